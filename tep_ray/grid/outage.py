"""What is out of service once a contingency is over."""

from collections import Counter, defaultdict
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tep_ray.grid.bus_changes import BusChange, bus_changes
from tep_ray.grid.case import Network, islands
from tep_ray.grid.equipment import Links
from tep_ray.grid.slack import main_slack
from tep_ray.scenario.contingencies import Contingency, Event
from tep_ray.scenario.rows import Corridor
from tep_ray.values import Bools, Floats, Ints

POLES_LOST = {"bipole_block": 1.0, "monopole_block": 0.5}
Amounts = tuple[tuple[int, float], ...]


class Outage(NamedTuple):
    """Positions in a case's arrays, in order. Contingencies that leave the same state have equal ones."""

    reference: int  # a bus in what is left of the grid: the slack, while a plant there holds its voltage
    rows: tuple[int, ...] = ()  # each has lost a circuit, as often as it is named
    dark: tuple[int, ...] = ()  # the buses that are cut off
    plants: tuple[int, ...] = ()  # those that are cut off too
    shunts: tuple[int, ...] = ()  # buses
    loads: Amounts = ()  # a bus, and the share of its load that is lost
    links: Amounts = ()  # a link, and the share of its power that is lost
    link_changes: Amounts = ()  # a link, and the MW by which its order changes
    changes: tuple[BusChange, ...] = ()

    def circuits(self, network: Network) -> Ints:
        """Return the circuits that each row has left."""
        return network.circuits - np.bincount(np.array(self.rows, np.int64), minlength=len(network.circuits))


class Outages:
    """Of one network. Where it falls apart, the grid is the part with a plant and the most load."""

    def __init__(self, network: Network) -> None:
        case, branches = network.case, network.case.branches
        self._network, self._circuits = network, network.circuits.tolist()
        self._ends = list(zip(branches.from_bus.tolist(), branches.to_bus.tolist(), strict=True))
        self._rows: dict[frozenset[int], list[int]] = defaultdict(list)
        for row in np.argsort(np.abs(branches.x_pu), kind="stable").tolist():
            if self._circuits[row]:
                self._rows[frozenset(self._ends[row])].append(row)
        self._joined: list[list[tuple[int, int]]] = [
            [] for _ in case.bus_ids
        ]  # each bus's rows, and far ends
        for row in np.flatnonzero(network.circuits).tolist():
            start, end = self._ends[row]
            self._joined[start].append((row, end))
            self._joined[end].append((row, start))
        self._place = {
            name: k for names in (case.plants.names, case.links.names) for k, name in enumerate(names)
        }
        self._running = case.plants.standing & network.synchronous[case.plants.bus]
        self._settled: dict[Outage, Outage] = {}
        self.none = Outage(case.slack)

    def after(self, contingency: Contingency) -> Outage:
        """Return the state that a contingency leaves. What the network does not have is passed over."""
        position = self._network.case.position
        rows, tripped, plants, shunts = list[int](), set[int](), set[int](), set[int]()
        loads, links, changes = (defaultdict[int, float](float) for _ in range(3))
        by_amount = list[BusChange]()
        for event in sorted(contingency.sequence, key=lambda event: event.at_s):
            self._open(event, rows)
            bus = None if event.bus is None else position.get(event.bus)
            named = self._place.get(event.plant or event.link or "")
            if own := bus_changes(self._network.case, event):
                by_amount += own
            elif event.kind == "bus_trip" and bus is not None:
                tripped.add(bus)
            elif event.kind == "shunt_trip" and bus is not None:
                shunts.add(bus)
            elif event.kind == "load_loss" and bus is not None:
                loads[bus] = min(loads[bus] + event.share, 1)
            elif event.kind == "plant_trip" and named is not None:
                plants.add(named)
            elif event.kind in POLES_LOST and named is not None:
                links[named] = min(links[named] + POLES_LOST[event.kind], 1)
            elif event.kind == "link_change" and named is not None:
                changes[named] += event.change_mw
        if tripped:
            joined = [row for bus in tripped for row, _ in self._joined[bus]]
            rows = list((Counter(rows) | Counter({row: self._circuits[row] for row in joined})).elements())
        parts = rows, tripped, plants, shunts, loads.items(), links.items(), changes.items()
        direct = Outage._make([self.none.reference, *(tuple(sorted(part)) for part in parts), (*by_amount,)])
        if direct not in self._settled:
            self._settled[direct] = self._with_consequences(direct)
        return self._settled[direct]

    def _open(self, event: Event, lost: list[int]) -> None:
        """Add the named circuit of the first corridor, and else the strongest that each has left."""
        branches = self._network.case.branches
        for k, corridor in enumerate(event.opened):
            rows = [row for row in self._rows_of(corridor) if lost.count(row) < self._circuits[row]]
            if event.circuit is not None and not k:
                rows = [row for row in rows if branches.is_named(row, event.circuit, self._circuits[row])]
            lost += rows[:1]

    def _rows_of(self, corridor: Corridor) -> list[int]:
        position = self._network.case.position
        return self._rows.get(frozenset(position.get(bus, -1) for bus in corridor), [])

    def _has_way_round(self, row: int, opened: set[int]) -> bool:
        """Search from both ends of a row, always from the one that has reached fewer buses."""
        sides = [({bus}, [bus]) for bus in self._ends[row]]
        while True:
            (near, edge), (far, _) = sides = sorted(sides, key=lambda side: len(side[0]))
            reached = {bus for each in edge for way, bus in self._joined[each] if way not in opened} - near
            if not reached or not reached.isdisjoint(far):
                return bool(reached)
            near |= reached
            edge[:] = reached

    def _with_consequences(self, outage: Outage) -> Outage:
        """Add what is cut off, and find another reference if the slack is lost."""
        network, case = self._network, self._network.case
        opened = {row for row in outage.rows if outage.rows.count(row) == self._circuits[row]}
        splits = not all(self._has_way_round(row, opened) for row in opened)
        if not (splits or outage.plants or outage.dark or outage.links):
            return outage
        running, live = self._running.copy(), network.synchronous.copy()
        running[list(outage.plants)] = live[list(outage.dark)] = False
        running &= live[case.plants.bus]
        if outage.links:
            running &= ~case.plants.of_links([k for k, lost in outage.links if lost == 1])
        if splits:
            kept = outage.circuits(network) > 0
            island = islands(len(live), case.branches.from_bus[kept], case.branches.to_bus[kept])
            live &= island == island[main_slack(case, island, running)]
            running &= live[case.plants.bus]
        if np.array_equal(running, self._running) and np.array_equal(live, network.synchronous):
            return outage._replace(plants=())
        dark = network.synchronous & ~live
        blocked = dict.fromkeys(case.converters.link[dark[case.converters.bus]].tolist(), 1.0)
        return outage._replace(
            reference=main_slack(case, network.island, running),
            dark=_where(dark),
            plants=_where(self._running & ~running),
            links=tuple(sorted((dict(outage.links) | blocked).items())),
        )


