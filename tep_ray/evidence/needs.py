"""The need for each row of a plan: what goes wrong without it, and from which year."""

from collections.abc import Iterator

import numpy as np

from tep_ray.dispatch.result import Congestion
from tep_ray.evidence.connection import left_apart
from tep_ray.evidence.records import Need
from tep_ray.evidence.verdict import unexcepted_in
from tep_ray.evidence.worth import resolutions, without_each
from tep_ray.grid.horizon import Horizon
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import StageEvaluator
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.pruning import dearest_builds
from tep_ray.planning.results import PlanResult, YearResult
from tep_ray.planning.space import plan_space
from tep_ray.planning.stage import Depth
from tep_ray.planning.words import LIMITS, corridor_name, listed, tightest, what_binds
from tep_ray.transfer.limit import Cut

SAME_COST = 1e-9  # as a share of a year's operation
Finding = tuple[str, int, str]  # the kind of need, its first year, and its words


def needs_of(
    horizon: Horizon, plan: PlanResult, baseline: PlanResult, evaluate: StageEvaluator
) -> tuple[Need, ...]:
    """Cost the plan without each row. Beyond `search.examined_builds` that is done in the DC model alone.

    Where that shows nothing, such a row is put down to the baseline's cuts that point to its corridor.
    """
    built, space = plan_from_builds(horizon, plan.builds), plan_space(horizon)
    examined = dearest_builds(space, built, horizon.scenario.search.examined_builds)
    depths: dict[Depth, bool] = {"limit": True, "dispatch": False}
    needs = {}
    for depth, in_full in depths.items():
        if not (changes := [each for each in without_each(space, built) if (each[1] in examined) == in_full]):
            continue
        whole, *others = evaluate_plans(horizon, [built, *(less for *_, less in changes)], evaluate, depth)
        for (year, k, less), other in zip(changes, others, strict=True):
            name, apart = horizon.candidates.names[k], left_apart(horizon, built, less)
            built_in, found = horizon.year_number(year + 1), list(_cures(other))
            found += [("connects", horizon.year_number(t), listed(plants, 3)) for t, plants in apart.items()]
            found = found or [*_eases(horizon, whole, other, in_full)]
            found = found or ([] if in_full else [*_pointing_to(name, built_in, baseline)])
            nothing = "none" if in_full else "unexamined", None, ""
            kind, first, detail = min(found, key=lambda each: each[1], default=nothing)
            needs[year, k] = Need(year=built_in, name=name, kind=kind, from_year=first, detail=detail)
    return tuple(needs[key] for key in sorted(needs))


def _cures(without: PlanResult) -> Iterator[Finding]:
    for year in without.years:
        if violations := unexcepted_in(year):
            breaches = [each for s in year.snapshots if s.limit for each in s.limit.ac_violations]
            worst = min(violations, key=lambda each: each.margin or 0)
            ratings = _ratings(year) if worst.value is not None else []
            detail = breaches[0].detail if breaches and not ratings else worst.detail
            yield "cures", year.year, detail + (f", for {_rating(ratings[0])}" if ratings else "")


def _eases(horizon: Horizon, whole: PlanResult, without: PlanResult, in_full: bool) -> Iterator[Finding]:
    resolution = np.maximum(resolutions(horizon, whole), resolutions(horizon, without))
    for ours, theirs, resolved in zip(whole.years, without.years, resolution, strict=True):
        least = max(resolved, SAME_COST * abs(ours.operation))
        if theirs.operation - ours.operation > least:
            if limit := _limit(ours, theirs):
                yield "eases", ours.year, limit
            elif in_full:
                has_losses = horizon.scenario.grid.losses == "shared"
                yield "eases", ours.year, "the cost of losses" if has_losses else "the cost of dispatch"


def _limit(ours: YearResult, theirs: YearResult) -> str:
    """Name what costs more in their year: the cut that has grown most, the TTC, or a rating."""
    before, after = _cut_costs(ours), _cut_costs(theirs)
    growth = {cause: cost - before.get(cause, 0) for cause, cost in after.items()}
    new_ratings = [each for each in _ratings(theirs) if each not in _ratings(ours)]
    if max(growth.values(), default=0) > 0:
        return max(growth, key=growth.__getitem__)
    stage = tightest(theirs)
    is_lower = ours.ttc_mw is not None and theirs.ttc_mw is not None and theirs.ttc_mw < ours.ttc_mw
    if is_lower and stage and stage.limit and stage.limit.limited_by not in ("thermal", "capacity"):
        return f"the transfer limit of {stage.limit.mw:,.0f} MW, set by {what_binds(stage.limit)}"
    return next(map(_rating, [*new_ratings, *_ratings(theirs)]), "")


def _pointing_to(corridor: str, built_in: int, baseline: PlanResult) -> Iterator[Finding]:
    for year in baseline.years:
        for cut in _cuts(year) if year.year >= built_in else ():
            if corridor in (corridor_name(*ends) for ends in cut.corridors):
                yield "eases", year.year, _cause(cut)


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


def _rating(rating: Congestion) -> str:
    after = f" after the outage of {corridor_name(*rating.outage)}" if rating.outage else ""
    return f"the rating of {corridor_name(*rating.corridor)}{after}"
