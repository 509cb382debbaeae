"""Whole studies with batteries on offer."""

from itertools import product

import numpy as np
import pytest

from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.choice import conclude
from tep_ray.planning.conventional.solve import conventional_plan
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.search.generations import Search
from tests.hours.small_years import series
from tests.storage.stores import DAY, STORE, machine_town, town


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


def wind_farm(wind, tie_pu):
    """A wind farm behind a tie, held back by its rating or by the short-circuit ratio."""
    return machine_town(
        series=series(load=[0.75] * len(wind), wind=wind),
        grid={
            "buses": [{"bus": bus} for bus in (1, 2, 3)],
            "branches": [
                {"from_bus": 1, "to_bus": 2, "x_pu": 0.02},
                {"from_bus": 2, "to_bus": 3, "x_pu": tie_pu, "rating_mw": 150},
            ],
        },
        plants=[
            {"name": "machine", "bus": 1, "max_mw": 400, "mva": 400, "price": 50},
            {"name": "wind", "bus": 3, "kind": "wind", "max_mw": 200, "price": 0},
        ],
        contingencies=[{"name": "lose load", "kind": "load_loss", "bus": 2, "share": 0.01}],
        criteria={"min_short_circuit_ratio": 3},
        prices={"unit": "million $", "currency_per_unit": 1e6},
        candidates=[{"from_bus": 2, "to_bus": 3, "cost": 14}],
        projects=[
            {"name": "condenser", "kind": "condenser", "bus": 3, "mvar": 50, "cost": 6},
            STORE | {"name": "battery", "kind": "battery", "bus": 3, "cost": 8, "grid_forming": True},
        ],
        choice="least_total",
        compare=False,
        search={"population": 4, "generations": 3},
    )


@pytest.mark.parametrize(
    ("wind", "tie_pu", "cure"),
    [([1, 1, 0.1, 0.1], 0.3, "battery"), ([0.7] * 4, 0.3, "condenser"), ([1] * 4, 0.05, "2-3")],
)
def test_the_search_chooses_the_cheapest_cure(wind, tie_pu, cure):
    """The same offers, against gusts and a steady wind on a weak tie, and a gale on a strong one."""
    horizon = build_horizon(wind_farm(wind, tie_pu))
    evaluate = LocalEvaluator(horizon).evaluate
    every = evaluate_plans(
        horizon, [np.array([added]) for added in product((0, 1), repeat=3)], evaluate, "audit"
    )
    best = min((plan for plan in every if plan.feasible), key=lambda plan: plan.investment + plan.operation)
    assert [build.name for build in best.builds] == [cure]
    search = Search(horizon, evaluate)
    while not search.finished:
        search.step()
    assert conclude(horizon, search.front(), evaluate, audit=True).chosen.builds == best.builds
