"""What the search of one hour hands to those of similar hours and networks."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tep_ray.dispatch.result import Dispatch
from tep_ray.grid.case import Case
from tep_ray.transfer.limit import Limit, TransferLimit, Vector
from tep_ray.values import Floats, Record


class SteadyGradient(Record):
    """Of an element's excess in the steady state. Each hour finds its own bound."""

    contingency: str | None
    element: int
    weights: Vector
    slope: float


class WarmStart(Record):
    conditions: Vector
    dispatch: Vector
    gradients: tuple[SteadyGradient, ...] = ()
    stopped: tuple[str, ...] = ()
    must_run: tuple[str, ...] = ()
    must_run_for: str | None = None  # a contingency
    binding: tuple[Limit, ...] = ()  # the cuts that bind, the dearest first, as the dispatch keeps them
    joined: tuple[str, ...] = ()  # the contingencies that joined the working set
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
    warm_start: WarmStart | None = None  # None under a TTC, and where no dispatch is secure


def conditions_of(case: Case) -> Floats:
    """Return the loads and the plants' available output, by which hours are near or far."""
    return np.append(case.load_mw, case.plants.available_mw)


def nearest_first(starts: Sequence[WarmStart], case: Case) -> list[WarmStart]:
    here = conditions_of(case)
    return sorted(starts, key=lambda each: round(float(np.abs(each.conditions - here).sum()), 3))
