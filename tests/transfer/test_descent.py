"""The descent that takes over where the cuts stall, against dense scans."""

import pytest
from pytest import approx

from tep_ray.planning.stage import Stage, evaluate_stage
from tep_ray.transfer.cuts.descent import Descent
from tep_ray.transfer.cuts.master import MasterProblem
from tep_ray.transfer.cuts.search import CuttingPlanes
from tep_ray.transfer.cuts.steady_limits import SteadyLimits
from tests.transfer.test_cuts import WAYS, cutting_planes, holds, network_of, scanned_cost, two_plants

LIMITED_BY = {
    "stability": WAYS["stability"],
    "voltage_recovery": WAYS["stability"] | {"criteria.voltage_recovery": [{"after_s": 0.2, "min_pu": 0.9}]},
}


@pytest.mark.parametrize("cause", LIMITED_BY)
def test_it_ends_secure_and_within_three_percent_of_a_dense_scan(cause):
    network = network_of(two_plants(**LIMITED_BY[cause]))
    search = cutting_planes(network)
    master = search.master
    assert Descent(search, SteadyLimits(master.dispatcher, master.oracle)).descend(master.start, 40)
    assert holds(network, [master.incumbent]).all()
    assert master.upper_bound == approx(scanned_cost(network), rel=0.03)
    assert master.cuts[-1].failure.cause == cause


def test_it_takes_over_a_stalled_base_case_and_another_network_is_mended_from_its_end(monkeypatch):
    monkeypatch.setattr(CuttingPlanes, "_optimise", lambda _: None)  # so it ends at its first crossing
    monkeypatch.setattr(MasterProblem, "has_stalled", lambda _: True)
    horizon = two_plants(**WAYS["stability"])
    base = evaluate_stage(horizon, Stage(1, (), "base"))
    assert base.warm_starts[0].by_descent
    assert base.hours[0].cost_per_h == approx(scanned_cost(network_of(horizon)), rel=0.03)

    same, stronger = (evaluate_stage(horizon, Stage(1, (count,)), base).hours[0] for count in (0, 1))
    assert same.cost_per_h == approx(base.hours[0].cost_per_h, rel=1e-3)
    assert holds(network_of(horizon, 1), [stronger.dispatch.point]).all()
    assert stronger.cost_per_h < 0.9 * same.cost_per_h
