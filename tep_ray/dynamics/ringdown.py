"""The least damped swing in a run, from the machines' speeds alone, as one would get it from measurements.

The speeds against the centre of inertia are stacked with their own delayed copies. The leading singular
vectors of that stack are the states of a linear system, whose step from one sample to the next is fitted by
least squares; its eigenvalues are the modes (the matrix pencil method: Hua and Sarkar, 1990).
"""

import math
from typing import NamedTuple

import numpy as np

from tep_ray.dynamics.protocol import Trajectory
from tep_ray.values import Floats

BAND_HZ = (0.1, 3.0)  # of electromechanical swings
FIRST_SWINGS_S = 2.0  # after the last switching, in which limiters act; they are left out
LEAST_S = 2.0
SAMPLE_S = 0.1
MOST_SIGNALS, STACKED = 12, 72
MANY_MACHINES = 200
NOISE = 3e-3  # of the largest singular value
QUIET_PU = 1e-7  # of speed
LEAST_SHARE = 3e-3  # of the swings' energy, below which a mode is not told from the others' distortion
# A mode with a tenth of the energy must have this much less damping to be named. Harmonics have the same.
DOUBT = 0.002


class Mode(NamedTuple):
    damping_ratio: float
    frequency_hz: float


def relative_speeds(run: Trajectory) -> Floats:
    """[time, machine], against the centre of inertia."""
    return run.speed_pu - (run.speed_pu @ run.inertia_mws / run.inertia_mws.sum())[:, None]


def least_damped_mode(run: Trajectory, last_switching_s: float, step_s: float) -> Mode | None:
    """None if nothing swings."""
    if len(run.machines) < 2 or (left_s := run.time_s[-1] - last_switching_s) < LEAST_S:
        return None
    stride = max(round(SAMPLE_S / step_s), 1)
    signals = _sampled(run, last_switching_s + min(FIRST_SWINGS_S, left_s / 4), stride * step_s)
    if np.abs(signals).max() < QUIET_PU:
        return None
    steps, energy = _modes(signals)
    with np.errstate(all="ignore"):
        # Undo the trapezoidal rule, which took a mode s to z = (1 + sh/2) / (1 - sh/2) in each step.
        poles = 2 / step_s * np.tanh(np.log(steps.astype(complex)) / (2 * stride))
    hz = poles.imag / (2 * math.pi)
    swings = (BAND_HZ[0] <= hz) & (hz <= BAND_HZ[1])
    if not swings.any():
        return None
    swings &= energy >= LEAST_SHARE * energy[swings].sum()
    damping = -poles[swings].real / np.abs(poles[swings])
    least = np.argmin(damping - DOUBT * np.log10(energy[swings]))
    return Mode(float(damping[least]), float(hz[swings][least]))


def _sampled(run: Trajectory, from_s: float, every_s: float) -> Floats:
    """[sample, signal]: the speeds, weighted so that their squares are energies, or their main components."""
    times = np.arange(run.time_s[np.searchsorted(run.time_s, from_s)], run.time_s[-1] - 1e-3, every_s)
    before = np.searchsorted(run.time_s, times + 1e-7) - 1
    share = ((times - run.time_s[before]) / np.diff(run.time_s)[before])[:, None]
    speeds = relative_speeds(run)
    speeds = speeds[before] + share * (speeds[before + 1] - speeds[before])
    speeds *= np.sqrt(run.inertia_mws / np.median(run.inertia_mws))
    speeds = np.diff(speeds, axis=0)  # which takes out most of the governors' slow drift
    samples, machines = speeds.shape
    if machines > max(samples, MANY_MACHINES):
        squares, shapes = np.linalg.eigh(speeds @ speeds.T)  # the same components, from the smaller product
        return shapes[:, -MOST_SIGNALS:] * np.sqrt(squares[-MOST_SIGNALS:].clip(0))
    return speeds @ np.linalg.eigh(speeds.T @ speeds)[1][:, -min(MOST_SIGNALS, machines - 1) :]


def _modes(signals: Floats) -> tuple[Floats, Floats]:
    """Each mode's factor from one sample to the next, and its energy in the signals."""
    delays = min(STACKED // signals.shape[1], len(signals) // 3)
    stack = np.lib.stride_tricks.sliding_window_view(signals, delays, axis=0).reshape(
        len(signals) - delays + 1, -1
    )
    squares, directions = np.linalg.eigh(stack.T @ stack)
    kept = np.flatnonzero(squares > NOISE**2 * squares[-1])[-(len(stack) // 3) :]
    sizes = np.sqrt(squares[kept])
    states = stack @ directions[:, kept] / sizes
    past, future = states[:-1], states[1:]
    steps, shapes = np.linalg.eig(np.linalg.solve(past.T @ past + 1e-12 * np.eye(len(kept)), past.T @ future))
    return steps, (np.abs(np.linalg.inv(shapes) * sizes) ** 2).sum(axis=1)
