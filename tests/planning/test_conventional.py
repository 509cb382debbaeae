import numpy as np
import pytest

from tep_ray.grid.horizon import build_horizon
from tep_ray.importers.loading import load_scenario
from tep_ray.planning.conventional import solve as conventional
from tep_ray.planning.conventional.solve import conventional_plan
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.plan import plan_from_builds
from tep_ray.scenario.rows import Build
from tests.dispatch.grids import horizon_of, line, plant, random_lines
from tests.planning.small_studies import every_plan


def costed(horizon, builds):
    return evaluate_plans(horizon, [plan_from_builds(horizon, builds)], LocalEvaluator(horizon).evaluate)[0]


@pytest.mark.parametrize(
    ("name", "overrides", "optimum"),
    [
        ("garver6", {}, 110),
        ("garver6", {"plants": "plants_fixed.csv"}, 200),
        ("garver6", {"n_minus_1.mode": "preventive"}, 180),
        ("ieee24", {}, 152),
    ],
)
def test_the_milp_proves_the_published_optima(name, overrides, optimum):
    horizon = build_horizon(load_scenario(name, overrides))
    found = conventional_plan(horizon)
    assert (found.proven, found.lower_bound, found.note) == (True, optimum, None)
    plan = costed(horizon, found.builds)
    assert (plan.feasible, plan.investment) == (True, optimum)


@pytest.mark.parametrize(("mode", "feasible"), [("corrective", True), ("preventive", False)])
def test_the_published_plan_of_441_needs_redispatch(mode, feasible):
    corridors = "1-5 3-24 4-9 6-10 6-10 7-8 7-8 10-11 11-13 14-16 15-24 16-17"
    builds = [Build(year=1, from_bus=a, to_bus=b) for a, b in (ends.split("-") for ends in corridors.split())]
    plan = costed(build_horizon(load_scenario("ieee24", {"n_minus_1.mode": mode})), builds)
    assert (plan.investment, plan.feasible) == (441, feasible)


def random_study(seed, mode):
    rng = np.random.default_rng(seed)
    candidates = [
        line(
            a, b, int(rng.choice([0, 70, 120])), rng.uniform(0.1, 0.3), cost=int(rng.integers(10, 40)), **more
        )
        for a, b, more in [
            (1, 2, {}),
            (2, 4, {"may_split": True}),
            (3, 4, {"max_new": 2}),
            (1, 3, {"earliest_year": 2}),
        ]
    ]
    return horizon_of(
        4,
        random_lines(rng, 3, 3),
        {2: rng.uniform(20, 90), 4: rng.uniform(20, 70)},
        [plant(1, 200), plant(3, 60)],
        mode,
        years=2,
        load_growth=[{"rate": 0.4}],
        candidates=candidates,
        budget=[100, int(rng.choice([40, 100]))],
        committed=[Build(year=2, from_bus=3, to_bus=4)] * (seed % 3 == 0),
    )


@pytest.mark.parametrize("mode", ["none", "preventive", "corrective"])
@pytest.mark.parametrize("greedy", [True, False])
def test_the_milp_agrees_with_enumeration(mode, greedy, monkeypatch):
    if not greedy:
        monkeypatch.setattr(conventional, "MOST_DISPATCHES", 0)
    optima = set()
    for seed in range(8):
        horizon = random_study(seed, mode)
        plans = evaluate_plans(horizon, every_plan(horizon), LocalEvaluator(horizon).evaluate)
        optimum = min((plan.investment for plan in plans if plan.feasible), default=None)
        found = conventional_plan(horizon)
        assert (found.proven, found.lower_bound) == (True, optimum), seed
        assert (found.builds is None) if optimum is None else costed(horizon, found.builds).feasible
        optima.add(optimum)
    assert len(optima) > 4


def test_too_little_effort_gives_a_valid_bound_and_says_so():
    horizon = build_horizon(
        load_scenario("garver6", {"n_minus_1.mode": "preventive", "search.milp_effort": 0.06})
    )
    found = conventional_plan(horizon)
    assert not found.proven
    assert "search.milp_effort" in found.note.advice
    plan = costed(horizon, found.builds)
    assert plan.feasible
    assert 0 < found.lower_bound <= 180 <= plan.investment
    assert conventional_plan(horizon) == found


@pytest.mark.parametrize("effort", [0, 1e-4])
def test_a_model_too_large_for_its_effort_is_given_up(effort):
    found = conventional_plan(build_horizon(load_scenario("ieee24", {"search.milp_effort": effort})))
    assert (found.builds, found.lower_bound, found.proven) == (None, 0, False)
    assert "search.milp_effort" in found.note.advice
