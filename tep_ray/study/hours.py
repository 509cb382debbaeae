"""What the commands that look at a plan's hours share."""

from collections.abc import Callable

from tep_ray.errors import InputError
from tep_ray.planning.all_hours import Progress
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.series import Series

SHOWN_STEPS = 20


def hours_progress(notify: Callable[[str], None] | None) -> Progress:
    shown = 0

    def on_progress(done: int, total: int) -> None:
        nonlocal shown
        if notify and (step := SHOWN_STEPS * done // total) != shown:
            notify(f"Checked {done:,} of {total:,} hours")
            shown = step

    return on_progress


def series_of(scenario: Scenario, wanted_for: str) -> Series:
    if scenario.series is None:
        raise InputError(f"{wanted_for}: scenario {scenario.name} has no `series` of hours")
    return scenario.series
