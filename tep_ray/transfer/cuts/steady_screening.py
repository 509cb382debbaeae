"""The steady-state limits that a dispatch breaks: sought among a working set of outages, and then among all.

The working set has each outage that was ever the worst for a broken limit when all were solved.
"""

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.judge import Judge
from tep_ray.values import Floats

UNSOLVED = -1  # in the place of an element
FEW = 200  # contingencies, which are their own working set


class Quantity(NamedTuple):
    contingency: Contingency | None
    element: int


class Breach(NamedTuple):
    quantity: Quantity
    excess: float  # infinite where there is no power flow


class SteadyScreening:
    """Breaches are each element's worst and each state with no power flow, the worst first."""

    def __init__(self, judge: Judge) -> None:
        self._judge, self._broken = judge, set[Contingency | None]()
        self._watched: Sequence[Contingency] = ()
        self._of_all, self._of_watched = dict[bytes, list[Breach]](), dict[bytes, list[Breach]]()

    def breaches(self, point: Floats) -> list[Breach]:
        """Return those in the working set or, if that has none, all."""
        return self.watched(point) or self.of_all(point)

    def watched(self, point: Floats) -> list[Breach]:
        """Return those in the working set."""
        if (key := point.tobytes()) in self._of_all or len(self._scope) <= FEW or not self._of_all:
            return self.of_all(point)
        if key not in self._of_watched:
            self._of_watched[key] = self._scan(point, self._watched)
        return self._of_watched[key]

    def of_all(self, point: Floats) -> list[Breach]:
        """Solve every outage. Those that break a limit most join the working set."""
        if (key := point.tobytes()) not in self._of_all:
            self._of_all[key] = found = self._scan(point, self._scope)
            if new := {each.quantity.contingency for each in found} - self._broken:
                self._broken |= new
                names = {each.name for each in self._broken if each is not None}
                self._watched, self._of_watched = tuple(k for k in self._scope if k.name in names), {}
        return self._of_all[key]

    @cached_property
    def _scope(self) -> Sequence[Contingency]:
        return self._judge.steady_scope

    def _scan(self, point: Floats, contingencies: Sequence[Contingency]) -> list[Breach]:
        return sorted(self._find(point, contingencies), key=lambda breach: -breach.excess)

    def _find(self, point: Floats, contingencies: Sequence[Contingency]) -> Iterator[Breach]:
        [intact] = self._judge.steady.excess(point[None], None).round(9)
        if np.isnan(intact[0]):
            yield Breach(Quantity(None, UNSOLVED), np.inf)
            return
        unsolved, worst = self._judge.steady.worst_under(point, contingencies)
        yield from (Breach(Quantity(contingencies[k], UNSOLVED), np.inf) for k in unsolved)
        for element in sorted({*np.flatnonzero(intact > 0).tolist(), *worst}):
            excess, k = worst.get(element, (0, 0))
            if excess > max(intact[element], 0):
                yield Breach(Quantity(contingencies[k], element), excess)
            else:
                yield Breach(Quantity(None, element), float(intact[element]))
