"""Offspring that the values point to: steps of sequential linear programming from plans of the front.

A *leader* is a plan whose networks have been linearised. With it goes the weight of investment against
operation: 1 for the least total cost, and elsewhere the slope of the front.
"""

from collections.abc import Iterator
from itertools import islice

import numpy as np

from tep_ray.planning.archive import Archive, keys_in
from tep_ray.planning.costs import holding_costs
from tep_ray.planning.pareto import front_of
from tep_ray.planning.plan import Plan
from tep_ray.planning.search.linear_plan import LinearPlan
from tep_ray.planning.space import PlanSpace
from tep_ray.planning.values import LESS, MORE
from tep_ray.values import Floats, Ints

ANY, ADDING, DROPPING = np.array([[1, 1, 1], [1, 1, 0], [0, 0, 1]], bool)[:, :, None]
# A leader's steps, in the order in which they are tried: the most changes in a year, and of which kinds.
STEPS = ((32, ANY), (8, ADDING), (3, ANY), (16, DROPPING), (1, ADDING), (4, DROPPING))
ALONG_FRONT = (1 / 3, 3)  # times a leader's weight, where the whole front is sought
LIKELIEST = 30  # single changes, after those steps
PLANS_PER_LEADER, STEPS_PER_LEADER = 16, 4
SEED_WEIGHTS, SEED_CHANGES = (30, 1 / 30), (3, 32)  # from the first seed to the last


class Steering:
    def __init__(self, archive: Archive, space: PlanSpace, rng: np.random.Generator) -> None:
        self._archive, self._space, self._rng = archive, space, rng
        self._holding, self._seen = holding_costs(archive.horizon), set[bytes]()
        self._is_circuit = np.arange(len(space.cost)) < len(archive.horizon.candidates.corridors)
        self._seeks_total = archive.horizon.scenario.choice == "least_total"

    def seeds(self, plans: Ints, count: int) -> list[Plan]:
        """Return plans along the front, from the best of these. The first seek the least total cost."""
        leader, _ = self._leaders(plans)[0]
        if (model := self._linearised(leader)) is None:
            return []
        steps = [(1.0, most) for most, _ in STEPS[:3]]
        steps += zip(np.geomspace(*SEED_WEIGHTS, count), np.geomspace(*SEED_CHANGES, count), strict=True)
        proposals = (model.best(weight, round(most)) for weight, most in steps)
        return list(islice(self._new(proposals), count))

    def children(self, population: Ints, size: int) -> list[Plan]:
        """Return the next steps of some leaders. One that has none left gives way to another."""
        children, wanted = list[Plan](), max(size // PLANS_PER_LEADER + self._seeks_total, 1)
        for leader, weight in self._leaders(population)[: wanted + 1]:
            own = list(islice(self._new(self._steps(leader, weight)), min(STEPS_PER_LEADER, size - 1)))
            children, wanted = children + own, wanted - bool(own)
            if not wanted:
                break
        return children

    def _leaders(self, plans: Ints) -> list[tuple[Plan, float]]:
        """Rank the front at random, after the plan of least total cost where that is to be chosen.

        While no plan is feasible, the least bad come first.
        """
        fitness = self._archive.fitness(plans)
        if not fitness.feasible.any():
            return [(plans[i], 1) for i in np.lexsort((fitness.objectives[:, 0], fitness.violation_mw))]
        order = front_of(costs := fitness.objectives[fitness.feasible])
        front, costs = plans[fitness.feasible][order], costs[order]
        slopes = -np.gradient(costs[:, 1]) / np.gradient(costs[:, 0]) if len(front) > 1 else np.ones(1)
        others = [(front[i], float(slopes[i])) for i in self._rng.permutation(len(front))]
        return [(front[costs.sum(axis=1).argmin()], 1), *others] if self._seeks_total else others

    def _steps(self, leader: Plan, weight: float) -> Iterator[Plan]:
        if (model := self._linearised(leader)) is None:
            return
        seeks_front = not (self._seeks_total and weight == 1)
        for position, (most, changes) in enumerate(STEPS):
            yield model.best(weight, most, changes)
            if position < len(ALONG_FRONT) and seeks_front:
                yield model.best(weight * ALONG_FRONT[position], STEPS[1][0])
            if position == len(ALONG_FRONT) and seeks_front and not self._is_circuit.all():
                # Circuits in series may do what a project does, and would always lose to it by their values.
                yield model.best(weight * ALONG_FRONT[0], STEPS[1][0], ADDING & self._is_circuit)
        yield from likeliest_changes(self._space, leader, model.savings, weight * self._holding)

    def _linearised(self, plan: Plan) -> LinearPlan | None:
        """Return None if a stage could not be evaluated."""
        if not all(years := self._archive.linearise(plan)):
            return None
        return LinearPlan(self._space, plan, self._holding, years, self._archive.values_of(plan[None])[0])

    def _new(self, plans: Iterator[Plan]) -> Iterator[Plan]:
        """Yield those that have a network which has not been evaluated."""
        known = self._archive.known
        for plan in plans:
            [plan] = self._space.repair(plan[None], self._rng)
            is_known = all(key in known and not known[key].undecided for key in keys_in(plan))
            if not is_known and plan.tobytes() not in self._seen:
                self._seen.add(plan.tobytes())
                yield plan


def likeliest_changes(space: PlanSpace, plan: Plan, savings: Floats, holding: Floats) -> Iterator[Plan]:
    """Yield the plan with one build more or sooner, or less or later, for those that promise most."""
    own, options = plan - space.committed, []
    for change, step in ((MORE, 1), (LESS, -1)):
        gain = savings[:, change] - step * holding
        for t, k in np.argwhere(plan < space.most if change == MORE else own > 0).tolist():
            # Within a stretch of years with the same count, it comes for the last or goes for the first.
            years = (own[:, k] == own[t, k]) & (step * np.arange(len(plan)) >= step * t)
            if (total := gain[years, k].sum()) > 0:
                options.append((-round(float(total), 6), k, t, step, years))
    best = {(k, step): years for _, k, _, step, years in sorted(options, key=lambda k: k[:4], reverse=True)}
    ranked = dict.fromkeys((k, step) for _, k, _, step, _ in sorted(options, key=lambda k: k[:4]))
    for k, step in islice(ranked, LIKELIEST):
        changed = plan.copy()
        changed[best[k, step], k] += step
        yield changed
