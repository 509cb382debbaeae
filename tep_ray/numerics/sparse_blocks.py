"""Sparse LU of a matrix of 2 by 2 blocks, such as a power flow's Jacobian, with factors for each lane.

Block k takes rows 4k to 4k + 3 of a lane array, row by row. The pivots are the diagonal blocks, in an order
that the pattern fixes. All arithmetic is in the precision of the factors, which may be single.
"""

from collections.abc import Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import coo_array, eye_array
from scipy.sparse.linalg import splu

from tep_ray.numerics.lanes import (
    Lanes,
    Mask,
    double,
    fma,
    get,
    kernel,
    lane_array,
    put,
    put_where,
    singles_in,
)
from tep_ray.numerics.sparse_lu import Entry, Indices
from tep_ray.values import Floats

Block = tuple[Lanes, Lanes, Lanes, Lanes]


class Rows(NamedTuple):
    """A pattern by rows. Both rows and columns are numbered in the order of elimination."""

    start: Indices
    column: Indices


class BlockPlan(NamedTuple):
    order: Indices  # the block row that each step eliminates
    step: Indices  # its inverse
    given: Rows  # the matrix...
    source: Indices  # ...and where it keeps each of those blocks
    lower: Rows
    upper: Rows

    @property
    def products(self) -> int:
        """How many multiplications a factorisation takes, roughly."""
        return 8 * int((np.diff(self.upper.start).astype(np.int64) ** 2).sum())


