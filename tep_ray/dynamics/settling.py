"""When a run may end, in both engines.

One of the search's short window may end early, if it has clearly settled. The last two stretches of the run
are compared. The spread of the rotor angles must swing through both, and less in the later one. Its peak and
the lowest voltage, carried on in a straight line to the end of the window, must stay far from any loss of
synchronism.

A slow slip can follow a swing that has died, so no run of the long window ends by this rule. Nor does one in
which a data centre has dropped off.
"""

import math

import numpy as np

from tep_ray.dynamics.protocol import LOWEST_PU, SPREAD_RAD
from tep_ray.dynamics.sime import UNDECIDED_RAD
from tep_ray.numerics.lanes import kernel
from tep_ray.values import Floats

SETTLING_STEPS = 10  # between two looks
SETTLES_AFTER_S = 3.0  # the last switching, at the soonest
WATCHED_S = 10.0  # how long a long run goes on after a data centre has last moved, or waited to
LONGEST_STRETCH_S = 2.5
DECAY = 0.9
STILL_RAD = math.radians(1)
SAFE_RAD, SAFE_PU = math.radians(120), 0.8
# A spread that has moved less in so long is a minute from half a turn. It is no swing: governors pick up.
CREEP_RAD, CREEP_S = math.radians(1), 1.0


@kernel
def _stretch(extremes: Floats, first: int, last: int) -> tuple[float, float, float, bool]:
    """The spread's peak and range, the lowest voltage, and whether the spread turned both ways."""
    peak, trough, lowest, turns = -math.inf, math.inf, math.inf, 0
    for k in range(first, last + 1):
        spread = extremes[k, SPREAD_RAD]
        peak, trough, lowest = max(peak, spread), min(trough, spread), min(lowest, extremes[k, LOWEST_PU])
        if first < k < last:
            turns += (spread - extremes[k - 1, SPREAD_RAD]) * (extremes[k + 1, SPREAD_RAD] - spread) < 0
    return peak, peak - trough, lowest, turns >= 2


@kernel
def is_undecided(time_s: Floats, extremes: Floats) -> bool:
    """Return whether a run whose window is over must go on, since a wide swing is still opening."""
    last = len(extremes) - 1
    if not extremes[last, SPREAD_RAD] > max(extremes[last - 1, SPREAD_RAD], UNDECIDED_RAD):
        return False
    first = min(int(np.searchsorted(time_s, time_s[last] - CREEP_S - 1e-6)), last - 1)
    return _stretch(extremes, first, last)[1] > CREEP_RAD


@kernel
def has_settled(time_s: Floats, extremes: Floats, from_s: float, window_s: float) -> bool:
    """`extremes` are those of the run so far, and `from_s` is `SETTLES_AFTER_S` after its last switching."""
    last = len(extremes) - 1
    length_s = min((time_s[last] - from_s + SETTLES_AFTER_S) / 2, LONGEST_STRETCH_S)
    middle = np.searchsorted(time_s, time_s[last] - length_s)
    first = np.searchsorted(time_s, time_s[last] - 2 * length_s + 1e-6)
    peak_before, range_before, lowest_before, swung_before = _stretch(extremes, first, middle)
    peak, swing, lowest, swung = _stretch(extremes, middle, last)
    left = (window_s - time_s[last]) / length_s
    dying = (swing < STILL_RAD and swing <= range_before) or (
        swung and swung_before and swing <= DECAY * range_before
    )
    return (
        dying
        and peak + swing / 2 + max(peak - peak_before, 0.0) * left < SAFE_RAD
        and lowest - max(lowest_before - lowest, 0.0) * left > SAFE_PU
    )
