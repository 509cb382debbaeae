"""Contingencies as they may be written: a `.con` file, or a row for each event."""

from pathlib import Path

from tep_ray.importers.con.reader import read_contingencies
from tep_ray.importers.con.roster import Roster
from tep_ray.importers.sources import raw_file_of
from tep_ray.notices import Notice
from tep_ray.scenario.contingencies import Contingency
from tep_ray.scenario.documents import build
from tep_ray.scenario.file_format import ContingencyFile, beside
from tep_ray.scenario.places import Placed
from tep_ray.scenario.schema import Scenario


def name_con_file(data: Placed) -> None:
    """Spell out `contingencies: NAME.con`, in place."""
    if isinstance(written := data.get("contingencies"), str) and written.lower().endswith(".con"):
        others = data.get("contingency_files")
        row = Placed(data.place_of("contingencies"), {"file": data.pop("contingencies")})
        data["contingency_files"] = [row, *(others if isinstance(others, list) else [])]


def join_timed_rows(data: Placed) -> None:
    """Rows of one name are a sequence if any of them has an `at_s`. In place."""
    rows = data.get("contingencies")
    if not isinstance(rows, list) or not all(isinstance(row, Placed) for row in rows):
        return
    by_name: dict[str, list[Placed]] = {}
    for row in rows:
        by_name.setdefault(str(row.get("name")), []).append(row)
    joined = []
    for alike in by_name.values():
        if len(alike) > 1 and any("at_s" in row for row in alike):
            own = {
                key: row.pop(key)
                for row in alike
                for key in ("name", "criteria", "islands_trip")
                if key in row
            }
            alike = [Placed(alike[0].place, {**own, "events": alike})]
        joined += alike
    data["contingencies"] = joined


def with_con_files(
    scenario: Scenario,
    files: tuple[ContingencyFile, ...],
    data: Placed,
    folder: Path,
    source: str | Path | None,
    notices: list[Notice],
) -> tuple[Scenario, tuple[Path, ...], dict[str, str]]:
    """Return the scenario with their contingencies, their paths, and each contingency's lines.

    Their rows are added to `data` too, so that a later check can point at a line.
    """
    if not files:
        return scenario, (), {}
    paths, blocks = list[Path](), dict[str, str]()
    roster, rows = Roster(scenario, raw_file_of(source)), list[Placed]()
    for each, written in zip(files, data["contingency_files"], strict=True):
        path = beside(folder, each.file, written.place)
        subsystems = beside(folder, each.subsystems, written.place) if each.subsystems else None
        own, lines = read_contingencies(path, subsystems, roster, each.fault_s, notices)
        rows, blocks = rows + own, blocks | lines
        paths.append(path)
    data["contingencies"] = [*data.get("contingencies", []), *rows]
    read = [build(Contingency, row, []) for row in rows]
    return scenario.model_copy(update={"contingencies": (*scenario.contingencies, *read)}), (*paths,), blocks
