"""The one reader of tables, CSV or xlsx, as people save them."""

import csv
import io
import math
import re
from collections.abc import Callable, Iterator
from itertools import islice
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from tep_ray.errors import InputError
from tep_ray.notices import Notice
from tep_ray.scenario.limits import TABLE_CELLS, TABLE_COLUMNS, TABLE_ROWS
from tep_ray.scenario.messages import nearest, refuse, refuse_if_long, shown, some
from tep_ray.scenario.numbers import decimal_marks, read_number
from tep_ray.scenario.places import Placed
from tep_ray.scenario.rows import Ends, Snapshot
from tep_ray.scenario.shapes import key_of, shapes_of
from tep_ray.scenario.text import decode, read_bytes
from tep_ray.scenario.workbooks import Cells, Unsaved, read_workbook

REMARKS = ("note", "notes", "comment", "comments", "remark", "remarks")
_SEPARATORS = ",;\t|"
TITLE_ROWS = 50
TOTAL = re.compile(r"((grand |sub-?)?totals?|sum|summe|gesamt)\b", re.IGNORECASE)
_ROW_KEYS = (
    "bus",
    "from_bus",
    "to_bus",
    "corridor",
    "project",
    "contingency",
    "plant",
    "link",
    "trip",
    "line",
)


def read_table(
    path: Path, model: type[BaseModel], name: str, notices: list[Notice], problems: list[str]
) -> list[Placed]:
    """The rows of table `name`, without their empty cells. `book.xlsx#Sheet` names a sheet.

    A fault in one cell goes to `problems`; a fault in the whole table is raised.
    """

    def separator_of(text: str, file: Path) -> str:
        return max(_SEPARATORS, key=lambda s: _find_header(first_rows(text, s, file), model)[0])

    rows, _, where, separator = read_rows(
        path, name, lambda r: _find_header(r, model)[0] > 0, separator_of, notices
    )
    path = file_and_sheet(path)[0]
    known, at = _find_header(rows, model)
    if not known:
        found = f"; it starts with {shown(some(rows[0][1]))}" if rows else "; the file is empty"
        raise InputError(f"{path}: no row names the columns of {name} ({some(_columns(model), 20)}){found}.")
    refuse_if_long(name, len(rows) - at - 1, path)
    for number, cells in rows[:at]:
        if len(filled := [str(c) for c in cells if is_filled(c)]) > 1 and all(map(_is_number, filled)):
            problems.append(f"{where} {number}: numbers above the row that names the columns.")
    columns = _read_header(rows[at][1], model, f"{where} {rows[at][0]}")
    body = [(f"{where} {number}", cells) for number, cells in rows[at + 1 :] if cells != rows[at][1]]
    return _read_rows(body, columns, model, separator, problems)


def read_rows(
    path: Path,
    name: str,
    fits: Callable[[Cells], bool],
    separator_of: Callable[[str, Path], str],
    notices: list[Notice],
) -> tuple[Cells, str, str, str]:
    """Return a file's rows, its short name, the words before a row's number, and its separator.

    A workbook's sheet is the one that the path names, the one called `name`, or the only one that `fits`.
    """
    path, sheet = file_and_sheet(path)
    content = read_bytes(path)
    if is_workbook(content, path):
        sheets = read_workbook(content, path)
        sheet = _choose_sheet(sheets, sheet, name, fits, path)
        return sheets[sheet], f"{path.name}#{sheet}", f"{path}, sheet {sheet}, row", ""
    text = decode(content, path, notices)
    separator = separator_of(text, path)
    if text.count(separator) + text.count("\n") > TABLE_CELLS:
        raise InputError(f"{path}: over the limit of {TABLE_CELLS:,} rows times columns.")
    return list(split_rows(text, separator, path)), path.name, f"{path}, line", separator


def file_and_sheet(path: str | Path) -> tuple[Path, str | None]:
    file, sheet = re.fullmatch(r"(.*?)(?:(?<=\.xls[xm])#(.*))?", str(path), re.I | re.S).groups()  # type: ignore[union-attr]
    return Path(file), sheet


def is_workbook(content: bytes, path: Path) -> bool:
    if content.startswith(b"\xd0\xcf\x11\xe0"):
        raise InputError(f"{path}: an old or password-protected Excel file. Save it as xlsx or CSV.")
    return content.startswith(b"PK\x03\x04")


def _columns(model: type[BaseModel]) -> list[str]:
    return [*shapes_of(model), *(["corridor"] if issubclass(model, Ends) else [])]


def is_filled(cell: Any) -> bool:
    return cell is not None and bool(str(cell).strip())


def _is_number(text: str) -> bool:
    return bool(re.fullmatch(r"[-+.,\d\s]+", text))


