"""A cost curve: points of MW and cost per hour, joined by straight segments. The outer two run on."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from tep_ray.values import Floats

CostCurve = Sequence[tuple[float, float]]


def segments(curve: CostCurve) -> tuple[Floats, Floats]:
    """Each segment's price, and the cost at which its line meets 0 MW."""
    mw, cost = np.array(curve, float).T
    price = np.diff(cost) / np.diff(mw)
    return price, cost[:-1] - price * mw[:-1]


@lru_cache(maxsize=4096)
def segments_between(curve: CostCurve, least_mw: float, most_mw: float) -> tuple[Floats, Floats, Floats]:
    """The ends of the segments that a range of output meets, and those `segments`."""
    price, at_zero = segments(curve)
    corner_mw = np.array([mw for mw, _ in curve[1:-1]], float)
    inner_mw = corner_mw[(least_mw < corner_mw) & (corner_mw < most_mw)]
    first = np.count_nonzero(corner_mw <= least_mw)
    met = slice(first, first + len(inner_mw) + 1)
    return np.concatenate([[least_mw], inner_mw, [most_mw]]), price[met], at_zero[met]


def cost_per_h(curve: CostCurve, mw: float) -> float:
    price, at_zero = segments(curve)
    segment = np.searchsorted([point[0] for point in curve[1:-1]], mw)
    return float(at_zero[segment] + price[segment] * mw)
