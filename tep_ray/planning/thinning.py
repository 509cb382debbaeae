"""Pruning in groups, where a plan has more circuits than could be tried one by one.

On a grid of many plants one network's cuts can take a minute. What is affordable is counted in simulations,
so it is the same on any machine.
"""

from collections.abc import Callable

import numpy as np

from tep_ray.grid.horizon import Horizon
from tep_ray.grid.screening import loading
from tep_ray.planning.finalists import Finalists
from tep_ray.planning.plan import Plan
from tep_ray.planning.results import PlanResult
from tep_ray.planning.space import PlanSpace
from tep_ray.transfer.cuts.inheritance import has_many_plants
from tep_ray.values import Ints

WORK = 1e7  # simulations times equations: some minutes of one core
EQUATIONS_PER_PLANT = 12
SHARES = (0.5, 0.2)  # of the circuits, that a round tries to drop at once
MOST_ROUNDS = 3


def affordable_networks(horizon: Horizon, plan: PlanResult) -> float:
    """How many yearly networks like this plan's to spend on a question. A larger search allows more."""
    scenario, case = horizon.scenario, horizon.cases[-1][0]
    if scenario.security != "dynamic" or scenario.ttc.method != "cuts" or not has_many_plants(case):
        return np.inf
    simulations = sum(each.limit.simulations for year in plan.years for each in year.snapshots if each.limit)
    equations = 2 * len(case.bus_ids) + EQUATIONS_PER_PLANT * len(case.plants.names)
    each_network = max(simulations / len(plan.years) * equations, 1)
    return max(WORK / each_network, scenario.search.population * (1 + scenario.search.generations))


def thin(horizon: Horizon, space: PlanSpace, finalists: Finalists, on_round: Callable[[], None]) -> bool:
    """Drop the chosen plan's least used circuits in groups. Whether few enough are left to try each."""
    for _ in range(MOST_ROUNDS):
        if _few_enough(horizon, space, finalists):
            return True
        on_round()
        plan, least_used = finalists.plan, _least_used_first(horizon, space, finalists)
        thinner = [_without(space, plan, least_used[: int(share * len(least_used))]) for share in SHARES]
        if not any(finalists.admit(each) for each in thinner if (each != plan).any()):
            break
    return _few_enough(horizon, space, finalists)


def _few_enough(horizon: Horizon, space: PlanSpace, finalists: Finalists) -> bool:
    """Each circuit takes a network for each year in which it stands."""
    networks = int((finalists.plan > space.committed).sum())
    return networks <= affordable_networks(horizon, finalists.chosen)


def _least_used_first(horizon: Horizon, space: PlanSpace, finalists: Finalists) -> Ints:
    """A candidate for each circuit beyond those of a cheaper feasible plan, by its loading for its cost."""
    plan, corridors = finalists.plan, horizon.candidates.corridors
    used = np.zeros(len(corridors))
    for case, snapshot in zip(horizon.cases[-1], finalists.chosen.years[-1].snapshots, strict=True):
        found = loading(case.network(plan[-1]), snapshot.dispatch.point)
        used += [snapshot.hours * max(found.get(ends, 0), found.get(ends[::-1], 0)) for ends in corridors]
    cheapest = finalists.cheapest
    needed = space.committed if cheapest is None or np.array_equal(cheapest, plan) else cheapest
    spare = np.repeat(np.arange(len(corridors)), (plan - needed)[-1, : len(corridors)].clip(0))
    return spare[np.argsort(used[spare] / np.maximum(space.cost[spare], 1e-9), kind="stable")]


def _without(space: PlanSpace, plan: Plan, candidates: Ints) -> Plan:
    """Of a corridor's circuits, the last built go first."""
    left = plan[-1] - np.bincount(candidates, minlength=plan.shape[1])
    return np.maximum(space.within_rules(np.minimum(plan, left)), space.committed)
