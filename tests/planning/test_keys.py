"""Stored stages are found by their keys, so keys must stay put, and a result may move only with its key."""

from dataclasses import dataclass

import pytest

from tep_ray import load_scenario
from tep_ray.grid.digest import digest_of
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning import stage as stages
from tep_ray.planning.stage import METHOD_VERSION, Stage, evaluate_stage, stage_key
from tep_ray.study.jobs import run_digest

# Renew these only together with a new METHOD_VERSION.
PINNED_METHOD = 6
PINNED = [
    # year, circuits, settings, TTC in MW, cost an hour
    (1, (0, 0, 0, 0), {}, 689.653, 66085.60),
    (3, (0, 0, 1, 1), {}, 953.052, 62352.84),
    (2, (0, 1, 1, 0), {"ttc.method": "directional"}, 923.968, 63390.45),
]


@pytest.mark.parametrize(
    ("name", "dispatch_key", "limit_key", "job"),
    [
        ("two_area", "48be3e217aa0f4c0", "d49511245f6c8a86", "4fd1e8803578f584"),
        ("ieee39", "35bb2f1c3531c8c6", "a972732d7fc4d00b", "1a4c66319ccbfb13"),
        ("garver6", "c12f45bc1a966aa5", "c12f45bc1a966aa5", "fbeb4a10f6969b0b"),
    ],
)
def test_keys_are_those_that_method_2_stored(name, dispatch_key, limit_key, job):
    scenario = load_scenario(name)
    horizon, nothing = build_horizon(scenario), (0,) * len(scenario.candidates)
    assert stage_key(horizon, Stage(1, 0, nothing, "dispatch")).startswith(dispatch_key)
    assert stage_key(horizon, Stage(1, 0, nothing), method=2).startswith(limit_key)
    assert run_digest(scenario).startswith(job)


def test_a_new_field_counts_only_where_it_is_set():
    @dataclass
    class Before:
        a: float

    @dataclass
    class After:
        a: float
        b: float = 0

    assert digest_of(Before(1)) == digest_of(After(1)) != digest_of(After(1, 2))


@pytest.mark.parametrize(("tool", "changed"), [("highspy", {"dispatch", "limit"}), ("andes", {"limit"})])
def test_another_version_of_a_tool_gives_other_keys(monkeypatch, tool, changed):
    horizon = build_horizon(load_scenario("two_area"))

    def keys():
        stages._tools.cache_clear()
        return {depth: stage_key(horizon, Stage(1, 0, (0,) * 4, depth)) for depth in ("dispatch", "limit")}

    with monkeypatch.context() as patch:
        patch.setitem(stages.FIRST_TOOLS, tool, "0.0")
        other = keys()
    assert {depth for depth, key in keys().items() if key != other[depth]} == changed


@pytest.mark.parametrize(("year", "added", "settings", "ttc_mw", "cost_per_h"), PINNED)
def test_a_result_moves_only_with_the_method(year, added, settings, ttc_mw, cost_per_h):
    result = evaluate_stage(build_horizon(load_scenario("two_area", settings)), Stage(year, 0, added))
    assert METHOD_VERSION == PINNED_METHOD
    assert (result.limit.ttc_mw, result.cost_per_h) == pytest.approx((ttc_mw, cost_per_h), rel=1e-5)
