"""Studies that are valid but odd: an hour below the plants' least output, and names that look like code."""

import numpy as np
import pytest

from tep_ray import Build, InputError, evaluate, load_scenario, simulate
from tep_ray.report.csv_files import _plan_csv
from tests.hours.small_years import series, with_series

MAY_STOP = {f"plants.G{k}.may_stop": True for k in (1, 2, 3, 4)}
LOW = {"years": 1, "ttc.method": "cuts", "links.HVDC.min_mw": 0, **MAY_STOP}


@pytest.mark.parametrize(
    ("losses", "security"), [("slack", "dynamic"), ("shared", "dynamic"), ("shared", "adequacy")]
)
def test_a_load_below_any_plant_s_least_output_blames_only_the_plant_that_must_run(losses, security):
    """The load is 273 MW, and the slack plant gives 300 MW or more."""
    night = {"snapshots": [{"name": "night", "load_factor": 0.1}]}
    night |= {"grid.losses": losses, "security": security}
    plan = evaluate("two_area", None, overrides=LOW | night)
    dispatch = plan.years[0].snapshots[0].dispatch
    assert not plan.feasible and dispatch.stopped == ("G1", "G2", "G4")
    assert 0 < dispatch.trapped_mw <= 300 - 273.4 + 1e-6


def test_such_an_hour_of_a_series_is_named():
    load = np.array([0.9, 0.9, 0.1, 0.9])
    scenario = with_series("two_area", series(load=load), **LOW, **{"grid.losses": "shared"})
    plan = evaluate(scenario, None, overrides={"security": "adequacy"})
    [trapped] = [each for each in plan.years[0].snapshots if each.dispatch.trapped_mw]
    assert not plan.feasible and trapped.name == scenario.series.name_of(2)


def test_a_name_is_no_formula_in_a_picture(tmp_path):
    block = {"name": "block $x^$", "kind": "bipole_block", "link": "HVDC"}
    simulate("two_area", 1, block["name"], overrides={"contingencies": [block]}).save(tmp_path / "a.png")
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", ["+trip\n<b>", "'=quoted", "=1+1", '../Обновление "x"', "7-8", " padded "])
def test_a_plan_s_file_reads_back_whatever_its_projects_are_called(tmp_path, name):
    project = {"name": name, "kind": "uprate", "corridor": "7-8", "rating_mw": 500, "cost": 3}
    settings = {"projects": [project], "security": "adequacy", "years": 1}
    try:
        scenario = load_scenario("two_area", settings)
    except InputError as error:
        assert "name" in str(error)
        return
    plan = evaluate(scenario, [Build(year=1, project=scenario.projects[0].name)])
    (tmp_path / "plan.csv").write_text(_plan_csv(plan), "utf-8", newline="")
    assert evaluate(scenario, tmp_path / "plan.csv").projects == plan.projects
