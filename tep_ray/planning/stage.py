"""A stage, the unit of work: one year's network over a period of hours (section 3.2.2)."""

from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.dispatch.model import dispatch_model
from tep_ray.dispatch.result import Dispatch
from tep_ray.dynamics.engines import simulator_for
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.operating import Period
from tep_ray.security.assessment import Assessment
from tep_ray.transfer.cuts.solve import base_case_dispatch
from tep_ray.transfer.hour import Hour
from tep_ray.transfer.limit import TransferLimit
from tep_ray.transfer.methods import under_confirmed_ttc, under_cuts, under_ttc
from tep_ray.transfer.must_run import Method, with_must_run_units
from tep_ray.transfer.period import secure_with_reuse
from tep_ray.transfer.warm_start import WarmStart
from tep_ray.values import Record

RELIEF_ROUNDS = 12
Depth = Literal["dispatch", "limit", "audit", "cuts", "base"]


class Stage(NamedTuple):
    """What to evaluate. `dispatch` stops after step 1, `limit` takes all, `audit` also confirms the TTC.

    `cuts` takes that method, whichever the scenario has. `base` is the year's base case, from which its other
    networks start under cuts: it finds what it builds for itself.
    """

    year: int  # from 1
    added: tuple[int, ...]  # circuits built so far in each candidate, and then the projects
    depth: Depth = "limit"
    hours: tuple[int, ...] = ()  # of the series, from 0; left out, the snapshots or representative hours

    def period(self, horizon: Horizon) -> Period:
        year, series = horizon.years[self.year - 1], horizon.scenario.series
        if self.hours:
            assert series is not None
            return year.period(self.added, [series.snapshot(hour) for hour in self.hours])
        if any(self.added[len(year.case.candidate_row) :]):
            return year.period(self.added, horizon.scenario.snapshots)
        network = year.case.network(self.added)  # with no project, the horizon's own cases serve
        return Period(
            network, tuple(Network(case, network.circuits) for case in horizon.cases[self.year - 1])
        )


class HourOperation(Record):
    base: Dispatch  # step 1; its cost bounds that of `dispatch` from below
    limit: TransferLimit | None = None  # None if only step 1 was asked for, or if it already sheds load
    dispatch: Dispatch  # step 3
    security: Assessment | None = None  # where it was judged under the whole scope

    @property
    def cost_per_h(self) -> float:
        """A TTC never makes an hour cheaper, by rounding or shedding."""
        if self.dispatch.losses_mw is not None and not self.violation_mw:
            return self.dispatch.cost_per_h  # lower losses can, a little
        return max(self.dispatch.cost_per_h, self.base.cost_per_h)

    @property
    def violation_mw(self) -> float:
        """NSGA-II's constraint. An hour with no secure dispatch is infeasible even if it serves its load."""
        return self.dispatch.violation_mw + (self.limit.failures if self.limit else 0)


class Operation(Record):
    """A stage's result."""

    hours: tuple[HourOperation, ...]
    warm_starts: tuple[WarmStart, ...] = ()  # only of a stage from which others start

    @property
    def violation_mw(self) -> float:
        return sum(hour.violation_mw for hour in self.hours)


def evaluate_stage(horizon: Horizon, stage: Stage, start: Operation | None = None) -> Operation:
    """Take steps 1 to 3 of section 3.2.2 in each hour. `start` is the result of the stage's `start_of`."""
    if stage.depth == "base":
        stage = stage._replace(added=base_network(horizon, stage.year))
    period, starts = stage.period(horizon), start.warm_starts if start else ()
    model = dispatch_model(period)
    results = {block: HourOperation(base=block.economic, dispatch=block.economic) for block in model}
    hours = [Hour(block) for block in model if not block.economic.violation_mw]
    if not (hours and needs_limits(horizon, stage)):
        return Operation(hours=results.values())

    method, engine = _method(horizon, stage, starts), simulator_for(period.network)
    if horizon.scenario.series is not None and takes_cuts(horizon, stage):
        secured = secure_with_reuse(hours, method, engine, starts, horizon.scenario.ttc.resolves)
    else:
        secured = [with_must_run_units(hour, method, engine) for hour in hours]
    for hour, (limit, dispatch, _) in zip(hours, secured, strict=True):
        results[hour.model] = HourOperation(base=hour.model.economic, limit=limit, dispatch=dispatch)
    is_a_start = stage.depth == "base" or (horizon.scenario.series is not None and not stage.hours)
    warm_starts = [each.warm_start for each in secured if each.warm_start and is_a_start]
    return Operation(hours=results.values(), warm_starts=warm_starts)


def needs_limits(horizon: Horizon, stage: Stage) -> bool:
    return stage.depth != "dispatch" and horizon.scenario.security == "dynamic"


def takes_cuts(horizon: Horizon, stage: Stage) -> bool:
    asked = stage.depth in ("cuts", "base") or horizon.scenario.ttc.method == "cuts"
    return asked and needs_limits(horizon, stage)


def start_of(horizon: Horizon, stage: Stage) -> Stage | None:
    """Return the stage whose result is this one's warm start.

    Hours of the series start from the representative ones, and those from the year's base case. Two plans
    then differ by what they build more than by chance in their searches.
    """
    if not takes_cuts(horizon, stage) or stage.depth == "base":
        return None
    if stage.hours:
        return stage._replace(hours=())
    return None if horizon.scenario.ttc.warm_start_rounds is None else Stage(stage.year, (), "base")


def _method(horizon: Horizon, stage: Stage, starts: tuple[WarmStart, ...]) -> Method:
    if stage.depth == "base" and horizon.scenario.series is None:
        return base_case_dispatch
    if takes_cuts(horizon, stage):
        return partial(under_cuts, starts=starts)
    if stage.hours:
        return under_confirmed_ttc
    return partial(under_ttc, audited=horizon.scenario.audit.dispatches if stage.depth == "audit" else None)


def base_network(horizon: Horizon, year: int) -> tuple[int, ...]:
    """Return what is committed, and circuits beside the ratings that keep the load from being served."""
    added, corridors = committed_by(horizon, year), horizon.candidates.corridors
    for _ in range(RELIEF_ROUNDS):
        period = Stage(year, tuple(added.tolist())).period(horizon)
        dispatches = [economic_dispatch(network)[1] for network in period.hours]
        binding = {each.corridor for one in dispatches if one.violation_mw for each in one.congestion}
        if not (relief := [k for k, corridor in enumerate(corridors) if corridor in binding]):
            break
        added[relief] += 1
    return tuple(added.tolist())


def committed_by(horizon: Horizon, year: int) -> np.ndarray:
    added = np.zeros(len(horizon.candidates.names), np.int64)
    for build in horizon.scenario.committed:
        if build.year <= year and build.circuits:
            added[horizon.candidates.names.index(build.name)] += build.circuits
    return added
