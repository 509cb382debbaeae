"""An optimal dispatch."""

import numpy as np
from pydantic import Field

from tep_ray.scenario.rows import Corridor
from tep_ray.values import Floats, Record


class Shortfall(Record):
    """Load that cannot be served at a bus or, if negative, must-run output that cannot leave it."""

    bus: int
    mw: float
    outage: str | None = None  # the corridor whose outage causes it, as "15-16"; None for the intact network


class Congestion(Record):
    """A corridor whose rating binds."""

    corridor: Corridor
    outage: Corridor | None = None  # the corridor that has then lost a circuit


class KeptRunning(Record):
    """The must-run units: those that economic commitment would stop, and that run for security."""

    plants: tuple[str, ...]  # the most effective first
    cost_per_h: float  # in currency: what they add to the cheapest dispatch, before any limit on it
    contingency: str | None  # that the cheapest dispatch fails without them
    detail: str


class Dispatch(Record):
    """The optimum of (21) for one hour, in the order of the case's plants and links."""

    plant_mw: tuple[float, ...]
    link_mw: tuple[float, ...]
    cost_per_h: float  # in currency: energy and curtailment
    curtailment_mw: float
    unserved_mw: float  # in corrective mode, after the worst outage
    trapped_mw: float
    transfer_mw: float | None  # None without an interface
    overload_mw: float = 0  # over a rating or the transfer limit, where no shedding can help
    shortfalls: tuple[Shortfall, ...] = ()
    congestion: tuple[Congestion, ...] = ()  # what causes the shortfalls or, without any, raises the cost
    losses_mw: float | None = None  # None unless they are dispatched
    interface_mw: dict[str, float] = Field(default_factory=dict)  # the export over each named interface
    stopped: tuple[str, ...] = ()  # of the plants that may stop
    kept_running: KeptRunning | None = None
    stored_mwh: dict[str, float] = Field(default_factory=dict)  # at the end of an hour that has a next one

    @property
    def point(self) -> Floats:
        return np.array(self.plant_mw + self.link_mw)

    @property
    def violation_mw(self) -> float:
        """Exactly 0 for a feasible dispatch."""
        return self.unserved_mw + self.trapped_mw + self.overload_mw
