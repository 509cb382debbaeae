"""Run folders as earlier releases wrote them, less their reports. Most are of `two_area` with SETTINGS."""

import json
import zipfile
from pathlib import Path

import pytest

import tep_ray
from tep_ray.errors import InputError
from tep_ray.numerics.cache import method_version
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


def test_an_interrupted_run_keeps_its_plans_and_loses_only_an_idle_circuit(released):
    expected = stored_result(released)
    interrupt_before_the_result(released)
    assert tep_ray.run("two_area", released, overrides=SETTINGS, time_limit_s=0).front
    result = tep_ray.run("two_area", released, overrides=SETTINGS)
    *others, old = expected.front
    new, [idle] = result.front[-1], [w for w in expected.evidence.worth if not w.operation_change]
    assert list(result.front[: len(others)]) == others
    assert (new.investment, new.operation) == pytest.approx((old.investment - idle.investment, old.operation))
    assert result.stats.stages_computed < expected.stats.stages_computed / 4


def test_a_run_is_extended_with_a_warning_that_it_mixes_methods(released):
    history = stored_result(released).history
    result = tep_ray.run("two_area", released, overrides=SETTINGS | {"search.generations": 3})
    assert (result.status, result.history[:2], len(result.history)) == ("done", history, 4)
    assert any(f"method is {method_version()} here and 1" in w and "fresh run" in w for w in result.warnings)


def test_its_cache_serves_a_new_run_without_changing_the_front(released, tmp_path):
    alone = tep_ray.run("two_area", tmp_path / "alone", overrides=SETTINGS)
    sharing = tep_ray.run("two_area", tmp_path / "sharing", overrides=SETTINGS, cache=released)
    assert sharing.front == alone.front
    assert sharing.stats.stages_computed < alone.stats.stages_computed


@pytest.mark.parametrize(("method", "message"), [("99", "newer method"), ("x", "versions.method")])
def test_an_unknown_method_is_refused(released, method, message):
    manifest = json.loads((released / "run.json").read_text())
    manifest["versions"]["method"] = method
    (released / "run.json").write_text(json.dumps(manifest))
    with pytest.raises(InputError, match=message):
        tep_ray.run("two_area", released, overrides=SETTINGS)


CAPACITOR = {"name": "capacitor", "kind": "series_capacitor", "corridor": "7-8", "share": 0.4, "cost": 15}


@pytest.mark.parametrize(
    ("name", "method", "more"),
    [("cuts", 4, {"ttc.method": "cuts", "projects": [CAPACITOR]}), ("two_area", 5, {})],
)
def test_a_run_opens_as_it_was_and_continues_to_the_same_plans(tmp_path, name, method, more):
    zipfile.ZipFile(Path(__file__).parent / "released" / f"{name}_method_{method}.zip").extractall(tmp_path)
    settings, before = SETTINGS | more, stored_result(tmp_path)
    assert tep_ray.run("two_area", tmp_path, overrides=settings).front == before.front
    interrupt_before_the_result(tmp_path)
    result = tep_ray.run("two_area", tmp_path, overrides=settings)
    assert [plan.investment for plan in result.front] == [plan.investment for plan in before.front]
    assert [plan.operation for plan in result.front] == [plan.operation for plan in before.front]
    assert result.stats.stages_computed == 0 < before.stats.stages_computed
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
    assert any("corrected since the run began: EXST1." in warning for warning in result.warnings)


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
