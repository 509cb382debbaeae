"""The exporting area that an interface encloses, and the contingencies that follow from it."""

from collections import deque
from collections.abc import Iterable

from tep_ray.errors import InputError
from tep_ray.scenario.contingencies import Contingency
from tep_ray.scenario.rows import Corridor
from tep_ray.scenario.schema import Interface, NamedInterface, Scenario


def all_corridors(scenario: Scenario) -> set[Corridor]:
    """Every corridor that has a circuit in some year, or could have one."""
    existing = {branch.corridor for branch in scenario.grid.branches if branch.in_service}
    return existing | {candidate.corridor for candidate in scenario.candidates}


def exporting_buses(scenario: Scenario) -> set[int] | None:
    """The buses behind the main interface; None without one, or while it is still `auto`."""
    interface = scenario.interface or next(iter(scenario.interfaces), None)
    return None if interface is None or interface.corridors == "auto" else buses_behind(scenario, interface)


def buses_behind(scenario: Scenario, interface: Interface) -> set[int]:
    assert interface.corridors != "auto"
    if interface.corridors is None:
        return {bus.bus for bus in scenario.grid.buses if bus.area in (interface.areas or ())}
    cut = {(min(ends), max(ends)) for ends in interface.corridors}
    corridors = all_corridors(scenario)
    if unknown := sorted(cut - corridors):
        raise InputError(*(f"interface.corridors: no branch or candidate joins {a}-{b}" for a, b in unknown))
    neighbours: dict[int, list[int]] = {bus.bus: [] for bus in scenario.grid.buses}
    for a, b in sorted(corridors - cut):
        neighbours[a].append(b)
        neighbours[b].append(a)
    for a, b in sorted(cut):
        if path := _paths_from(a, neighbours).get(b):
            raise InputError(
                f"interface.corridors: not a cut-set: buses {a} and {b} are still joined by "
                f"{'-'.join(map(str, path))}. Add a corridor of that path (candidates count too)."
            )
    exporting = set(_paths_from(_exporting_bus(scenario, interface, sorted(cut), neighbours), neighbours))
    if apart := [f"{a}-{b}" for a, b in sorted(cut) if a not in exporting and b not in exporting]:
        raise InputError(
            f"interface.corridors: {', '.join(apart)} does not touch the exporting area. "
            "Remove it, or describe an area of several parts with `interface.areas`."
        )
    return exporting


def _exporting_bus(
    scenario: Scenario, interface: Interface, cut: list[Corridor], neighbours: dict[int, list[int]]
) -> int:
    if interface.exporting_bus is not None:
        return interface.exporting_bus
    if isinstance(interface, NamedInterface):
        assert interface.corridors
        return interface.corridors[0][0]
    if links := [link for link in scenario.links if link.in_service]:
        return links[0].from_bus

    def surplus_mw(bus: int) -> float:
        side = _paths_from(bus, neighbours)
        capacity = sum(plant.max_mw for plant in scenario.plants if plant.in_service and plant.bus in side)
        return capacity - sum(load.p_mw for load in scenario.loads if load.in_service and load.bus in side)

    return max(cut[0], key=surplus_mw)


def _paths_from(start: int, neighbours: dict[int, list[int]]) -> dict[int, tuple[int, ...]]:
    """A shortest path to every bus that can be reached."""
    paths: dict[int, tuple[int, ...]] = {start: (start,)}
    queue = deque([start])
    while queue:
        bus = queue.popleft()
        for other in neighbours[bus]:
            if other not in paths:
                paths[other] = (*paths[bus], other)
                queue.append(other)
    return paths


def ties(corridors: Iterable[Corridor], exporting: set[int]) -> list[Corridor]:
    """The corridors that cross the interface, exporting end first."""
    crossing = sorted(ends for ends in corridors if (ends[0] in exporting) != (ends[1] in exporting))
    return [(a, b) if a in exporting else (b, a) for a, b in crossing]


def contingencies(scenario: Scenario, exporting: set[int] | None) -> tuple[Contingency, ...]:
    """The scenario's list, or else: blocking of each link, and a fault at each tie's exporting end.

    A link that a plan builds is blocked too, unless the list names it.
    """
    tested = {link for each in scenario.contingencies for link in each.links}
    new = [row.name for row in scenario.projects if row.kind == "link" and row.name not in tested]
    if scenario.contingencies:
        return (*scenario.contingencies, *map(link_block, new))
    sides = [exporting or set(), *(buses_behind(scenario, named) for named in scenario.interfaces)]
    faulted = dict.fromkeys(tie for side in sides for tie in ties(all_corridors(scenario), side))
    rows = scenario.grid.branches
    switches = {row.corridor for row in rows if row.never_fails} - {
        row.corridor for row in scenario.candidates
    }
    switches -= {row.corridor for row in rows if not row.never_fails}
    faults = (line_fault(a, b, opens=(min(a, b), max(a, b)) not in switches) for a, b in faulted)
    return (*link_blocks(scenario), *faults, *map(link_block, new))


def link_blocks(scenario: Scenario) -> list[Contingency]:
    return [link_block(link.name) for link in scenario.links if link.in_service]


def link_block(link: str) -> Contingency:
    return Contingency(name=f"block {link}", kind="bipole_block", link=link)


def line_fault(near: int, far: int, opens: bool = True) -> Contingency:
    return Contingency(
        name=f"fault {near}-{far}", kind="fault", bus=near, trip=((near, far),) if opens else ()
    )
