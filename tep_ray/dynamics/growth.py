"""Whether a swing grows, or has grown until a limiter holds it at a constant size.

The swings' kinetic energy is split by frequency, in three overlapping stretches of the run. Summed over the
machines it has no beats, since modes are orthogonal with respect to inertia. A band's damping ratio is that
of its faster decay from one stretch to the next, so it grows only if it does so throughout.

The limit on that ratio is a little above 0, or a limit cycle of any size would pass. It falls below 0 for a
faint swing, and for one of classical machines without damping, which rightly swing for ever.
"""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from tep_ray.dynamics.protocol import Reading
from tep_ray.dynamics.ringdown import BAND_HZ, Mode, Ringdown
from tep_ray.scenario.schema import ModelSet
from tep_ray.values import Bools, Floats

SHORTEST_S = 5.0  # of swings, in which growth can be seen
BAND_BINS = 2  # on each side of a peak: the main lobe of Hann's window
FAINT = 0.01  # of the highest peak's energy: one with less may be only the others' distortion
SUSTAINED, GROWING = 0.003, -0.01  # the limit for a swing of `LARGE_DEG` or more, and for one of `DUST_DEG`
DUST_DEG, LARGE_DEG = 0.03, 1.0
UNDAMPED_GAIN = 2.0  # of energy from one stretch to the next, as undamped modes pass it to and fro
FIT_AGREES = 0.01  # how much more damping the fit of modes may find


def is_undamped(models: ModelSet) -> bool:
    """Return whether a plant is a classical machine whose own damping cannot end a swing of 1 Hz."""
    if (given := models.get("GENCLS")) is None:
        return False
    inertia_s = 2 * float(given["H"]) if "H" in given else float(given.get("M", 6))
    return float(given.get("D", 0)) <= 2 * inertia_s * math.tau * 2 * SUSTAINED


@lru_cache(maxsize=16)
def _transform(length: int) -> tuple[Floats, Floats]:
    """Return Hann's window, and the matrix from a stretch to the spectrum of its swing about its mean.

    Each bin has a real and an imaginary column. One product is several times as quick as a short FFT.
    """
    window = np.hanning(length + 2)[1:-1]
    return window, np.fft.rfft((np.eye(length) - window[:, None] / window.sum()) * window).view(float)


def growth(
    swings: Ringdown, undamped: Bools, nominal_hz: float, fit: Callable[[], Mode | None]
) -> Reading | None:
    """Return the reading of the band that is nearest to its limit; None if nothing swings.

    A late jolt, as when an exciter leaves its ceiling, also puts energy into a band. So a failure stands
    only as far as the fit of modes, which costs more, finds a swing with little damping too.
    """
    length = len(swings.signals) // 2
    if 2 * length * swings.every_s < SHORTEST_S:
        return None
    hop, (window, transform) = length // 2, _transform(length)
    firsts = len(swings.signals) - length - hop * np.array([2, 1, 0])
    parts = np.array([swings.signals[first : first + length].T @ transform for first in firsts]) ** 2
    by_signal = parts[..., 0::2] + parts[..., 1::2]  # [stretch, signal, bin]
    energy, hz = by_signal.sum(axis=1), np.fft.rfftfreq(length, swings.every_s)
    last = energy[-1]
    peaks = 1 + np.flatnonzero((last[1:-1] > last[:-2]) & (last[1:-1] >= last[2:]))
    peaks = peaks[(peaks >= BAND_BINS) & (hz[peaks] >= BAND_HZ[0]) & (last[peaks] >= FAINT * last.max())]
    if not len(peaks):
        return None
    bands = np.abs(np.arange(len(hz))[:, None] - peaks) <= (len(hz) if undamped.all() else BAND_BINS)
    in_band = by_signal[-1] @ bands  # [signal, band]
    band_hz = (last * hz) @ bands / (last @ bands)
    per_gain = -1 / (2 * hop * swings.every_s * math.tau * band_hz)
    damping = np.diff(np.log(energy @ bands + 1e-300), axis=0).min(axis=0) * per_gain
    # By Parseval's theorem, and from the change of speed between samples back to an angle.
    change_pu = np.sqrt(4 * (in_band.T / swings.weights**2).max(axis=1) / (length * (window @ window)))
    size_deg = np.degrees(change_pu / (2 * np.sin(math.pi * band_hz * swings.every_s)) * nominal_hz / band_hz)
    if (size_deg < DUST_DEG).all():
        return None
    limit = np.interp(np.log(size_deg), np.log([DUST_DEG, LARGE_DEG]), [GROWING, SUSTAINED])
    classical = undamped @ in_band / in_band.sum(axis=0)
    limit += classical * (np.minimum(math.log(UNDAMPED_GAIN) * per_gain, limit) - limit)
    k = int(np.where(size_deg < DUST_DEG, np.inf, damping - limit).argmin())
    value = float(damping[k])
    if value < limit[k]:
        if (mode := fit()) is None:
            return None
        value = max(value, mode.damping_ratio - FIT_AGREES)
    how = "grows" if value < 0 else "does not die away" if value < limit[k] else "decays"
    words = f"the swing of {band_hz[k]:.2f} Hz {how}, with {100 * value:z.2f} % damping"
    return Reading("growing_swing", "", value, float(limit[k]), False, words)
