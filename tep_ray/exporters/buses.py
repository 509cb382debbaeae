"""An export's buses: new ones, their types and their solved voltages."""

import math
from itertools import compress

import numpy as np

from tep_ray.exporters.editing import Editing, differs
from tep_ray.exporters.raw_text import Line
from tep_ray.grid.projects import kind_of
from tep_ray.notices import Notice
from tep_ray.scenario.rows import Branch, Bus

_NAME_LENGTH = 12
_WINDING = ("r_pu", "x_pu", "g_pu", "b_pu", "tap", "shift_deg", "circuits")


def find_implied_buses(editing: Editing) -> None:
    """Find the star points and terminals that stay within their records.

    One that the study has changed, or has joined anything else to, is written as a bus of its own.
    """
    scenario, source = editing.state.scenario, editing.source
    hidden = {row["bus"]: row for row in source.rows("buses") if not editing.lines_of(row, "bus")}
    own = {(row["to_bus"], row["from_bus"], row["name"]): row for row in source.rows("branches")}
    changed = {
        bus
        for row in scenario.grid.branches
        for bus in hidden.keys() & row.corridor
        if (first := own.get((bus, row.from_bus, row.name))) is None
        or any(
            differs(getattr(row, key), first.get(key, Branch.model_fields[key].default)) for key in _WINDING
        )
    }
    added = editing.state.added
    changed.update(bus for row in compress(scenario.candidates, added) for bus in row.corridor)
    projects = compress(scenario.projects, added[len(scenario.candidates) :])
    changed.update(bus for row in projects if row.kind != "uprate" for bus in kind_of(row).buses)
    others = scenario.loads, scenario.grid.shunts, scenario.grid.switched_shunts
    changed.update(row.bus for rows in others for row in rows)
    changed.update(bus for link in scenario.links for bus in (link.from_bus, link.to_bus))
    machines = {row["name"]: row["bus"] for row in source.rows("plants")}
    changed |= {plant.bus for plant in scenario.plants if machines.get(plant.name) != plant.bus}
    changed |= {machines[p.name] for p in scenario.plants if machines.get(p.name, p.bus) != p.bus}
    for bus, row in hidden.items():
        lines = editing.lines_of(row, "transformer", "generator")
        if bus not in changed:
            editing.implied[bus] = lines[0]
            continue
        editing.remove(lines[0].kind, lines)
        editing.changes.add(
            "Transformers that were part of another record now have their own, round a new bus: {}.", bus
        )


def write_buses(editing: Editing) -> None:
    scenario, case, flow = editing.state.scenario, editing.case, editing.solution.flow
    first = {row["bus"]: row for row in editing.source.rows("buses")}
    lines = {bus: found[0] for bus, row in first.items() if (found := editing.lines_of(row, "bus"))}
    field, areas = area_field(editing), area_numbers(editing)
    absent = {*editing.implied, *_unbuilt_substations(editing)}
    for own in scenario.grid.buses:
        if own.bus in case.position and own.bus not in lines and own.bus not in absent:
            lines[own.bus] = _add_bus(editing, own, field, areas[own.area])
        if line := lines.get(own.bus):
            line.label = f"bus {editing.number(own.bus)}"
            if line.origin:
                line.set(BASKV=own.kv, **{field: areas[own.area]})
                if own.name != first[own.bus]["name"]:
                    line.set(NAME=own.name[:_NAME_LENGTH])
            editing.expected[line]["buses"] = {"star_point": own.star_point, "max_fault_ka": own.max_fault_ka}
    for bus, number in editing.renumbered.items():
        if bus in lines:
            editing.changes.add(f"Bus {bus} is bus {number}, since PSS/E has no such number.")
    types, angle_deg = _types(editing, lines), _angles_deg(editing, lines)
    for bus, line in lines.items():
        if types[bus] != abs(line.record.whole("IDE", 1)):
            line.set(IDE=types[bus])
        if editing.is_live(bus):
            line.set(VM=editing.voltage_pu(bus), VA=angle_deg[case.position[bus]])
    for row in (row for bus, row in first.items() if bus in editing.implied and editing.is_live(bus)):
        for line in editing.lines_of(row, "transformer")[1:2]:
            at = case.position[row["bus"]]
            line.set(VMSTAR=flow.voltage_pu[at], ANSTAR=angle_deg[at])
    used = (case.load_mw != 0) | np.isin(np.arange(len(case.bus_ids)), case.plants.bus[case.plants.standing])
    for bus in case.bus_ids[used & ~editing.solution.live].tolist():
        text = "These buses lie in an island with no AC power flow, and are written as isolated: {}."
        editing.notices.add(Notice.note("isolated_buses", text), bus)


