"""A grid's equipment by the numbers and ids of PSS/E's files. What matches nothing is a ValueError."""

from collections import defaultdict
from collections.abc import Iterable
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple, TypeVar

from tep_ray.importers.psse_file import RawFile, parse_raw
from tep_ray.importers.psse_raw import read_raw
from tep_ray.importers.step_ups import grid_buses
from tep_ray.scenario.identifiers import assigned, circuit_ids, load_ids, unit_ids
from tep_ray.scenario.loads import Load
from tep_ray.scenario.messages import shown, some
from tep_ray.scenario.rows import Corridor, Link, Plant
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.text import read_text

Item = TypeVar("Item")


class Circuit(NamedTuple):
    ends: Corridor
    id: str
    name: str
    in_service: bool  # or planned
    can_fail: bool


class Bank(NamedTuple):
    """A shunt, and what it draws and supplies while the study holds it fixed."""

    id: str
    switched: bool
    mva: complex
    alone: bool  # nothing else at its bus is a shunt


class Roster:
    """`raw` is the scenario's source, if that is a RAW file. It is read for what a scenario lacks."""

    def __init__(self, scenario: Scenario, raw: Path | None) -> None:
        self.scenario, self._path = scenario, raw
        self.buses = {bus.bus: bus for bus in scenario.grid.buses}
        self.circuits: defaultdict[Corridor, list[Circuit]] = defaultdict(list)
        self.neighbours: defaultdict[int, set[int]] = defaultdict(set)
        ids = circuit_ids(scenario)
        for row, own in zip(scenario.grid.branches, ids.existing, strict=True):
            ends = row.from_bus, row.to_bus
            self.circuits[row.corridor] += [
                Circuit(ends, each, row.name, row.in_service, not row.never_fails) for each in own
            ]
            self.neighbours[row.from_bus].add(row.to_bus)
            self.neighbours[row.to_bus].add(row.from_bus)
        for planned, own in zip(scenario.candidates, ids.planned, strict=True):
            self.circuits[planned.corridor] += [
                Circuit(planned.corridor, each, "", True, True) for each in own
            ]
        self.unit_ids, self.plant_buses = unit_ids(scenario), grid_buses(scenario)
        self.plants: defaultdict[int, list[Plant]] = defaultdict(list)
        for plant in [plant for plant in scenario.plants if plant.is_generator]:
            for bus in {plant.bus, self.plant_buses[plant.name]}:
                self.plants[bus].append(plant)
        self.loads: defaultdict[int, list[tuple[str, Load]]] = defaultdict(list)
        for each, load in zip(load_ids(scenario), scenario.loads, strict=True):
            self.loads[load.bus].append((each, load))

    @cached_property
    def raw(self) -> RawFile | None:
        return None if self._path is None else parse_raw(read_text(self._path, []), self._path)

    def bus(self, word: str) -> int:
        """Return the bus of a number, or of a name that its base voltage may follow."""
        if word.isascii() and word.isdecimal() and len(word) < 16:
            if int(word) not in self.buses:
                raise ValueError(f"there is no bus {word}")
            return int(word)
        found = self._by_name.get(_squeezed(word), [])
        if not found:
            name, _, kv = word.rpartition(" ") if " " in word else (word[:12], "", word[12:])
            found = [bus for bus in self._by_name.get(_squeezed(name), []) if _is_kv(kv, self.buses[bus].kv)]
        if len(found) != 1:
            raise ValueError(
                f"buses {some(found)} are all named {shown(word)}"
                if found
                else f"no bus is named {shown(word)}"
            )
        return found[0]

    @cached_property
    def _by_name(self) -> dict[str, list[int]]:
        by_name = defaultdict(list)
        for bus in self.buses.values():
            if bus.name and not bus.star_point:
                by_name[_squeezed(bus.name)].append(bus.bus)
        return by_name

    def sections(self, near: int, far: int, circuit: str) -> list[Circuit]:
        """Return the named circuit, or the sections of a multi-section line, each from the `near` side."""
        corridor = min(near, far), max(near, far)
        if path := self.multi_section_lines.get((corridor, circuit.upper())):
            return [self._section(*ends) for ends in pairwise(path if path[0] == near else path[::-1])]
        there = self.circuits.get(corridor, [])
        grouped = [name for ends, name in self.multi_section_lines if ends == corridor] if not there else []
        if not there and not grouped:
            raise ValueError(f"no branch or candidate joins {near}-{far}")
        named = (((each.id, each.name), each) for each in there)
        return [_one(named, circuit, f"{near}-{far}", "circuit", grouped)._replace(ends=(near, far))]

    def _section(self, near: int, far: int) -> Circuit:
        there = [each for each in self.circuits.get((min(near, far), max(near, far)), []) if each.name]
        if len(there) != 1:
            raise ValueError(f"the section {near}-{far} of this line should be one branch, not {len(there)}")
        return there[0]._replace(ends=(near, far))

    @cached_property
    def multi_section_lines(self) -> dict[tuple[Corridor, str], list[int]]:
        """By corridor and id: the buses along each."""
        lines = {}
        for record in self.raw.sections["multi_section"] if self.raw else ():
            first = 4 if self.raw and self.raw.version >= 31 else 3  # then the metered end comes before
            between = [bus for k in range(first, len(record.fields)) if (bus := abs(record.whole(k)))]
            start, end = record.bus(0), record.bus(1)
            lines[(min(start, end), max(start, end)), record.text(2, "&1").upper()] = [start, *between, end]
        return lines

    def star_point(self, buses: list[int], circuit: str) -> int:
        """Return that of the three-winding transformer between these buses."""
        stars = [bus for bus in sorted(self.neighbours[buses[0]]) if self.neighbours[bus] == set(buses)]
        stars = [bus for bus in stars if self.buses[bus].star_point] or stars
        where = "-".join(map(str, buses))
        if not stars:
            raise ValueError(f"no three-winding transformer joins {where}")
        windings = ((self.circuits[min(bus, buses[0]), max(bus, buses[0])][0], bus) for bus in stars)
        return _one((((each.id, each.name), bus) for each, bus in windings), circuit, where, "transformer")

    def unit_id(self, plant: Plant) -> str:
        """Return its id. What is part of a load or a DC line in its file has only its name."""
        is_a_part = plant.id is None and (plant.link is not None or plant.kind == "distributed")
        return plant.name if is_a_part else self.unit_ids[plant.name]

    def plant(self, bus: int, unit: str) -> Plant:
        named = (((self.unit_id(plant), plant.name), plant) for plant in self.plants[bus])
        return _one(named, unit, f"bus {bus}", "unit")

    def load(self, bus: int, name: str) -> Load:
        return _one((((each, load.name), load) for each, load in self.loads[bus]), name, f"bus {bus}", "load")

    def link(self, name: str) -> tuple[str, int | None]:
        """Return an existing or planned link's name in the scenario, and its `from_bus`."""
        links, planned = self.scenario.links, [row for row in self.scenario.projects if row.kind == "link"]
        rows = [((row.name, row.name), (row.name, row.from_bus)) for row in planned]
        rows += [((row.id or row.name, row.name), (row.name, row.from_bus)) for row in links]
        return _one(rows, name, "the grid", "DC line")

    def link_as_load(self, bus: int, name: str) -> Link | None:
        """Return the link whose converter an exported case holds as this load."""
        ends = (link for link in self.scenario.links if bus in (link.from_bus, link.to_bus))
        return next((link for link in ends if (link.id or "").upper() == f"LOAD {name.upper()}"), None)

    def shunts(self, bus: int, switched: bool, name: str) -> list[Bank]:
        """Return the named shunt or, with no name, all of that kind at the bus."""
        there, what = self._banks.get(bus, []), "switched shunt" if switched else "fixed shunt"
        there = [bank for bank in there if bank.switched == switched]
        if not there:
            raise ValueError(f"bus {bus} has no {what}")
        return [_one((((bank.id,), bank) for bank in there), name, f"bus {bus}", what)] if name else there

    @cached_property
    def _banks(self) -> dict[int, list[Bank]]:
        """From the file, since an import adds up a bus's shunts with those of lines and transformers."""
        grid, found = self.scenario.grid, list[tuple[int, str, bool, complex]]()
        parts: defaultdict[int, int] = defaultdict(int)
        if self.raw is not None and self._path is not None:
            for section, switched in (("bus", False), ("shunt", False), ("switched_shunt", True)):
                for record in self.raw.sections[section]:
                    mva = 1j * record.number("BINIT") if switched else record.complex("GL", "BL")
                    if mva or section != "bus":
                        found.append((record.bus("I"), record.text("ID", "1"), switched, mva * record.live))
            draft = read_raw(read_text(self._path, []), self._path)
            for row in draft.shunts:
                parts[row["bus"]] += row["in_service"]
        imported = {(bus, switched) for bus, _, switched, _ in found} | {(bus, False) for bus in parts}
        own = [(row.bus, "", False, complex(row.g_mw, row.b_mvar) * row.in_service) for row in grid.shunts]
        own += [(row.bus, "", True, 1j * row.in_service) for row in grid.switched_shunts]
        for each in own:
            if (each[0], each[2]) not in imported:
                found.append(each)
                parts[each[0]] += 1
        for project in self.scenario.projects:
            parts[project.bus or -1] += project.kind in ("capacitor", "reactor")
        banks = defaultdict(list)
        ids = assigned([((bus, switched), wish) for bus, wish, switched, _ in found])
        for name, (bus, _, switched, mva) in zip(ids, found, strict=True):
            banks[bus].append(Bank(name, switched, mva, alone=bool(mva) and parts[bus] == 1))
        return banks


def _one(
    named: Iterable[tuple[tuple[str, ...], Item]],
    wanted: str,
    where: str,
    what: str,
    also: Iterable[str] = (),
) -> Item:
    """Return the item with this id, which is its first name, or else with this as another name."""
    items = list(named)
    for among in (slice(1), slice(None)):
        for names, item in items:
            if wanted.upper() in (name.upper() for name in names[among]):
                return item
    known = [*(names[0] for names, _ in items), *also]
    raise ValueError(f"{where} has no {what} {shown(wanted)}" + (f", only {some(known)}" if known else ""))


def _squeezed(name: str) -> str:
    return " ".join(name.upper().split())


def _is_kv(written: str, kv: float) -> bool:
    try:
        return abs(float(written) - kv) < 0.051
    except ValueError:
        return False
