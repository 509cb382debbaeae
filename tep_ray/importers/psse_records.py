"""The free format of PSS/E's files: fields between commas or blanks, quoted text, and `/` to end."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import takewhile

from tep_ray.errors import InputError
from tep_ray.scenario.messages import shown

_TOKEN = re.compile(
    r"""
    '[^']*'(?: [^',/]*'(?=\s*(?:[,/]|$)) | \w[^',/]*'(?=\s) )  # text with an apostrophe: 'ST MARY'S'
    | '(?: [^'] | (?<=[A-Za-z])''(?=[A-Za-z]) )*'
    | "[^"]*"
    | [,/]
    | [^\s,/'"]+
    """,
    re.VERBOSE,
)
_COMMENTS = ("@!", "#", "!", "%")


@dataclass(frozen=True)
class Record:
    """A field is asked for by position, or by name. A name that this version lacks has its default."""

    place: str
    fields: list[str]
    names: Mapping[str, int] = field(default_factory=dict)

    def _position(self, key: int | str) -> int:
        return key if isinstance(key, int) else self.names.get(key, len(self.fields))

    def text(self, key: int | str, default: str = "") -> str:
        position = self._position(key)
        written = self.fields[position] if position < len(self.fields) else ""
        return (written[1:-1].replace("''", "'") if is_quoted(written) else written).strip() or default

    def number(self, key: int | str, default: float | None = 0) -> float:
        """A field's value. A default of None means that it must be there."""
        text = self.text(key)
        if not text and default is not None:
            return default
        try:
            value = float(text.upper().replace("D", "E").replace("\N{MINUS SIGN}", "-"))
        except ValueError:
            value = math.nan
        if not abs(value) < 1e30:
            found = f"is {shown(text)}" if text else "is missing"
            raise InputError(
                f"{self.place}: field {self._position(key) + 1} should be a number, but {found}."
            )
        return value

    def whole(self, key: int | str, default: int | None = 0) -> int:
        value = self.number(key, default)
        if value != int(value):
            raise InputError(
                f"{self.place}: field {self._position(key) + 1} should be a whole number, not {value}."
            )
        return int(value)

    def bus(self, key: int | str) -> int:
        """A minus sign only marks the metered end."""
        return abs(self.whole(key, None))

    def complex(self, real: int | str, imaginary: int | str) -> complex:
        return complex(self.number(real), self.number(imaginary))

    @property
    def live(self) -> bool:
        return bool(self.whole("STAT", 1))


def is_quoted(written: str) -> bool:
    return written.startswith(("'", '"'))


def field_spans(line: str) -> list[tuple[int, int]]:
    """Return where each of `split_line`'s fields begins and ends."""
    spans, after_comma = [], False
    for token in takewhile(lambda token: token[0] != "/", _TOKEN.finditer(line)):
        if token[0] != "," or after_comma:
            spans.append((token.start(), token.start()) if token[0] == "," else token.span())
        after_comma = token[0] == ","
    return spans


def split_line(line: str) -> tuple[list[str], bool]:
    """A line's fields, and whether a `/` ended them. Two commas in a row leave a field empty."""
    fields: list[str] = []
    after_comma = False
    for token in [] if line.lstrip().startswith(_COMMENTS) else _TOKEN.findall(line):
        if token == "/":
            return fields, True
        if token != "," or after_comma:
            fields.append("" if token == "," else token)
        after_comma = token == ","
    return fields, False
