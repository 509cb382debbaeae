"""One year's case under each snapshot or hour, and with only some of its plants running."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from tep_ray.grid.case import Case, Network
from tep_ray.grid.demand import Demand
from tep_ray.scenario.rows import Snapshot
from tep_ray.scenario.series import Series, unpacked
from tep_ray.values import Bools, Floats, Ints

DAY_H, WINDOW_H = 24, 168
AROUND_EDGE_H = 24  # on either side


@dataclass(frozen=True, eq=False)
class Timeline:
    """How the steps of a period follow one another. Each cycle ends with the energy that it began with."""

    hours: Floats  # that each step lasts; of a snapshot, those that it stands for
    firsts: tuple[int, ...] = ()  # the first step of each cycle; none for snapshots, which have no order
    year_begins: int | None = None  # a step that follows the series' last hour, with no ramp from it

    @property
    def previous(self) -> Ints | None:
        """The step before each, in its cycle."""
        if not self.firsts:
            return None
        previous = np.arange(len(self.hours)) - 1
        previous[list(self.firsts)] = np.array([*self.firsts[1:], len(self.hours)]) - 1
        return previous

    @property
    def apart_h(self) -> Floats:
        """From the middle of the step before to that of each; inf where no ramp limit joins them."""
        apart_h = (self.hours + np.roll(self.hours, 1)) / 2
        apart_h[[*self.firsts, self.year_begins or 0]] = np.inf
        return apart_h


@dataclass(frozen=True, eq=False)
class Period:
    """Some hours of one network. Snapshots are a period too."""

    network: Network  # with the year's loads in full, and every plant available
    hours: tuple[Network, ...]
    timeline: Timeline
    # Of a window of a series: gives the hours around its start, and those around its end.
    edges: Callable[[], Sequence["Period"]] = tuple

    @property
    def is_linked(self) -> bool:
        """Whether one hour's dispatch depends on another's."""
        return len(self.hours) > 1 and self.needs_schedule

    @property
    def needs_schedule(self) -> bool:
        """Whether it would, were there more than one."""
        plants = self.network.case.plants
        ramps = plants.ramp_mw_per_h is not None and bool(self.timeline.firsts)
        return ramps or bool((plants.is_store & plants.standing).any())


@dataclass(frozen=True, eq=False)
class Year:
    """What a snapshot scales. `case` has the year's loads in full, and every plant available."""

    case: Case
    demand: Demand
    kinds: tuple[str, ...]  # by plant

    def period(
        self, added: tuple[int, ...], snapshots: Sequence[Snapshot], timeline: Timeline | None = None
    ) -> Period:
        timeline = timeline or Timeline(np.array([snapshot.hours for snapshot in snapshots]))
        network = self.case.network(added)
        hours = (Network(self.under(snapshot, network.case), network.circuits) for snapshot in snapshots)
        return Period(network, tuple(hours), timeline)

    def hours_of(self, added: tuple[int, ...], series: Series, hours: Sequence[int]) -> Period:
        """Return some hours of a series. Where they are linked, they must be a window of consecutive ones."""

        def in_order(rows: Sequence[int]) -> Period:
            timeline = Timeline(np.ones(len(rows)), (0,), rows.index(0) if 0 in rows else None)
            return self.period(added, list(map(series.snapshot, rows)), timeline)

        def edges() -> list[Period]:
            around = np.arange(-AROUND_EDGE_H, AROUND_EDGE_H)
            return [in_order(((edge + around) % series.count).tolist()) for edge in (hours[0], hours[-1] + 1)]

        if not series.is_chronological:
            return self.period(added, list(map(series.snapshot, hours)))
        return in_order(hours) if len(hours) == series.count else replace(in_order(hours), edges=edges)

    def under(self, snapshot: Snapshot, case: Case | None = None) -> Case:
        """`case` may be the year's with projects built. The result can then build no others."""
        case = case or self.case
        plants, share = case.plants, snapshot.availability
        available = np.array(
            [share.get(name, share.get(kind, 1)) for name, kind in zip(plants.names, self.kinds, strict=True)]
        )
        max_mw = plants.max_mw * available
        plants = replace(
            plants,
            min_mw=np.where(plants.is_store, plants.min_mw * available, np.minimum(plants.min_mw, max_mw)),
            max_mw=max_mw,
            cost_curves=tuple((k, curve) for k, curve in plants.cost_curves if available[k]),
        )
        load_mw, load_mvar = self.demand.under(snapshot)
        return replace(case, load_mw=load_mw, load_mvar=load_mvar, plants=plants, built_from=None, like=case)

    def powers_mw(self, series: Series, hours: Ints) -> tuple[Floats, Floats, Floats]:
        """Return what `under` would give these hours: loads by bus, and the plants' least and most output."""

        def factors(columns: Sequence[str | None]) -> Floats:
            own = {key: unpacked(key)[hours] if key else np.ones(len(hours)) for key in set(columns)}
            return np.reshape([own[key] for key in columns], (-1, len(hours))).T

        demand, plants, shares = self.demand, self.case.plants, series.availability
        scale = factors([series.bus_load.get(bus, series.area_load.get(area)) for bus, area in demand.places])
        scale = np.where(demand.is_block, 1, scale * factors([series.load_factor]) * demand.growth)
        load_mw = np.array([np.bincount(demand.bus, mw) for mw in scale * demand.first_load[0]], float)
        named = zip(plants.names, self.kinds, strict=True)
        available = factors([shares.get(name, shares.get(kind)) for name, kind in named])
        max_mw = plants.max_mw * available
        min_mw = np.where(plants.is_store, plants.min_mw * available, np.minimum(plants.min_mw, max_mw))
        return load_mw, min_mw, max_mw


