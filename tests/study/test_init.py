import json
import shutil
from pathlib import Path

import pytest

import tep_ray
from tep_ray import (
    Build,
    InputError,
    check_scenario,
    copy_scenario,
    evaluate,
    load_scenario,
    scenario_from_grid,
)
from tep_ray.cli.main import main

DATA = Path(__file__).parents[1] / "importers" / "data"
FAULTS = Path(__file__).parent / "faults"


def test_a_bundled_scenario_is_copied_whole_and_never_over_another(tmp_path):
    copy_scenario("ieee39", tmp_path / "mine")
    assert load_scenario(tmp_path / "mine") == load_scenario("ieee39")
    with pytest.raises(InputError, match="already there"):
        copy_scenario("garver6", tmp_path / "mine")
    assert load_scenario(tmp_path / "mine").name == "ieee39"


def test_without_dynamic_data_it_is_an_adequacy_study_that_lists_its_placeholders(tmp_path):
    new = scenario_from_grid(
        shutil.copy(DATA / "four_bus.raw", tmp_path / "my grid #1.RAW"), tmp_path / "study"
    )
    (tmp_path / "my grid #1.RAW").unlink()
    scenario = load_scenario(new.folder)
    assert (scenario.security, scenario.interfaces[0].areas) == ("adequacy", ("1",))
    assert [candidate.corridor for candidate in scenario.candidates] == [(1, 20), (20, 35), (35, 400)]
    assert [candidate.cost for candidate in scenario.candidates][:2] == [
        10 * 400,
        pytest.approx(4 * 230 * 132.25, 0.01),
    ]
    for phrase in (
        "prices in plants.csv are placeholders",
        "placeholder costs",
        "no rating in the source",
        "money is discounted",
    ):
        assert any(phrase in line for line in scenario.assumptions)
    assert tep_ray.evaluate(scenario, None).feasible


def test_a_file_s_own_costs_and_candidates_are_used(tmp_path):
    new = scenario_from_grid(DATA / "four_bus.m", tmp_path)
    assert "candidates.csv" not in new.files and "plants.csv" not in new.files
    assert [candidate.cost for candidate in load_scenario(tmp_path).candidates] == [12]


def test_an_outage_that_no_plan_could_meet_is_one_exception_and_the_rest_still_hold(tmp_path):
    """Bus 3 takes 101 MW over two circuits of 100 MW, and only bus 2's like overload has a candidate."""
    scenario = load_scenario(
        scenario_from_grid(FAULTS / "n1_off" / "case.m", tmp_path, typical_dynamics=True).folder
    )
    [row] = scenario.exceptions
    assert (row.contingency, row.kind, row.element) == (
        "fault 1-3",
        "overload",
        "1-3",
    ) and 101 < row.value < 104
    assert (scenario.n_minus_1.mode, scenario.n_minus_1.ac_limits) == ("preventive", "required")
    cure = [Build(year=1, from_bus=1, to_bus=2)]
    assert evaluate(scenario, cure).security.verdict == "secure_with_exceptions"
    assert not evaluate(scenario, None).feasible
    (tmp_path / "exceptions.csv").write_text("contingency,kind,element,value\n")
    assert not evaluate(tmp_path, cure).feasible


def test_a_criterion_that_the_file_fails_is_kept_and_no_dispatch_is_worse_than_the_file_s(tmp_path):
    """The file has 2.3 % damping. Without the criterion, 640 MW would slip a pole after 46 s."""
    source = FAULTS / "growing_swing"
    scenario_from_grid(source / "case.raw", tmp_path, dynamics=source / "case.dyr")
    assert load_scenario(tmp_path).criteria.min_damping == 0.03
    plan = evaluate(tmp_path, None, overrides={"years": 1})
    [hour] = plan.years[0].snapshots
    assert plan.feasible and hour.dispatch.plant_mw[0] < 594
    assert hour.limit.worst_at_dispatch.damping_ratio >= 0.023


def test_a_name_that_is_a_formula_stays_text_and_still_matches(tmp_path):
    case = {
        "Bus": [{"idx": 1}, {"idx": 2}],
        "Line": [{"bus1": 1, "bus2": 2, "x": 0.1}],
        "Slack": [{"bus": 1, "name": "=1+1", "pmax": 1}],
    }
    (tmp_path / "a.json").write_text(json.dumps(case))
    scenario_from_grid(tmp_path / "a.json", tmp_path)
    assert "\n'=1+1," in (tmp_path / "plants.csv").read_text()
    assert [(plant.name, plant.price) for plant in load_scenario(tmp_path).plants] == [("=1+1", 40)]


def test_typical_data_give_a_dynamic_study_that_says_so(tmp_path):
    scenario_from_grid(DATA / "four_bus.raw", tmp_path, typical_dynamics=True)
    result = check_scenario(tmp_path)
    assert result.assumptions[0].startswith("TYPICAL MACHINE DATA")
    assert not result.problems and result.flat_runs and all(run.flat for run in result.flat_runs)


def test_a_machine_on_the_wrong_base_is_refused_before_anything_is_written(tmp_path):
    (file := tmp_path / "a.raw").write_text(
        (DATA / "four_bus.raw").read_text().replace("0, 400.0, 0.0", "0, 4.0, 0.0")
    )
    with pytest.raises(
        InputError, match=r"a.raw, line 15: plants: G1 gives 150 MW on a base of 4 MVA.*MBASE"
    ):
        scenario_from_grid(file, tmp_path / "study", dynamics=DATA / "four_bus.dyr")
    assert not (tmp_path / "study").exists()


@pytest.mark.parametrize("arguments", [[], ["--from", "a.raw"], ["ieee39", "--dynamics", "a.dyr"], ["iee39"]])
def test_a_wrong_command_line_is_bad_input(arguments, capsys):
    with pytest.raises(SystemExit) as stop:
        main(["init", *arguments])
    assert stop.value.code == 2 and "ieee39" in capsys.readouterr().err
