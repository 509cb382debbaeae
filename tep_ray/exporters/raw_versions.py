"""A RAW file in another version. Each field goes to the place that its name has there."""

import math

from tep_ray.exporters.raw_layouts import TEXTS, TITLES, default_of, layout_of
from tep_ray.exporters.raw_text import Line, RawText, written
from tep_ray.importers.draft import COUPLER_X_PU, Notes
from tep_ray.importers.psse_corrections import read_corrections
from tep_ray.importers.psse_layouts import sections_of
from tep_ray.importers.psse_raw import NO_IMPEDANCE_PU, blocks_of
from tep_ray.importers.psse_records import is_quoted

Fields = dict[str, str]
_WINDING = ("RATE1", "RATE2", "RATE3", "CONT", "RMA", "RMI", "VMA", "VMI", "TAB")
_MOVED = ("PL", "QL", "GL", "BL", "RATIO", "ANGLE", "DGENP", "DGENQ", "DGENF", "RSETNAM", "NSTAT", "STYPE")
_POINTS_IN_33 = 11


def converted(source: RawText, version: int, changes: Notes) -> RawText:
    """Return the file in this version, and note what that cannot hold."""
    if source.version == version:
        return source
    head, titles = source.head.record, [each for each in source.titles if not each.startswith("@!")]
    file = RawText.empty(version, head.number("SBASE") or 100, head.number("BASFRQ") or 60, titles)
    file.head.set(XFRRAT=head.whole("XFRRAT"), NXFRAT=head.whole("NXFRAT", 1))
    file.head.before.clear()
    changes.add(f"Converted from version {source.version} to {version}.")
    _Conversion(source, file, changes).run()
    if source.version == 34 and version == 35 and any(line.strip() not in "Q" for line in source.tail or ()):
        file.tail = source.tail
        file.ends = {name: end for name, end in source.ends.items() if name in ("system", "induction")}
    elif any(line.strip()[:1] not in "0Q@/" for line in source.tail or ()):
        changes.add(f"Left out, as version {version} has them otherwise or not at all: {{}}.", "substations")
    return file


def _fields(line: Line) -> Fields:
    """Return the written fields by name, with texts in single quotes."""
    record = line.record
    given = {name: text for name, text in zip(record.names, record.fields, strict=False) if text}
    for name in given.keys() & TEXTS:
        if not given[name].startswith("'"):
            given[name] = written(record.text(name))
    return given


