"""Controllers' limits in stock ANDES: note a start beyond one, and keep a step from leaping over one.

ANDES holds a state at its limit only while its derivative points outwards. Over a step of more than twice a
lag's time constant, the trapezoidal rule overshoots the lag's input, so the derivative points back and the
limit is ignored. A static exciter with a ceiling of 5 pu then gives 85 during a fault.
"""

from functools import partial
from typing import Any

import numpy as np

from tep_ray.dynamics.protocol import Reading
from tep_ray.dynamics.start_limits import StartLimit, start_readings
from tep_ray.grid.case import LINK_MODELS, Case
from tep_ray.models.limiters import moving_limit, own_base
from tep_ray.values import Floats, Ints

OVERSHOOT = 0.01  # per unit, beyond the limit
SHORTEST = 1 / 64  # of the nominal step
SHRINKS_BY = 0.9  # what ANDES does to a step that has failed
# By device, limit and side: the start, and the bound.
Starts = dict[tuple[str, str, bool], tuple[float, float]]


def watch_starts(system: Any) -> Starts:
    """Return a dictionary that `TDS.init` then fills, with each limit that it moves out to the start."""
    starts: Starts = {}

    def adjust(
        model: Any, limit: Any, is_upper: bool, own: Any, value: Any, bound: Any, *flags: Any, **named: Any
    ) -> None:
        before = np.array(bound, float)
        own(value, bound, *flags, **named)
        base = np.broadcast_to(own_base(limit), before.shape)
        for k in np.flatnonzero(bound != before).tolist():
            key = str(model.idx.v[k]), limit.name, is_upper
            starts[key] = float(bound[k] / base[k]), starts.get(key, (0, float(before[k] / base[k])))[1]

    for model in system.exist.tds.values():
        for limiter, side in (
            (each, side) for each in model.discrete.values() for side in ("upper", "lower")
        ):
            own = getattr(limiter, f"do_adjust_{side}", None)
            if own and (limit := moving_limit(limiter, side, model)) is not None:
                setattr(limiter, f"do_adjust_{side}", partial(adjust, model, limit, side == "upper", own))
    return starts


def broken_limits(case: Case, starts: Starts) -> list[Reading]:
    """Return the readings of those that are judged."""
    judged = []
    for (device, name, is_upper), sizes in starts.items():
        model, _, number = device.rpartition("_")
        position = int(number) + (len(case.plants.names) if model in LINK_MODELS.values() else 0)
        if (limit := StartLimit(position, model, name, is_upper)).is_judged(case):
            judged.append((limit, *sizes))
    return start_readings(case, judged)


def keeps_limits(system: Any) -> bool:
    """Of the step just solved. If not it is undone, and ANDES will take one of that time constant instead."""
    tds, dae = system.TDS, system.dae
    rows = np.concatenate([np.zeros(0, np.int64), *(_leapt(each, tds.x0) for each in system.antiwindups)])
    lags_s = dae.Tf[rows].clip(SHORTEST * tds.config.tstep)
    if not (2 * lags_s < tds.h).any():
        return True
    undo_step(tds, float(lags_s.min()))
    return False


def undo_step(tds: Any, step_s: float) -> None:
    """Take back the step just solved, so that ANDES tries one of this length."""
    tds.method.restore_state(tds, (tds.x0, tds.y0, tds.f0))
    tds.converged = tds.chatter = False
    tds.deltat = step_s / SHRINKS_BY


def longest_safe_step_s(system: Any) -> float:
    """Return the step at which ANDES alone leaps over no limit, for a system that `TDS.init` has started."""
    step_s = float(system.TDS.config.tstep)
    rows = np.concatenate([np.zeros(0, np.int64), *(each.state.a for each in system.antiwindups)])
    lags_s = system.dae.Tf[rows]
    return float(np.clip(lags_s[lags_s > 0].min(initial=step_s), SHORTEST * step_s, step_s))


def _leapt(limiter: Any, before: Floats) -> Ints:
    """The rows of the states that have moved further beyond a limit. It may have moved past them itself."""
    rows, now = limiter.state.a, limiter.state.v
    leapt = np.zeros(len(rows), bool)
    if not limiter.no_upper:
        leapt |= now > np.maximum(limiter.sign_upper.v * limiter.upper.v, before[rows]) + OVERSHOOT
    if not limiter.no_lower:
        leapt |= now < np.minimum(limiter.sign_lower.v * limiter.lower.v, before[rows]) - OVERSHOOT
    return rows[leapt]
