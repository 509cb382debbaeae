"""Steps in which a controller of high gain passes between its limits."""

import numpy as np
import pytest

from tep_ray import load_scenario
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics.engine import unrolled
from tep_ray.dynamics.engines import simulator_for
from tests.studies import angle_difference_deg, network_of

# Within one step of 1/30 s, the loop through the rate feedback has a gain of over 3.
FAST_EXCITER = {"KA": 1000, "TA": 0.05, "VAMAX": 11, "VAMIN": -11, "KB": 1, "VRMAX": 22, "VRMIN": -22}
FAST_EXCITER |= {"TE": 0.55, "KF": 0.49, "TF": 1, "KH": 0, "KL": 4, "VLR": 14, "KC": 0.1, "KD": 0.8, "KE": 1}


def with_fast_exciters(step_s):
    scenario = load_scenario("two_area", {"simulation.step_s": step_s})
    models = dict(scenario.dynamics.models)
    models["kundur"] = {"GENROU": models["kundur"]["GENROU"], "EXAC2": FAST_EXCITER}
    dynamics = scenario.dynamics.model_copy(update={"models": models})
    return network_of(scenario.model_copy(update={"dynamics": dynamics}))


@pytest.fixture(params=["unrolled", "by units"])
def network(request, monkeypatch):
    if request.param == "by units":
        monkeypatch.setattr(unrolled, "MOST_OPERATIONS", 0)
    return with_fast_exciters(1 / 30)


def test_newton_does_not_leap_from_limit_to_limit(network):
    point = optimal_dispatch(network, 350).point[None]
    fault = network.case.contingencies[1].model_copy(update={"x_pu": 0.01})
    [coarse], [fine] = (
        simulator_for(each).simulate(point, fault, record=True)
        for each in (network, with_fast_exciters(1 / 480))
    )
    assert (coarse.verdict, coarse.unconverged_steps) == ("stable", 0)
    assert angle_difference_deg(coarse.trajectory, fine.trajectory) < 1


def test_a_lane_fares_the_same_in_any_company(network):
    points = np.array([optimal_dispatch(network, mw).point for mw in np.linspace(300, 700, 8)])
    simulator, fault = simulator_for(network), network.case.contingencies[1]
    for point, together in zip(points, simulator.simulate(points, fault, record=True), strict=True):
        [alone] = simulator.simulate(point[None], fault, record=True)
        assert np.array_equal(alone.trajectory.angle_rad, together.trajectory.angle_rad)
