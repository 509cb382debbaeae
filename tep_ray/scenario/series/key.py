"""The forms of a scenario's `series` key: paths, entries that say how to read them, or a packed series."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tep_ray.errors import InputError
from tep_ray.notices import Notice
from tep_ray.scenario.documents import build, withdraw
from tep_ray.scenario.file_format import ScenarioFile, beside
from tep_ray.scenario.places import Placed, placed, whereabouts
from tep_ray.scenario.rows import Section
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.series import Series
from tep_ray.scenario.series.cells import Remarks, read_cells
from tep_ray.scenario.shapes import key_of

_SNAPSHOTS_IGNORED = Notice.note(
    "unused_snapshots",
    "`snapshots` are ignored, as the scenario has a `series`.",
    "`--set series=null` uses them.",
)


class _Packed(Section):
    series: Series


def take_packed_series(
    data: Placed, overrides: Mapping[str, Any], problems: list[str]
) -> tuple[Series | None, dict[str, Any]]:
    """Take a series that needs no reading out of `data` or `overrides`. Returns it and the rest."""
    place, others = data.place_of("series"), dict(overrides)
    written = data.pop("series") if _is_packed(data.get("series")) else None
    for key in [key for key in overrides if key_of(key) == "series"]:
        if written is not None:
            withdraw(data, _SNAPSHOTS_IGNORED)
        value, place = overrides[key], f"--set {key}"
        written = value if _is_packed(value) else None
        if written is not None:
            others[key] = None
        elif isinstance(value, list | tuple):
            others[key] = [str(each) if isinstance(each, Path) else each for each in value]
    if written is None:
        return None, others
    try:
        return build(_Packed, placed({"series": written}, place), []).series, others
    except InputError as error:
        problems += error.problems
        return None, others


def _is_packed(written: Any) -> bool:
    return isinstance(written, Series) or (isinstance(written, dict) and "count" in written)


def name_series_files(data: Placed) -> None:
    """Give the short forms of `series` the long one, in place."""
    if (written := data.get("series")) is not None:
        data["series"] = [
            Placed(data.place_of("series"), {"file": entry}) if isinstance(entry, str) else entry
            for entry in (written if isinstance(written, list) else [written])
        ]


def with_series_files(scenario: Scenario, file: ScenarioFile, data: Placed, folder: Path) -> Scenario:
    """A checked scenario with its hourly tables read in."""
    if not (files := file.series):
        return scenario
    from tep_ray.scenario.series.reader import with_series  # pandas is slow to import

    remarks = Remarks(notices=[_SNAPSHOTS_IGNORED] if "snapshots" in data else [])
    places = [whereabouts(data, ("series", position, "file"))[0] for position in range(len(files))]
    tables = [
        read_cells(beside(folder, entry.file, place), entry, remarks)
        for entry, place in zip(files, places, strict=True)
    ]
    return with_series(scenario, tables, file.timezone)
