"""Results in a notebook: short reprs, and tables as DataFrames."""

import inspect

import pandas as pd
from pydantic import BaseModel
from pytest import approx

import tep_ray
from tep_ray.notebooks import Explorable
from tests.report.test_commands import BLOCK, HYDRO
from tests.report.test_own_plan import DC, LINE, TOWN


def test_every_public_result_has_tables_and_a_short_repr():
    classes = [each for name in tep_ray.__all__ if inspect.isclass(each := getattr(tep_ray, name))]
    plain = {
        each.__name__ for each in classes if issubclass(each, BaseModel) and not issubclass(each, Explorable)
    }
    assert plain == {"Build"}


def test_a_repr_is_short_however_large_the_result(result):
    large = result.model_copy(update={"front": result.front * 500})
    assert len(repr(large)) < 1000 and f"front=<{500 * len(result.front):,} items>" in repr(large)
    assert "status='done'" in repr(large) and len(repr(large.tables)) < 1000
    assert len(repr(tep_ray.load_scenario("ieee39"))) < 1500


def test_a_study_s_frames_are_its_csv_files(run_folder):
    result = tep_ray.read_result(run_folder)
    tables = result.tables
    assert {path.stem for path in (run_folder / "tables").iterdir()} <= set(tables)
    for name in ("front", "years", "builds", "benefits", "branches", "buses", "limits", "replays"):
        stored, numbers = (
            pd.read_csv(run_folder / "tables" / f"{name}.csv"),
            tables[name].select_dtypes("number"),
        )
        assert list(stored) == list(tables[name]) and len(numbers.columns)
        pd.testing.assert_frame_equal(numbers, stored[numbers.columns], check_dtype=False, atol=1e-5)
    hydro = tables["dispatch"].set_index(["year", "name"]).mw[2, HYDRO]
    assert hydro == result.front[result.selected].years[1].snapshots[0].dispatch.plant_mw[0]


def test_the_other_results_have_frames_too(remote_hydro):
    plan = tep_ray.evaluate(tep_ray.Scenario(**TOWN), LINE, overrides=DC)
    assert list(plan.tables["years"].operation) == approx([3500, 1500])
    assert list(plan.tables["ratings"].corridor) == ["1-2"]
    assert plan.tables["builds"].to_numpy().tolist() == [[2, "1-2", 1]]
    run = tep_ray.simulate(remote_hydro, 1, BLOCK)
    assert tuple(run.tables["curves"][f"angle_deg {HYDRO}"]) == run.curves.angle_deg[HYDRO]
    assert run.tables["dispatch_mw"].dispatch_mw.to_dict() == run.dispatch_mw
    found = tep_ray.assess(remote_hydro, at="base")
    assert list(found.tables["fault_levels"].bus) == [10, 20, 30]
    assert list(remote_hydro.tables["grid.branches"].x_pu) == [0.02, 0.3]
    assert all(len(repr(each)) < 1500 for each in (plan, run, found))
