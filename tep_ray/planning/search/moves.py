"""Changes to a plan that mean something to a planner. Most touch one year's network, so they need one TTC."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tep_ray.planning.plan import Plan, newly_built
from tep_ray.planning.space import PlanSpace
from tep_ray.planning.state import YearNetwork
from tep_ray.planning.values import LESS, MORE
from tep_ray.values import Bools, Floats

# How a new circuit's corridor is drawn. A group that is empty leaves its share to the others.
CONGESTED, NEARBY, ANYWHERE, VALUED, FROM_MATE = range(5)
SHARES = np.array([0.3, 0.15, 0.15, 0.6, 0.3])


@dataclass(eq=False)
class Draft:
    """A plan being changed, with what is known of the years of the plan that it came from."""

    plan: Plan
    years: Sequence[YearNetwork]
    values: Floats  # [year, change, candidate]
    barred: Bools  # candidates just dropped: building them again would only undo the move
    mate: Plan | None = None


class Moves:
    """Each move edits a draft in place; `PlanSpace.repair` then takes care of the budget."""

    def __init__(self, space: PlanSpace, rng: np.random.Generator) -> None:
        self.space, self.rng = space, rng
        self.most, self.price, self.cheap = space.most, space.price, space.price**-0.5
        self.is_open = 1.0 * (space.room > 0)
        self._by_year: dict[str, Floats | Bools] = {
            "drop": 1 / np.arange(len(space.room), 0, -1)[:, None],  # a late one changes few years
            "advance": np.vstack([np.zeros_like(space.room[:1]), space.room[:-1]]) > 0,
            "delay": np.ones(1),
        }

    def draw(self, weights: Floats) -> int | None:
        """Draw a position, in proportion to its weight; None if nothing has any."""
        sums = weights.cumsum()
        return (
            int(sums.searchsorted(self.rng.random() * sums[-1], "right")) if len(sums) and sums[-1] else None
        )

    def appeal(self, draft: Draft, t: int) -> Floats:
        """Weigh each candidate as the place for one more circuit in year t. Only a child explores."""
        known = draft.years[t]
        groups = np.zeros((len(SHARES), len(self.price)))
        groups[CONGESTED, list(known.congested)] = groups[NEARBY, list(known.nearby)] = 1
        if draft.mate is not None:
            groups[ANYWHERE] = 1
            groups[FROM_MATE] = draft.mate[t] > draft.plan[t]
        groups *= self.cheap
        groups[VALUED] = (draft.values[t, MORE].clip(0) / self.price) ** 2
        groups *= (draft.plan[t] < self.most[t]) & ~draft.barred
        sums = groups.sum(axis=1)
        return (groups * (SHARES / np.where(sums, sums, 1))[:, None]).sum(axis=0)

    def built(self, draft: Draft, move: str) -> tuple[int, int] | None:
        """Draw the year and candidate of a build: by preference good value to advance, else poor value."""
        own = newly_built(draft.plan - self.space.committed) > 0
        if move == "advance":
            worth = np.roll(draft.values[:, MORE], 1, axis=0).clip(0) / self.price
        else:
            worth = (-draft.values[:, LESS]).clip(0) / self.price
        typical = worth[own].mean() if own.any() else 0
        merit = np.sqrt(worth + 0.05 * typical) if typical else self.cheap
        place = self.draw((own * self._by_year[move] * (merit if move == "advance" else 1 / merit)).ravel())
        return None if place is None else divmod(place, own.shape[1])

    def build(self, draft: Draft, t: int, weights: Floats) -> bool:
        """Add a circuit from year t on. One that is planned for later in that corridor comes forward."""
        k = self.draw(weights)
        if k is not None:
            own = draft.plan[t:, k] - self.space.committed[t:, k]
            draft.plan[t:, k] += own == own[0]
        return k is not None

    def add(self, draft: Draft) -> None:
        weights = np.array([1 + 3 * bool(year.ttc_binds or year.congested) for year in draft.years], float)
        weights[-1] *= len(weights)
        failing = [t for t, year in enumerate(draft.years) if year.violation_mw]
        t = failing[0] if failing else self.draw(weights) or 0
        self.build(draft, t, self.appeal(draft, t))

    def drop(self, draft: Draft) -> int | None:
        """Take out a circuit, and give the year in which it was built."""
        if (found := self.built(draft, "drop")) is None:
            return None
        t, k = found
        draft.plan[t:, k] -= 1
        draft.barred[k] = True
        return t

    def swap(self, draft: Draft) -> None:
        if (t := self.drop(draft)) is not None:
            self.build(draft, t, self.appeal(draft, t))

    def rebuild(self, draft: Draft) -> None:
        """Take out several circuits, for growth to replace."""
        for _ in range(self.rng.integers(2, 4)):
            self.drop(draft)

    def redraw(self, draft: Draft) -> None:
        """Keep the number of circuits built in each year, and forget where they were."""
        counts = newly_built(draft.plan - self.space.committed).sum(axis=1)
        draft.plan[:] = self.space.committed
        for t in np.repeat(np.arange(len(counts)), counts).tolist():
            self.build(draft, t, (draft.plan[-1] < self.most[-1]) * self.is_open[t])

    def advance(self, draft: Draft) -> None:
        if found := self.built(draft, "advance"):
            draft.plan[found[0] - 1, found[1]] += 1

    def delay(self, draft: Draft) -> None:
        if found := self.built(draft, "delay"):
            draft.plan[found] -= 1
            draft.barred[found[1]] = True

    def cross_corridors(self, draft: Draft) -> None:
        """Take the mate's schedule in some of the corridors where it differs."""
        assert draft.mate is not None
        taken = self.rng.random(len(self.price)) < 0.5
        draft.plan[:, taken] = draft.mate[:, taken]

    def cross_years(self, draft: Draft) -> None:
        """Follow the mate from some year on, keeping what stands by then."""
        assert draft.mate is not None
        t = self.rng.integers(1, len(draft.plan))
        own = draft.plan[t - 1] - self.space.committed[t - 1]
        draft.plan[t:] = np.maximum(draft.mate[t:], own + self.space.committed[t:])
