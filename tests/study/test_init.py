import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from tep_ray.study.init.voltages import ignore_ac_limits_if_unmet

import tep_ray
from tep_ray import InputError, check_scenario, copy_scenario, load_scenario, scenario_from_grid
from tep_ray.cli.main import main
from tep_ray.study.init.choices import FirstStudy
from tests.studies import network_of

DATA = Path(__file__).parents[1] / "importers" / "data"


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
        "grows",
    ):
        assert any(phrase in line for line in scenario.assumptions)
    assert tep_ray.evaluate(scenario, None).feasible


def test_a_file_s_own_costs_and_candidates_are_used(tmp_path):
    new = scenario_from_grid(DATA / "four_bus.m", tmp_path)
    assert new.files == ("four_bus.m", "scenario.yaml")
    assert [candidate.cost for candidate in load_scenario(tmp_path).candidates] == [12]


def test_outages_are_left_out_where_no_plan_could_meet_them(tmp_path):
    """Bus 9 takes 95 MW, which neither of its 90 MW branches carries alone, and it has no candidate."""
    (file := tmp_path / "a.m").write_text(
        (DATA / "four_bus.m").read_text().replace("9	1	50", "9	1	95")
    )
    new = scenario_from_grid(file, tmp_path)
    assert load_scenario(tmp_path).n_minus_1.mode == "none"
    assert any("short under N-1" in line for line in new.assumptions)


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


@pytest.mark.parametrize(("export_mw", "setting"), [(0, "where_possible"), (620, "ignored")])
def test_ac_limits_that_the_file_s_own_case_fails_are_only_warned_of(export_mw, setting):
    network = network_of(load_scenario("two_area", {"ttc.method": "cuts"}))
    study = FirstStudy("two areas", 1, dynamic=True, typical=False, ttc=network.case.method.ttc)
    sending, receiving = (967 + 300 + export_mw) / 2, (1767 - 294 - export_mw) / 2
    ignore_ac_limits_if_unmet(network, np.array([sending, sending, receiving, receiving, 300]), study)
    assert study.ac_limits == setting
    assert any("after the outage of" in notice.text for notice in study.notices) == (setting == "ignored")
