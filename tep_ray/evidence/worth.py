"""The case for what a plan builds: it is costed again without each, and with the likeliest of the rest."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from tep_ray.dispatch.columns import columns_of
from tep_ray.errors import StageError
from tep_ray.evidence.connection import left_apart
from tep_ray.evidence.records import Worth
from tep_ray.grid.horizon import Horizon
from tep_ray.planning.costs import discounts, evaluate_plans
from tep_ray.planning.local import StageEvaluator
from tep_ray.planning.plan import Plan, newly_built, plan_from_builds, stages_of
from tep_ray.planning.pruning import dearest_builds
from tep_ray.planning.results import PlanResult, SnapshotResult
from tep_ray.planning.space import PlanSpace, plan_space
from tep_ray.planning.stage import Depth
from tep_ray.planning.summary import Summaries
from tep_ray.planning.words import tightest, what_binds
from tep_ray.transfer.limit import usable_mw

MOST_OTHER_PROJECTS, MOST_OTHER_CIRCUITS = 8, 2
Change = tuple[int, int, Plan]  # the year from 0, the candidate, and the plan that results


def worth_of(
    horizon: Horizon, plan: PlanResult, evaluate: StageEvaluator
) -> tuple[tuple[Worth, ...], tuple[Worth, ...]]:
    """For each corridor or project and year in which the plan builds; and for the alternatives.

    `search.examined_builds` bounds the former, to the dearest, and the latter, to the likeliest.
    """
    built, space = plan_from_builds(horizon, plan.builds), plan_space(horizon)
    examined = dearest_builds(space, built, most := horizon.scenario.search.examined_builds)
    removals = [change for change in without_each(space, built) if change[1] in examined]
    additions = list(_additions(horizon, space, built, evaluate))[:most]
    whole, *others = tried_plans(horizon, [built, *(plan for *_, plan in removals + additions)], evaluate)
    found = [
        _worth(horizon, built, whole, change, other) if whole and other else None
        for change, other in zip(removals + additions, others, strict=True)
    ]
    alternatives = sorted(filter(None, found[len(removals) :]), key=lambda each: -(each.benefit_to_cost or 0))
    return tuple(filter(None, found[: len(removals)])), tuple(alternatives)


def tried_plans(
    horizon: Horizon, plans: Sequence[Plan], evaluate: StageEvaluator, depth: Depth = "limit"
) -> Sequence[PlanResult | None]:
    """Cost plans that only serve as comparisons. One with a stage that keeps crashing gives None."""
    try:
        return evaluate_plans(horizon, plans, evaluate, depth)
    except StageError:
        return (
            [tried_plans(horizon, [plan], evaluate, depth)[0] for plan in plans] if len(plans) > 1 else [None]
        )


def without_each(space: PlanSpace, built: Plan) -> Iterator[Change]:
    """Yield the plan without each of its rows: all the circuits that a corridor gets in one year."""
    for year, candidate in np.argwhere(new := newly_built(built)).tolist():
        less = built.copy()
        less[year:, candidate] -= new[year, candidate]
        yield year, candidate, space.within_rules(less)


def _additions(horizon: Horizon, space: PlanSpace, built: Plan, evaluate: StageEvaluator) -> Iterator[Change]:
    """Each from the first year in which a limit points to it. It takes the place of what it excludes."""
    stages, summaries, circuits = (
        stages_of(built),
        Summaries(horizon),
        len(horizon.candidates.corridors),
    )
    votes, first_year = Counter[int](), dict[int, int]()
    for stage, result in zip(stages, evaluate(stages), strict=True):
        summary = summaries.of(stage, result)
        for k in sorted([*summary.congested * 3, *(k for k in summary.nearby if k >= circuits)]):
            if space.room[stage.year - 1, k] and built[-1, k] < space.most[-1, k]:
                votes[k] += 1
                first_year.setdefault(k, stage.year - 1)
    ranked = [k for k, _ in votes.most_common()]
    for k in [k for k in ranked if k >= circuits][:MOST_OTHER_PROJECTS] + [k for k in ranked if k < circuits][
        :MOST_OTHER_CIRCUITS
    ]:
        more = built.copy()
        more[first_year[k] :, k] += 1
        more[:, space.excludes[(space.excludes[:, ::-1] == k)]] = 0
        more = space.within_rules(space.with_needs(more))
        if more[-1, k] > built[-1, k] and (more >= space.committed).all():
            yield first_year[k], k, more


def _worth(horizon: Horizon, built: Plan, whole: PlanResult, change: Change, other: PlanResult) -> Worth:
    (year, k, plan), candidates = change, horizon.candidates
    years, differs = list(zip(whole.years, other.years, strict=True)), (plan != built).any(axis=1)
    resolution = float(np.maximum(resolutions(horizon, whole), resolutions(horizon, other)) @ differs)
    ends = candidates.corridors[k] if k < len(candidates.corridors) else (None, None)
    invested, operation = other.investment - whole.investment, other.operation - whole.operation
    figures = {}
    if other.feasible:
        figures = {
            "benefit_to_cost": -operation * (abs(operation) > resolution) / invested + 0.0
            if invested and not left_apart(horizon, built, plan)
            else None,
            "curtailment_change_mw": whole.mean(b.curtailment_mw - a.curtailment_mw for a, b in years),
            "emissions_change_t": None
            if whole.years[0].emissions_t is None
            else whole.summed((b.emissions_t or 0) - (a.emissions_t or 0) for a, b in years),
        }
    binds = [(a.year, _binds(tightest(a)), _binds(tightest(b))) for a, b in years]
    return Worth(
        year=horizon.year_number(year + 1),
        from_bus=ends[0],
        to_bus=ends[1],
        project=candidates.names[k] if ends[0] is None else None,
        circuits=int(abs(plan[-1, k] - built[-1, k])),
        along_with=[candidates.names[i] for i in np.flatnonzero((plan != built).any(axis=0)) if i != k],
        investment=invested * np.sign(plan[-1, k] - built[-1, k]),
        feasible_without=other.feasible,
        unserved_mw=max(each.unserved_mw for each in other.years),
        operation_change=operation if other.feasible else None,
        resolution=resolution,
        ttc_change_mw=[
            None if a.ttc_mw is None or b.ttc_mw is None else b.ttc_mw - a.ttc_mw for a, b in years
        ],
        limit_change=next(
            (f"year {t}: {new}, not {old}" for t, old, new in binds if old != new and old and new), ""
        ),
        **figures,
    )


def _binds(snapshot: SnapshotResult | None) -> str:
    return what_binds(snapshot.limit) if snapshot and snapshot.limit else ""


def resolutions(horizon: Horizon, plan: PlanResult) -> np.ndarray:
    """By year, discounted: what the tolerance of its limits is worth, where they raise the cost."""
    scenario, per_h = horizon.scenario, np.zeros(len(plan.years))
    for t, (year, cases) in enumerate(zip(plan.years, horizon.cases, strict=True)):
        for snapshot, case in zip(year.snapshots, cases, strict=True):
            if (limit := snapshot.limit) is None or limit.limited_by in ("thermal", "capacity"):
                continue
            if limit.cuts is not None:
                per_h[t] += snapshot.hours * (limit.resolution_per_h or 0)
            elif (snapshot.dispatch.transfer_mw or 0) > usable_mw(case, limit) - scenario.ttc.tolerance_mw:
                per_h[t] += snapshot.hours * scenario.ttc.tolerance_mw * columns_of(case).price_spread
    return per_h * discounts(horizon) / scenario.prices.currency_per_unit