class BlockLU(NamedTuple):
    """A matrix A and its factors: A = (L + D)(1 + U)."""

    matrix: Floats
    lower: Floats  # -L
    upper: Floats  # -U
    per_pivot: Floats  # the inverse of D
    row: Floats  # the block row that is being eliminated; zeros between calls
    x: Floats  # a solution, in the order of elimination

    @staticmethod
    def empty(plan: BlockPlan, single: bool = False) -> "BlockLU":
        def rows(count: int) -> Any:
            return singles_in(lane_array(count // 2), count) if single else lane_array(count)

        blocks = len(plan.source), *(len(plan.lower.column),) * 2, *(len(plan.order),) * 2
        return BlockLU._make([*(rows(4 * each) for each in blocks), rows(2 * len(plan.order))])


def analyse_blocks(size: int, blocks: Sequence[Entry]) -> BlockPlan:
    """Plan the factorisation of a matrix that keeps these blocks, the diagonal among them, in this order."""
    i, j = np.array(blocks, np.int64).reshape(-1, 2).T
    # SuperLU's order of minimum degree depends on the pattern alone.
    dominant = coo_array((np.ones(len(i)), (i, j)), (size, size)) + 2 * size * eye_array(size)
    step = splu(
        dominant.tocsc(), "MMD_AT_PLUS_A", diag_pivot_thresh=0, options={"SymmetricMode": True}
    ).perm_c
    i, j = step[i], step[j]
    later: list[set[int]] = [set() for _ in range(size)]
    for first, second in zip(
        np.minimum(i, j)[i != j].tolist(), np.maximum(i, j)[i != j].tolist(), strict=True
    ):
        later[first].add(second)
    for columns in filter(None, later):
        parent = min(columns)
        later[parent] |= columns - {parent}
    row = np.repeat(np.arange(size), [*map(len, later)])
    column = np.fromiter(chain.from_iterable(later), np.int64, len(row))
    indices = (each.astype(np.uint32) for each in (np.argsort(step), step, np.lexsort((j, i))))
    order, step, source = indices
    return BlockPlan(
        order, step, _rows(size, i, j), source, _rows(size, column, row), _rows(size, row, column)
    )


def _rows(size: int, row: np.ndarray, column: np.ndarray) -> Rows:
    order = np.lexsort((column, row))
    start = np.searchsorted(row[order], np.arange(size + 1))
    return Rows(start.astype(np.uint32), column[order].astype(np.uint32))


@kernel
def _block(array: Floats, k: int) -> Block:
    return get(array, 4 * k), get(array, 4 * k + 1), get(array, 4 * k + 2), get(array, 4 * k + 3)


@kernel
def _take(array: Floats, k: int) -> Block:
    """Return a block, and leave zeros in its place."""
    block = _block(array, k)
    for part in range(4):
        put(array, 4 * k + part, 0.0)
    return block


@kernel
def _keep(array: Floats, k: int, block: Block, factor: Lanes, lanes: Mask) -> None:
    put_where(array, 4 * k, factor * double(block[0]), lanes)
    put_where(array, 4 * k + 1, factor * double(block[1]), lanes)
    put_where(array, 4 * k + 2, factor * double(block[2]), lanes)
    put_where(array, 4 * k + 3, factor * double(block[3]), lanes)


@kernel
def hold_row(plan: BlockPlan, matrix: Floats, row: int, lanes: Mask) -> None:
    """Replace an equation by `step = 0`."""
    step, part = plan.step[row // 2], row % 2
    for k in range(plan.given.start[step], plan.given.start[step + 1]):
        first = 4 * plan.source[k] + 2 * part
        put_where(matrix, first + part, 1.0 if plan.given.column[k] == step else 0.0, lanes)
        put_where(matrix, first + 1 - part, 0.0, lanes)


@kernel
def factorise_blocks(plan: BlockPlan, lu: BlockLU, lanes: Mask) -> None:
    """Renew the factors of these lanes, row by row."""
    given, lower, upper, row = plan.given, plan.lower, plan.upper, lu.row
    for i in range(len(plan.order)):
        for k in range(given.start[i], given.start[i + 1]):
            for part in range(4):
                put(row, 4 * given.column[k] + part, get(lu.matrix, 4 * plan.source[k] + part))
        for k in range(lower.start[i], lower.start[i + 1]):
            pivot = lower.column[k]
            a, b, c, d = _take(row, pivot)
            _keep(lu.lower, k, (a, b, c, d), -1.0, lanes)
            for entry in range(upper.start[pivot], upper.start[pivot + 1]):
                j = upper.column[entry]
                (e, f, g, h), (p, q, r, s) = _block(lu.upper, entry), _block(row, j)
                put(row, 4 * j, fma(b, g, fma(a, e, p)))
                put(row, 4 * j + 1, fma(b, h, fma(a, f, q)))
                put(row, 4 * j + 2, fma(d, g, fma(c, e, r)))
                put(row, 4 * j + 3, fma(d, h, fma(c, f, s)))
        w, x, y, z = _take(row, i)
        inverse = 1.0 / (double(w) * double(z) - double(x) * double(y))
        _keep(lu.per_pivot, i, (double(z), -double(x), -double(y), double(w)), inverse, lanes)
        a, b, c, d = _block(lu.per_pivot, i)
        for k in range(upper.start[i], upper.start[i + 1]):
            e, f, g, h = _take(row, upper.column[k])
            scaled = fma(b, g, a * e), fma(b, h, a * f), fma(d, g, c * e), fma(d, h, c * f)
            _keep(lu.upper, k, scaled, -1.0, lanes)


@kernel
def _row_sum(pattern: Rows, factors: Floats, x: Floats, i: int) -> tuple[Lanes, Lanes]:
    """Return block row i of `x + factors @ x`. Four sums are kept, which the processor overlaps."""
    p, r = get(x, 2 * i), get(x, 2 * i + 1)
    q, s = p - p, r - r
    for k in range(pattern.start[i], pattern.start[i + 1]):
        (a, b, c, d), j = _block(factors, k), pattern.column[k]
        first, second = get(x, 2 * j), get(x, 2 * j + 1)
        p, q, r, s = fma(a, first, p), fma(b, second, q), fma(c, first, r), fma(d, second, s)
    return double(p) + double(q), double(r) + double(s)


@kernel
def solve_blocks(plan: BlockPlan, lu: BlockLU, right: Floats, solution: Floats) -> None:
    """Write the solution for a right-hand side, which may be the same array."""
    x = lu.x
    for i in range(len(plan.order)):
        put(x, 2 * i, get(right, 2 * plan.order[i]))
        put(x, 2 * i + 1, get(right, 2 * plan.order[i] + 1))
        (first, second), (a, b, c, d) = _row_sum(plan.lower, lu.lower, x, i), _block(lu.per_pivot, i)
        put(x, 2 * i, fma(double(a), first, double(b) * second))
        put(x, 2 * i + 1, fma(double(c), first, double(d) * second))
    for i in range(len(plan.order) - 1, -1, -1):
        first, second = _row_sum(plan.upper, lu.upper, x, i)
        put(x, 2 * i, first)
        put(x, 2 * i + 1, second)
        put(solution, 2 * plan.order[i], first)
        put(solution, 2 * plan.order[i] + 1, second)
