"""A case's equipment as arrays. Buses are positions in `Case.bus_ids`; powers are in MW."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from tep_ray.grid.cost_curves import CostCurve
from tep_ray.scenario.schema import ModelSet
from tep_ray.values import Bools, Floats, Ints

OUTSIDE = -1


@dataclass(frozen=True, eq=False)
class Branches:
    """A row for each kind of circuit that exists or could be built. The data are those of one circuit."""

    from_bus: Ints
    to_bus: Ints
    r_pu: Floats
    x_pu: Floats
    g_pu: Floats
    b_pu: Floats
    tap: Floats
    shift_rad: Floats
    rating_mw: Floats  # inf where there is no limit
    may_split: Bools
    existing: Ints  # circuits that are there without any plan
    never_fails: Bools | None = None
    angle_rad: Floats | None = None  # [least or most, row], of `from_bus` ahead of `to_bus`; inf for no limit
    names: tuple[str, ...] = ()  # only where a contingency names a circuit
    ids: tuple[tuple[str, ...], ...] = ()  # likewise: of each row's circuits, the planned ones last
    emergency_rating_mw: Floats | None = None  # None if no row has one above its `rating_mw`
    # Such as `4-5` and `4-5 circuit 2`. Identical parallel circuits share one.
    labels: tuple[str, ...] = ()

    @property
    def outage_rating_mw(self) -> Floats:
        """The rating after a contingency."""
        return np.maximum(self.rating_mw, 0 if self.emergency_rating_mw is None else self.emergency_rating_mw)

    def is_named(self, row: int, name: str, built: int) -> bool:
        """Return whether a contingency's `circuit` means one of the first `built` circuits of this row."""
        ids = self.ids[row][:built] if self.ids else ()
        return name in (*self.names[row : row + 1], *ids, self.labels[row])

    @property
    def can_fail(self) -> Bools:
        return np.ones(len(self.x_pu), bool) if self.never_fails is None else ~self.never_fails


@dataclass(frozen=True, eq=False)
class Stores:
    """The plants that give only what they have taken. Energy is counted as what they can give."""

    plant: Ints
    energy_mwh: Floats
    efficiency: Floats  # of a round trip
    # [to take or to give, store]: what the dispatch leaves to remedial action schemes
    reserved_mw: Floats
    reserved_mwh: Floats

    @property
    def usable_mwh(self) -> Floats:
        """[least or most, store]: the energy that each may hold."""
        least_mwh = np.minimum(self.reserved_mwh[1], self.energy_mwh)
        return np.array([least_mwh, np.maximum(self.energy_mwh - self.reserved_mwh[0], least_mwh)])


NO_STORES = Stores(np.zeros(0, np.int64), np.zeros(0), np.zeros(0), np.zeros((2, 0)), np.zeros((2, 0)))


