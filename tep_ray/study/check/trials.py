"""Trial stages, on networks with as few new circuits as will do. `init` and `check` both rest on them."""

import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.dispatch.result import Dispatch
from tep_ray.dynamics.spare import spare_cores
from tep_ray.grid.case import Case, Network
from tep_ray.grid.dc import is_large
from tep_ray.grid.digest import digest_of
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.screening import loading
from tep_ray.grid.sharing import usual_point
from tep_ray.models.catalogue import fingerprints
from tep_ray.numerics.cache import kept_result
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.space import plan_space
from tep_ray.planning.stage import Stage, StageResult, evaluate_stage, remedies_of, shares_work, stage_result
from tep_ray.planning.words import LIMITS
from tep_ray.scenario.checks import label
from tep_ray.scenario.messages import some
from tep_ray.scenario.rows import Corridor
from tep_ray.transfer.cuts.inheritance import first_search, inherits
from tep_ray.transfer.cuts.stage import Securer, any_secure_dispatch, first_cuts
from tep_ray.transfer.limit import TransferLimit
from tep_ray.values import Ints

RELIEF_ROUNDS = 12
FEW_CIRCUITS = (3, 12)  # added where the grid is most stressed, before all candidates are


@dataclass(frozen=True, eq=False)
class Trial:
    stage: Stage
    result: StageResult
    cpu_seconds: float  # these two are means over the hours of a series
    simulations: float

    @property
    def feasible(self) -> bool:
        return not self.result.violation_mw

    @property
    def defeated_by(self) -> str | None:
        """The contingency that no dispatch was found to withstand."""
        limit = self.result.limit
        return limit.contingency if limit is not None and limit.fails else None


def is_tried_briefly(case: Case) -> bool:
    """A large grid's first search takes minutes. Any secure dispatch shows as well that there is one."""
    return is_large(case) and _has_first_search(case) and case.method.ac_limits != "required"


def try_stage(horizon: Horizon, stage: Stage) -> Trial:
    """Its time is without that of the year's first search, which all the year's networks share."""
    if stage.depth != "dispatch":
        if is_tried_briefly(case := stage.network(horizon).case):
            return _brief_trial(horizon, stage, any_secure_dispatch)
        first_search_seconds(case)
        if shares_work(case, stage.depth):
            remedies_of(horizon, stage.year)
    started = time.thread_time()
    results = {each: evaluate_stage(horizon, each) for each in _with_its_hours(horizon, stage)}
    worst = max(results, key=lambda each: _gravity(results[each]))
    simulations = sum(each.limit.simulations for each in results.values() if each.limit) / len(results)
    return Trial(worst, results[worst], (time.thread_time() - started) / len(results), simulations)


def with_its_cuts(horizon: Horizon, trial: Trial) -> Trial:
    """A brief trial does not look for what binds."""
    is_brief = trial.feasible and is_tried_briefly(trial.stage.network(horizon).case)
    return _brief_trial(horizon, trial.stage, first_cuts) if is_brief else trial


def begin_brief_trials(horizon: Horizon, stages: Sequence[Stage], securer: Securer) -> None:
    """On other cores, like `begin_first_searches`."""
    networks = [stage.network(horizon) for stage in stages]
    spare_cores().ahead(partial(_brief_result, securer), [n for n in networks if is_tried_briefly(n.case)])


def _brief_trial(horizon: Horizon, stage: Stage, securer: Securer) -> Trial:
    result, cpu_seconds = _brief_result(securer, stage.network(horizon))
    return Trial(stage, result, cpu_seconds, result.limit.simulations if result.limit else 0)


def _brief_result(securer: Securer, network: Network) -> tuple[StageResult, float]:
    def timed() -> tuple[StageResult, float]:
        started = time.thread_time()
        return stage_result(network, "cuts", 0, securer), time.thread_time() - started

    case = network.case
    return kept_result(
        digest_of(securer.__name__, case.digest, network.circuits, fingerprints(case.model_sets)), timed
    )


def _with_its_hours(horizon: Horizon, stage: Stage) -> list[Stage]:
    """With a series, a trial takes all the representative hours, and the worst stands for them."""
    if horizon.scenario.series is None:
        return [stage]
    return [stage._replace(snapshot=k) for k in range(len(horizon.scenario.snapshots))]


