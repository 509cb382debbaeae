"""What a stage says that each candidate is worth, against hand calculations and against building it."""

import numpy as np
import pytest
from pytest import approx
from scipy.stats import spearmanr

from tep_ray import load_scenario
from tep_ray.dispatch.opf import secure_solutions
from tep_ray.dispatch.outages import INTACT, states_of
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.protocol import Run
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import build_horizon
from tep_ray.grid.losses import dc_losses_mw
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.stage import Stage, evaluate_stage
from tep_ray.planning.values import LESS, MORE, SECOND
from tep_ray.planning.values.ratings import MOST_RELIEF, Candidates
from tests.dispatch.grids import horizon_of, line, plant
from tests.studies import table_2
from tests.transfer.test_cuts import TRIP, two_plants


def values(horizon, added, depth="values"):
    [operation] = LocalEvaluator(horizon).evaluate([Stage(1, added, depth)])
    return operation.values[0].array


def radial(mode="none", **more):
    """Power at 10 $/MWh reaches 250 MW of load over 100 MW circuits. The rest costs 50."""
    candidates = [line(1, 2, 100, cost=1, max_new=3)]
    plants = [plant(1, 500, 10), plant(2, 500, 50)]
    return horizon_of(2, [line(1, 2, 100)], {2: 250}, plants, mode, candidates=candidates, **more)


def test_a_parallel_circuit_is_worth_its_rating_times_the_difference_in_price():
    assert values(radial(), (0,), "dispatch")[:, 0] == approx([4000, 4000, 0])


def test_measured_values_end_where_the_limit_stops_binding():
    assert values(radial(), (0,))[:, 0] == approx([4000, 2000, 0], abs=0.1)
    assert values(radial(), (1,))[:, 0] == approx([2000, 0, -4000], abs=0.1)


def test_under_n_minus_1_the_second_circuit_lets_the_first_carry_power():
    assert values(radial("preventive"), (0,))[MORE, 0] == approx(4000, abs=0.1)


def test_an_uprating_is_worth_what_it_adds():
    uprate = {"name": "U", "kind": "uprate", "corridor": "1-2", "rating_mw": 130, "cost": 1}
    assert values(radial(projects=[uprate]), (0, 0))[MORE, 1] == approx(30 * 40, abs=0.1)
    assert values(radial(projects=[uprate]), (0, 1))[LESS, 1] == approx(-30 * 40, abs=0.1)


@pytest.mark.parametrize(("mode", "saved"), [("none", [3200, 3200]), ("preventive", [0, 3200])])
def test_a_tie_to_an_island_is_worth_the_power_that_it_may_carry(mode, saved):
    tie = line(1, 2, 80, cost=1, max_new=2, may_split=False)
    horizon = horizon_of(2, [], {2: 250}, [plant(1, 500, 10), plant(2, 500, 50)], mode, candidates=[tie])
    assert values(horizon, (0,))[[MORE, SECOND], 0] == approx(saved, abs=0.1)


def meshed(seed):
    rng, ends = np.random.default_rng(seed), [(1, 2), (2, 3), (3, 4), (4, 5), (5, 6), (1, 6), (2, 5), (1, 4)]
    lines = [
        line(a, b, 120, rng.uniform(0.05, 0.3), r_pu=0.02, shift_deg=rng.choice([0, 2])) for a, b in ends
    ]
    candidates = [{"from_bus": a, "to_bus": b, "cost": 1, "max_new": 3} for a, b in ends[:5]]
    candidates += [line(a, b, 900, rng.uniform(0.1, 0.4), r_pu=0.03, cost=1) for a, b in ((1, 3), (3, 6))]
    plants = [plant(1, 600, 10), plant(3, 300, 40), plant(5, 300, 55)]
    return horizon_of(6, lines, {3: 200, 4: 60, 5: 200}, plants, "preventive", candidates=candidates)


