"""An hour made secure by what secured a similar one: its plants kept running, and its cuts.

A cut keeps its weights. Its bound is found again for this hour, by bisection, for each contingency at once.
Whatever comes out has been simulated under every contingency.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tep_ray.dispatch.result import Dispatch
from tep_ray.grid.case import Case
from tep_ray.transfer.cuts.trials import Test
from tep_ray.transfer.hours.hour import Bound, Candidate, Hour
from tep_ray.transfer.hours.starting import fewest_kept
from tep_ray.transfer.hours.together import Searching
from tep_ray.transfer.limit import Cut, TransferLimit
from tep_ray.values import Floats

MOST_ROUNDS = 24
MOST_FURTHER_PLANTS = 4  # an hour that needs more than so many beyond a remedy's is better searched itself
STATIC = ("overload", "outage_voltage", "short_circuit_ratio")
FIRST_STEP, BRACKET = 8, 4  # in margins


@dataclass(frozen=True, eq=False)
class Remedy:
    """What secured one hour."""

    conditions: Floats
    kept: tuple[str, ...]
    kept_for: str | None
    stopped: frozenset[str]
    cuts: tuple[Cut, ...]

    @staticmethod
    def of(case: Case, limit: TransferLimit, dispatch: Dispatch) -> "Remedy":
        """The limits that need no simulation are left out: each hour finds its own."""
        kept = dispatch.kept_running
        return Remedy(
            conditions_of(case),
            kept.plants if kept else (),
            kept.contingency if kept else None,
            frozenset(dispatch.stopped),
            tuple(cut for cut in limit.cuts or () if cut.cause not in STATIC),
        )

    def cuts_for(self, test: Test) -> list[Cut]:
        return [cut for cut in self.cuts if cut.contingency == (test.name if test else None)]


def conditions_of(case: Case) -> Floats:
    return np.append(case.load_mw, case.plants.max_mw)


@dataclass(frozen=True, eq=False)
class Borrowed:
    candidate: Candidate
    cuts: tuple[Cut, ...] = ()  # with this hour's bounds, in the order of the candidate's prices


class _Bracket:
    """One contingency's cuts, all shifted by the same MW."""

    def __init__(self, case: Case, cuts: list[Cut], failing: Floats, margin_mw: float) -> None:
        self._cuts, self._margin_mw = cuts, margin_mw
        self._weights = np.array([[cut.weights.get(name, 0) for name in case.point_names] for cut in cuts])
        self._bound_mw = np.array([cut.bound_mw for cut in cuts])
        self._secure_mw, self._insecure_mw = -np.inf, self._reach_mw(failing)
        self._step_mw, self.settled = FIRST_STEP * margin_mw, False
        self._shift_mw = min(0, self._insecure_mw - self._step_mw)

    @property
    def limits(self) -> list[Bound]:
        return list(zip(self._weights, (self._bound_mw + self._shift_mw).tolist(), strict=True))

    @property
    def cuts(self) -> list[Cut]:
        return [cut.model_copy(update={"bound_mw": cut.bound_mw + self._shift_mw}) for cut in self._cuts]

    def note(self, point: Floats, secure: bool) -> None:
        reach_mw = self._reach_mw(point)
        if secure:
            self._secure_mw = self._shift_mw
        else:
            self._insecure_mw = min(self._shift_mw, reach_mw)
            if self._secure_mw >= self._insecure_mw:  # the other cuts have moved the dispatch since
                self._secure_mw, self._step_mw = -np.inf, FIRST_STEP * self._margin_mw
        idle = secure and reach_mw < self._shift_mw - self._margin_mw
        self.settled = idle or self._insecure_mw - self._secure_mw <= BRACKET * self._margin_mw
        if self.settled:
            self._shift_mw = self._secure_mw - self._margin_mw
        elif secure:
            self._shift_mw = min(self._secure_mw + self._step_mw, (self._secure_mw + self._insecure_mw) / 2)
        else:
            self._shift_mw = max(self._insecure_mw - self._step_mw, (self._secure_mw + self._insecure_mw) / 2)
        self._step_mw *= 3

    def ease(self) -> None:
        """No dispatch keeps the cuts."""
        self._shift_mw = (self._shift_mw + self._insecure_mw) / 2

    def _reach_mw(self, point: Floats) -> float:
        return float((self._weights @ point - self._bound_mw).max())


