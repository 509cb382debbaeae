"""N-1-1 and corrective outages, on two buses whose flows can be told at a glance."""

import numpy as np
import pytest

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics.engines import simulator_for
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.stage import Stage, evaluate_stage
from tep_ray.security.assessment import assess
from tep_ray.security.contingencies import contingencies_of
from tep_ray.security.judge import Judge
from tep_ray.security.redispatch import after_first_outage
from tep_ray.security.steady_state import SteadyState
from tests.security.grids import network_from, scenario_from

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
    assert found[TWICE, "P6", "overload"] == pytest.approx(130, abs=0.2)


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


def test_an_overload_that_no_redispatch_mends_does_not_spoil_the_others(tmp_path):
    """Bus 3 has no plant, so its last circuit carries 130 %. Near can still relieve 1-2."""
    text = THREE_CIRCUITS.replace("{bus: 2, kv: 230}", "{bus: 2, kv: 230}, {bus: 3, kv: 230}")
    text = text.replace("100}]", "100}, {corridor: 2-3, circuits: 2, x_pu: 0.1, rating_mw: 20}]")
    text = text.replace("q_mvar: 20}]", "q_mvar: 20}, {bus: 3, p_mw: 26}]")
    network = network_from(text + "categories: P6", tmp_path)
    found = SteadyState(network).violations(np.array([216.0, 0]), contingencies_of(network))
    assert {each.element for each in found} == {"2-3"}


WEAK_TIES = """
grid:
  slack_bus: 2
  buses: [{bus: 1, kv: 230}, {bus: 2, kv: 230}]
  branches: [{corridor: 1-2, circuits: 3, x_pu: 0.3}]
  shunts: [{bus: 2, b_mvar: 50}]
loads: [{bus: 2, p_mw: 600}]
plants:
  - {name: Far, bus: 1, max_mw: 300, mva: 400, price: 10}
  - {name: Near, bus: 2, max_mw: 3000, price: 50, never_fails: true}
dynamics: {typical: true}
ttc: {method: cuts}
categories: P1 P6
"""


def test_an_n_minus_1_minus_1_is_simulated_as_a_fault_on_the_network_that_is_left(tmp_path):
    point, judge = np.array([260.0, 340]), Judge(network_from(WEAK_TIES, tmp_path))
    found = assess(judge, point)
    assert found.simulated == found.contingencies
    assert {(each.contingency, each.category) for each in found.violations if each.kind == "synchronism"} >= {
        ("fault 1-2, then fault 1-2", "P6")
    }
    assert all("fault 1-2, then fault" in each.contingency for each in found.violations)
    for first, change in (
        ("fault 1-2", {"grid.branches.1-2.circuits": 2}),
        ("trip shunt 2", {"grid.shunts": []}),
    ):
        alone = assess(
            Judge(network_from(WEAK_TIES, tmp_path, overrides=change | {"categories": "P1"})), point
        )
        assert found.severity[f"{first}, then fault 1-2"] == pytest.approx(
            alone.severity["fault 1-2"], rel=1e-3
        )


def test_a_stage_is_dispatched_so_that_an_n_minus_1_minus_1_keeps_synchronism(tmp_path):
    def far_mw(categories):
        horizon = build_horizon(scenario_from(WEAK_TIES, tmp_path, {"categories": categories}))
        [hour] = evaluate_stage(horizon, Stage(1, (), "cuts")).hours
        assert hour.security.verdict == "secure"
        return hour.dispatch.plant_mw[0]

    assert 50 < far_mw("P1 P6") < min(far_mw("P1"), 260)
