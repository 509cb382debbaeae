"""PSS/E's contingency lists (`.con`), as rows of `contingencies`."""

import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tep_ray.notices import Notice
from tep_ray.scenario.messages import refuse, shown
from tep_ray.scenario.places import Placed
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.text import read_text

_WORD = re.compile(r"""'[^']*'|"[^"]*"|[/#!].*|[^\s,'"/]+""")
_OPEN, _BUS, _AMOUNT = (
    "(?:open|trip|disconnect)",
    r"bus (\d{1,15})",
    r"(\d{1,15}\.?\d*|\.\d+) ?(percent|%|mw)",
)
_KNOWN = "OPEN BRANCH, DISCONNECT BUS, REMOVE UNIT or LOAD, DECREASE or SET BUS LOAD, and BLOCK TWOTERMDC"
Event = dict[str, Any]


def read_contingencies(path: Path, grid: Scenario, fault_s: float, notices: list[Notice]) -> list[Placed]:
    """The actions of one contingency happen together, after a fault at its first bus if that lasts at all."""
    rows, problems, equipment, current = list[Placed](), list[str](), _Equipment(grid), None
    for place, words in _statements(path, notices):
        keyword = words[0].lower()
        if keyword == "contingency" and current is None:
            current = Placed(place, {"name": " ".join(words[1:]) or place.rpartition(", ")[2], "events": []})
        elif keyword == "end" and len(words) == 1:
            rows += [current] if current else []
            current = None
        elif current is None:
            problems.append(
                f"{place}: expected CONTINGENCY, not {shown(' '.join(words))}. A list that is made from a "
                "subsystem, such as by SINGLE BRANCH, must be written out first."
            )
        elif keyword == "contingency":
            problems.append(f"{place}: the contingency {shown(current['name'])} above has no END.")
        else:
            try:
                current["events"].append(Placed(place, equipment.event(" ".join(words)) | {"at_s": fault_s}))
            except ValueError as error:
                problems.append(f"{place}: {error}.")
    if current is not None:
        problems.append(f"{current.place}: the contingency {shown(current['name'])} has no END.")
    refuse(problems or ([] if rows else [f"{path}: it holds no contingency."]))
    refuse(
        f"{row.place}: the contingency {shown(row['name'])} does nothing."
        for row in rows
        if not row["events"]
    )
    for row in rows if fault_s else ():
        fault = {"kind": "fault", "bus": equipment.bus_of(row["events"][0]), "duration_s": fault_s}
        row["events"].insert(0, Placed(row.place, fault))
    return rows


def _statements(path: Path, notices: list[Notice]) -> Iterator[tuple[str, list[str]]]:
    for number, line in enumerate(read_text(path, notices).splitlines(), 1):
        words = [word.strip("'\" ") for word in _WORD.findall(line) if word[0] not in "/#!"]
        if words and words[0].lower() not in ("com", "busnumbers", "echo"):
            yield f"{path}, line {number}", words


