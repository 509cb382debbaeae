"""The recommendation has nothing idle in it, by enumeration of every plan of a small study."""

import numpy as np
import pytest
from pytest import approx

from tep_ray.evidence import worth
from tep_ray.planning.choice import NOTHING_IDLE, SOME_UNTRIED, conclude
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.plan import builds_of, plan_from_builds
from tep_ray.planning.results import Conventional
from tep_ray.planning.space import plan_space
from tests.planning.small_studies import FormulaEvaluator, every_plan, export_study


def one_circuit_later(plans, plan):
    """Those of `plans` that lack one circuit of one corridor for some years on end."""
    for other in plans:
        years, corridors = np.nonzero(less := plan - other)
        if len(set(corridors)) == 1 and set(less[years, corridors]) == {1} and np.ptp(years) < len(years):
            yield other


@pytest.mark.parametrize("choice", ["least_curtailment", "least_total", "knee"])
@pytest.mark.parametrize("seed", range(3))
def test_no_circuit_can_be_dropped_or_delayed_without_loss(choice, seed):
    horizon = export_study(years=2, choice=choice)
    plans, evaluate = every_plan(horizon), FormulaEvaluator(horizon)
    searched = [plans[-1], *np.random.default_rng(seed).permutation(plans)[:3]]
    conclusion = conclude(horizon, searched, evaluate, audit=True)
    chosen = conclusion.front[conclusion.selected]
    later = list(one_circuit_later(plans, plan_from_builds(horizon, chosen.circuits)))
    assert later and chosen.investment < evaluate_plans(horizon, [plans[-1]], evaluate)[0].investment
    for other in filter(lambda plan: plan.feasible, evaluate_plans(horizon, later, evaluate)):
        assert other.operation > chosen.operation
        if choice == "least_total":
            assert other.investment + other.operation > chosen.investment + chosen.operation


@pytest.mark.parametrize(("examined", "words"), [(1, SOME_UNTRIED), (13, NOTHING_IDLE)])
def test_only_so_many_builds_are_examined_and_the_result_says_so(examined, words):
    settings = {"choice": "least_total", "prices": {"currency_per_unit": 1e4}}
    unbounded, horizon = export_study(**settings), export_study({"examined_builds": examined}, **settings)
    plans = [plan_space(horizon).most]
    thorough, thrifty = FormulaEvaluator(horizon), FormulaEvaluator(horizon)
    conclude(unbounded, plans, thorough, audit=True)
    conclusion = conclude(horizon, plans, thrifty, audit=True)
    chosen, [everything] = conclusion.front[conclusion.selected], evaluate_plans(horizon, plans, thorough)
    assert chosen.investment + chosen.operation < everything.investment + everything.operation
    assert conclusion.selection.endswith(words)
    assert (len(thrifty.asked("limit")) < len(thorough.asked("limit")) / 2) == (words == SOME_UNTRIED)
    valued, _ = worth.worth_of(horizon, chosen, thrifty)
    assert (len(valued) == len(chosen.builds)) == (words == NOTHING_IDLE)


def test_least_total_is_the_least_of_every_plan():
    horizon = export_study(years=2, choice="least_total")
    plans, evaluate = every_plan(horizon), FormulaEvaluator(horizon)
    conclusion = conclude(horizon, plans, evaluate, audit=True)
    chosen = conclusion.front[conclusion.selected]
    totals = [p.investment + p.operation for p in evaluate_plans(horizon, plans, evaluate) if p.feasible]
    assert chosen.investment + chosen.operation == approx(min(totals))


def test_the_conventional_plan_is_no_dearer_than_a_feasible_plan_that_was_found():
    horizon = export_study(years=2, compare=True)
    plans, evaluate = every_plan(horizon), FormulaEvaluator(horizon)
    results = evaluate_plans(horizon, plans, evaluate)
    dear = Conventional(builds=builds_of(horizon, plans[-1]), lower_bound=0, proven=False)
    conventional = conclude(horizon, plans, evaluate, audit=True, conventional=dear).conventional
    [found] = evaluate_plans(horizon, [plan_from_builds(horizon, conventional.builds)], evaluate)
    assert found.investment <= min(plan.investment for plan in results if plan.feasible)
