"""The plans that a scenario allows: (29), (30), earliest years, committed circuits and the budget."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tep_ray.grid.horizon import Horizon
from tep_ray.planning.plan import Plan, newly_built, plan_from_builds, yearly_budget
from tep_ray.values import Floats, Ints


@dataclass(frozen=True, eq=False)
class PlanSpace:
    """A plan is the committed circuits and its own. Its own are never removed and stay within `room`."""

    committed: Plan
    room: Ints  # [year, candidate]
    cost: Floats
    budget: Floats  # what each year has left after the committed circuits

    @property
    def most(self) -> Plan:
        """Everything, as early as possible and whatever the budget."""
        return self.committed + self.room

    @cached_property
    def price(self) -> Floats:
        """The cost, kept above zero so that a circuit's worth can be divided by it."""
        return np.maximum(self.cost, 1e-3 * self.cost.max(initial=0) or 1)

    def repair(self, plans: Ints, rng: np.random.Generator) -> Ints:
        """Step 4 of section 3.2.3, for a stack of plans. An allowed plan stays as it is."""
        own = np.minimum(np.sort((plans - self.committed).clip(0), axis=1), self.room)
        if np.isfinite(self.budget).any():
            for over in np.flatnonzero((newly_built(own) @ self.cost > self.budget).any(axis=1)):
                self._spread(own[over], rng)
        return own + self.committed

    def _spread(self, own: Ints, rng: np.random.Generator) -> None:
        """Move circuits out of each year that is over budget: to the last earlier one with money, else on."""
        for t, budget in enumerate(self.budget):
            while (new := newly_built(own))[t] @ self.cost > budget:
                k = rng.choice(np.flatnonzero(new[t] * self.cost))
                affords = new[:t] @ self.cost + self.cost[k] <= self.budget[:t]
                earlier = np.flatnonzero(affords & (self.room[:t, k] > 0))
                if len(earlier):
                    own[earlier[-1] : t, k] += 1
                else:
                    own[t, k] -= 1


def plan_space(horizon: Horizon) -> PlanSpace:
    candidates, committed = horizon.candidates, plan_from_builds(horizon, ())
    is_open = np.arange(1, len(committed) + 1)[:, None] >= candidates.earliest_year
    return PlanSpace(
        committed=committed,
        room=is_open * (candidates.max_new - committed[-1]),
        cost=candidates.cost,
        budget=yearly_budget(horizon) - newly_built(committed) @ candidates.cost,
    )


def distinct(plans: Ints) -> Ints:
    """A stack without its repeats, in the order of first appearance."""
    first: dict[bytes, int] = {}
    for i, plan in enumerate(plans.astype(np.int8)):
        first.setdefault(plan.tobytes(), i)
    return plans[list(first.values())]
