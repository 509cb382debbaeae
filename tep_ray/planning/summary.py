"""What a search needs of a stage's result. Workers pick it out, to spare the driver the reading."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from tep_ray.dispatch.result import Dispatch
from tep_ray.grid.case import Case
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.projects import LIKELY, MAYBE, OF_VOLTAGE, Binding, kind_of
from tep_ray.planning.stage import HourOperation, Operation, Stage
from tep_ray.planning.values.linear_dispatch import LinearDispatch
from tep_ray.planning.values.packed import Packed
from tep_ray.transfer.limit import TransferLimit


class StageSummary(NamedTuple):
    """Where any hour's dispatch is infeasible, only such hours say where to build."""

    costs_per_h: tuple[float, ...]
    violation_mw: float  # summed over the outages, so that in corrective mode mending any one of them counts
    ttc_binds: bool
    congested: tuple[int, ...]  # candidates beside a limit that binds, and projects likely to ease one
    connecting: tuple[int, ...]  # those that would open a corridor at a stranded plant or a shortfall
    nearby: tuple[int, ...]  # all that end at one of these places
    values: tuple[Packed, ...] = ()
    linearised: tuple[LinearDispatch, ...] = ()


# A `StageEvaluator` that may give a summary in the place of any result.
StageSummariser = Callable[[Sequence[Stage]], Sequence[Operation | StageSummary]]


def binding_of(case: Case, dispatch: Dispatch, limit: TransferLimit | None) -> Binding:
    """Return what binds: `limit` only if it raises the cost. A TTC stresses its interface's ties."""
    binding = Binding({each.corridor for each in dispatch.congestion}, set(), set(), set(), set())
    if limit is None:
        return binding
    for each in limit.obstacles:
        (binding.overloaded if each.cause == "overload" else binding.stressed).update(each.corridors)
        binding.causes.add(each.cause)
        if each.cause in OF_VOLTAGE:
            binding.voltage_buses.update(*each.corridors)
    binding.causes.add(limit.limited_by)
    binding.causes.difference_update(("overload", "thermal", "capacity"))
    binding.contingencies.update(
        filter(None, [limit.contingency, *(c.contingency for c in limit.cuts or ())])
    )
    if limit.cuts is None and case.exporting is not None:
        ties = case.exporting[case.branches.from_bus] != case.exporting[case.branches.to_bus]
        binding.stressed.update(map(case.corridor, np.flatnonzero(ties).tolist()))
    return binding


class Summaries:
    """Holds the candidates by corridor and by bus."""

    def __init__(self, horizon: Horizon) -> None:
        self._cases = horizon.cases
        self._position = {corridor: k for k, corridor in enumerate(horizon.candidates.corridors)}
        self._at_bus: dict[int, set[int]] = defaultdict(set)
        for corridor, k in self._position.items():
            for bus in corridor:
                self._at_bus[bus].add(k)
        self._projects = dict(enumerate(map(kind_of, horizon.scenario.projects), len(self._position)))
        served = {branch.corridor for branch in horizon.scenario.grid.branches if branch.in_service}
        self._new = {k for corridor, k in self._position.items() if corridor not in served}

    def of(self, stage: Stage, result: Operation | StageSummary) -> StageSummary:
        if isinstance(result, StageSummary):
            return result
        hours = list(map(self._of_hour, self._cases[stage.year - 1], result.hours))
        failing = [each for each, hour in zip(hours, result.hours, strict=True) if hour.dispatch.violation_mw]
        hints = zip(
            *((each.congested, each.connecting, each.nearby) for each in failing or hours), strict=True
        )
        return StageSummary(
            tuple(hour.cost_per_h for hour in result.hours),
            sum(each.violation_mw for each in hours),
            any(each.ttc_binds for each in hours),
            *(tuple(set().union(*some)) for some in hints),
        )._replace(values=result.values, linearised=result.linearised)

    def _of_hour(self, case: Case, result: HourOperation) -> StageSummary:
        base, dispatch = result.base, result.dispatch
        ttc_binds = dispatch.cost_per_h > base.cost_per_h or result.violation_mw > base.violation_mw
        held_by = binding_of(case, dispatch, result.limit if ttc_binds else None)
        binding = {ends for limit in dispatch.congestion for ends in (limit.corridor, limit.outage) if ends}
        if result.limit is not None:
            binding |= {ends for each in result.limit.obstacles for ends in each.corridors}
        promise = {k: kind.promise(held_by) for k, kind in self._projects.items()}
        stranded = {shortfall.bus for shortfall in dispatch.shortfalls}
        if dispatch.curtailment_mw and not stranded:
            idle = case.plants.curtailable & (case.plants.max_mw > 0) & (np.array(dispatch.plant_mw) <= 0)
            stranded = set(case.bus_ids[case.plants.bus[idle]].tolist())
        return StageSummary(
            costs_per_h=(result.cost_per_h,),
            violation_mw=max(result.violation_mw, sum(abs(each.mw) for each in dispatch.shortfalls)),
            ttc_binds=ttc_binds,
            congested=(
                *(self._position[ends] for ends in binding if ends in self._position),
                *(k for k in promise if promise[k] == LIKELY),
            ),
            connecting=tuple({k for bus in stranded for k in self._at_bus[bus] & self._new}),
            nearby=(
                *{k for bus in stranded.union(*binding) for k in self._at_bus[bus]},
                *(k for k in promise if promise[k] == MAYBE),
            ),
        )
