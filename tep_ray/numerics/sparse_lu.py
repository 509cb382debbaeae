"""Sparse LU with a pivot order fixed by the pattern, so that every lane runs the same instructions.

Pivots are on the diagonal: each equation is solved for its own variable. Each lane has its own factors.
They are worked out in double precision, but may be kept and used in single.
"""

import heapq
from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tep_ray.numerics.lanes import Mask, fma, get, kernel, put, put_where
from tep_ray.values import Bools, Floats, Ints

Indices = NDArray[np.uint32]
Entry = tuple[int, int]
Pivot = tuple[int, list[int], list[int]]  # with its rows below, and its columns to the right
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
    always finds independent sums to overlap. Each block has levels of its own, so its factors can be renewed
    alone. The rest is then not eliminated: a last level leaves its Schur complement in the matrix.
    """

    start: Indices  # of each row's entries
    pivot: Indices  # each row's diagonal entry
    blocks: Indices  # the first level of each, and then that of the rest
    levels: Indices  # [level, where it begins in (updated, inverted, scaled, below)]
    updated: Sums  # an entry, from entries of L and of U
    inverted: Indices
    rows: Indices  # of those pivots
    scaled: Indices  # [(entry of U, its pivot)]
    below: Indices  # [(entry of L, its pivot)]
    slot: Indices  # where each entry's factor is kept
    lower: Substitution
    upper: Substitution  # it has every row that is eliminated

    @property
    def entries(self) -> int:
        return int(self.start[-1])


def analyse(
    size: int, pattern: Iterable[Entry], blocks: Sequence[Sequence[int]] = ()
) -> tuple[Elimination, dict[Entry, int]]:
    """Plan the factorisation of a pattern. Also return where each entry, fill included, is stored.

    `blocks` are sets of rows that can each be eliminated by itself, and that meet only through the rest.
    With none, all rows are eliminated.
    """
    block_of = [len(blocks)] * size
    for number, rows in enumerate(blocks):
        for row in rows:
            block_of[row] = number
    steps, left = _markowitz(size, pattern, block_of, max(len(blocks), 1))
    level, first_levels = _levels(steps, block_of, len(blocks))
    steps.sort(key=lambda step: level[step[0]])
    lower = [(i, k) for k, below, _ in steps for i in below]
    upper = [(k, j) for k, _, right in steps for j in right]
    stored = sorted({*((k, k) for k in range(size)), *lower, *upper, *left})
    place = {entry: number for number, entry in enumerate(stored)}
    updated, due = _updates(steps, np.array(level, np.int64), stored)
    levels_of = (
        due,
        [level[k] for k, _, _ in steps],
        [level[k] for k, _ in upper],
        [level[k] for _, k in lower],
    )
    bounds = np.arange(max(level, default=0) + 2)
    pivot = np.array([place[k, k] for k in range(size)], np.uint32)
    order = np.array([k for k, _, _ in steps], np.uint32)
    forward = _substitution(lower, place, ())
    backward = _substitution(sorted(upper, key=lambda entry: -level[entry[1]]), place, order.tolist())
    slot = np.zeros(len(stored), np.uint32)
    slot[forward.sums.first] = forward.factor
    slot[backward.sums.first] = len(lower) + backward.factor
    slot[pivot[backward.sums.target]] = len(lower) + len(upper) + np.arange(len(order))
    return Elimination(
        start=np.searchsorted([i for i, _ in stored], np.arange(size + 1)).astype(np.uint32),
        pivot=pivot,
        blocks=np.array(first_levels, np.uint32),
        levels=np.column_stack([np.searchsorted(each, bounds) for each in levels_of]).astype(np.uint32),
        updated=updated,
        inverted=pivot[order],
        rows=order,
        scaled=np.array([(place[k, j], place[k, k]) for k, j in upper], np.uint32).reshape(-1, 2),
        below=np.array([(place[i, k], place[k, k]) for i, k in lower], np.uint32).reshape(-1, 2),
        slot=slot,
        lower=forward,
        upper=backward,
    ), place


def _updates(steps: list[Pivot], level: Ints, stored: list[Entry]) -> tuple[Sums, Ints]:
    """Entry (i, j) gains (i, k) times (k, j) from each pivot k. Also gives the level at which each is due.

    A large grid has millions of such products, so they are kept in arrays.
    """
    size = len(level)
    row, column = np.array(stored, np.int64).reshape(-1, 2).T

    def place(i: Ints, j: Ints) -> Ints:
        return np.searchsorted(row * size + column, i * size + j)

    lower = [(i, k, len(right)) for k, below, right in steps for i in below]
    *ends, products = np.array(lower, np.int64).reshape(-1, 3).T
    i, k = (np.repeat(each, products) for each in ends)
    j = np.fromiter(chain.from_iterable(right * len(below) for _, below, right in steps), np.int64, len(i))
    target, due = place(i, j), np.minimum(level[i], level[j])
    order = np.lexsort((target, due))
    start = np.flatnonzero(np.diff(target[order], prepend=-1))
    operands = place(i, k)[order], place(k, j)[order]
    sums = target[order[start]], np.append(start, len(order)), *operands
    return Sums(*(each.astype(np.uint32) for each in sums)), due[order[start]]


def _levels(steps: list[Pivot], block_of: list[int], blocks: int) -> tuple[list[int], list[int]]:
    """The level of each row's pivot; and the first level of each block, and of the rest."""
    level, first_levels, used = [0] * len(block_of), list[int](), 0
    for k, below, right in steps:
        first_levels += [used] * (block_of[k] + 1 - len(first_levels))
        level[k] = max(level[k], first_levels[-1])
        used = max(used, level[k] + 1)
        for later in (*below, *right):
            level[later] = max(level[later], level[k] + 1)
    if blocks:
        level = [used if block == blocks else own for block, own in zip(block_of, level, strict=True)]
    return level, first_levels + [used] * (blocks + 1 - len(first_levels))


