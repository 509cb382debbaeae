"""The need for each row of a plan: what goes wrong without it, and from which year."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tep_ray.dispatch.result import Congestion
from tep_ray.dynamics.engines import uses_stock_andes
from tep_ray.evidence.connection import left_apart
from tep_ray.evidence.records import Need
from tep_ray.evidence.replay import TaskMapper
from tep_ray.evidence.reported import ReportedStage, reported_stages
from tep_ray.evidence.verdict import unexcepted_in
from tep_ray.evidence.worth import resolutions, tried_plans, without_each
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.operating import as_dispatched
from tep_ray.planning.local import StageEvaluator
from tep_ray.planning.money import money
from tep_ray.planning.plan import Plan, plan_from_builds
from tep_ray.planning.pruning import dearest_builds
from tep_ray.planning.results import PlanResult, SnapshotResult, YearResult
from tep_ray.planning.space import plan_space
from tep_ray.planning.stage import Depth
from tep_ray.planning.words import LIMITS, corridor_name, listed, tightest, what_binds
from tep_ray.security.assessment import assess
from tep_ray.security.judge import Judge
from tep_ray.security.ranking import ranked
from tep_ray.transfer.limit import Cut
from tep_ray.values import Floats

SAME_COST = 1e-9  # as a share of a year's operation
HOURS_TRIED = 3  # of each year: those with the most limits that bind, and beside them the peak
Finding = tuple[str, int, str]  # the kind of need, its first year, and its words


class Trial(NamedTuple):
    """A final dispatch, on the network that lacks one row of its plan."""

    year: int
    network: Network
    point: Floats
    simulated: frozenset[str]  # the contingencies that bind in the plan or in its baseline


def needs_of(
    horizon: Horizon, plan: PlanResult, baseline: PlanResult, evaluate: StageEvaluator, map_tasks: TaskMapper
) -> tuple[Need, ...]:
    """Cost the plan without each row, and judge its own dispatches without it.

    Beyond `search.examined_builds` the costing is in the DC model alone.
    """
    built, space = plan_from_builds(horizon, plan.builds), plan_space(horizon)
    changes, examined = list(without_each(space, built)), horizon.scenario.search.examined_builds
    dearest, stages = dearest_builds(space, built, examined), _stressed(horizon, plan, baseline)
    breaches = map_tasks(first_breach, [list(_trials(horizon, stages, built, less)) for *_, less in changes])
    depths: list[Depth] = ["limit" if k in dearest else "dispatch" for _, k, _ in changes]
    costed = {
        depth: iter(tried_plans(horizon, [built, *plans], evaluate, depth))
        for depth in dict.fromkeys(depths)
        if (plans := [less for (*_, less), own in zip(changes, depths, strict=True) if own == depth])
    }
    wholes, needs = {depth: next(results) for depth, results in costed.items()}, []
    for (year, k, less), depth, breach in zip(changes, depths, breaches, strict=True):
        whole, without, apart = wholes[depth], next(costed[depth]), left_apart(horizon, built, less)
        found = list(_cures(without)) if without else []
        found += [("connects", horizon.year_number(t), listed(plants, 3)) for t, plants in apart.items()]
        if not found and whole and without:  # of two findings in one year, the first says more
            found = [
                *_lower_ttcs(whole, without),
                *filter(None, [breach]),
                *_savings(horizon, whole, without),
            ]
        found = found or list(filter(None, [breach]))
        nothing = "none" if depth == "limit" and without else "unexamined", None, ""
        kind, first, detail = min(found, key=lambda each: each[1], default=nothing)
        name, built_in = horizon.candidates.names[k], horizon.year_number(year + 1)
        needs.append(Need(year=built_in, name=name, kind=kind, from_year=first, detail=detail))
    return tuple(needs)


def _stressed(
    horizon: Horizon, plan: PlanResult, baseline: PlanResult
) -> list[tuple[ReportedStage, frozenset[str]]]:
    """Return the stages that are tried, each with the contingencies to simulate."""
    pairs = list(zip(reported_stages(horizon, plan), reported_stages(horizon, baseline), strict=True))
    tried: list[tuple[ReportedStage, ReportedStage]] = []
    for year in plan.years:
        own = [(ours, theirs) for ours, theirs in pairs if ours.year is year]
        peak = max(own, key=lambda pair: pair[0].network.case.load_mw.sum())
        own.sort(key=lambda pair: -sum(_binding_count(each.snapshot) for each in pair))
        tried += dict.fromkeys([*own[:HOURS_TRIED], peak])
    return [(ours, frozenset(ours.binding_names | theirs.binding_names)) for ours, theirs in tried]


def _binding_count(stage: SnapshotResult) -> int:
    return len(stage.dispatch.congestion) + (len(stage.limit.obstacles) if stage.limit else 0)


def _trials(
    horizon: Horizon, stages: Sequence[tuple[ReportedStage, frozenset[str]]], built: Plan, less: Plan
) -> Iterator[Trial]:
    """A dispatch that runs the missing link or battery cannot be tried without it."""
    for stage, simulated in stages:
        t, dispatch = horizon.stage_year(stage.year.year) - 1, stage.snapshot.dispatch
        if (less[t] != built[t]).any():
            network = as_dispatched(stage.unbuilt.network(less[t]), dispatch.stopped)
            if np.allclose(dispatch.point, dispatch.point.clip(*network.case.point_range)):
                yield Trial(stage.year.year, network, dispatch.point, simulated)


def first_breach(trials: Sequence[Trial]) -> Finding | None:
    """Return the worst violation of the first trial that has one. Other losses move a plant's own limit."""
    for year, network, point, simulated in trials:
        judge = Judge(network)
        violations, severities = judge.steady.violations(point, judge.steady_scope), {}
        if (own := [each for each in judge.scope if each.name in simulated]) and not uses_stock_andes(
            network.case
        ):
            found = assess(judge, point, own)
            violations, severities = [*violations, *found.violations], found.severity
        violations = [each for each in violations if not each.excepted and each.kind != "plant_limit"]
        if violations:
            return "eases", year, f"without it, {ranked(violations, severities)[0][1].detail}"
    return None


