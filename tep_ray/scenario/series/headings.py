"""What each heading of an hourly table stands for: a load, a plant, a kind, or the time."""

import re
from collections import defaultdict
from dataclasses import dataclass, field, replace
from typing import NamedTuple

from tep_ray.scenario.messages import nearest, shown, some
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.series.cells import UNITS, Column, Table
from tep_ray.scenario.series.stamps import time_role
from tep_ray.scenario.shapes import key_of
from tep_ray.scenario.tables import REMARKS

_UNIT = re.compile(rf"(.+?)(?:[\s_,/]*[(\[]|[\s_,/]+|(?=%))({'|'.join(map(re.escape, UNITS))})[)\]]?", re.I)
_UNIT_WITHIN = re.compile(r"(?<![a-z])([kmg]w(?:h/h|h)?)(?![a-z])|[(\[](share|p\.?u\.?|%|percent)[)\]]", re.I)
_LOAD = re.compile(r"(?:load|demand)[_.:]+(.+)|(.+)_(?:load|demand)")
_AVAILABILITY = re.compile(r"availability[_.:]+(.+)|(.+)_availability")
_PREFIX = re.compile(r"(area|zone|region|bus|plant|kind)(?:_load)?[_.:]*(.+)")
_TOTAL_LOAD = ("load", "demand", "total_load", "total_demand", "system_load", "load_total", "system_demand")


class Target(NamedTuple):
    what: str  # plant, kind, area, bus, load, load_factor, hours, name or ignore
    name: str = ""

    def __str__(self) -> str:
        return f"{self.what} {self.name}".strip()


class Match(NamedTuple):
    column: Column
    target: Target
    unit: str  # a key of UNITS, or "" if nothing names one


@dataclass
class Headings:
    times: list[Column] = field(default_factory=list)
    matches: list[Match] = field(default_factory=list)
    unmatched: dict[str, str] = field(default_factory=dict)  # why, by heading


class Names:
    """Everything in a scenario that a heading can name."""

    def __init__(self, scenario: Scenario) -> None:
        self.plants = {plant.name for plant in scenario.plants}
        self.kinds = {plant.kind for plant in scenario.plants}
        self.by_key: defaultdict[str, list[Target]] = defaultdict(list)
        for target in dict.fromkeys(
            [
                *(Target("plant", plant.name) for plant in scenario.plants),
                *(Target("kind", kind) for kind in sorted(self.kinds - self.plants)),
                *(Target("area", bus.area) for bus in scenario.grid.buses),
                *(Target("area", load.area) for load in scenario.loads if load.area),
                *(Target("bus", str(bus.bus)) for bus in scenario.grid.buses),
            ]
        ):
            self.by_key[key_of(target.name)].append(target)
        self.known = [
            t.name if t.what in ("plant", "kind") else str(t) for ts in self.by_key.values() for t in ts
        ]
        loaded, taken = {load.bus for load in scenario.loads}, set(self.by_key)
        for bus in scenario.grid.buses:
            if bus.name and bus.bus in loaded and key_of(bus.name) not in taken:
                self.by_key[key_of(bus.name)].append(Target("bus", str(bus.bus)))
        if "solar" in self.kinds:
            self.by_key.setdefault("pv", [Target("kind", "solar")])

    def read(self, written: str) -> tuple[list[Target], str]:
        """All that a heading could mean, and its unit."""
        if (found := self._meanings(written)) or not (parts := _UNIT.fullmatch(written)):
            return found, ""
        return self._meanings(parts[1]), parts[2].lower()

    def _meanings(self, written: str) -> list[Target]:
        key = key_of(written)
        if key in ("name", "hours", "load_factor"):
            return [Target(key)]
        if found := self.by_key.get(key):
            # Of plants and kinds that differ only in spelling, the exact one. Areas and buses stay.
            exact = [t for t in found if t.what in ("plant", "kind") and t.name == written]
            return exact + [t for t in found if t.what in ("area", "bus")] if exact else found
        if key in _TOTAL_LOAD:
            return [Target("load")]
        if key in ("ignore", *REMARKS):
            return [Target("ignore")]
        if parts := _PREFIX.fullmatch(key):
            what = "area" if parts[1] in ("zone", "region") else parts[1]
            if found := [target for target in self.by_key.get(parts[2], ()) if target.what == what]:
                return [target for target in found if written.endswith(target.name)] or found
        for pattern, wanted in ((_LOAD, ("area", "bus")), (_AVAILABILITY, ("plant", "kind"))):
            if parts := pattern.fullmatch(key):
                return [target for target in self._meanings(parts[1] or parts[2]) if target.what in wanted]
        return []


def match_headings(table: Table, names: Names) -> Headings:
    given = {key_of(heading): meaning for heading, meaning in table.entry.columns.items()}
    headings, options = Headings(), []
    for column in table.columns:
        meaning = table.entry.columns.get(column.heading, given.get(key_of(column.heading)))
        targets, unit = names.read(column.heading if meaning is None else meaning)
        timed = column if meaning is None else replace(column, heading=meaning)
        if not any(t.what == "ignore" or t.name == timed.heading for t in targets) and time_role(timed):
            headings.times.append(timed)
            continue
        if not unit and meaning is not None:
            parts = _UNIT.fullmatch(column.heading)
            unit = parts[2].lower() if parts else _unit_within(column.heading)
        under = column.unit if column.unit in UNITS else _unit_within(column.unit)
        options.append((column, meaning, targets, unit or under))
    # Numbers that can only be buses, or only areas, settle those beside them that could be either.
    certain = {
        targets[0].what
        for column, meaning, targets, _ in options
        if len(targets) == 1 and column.heading.isdigit() and targets[0].what != "ignore"
    }
    for column, meaning, targets, unit in options:
        if len(certain) == 1 and meaning is None and column.heading.isdigit():
            targets = [target for target in targets if target.what in certain] or targets
        if len(targets) != 1:
            headings.unmatched[column.heading] = _why(meaning or column.heading, targets, names)
        elif targets[0].what != "ignore":
            usual = "share" if targets[0].what in ("load_factor", "hours", "name") else table.entry.unit
            headings.matches.append(Match(column, targets[0], unit or usual or ""))
    return headings


def _unit_within(text: str) -> str:
    """Return the one unit that a text names. After a number, as in `Farm 600 MW`, it gives a size."""
    units = {"".join(found).lower() for found in _UNIT_WITHIN.findall(re.sub(r"(?i)\d ?[kmg]w\b", "", text))}
    return units.pop() if len(units) == 1 and units <= UNITS.keys() else ""


def _why(written: str, targets: list[Target], names: Names) -> str:
    if not written:
        return "values under no heading. Is a comma both separator and decimal mark?"
    if targets:
        return f"it is ambiguous, and could be {' or '.join(f'`{target}`' for target in targets[:5])}."
    return f"there is no plant, kind, area or bus {shown(written)}.{nearest(written, [*names.known, 'load'])}"


def heading_problems(table: Table, headings: Headings) -> list[str]:
    problems = [
        f"{table.place()}: column {shown(heading)}: {why} Rename it, or say what it is (or `ignore`) in "
        "`columns` of the table's entry under `series`."
        for heading, why in headings.unmatched.items()
    ]
    written = [column.heading for column in table.columns]
    keys = set(map(key_of, written))
    if absent := [heading for heading in table.entry.columns if key_of(heading) not in keys]:
        problems.append(
            f"{table.place()}: `columns` names {some(map(shown, absent))}, which the table does not have."
            + nearest(absent[0], written)
        )
    return problems
