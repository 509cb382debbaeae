"""An hourly table's headings and cells, and the numbers in them."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import date, time, timedelta
from itertools import islice, zip_longest
from pathlib import Path
from statistics import median_high
from typing import Any

import numpy as np

from tep_ray.errors import InputError
from tep_ray.notices import Notice
from tep_ray.scenario.file_format import SeriesFile
from tep_ray.scenario.limits import SERIES_CELLS, SERIES_HOURS
from tep_ray.scenario.messages import shown
from tep_ray.scenario.numbers import AmbiguousNumber, decimal_marks, read_number
from tep_ray.scenario.rows import LARGEST
from tep_ray.scenario.tables import (
    TITLE_ROWS,
    TOTAL,
    file_and_sheet,
    first_rows,
    is_filled,
    is_remark,
    read_rows,
)
from tep_ray.scenario.workbooks import Cells, Unsaved
from tep_ray.values import Floats

UNITS = {  # each as MW or as a share, with its factor
    **{
        f"{size}w{h}": ("mw", mw)
        for size, mw in (("k", 1e-3), ("m", 1.0), ("g", 1e3))
        for h in ("", "h", "h/h")
    },
    **dict.fromkeys(("share", "pu", "p.u."), ("share", 1.0)),
    **dict.fromkeys(("%", "percent"), ("share", 0.01)),
}
ENERGY = ("kwh", "mwh", "gwh")  # in a row's interval
_MOST_ROWS = 12 * SERIES_HOURS
_NO_VALUE = {"", "-", "na", "n/a", "n/e", "#n/a", "nan", "null", "none"}
_PLAIN_NUMBERS = re.compile(r"[-+.\deE\n]*", re.ASCII)
_FIGURES = re.compile(r"[-+−]?[.,]?\d[-+.,:/%\d\seETZ]*")
_WHOLE_DATE = re.compile(r"\d{1,4}[-./]\d\d?[-./]\d{1,4}")


@dataclass
class Remarks:
    """What every result shows of how the tables were read."""

    notices: list[Notice] = field(default_factory=list)
    assumptions: list[str] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Column:
    heading: str
    unit: str  # from a row of units under the headings
    cells: tuple[Any, ...]


@dataclass(frozen=True)
class Table:
    entry: SeriesFile
    name: str  # the file's, for remarks
    where: str  # ends in `line` or `row`
    heading_line: int
    lines: list[int]
    columns: list[Column]
    separator: str
    title: str  # all that stands above the headings
    remarks: Remarks

    def place(self, row: int | np.integer | None = None) -> str:
        """Of a row of values, or else of the headings."""
        return f"{self.where} {self.heading_line if row is None else self.lines[row]}"

    def error(self, row: int | np.integer | None, cause: str, column: Column | None = None) -> InputError:
        return InputError(
            f"{self.place(row)}: " + (f"column {shown(column.heading)}: " if column else "") + cause
        )

    def assume(self, text: str) -> None:
        self.remarks.assumptions.append(f"{self.name}: {text}")

    def note(self, code: str, text: str, advice: str = "") -> None:
        self.remarks.notices.append(Notice.note(code, text, advice, place=self.name))


def read_cells(path: Path, entry: SeriesFile, remarks: Remarks) -> Table:
    """Return a table's columns under their headings, without titles and remarks."""
    every, name, where, separator = read_rows(path, "series", _has_figures, _separator, remarks.notices)
    path = file_and_sheet(path)[0]
    rows = [row for row in every if "#" not in str(row[1][0]) or not is_remark(row[1], False)]
    if len(rows) < 2:
        raise InputError(f"{path}: a series needs a row of headings, and rows of values under it.")
    at = _find_headings(rows)
    (heading_line, headings), body = rows[at], [row for row in rows[at + 1 :] if row[1] != rows[at][1]]
    if all(map(_is_figure, filter(is_filled, headings))):  # numbers of areas or buses, which may recur
        body = rows[at + 1 :]
    if any(isinstance(cell, date) or _WHOLE_DATE.match(str(cell)) for cell in headings):
        raise InputError(
            f"{where} {heading_line}: no row above this one gives each column a heading. Hours go down "
            "the rows, and a comma cannot be both separator and decimal mark."
        )
    units = body.pop(0)[1] if body and _is_units(body[0][1]) else []
    if not body:
        raise InputError(f"{where} {heading_line}: there are no values under the headings.")
    if len(body) > _MOST_ROWS:
        raise InputError(f"{path}: {len(body):,} rows, which is more than a year of five-minute values.")
    if len(body) * max(len(cells) for _, cells in rows) > SERIES_CELLS:
        raise InputError(f"{path}: over the limit of {SERIES_CELLS:,} rows times columns.")
    for line, cells in body[-5:]:
        if TOTAL.match(str(cells[0]).strip()):
            raise InputError(f"{where} {line}: this is a row of totals. Delete it, or start it with `# `.")
    columns = [
        Column(_text(heading), _unit(unit), tuple(cells))
        for heading, unit, *cells in zip_longest(headings, units, *(cells for _, cells in body), fillvalue="")
        if is_filled(heading) or any(map(is_filled, cells))
    ]
    title = " ".join(_text(cell) for line, cells in every if line < heading_line for cell in cells)
    lines = [line for line, _ in body]
    return Table(entry, name, where, heading_line, lines, columns, separator, title, remarks)


