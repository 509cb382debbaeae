"""The rows of the table in docs/performance.md."""

from collections.abc import Iterable
from typing import NamedTuple

HEAD = "| What | Measured | Target |\n|---|---|---|"


class Row(NamedTuple):
    what: str
    figure: str  # with its unit
    target: str = ""
    holds: bool = True
    sampled: str = ""  # what it was projected from, unless all was run

    def __str__(self) -> str:
        figure = f"{self.figure} (projected from {self.sampled})" if self.sampled else self.figure
        return f"| {self.what} | {figure} | {self.target}{'' if self.holds else ': **missed**'} |"


def shown(rows: Iterable[Row]) -> bool:
    """Print them as a table, and return whether all hold."""
    rows = list(rows)
    print(HEAD, *rows, sep="\n", flush=True)
    return all(row.holds for row in rows)
