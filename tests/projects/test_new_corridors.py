"""Candidates with typical data, new radial ties, and substations."""

import math

import numpy as np
import pandapower as pp
import pytest
from pytest import approx

import tep_ray
from tep_ray import Build, load_scenario
from tep_ray.errors import InputError
from tep_ray.grid.horizon import build_horizon, planned_circuits
from tep_ray.grid.line_types import typical_circuit
from tep_ray.importers import import_grid
from tep_ray.planning.conventional.solve import conventional_plan
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.space import plan_space
from tests.planning.small_studies import every_plan, finished, non_dominated, points

TIE = {"from_bus": 3, "to_bus": 4, "length_km": 80}
STATION = {"name": "Moor", "kind": "substation", "bus": 4, "cost": 9}
RING = [
    {"from_bus": a, "to_bus": b, "r_pu": 0.001, "x_pu": 0.02, "rating_mw": 900}
    for a, b in [(1, 2), (2, 3), (1, 3)]
]
SPUR = {"from_bus": 1, "to_bus": 5, "x_pu": 0.01}
BUILT = Build(year=1, from_bus=3, to_bus=4)


def remote_wind(candidates=(TIE,), branches=RING, kv=(230,) * 5, **changes):
    """A ring with a thermal plant and a load. The wind farm at bus 4, and bus 5, are not connected."""
    data = {
        "format": 1,
        "security": "adequacy",
        "prices": {"unit": "million $", "currency_per_unit": 1e6},
        "grid": {"buses": [{"bus": k, "kv": each} for k, each in enumerate(kv, 1)], "branches": branches},
        "candidates": candidates,
        "loads": [{"bus": 2, "p_mw": 500}],
        "plants": [
            {"name": "Gas", "bus": 1, "max_mw": 900, "price": 60, "never_fails": True},
            {"name": "Wind", "bus": 4, "kind": "wind", "max_mw": 300, "price": 0},
        ],
    }
    return load_scenario(tep_ray.Scenario(**data), changes)


def wind_mw(scenario, plan):
    return tep_ray.evaluate(scenario, plan).years[0].snapshots[0].dispatch.plant_mw[1]


# Kundur, Power System Stability and Control (1994), table 6.1: ohm/km, µS/km and the natural load in MW.
@pytest.mark.parametrize(
    ("kv", "x", "b", "natural_mw"),
    [(230, 0.488, 3.371, 140), (345, 0.367, 4.518, 420), (500, 0.325, 5.2, 1000), (765, 0.329, 4.978, 2280)],
)
def test_typical_lines_are_near_a_textbook_s(kv, x, b, natural_mw):
    line, base_ohm = typical_circuit(remote_wind(), kv, 10), kv**2 / 100
    assert (line.x_pu * base_ohm / 10, line.b_pu / base_ohm * 1e5) == approx((x, b), rel=0.09)
    assert 100 * math.sqrt(line.b_pu / line.x_pu) == approx(natural_mw, rel=0.07)


def test_a_long_line_is_the_sum_of_its_sections():
    scenario = remote_wind(**{"grid.frequency_hz": 50, "grid.base_mva": 1000})

    def abcd(length_km):
        line = typical_circuit(scenario, 400, length_km)
        z, y = complex(line.r_pu, line.x_pu), 1j * line.b_pu
        return np.array([[1 + z * y / 2, z], [y * (1 + z * y / 4), 1 + z * y / 2]])

    assert abcd(600) == approx(np.linalg.matrix_power(abcd(5), 120), rel=5e-3)
    assert typical_circuit(scenario, 230, 1).x_pu == approx(0.476 * 50 / 60 / 52.9, rel=1e-2)


def test_a_length_is_enough_and_each_own_figure_comes_first():
    scenario = remote_wind()
    [line], [cost] = planned_circuits(scenario), build_horizon(scenario).candidates.cost
    assert (line.x_pu, line.rating_mw, cost) == approx((80 * 0.476 / 529, 552, 84), rel=1e-2)
    assert {"typical_line", "typical_line_cost"} <= {notice.code for notice in scenario.notices}
    own = remote_wind([TIE | {"rating_mw": 200, "b_pu": 0, "cost": 5}])
    assert planned_circuits(own) == [line.model_copy(update={"rating_mw": 200, "b_pu": 0})]
    assert build_horizon(own).candidates.cost == [5]
    assert "typical_line_cost" not in [notice.code for notice in own.notices]
    by_rule = remote_wind(**{"prices.circuit_per_x_pu": 100})
    assert build_horizon(by_rule).candidates.cost == approx([100 * line.x_pu])
    assert (
        planned_circuits(load_scenario(scenario, {"candidates.0.length_km": 40}))[0].x_pu < 0.51 * line.x_pu
    )


def test_beside_an_existing_circuit_a_length_gives_only_the_cost():
    scenario = remote_wind([TIE | {"to_bus": 2}])
    assert planned_circuits(scenario)[0].x_pu == 0.02 and build_horizon(scenario).candidates.cost == [84]


def test_an_end_at_another_voltage_gets_a_transformer():
    plain, stepped = remote_wind(), remote_wind([TIE | {"kv": 230}], kv=(230, 230, 230, 34.5, 0))
    [line], [with_transformer] = map(planned_circuits, (plain, stepped))
    assert with_transformer.x_pu - line.x_pu == approx(0.12 * 100 / 552, rel=1e-2)
    assert build_horizon(stepped).candidates.cost == approx([84 + 5.52], rel=1e-3)
    assert wind_mw(stepped, [BUILT]) == approx(300)


