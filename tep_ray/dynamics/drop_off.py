"""How data centres that drop off lengthen a run and divide it, by the same rules in both engines."""

from itertools import pairwise

import numpy as np

from tep_ray.dynamics.protocol import Trajectory
from tep_ray.dynamics.settling import WATCHED_S
from tep_ray.grid.case import Case
from tep_ray.scenario.messages import some
from tep_ray.values import Floats


def longest_s(case: Case, window_s: float) -> float:
    """Return how far a long window may be stretched to see data centres come back."""
    if (centres := case.data_centres) is None:
        return window_s
    away_s = centres.setting("return_after_s") + centres.setting("return_ramp_s")
    return window_s + float(away_s[np.isfinite(away_s)].max(initial=0)) + WATCHED_S


def still_stretches(run: Trajectory, last_switching_s: float) -> list[tuple[float, float]]:
    """Return the start and the end of each time after the last switching in which no data centre moves."""
    moves_s = run.time_s[1:][(np.diff(run.dropped_mw, axis=0) != 0).any(axis=1)]
    edges = [last_switching_s, *moves_s[moves_s > last_switching_s].tolist()]
    return [*pairwise(edges), (edges[-1], float(run.time_s[-1]))]


def dropped_mw(case: Case, off: Floats) -> Floats:
    """From `[time, centre]` shares of what can drop off to MW."""
    if (centres := case.data_centres) is None:
        return off
    return off * centres.setting("drop_share") * centres.power_mva[:, 0]


def dropped_words(case: Case, run: Trajectory) -> str:
    """Return a parenthesis that names the data centres that dropped off; empty if none did."""
    if case.data_centres is None or not (most_mw := run.dropped_mw.max(axis=0)).any():
        return ""
    names = [name for name, mw in zip(case.data_centres.names, most_mw, strict=True) if mw]
    return f" ({most_mw.sum():,.0f} MW drop off: {some(names)})"
