"""Stores in simulation, under limits, in schemes and in verification."""

import numpy as np
import pytest
from pytest import approx

from tep_ray import load_scenario
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.stock import StockSimulator
from tep_ray.errors import InputError
from tep_ray.evidence.pandapower_states import PandapowerStates
from tep_ray.evidence.storage import broken_links
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import LocalEvaluator
from tep_ray.security.assessment import assess
from tep_ray.security.judge import Judge
from tests.hours.small_years import series, with_series
from tests.storage.stores import (
    DAY,
    STORE,
    assert_energy_adds_up,
    cost,
    machine_town,
    operated,
    output_mw,
    town,
)

BATTERY = STORE | {"kind": "battery", "cost": 1}
SCHEME = {"name": "boost", "kind": "scheme", "cost": 1, "contingency": "lose wind", "store": "store"}


def rocof_hz_s(engine, network, lost_mw, store_mw=0.0):
    point = np.array([[400 - lost_mw - store_mw, lost_mw, store_mw]])
    [outcome] = engine(network).simulate(point, network.case.contingencies[0], measure=True)
    return outcome.measurements.rocof_hz_s


def test_a_grid_forming_battery_slows_the_fall_of_frequency_as_its_droop_says():
    """2 H S df/dt = -lost - K f, so in T it falls by lost / K (1 - exp(-K T / 2 H S)).

    K is the battery's rating over its droop. That leaves out the lag of its angle, hence the tolerance.
    """
    horizon = build_horizon(machine_town(projects=[BATTERY | {"grid_forming": True}]))
    without, built = (horizon.cases[0][0].network((count,)) for count in (0, 1))
    lost_mw, inertia_mws, mw_per_pu = 20, 2 * 5 * 400, 50 / 0.95 / 0.01
    by_hand = 60 * lost_mw / mw_per_pu * (1 - np.exp(-mw_per_pu * 0.5 / inertia_mws)) / 0.5
    assert rocof_hz_s(simulator_for, without, lost_mw) == approx(60 * lost_mw / inertia_mws, rel=0.01)
    for store_mw in (0, -30):
        compiled, stock = (
            rocof_hz_s(each, built, lost_mw, store_mw) for each in (simulator_for, StockSimulator)
        )
        assert compiled == approx(by_hand, rel=0.04)
        assert stock == approx(compiled, rel=2e-3)
    assert rocof_hz_s(simulator_for, built, lost_mw, 50) > 1.15 * by_hand  # at full power it has no room


def test_a_grid_following_battery_helps_the_frequency_only_in_a_scheme():
    horizon = build_horizon(machine_town(projects=[BATTERY, SCHEME | {"change_mw": 15, "delay_s": 0.1}]))
    alone, unbuilt, armed = (horizon.cases[0][0].network(added) for added in ((1, 0), (0, 1), (1, 1)))
    for engine in (simulator_for, StockSimulator):
        assert rocof_hz_s(engine, alone, 20, -30) == approx(60 * 20 / 4000, rel=0.01)
        assert rocof_hz_s(engine, armed, 20, -30) == approx(60 * (20 - 15 * 0.4 / 0.5) / 4000, rel=0.03)
    assert rocof_hz_s(simulator_for, unbuilt, 20) == approx(60 * 20 / 4000, rel=0.01)


