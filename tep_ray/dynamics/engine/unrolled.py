"""A sparse LU printed as listings, with every row of the workspace spelt out.

Half of a step is the LU, and much of that is the loops' own work of finding their operands. Without it a
substitution is about twice as fast. The code grows with the grid, and gains nothing once it and the factors
outgrow the processor's cache. So large grids keep the loops, and those between keep them to factorise.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Set
from dataclasses import dataclass
from itertools import pairwise

from tep_ray.numerics.sparse_lu import Elimination, Substitution, unpacked

MOST_OPERATIONS = 25_000
LINES = 400  # in a listing; LLVM's time grows faster than the length


@dataclass(frozen=True)
class Rows:
    """Where the arrays begin in the workspace."""

    matrix: int
    factors: int  # these two in half rows
    x: int
    renewed: int  # 1 in the lanes that take new factors


def fits(entries: int, products: int = 0) -> bool:
    return entries + products <= MOST_OPERATIONS


def unrolled_solve(plan: Elimination, rows: Rows) -> tuple[list[str], list[str]]:
    """Return listings that do the work of `substitute_forwards` and `substitute_back`, to the same bits."""
    return _cut(_substitution(plan, plan.lower, rows)), _cut(_substitution(plan, plan.upper, rows))


def unrolled_factorise(plan: Elimination, rows: Rows, fill: Set[int]) -> list[str]:
    """The same for `factorise`, except that the matrix's `fill` need not be cleared."""
    return _cut(_factorisation(plan, rows, fill), f"t_renewed = mask @{rows.renewed}")


def _cut(statements: Iterable[list[str]], *opening: str) -> list[str]:
    listings = [[*opening]]
    for lines in statements:
        if len(listings[-1]) >= LINES:
            listings.append([*opening])
        listings[-1] += lines
    return ["\n".join(lines) for lines in listings]


def _substitution(plan: Elimination, half: Substitution, rows: Rows) -> Iterator[list[str]]:
    """Each statement adds products to one row of the workspace, and shares no temporary."""
    x, factor = _named("%", rows.x, range(len(plan.pivot))), _named("%", rows.factors, plan.slot.tolist())
    for row, terms in unpacked(half.sums):
        first = f"mul {x[row]} {factor[plan.pivot[row]]}" if half is plan.upper else x[row]
        yield [*_sum(first, [(factor[entry], x[column]) for entry, column in terms]), f"store {x[row]} t"]


def _factorisation(plan: Elimination, rows: Rows, fill: Set[int]) -> Iterator[list[str]]:
    """Crout's order, level by level, in the matrix itself."""
    matrix, factor = (
        _named("@", rows.matrix, range(plan.entries)),
        _named("%", rows.factors, plan.slot.tolist()),
    )
    terms, below, right = dict(unpacked(plan.updated)), defaultdict(list), defaultdict(list)
    for entry, pivot in sorted(plan.below.tolist()):
        below[pivot].append(entry)
    for entry, pivot in plan.scaled.tolist():
        right[pivot].append(entry)

    def statement(entry: int, before_storing: list[str], after: list[str]) -> list[str]:
        products = [(matrix[a], matrix[b]) for a, b in terms.get(entry, ())]
        lines = [*_sum("0.0" if entry in fill else matrix[entry], products), *before_storing]
        if products or before_storing:
            lines.append(f"store {matrix[entry]} t")
        return [*lines, *after, f"store_if {factor[entry]} t t_renewed"]

    for first, end in pairwise(plan.levels[:, 1].tolist()):
        pivots = plan.inverted[first:end].tolist()
        yield from (statement(pivot, ["t = div -1.0 t"], ["t = neg t"]) for pivot in pivots)
        for pivot in pivots:
            scaling = [f"t = mul t {matrix[pivot]}"]
            yield from (statement(entry, scaling, []) for entry in right[pivot])
            yield from (statement(entry, [], scaling) for entry in below[pivot])


def _named(prefix: str, first: int, places: Iterable[int]) -> list[str]:
    return [f"{prefix}{first + place}" for place in places]


def _sum(first: str, products: list[tuple[str, str]]) -> list[str]:
    return [f"t = {first}", *(f"t = fma {a} {b} t" for a, b in products)]