def _where(mask: Bools) -> tuple[int, ...]:
    return tuple(np.flatnonzero(mask).tolist())


def without(network: Network, outage: Outage) -> Network:
    """Return the network that an outage leaves, ready for a dispatch of its own."""
    case, plants, links = network.case, network.case.plants, network.case.links
    circuits, changes = outage.circuits(network), dict[str, object]()
    dark, lost_shunts = (np.isin(np.arange(len(case.bus_ids)), each) for each in (outage.dark, outage.shunts))
    if outage.plants:
        kept = ~np.isin(np.arange(len(plants.names)), outage.plants)
        changes["plants"] = replace(
            plants,
            min_mw=plants.min_mw * kept,
            max_mw=plants.max_mw * kept,
            voltage_pu=np.where(kept, plants.voltage_pu, np.nan),
            q_mvar=plants.q_mvar * kept,
            cost_curves=tuple((k, curve) for k, curve in plants.cost_curves if kept[k]),
            built=plants.standing & kept,
            stopped_mw=np.where(kept, np.nan if plants.stopped_mw is None else plants.stopped_mw, 0),
        )
    if outage.links:
        left = 1 - _spread(outage.links, len(links.names))
        built = links.standing & (left > 0)
        changes["links"] = replace(links, min_mw=links.min_mw * left, max_mw=links.max_mw * left, built=built)
    if outage.dark or outage.loads:
        left = (1 - _spread(outage.loads, len(dark))) * ~dark
        changes |= {"load_mw": case.load_mw * left, "load_mvar": case.load_mvar * left}
        changes["data_centres"] = case.data_centres and case.data_centres.scaled(left)
    if outage.dark or outage.shunts:
        left = np.where(dark | lost_shunts, 0.0, 1.0)
        changes |= {"shunt_mw": case.shunt_mw * left, "shunt_mvar": case.shunt_mvar * left}
        if (switched := case.switched_shunts) is not None:
            changes["switched_shunts"] = replace(
                switched, steps_mvar=switched.steps_mvar * left[switched.bus, None]
            )
    if changes or outage.reference != case.slack:
        case = replace(case, **changes, slack=outage.reference, built_from=None, like=case)  # type: ignore[arg-type]
    return Network(case, circuits * ~dark[case.branches.from_bus])


def link_mw_after(links: Links, link_mw: Floats, outage: Outage) -> Floats:
    """Return each link's power: its order, changed within its range, times what is left of it."""
    ordered_mw = link_mw + _spread(outage.link_changes, len(link_mw))
    ordered_mw = ordered_mw.clip(np.minimum(link_mw, links.min_mw), np.maximum(link_mw, links.max_mw))
    return ordered_mw * (1 - _spread(outage.links, len(link_mw)))


def _spread(amounts: Amounts, size: int) -> Floats:
    values = np.zeros(size)
    for place, amount in amounts:
        values[place] = amount
    return values
