import numpy as np
import pytest
from scipy.stats import spearmanr

from tep_ray import load_scenario
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.archive import Archive
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.search.forecast import promise
from tep_ray.planning.space import plan_space
from tep_ray.planning.summary import Summaries
from tests.planning.small_studies import FormulaEvaluator, every_plan, export_study
from tests.studies import TABLE_2


def test_promise_is_positive_ahead_of_the_front_and_negative_behind_it():
    horizon = export_study()
    archive, plans = Archive(horizon, FormulaEvaluator(horizon), Summaries(horizon)), every_plan(horizon)
    archive.learn(plans, "limit")
    plan = plans[archive.fitness(plans).feasible][:1]
    line = archive.fitness(plan).objectives + np.array([[-10, 100], [10, -100]])
    leads = [promise(archive, plan, line + shift)[0] for shift in (5, 0, -5)]
    assert leads == pytest.approx([5 / 20 + 5 / 200, 0, -5 / 20 - 5 / 200], abs=1e-6)


def test_unknown_networks_are_ranked_from_one_plan_much_as_their_simulated_limits_rank_them():
    """Year 2 of the paper's case, with random circuits beside Table 2's. The TTC is all that differs."""
    horizon = build_horizon(load_scenario("ieee39", {"years": 2, "committed": []}))
    rng, corridors = np.random.default_rng(0), horizon.candidates.corridors
    first, second = ([TABLE_2[year].count(corridor) for corridor in corridors] for year in (1, 2))
    plans = np.tile(np.cumsum([first, second], axis=0), (41, 1, 1))
    plans[1:, 1] += rng.random(plans[1:, 1].shape) < 0.3
    plans = plan_space(horizon).repair(plans, rng)
    archive = Archive(horizon, LocalEvaluator(horizon).evaluate, Summaries(horizon))
    archive.learn(plans, "limit")
    fitness = archive.fitness(plans)
    (known, *unknown), cheapness = plans[fitness.feasible], -fitness.objectives[fitness.feasible, 1][1:]
    (archive := Archive(horizon, archive.evaluate, archive.summaries)).linearise(known)
    flat = np.array([[-1e12, 1e8]])  # against such a front only the operating cost counts
    guessed, circuits = promise(archive, np.array(unknown), flat), np.sum(unknown, axis=(1, 2))
    assert len(cheapness) > 25
    assert spearmanr(guessed, cheapness).statistic > max(0.6, spearmanr(circuits, cheapness).statistic)
