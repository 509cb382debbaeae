"""Run folders as earlier releases wrote them, less their reports. Most are of `two_area` with SETTINGS."""

import json
import shutil
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path

import pytest

import tep_ray
from tep_ray.errors import InputError
from tep_ray.importers.loading import load
from tep_ray.numerics.cache import method_version
from tep_ray.runtime.folder import RunFolder
from tep_ray.runtime.session import ray_session

SETTINGS = {
    "search.population": 4,
    "search.generations": 1,
    "audit.dispatches": 16,
    "verify": "none",
    "compare": False,
}


@pytest.fixture(scope="module", autouse=True)
def private_ray():
    with ray_session(2, None):
        yield


@pytest.fixture
def released(tmp_path):
    zipfile.ZipFile(Path(__file__).parent / "released" / "two_area_method_1.zip").extractall(tmp_path / "old")
    return tmp_path / "old"


def stored_result(folder):
    return tep_ray.StudyResult.model_validate_json((folder / "result.json").read_text())


def interrupt_before_the_result(folder):
    (folder / "result.json").unlink()
    checkpoint = json.loads((folder / "checkpoint.json").read_text())
    (folder / "checkpoint.json").write_text(json.dumps(checkpoint | {"finished_at": None}))


def test_a_finished_run_is_shown_and_reported_as_it_was(released):
    before = (released / "result.json").read_bytes()
    assert tep_ray.run("two_area", released, overrides=SETTINGS).front == stored_result(released).front
    tep_ray.write_report(released)
    assert (released / "report.html").exists()
    assert (released / "result.json").read_bytes() == before


def assert_continued(folder, before, result):
    """It has kept its generations, and its plans cost what they do today, which may be more."""
    assert result.history[: len(before.history)] == before.history and result.stats.stages_computed > 0
    assert [notice for notice in result.notices if "costed again" in notice.text]
    chosen = result.front[result.selected]
    anew = tep_ray.evaluate(RunFolder(folder).scenario, chosen.builds)
    assert (chosen.feasible, chosen.operation) == (anew.feasible, pytest.approx(anew.operation))
    assert result.status == ("done" if chosen.feasible else "infeasible")


def test_an_interrupted_run_continues_and_can_be_extended(released):
    before = stored_result(released)
    interrupt_before_the_result(released)
    assert tep_ray.run("two_area", released, overrides=SETTINGS, time_limit_s=0).status == "stopped"
    result = tep_ray.run("two_area", released, overrides=SETTINGS | {"search.generations": 2})
    assert_continued(released, before, result)
    assert len(result.history) == 3
    assert any(f"method is {method_version()} here and 1" in w and "fresh run" in w for w in result.warnings)


def test_a_bundled_study_that_has_been_corrected_is_no_edit_of_its_user_s(released):
    manifest = json.loads((released / "run.json").read_text())
    manifest["scenario"]["discount_rate"] = 0.04
    (released / "run.json").write_text(json.dumps(manifest))
    assert tep_ray.run("two_area", released, overrides=SETTINGS).status == "done"
    with pytest.raises(InputError, match="a different scenario"):
        tep_ray.run("two_area", released, overrides=SETTINGS | {"discount_rate": 0.05})


def test_its_cache_gives_a_new_run_nothing_and_does_no_harm(released, tmp_path):
    alone = tep_ray.run("two_area", tmp_path / "alone", overrides=SETTINGS)
    sharing = tep_ray.run("two_area", tmp_path / "sharing", overrides=SETTINGS, cache=released)
    assert (sharing.front, sharing.stats.stages_computed) == (alone.front, alone.stats.stages_computed)


CAPACITOR = {"name": "capacitor", "kind": "series_capacitor", "corridor": "7-8", "share": 0.4, "cost": 15}


@pytest.mark.parametrize(
    ("name", "method", "more"),
    [("cuts", 4, {"ttc.method": "cuts", "projects": [CAPACITOR]}), ("two_area", 5, {})],
)
def test_a_run_opens_as_it_was_and_continues(tmp_path, name, method, more):
    zipfile.ZipFile(Path(__file__).parent / "released" / f"{name}_method_{method}.zip").extractall(tmp_path)
    settings, before = SETTINGS | more, stored_result(tmp_path)
    assert tep_ray.run("two_area", tmp_path, overrides=settings).front == before.front
    interrupt_before_the_result(tmp_path)
    result = tep_ray.run("two_area", tmp_path, overrides=settings)
    assert_continued(tmp_path, before, result)
    assert any(f"method is {method_version()} here and {method}" in warning for warning in result.warnings)


@pytest.fixture
def imported(tmp_path):
    """A study and its run under method 2, which dropped the RAW's step-up and had no ceiling in EXST1."""
    zipfile.ZipFile(Path(__file__).parent / "released" / "imported_method_2.zip").extractall(tmp_path)
    return tmp_path


