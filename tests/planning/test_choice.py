import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tep_ray.planning.choice import conclude
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.pareto import front_of, knee_of
from tep_ray.planning.plan import plan_from_builds
from tests.dispatch.grids import horizon_of, line, plant
from tests.planning.small_studies import (
    FormulaEvaluator,
    export_study,
    finished,
    non_dominated,
    points,
)

POINTS = st.lists(st.tuples(st.integers(0, 6), st.integers(0, 6)), min_size=1, max_size=15)
SHORT = {"population": 6, "generations": 4}


@given(POINTS)
def test_the_front_follows_its_definition(these):
    def beaten(point, by):
        return any(other != point and other[0] <= point[0] and other[1] <= point[1] for other in by)

    array = np.array(these, float)
    assert [these[i] for i in front_of(array)] == sorted({p for p in these if not beaten(p, these)})


def test_the_knee_is_farthest_below_the_chord():
    assert knee_of(np.array([[0, 1000], [1, 700], [2, 100], [6, 50], [10, 0.0]])) == 2
    assert knee_of(np.array([[0, 2], [1, 1], [2, 0.0]])) is None


def concluded(horizon, evaluate, audit=True):
    """As `run` does it: from the search's own front, with its conventional plan."""
    search = finished(horizon, evaluate)
    return conclude(horizon, search.front(), evaluate, audit, search.conventional)


def tie_study(max_new):
    """Each circuit carries 100 MW more of 350 MW of wind."""
    plants = [plant(1, 350, 10, kind="wind"), plant(2, 500, 50)]
    candidates = [line(1, 2, 100, cost=10, max_new=max_new)]
    horizon = horizon_of(2, [line(1, 2, 100)], {2: 400}, plants, candidates=candidates, search=SHORT)
    return concluded(horizon, LocalEvaluator(horizon).evaluate)


def test_step_9_picks_the_cheapest_plan_without_curtailment():
    conclusion = tie_study(max_new=5)
    assert [plan.investment for plan in conclusion.front] == [0, 10, 20, 30]
    assert (conclusion.selected, conclusion.warnings) == (3, ())
    assert "curtails nothing" in conclusion.selection


def test_where_all_curtail_the_choice_says_so():
    conclusion = tie_study(max_new=2)
    assert conclusion.selected == 2
    assert "Every plan on the front curtails" in conclusion.selection
    assert "50.0 MW" in conclusion.selection


def test_the_reported_front_is_audited_and_beats_what_the_audit_leaves_of_the_searchs():
    horizon = export_study(years=2)

    def cut_mw(stage):
        return 60 * stage.added[1]

    evaluate, truth = FormulaEvaluator(horizon, cut_mw), FormulaEvaluator(horizon, cut_mw)
    front = concluded(horizon, evaluate).front
    plans = [plan_from_builds(horizon, plan.circuits) for plan in front]
    assert points(front) == points(evaluate_plans(horizon, plans, truth, "audit")) == non_dominated(front)
    searched = finished(horizon, truth).front()
    before, after = (evaluate_plans(horizon, searched, truth, depth) for depth in ("limit", "audit"))
    assert len(non_dominated(after)) < len(before)
    assert non_dominated([*front, *after]) == points(front)
    assert len(evaluate.asked("audit")) < len(evaluate.asked("limit")) / 2


@pytest.mark.parametrize("variant", ["guided", "paper"])
def test_without_a_feasible_plan_the_least_bad_one_is_explained(variant):
    horizon = horizon_of(
        3,
        [line(1, 2, circuits=2), line(2, 3, 100)],
        {3: 80},
        [plant(1, 500)],
        "preventive",
        years=2,
        load_growth=[{"rate": 0.5}],
        candidates=[line(2, 3, 100, cost=5)],
        search={"population": 6, "generations": 3, "variant": variant},
    )
    evaluate = LocalEvaluator(horizon).evaluate
    search = finished(horizon, evaluate)
    conclusion = conclude(horizon, search.front(), evaluate, audit=True)
    (plan,) = conclusion.front
    assert (plan.feasible, plan.investment, conclusion.selected) == (False, 5, 0)
    assert conclusion.warnings == (
        "Year 2: 20.0 MW of load cannot be served at bus 3 if a circuit of 2-3 is lost.",
    )
    assert (search.conventional.builds, search.conventional.proven) == (None, True)
    assert search.history[-1].front_size == 0


def test_a_plan_that_leaves_load_on_an_island_is_pointed_out():
    candidates = [line(1, 2, cost=5)]
    horizon = horizon_of(
        2, [], {1: 50, 2: 20}, [plant(1, 500), plant(2, 30)], candidates=candidates, search=SHORT
    )
    (warning,) = concluded(horizon, LocalEvaluator(horizon).evaluate).warnings
    assert "bus 2" in warning