@dataclass(frozen=True, eq=False)
class Plants:
    names: tuple[str, ...]
    bus: Ints
    min_mw: Floats
    max_mw: Floats  # available in this snapshot
    price: Floats
    curtailable: Bools  # G^E in (21): renewable, and in the exporting area if there is one
    mva: Floats
    voltage_pu: Floats  # nan for a plant with fixed reactive output
    q_mvar: Floats
    models: tuple[ModelSet, ...]
    cost_curves: tuple[tuple[int, CostCurve], ...] = ()  # the plants that have one in place of their price
    mvar_range: Floats | None = None  # [least or most, plant]; None if no plant has a limit or a remote bus
    regulated_bus: Ints | None = None  # given with `mvar_range`
    # Where there are projects among them: which those are, and which plants stand and have not stopped.
    compensates: Bools | None = None
    built: Bools | None = None
    # Until it is decided which plants run, those that may stop have this in place of their `min_mw`.
    least_stable_mw: Floats | None = None  # nan for the others
    stopped_mw: Floats | None = None  # once it is decided: what each stopped plant has available; else nan
    no_load_cost: Floats | None = None  # per hour that each runs
    narrowed: tuple[str, ...] = ()  # to what their controls allow
    link: Ints | None = None  # of which each is a converter, or -1
    stores: Stores | None = None
    ramp_mw_per_h: Floats | None = None  # inf for a plant with no limit
    scheduled_mw: Floats | None = None  # [least or most, plant]: what other hours leave to this one

    @property
    def is_store(self) -> Bools:
        """A store keeps to its schedule: it takes no share of the losses, or of what an outage takes away."""
        stores = np.zeros(len(self.names), bool)
        stores[(self.stores or NO_STORES).plant] = True
        return stores

    @property
    def dispatch_range(self) -> tuple[Floats, Floats]:
        """The least and the most MW that a dispatch may ask of each. With no schedule a store is idle."""
        if self.scheduled_mw is not None:
            least_mw, most_mw = self.scheduled_mw.clip(self.min_mw, self.max_mw)
            return np.where(self.may_stop, 0, least_mw), most_mw
        if self.stores is None:
            return self.min_mw, self.max_mw
        return np.where(self.is_store, 0, self.min_mw), np.where(self.is_store, 0, self.max_mw)

    def of_links(self, links: Ints | list[int]) -> Bools:
        """Return which plants are converters of the links at these positions."""
        return np.isin(np.full(len(self.bus), -1) if self.link is None else self.link, links)

    @property
    def standing(self) -> Bools:
        return np.ones(len(self.names), bool) if self.built is None else self.built

    @property
    def reactive_range(self) -> Floats:
        """[least or most, plant]: in Mvar while it holds a voltage, and else its fixed output."""
        holding = ~np.isnan(self.voltage_pu) | self.supporting
        return np.where(
            holding, [[-np.inf], [np.inf]] if self.mvar_range is None else self.mvar_range, self.q_mvar
        )

    @property
    def may_stop(self) -> Bools:
        if self.least_stable_mw is None:
            return np.zeros(len(self.names), bool)
        return ~np.isnan(self.least_stable_mw)

    @property
    def stopped(self) -> Bools:
        return np.zeros(len(self.names), bool) if self.stopped_mw is None else ~np.isnan(self.stopped_mw)

    @property
    def available_mw(self) -> Floats:
        """With that of stopped plants, which counts as curtailed if they are renewable."""
        return self.max_mw if self.stopped_mw is None else np.fmax(self.max_mw, self.stopped_mw)

    @property
    def supporting(self) -> Bools:
        """The compensators that stand. After an outage they hold their voltage, even if not before."""
        return self.standing & (False if self.compensates is None else self.compensates)


@dataclass(frozen=True, eq=False)
class SwitchedShunts:
    bus: Ints
    regulated_bus: Ints
    band_pu: Floats  # [least or most, shunt]
    steps_mvar: Floats  # [shunt, step], rising; a short list repeats its last
    first_step: Ints
    bank_sign: Ints | None = (
        None  # where projects are among them: 1 for a capacitor, -1 for a reactor, else 0
    )


@dataclass(frozen=True, eq=False)
class LoadMix:
    shares: Floats  # [(impedance, current, power), bus row], where a bus has a row for P and one for Q
    in_power_flow: Bools  # by bus row


@dataclass(frozen=True)
class LinkControls:
    link: int
    model: Literal["lcc", "vsc"]
    commutation_pu: float
    filter_trip_s: float
    max_current_pu: float
    rating_mw: float


@dataclass(frozen=True, eq=False)
class Links:
    names: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints  # OUTSIDE for a grid that is not modelled
    min_mw: Floats
    max_mw: Floats
    loss: Floats
    reactive_ratio: Floats
    price: Floats
    cost: Floats | None = None  # per MWh sent
    controls: tuple[LinkControls, ...] = ()  # of the links that do not simply hold their power
    built: Bools | None = None  # where there are projects among them

    @property
    def standing(self) -> Bools:
        return np.ones(len(self.names), bool) if self.built is None else self.built

    @property
    def controlled(self) -> Bools:
        controlled = np.zeros(len(self.names), bool)
        controlled[[each.link for each in self.controls]] = True
        return controlled

    def drawn_mw(self, link_mw: Floats) -> tuple[Floats, Floats]:
        """The power drawn from the AC grid at `from_bus` and at `to_bus`; negative at the inverter."""
        received = link_mw * (1 - self.loss)
        return np.where(link_mw >= 0, link_mw, received), -np.where(link_mw >= 0, received, link_mw)


@dataclass(frozen=True, eq=False)
class Converters:
    """The ends of links that lie in the modelled grid: every `from_bus`, then every `to_bus`."""

    links: Links
    link: Ints
    bus: Ints

    def drawn_mw(self, link_mw: Floats) -> Floats:
        """From `[link, ...]` to `[converter, ...]`."""
        at_from, at_to = self.links.drawn_mw(link_mw.T)
        return np.concatenate([at_from.T, at_to.T[self.links.to_bus != OUTSIDE]])
