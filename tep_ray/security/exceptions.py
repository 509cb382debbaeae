"""Which violations a study's `exceptions` allow."""

import math
from collections.abc import Iterable
from functools import lru_cache

from tep_ray.grid.case import Case, Scope
from tep_ray.grid.exceptions import ExceptionRows
from tep_ray.scenario.exceptions import KINDS
from tep_ray.security.violation import Violation

ANY_SIZE = -math.inf, math.inf


class Exceptions(ExceptionRows):
    """The rows, held against violations. What those of `intact` allow after outages is in `Elements`."""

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
