"""`ttc.method: cuts` against dense scans of grids with two free plants, one for each way of failing."""

from dataclasses import replace
from weakref import WeakSet

import numpy as np
import pytest
from pytest import approx

from tep_ray import Build, Scenario, evaluate, load_scenario
from tep_ray.dispatch.opf import Dispatcher
from tep_ray.dynamics.engines import simulator_for
from tep_ray.grid.ac import power_flow
from tep_ray.grid.horizon import build_horizon
from tep_ray.numerics import cache
from tep_ray.numerics.vector_ir import LANES
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.stage import Stage, evaluate_stage
from tep_ray.security.judge import Judge
from tep_ray.transfer.cuts.line_search import Oracle
from tep_ray.transfer.cuts.master import MasterProblem
from tep_ray.transfer.cuts.normals import _recorded
from tep_ray.transfer.cuts.search import CuttingPlanes
from tep_ray.transfer.cuts.separation import secure_beyond
from tep_ray.transfer.explain import inequality
from tests.studies import ANY_VOLTAGE, TABLE_2, table_2

LOAD_MW, PRICES = 1500, np.array([10, 20, 50])
TRIP = {"name": "fault", "kind": "fault", "bus": 3, "trip": [(3, 4)], "duration_s": 0.12}
FLICKER = {"name": "fault", "kind": "fault", "bus": 4, "duration_s": 0.02, "x_pu": 5}
LINK = {"name": "DC", "from_bus": 3, "to_bus": 4, "min_mw": 400, "max_mw": 400, "reactive_ratio": 0.5}
WAYS = {
    "stability": {"contingencies": [TRIP]},
    "voltage": {"contingencies": [FLICKER], "ttc.min_voltage_pu": 0.96},
    "power_flow": {
        "contingencies": [FLICKER],
        "grid.slack_bus": 1,
        "plants.City.voltage_pu": None,
        "plants.City.dynamics": None,
        "exceptions": [{"contingency": "fault", "kind": "voltage_collapse"}],  # its nose is below 0.7 pu
    },
    "collapse": {"contingencies": [TRIP | {"duration_s": 0.01, "x_pu": 5}], "links": [LINK]},
}


def two_plants(**settings):
    """North and East are cheap, and reach the city's load at bus 4 through the hub at bus 3."""
    lines = [(1, 3, 0.04, 1), (2, 3, 0.03, 1), (3, 4, 0.1, 2)]
    plants = [("North", 1, 800, 1000), ("East", 2, 800, 1000), ("City", 4, 2000, 30000)]
    scenario = Scenario(
        format=1,
        security="adequacy",
        grid={
            "slack_bus": 4,
            "buses": [{"bus": bus} for bus in (1, 2, 3, 4)],
            "branches": [
                {"from_bus": a, "to_bus": b, "r_pu": x / 10, "x_pu": x, "circuits": n} for a, b, x, n in lines
            ],
        },
        loads=[{"bus": 4, "p_mw": LOAD_MW}],
        plants=[
            {"name": name, "bus": bus, "max_mw": mw, "mva": mva, "price": price, "dynamics": "machine"}
            for (name, bus, mw, mva), price in zip(plants, PRICES, strict=True)
        ],
        candidates=[{"from_bus": 3, "to_bus": 4, "max_new": 2, "cost": 1}],
        dynamics={"models": {"machine": {"GENCLS": {"H": 4, "D": 6, "xd1": 0.25}}}},
    )
    usual = {"security": "dynamic", "ttc.method": "cuts", "ttc.tolerance_mw": 2, "n_minus_1.mode": "none"}
    usual["n_minus_1.ac_limits"] = "ignored"  # so that what binds is what the scan simulates
    return build_horizon(load_scenario(scenario, ANY_VOLTAGE | usual | settings))


def network_of(horizon, circuits=0):
    return Stage(1, (circuits,)).period(horizon).hours[0]


def operated(horizon, circuits=0):
    """From a cold start."""
    return evaluate_stage(horizon, Stage(1, (circuits,))).hours[0]


def cutting_planes(network):
    return CuttingPlanes(MasterProblem(Judge(network), Dispatcher(network)), network.case.method.ttc.rounds)


def holds(network, points, window_s=20):
    [contingency] = network.case.contingencies
    outcomes = Judge(network).outcomes(np.array(points), contingency, window_s)
    return np.array([outcome.secure for outcome in outcomes])


