import numba
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tep_ray.numerics import lanes
from tep_ray.numerics.sparse_lu import StructurallySingularError, analyse, factorise, solve


@numba.njit
def factorise_and_solve(plan, matrix, factors, x):
    factorise(plan, matrix, factors, lanes.fill(0.0) < 1.0)
    solve(plan, factors, x)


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


def test_an_empty_diagonal_is_filled_before_it_is_pivoted_on():
    matrices = np.tile([[0.0, 2.0], [3.0, 1.0]], (8, 1, 1))
    assert solved([(0, 1), (1, 0), (1, 1)], matrices, np.tile([[4.0], [5.0]], 8))[:, 0] == pytest.approx(
        [1, 2]
    )


def test_a_pattern_with_no_pivot_is_refused():
    with pytest.raises(StructurallySingularError):
        analyse(2, [(0, 1), (1, 0)])


def test_sine_and_cosine_match_numpy_over_many_turns():
    @numba.njit
    def both(x, out):
        for i in range(len(x)):
            lanes.put(out, 2 * i, lanes.sin(lanes.get(x, i)))
            lanes.put(out, 2 * i + 1, lanes.cos(lanes.get(x, i)))

    x, out = np.linspace(-500, 500, 8000).reshape(-1, 8), np.zeros((2000, 8))
    both(x, out)
    assert np.abs(out[0::2] - np.sin(x)).max() < 1e-13
    assert np.abs(out[1::2] - np.cos(x)).max() < 1e-13