def split_rows(text: str, separator: str, path: Path) -> Iterator[tuple[int, list[Any]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for cells in reader:
            if line > TABLE_ROWS or len(cells) > TABLE_COLUMNS:
                raise InputError(
                    f"{path}: over the limit of {TABLE_ROWS:,} rows or {TABLE_COLUMNS:,} columns."
                )
            if any(map(is_filled, cells)):
                yield line, cells
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{path}, line {line}: not a CSV row ({error}). Is a quotation mark missing?"
        ) from None


def first_rows(text: str, separator: str, path: Path) -> Cells:
    return list(islice(split_rows(text[:100_000], separator, path), TITLE_ROWS))


def _find_header(rows: Cells, model: type[BaseModel]) -> tuple[int, int]:
    """How many columns the best of the first rows names, and which row that is."""
    columns = set(_columns(model))
    counts = [len(columns & {key_of(str(cell)) for cell in cells}) for _, cells in rows[:TITLE_ROWS]]
    return (max(counts), counts.index(max(counts))) if counts else (0, 0)


def _choose_sheet(
    sheets: dict[str, Cells], asked: str | None, name: str, fits: Callable[[Cells], bool], path: Path
) -> str:
    if named := [sheet for sheet in sheets if key_of(sheet) == key_of(asked or name)]:
        return named[0]
    if asked:
        raise InputError(f"{path}: no sheet is named {shown(asked)}.{nearest(asked, sheets)}")
    fitting = [sheet for sheet, rows in sheets.items() if fits(rows)] or list(sheets)
    if len(fitting) != 1:
        raise InputError(f"{path}: which of {some(fitting)} holds {name}? Write `{path.name}#SHEET`.")
    return fitting[0]


def _read_header(cells: list[Any], model: type[BaseModel], place: str) -> list[str]:
    """Each column's key, or "" without a heading. A snapshot's other columns are availabilities."""
    known, columns, problems = _columns(model), [], []
    for cell in cells:
        written = str(cell).strip() if is_filled(cell) else ""
        key = key_of(written)
        if written and key not in (*known, *REMARKS):
            key = written
            if model is not Snapshot:
                problems.append(f"{place}: unknown column {shown(written)}.{nearest(key_of(written), known)}")
        if key and key in columns:
            problems.append(f"{place}: the column `{key}` is there twice.")
        columns.append(key)
    refuse(problems)
    return columns


def _read_rows(
    body: list[tuple[str, list[Any]]],
    columns: list[str],
    model: type[BaseModel],
    separator: str,
    problems: list[str],
) -> list[Placed]:
    shapes = shapes_of(model)
    shares = [c for c in columns if c and c not in (*_columns(model), *REMARKS)]
    numeric = {*shares, *(key for key, shape in shapes.items() if shape.number)}
    body = [(place, cells) for place, cells in body if not is_remark(cells, columns[0] in numeric)]
    texts = [
        c.strip()
        for _, cells in body
        for k, c in zip(columns, cells, strict=False)
        if k in numeric and isinstance(c, str)
    ]
    marks = decimal_marks(texts) or (
        {"."} if separator == "," and not any("," in t for t in texts) else set()
    )
    rows = []
    if totals := _totals_rows(body, columns, numeric, model, marks):
        problems += [
            f"{place}: this is a row of totals. Delete it, or start it with `# `." for place in totals
        ]
    for place, cells in [(place, cells) for place, cells in body if place not in totals]:
        row = Placed(place)
        for key, cell in zip(columns + [""] * len(cells), cells, strict=False):
            if is_filled(cell) and key not in REMARKS:
                try:
                    row[key] = _read_cell(cell, key, key in numeric, marks)
                except ValueError as error:
                    problems.append(f"{place}: {key}: {error}" if key else f"{place}: {error}")
                    break
        else:
            if shares:
                row["availability"] = Placed(place, {key: row.pop(key) for key in shares if key in row})
            rows += [row] if row else []
    return rows


def _totals_rows(
    body: list[tuple[str, list[Any]]],
    columns: list[str],
    numeric: set[str],
    model: type[BaseModel],
    marks: set[str],
) -> list[str]:
    """Rows with any two of three signs: a word such as "Total", no bus, and a column's sum."""

    def number(cell: Any) -> float:
        try:
            return float(_read_cell(cell, "any", True, marks))
        except (OverflowError, ValueError):
            return math.nan

    keys = [key for key in _ROW_KEYS if key in columns and key in _columns(model)]
    found = []
    for position, (place, cells) in enumerate(body):
        filled = {key: cell for key, cell in zip(columns, cells, strict=False) if is_filled(cell)}
        labels = [
            key
            for key, cell in filled.items()
            if key not in (*REMARKS, "project") and TOTAL.match(str(cell).strip())
        ]
        known = filled.keys() & {*keys, "name"} - {*labels}  # a name alone can change an imported row
        keyless = bool(keys) and (not known or bool(numeric & {*labels}))
        if not (labels or (keyless and position == len(body) - 1)):
            continue
        sums = position > 1 and any(
            math.isclose(
                number(filled[key]) or math.nan,
                sum(
                    number(above[k]) for _, above in body[:position] if k < len(above) and is_filled(above[k])
                ),
                rel_tol=1e-4,
            )
            for k, key in enumerate(columns)
            if key in numeric - {*keys} and key in filled
        )
        if bool(labels) + keyless + sums >= 2:
            found.append(place)
    return found


def is_remark(cells: list[Any], starts_with_number: bool) -> bool:
    """A line that starts with `#`, unless that could be a name such as `#1`."""
    first = str(cells[0]).strip()
    if re.fullmatch(r"#(N/A|[A-Z/0]+[!?])", first):  # a spreadsheet's error value
        return False
    return first.startswith("#") and (
        starts_with_number or first[1:2] in " " or not any(map(is_filled, cells[1:]))
    )


def _read_cell(cell: Any, key: str, numeric: bool, marks: set[str]) -> Any:
    if not key:
        raise ValueError(f"{shown(cell)} is under no heading. Is a comma both separator and decimal mark?")
    if isinstance(cell, Unsaved):
        raise ValueError("a formula with no saved value. Open the workbook in a spreadsheet and save it.")
    if isinstance(cell, int | float):
        return cell
    if not isinstance(cell, str):
        raise ValueError(f"the spreadsheet made a date or time of this cell ({cell}). Format it as text.")
    if "\n" in cell.strip() and key != "project":  # that must match a name, so a lost quote shows
        raise ValueError(f"{shown(cell)} runs over several lines. Is a quotation mark missing?")
    text = re.sub(
        r"""(?<![^;\t\n])'(?='*[ "]*[-=+@])""", "", cell.strip()
    )  # the mark that keeps a name from being a formula
    value = read_number(text, marks) if numeric else text
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 2**53 else value
