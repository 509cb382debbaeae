"""The lines of a `.con` or `.sub` file, as words."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from tep_ray.errors import InputError
from tep_ray.notices import Notice
from tep_ray.scenario.limits import CON_LINES
from tep_ray.scenario.text import read_text

# A quotation ends before a blank, so that 'L_O'HARE' is one word. `/` always begins a comment.
_WORD = re.compile(r"""'(.*?)'(?=[\s,/]|$)|"(.*?)"(?=[\s,/]|$)|[/#!].*|([^\s,'"/]+)|['"](.*)""")
_LONGEST_LINE = 2000
_LARGEST_BYTES = 30_000_000


class Statement(NamedTuple):
    place: str
    words: list[str]

    @property
    def keyword(self) -> str:
        return self.words[0].lower()

    @property
    def is_end(self) -> bool:
        return self.keyword == "end" and len(self.words) == 1

    def __str__(self) -> str:
        return " ".join(self.words)


def statements_of(path: Path, notices: list[Notice]) -> Iterator[Statement]:
    """Yield each line that is no comment."""
    text = read_text(path, notices, _LARGEST_BYTES)
    if text.count("\n") > CON_LINES:
        raise InputError(f"{path}: over the limit of {CON_LINES:,} lines.")
    for number, line in enumerate(text.split("\n"), 1):
        if len(line) > _LONGEST_LINE:
            raise InputError(f"{path}, line {number}: over the limit of {_LONGEST_LINE:,} characters.")
        words = [found[found.lastindex].strip() for found in _WORD.finditer(line) if found.lastindex]
        if words and words[0].lower() != "com":
            yield Statement(f"{path}, line {number}", words)
