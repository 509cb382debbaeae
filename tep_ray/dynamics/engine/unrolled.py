"""A sparse LU printed as listings, with every row of the workspace spelt out.

Half of a step is the LU, and much of that is the loops' own work of finding their operands. Without it a
substitution is about twice as fast. The code grows with the grid, and gains nothing once it and the factors
outgrow the processor's cache, so large grids keep the loops.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import count, pairwise

from tep_ray.numerics.sparse_lu import Elimination, unpacked

MOST_OPERATIONS = 25_000
LINES = 400  # in a listing; LLVM's time grows faster than the length


@dataclass(frozen=True)
class Rows:
    """Where the arrays begin in the workspace."""

    matrix: int
    factors: int
    x: int
    renewed: int  # 1 in the lanes that take new factors


def fits(entries: int, products: int = 0) -> bool:
    return entries + products <= MOST_OPERATIONS


def unrolled_lu(plan: Elimination, rows: Rows) -> tuple[list[str], list[str]]:
    """Listings that do the work of `factorise` and of `solve`.

    Their factors are L, U and the inverse of U's diagonal, stored in the order in which they are read.
    """
    printer = _Printer(plan, rows)
    substitution = _cut(printer.substitution())
    return _cut(printer.factorisation()), substitution


def _cut(statements: Iterable[list[str]]) -> list[str]:
    listings: list[list[str]] = [[]]
    for lines in statements:
        if len(listings[-1]) >= LINES:
            listings.append([])
        listings[-1] += lines
    return ["\n".join(lines) for lines in listings]


class _Printer:
    """Each statement takes products off one row of the workspace, and shares no temporary."""

    def __init__(self, plan: Elimination, rows: Rows) -> None:
        self._plan, self._rows, self._pivot = plan, rows, plan.pivot.tolist()
        self._factor: defaultdict[int, int] = defaultdict(count(rows.factors).__next__)

    def substitution(self) -> Iterator[list[str]]:
        x, factor = self._rows.x, self._factor
        for row, terms in unpacked(self._plan.lower.sums):
            lines = _reduced(x + row, [(factor[entry], x + column) for entry, column in terms])
            yield [*lines, f"store @{x + row} t"]
        for row, terms in unpacked(self._plan.upper.sums):
            lines = _reduced(x + row, [(factor[entry], x + column) for entry, column in terms])
            yield [*lines, f"t = mul t @{factor[self._pivot[row]]}", f"store @{x + row} t"]

    def factorisation(self) -> Iterator[list[str]]:
        """Crout's order, level by level. A lane that keeps its factors computes nonsense, and drops it."""
        plan, rows, factor = self._plan, self._rows, self._factor
        terms, below, right = dict(unpacked(plan.updated)), defaultdict(list), defaultdict(list)
        for entry, pivot in sorted(plan.below.tolist()):
            below[pivot].append(entry)
        for entry, pivot in plan.scaled.tolist():
            right[pivot].append(entry)

        def statement(entry: int, *finish: str) -> list[str]:
            lines = _reduced(rows.matrix + entry, [(factor[a], factor[b]) for a, b in terms.get(entry, ())])
            return [*lines, *finish, f"store_if @{factor[entry]} t @{rows.renewed}"]

        for first, end in pairwise(plan.levels[:, 1].tolist()):
            pivots = plan.inverted[first:end].tolist()
            yield from (statement(pivot, "t = div 1.0 t") for pivot in pivots)
            yield from (statement(entry) for pivot in pivots for entry in right[pivot])
            for pivot in pivots:
                yield from (statement(e, f"t = mul t @{factor[pivot]}") for e in below[pivot])


def _reduced(first: int, products: list[tuple[int, int]]) -> list[str]:
    return [f"t = load @{first}", *(f"t = less_product @{a} @{b} t" for a, b in products)]
