"""How no run of the long window may end, whatever the criteria. `growth` has the third way."""

from collections.abc import Iterator

import numpy as np

from tep_ray.dynamics.protocol import LOWEST_BUS, RAISED_PU, Reading, Trajectory
from tep_ray.grid.case import Case
from tep_ray.values import Floats

COLLAPSED_PU, LAST_S = 0.7, 1.0
RUNAWAY = 0.05  # of the nominal frequency; plants are disconnected before that
BLACKOUT = Reading("voltage_collapse", "", 0, COLLAPSED_PU, False, "the whole grid goes dark")


def endings(
    case: Case, run: Trajectory, last_switching_s: float, hz: Floats, relief_pu: Floats
) -> Iterator[Reading]:
    """Yield the readings of `voltage_collapse` and `frequency_runaway`, for a run whose frequency is `hz`."""
    if (span_s := float(run.time_s[-1] - last_switching_s)) >= LAST_S:
        yield _collapse(case, run, relief_pu)
        yield _runaway(run.time_s, hz, span_s, case.frequency_hz)


def _collapse(case: Case, run: Trajectory, relief_pu: Floats) -> Reading:
    """The lowest bus voltage is averaged over the last second, so that the dip of a swing does not count."""
    last = int(np.searchsorted(run.time_s, run.time_s[-1] - LAST_S))
    lowest = int(run.extremes[-1, LOWEST_BUS])
    bus, up = case.bus_ids[lowest], max(float(relief_pu[lowest]), 0)
    pu = float(run.extremes[last:, RAISED_PU].mean()) - up
    words = f"bus {bus} ends at {pu:.3f} per unit"
    return Reading("voltage_collapse", str(bus), pu, COLLAPSED_PU - up, False, words)


def _runaway(time_s: Floats, hz: Floats, span_s: float, nominal_hz: float) -> Reading:
    """A straight line through the last quarter of the run is read at its end, and as far again beyond it."""
    first = int(np.searchsorted(time_s, time_s[-1] - span_s / 4))
    centred = time_s[first:] - time_s[first:].mean()
    rate = float(centred @ hz[first:] / (centred @ centred))
    end_hz = float(hz[first:].mean() + rate * centred[-1])
    furthest_hz = max(end_hz, end_hz + rate * span_s, key=lambda each: abs(each - nominal_hz))
    is_upper = furthest_hz > nominal_hz
    words = f"the frequency ends at {end_hz:.2f} Hz and changes by {rate:+.3f} Hz/s"
    limit = nominal_hz * (1 + RUNAWAY if is_upper else 1 - RUNAWAY)
    return Reading("frequency_runaway", "", furthest_hz, limit, is_upper, words)
