"""Whole studies with batteries on offer."""

import pytest

from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.conventional.solve import conventional_plan
from tests.storage.stores import DAY, STORE, town


def behind_a_line(load, battery_mwh):
    """The line is 20 MW short of the peak."""
    return town(
        load,
        grid={
            "buses": [{"bus": 1}, {"bus": 2}],
            "branches": [{"from_bus": 1, "to_bus": 2, "x_pu": 0.02, "rating_mw": 380}],
        },
        plants=[{"name": "far", "bus": 1, "max_mw": 900, "price": 10}],
        storage=[],
        candidates=[{"from_bus": 1, "to_bus": 2, "cost": 9}],
        projects=[STORE | {"kind": "battery", "cost": 4, "energy_mwh": battery_mwh}],
    )


@pytest.mark.parametrize(("battery_mwh", "investment"), [(120, 4), (110, 9)])
def test_the_conventional_model_knows_a_battery_s_energy(battery_mwh, investment):
    found = conventional_plan(build_horizon(behind_a_line(DAY, battery_mwh)))
    assert (found.proven, found.lower_bound) == (True, pytest.approx(investment))
    assert [build.name for build in found.builds] == ["store" if investment == 4 else "1-2"]
