"""A stage keeps its key when something that it does not build is added, and only if it keeps its result."""

from contextlib import closing

import numpy as np
import pytest

from tep_ray import Scenario, load_scenario
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.keys import cache_key, scope_of
from tep_ray.planning.stage import METHOD_VERSION, Stage, evaluate_stage, stage_key
from tep_ray.runtime.cache import StageCache
from tep_ray.runtime.store import StageStore
from tests.dispatch.grids import horizon_of, line, plant

DEPTHS = ("dispatch", "limit", "cuts", "audit")
LIKE_AN_EXISTING = {"from_bus": 9, "to_bus": 10, "cost": 5}
NEW_CORRIDOR = line(5, 7, 900, 0.03, cost=5)
UPRATE = {"name": "uprate", "kind": "uprate", "corridor": [7, 8], "rating_mw": 2000, "cost": 1}
CONDENSER = {"name": "condenser", "kind": "condenser", "bus": 7, "mvar": 100, "cost": 1}


def offering(scenario, candidates=(), projects=()):
    """The new ones come first, so that all others move."""
    data = scenario.model_dump(mode="json")
    more = {"candidates": [*candidates, *data["candidates"]], "projects": [*projects, *data["projects"]]}
    return build_horizon(Scenario.model_validate(data | more))


def stage_of(horizon, built, depth="dispatch", year=1):
    return Stage(year, 0, tuple(built.get(name, 0) for name in horizon.candidates.names), depth)


@pytest.mark.parametrize(
    ("more", "kept"),
    [
        ({"candidates": [LIKE_AN_EXISTING]}, DEPTHS[:3]),
        ({"projects": [UPRATE]}, DEPTHS[:3]),
        ({"candidates": [NEW_CORRIDOR]}, DEPTHS[:1]),
        ({"projects": [CONDENSER]}, ()),
    ],
)
def test_a_key_that_outlives_a_new_candidate_stands_for_the_same_result(more, kept):
    scenario = load_scenario("two_area")
    horizons = offering(scenario), offering(scenario, **more)
    for depth in DEPTHS:
        before, after = ((horizon, stage_of(horizon, {"7-8": 1}, depth, year=2)) for horizon in horizons)
        assert (cache_key(*before) == cache_key(*after)) == (depth in kept), depth
        if depth in kept:
            assert evaluate_stage(*before) == evaluate_stage(*after)


@pytest.mark.parametrize("mode", ["none", "preventive", "corrective"])
def test_a_dispatch_keeps_its_key_and_result_among_any_other_candidates(mode):
    rng, whole = np.random.default_rng(0), load_scenario("garver6", {"n_minus_1.mode": mode})
    offered, keys, plans = build_horizon(whole), set(), set()
    for _ in range(20):
        listed = [candidate for candidate in whole.candidates if rng.random() < 0.6]
        fewer = build_horizon(whole.model_copy(update={"candidates": tuple(listed)}))
        built = {name: int(rng.integers(0, 4)) for name in fewer.candidates.names}
        one, other = ((horizon, stage_of(horizon, built)) for horizon in (offered, fewer))
        assert cache_key(*one) == cache_key(*other) and evaluate_stage(*one) == evaluate_stage(*other)
        keys.add(cache_key(*one))
        plans.add(one[1])
    assert len(keys) == len(plans)


def test_what_is_built_counts_with_all_its_data():
    scenario, keys = load_scenario("two_area"), []
    for circuit, uprate in [
        (NEW_CORRIDOR, UPRATE),
        (NEW_CORRIDOR | {"rating_mw": 901}, UPRATE),
        (NEW_CORRIDOR, UPRATE | {"rating_mw": 2001}),
    ]:
        horizon = offering(scenario, [circuit], [uprate])
        keys += [cache_key(horizon, stage_of(horizon, {"5-7": count, "uprate": 1})) for count in (1, 2)]
    assert len(set(keys)) == len(keys)


def test_a_candidate_that_would_connect_a_plant_counts_though_it_is_not_built():
    """Until it is, a dynamic study does not dispatch that plant."""
    plants = [plant(1, 500, 10, voltage_pu=1), plant(3, 100, 10)]
    horizons = [
        horizon_of(3, [line(1, 2)], {2: 100, 3: 20}, plants, security="dynamic", candidates=candidates)
        for candidates in ([], [line(2, 3, cost=1)])
    ]
    apart, waiting = ((horizon, stage_of(horizon, {})) for horizon in horizons)
    assert (evaluate_stage(*apart).violation_mw, evaluate_stage(*waiting).violation_mw) == (0, 20)
    assert cache_key(*apart) != cache_key(*waiting)


@pytest.mark.parametrize(("load_mw", "scope"), [(50, "all_rows"), (150, "candidates")])
def test_candidates_count_where_the_first_search_has_to_build_some(monkeypatch, load_mw, scope):
    monkeypatch.setattr("tep_ray.planning.keys.inherits", lambda case: True)
    horizon = horizon_of(2, [line(1, 2, 100)], {2: load_mw}, [plant(1, 500)], security="dynamic")
    assert scope_of(horizon.cases[0][0], "cuts") == scope


def test_what_was_stored_by_the_whole_case_is_still_found(tmp_path):
    horizon = build_horizon(load_scenario("garver6"))
    stage = stage_of(horizon, {"4-6": 3})
    result = evaluate_stage(horizon, stage)
    with closing(StageStore(tmp_path)) as store:
        store.write([(stage_key(horizon, stage), result.model_dump_json().encode(), 0)])
    with closing(StageCache(tmp_path)) as cache:
        key = cache_key(horizon, stage)
        assert not cache.look_up([key])
        assert cache.look_up_since(METHOD_VERSION, horizon, {key: stage}) == {key: result}
