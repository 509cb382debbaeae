"""The plan that benefits are counted against: the user's, or what would have to be built in any case."""

from collections.abc import Iterable, Sequence

import numpy as np

from tep_ray.errors import InputError
from tep_ray.evidence.connection import left_apart, with_connections
from tep_ray.evidence.records import Baseline
from tep_ray.evidence.verdict import unexcepted_in
from tep_ray.evidence.worth import tried_plans
from tep_ray.grid.horizon import Horizon
from tep_ray.planning.conventional.solve import conventional_plan
from tep_ray.planning.costs import as_dated, evaluate_plans, yearly_investment
from tep_ray.planning.local import StageEvaluator
from tep_ray.planning.plan import Plan, builds_of, plan_from_builds
from tep_ray.planning.pruning import dearest_builds
from tep_ray.planning.results import PlanResult
from tep_ray.planning.space import plan_space


def baseline_of(
    horizon: Horizon, chosen: PlanResult, front: Sequence[PlanResult], evaluate: StageEvaluator
) -> Baseline:
    """Return the scenario's `baseline`, or else the secure plan of least investment that is found.

    That one connects the plants that the chosen plan does, from the same years, or their output would count
    as a benefit of every circuit. `front` is empty for a plan that no search has found.
    """
    if (given := horizon.scenario.baseline) is not None:
        [plan] = evaluate_plans(horizon, [plan_from_builds(horizon, given, "baseline")], evaluate, "audit")
        return Baseline(plan=as_dated(horizon, plan, given), given=True)
    return Baseline(plan=_LeastPlan(horizon, chosen, evaluate).among(front), given=False)


class _LeastPlan:
    def __init__(self, horizon: Horizon, chosen: PlanResult, evaluate: StageEvaluator) -> None:
        self._horizon, self._chosen, self._evaluate = horizon, chosen, evaluate
        self._space, self._plan = plan_space(horizon), self._array(chosen)

    def among(self, front: Sequence[PlanResult]) -> PlanResult:
        """Connect the least plan that is known. If that is not secure, thin out one that is."""
        known = next((each for each in front if self._connects(self._array(each))), self._chosen)
        if front and known is front[0]:
            return known
        for start in [self._array(front[0])] if front else self._starts():
            options = sorted(with_connections(self._horizon, self._space, start, self._plan), key=self._cost)
            for option in options:
                if self._cost(option) < self._cost(self._array(known)) and (found := self._secure(option)):
                    return found
        return self._secure(self._thinned(self._array(known))) or known

    def _starts(self) -> Iterable[Plan]:
        yield self._space.committed
        if (builds := conventional_plan(self._horizon).builds) is not None:
            yield plan_from_builds(self._horizon, builds)

    def _thinned(self, plan: Plan) -> Plan:
        """Put off each of the dearest builds until the first year that needs it."""
        space, most = self._space, self._horizon.scenario.search.examined_builds
        for k in dearest_builds(space, plan - space.committed, most):
            for count in range(plan[-1, k], space.committed[-1, k], -1):
                less = plan.copy()
                less[:, k] = np.minimum(less[:, k], count - 1)
                less = np.maximum(space.within_rules(less), space.committed)
                if (result := tried_plans(self._horizon, [less], self._evaluate)[0]) is None:
                    break
                failing = [t for t, year in enumerate(result.years, 1) if unexcepted_in(year)]
                needed = min([*failing, *left_apart(self._horizon, self._plan, less)], default=len(plan) + 1)
                less[needed - 1 :] = plan[needed - 1 :]
                plan = less if self._is_allowed(less) else plan
        return plan

    def _secure(self, plan: Plan) -> PlanResult | None:
        if not self._is_allowed(plan):
            return None
        [result] = tried_plans(self._horizon, [plan], self._evaluate, "audit")
        return result if result and result.feasible else None

    def _is_allowed(self, plan: Plan) -> bool:
        try:
            plan_from_builds(self._horizon, builds_of(self._horizon, plan))
        except InputError:  # beyond a budget, or against a rule
            return False
        return True

    def _connects(self, plan: Plan) -> bool:
        return not left_apart(self._horizon, self._plan, plan)

    def _array(self, plan: PlanResult) -> Plan:
        return plan_from_builds(self._horizon, plan.builds)

    def _cost(self, plan: Plan) -> float:
        return float(yearly_investment(self._horizon, plan).sum())
