"""A DYR file's text as records, each without the wrapper that a user model has."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from tep_ray.errors import InputError
from tep_ray.importers.psse_library import ALIASES, WITH_DEAD_BAND
from tep_ray.importers.psse_records import Record, split_line

# Where the model's name stands, and how many sizes (IC, IT, NI, NC, NS, NV...) follow it.
_WRAPPERS = {"USRMDL": (3, 6), "USRLOD": (3, 7), "USRBUS": (2, 6)}


@dataclass(frozen=True)
class ModelRecord:
    record: Record
    written: str  # the model's name in the file
    first: int  # the position of its first value
    user_class: int | None = None  # IC

    @property
    def name(self) -> str:
        """The model that it is read as."""
        return ALIASES.get(self.written) or WITH_DEAD_BAND.get(self.written, self.written)

    def positions(self, columns: list[str]) -> dict[str, int]:
        """Return each column's place in the record, which must have just these."""
        if (count := len(self.record.fields) - self.first) != len(columns):
            raise InputError(
                f"{self.record.place}: {self.written} takes {len(columns)} values, not {max(count, 0)}. "
                "Is a value or a `/` missing?"
            )
        return {column: position for position, column in enumerate(columns, self.first)}


def model_records(text: str, path: Path) -> Iterator[ModelRecord]:
    fields: list[str] = []
    for number, line in enumerate(text.split("\n"), 1):
        if not fields:
            start = number
        more, ended = split_line(line)
        fields += more
        if ended and fields:
            yield _unwrapped(Record(f"{path}, line {start}", fields))
            fields = []
    if fields:
        raise InputError(f"{path}, line {start}: the record does not end with `/`. Is the file cut short?")


def _unwrapped(record: Record) -> ModelRecord:
    name = record.text(1).upper()
    if name not in _WRAPPERS:
        return ModelRecord(record, name, 2 if name == "PLNTB1" else 3)  # a bus's model names no unit
    at, sizes = _WRAPPERS[name]
    return ModelRecord(record, record.text(at).upper(), at + 1 + sizes, record.whole(at + 1, None))
