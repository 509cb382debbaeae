"""What a search needs of a stage's result. Workers pick it out, to spare the driver the reading."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tep_ray.grid.horizon import Horizon
from tep_ray.planning.stage import Stage, StageResult


class StageSummary(NamedTuple):
    cost_per_h: float
    violation_mw: float  # summed over the outages, so that in corrective mode mending any one of them counts
    failing: bool  # whether the dispatch itself is infeasible
    ttc_binds: bool
    congested: tuple[int, ...]  # candidates beside a limit that binds
    connecting: tuple[int, ...]  # those that would open a corridor at a stranded plant or a shortfall
    nearby: tuple[int, ...]  # all that end at one of these places


# A `StageEvaluator` that may give a summary in the place of any result.
StageSummariser = Callable[[Sequence[Stage]], Sequence[StageResult | StageSummary]]


class Summaries:
    """Holds the candidates by corridor and by bus."""

    def __init__(self, horizon: Horizon) -> None:
        self._cases = horizon.cases
        self._position = {corridor: k for k, corridor in enumerate(horizon.candidates.corridors)}
        self._at_bus: dict[int, set[int]] = defaultdict(set)
        for corridor, k in self._position.items():
            for bus in corridor:
                self._at_bus[bus].add(k)
        served = {branch.corridor for branch in horizon.scenario.grid.branches if branch.in_service}
        self._new = {k for corridor, k in self._position.items() if corridor not in served}

    def of(self, stage: Stage, result: StageResult | StageSummary) -> StageSummary:
        if isinstance(result, StageSummary):
            return result
        case, base, dispatch = self._cases[stage.year - 1][stage.snapshot], result.base, result.dispatch
        binding = {ends for limit in dispatch.congestion for ends in (limit.corridor, limit.outage) if ends}
        if result.limit is not None:
            binding |= {ends for cut in result.limit.cuts or () for ends in cut.corridors}
            binding |= {ends for each in result.limit.ac_violations for ends in each.corridors}
        stranded = {shortfall.bus for shortfall in dispatch.shortfalls}
        if dispatch.curtailment_mw and not stranded:
            idle = case.plants.curtailable & (case.plants.max_mw > 0) & (np.array(dispatch.plant_mw) <= 0)
            stranded = set(case.bus_ids[case.plants.bus[idle]].tolist())
        return StageSummary(
            cost_per_h=result.cost_per_h,
            violation_mw=max(result.violation_mw, sum(abs(each.mw) for each in dispatch.shortfalls)),
            failing=bool(dispatch.violation_mw),
            ttc_binds=dispatch.cost_per_h > base.cost_per_h or result.violation_mw > base.violation_mw,
            congested=tuple(self._position[ends] for ends in binding if ends in self._position),
            connecting=tuple({k for bus in stranded for k in self._at_bus[bus] & self._new}),
            nearby=tuple({k for bus in stranded.union(*binding) for k in self._at_bus[bus]}),
        )