def test_a_run_of_an_imported_grid_continues_and_names_what_has_been_corrected(imported):
    before = stored_result(imported / "run")
    assert tep_ray.run(imported, imported / "run").front == before.front
    result = tep_ray.run(imported, imported / "run", overrides={"search.generations": 1})
    assert (result.status, len(result.history)) == ("done", 2)
    assert [plan.builds for plan in result.front] == [plan.builds for plan in before.front]
    # That run had no audit, so its limit is only now confirmed over the long window.
    assert result.front[0].years[0].ttc_mw <= before.front[0].years[0].ttc_mw
    assert any("import has since been corrected" in w and "grid.branches" in w for w in result.warnings)


@pytest.mark.parametrize(
    "edit",
    [
        {"years": 2},
        {"plants.G2.price": 3},
        {"grid.losses": "shared"},
        {"loads": [{"bus": 2, "name": "new", "p_mw": 5}]},
    ],
)
def test_its_owner_s_own_edits_are_still_refused(imported, edit):
    with pytest.raises(InputError, match="a different scenario"):
        tep_ray.run(imported, imported / "run", overrides=edit)


@pytest.fixture
def study(tmp_path):
    """A scenario with cuts, a project, hours and `search.bound`, and its runs `finished` and `unfinished`."""
    zipfile.ZipFile(Path(__file__).parent / "released" / "hours_method_6.zip").extractall(tmp_path)
    return tmp_path


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new))


@pytest.mark.parametrize(("run", "status"), [("finished", "done"), ("unfinished", "stopped")])
def test_a_run_with_hours_opens_and_is_reported_as_it_was(study, run, status):
    before, stored = (study / run / "result.json").read_bytes(), stored_result(study / run)
    assert stored.status == status and any(plan.projects for plan in stored.front)
    tep_ray.write_report(study / run)
    assert "capacitor" in (study / run / "report.html").read_text()
    assert len((study / run / "tables" / "front.csv").read_text().splitlines()) == 1 + len(stored.front)
    if status == "done":
        shown = tep_ray.run(study, study / run)
        assert (shown.front, shown.all_hours) == (stored.front, stored.all_hours)
    assert (study / run / "result.json").read_bytes() == before


@pytest.mark.parametrize(("run", "generations"), [("finished", 3), ("unfinished", 2)])
def test_a_run_with_hours_continues_on_new_stages_though_a_default_has_changed(study, run, generations):
    before = stored_result(study / run)
    edit(study / run / "run.json", '"stall_tolerance":0.0001', '"stall_tolerance":0.0002')
    with closing(sqlite3.connect(study / run / "stages.sqlite")) as stages:
        old = {key for [key] in stages.execute("SELECT key FROM stages")}
        result = tep_ray.run(study, study / run, overrides={"search.generations": generations})
        new = {key for [key] in stages.execute("SELECT key FROM stages")} - old
    assert (result.status, len(result.history)) == ("done", 1 + generations)
    assert (result.all_hours.hours_checked, result.all_hours.hours_insecure) == (24, 0)
    assert len(new) == result.stats.stages_computed > 0
    assert_continued(study / run, before, result)
    notices = {notice.code: notice.text for notice in result.notices}
    assert "costed again" in notices["other_versions"]
    assert "search.stall_tolerance" in notices["import_changed"]


@pytest.mark.parametrize("run", ["finished", "unfinished"])
@pytest.mark.parametrize(
    ("name", "old", "new", "named"),
    [
        ("scenario.yaml", "discount_rate: 0.05", "discount_rate: 0.06", "discount_rate"),
        ("scenario.yaml", "{method: cuts}", "{method: cuts, rounds: 5}", "ttc.rounds"),
        ("scenario.yaml", "cost: 15", "cost: 16", "projects"),
        ("scenario.yaml", "  - {name: block HVDC, kind: bipole_block, link: HVDC}\n", "", "contingencies"),
    ],
)
def test_a_run_with_hours_refuses_its_owner_s_edit(study, run, name, old, new, named):
    edit(study / name, old, new)
    with pytest.raises(InputError, match=f"(?s)a different scenario.*{named}"):
        tep_ray.run(study, study / run)


def test_hours_that_read_otherwise_now_are_named_and_the_run_keeps_its_own(study):
    edit(study / "hours.csv", "0.9", "0.8")
    loaded = load(study, {})
    _, notice = RunFolder(study / "finished").begin(loaded.scenario, loaded.is_given)
    assert notice.code == "import_changed" and "series" in notice.text


def test_a_stored_sweep_that_sets_the_retired_key_is_shown_as_it_was(study):
    variants = [{"name": "base", "set": {"search.bound": True}}]
    file = {"format": 1, "scenario": "scenario.yaml", "set": {"search.bound": False}, "variants": variants}
    (study / "sweep.yaml").write_text(json.dumps(file))
    shutil.copytree(study / "finished", study / "out" / "variants" / "base")
    result = tep_ray.sweep(study / "sweep.yaml", study / "out")
    assert [(each.status, each.stats) for each in result.variants] == [
        ("done", stored_result(study / "finished").stats)
    ]
    as_released = result.model_dump(mode="json")
    as_released["variants"][0]["stats"]["bound_skips"] = 0
    assert tep_ray.SweepResult.model_validate(as_released) == result
