"""SciPy's sparse LU of one matrix, with each lane taking another right-hand side.

That is some twenty times as fast as SciPy's own substitution, and a column's solution does not depend on its
neighbours.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, tril, triu
from scipy.sparse.linalg import splu

from tep_ray.numerics.lanes import Lanes, any_of, clear, fill, fma, get, kernel, lane_array, put
from tep_ray.numerics.sparse_lu import Indices
from tep_ray.numerics.vector_ir import LANES
from tep_ray.values import Floats


class Sparse(NamedTuple):
    """A matrix by rows, as a kernel takes it."""

    start: Indices
    column: Indices
    value: Floats

    @staticmethod
    def of(matrix: csr_array) -> "Sparse":
        return Sparse(matrix.indptr.astype(np.uint32), matrix.indices.astype(np.uint32), matrix.data)


class SharedLU(NamedTuple):
    """L U = the matrix, with its row i in place `equation[i]` and its column j in place `unknown[j]`."""

    below: Sparse  # L's columns, and U's rows, without their diagonals
    above: Sparse
    per_pivot: Floats
    equation: Indices
    unknown: Indices

    @staticmethod
    def of_symmetric(matrix: csc_array) -> "SharedLU":
        lu = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.01, options={"SymmetricMode": True})
        lower, upper = Sparse.of(tril(lu.L, -1).T.tocsr()), Sparse.of(triu(lu.U, 1).tocsr())
        return SharedLU(lower, upper, 1 / lu.U.diagonal(), *np.array([lu.perm_r, lu.perm_c], np.uint32))

    def solve(self, right: Floats) -> Floats:
        """For a vector, or for each column of a matrix."""
        columns = np.array(right.reshape(len(right), -1), float, order="C")
        _solve_columns(self, columns, lane_array(len(right)))
        return columns.reshape(right.shape)


@kernel
def row_times(matrix: Sparse, row: int, x: Floats) -> Lanes:
    total = fill(0.0)
    for k in range(matrix.start[row], matrix.start[row + 1]):
        total = fma(matrix.value[k], get(x, matrix.column[k]), total)
    return total


@kernel
def substitute(lu: SharedLU, x: Floats) -> None:
    """Overwrite the right-hand sides with the solutions, both in the factors' own order."""
    below = lu.below
    for row in range(len(x)):
        known = get(x, row)
        if any_of(~(known == 0.0)):
            for k in range(below.start[row], below.start[row + 1]):
                put(x, below.column[k], fma(-below.value[k], known, get(x, below.column[k])))
    for row in range(len(x) - 1, -1, -1):
        put(x, row, (get(x, row) - row_times(lu.above, row, x)) * lu.per_pivot[row])


@kernel
def _solve_columns(lu: SharedLU, columns: Floats, x: Floats) -> None:
    for first in range(0, columns.shape[1], LANES):
        count = min(LANES, columns.shape[1] - first)
        clear(x)
        for row in range(len(x)):
            for lane in range(count):
                x[lu.equation[row], lane] = columns[row, first + lane]
        substitute(lu, x)
        for row in range(len(x)):
            for lane in range(count):
                columns[row, first + lane] = x[lu.unknown[row], lane]