def _unbuilt_substations(editing: Editing) -> set[int]:
    """Return their buses, but for those where other equipment waits, which are written as isolated."""
    scenario, grid = editing.state.scenario, editing.state.scenario.grid
    projects = zip(scenario.projects, editing.state.added[len(scenario.candidates) :], strict=False)
    buses = {row.bus or 0 for row, built in projects if row.kind == "substation" and not built}
    tables = scenario.plants, scenario.loads, scenario.storage, grid.shunts, grid.switched_shunts
    buses -= {row.bus for rows in tables for row in rows if editing.is_present(row)}
    return buses - {bus for row in grid.branches if editing.is_present(row) for bus in row.corridor}


def area_field(editing: Editing) -> str:
    """Return `ZONE` where the source's zones serve as areas, and otherwise `AREA`."""
    records = [line.record for line in editing.file.sections["bus"] if line.origin]
    areas, zones = ({record.whole(key, 1) for record in records} for key in ("AREA", "ZONE"))
    return "ZONE" if len(areas) == 1 < len(zones) else "AREA"


def area_numbers(editing: Editing) -> dict[str, int]:
    """Return each area's number. One that has a name gets a free number."""
    scenario = editing.state.scenario
    names = dict.fromkeys(bus.area for bus in scenario.grid.buses)
    names |= dict.fromkeys(load.area for load in scenario.loads if load.area)
    numbers = {name: int(name) for name in names if name.isascii() and name.isdecimal() and len(name) < 5}
    if not editing.source.rows("buses"):
        numbers.pop("0", None)
    free = (number for number in range(1, len(names) + 2) if number not in numbers.values())
    return numbers | {name: next(free) for name in names if name not in numbers}


def _add_bus(editing: Editing, bus: Bus, field: str, area: int) -> Line:
    file, section = editing.file, field.lower()
    if section == "area" and all(line.record.whole("I") != area for line in file.sections["area"]):
        file.add("area", f"area {area}", I=area, NAME=bus.area[:_NAME_LENGTH])
    groups = {
        "AREA": file.sections["bus"][0].record.whole("AREA", 1) if field == "ZONE" else area,
        field: area,
    }
    return file.add(
        "bus", "", I=editing.number(bus.bus), NAME=bus.name[:_NAME_LENGTH], BASKV=bus.kv, **groups
    )


def _in_file(editing: Editing, bus: int) -> int:
    """Return the bus whose record stands for this one: a terminal's is on the grid's side."""
    return editing.implied[bus].record.bus("I") if bus in editing.implied else bus


def _types(editing: Editing, lines: dict[int, Line]) -> dict[int, int]:
    """Return each bus's IDE. An island keeps its swing buses if the study's slack is one of them."""
    case, island, plants = editing.case, editing.state.network.island, editing.case.plants
    was = {bus: abs(line.record.whole("IDE", 1)) for bus, line in lines.items()}
    within = ("vsc", "load") if editing.file.version > 33 else ("vsc",)  # records that hold a plant
    others = {row["name"] for row in editing.source.rows("plants") if editing.lines_of(row, *within)}
    running = zip(plants.names, case.bus_ids[plants.bus].tolist(), plants.standing, strict=True)
    generating = {_in_file(editing, bus) for name, bus, runs in running if runs and name not in others}
    slack = {island[k]: _in_file(editing, int(case.bus_ids[k])) for k in editing.solution.slacks}
    types = {}
    for bus, code in was.items():
        if not editing.is_live(bus):
            types[bus] = 4
        elif bus == (main := slack[island[case.position[bus]]]):
            types[bus] = 3
        elif bus in generating:
            types[bus] = 3 if code == was[main] == 3 else 2
        else:
            types[bus] = 2 if code in (2, 3) else 1
    return types


def _angles_deg(editing: Editing, lines: dict[int, Line]) -> list[float]:
    """Return the solved angles, turned so that each island's slack keeps the one that it had."""
    case, island = editing.case, editing.state.network.island
    angle_rad = editing.solution.flow.angle_rad.copy()
    for slack in editing.solution.slacks:
        bus = _in_file(editing, int(case.bus_ids[slack]))
        turn = math.radians(lines[bus].record.number("VA")) - angle_rad[case.position[bus]]
        angle_rad[island == island[slack]] += turn
    return list(np.degrees(angle_rad).round(9).tolist())
