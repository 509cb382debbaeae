"""From a search's plans to the reported front and the final choice (step 9 of section 3.2.3)."""

from collections.abc import Callable, Sequence
from itertools import count

from tep_ray.grid.horizon import Horizon
from tep_ray.notices import Notice, Noticed
from tep_ray.planning.conventional.cheapest import cheapest_conventional
from tep_ray.planning.costs import evaluate_plans, holding_costs, operation_of, plan_values
from tep_ray.planning.diagnosis import diagnose, island_notices
from tep_ray.planning.finalists import Finalists
from tep_ray.planning.local import StageEvaluator
from tep_ray.planning.pareto import knee_of
from tep_ray.planning.plan import Plan, plan_from_builds
from tep_ray.planning.pruning import Delay, least_valuable, neighbours, prune
from tep_ray.planning.results import Conventional, PlanResult
from tep_ray.planning.rules import LEVEL, choose, explain, objectives_of, total_cost
from tep_ray.planning.space import PlanSpace, plan_space
from tep_ray.planning.stage import Stage, needs_limits
from tep_ray.planning.words import counted
from tep_ray.scenario.rows import Build

NOTHING_IDLE = "None of its circuits can be dropped or delayed without loss."
SOME_UNTRIED = "Only those of its circuits that seemed to be worth least were tried for removal."


class Conclusion(Noticed):
    """What a study reports of its search."""

    front: tuple[PlanResult, ...]  # cheapest first; only the least bad plan if none is feasible
    selected: int | None  # None only without any plan
    selection: str
    knee: int | None = None
    conventional: Conventional | None = None
    lost: tuple[tuple[Build, ...], ...] = ()  # the search's plans that failed when they were judged on all
    # The contingencies that the search did not simulate, and that
    fatal: tuple[str, ...] = ()  # those plans failed, where the front is the worse for it
    costly: tuple[str, ...] = ()  # cost the chosen plan more than a search would seek to gain

    @property
    def chosen(self) -> PlanResult | None:
        """None unless it is feasible."""
        plan = None if self.selected is None else self.front[self.selected]
        return plan if plan and plan.feasible else None


def conclude(
    horizon: Horizon,
    plans: Sequence[Plan],
    evaluate: StageEvaluator,
    audit: bool,
    conventional: Conventional | None = None,
    notify: Callable[[str], None] = lambda message: None,
) -> Conclusion:
    """Cost the plans and choose. With `audit`, also audit the front, and prune the chosen plan and the
    conventional one. Without it no stage is asked for but the plans' own.
    """
    if not len(plans):
        return Conclusion(
            front=(), selected=None, selection="No plan has been evaluated yet.", conventional=conventional
        )
    scenario, space = horizon.scenario, plan_space(horizon)
    finalists = Finalists(horizon, evaluate, "audit" if audit else "limit")
    if audit:  # crowding may have pushed the user's own plans out of the population
        plans = [*plans, *(plan_from_builds(horizon, builds) for builds in scenario.search.starts)]
    finalists.enter([*plans, space.committed] if audit and scenario.choice == "least_total" else plans)
    pruned = False
    if audit:
        conventional, pruned = _prune_both(horizon, space, finalists, conventional, evaluate, notify)
        if not finalists.front:
            finalists.audit_least_bad()
    lost = finalists.lost_in_audit
    text = f"Judged on all, {len(lost)} of the search's plans had no secure dispatch."
    notices = [Notice.cost("lost_in_audit", text)] if lost else []
    losses = {"lost": [plan.builds for plan in lost], "fatal": _joined(finalists.missed)}
    if not (front := finalists.front):
        return Conclusion(
            front=(finalists.least_bad,),
            selected=0,
            selection="No feasible plan was found. This one comes nearest.",
            notices=(*notices, *diagnose(finalists.least_bad)),
            conventional=conventional,
            **losses,
        )
    selected, selection = choose(scenario, front), explain(scenario, front, finalists.result(space.committed))
    if audit and neighbours(space, finalists.plan):
        built = "circuits or projects" if front[selected].projects else "circuits"
        selection += " " + (NOTHING_IDLE if pruned else SOME_UNTRIED).replace("circuits", built)
    return Conclusion(
        front=tuple(front),
        selected=selected,
        selection=selection,
        knee=knee_of(objectives_of(front)),
        notices=(*notices, *island_notices(horizon, front, selected)),
        conventional=conventional,
        costly=_costly(horizon, finalists, evaluate),
        **losses,
    )


def _joined(plans: Sequence[PlanResult]) -> tuple[str, ...]:
    limits = (stage.limit for plan in plans for year in plan.years for stage in year.snapshots)
    return tuple(dict.fromkeys(name for limit in limits if limit for name in limit.joined))


def _costly(horizon: Horizon, finalists: Finalists, evaluate: StageEvaluator) -> tuple[str, ...]:
    """Return the contingencies that joined, if they cost more than is resolved or sought, and than a cure."""
    plan, judged = finalists.plan, finalists.chosen
    if not (names := _joined([judged])) or not horizon.candidates.names:
        return ()
    [estimate] = evaluate_plans(horizon, [plan], evaluate)
    resolution = sum(
        operation_of(horizon, t, [(s.limit and s.limit.resolution_per_h) or 0 for s in year.snapshots])
        for t, year in enumerate(judged.years, 1)
    )
    cheapest = holding_costs(horizon)[-1].min()
    sought = LEVEL * (total_cost(finalists.front[0]) - total_cost(judged))
    return names if judged.operation - estimate.operation > max(resolution, cheapest, sought) else ()


def _prune_both(
    horizon: Horizon,
    space: PlanSpace,
    finalists: Finalists,
    conventional: Conventional | None,
    evaluate: StageEvaluator,
    notify: Callable[[str], None],
) -> tuple[Conventional | None, bool]:
    """Prune the chosen and the conventional plan in turn, since each may turn up a better other.

    Also returns whether each of the chosen plan's circuits was tried.
    """
    settings = horizon.scenario.search
    seeds_the_search = settings.variant == "guided" and settings.milp_seed

    rounds = count(1)

    def on_round() -> None:
        circuits = counted(int(finalists.plan[-1, : len(horizon.candidates.corridors)].sum()), "circuit")
        notify(f"Looking for idle circuits in the chosen plan, round {next(rounds)} ({circuits})")

    def examine(plan: Plan, delays: list[Delay]) -> list[Delay]:
        """Where a stage is one dispatch, trying a build is as quick as valuing it."""
        by_total = horizon.scenario.choice == "least_total" and needs_limits(horizon, Stage(1, ()))
        if not by_total and settings.examined_builds is None:
            return delays
        values = plan_values(horizon, plan, evaluate)
        return least_valuable(delays, values, holding_costs(horizon), settings.examined_builds, by_total)

    def improved(known: Conventional | None) -> Conventional | None:
        return known and cheapest_conventional(horizon, known, finalists.cheapest, evaluate, notify)

    conventional = improved(conventional)
    while True:
        if seeds_the_search and conventional and conventional.builds is not None:
            finalists.enter([plan_from_builds(horizon, conventional.builds)])
        pruned = bool(finalists.front) and prune(space, finalists, on_round, examine)
        before, conventional = conventional, improved(conventional)
        if conventional == before:
            return conventional, pruned
