"""A contingency as a sequence of phases, which both engines follow."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tep_ray.grid.bus_changes import BusChange, bus_changes
from tep_ray.grid.case import Case, Network, Wiring
from tep_ray.grid.slack import main_slack
from tep_ray.scenario.contingencies import DISTURBANCE_S, Action, Contingency, Event
from tep_ray.scenario.rows import Corridor
from tep_ray.values import Bools, Floats, Ints

RAMP_STEPS = 4
POLES_LEFT = {"bipole_block": 0.0, "monopole_block": 0.5}


class FaultPath(NamedTuple):
    """An admittance that a fault adds: from a bus to ground, or across a branch row."""

    bus: int | None
    row: int | None
    admittance_pu: complex


@dataclass(frozen=True, eq=False)
class Phase:
    """The state of the equipment from `start_s` on."""

    start_s: float
    circuits: Ints
    live: Bools  # by bus
    running: Bools  # by plant
    load_share: Floats  # by bus
    link_share: Floats  # of the power that is ordered
    filter_share: Floats  # by link
    link_change_mw: Floats  # of the order, from that before the disturbance
    # No converter can hold its power through a fault. Until `ramp_s` after clearing each that has no controls
    # is an impedance, which stands for its voltage-dependent current limit.
    links_hold_power: bool = True
    faults: tuple[FaultPath, ...] = ()
    lost_shunts: tuple[int, ...] = ()  # buses
    changes: tuple[BusChange, ...] = ()
    event_s: float = 0  # the latest event or clearing; a link's own recovery is none


@lru_cache(maxsize=512)
def phases(network: Network, contingency: Contingency | None) -> tuple[Phase, ...]:
    """The undisturbed state, then each change."""
    case, live = network.case, network.synchronous
    whole = _with_all_running(case)
    alike = whole is not case and whole.links is case.links and whole.slack == case.slack
    if alike and (shared := _shared_phases(network.wiring, whole, contingency)):
        if not (stopped := case.plants.stopped).any():
            return shared
        return tuple(replace(phase, running=phase.running & ~stopped) for phase in shared)
    links = case.links.standing.astype(float)
    running = live[case.plants.bus] & case.plants.standing
    normal = Phase(0, network.circuits, live, running, np.ones(len(live)), links, links, 0 * links)
    events = sorted(contingency.sequence, key=lambda event: event.at_s) if contingency else []
    times = sorted({_clock(time_s) for event in events for time_s in _changes(case, event)})
    changes = []
    for time_s in times:
        phase = replace(normal, start_s=time_s)
        for event in events:
            if _clock(event.at_s) <= time_s:
                phase = _applied(network, phase, event)
        changes.append(_after_separation(network, phase, bool(contingency and contingency.islands_trip)))
    return (normal, *changes)


def _with_all_running(case: Case) -> Case:
    return case if case.like is None else _with_all_running(case.like)


@lru_cache(maxsize=64)
def _shared_phases(wiring: Wiring, case: Case, contingency: Contingency | None) -> tuple[Phase, ...]:
    """For all hours of a network. None if a part is cut off: whether that goes dark depends on the hour."""
    network = Network(case, wiring.network.circuits)
    changes = phases(network, contingency)
    whole = all(np.array_equal(Network(case, each.circuits).island, network.island) for each in changes)
    return changes if whole else ()


def disturbs(network: Network, contingency: Contingency) -> bool:
    """Whether anything happens in the slack's island, which is all that is simulated."""
    case, (normal, *changes) = network.case, phases(network, contingency)
    links = case.converters.link[normal.live[case.converters.bus]]
    loaded = normal.live & ((case.load_mw != 0) | (case.load_mvar != 0))
    return any(
        any(path.bus is not None and normal.live[path.bus] for path in phase.faults)
        or (phase.circuits != normal.circuits)[normal.live[case.branches.from_bus]].any()
        or (phase.running != normal.running).any()
        or normal.live[[*phase.lost_shunts, *(change.bus for change in phase.changes)]].any()
        or (phase.load_share[loaded] != 1).any()
        or (phase.link_share != normal.link_share)[links].any()
        or phase.link_change_mw[links].any()
        for phase in changes
    )


def _clock(after_s: float) -> float:
    """Rounded, so that events which are meant to coincide do."""
    return round(DISTURBANCE_S + after_s, 9)


def _switchings(event: Event) -> list[float]:
    if event.kind not in ("fault", "commutation_failure"):
        return [event.at_s]
    return [event.at_s, event.at_s + event.duration_s, event.at_s + (event.far_end_s or event.duration_s)]


def _changes(case: Case, event: Event) -> Iterator[float]:
    yield from _switchings(event)
    if event.kind == "fault" and not case.links.controlled.all():
        yield event.end_s + event.ramp_s
    elif event.kind == "commutation_failure":
        yield from (event.end_s + event.ramp_s * k / RAMP_STEPS for k in range(1, RAMP_STEPS + 1))
    elif event.kind in POLES_LEFT:
        yield event.at_s + _filter_delay_s(case, event)


def _filter_delay_s(case: Case, event: Event) -> float:
    own = (c for c in case.links.controls if case.links.names[c.link] == event.link and c.model == "lcc")
    return next((each.filter_trip_s for each in own), 0)


