"""Small studies that were once called secure, from their files to the verdict."""

import csv
import json
from pathlib import Path

import pytest
from pytest import approx

import tep_ray
from tep_ray.cli.main import main
from tep_ray.evidence.replay import Replayer
from tep_ray.evidence.verification import verify_plans
from tep_ray.grid.horizon import build_horizon
from tep_ray.report.verdict import sentences
from tep_ray.runtime.session import ray_session

FAULTS = Path(__file__).with_name("faults")
DC_ALONE = {"n_minus_1.ac_limits": "ignored"}
EXCEPTIONS = [
    {"contingency": "intact", "kind": "overload", "element": "1-2", "value": 192},
    {"contingency": "intact", "kind": "voltage", "element": "2", "value": 0.7},
]


@pytest.fixture(scope="module")
def ray():
    with ray_session(1, None):
        yield


@pytest.fixture
def command(capfd):
    def run(*arguments):
        with pytest.raises(SystemExit) as ended:
            main(list(map(str, arguments)))
        return ended.value.code, capfd.readouterr().out

    return run


def sizes(security):
    return {(each.contingency, each.kind, each.element): each.value for each in security.violations}


def dispatch_of(plan):
    return plan.years[0].snapshots[0].dispatch


def verified(name, plan, **overrides):
    horizon = build_horizon(tep_ray.load_scenario(FAULTS / name, overrides))
    return verify_plans(horizon, {0: plan}, Replayer(lambda function, items: list(map(function, items))))


def test_a_small_plant_on_a_weak_line_is_held_back_though_no_screening_picks_its_faults():
    assert tep_ray.ttc(FAULTS / "unscreened").dispatch_mw["Small"] == approx(86, abs=2)


def test_beside_a_list_the_result_says_how_many_of_p1_fail():
    listed = {"contingencies": [{"name": "mild", "kind": "trip", "trip": "1-2"}]}
    plan = tep_ray.evaluate(FAULTS / "unscreened", overrides=listed)
    assert (plan.security.verdict, dispatch_of(plan).plant_mw[1]) == ("secure", 110)
    assert (plan.security.p1.contingencies, set(plan.security.p1.failed)) == (15, {"fault 1-8", "fault 8-1"})
    assert "of the 15 contingencies of P1 2 fail" in sentences(plan.security)[1]


def test_a_blocked_link_leaves_no_more_than_the_circuits_carry():
    plan = tep_ray.evaluate(FAULTS / "link_block_overload")
    assert plan.security.verdict == "secure"
    assert 198 < dispatch_of(plan).plant_mw[0] < 200


@pytest.mark.parametrize("more", [{}, {"security": "adequacy"}, {"security": "adequacy"} | DC_ALONE])
def test_a_tower_outage_from_a_con_file_keeps_the_last_circuit_s_rating(more):
    by_hand = 8760 * (200 * 10 + 200 * 50)
    assert tep_ray.evaluate(FAULTS / "con_overload", overrides=more).operation == approx(by_hand, rel=0.003)


@pytest.mark.parametrize("more", [{}, DC_ALONE])
def test_such_a_list_holds_in_an_adequacy_study(more):
    plan = tep_ray.evaluate(FAULTS / "con_in_adequacy", overrides=more)
    assert (plan.feasible, plan.security.verdict) == (False, "insecure")
    assert sizes(plan.security) == {("tower", "overload", "1-2"): approx(190, abs=1)}


def test_the_slack_keeps_its_limits():
    security = tep_ray.evaluate(FAULTS / "slack_limits").security
    assert security.verdict == "insecure"
    assert sizes(security)["intact", "plant_limit", "G"] == approx(103, abs=0.1)
    assert sizes(security)["intact", "plant_limit", "G Mvar"] == approx(68, abs=0.5)


def test_an_overload_with_no_outage_is_insecure_in_the_terminal_the_json_and_the_report(
    ray, command, tmp_path
):
    status, out = command("run", FAULTS / "intact_overload", "--out", tmp_path)
    stored, page = json.loads((tmp_path / "result.json").read_text()), (tmp_path / "report.html").read_text()
    assert (status, stored["status"], stored["security"]["verdict"]) == (3, "infeasible", "insecure")
    for text in (out, page.partition('id="recommendation"')[2].partition("</section>")[0]):
        assert "Insecure, with 2 violations" in text and "191.6 %" in text and "Verified" not in text
    with (tmp_path / "tables" / "violations.csv").open(encoding="utf-8-sig") as file:
        rows = {row["kind"]: float(row["value"]) for row in csv.DictReader(file)}
    assert rows == {"overload": approx(191.6, abs=0.1), "voltage": approx(0.702, abs=0.001)}
    assert command("evaluate", FAULTS / "intact_overload")[0] == command("verify", tmp_path)[0] == 3


@pytest.mark.parametrize(("percent", "verdict"), [(192, "secure_with_exceptions"), (191, "insecure")])
def test_an_exception_allows_that_up_to_its_size_in_both_tools(percent, verdict):
    exceptions = [EXCEPTIONS[0] | {"value": percent}, EXCEPTIONS[1]]
    plan = tep_ray.evaluate(FAULTS / "intact_overload", overrides={"exceptions": exceptions})
    assert (plan.security.verdict, plan.feasible) == (verdict, verdict != "insecure")
    found = verified("intact_overload", plan, exceptions=exceptions).violations
    assert [each.kind for each in found if each.found_by == "pandapower"] == ["overload"] * (
        not plan.feasible
    )


def test_a_study_in_the_dc_model_alone_says_so_and_would_not_pass_verification_in_ac():
    plan = tep_ray.evaluate(FAULTS / "intact_overload", overrides=DC_ALONE)
    assert (plan.security.verdict, plan.security.in_ac) == ("secure", False)
    assert "the DC model alone" in plan.security.scope
    assert {each.code for each in verified("intact_overload", plan, **DC_ALONE).notices} >= {"ac_overload"}
    assert {each.kind for each in verified("intact_overload", plan).violations} == {"overload", "voltage"}


def test_load_that_is_not_served_is_a_violation():
    plan = tep_ray.evaluate(FAULTS / "intact_overload", overrides={"loads.2.p_mw": 130})
    assert sizes(plan.security) == {("intact", "unserved_load", "2"): approx(30)}


def test_an_outage_with_no_power_flow_is_mended_by_one_circuit(ray, tmp_path):
    ample = {"plants.G.max_mw": 200, "plants.G.min_mvar": -200, "plants.G.max_mvar": 200}
    unbuilt = tep_ray.evaluate(FAULTS / "passes_overloaded", overrides=ample | DC_ALONE)
    assert {each.kind for each in verified("passes_overloaded", unbuilt, **ample).violations} == {
        "no_power_flow"
    }
    result = tep_ray.run(FAULTS / "passes_overloaded", tmp_path, overrides=ample)
    assert (result.status, result.security.verdict) == ("done", "secure")
    assert result.front[result.selected].investment == 1


def test_no_circuit_mends_a_slack_that_is_too_small_and_the_result_names_that(ray, tmp_path):
    """The load alone takes all its 100 MW, and 90 Mvar of its 20."""
    result = tep_ray.run(FAULTS / "passes_overloaded", tmp_path)
    assert (result.status, result.security.verdict) == ("infeasible", "insecure")
    assert {each.kind for each in result.security.violations} == {"plant_limit"}
    assert sizes(result.security)["intact", "plant_limit", "G Mvar"] > 90
