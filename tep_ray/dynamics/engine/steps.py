"""The time steps of a run, and those of a pack whose runs switch at different times.

The lanes of a pack enter each phase together. One whose phase is shorter sits out the steps that it does not
need, so every run takes exactly the steps that it would take alone.
"""

from collections.abc import Sequence
from functools import lru_cache
from itertools import pairwise

import numpy as np

from tep_ray.dynamics.engine.integrator import Steps
from tep_ray.numerics.vector_ir import LANES
from tep_ray.values import Floats

SWITCHING_S = 1e-4  # the short step that takes the jump after an event, as in ANDES
# Steps between new factors for all lanes. In between a lane, or in a large grid a unit, asks for its own.
RENEW_EVERY, RENEW_LARGE_EVERY = 16, 64


@lru_cache(maxsize=64)
def steps_of(starts_s: tuple[tuple[float, ...], ...], step_s: float, end_s: float, by_units: bool) -> Steps:
    """Return the steps of lanes whose phases begin at these times. Their last phases are aligned."""
    own = {each: _times(each, step_s, end_s) for each in set(starts_s)}
    phases = max(map(len, starts_s))
    counts = [
        max(len(own[each][-back]) for each in own if len(each) >= back) for back in range(phases, 0, -1)
    ]
    first = np.cumsum([1, *counts])
    time_s, length_s, following_s = np.zeros((3, first[-1], LANES))
    for lane, each in enumerate(starts_s):
        parts = own[each]
        begins = first[phases - len(parts) : -1]
        ticks = np.concatenate([at + np.arange(len(part)) for at, part in zip(begins, parts, strict=True)])
        times = np.concatenate([each[min(1, len(each) - 1) :][:1], *parts])
        time_s[0, lane], time_s[ticks, lane] = times[0], times[1:]
        length_s[ticks, lane] = np.diff(times)
        following_s[ticks[:-1], lane] = length_s[ticks[1:], lane]
    phase = np.repeat(np.arange(phases), counts)
    history = np.arange(1, first[-1]) - first[phase]
    renews = (history < 2) | (history % (RENEW_LARGE_EVERY if by_units else RENEW_EVERY) == 0)
    return Steps(time_s, length_s, following_s, np.append(0, phase), np.append(False, renews))


def _times(starts_s: Sequence[float], step_s: float, end_s: float) -> list[Floats]:
    """Return, by phase, where its steps end. As in ANDES, a short step follows each event.

    Nothing moves before the first event, so a run starts there.
    """
    parts = []
    for k, (start, end) in enumerate(pairwise([*starts_s, max(end_s, starts_s[-1] + step_s)])):
        whole = np.arange(start + (SWITCHING_S if k else step_s), end - SWITCHING_S, step_s)
        parts.append(np.append(whole, end) if k or len(starts_s) == 1 else np.zeros(0))
    return parts
