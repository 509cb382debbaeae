"""Data centres in a pack of lanes: the rule of `models.load.DataCentre`, applied between steps."""

import math
from typing import NamedTuple

from tep_ray.dynamics.engine.system import Work
from tep_ray.numerics.lanes import Lanes, Mask, fill, get, inner_kernel, larger, put, put_where, where
from tep_ray.values import Floats, Ints

OFF, LOW_S, SOUND_S = range(3)
ROUNDING_S = 1e-9
JUMP = 0.05  # of a data centre's load: after a larger change, a lane's factors and history are of no use


class Centres(NamedTuple):
    """All arrays but `busy_s` may have no centres."""

    bus: Ints
    settings: Floats  # [centre, RIDE_THROUGH]
    state: Floats  # [(OFF, LOW_S, SOUND_S), centre, lane]
    busy_s: Floats  # [1, lane]: when one last moved, or waited to come back; -inf if none has dropped off
    curves: Floats  # [step, centre, lane]: how far each is off from that step's end


@inner_kernel
def draw(centres: Centres, work: Work, others: Floats, own: Floats) -> None:
    """Set their buses' constant power: that of the `others` by bus row, and what is left of their `own`."""
    for bus in centres.bus:
        for row in range(2 * bus, 2 * bus + 2):
            put(work.buses.load_power, row, get(others, row))
    for c, bus in enumerate(centres.bus):
        left = 1.0 - centres.settings[c, 2] * get(centres.state[OFF], c)
        for part in range(2):
            row = 2 * bus + part
            put(work.buses.load_power, row, get(work.buses.load_power, row) + left * get(own, 2 * c + part))


@inner_kernel
def react(
    centres: Centres, work: Work, dark: Floats, time_s: Lanes, step_s: Lanes, k: int, lanes: Mask
) -> Mask:
    """Act on the voltages at the end of step k, and return the lanes whose load has jumped."""
    state, jumped = centres.state, lanes & ~lanes
    for c, bus in enumerate(centres.bus):
        given = centres.settings[c]
        drop_pu, drop_s, return_pu, return_s, ramp_s = given[0], given[1], given[3], given[4], given[5]
        pu, before = where(get(dark, bus) > 0.0, 0.0, get(work.accepted, 2 * bus + 1)), get(state[OFF], c)
        low, sound = pu < drop_pu, pu >= return_pu
        low_s = where(low, get(state[LOW_S], c) + step_s, 0.0)
        sound_s = where(sound, get(state[SOUND_S], c) + step_s, 0.0)
        ramped = larger(before - step_s / max(ramp_s, ROUNDING_S), fill(0.0))
        off = where(sound & (sound_s >= return_s - ROUNDING_S), ramped, before)
        off = where(low & (low_s >= drop_s - ROUNDING_S), 1.0, off)
        put_where(state[OFF], c, off, lanes)
        put_where(state[LOW_S], c, low_s, lanes)
        put_where(state[SOUND_S], c, sound_s, lanes)
        put(centres.curves[k], c, off)
        waiting = sound & (off > 0.0) & (fill(return_s) < math.inf)
        put_where(centres.busy_s, 0, time_s, lanes & (waiting | (off != before)))
        jumped |= lanes & (abs(off - before) > JUMP)
    return jumped
