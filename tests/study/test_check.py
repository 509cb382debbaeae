import json
from pathlib import Path

import pytest

from tep_ray import check_scenario, scenario_from_grid
from tep_ray.cli.main import main

DATA = Path(__file__).parents[1] / "importers" / "data"


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    return scenario_from_grid(
        DATA / "four_bus.raw", tmp_path_factory.mktemp("study"), dynamics=DATA / "four_bus.dyr"
    ).folder


def test_a_sound_study_has_a_summary_and_no_problems(study):
    result = check_scenario(study)
    assert not result.problems and result.power_flow.agrees and result.estimated_seconds > 0
    assert [(run.year, run.flat) for run in result.flat_runs] == [(1, True), (5, True)]
    assert (result.counts["plants"], result.years[0].load_mw, result.may_split) == (
        3,
        240,
        ("35-400", "1-20"),
    )


def test_a_model_that_cannot_start_is_a_problem_that_names_its_plant(study):
    result = check_scenario(study, overrides={"dynamics.models.G1.GENROU.xl": 0.3, "years": 1})
    assert "plant G1: GENROU" in result.problems[0] and "xl" in result.problems[0]
    assert result.estimated_seconds is None


def test_an_unknown_parameter_is_a_problem(study):
    [problem] = check_scenario(study, overrides={"dynamics.models.G1.SEXS.EMAXX": 5}).problems
    assert "EMAXX" in problem and "EMAX?" in problem.replace("`", "")


def test_load_that_no_plan_can_serve_is_a_warning(study):
    result = check_scenario(study, overrides={"security": "adequacy", "years": 1, "loads.400.p_mw": 1000})
    assert any("even with every candidate built" in warning for warning in result.warnings)


def test_a_power_flow_that_differs_from_the_source_s_is_a_warning(tmp_path):
    """ANDES leaves out the line shunts that we read."""
    (tmp_path / "a.raw").write_text(
        (DATA / "four_bus.raw").read_text().replace("160.0, 0, 0, 0, 0,", "160.0, 0, 0, 0, -0.5,")
    )
    result = check_scenario(scenario_from_grid(tmp_path / "a.raw", tmp_path).folder)
    assert not result.power_flow.agrees and result.power_flow.voltage_bus == 20
    assert any("differs from ANDES" in warning for warning in result.warnings)


def test_the_command_gives_every_problem_as_json_and_exits_2(capfd):
    with pytest.raises(SystemExit) as stop:
        main(["check", "ieee39", "--json", "--set", "yeers=2", "--set", "engine=fast"])
    assert stop.value.code == 2 and len(json.loads(capfd.readouterr().out)["problems"]) == 2
