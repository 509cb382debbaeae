import numpy as np
import pytest

from tests.hours.small_years import series
from tests.storage.stores import (
    DAY,
    STORE,
    assert_energy_adds_up,
    cost,
    every_hour,
    operated,
    output_mw,
    town,
)

WITHOUT = 10 * (8 * 200 + 16 * 300) + 50 * 6 * 100


def test_a_day_s_arbitrage_is_the_hand_calculation():
    """It takes 120 / 0.8 MWh at 10 $, and gives 120 at 50 $."""
    _, hours = operated(scenario := town(DAY))
    assert cost(hours) == pytest.approx(WITHOUT + 150 * 10 - 120 * 50)
    assert_energy_adds_up(scenario, hours)


def test_power_limits_a_large_store_and_a_small_spread_leaves_it_idle():
    _, hours = operated(town(DAY, storage=[STORE | {"energy_mwh": 1000, "max_charge_mw": 30}]))
    assert cost(hours) == pytest.approx(WITHOUT + 8 * 30 * (10 - 0.8 * 50))
    _, hours = operated(scenario := town(DAY, storage=[STORE | {"efficiency": 0.19}]))
    assert not output_mw(scenario, hours).any()


def test_snapshots_get_no_net_energy_and_one_cycle_a_day():
    snapshots = [
        {"name": "night", "hours": 5000, "load_factor": 0.5},
        {"name": "peak", "hours": 3760, "load_factor": 1},
    ]
    _, hours = operated(scenario := town(snapshots=snapshots))
    assert output_mw(scenario, hours) == pytest.approx([-365 * 150 / 5000, 365 * 120 / 3760])
    _, hours = operated(scenario := town())
    assert output_mw(scenario, hours) == [0]


def test_a_store_does_not_burn_energy_that_has_a_negative_price():
    wind = [{"name": "wind", "bus": 1, "kind": "wind", "max_mw": 500, "price": 0}]
    scenario = town(DAY, plants=wind, prices={"curtailment": 30})
    assert_energy_adds_up(scenario, operated(scenario)[1])


def test_a_battery_project_is_the_same_as_a_store_once_it_is_built():
    scenario = town(DAY, storage=[], projects=[STORE | {"kind": "battery", "cost": 1}])
    assert cost(operated(scenario, (0,))[1]) == pytest.approx(WITHOUT)
    assert cost(operated(scenario, (1,))[1]) == pytest.approx(WITHOUT + 150 * 10 - 120 * 50)


def test_a_store_serves_load_behind_a_line_as_long_as_its_energy_lasts():
    grid = {
        "buses": [{"bus": 1}, {"bus": 2}],
        "branches": [{"from_bus": 1, "to_bus": 2, "x_pu": 0.02, "rating_mw": 380}],
    }
    changes = {"grid": grid, "plants": [{"name": "far", "bus": 1, "max_mw": 900, "price": 10}]}
    assert not any(hour.violation_mw for hour in operated(town(DAY, **changes))[1])
    small = town(DAY, storage=[STORE | {"energy_mwh": 100}], **changes)
    assert sum(hour.dispatch.unserved_mw for hour in operated(small)[1]) == pytest.approx(20, abs=1e-3)


def test_a_ramp_limit_costs_what_the_dear_plant_must_fill():
    """The load steps up by 100 MW twice, and the cheap plant follows at 40 MW an hour."""
    plants = [
        {"name": "cheap", "bus": 1, "max_mw": 400, "price": 10, "ramp_mw_per_h": 40},
        {"name": "dear", "bus": 2, "max_mw": 300, "price": 50},
    ]
    _, hours = operated(town(DAY, plants=plants, storage=[]))
    assert cost(hours) == pytest.approx(10 * 400 * DAY.sum() + 40 * 2 * (60 + 20))


@pytest.mark.parametrize("seed", range(3))
def test_windows_join_up_and_cost_little_more_than_one_program(seed):
    random, count = np.random.default_rng(seed), 15 * 24
    load = np.tile(np.roll(DAY, 3 * seed), 15) * random.uniform(0.8, 1.1, count)
    plants = [
        {"name": "cheap", "bus": 1, "max_mw": 300, "price": 10, "ramp_mw_per_h": 30},
        {"name": "dear", "bus": 2, "max_mw": 300, "price": 50},
        {"name": "mid", "bus": 2, "min_mw": 20, "max_mw": 60, "price": 30, "ramp_mw_per_h": 15}
        | {"may_stop": bool(seed)},
    ]
    scenario = town(plants=plants, series=series(load=load))
    hours = every_hour(scenario)
    assert len(hours) == count and not any(hour.violation_mw for hour in hours)
    assert_energy_adds_up(scenario, hours)
    assert np.abs(np.diff(output_mw(scenario, hours, "cheap"))).max() <= 30 + 1e-4
    mid = output_mw(scenario, hours, "mid")
    assert np.abs(np.diff(mid))[(mid[1:] > 0) & (mid[:-1] > 0)].max() <= 15 + 1e-4
    whole = operated(scenario.model_copy(update={"representative_hours": count}))[1]
    assert cost(hours) == pytest.approx(cost(whole), rel=1e-3)
