"""An export's `.con` file. PSS/E's statements say what is lost; faults and times stand in comments."""

from collections.abc import Iterable, Mapping
from typing import Any

from tep_ray.exporters.editing import Editing
from tep_ray.exporters.raw_text import plain, written
from tep_ray.importers.con.statements import words_of
from tep_ray.importers.remarks import has_remark, remark
from tep_ray.notices import Notice
from tep_ray.scenario.contingencies import Contingency, Event
from tep_ray.scenario.rows import Corridor

_LABEL_LENGTH = 32
_PLAIN = {"trip", "bus_trip", "plant_trip", "load_loss", "bipole_block"}  # a statement says all but the time


def con_text(
    editing: Editing, contingencies: Iterable[Contingency], blocks: Mapping[str, str], numbers: dict[int, int]
) -> str:
    """Return the file. `blocks` has the user's own lines, and `numbers` the buses that an import numbers."""
    writer, own = (
        _Writer(editing, numbers),
        {each.name: each for each in editing.state.scenario.contingencies},
    )
    labels, lines = {name.upper() for name in blocks}, list[str]()
    for each in contingencies:
        writer.start(each)
        statements = [line for event in each.sequence for line in writer.lines(event)]
        if each.name in blocks and each == own.get(each.name) and writer.is_whole:
            first, _, rest = blocks[each.name].partition("\n")
            fault = each.sequence[0] if each.sequence[0].kind == "fault" and not has_remark(rest) else None
            lines += [first, *([_remarked("", {"fault_s": fault.duration_s})] if fault else []), rest]
        elif statements:
            label = _label(each.name, labels - {each.name.upper()} if each.name in blocks else labels)
            labels.add(label.upper())
            columns: dict[str, Any] = {"name": each.name} if label != each.name else {}
            if each.islands_trip and (each.corridors or each.kind == "bus_trip"):
                columns["islands_trip"] = True
            if each.criteria is not None:
                columns["criteria"] = each.criteria.model_dump(mode="json", exclude_unset=True)
            lines += [_remarked(f"CONTINGENCY '{label}'", columns), *(f"  {s}" for s in statements), "END"]
            if each.name in blocks:
                editing.changes.add("These contingencies change with the year or the plan: {}.", each.name)
    return "\n".join([*lines, "END", ""]) if lines else ""


def _label(name: str, taken: set[str]) -> str:
    label, number = plain(name)[:_LABEL_LENGTH].strip(), 1
    while not label or label.upper() in taken:
        number += 1
        label = f"{plain(name)[: _LABEL_LENGTH - len(str(number)) - 1].strip()}~{number}"
    return label


def _remarked(statement: str, columns: Mapping[str, Any]) -> str:
    return (statement + remark(words_of(statement), columns)).strip() if columns else statement


