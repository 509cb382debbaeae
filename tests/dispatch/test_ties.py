"""The tie-break's two methods, against each other."""

import numpy as np
import pytest

from tep_ray.dispatch import ties


@pytest.mark.parametrize("seed", range(40))
def test_prices_give_the_minimum_that_least_squares_finds(seed, monkeypatch):
    random, columns = np.random.default_rng(seed), 60
    lower = random.uniform(0, 50, columns)
    upper = lower + random.uniform(1, 900, columns)
    values = random.uniform(lower - 100, upper + 100).clip(lower, upper)
    rows = np.vstack([np.ones(columns), random.normal(size=(12, columns)), np.zeros(columns)])
    rows[2] = rows[3]  # as parallel circuits have
    tight = np.arange(len(rows)) < 1 + seed % 4
    bound = rows @ values + np.where(tight, 0, random.choice([0, 30, 3000], len(rows)))
    centre = random.uniform(lower - 300, upper + 300) if seed % 2 else None
    problem = values, lower, upper, random.random(columns) < 0.9, rows, bound, tight, centre
    expected = ties.level(*problem)
    monkeypatch.setattr(ties, "MANY_COLUMNS", 0)
    monkeypatch.setattr(ties, "_nearest_to_origin", lambda *_: pytest.fail("the prices did not converge"))
    assert np.abs(expected - values).max() > 10
    assert ties.level(*problem) == pytest.approx(expected, abs=1e-4)
