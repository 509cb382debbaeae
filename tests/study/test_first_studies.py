"""Small grids on which `init --from` once wrote a study that said nothing, and `check` passed it."""

from pathlib import Path

import pytest

from tep_ray import check_scenario, evaluate, load_scenario, scenario_from_grid
from tep_ray.dynamics.engines import simulator_for
from tep_ray.grid.ac import power_flow
from tests.studies import network_of

FAULTS = Path(__file__).parent / "faults"
LONG_FAULT = {"name": "long", "kind": "fault", "bus": 1, "x_pu": 1e-4, "duration_s": 0.9}


def first_study(name, folder):
    source = FAULTS / name / name
    return scenario_from_grid(source.with_suffix(".raw"), folder, dynamics=source.with_suffix(".dyr")).folder


@pytest.fixture(scope="module")
def pocket(tmp_path_factory):
    return first_study("pocket", tmp_path_factory.mktemp("pocket"))


def test_a_weakly_tied_plant_keeps_running_and_the_study_is_feasible(pocket):
    scenario, plan = load_scenario(pocket), evaluate(pocket, None)
    assert (scenario.ttc.method, scenario.choice) == ("cuts", "least_total")
    assert plan.feasible and not check_scenario(pocket).problems
    assert [(plant.min_mw, plant.max_mw) for plant in scenario.plants] == [(0, 900), (0, 3500), (0, 500)]
    network, dispatch = network_of(scenario), plan.years[0].snapshots[0].dispatch
    assert dispatch.plant_mw[2] > 100  # its ties carry 400 MW at the very most, of its load's 500
    for contingency in network.case.contingencies:
        assert simulator_for(network).simulate(dispatch.point[None], contingency, window_s=20)[0].secure


def test_check_says_which_contingencies_the_file_s_own_dispatch_fails(pocket):
    mild = LONG_FAULT | {"name": "short", "duration_s": 0.05}
    changes = {"contingencies": [mild, LONG_FAULT], "categories": [], "criteria": {}, "years": 1}
    result = check_scenario(pocket, overrides=changes)
    assert {run.contingency: run.verdict for run in result.own_dispatch} == {
        "short": "stable",
        "long": "unstable",
    }


def test_check_names_a_contingency_that_no_dispatch_withstands(pocket):
    changes = {"contingencies": [LONG_FAULT], "years": 1, "plants.G1.min_mw": 800}
    [problem] = check_scenario(pocket, overrides=changes).problems
    assert "no dispatch was found that withstands long" in problem and "synchronism is lost" in problem


def test_check_does_not_pass_a_study_that_it_could_not_simulate(pocket):
    result = check_scenario(pocket, overrides={"ttc.min_voltage_pu": 1.05, "years": 1})
    assert result.problems and result.estimated_seconds is None


def test_the_slack_keeps_its_limit_with_the_losses(tmp_path):
    study = first_study("losses", tmp_path)
    dispatch = evaluate(study, None, overrides={"security": "adequacy"}).years[0].snapshots[0].dispatch
    [flow] = power_flow(network_of(load_scenario(study)), dispatch.point[None])
    assert flow.plant_mw[0] <= 650.01 and flow.plant_mw.sum() > 3020


@pytest.mark.parametrize("buses", [300, 301])
def test_growth_does_not_depend_on_the_grid_s_size(tmp_path, buses):
    """Its second plant is made large enough to stand in for the first."""
    text = (FAULTS / "growth" / f"growth{buses}.raw").read_text()
    (tmp_path / "a.raw").write_text(
        text.replace(",20,0,0.25,0,0,1,1,100,10,0", ",200,0,0.25,0,0,1,1,100,200,0")
    )
    scenario_from_grid(tmp_path / "a.raw", tmp_path)
    assert [growth.rate for growth in load_scenario(tmp_path).load_growth] == [0.02]
