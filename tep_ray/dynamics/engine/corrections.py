"""When Newton's corrections are small enough, and what to do when they go to and fro.

They can for three reasons. At a kink the iterates visit either side in turn: then half a correction is taken.
In a controller of high gain they leap from one limit to the other, over the solution: then each turn halves
their reach. And a switch may have no consistent position: that step is accepted, as in ANDES, and counted.
"""

import math

from tep_ray.numerics.lanes import (
    Lanes,
    Mask,
    double,
    fill,
    get,
    inner_kernel,
    larger,
    put,
    smaller,
    where,
)
from tep_ray.values import Floats

TOLERANCE = 1e-4  # on the largest correction, as in ANDES
REMAINDER = 1e-5  # on the correction that would come next, at the rate of the last two
MAX_ITERATIONS = 16
PATIENCE = 3  # iterations on old factors
LARGE_MOVE = 0.02
CHATTER = 0.1
CYCLE = 0.3  # of a correction: with the one before, it leaves less than this if they go to and fro


@inner_kernel
def is_small(size: Lanes, before: Lanes) -> Mask:
    """Return whether a correction of this size, after one of that, may be the last."""
    return (size <= TOLERANCE) | ((size * size <= REMAINDER * before) & (size <= 10 * TOLERANCE))


@inner_kernel
def restrain(
    step: Floats, moved: Floats, iteration: int, sizes: tuple[Lanes, Lanes], reach: Lanes, in_buses: Lanes
) -> tuple[Lanes, Mask]:
    """Shorten a late correction that goes to and fro. Return the new reach, and the lanes to be excused.

    `sizes` are those of this correction and of the one before, which `moved` holds.
    """
    (size, before), cycles, excused = sizes, reach < 0.0, reach < 0.0
    if iteration >= PATIENCE:
        gap, turns = _against_last(step, moved)
        leaps = (size > CHATTER) & (size > 0.4 * before) & (in_buses < LARGE_MOVE)
        reach = where(leaps & turns, 0.5 * smaller(size, reach), reach)
        reach = where(leaps & ~turns & (reach < math.inf), smaller(0.5 * size, reach), reach)
        repeats = gap <= (TOLERANCE if iteration > 2 * PATIENCE else -1.0)
        if iteration == MAX_ITERATIONS - 1:
            repeats |= reach < math.inf
        excused = repeats & (in_buses < CHATTER) & ~is_small(size, before)
        cycles = (gap < CYCLE * size) & ~(reach < math.inf) & ~(excused | is_small(size, before))
    if iteration + 1 >= PATIENCE:
        share = where(size > reach, reach / size, where(cycles, 0.5, 1.0))
        for row in range(len(step)):
            put(step, row, share * double(get(step, row)))
            put(moved, row, get(step, row))
    return reach, excused


@inner_kernel
def _against_last(step: Floats, moved: Floats) -> tuple[Lanes, Mask]:
    """Return how far this correction and the one before are from cancelling, and whether it turns back."""
    gap, product = fill(0.0), fill(0.0)
    for row in range(len(step)):
        now, before = double(get(step, row)), double(get(moved, row))
        gap, product = larger(gap, abs(now + before)), product + now * before
    return gap, product < 0.0