def scanned_cost(network):
    """Every 20 MW of each plant, and then every 2 MW around the cheapest that is secure."""
    best, links = np.array([400, 400]), network.case.point_range[0][3:]
    for reach, step in ((400, 20), (40, 2)):
        ticks = (np.arange(max(mw - reach, 0), min(mw + reach, 800) + 1, step) for mw in best)
        north, east = (axis.ravel() for axis in np.meshgrid(*ticks))
        plants = np.column_stack([north, east, LOAD_MW - north - east]).astype(float)
        plants = plants[plants[:, 2] >= 0]
        secure = plants[holds(network, [[*each, *links] for each in plants])]
        best = secure[(secure @ PRICES).argmin(), :2]
    return (secure @ PRICES).min()


@pytest.mark.parametrize("cause", WAYS)
def test_the_cost_is_within_one_percent_of_a_dense_scan(cause):
    horizon = two_plants(**WAYS[cause])
    result, network = operated(horizon), network_of(horizon)
    assert result.limit.cuts[0].cause == cause
    assert result.cost_per_h == approx(scanned_cost(network), rel=0.01)
    assert result.cost_per_h > 1.1 * result.base.cost_per_h
    assert holds(network, [result.dispatch.point, result.base.point]).tolist() == [True, False]


def test_a_search_that_must_start_anew_with_no_rounds_left_does_not_stop_at_its_start():
    network = network_of(two_plants(**WAYS["stability"]))
    usual, spent = cutting_planes(network), cutting_planes(network)
    spent.iterates.feasible, spent.rounds_left = [spent.master.incumbent], 0
    usual.run()
    spent.run()
    [start] = [step for step in spent.log.steps if step.action == "new start"]
    assert spent.master.upper_bound == approx(usual.master.upper_bound, rel=0.01)
    assert start.cost_per_h > 1.05 * usual.master.upper_bound


def test_recorded_curves_are_the_same_but_only_one_pack_of_them_is_held(monkeypatch):
    network = network_of(two_plants(**WAYS["stability"]))
    judge, [fault] = Judge(network), network.case.contingencies
    points = np.array([[mw, 200, LOAD_MW - 200 - mw] for mw in np.linspace(100, 700, 3 * LANES + 1)])
    at_once = [outcome.trajectory for outcome in judge.outcomes(points, fault, 2, record=True)]
    alive, simulate = WeakSet(), judge.outcomes

    def watched(*arguments, **options):
        outcomes = simulate(*arguments, **options)
        alive.update(outcome.trajectory for outcome in outcomes)
        return outcomes

    monkeypatch.setattr(judge, "outcomes", watched)
    for run, expected in zip(_recorded(Oracle(judge, 1), points, fault, 2), at_once, strict=True):
        assert np.array_equal(run.bus_voltage_pu, expected.bus_voltage_pu)
        assert 1 <= len(alive) <= LANES + 1


def test_looking_beyond_a_cut_that_the_dispatch_has_already_passed_ends():
    network = network_of(two_plants(**WAYS["voltage"]))
    (search := cutting_planes(network)).run()
    master, lifted = search.master, search.master.cuts
    master.incumbent = (master.incumbent + search.iterates.feasible[0]) / 2
    master.cuts, master.radius_mw = [], np.inf
    lifted = [replace(cut, bound_mw=cut.weights @ master.incumbent - 200) for cut in lifted]
    beyond = secure_beyond(master, lifted, None)
    assert master.judge.outcomes(beyond[None], None)[0].secure and master.cost_of(beyond) < master.upper_bound


def test_the_cuts_hold_the_dispatch_exclude_the_cheapest_and_share_what_they_cost():
    horizon = two_plants(**WAYS["stability"])
    result, names = operated(horizon), horizon.cases[0][0].point_names

    def excess_mw(cut, point):
        return sum(weight * point[names.index(name)] for name, weight in cut.weights.items()) - cut.bound_mw

    cuts = result.limit.cuts
    assert -30 < max(excess_mw(cut, result.dispatch.point) for cut in cuts) <= 0
    assert excess_mw(cuts[0], result.base.point) > 0
    assert sum(cut.cost_per_h for cut in cuts) == approx(result.cost_per_h - result.base.cost_per_h, abs=0.01)