def _applied(network: Network, phase: Phase, event: Event) -> Phase:
    """The phase with what an event that has begun does at its time."""
    case = network.case

    def past(after_s: float) -> bool:
        return _clock(after_s) <= phase.start_s

    latest_s = max(_clock(time_s) for time_s in _switchings(event) if past(time_s))
    if not isinstance(event, Action):
        phase = replace(phase, event_s=max(phase.event_s, latest_s))
    at_bus = case.bus_ids == event.bus
    hit = np.array([name == event.link for name in case.links.names], bool)
    if (own := bus_changes(case, event)) or event.kind in ("load_change", "generation_change"):
        return replace(phase, changes=phase.changes + own)
    match event.kind:
        case "fault":
            riding = not past(event.end_s + event.ramp_s)
            phase = replace(phase, links_hold_power=phase.links_hold_power and not riding)
            closed = [
                not past(event.at_s + s) for s in (event.duration_s, event.far_end_s or event.duration_s)
            ]
            paths = _fault_paths(network, phase.circuits, event, *closed)
            opened = () if all(closed) else event.opened[:1] if any(closed) else event.opened
            return replace(_opened(network, phase, opened, event.circuit), faults=phase.faults + paths)
        case "trip":
            return _opened(network, phase, event.trip, event.circuit)
        case "bus_trip":
            joined = at_bus[case.branches.from_bus] | at_bus[case.branches.to_bus]
            return replace(phase, circuits=phase.circuits * ~joined, live=phase.live & ~at_bus)
        case "plant_trip":
            return replace(phase, running=phase.running & (np.array(case.plants.names) != event.plant))
        case "shunt_trip":
            return replace(phase, lost_shunts=tuple({*phase.lost_shunts, *np.flatnonzero(at_bus).tolist()}))
        case "link_change":
            return replace(phase, link_change_mw=phase.link_change_mw + hit * event.change_mw)
        case "load_loss":
            return replace(phase, load_share=(phase.load_share - at_bus * event.share).clip(0))
        case "commutation_failure":
            # Each stair has the mean power of its part of the ramp.
            stairs = sum(past(event.end_s + event.ramp_s * k / RAMP_STEPS) for k in range(RAMP_STEPS + 1))
            share = np.clip((stairs - 0.5) / RAMP_STEPS, 0, 1)
            return replace(phase, link_share=phase.link_share * np.where(hit, share, 1))
    lost = hit * (1 - POLES_LEFT[event.kind])
    filters = phase.filter_share - lost * past(event.at_s + _filter_delay_s(case, event))
    left = (phase.link_share - lost).clip(0)
    running = phase.running & ~case.plants.of_links(np.flatnonzero(hit & (left == 0)))
    return replace(phase, running=running, link_share=left, filter_share=filters.clip(0))


def _circuit_row(network: Network, circuits: Ints, corridor: Corridor, name: str | None) -> int | None:
    """That of the named circuit, or else of the strongest. None if the corridor has no such circuit left."""
    case = network.case
    rows = [row for row in case.rows_between(corridor).tolist() if circuits[row]]
    if name is not None:
        rows = [row for row in rows if case.branches.is_named(row, name, network.circuits[row])]
    return min(rows, key=lambda row: abs(case.branches.x_pu[row]), default=None)


def _opened(network: Network, phase: Phase, corridors: tuple[Corridor, ...], name: str | None) -> Phase:
    """The name is of the circuit in the first corridor."""
    circuits = phase.circuits.copy()
    for k, corridor in enumerate(corridors):
        if (row := _circuit_row(network, circuits, corridor, None if k else name)) is not None:
            circuits[row] -= 1
    return replace(phase, circuits=circuits)


def _fault_paths(
    network: Network, circuits: Ints, event: Event, near: bool, far: bool
) -> tuple[FaultPath, ...]:
    """What feeds a fault, by which ends of its line are still closed.

    The two parts of a line and the fault are a star, which is turned into a delta, so that no bus is added.
    """
    case, fault = network.case, complex(event.r_pu, event.x_pu)
    if event.line is None:
        assert event.bus is not None
        return (FaultPath(case.position[event.bus], None, 1 / fault),) * near
    if (row := _circuit_row(network, circuits, event.line, event.circuit)) is None:
        return ()
    line, (start, end) = complex(case.branches.r_pu[row], case.branches.x_pu[row]), event.line
    first, second = event.position * line, (1 - event.position) * line
    if near and far:
        star = first * second + line * fault
        to_ground = (
            FaultPath(case.position[start], None, second / star),
            FaultPath(case.position[end], None, first / star),
        )
        return tuple(
            path
            for path in (*to_ground, FaultPath(None, row, -first * second / (star * line)))
            if path.admittance_pu
        )
    bus, part = (start, first) if near else (end, second)
    return (FaultPath(case.position[bus], None, 1 / (part + fault)),) * (near or far)


def _after_separation(network: Network, phase: Phase, goes_dark: bool) -> Phase:
    """A part that a trip cuts off drifts out of step if it has load and a plant, and else goes dark.

    With `goes_dark` it always does, as in the steady state, by its plants' islanding protection.
    """
    if (phase.circuits[network.circuits > 0] > 0).all():
        return phase
    case, island, live = network.case, Network(network.case, phase.circuits).island, phase.live
    if island.any():
        kept = island == island[main_slack(case, island, phase.running)]
        if not goes_dark:
            modelled = phase.running & np.array([bool(models) for models in case.plants.models], bool)
            supplied = np.isin(island, island[case.plants.bus[modelled]])
            kept |= supplied & np.isin(island, island[case.load_mw > 0])
        live = live & kept
    links_live = np.ones(len(case.links.names), bool)
    np.logical_and.at(links_live, case.converters.link, (live | ~network.synchronous)[case.converters.bus])
    running = phase.running & live[case.plants.bus]
    return replace(phase, live=live, running=running, link_share=phase.link_share * links_live)
