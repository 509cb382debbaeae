"""The plans that a scenario allows: earliest years, committed circuits, rules, the budget, and

(29)  0 <= n_ij,t <= max_new_ij      (30)  n_ij,t-1 <= n_ij,t

where n_ij,t counts the new circuits that stand in corridor ij in year t.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tep_ray.grid.horizon import Horizon
from tep_ray.planning.plan import Plan, budget_left, newly_built, plan_from_builds, room_of
from tep_ray.values import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class PlanSpace:
    """A plan is the committed circuits and its own. Its own are never removed and stay within `room`."""

    committed: Plan
    room: Ints  # [year, candidate]
    cost: Floats
    budget: Floats  # what each year has left after the committed circuits
    needs: Ints  # [pair, 2]
    excludes: Ints

    @property
    def most(self) -> Plan:
        """Everything, as early as possible and whatever the budget."""
        return self.committed + self.room

    @cached_property
    def price(self) -> Floats:
        """The cost, kept above zero so that a circuit's worth can be divided by it."""
        return np.maximum(self.cost, 1e-3 * self.cost.max(initial=0) or 1)

    def repair(self, plans: Ints, rng: np.random.Generator) -> Ints:
        """Repair a stack of plans (step 4 of section 3.2.3). An allowed plan stays as it is."""
        own = np.minimum(np.sort((plans - self.committed).clip(0), axis=1), self.room)
        for broken in np.flatnonzero(~self.keeps_rules(own + self.committed)):
            plan = own[broken] + self.committed
            plan = self.with_needs(plan) if rng.random() < 0.5 else plan
            own[broken] = self.within_rules(plan, rng) - self.committed
        while len(overs := np.flatnonzero((newly_built(own) @ self.cost > self.budget).any(axis=1))):
            for over in overs:
                self._spread(own[over], rng)
                if not self.keeps_rules(own[over] + self.committed):
                    # What it would put off is dropped, so that the spreading comes to an end.
                    kept = (self.within_rules(own[over] + self.committed) == own[over] + self.committed).all(
                        axis=0
                    )
                    own[over] = self.within_rules(own[over] * kept + self.committed) - self.committed
        return own + self.committed

    def keeps_rules(self, plans: Ints) -> Bools:
        """Return whether a plan, or each of a stack, has all that it needs and nothing that is excluded."""
        lacks = (plans[..., self.needs[:, 0]] > 0) & (plans[..., self.needs[:, 1]] == 0)
        clashes = (plans[..., self.excludes[:, 0]] > 0) & (plans[..., self.excludes[:, 1]] > 0)
        return np.asarray(~np.concatenate([lacks, clashes], axis=-1).any(axis=(-2, -1)))

    def with_needs(self, plan: Plan) -> Plan:
        plan = plan.copy()
        for a, b in self.needs:
            plan[:, b] = np.maximum(plan[:, b], plan[:, a] > 0)
        return np.minimum(plan, self.most)

    def within_rules(self, plan: Plan, rng: np.random.Generator | None = None) -> Plan:
        """Return the plan without one of each pair that clash, and with nothing before what it needs.

        `plan` may be only its last years. Of a pair the dearer goes, or one by lot.
        """
        plan, fixed = plan.copy(), self.committed[-1] > 0
        for pair in self.excludes:
            if (plan[-1, pair] > 0).all():
                preference = rng.random(2) if rng else self.cost[pair]
                plan[:, pair[np.argmax(np.where(fixed[pair], -1, preference))]] = 0
        for a, b in self.needs:
            plan[plan[:, b] == 0, a] = 0
        return plan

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
    return PlanSpace(
        committed=committed,
        room=room_of(horizon),
        cost=candidates.cost,
        budget=budget_left(horizon),
        needs=candidates.needs,
        excludes=candidates.excludes,
    )


def distinct(plans: Ints) -> Ints:
    """Return a stack without its repeats, in the order of first appearance."""
    first: dict[bytes, int] = {}
    for i, plan in enumerate(plans.astype(np.int8)):
        first.setdefault(plan.tobytes(), i)
    return plans[list(first.values())]
