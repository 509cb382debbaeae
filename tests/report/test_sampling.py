"""Which cases stock ANDES replays."""

from itertools import compress

import pytest

from tep_ray import load_scenario
from tep_ray.evidence.sampling import Standing, sampled

# Two years of 100 contingencies. Those with the lowest numbers are the worst, and 99 binds in the second.
CASES = [
    Standing(str(k), (year, k) == (2, 99), -k / 100 - year / 1000 if k < 20 else None)
    for year in (1, 2)
    for k in range(100)
]


def chosen(**overrides):
    return list(compress(CASES, sampled(load_scenario("two_area", overrides), CASES)))


def test_the_ten_worst_ten_others_and_those_that_bind_are_replayed():
    assert {*CASES[:10], CASES[-1]} < set(chosen())
    assert len({case.contingency for case in chosen()}) == len(chosen()) == 21


def test_the_seed_decides_the_others():
    assert chosen() == chosen() != chosen(**{"search.seed": 2})


@pytest.mark.parametrize(("size", "count"), [(0, 1), (3, 7), (150, 200), ("all", 200)])
def test_the_scenario_sets_how_many(size, count):
    assert len(chosen(verify_sample=size)) == count
