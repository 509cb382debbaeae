"""The dual simplex method, for linear programs so small that calling HiGHS costs ten times their solution.

It only ever vouches for an optimum. Where it finds none, the question goes to HiGHS.
"""

import numpy as np

from tep_ray.numerics.jit import compiled
from tep_ray.values import Floats

MOST_COLUMNS = 40
FEASIBLE = 1e-8
LEAST_PIVOT = 1e-7
PIVOTS_PER_COLUMN = 10


@compiled
def maximum(
    gain: Floats, rows: Floats, floor: Floats, ceiling: Floats, lower: Floats, upper: Floats
) -> Floats | None:
    """The x of most `gain @ x` with `floor <= rows @ x <= ceiling`, between finite `lower` and `upper`.

    It starts at the best corner of the box. A vertex lies on as many limits as there are columns: `edges[j]`
    leads over the j-th of them and along the others, and `price[j] >= 0` is what that would gain. Each pivot
    takes in the limit that is broken most, and lets go of the one whose price first falls to 0.
    """
    count = len(gain)
    x, normal, edges = np.empty(count), np.empty(count), np.zeros((count, count))
    price, slope = np.empty(count), np.empty(count)
    for j in range(count):
        x[j], edges[j, j] = (upper[j], 1.0) if gain[j] > 0 else (lower[j], -1.0)
        price[j] = abs(gain[j])
    for _ in range(PIVOTS_PER_COLUMN * count):
        excess = _most_broken(x, rows, floor, ceiling, lower, upper, normal)
        if excess <= FEASIBLE:
            for j in range(count):
                x[j] = min(max(x[j], lower[j]), upper[j])
            return x
        leaving, least = -1, np.inf
        for j in range(count):
            slope[j] = _dot(normal, edges[j])
            if slope[j] > LEAST_PIVOT and price[j] < least * slope[j]:
                leaving, least = j, price[j] / slope[j]
        if leaving < 0:
            return None
        for k in range(count):
            edges[leaving, k] /= slope[leaving]
            x[k] -= excess * edges[leaving, k]
        for j in range(count):
            if j != leaving:
                price[j] = max(price[j] - least * slope[j], 0.0)
                for k in range(count):
                    edges[j, k] -= slope[j] * edges[leaving, k]
        price[leaving] = least
    return None


@compiled
def _most_broken(
    x: Floats, rows: Floats, floor: Floats, ceiling: Floats, lower: Floats, upper: Floats, normal: Floats
) -> float:
    """By how much. Its outward normal is written into `normal`."""
    most, worst, side = 0.0, 0, 1.0
    for k in range(-len(x), len(rows)):  # the bounds come first
        value, low, high = (x[k], lower[k], upper[k]) if k < 0 else (_dot(rows[k], x), floor[k], ceiling[k])
        if max(value - high, low - value) > most:
            most, worst, side = (value - high, k, 1.0) if value > high else (low - value, k, -1.0)
    for j in range(len(x)):
        normal[j] = 0.0 if worst < 0 else side * rows[worst, j]
    if worst < 0:
        normal[worst] = side
    return most


@compiled
def _dot(one: Floats, other: Floats) -> float:
    total = 0.0
    for k in range(len(one)):
        total += one[k] * other[k]
    return total
