"""The steps that the values point to, and a search that runs until it levels off."""

import numpy as np
from pytest import approx

from tep_ray.planning.archive import Archive
from tep_ray.planning.costs import evaluate_plans, holding_costs, plan_values
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.pruning import least_valuable, neighbours
from tep_ray.planning.search.generations import Search, SearchState
from tep_ray.planning.search.steering import Steering
from tep_ray.planning.space import plan_space
from tep_ray.planning.summary import Summaries
from tests.dispatch.grids import horizon_of, line, plant
from tests.planning.small_studies import every_plan, finished


def chain(years=1, load_mw=190, **more):
    """Cheap power crosses three full corridors in series. Two rival ways would ease the last."""
    lines = [line(1, 2, 100), line(2, 3, 100), line(3, 4, 100)]
    candidates = [line(a, a + 1, 100, cost=5000) for a in (1, 2, 3)]
    uprate = {"name": "U", "kind": "uprate", "corridor": "3-4", "rating_mw": 200, "cost": 4000}
    data = {
        "years": years,
        "candidates": candidates,
        "projects": [uprate],
        "prices": {"currency_per_unit": 1000},
        "choice": "least_total",
        "compare": False,
        "search": {"population": 4, "milp_seed": False, "stall_generations": 2},
    }
    return horizon_of(4, lines, {4: load_mw}, [plant(1, 500, 10), plant(4, 500, 50)], **data | more)


def first_step(horizon):
    space, archive = (
        plan_space(horizon),
        Archive(horizon, LocalEvaluator(horizon).evaluate, Summaries(horizon)),
    )
    archive.learn(space.committed[None], "limit")
    return Steering(archive, space, np.random.default_rng(0)).seeds(space.committed[None], 1)[0]


def best_of_all(horizon):
    plans = every_plan(horizon)
    results = evaluate_plans(horizon, list(plans), LocalEvaluator(horizon).evaluate)
    return plans[np.argmin([each.investment + each.operation for each in results])]


def test_one_step_builds_what_pays_only_in_series_and_only_one_of_two_rivals():
    assert first_step(chain()).tolist() == best_of_all(chain()).tolist() == [[1, 1, 0, 1]]


def test_it_builds_in_the_year_from_which_that_pays():
    horizon = chain(3, 85, load_growth=[{"rate": 0.2}], assets={"lifetime_years": 40})
    assert first_step(horizon).tolist() == best_of_all(horizon).tolist()
    assert best_of_all(horizon).sum(axis=1).tolist() == [0, 0, 3]


def test_it_keeps_the_budget_and_the_rules():
    assert first_step(chain(2, budget=10_000)).sum(axis=1).tolist() == [1, 3]
    rival = {
        "name": "U",
        "kind": "uprate",
        "corridor": "3-4",
        "rating_mw": 200,
        "cost": 1,
        "excludes": ["1-2"],
    }
    assert first_step(chain(projects=[rival])).tolist() == [[1, 1, 1, 0]]


def test_by_default_the_search_ends_once_it_has_levelled_off():
    horizon = chain()
    search = finished(horizon, LocalEvaluator(horizon).evaluate)
    assert search.stalled and search.generation == 2
    assert search.history[-1].least_total == approx(14_000 + 190 * 10 * 8.76)


def test_a_search_that_finds_nothing_feasible_ends_too():
    horizon = chain(load_mw=5000)
    assert finished(horizon, LocalEvaluator(horizon).evaluate).generation == 6


def test_there_is_a_plan_before_the_first_generation_and_the_search_goes_on_alike():
    horizon = chain()
    (search := Search(horizon, evaluate := LocalEvaluator(horizon).evaluate)).begin()
    assert search.generation == -1 and len(search.front_costs()) == 1
    stored = SearchState.model_validate_json(search.state.model_dump_json())
    assert finished(horizon, evaluate, stored).state == finished(horizon, evaluate).state


def test_pruning_tries_only_the_builds_that_seem_idle():
    horizon, plan = chain(), np.ones((1, 4), np.int64)
    values = plan_values(horizon, plan, LocalEvaluator(horizon).evaluate)
    delays = neighbours(plan_space(horizon), plan)
    tried = least_valuable(delays, values, holding_costs(horizon), None, by_total=True)
    assert [delay.candidate for delay in tried] == [2, 3]
