"""Taking idle circuits out of a plan: each is delayed or dropped for as long as that is no loss."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple, Protocol

import numpy as np

from tep_ray.planning.plan import Plan, newly_built
from tep_ray.planning.space import PlanSpace
from tep_ray.planning.values import LESS
from tep_ray.values import Floats

MANY_DELAYS, PARTIAL_ROUNDS = 6, 2
DOUBT = 2  # a build that seems to be worth less than so many times its cost is tried


class Delay(NamedTuple):
    """One circuit is built later. Years count from 0, and a circuit delayed beyond the last is dropped."""

    candidate: int
    year: int
    until: int

    def of(self, plan: Plan, space: PlanSpace) -> Plan | None:
        """Return the plan so delayed; None if it has no such circuit, or the later budget forbids it."""
        if not newly_built(plan - space.committed)[self.year, self.candidate]:
            return None
        delayed = plan.copy()
        delayed[self.year : self.until, self.candidate] -= 1
        delayed = space.within_rules(delayed)  # with what needs it
        if (delayed < space.committed).any():
            return None
        affordable = (newly_built(delayed - space.committed) @ space.cost <= space.budget).all()
        return delayed if affordable else None


class Incumbent(Protocol):
    """Holds the best plan so far, and knows what would be as good."""

    @property
    def plan(self) -> Plan: ...

    def promising(self, plans: Sequence[Plan]) -> list[int]:
        """Return the positions of all those that `admit` might take, best first."""
        ...

    def admit(self, plan: Plan) -> bool:
        """Take the plan in place of `self.plan` if it is as good, and return whether it was."""
        ...


def neighbours(space: PlanSpace, plan: Plan) -> dict[Delay, Plan]:
    """Return every way to delay or drop one circuit. Each year is the plan's own, less that circuit."""
    delayed = {
        (delay := Delay(candidate, year, until)): delay.of(plan, space)
        for year, candidate in np.argwhere(newly_built(plan - space.committed)).tolist()
        for until in range(len(plan), year, -1)
    }
    return {delay: neighbour for delay, neighbour in delayed.items() if neighbour is not None}


def dearest_builds(space: PlanSpace, plan: Plan, most: int | None) -> list[int]:
    """Return so many of the candidates that the plan builds, or all."""
    built = np.flatnonzero(plan[-1])
    return built[np.argsort(-space.cost[built], kind="stable")][:most].tolist()


def least_valuable(
    delays: Iterable[Delay], values: Floats, holding: Floats, most: int | None, by_total: bool
) -> list[Delay]:
    """Return the delays that promise to save most, of so many builds.

    Where plans are chosen `by_total` cost, those that would clearly lose more than they save are left out.
    """

    def saving(delay: Delay, doubt: float = 1) -> float:
        years, k = slice(delay.year, delay.until), delay.candidate
        return float(doubt * holding[years, k].sum() + values[years, LESS, k].sum())

    ranked = sorted((k for k in delays if not by_total or saving(k, DOUBT) >= 0), key=saving, reverse=True)
    builds = list(dict.fromkeys(delay.candidate for delay in ranked))[:most]
    return [delay for delay in ranked if delay.candidate in builds]


def prune(
    space: PlanSpace,
    incumbent: Incumbent,
    on_round: Callable[[], None] = lambda: None,
    examine: Callable[[Plan, list[Delay]], list[Delay]] = lambda plan, delays: delays,
) -> bool:
    """Delay builds until the incumbent admits no neighbour. Return whether all were tried.

    A round evaluates the neighbours that it is to `examine` in one batch, which is most of the work. It then
    makes the delays that looked promising, many at a time while that pays, so that few rounds are needed.
    Where some are left out there are few rounds, or others would take their place without end.
    """
    changed, partial_rounds = True, 0
    while changed:
        every = neighbours(space, incumbent.plan)
        if not (nearby := {k: every[k] for k in (examine(incumbent.plan, list(every)) if every else ())}):
            break
        changed, delays = False, list(nearby)
        on_round()
        waiting = [delays[i] for i in incumbent.promising(list(nearby.values()))]
        while steps := _one_after_another(space, incumbent.plan, waiting):
            bulk = [steps[len(steps) // 4], steps[-1]] if len(steps) >= MANY_DELAYS else []
            options = [bulk[i] for i in incumbent.promising([plan for _, plan in bulk])] if bulk else []
            taken = next((step for step in (*options, steps[0]) if incumbent.admit(step[1])), None)
            changed |= taken is not None
            waiting = waiting[(taken or steps[0])[0] + 1 :]
        partial_rounds += len(nearby) < len(every)
        changed &= partial_rounds < PARTIAL_ROUNDS
    return len(nearby) == len(every)


def _one_after_another(space: PlanSpace, plan: Plan, delays: Sequence[Delay]) -> list[tuple[int, Plan]]:
    """Return the plan after each of the delays that can still be made, with its position among them."""
    steps = []
    for position, delay in enumerate(delays):
        if (delayed := delay.of(plan, space)) is not None:
            steps.append((position, plan := delayed))
    return steps
