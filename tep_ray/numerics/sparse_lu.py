"""Sparse LU with a pivot order fixed by the pattern, so that every lane runs the same instructions.

Pivots are on the diagonal: each equation is solved for its own variable. Each lane has its own factors.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tep_ray.numerics.lanes import Lanes, Mask, fma, get, kernel, put, where
from tep_ray.values import Bools, Floats

Indices = NDArray[np.uint32]
Entry = tuple[int, int]
Sum = tuple[int, list[tuple[int, int]]]  # a target, and the two operands of each product that it gains


class StructurallySingularError(Exception):
    """No order of diagonal pivots can factorise the pattern."""


class Sums(NamedTuple):
    """A list of `Sum`s for a kernel. Each is added up in a register, and its target is written once."""

    target: Indices
    start: Indices  # of each sum's products, and then their end
    first: Indices
    second: Indices


class Substitution(NamedTuple):
    """A twin needs the same columns as the row before it, and then that row, as a bus's second row does.

    The two are added up together, which saves a quarter of their loads.
    """

    sums: Sums  # a row, from entries and their columns
    has_twin: Bools
    factor: Indices  # where each product's factor is kept: in the order of reading, so twins' alternate


class Elimination(NamedTuple):
    """The work in Crout's order, on a matrix that is stored by rows.

    Pivots that do not depend on each other form a level and are eliminated together, so that the processor
    always finds independent sums to overlap.
    """

    start: Indices  # of each row's entries
    pivot: Indices  # each row's diagonal entry
    levels: Indices  # [level, where it begins in (updated, inverted, scaled)]
    updated: Sums  # an entry, from entries of L and of U
    inverted: Indices
    scaled: Indices  # [(entry of U, its pivot)]
    lower: Substitution
    upper: Substitution  # it has every row

    @property
    def entries(self) -> int:
        return int(self.start[-1])


def analyse(size: int, pattern: Iterable[Entry]) -> tuple[Elimination, dict[Entry, int]]:
    """Plan the factorisation of a pattern. Also return where each entry, fill included, is stored."""
    steps = _markowitz(size, pattern)
    level = [0] * size
    for k, below, right in steps:
        for later in (*below, *right):
            level[later] = max(level[later], level[k] + 1)
    steps.sort(key=lambda step: level[step[0]])
    lower = [(i, k) for k, below, _ in steps for i in below]
    upper = [(k, j) for k, _, right in steps for j in right]
    stored = sorted(chain(((k, k) for k in range(size)), lower, upper))
    place = {entry: number for number, entry in enumerate(stored)}
    products = defaultdict(list)
    for k, below, right in steps:
        for i in below:
            for j in right:
                products[i, j].append((place[i, k], place[k, j]))
    due = sorted((min(level[i], level[j]), i, j) for i, j in products)
    levels_of = [when for when, _, _ in due], sorted(level), [level[k] for k, _ in upper]
    bounds = np.arange(max(level, default=0) + 2)
    return Elimination(
        start=np.searchsorted([i for i, _ in stored], np.arange(size + 1)).astype(np.uint32),
        pivot=np.array([place[k, k] for k in range(size)], np.uint32),
        levels=np.column_stack([np.searchsorted(each, bounds) for each in levels_of]).astype(np.uint32),
        updated=_packed([(place[i, j], products[i, j]) for _, i, j in due]),
        inverted=np.array([place[k, k] for k, _, _ in steps], np.uint32),
        scaled=np.array([(place[k, j], place[k, k]) for k, j in upper], np.uint32).reshape(-1, 2),
        lower=_substitution(lower, place, ()),
        upper=_substitution(sorted(upper, key=lambda entry: -level[entry[1]]), place, range(size)),
    ), place


def _substitution(entries: list[Entry], place: dict[Entry, int], also: Iterable[int]) -> Substitution:
    """Rows that do not wait for each other come together, but a twin comes straight after its row."""
    needs: dict[int, list[int]] = {row: [] for row in also}
    for row, column in entries:
        needs.setdefault(row, []).append(column)
    twin: dict[int, int] = {}
    depth: defaultdict[int, int] = defaultdict(int)
    twins = set()
    for row, last in entries:
        if last != needs[row][-1]:
            continue
        if needs.get(last) == needs[row][:-1] and last not in twin and last not in twins:
            twin[last], depth[row] = row, depth[last]
            twins.add(row)
        else:
            depth[row] = 1 + max(depth[column] for column in needs[row])
    leaders = sorted(needs.keys() - twins, key=lambda row: (depth[row], row))
    rows = [row for leader in leaders for row in (leader, twin.get(leader)) if row is not None]
    sums = _packed([(row, [(place[row, column], column) for column in needs[row]]) for row in rows])
    has_twin, factor = np.array([row in twin for row in rows], bool), np.arange(len(entries), dtype=np.uint32)
    for i in np.flatnonzero(has_twin):
        both = factor[sums.start[i] : sums.start[i + 2] - 1]
        both[:] = np.append(both[0::2], both[1::2])
    return Substitution(sums, has_twin, factor)


def _packed(sums: Sequence[Sum]) -> Sums:
    operands = np.array([pair for _, pairs in sums for pair in pairs], np.uint32).reshape(-1, 2)
    start = np.cumsum([0, *(len(pairs) for _, pairs in sums)], dtype=np.uint32)
    return Sums(np.array([target for target, _ in sums], np.uint32), start, *operands.T.copy())


def unpacked(sums: Sums) -> list[Sum]:
    pairs = list(zip(sums.first.tolist(), sums.second.tolist(), strict=True))
    return [(row, pairs[sums.start[i] : sums.start[i + 1]]) for i, row in enumerate(sums.target.tolist())]


def _markowitz(size: int, pattern: Iterable[Entry]) -> list[tuple[int, list[int], list[int]]]:
    """Always pivot where the least fill can arise. Give each pivot, its rows below and its columns right."""
    rows: list[set[int]] = [set() for _ in range(size)]
    columns: list[set[int]] = [set() for _ in range(size)]
    for i, j in pattern:
        rows[i].add(j)
        columns[j].add(i)

    def cost(i: int) -> int:
        return (len(rows[i]) - 1) * (len(columns[i]) - 1)

    queue = sorted((cost(i), i) for i in range(size) if i in rows[i])
    steps = []
    while queue:
        listed, k = heapq.heappop(queue)
        if k not in rows[k] or listed != cost(k):
            continue
        right, below = rows[k] - {k}, columns[k] - {k}
        steps.append((k, sorted(below), sorted(right)))
        rows[k] = set()
        for i in below:
            rows[i] = (rows[i] - {k}) | right
        for j in right:
            columns[j] = (columns[j] - {k}) | below
        for i in below | right:
            if i in rows[i]:
                heapq.heappush(queue, (cost(i), i))
    if len(steps) < size:
        raise StructurallySingularError
    return steps


@kernel
def factorise(plan: Elimination, matrix: Floats, factors: Floats, lanes: Mask) -> None:
    """Destroy the matrix, and renew the given lanes' factors: -L, -U and 1 / D, as `solve` reads them."""
    updated, lower, upper = plan.updated, plan.lower.sums, plan.upper.sums
    for level in range(len(plan.levels) - 1):
        first, end = plan.levels[level], plan.levels[level + 1]
        for i in range(first[0], end[0]):
            total = get(matrix, updated.target[i])
            for k in range(updated.start[i], updated.start[i + 1]):
                total = fma(get(matrix, updated.first[k]), get(matrix, updated.second[k]), total)
            put(matrix, updated.target[i], total)
        for k in range(first[1], end[1]):
            put(matrix, plan.inverted[k], -1.0 / get(matrix, plan.inverted[k]))
        for k in range(first[2], end[2]):
            put(matrix, plan.scaled[k, 0], get(matrix, plan.scaled[k, 0]) * get(matrix, plan.scaled[k, 1]))
    for k in range(len(lower.first)):
        value = get(matrix, lower.first[k]) * get(matrix, plan.pivot[lower.second[k]])
        _renew(factors, plan.lower.factor[k], value, lanes)
    above, diagonal = factors[len(lower.first) :], factors[len(lower.first) + len(upper.first) :]
    for k in range(len(upper.first)):
        _renew(above, plan.upper.factor[k], get(matrix, upper.first[k]), lanes)
    for i in range(len(upper.target)):
        _renew(diagonal, i, -get(matrix, plan.pivot[upper.target[i]]), lanes)