def windows_of(series: Series) -> list[tuple[int, ...]]:
    """Return the series in windows of a week, of which the last takes what is left over."""
    firsts = range(WINDOW_H, series.count - WINDOW_H + 1, WINDOW_H) if series.is_chronological else ()
    return [tuple(hours.tolist()) for hours in np.split(np.arange(series.count), list(firsts))]


def can_start(case: Case) -> Bools:
    """The plants that may stop, and have enough available for their least stable output."""
    plants = case.plants
    if plants.least_stable_mw is None:
        return plants.may_stop
    return (plants.max_mw >= plants.least_stable_mw) & (plants.max_mw > 0)


def with_stopped(network: Network, stopped: Bools) -> Network:
    """These plants give no power, inertia, fault current or voltage support. All others run."""
    case, plants = network.case, network.case.plants
    if plants.least_stable_mw is None:
        return network
    least_mw = np.where(plants.may_stop, np.minimum(plants.least_stable_mw, plants.max_mw), plants.min_mw)
    plants = replace(
        plants,
        min_mw=np.where(stopped, 0, least_mw),
        max_mw=np.where(stopped, 0, plants.max_mw),
        voltage_pu=np.where(stopped, np.nan, plants.voltage_pu),
        q_mvar=np.where(stopped, 0, plants.q_mvar),
        cost_curves=tuple((k, curve) for k, curve in plants.cost_curves if not stopped[k]),
        built=plants.standing & ~stopped,
        least_stable_mw=None,
        stopped_mw=np.where(stopped, plants.max_mw, np.nan),
    )
    return Network(replace(case, plants=plants, built_from=None, like=case), network.circuits)


def as_dispatched(network: Network, stopped: tuple[str, ...]) -> Network:
    """The same, from the names that a dispatch gives."""
    return with_stopped(network, np.isin(network.case.plants.names, stopped))


def with_schedule(network: Network, range_mw: Floats) -> Network:
    """Return the network with each plant's dispatch held to `[least or most, plant]`."""
    case = network.case
    plants = replace(case.plants, scheduled_mw=range_mw)
    return Network(replace(case, plants=plants, built_from=None, like=case.like or case), network.circuits)


def with_stores_at(network: Network, point: Floats) -> Network:
    """Return the network with its stores scheduled as in this operating point."""
    plants = network.case.plants
    if plants.stores is None:
        return network
    return with_schedule(
        network, np.where(plants.is_store, point[: len(plants.names)], [[-np.inf], [np.inf]])
    )


def with_free_stores(case: Case) -> Case:
    """Return the case in which a store may give or take all its power, as in a relaxation."""
    if case.plants.stores is None:
        return case
    free_mw = np.full((2, len(case.plants.names)), np.inf) * [[-1], [1]]
    return with_schedule(Network(case, case.branches.existing), free_mw).case