class _Equipment:
    def __init__(self, grid: Scenario) -> None:
        self._grid, self._neighbours = grid, defaultdict[int, set[int]](set)
        for branch in grid.grid.branches:
            self._neighbours[branch.from_bus].add(branch.to_bus)
            self._neighbours[branch.to_bus].add(branch.from_bus)
        self._names = {(b.corridor, b.name.lower()): b.name for b in grid.grid.branches}

    def event(self, text: str) -> Event:
        def matched(pattern: str) -> tuple[str, ...]:
            found = re.fullmatch(pattern, text, re.IGNORECASE)
            return found.groups("") if found else ()

        ends = f"from {_BUS} to {_BUS}(?: to {_BUS})?"
        if found := matched(f"{_OPEN} (?:line|branch|threewinding) {ends}(?: (?:ckt|circuit) (.+))?"):
            return self._branch([int(bus) for bus in found[:3] if bus], found[3])
        if found := matched(f"{_OPEN} {_BUS}"):
            return {"kind": "bus_trip", "bus": int(found[0])}
        if found := matched(f"(?:remove|{_OPEN}) (?:unit|machine) (.+) (?:from|at) {_BUS}"):
            return self._plant(int(found[1]), found[0])
        if found := matched(f"(?:remove|{_OPEN}) load(?: (.+))? (?:from|at) {_BUS}"):
            return self._load(int(found[1]), found[0])
        if found := matched(f"(decrease|reduce|set) {_BUS} load (?:by|to) {_AMOUNT}"):
            return self._less_load(
                int(found[1]), float(found[2]), found[3].lower(), found[0].lower() == "set"
            )
        if found := matched("block (?:twotermdc|vscdc|dcline) (.+)"):
            same = [link.name for link in self._grid.links if link.name.lower() == found[0].lower()]
            return {"kind": "bipole_block", "link": (same or found)[0]}
        raise ValueError(f"{shown(text)} is not read. With buses by number, these are: {_KNOWN}")

    def bus_of(self, event: Event) -> int | None:
        buses = {row.name: row.bus for row in self._grid.plants}
        buses |= {row.name: row.from_bus for row in self._grid.links}
        return (
            event["trip"][0][0]
            if "trip" in event
            else event.get("bus", buses.get(event.get("plant") or event.get("link", "")))
        )

    def _branch(self, buses: list[int], circuit: str) -> Event:
        if len(buses) == 3:
            stars = [bus for bus in sorted(self._neighbours[buses[0]]) if self._neighbours[bus] == set(buses)]
            named = [
                bus
                for bus in stars
                if ((min(bus, buses[0]), max(bus, buses[0])), circuit.lower()) in self._names
            ]
            if len(chosen := stars if len(stars) == 1 else named) != 1:
                raise ValueError(f"no one three-winding transformer joins {'-'.join(map(str, buses))}")
            return {"kind": "bus_trip", "bus": chosen[0]}
        corridor, circuit = (min(buses), max(buses)), circuit or "1"
        unnamed = (corridor, "") in self._names
        name = self._names.get((corridor, circuit.lower()), None if unnamed else circuit)
        return {"kind": "trip", "trip": [buses], "circuit": name}

    def _plant(self, bus: int, unit: str) -> Event:
        """An import names a unit G and its bus, and adds its identifier where the bus has several."""
        here = [p.name for p in self._grid.plants if p.bus == bus or re.fullmatch(f"G{bus}(-.*)?", p.name)]
        named = [name for name in here if name.lower() in (unit.lower(), f"g{bus}-{unit.lower()}")]
        if not named and len(here) != 1:
            raise ValueError(f"bus {bus} has no unit {shown(unit)}")
        return {"kind": "plant_trip", "plant": (named or here)[0]}

    def _load_mw(self, bus: int, name: str = "") -> float:
        loads = [load for load in self._grid.loads if load.bus == bus and load.in_service]
        return sum(load.p_mw for load in loads if load.name.lower() == name.lower() or not name)

    def _load(self, bus: int, name: str) -> Event:
        if name and not 0 < self._load_mw(bus, name) <= self._load_mw(bus):
            raise ValueError(f"bus {bus} has no load {shown(name)} that draws a share of its power")
        return {
            "kind": "load_loss",
            "bus": bus,
            "share": self._load_mw(bus, name) / self._load_mw(bus) if name else 1,
        }

    def _less_load(self, bus: int, amount: float, unit: str, is_left: bool) -> Event:
        share = amount / ((self._load_mw(bus) or 1) if unit == "mw" else 100)
        if not 0 < (share := 1 - share if is_left else share) <= 1:
            raise ValueError(
                f"bus {bus} has {self._load_mw(bus):g} MW of load, and can only lose some or all of it"
            )
        return {"kind": "load_loss", "bus": bus, "share": share}
