"""pandapower's check of a dispatch, on a line whose AC flow has a closed form."""

from dataclasses import replace

import numpy as np
import pytest

from tep_ray.evidence import ac_check, ac_sampling
from tep_ray.evidence.ac_sampling import Sample, sampled_states
from tep_ray.grid.horizon import build_horizon
from tep_ray.scenario.schema import Scenario
from tep_ray.security.contingencies import contingencies_of
from tep_ray.security.steady_state import SteadyState
from tests.security.grids import network_from

X_PU = 0.2


def checked(load_mw, circuits=2, rating_mw=0, **settings):
    branch = {"from_bus": 1, "to_bus": 2, "x_pu": X_PU, "circuits": circuits, "rating_mw": rating_mw}
    spur = {"from_bus": 1, "to_bus": 3, "x_pu": X_PU}
    scenario = Scenario(
        format=1,
        security="adequacy",
        grid={"buses": [{"bus": 1}, {"bus": 2}, {"bus": 3}], "branches": [spur, branch]},
        loads=[{"bus": 2, "p_mw": load_mw}],
        plants=[{"name": "G", "bus": 1, "max_mw": 1000}],
        **settings,
    )
    network = build_horizon(scenario).cases[0][0].network(())
    jobs = ac_check.ac_jobs(network, np.array([float(load_mw)]))
    return ac_check.merge_checks([ac_check.run_ac_job(job) for job in jobs])


def voltage_pu(load_mw, x_pu):
    """At a load of unity power factor behind a reactance: V^4 - V^2 + (P x)^2 = 0."""
    return np.sqrt(0.5 + np.sqrt(0.25 - (load_mw / 100 * x_pu) ** 2))


def test_a_flow_at_its_dc_rating_is_overloaded_by_its_reactive_power():
    check, voltage = checked(220, rating_mw=220), voltage_pu(220, X_PU)
    ((overload,), (low,)) = check.overloads, check.voltages
    assert (overload.corridor, overload.outage, low.bus, low.outage) == ("1-2", "1-2", 2, "1-2")
    assert overload.loading_percent == pytest.approx(100 / voltage, rel=1e-6)
    assert overload.excess_mva == pytest.approx(220 / voltage - 220, rel=1e-5)
    assert [low.voltage_pu, check.lowest_voltage_pu] == pytest.approx([voltage] * 2, rel=1e-6)


def test_beyond_the_nose_there_is_no_solution():
    """One circuit carries at most 1 / (2 x) = 250 MW."""
    one_out, intact = checked(260), checked(510)
    assert (one_out.solved, one_out.unsolved_outages, intact.solved) == (True, ("1-2",), False)


def test_only_the_outages_that_the_scenario_studies_are_tried():
    none = checked(100, n_minus_1={"mode": "none"})
    assert (checked(100).outages, none.outages) == (2, 0)
    assert none.lowest_voltage_pu == pytest.approx(voltage_pu(100, X_PU / 2))
    assert none.highest_loading_percent is None


def test_portions_give_the_result_of_the_whole(monkeypatch):
    """What one state cuts off must be back for the next."""
    whole = checked(220, rating_mw=100)
    monkeypatch.setattr(ac_check, "STATES_PER_JOB", 1)
    assert checked(220, rating_mw=100) == whole
    assert [overload.outage for overload in whole.overloads] == ["1-2", None, "1-3"]


def test_the_compiled_power_flow_of_a_large_grid_finds_the_same(monkeypatch):
    monkeypatch.setattr(ac_check, "COMPILED_FROM", 1)
    assert checked(220).lowest_voltage_pu == pytest.approx(voltage_pu(220, X_PU), rel=1e-6)
    assert checked(260).unsolved_outages == ("1-2",)


def test_parallel_branches_without_a_power_flow_are_named_once():
    assert ac_check.merge_checks([checked(260)] * 2).unsolved_outages == ("1-2",)


MESH = """
grid:
  slack_bus: 1
  buses: [{bus: 1}, {bus: 2}, {bus: 3}, {bus: 4}, {bus: 5}]
  branches:
    - {corridor: 1-2, r_pu: 0.002, x_pu: 0.05, tap: 0.98}
    - {corridor: 2-3, r_pu: 0.02, x_pu: 0.1, b_pu: 0.05, rating_mw: 50, emergency_rating_mw: 60}
    - {corridor: 2-3, r_pu: 0.02, x_pu: 0.15, rating_mw: 45}
    - {corridor: 2-4, r_pu: 0.03, x_pu: 0.2, rating_mw: 60}
    - {corridor: 3-4, r_pu: 0.01, x_pu: 0.1, rating_mw: 40}
    - {corridor: 4-5, r_pu: 0.01, x_pu: 0.1}
  shunts: [{bus: 3, b_mvar: 20}]
  switched_shunts: [{bus: 4, steps_mvar: 0 10 20, min_pu: 0.99}]
loads: [{bus: 3, p_mw: 130, q_mvar: 50}, {bus: 4, p_mw: 60, q_mvar: 20}, {bus: 5, p_mw: 20}]
plants:
  - {name: A, bus: 1, max_mw: 150, price: 1, min_mvar: -20, max_mvar: 25}
  - {name: B, bus: 3, max_mw: 70, price: 1, min_mvar: -10, max_mvar: 30}
  - {name: C, bus: 4, max_mw: 60, min_mw: 20, price: 1, min_mvar: -10, max_mvar: 25}
  - {name: W, bus: 5, max_mw: 30, price: 1, voltage_pu: null, q_mvar: 3}
links: [{name: DC, from_bus: 2, to_bus: 5, max_mw: 40, loss: 0.03, reactive_ratio: 0.3}]
n_minus_1: {min_voltage_pu: 0.98}
contingencies:
  - {name: c, events: [{kind: load_loss, bus: 3, share: 0.9}, {kind: link_change, link: DC, change_mw: 99}]}
  - {name: pole, kind: monopole_block, link: DC}
exceptions: [{contingency: trip B, kind: voltage}]
"""