def _substitution(entries: list[Entry], place: dict[Entry, int], also: Iterable[int]) -> Substitution:
    """Rows that do not wait for each other come together, but a twin comes straight after its row.

    Among them those of one length come together, so that the processor foresees where each sum ends.
    """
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
    leaders = sorted(needs.keys() - twins, key=lambda row: (depth[row], row in twin, len(needs[row]), row))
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


def _markowitz(
    size: int, pattern: Iterable[Entry], block_of: list[int], blocks: int
) -> tuple[list[Pivot], list[Entry]]:
    """Return the pivots of so many blocks, each where the least fill can arise, and the entries left."""
    rows: list[set[int]] = [set() for _ in range(size)]
    columns: list[set[int]] = [set() for _ in range(size)]
    for i, j in pattern:
        rows[i].add(j)
        columns[j].add(i)

    def cost(i: int) -> int:
        return (len(rows[i]) - 1) * (len(columns[i]) - 1)

    queue = sorted((block_of[i], cost(i), i) for i in range(size) if i in rows[i])
    steps = []
    while queue and queue[0][0] < blocks:
        _, listed, k = heapq.heappop(queue)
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
                heapq.heappush(queue, (block_of[i], cost(i), i))
    if len(steps) < sum(block < blocks for block in block_of):
        raise StructurallySingularError
    return steps, [(i, j) for i, row in enumerate(rows) for j in row]


@kernel
def factorise(plan: Elimination, matrix: Floats, factors: Floats, lanes: Mask) -> None:
    """Destroy the matrix, and renew the given lanes' factors: -L, -U and 1 / D, as they are read."""
    factorise_levels(plan, matrix, factors, lanes, 0, len(plan.levels) - 1)


@kernel
def factorise_levels(
    plan: Elimination, matrix: Floats, factors: Floats, lanes: Mask, first_level: int, end_level: int
) -> None:
    updated = plan.updated
    for level in range(first_level, end_level):
        first, end = plan.levels[level], plan.levels[level + 1]
        for i in range(first[0], end[0]):
            total = get(matrix, updated.target[i])
            for k in range(updated.start[i], updated.start[i + 1]):
                total = fma(get(matrix, updated.first[k]), get(matrix, updated.second[k]), total)
            put(matrix, updated.target[i], total)
        for k in range(first[1], end[1]):
            pivot = plan.inverted[k]
            put(matrix, pivot, -1.0 / get(matrix, pivot))
            put_where(factors, plan.slot[pivot], -get(matrix, pivot), lanes)
        for k in range(first[2], end[2]):
            entry, pivot = plan.scaled[k, 0], plan.scaled[k, 1]
            put(matrix, entry, get(matrix, entry) * get(matrix, pivot))
            put_where(factors, plan.slot[entry], get(matrix, entry), lanes)
        for k in range(first[3], end[3]):
            entry, pivot = plan.below[k, 0], plan.below[k, 1]
            put_where(factors, plan.slot[entry], get(matrix, entry) * get(matrix, pivot), lanes)


@kernel
def clear_block(plan: Elimination, matrix: Floats, block: int) -> None:
    """Its rows and its columns."""
    first, end = plan.levels[plan.blocks[block]], plan.levels[plan.blocks[block + 1]]
    for k in range(first[1], end[1]):
        put(matrix, plan.inverted[k], 0.0)
    for k in range(first[2], end[2]):
        put(matrix, plan.scaled[k, 0], 0.0)
    for k in range(first[3], end[3]):
        put(matrix, plan.below[k, 0], 0.0)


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
def substitute_forwards(plan: Elimination, factors: Floats, x: Floats) -> None:
    """Begin to solve. The rows that are not eliminated then hold the right-hand side of their complement."""
    _substitute(plan.lower, factors, factors[:0], x)


@kernel
def substitute_back(plan: Elimination, factors: Floats, x: Floats) -> None:
    """Finish the solution, once the rows that are not eliminated hold theirs."""
    above = factors[len(plan.lower.sums.first) :]
    _substitute(plan.upper, above, above[len(plan.upper.sums.first) :], x)
