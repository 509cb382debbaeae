"""What a plan fails joins the study, and the run ends with a plan that passes."""

import json
from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

import tep_ray
from tep_ray.dynamics import stock
from tep_ray.evidence import verification
from tep_ray.evidence.replay import Replayer
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.choice import conclude
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.plan import plan_from_builds
from tep_ray.runtime.session import ray_session
from tep_ray.security import tightening
from tep_ray.study.run.rounds import Outcome, Rounds
from tests.security.grids import scenario_from, weaker

TIE = """
grid:
  slack_bus: 2
  buses: [{bus: 1, kv: 230}, {bus: 2, kv: 230}]
  branches: [{corridor: 1-2, circuits: 2, x_pu: 0.2}]
loads: [{bus: 2, p_mw: 1500}]
plants:
  - {name: Far, bus: 1, max_mw: 900, mva: 1000, price: 10, dynamics: machine}
  - {name: Near, bus: 2, max_mw: 3000, mva: 20000, price: 50, dynamics: machine}
candidates: [{corridor: 1-2, max_new: 2, cost: 1.0e+9}]
dynamics: {models: {machine: {GENCLS: {H: 4, D: 6, xd1: 0.3}}}}
ttc: {method: cuts, tolerance_mw: 1}
simulation: {duration_s: 2, confirm_s: 2}
contingencies: [{name: planted, kind: fault, bus: 1, duration_s: 0.15, trip: 1-2}]
search: {population: 4, generations: 1}
choice: least_total
compare: false
"""
THREE_LINES = """
grid:
  buses: [{bus: 1, kv: 230}, {bus: 2, kv: 230}]
  branches: [{corridor: 1-2, circuits: 3, x_pu: 0.05, rating_mw: 100}]
loads: [{bus: 2, p_mw: 150}]
plants: [{name: G, bus: 1, max_mw: 400, price: 10}]
candidates: [{corridor: 1-2, max_new: 3, cost: 1}]
search: {population: 4, generations: 1}
"""


@pytest.fixture(scope="module")
def ray():
    with ray_session(2, None):
        yield


def planted(folder, **more):
    """Far must run at more than two circuits withstand under the 151st of 200 contingencies."""
    mild = [
        {"name": f"dip {k}", "kind": "fault", "bus": 2, "x_pu": 0.1 + k / 100, "duration_s": 0.05}
        for k in range(199)
    ]
    severe = {"name": "planted", "kind": "fault", "bus": 1, "duration_s": 0.15, "trip": "1-2"}
    changes = {"plants.Far.min_mw": 450, "plants.Far.max_mw": 460, "verify_sample": 1}
    return scenario_from(TIE, folder, changes | more | {"contingencies": [*mild[:150], severe, *mild[150:]]})


def test_one_failing_contingency_among_hundreds_is_found_and_mended(ray, tmp_path):
    scenario = planted(tmp_path)
    unbuilt = tep_ray.evaluate(scenario).security
    assert [(each.contingency, each.kind) for each in unbuilt.violations] == [("planted", "synchronism")]
    result = tep_ray.run(scenario, tmp_path / "run")
    assert (result.status, result.security.verdict, result.security.contingencies) == ("done", "secure", 200)
    assert [build.circuits for build in result.front[result.selected].circuits] == [1]
    assert "planted" in [each.contingency for each in result.evidence.verification.stages[0].replays]


def test_one_that_the_search_has_missed_joins_it_and_an_interrupted_run_ends_alike(ray, tmp_path):
    scenario = planted(tmp_path, **{"ttc.warm_start_rounds": None, "verify": "none"})
    result = tep_ray.run(scenario, tmp_path / "whole")
    assert (result.status, result.security.verdict) == ("done", "secure")
    assert [build.circuits for build in result.front[result.selected].circuits] == [1]
    assert json.loads((tmp_path / "whole" / "scenario.json").read_text())["extra_contingencies"] == [
        "planted"
    ]

    def die(progress):
        if progress.message.startswith("Searching again"):
            raise SystemExit

    with pytest.raises(SystemExit):
        tep_ray.run(scenario, tmp_path / "killed", progress=die)
    again = tep_ray.run(scenario, tmp_path / "killed")
    assert (again.front, again.security, again.notices) == (result.front, result.security, result.notices)