@pytest.mark.parametrize(
    ("row", "kv", "cause"),
    [
        (TIE, (0,) * 5, "kv.*its buses have no `kv`"),
        (TIE, (230, 230, 230, 20, 0), "kv.*at 230 and 20 kV"),
        (TIE | {"length_km": 80_000}, (230,) * 5, "length_km.*over 1,000 km"),
        (TIE | {"length_km": None, "kv": 230}, (230,) * 5, "length_km.*required beside `kv`"),
        (TIE | {"length_km": None}, (230,) * 5, "x_pu.*Or give `length_km`"),
    ],
)
def test_what_typical_data_lack_is_named(row, kv, cause):
    with pytest.raises(InputError, match=cause):
        remote_wind([row], kv=kv)


@pytest.mark.parametrize(
    ("row", "branches", "carried_mw"),
    [
        (TIE, RING, 300),
        (TIE, [*RING, SPUR | {"may_split": True}], 300),
        (TIE, [*RING, SPUR], 0),
        (TIE | {"may_split": False}, RING, 0),
        (TIE | {"may_split": True}, [*RING, SPUR], 300),
    ],
)
def test_a_new_radial_tie_is_treated_as_the_existing_ones_are(row, branches, carried_mw):
    assert wind_mw(remote_wind([row], branches), [BUILT]) == approx(carried_mw)


@pytest.mark.parametrize(("branches", "circuits"), [(RING, 2), ([*RING, SPUR | {"may_split": True}], 1)])
def test_a_new_load_gets_a_second_path_unless_existing_ones_may_do_without(branches, circuits):
    loads = [{"bus": 2, "p_mw": 100}, {"bus": 4, "p_mw": 400}]
    scenario = remote_wind([TIE | {"max_new": 2}], branches, loads=loads, **{"plants.Wind.max_mw": 0})
    assert conventional_plan(build_horizon(scenario)).builds == (
        BUILT.model_copy(update={"circuits": circuits}),
    )


def test_all_that_is_at_a_substation_needs_it():
    bank = {"name": "Bank", "kind": "capacitor", "bus": 4, "mvar": 50, "cost": 1}
    scenario = remote_wind(projects=[STATION | {"earliest_year": 2}, bank], years=2)
    candidates = build_horizon(scenario).candidates
    assert candidates.needs.tolist() == [[0, 1], [2, 1]] and candidates.earliest_year.tolist() == [2, 2, 2]
    tie = Build(year=2, from_bus=3, to_bus=4)
    with pytest.raises(InputError, match="3-4 needs Moor"):
        tep_ray.evaluate(scenario, [tie])
    assert tep_ray.evaluate(scenario, [tie, Build(year=2, project="Moor")]).investment == approx(93 / 1.05)


def test_the_search_finds_the_front_of_ties_and_substations():
    ties = [
        TIE | {"length_km": 120},
        TIE | {"from_bus": 5, "length_km": 30},
        TIE | {"to_bus": 5, "length_km": 30},
    ]
    projects = [STATION, STATION | {"name": "Hub", "bus": 5, "cost": 70}]
    horizon = build_horizon(
        remote_wind(ties, projects=projects, years=2, **{"n_minus_1.ac_limits": "ignored"})
    )
    plans, evaluate = every_plan(horizon), LocalEvaluator(horizon).evaluate
    front = non_dominated(evaluate_plans(horizon, plans[plan_space(horizon).keeps_rules(plans)], evaluate))
    assert front[-1][0] == approx(126 + 9)  # and not the shorter way, through the dear hub
    found = evaluate_plans(horizon, finished(horizon, evaluate).front(), evaluate)
    assert sorted(points(found)) == front


@pytest.mark.parametrize(
    ("projects", "cause"),
    [
        ([STATION | {"bus": 2}], "part of the existing grid"),
        ([STATION, STATION | {"name": "Again"}], "has the substation 'Moor' already"),
        ([STATION | {"bus": None}], "is required of a substation"),
        ([STATION | {"bus": 9}], "not in grid.buses"),
        ([STATION | {"excludes": ["3-4"]}], "can never be built"),
    ],
)
def test_a_wrong_substation_is_refused(projects, cause):
    with pytest.raises(InputError, match=cause):
        remote_wind(projects=projects)


def test_exports_have_a_substation_only_once_it_is_built(tmp_path):
    ties = [TIE | {"to_bus": 5}, TIE | {"from_bus": 5, "kv": 230}]
    bank = {"name": "Condenser", "kind": "condenser", "bus": 5, "mvar": 50, "cost": 1}
    scenario = remote_wind(
        ties, kv=(230, 230, 230, 34.5, 230), projects=[STATION | {"bus": 5}, bank], years=2
    )
    plan = [Build(year=2, project="Moor"), *(Build(year=2, from_bus=a, to_bus=5) for a in (3, 4))]
    result = tep_ray.evaluate(scenario, plan, out=tmp_path / "out")
    assert result.security.violations == () and result.evidence.verification.passed
    before, after = (import_grid(tmp_path / "out" / "export" / f"year-{year}.raw") for year in (1, 2))
    assert 5 not in [bus.bus for bus in before.grid.buses]
    written = {row.corridor: (row.x_pu, row.b_pu, row.rating_mw) for row in after.grid.branches}
    for row in planned_circuits(scenario):
        assert written[row.corridor] == approx((row.x_pu, row.b_pu, row.rating_mw))
    net = pp.from_json(tmp_path / "out" / "export" / "year-2.pandapower.json")
    pp.runpp(net)
    assert net.res_bus.vm_pu.between(0.9, 1.1).all()
