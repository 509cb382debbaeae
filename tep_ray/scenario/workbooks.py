"""The cells of an xlsx workbook."""

import io
import warnings
import zipfile
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.parsers import expat

from tep_ray.errors import InputError
from tep_ray.scenario.limits import (
    FILE_BYTES,
    SHEET_CELLS,
    SHEET_COLUMNS,
    TABLE_CELLS,
    TABLE_COLUMNS,
    TABLE_ROWS,
)

Cells = list[tuple[int, list[Any]]]  # each row that holds something, with its number
_OVER_THE_LIMIT = (
    f"over the limit of {TABLE_ROWS:,} rows, {TABLE_COLUMNS:,} columns or {SHEET_CELLS:,} cells."
)


class Unsaved(str):
    """A formula whose value the workbook does not hold."""


def read_workbook(content: bytes, path: Path) -> dict[str, Cells]:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if sum(member.file_size for member in archive.infolist()) > FILE_BYTES:
                raise InputError(f"{path}: larger than the limit of {FILE_BYTES // 10**6} MB when unpacked.")
            _refuse_if_large(archive, path)
        sheets = _sheets(content, path, values=False)
        if any(isinstance(c, Unsaved) for rows in sheets.values() for _, row in rows for c in row):
            for name, rows in _sheets(content, path, values=True).items():
                _fill_formulas(sheets[name], dict(rows))
    except InputError:
        raise
    except Exception as error:  # openpyxl passes on whatever its zip and XML readers raise
        cause = str(error) or type(error).__name__
        raise InputError(f"{path}: not a readable xlsx workbook ({cause}). Save it as xlsx or CSV.") from None
    return sheets


def _refuse_if_large(archive: zipfile.ZipFile, path: Path) -> None:
    """Count rows and cells as they stream by. openpyxl holds a whole row before it shows any."""
    rows = width = cells = 0

    def count(tag: str, _attributes: object) -> None:
        nonlocal rows, width, cells
        if tag.endswith(" row"):
            rows, width = rows + 1, 0
        elif rows and tag.endswith(" c"):
            width, cells = width + 1, cells + 1
        if rows > TABLE_ROWS or width > SHEET_COLUMNS or cells > SHEET_CELLS:
            raise InputError(f"{path}: {_OVER_THE_LIMIT}")

    for member in archive.infolist():
        parser, rows, width = expat.ParserCreate(namespace_separator=" "), 0, 0
        parser.StartElementHandler = count
        with archive.open(member) as part, suppress(expat.ExpatError):  # pictures are parts too
            parser.ParseFile(part)


def _sheets(content: bytes, path: Path, values: bool) -> dict[str, Cells]:
    import openpyxl

    sheets: dict[str, Cells] = {}
    cells = 0
    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which hold no data
        for sheet in openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=values).worksheets:
            sheet.reset_dimensions()
            sheets[sheet.title] = []
            for number, row in enumerate(sheet.iter_rows(), 1):
                cells += len(row)
                found = [_value(cell) for cell in row]
                too_wide = any(value is not None for value in found[TABLE_COLUMNS:])
                if number > TABLE_ROWS or too_wide or cells > TABLE_CELLS:
                    raise InputError(f"{path}, sheet {sheet.title}, row {number}: {_OVER_THE_LIMIT}")
                if any(value is not None for value in found):
                    sheets[sheet.title].append((number, found[:TABLE_COLUMNS]))
    return sheets


def _value(cell: Any) -> Any:
    if cell.data_type == "f":
        return Unsaved(cell.value)
    return "" if cell.value is None and cell.data_type == "str" else cell.value


def _fill_formulas(rows: Cells, saved: dict[int, list[Any]]) -> None:
    for number, row in rows:
        for column, value in enumerate(saved.get(number, ())):
            if value is not None:
                row[column] = value