def borrowed(hour: Hour, remedies: Sequence[Remedy]) -> Searching[Borrowed | None]:
    """For an hour whose cheapest dispatch has failed. None if these remedies do not secure it."""
    here, tests = conditions_of(hour.network.case), list(hour.failures)
    remedies = sorted(remedies, key=lambda each: round(float(np.abs(each.conditions - here).sum()), 3))
    names = [test.name if test else None for test in tests]
    apt = (r for r in remedies if (r.kept and r.kept_for in names) or any(map(r.cuts_for, tests)))
    if (nearest := next(apt, None) or next((r for r in remedies if r.kept or r.cuts), None)) is None:
        return None
    order, count = _order(hour, nearest)
    found = []
    likely = order[: count + MOST_FURTHER_PLANTS]
    if nearest.kept and (
        alone := (yield from fewest_kept(hour, likely, tests, len(hour.for_strength), count))
    ):
        found.append(Borrowed(alone))
    if (nearest.cuts or not found) and (cut := (yield from _under_cuts(hour, remedies, order, count))):
        found.append(cut)
    return min(found, key=lambda each: each.candidate.dispatch.cost_per_h, default=None)


def _order(hour: Hour, remedy: Remedy) -> tuple[list[int], int]:
    """The plants that it kept running, then the others that ran in its hour; and how many to try first."""
    names, first = hour.network.case.plants.names, hour.for_strength
    place = {name: k for k, name in enumerate(remedy.kept)}
    others = [k for k in hour.startable if k not in first]
    others.sort(key=lambda k: (place.get(names[k], len(place)), names[k] in remedy.stopped))
    return [*first, *others], len(first) + sum(names[k] in place for k in others)


def _under_cuts(
    hour: Hour, remedies: Sequence[Remedy], order: list[int], count: int
) -> Searching[Borrowed | None]:
    case, brackets = hour.network.case, dict[Test, _Bracket]()
    failures, point = {} if count > len(hour.for_strength) else hour.failures, hour.cheapest_point
    for _ in range(MOST_ROUNDS):
        new = {test: _cuts_for(remedies, test) for test in failures if test not in brackets}
        # Cuts against one failure often mend the others. If not, one that has none takes any.
        if new and not any(new.values()) and all(bracket.settled for bracket in brackets.values()):
            new[next(iter(new))] = next((list(remedy.cuts) for remedy in remedies if remedy.cuts), [])
            if not any(new.values()):
                return None
        brackets |= {test: _Bracket(case, cuts, point, hour.margin_mw) for test, cuts in new.items() if cuts}
        unsettled = [test for test, bracket in brackets.items() if not bracket.settled]
        limits = [limit for bracket in brackets.values() for limit in bracket.limits]
        if (trial := hour.keeping(order[:count]).cheapest(limits, within_ac_limits=not unsettled)) is None:
            if count < len(order):
                count = min(2 * count or 1, len(order))
            elif not unsettled:
                return None
            else:
                for test in unsettled:
                    brackets[test].ease()
            continue
        if (yield from trial.tried.under(unsettled or case.contingencies)) and not unsettled:
            return Borrowed(trial, tuple(cut for bracket in brackets.values() for cut in bracket.cuts))
        failures, point = trial.tried.failures, trial.dispatch.point
        for test, bracket in brackets.items():
            if test in unsettled or test in failures:
                bracket.note(point, secure=failures.keys().isdisjoint((test, None)))
    return None


def _cuts_for(remedies: Sequence[Remedy], test: Test) -> list[Cut]:
    return next(filter(None, (remedy.cuts_for(test) for remedy in remedies)), [])