def _cures(without: PlanResult) -> Iterator[Finding]:
    for year in without.years:
        if violations := unexcepted_in(year):
            breaches = [each for s in year.snapshots if s.limit for each in s.limit.ac_violations]
            worst = min(violations, key=lambda each: each.margin or 0)
            if worst.value is None or not (ratings := _ratings(year)):
                detail = breaches[0].detail if breaches else worst.detail
            else:
                detail = f"{worst.detail}, for the rating of {corridor_name(*ratings[0].corridor)}"
            yield "cures", year.year, f"without it, {detail}"


def _lower_ttcs(whole: PlanResult, without: PlanResult) -> Iterator[Finding]:
    for ours, theirs in zip(whole.years, without.years, strict=True):
        stage, is_dearer = tightest(theirs), theirs.operation > ours.operation
        if stage and stage.limit and is_dearer and (theirs.ttc_mw or np.inf) < (ours.ttc_mw or 0):
            yield "eases", ours.year, f"the transfer limit set by {what_binds(stage.limit)}"


def _savings(horizon: Horizon, whole: PlanResult, without: PlanResult) -> Iterator[Finding]:
    """Name what costs more without it: the cut that has grown most, a rating, or else losses."""
    resolution = np.maximum(resolutions(horizon, whole), resolutions(horizon, without))
    unit, saved = horizon.scenario.prices.unit, without.operation - whole.operation
    is_circuit = whole.projects == without.projects  # which, where no limit binds, can change only losses
    rest = "losses" if is_circuit and horizon.scenario.grid.losses == "shared" else "operating cost"
    for ours, theirs, resolved in zip(whole.years, without.years, resolution, strict=True):
        if theirs.operation - ours.operation > max(resolved, SAME_COST * abs(ours.operation)):
            before = _cut_costs(ours)
            growth = {cause: cost - before.get(cause, 0) for cause, cost in _cut_costs(theirs).items()}
            ratings = sorted(_ratings(theirs), key=_ratings(ours).__contains__)
            if max(growth.values(), default=0) > 0:
                yield "eases", ours.year, max(growth, key=growth.__getitem__)
            elif ratings:
                yield "eases", ours.year, _congestion(ratings)
            elif saved > 0:
                yield "saves", ours.year, f"{money(saved, unit)} of {rest}"


def _cuts(year: YearResult) -> list[Cut]:
    limits = [stage.limit for stage in year.snapshots if stage.limit]
    return [cut for limit in limits for cut in (*(limit.cuts or ()), *limit.further_cuts)]


def _cut_costs(year: YearResult) -> dict[str, float]:
    costs: dict[str, float] = {}
    for cut in _cuts(year):
        costs[_cause(cut)] = costs.get(_cause(cut), 0) + (cut.cost_per_year or cut.cost_per_h)
    return costs


def _cause(cut: Cut) -> str:
    where = f" at bus {cut.buses[0]}" if len(cut.buses) == 1 else ""
    where += f" on {corridor_name(*sorted(cut.buses))}" if len(cut.buses) == 2 else ""
    under = f"under {cut.contingency}" if cut.contingency else "with no outage"
    return f"the limit set by {LIMITS[cut.cause]}{where} {under}"


def _ratings(year: YearResult) -> list[Congestion]:
    return [each for stage in year.snapshots for each in stage.dispatch.congestion]


def _congestion(ratings: Sequence[Congestion]) -> str:
    corridors = list(dict.fromkeys(corridor_name(*each.corridor) for each in ratings))
    return f"the rating of {corridors[0]}" if len(corridors) == 1 else f"congestion on {listed(corridors, 3)}"
