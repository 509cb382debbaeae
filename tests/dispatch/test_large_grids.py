"""A large grid's sparse factors against the dense matrices, on grids that are small enough for both."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from tep_ray import load_scenario
from tep_ray.dispatch import distribution, outages
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.grid import dc
from tep_ray.grid.ac import power_flow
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
