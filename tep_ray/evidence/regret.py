"""Plans under uncertain futures. With C the total cost, investment plus operation, and p a probability:

regret(plan, future) = C(plan, future) - min over the plans of C(., future)
expected cost(plan)  = sum over the futures of p(future) C(plan, future)
worst regret(plan)   = max over the futures of regret(plan, future)
"""

import math
from collections.abc import Sequence
from typing import Literal

from pydantic import Field

from tep_ray.planning.rules import SAME_TOTAL
from tep_ray.scenario.rows import Build
from tep_ray.values import Record


class Outcome(Record):
    """One plan in one future. Only a feasible one has a total and a regret."""

    status: Literal["feasible", "infeasible", "cannot_be_built", "verification_failed"]
    investment: float | None = None
    operation: float | None = None
    total: float | None = None
    regret: float | None = None
    note: str = ""  # why it fails, or how it had to be fitted to this future


class Future(Record):
    """A variant, as a state of the world. It is `waiting` or `failed` if its run is, or its costing."""

    name: str
    probability: float
    status: Literal["costed", "waiting", "failed"] = "waiting"
    error: str | None = None
    unit: str | None = None
    currency_per_unit: float | None = None
    years: int | None = None
    discount_rate: float | None = None
    outcomes: dict[str, Outcome] = Field(default_factory=dict)  # by plan


class RivalPlan(Record):
    """A plan that some variants chose. A figure is None if the plan fails in a future that it counts."""

    name: str
    chosen_by: tuple[str, ...]
    builds: tuple[Build, ...]
    expected_cost: float | None = None
    expected_regret: float | None = None
    worst_regret: float | None = None
    worst_future: str | None = None  # None also if it has no regret anywhere
    fails_in: tuple[str, ...] = ()
    failure_probability: float = 0


class Regrets(Record):
    """Nothing is summed or recommended until every future is costed, and all in the same unit."""

    futures: tuple[Future, ...]
    plans: tuple[RivalPlan, ...]
    least_worst_regret: str | None = None  # a plan's name; of equals, that of the least expected cost
    least_expected_cost: str | None = None
    tied: tuple[str, ...] = ()  # other plans with the least worst regret

    @property
    def costed(self) -> list[Future]:
        return [future for future in self.futures if future.status == "costed"]

    @property
    def in_one_unit(self) -> bool:
        return len({(future.unit, future.currency_per_unit) for future in self.costed}) <= 1

    def plan(self, name: str) -> RivalPlan:
        return next(plan for plan in self.plans if plan.name == name)


def regrets_of(futures: Sequence[Future], plans: Sequence[RivalPlan]) -> Regrets:
    """Fill in the regrets and each plan's figures from the outcomes' totals, and recommend."""
    futures = tuple(map(_with_regrets, futures))
    table = Regrets(futures=futures, plans=tuple(_with_failures(plan, futures) for plan in plans))
    if len(table.costed) < len(futures) or not table.in_one_unit:
        return table
    plans = tuple(_with_figures(plan, futures) for plan in table.plans)
    alike = SAME_TOTAL * max((abs(o.total or 0) for f in futures for o in f.outcomes.values()), default=0)
    expected = {plan.name: plan.expected_cost for plan in plans}
    safest = _least({plan.name: plan.worst_regret for plan in plans}, alike)
    chosen = next(iter(_least({name: expected[name] for name in safest}, alike)), None)
    return Regrets(
        futures=futures,
        plans=plans,
        least_worst_regret=chosen,
        least_expected_cost=min(_least(expected, alike), key=lambda name: name != chosen, default=None),
        tied=tuple(name for name in safest if name != chosen),
    )


def _with_regrets(future: Future) -> Future:
    totals = {name: each.total for name, each in future.outcomes.items() if each.total is not None}
    best = min(totals.values(), default=0)
    outcomes = dict(future.outcomes)
    for name, total in totals.items():
        regret = total - best if total - best > SAME_TOTAL * abs(best) else 0.0
        outcomes[name] = outcomes[name].model_copy(update={"regret": regret})
    return future.model_copy(update={"outcomes": outcomes})


def _with_failures(plan: RivalPlan, futures: Sequence[Future]) -> RivalPlan:
    failing = [f for f in futures if f.status == "costed" and f.outcomes[plan.name].status != "feasible"]
    return plan.model_copy(
        update={
            "fails_in": tuple(future.name for future in failing),
            "failure_probability": math.fsum(future.probability for future in failing),
        }
    )


def _with_figures(plan: RivalPlan, futures: Sequence[Future]) -> RivalPlan:
    """A future of probability 0 counts for the worst regret, and not for the expectations."""
    figures: dict[str, float | str | None] = {}
    if not plan.failure_probability:
        weighted = [(future.probability, future.outcomes[plan.name]) for future in futures]
        figures["expected_cost"] = math.fsum(p * (outcome.total or 0) for p, outcome in weighted)
        figures["expected_regret"] = math.fsum(p * (outcome.regret or 0) for p, outcome in weighted)
    if not plan.fails_in:
        regret = {future.name: future.outcomes[plan.name].regret or 0.0 for future in futures}
        worst = max(regret, key=regret.__getitem__)
        figures |= {"worst_regret": regret[worst], "worst_future": worst if regret[worst] else None}
    return plan.model_copy(update=figures)


def _least(figures: dict[str, float | None], alike: float) -> list[str]:
    known = {name: figure for name, figure in figures.items() if figure is not None}
    least = min(known.values(), default=0)
    return [name for name, figure in known.items() if figure <= least + alike]
