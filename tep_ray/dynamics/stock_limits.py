"""Keep ANDES's steps from leaping over an anti-windup limit.

ANDES holds a state at its limit only while its derivative points outwards. Over a step of more than twice a
lag's time constant, the trapezoidal rule overshoots the lag's input, so the derivative points back and the
limit is ignored. A static exciter with a ceiling of 5 pu then gives 85 during a fault.
"""

from typing import Any

import numpy as np

from tep_ray.values import Floats, Ints

OVERSHOOT = 0.01  # per unit, beyond the limit
SHORTEST = 1 / 64  # of the nominal step
SHRINKS_BY = 0.9  # what ANDES does to a step that has failed


def keeps_limits(system: Any) -> bool:
    """Of the step just solved. If not it is undone, and ANDES will take one of that time constant instead."""
    tds, dae = system.TDS, system.dae
    rows = np.concatenate([np.zeros(0, np.int64), *(_leapt(each, tds.x0) for each in system.antiwindups)])
    lags_s = dae.Tf[rows].clip(SHORTEST * tds.config.tstep)
    if not (2 * lags_s < tds.h).any():
        return True
    tds.method.restore_state(tds, (tds.x0, tds.y0, tds.f0))
    tds.converged = tds.chatter = False
    tds.deltat = float(lags_s.min()) / SHRINKS_BY
    return False


def _leapt(limiter: Any, before: Floats) -> Ints:
    """The rows of the states that have moved further beyond a limit. It may have moved past them itself."""
    rows, now = limiter.state.a, limiter.state.v
    leapt = np.zeros(len(rows), bool)
    if not limiter.no_upper:
        leapt |= now > np.maximum(limiter.sign_upper.v * limiter.upper.v, before[rows]) + OVERSHOOT
    if not limiter.no_lower:
        leapt |= now < np.minimum(limiter.sign_lower.v * limiter.lower.v, before[rows]) - OVERSHOOT
    return rows[leapt]
