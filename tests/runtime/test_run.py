"""`run` and `sweep` through the Python API, on one private Ray."""

import json
import os
import shutil
import signal
import sqlite3
from contextlib import closing, suppress
from datetime import datetime

import pytest

import tep_ray
from tep_ray.cli.main import main
from tep_ray.cli.run import parse_duration
from tep_ray.cli.sweep import seconds_until
from tep_ray.errors import InputError
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.local import LocalEvaluator
from tep_ray.runtime.folder import folder_name, locked
from tep_ray.runtime.session import ray_session
from tep_ray.runtime.stopping import Stop
from tep_ray.runtime.unused import contents_of
from tep_ray.study.prune import JOB_FILE
from tests.dispatch.grids import horizon_of, line, plant
from tests.planning.small_studies import finished as finished_search


@pytest.fixture(scope="module", autouse=True)
def private_ray():
    with ray_session(2, None):
        yield


@pytest.fixture(scope="module")
def finished(private_ray, tmp_path_factory, small):
    folder = tmp_path_factory.mktemp("finished")
    return folder, tep_ray.run("ieee39", folder, overrides=small)


@pytest.fixture
def copy(finished, tmp_path):
    return shutil.copytree(finished[0], tmp_path / "copy")


def exit_status(*arguments):
    with pytest.raises(SystemExit) as ended:
        main(list(map(str, arguments)))
    return ended.value.code


def test_a_run_finds_the_front_of_a_search_without_ray(finished, expected_front):
    folder, result = finished
    assert (result.status, result.front) == ("done", expected_front)
    assert result.assumptions == tep_ray.load_scenario("ieee39").assumptions
    assert tep_ray.StudyResult.model_validate_json((folder / "result.json").read_text()) == result
    assert result.stats.stage_lookups == result.stats.cache_hits + result.stats.stages_computed
    assert "Generation 6 of 6" in (folder / "run.log").read_text()
    assert {json.loads(path.read_text())["format"] for path in folder.glob("*.json")} == {1}


@pytest.mark.parametrize(("cores", "overlap", "told"), [(64, 0, True), (64, 2, False), (2, 0, False)])
def test_a_search_that_would_leave_a_cluster_idle_says_so(tmp_path, monkeypatch, cores, overlap, told):
    def stop_at_the_search(progress):
        if progress.message == "Searching":
            os.kill(os.getpid(), signal.SIGTERM)

    monkeypatch.setattr("tep_ray.runtime.tasks.Load.cores", cores)
    settings = {"search.overlap": overlap, "search.milp_seed": False, "compare": False}
    assert (
        tep_ray.run("two_area", tmp_path, overrides=settings, progress=stop_at_the_search).status == "stopped"
    )
    assert ("search.overlap=2" in (tmp_path / "run.log").read_text()) == told


def test_prune_knows_every_file_that_a_run_writes(copy):
    for cache in copy.glob("*stages.*"):  # a job's is elsewhere
        cache.unlink()
    assert contents_of(copy, JOB_FILE).foreign is None


def test_a_finished_run_is_left_as_it_is(copy, small, expected_front):
    before = (copy / "result.json").read_bytes()
    result = tep_ray.run("ieee39", copy, overrides=small)
    assert (result.front, result.stats.stage_lookups) == (expected_front, 0)
    assert (copy / "result.json").read_bytes() == before


def test_more_generations_extend_a_finished_run(tmp_path, small, finished):
    short = tep_ray.run("ieee39", tmp_path, overrides=small | {"search.generations": 2})
    extended = tep_ray.run("ieee39", tmp_path, overrides=small)
    assert short.front != extended.front == finished[1].front
    assert extended.history == finished[1].history


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"search.seed": 2}, "search.seed was 1 and is now 2"),
        ({"loads.20.p_mw": 1}, r"loads\[row \d+\].p_mw was"),
        ({"search.generations": 3}, "already reached generation 6"),
    ],
)
def test_a_changed_scenario_is_refused_with_the_reason(copy, small, change, reason):
    before = {path: path.read_bytes() for path in copy.glob("*.json")}
    with pytest.raises(InputError, match=reason):
        tep_ray.run("ieee39", copy, overrides=small | change)
    assert {path: path.read_bytes() for path in copy.glob("*.json")} == before


def test_a_second_process_is_refused(copy, small_arguments, capsys):
    with locked(copy):
        assert exit_status("run", *small_arguments, "--out", copy) == 1
    assert "another tep-ray process" in capsys.readouterr().err