@pytest.mark.parametrize(("change_mw", "least_mwh", "most_mwh"), [(30, 60, 120), (-30, 0, 120 - 48)])
def test_the_dispatch_keeps_the_power_and_energy_of_a_scheme(change_mw, least_mwh, most_mwh):
    contingency = {"name": "lose wind", "kind": "load_loss", "bus": 2, "share": 0.01}
    scheme = SCHEME | {"change_mw": change_mw, "hold_h": 2}
    scenario = town(np.repeat([0.5, 0.75, 1], [2, 20, 2]), contingencies=[contingency], projects=[scheme])
    hours = operated(scenario, (1,), "dispatch")[1]
    mw, stored = output_mw(scenario, hours), [hour.dispatch.stored_mwh["store"] for hour in hours]
    assert np.abs(mw + change_mw).max() == approx(50)
    assert least_mwh == approx(min(stored)) and max(stored) <= most_mwh
    assert_energy_adds_up(scenario, hours)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"projects": [BATTERY, SCHEME | {"change_mw": 60}]}, "needs 60 MW and 30 MWh"),
        ({"projects": [BATTERY, SCHEME | {"change_mw": 50, "hold_h": 3}]}, "needs 50 MW and 150 MWh"),
        ({"projects": [BATTERY | {"grid_forming": True}, SCHEME | {"change_mw": 5}]}, "is grid-forming"),
        ({"projects": [SCHEME | {"change_mw": 5}]}, "there is no store"),
        ({"projects": [BATTERY, SCHEME]}, "needs a `change_mw`"),
        ({"projects": [BATTERY | {"energy_mwh": None}]}, "is required of a battery"),
        ({"projects": [BATTERY], "storage": [STORE]}, "is there twice"),
        ({"storage": [STORE | {"efficiency": 85}]}, "efficiency"),
        ({"storage": [STORE | {"bus": 9}]}, "bus 9 is not in"),
        ({"storage": [STORE | {"name": "machine"}]}, "is at bus 1"),
    ],
)
def test_bad_rows_are_refused(changes, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario(machine_town(), changes)


def test_a_limit_holds_a_store_in_both_directions():
    """Its own trip may move the frequency by 0.3 Hz/s, which is 20 MW."""
    plants = [
        {
            "name": "machine",
            "bus": 1,
            "max_mw": 400,
            "mva": 400,
            "cost_curve": [[0, 0], [300, 3000], [400, 8000]],
        },
        {"name": "wind", "bus": 2, "kind": "wind", "max_mw": 1, "price": 0, "voltage_pu": None},
    ]
    scenario = machine_town(
        [0.5, 0.5, 0.5, 0.9],
        plants=plants,
        storage=[STORE],
        contingencies=[{"name": "lose store", "kind": "plant_trip", "plant": "store"}],
        criteria={"max_rocof_hz_s": 0.3},
    )
    assert output_mw(scenario, operated(scenario, depth="dispatch")[1]).max() == approx(50)
    for load, sign in (([0.5, 0.5, 0.5, 0.9], 1), ([0.5, 0.9, 0.9, 0.9], -1)):
        scenario = scenario.model_copy(update={"series": series(load=load)})
        hours = operated(scenario)[1]
        assert not any(hour.violation_mw for hour in hours)
        mw = output_mw(scenario, hours)
        assert (sign * mw).max() > 19 and np.abs(mw).max() <= 20
        assert_energy_adds_up(scenario, hours)


def test_a_store_is_rescheduled_for_a_limit_that_only_simulation_finds():
    """Beyond 40 MW the wind is curtailed. Prices alone give the store no reason to move."""
    hours = series(load=[0.3] * 4, wind=[1, 1, 0.1, 0.1])
    plants = [
        {"name": "machine", "bus": 1, "max_mw": 400, "mva": 400, "price": 50},
        {"name": "wind", "bus": 3, "kind": "wind", "max_mw": 100, "price": 0, "voltage_pu": None},
    ]
    branches = [{"from_bus": bus, "to_bus": 2, "x_pu": 0.02} for bus in (1, 3)]
    scenario = machine_town(
        series=hours,
        grid={"buses": [{"bus": bus} for bus in (1, 2, 3)], "branches": branches},
        plants=plants,
        storage=[STORE | {"bus": 3}],
        contingencies=[{"name": "lose tie", "kind": "trip", "trip": "2-3"}],
        criteria={"max_rocof_hz_s": 0.6},
    )
    assert not output_mw(scenario, operated(scenario, depth="dispatch")[1]).any()
    hours = operated(scenario)[1]
    assert not any(hour.violation_mw for hour in hours)
    assert cost(hours) == approx(50 * 4 * (120 - 40), rel=0.05)  # idle, it would be 19 % more
    assert_energy_adds_up(scenario, hours)


def test_a_store_is_no_spinning_reserve_unless_a_scheme_calls_on_it():
    plants = [
        {"name": "cheap", "bus": 1, "max_mw": 380, "price": 10},
        {"name": "dear", "bus": 2, "max_mw": 30, "price": 50},
    ]
    scenario = town(
        plants=plants,
        n_minus_1={"mode": "preventive"},
        contingencies=[{"name": "lose wind", "kind": "plant_trip", "plant": "dear"}],
        projects=[SCHEME | {"change_mw": 25}],
    )
    point = np.array([370.0, 30, 0])
    for built, lacking_mw in ((0, 20), (1, -5)):
        network = build_horizon(scenario).cases[0][0].network((built,))
        violations = assess(Judge(network), point).unexcepted
        found = [each.value for each in violations if each.contingency == "lose wind"]
        assert found == approx([lacking_mw] * (lacking_mw > 0), abs=0.1)
        solved = PandapowerStates(network, point, False).after(network.case.contingencies[0])
        assert solved.lacking_mw == approx(lacking_mw, abs=0.1)


@pytest.mark.parametrize("load", [DAY, None])
def test_verification_sees_a_store_that_gives_a_little_too_much(load):
    snapshots = [{"name": "night", "hours": 5000, "load_factor": 0.5}, {"name": "peak", "hours": 3760}]
    horizon = build_horizon(town(load, snapshots=snapshots))
    [plan] = evaluate_plans(horizon, [np.zeros((1, 0), int)], LocalEvaluator(horizon).evaluate)

    def faults(factor, more_mw=0):
        def changed(each):
            *others, mw = each.dispatch.plant_mw
            dispatch = each.dispatch.model_copy(update={"plant_mw": (*others, factor * mw + more_mw)})
            return each.model_copy(update={"dispatch": dispatch})

        year = plan.years[0].model_copy(update={"snapshots": list(map(changed, plan.years[0].snapshots))})
        return " ".join(broken_links(horizon.cases[0][0].plants, horizon.timeline, year))

    assert not faults(1)
    assert "more than it has taken" in faults(1, 0.1)
    assert "would have to hold 121.2 MWh" in faults(1.01)


@pytest.mark.parametrize("seed", range(4))
def test_energy_adds_up_under_losses_commitment_and_ac_limits(seed):
    random = np.random.default_rng(seed)
    store = STORE | {"bus": int(random.choice([7, 8, 9])), "efficiency": random.uniform(0.7, 1)}
    changes = {
        "years": 1,
        "storage": [store | {"grid_forming": bool(seed % 2)}],
        "security": "dynamic" if seed == 3 else "adequacy",
        "ttc.method": "cuts",
        "grid.losses": "shared",
        "n_minus_1.mode": "corrective" if seed == 1 else "preventive",
        "plants.G4.price": 90,
        "plants.G4.may_stop": seed == 2,
        "plants.G3.ramp_mw_per_h": 150,
    }
    scenario = with_series("two_area", series(south=random.uniform(0.75, 1.1, 5)), **changes)
    hours = operated(scenario, (0, 0, 1, 1))[1]
    assert not any(hour.violation_mw for hour in hours)
    assert output_mw(scenario, hours).max() > 10
    assert np.abs(np.diff(output_mw(scenario, hours, "G3"))).max() <= 150.01
    assert_energy_adds_up(scenario, hours, store)
