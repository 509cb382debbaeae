"""What the search of one hour hands to those of similar hours and networks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tep_ray.dispatch.result import Dispatch
from tep_ray.grid.case import Case
from tep_ray.transfer.limit import Limit, TransferLimit, Vector
from tep_ray.values import Floats, Record

FAR_MW = 1e5  # no limit binds once it has moved so far


class SteadyGradient(Record):
    """Of an element's excess in the steady state. Each hour finds its own bound."""

    contingency: str | None
    element: int
    weights: Vector
    slope: float


class Gauge(Record):
    """What shows how far a dispatch is from one limit, in any network. `transfer.gauges` reads it."""

    contingency: str | None
    reads: str  # `element`, `angle`, `voltage`, or a criterion
    element: int = 0
    window_s: float = 0
    mode_hz: float | None = None
    lost_mw: float = 0  # by which the limit is taken to move in where the dispatch fails
    spare_mw: float = 0  # by which a cut lies further in than its criterion's margin asks
    depth_mw: tuple[float, ...] = ()  # from 0, inside the limit
    readings: tuple[float, ...] = ()  # at those depths; they rise

    def shift_mw(self, readings: Floats) -> Floats:
        """Return the depths that read the same. Beyond those that were read, the mean slope holds."""
        first, last, deepest_mw = self.readings[0], self.readings[-1], self.depth_mw[-1]
        beyond = (readings - readings.clip(first, last)) * deepest_mw / (last - first)
        shift_mw = np.interp(readings, self.readings, self.depth_mw) + beyond.clip(-FAR_MW, FAR_MW)
        shift_mw = np.maximum(shift_mw, (shift_mw + self.spare_mw).clip(None, 0))
        return np.where(np.isnan(readings), -self.lost_mw, shift_mw)


class WarmStart(Record):
    conditions: Vector
    dispatch: Vector
    gradients: tuple[SteadyGradient, ...] = ()
    stopped: tuple[str, ...] = ()
    must_run: tuple[str, ...] = ()
    must_run_for: str | None = None  # a contingency
    binding: tuple[Limit, ...] = ()  # the cuts that bind, the dearest first, as the dispatch keeps them
    joined: tuple[str, ...] = ()  # the contingencies that joined the working set
    near: tuple[str, ...] = ()  # the nearest to failing of those that are not in it
    limits: tuple[Limit, ...] = ()  # all that the dispatch keeps: those of `cuts` first
    stalled: bool = False  # far above the least cost under those
    by_descent: bool = False  # so the searches that start from it mend their dispatch in the same way
    # Of a base case, so that other networks can move its limits:
    gauges: tuple[Gauge | None, ...] = ()
    promised_per_h: float | None = None  # the least cost under `limits`
    # Of a search:
    cuts: tuple[Limit, ...] = ()  # all that are tangent to the boundary
    critical: tuple[str, ...] = ()  # the contingencies that have failed, the latest first
    iterates: tuple[Vector, ...] = ()  # from the feasible start to the incumbent
    radius_mw: float | None = None  # of the trust region; None for no limit

    def committed(self, dispatch: Dispatch) -> "WarmStart":
        """Return it with this dispatch's unit commitment."""
        kept = dispatch.kept_running
        must_run = {"must_run": kept.plants, "must_run_for": kept.contingency} if kept else {}
        return self.model_copy(update={"stopped": dispatch.stopped, **must_run})


class Secured(NamedTuple):
    """One hour's limits, and its dispatch under them."""

    limit: TransferLimit
    dispatch: Dispatch
    warm_start: WarmStart | None = None  # None where no dispatch is secure


def conditions_of(case: Case) -> Floats:
    """Return the loads and the plants' available output, by which hours are near or far."""
    return np.append(case.load_mw, case.plants.available_mw)


def nearest_first(starts: Sequence[WarmStart], case: Case) -> list[WarmStart]:
    here = conditions_of(case)
    return sorted(starts, key=lambda each: round(float(np.abs(each.conditions - here).sum()), 3))
