"""Whether a first study can use its file's voltage controls."""

from pathlib import Path

from tep_ray.importers import import_grid
from tep_ray.notices import Notice
from tep_ray.scenario.schema import Scenario
from tep_ray.study.check.flow import our_voltages

MOST_CHANGE_PU = 0.05


def imported_grid(
    source: str | Path, dynamics: str | Path | None, plant_names: bool = False
) -> tuple[Scenario, list[Notice]]:
    """With its controls or, if the file's own case cannot live with them, with a notice instead."""
    plain, controlled = (import_grid(source, dynamics, used, plant_names) for used in (False, True))
    before, after = our_voltages(plain), our_voltages(controlled)
    change_pu = {bus: abs(abs(after[bus]) - abs(before[bus])) for bus in before.keys() & after.keys()}
    if not before or (after and max(change_pu.values()) <= MOST_CHANGE_PU):
        return controlled, []
    bus = max(sorted(change_pu), key=change_pu.__getitem__, default=None)
    effect = "has no power flow" if bus is None else f"moves by {change_pu[bus]:.2f} per unit at bus {bus}"
    return plain, [
        Notice.simulation(
            "voltage_controls_left_out",
            f"The file's reactive limits and voltage controls are NOT used: with them its own case {effect}.",
            "Correct them, then set grid.voltage_controls.",
        )
    ]
