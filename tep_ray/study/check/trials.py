"""Trial stages, on networks with as few new circuits as will do. `init` and `check` both rest on them."""

import time
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from tep_ray.counting import counting
from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.dispatch.result import Dispatch
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.screening import loading
from tep_ray.grid.sharing import usual_point
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.space import plan_space
from tep_ray.planning.stage import HourOperation, Stage, start_of
from tep_ray.planning.words import LIMITS
from tep_ray.scenario.checks import label
from tep_ray.scenario.messages import some
from tep_ray.scenario.rows import Corridor
from tep_ray.security.contingencies import contingencies_of
from tep_ray.study.subject import Evaluator
from tep_ray.transfer.limit import TransferLimit
from tep_ray.values import Ints

RELIEF_ROUNDS = 12
FEW_CIRCUITS = (3, 12)  # added where the grid is most stressed, before all candidates are


@dataclass(frozen=True, eq=False)
class Trial:
    stage: Stage
    snapshot: int  # the worst, which stands for all
    result: HourOperation
    seconds: float  # of the whole stage
    simulations: int

    def network(self, horizon: Horizon) -> Network:
        return self.stage.period(horizon).hours[self.snapshot]

    @property
    def feasible(self) -> bool:
        return not self.result.violation_mw


def try_stage(horizon: Horizon, stage: Stage, evaluator: Evaluator) -> Trial:
    """Evaluate and time a stage. Its time is without that of the base case, which a year's networks share."""
    evaluator.take(horizon)
    evaluator.evaluate([start] if (start := start_of(horizon, stage)) else [])
    started = time.perf_counter()
    [operation] = evaluator.evaluate([stage])
    seconds, hours = time.perf_counter() - started, operation.hours
    worst = max(
        range(len(hours)),
        key=lambda k: (hours[k].violation_mw, hours[k].cost_per_h - hours[k].base.cost_per_h),
    )
    return Trial(
        stage, worst, hours[worst], seconds, sum(each.limit.simulations for each in hours if each.limit)
    )


def serving_stage(
    horizon: Horizon, year: int, built: tuple[int, ...] | None = None
) -> tuple[Stage, Dispatch]:
    """The committed or `built` circuits, and more until the load is served; the dispatch shows if it is."""
    first = added = np.maximum(plan_from_builds(horizon, ())[year - 1], 0 if built is None else built)
    most = plan_space(horizon).most[year - 1]

    def dispatched(added: Ints) -> tuple[Stage, Dispatch, bool]:
        networks = (stage := Stage(year, tuple(added.tolist()))).networks(horizon)
        dispatch = max((economic_dispatch(each)[1] for each in networks), key=lambda each: each.violation_mw)
        return stage, dispatch, not (dispatch.violation_mw or networks[0].stranded_plants.any())

    for _ in counting(range(RELIEF_ROUNDS), "rounds of building to serve the load", may_end_early=True):
        stage, dispatch, serves = dispatched(added)
        if serves:
            return stage, dispatch
        relief = _among(horizon, [each.corridor for each in dispatch.congestion]) & (added < most)
        if not relief.any():
            relief = _among(horizon, [each.outage for each in dispatch.congestion if each.outage])
        if not (relief & (added < most)).any():
            break
        added = np.minimum(added + relief, most)
    for added in (np.maximum(first, np.minimum(most, 1)), most):
        stage, dispatch, serves = dispatched(plan_space(horizon).within_rules(added[None])[0])
        if serves:
            break
    return stage, dispatch


def mended(horizon: Horizon, failed: Trial, evaluator: Evaluator, everywhere: bool) -> Trial | None:
    """The first feasible trial with more circuits: a few, and then, if `everywhere`, in all corridors."""
    tried = {failed.stage.added}
    for wanted in _reinforcements(horizon, failed, everywhere):
        added = plan_space(horizon).within_rules(wanted[None])[0]
        if (stage := failed.stage._replace(added=tuple(added.tolist()))).added not in tried:
            tried.add(stage.added)
            if (trial := try_stage(horizon, stage, evaluator)).feasible:
                return trial
    return None


def beside(horizon: Horizon, trial: Trial) -> Stage:
    """Return its stage with a few more circuits. The base case's own network has nothing left to search."""
    wanted = next(_reinforcements(horizon, trial, everywhere=False))
    added = plan_space(horizon).within_rules(wanted[None])[0]
    return trial.stage._replace(added=tuple(added.tolist()))


def _reinforcements(horizon: Horizon, failed: Trial, everywhere: bool) -> Iterator[Ints]:
    stage, limit = failed.stage, failed.result.limit
    network, added, most = failed.network(horizon), np.array(stage.added), plan_space(horizon).most
    room = added < most[stage.year - 1]
    point = usual_point(network)
    if limit is not None and limit.insecure_dispatch_mw:
        point = np.array([limit.insecure_dispatch_mw[name] for name in network.case.point_names])
    stress = {(min(ends), max(ends)): mw_rad for ends, mw_rad in loading(network, point).items()}
    for contingency in contingencies_of(network):
        if limit is not None and contingency.name == limit.contingency:
            stress |= dict.fromkeys(contingency.corridors, np.inf)
    corridors = horizon.candidates.corridors
    ranked = sorted(
        (corridors[k] for k in np.flatnonzero(room[: len(corridors)])), key=lambda ends: -stress.get(ends, 0)
    )
    for count in FEW_CIRCUITS:
        yield added + _among(horizon, ranked[:count])
    if everywhere:
        yield added + room * (np.arange(len(room)) < len(corridors))
        yield added + room
        yield most[stage.year - 1]


def _among(horizon: Horizon, corridors: list[Corridor]) -> Ints:
    wanted = set(map(label, corridors))
    return np.array([name in wanted for name in horizon.candidates.names], np.int64)


def cause_of(limit: TransferLimit) -> str:
    """How the dispatch that came nearest to secure fails."""
    if limit.limited_by == "stability":
        return f"loss of synchronism of {some(limit.critical_machines, 3) or 'the machines'}"
    return LIMITS[limit.limited_by]
