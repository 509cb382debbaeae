"""The single-machine equivalent (SIME): the criterion (8), for both engines.

Machines are ordered by angle, and the largest gaps are tried as splits into an advanced and a lagging group.
Accelerating power crosses zero in plenty of stable swings too, so a crossing alone is no verdict: synchronism
is lost once an equivalent is past half a turn and still accelerating away. The margin is then read at the
crossing of that last swing, whichever swing that is and whichever way it goes.
"""

import math
from dataclasses import dataclass
from itertools import compress

import numpy as np

from tep_ray.dynamics.protocol import CRITERIA, Outcome, Trajectory
from tep_ray.numerics.lanes import kernel
from tep_ray.values import Bools, Floats

SPLITS_TRIED = 3
# A swing that is still opening beyond this spread at the end of the window is followed until it is decided...
UNDECIDED_RAD = math.radians(120)
# ...for at most this long. One that is still opening then is not called stable.
OVERTIME_S = 5.0


@dataclass(frozen=True, eq=False)
class EquivalentMachine:
    """The advanced group against the lagging one, over time."""

    critical_machines: tuple[str, ...]
    time_s: Floats
    angle_rad: Floats
    speed_pu: Floats
    accelerating_mw: Floats


@kernel
def _split_above(angle: Floats, wider: float) -> tuple[float, float]:
    """The widest gap between neighbouring angles that is narrower than `wider`, and its lower edge."""
    width, edge = 0.0, math.inf
    for low in angle:
        gap = math.inf
        for other in angle:
            if other > low:
                gap = min(gap, other - low)
        if width < gap < wider:
            width, edge = gap, low
    return width, edge


@kernel
def _difference(values: Floats, inertia: Floats, angle: Floats, edge: float, weighted: bool) -> float:
    """The advanced group's sum over its inertia, less the lagging group's."""
    ahead, behind, inertia_ahead, inertia_behind = 0.0, 0.0, 0.0, 0.0
    for k in range(len(values)):
        term = values[k] * inertia[k] if weighted else values[k]
        if angle[k] > edge:
            ahead, inertia_ahead = ahead + term, inertia_ahead + inertia[k]
        else:
            behind, inertia_behind = behind + term, inertia_behind + inertia[k]
    return ahead / inertia_ahead - behind / inertia_behind


@kernel
def losing_split(angle: Floats, speed: Floats, accelerating: Floats, inertia: Floats) -> float:
    """At one instant, the angle above which machines have lost synchronism; infinity if none has."""
    width = math.inf
    for _ in range(SPLITS_TRIED):
        width, edge = _split_above(angle, width)
        if width == 0:
            break
        apart = _difference(angle, inertia, angle, edge, True)
        opening = _difference(speed, inertia, angle, edge, True) > 0
        running_away = opening and _difference(accelerating, inertia, angle, edge, False) > 0
        if apart > 2 * math.pi or (apart > math.pi and running_away):
            return edge
    return math.inf


@kernel
def _widest_instant(angle: Floats, speed: Floats, accelerating: Floats, inertia: Floats) -> tuple[int, float]:
    """When the angles are furthest apart, and the angle above which machines are then the advanced group."""
    at, widest = 0, 0.0
    for k in range(len(angle)):
        low, high = math.inf, -math.inf
        for value in angle[k]:
            low, high = min(low, value), max(high, value)
        if high - low >= widest:
            at, widest = k, high - low
    edge = losing_split(angle[at], speed[at], accelerating[at], inertia)
    return at, edge if edge < math.inf else _split_above(angle[at], math.inf)[1]


@kernel
def _escape(
    time_s: Floats,
    speed: Floats,
    accelerating: Floats,
    inertia: Floats,
    order: Floats,
    edge: float,
    after_s: float,
) -> tuple[float, float]:
    """The equivalent's speed where its last swing escapes, and the time; NaN if it is not swinging out.

    That is where accelerating power crosses zero upwards, at the least speed if it does so more than once.
    With no crossing it is where that power is least, which is where a crossing would first appear.
    """
    found_speed, found_s, crossed, least, later = math.nan, math.nan, False, math.inf, -math.inf
    for k in range(len(time_s) - 1, -1, -1):
        w = _difference(speed[k], inertia, order, edge, True)
        if w <= 0 or time_s[k] <= after_s:
            break
        acceleration = _difference(accelerating[k], inertia, order, edge, False)
        if acceleration < 0 <= later:
            lapse = (time_s[k + 1] - time_s[k]) * acceleration / (acceleration - later)
            if not crossed or w + lapse * acceleration / 2 < found_speed:
                found_speed, found_s, crossed = w + lapse * acceleration / 2, time_s[k] + lapse, True
        elif not crossed and acceleration < least:
            found_speed, found_s, least = w, time_s[k], acceleration
        later = acceleration
    return found_speed, found_s


