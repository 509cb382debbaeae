"""A table, made once and shown in the terminal, in the report and as CSV."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from tep_ray.planning.money import SCALES, Unit, decimals_for

Cell = str | float | None

ABSENT = "–"
MOST_DECIMALS = 3  # of money
YEARLY = " a year"
_FORMULA_START = re.compile(r"""(?<![^;\t\r\n])(?='*[ "]*[-=+@])""")  # or what would read back as one


@dataclass(frozen=True)
class Column:
    key: str  # its name in CSV
    label: str
    digits: int | None = None  # decimals shown; None for text
    signed: bool = False
    money: bool = False  # then its label ends with the unit, in brackets

    def text(self, cell: Cell) -> str:
        if cell is None or isinstance(cell, str):
            return ABSENT if cell is None else cell
        if self.digits is None:
            return str(cell)
        digits = self.digits
        if self.money and round(cell, MOST_DECIMALS):
            digits = max(digits, min(decimals_for(cell), MOST_DECIMALS))
        sign = "+" if self.signed and round(cell, digits) else ""
        return f"{round(cell, digits):{sign}z,.{max(digits, 0)}f}"

    @property
    def unit(self) -> str:
        return self.label.partition(" (")[2].removesuffix(")").removesuffix(YEARLY)


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    total: Sequence[Cell] | None = None  # shown, but left out of CSV so that columns can be summed
    places: Sequence[Sequence[int]] = ()  # by row: the bus or the corridor that it has on the map

    def texts(self, row: Sequence[Cell]) -> list[str]:
        return [column.text(cell) for column, cell in zip(self.columns, row, strict=True)]

    def place(self, row: int) -> str:
        return " ".join(map(str, self.places[row])) if self.places else ""

    def beyond(self, count: int) -> list[list[str]]:
        """Return the rows after so many, each as its place and its texts."""
        return [[self.place(k), *self.texts(row)] for k, row in enumerate(self.rows) if k >= count]

    def compact(self) -> "Table":
        """Without the columns that hold nothing, such as the TTC in an adequacy study."""
        kept = [i for i in range(len(self.columns)) if any(row[i] not in (None, "") for row in self.rows)]
        return replace(
            self,
            columns=[self.columns[i] for i in kept],
            rows=[[row[i] for i in kept] for row in self.rows],
            total=self.total and [self.total[i] for i in kept],
        )

    def rounded(self) -> "Table":
        """Return it for reading: money in millions if it has any, to figures that tell its rows apart."""
        rows, columns = [list(row) for row in (*self.rows, *filter(None, [self.total]))], list(self.columns)
        amounts = {
            i: [cell for row in self.rows if isinstance(cell := row[i], int | float)]
            for i, column in enumerate(columns)
            if column.money
        }
        units = {i: Unit.named(columns[i].unit) for i in amounts}
        sizes = [abs(cell) * units[i].scale for i in amounts if units[i].currency for cell in amounts[i]]
        in_millions = max(sizes, default=0) >= SCALES["million"]
        for i, unit in units.items():
            label, factor = columns[i].label, 1.0
            if unit.currency:
                factor = unit.scale / (SCALES["million"] if in_millions else 1)
                shown = unit.in_millions if in_millions else unit.currency
                label = label.replace(f" ({columns[i].unit}", f" ({shown}")
            for row in rows:
                row[i] = cell * factor if isinstance(cell := row[i], int | float) else cell
            columns[i] = replace(columns[i], label=label, digits=_decimals([a * factor for a in amounts[i]]))
        return replace(self, columns=columns, rows=rows[: len(self.rows)], total=self.total and rows[-1])

    def csv(self) -> str:
        return csv_text([column.key for column in self.columns], self.rows)


def _decimals(amounts: Sequence[float]) -> int:
    """Return enough for three figures of the largest, and for unlike amounts to read unlike."""
    least = min(max(decimals_for(max(map(abs, amounts), default=0)), 0), MOST_DECIMALS)
    most = len({round(amount, MOST_DECIMALS) for amount in amounts})
    enough = (d for d in range(least, MOST_DECIMALS) if len({round(a, d) for a in amounts}) >= most)
    return next(enough, MOST_DECIMALS)


def csv_text(header: Sequence[str], rows: Iterable[Sequence[Cell]]) -> str:
    """CSV in which no text can run as a spreadsheet formula."""
    out = io.StringIO()
    csv.writer(out).writerows([_inert(cell) for cell in row] for row in (header, *rows))
    return out.getvalue()


def _inert(cell: Cell) -> Cell:
    if isinstance(cell, float):
        return round(cell, 6) + 0.0
    if not isinstance(cell, str):
        return cell
    # Where the list separator is a semicolon or a tab, a spreadsheet starts a new cell after each.
    return _FORMULA_START.sub("'", cell)
