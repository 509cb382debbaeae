"""The dispatch against pandapower, and against an LP in angles that holds every outage in full."""

from dataclasses import replace

import numpy as np
import pandapower as pp
import pytest
from scipy.linalg import block_diag
from scipy.optimize import linprog

from tep_ray.dispatch import opf
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dispatch.outages import states_of
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import build_horizon
from tep_ray.grid.to_pandapower import to_pandapower
from tep_ray.importers.loading import load_scenario
from tep_ray.planning.plan import plan_from_builds
from tests.dispatch.grids import TABLE_2, line, network_of, plant, random_lines


def table_2_in_year_5():
    horizon = build_horizon(load_scenario("ieee39", {"security": "adequacy"}))
    return horizon.cases[4][0].network(plan_from_builds(horizon, TABLE_2)[4])


def shifted_triangle():
    lines = [line(1, 2, 90, tap=1.04, shift_deg=4, circuits=2), line(2, 3, 120, 0.2), line(3, 1, 120, 0.15)]
    return network_of(3, lines, {2: 150, 3: 60}, [plant(1, 300, 10), plant(2, 300, 40)], "preventive")


@pytest.mark.parametrize("make", [table_2_in_year_5, shifted_triangle])
def test_flows_agree_with_pandapower_and_keep_their_ratings_after_every_outage(make):
    network = make()
    dispatch, states, branches = optimal_dispatch(network), states_of(network), network.case.branches
    assert dispatch.violation_mw == 0.0
    intact_mw = states.flows.flows_mw(network.case.injection_mw(dispatch.point))
    grid, highest = to_pandapower(network, dispatch.point), 0
    [(_, every)] = states.factors.watched(intact_mw, states.rating_mw, None)
    for outage, factors in zip(states.outage, every, strict=True):
        grid.keep(network.circuits - (np.arange(len(network.circuits)) == outage))
        pp.rundcpp(grid.net, numba=False, trafo_model="pi")
        ours = np.abs(intact_mw + factors * intact_mw[outage]) / np.maximum(network.circuits, 1)
        for table, column in (("line", "p_from_mw"), ("trafo", "p_hv_mw")):
            live = grid.net[table]["in_service"].to_numpy()
            rows, theirs = grid.rows[table][live], grid.net[f"res_{table}"][column].abs().to_numpy()[live]
            assert ours[rows] == pytest.approx(theirs, abs=1e-4)
            highest = (theirs / branches.rating_mw[rows]).max(initial=highest)
    assert highest == pytest.approx(1, abs=1e-6)


def outages_of(network):
    for row in np.flatnonzero(network.circuits):
        left = Network(network.case, network.circuits - (np.arange(len(network.circuits)) == row))
        if left.island.max() == network.island.max() or not network.case.branches.may_split[row]:
            yield left


def least_cost(networks, outaged=False):
    """The cost of one dispatch for all these networks, or None. The first is intact, unless `outaged`."""
    case = networks[0].case
    branches, plants, buses = case.branches, case.plants, np.eye(len(case.bus_ids))
    ends = buses[branches.from_bus] - buses[branches.to_bus]
    b = [100 * network.circuits / (branches.x_pu * branches.tap) for network in networks]
    flows, driven = block_diag(*(each[:, None] * ends for each in b)), -(b * branches.shift_rad).ravel()
    leaving = block_diag(*[ends.T] * len(b))
    ratings = [branches.outage_rating_mw if k or outaged else branches.rating_mw for k in range(len(b))]
    rating = np.concatenate([n.circuits * np.minimum(r, 1e6) for n, r in zip(networks, ratings, strict=True)])
    result = linprog(
        np.append(plants.price, np.zeros(flows.shape[1])),
        A_ub=np.pad(np.vstack([flows, -flows]), ((0, 0), (len(plants.bus), 0))),
        b_ub=np.append(rating - driven, rating + driven),
        A_eq=np.hstack([np.tile(buses[plants.bus].T, (len(b), 1)), -leaving @ flows]),
        b_eq=np.tile(case.load_mw, len(b)) + leaving @ driven,
        bounds=[*zip(plants.min_mw, plants.max_mw, strict=True), *[(None, None)] * flows.shape[1]],
    )
    return result.fun if result.success else None


def random_network(seed, mode):
    rng = np.random.default_rng(seed)
    plants = [
        plant(bus, 150, int(rng.choice([10, 10, 30])), min_mw=int(rng.choice([0, 15]))) for bus in range(1, 5)
    ]
    loads = {bus: rng.uniform(0, 110) for bus in (2, 4, 5, 6)}
    lines = random_lines(rng, 6, rng.integers(6, 13))
    lines = [each | {"emergency_rating_mw": each["rating_mw"] * rng.choice([0, 1.3])} for each in lines]
    return network_of(6, lines, loads, plants, mode)


@pytest.mark.parametrize("mode", ["none", "preventive", "corrective"])
def test_feasibility_and_cost_agree_with_the_full_program(mode):
    feasible = 0
    for seed in range(40):
        network = random_network(seed, mode)
        expected = least_cost([network, *outages_of(network)] if mode == "preventive" else [network])
        if mode == "corrective" and any(
            least_cost([left], outaged=True) is None for left in outages_of(network)
        ):
            expected = None
        dispatch = optimal_dispatch(network)
        assert (dispatch.violation_mw == 0) == (expected is not None), seed
        if expected is not None:
            feasible += 1
            assert dispatch.cost_per_h == pytest.approx(expected, rel=1e-8)
            assert network.case.plants.price @ dispatch.plant_mw == pytest.approx(expected, rel=1e-7)
    assert 8 <= feasible <= 38


def test_sharing_a_redispatch_between_outages_hides_no_failure(monkeypatch):
    networks = [random_network(seed, "corrective") for seed in range(40)]

    def failures():
        dispatches = map(optimal_dispatch, networks)
        return [({s.outage for s in d.shortfalls}, round(d.violation_mw, 3)) for d in dispatches]

    one_by_one = failures()
    monkeypatch.setattr(opf, "FEW_OUTAGES", 0)
    assert failures() == one_by_one
    assert sum(bool(outages - {None}) for outages, _ in one_by_one) > 3


def test_the_dispatch_does_not_depend_on_the_order_of_the_plants():
    compared = 0
    for seed in range(60):
        network = random_network(seed, "preventive")
        plants = network.case.plants
        turned = replace(
            plants, **{name: values[::-1] for name, values in vars(plants).items() if values is not None}
        )
        if not (dispatch := optimal_dispatch(network)).violation_mw:
            compared += 1
            other = optimal_dispatch(Network(replace(network.case, plants=turned), network.circuits))
            assert other.plant_mw[::-1] == pytest.approx(dispatch.plant_mw, abs=1e-4)
            assert other.cost_per_h == dispatch.cost_per_h
    assert compared > 10
