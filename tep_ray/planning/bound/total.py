"""The bound over all years.

A plan's total cost is a sum over its years of what it costs to hold their networks and to operate them. Each
year is bounded by itself, as if what is built could be taken down again.
"""

import heapq
from dataclasses import replace
from itertools import count

import numpy as np

from tep_ray.grid.horizon import Horizon
from tep_ray.planning.bound.hours import hour_groups, relaxed_hours
from tep_ray.planning.bound.relaxation import Relaxation, YearProblem
from tep_ray.planning.costs import holding_costs, yearly_investment
from tep_ray.planning.plan import evaluated_rows, yearly_budget
from tep_ray.planning.space import plan_space
from tep_ray.values import Ints

WORK_A_BUS, COUNTED_BUSES = 2e7, (50, 500)  # at a `search.milp_effort` of 1, in the relaxation's units
ROUND_OFF = 1e-7  # of the solver, as a share of the bound
WHOLE = 1e-6


def total_lower_bound(horizon: Horizon, least_investment: float | None = None) -> float | None:
    """Return a cost that no feasible plan's investment plus operation is below; None if none is feasible.

    With a series it holds both for the representative hours and for all. `least_investment` is the
    conventional model's bound.
    """
    scenario = horizon.scenario
    if scenario.grid.losses == "shared" or (scenario.study_years and scenario.budget is not None):
        least_investment = None  # that model has no losses, and spends nothing between study years
    groupings = [None] if scenario.series is None else [None, hour_groups(scenario)]
    work = scenario.search.milp_effort * WORK_A_BUS * float(np.clip(len(scenario.grid.buses), *COUNTED_BUSES))
    bound = min(_over_years(horizon, each, least_investment, work / len(groupings)) for each in groupings)
    return float(bound) if np.isfinite(bound) else None


def _over_years(horizon: Horizon, groups: Ints | None, least_investment: float | None, work: float) -> float:
    """Return the sum of the years' bounds, or the least investment plus operation if that is more."""
    space, holding = plan_space(horizon), holding_costs(horizon)
    budgets = yearly_budget(horizon).cumsum()[evaluated_rows(horizon)]
    committed = float(yearly_investment(horizon, space.committed).sum())
    jointly, operation = committed - float((holding * space.committed).sum()), 0.0
    apart = least_investment is not None and least_investment > committed
    for t, (least, most) in enumerate(zip(space.committed, space.most, strict=True)):
        hours, share = relaxed_hours(horizon, t, most, groups), work / (len(holding) - t)
        problem = YearProblem(horizon.years[t].case, hours, horizon.candidates, holding[t], budgets[t])
        cost, spent = _branch_and_bound(problem, least, most, share)
        jointly, work = jointly + _rounded_down(cost), work - min(spent, share)
        if apart:
            free = replace(problem, holding_cost=0 * holding[t])
            operation += _rounded_down(Relaxation(free, least, most).solve(share / 10).cost)
    return max(jointly, (least_investment or 0) + operation) if apart else jointly


def _rounded_down(cost: float) -> float:
    return cost * (1 - np.sign(cost) * ROUND_OFF)


def _branch_and_bound(problem: YearProblem, least: Ints, most: Ints, most_work: float) -> tuple[float, float]:
    """Return a year's bound, and the work that it took. The node with the least bound is split first.

    One branch bars a circuit that the relaxation builds. The other makes it stand, and so subject to
    Kirchhoff's voltage law and to outages. A node whose optimum adds nothing cannot be improved.
    """
    root, order = Relaxation(problem, least, most).solve(most_work), count()
    nodes, work = [(root.cost, next(order), least, most, root.built)], root.work
    while True:
        bound, _, least, most, built = heapq.heappop(nodes)
        if built is None or (built - least).max(initial=0) < WHOLE or work + root.work > most_work:
            return bound, work
        worth = (built - least > WHOLE) * (problem.holding_cost + 1e-9)
        branched = np.arange(len(least)) == worth.argmax()
        for low, high in ((least + branched, most), (least, np.where(branched, least, most))):
            child = Relaxation(problem, low, high).solve((most_work - work) / 2)
            work += child.work
            heapq.heappush(nodes, (max(bound, child.cost), next(order), low, high, child.built))
