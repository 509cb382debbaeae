"""The tables of a MATPOWER `.m` or `.mat` file. No code in it is run."""

import io
import re
import warnings
import zlib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from tep_ray.errors import InputError
from tep_ray.scenario.limits import FILE_BYTES
from tep_ray.scenario.messages import shown

_CODE = re.compile(r"""(?:'[^']*'|"[^"]*"|[^%#'"])*""")
_ASSIGNMENT = re.compile(r"\w+\.([\w.]+)\s*=\s*(.*)")
_TEXT = re.compile(r"""'((?:[^']|'')*)'|"([^"]*)\"""")
_EVEN_TABLES = ("bus", "gen", "branch", "dcline", "ne_branch")
_CLOSING = {"[": "]", "{": "}"}


@dataclass
class MatpowerCase:
    file: str
    tables: dict[str, list[tuple[str, list[float]]]] = field(default_factory=dict)  # rows with their places
    texts: dict[str, list[str]] = field(default_factory=dict)


def parse_m(text: str, path: Path) -> MatpowerCase:
    case = MatpowerCase(str(path))
    name = closing = carried = ""
    commented = False
    for number, line in enumerate(text.split("\n"), 1):
        commented = line.strip() == "%{" or (commented and line.strip() != "%}")
        place, code = f"{path}, line {number}", carried + _CODE.match(line)[0].strip()  # type: ignore[index]
        carried = code.partition("...")[0] + " " if "..." in _TEXT.sub("", code) and not commented else ""
        if commented or carried or not code:
            continue
        if not closing:
            if re.fullmatch(r"function\b.*|(end|return|endfunction);?", code):
                continue
            if not (assignment := _ASSIGNMENT.fullmatch(code)):
                raise InputError(
                    f"{place}: {shown(code)} is MATLAB code, which is not run. In MATPOWER, write the case "
                    "out as plain tables with savecase, and import that file."
                )
            name, code = assignment.groups()
            closing = _CLOSING.get(code[:1], "")
            code = code[bool(closing) :]
            case.tables[name], case.texts[name] = [], []
        case.texts[name] += [
            (single or double).replace("''", "'").strip() for single, double in _TEXT.findall(code)
        ]
        numbers, closed, rest = _TEXT.sub("", code).partition(closing or "\n")
        if rest.strip("; "):
            raise InputError(f"{place}: {shown(rest)} after the table is MATLAB code, which is not run.")
        rows = [part.replace(",", " ").split() for part in numbers.split(";")]
        case.tables[name] += [(place, [_number(item, place) for item in items]) for items in rows if items]
        closing = "" if closed else closing
    if closing:
        raise InputError(f"{path}: mpc.{name} has no closing `{closing}`. Is the file cut short?")
    for name in _EVEN_TABLES:
        for place, values in (rows_of := case.tables.get(name, [])):
            if len(values) != len(rows_of[0][1]):
                raise InputError(
                    f"{place}: {len(values)} columns, but mpc.{name} starts with {len(rows_of[0][1])}."
                )
    return case


def _number(item: str, place: str) -> float:
    try:
        return float(item)
    except ValueError:
        raise InputError(
            f"{place}: {shown(item)} is not a number. Write the case out with MATPOWER's savecase."
        ) from None


def parse_mat(content: bytes, path: Path) -> MatpowerCase:
    from scipy.io import loadmat

    if content.startswith(b"MATLAB 7.3"):
        raise InputError(
            f"{path}: a MAT-file of version 7.3. Save it with `save -v7`, or as `.m` with savecase."
        )
    try:
        _check_unpacked_size(content, path)
        with warnings.catch_warnings(action="ignore"):
            variables = loadmat(io.BytesIO(content), simplify_cells=True)
    except InputError:
        raise
    except Exception as error:  # SciPy passes on whatever its readers raise
        raise InputError(f"{path}: not a readable MAT-file ({error}).") from None
    cases = [value for value in variables.values() if isinstance(value, dict) and "bus" in value]
    if len(cases) > 1:
        raise InputError(f"{path}: it holds {len(cases)} cases. Save one by itself.")
    case = MatpowerCase(str(path))
    for name, value in (cases[0] if cases else variables).items():
        if name.startswith("__") or not np.prod(getattr(value, "shape", 1)):
            continue
        array = np.atleast_2d(value) if isinstance(value, np.ndarray | int | float | complex | str) else None
        if array is None:  # a struct or a sparse matrix, of which only the name is needed
            case.texts[name] = []
        elif array.dtype.kind in "biufc" and array.ndim == 2:
            if np.iscomplex(array).any() and name in _EVEN_TABLES:
                raise InputError(f"{path}: mpc.{name} holds complex numbers.")
            rows = array.real.astype(float).tolist()
            case.tables[name] = [(f"{path}, {name} row {k}", values) for k, values in enumerate(rows, 1)]
        else:
            case.texts[name] = [str(item).strip() if np.size(item) else "" for item in array.ravel()]
    return case


def _check_unpacked_size(content: bytes, path: Path) -> None:
    """After its 128-byte header a MAT-file is a run of elements, each with a type and a length."""
    position, room = 128, FILE_BYTES
    while position + 8 <= len(content):
        kind, length = np.frombuffer(
            content, ">u4" if content[126:128] == b"MI" else "<u4", 2, position
        ).tolist()
        if kind == 15:  # compressed
            room -= len(
                zlib.decompressobj().decompress(content[position + 8 : position + 8 + length], room + 1)
            )
        if room < 0:
            raise InputError(f"{path}: larger than the limit of {FILE_BYTES // 10**6} MB when unpacked.")
        position += 8 + length