class _Conversion:
    def __init__(self, source: RawText, file: RawText, changes: Notes) -> None:
        self._source, self._file, self._changes = source, file, changes
        self._adjustments = {self._circuit(line): _fields(line) for line in source.sections["adjustment"]}
        self._rating_sets = {line.record.text("NAME").upper(): line for line in source.sections["rating_set"]}

    def run(self) -> None:
        special = {
            "bus": self._bus,
            "load": self._load,
            "branch": self._branch,
            "switch": self._switch,
            "switched_shunt": self._switched_shunt,
            "multi_section": self._multi_section,
        }
        for section in sections_of(self._source.version):
            lines = self._source.sections[section]
            if section == "correction":
                self._corrections(lines)
            elif section in (*special, *sections_of(self._file.version)):
                for line in lines:
                    if section in special:
                        special[section](line)
                    elif line.record.names:
                        self._copy(section, line, _fields(line))
                    else:
                        self._file.sections[section].append(Line(line.text, line.kind, origin=line.origin))
            elif lines and section not in ("adjustment", "rating_set"):
                self._left_out(f"{TITLES.get(section, section).lower()} data")

    def _left_out(self, what: str) -> None:
        version = self._file.version
        self._changes.add(f"Left out, as version {version} has them otherwise or not at all: {{}}.", what)

    def _add(self, section: str, line: Line, fields: Fields, kind: str = "") -> Line:
        made = Line.of(kind or section, self._file.version, fields, line.origin)
        self._file.sections[section].append(made)
        return made

    def _copy(self, section: str, line: Line, fields: Fields, kind: str = "") -> Line:
        made = self._add(section, line, fields, kind or line.kind)
        for name in sorted(fields.keys() - layout_of(made.kind, made.version).keys() - {*_MOVED}):
            text = fields[name]
            if text[1:-1].strip() if is_quoted(text) else text != default_of(name) and text.strip("0."):
                self._left_out(f"{'RATE4 to RATE12' if 'RATE' in name else name} in {section} data")
        return made

    def _bus(self, line: Line) -> None:
        """Old versions hold a bus's load and shunt in its own record."""
        fields = _fields(line)
        self._copy("bus", line, fields)
        if line.record.complex("PL", "QL"):
            self._add("load", line, fields)
        if line.record.complex("GL", "BL"):
            self._add("shunt", line, fields)

    def _load(self, line: Line) -> None:
        self._copy("load", line, _fields(line))
        if (
            self._file.version < 34
            and line.record.complex("DGENP", "DGENQ")
            and not line.record.whole("DGENF")
        ):
            self._left_out("distributed generation that is switched off")

    @staticmethod
    def _circuit(line: Line) -> tuple[frozenset[int], str]:
        return frozenset((line.record.bus("I"), line.record.bus("J"))), line.record.text("CKT", "1")

    def _branch(self, line: Line) -> None:
        record, fields = line.record, _fields(line)
        if is_metered_there := record.whole("J") < 0:
            fields["MET"] = "2"
        fields |= {"I": str(record.bus("I")), "J": str(record.bus("J"))}
        if not (record.number("RATIO") or record.number("ANGLE")):
            self._copy("branch", line, fields)
            return
        # Version 23 holds a transformer as a branch with a ratio.
        control = self._adjustments.get(self._circuit(line), {})
        winding = {name: text for name, text in (fields | control).items() if name in _WINDING}
        winding |= {"WINDV": written(record.number("RATIO") or 1), "ANG": fields.get("ANGLE", "")}
        if float(control.get("CONT", 0)):
            winding["COD"] = "3" if record.number("ANGLE") else "1"
        if step := float(control.get("STEP", 0)):
            span = float(control.get("RMA", 1.5)) - float(control.get("RMI", 0.51))
            winding["NTP"] = str(max(round(span / step), 1) + 1)
        base_mva = self._file.head.record.text("SBASE")
        self._add("transformer", line, fields | {"NMETR": "1" if is_metered_there else "2"})
        impedance = {"R1": fields.get("R", ""), "X1": fields["X"], "SBASE1": base_mva}
        self._add("transformer", line, impedance, "impedance")
        self._add("transformer", line, winding, "winding")
        self._add("transformer", line, {"WINDV": "1"}, "last_winding")

    def _switch(self, line: Line) -> None:
        record, fields = line.record, _fields(line)
        if ratings := self._rating_sets.get(record.text("RSETNAM").upper()):
            fields = {name: text for name, text in _fields(ratings).items() if "RATE" in name} | fields
        if self._file.version > 33:
            self._copy("switch", line, fields)
            return
        if abs(record.number("X")) <= NO_IMPEDANCE_PU:
            fields["X"] = written(COUPLER_X_PU)
        self._copy("branch", line, fields, "branch")
        self._changes.add("Switching devices are written as branches.")

    def _switched_shunt(self, line: Line) -> None:
        """Version 33 has one at a bus, so a further one becomes a fixed shunt."""
        record, fields = line.record, _fields(line)
        there = (each.record.bus("I") for each in self._file.sections["switched_shunt"])
        if self._file.version < 35 <= self._source.version and record.bus("I") in there:
            taken = sum(each.record.bus("I") == record.bus("I") for each in self._file.sections["shunt"])
            self._add("shunt", line, fields | {"ID": f"'S{taken}'", "BL": fields.get("BINIT", "")})
            self._changes.add("A bus's second switched shunt is written as a fixed one: {}.", record.bus("I"))
            return
        made = self._copy("switched_shunt", line, fields)
        blocks = [block for block in blocks_of(record, self._source.version) if block[0]]
        made.text += blocks_text(blocks, self._file.version)

    def _multi_section(self, line: Line) -> None:
        fields = list(line.record.fields)
        if self._source.version < 31:
            fields[1:3] = str(line.record.bus(1)), fields[2], "2" if line.record.whole(1) < 0 else "1"
        self._file.sections["multi_section"].append(Line(", ".join(fields), line.kind, origin=line.origin))

    def _corrections(self, lines: list[Line]) -> None:
        """From version 34 a table's factors are complex, and it has six points on a line."""
        tables = read_corrections([line.record for line in lines], self._source.version).tables
        for number, points in tables.items():
            if self._file.version > 33:
                cells = [
                    f"{written(at)}, {written(z.real)}, {written(z.imag)}" for at, z in [*points, (0, 0j)]
                ]
                texts = [", ".join(cells[k : k + 6]) for k in range(0, len(cells), 6)]
                texts[-1] = (
                    texts[-1].replace("0, 0, 0", "0.0, 0.0, 0.0") if len(cells) % 6 == 1 else texts[-1]
                )
            else:
                if len(points) > _POINTS_IN_33 or any(z.imag for _, z in points):
                    self._left_out(f"points or imaginary parts of impedance correction table {number}")
                kept = points[:: math.ceil(len(points) / _POINTS_IN_33) or 1]
                texts = [", ".join(f"{written(at)}, {written(z.real)}" for at, z in kept)]
            texts[0] = f"{number}, {texts[0]}"
            self._file.sections["correction"] += [Line(text, "correction", origin=-1) for text in texts]


def blocks_text(blocks: list[tuple[int, float]], version: int) -> str:
    """Return the fields that end a switched shunt: each block's count of steps, and their Mvar."""
    status = ", 1" if version >= 35 else ""
    return "".join(f"{status}, {count}, {written(mvar)}" for count, mvar in blocks)
