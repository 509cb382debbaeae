"""Which violations a study's `exceptions` allow."""

import math
from collections.abc import Iterable
from functools import lru_cache

from tep_ray.grid.case import Case, Scope
from tep_ray.scenario.exceptions import KINDS, Excepted
from tep_ray.security.violation import Violation

# A contingency that may fail so leaves nothing else to judge by that test.
COVERS_ITS_TEST = {"steady_state": "no_power_flow", "simulation": "synchronism"}
ANY_SIZE = -math.inf, math.inf


class Exceptions:
    """The rows by their contingency and kind."""

    def __init__(self, rows: Iterable[Excepted]) -> None:
        self._rows: dict[tuple[str, str], list[Excepted]] = {}
        for row in rows:
            self._rows.setdefault((row.contingency, row.kind), []).append(row)
        self._named = {contingency for contingency, _ in self._rows}

    def __contains__(self, contingency: str) -> bool:
        """Return whether any row names this contingency."""
        return contingency in self._named

    def rows(self, contingency: str, kind: str) -> list[Excepted]:
        return self._rows.get((contingency, kind), [])

    def covers(self, contingency: str, test: str) -> bool:
        """Return whether all that `steady_state` or `simulation` finds under a contingency is excepted."""
        return (contingency, COVERS_ITS_TEST[test]) in self._rows

    def allowance(self, contingency: str, kind: str, element: str = "") -> tuple[float, float] | None:
        """Return the lowest and the highest value that rows allow; None if no row matches.

        The limits of the kind are widened to take both in.
        """
        if self.covers(contingency, KINDS[kind].test):
            return ANY_SIZE
        rows = self.rows(contingency, kind)
        values = [row.value for row in rows if KINDS[kind].worst_only or row.element in ("", element)]
        sizes = [value for value in values if value is not None]
        if len(sizes) < len(values):
            return ANY_SIZE
        return (min(sizes), max(sizes)) if sizes else None

    def allows(self, violation: Violation) -> bool:
        """Return whether a row matches, and the violation is no worse than that row's value."""
        allowed = self.allowance(violation.contingency, violation.kind, violation.element)
        if allowed is None or allowed == ANY_SIZE or (value := violation.value) is None:
            return allowed == ANY_SIZE
        worse, (lowest, highest) = KINDS[violation.kind].worse, allowed
        if worse == "outside":
            if violation.limit is None:
                return lowest <= value <= highest
            worse = "higher" if value > violation.limit else "lower"
        return value <= highest if worse == "higher" else value >= lowest

    def marked(self, violations: Iterable[Violation]) -> list[Violation]:
        """Return the violations with `excepted` set."""
        return [
            each
            if each.excepted == (allowed := self.allows(each))
            else each.model_copy(update={"excepted": allowed})
            for each in violations
        ]


def exceptions_of(case: Case) -> Exceptions:
    """Return the study's exceptions, ready to be looked up."""
    return _indexed(case.scope)


@lru_cache(maxsize=64)
def _indexed(scope: Scope) -> Exceptions:
    return Exceptions(scope.exceptions)
