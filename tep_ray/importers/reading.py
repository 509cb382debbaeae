"""Choose a source's reader."""

import json
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from tep_ray.errors import InputError
from tep_ray.importers.andes_file import read_andes, tables_of_json, tables_of_workbook
from tep_ray.importers.draft import Draft
from tep_ray.importers.matpower import read_matpower
from tep_ray.importers.matpower_file import MatpowerCase, parse_m, parse_mat
from tep_ray.importers.pandapower_file import built_in_network, network_of_json
from tep_ray.importers.pandapower_net import read_network
from tep_ray.importers.psse_dyr import add_dynamics
from tep_ray.importers.psse_raw import read_raw
from tep_ray.importers.sources import PANDAPOWER, file_of
from tep_ray.notices import Notice
from tep_ray.scenario.text import decode, read_bytes, read_text

_FORMATS = "PSS/E .raw, MATPOWER .m or .mat, pandapower .json, or ANDES .xlsx or .json"
_REFUSED = {
    ".p": "a pickle, which could run any code, so it is never opened. If you trust it, convert it in Python: "
    "pandapower.to_json(pandapower.from_pickle(FILE), 'grid.json')",
    ".sav": "PSS/E's binary format. Export the case as RAW",
    ".dyr": "dynamic data, not a grid. Give it beside the RAW file",
}
_REFUSED |= {".pkl": _REFUSED[".p"], ".pickle": _REFUSED[".p"]}


def read_source(source: str | Path, dynamics: str | Path | None = None) -> tuple[Draft, Any]:
    """The draft, and what was parsed on the way: a MatpowerCase, a pandapower network, or None."""
    notices: list[Notice] = []
    with guarded(source):
        draft, parsed = _read_grid(source, notices)
    if dynamics is not None:
        path = file_of(dynamics)
        with guarded(path):
            add_dynamics(draft, read_text(path, notices), path)
    for notice in notices:
        draft.notices.add(notice)
    return draft, parsed


@contextmanager
def guarded(source: str | Path) -> Iterator[None]:
    """Keep libraries quiet, and report the absurd values that no reader foresees as the file's fault."""
    logger = logging.getLogger("pandapower")
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        TypeError,
        ValueError,
        UserWarning,
        RecursionError,
    ) as error:
        raise InputError(
            f"{source}: cannot be imported ({type(error).__name__}: {str(error)[:200]}). "
            "Check that it opens and solves in the tool that wrote it."
        ) from error
    finally:
        logger.setLevel(level)


def _read_grid(source: str | Path, notices: list[Notice]) -> tuple[Draft, Any]:
    if str(source).startswith(PANDAPOWER):
        net = built_in_network(str(source).removeprefix(PANDAPOWER))
        return read_network(net, str(source)), net
    path = file_of(source)
    suffix = path.suffix.lower()
    if suffix in _REFUSED:
        raise InputError(f"{path}: {_REFUSED[suffix]}.")
    if not suffix and not path.exists():
        raise InputError(f"{path}: no such file. Write a built-in case as pandapower:{path} or andes:{path}.")
    content = read_bytes(path)
    if suffix == ".raw":
        return read_raw(decode(content, path, notices), path), None
    if suffix in (".m", ".mat"):
        case: MatpowerCase = (
            parse_mat(content, path) if suffix == ".mat" else parse_m(decode(content, path, notices), path)
        )
        return read_matpower(case), case
    if suffix == ".xlsx":
        return read_andes(tables_of_workbook(content, path), path), None
    if suffix == ".json":
        return _read_json(decode(content, path, notices), path, notices)
    raise InputError(f"{path}: its name shows no known format ({_FORMATS}).")


def _read_json(text: str, path: Path, notices: list[Notice]) -> tuple[Draft, Any]:
    try:
        data = json.loads(text)
    except json.JSONDecodeError as error:
        raise InputError(f"{path}, line {error.lineno}: not valid JSON: {error.msg}.") from None
    if isinstance(data, dict) and "Bus" in data:
        return read_andes(tables_of_json(data, path), path), None
    if not isinstance(data, dict) or not (data.get("_class") == "pandapowerNet" or "bus" in data):
        raise InputError(f"{path}: neither a pandapower network nor an ANDES case.")
    net, left_out = network_of_json(data, path)
    notices += [
        Notice.note(
            "python_objects", f"{path.name}: the table `{table}` holds Python objects, which are not loaded."
        )
        for table in left_out
    ]
    return read_network(net, str(path)), net
