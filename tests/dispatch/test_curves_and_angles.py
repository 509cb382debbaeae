"""Cost curves, links' costs, angle limits and branches that never fail."""

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import linprog

from tep_ray.dispatch.opf import Dispatcher, optimal_dispatch
from tep_ray.evidence.ac_check import ac_jobs
from tep_ray.planning.conventional import solve
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import LocalEvaluator
from tep_ray.transfer.region import Region
from tests.dispatch.grids import horizon_of, line, network_of, plant, random_lines
from tests.planning.small_studies import every_plan

CURVE = [(0, 50), (40, 450), (80, 1250), (100, 2250)]  # 50 at no load; then 10, 20 and 50 per MWh
MW_PER_DEGREE = 100 * np.radians(1) / 0.1


def curved(load_mw, **more):
    plants = [plant(1, 100, cost_curve=CURVE), plant(2, 500, 30)]
    return horizon_of(2, [line(1, 2)], {2: load_mw}, plants, **more)


def last_dispatch(horizon):
    return optimal_dispatch(horizon.cases[-1][0].network([]))


@pytest.mark.parametrize(
    ("load_mw", "plant_mw", "cost"), [(30, 30, 350), (60, 60, 850), (150, 80, 3350), (590, 90, 16750)]
)
def test_each_segment_takes_its_place_in_the_merit_order(load_mw, plant_mw, cost):
    dispatch = last_dispatch(curved(load_mw))
    assert (dispatch.plant_mw[0], dispatch.cost_per_h) == approx((plant_mw, cost))


def test_an_expansion_adds_units_with_the_same_curve():
    dispatch = last_dispatch(curved(200, years=2, expansions=[{"plant": "G1", "year": 2, "max_mw": 200}]))
    assert (dispatch.plant_mw[0], dispatch.cost_per_h) == approx((160, 2 * 1250 + 40 * 30))


@pytest.mark.parametrize(("share", "cost"), [(0.5, 650 + 100 * 30), (0, 150 * 30)])
def test_availability_cuts_off_the_top_of_a_curve(share, cost):
    snapshots = [{"name": "all", "hours": 1, "availability": {"G1": share}}]
    assert last_dispatch(curved(150, snapshots=snapshots)).cost_per_h == approx(cost)


def test_any_operating_point_is_costed_on_the_curve():
    dispatcher = Dispatcher(curved(150).cases[0][0].network([]))
    columns, point = dispatcher.columns, np.array([90.0, 60])
    assert columns.cost_per_h(columns.values(point)) == approx(1750 + 1800)
    assert dispatcher.nearest(point).cost_per_h == approx(1750 + 1800)
    assert columns.point(dispatcher.nearest(point).values) == approx(point)
    assert dispatcher.cheapest(within=(point - 5, point + 5)).cost_per_h == approx(1500 + 1950)
    assert columns.price_spread == 50 - 10


def test_like_plants_share_their_marginal_segment():
    plants = [plant(bus, 100, cost_curve=CURVE) for bus in (1, 2)]
    assert optimal_dispatch(network_of(2, [line(1, 2)], {2: 110}, plants)).plant_mw == approx((55, 55))


@pytest.mark.parametrize("ends", [(1, 2), (2, 1)])
@pytest.mark.parametrize(("cost", "expected"), [(5, 50 * 15 + 50 * 30), (25, 100 * 30)])
def test_a_link_s_cost_is_paid_in_either_direction(ends, cost, expected):
    link = {"name": "DC", "from_bus": ends[0], "to_bus": ends[1], "min_mw": -50, "max_mw": 50, "cost": cost}
    network = network_of(2, [], {2: 100}, [plant(1, 200, 10), plant(2, 200, 30)], links=[link])
    assert optimal_dispatch(network).cost_per_h == approx(expected)


def two_buses(branches, mode="none", **more):
    return horizon_of(2, branches, {2: 300}, [plant(1, 400, 10), plant(2, 400, 30)], mode, **more)


@pytest.mark.parametrize(
    ("branch", "degrees"),
    [
        (line(1, 2, max_angle_deg=5), 5),
        (line(2, 1, min_angle_deg=-5, max_angle_deg=1), 5),
        (line(1, 2, max_angle_deg=5, shift_deg=2), 3),
        (line(1, 2, max_angle_deg=5, circuits=2), 10),
        (line(1, 2, x_pu=-0.1, min_angle_deg=-5, max_angle_deg=1), 5),
    ],
)
def test_an_angle_limit_holds_the_dispatch_and_the_region_of_a_ttc(branch, degrees):
    network = two_buses([branch], interface={"areas": ["first"]}).cases[0][0].network([])
    dispatch = optimal_dispatch(network)
    assert dispatch.plant_mw[0] == approx(degrees * MW_PER_DEGREE)
    assert [each.corridor for each in dispatch.congestion] == [(1, 2)]
    region = Region(network, np.array([10.0, 290]))
    assert region.transfer_mw(region.highest) == approx(degrees * MW_PER_DEGREE)


def test_an_angle_limit_does_not_hold_after_an_outage():
    dispatch = last_dispatch(two_buses([line(1, 2, max_angle_deg=5, circuits=2)], "preventive"))
    assert dispatch.plant_mw[0] == approx(10 * MW_PER_DEGREE)