def test_a_folder_with_the_users_files_is_refused(tmp_path, small):
    (tmp_path / "scenario.json").write_text("mine")
    with pytest.raises(InputError, match="holds other files"):
        tep_ray.run("ieee39", tmp_path, overrides=small)
    assert (tmp_path / "scenario.json").read_text() == "mine"


@pytest.mark.parametrize("name", ["run.json", "checkpoint.json", "result.json"])
def test_a_newer_format_is_refused(copy, small, name):
    (copy / name).write_text('{"format": 2}')
    with pytest.raises(InputError, match=f"{name} has format 2, from a newer tep-ray"):
        tep_ray.run("ieee39", copy, overrides=small)


def test_a_damaged_checkpoint_and_cache_cost_only_time(copy, small, expected_front):
    (copy / "checkpoint.json").write_text('{"format": 1, "sea')
    (copy / "stages.sqlite").write_text("not a database" * 99)
    result = tep_ray.run("ieee39", copy, overrides=small)
    assert result.front == expected_front
    assert sum("damaged" in warning for warning in result.warnings) == 2


def test_sigterm_saves_the_best_front_and_the_same_call_continues(tmp_path, small, expected_front):
    def terminate(progress):
        if progress.searching and progress.generation == 2:
            os.kill(os.getpid(), signal.SIGTERM)

    handler = signal.getsignal(signal.SIGTERM)
    stopped = tep_ray.run("ieee39", tmp_path, overrides=small, progress=terminate)
    assert (stopped.status, len(stopped.history)) == ("stopped", 3)
    assert stopped.front and "SIGTERM" in stopped.warnings[-1]
    assert signal.getsignal(signal.SIGTERM) is handler
    assert tep_ray.run("ieee39", tmp_path, overrides=small, time_limit_s=0).front == stopped.front
    resumed = tep_ray.run("ieee39", tmp_path, overrides=small)
    assert resumed.front == expected_front and not any("stopped" in warning for warning in resumed.warnings)


