"""One matrix's factors with many right-hand sides, against LAPACK."""

import numpy as np
import pytest
from pytest import approx
from scipy.sparse import csc_array

from tep_ray.numerics.shared_lu import SharedLU


def symmetric(size, random):
    """Like a grid with series capacitors: some diagonal entries are 0, so that rows must be exchanged."""
    upper = np.triu(random.normal(size=(size, size)) * (random.random((size, size)) < 3 / size), 1)
    chain = np.diag(random.uniform(1, 2, size - 1), 1)
    return upper + chain + (upper + chain).T + np.diag(random.normal(size=size) * (np.arange(size) % 5 > 0))


@pytest.mark.parametrize("seed", range(5))
def test_it_solves_what_a_dense_factorisation_solves(seed):
    random = np.random.default_rng(seed)
    matrix, right = symmetric(40, random), random.normal(size=(40, 19))
    lu = SharedLU.of_symmetric(csc_array(matrix))
    assert (lu.equation != lu.unknown).any()
    assert lu.solve(right) == approx(np.linalg.solve(matrix, right), abs=1e-8)


def test_a_column_has_the_same_solution_in_any_company_and_is_not_overwritten():
    random = np.random.default_rng(7)
    lu = SharedLU.of_symmetric(csc_array(symmetric(40, random)))
    right = random.normal(size=(40, 11)) * (random.random((40, 11)) < 0.1)
    before = right.copy()
    assert np.array_equal(lu.solve(right), np.column_stack([lu.solve(column) for column in right.T]))
    assert np.array_equal(right, before)
