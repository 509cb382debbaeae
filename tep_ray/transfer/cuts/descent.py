"""Successive linear programming on the margins, for an hour on which the cutting planes stall.

Cuts see only where a path fails, and go back along it. With many limits close together they lose a whole step
for the sake of one plant. Here each step goes to the nearest dispatch that saves a given sum under the
linearised margins (a level method: Lemarechal, Nemirovskii and Nesterov, 1995), and what it fails is mended
where it stands.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tep_ray.dispatch.limits import Constraint, cost_limits
from tep_ray.dynamics.protocol import CRITERIA, Outcome
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.simulation import severity
from tep_ray.transfer.cuts.line_search import along, redispatch_mw
from tep_ray.transfer.cuts.margins import MarginLimits
from tep_ray.transfer.cuts.search import CuttingPlanes
from tep_ray.transfer.cuts.steady_limits import SteadyLimits
from tep_ray.transfer.limit import Limit
from tep_ray.values import Floats

FIRST_SHARE = 0.1  # of what security costs: the saving that the first step seeks
LEVEL = 0.5  # of what the linear limits promise: the most that a step seeks
CORRECTIONS, THRIFTY = 6, 2  # of one step, and those of them that mind the cost
SHORTER = np.array([1, 0.5])  # shares of a step that leaves the steady state too far behind
MOST_JOINING = 8
SUSPECTS = 24  # of each criterion, and of synchronism: the contingencies that come nearest to failing
SCREEN_EVERY, LAST_SCREENS = 4, 4  # steps between judgements on all, and how many may follow the last step

Outcomes = dict[Contingency, Outcome]


class Iterate(NamedTuple):
    point: Floats
    outcomes: Outcomes  # of the contingencies that were watched by then


class Descent:
    """It takes its contingencies and its log from `search`, and leaves its result there."""

    def __init__(self, search: CuttingPlanes, steady: SteadyLimits, cuts: Sequence[Limit] = ()) -> None:
        self._search, self._master, self._judge = search, search.master, search.master.judge
        self._steady, self._margins = steady, MarginLimits(search.master.oracle, cuts)
        self._watched, self._suspects = list(self._judge.contingencies), list[Contingency]()
        self._path: list[Floats] = []  # of the iterates, from the likeliest to be secure
        self._gap_per_h: float | None = None

    def descend(self, start: Floats, rounds: int) -> bool:
        """Seek the cheapest dispatch that withstands the whole scope. Return whether one was found."""
        master, self._path = self._master, [start]
        if (here := self._mended(start)) is None:
            return False
        self._path = [here.point]
        saving = FIRST_SHARE * (master.cost_of(start) - master.relaxation.cost_per_h)
        reach_mw, steps = float("inf"), 0
        for _ in range(rounds):
            cost = master.cost_of(here.point)
            if (aim := self._aim(here, saving, reach_mw)) is None:
                break
            (trial, saving), found = aim, self._mended(aim[0])
            gain = cost - master.cost_of(found.point) if found else 0
            growth = 1.5 if gain > 0.7 * saving else 0.5 if gain < 0.3 * saving else 1
            saving, reach_mw = growth * saving, growth * redispatch_mw(trial - here.point)
            if found and gain > 0:
                self._path.append((here := found).point)
                steps += 1
                fails = steps % SCREEN_EVERY == 1 and not self._withstands_all(here.point)
                if fails and not (here := self._mended_or_earlier()):
                    return False
        for _ in range(LAST_SCREENS):
            if self._withstands_all(here.point):
                self._leave(here)
                return True
            if (here := self._mended_or_earlier()) is None:
                break
        return False

    def mend(self, point: Floats, path: Sequence[Floats], gap_per_h: float) -> bool:
        """Seek a dispatch nearby that withstands the working set. Those of `path` may do so.

        The first corrections cost at most `gap_per_h` more than the limits so far demand.
        """
        self._path, self._gap_per_h = list(path), gap_per_h
        shorter = along([path[-1], point], SHORTER)
        tries = (self._nearest(each, []) if self._steady.breaches(each) else each for each in shorter)
        within = next((each for each in tries if each is not None), None)
        found = None if within is None else self._mended(self._judge.settled(within[None])[0])
        if found:
            self._leave(found)
        return found is not None

    def _aim(self, here: Iterate, saving: float, reach_mw: float) -> tuple[Floats, float] | None:
        """Return the next dispatch to try, and what it saves. None if too little is to be gained."""
        master, point, cost = self._master, here.point, self._master.cost_of(here.point)
        self._linearise_at(here)
        limits = self._constraints(self._margins.admitting(point))
        saving = min(saving, LEVEL * (cost - master.dispatcher.cheapest(limits).cost_per_h))
        # A step also wins back half of the room that a margin lacks.
        roomier = self._constraints(self._margins.admitting(point, 0.5))
        while saving >= master.least_gain_at(cost):
            cheap = cost_limits(self._judge.network.case, cost - saving)
            for kept in (roomier, limits):
                trial = master.dispatcher.point_of(master.dispatcher.nearest(point, [*kept, *cheap]))
                if trial is None or redispatch_mw(trial - point) > reach_mw:
                    continue
                if (trial := self._nearest(point, [*kept, *cheap])) is not None:
                    return trial, saving
            saving *= 0.7
        return None

    def _linearise_at(self, here: Iterate) -> None:
        self._margins.follow(*here)
        self._steady.anchor = here.point
        self._steady.reset()
        self._steady.adopt(here.point)

    def _mended(self, point: Floats) -> Iterate | None:
        """Return the nearest dispatch that withstands the watched contingencies, if a few steps find it."""
        for left in reversed(range(CORRECTIONS + 1)):
            outcomes = self._outcomes(point, self._watched)
            if not (failing := _worst(outcomes)):
                failing = _worst(self._outcomes(point, [k for k in self._suspects if k not in outcomes]))
                self._watched += failing
            self._search.note(next(iter(failing), None), "insecure" if failing else "secure so far", point)
            self._margins.follow(point, outcomes)
            if not failing:
                return Iterate(point, outcomes)
            self._margins.learn(point, failing, self._path)
            self._search.critical = list(dict.fromkeys([*failing, *self._search.critical]))
            nearest = (self._nearest(point, limits) for limits in self._corrections(left))
            moved = next((each for each in nearest if each is not None), None)
            if moved is None or not redispatch_mw(moved - point):
                break
            point = moved
        return None

    def _corrections(self, left: int) -> Iterator[list[Constraint]]:
        """Yield the limits for one correction, the strictest first."""
        for share in (0, 0.5, 1) if left else ():
            limits = self._constraints(self._margins.admitting(self._path[-1], share))
            if self._gap_per_h is not None and left > CORRECTIONS - THRIFTY and not share:
                least_per_h = self._master.dispatcher.cheapest(limits).cost_per_h
                yield [*limits, *cost_limits(self._judge.network.case, least_per_h + self._gap_per_h)]
            yield limits

    def _mended_or_earlier(self) -> Iterate | None:
        """Mend the last iterate, now that more is watched, or else one before it."""
        while len(self._path) > 1:
            if found := self._mended(self._path.pop()):
                self._path.append(found.point)
                return found
        return self._mended(self._path[0])

    def _withstands_all(self, point: Floats) -> bool:
        """Judge it under the whole scope, and suspect what fails or comes nearest to it."""
        every = self._outcomes(point, self._judge.scope)
        rooms = [{k: run.margins.get(kind) for k, run in every.items()} for kind in CRITERIA[:2]]
        rooms.append({k: run.angle_room for k, run in every.items()})
        known = ({k: room for k, room in each.items() if room is not None} for each in rooms)
        near = (k for each in known for k in sorted(each, key=each.__getitem__)[:SUSPECTS])
        failing = [each for each, outcome in every.items() if not outcome.secure]
        self._suspects = list(dict.fromkeys([*failing, *near]))
        return not failing

    def _leave(self, found: Iterate) -> None:
        """Give the search the dispatch as its incumbent, and the limits as cuts a margin further out."""
        self._margins.follow(*found)
        self._master.cuts = [
            each.moved_out(self._master.margin_mw) for each in self._margins.admitting(found.point)
        ]
        self._steady.admit(found.point)
        self._search.iterates.restart(self._path[:1], found.point)
        self._search.note(None, "confirmed", found.point)

    def _nearest(self, point: Floats, limits: Sequence[Constraint]) -> Floats | None:
        """Return the nearest dispatch within these limits and the steady state."""
        dispatcher = self._master.dispatcher
        found = self._steady.converge(lambda: dispatcher.point_of(dispatcher.nearest(point, limits)))
        self._steady.hopeless.clear()
        if found is None or self._steady.breaches(found := self._judge.settled(found[None])[0]):
            return None
        return found

    def _outcomes(self, point: Floats, contingencies: Sequence[Contingency]) -> Outcomes:
        return {k: run for k, run in self._judge.under_each(point, contingencies, measure=True) if k}

    def _constraints(self, limits: Sequence[Limit]) -> list[Constraint]:
        return [each.constraint(self._judge.network.case) for each in limits]


def _worst(outcomes: Outcomes) -> Outcomes:
    """Return the gravest failures. Limits against those often mend the rest."""
    failing = sorted((k for k in outcomes if not outcomes[k].secure), key=lambda k: -severity(outcomes[k]))
    return {each: outcomes[each] for each in failing[:MOST_JOINING]}
