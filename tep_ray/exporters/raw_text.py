"""A RAW file as lines that can be edited a field at a time. All else stays as it was written."""

import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

from tep_ray.exporters.raw_layouts import TITLES, default_of, layout_of
from tep_ray.importers.psse_file import parse_raw
from tep_ray.importers.psse_layouts import sections_of
from tep_ray.importers.psse_records import Record, field_spans, split_line
from tep_ray.importers.remarks import without_remark

Value = str | float
_SAME = 1e-9


def plain(text: str) -> str:
    """Return text that every reader takes between quotes: ASCII, with no quote, slash or line break."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return re.sub(r"""[^ -~]|['"/,]""", "_", letters)


def written(value: Value) -> str:
    return f"'{plain(value) or ' '}'" if isinstance(value, str) else f"{value + 0.0:.10g}"


def line_number(place: str) -> int:
    return int(place.rpartition(" ")[2])


@dataclass(eq=False)
class Line:
    text: str
    kind: str = ""
    version: int = 33
    origin: int = 0  # its number in the source; 0 for one that is added
    above: list[str] = field(default_factory=list)  # comments
    before: dict[str, str] = field(default_factory=dict)  # what the changed fields held
    label: str = ""  # what it is, for the list of changes
    remark: str = ""

    @staticmethod
    def of(kind: str, version: int, fields: dict[str, str], origin: int = 0) -> "Line":
        """Make one from written fields by name. Those that are missing get their defaults."""
        texts = [fields.get(name) or default_of(name) for name in layout_of(kind, version)]
        return Line(", ".join(texts), kind, version, origin)

    @cached_property
    def record(self) -> Record:
        return Record(f"line {self.origin}", split_line(self.text)[0], layout_of(self.kind, self.version))

    def set(self, **values: Value) -> None:
        """Change those fields that this version has, and that hold another value."""
        names = layout_of(self.kind, self.version)
        for name, value in values.items():
            if name in names and not self._holds(name, value):
                self.before.setdefault(name, self.record.text(name, default_of(name)))
                self._put(names[name], written(value))

    def _holds(self, name: str, value: Value) -> bool:
        text = self.record.text(name, default_of(name))
        if isinstance(value, str) or not text:
            return text.strip("' ") == value
        return abs(self.record.number(name, float(default_of(name) or 0)) - value) <= _SAME * (1 + abs(value))

    def _put(self, position: int, text: str) -> None:
        spans = field_spans(self.text)
        if position < len(spans):
            start, end = spans[position]
        else:
            start = end = spans[-1][1]
            between = list(layout_of(self.kind, self.version))[len(spans) : position]
            text = "".join(f", {each}" for each in (*map(default_of, between), text))
        self.text = self.text[:start] + text + self.text[end:]
        del self.record


@dataclass(eq=False)
class RawText:
    """`sections` holds the records, and `ends` the line that closes each section in the source."""

    version: int
    head: Line
    titles: list[str]
    sections: defaultdict[str, list[Line]] = field(default_factory=lambda: defaultdict(list))
    ends: dict[str, Line] = field(default_factory=dict)
    tail: list[str] | None = None  # from the substations or the `Q` on; None in a file that is made anew

    @staticmethod
    def empty(version: int, base_mva: float, frequency_hz: float, titles: list[str]) -> "RawText":
        head = Line(f"0, {written(base_mva)}, {version}, 0, 1, {written(frequency_hz)}", "head", version)
        return RawText(version, head, titles)

    @staticmethod
    def read(text: str) -> "RawText":
        raw, lines = parse_raw(text, Path("source")), text.split("\n")
        first = line_number(raw.head.place)
        head = Line(lines[first - 1], "head", raw.version, first, lines[: first - 1])
        last_title = [k for k in range(first, len(lines)) if not lines[k].startswith("@!")][1]
        file = RawText(raw.version, head, lines[first : last_title + 1])
        kinds = {
            line_number(record.place): (section, kind)
            for section, records in raw.sections.items()
            for record, kind in zip(records, _kinds(section, records), strict=False)
        }
        names, comments = [name for name in sections_of(raw.version) if name != "rest"], list[str]()
        for number, each in enumerate(lines[last_title + 1 :], last_title + 2):
            fields = split_line(each)[0]
            if fields and (not names or fields[0].upper() == "Q"):
                comments += lines[number - 1 :]
                break
            if number in kinds:
                section, kind = kinds[number]
                del names[: names.index(section)]
                file.sections[section].append(Line(without_remark(each), kind, raw.version, number, comments))
            elif fields:
                file.ends[names.pop(0)] = Line(each, above=comments)
            comments = [] if fields else [*comments, each]
        file.tail = comments
        return file

    def add(self, section: str, label: str, kind: str = "", /, **values: Value) -> Line:
        """Append a record. `kind` is that of a line after the first of a transformer."""
        line = Line.of(kind or section, self.version, {key: written(value) for key, value in values.items()})
        line.label = label
        self.sections[section].append(line)
        return line

    def lines(self) -> Iterator[tuple[str, Line | None]]:
        """Yield each line's text, with its record if it is one."""
        yield from ((text, None) for text in (*self.head.above, self.head.text, *self.titles))
        names = [name for name in sections_of(self.version) if name != "rest" or self.version > 33]
        if self.tail is not None:  # the source may leave out its last sections, and that of the system
            last = max(k for k, name in enumerate(names) if name in self.ends or self.sections[name])
            names = [name for name in names[: last + 1] if name != "system" or name in self.ends]
        titles = [f"{TITLES.get(name, name.upper())} DATA" for name in names]
        for k, name in enumerate(names):
            end = Line(", BEGIN ".join([f"0 / END OF {titles[k]}", *titles[k + 1 : k + 2]]))
            for line in (*self.sections[name], self.ends.get(name, end)):
                yield from ((text, None) for text in line.above)
                yield line.text + line.remark, line if line.kind else None
        yield from ((text, None) for text in (["Q", ""] if self.tail is None else self.tail))

    def __str__(self) -> str:
        return "\n".join(text for text, _ in self.lines())


def _kinds(section: str, records: list[Record]) -> list[str]:
    """Return the kind of each line, since some records take several."""
    kinds: list[str] = []
    while len(kinds) < len(records):
        if section == "transformer" and records[len(kinds)].whole("K"):
            kinds += [section, "impedances", *["winding"] * 3]
        elif section == "transformer":
            kinds += [section, "impedance", "winding", "last_winding"]
        else:
            kinds += [section, *{"two_terminal": ["lcc"] * 2, "vsc": ["converter"] * 2}.get(section, [])]
    return kinds