@pytest.mark.parametrize(
    ("changes", "every", "guessed"),
    [
        ({"categories": "P1 P2 P7"}, 1, False),
        ({"categories": "P1 P2 P7"}, 1, True),
        ({"categories": "P3 P6"}, 23, True),
        ({"categories": "P1", "n_minus_1.mode": "corrective"}, 3, True),
    ],
)
def test_pandapower_finds_what_the_judge_finds(tmp_path, changes, every, guessed):
    network, point = network_from(MESH, tmp_path, overrides=changes), np.array([120, 30, 40, 20, 20.0])
    contingencies = contingencies_of(network)[::every]
    ours = SteadyState(network).violations(point, contingencies)
    [job] = ac_check.ac_jobs(network, point, contingencies)
    theirs = ac_check.run_ac_job(replace(job, guessed=guessed)).violations

    def table(violations):
        return {(each.contingency, each.kind, each.element, each.excepted): each.value for each in violations}

    assert table(theirs) == pytest.approx(table(ours), abs=0.02, rel=1e-4)
    assert {"voltage", "plant_limit"} <= {each.kind for each in ours}


def test_a_wrong_start_does_not_change_what_pandapower_finds(tmp_path, monkeypatch):
    network, point = network_from(MESH + "categories: P1", tmp_path), np.array([120, 30, 40, 20, 20.0])
    [job] = ac_check.ac_jobs(network, point, contingencies_of(network)[::3])
    right, own = ac_check.run_ac_job(job), SteadyState.power_flow

    def wrong(*arguments):
        flow = own(*arguments)
        return flow and flow._replace(taken_mw=flow.taken_mw + 9, side=-flow.side)

    monkeypatch.setattr(SteadyState, "power_flow", wrong)
    values = [each.value for each in ac_check.run_ac_job(job).violations]
    assert values == pytest.approx([each.value for each in right.violations], abs=0.02)


def in_this_process(function, items):
    return list(map(function, items))


@pytest.mark.parametrize("model", ["required", "ignored"])
def test_a_sample_has_each_element_s_worst_violation_and_says_how_many_it_solved(
    tmp_path, monkeypatch, model
):
    network = network_from(MESH + "categories: P1 P2 P7", tmp_path, overrides={"n_minus_1.ac_limits": model})
    dispatch = network, np.array([120, 30, 40, 20, 20.0])
    [whole] = ac_check.ac_checks([dispatch], in_this_process, Sample(0, 1))
    monkeypatch.setattr(ac_check, "FEW", 3)
    [some] = ac_check.ac_checks([dispatch], in_this_process, Sample(0, 1))

    def worst(check):
        found = sorted((k for k in check.violations if not k.excepted), key=lambda k: -(k.margin or 0))
        return {(each.kind, each.element): each.value for each in found}

    assert whole.sampled_from is None and 0 < some.outages < some.sampled_from == whole.outages
    assert worst(some) == pytest.approx(worst(whole), abs=1e-3) and len(worst(whole)) > 3


def test_the_worst_states_are_always_chosen_and_the_rest_by_the_seed(tmp_path, monkeypatch):
    monkeypatch.setattr(ac_sampling, "BINDS", np.inf)
    monkeypatch.setattr(ac_sampling, "AT_ONCE", 5)
    network, point = network_from(MESH + "categories: P1", tmp_path), np.array([120, 30, 40, 20, 20.0])
    [job] = ac_check.ac_jobs(network, point)
    excess = SteadyState(network).excess_under(point, [alike[0] for alike in job.states]).max(axis=1)
    always = {int(np.nanargmax(excess)), *np.flatnonzero(np.isnan(excess)).tolist()}
    chosen = [sampled_states(network, point, job.states, Sample(1, seed)) for seed in (0, 0, 1, 2, 3, 4)]
    assert chosen[0] == chosen[1] and {len(each) for each in chosen} == {len(always) + 1}
    assert set.intersection(*map(set, chosen)) == always
