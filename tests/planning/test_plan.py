import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tep_ray.errors import InputError
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers.loading import load_scenario
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.plan import builds_of, plan_from_builds
from tep_ray.planning.search.paper import PaperVariation
from tep_ray.planning.space import plan_space
from tep_ray.scenario.rows import Build
from tests.dispatch.grids import TABLE_2, horizon_of, line, plant
from tests.studies import IN_DC

RESTRICTED = horizon_of(
    3,
    [line(1, 2)],
    {2: 10},
    [plant(1, 50)],
    years=4,
    candidates=[
        line(1, 2, cost=10, max_new=5),
        line(2, 3, cost=25, max_new=2, earliest_year=3),
        line(1, 3, cost=0),
    ],
    committed=[Build(year=2, from_bus=1, to_bus=2)],
    budget=[20, 10, 35, 50],
)


def test_the_papers_table_2_costs_what_it_prints_and_serves_all_load():
    horizon = build_horizon(load_scenario("ieee39", IN_DC))
    (plan,) = evaluate_plans(horizon, [plan_from_builds(horizon, TABLE_2)], LocalEvaluator(horizon).evaluate)
    assert (round(plan.years[0].investment, 1), round(plan.years[2].investment, 1)) == (1950.0, 4662.1)
    assert plan.feasible
    assert [year.unserved_mw for year in plan.years] == [0] * 5


def test_operation_is_weighted_by_hours_discounted_and_in_the_scenarios_unit():
    horizon = horizon_of(
        2,
        [line(1, 2)],
        {2: 100},
        [plant(1, 300, 20, kind="wind")],
        years=2,
        discount_rate=0.25,
        snapshots=[{"name": "day", "hours": 1000}, {"name": "night", "hours": 3000, "load_factor": 0.5}],
        prices={"currency_per_unit": 1000},
        candidates=[line(1, 2, cost=50, max_new=2)],
    )
    (plan,) = evaluate_plans(horizon, [np.array([[1], [2]])], LocalEvaluator(horizon).evaluate)
    assert [(year.investment, year.operation) for year in plan.years] == [(50, 5000), (40, 4000)]
    assert (plan.investment, plan.operation) == (90, 9000)
    assert plan.years[0].curtailment_mw == (200 * 1000 + 250 * 3000) / 4000


def test_committed_circuits_are_in_every_plan_once():
    plan = plan_from_builds(RESTRICTED, [Build(year=1, from_bus=2, to_bus=1)])
    assert plan[:, 0].tolist() == [1, 2, 2, 2]
    assert (plan_from_builds(RESTRICTED, builds_of(RESTRICTED, plan)) == plan).all()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(1, 3, 9, 1)], "3-9 in year 1: that corridor is not among"),
        ([(5, 1, 2, 1)], "the study ends with year 4"),
        ([(2, 2, 3, 1)], "before year 3"),
        ([(4, 1, 2, 10**12)], "`max_new` is 5"),
        ([(4, 1, 2, 5)], "6 new circuits in 1-2, but its `max_new` is 5"),
        ([(3, 2, 3, 2)], r"year 3 costs 50 \$, over the `budget` of 35"),
    ],
)
def test_a_plan_that_is_not_allowed_is_refused_with_the_reason(rows, message):
    with pytest.raises(InputError, match=message):
        plan_from_builds(RESTRICTED, [Build(year=y, from_bus=a, to_bus=b, circuits=n) for y, a, b, n in rows])


@given(st.data())
def test_any_genes_decode_to_a_plan_that_keeps_29_30_and_the_scenarios_rules(data):
    variation, rng = PaperVariation(plan_space(RESTRICTED)), np.random.default_rng(0)
    genes = data.draw(st.lists(st.booleans(), min_size=variation.genes, max_size=variation.genes))
    plans = variation.decode(np.array([genes]), rng)
    new = np.diff(plans[0], axis=0, prepend=0)
    assert (new >= 0).all()
    assert (plans[0] <= [5, 2, 1]).all()
    assert new[1, 0] >= 1
    assert not new[:2, 1].any()
    assert (new @ [10, 25, 0] <= [20, 10, 35, 50]).all()
    assert (variation.decode(variation.encode(plans), rng) == plans).all()