def test_a_fault_that_no_dispatch_withstands_is_named_and_leaves_the_stage_infeasible():
    horizon = two_plants(contingencies=[TRIP | {"duration_s": 1}], **{"plants.North.min_mw": 700})
    result = operated(horizon)
    assert result.violation_mw and (result.limit.secure, result.limit.contingency) == (False, "fault")
    assert "No dispatch was found that withstands fault" in result.limit.warnings[0]


def test_each_named_interface_keeps_its_limit():
    interfaces = [
        {"name": "north", "corridors": [(1, 3)], "limit_mw": 300},
        {"name": "city", "corridors": [(3, 4)], "limit_mw": 500},
    ]
    result = operated(two_plants(contingencies=[FLICKER], interfaces=interfaces))
    assert result.dispatch.plant_mw == approx((300, 200, 1000))


def test_shared_losses_are_those_of_the_ac_power_flow():
    horizon = two_plants(**WAYS["stability"], **{"grid.losses": "shared"})
    dispatch = operated(horizon).dispatch
    [flow] = power_flow(network_of(horizon), dispatch.point[None])
    assert flow.plant_mw == approx(dispatch.plant_mw, abs=0.05)
    assert sum(dispatch.plant_mw) - LOAD_MW == approx(dispatch.losses_mw, abs=0.05)
    assert dispatch.losses_mw > 20


@pytest.mark.parametrize("circuits", [0, 1])
def test_a_warm_start_costs_the_same_whatever_was_searched_before(monkeypatch, tmp_path, circuits):
    horizon, stage = two_plants(**WAYS["stability"]), Stage(1, (circuits,))
    monkeypatch.setattr(cache, "results_folder", lambda: tmp_path)
    [searched], [stored] = (LocalEvaluator(horizon).evaluate([stage])[0].hours for _ in range(2))
    assert searched == stored and searched.limit.steps[0].action == "moved cuts"
    assert searched.cost_per_h == approx(operated(horizon, circuits).cost_per_h, rel=0.01)
    assert holds(network_of(horizon, circuits), [searched.dispatch.point])


@pytest.mark.parametrize("rounds", [8, None])
def test_a_grid_of_many_plants_takes_the_same_method_to_the_same_cost(rounds):
    """The city's plant is split into 20 equal ones, which changes nothing but their number."""
    few = two_plants(**WAYS["stability"], **{"ttc.warm_start_rounds": rounds})
    *others, city = few.scenario.plants
    shares = {"max_mw": city.max_mw / 20, "mva": city.mva / 20}
    units = [city.model_copy(update={"name": f"City {k}", **shares}) for k in range(20)]
    many = build_horizon(few.scenario.model_copy(update={"plants": (*others, *units)}))
    [small], [large] = (LocalEvaluator(each).evaluate([Stage(1, (0,))])[0].hours for each in (few, many))
    for result in (small, large):
        assert result.limit.cuts and (result.limit.steps[0].action == "moved cuts") == (rounds is not None)
    assert large.cost_per_h == approx(small.cost_per_h, rel=0.01)


@pytest.mark.parametrize(
    ("weights", "bound_mw", "text"),
    [
        ({"A": 1, "B": 0.4, "C": 0.4, "DC": -0.2}, 1250, "A + 0.4 (B + C) - 0.2 DC ≤ 1,250.0 MW"),
        ({"A": -1, "B": 0.5}, -300, "A - 0.5 B ≥ 300.0 MW"),
    ],
)
def test_a_cut_reads_as_an_inequality(weights, bound_mw, text):
    assert inequality(weights, bound_mw) == text


def test_the_bundled_study_costs_less_than_under_its_ttc_and_holds_for_20_s():
    plan = [
        Build(year=year, from_bus=a, to_bus=b)
        for year, built in TABLE_2.items()
        for a, b in built
        if year <= 3
    ]
    settings = {"audit.dispatches": 0, "years": 3, "categories": []}
    cuts, ttc = (
        evaluate("ieee39", plan, overrides=settings | {"ttc.method": m}) for m in ("cuts", "worst_case")
    )
    assert cuts.feasible and cuts.operation < 0.95 * ttc.operation
    network, dispatch = table_2(2), cuts.years[1].snapshots[0].dispatch
    for contingency in network.case.contingencies:
        assert simulator_for(network).simulate(dispatch.point[None], contingency, window_s=20)[0].secure
