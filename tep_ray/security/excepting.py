"""The rows of `exceptions` that would allow some violations, and little more."""

import math
from collections.abc import Iterable

from tep_ray.grid.exceptions import COVERS_ITS_TEST, state_name
from tep_ray.scenario.exceptions import INTACT, KINDS, Excepted
from tep_ray.security.violation import Violation


def rows_for(violations: Iterable[Violation]) -> list[Excepted]:
    """Return a row for each violation that no other row covers, with its size rounded outwards.

    Half a step or more is added, or else no dispatch but this very one would keep the rows.
    """
    rows: dict[tuple[str, str, str, bool], Excepted] = {}
    for each in sorted(violations, key=lambda each: each.contingency != INTACT):
        kind, is_high = KINDS[each.kind], (each.value or 0) > (each.limit or 0)
        sign, value = 1 if is_high else -1, None
        key = _state(each.contingency, each.kind), each.kind, "" if kind.worst_only else each.element, is_high
        first = rows.get(key, each)
        if each.value is not None and kind.worse is not None:
            intact = rows.get((INTACT, *key[1:])) if kind.test == "steady_state" else None
            if intact and intact.value is not None and sign * (intact.value - each.value) >= kind.step / 2:
                continue
            step = _step(each.kind, each.value)
            value = round(sign * math.ceil(sign * each.value / step + 0.5) * step, 6)
            if key in rows and first.value is not None:
                value = sign * max(sign * value, sign * first.value)
        rows[key] = Excepted(contingency=first.contingency, kind=each.kind, element=each.element, value=value)
    tests = {row: (key[0], KINDS[row.kind].test) for key, row in rows.items()}
    whole = {test for row, test in tests.items() if _covers_all(row)}
    return [row for row, test in tests.items() if _covers_all(row) or test not in whole]


def _step(kind: str, value: float) -> float:
    """Return to what a size is rounded. A controller's signal has any scale, so it keeps two digits."""
    if kind == "initialisation" and abs(value) >= 1:
        return float(10.0 ** (math.floor(math.log10(abs(value))) - 1))
    return KINDS[kind].step


def _state(contingency: str, kind: str) -> str:
    return state_name(contingency) if KINDS[kind].test == "steady_state" else contingency


def _covers_all(row: Excepted) -> bool:
    return row.kind in COVERS_ITS_TEST.values()
