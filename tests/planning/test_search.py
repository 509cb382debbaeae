import json

import numpy as np
import pytest

from tep_ray.grid.horizon import build_horizon
from tep_ray.importers.loading import load_scenario
from tep_ray.planning.archive import Archive
from tep_ray.planning.choice import conclude
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.plan import builds_of, plan_from_builds
from tep_ray.planning.search.generations import Search, SearchState
from tep_ray.planning.search.recombination import recombine
from tep_ray.planning.space import plan_space
from tep_ray.planning.summary import Summaries
from tep_ray.scenario.rows import Build
from tests.planning.small_studies import (
    FormulaEvaluator,
    every_plan,
    export_study,
    finished,
    non_dominated,
    points,
)

RULES = {"budget": [1000, 1300, 900], "committed": [Build(year=2, from_bus=2, to_bus=3)]}
VARIANTS = ["guided", "paper"]


@pytest.fixture(scope="module")
def evaluate():
    """Stages do not depend on the search's settings, the budget or the committed circuits."""
    return FormulaEvaluator(export_study())


@pytest.fixture(scope="module")
def exact_front(evaluate):
    horizon = export_study()
    return non_dominated(evaluate_plans(horizon, every_plan(horizon), evaluate))


def test_the_search_finds_the_exact_front_from_a_fraction_of_the_plans(evaluate, exact_front):
    tried = []
    for seed in range(1, 6):
        horizon = export_study({"population": 40, "seed": seed})
        search = Search(horizon, evaluate)
        while points(evaluate_plans(horizon, search.front(), evaluate)) != exact_front:
            search.step()
            assert search.generation < 150
        assert search.history[-1].front_size == len(exact_front) > 10
        tried.append(search.history[-1].evaluations)
    assert np.median(tried) < len(every_plan(horizon)) / 4


@pytest.mark.parametrize("share", [1, 0.6])
def test_recombination_gives_the_front_of_all_plans_made_of_known_networks(evaluate, share):
    horizon = export_study(**RULES)
    plans, archive = every_plan(horizon), Archive(horizon, evaluate, Summaries(horizon))
    archive.learn(plans, "limit")
    rng = np.random.default_rng(1)
    archive.known = {key: network for key, network in archive.known.items() if rng.random() < share}
    known = [
        p for p in plans if all((t, n.astype(np.int8).tobytes()) in archive.known for t, n in enumerate(p, 1))
    ]
    found = evaluate_plans(horizon, recombine(archive, plan_space(horizon), 1000, 1000), evaluate)
    assert len(found) > 2
    assert non_dominated(found) == non_dominated(evaluate_plans(horizon, known, evaluate))


def test_the_retired_setting_for_the_bound_is_accepted_and_changes_nothing(evaluate):
    on, off = (finished(export_study({"population": 6, "bound": bound}), evaluate) for bound in (True, False))
    assert on.state == off.state


@pytest.mark.parametrize("overlap", [0, 2])
@pytest.mark.parametrize("variant", VARIANTS)
def test_resuming_from_json_after_every_generation_gives_the_uninterrupted_search(evaluate, variant, overlap):
    state = None
    for generations in range(6):
        horizon = export_study({"variant": variant, "generations": generations, "overlap": overlap}, **RULES)
        text = finished(horizon, evaluate, state).state.model_dump_json()
        state = SearchState.model_validate(json.loads(text))
    assert state == finished(horizon, evaluate).state
    assert [generation.generation for generation in state.history] == list(range(6))


def test_overlapping_generations_give_notice_of_their_limits_and_do_not_depend_on_it(evaluate):
    horizon = export_study({"population": 6, "generations": 6, "overlap": 2})
    noticed, asked = {}, {}

    def note(found):
        return lambda stages: [found.setdefault(s, search.generation) for s in stages if s.depth == "limit"]

    search = Search(horizon, lambda stages: (note(asked)(stages), evaluate(stages))[1], None, note(noticed))
    while not search.finished:
        search.step()
    leads = [
        generation - noticed.get(stage, generation) for stage, generation in asked.items() if generation > 1
    ]
    assert np.median(leads) == 2
    assert max(noticed.values()) == 3  # the sixth generation's, and none for a seventh
    assert search.state == finished(horizon, evaluate).state


