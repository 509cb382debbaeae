"""What the parts of an export share while they bring a RAW file to the state of a year."""

from collections import defaultdict
from dataclasses import dataclass, field
from functools import cached_property
from itertools import count
from typing import Any

import numpy as np

from tep_ray.exporters.raw_text import Line, RawText, line_number
from tep_ray.exporters.solved import OperatingState, Solution
from tep_ray.exporters.sources import Imported
from tep_ray.grid.case import Case
from tep_ray.grid.horizon import is_present
from tep_ray.importers.draft import Notes, Notices
from tep_ray.scenario.places import Placed

LAST_BUS = 999_997
DIGITS = 6  # of MW and Mvar


@dataclass(eq=False)
class Editing:
    """Buses are the scenario's numbers, unless a name says otherwise."""

    file: RawText
    source: Imported
    state: OperatingState
    solution: Solution
    changes: Notes
    portable: bool
    notices: Notices = field(default_factory=Notices)
    # Star points and machines' terminals, which have no record of their own, with the line that implies each.
    implied: dict[int, Line] = field(default_factory=dict)
    # By line and table: the columns that an import of the line must give.
    expected: defaultdict[Line, dict[str, dict[str, Any]]] = field(default_factory=lambda: defaultdict(dict))
    # How a `.con` file names equipment. A circuit is by its row of the case: its id, and the statement.
    circuits: defaultdict[int, list[tuple[str, str]]] = field(default_factory=lambda: defaultdict(list))
    units: dict[str, Line] = field(default_factory=dict)
    blocks: dict[str, list[str]] = field(default_factory=dict)

    @property
    def case(self) -> Case:
        return self.state.network.case

    def lines_of(self, row: Placed | None, *sections: str) -> list[Line]:
        """Return the record that a row of the source came from, in the first of these sections to have it."""
        origin = line_number(row.place) if row else 0
        return next((found for name in sections if (found := self._records.get((name, origin)))), [])

    @cached_property
    def _records(self) -> dict[tuple[str, int], list[Line]]:
        records: dict[tuple[str, int], list[Line]] = {}
        for section, lines in self.file.sections.items():
            for line in (line for line in lines if line.origin > 0):
                if line.kind == section:
                    record = records[section, line.origin] = []
                record.append(line)
        return records

    def remove(self, section: str, lines: list[Line]) -> None:
        del self._records[section, lines[0].origin]
        self.file.sections[section] = [line for line in self.file.sections[section] if line not in lines]

    def is_present(self, row: Any) -> bool:
        return is_present(row, self.state.year, self.case.position)

    def is_live(self, *buses: int) -> bool:
        position = self.case.position
        return all(bus in position and self.solution.live[position[bus]] for bus in buses)

    def stays_dead(self, *buses: int) -> bool:
        """Return whether one of them is isolated in the source too, so that its equipment is left alone."""
        return any(bus in self.source.dead_buses and not self.is_live(bus) for bus in buses)

    def set_status(self, line: Line, in_service: bool, *buses: int) -> None:
        if line.record.live != in_service and not self.stays_dead(*buses):
            line.set(STAT=int(in_service))

    def voltage_pu(self, bus: int) -> float:
        return float(self.solution.flow.voltage_pu[self.case.position[bus]])

    def number(self, bus: int) -> int:
        """Return a bus's number in the file."""
        return self.renumbered.get(bus, bus)

    @cached_property
    def renumbered(self) -> dict[int, int]:
        """Those that PSS/E cannot number follow the others. It is the same in every year."""
        buses = [bus.bus for bus in self.state.scenario.grid.buses]
        valid = {bus for bus in buses if 0 < bus <= LAST_BUS}
        valid |= {line.record.bus("I") for line in self.file.sections["bus"] if line.origin}
        after = max(valid, default=0)
        free = (k for k in count(after + 1 if after + len(buses) < LAST_BUS else 1) if k not in valid)
        return {bus: next(free) for bus in buses if bus not in valid and bus not in self.implied}

    @cached_property
    def bus_lines(self) -> dict[int, Line]:
        """By number in the file, once all buses are there."""
        return {line.record.bus("I"): line for line in self.file.sections["bus"]}

    def groups_of(self, bus: int) -> dict[str, int]:
        """Return the area, zone and owner of a bus, for the equipment that is added there."""
        record = self.bus_lines[self.number(bus)].record
        groups = {name: record.whole(name, 1) for name in ("AREA", "ZONE", "OWNER")}
        return groups | {"O1": groups["OWNER"]}


def differs(value: Any, other: Any) -> bool:
    if isinstance(value, int | float) and isinstance(other, int | float):
        return not np.isclose(value, other, rtol=1e-8, atol=1e-9)
    return bool(value != other)
