"""The least damped swing in a run, from the machines' speeds alone, as one would get it from measurements.

The speeds against the centre of inertia are stacked with their own delayed copies. The leading singular
vectors of that stack are the states of a linear system, whose step from one sample to the next is fitted by
least squares; its eigenvalues are the modes (the matrix pencil method: Hua and Sarkar, 1990).
"""

import math
from typing import NamedTuple

import numpy as np

from tep_ray.dynamics.protocol import HIGHEST_PU, LOWEST_PU, SLACK_RAD, Trajectory
from tep_ray.values import Floats, Ints

BAND_HZ = (0.1, 3.0)  # of electromechanical swings
FIRST_SWINGS_S = 2.0  # after the last switching, in which limiters act; they are left out
LEAST_S = 2.0
SAMPLE_S = 0.1
MOST_SIGNALS, STACKED = 12, 72
MANY_MACHINES = 200
NEGLIGIBLE = 1e-9  # of the largest signal's energy: what the search for the main components may leave out
PERIODS = 5  # of a window of demodulation
NOISE = 3e-3  # of the largest singular value
QUIET_PU = 1e-7  # of speed
LEAST_SHARE = 3e-3  # of the swings' energy, below which a mode is not told from the others' distortion
# A mode with a tenth of the energy must have this much less damping to be named. Harmonics have the same.
DOUBT = 0.002


class Mode(NamedTuple):
    damping_ratio: float
    frequency_hz: float


class Ringdown(NamedTuple):
    """A run after its first swings, as changes from sample to sample, which have little slow drift."""

    signals: Floats  # [sample, signal], weighted so that their squares are energies
    weights: Floats
    stride: int  # steps to a sample
    every_s: float

    def size_pu(self) -> float:
        """Return the largest change from one sample to the next."""
        return float((np.abs(self.signals).max(axis=0) / self.weights).max())


def swinging(
    run: Trajectory, against_converters: bool = False, steps: Ints | slice = slice(None)
) -> tuple[Floats, Floats]:
    """Return what shows the swings, as `[step, signal]` in per unit, and each signal's inertia.

    Those are the speeds against the centre of inertia. That centre itself swings where it is one machine,
    or where a converter forms the grid. With no machine there are the slack's frequency and the voltages.
    """
    if not run.machines:
        turning = np.gradient(np.unwrap(run.extremes[:, SLACK_RAD]), run.time_s) / math.tau
        return np.column_stack([turning, run.extremes[:, [LOWEST_PU, HIGHEST_PU]]])[steps], np.ones(3)
    speed = run.speed_pu[steps]
    if against_converters or len(run.machines) == 1:
        return speed - 1, run.inertia_mws
    return speed - (speed @ run.inertia_mws / run.inertia_mws.sum())[:, None], run.inertia_mws


def ringdown(
    run: Trajectory, last_switching_s: float, step_s: float, against_converters: bool = False
) -> Ringdown | None:
    """Return the samples of a run; None if it is too short."""
    if (left_s := run.time_s[-1] - last_switching_s) < LEAST_S:
        return None
    stride, time_s = max(round(SAMPLE_S / step_s), 1), run.time_s
    first = np.searchsorted(time_s, last_switching_s + min(FIRST_SWINGS_S, left_s / 4))
    times = np.arange(time_s[first], time_s[-1] - 1e-3, stride * step_s)
    before = np.searchsorted(time_s, times + 1e-7) - 1
    share = ((times - time_s[before]) / (time_s[before + 1] - time_s[before]))[:, None]
    sampled, inertia = swinging(run, against_converters, before)
    if share.max() > 1e-6:
        sampled = sampled + share * (swinging(run, against_converters, before + 1)[0] - sampled)
    weights = np.sqrt(inertia / inertia.min())
    return Ringdown(np.diff(sampled, axis=0) * weights, weights, stride, stride * step_s)


def least_damped_mode(swings: Ringdown) -> Mode | None:
    """Return the least damped mode in `BAND_HZ`; None if nothing swings."""
    if swings.size_pu() < QUIET_PU:
        return None
    signals, stride, step_s = _components(swings.signals), swings.stride, swings.every_s / swings.stride
    steps, energy = _modes(signals)
    with np.errstate(all="ignore"):
        # Undo the trapezoidal rule, which took a mode s to z = (1 + sh/2) / (1 - sh/2) in each step.
        poles = 2 / step_s * np.tanh(np.log(steps.astype(complex)) / (2 * stride))
    hz = poles.imag / (2 * math.pi)
    named = (BAND_HZ[0] <= hz) & (hz <= BAND_HZ[1])
    if not named.any():
        return None
    named &= energy >= LEAST_SHARE * energy[named].sum()
    damping = -poles[named].real / np.abs(poles[named])
    least = np.argmin(damping - DOUBT * np.log10(energy[named]))
    return Mode(float(damping[least]), float(hz[named][least]))


def damping_near(swings: Ringdown, hz: float) -> float:
    """Return the damping of what swings near this frequency, by complex demodulation.

    Modes that lie close together blur in it. But unlike the fit, it never jumps when a run changes a little.
    """
    samples, every_s = len(swings.signals), swings.every_s
    length, turn = min(round(PERIODS / hz / every_s), samples // 2), 2 * math.pi * hz * every_s
    window = np.hanning(length + 2)[1:-1] * np.exp(-1j * turn * np.arange(length))
    phasors = np.lib.stride_tricks.sliding_window_view(swings.signals, length, axis=0) @ window
    steps = (phasors[1:] * phasors[:-1].conj()).sum(axis=1) / (np.abs(phasors[:-1]) ** 2).sum(axis=1).clip(
        1e-300
    )
    pole = np.log(steps + 1e-300).mean()
    return float(-pole.real / abs(pole))


def _components(signals: Floats) -> Floats:
    """Return the main components of `[sample, signal]`, without those that hold nothing."""
    samples, count = signals.shape
    if count > max(samples, MANY_MACHINES):
        squares, shapes = _leading(signals @ signals.T)  # the same components, from the smaller product
        return shapes[:, -MOST_SIGNALS:] * np.sqrt(squares[-MOST_SIGNALS:].clip(0))
    squares, shapes = _leading(signals.T @ signals)
    return signals @ shapes[:, -min(MOST_SIGNALS, (squares > 1e-14 * squares[-1]).sum()) :]


def _leading(products: Floats) -> tuple[Floats, Floats]:
    """Return the eigenvalues of a matrix of products, rising, and their vectors; at least the main ones.

    Many machines swing in few ways. Cholesky's method with pivoting finds those, and leaves a smaller matrix.
    """
    if len(products) > 4 * MOST_SIGNALS:
        from scipy.linalg.lapack import dpstrf

        factor, order, rank, _ = dpstrf(products, NEGLIGIBLE * products.diagonal().max(), lower=1)
        if rank >= 2 * MOST_SIGNALS:
            root = np.tril(factor[:, :rank])[order.argsort()]
            squares, turns = np.linalg.eigh(root.T @ root)
            return squares[-MOST_SIGNALS:], root @ turns[:, -MOST_SIGNALS:] / np.sqrt(squares[-MOST_SIGNALS:])
    return np.linalg.eigh(products)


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
