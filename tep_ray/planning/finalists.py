"""The plans from which the recommendation is made, costed at the depth at which they are reported."""

from collections.abc import Sequence

import numpy as np

from tep_ray.grid.horizon import Horizon
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.diagnosis import violation_mw
from tep_ray.planning.local import StageEvaluator
from tep_ray.planning.plan import Plan
from tep_ray.planning.results import PlanResult
from tep_ray.planning.rules import choose, feasible_front, objectives_of, total_cost
from tep_ray.planning.stage import Depth, Operation, Stage

NEARLY = 0.05  # of the front's extent in either cost: a plan that is dearer by no more takes another's place


class Finalists:
    """A `pruning.Incumbent` of the chosen plan.

    An audit never makes a plan cheaper. So a plan that loses before its audit needs none.
    """

    def __init__(self, horizon: Horizon, evaluate: StageEvaluator, depth: Depth) -> None:
        self._horizon, self._evaluate, self._depth = horizon, evaluate, depth
        self._plans: dict[bytes, Plan] = {}
        self._results: dict[bytes, PlanResult] = {}
        self._front: list[bytes] = []
        self._final: dict[Stage, Operation] = {}  # at `depth`, by the stage at depth "limit"
        self._admitted: set[bytes] = set()  # each only once, so that plans of equal cost cannot take turns
        self._cheapest: tuple[float, Plan] | None = None
        self._lost: list[tuple[PlanResult, PlanResult]] = []  # before its audit, and after

    @property
    def front(self) -> list[PlanResult]:
        """Cheapest first."""
        return [self._results[key] for key in self._front]

    @property
    def plan(self) -> Plan:
        """The chosen one."""
        return self._plans[self._front[choose(self._horizon.scenario, self.front)]]

    @property
    def chosen(self) -> PlanResult:
        return self._results[self.plan.tobytes()]

    @property
    def cheapest(self) -> Plan | None:
        """Of all plans that were found feasible at any depth, the one that invests least."""
        return self._cheapest[1] if self._cheapest else None

    @property
    def lost_in_audit(self) -> list[PlanResult]:
        return [result for _, result in self._lost]

    @property
    def missed(self) -> list[PlanResult]:
        """Those of the lost plans that would have been chosen, or that leave a gap in the front."""
        if not self._front:
            return self.lost_in_audit
        costs = objectives_of(self.front)
        nearly = costs - NEARLY * np.ptp(costs, axis=0)
        return [
            result
            for estimate, result in self._lost
            if self._wins(estimate) or not (nearly <= objectives_of([estimate])).all(axis=1).any()
        ]

    def result(self, plan: Plan) -> PlanResult | None:
        return self._results.get(plan.tobytes())

    def enter(self, plans: Sequence[Plan]) -> None:
        """Add these plans, and audit those that reach the front."""
        new = {plan.tobytes(): plan for plan in plans if plan.tobytes() not in self._plans}
        self._plans |= new
        self._results |= zip(new, self._estimates(list(new.values())), strict=True)
        keys, unaudited = [*self._front, *new], set(new)
        while True:
            self._front = [keys[i] for i in feasible_front([self._results[key] for key in keys])]
            if not (waiting := [key for key in self._front if key in unaudited]):
                return
            audited = self._audited([self._plans[key] for key in waiting])
            pairs = zip(waiting, audited, strict=True)
            self._lost += [(self._results[key], result) for key, result in pairs if not result.feasible]
            self._results |= zip(waiting, audited, strict=True)
            unaudited.difference_update(waiting)

    def audit_least_bad(self) -> None:
        """Judge on all the plan that comes nearest, so that its violations are known."""
        plan = self._plans[key := self._least_bad()]
        [self._results[key]] = self._audited([plan])
        self._plans, self._results = {key: plan}, {key: self._results[key]}
        self._front = [key] if self._results[key].feasible else []

    @property
    def least_bad(self) -> PlanResult:
        return self._results[self._least_bad()]

    def _least_bad(self) -> bytes:
        return min(self._results, key=lambda k: (violation_mw(self._results[k]), self._results[k].investment))

    def promising(self, plans: Sequence[Plan]) -> list[int]:
        estimates = self._estimates(plans)
        winners = [i for i, estimate in enumerate(estimates) if self._wins(estimate)]
        return sorted(winners, key=lambda i: total_cost(estimates[i]))

    def admit(self, plan: Plan) -> bool:
        key = plan.tobytes()
        if key in self._admitted or not self.promising([plan]):
            return False
        (result,) = self._audited([plan])
        if not self._wins(result):
            return False
        self._plans[key], self._results[key] = plan, result
        self._admitted.add(key)
        keys = [key, *self._front]
        self._front = [keys[i] for i in feasible_front([self._results[each] for each in keys])]
        return True

    def _wins(self, rival: PlanResult) -> bool:
        """Return whether it is no worse than the chosen plan in either cost, or would be chosen instead."""
        scenario, front = self._horizon.scenario, self.front
        chosen, results = front[choose(scenario, front)], [rival, *front]
        after = [results[i] for i in feasible_front(results)]
        return all(plan is not chosen for plan in after) or after[choose(scenario, after)] is rival

    def _estimates(self, plans: Sequence[Plan]) -> list[PlanResult]:
        """Return their costs with the audits that have been made so far, and no others."""

        def evaluate(stages: Sequence[Stage]) -> list[Operation]:
            others = [stage for stage in stages if stage not in self._final]
            unaudited = dict(zip(others, self._evaluate(others), strict=True))
            return [self._final.get(stage) or unaudited[stage] for stage in stages]

        results = evaluate_plans(self._horizon, plans, evaluate)
        for plan, result in zip(plans, results, strict=True):
            if result.feasible and (self._cheapest is None or result.investment < self._cheapest[0]):
                self._cheapest = result.investment, plan
        return results

    def _audited(self, plans: Sequence[Plan]) -> list[PlanResult]:
        def evaluate(stages: Sequence[Stage]) -> list[Operation]:
            new = [stage for stage in stages if stage not in self._final]
            self._final |= zip(new, self._evaluate([s._replace(depth=self._depth) for s in new]), strict=True)
            return [self._final[stage] for stage in stages]

        return evaluate_plans(self._horizon, plans, evaluate)
