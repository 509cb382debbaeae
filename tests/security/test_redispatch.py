"""N-1-1 and corrective outages, on two buses whose flows can be told at a glance."""

import numpy as np
import pytest

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics.engines import simulator_for
from tep_ray.security.contingencies import contingencies_of
from tep_ray.security.redispatch import after_first_outage
from tep_ray.security.steady_state import SteadyState
from tests.security.grids import network_from

THREE_CIRCUITS = """
grid:
  slack_bus: 1
  buses: [{bus: 1, kv: 230}, {bus: 2, kv: 230}]
  branches: [{corridor: 1-2, circuits: 3, x_pu: 0.1, rating_mw: 80, emergency_rating_mw: 100}]
loads: [{bus: 2, p_mw: 190, q_mvar: 20}]
plants: [{name: Far, bus: 1, max_mw: 400, price: 10}, {name: Near, bus: 2, max_mw: 150, price: 50}]
"""
TWICE, POINT = "fault 1-2, then fault 2-1", np.array([190.0, 0])
IN_DC = {"n_minus_1.ac_limits": "ignored"}


def judged(tmp_path, changes, point=POINT):
    network = network_from(THREE_CIRCUITS, tmp_path, overrides=changes)
    violations = SteadyState(network).violations(point, contingencies_of(network))
    return {(each.contingency, each.category, each.kind): each.value for each in violations}


def test_the_dispatch_keeps_the_emergency_rating_after_an_outage_and_the_normal_one_before(tmp_path):
    for emergency_mw, far_mw in ((100, 200), (130, 240)):
        changes = {"grid.branches.1-2.emergency_rating_mw": emergency_mw, "loads.2.p_mw": 300}
        assert optimal_dispatch(network_from(THREE_CIRCUITS, tmp_path, overrides=changes)).point[0] == far_mw


@pytest.mark.parametrize(("changes", "least_mw"), [(IN_DC, 100), ({}, 99)])
def test_the_plants_move_between_two_outages_so_that_the_second_is_withstood(tmp_path, changes, least_mw):
    network = network_from(THREE_CIRCUITS + "categories: P6", tmp_path, overrides=changes)
    [both] = [each for each in contingencies_of(network) if each.name == TWICE]
    left, point, second = after_first_outage(network, POINT, both)
    assert left.circuits.tolist() == [2] and (second.name, second.category, second.bus) == (TWICE, "P6", 2)
    assert least_mw <= point[0] <= 100 and point.sum() == pytest.approx(190)
    assert judged(tmp_path, changes | {"categories": "P6"}) == {}
    state = SteadyState(network)
    assert state.excess(POINT[None], both).tolist() == state.excess_under(POINT, [both]).tolist()


def test_an_n_minus_1_minus_1_that_no_redispatch_mends_is_found(tmp_path):
    """With 60 MW at Near, the last circuit must carry 130."""
    found = judged(tmp_path, IN_DC | {"categories": "P6", "plants.Near.max_mw": 60})
    assert found[TWICE, "P6", "overload"] == pytest.approx(130)


def test_a_corrective_outage_is_judged_after_its_redispatch(tmp_path):
    """At 230 MW the two circuits that are left carry 115 %, until Near starts."""
    changes, point = {"loads.2.p_mw": 230, "plants.Far.never_fails": True}, np.array([230.0, 0])
    assert judged(tmp_path, changes, point)["fault 1-2", "P1", "overload"] == pytest.approx(115, abs=0.3)
    changes["n_minus_1.mode"] = "corrective"
    assert judged(tmp_path, changes, point) == {}
    short = judged(tmp_path, changes | {"plants.Near.max_mw": 10}, point)
    assert short["fault 1-2", "P1", "overload"] == pytest.approx(110, abs=0.3)


def test_the_second_outage_is_simulated_without_the_slack(tmp_path):
    more = "{name: Third, bus: 1, max_mw: 300, price: 20}]\ndynamics: {typical: true}\nttc: {method: cuts}"
    network = network_from(THREE_CIRCUITS.rstrip()[:-1] + f", {more}\ncategories: P3", tmp_path)
    both = {each.name: each for each in contingencies_of(network)}
    for name, machines in (("trip Far", ("Near", "Third")), ("trip Near", ("Far", "Third"))):
        left, point, second = after_first_outage(
            network, np.array([150, 20, 20.0]), both[f"{name}, then fault 1-2"]
        )
        [outcome] = simulator_for(left).simulate(point[None], second, record=True)
        assert outcome.secure and outcome.trajectory.machines == machines