def _gravity(result: StageResult) -> tuple[float, float]:
    return result.violation_mw, result.cost_per_h - result.base.cost_per_h


def _has_first_search(case: Case) -> bool:
    return case.method.security == "dynamic" and case.method.ttc.method == "cuts" and inherits(case.template)


def first_search_seconds(case: Case) -> float:
    return first_search(case.template).cpu_seconds if _has_first_search(case) else 0


def begin_first_searches(cases: Sequence[Case]) -> None:
    """On other cores. A trial that comes to need one waits for it, and then reads it from the cache."""
    spare_cores().ahead(first_search_seconds, [case for case in cases if not is_tried_briefly(case)])


def typical_of(horizon: Horizon, trial: Trial) -> Trial:
    """A stage like those of a search, which builds where cuts bind."""
    if is_tried_briefly(trial.stage.network(horizon).case):
        return trial
    cuts = (trial.result.limit and trial.result.limit.cuts) or ()
    relief = _among(horizon, [corridor for cut in cuts[:3] for corridor in cut.corridors[:2]])
    added = np.minimum(trial.stage.added + relief, plan_space(horizon).most[trial.stage.year - 1])
    stage = trial.stage._replace(added=tuple(added.tolist()))
    return trial if stage == trial.stage or not (other := try_stage(horizon, stage)).feasible else other


def serving_stage(
    horizon: Horizon, year: int, snapshot: int = 0, built: tuple[int, ...] | None = None
) -> tuple[Stage, Dispatch]:
    """The committed or `built` circuits, and more until the load is served; the dispatch shows if it is."""
    first = added = plan_from_builds(horizon, ())[year - 1] if built is None else np.array(built, np.int64)
    most = plan_space(horizon).most[year - 1]

    def dispatched(added: Ints) -> tuple[Stage, Dispatch, bool]:
        stages = _with_its_hours(horizon, Stage(year, snapshot, tuple(added.tolist())))
        tried = ((stage, economic_dispatch(stage.network(horizon))[1]) for stage in stages)
        stage, dispatch = max(tried, key=lambda each: each[1].violation_mw)
        return stage, dispatch, not (dispatch.violation_mw or stage.network(horizon).stranded_plants.any())

    for _ in range(RELIEF_ROUNDS):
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


def mended(horizon: Horizon, failed: Trial, everywhere: bool) -> Trial | None:
    """The first feasible trial with more circuits: a few, and then, if `everywhere`, in all corridors."""
    tried = {failed.stage.added}
    for wanted in _reinforcements(horizon, failed, everywhere):
        added = plan_space(horizon).within_rules(wanted[None])[0]
        if (stage := failed.stage._replace(added=tuple(added.tolist()))).added not in tried:
            tried.add(stage.added)
            if (trial := try_stage(horizon, stage)).feasible:
                return trial
    return None


def _reinforcements(horizon: Horizon, failed: Trial, everywhere: bool) -> Iterator[Ints]:
    stage, limit = failed.stage, failed.result.limit
    network, added, most = stage.network(horizon), np.array(stage.added), plan_space(horizon).most
    room = added < most[stage.year - 1]
    point = usual_point(network)
    if limit is not None and limit.insecure_dispatch_mw:
        point = np.array([limit.insecure_dispatch_mw[name] for name in network.case.point_names])
    stress = {(min(ends), max(ends)): mw_rad for ends, mw_rad in loading(network, point).items()}
    for contingency in network.case.contingencies:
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


def without(horizon: Horizon, contingency: str) -> Horizon:
    def spared(case: Case) -> Case:
        return replace(case, contingencies=tuple(c for c in case.contingencies if c.name != contingency))

    cases = tuple(tuple(map(spared, year)) for year in horizon.cases)
    years = tuple(replace(year, case=spared(year.case)) for year in horizon.years)
    return replace(horizon, cases=cases, years=years)


def cause_of(limit: TransferLimit) -> str:
    """How the dispatch that came nearest to secure fails."""
    if limit.limited_by == "stability":
        return f"loss of synchronism of {some(limit.critical_machines, 3) or 'the machines'}"
    return LIMITS[limit.limited_by]
