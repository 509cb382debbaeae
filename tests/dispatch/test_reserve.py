"""Spinning reserve in unit commitment, on one bus's worth of plants whose sums can be told at a glance."""

from itertools import product

import numpy as np
import pytest

from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.grid.operating import with_stopped
from tep_ray.security.contingencies import contingencies_of
from tep_ray.security.steady_state import SteadyState
from tests.security.grids import network_from

FOUR_UNITS = """
grid:
  buses: [{bus: 1, kv: 230}, {bus: 2, kv: 230}]
  branches: [{corridor: 1-2, circuits: 2, x_pu: 0.01}]
loads: [{bus: 2, p_mw: 150}]
plants:
  - {name: A, bus: 1, max_mw: 200, price: 10, may_stop: true, min_mw: 20, no_load_cost: 100}
  - {name: B, bus: 1, max_mw: 100, price: 20, may_stop: true, min_mw: 20, no_load_cost: 100}
  - {name: C, bus: 2, max_mw: 100, price: 30, may_stop: true, min_mw: 20, no_load_cost: 100}
  - {name: D, bus: 2, max_mw: 100, price: 40, may_stop: true, min_mw: 20, no_load_cost: 100}
"""
TRIP_OF_A = [{"name": "c", "kind": "plant_trip", "plant": "A"}]
IMPORT = [{"name": "L", "from_bus": 2, "min_mw": -150, "max_mw": -150}]


def lacking(network, point):
    found = SteadyState(network).violations(point, contingencies_of(network))
    return [each for each in found if each.kind in ("plant_limit", "no_power_flow") and not each.excepted]


@pytest.mark.parametrize(
    ("changes", "running"),
    [
        ({}, "ABC"),
        ({"loads.2.p_mw": 90}, "AB"),
        ({"n_minus_1.mode": "none"}, "A"),
        ({"n_minus_1.ac_limits": "ignored"}, "A"),
        ({"n_minus_1.ac_limits": "ignored", "contingencies": TRIP_OF_A}, "ABC"),
        ({"plants.A.never_fails": True}, "A"),
        ({"exceptions": [{"contingency": "trip A", "kind": "plant_limit", "value": 51}]}, "AB"),
        ({"categories": "P1 P3"}, "ABCD"),
        ({"loads.2.p_mw": 210, "links": IMPORT, "plants.A.max_mw": 120}, "AB"),
    ],
)
def test_enough_units_run_to_take_up_what_the_scope_takes_away(tmp_path, changes, running):
    network, dispatch = economic_dispatch(network_from(FOUR_UNITS, tmp_path, overrides=changes))
    assert "".join(name for name in "ABCD" if name not in dispatch.stopped) == running
    assert lacking(network, dispatch.point) == []


def test_a_reserve_that_cannot_be_had_sheds_and_traps_nothing(tmp_path):
    heavy, light = ({"loads.2.p_mw": mw} for mw in (450, 30))
    dispatches = [
        economic_dispatch(network_from(FOUR_UNITS, tmp_path, overrides=each))[1] for each in (heavy, light)
    ]
    assert [(each.stopped, each.violation_mw) for each in dispatches] == [((), 0), (("B", "C", "D"), 0)]


@pytest.mark.parametrize("seed", range(4))
def test_the_commitment_is_the_cheapest_that_the_judge_passes(tmp_path, seed):
    rng = np.random.default_rng(seed)
    changes = {f"plants.{name}.max_mw": rng.uniform(80, 200) for name in "ABCD"}
    changes |= {f"plants.{name}.no_load_cost": rng.uniform(0, 2000) for name in "ABCD"}
    network, costs = network_from(FOUR_UNITS, tmp_path, overrides=changes | {"commitment.mip_gap": 0}), []
    for stopped in product((False, True), repeat=4):
        dispatch = optimal_dispatch(running := with_stopped(network, np.array(stopped)))
        if not dispatch.violation_mw and not lacking(running, dispatch.point):
            costs.append(dispatch.cost_per_h)
    assert economic_dispatch(network)[1].cost_per_h == pytest.approx(min(costs))


@pytest.mark.parametrize("seed", [0, 1, 3])
def test_reserve_on_a_windy_night_is_found_among_many_small_units(tmp_path, seed):
    """Wind could serve the load. Units run only to cover a trip, and their least output spills wind."""
    random = np.random.default_rng(seed)

    def units(kind, count, most_mw, least_mw, price, no_load):
        for k, factor in enumerate(random.uniform(0.9, 1.1, count)):
            sizes = {"max_mw": most_mw, "min_mw": least_mw, "may_stop": True}
            yield {"name": f"{kind} {k}", "bus": 1, "price": price * factor, "no_load_cost": no_load, **sizes}

    plants = [
        {"name": "wind", "bus": 1, "max_mw": random.uniform(200, 700), "price": 0},
        {"name": "sun", "bus": 1, "max_mw": 900, "price": 0, "never_fails": True},
        *units("combined cycle", 6, 355, 170, 25, 300),
        *units("coal", 5, 155, 62, 20, 200),
        *units("turbine", 24, 55, 22, 35, 400),
    ]
    changes = {"plants": plants, "loads.2.p_mw": random.uniform(1100, 1500)}
    found, exact = (
        economic_dispatch(network_from(FOUR_UNITS, tmp_path, overrides=changes | effort))[1]
        for effort in ({}, {"commitment.mip_nodes": 10**5})
    )
    assert found.cost_per_h == pytest.approx(exact.cost_per_h, rel=0.01)
