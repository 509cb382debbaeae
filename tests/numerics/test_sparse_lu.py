import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tep_ray.numerics import lanes
from tep_ray.numerics.sparse_lu import (
    StructurallySingularError,
    analyse,
    clear_block,
    factorise,
    factorise_levels,
    substitute_back,
    substitute_forwards,
)


@numba.njit
def factorise_and_solve(plan, matrix, factors, x):
    factorise(plan, matrix, factors, lanes.fill(0.0) < 1.0)
    substitute_forwards(plan, factors, x)
    substitute_back(plan, factors, x)


@numba.njit
def renew(plan, matrix, factors, block):
    factorise_levels(plan, matrix, factors, lanes.fill(0.0) < 1.0, plan.blocks[block], plan.blocks[block + 1])


def solved(pattern, matrices, right):
    plan, place = analyse(len(right), pattern)
    matrix, factors, x = map(lanes.lane_array, (plan.entries, plan.entries, len(right)))
    for i, j in pattern:
        matrix[place[i, j]] = matrices[:, i, j]
    x[:] = right
    factorise_and_solve(plan, matrix, factors, x)
    return x


@given(st.integers(1, 25), st.integers(0, 10**6))
def test_each_lane_solves_its_own_system_as_lapack_does(size, seed):
    random = np.random.default_rng(seed)
    present = (random.random((size, size)) < 0.15) | np.eye(size, dtype=bool)
    matrices = random.normal(size=(8, size, size)) * present + 10 * np.eye(size)
    right = random.normal(size=(size, 8))
    expected = np.linalg.solve(matrices, right.T[:, :, None])[:, :, 0].T
    assert solved(np.argwhere(present).tolist(), matrices, right) == pytest.approx(expected)


@given(st.integers(0, 10**6))
def test_a_block_that_is_renewed_alone_solves_as_if_the_rest_still_saw_the_old_one(seed):
    random, blocks, rest = np.random.default_rng(seed), [[4, 5, 6], [], [7, 8]], slice(4)
    present = (random.random((9, 9)) < 0.5) | np.eye(9, dtype=bool)
    present[4:7, 7:] = present[7:, 4:7] = False
    old, new = random.normal(size=(2, 9, 9)) * present + 10 * np.eye(9)
    block, right = blocks[number := 2 * (seed % 2)], random.normal(size=9)
    own = np.isin(np.arange(9), block)
    new = np.where(own[:, None] | own, new, old)
    plan, place = analyse(9, np.argwhere(present).tolist(), blocks)
    matrix, factors, x = map(lanes.lane_array, (plan.entries, plan.entries, 9))
    for i, j in np.argwhere(present).tolist():
        matrix[place[i, j]] = old[i, j]
    factorise_and_solve(plan, matrix, factors, x)
    complement = [[matrix[place[i, j], 0] if (i, j) in place else 0 for j in range(4)] for i in range(4)]
    clear_block(plan, matrix, number)
    for i, j in np.argwhere(present & (own[:, None] | own)).tolist():
        matrix[place[i, j]] += new[i, j]
    x[:] = right[:, None]
    renew(plan, matrix, factors, number)
    substitute_forwards(plan, factors, x)
    x[rest] = np.linalg.solve(complement, x[rest])
    substitute_back(plan, factors, x)

    def through_block(a):
        return a[rest, block] @ np.linalg.solve(a[np.ix_(block, block)], a[block, rest])

    new[rest, rest] += through_block(new) - through_block(old)
    assert x[:, 0] == pytest.approx(np.linalg.solve(new, right))


def test_an_empty_diagonal_is_filled_before_it_is_pivoted_on():
    matrices = np.tile([[0.0, 2.0], [3.0, 1.0]], (8, 1, 1))
    assert solved([(0, 1), (1, 0), (1, 1)], matrices, np.tile([[4.0], [5.0]], 8))[:, 0] == pytest.approx(
        [1, 2]
    )


def test_a_pattern_with_no_pivot_is_refused():
    with pytest.raises(StructurallySingularError):
        analyse(2, [(0, 1), (1, 0)])


@given(st.integers(0, 10**6))
def test_factors_in_single_precision_lead_to_the_solution_in_double(seed):
    random = np.random.default_rng(seed)
    dense, right = random.normal(size=(12, 12)) + 10 * np.eye(12), random.normal(size=12)
    plan, place = analyse(12, list(np.ndindex(12, 12)))
    matrix, x = lanes.lane_array(plan.entries), np.zeros(12)
    factors, step = (lanes.singles_in(lanes.lane_array(rows), rows) for rows in (plan.entries, 12))
    for _ in range(3):
        matrix[[place[entry] for entry in np.ndindex(12, 12)]] = dense.reshape(-1, 1)
        step[:] = (dense @ x - right)[:, None]
        factorise_and_solve(plan, matrix, factors, step)
        x -= step[:, 0]
    np.testing.assert_allclose(x, np.linalg.solve(dense, right), atol=1e-14)
