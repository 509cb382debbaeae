"""The lines of a `.con` or `.sub` file, as words."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from tep_ray.errors import InputError
from tep_ray.importers.remarks import LAPSED, has_remark, remarked
from tep_ray.notices import Notice
from tep_ray.scenario.limits import CON_LINES
from tep_ray.scenario.messages import some
from tep_ray.scenario.text import read_text

# A quotation ends before a blank, so that 'L_O'HARE' is one word. `/` always begins a comment.
_WORD = re.compile(r"""'(.*?)'(?=[\s,/]|$)|"(.*?)"(?=[\s,/]|$)|[/#!].*|([^\s,'"/]+)|['"](.*)""")
_LONGEST_LINE = 2000
_LARGEST_BYTES = 30_000_000


class Statement(NamedTuple):
    place: str
    words: list[str]  # none on a line that holds only a remark
    remarked: dict[str, Any] | None = None  # by an export

    @property
    def line(self) -> int:
        return int(self.place.rpartition(" ")[2])

    @property
    def keyword(self) -> str:
        return self.words[0].lower() if self.words else ""

    @property
    def is_end(self) -> bool:
        return self.keyword == "end" and len(self.words) == 1

    def __str__(self) -> str:
        return " ".join(self.words)


def lines_of(path: Path, notices: list[Notice]) -> list[str]:
    text = read_text(path, notices, _LARGEST_BYTES)
    if text.count("\n") > CON_LINES:
        raise InputError(f"{path}: over the limit of {CON_LINES:,} lines.")
    return text.split("\n")


def words_of(line: str) -> list[str]:
    return [found[found.lastindex].strip() for found in _WORD.finditer(line) if found.lastindex]


def statements_of(path: Path, lines: list[str], notices: list[Notice]) -> Iterator[Statement]:
    """Yield each line that is more than a comment."""
    lapsed = []
    for number, line in enumerate(lines, 1):
        if len(line) > _LONGEST_LINE:
            raise InputError(f"{path}, line {number}: over the limit of {_LONGEST_LINE:,} characters.")
        if (words := words_of(line)) and words[0].lower() == "com":
            continue
        columns = None
        if has_remark(line) and (columns := remarked(line, words)) is None:
            lapsed.append(number)
        if words or columns:
            yield Statement(f"{path}, line {number}", words, columns)
    if lapsed:
        notices.append(LAPSED.model_copy(update={"text": LAPSED.text.format(some(lapsed))}).at(path.name))
