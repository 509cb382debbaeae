"""An operating state as the text of a RAW, a DYR and a `.con` file."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from tep_ray.exporters.branches import write_branches
from tep_ray.exporters.buses import find_implied_buses, write_buses
from tep_ray.exporters.changes import changes_of
from tep_ray.exporters.con import con_text
from tep_ray.exporters.dyr import dyr_text, with_remarks
from tep_ray.exporters.editing import Editing, differs
from tep_ray.exporters.links import write_links
from tep_ray.exporters.loads import write_loads
from tep_ray.exporters.plants import write_plants
from tep_ray.exporters.raw_layouts import TITLES
from tep_ray.exporters.raw_text import Line, RawText, line_number, plain
from tep_ray.exporters.raw_versions import converted
from tep_ray.exporters.shunts import write_shunts
from tep_ray.exporters.solved import OperatingState, solve
from tep_ray.exporters.sources import Imported, Sources
from tep_ray.importers.draft import Notes
from tep_ray.importers.remarks import remark
from tep_ray.notices import Notice
from tep_ray.scenario.contingencies import Contingency
from tep_ray.scenario.places import Placed
from tep_ray.scenario.rows import Branch, Bus, Link, Plant

VERSIONS = (33, 35)
_ROWS: dict[str, Any] = {"buses": Bus, "branches": Branch, "plants": Plant, "links": Link}
_NOT_STUDIED = ("multi_terminal", "FACTS", "GNE", "induction")
_TITLE_LENGTH = 60
USUAL_BASE_MVA = 100


@dataclass(frozen=True)
class PsseCase:
    version: int
    raw: str
    dyr: str  # this and the next are empty where there is nothing to write
    con: str
    changes: list[str]
    notices: list[Notice]


def psse_case(
    state: OperatingState,
    contingencies: Iterable[Contingency],
    sources: Sources,
    version: int | None = None,
    portable: bool = False,
) -> PsseCase:
    """Write a solved case. Left out, `version` is 35 for a source after 33, and otherwise 33."""
    grid, notes = state.scenario.grid, Notes()
    source = Imported.of(sources.raw, sources.dyr, sources.voltage_controls) if sources.raw else None
    if source is None or portable or differs(source.data["grid"]["base_mva"], grid.base_mva):
        source, sources = Imported.nothing(), Sources()
        titles = [plain(state.scenario.name), plain(f"Year {state.year} - {state.snapshot.name}")]
        file = RawText.empty(
            version or 33, grid.base_mva, grid.frequency_hz, [t[:_TITLE_LENGTH] for t in titles]
        )
    else:
        file = RawText.read(sources.raw)
        file = converted(file, version or (35 if file.version > 33 else 33), notes)
        if differs(file.head.record.number("BASFRQ") or 60, grid.frequency_hz):
            file.head.set(REV=file.version, BASFRQ=grid.frequency_hz)
    swing_buses = [line.record.bus("I") for line in file.sections["bus"] if line.record.whole("IDE") == 3]
    editing = Editing(file, source, state, solve(state, swing_buses), notes, portable)
    for step in (find_implied_buses, write_buses, write_loads, write_plants, write_branches, write_links):
        step(editing)
    write_shunts(editing)
    if portable:
        _rebase(file, grid.base_mva)
    for section in (name for name in _NOT_STUDIED if file.sections[name]):
        text = "The study leaves out these, which are carried over, so PSS/E will find another solution: {}."
        editing.notices.add(
            Notice.security("not_in_the_solution", text), TITLES.get(section, section).lower()
        )
    dyr = dyr_text(editing, sources.dyr)
    read = Imported.of(str(file), dyr, sources.voltage_controls)
    rows = _rows_by_line(file, read)
    _add_remarks(editing, rows)
    dyr = with_remarks(editing, dyr, read, rows["plants"])
    numbers = {bus: rows["buses"][line]["bus"] for bus, line in editing.implied.items()}
    con = con_text(editing, contingencies, sources.contingencies, numbers)
    changes = (
        changes_of(file) if sources.raw else ["The grid is written whole, and no RAW file is carried over."]
    )
    return PsseCase(file.version, str(file), dyr, con, [*changes, *notes.lines()], editing.notices.filled())


def _rebase(file: RawText, base_mva: float) -> None:
    """Put a file that was written whole on the usual base, which some readers take for granted."""
    ratio = USUAL_BASE_MVA / base_mva
    file.head.set(SBASE=USUAL_BASE_MVA)
    for line in file.sections["branch"]:
        r, x, b = map(line.record.number, "RXB")
        line.set(R=r * ratio, X=x * ratio, B=b / ratio)
    for line in (each for each in file.sections["transformer"] if each.kind == "impedance"):
        r, x = map(line.record.number, ("R1", "X1"))
        line.set(R1=r * ratio, X1=x * ratio, SBASE1=USUAL_BASE_MVA)


def _rows_by_line(file: RawText, read: Imported) -> dict[str, dict[Line, Placed]]:
    lines = {number: line for number, (_, line) in enumerate(file.lines(), 1) if line}
    return {table: {lines[line_number(row.place)]: row for row in read.rows(table)} for table in _ROWS}


def _add_remarks(editing: Editing, rows: dict[str, dict[Line, Placed]]) -> None:
    """Put in a record's comment what the study has and an import of the record does not give."""
    for line, tables in editing.expected.items():
        lacking = {}
        for table, columns in tables.items():
            if table not in _ROWS:
                lacking[table] = columns
            elif row := rows[table].get(line):
                got = {key: field.default for key, field in _ROWS[table].model_fields.items()} | row
                got["holds_voltage"] = got.get("voltage_pu") is not None
                if own := {key: value for key, value in columns.items() if differs(value, got.get(key))}:
                    lacking[table] = own
        line.remark = remark(line.record.fields, lacking) if lacking else ""
