"""What an export carries over: the text of the PSS/E files that a scenario names."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from tep_ray.importers.finishing import finish
from tep_ray.importers.loading import Loaded
from tep_ray.importers.psse_dyr import add_dynamics
from tep_ray.importers.psse_raw import read_raw
from tep_ray.importers.sources import file_of, raw_file_of
from tep_ray.notices import Notice
from tep_ray.scenario.places import Placed
from tep_ray.scenario.text import decode, read_bytes, read_text
from tep_ray.values import Record


class Sources(Record):
    """Empty where the grid does not come from a RAW file. A run keeps it, as `sources.json`."""

    format: Literal[1] = 1
    raw: str = ""
    dyr: str = ""
    contingencies: dict[str, str] = {}  # noqa: RUF012  # by name: its lines in a `.con` file
    voltage_controls: bool = False
    line_end: Literal["\n", "\r\n"] = "\n"
    encoding: Literal["utf-8", "cp1252"] = "utf-8"

    def encoded(self, text: str) -> bytes:
        """Return a file's content in the manner of the RAW file."""
        return text.replace("\n", self.line_end).encode(self.encoding, "replace")


def sources_of(loaded: Loaded) -> Sources:
    if (path := raw_file_of(loaded.grid_source)) is None:
        return Sources()
    files, content, notices = loaded.files, read_bytes(path), list[Notice]()
    return Sources(
        raw=decode(content, path, notices),
        dyr="" if files.dynamics is None else read_text(file_of(files.dynamics), []),
        contingencies=files.con_blocks,
        voltage_controls=files.voltage_controls,
        line_end="\r\n" if b"\r\n" in content else "\n",
        encoding="cp1252" if notices else "utf-8",  # only a code page is remarked on
    )


@dataclass(frozen=True, eq=False)
class Imported:
    """The rows that an import makes of a RAW and a DYR file. Each row's `place` ends in its line."""

    data: Placed
    dead_buses: set[int]
    solution: dict[int, complex]  # the voltages, if the file is solved

    @staticmethod
    def of(raw: str, dyr: str, voltage_controls: bool) -> "Imported":
        draft = read_raw(raw, Path("RAW"))
        if dyr:
            add_dynamics(draft, dyr, Path("DYR"))
        return Imported(finish(draft, voltage_controls), draft.dead_buses, draft.solution)

    @staticmethod
    def nothing() -> "Imported":
        return Imported(Placed("", {"grid": {}, "dynamics": {"models": {}, "unread": {}}}), set(), {})

    def rows(self, table: str) -> list[Placed]:
        return list(self.data["grid"].get(table, self.data.get(table, ())))
