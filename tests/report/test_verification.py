"""Verification, the comparison with the conventional plan, and each circuit's worth."""

import json

import pytest

import tep_ray
from tep_ray.evidence.replay import Replayer
from tep_ray.evidence.verification import verify_plans
from tep_ray.grid.horizon import build_horizon
from tep_ray.report.page import study_page
from tep_ray.report.summary import verification_text
from tep_ray.study.evidence import with_verification


def in_this_process(function, items):
    return [function(item) for item in items]


@pytest.fixture(scope="module")
def verified(hydro_horizon, result):
    """Verifies the chosen plan in this process, once `edit` has changed the JSON of its last year."""
    replayer = Replayer(in_this_process)

    def verify(edit):
        plan = result.front[result.selected].model_dump(mode="json")
        edit(plan["years"][-1])
        return verify_plans(hydro_horizon, {result.selected: tep_ray.PlanResult(**plan)}, replayer)

    return verify


def test_a_run_replays_both_points_of_every_year_and_passes(result):
    verification, chosen = result.evidence.verification, result.front[result.selected]
    assert (result.status, verification.passed, verification.plans) == ("done", True, (result.selected,))
    for stage, year in zip(verification.stages, chosen.years, strict=True):
        assert [(replay.point, replay.verdict) for replay in stage.replays] == [
            ("dispatch", "stable"),
            ("limit", "stable"),
        ]
        assert all(replay.engine_difference_deg < 1 for replay in stage.replays)
        assert stage.replays[0].transfer_mw == pytest.approx(year.transfer_mw)
        assert (stage.ac.solved, stage.ac.outages) == (True, 2)
    assert verification.stages[-1].replays[1].transfer_mw == pytest.approx(0.98 * chosen.years[-1].ttc_mw)


@pytest.mark.parametrize("place", [lambda year: year, lambda year: year["snapshots"][0]["limit"]])
def test_a_raised_ttc_is_replayed_as_reported_and_loses_synchronism(verified, place):
    verification = verified(lambda year: place(year).update(ttc_mw=1.06 * year["ttc_mw"]))
    stage = verification.stages[-1]
    assert not verification.passed
    assert (stage.replays[1].verdict, stage.replays[1].compiled_verdict) == ("unstable", "unstable")
    assert stage.replays[1].transfer_mw == pytest.approx(0.98 * stage.ttc_mw)
    assert stage.replays[1].margin < 0


@pytest.mark.parametrize(
    ("edit", "cause"),
    [
        (lambda year: year.update(ttc_mw=50_000), "no dispatch within the ratings reaches"),
        (lambda year: year.update(ttc_mw=year["ttc_mw"] + 1), "but its critical dispatch transfers"),
        (lambda year: year["snapshots"][0].update(limit=None), "holds no TTC"),
        (lambda year: year["snapshots"][0]["dispatch"].update(plant_mw=[900, 600]), "MW allowed"),
        (
            lambda year: year["snapshots"][0]["dispatch"].update(plant_mw=[9000, 0]),
            "there is no AC power flow",
        ),
        (lambda year: year["snapshots"][0]["dispatch"].update(unserved_mw=5), "infeasible by 5.0 MW"),
    ],
)
def test_other_edits_fail_with_their_cause(verified, edit, cause):
    verification = verified(edit)
    assert not verification.passed
    assert any(failure.startswith("Year 2") and cause in failure for failure in verification.failures)


def test_a_result_of_another_scenario_is_bad_input(verified):
    with pytest.raises(tep_ray.InputError, match="not those of the run's scenario"):
        verified(lambda year: year["snapshots"][0]["dispatch"].update(plant_mw=[1]))


def test_a_new_verification_replaces_the_old_one_with_its_messages(verified, result):
    failed = with_verification(result, verified(lambda year: year.update(ttc_mw=50_000)))
    assert failed.status == "verification_failed"
    assert with_verification(failed, result.evidence.verification) == result


def test_verify_exits_3_on_an_edited_run_and_the_report_says_so(own_folder, command):
    path = own_folder / "result.json"
    stored = json.loads(path.read_text("utf-8"))
    stored["front"][stored["selected"]]["years"][-1]["ttc_mw"] *= 1.06
    path.write_text(json.dumps(stored))
    status, out, err = command("verify", own_folder, "--json", "--workers", 1)
    assert (status, json.loads(out)["passed"]) == (3, False)
    assert "synchronism is lost" in err
    assert json.loads(path.read_text("utf-8"))["status"] == "verification_failed"
    assert "do not rely on this result" in (own_folder / "report.html").read_text("utf-8")


def test_at_one_transfer_the_conventional_plan_loses_synchronism_and_the_chosen_plan_holds(result):
    comparison = result.evidence.comparisons[-1]
    assert (
        result.conventional.years[-1].ttc_mw
        < comparison.transfer_mw
        < result.front[result.selected].years[-1].ttc_mw
    )
    assert comparison.same_dispatch
    assert (comparison.chosen.verdict, comparison.conventional.verdict) == ("stable", "unstable")
    assert (
        max(comparison.chosen.equivalent_angle_deg) < 180 < max(comparison.conventional.equivalent_angle_deg)
    )


def test_a_circuits_worth_is_what_evaluating_the_plan_without_it_shows(remote_hydro, result):
    circuits, worth = result.front[result.selected].circuits, result.evidence.worth[-1]
    last = circuits[-1]
    less = circuits[:-1]
    whole, without = (
        tep_ray.evaluate(remote_hydro, plan, overrides={"audit.dispatches": 0}) for plan in (circuits, less)
    )
    assert worth.investment == pytest.approx(100 * last.circuits / 1.05 ** (last.year - 1))
    assert worth.operation_change == pytest.approx(without.operation - whole.operation)
    assert worth.ttc_change_mw[-1] == pytest.approx(without.years[-1].ttc_mw - whole.years[-1].ttc_mw)
    assert worth.ttc_change_mw[-1] < -50


def test_a_plant_in_an_island_of_its_own_is_named_as_not_simulated(remote_hydro):
    data = remote_hydro.model_dump() | {"years": 1, "expansions": (), "audit": {"dispatches": 0}}
    data["grid"]["buses"] += ({"bus": 40},)
    data["loads"] += ({"bus": 40, "p_mw": 25},)
    data["plants"] += ({"name": "diesel", "bus": 40, "max_mw": 50, "dynamics": "machine"},)
    scenario = tep_ray.Scenario(**data)
    verification = verify_plans(
        build_horizon(scenario), {0: tep_ray.evaluate(scenario)}, Replayer(in_this_process)
    )
    assert any("diesel (25 MW)" in text and "not simulated" in text for text in verification.warnings)


def test_the_summary_and_the_page_say_how_many_outages_pandapower_solved(hydro_horizon, result):
    whole = result.evidence.verification
    stages = [
        each.model_copy(update={"ac": each.ac.model_copy(update={"sampled_from": 999})})
        for each in whole.stages
    ]
    sampled, count = whole.model_copy(update={"stages": tuple(stages)}), len(stages)
    assert "states" not in verification_text(whole)
    assert f"{3 * count} AC power flows in pandapower (of {count},000 states: " in verification_text(sampled)
    evidence = result.evidence.model_copy(update={"verification": sampled})
    page = study_page(hydro_horizon, result.model_copy(update={"evidence": evidence}))
    assert f"a seeded sample of the rest: {2 * count} in all" in page
