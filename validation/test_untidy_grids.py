"""The public grids with their DYR values made untidy at random."""

import pytest

from tests.untidy import odd_where_unused, rests_or_is_refused_by_name, swap_limits, untidied, zero

GRIDS = ["ieee39_tamu", "nordic44", "hawaii40", "activsg200", "wecc240", "activsg2000"]


@pytest.fixture
def is_refused(reference_data, tmp_path):
    def attempt(name, ways, count, seed):
        folder = reference_data / "user_grids" / name
        text, changed = untidied(next(folder.glob("*.dyr")), ways, count, seed)
        (dyr := tmp_path / "untidy.dyr").write_text(text)
        return rests_or_is_refused_by_name(next(folder.glob("*.[rR][aA][wW]")), dyr, changed)

    return attempt


@pytest.mark.parametrize("name", GRIDS)
def test_swapped_limits_and_odd_values_in_unused_loops_start_at_rest(is_refused, name):
    assert not is_refused(name, (swap_limits, odd_where_unused), 10_000, seed=0)


@pytest.mark.parametrize("count", [3, 30])
@pytest.mark.parametrize("name", GRIDS)
def test_zeros_start_at_rest_or_are_refused_by_name(is_refused, name, count):
    is_refused(name, (zero,), count, seed=count)
