"""Needs, exclusions, bundles, lead times and retirements; lifetimes, upkeep and carbon; and the MILP."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from tep_ray import Build, InputError, evaluate, load_scenario
from tep_ray.evidence.worth import worth_of
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.conventional import solve
from tep_ray.planning.costs import evaluate_plans, holding_costs, yearly_investment
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.plan import builds_of, newly_built, plan_from_builds
from tep_ray.planning.pruning import neighbours
from tep_ray.planning.space import plan_space
from tep_ray.report.summary import headline, share_of_price
from tep_ray.report.worth_tables import worth_table
from tep_ray.study.run.result import concluded_result
from tests.dispatch.grids import horizon_of, line, plant
from tests.studies import EVERY_KIND, IN_DC

RULES = {
    "projects.C.excludes": ["S"],
    "projects.X.needs": ["8-7"],
    "projects.L.lead_years": 1,
    "projects.L.bundle": "north",
    "candidates.5-6.bundle": "north",
    "projects.R.needs": "X, S",
}


def study(**changes):
    return {"projects": EVERY_KIND, "security": "adequacy", "n_minus_1.ac_limits": "ignored", **changes}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"projects.C.kind": "condensor"}, "kind: should be one of .* Did you mean"),
        ({"projects.C.mvar": None}, "mvar: is required of a condenser"),
        ({"projects.C.share": 0.5}, "share: has no meaning for a condenser"),
        ({"projects.C.bus": 99}, "bus 99 is not in grid.buses"),
        ({"projects.C.name": "G1"}, "there twice"),
        ({"projects.X.corridor": "1-9"}, "no branch or candidate joins 1-9"),
        ({"projects.X.share": 0.95}, "cancels more than 0.9"),
        ({"projects.U.rating_mw": 300}, "is no uprating, as 8-9 has 400 MW"),
        ({"projects.L.min_mw": 900}, "900 is above max_mw"),
        ({"projects.R.contingency": "block HVDD"}, "no contingency 'block HVDD'. Did you mean"),
        ({"projects.R.trip": "G7"}, "no plant 'G7'"),
        ({"projects.R.shed": []}, "needs something to do"),
        ({"projects.R.link": "HVDC"}, "go together"),
        ({"projects.R.needs": "Q"}, "no candidate or project 'Q'"),
        (RULES | {"projects.X.needs": "C"}, "R can never be built, as it takes both C and S"),
        ({"plants.G1.year": 3, "plants.G1.retires": 2}, "must be after its first year"),
    ],
)
def test_a_wrong_or_contradictory_project_is_named(changes, message):
    with pytest.raises(InputError, match=message):
        load_scenario("two_area", study(**changes))


def test_the_error_gives_the_row_of_a_table(tmp_path):
    (tmp_path / "p.csv").write_text("name;kind;cost;bus;mvar\nA;Condenser;1,5;7;100\nB;STATCOM;2;7;\n")
    with pytest.raises(InputError, match=r"p.csv, line 3: projects.mvar: is required of a statcom"):
        load_scenario("two_area", {"projects": tmp_path / "p.csv"})


@pytest.mark.parametrize(
    ("plan", "message"),
    [
        ({"C": 1, "S": 3}, "C excludes S"),
        ({"X": 2}, "X needs 7-8, which does not stand in year 2"),
        ({"L": 2}, "L needs 5-6"),
        ({"L": 1}, "before year 2"),
    ],
)
def test_a_plan_that_breaks_a_rule_is_refused(plan, message):
    with pytest.raises(InputError, match=message):
        evaluate(
            "two_area",
            [Build(year=year, project=name) for name, year in plan.items()],
            overrides=study(**RULES),
        )


@pytest.mark.parametrize("budget", [None, 70])
def test_any_plan_is_repaired_and_pruned_within_the_rules(budget):
    horizon = build_horizon(load_scenario("two_area", study(**RULES, budget=budget)))
    space, random = plan_space(horizon), np.random.default_rng(0)
    plans = space.repair(random.integers(0, 2, (200, *space.room.shape)), random)
    assert plans[:, -1].any(axis=0).all() and np.array_equal(space.repair(plans, random), plans)
    for plan in [*plans, *(less for each in plans[:30] for less in neighbours(space, each).values())]:
        assert np.array_equal(plan_from_builds(horizon, builds_of(horizon, plan)), plan)


def test_what_retires_is_gone():
    cases = build_horizon(
        load_scenario("two_area", {"plants.G1.retires": 3, "grid.branches.5-6.retires": 2})
    ).cases
    assert ["G1" in year[0].plants.names for year in cases] == [True, True, False]
    assert [[year[0].network([n, 0, 0, 0]).synchronous[4] for n in (0, 1)] for year in cases[:2]] == [
        [1, 1],
        [0, 1],
    ]


PAYMENT = 10 * 0.05 / 1.05 / (1 - 1.05**-40)  # at the start of each of 40 years


@pytest.mark.parametrize(
    ("assets", "expected"),
    [
        ({}, 10),
        ({"lifetime_years": 40}, PAYMENT * (1 + 1 / 1.05)),
        ({"lifetime_years": 40, "valuation": "salvage"}, 10 - 10 * 38 / 40 / 1.05**2),
        ({"lifetime_years": 1, "valuation": "salvage"}, 10 + 10 / 1.05),
        ({"lifetime_years": 2, "upkeep": 0.03}, 10 + 0.3 * (1 + 1 / 1.05)),
    ],
)
def test_a_circuit_of_year_2_is_charged_by_hand(assets, expected):
    horizon = build_horizon(load_scenario("two_area", {"assets": assets}))
    plan = plan_from_builds(horizon, [Build(year=2, from_bus=5, to_bus=6)])
    assert yearly_investment(horizon, plan).sum() == pytest.approx(expected / 1.05)
    assert (holding_costs(horizon) * plan).sum() == pytest.approx(expected / 1.05)


@pytest.mark.parametrize(
    ("assets", "cost"),
    [
        ({}, "Discounted, that is $9.52 million."),
        ({"lifetime_years": 40}, "Of that, $1.03 million falls in the study's 3 years, discounted."),
    ],
)
def test_the_headline_does_not_pass_annuities_off_as_the_price(assets, cost):
    horizon = build_horizon(load_scenario("two_area", {"assets": assets, **IN_DC}))
    plan = plan_from_builds(horizon, [Build(year=2, from_bus=5, to_bus=6)])
    [costed] = evaluate_plans(horizon, [plan], LocalEvaluator(horizon).evaluate)
    found = SimpleNamespace(
        front=(costed,), selected=0, selection="", knee=None, conventional=None, notices=()
    )
    result = concluded_result(horizon, SimpleNamespace(history=()), found)
    assert headline(result) == "Build 1 circuit for $10.0 million."
    assert share_of_price(result, costed) == [cost]


def test_a_carbon_price_changes_the_merit_order_and_emissions_are_summed():
    plants = [plant(1, 100, 20, name="coal", co2_t_per_mwh=1), plant(1, 100, 40, name="gas", kind="gas")]
    for carbon, tonnes, price in ((0, 1, 20), (50, 0.4, 60)):
        prices = {"carbon": carbon, "co2_t_per_mwh": {"gas": 0.4}}
        [year] = evaluate(horizon_of(2, [line(1, 2, 200)] * 2, {2: 80}, plants, prices=prices).scenario).years
        assert (year.emissions_t, year.operation) == pytest.approx((80 * 8760 * tonnes, 80 * 8760 * price))


def ring(costs, **rules):
    """The load at bus 3 outgrows the direct line, and the way round has room."""
    projects = [
        {"name": "X", "kind": "series_capacitor", "corridor": "1-2", "share": 0.8},
        {"name": "U", "kind": "uprate", "corridor": "1-3", "rating_mw": 125},
        {"name": "V", "kind": "uprate", "corridor": "1-3", "rating_mw": 145},
        {"name": "L", "kind": "link", "from_bus": 1, "to_bus": 3, "min_mw": 5, "max_mw": 40},
    ]
    projects = [
        row | {"cost": cost} | rules.get(row["name"], {}) for row, cost in zip(projects, costs, strict=False)
    ]
    lines = [line(1, 2, 150, 0.2), line(2, 3, 150, 0.05), line(1, 3, 100, 0.1)]
    more = {
        "candidates": [line(1, 3, 100, 0.1, cost=costs[4])],
        "projects": projects,
        "n_minus_1": {"mode": "none"},
    }
    return horizon_of(3, lines, {3: 165}, [plant(1, 400, 10)], years=2, load_growth=[{"rate": 0.25}], **more)


@pytest.mark.parametrize("seed", range(8))
def test_the_milp_finds_the_cheapest_mix_that_enumeration_does(seed):
    rules = [{}, {"X": {"needs": ["L"]}, "U": {"excludes": ["L"]}}][seed % 2]
    horizon = ring(np.random.default_rng(seed).uniform(1, 10, 5) * [1, 0.5, 2, 0.5, 3], **rules)
    space, schedules = plan_space(horizon), [(0, 0), (0, 1), (1, 1)]
    plans = np.array(list(itertools.product(schedules, repeat=5))).transpose(0, 2, 1)
    results = evaluate_plans(horizon, list(plans[space.keeps_rules(plans)]), LocalEvaluator(horizon).evaluate)
    least = min(result.investment for result in results if result.feasible)
    plan, bound = solve._solve(horizon, space, 1e6)
    assert bound == pytest.approx(least) == solve.investment_of(horizon, plan)
    assert space.keeps_rules(plan) and (newly_built(plan) >= 0).all()


def test_each_project_and_alternative_is_valued_by_costing_the_other_plan():
    settings = study(**{"prices.co2_t_per_mwh": {"thermal": 0.5}, "projects.S.needs": "C"})
    horizon = build_horizon(load_scenario("two_area", settings))
    rows = [Build(year=1, from_bus=5, to_bus=6), *(Build(year=1, project=name) for name in "CSL")]
    plan = evaluate("two_area", rows, overrides=settings)
    worth, alternatives = worth_of(horizon, plan, LocalEvaluator(horizon).evaluate)
    idle, link = (next(each for each in worth if each.name == name) for name in "CL")
    without = evaluate("two_area", rows[:-1], overrides=settings)
    assert (idle.along_with, idle.investment, idle.benefit_to_cost) == (("S",), 21 + 13, 0)
    assert (
        link.benefit_to_cost == pytest.approx((without.operation - plan.operation) / 55)
        and link.emissions_change_t > 0
    )
    assert worth_table([idle], "$", 10).rows[0][3] == "none"
    assert "X" in [each.name for each in alternatives] and all(
        each.operation_change <= 0 for each in alternatives
    )