def test_a_time_limit_before_any_plan_exits_4(tmp_path, small_arguments, capsys, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert exit_status("run", *small_arguments, "--time-limit", "0", "--json") == 4
    printed = json.loads(capsys.readouterr().out)
    assert printed == json.loads((tmp_path / "runs/ieee39/result.json").read_text())
    assert (printed["front"], printed["selected"]) == ([], None)


def test_no_feasible_plan_exits_3(tmp_path):
    small = ["--set=budget=1", "--set=search.generations=1"]
    assert exit_status("run", "garver6", *small, "--out", tmp_path) == 3


def test_a_stage_that_keeps_crashing_reaches_the_result(tmp_path, small, expected_front, sabotage):
    poisoned = tmp_path / ".poisoned"

    def act(stage):
        if not poisoned.is_symlink() and any(stage.added):
            with suppress(FileExistsError):
                poisoned.symlink_to(repr(stage.added))
        if poisoned.is_symlink() and str(poisoned.readlink()) == repr(stage.added):
            raise FloatingPointError("overflow")

    sabotage(act)
    result = tep_ray.run("ieee39", tmp_path, overrides=small | {"search.generations": 1})
    assert result.status == "done" and result.stats.retries >= 2
    assert any("FloatingPointError: overflow" in w and "infeasible" in w for w in result.warnings)


def test_a_run_whose_stages_are_lost_stops_and_continues_to_the_same_front(
    tmp_path, small, expected_front, sabotage
):
    overloaded = tmp_path / ".overloaded"

    def overload(progress):
        if progress.searching and progress.generation == 2:
            overloaded.touch()

    sabotage(lambda stage: bytearray(2**62 * overloaded.exists()))
    with pytest.raises(tep_ray.TepRayError, match="the same command continues"):
        tep_ray.run("ieee39", tmp_path, overrides=small, progress=overload)
    checkpoint = json.loads((tmp_path / "checkpoint.json").read_text())
    assert checkpoint["given_up"] == []
    overloaded.unlink()
    released = "A stage could not be evaluated: its worker was lost."  # as an earlier release would store it
    (tmp_path / "checkpoint.json").write_text(json.dumps(checkpoint | {"given_up": [released]}))
    result = tep_ray.run("ieee39", tmp_path, overrides=small)
    assert result.front == expected_front and released in result.warnings


def write_sweep(folder, **content):
    (folder / "sweep.yaml").write_text(json.dumps({"format": 1, "scenario": "ieee39", **content}))
    return folder / "sweep.yaml"


def test_a_sweep_shares_its_cache_survives_a_bad_variant_and_continues(
    tmp_path, small, expected_front, capsys
):
    file = write_sweep(tmp_path, set=small, grid={"discount_rate": [0.05, 0.051, -1]})
    out = tmp_path / "out"

    def stop_early(progress):
        if progress.searching and progress.generation == 1:
            os.kill(os.getpid(), signal.SIGTERM)

    first = tep_ray.sweep(file, out, progress=stop_early)
    assert first.variants[0].status == "stopped" and first.variants[1].status in ("stopped", "waiting")
    assert first.variants[2].status == "failed" and "discount_rate" in first.variants[2].error

    assert exit_status("sweep", file, "--out", out) == 1
    assert "Built in all of the 2 variants" in capsys.readouterr().out
    result = tep_ray.SweepResult.model_validate_json((out / "sweep.json").read_text())
    assert [variant.status for variant in result.variants] == ["done", "done", "failed"]
    stored = (out / result.variants[0].folder / "result.json").read_text()
    assert tep_ray.StudyResult.model_validate_json(stored).front == expected_front
    assert tep_ray.sweep(file, out) == result
    assert list(json.loads((out / "sweep.json").read_text())) == ["format", "variants", "comparison"]


def test_variants_that_run_together_compute_each_stage_once(
    tmp_path, small, finished, monkeypatch, sabotage, hold
):
    monkeypatch.setattr("tep_ray.runtime.together._has_room", lambda *_: True)
    file = write_sweep(tmp_path, set=small, variants=[{"name": "a"}, {"name": "b/../<c>"}])
    searching, both = set(), tmp_path / "both are searching"

    def note(progress):
        if progress.message == "Searching":
            searching.add(progress.study)
        if len(searching) == 2:
            both.touch()

    sabotage(lambda stage: hold(both))
    result = tep_ray.sweep(file, tmp_path / "out", progress=note)
    with closing(sqlite3.connect(tmp_path / "out" / "stages.sqlite")) as database:
        (stored,) = database.execute("SELECT count(*) FROM stages").fetchone()
    assert (
        sum(v.stats.stages_computed for v in result.variants) == stored == finished[1].stats.stages_computed
    )
    assert [(variant.status, variant.stats.retries) for variant in result.variants] == [("done", 0)] * 2
    assert len(list((tmp_path / "out" / "variants").iterdir())) == 2


@pytest.mark.long
def test_overlapping_variants_that_wait_for_each_others_stages_find_the_front_of_one_process(
    tmp_path, monkeypatch
):
    monkeypatch.setattr("tep_ray.runtime.together._has_room", lambda *_: True)
    settings = {"search.population": 6, "search.generations": 5, "search.overlap": 2, "audit.dispatches": 0}
    settings |= {"verify": "none", "compare": False}
    file = write_sweep(tmp_path, scenario="two_area", set=settings, grid={"search.seed": [1, 2]})
    for seed, variant in enumerate(tep_ray.sweep(file, tmp_path / "out").variants, 1):
        horizon = build_horizon(tep_ray.load_scenario("two_area", settings | {"search.seed": seed}))
        stored = (tmp_path / "out" / variant.folder / "result.json").read_text()
        alone = finished_search(horizon, LocalEvaluator(horizon).evaluate)
        assert tep_ray.StudyResult.model_validate_json(stored).history == alone.history


def test_a_sweep_over_the_discount_rate_reuses_the_cache(tmp_path, small, finished):
    file = write_sweep(tmp_path, set=small | {"search.generations": 0}, grid={"discount_rate": [0.02, 0.08]})
    shutil.copy(finished[0] / "stages.sqlite", tmp_path)
    for variant in tep_ray.sweep(file, tmp_path / "out", cache=tmp_path).variants:
        assert variant.stats.cache_hits > 2 * variant.stats.stages_computed


def test_the_table_of_regret_is_as_worked_by_hand(tmp_path, capsys, monkeypatch):
    """Power costs 10 over lines of 100 MW and 50 from a local plant of 150 MW. A new line costs 1,500.

    | load | probability | no new line           | one                   | two                   |
    |  100 | 0.7         | 1000                  | 1500 + 1000           | 3000 + 1000           |
    |  200 | 0.2         | 1000 + 5000           | 1500 + 2000           | 3000 + 2000           |
    |  260 | 0.1         | 10 MW are not served  | 1500 + 2000 + 3000    | 3000 + 2600           |
    """
    scenario = horizon_of(
        2,
        [line(1, 2, 100)],
        {2: 100},
        [plant(1, 500, 10), plant(2, 150, 50)],
        candidates=[line(1, 2, 100, cost=1500, max_new=2)],
        snapshots=[{"name": "one hour", "hours": 1}],
        prices={"unit": "$", "currency_per_unit": 1},
        choice="least_total",
        search={"population": 4, "generations": 1, "milp_seed": False},
        compare=False,
        verify="none",
    ).scenario
    (tmp_path / "two.yaml").write_text(scenario.model_dump_json())
    loads = {"low": (100, 0.7), "mid": (200, 0.2), "high": (260, 0.1)}
    variants = [{"name": n, "set": {"loads.2.p_mw": mw}, "probability": p} for n, (mw, p) in loads.items()]
    file, out = write_sweep(tmp_path, scenario="two.yaml", variants=variants), tmp_path / "out"

    regret = tep_ray.sweep(file, out).regret
    assert [[(each.total, each.regret) for each in f.outcomes.values()] for f in regret.futures] == [
        [(1000, 0), (2500, 1500), (4000, 3000)],
        [(6000, 2500), (3500, 0), (5000, 1500)],
        [(None, None), (6500, 900), (5600, 0)],
    ]
    assert [plan.worst_regret for plan in regret.plans] == [None, 1500, 3000]
    assert [plan.expected_cost for plan in regret.plans] == pytest.approx([None, 3100, 4360])
    assert regret.plan(regret.least_worst_regret).chosen_by == ("mid",)

    with monkeypatch.context() as patch:  # a finished sweep needs no workers
        patch.setattr("tep_ray.study.sweep.open_pool", None)
        assert exit_status("sweep", file, "--out", out) == 0
    assert "Plan B (chosen by mid) has the least worst regret: $1,500, in low" in capsys.readouterr().out

    def stop_at_the_second(progress):
        if progress.study == "mid":
            stop.request("the test")

    monkeypatch.setattr("tep_ray.runtime.together._has_room", lambda *_: False)
    empty, stop = tmp_path / "another cache", Stop()
    with monkeypatch.context() as patch:
        patch.setattr("tep_ray.study.sweep.Stop", lambda _: stop)
        stopped = tep_ray.sweep(file, out, cache=empty, progress=stop_at_the_second).regret
    assert [future.status for future in stopped.futures] == ["costed", "waiting", "waiting"]
    assert exit_status("sweep", file, "--out", out, "--cache", empty, "--time-limit", 0) == 4
    assert tep_ray.sweep(file, out, cache=empty).regret == regret


def test_an_overlapping_scheduled_start_exits_cleanly(tmp_path, capsys):
    file = write_sweep(tmp_path, grid={"search.seed": [1, 2]})
    with locked(tmp_path / "out"):
        assert exit_status("sweep", file, "--out", tmp_path / "out", "--until", "06:00") == 0
    assert "Nothing to do" in capsys.readouterr().err
    assert not (tmp_path / "out" / "variants").exists()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({}, "give a `grid`"),
        ({"gird": {"search.seed": [1]}}, "grid"),
        ({"grid": {"search.seed": []}}, "search.seed"),
        ({"grid": {"search.sede": [1, 2]}}, "seed"),
        ({"variants": [{"name": "A"}, {"name": "a"}]}, "more than one variant"),
        ({"grid": {key: list(range(10)) for key in "abcdefghi"}}, "1,000,000,000 variants"),
    ],
)
def test_a_bad_sweep_file_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        tep_ray.sweep(write_sweep(tmp_path, **content), tmp_path / "out")


def test_times_as_people_write_them():
    assert [parse_duration(text) for text in ("90", "45s", "30 min", "1.5H", "1h30m")] == [
        90,
        45,
        1800,
        5400,
        5400,
    ]
    assert seconds_until("06:00", datetime(2026, 1, 10, 22, 30)) == 7.5 * 3600
    assert seconds_until("6:00", datetime(2026, 1, 10, 5, 59)) == 60
    assert (
        exit_status("run", "ieee39", "--time-limit", "soon")
        == exit_status("sweep", "x", "--until", "25:00")
        == 2
    )


def test_any_name_gives_one_folder_of_its_own():
    names = ["", ".", "..", "../x", "a/b", "a b", "a_b", "é" * 300, "-rf"]
    folders = [folder_name(name) for name in names]
    assert len(set(folders)) == len(names)
    assert all(name[0].isalnum() and "/" not in name and len(name) < 100 for name in folders)
