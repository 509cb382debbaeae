"""The conventional plan (section 4.3): the least investment that serves all load, stable or not."""

from dataclasses import replace

import numpy as np

from tep_ray.dispatch.opf import falls_short, secure_solutions
from tep_ray.dispatch.outages import INTACT
from tep_ray.grid.horizon import Horizon
from tep_ray.notices import Notice
from tep_ray.planning.archive import Archive
from tep_ray.planning.conventional.greedy import complete
from tep_ray.planning.conventional.milp import ExpansionModel, State
from tep_ray.planning.costs import building_costs, total, yearly_investment
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.plan import Plan, builds_of
from tep_ray.planning.results import Conventional
from tep_ray.planning.space import PlanSpace, plan_space
from tep_ray.planning.stage import Stage
from tep_ray.planning.summary import Summaries

# At a `search.milp_effort` of 1.
MOST_WORK = 1.5e8  # simplex iterations times rows
MOST_ROWS = 12_000
MOST_DISPATCHES = 1500  # for each greedy completion, on a small grid

STATES_A_ROUND = 3
SAME_COST = 1e-7
ADVICE = "A larger `search.milp_effort` gives it longer."


def conventional_plan(horizon: Horizon) -> Conventional:
    """Return the MILP's plan or, if its effort runs out, the best that greedy steps make of its attempts."""
    space, effort = plan_space(horizon), horizon.scenario.search.milp_effort
    committed = investment_of(horizon, space.committed)
    if not effort:
        return Conventional(
            builds=None,
            lower_bound=committed,
            proven=False,
            note=Notice.cost("milp_skipped", "The MILP was skipped.", ADVICE),
        )
    best = _completed(horizon, space, space.committed)
    ceiling = np.inf if best is None else investment_of(horizon, best) - committed
    attempt, bound = _solve(horizon, space, ceiling)
    if bound == np.inf:
        note = Notice.cost(
            "milp_infeasible",
            "No plan within the candidates and the budget serves all load: the MILP is infeasible.",
        )
        return Conventional(builds=None, lower_bound=None, proven=True, note=note)
    found = [best, None if attempt is None else _completed(horizon, space, attempt)]
    best = min(
        (p for p in found if p is not None), key=lambda plan: investment_of(horizon, plan), default=None
    )
    bound += committed
    if best is None:
        note = Notice.cost(
            "milp_without_plan",
            "The MILP reached its limit on effort before it had a conventional plan.",
            ADVICE,
        )
        return Conventional(builds=None, lower_bound=bound, proven=False, note=note)
    return reported(horizon, best, bound)


def reported(horizon: Horizon, plan: Plan, bound: float | None) -> Conventional:
    """Describe a plan that serves all load, with its gap to the MILP's `bound` (None if infeasible)."""
    builds, cost = builds_of(horizon, plan), investment_of(horizon, plan)
    if bound is None or cost < bound * (1 - 10 * SAME_COST):
        note = Notice.cost(
            "milp_bound_refuted",
            "The search found a feasible plan that the MILP had ruled out, so the MILP's bound is "
            "not reported, and a cheaper conventional plan may exist.",
        )
        return Conventional(builds=builds, lower_bound=None, proven=False, note=note)
    if cost <= bound * (1 + 10 * SAME_COST):
        return Conventional(builds=builds, lower_bound=cost, proven=True)
    note = Notice.cost(
        "milp_gap",
        "The MILP reached its limit on effort: a conventional plan may exist that is up to "
        f"{np.ceil(100 * (1 - bound / cost)):.0f} % cheaper than the one found.",
        ADVICE,
    )
    return Conventional(builds=builds, lower_bound=bound, proven=False, note=note)


def _solve(horizon: Horizon, space: PlanSpace, ceiling: float) -> tuple[Plan | None, float]:
    """Solve with the states that earlier attempts failed in, until one fails in none or the effort is spent.

    Gives the last attempt and a lower bound. The bound and the `ceiling`, which is a known plan's investment,
    leave out the committed circuits.
    """
    least_charged = building_costs(horizon).min(axis=0)
    with np.errstate(divide="ignore", invalid="ignore"):
        affordable = np.floor(ceiling * (1 + SAME_COST) / least_charged)
    space = replace(space, room=np.fmin(space.room, affordable).astype(np.int64))
    expansion, effort = ExpansionModel(horizon, space), horizon.scenario.search.milp_effort
    attempt, bound, work, last_work = None, 0.0, effort * MOST_WORK, 0.0
    while work > last_work and bound < ceiling * (1 - SAME_COST):
        states = _failed_states(horizon, space.committed if attempt is None else attempt, expansion.states)
        if not states or expansion.rows_with(len(states)) > MOST_ROWS * effort**0.5:
            break
        for state in states:
            expansion.require(state)
        outcome = expansion.model.solve(work, cutoff=ceiling * (1 - SAME_COST))
        bound, work, last_work = max(bound, outcome.lower_bound), work - outcome.work, outcome.work
        if outcome.values is None:
            break
        attempt = expansion.plan(outcome.values)
    return attempt, min(bound, ceiling)


def _failed_states(horizon: Horizon, plan: Plan, required: set[State]) -> list[State]:
    """Return the new states behind the shortfalls of the latest stage that has any.

    What a late year needs often serves the earlier ones too, which then never enter the model.
    """
    for t in reversed(range(len(horizon.cases))):
        networks, seen = Stage(t + 1, tuple(plan[t].tolist())).networks(horizon), set[int]()
        for snapshot, network in enumerate(networks):
            failed = [each for each in secure_solutions(network).values() if falls_short(network, each)]
            rows = {row for each in failed for row in (INTACT, *each.binding.outage.tolist())}
            if states := sorted({(t, snapshot, row) for row in rows} - required):
                return states[:STATES_A_ROUND]
            seen |= rows
        if networks[0].case.plants.stores is not None:  # their energy may be wanted in the other snapshots
            by_load = sorted(range(len(networks)), key=lambda k: -networks[k].case.load_mw.sum())
            if states := [
                (t, k, row) for k in by_load for row in sorted(seen) if (t, k, row) not in required
            ]:
                return states[:STATES_A_ROUND]
    return []


def _completed(horizon: Horizon, space: PlanSpace, plan: Plan) -> Plan | None:
    scenario, buses = horizon.scenario, len(horizon.cases[-1][0].bus_ids)
    each = len(scenario.snapshots) * (1 + (buses / 80) ** 2)
    if scenario.n_minus_1.mode == "corrective":
        each *= 1 + buses / 10
    archive = Archive(horizon, LocalEvaluator(horizon).evaluate, Summaries(horizon))
    return complete(archive, space, plan, int(scenario.search.milp_effort * MOST_DISPATCHES / each))


def investment_of(horizon: Horizon, plan: Plan) -> float:
    return float(total(yearly_investment(horizon, plan)))
