"""A file's cost function as a plant's `price` and, unless that says it all, its `cost_curve`."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from tep_ray.errors import InputError
from tep_ray.grid.cost_curves import cost_per_h
from tep_ray.importers.draft import Draft, Unit
from tep_ray.notices import Notice

SEGMENTS = 8  # of a polynomial
Points = list[tuple[float, float]]


def checked_points(points: Sequence[tuple[float, float]], place: str) -> Points:
    distinct = list(dict.fromkeys(points))
    if not np.isfinite(distinct).all() or any(a[0] >= b[0] for a, b in pairwise(distinct)):
        raise InputError(f"{place}: the points of a cost curve must be finite, with rising MW.")
    return distinct if len(distinct) > 1 else [*distinct, (distinct[0][0] + 1, distinct[0][1])]


def set_cost(unit: Unit, draft: Draft) -> None:
    """Once the plant's range is settled."""
    row = unit.row
    low, high = row["min_mw"], max(row["max_mw"], row["min_mw"] + 1e-3)
    if any(unit.cost_terms[2:]):
        mw = np.linspace(low, high, SEGMENTS + 1)
        points = list(zip(mw.tolist(), np.polyval(unit.cost_terms[::-1], mw).tolist(), strict=True))
        draft.assumptions.add(
            f"A polynomial cost is taken as {SEGMENTS} straight segments: {{}}.", row["name"]
        )
    elif unit.cost_terms:
        fixed, row["price"] = (*unit.cost_terms, 0)[:2]
        if fixed:
            row["cost_curve"] = [(0, fixed), (1, fixed + row["price"])]
        return
    elif not (points := unit.cost_points):
        return
    curve = _convex_hull(points)
    if any(abs(cost_per_h(curve, mw) - cost) > 1e-4 * abs(cost) + 1e-6 for mw, cost in points):
        draft.notices.add(
            Notice.note(
                "nonconvex_cost",
                "Dispatch needs prices that rise with output, so these cost curves are straightened "
                "where theirs fall: {}.",
            ),
            row["name"],
        )
    row["price"] = round((cost_per_h(curve, high) - cost_per_h(curve, low)) / (high - low), 9)
    if len(curve) > 2 or abs(cost_per_h(curve, 0)) > 1e-9:
        row["cost_curve"] = curve


def _convex_hull(points: Points) -> Points:
    """The highest curve with rising slopes that lies nowhere above the points."""

    def slope(a: tuple[float, float], b: tuple[float, float]) -> float:
        return (b[1] - a[1]) / (b[0] - a[0])

    hull: Points = []
    for point in points:
        while len(hull) > 1 and slope(hull[-2], hull[-1]) >= slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return hull


def link_cost(draft: Draft, name: str, terms: Sequence[float], points: Points, most_mw: float) -> float:
    """A link has one cost per MWh: its cost function's average slope from nothing to `most_mw`."""
    most_mw = abs(most_mw) or 1
    at = [cost_per_h(points, mw) if points else float(np.polyval(terms[::-1], mw)) for mw in (0, most_mw)]
    if at[0] or any(terms[2:]) or len(points) > 2:
        draft.notices.add(
            Notice.note(
                "link_cost_curve", "The cost curve of a DC line is taken as one price, its average slope: {}."
            ),
            name,
        )
    if at[1] < at[0]:
        draft.notices.add(
            Notice.note("negative_link_cost", "A negative cost of a DC line is not used: {}."), name
        )
    return max(at[1] - at[0], 0) / most_mw
