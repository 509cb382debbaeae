"""Against HiGHS, on seeded programs with equalities, one-sided rows and fixed columns."""

import numpy as np
import pytest
from scipy.optimize import Bounds, LinearConstraint, milp

from tep_ray.numerics.small_lp import MOST_COLUMNS, maximum


def program(random, whole):
    """Whole numbers give ties and degenerate vertices."""
    columns, count = random.integers(1, MOST_COLUMNS + 1), random.integers(1, 50)
    gain, rows = 2 * random.normal(size=columns), random.normal(size=(count, columns))
    lower, width = 100 * random.normal(size=columns), random.choice([0, 1, 30, 1000], columns)
    if whole:
        gain, rows, lower = gain.round(), rows.round(), lower.round()
    at = rows @ (lower + random.choice([0, 0.5, 1], columns) * width)
    floor, ceiling = at + random.choice([0, 50, 500, np.inf], (2, count)) * [[-1], [1]]
    moved = 300 * (random.random(count) < 0.02)
    return gain, rows, floor + moved, ceiling + moved, lower, lower + width


@pytest.mark.parametrize("whole", [False, True])
def test_it_finds_the_optimum_of_highs_and_none_where_there_is_none(whole):
    random, found, infeasible, missed = np.random.default_rng(1), 0, 0, 0
    for _ in range(300):
        gain, rows, floor, ceiling, lower, upper = each = program(random, whole)
        theirs = milp(-gain, constraints=LinearConstraint(rows, floor, ceiling), bounds=Bounds(lower, upper))
        if (x := maximum(*each)) is None:
            infeasible, missed = infeasible + (not theirs.success), missed + theirs.success
            continue
        found += 1
        assert theirs.success and gain @ x == pytest.approx(-theirs.fun, rel=1e-8, abs=1e-5)
        assert (floor - 1e-6 <= rows @ x).all() and (rows @ x <= ceiling + 1e-6).all()
        assert (lower <= x).all() and (x <= upper).all()
    assert found > 200 and infeasible > 10 and missed <= 3