@pytest.mark.parametrize(("cost", "fatal"), [(1, ()), (500, ("planted",))])
def test_a_lost_plan_is_searched_for_again_only_if_it_leaves_a_gap_in_the_front(tmp_path, cost, fatal):
    """Unbuilt, the tie fails. Its cure costs much or little beside the circuit to the cheap plant."""
    text = (
        TIE.replace("{bus: 2, kv: 230}", "{bus: 2, kv: 230}, {bus: 3, kv: 230}")
        .replace("x_pu: 0.2}", "x_pu: 0.2}, {corridor: 2-3, circuits: 2, x_pu: 0.02, rating_mw: 100}")
        .replace("cost: 1.0e+9}", f"cost: {cost}}}, {{corridor: 2-3, max_new: 1, cost: 1000}}")
        .replace(
            "plants:\n", "plants:\n  - {name: Cheap, bus: 3, max_mw: 900, price: 0, dynamics: machine}\n"
        )
    )
    mild = {"name": "dip", "kind": "fault", "bus": 2, "x_pu": 1, "duration_s": 0.05}
    severe = {"name": "planted", "kind": "fault", "bus": 1, "duration_s": 0.15, "trip": "1-2"}
    changes = {"plants.Far.min_mw": 450, "plants.Far.max_mw": 450, "contingencies": [mild, severe]}
    changes |= {"search.working_set": 1, "ttc.warm_start_rounds": None}
    horizon = build_horizon(scenario_from(text, tmp_path, changes))
    plans = [np.array([added]) for added in ([0, 0], [1, 0], [1, 1])]
    conclusion = conclude(horizon, plans, LocalEvaluator(horizon).evaluate, audit=True)
    assert (conclusion.lost, len(conclusion.chosen.builds), conclusion.fatal) == (((),), 2, fatal)


def test_an_n_1_1_that_overloads_is_found_and_mended(ray, tmp_path):
    assert tep_ray.evaluate(scenario_from(THREE_LINES, tmp_path)).security.verdict == "secure"
    scenario = scenario_from(THREE_LINES, tmp_path, {"categories": ["P1", "P6"]})
    violations = tep_ray.evaluate(scenario).security.violations
    assert {(each.category, each.kind) for each in violations} == {("P6", "overload")}
    assert violations[0].value == approx(150, abs=1)
    result = tep_ray.run(scenario, tmp_path / "run")
    assert (result.status, result.security.verdict) == ("done", "secure")
    assert [build.circuits for build in result.front[result.selected].circuits] == [1]
    assert result.evidence.verification.stages[0].ac.highest_loading_percent == approx(75, abs=0.5)


class InProcess(LocalEvaluator):
    evaluate_or_reject = summarise = LocalEvaluator.evaluate


def conducted(scenario):
    """Return Far's output before the rounds, and their outcome."""
    horizon = build_horizon(scenario)
    local = InProcess(horizon)
    first = conclude(horizon, [plan_from_builds(horizon, [])], local.evaluate, audit=True)
    rounds = Rounds(local, Replayer(local.map), notify=lambda _: None, keep=lambda _: None)
    return far_mw(first), rounds.conduct(Outcome(horizon, first))


def far_mw(conclusion):
    return conclusion.chosen.years[0].snapshots[0].dispatch.plant_mw[0]


@pytest.fixture
def sterner_andes(monkeypatch):
    """Stock ANDES, with reactances 5 % higher."""
    simulate = stock.simulate_run
    monkeypatch.setattr(
        stock,
        "simulate_run",
        lambda run, *more: simulate(replace(run, network=weaker(run.network, 0.05)), *more),
    )


def test_what_stock_andes_rejects_is_dispatched_again_with_a_margin(sterner_andes, tmp_path):
    before_mw, outcome = conducted(scenario_from(TIE, tmp_path))
    assert outcome.verification.passed
    assert [(row.contingency, row.kind) for row in outcome.horizon.scenario.tightenings] == [
        ("planted", "harsher")
    ]
    assert 0.9 < far_mw(outcome.conclusion) / before_mw < 0.99


def test_where_no_dispatch_keeps_that_margin_the_rejection_stands(sterner_andes, tmp_path):
    limit_mw = tep_ray.ttc(scenario_from(TIE, tmp_path)).dispatch_mw["Far"]
    _, outcome = conducted(
        scenario_from(TIE, tmp_path, {"plants.Far.min_mw": limit_mw - 2, "candidates": []})
    )
    assert [(each.kind, each.found_by) for each in outcome.verification.violations] == [
        ("synchronism", "andes")
    ]


def test_what_fails_at_half_the_step_is_dispatched_again(monkeypatch, tmp_path):
    monkeypatch.setattr(tightening, "_finer", lambda network: weaker(network, 0.05))
    before_mw, outcome = conducted(scenario_from(TIE, tmp_path))
    assert outcome.verification.passed
    assert "half_step" in [row.kind for row in outcome.horizon.scenario.tightenings]
    assert 0.9 < far_mw(outcome.conclusion) / before_mw < 1


def test_what_pandapower_rejects_is_dispatched_again_with_a_margin(monkeypatch, tmp_path):
    checks = verification.ac_checks
    monkeypatch.setattr(
        verification,
        "ac_checks",
        lambda dispatches, *more: checks(
            [(weaker(network, 0.2), point) for network, point in dispatches], *more
        ),
    )
    changes = {"security": "adequacy", "grid.branches.0.rating_mw": 350}
    before_mw, outcome = conducted(scenario_from(TIE, tmp_path, changes))
    assert outcome.verification.passed
    assert {(row.kind, row.element) for row in outcome.horizon.scenario.tightenings} == {("overload", "1-2")}
    assert 0.9 < far_mw(outcome.conclusion) / before_mw < 0.99