class _Writer:
    def __init__(self, editing: Editing, numbers: dict[int, int]) -> None:
        self._editing, self._numbers = editing, numbers
        case = editing.case
        self._rows: dict[Corridor, list[int]] = {}
        for row in sorted(editing.circuits, key=lambda row: (abs(case.branches.x_pu[row]), row)):
            self._rows.setdefault(case.corridor(row), []).append(row)
        self._shunts: dict[int, list[tuple[complex | None, str]]] = {}
        for section, word in (("shunt", "SHUNT"), ("switched_shunt", "SWSHUNT")):
            for record in (line.record for line in editing.file.sections[section] if line.record.live):
                own = f" '{record.text('ID', '1')}'" if "ID" in record.names else ""
                mva = record.complex("GL", "BL") if section == "shunt" else None
                statement = f"REMOVE {word}{own} FROM BUS {record.bus('I')}"
                self._shunts.setdefault(record.bus("I"), []).append((mva, statement))

    def start(self, contingency: Contingency) -> None:
        self._name, self._opened = contingency.name, set[tuple[int, str]]()
        self.is_whole = True  # all that it names is there

    def lines(self, event: Event) -> list[str]:
        if event.kind in ("fault", "trip"):
            return self._fault_or_trip(event)
        statements = self._statements(event)
        if event.kind in _PLAIN and statements:
            return [_remarked(each, {"at_s": event.at_s} if event.at_s else {}) for each in statements]
        if not statements and event.kind != "commutation_failure":
            text = "No statement of PSS/E's says all that these contingencies do, so a comment does: {}."
            self._editing.notices.add(Notice.note("event_as_comment", text), self._name)
        return [_remarked(each, self._columns(event)) for each in statements or [""]]

    def _number(self, bus: int) -> int:
        return self._numbers.get(bus) or self._editing.number(bus)

    def _columns(self, event: Event) -> dict[str, Any]:
        columns = event.model_dump(mode="json", include=set(Event.model_fields), exclude_defaults=True)
        return columns | {key: self._number(columns[key]) for key in ("bus", "to_bus") if key in columns}

    def _circuit(self, ends: Corridor, name: str | None) -> tuple[str, str] | None:
        """Return the id and the statement of the named circuit, or else of the strongest that is left."""
        case, there = self._editing.case, self._editing.circuits
        rows = self._rows.get((min(ends), max(ends)), [])
        left = [(row, *each) for row in rows for each in there[row] if (row, each[0]) not in self._opened]
        named = [each for each in left if each[1] == name]
        left = named or [
            c for c in left if name is None or case.branches.is_named(c[0], name, len(there[c[0]]))
        ]
        if not left:
            self.is_whole = False
            return None
        self._opened.add(left[0][:2])
        return left[0][1:]

    def _fault_or_trip(self, event: Event) -> list[str]:
        found = [
            (ends, self._circuit(ends, None if k else event.circuit)) for k, ends in enumerate(event.opened)
        ]
        opened = [([*map(self._number, ends)], *circuit) for ends, circuit in found if circuit]
        lines = []
        if event.kind == "fault" and not (event.line and found[0][1] is None):
            fault, statement = self._columns(event), ""
            for key in ("trip", "circuit"):
                fault.pop(key, None)
            if opened:
                ends, fault["circuit"], statement = opened.pop(0)
                fault |= {"line": ends} if event.line else {"trip": [ends]}
            lines.append(_remarked(statement, fault))
        for ends, circuit, statement in opened:
            timed = {"at_s": event.end_s} if event.end_s else {}
            whole = {} if statement else {"kind": "trip", "trip": [ends], "circuit": circuit}
            lines.append(_remarked(statement, whole | timed))
        return lines

    def _statements(self, event: Event) -> list[str]:
        editing, bus = self._editing, self._editing.number(event.bus or 0)
        if event.kind == "plant_trip":
            unit = editing.units.get(event.plant or "")
            return (
                [f"REMOVE UNIT '{unit.record.text('ID', '1')}' FROM BUS {unit.record.bus('I')}"]
                if unit
                else []
            )
        if event.link is not None:
            return editing.blocks.get(event.link, []) if event.kind == "bipole_block" else []
        if (within := editing.implied.get(event.bus or 0)) is not None:
            if event.kind != "bus_trip" or within.kind != "transformer":
                return []
            buses = " TO ".join(f"BUS {within.record.bus(end)}" for end in "IJK")
            return [f"OPEN BRANCH FROM {buses} CIRCUIT '{within.record.text('CKT', '1')}'"]
        if event.kind == "bus_trip":
            return [f"DISCONNECT BUS {bus}"]
        if event.kind == "load_loss":
            return [f"DECREASE BUS {bus} LOAD BY {written(100 * event.share)} PERCENT"]
        if event.kind == "shunt_trip":
            there = self._shunts.get(bus, [])
            if event.mw or event.mvar:
                return [statement for mva, statement in there if mva == complex(event.mw, event.mvar)][:1]
            return [statement for mva, statement in there if mva is None or not event.switched]
        return self._changes(event, bus)

    def _changes(self, event: Event, bus: int) -> list[str]:
        amounts = (100 * (event.factor - 1), "PERCENT"), (event.change_mw, "MW")
        what, statements = "LOAD" if event.kind == "load_change" else "GENERATION", []
        for amount, unit in (each for each in amounts if each[0]):
            size = f"{abs(amount):.6f}".rstrip("0").rstrip(".")
            if event.to_bus is not None and amount < 0:
                statements.append(
                    f"MOVE {size} {unit} LOAD FROM BUS {bus} TO BUS {self._number(event.to_bus)}"
                )
            else:
                statements.append(
                    f"{'INCREASE' if amount > 0 else 'DECREASE'} BUS {bus} {what} BY {size} {unit}"
                )
        return statements