@pytest.mark.parametrize(("own", "degrees"), [({}, 5), ({"tap": 1}, 5), ({"min_angle_deg": -3}, 3)])
def test_a_candidate_written_in_reverse_keeps_its_angle_limits_the_right_way_round(own, degrees):
    candidate = {"from_bus": 2, "to_bus": 1, "cost": 1, **own}
    horizon = two_buses([line(1, 2, min_angle_deg=-1, max_angle_deg=5)], candidates=[candidate])
    dispatch = optimal_dispatch(horizon.cases[0][0].network([1]))
    assert dispatch.plant_mw[0] == approx(2 * degrees * MW_PER_DEGREE)


@pytest.mark.parametrize(("never_fails", "plant_mw", "outages"), [(False, 100, 2), (True, 200, 1)])
def test_a_branch_that_never_fails_is_left_out_of_n_minus_1(never_fails, plant_mw, outages):
    branches = [line(1, 2, 200, never_fails=never_fails), line(1, 2, 100, x_pu=0.2)]
    network = two_buses(branches, "preventive").cases[0][0].network([])
    dispatch = optimal_dispatch(network)
    assert dispatch.plant_mw[0] == approx(plant_mw)
    assert sum(bool(state[0].trip) for state in ac_jobs(network, dispatch.point)[0].states) == outages


def with_angle_limits(rng, lines):
    return [
        each | {"min_angle_deg": rng.choice([None, -3, -6]), "max_angle_deg": rng.choice([None, 2, 6])}
        for each in lines
    ]


def least_cost(lines, loads, plants):
    """In angles, and with each plant as a weighted mean of its curve's points. None if infeasible."""
    points = np.array([(p["bus"], mw, cost) for p in plants for mw, cost in p["cost_curve"]])
    owns, buses = np.equal.outer(np.arange(1, 6), points[:, 0]), np.eye(6)[:, 1:]
    laplacian, demand = np.zeros((5, 5)), np.array([loads.get(bus, 0) for bus in range(1, 6)])
    rows, most = [], []
    for each in lines:
        ends, shift = buses[each["from_bus"]] - buses[each["to_bus"]], each["shift_deg"]
        b = 100 * np.radians(1) / (each["x_pu"] * each["tap"])
        laplacian += each["circuits"] * b * np.outer(ends, ends)
        demand -= each["circuits"] * b * shift * ends
        span = (each["rating_mw"] or 1e6) / b
        rows += [ends, -ends]
        most += [
            min(shift + span, each["max_angle_deg"] or 1e6),
            min(span - shift, -(each["min_angle_deg"] or -1e6)),
        ]
    result = linprog(
        np.append(points[:, 2], np.zeros(5)),
        A_ub=np.pad(rows, ((0, 0), (len(points), 0))),
        b_ub=most,
        A_eq=np.block([[owns * points[:, 1], -laplacian], [owns[:3], np.zeros((3, 5))]]),
        b_eq=np.append(demand, np.ones(3)),
        bounds=[(0, 1)] * len(points) + [(None, None)] * 5,
    )
    return result.fun if result.success else None


def test_cost_and_feasibility_agree_with_a_program_in_angles():
    feasible = 0
    for seed in range(60):
        rng, plants = np.random.default_rng(seed), []
        for bus in (1, 2, 3):
            mw = np.cumsum([rng.choice([0, 10]), *rng.uniform(10, 60, 4)])
            cost = np.cumsum([rng.uniform(0, 300), *(np.diff(mw) * np.sort(rng.uniform(-5, 60, 4)))])
            plants.append(plant(bus, mw[-1], min_mw=mw[0], cost_curve=list(zip(mw, cost, strict=True))))
        lines = with_angle_limits(rng, random_lines(rng, 5, 8))
        loads = {bus: rng.uniform(10, 100) for bus in (2, 4, 5)}
        expected, dispatch = (
            least_cost(lines, loads, plants),
            optimal_dispatch(network_of(5, lines, loads, plants)),
        )
        assert (dispatch.violation_mw == 0) == (expected is not None), seed
        if expected is not None:
            feasible += 1
            on_curves = [
                np.interp(mw, *np.transpose(each["cost_curve"]))
                for mw, each in zip(dispatch.plant_mw, plants, strict=True)
            ]
            assert (dispatch.cost_per_h, sum(on_curves)) == approx((expected, expected), rel=1e-6)
    assert 15 <= feasible <= 55


@pytest.mark.parametrize("mode", ["none", "preventive", "corrective"])
def test_the_milp_agrees_with_enumeration(mode, monkeypatch):
    monkeypatch.setattr(solve, "MOST_DISPATCHES", 0)
    optima = set()
    for seed in range(8):
        rng = np.random.default_rng(seed)
        lines = [each | {"never_fails": bool(rng.random() < 0.3)} for each in random_lines(rng, 3, 3)]
        candidates = [
            line(a, b, 120, rng.uniform(0.1, 0.2), cost=int(rng.integers(10, 40)), max_new=2)
            for a, b in [(1, 2), (4, 2), (3, 4)]
        ]
        horizon = horizon_of(
            4,
            with_angle_limits(rng, lines),
            {2: rng.uniform(20, 90), 4: rng.uniform(20, 70)},
            [plant(1, 200, cost_curve=CURVE), plant(3, 60)],
            mode,
            candidates=with_angle_limits(rng, candidates),
        )
        plans = evaluate_plans(horizon, every_plan(horizon), LocalEvaluator(horizon).evaluate)
        optimum = min((plan.investment for plan in plans if plan.feasible), default=None)
        found = solve.conventional_plan(horizon)
        assert (found.proven, found.lower_bound) == (True, optimum), seed
        optima.add(optimum)
    assert len(optima) > 4
