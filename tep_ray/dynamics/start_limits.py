"""No dispatch may start beyond a controller's limit, by one rule for both engines.

Such a start is insecure. It is simulated all the same, with the limit moved out to it, so that an exception
for the start cannot hide what follows.

A limit on real power is judged only where the plant's range of output keeps to it. Elsewhere the data
contradict each other, and the range stands: the file's own output lies beyond the governor's limit, or less
is available than its minimum. The plant then has no room to move further that way.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from tep_ray.dynamics.protocol import Outcome, Reading
from tep_ray.grid.case import Case
from tep_ray.models.output_range import ROUNDING_MW, limits_power, output_range_mw, range_of

AT_LIMIT_PU = 1e-3  # a start that is no further beyond a limit is at it


class StartLimit(NamedTuple):
    """One limit of one controller."""

    position: int  # of its plant or link, in an operating point
    model: str
    parameter: str
    is_upper: bool

    def name(self, case: Case) -> str:
        owner = "plant" if self.position < len(case.plants.names) else "link"
        return f"{self.model}.{self.parameter} of {owner} {case.point_names[self.position]}"

    def is_judged(self, case: Case) -> bool:
        plants, k = case.plants, self.position
        if k >= len(plants.names) or not limits_power(self.model, self.parameter):
            return True
        low, high = output_range_mw(plants.models[k], float(plants.mva[k]))
        if self.is_upper:
            return bool(plants.max_mw[k] <= high + ROUNDING_MW)
        in_range = range_of(self.model, plants.models[k][self.model]) is not None
        return in_range and bool(plants.min_mw[k] >= low - ROUNDING_MW)


def start_readings(case: Case, starts: Iterable[tuple[StartLimit, float, float]]) -> list[Reading]:
    """Return the readings of limits that are broken, from each one's initial value and its bound."""
    readings = []
    for limit, value, bound in starts:
        if (value - bound if limit.is_upper else bound - value) > AT_LIMIT_PU:
            name = limit.name(case)
            words = f"{name} is {bound:.4g}, and the dispatch starts at {value:.4g}"
            readings.append(Reading("initialisation", name, value, bound, limit.is_upper, words))
    return readings


def started_beyond(readings: Sequence[Reading], run: Outcome) -> Outcome:
    """Return the outcome of a run, given the limits that its start breaks."""
    if not readings:
        return run
    worst = min(readings, key=lambda reading: reading.margin)
    return Outcome(
        "failed_initialisation",
        worst.margin,
        trajectory=run.trajectory,
        detail=worst.words,
        readings=tuple(readings),
        from_start=run,
    )
