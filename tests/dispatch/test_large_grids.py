"""A large grid's sparse factors against the dense matrices, on grids that are small enough for both."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tep_ray import load_scenario
from tep_ray.dispatch import distribution, outages, program
from tep_ray.dispatch.opf import Dispatcher, optimal_dispatch
from tep_ray.grid import dc
from tep_ray.grid.ac import PowerFlowSolver, power_flow
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import build_horizon
from tests.studies import table_2


@pytest.fixture
def as_large(monkeypatch):
    """Calls a function on a copy of the network that counts as large, and gets few rows in each round."""

    def call(function, network):
        with monkeypatch.context() as patch:
            patch.setattr(dc, "MOST_DENSE_BUSES", 0)
            patch.setattr(distribution, "KEPT_ABOVE", 0.2)
            patch.setattr(distribution, "AT_ONCE", 3)
            patch.setattr(outages, "ENOUGH_ROWS", 2)
            patch.setattr(program, "ENOUGH_ROWS", 2)
            copy = Network(
                replace(network.case, branches=replace(network.case.branches), like=None), network.circuits
            )
            assert isinstance(dc.flow_map(copy).ptdf, dc.Factorised)
            return function(copy)

    return call


@pytest.mark.parametrize("mode", ["none", "preventive", "corrective"])
@pytest.mark.parametrize("name", ["ieee39", "ieee24", "garver6"])
def test_random_plans_cost_and_shed_the_same(as_large, name, mode):
    horizon, random = build_horizon(load_scenario(name, {"n_minus_1.mode": mode})), np.random.default_rng(3)
    for share in (0, 0.2, 0.5, 0.9):
        network = horizon.cases[-1][0].network(random.binomial(horizon.candidates.max_new, share))
        dense, sparse = optimal_dispatch(network), as_large(optimal_dispatch, network)
        assert sparse.violation_mw == approx(dense.violation_mw, abs=1e-3)
        if not dense.violation_mw:
            assert (sparse.cost_per_h, sparse.point) == (
                approx(dense.cost_per_h),
                approx(dense.point, abs=1e-4),
            )


def test_phase_shifters_losses_and_the_ac_power_flow_agree(as_large):
    shifted = {"grid.losses": "shared", "grid.branches.2-3.shift_deg": 3}
    network = table_2(3, **shifted)
    dense, sparse = optimal_dispatch(network), as_large(optimal_dispatch, network)
    assert not dense.violation_mw and sparse.cost_per_h == approx(dense.cost_per_h, rel=1e-6)
    assert sparse.losses_mw == approx(dense.losses_mw, abs=0.01)

    def angles(network):
        return power_flow(network, dense.point[None])[0].angle_rad

    assert as_large(angles, network) == approx(angles(network), abs=1e-7)


def test_the_screened_factors_bound_every_flow_after_every_outage(as_large):
    network, random = table_2(5), np.random.default_rng(5)
    lost = np.flatnonzero(network.circuits)
    dense = distribution.AllFactors(network, lost)
    sparse = as_large(lambda copy: distribution.LargeFactors(copy, lost), network)
    assert (sparse.lost.tolist(), sparse.splits.tolist()) == (dense.lost.tolist(), dense.splits.tolist())
    for _ in range(5):
        flow_mw = dc.flow_map(network).flows_mw(random.normal(0, 100, len(network.island)))
        [(_, factors)] = dense.watched(flow_mw, flow_mw, flow_mw < np.inf)
        worst_mw = np.abs(flow_mw + factors * np.append(0, flow_mw[dense.lost])[:, None]).max(axis=0)

        def watched(_, flow_mw=flow_mw, worst_mw=worst_mw):
            return list(sparse.watched(flow_mw, worst_mw - 1e-6, flow_mw == np.inf))

        rows, found = zip(*as_large(watched, network), strict=True)
        assert sorted(rows := np.concatenate(rows)) == lost.tolist()
        assert np.hstack(found) == approx(factors[:, rows], abs=1e-9)


def test_limits_that_have_become_idle_are_dropped_at_no_cost(as_large):
    network = build_horizon(load_scenario("ieee24", {"n_minus_1.mode": "preventive"})).cases[0][0]
    network = network.network((0,) * len(network.candidate_row))

    def solved(copy):
        dispatcher, lp = Dispatcher(copy), program.Program(copy)
        solution = lp.solve(dispatcher.states, dispatcher.states.every)
        assert dispatcher.states.withstood(solution.injection_mw, dispatcher.states.every).all()
        assert (
            len(lp.bound) == lp.highs.getNumRow() == lp.first_limit + sum(len(k.row) for k in lp.flow_limits)
        )
        return len(lp._dropped), solution.values[lp.columns.slacks].sum()

    (none, shed_mw), (some, sparse_shed_mw) = solved(network), as_large(solved, network)
    assert none == 0 < some and sparse_shed_mw == approx(shed_mw)


def test_a_large_network_s_power_flow_is_solved_once_whoever_asks(as_large, monkeypatch):
    network, solve, solved = table_2(3), PowerFlowSolver._solve_pack, []
    point = optimal_dispatch(network).point
    monkeypatch.setattr(PowerFlowSolver, "_solve_pack", lambda *each: solved.append(1) or solve(*each))

    def voltages(copy):
        stronger = Network(copy.case, copy.circuits * 2)
        asked = [(copy, point), (copy, 0.99 * point), (stronger, point), (copy, point)]
        return [power_flow(each, x[None])[0].voltage_pu for each, x in asked]

    remembered = as_large(voltages, network)
    assert len(solved) == 3
    assert np.array(remembered) == approx(np.array(voltages(network)), abs=1e-8)
