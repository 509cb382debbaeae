"""What an export puts in the comments of PSS/E's files, since their records have no field for it.

A remark bears a checksum of its line's fields, and lapses when someone edits those.
"""

import json
import re
import zlib
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from tep_ray.importers.draft import Draft
from tep_ray.importers.model_sets import role_of, role_of_part
from tep_ray.importers.psse_records import split_line
from tep_ray.notices import Notice
from tep_ray.scenario.places import Placed

_REMARK = re.compile(r" ?/\* tep-ray ([0-9a-f]{4}) (\{[^/]*\}) \*/")
_MARK = "/* tep-ray "
LAPSED = Notice.note(
    "edited_export",
    "These lines were edited after their export, so tep-ray's comments there are not used: {}.",
)


def remark(fields: Sequence[str], columns: Mapping[str, Any]) -> str:
    """Return the comment for a line with these fields."""
    text = json.dumps(columns).replace("/", r"\u002f").replace("'", r"\u0027")
    return f" {_MARK}{_checksum(fields, text)} {text} */"


def without_remark(line: str) -> str:
    return _REMARK.sub("", line)


def has_remark(line: str) -> bool:
    return _MARK in line


def remarked(line: str, fields: Sequence[str]) -> dict[str, Any] | None:
    """Return what a line's remark says; None if it has none, or if that has lapsed."""
    if (found := _REMARK.search(line)) is None or found[1] != _checksum(fields, found[2]):
        return None
    try:
        return dict(json.loads(found[2]))
    except (ValueError, RecursionError):
        return None


def _checksum(fields: Sequence[str], text: str) -> str:
    return f"{zlib.crc32(','.join([*fields, text]).encode()) & 0xFFFF:04x}"


def _remarks(draft: Draft, text: str) -> Iterator[tuple[int, dict[str, Any]]]:
    for number, line in enumerate(text.split("\n") if has_remark(text) else (), 1):
        if has_remark(line) and (columns := remarked(line, split_line(line)[0])) is None:
            draft.notices.add(LAPSED, number)
        elif has_remark(line) and columns:
            yield number, columns


def restore_rows(draft: Draft, text: str, path: Path) -> None:
    """Give a RAW file's rows their remarks' columns. A plant's wait until its range has been set."""
    by_place = {f"{path}, line {number}": tables for number, tables in _remarks(draft, text)}
    for table, rows in (("buses", draft.buses), ("branches", draft.branches), ("links", draft.links)):
        for row in rows:
            row.update(by_place.get(row.place, {}).get(table, {}))
    for unit in draft.units:
        unit.remarked = by_place.get(unit.row.place, {}).get("plants", {})
        unit.row.update({key: unit.remarked[key] for key in ("name", "kind") if key in unit.remarked})
    converters = defaultdict(list)
    for load in draft.loads:
        if link := by_place.get(load.place, {}).get("converter"):
            converters[json.dumps(link)].append(load)
    for link, loads in converters.items():
        if len(loads) == 1 + ("to_bus" in (columns := json.loads(link))):
            draft.links.append(Placed(loads[0].place, columns))
            draft.loads = [load for load in draft.loads if all(load is not each for each in loads)]


def restore_plants(draft: Draft) -> None:
    for unit in draft.units:
        columns = {key: value for key, value in unit.remarked.items() if key != "storage"}
        if not columns.pop("holds_voltage", True):
            columns["voltage_pu"] = None
        unit.row.update(columns)


def restore_models(draft: Draft, text: str) -> None:
    """Add the models and parameters of a DYR file's remarks."""
    units = {(unit.row["bus"], unit.identifier): unit for unit in draft.units}
    for _, columns in _remarks(draft, text):
        if unit := units.get((columns["bus"], columns["id"])):
            for model, parameters in columns["models"].items():
                unit.models[model] = unit.models.get(model, {}) | parameters
                unit.unread = {k: v for k, v in unit.unread.items() if role_of_part(k) != role_of(model)}
