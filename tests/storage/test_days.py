"""Representative days, and the estimate of a store's saving by which they are chosen."""

import numpy as np
import pytest
from pytest import approx

from tep_ray import load_scenario
from tep_ray.dispatch.arbitrage import arbitrage_of
from tep_ray.grid.horizon import build_horizon
from tests.hours.small_years import series
from tests.storage.stores import DAY, STORE, cost, every_hour, operated, town

DAYS = 42


def saving_per_day(scenario):
    horizon = build_horizon(scenario)
    [store] = arbitrage_of(horizon.years[-1], scenario.series, scenario.storage)
    return store.of_cycles(np.arange(24)[None])[0]


@pytest.mark.parametrize(("bus", "saving"), [(1, 0), (2, 120 * (50 - 10 / 0.8))])
@pytest.mark.parametrize("limit", ["rating", "outage", "interface"])
def test_the_estimate_is_the_hand_calculation_on_each_side_of_a_limit(limit, bus, saving):
    """The cheap plant could serve every hour, but only 300 MW reach the load."""
    line = {"from_bus": 1, "to_bus": 2, "x_pu": 0.02}
    line |= {"rating": {"rating_mw": 300}, "outage": {"rating_mw": 300, "circuits": 2}}.get(limit, {})
    scenario = town(
        DAY,
        grid={"buses": [{"bus": 1}, {"bus": 2}], "branches": [line]},
        plants=[
            {"name": "cheap", "bus": 1, "max_mw": 600, "price": 10},
            {"name": "dear", "bus": 2, "max_mw": 300, "price": 50},
        ],
        storage=[STORE | {"bus": bus}],
        interfaces=[{"name": "out", "corridors": ["1-2"], "limit_mw": 300}] * (limit == "interface"),
        n_minus_1={"mode": "preventive" if limit == "outage" else "none", "ac_limits": "ignored"},
    )
    assert saving_per_day(scenario) == approx(saving, abs=1)


def behind_a_weak_line(seed):
    """Return a town whose small wind farm, at bus 3, is curtailed on a few days."""
    random = np.random.default_rng(seed)
    load = np.repeat(random.uniform(0.6, 1, DAYS), 24) * np.tile(0.85 + 0.15 * DAY, DAYS)
    gust = np.sin(2 * np.pi * (np.arange(24) / 24 + random.random((DAYS, 1)))).clip(0)
    wind = (random.random((DAYS, 1)) ** 2 * gust).ravel()
    line = {"to_bus": 2, "x_pu": 0.02}
    return town(
        grid={
            "buses": [{"bus": bus} for bus in (1, 2, 3)],
            "branches": [line | {"from_bus": 1}, line | {"from_bus": 3, "rating_mw": 25}],
        },
        plants=[
            {"name": "thermal", "bus": 1, "max_mw": 600, "price": 30},
            {"name": "wind", "bus": 3, "kind": "wind", "max_mw": 40, "price": 0},
        ],
        storage=[STORE | {"bus": 3, "max_mw": 10, "energy_mwh": 40}],
        series=series(load=load, wind=wind).model_copy(update={"hours": None}),
        representative_days=8,
    )


@pytest.mark.parametrize("seed", range(3))
def test_days_give_the_saving_of_a_store_that_earns_only_by_congestion(seed):
    scenario = behind_a_weak_line(seed)
    offered = scenario.storage[0].model_dump(include=set(STORE)) | {"kind": "battery", "cost": 0}
    offer = load_scenario(scenario, {"storage": [], "projects": [offered]})
    (horizon, without), (_, with_it) = operated(offer, (0,)), operated(offer, (1,))
    weights = np.array([snapshot.hours for snapshot in horizon.scenario.snapshots])
    by_days = weights @ [a.cost_per_h - b.cost_per_h for a, b in zip(without, with_it, strict=True)]

    windy_mw = 40 * np.array([scenario.series.snapshot(t).availability["wind"] for t in range(24 * DAYS)])
    unstored = 30 * (400 * sum(scenario.series.snapshot(t).load_factor for t in range(24 * DAYS)))
    saving = unstored - 30 * windy_mw.clip(0, 25).sum() - cost(every_hour(scenario))
    assert len(horizon.timeline.firsts) == 8
    assert saving > 0
    assert by_days / weights.sum() == approx(saving / (24 * DAYS), rel=0.1)


def test_other_offers_and_study_years_change_no_day():
    scenario = load_scenario(behind_a_weak_line(0), {"years": 3, "load_growth": [{"rate": 0.1}]})
    others = {
        "projects": [{"name": "condenser", "kind": "condenser", "bus": 2, "mvar": 50, "cost": 1}],
        "candidates": [{"from_bus": 1, "to_bus": 3, "x_pu": 0.1, "cost": 1}],
        "study_years": [1],
    }
    snapshots = build_horizon(scenario).scenario.snapshots
    assert build_horizon(load_scenario(scenario, others)).scenario.snapshots == snapshots


def test_the_powers_of_many_hours_are_those_of_each():
    random = np.random.default_rng(0)
    columns = {key: random.random(5) for key in ("load", "north", "cheap", "thermal")}
    scenario = town(
        grid={
            "buses": [{"bus": 1, "area": "1"}, {"bus": 2, "area": "2"}],
            "branches": [{"from_bus": 1, "to_bus": 2, "x_pu": 0.02}],
        },
        loads=[{"bus": 1, "p_mw": 50}, {"bus": 2, "p_mw": 200}, {"bus": 2, "p_mw": 70, "area": "1"}],
        series=series(**columns),
        load_growth=[{"rate": 0.1}],
        years=2,
    )
    year = build_horizon(scenario).years[-1]
    cases = [year.under(scenario.series.snapshot(hour)) for hour in (3, 1)]
    each = [(case.load_mw, case.plants.min_mw, case.plants.max_mw) for case in cases]
    for k, found in enumerate(year.powers_mw(scenario.series, np.array([3, 1]))):
        assert found == approx(np.array([own[k] for own in each]))