@kernel
def _renew(factors: Floats, row: int, value: Lanes, lanes: Mask) -> None:
    put(factors, row, where(lanes, value, get(factors, row)))


@kernel
def _substitute(substitution: Substitution, factors: Floats, diagonal: Floats, x: Floats) -> None:
    """Each row is first multiplied by its `diagonal`, if there is any."""
    (rows, start, _, columns), has_twin, _ = substitution
    i = 0
    while i < len(rows):
        first, end = start[i], start[i + 1]
        total = get(x, rows[i]) * get(diagonal, i) if len(diagonal) else get(x, rows[i])
        if has_twin[i]:
            other = get(x, rows[i + 1]) * get(diagonal, i + 1) if len(diagonal) else get(x, rows[i + 1])
            for k in range(first, end):
                known = get(x, columns[k])
                total = fma(get(factors, 2 * k - first), known, total)
                other = fma(get(factors, 2 * k - first + 1), known, other)
            put(x, rows[i + 1], fma(get(factors, start[i + 2] - 1), total, other))
        else:
            for k in range(first, end):
                total = fma(get(factors, k), get(x, columns[k]), total)
        put(x, rows[i], total)
        i += 1 + has_twin[i]


@kernel
def solve(plan: Elimination, factors: Floats, x: Floats) -> None:
    """Overwrite the right-hand side with the solution."""
    above = factors[len(plan.lower.sums.first) :]
    _substitute(plan.lower, factors, factors[:0], x)
    _substitute(plan.upper, above, above[len(plan.upper.sums.first) :], x)