def _has_figures(rows: Cells) -> bool:
    return any(any(map(_is_figure, cells)) for _, cells in rows[1:])


def _separator(text: str, path: Path) -> str:
    """A comma comes last, as it may be a decimal mark."""
    for separator in "\t;|":
        if separator in text[:100_000]:
            widths = [len(cells) for _, cells in first_rows(text, separator, path)]
            if widths and median_high(widths) > 1:
                return separator
    return ","


def _find_headings(rows: Cells) -> int:
    """The first row as wide as the table or, if rows of mere words follow it, the last of them."""
    widths = [
        max((k for k, cell in enumerate(cells, 1) if is_filled(cell)), default=0)
        for _, cells in rows[: 2 * TITLE_ROWS]
    ]
    usual = median_high(widths[len(widths) // 2 :])
    at = next(position for position, width in enumerate(widths) if width >= usual)
    while at + 2 < len(widths) and widths[at + 1] >= usual and _is_words(rows[at + 1][1]):
        at += 1
    return at


def _is_words(cells: list[Any]) -> bool:
    words = [cell for cell in cells if _text(cell).lower() not in _NO_VALUE]
    return (
        len(words) == sum(map(is_filled, cells)) and not any(map(_is_figure, words)) and not _is_units(cells)
    )


def _is_figure(cell: Any) -> bool:
    figures = int | float | date | time | timedelta | Unsaved
    return isinstance(cell, figures) or bool(_FIGURES.fullmatch(_text(cell)))


def _is_units(cells: list[Any]) -> bool:
    filled = [_text(cell) for cell in cells if is_filled(cell)]
    bracketed = bool(filled) and all(re.fullmatch(r"[(\[].*[)\]]", text) for text in filled)
    dashed = set(filled) == {"-"} and not is_filled(cells[0])
    named = any(_unit(text) in UNITS for text in filled) and not any(map(_is_figure, filled))
    return bracketed or dashed or named


def _unit(cell: Any) -> str:
    return _text(cell).lower().strip("()[]")


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else " ".join(str(cell).split()).strip("\ufeff\u200b")


def marks_of(table: Table, columns: list[Column]) -> set[str]:
    """Return the table's decimal marks. Unless its cells prove another, commas between them imply a point."""
    if table.entry.decimal:
        return {"." if table.entry.decimal == "point" else ","}
    texts = [[cell for cell in column.cells if isinstance(cell, str)] for column in columns]
    usual = {"."} if table.separator == "," else set()
    if any("," in "".join(cells) for cells in texts):
        return decimal_marks({cell.strip() for cells in texts for cell in cells}) or usual
    cells = (cell.strip() for cells in texts for cell in cells if "." in cell)
    while not usual and (batch := set(islice(cells, 1000))):
        usual = decimal_marks(batch)
    return usual


def numbers_of(table: Table, column: Column, marks: set[str]) -> Floats:
    """Return a column's values, with NaN for an empty cell."""
    with suppress(TypeError, ValueError):
        if marks == {"."} and _PLAIN_NUMBERS.fullmatch("\n".join(column.cells)):
            values = np.array(column.cells, float)
            if np.abs(values).max() <= LARGEST:
                return values
    read: dict[Any, float] = {}
    for row, cell in enumerate(column.cells):
        if cell not in read:
            try:
                read[cell] = _number(cell, marks, stated=bool(table.entry.decimal))
            except AmbiguousNumber as error:
                advice = "Or give the table's entry under `series` `decimal: point` or `decimal: comma`."
                raise table.error(row, f"{error} {advice}", column) from None
            except ValueError as error:
                raise table.error(row, str(error), column) from None
    return np.array([read[cell] for cell in column.cells])


def _number(cell: Any, marks: set[str], stated: bool) -> float:
    if isinstance(cell, Unsaved):
        raise ValueError("a formula with no saved value. Open the workbook in a spreadsheet and save it.")
    if cell is None or str(cell).strip().lower() in _NO_VALUE:
        return math.nan
    value = read_number(cell.strip(), marks, stated) if isinstance(cell, str) else cell
    if isinstance(value, bool) or not isinstance(value, int | float):
        raise ValueError(f"{shown(str(cell))} is not a number.")
    if not abs(value) <= LARGEST:
        raise ValueError(f"{shown(cell)} should be no larger than {LARGEST:g}.")
    return float(value)
