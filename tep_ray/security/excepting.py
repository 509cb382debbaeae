"""The rows of `exceptions` that would allow some violations, and little more."""

import math
from collections.abc import Iterable

from tep_ray.grid.exceptions import COVERS_ITS_TEST
from tep_ray.scenario.exceptions import INTACT, KINDS, Excepted
from tep_ray.security.violation import Violation


def rows_for(violations: Iterable[Violation]) -> list[Excepted]:
    """Return a row for each violation that no other row covers, with its size rounded outwards.

    Half a step or more is added, or else no dispatch but this very one would keep the rows.
    """
    rows: dict[tuple[str, str, str, bool], Excepted] = {}
    for each in sorted(violations, key=lambda each: each.contingency != INTACT):
        kind, is_high = KINDS[each.kind], (each.value or 0) > (each.limit or 0)
        names, sign = [each.contingency], 1 if is_high else -1
        if kind.test == "steady_state":
            pass
        keys = [(name, each.kind, "" if kind.worst_only else each.element, is_high) for name in names]
        key, value = next((key for key in keys if key in rows), keys[0]), None
        if each.value is not None and kind.worse is not None:
            intact = rows.get((INTACT, *key[1:])) if kind.test == "steady_state" else None
            if intact and intact.value is not None and sign * (intact.value - each.value) >= kind.step / 2:
                continue
            steps = math.ceil(sign * each.value / kind.step + 0.5)
            value = round(sign * steps * kind.step, 6)
            if key in rows and (known := rows[key].value) is not None:
                value = sign * max(sign * value, sign * known)
        rows[key] = Excepted(contingency=key[0], kind=each.kind, element=each.element, value=value)
    whole = {(row.contingency, KINDS[row.kind].test) for row in rows.values() if _covers_all(row)}
    return [k for k in rows.values() if _covers_all(k) or (k.contingency, KINDS[k.kind].test) not in whole]


def _covers_all(row: Excepted) -> bool:
    return row.kind in COVERS_ITS_TEST.values()
