"""Small studies with stores."""

import numpy as np
import pytest

from tep_ray import Scenario, load_scenario
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.all_hours import PlanHours
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.stage import Stage, evaluate_stage
from tests.hours.small_years import CONVERTER, MACHINE, series

STORE = {"name": "store", "bus": 2, "max_mw": 50, "energy_mwh": 120, "efficiency": 0.8}
DAY = np.array([0.5] * 8 + [0.75] * 10 + [1.0] * 6)


def town(load=None, **changes):
    """A load of 400 MW at bus 2, with 300 MW at 10 $ behind a line, and 50 $ beside it."""
    scenario = {
        "format": 1,
        "grid": {"buses": [{"bus": 1}, {"bus": 2}], "branches": [{"from_bus": 1, "to_bus": 2, "x_pu": 0.02}]},
        "loads": [{"bus": 2, "p_mw": 400}],
        "plants": [
            {"name": "cheap", "bus": 1, "max_mw": 300, "price": 10},
            {"name": "dear", "bus": 2, "max_mw": 300, "price": 50},
        ],
        "storage": [STORE],
        "security": "adequacy",
        "n_minus_1": {"mode": "none", "ac_limits": "ignored"},
        "series": None if load is None else series(load=load),
    }
    return load_scenario(Scenario(**scenario | changes))


def machine_town(load=None, **changes):
    """The same load under dynamic security. A machine of 400 MVA and 5 s has no governor, and no damping."""
    dynamic = {
        "plants": [
            {"name": "machine", "bus": 1, "max_mw": 400, "mva": 400, "price": 50},
            {"name": "wind", "bus": 2, "kind": "wind", "max_mw": 100, "price": 0, "voltage_pu": None},
        ],
        "dynamics": {"models": {"machine": {"GENCLS": MACHINE["GENCLS"] | {"D": 0}}, "wind": CONVERTER}},
        "load_models": [{"p_power": 1}],
        "contingencies": [{"name": "lose wind", "kind": "plant_trip", "plant": "wind"}],
        "security": "dynamic",
        "ttc": {"method": "cuts", "tolerance_mw": 0.5},
        "simulation": {"duration_s": 1.5, "confirm_s": 1.5},
        "storage": [],
    }
    return town(load, **dynamic | changes)


def operated(scenario, added=None, depth="limit"):
    """Return the horizon, and the first year's hours."""
    horizon = build_horizon(scenario)
    added = (0,) * len(horizon.candidates.names) if added is None else added
    return horizon, evaluate_stage(horizon, Stage(1, added, depth)).hours


def every_hour(scenario, added=None):
    horizon = build_horizon(scenario)
    plan = np.zeros((1, len(horizon.candidates.names)), int) if added is None else np.array([added])
    hours = PlanHours(horizon, plan, LocalEvaluator(horizon).evaluate)
    return [hour for stage in hours._every for hour in LocalEvaluator(horizon).evaluate([stage])[0].hours]


def output_mw(scenario, hours, name="store"):
    k = build_horizon(scenario).cases[0][0].plants.names.index(name)
    return np.array([hour.dispatch.plant_mw[k] for hour in hours])


def cost(hours):
    return sum(hour.cost_per_h for hour in hours)


def assert_energy_adds_up(scenario, hours, store=STORE):
    """Replay the state of charge from the net output alone, so charging while discharging would show."""
    mw = output_mw(scenario, hours, store["name"])
    stored = np.array([hour.dispatch.stored_mwh[store["name"]] for hour in hours])
    gained = np.where(mw < 0, -mw * store["efficiency"], -mw)
    assert stored - np.roll(stored, 1) == pytest.approx(gained, abs=1e-3)
    assert -1e-6 <= stored.min() <= stored.max() <= store["energy_mwh"] + 1e-6
    assert np.abs(mw).max() <= store["max_mw"] + 1e-6