def _curves(trajectory: Trajectory) -> list[Floats]:
    curves = (trajectory.angle_rad, trajectory.speed_pu, trajectory.accelerating_mw, trajectory.inertia_mws)
    return [np.array(values, order="C") for values in curves]


def _named(trajectory: Trajectory, ahead: Bools) -> tuple[str, ...]:
    return tuple(compress(trajectory.machines, ahead.tolist()))


def _equivalent_inertia(inertia: Floats, ahead: Bools) -> float:
    advanced = float(inertia[ahead].sum())
    return advanced * (1 - advanced / float(inertia.sum()))


def equivalent_machine(trajectory: Trajectory, critical: tuple[str, ...] | None = None) -> EquivalentMachine:
    """The equivalent of the given group, or of the one that is ahead when the angles are furthest apart."""
    angle, speed, accelerating, inertia = _curves(trajectory)
    if critical:
        ahead = np.array([name in critical for name in trajectory.machines])
    else:
        at, edge = _widest_instant(angle, speed, accelerating, inertia)
        ahead = angle[at] > edge
    weight = np.zeros(len(inertia))
    if ahead.any() and not ahead.all():
        weight = np.where(ahead, 1 / inertia[ahead].sum(), -1 / inertia[~ahead].sum())
    return EquivalentMachine(
        critical_machines=_named(trajectory, ahead),
        time_s=trajectory.time_s,
        angle_rad=angle @ (weight * inertia),
        speed_pu=speed @ (weight * inertia),
        accelerating_mw=accelerating @ weight * _equivalent_inertia(inertia, ahead),
    )


def unstable_margin(
    trajectory: Trajectory, last_event_s: float, frequency_hz: float, critical: tuple[str, ...] = ()
) -> tuple[float, float, tuple[str, ...]] | None:
    """-M w^2 / 2 in MW rad, its time and the critical machines, for a run that ends in a runaway swing."""
    angle, speed, accelerating, inertia = _curves(trajectory)
    at, edge = _widest_instant(angle, speed, accelerating, inertia)
    order = angle[at]
    if critical:
        order, edge = np.array([float(name in critical) for name in trajectory.machines]), 0.5
    if edge == math.inf:
        return None
    time_s = np.array(trajectory.time_s[: at + 1])
    escape_pu, escape_s = _escape(time_s, speed, accelerating, inertia, order, edge, float(last_event_s))
    if math.isnan(escape_pu):
        return None
    ahead = order > edge
    margin = -0.5 * _equivalent_inertia(inertia, ahead) * 2 * math.pi * frequency_hz * escape_pu**2
    return margin, escape_s, _named(trajectory, ahead)


def comparable_margin(
    outcome: Outcome, centre: Outcome, last_event_s: float, frequency_hz: float
) -> float | None:
    """A margin jumps when the critical group changes, so it is taken for the centre's group."""
    if centre.verdict in CRITERIA:
        return (outcome.from_start or outcome).margins.get(centre.verdict)
    if centre.verdict == "failed_initialisation" and centre.readings:
        element = min(centre.readings, key=lambda reading: reading.margin).element
        return next((reading.margin for reading in outcome.readings if reading.element == element), 0)
    outcome = outcome.from_start or outcome
    if outcome.secure or outcome.verdict in CRITERIA:
        return 0
    if (outcome.verdict == "voltage") != (centre.verdict == "voltage"):
        return None
    if outcome.trajectory is None or centre.critical_machines in ((), outcome.critical_machines):
        return outcome.margin
    found = unstable_margin(outcome.trajectory, last_event_s, frequency_hz, centre.critical_machines)
    return found[0] if found else None
