"""The one place where a user's file becomes bytes or text."""

import codecs
import math
import re
from pathlib import Path

import charset_normalizer

from tep_ray.errors import InputError
from tep_ray.notices import Notice
from tep_ray.scenario.limits import FILE_BYTES
from tep_ray.scenario.messages import nearest

_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32"]  # these are full of zero bytes
_CODE_PAGES = ["cp1252", "latin_1"]  # the second takes the five bytes that the first lacks


def read_bytes(path: Path, limit: int = FILE_BYTES) -> bytes:
    try:
        with path.open("rb") as file:
            content = file.read(limit + 1)
    except FileNotFoundError:
        beside = (
            [other.name for other in path.parent.glob(f"*{path.suffix}")] if path.suffix[1:].isalnum() else []
        )
        raise InputError(f"{path}: no such file.{nearest(path.name, sorted(beside))}") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{path}: cannot be read: {getattr(error, 'strerror', error)}.") from None
    if len(content) > limit:
        raise InputError(f"{path}: larger than the limit of {limit // 10**6} MB.")
    return content


def read_text(path: Path, notices: list[Notice] | None, limit: int = FILE_BYTES) -> str:
    return decode(read_bytes(path, limit), path, notices)


def decode(content: bytes, path: Path, notices: list[Notice] | None) -> str:
    """Return text with plain line ends. A code page is a guess, so it needs `notices` to be reported in."""
    encodings = _WIDE if content.count(0) > len(content) / 10 else ["utf_8", "utf_16", *_CODE_PAGES]
    # Tables are no prose: the library's measure of mess would refuse some, and take a UTF-8 "€" for cp1252.
    matches = charset_normalizer.from_bytes(
        content.removeprefix(codecs.BOM_UTF8),
        cp_isolation=encodings,
        threshold=math.inf,
        preemptive_behaviour=False,
    )
    match = min(
        matches, key=lambda each: (each.encoding in _CODE_PAGES, each.encoding == "latin_1"), default=None
    )
    if match is None or "\0" in (text := str(match)):
        raise InputError(f"{path}: not a text file, or one in an unknown encoding. Save it as UTF-8.")
    text = re.sub(r"\r{0,2}\n|\r", "\n", text.lstrip("\ufeff").rstrip("\x1a"))
    if match.encoding in _CODE_PAGES and not text.isascii():
        line = next(number for number, each in enumerate(text.split("\n"), 1) if not each.isascii())
        cause = "not UTF-8, and a file does not say which code page it is in"
        if notices is None:
            raise InputError(f"{path}, line {line}: {cause}. Save it as UTF-8.")
        guess, advice = f"{cause}. Read as Windows-1252", "if names look wrong, save it as UTF-8."
        notices.append(Notice.note("code_page", guess, advice, place=f"{path.name}, line {line}"))
    return text
