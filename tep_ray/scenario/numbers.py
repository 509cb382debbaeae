"""Numbers as people type them into tables, in any locale. What could mean two things is refused."""

import re
from collections.abc import Iterable

_GROUP_SPACE = re.compile(r"(?<=\d)[\s'’](?=\d{3}(?!\d))")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}([.,])\d{3}")
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}([{group}]\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d{{1,3}})?", re.ASCII
    )
    for mark, group in (".,", ",.")
}


class AmbiguousNumber(ValueError):
    """A number such as 1,234, whose mark may group thousands or begin the decimals."""


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """The decimal marks that a table's cells prove it to use. `1,234` and `1.234` prove nothing."""
    marks = set()
    for text in {_tidy(cell).rstrip("% ") for cell in cells}:
        fitting = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(text)]
        if len(fitting) == 1 and any(map(str.isdigit, text)):
            marks.add(fitting[0])
    return marks


def read_number(cell: str, marks: set[str], stated: bool = False) -> float | str:
    """Return the number in a cell, or its text if it holds none. `stated` marks are the user's own word."""
    text = _tidy(cell)
    percent, text = text.endswith("%"), text.removesuffix("%").strip()
    if either := _EITHER.fullmatch(text):
        # A point among decimal commas is as likely a slip of the hand as a thousands separator.
        if not stated and marks != {"."} and not (marks == {","} and either[1] == ","):
            whole, fraction = text.replace(either[1], ""), text.replace(",", ".")
            raise AmbiguousNumber(
                f"{cell!r} may mean {whole} or {fraction}. Write {whole}, or {text}0 if it is a decimal."
            )
        (mark,) = marks
    else:
        mark = next((mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(text)), "")
    if not mark:
        return cell
    digits = text.replace("," if mark == "." else ".", "").replace(",", ".")
    try:
        return float(digits + "e-2" if percent else digits)
    except ValueError:
        return cell


def _tidy(cell: str) -> str:
    return _GROUP_SPACE.sub("", cell.replace("−", "-").replace("–", "-"))