@pytest.mark.parametrize("seed", range(4))
def test_the_formula_gives_the_flows_and_losses_of_the_network_with_the_change_made(seed):
    case, added = meshed(seed).cases[0][0], (1, 0, 2, 0, 0, 0, 0)
    solution = secure_solutions(network := case.network(added))[INTACT]
    limits, injection_mw = solution.binding, solution.injection_mw
    candidates, flow_mw = Candidates(network, added), np.abs(limits.by_bus @ injection_mw)
    eased_mw, losses_mw = candidates.eased_mw(limits, injection_mw), candidates.losses_mw(injection_mw)
    before_mw, compared = states_of(network).room_mw(limits, injection_mw), 0
    for change, k in [*((MORE, k) for k in range(7)), (LESS, 0), (LESS, 2)]:
        other = case.network(np.array(added) + (1 if change == MORE else -1) * (np.arange(7) == k))
        lost_mw = dc_losses_mw(other, injection_mw).sum() - dc_losses_mw(network, injection_mw).sum()
        assert losses_mw[change, k] == approx(lost_mw, abs=1e-6)
        if k < 5:  # a new row would be a new outage too
            per_circuit = network.circuits[limits.row] / other.circuits[limits.row]
            relief_mw = states_of(other).room_mw(limits, injection_mw) * per_circuit - before_mw
            # Where the limit's own corridor is changed, its rating is for another number of circuits.
            plain = (limits.row != case.candidate_row[k]) & (np.abs(relief_mw) < MOST_RELIEF * flow_mw)
            expected_mw = relief_mw / (1 - relief_mw / flow_mw)
            assert eased_mw[plain, change, k] == approx(expected_mw[plain], rel=0.02, abs=1e-6)
            compared += plain.sum()
    assert compared > 4


@pytest.mark.parametrize("seed", range(3))
def test_values_rank_the_candidates_as_building_each_does(seed):
    horizon, alone = meshed(seed), np.eye(7, dtype=int)
    before, *after = (
        evaluate_stage(horizon, Stage(1, tuple(added))).hours[0].cost_per_h
        for added in [0 * alone[0], *alone]
    )
    assert spearmanr(values(horizon, (0,) * 7)[MORE], before - np.array(after)).statistic > 0.8


def test_runs_of_other_circuits_share_a_pack_and_end_as_they_would_alone():
    network = table_2(3)
    point, fault = (
        secure_solutions(network)[INTACT].values[: len(network.case.point_names)],
        network.case.contingencies[-1],
    )
    rows = np.flatnonzero(network.circuits)[::5]
    others = [Network(network.case, network.circuits + (np.arange(len(network.circuits)) == k)) for k in rows]
    runs = [Run(each, 0.8 * point, fault, "machines") for each in others]
    together = list(simulator_for(network).run(runs))
    for run, outcome in zip(runs, together, strict=True):
        [alone] = simulator_for(run.network).run([run])
        assert np.array_equal(outcome.trajectory.angle_rad, alone.trajectory.angle_rad)
    assert len({each.trajectory.angle_rad[-1].tobytes() for each in together}) == len(runs) > 5


@pytest.fixture(scope="module")
def hub():
    """Stability limits two cheap plants. The candidates run from strong to next to nothing."""
    reactances = {(1, 3): 0.04, (1, 4): 2.0, (2, 4): 40.0, (1, 2): 0.1}
    candidates = [{"from_bus": a, "to_bus": b, "x_pu": x, "cost": 1} for (a, b), x in reactances.items()]
    idle = {"name": "R", "kind": "reactor", "bus": 4, "mvar": 10, "cost": 1}  # its bus holds 1 pu
    scenario = (horizon := two_plants(contingencies=[TRIP], candidates=candidates, projects=[idle])).scenario
    stages = [Stage(1, tuple(added)) for added in np.eye(6, 5, -1, int).tolist()]
    evaluator = LocalEvaluator(horizon)
    [valued], results = evaluator.evaluate([stages[0]._replace(depth="values")]), evaluator.evaluate(stages)
    costs = np.array([each.hours[0].cost_per_h for each in results])
    return scenario, stages, valued, costs[0] - costs[1:]


def test_a_cut_moves_by_what_a_fine_search_from_nothing_finds(hub):
    scenario, stages, valued, saved = hub
    fine = build_horizon(load_scenario(scenario, {"ttc.warm_start_rounds": None, "ttc.tolerance_mw": 0.05}))
    first, *costs = (evaluate_stage(fine, stage).hours[0].cost_per_h for stage in stages[:4])
    assert valued.hours[0].limit.limited_by == "stability"
    assert saved[:3] == approx(first - np.array(costs), rel=0.35)
    assert valued.values[0].array[MORE, :3] == approx(first - np.array(costs), rel=0.5)


def test_a_gain_below_the_resolution_of_a_search_is_neither_lost_nor_made_up(hub):
    _, _, valued, saved = hub
    assert 0 < saved[2] < valued.hours[0].limit.resolution_per_h
    assert saved[4] == approx(0, abs=0.1)