@pytest.mark.parametrize("overlap", [0, 2])
@pytest.mark.parametrize("variant", VARIANTS)
def test_an_interrupted_generation_leaves_no_trace(evaluate, variant, overlap):
    horizon, seen = export_study({"variant": variant, "generations": 3, "overlap": overlap}), set()

    def interrupted_once_a_batch(stages):
        if tuple(stages) not in seen:
            seen.add(tuple(stages))
            raise KeyboardInterrupt
        return evaluate(stages)

    search = Search(horizon, interrupted_once_a_batch)
    while not search.finished:
        before = search.state
        try:
            search.step()
        except KeyboardInterrupt:
            assert search.state == before
    assert len(seen) > 4
    assert search.state == finished(horizon, evaluate).state


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("seed", range(4))
def test_plans_keep_the_rules_and_the_front_is_non_dominated_and_reproducible(evaluate, variant, seed):
    horizon = export_study({"variant": variant, "seed": seed, "generations": 4}, **RULES)
    search, allowed = Search(horizon, evaluate), {plan.tobytes() for plan in every_plan(horizon)}
    while not search.finished:
        search.step()
        assert {plan.tobytes() for plan in search.population} <= allowed
    front = conclude(horizon, search.front(), evaluate, audit=False).front
    assert points(front) == non_dominated(front)
    again = [plan_from_builds(horizon, plan.circuits) for plan in front]
    assert tuple(evaluate_plans(horizon, again, FormulaEvaluator(horizon))) == front


def test_the_hypervolume_is_the_area_behind_the_front(evaluate):
    horizon = export_study()
    search = finished(horizon, evaluate)
    investment, operation = np.transpose(points(evaluate_plans(horizon, search.front(), evaluate)))
    right, top = search.state.reference
    area = np.diff(investment, append=right) @ (top - operation).clip(0)
    assert search.history[-1].hypervolume == pytest.approx(area)


def test_a_stalled_search_stops_and_stays_stopped(evaluate):
    horizon = export_study(
        {"population": 40, "generations": 500, "stall_generations": 4, "stall_tolerance": 0}
    )
    search = finished(horizon, evaluate)
    volumes = [generation.hypervolume for generation in search.history]
    assert volumes[-6] < volumes[-5] == volumes[-1]
    assert Search(horizon, evaluate, search.state).finished


@pytest.mark.parametrize("variant", VARIANTS)
def test_a_users_plan_is_among_the_starts(evaluate, variant):
    builds = builds_of(export_study(), np.array([[2, 2, 1, 1, 1]] * 3))
    horizon = export_study({"variant": variant, "generations": 0, "population": 60, "starts": [builds]})
    asked = FormulaEvaluator(horizon)
    finished(horizon, asked)
    assert [stage.added for stage in asked.asked("limit")[:3]] == [(2, 2, 1, 1, 1)] * 3


def test_the_conventional_plan_seeds_the_search_and_is_kept_in_its_state():
    horizon = export_study({"milp_seed": True, "generations": 0, "population": 2}, security="adequacy")
    evaluate = LocalEvaluator(horizon).evaluate
    search = finished(horizon, evaluate)
    assert builds_of(horizon, search.front()[0]) == search.conventional.builds
    assert Search(horizon, evaluate, search.state).conventional == search.conventional


@pytest.mark.parametrize("variant", VARIANTS)
@pytest.mark.parametrize("years", [1, 2])
def test_a_study_without_candidates_has_the_empty_plan(variant, years):
    settings = {"variant": variant, "generations": 2, "milp_seed": True}
    horizon = export_study(settings, candidates=[], years=years, load_growth=[])
    evaluate = FormulaEvaluator(horizon)
    (plan,) = conclude(horizon, finished(horizon, evaluate).front(), evaluate, audit=True).front
    assert (plan.feasible, plan.circuits, plan.investment) == (True, (), 0)


@pytest.mark.parametrize(
    ("overrides", "optimum"),
    [({}, 110), ({"plants": "plants_fixed.csv"}, 200), ({"n_minus_1.mode": "preventive"}, 180)],
)
def test_the_search_alone_reaches_garvers_optima(overrides, optimum):
    settings = {"search.milp_seed": False, "compare": False, "search.stall_generations": 12}
    horizon = build_horizon(load_scenario("garver6", overrides | settings))
    evaluate = LocalEvaluator(horizon).evaluate
    (plan,) = evaluate_plans(horizon, finished(horizon, evaluate).front(), evaluate)
    assert (plan.feasible, plan.investment) == (True, optimum)
