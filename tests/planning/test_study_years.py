"""`study_years`: money by hand, true year numbers, and no work on the years between."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import tep_ray
from tep_ray import Build, load_scenario
from tep_ray.errors import InputError
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.conventional.solve import conventional_plan
from tep_ray.planning.costs import evaluate_plans, holding_costs, yearly_investment
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.space import plan_space
from tests.hours.small_years import island, series, with_series
from tests.planning.small_studies import every_plan

V = 1 / 1.1
HYDRO = Path(__file__).parents[1] / "report" / "remote_hydro.yaml"


def town(**changes):
    """A growing town takes power at 10 $/MWh over lines of 100 MW, and the rest at 50 from its own plant."""
    data = {
        "format": 1,
        "security": "adequacy",
        "years": 12,
        "study_years": [1, 5, 10],
        "discount_rate": 0.1,
        "n_minus_1": {"mode": "none", "ac_limits": "ignored"},
        "prices": {"currency_per_unit": 1000, "co2_t_per_mwh": {"thermal": 1}},
        "snapshots": [{"hours": 1000}],
        "grid": {
            "buses": [{"bus": 1}, {"bus": 2}],
            "branches": [{"from_bus": 1, "to_bus": 2, "x_pu": 0.01, "rating_mw": 100}],
        },
        "candidates": [{"from_bus": 1, "to_bus": 2, "cost": 1500, "max_new": 3}],
        "loads": [{"bus": 2, "p_mw": 150}],
        "load_growth": [{"rate": 0.05}],
        "plants": [
            {"name": "Cheap", "bus": 1, "max_mw": 900, "price": 10},
            {"name": "Dear", "bus": 2, "max_mw": 900, "price": 50},
        ],
    }
    return load_scenario(tep_ray.Scenario(**data), changes)


def line(year, circuits=1):
    return Build(year=year, from_bus=1, to_bus=2, circuits=circuits)


def yearly_cost(year, lines):
    load_mw = 150 * 1.05 ** (year - 1)
    return 10 * load_mw + 40 * max(load_mw - 100 * lines, 0)


def test_a_study_year_is_paid_for_in_each_year_that_it_stands_for():
    found = tep_ray.evaluate(town(), [line(5)])
    spans = [(1, 1, range(1, 5)), (5, 2, range(5, 10)), (10, 2, range(10, 13))]
    by_hand = [sum(yearly_cost(year, lines) * V ** (t - 1) for t in span) for year, lines, span in spans]
    assert [(year.year, year.stands_for) for year in found.years] == [(1, 4), (5, 5), (10, 3)]
    assert [year.operation for year in found.years] == approx(by_hand)
    assert (found.investment, found.operation) == approx((1500 * V**4, sum(by_hand)))
    assert "years 1, 5 and 10 of 12 (no other year was evaluated)" in found.security.scope


def test_naming_every_year_changes_nothing():
    every, none = (tep_ray.evaluate(town(study_years=each), [line(3)]) for each in (list(range(1, 13)), None))
    assert every == none


def test_rows_between_are_paid_for_in_their_own_year_and_stand_from_the_next_study_year():
    scenario = town(committed=[line(2).model_dump()], **{"assets.lifetime_years": 30})
    found = tep_ray.evaluate(scenario, [line(7), line(11)])

    def annuities(year):
        return sum(1500 * (1 - V) / (1 - V**30) * V ** (t - 1) for t in range(year, 13))

    assert found.circuits == (line(2), line(7), line(11))
    assert [year.investment for year in found.years] == approx([annuities(year) for year in (2, 7, 11)])
    assert found.investment == approx(sum(year.investment for year in found.years))
    costs = [year.snapshots[0].dispatch.cost_per_h for year in found.years]
    assert costs == approx([yearly_cost(1, 1), yearly_cost(5, 2), yearly_cost(10, 3)])


@pytest.mark.parametrize("year", [1, 3, 5, 11])
def test_the_search_s_investment_is_the_reported_one_and_its_plans_read_back(year):
    horizon = build_horizon(town(committed=[line(year).model_dump()], **{"assets.upkeep": 0.02}))
    plans = every_plan(horizon)
    results = evaluate_plans(horizon, plans, LocalEvaluator(horizon).evaluate)
    assert len(plans) == 10  # up to two circuits in three years
    for plan, result, spent in zip(plans, results, yearly_investment(horizon, plans), strict=True):
        by_hand = sum(
            row.circuits * 1500 * (V ** (row.year - 1) + 0.02 * sum(V**t for t in range(row.year - 1, 12)))
            for row in result.circuits
        )
        assert (result.investment, spent.sum()) == approx((by_hand, by_hand))
        assert (plan_from_builds(horizon, result.builds) == plan).all()
        assert (holding_costs(horizon) * (plan - plans[0])).sum() == approx(
            by_hand - results[0].investment, abs=1e-6
        )


def test_each_year_keeps_its_own_budget_and_nothing_is_built_early():
    scenario = town(budget=1500, committed=[line(4).model_dump()], **{"candidates.0.earliest_year": 2})
    space = plan_space(horizon := build_horizon(scenario))
    assert space.room[:, 0].tolist() == [0, 2, 2] and space.budget == approx([1500] * 3)
    assert plan_from_builds(horizon, [line(3), line(5)])[:, 0].tolist() == [0, 3, 3]
    with pytest.raises(InputError, match="year 3 costs 3,000"):
        plan_from_builds(horizon, [line(3, 2)])
    assert "budget_between_study_years" in [notice.code for notice in scenario.notices]


def test_what_a_late_commitment_excludes_is_never_built():
    uprate = {"name": "U", "kind": "uprate", "corridor": "1-2", "rating_mw": 150, "cost": 1}
    scenario = town(projects=[uprate | {"excludes": ["1-2"]}], committed=[{"year": 11, "project": "U"}])
    assert not plan_space(build_horizon(scenario)).room.any()


def test_a_retirement_between_is_met_in_the_next_study_year():
    scenario = town(**{"plants.Dear.retires": 3})
    assert conventional_plan(build_horizon(scenario)).builds == (line(5), line(10))
    assert [(year.year, year.shortfall_mw > 0) for year in tep_ray.check_scenario(scenario).years] == [
        (1, False),
        (5, True),
        (10, True),
    ]


def test_what_no_study_year_sees_is_named():
    notices = {
        each.code: each.text for each in town(**{"plants.Dear.year": 2, "plants.Dear.retires": 5}).notices
    }
    assert "Dear" in notices["outside_study_years"] and "after 10" in notices["last_year_not_evaluated"]
    assert not town(study_years="1, 5, 12").notices


@pytest.mark.parametrize(
    ("years", "cause"),
    [
        ([5, 10], "must begin with 1"),
        ([1, 10, 5], "10 is followed by 5"),
        ([1, 5, 5], "5 is followed by 5"),
        ([2027, 2030], "`years` is 12"),
        ([0, 5], "study_years"),
        ([1, 2.5], "study_years"),
        ([], "study_years"),
        ("1-5", "study_years"),
    ],
)
def test_bad_study_years_are_refused(years, cause):
    with pytest.raises(InputError, match=cause):
        town(study_years=years)


def test_a_year_between_is_exported_and_assessed_as_itself(tmp_path):
    written = tep_ray.export(town(), 7, tmp_path / "seven.raw", plan=[line(6)])
    assert (written.year, written.dispatch_mw["Dear"]) == (7, approx(150 * 1.05**6 - 200))
    assessed = tep_ray.assess(town(), plan=[line(8)], year=7)
    assert (assessed.year, assessed.dispatch_mw["peak"]["Dear"]) == (7, approx(150 * 1.05**6 - 100))


def test_all_hours_are_those_of_the_study_years(tmp_path):
    load = np.linspace(0.5, 0.75, 10)
    changes = {"security": "adequacy", "representative_hours": 3, "years": 6, "study_years": [1, 4]}
    scenario = with_series(island(), series(load=load, wind=np.zeros(10)), **changes, verify="none")
    found = tep_ray.evaluate(scenario, all_hours=True, out=tmp_path / "out")
    assert found.hours_checked == 20 and [year.year for year in found.all_hours.years] == [1, 4]
    assert {hour.year for hour in found.all_hours.worst} == {1, 4}
    assert found.operation == approx(876 * 20 * 400 * load.sum() * sum(1.05**-t for t in range(6)))


def test_a_run_of_twenty_years_works_on_two_and_speaks_of_their_numbers(tmp_path):
    changes = {"years": 20, "study_years": [1, 11], "candidates.0.earliest_year": 4}
    result = tep_ray.run(HYDRO, out := tmp_path / "run", overrides=changes, workers=1)
    chosen = result.front[result.selected]
    assert result.status == "done" and {build.year for build in chosen.builds} == {11}
    least = min(plan.investment + plan.operation for plan in result.front)
    assert 0 < result.total_lower_bound < least
    assert "No plan costs less than" in (out / "report.html").read_text("utf-8")
    assert {stage.year for stage in result.evidence.verification.stages} == {1, 11}
    assert {each.year for each in result.evidence.worth} == {11}
    assert {path.name.split(".")[0] for path in (out / "export").iterdir()} == {"year-1", "year-11"}
    for table in (out / "tables").glob("*.csv"):
        with table.open(encoding="utf-8-sig") as file:
            assert {row.get("year") for row in csv.DictReader(file)} <= {"1", "11", "Total", "", None}, table
    networks = json.loads((out / "checkpoint.json").read_text())["search"]["networks"]
    assert len(networks) <= 4  # one in the first study year, and three in the second
    stored, between = (tep_ray.assess(out, year=year, worst=0) for year in (11, 7))
    assert list(stored.dispatch_mw["peak"].values()) == approx(chosen.years[1].snapshots[0].dispatch.point)
    assert between.year == 7 and between.conditions[0].startswith("Year 7 with nothing built")
    assert tep_ray.simulate(HYDRO, 7, 'block <a href="x">DC</a>', at="final", overrides=changes).year == 7
