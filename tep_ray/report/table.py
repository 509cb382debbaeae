"""A table, made once and shown in the terminal, in the report and as CSV."""

import csv
import io
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from tep_ray.planning.words import decimals_for

Cell = str | float | None

ABSENT = "–"
MOST_EXTRA_FIGURES = 3
_FORMULA_START = re.compile(r"""(?<![^;\t\r\n])(?='*[ "]*[-=+@])""")  # or what would read back as one


@dataclass(frozen=True)
class Column:
    key: str  # its name in CSV
    label: str
    digits: int | None = None  # decimals shown; None for text
    signed: bool = False
    money: bool = False

    def text(self, cell: Cell) -> str:
        if cell is None or isinstance(cell, str):
            return ABSENT if cell is None else cell
        if self.digits is None:
            return str(cell)
        digits = self.digits
        if self.money and digits < 0 and cell and not round(cell, digits):
            digits = min(decimals_for(abs(cell), 1), 0)  # small beside the others, but not nothing
        sign = "+" if self.signed and round(cell, digits) else ""
        return f"{round(cell, digits):{sign}z,.{max(digits, 0)}f}"


@dataclass(frozen=True)
class Table:
    title: str
    columns: Sequence[Column]
    rows: Sequence[Sequence[Cell]]
    total: Sequence[Cell] | None = None  # shown, but left out of CSV so that columns can be summed

    def texts(self, row: Sequence[Cell]) -> list[str]:
        return [column.text(cell) for column, cell in zip(self.columns, row, strict=True)]

    def compact(self) -> "Table":
        """Without the columns that hold nothing, such as the TTC in an adequacy study."""
        kept = [i for i in range(len(self.columns)) if any(row[i] not in (None, "") for row in self.rows)]
        return Table(
            self.title,
            [self.columns[i] for i in kept],
            [[row[i] for i in kept] for row in self.rows],
            self.total and [self.total[i] for i in kept],
        )

    def rounded(self) -> "Table":
        """With money to three figures of its column's largest, or two of what its rows differ by."""
        columns = list(self.columns)
        for i, column in enumerate(columns):
            amounts = [cell for row in self.rows if isinstance(cell := row[i], int | float)]
            if column.money and amounts:
                usual = decimals_for(max(map(abs, amounts)))
                spread = max(amounts) - min(amounts)
                finer = min(decimals_for(spread, 2), usual + MOST_EXTRA_FIGURES) if spread else usual
                columns[i] = replace(column, digits=min(max(usual, finer), 2))
        return replace(self, columns=columns)

    def csv(self) -> str:
        return csv_text([column.key for column in self.columns], self.rows)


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
