"""Stored stages are found by their keys, so a result may move only with its key."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import tep_ray
from tep_ray import Scenario, load_scenario
from tep_ray.grid.horizon import build_horizon
from tep_ray.numerics import cache
from tep_ray.planning.keys import StageKeys
from tep_ray.planning.stage import Stage, evaluate_stage
from tep_ray.scenario.bundled import find_scenario
from tep_ray.study.jobs import run_digest
from tests.dispatch.grids import horizon_of, line, plant
from tests.hours.small_years import island, series, with_series
from tests.planning.pinned import bundled

NOTHING, CUTS = (0,) * 4, {"ttc.method": "cuts"}
PINNED = [
    # year, circuits, settings, TTC in MW, cost an hour
    (1, (0, 0, 0, 0), {}, 689.653, 66085.60),
    (3, (0, 0, 1, 1), {}, 953.052, 62352.84),
    (2, (0, 1, 1, 0), {"ttc.method": "directional"}, 923.968, 65278.32),
]
NEW_CORRIDOR = line(5, 7, 900, 0.03, cost=5)
UPRATE = {"name": "uprate", "kind": "uprate", "corridor": [7, 8], "rating_mw": 2000, "cost": 1}
KEY_OF_A_COPY = """
import sys
import tep_ray
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.keys import StageKeys
from tep_ray.planning.stage import Stage
horizon = build_horizon(tep_ray.load_scenario(sys.argv[1], {"ttc.method": "cuts"}))
print(tep_ray.__file__, StageKeys(horizon)(Stage(1, (0,) * 4)))
"""


def key_of(scenario, stage):
    return StageKeys(build_horizon(scenario))(stage)


def test_a_change_to_the_source_of_the_cuts_gives_other_keys_and_one_to_the_report_does_not(tmp_path):
    copy = shutil.copytree(Path(tep_ray.__file__).parent, tmp_path / "tep_ray")

    def key_after_editing(name):
        with (copy / name).open("a") as file:
            file.write("GAP = 0.02\n")
        environment = os.environ | {"PYTHONPATH": str(tmp_path)}
        printed = subprocess.check_output(
            [sys.executable, "-c", KEY_OF_A_COPY, find_scenario("two_area")], cwd=tmp_path, env=environment
        )
        imported, key = printed.decode().rsplit(maxsplit=1)
        assert Path(imported).parent.samefile(copy)
        return key

    here = key_of(load_scenario("two_area", CUTS), Stage(1, NOTHING))
    assert key_after_editing("report/summary.py") == here != key_after_editing("transfer/cuts/master.py")


@pytest.mark.parametrize("tool", ["highspy", "andes"])
def test_another_version_of_a_tool_gives_other_keys(monkeypatch, tool):
    def key():
        cache.method_version.cache_clear()
        cache._code_version.cache_clear()
        return key_of(load_scenario("two_area"), Stage(1, NOTHING))

    with monkeypatch.context() as patch:
        patch.setattr(
            cache, "version", lambda name, real=cache.version: "0.0" if name == tool else real(name)
        )
        other = key()
    assert key() != other


@pytest.mark.parametrize(
    "setting",
    [
        {"ttc.rounds": 5},
        {"ttc.warm_start_rounds": 2},
        {"ttc.warm_start_rounds": None},
        {"ttc.resolves": 0},
        {"ttc.commitment_trials": 0},
        {"commitment.mip_gap": 0},
        {"commitment.mip_nodes": 2},
        {"committed": [{"year": 1, "from_bus": 7, "to_bus": 8}]},  # the base case has it
    ],
    ids=str,
)
def test_what_bounds_the_effort_or_sets_the_warm_start_is_in_the_key(setting):
    stage = Stage(1, (0, 0, 1, 0))
    assert key_of(load_scenario("two_area", CUTS | setting), stage) != key_of(
        load_scenario("two_area", CUTS), stage
    )


def test_hours_that_stand_for_nothing_are_in_the_key_of_their_own_stage():
    scenario = with_series(island(), series(wind=[0.2, 0.5, 0.9]))
    other = scenario.model_copy(update={"series": series(wind=[0.2, 0.6, 0.9])})
    keys = [key_of(each, Stage(1, (), hours=(hour,))) for each in (scenario, other) for hour in (0, 1)]
    assert len({*keys[:2], keys[3]}) == 3


def test_what_is_built_counts_with_all_its_data():
    data, keys = load_scenario("two_area").model_dump(mode="json"), []
    for circuit, uprate in [
        (NEW_CORRIDOR, UPRATE),
        (NEW_CORRIDOR | {"rating_mw": 901}, UPRATE),
        (NEW_CORRIDOR, UPRATE | {"rating_mw": 2001}),
    ]:
        scenario = Scenario.model_validate(data | {"candidates": [circuit], "projects": [uprate]})
        keys += [key_of(scenario, Stage(1, (count, 1), "dispatch")) for count in (1, 2)]
    assert len(set(keys)) == len(keys)


def test_a_candidate_that_would_connect_a_plant_counts_though_it_is_not_built():
    """Until it is, a dynamic study does not dispatch that plant."""
    plants = [plant(1, 500, 10, voltage_pu=1), plant(3, 100, 10)]
    apart, waiting = (
        horizon_of(3, [line(1, 2)], {2: 100, 3: 20}, plants, security="dynamic", candidates=[candidate])
        for candidate in (line(1, 2, cost=1), line(2, 3, cost=1))
    )
    stage = Stage(1, (0,), "dispatch")
    assert (evaluate_stage(apart, stage).violation_mw, evaluate_stage(waiting, stage).violation_mw) == (0, 20)
    assert StageKeys(apart)(stage) != StageKeys(waiting)(stage)


def test_a_job_keeps_its_folder_with_more_generations_and_no_other_change():
    changes = {}, {"search.generations": 99}, {"search.seed": 99}
    usual, longer, other = (run_digest(load_scenario("two_area", each)) for each in changes)
    assert usual == longer != other


@pytest.mark.parametrize(("year", "added", "settings", "ttc_mw", "cost_per_h"), PINNED)
def test_a_stage_gives_its_pinned_result(year, added, settings, ttc_mw, cost_per_h):
    horizon = build_horizon(bundled("two_area", **settings))
    [result] = evaluate_stage(horizon, Stage(year, added)).hours
    assert (result.limit.ttc_mw, result.cost_per_h) == pytest.approx((ttc_mw, cost_per_h), rel=1e-5)
