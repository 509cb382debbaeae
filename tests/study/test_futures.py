"""Plans under uncertain futures, without Ray: the probabilities, the plans' outcomes and the choice."""

import csv
import json

import pytest

from tep_ray import Build, InputError
from tep_ray.evidence.regret import Future, Outcome, RivalPlan, regrets_of
from tep_ray.planning.local import LocalEvaluator
from tep_ray.report.regret_tables import regret_sentences
from tep_ray.report.sweep import write_sweep_report
from tep_ray.study.sweep_file import read_sweep
from tep_ray.study.sweep_futures import outcomes_in, rival_plans
from tests.dispatch.grids import horizon_of, line, plant
from tests.report.test_sweep_report import building


def probabilities(tmp_path, **content):
    (file := tmp_path / "sweep.yaml").write_text(json.dumps({"format": 1, "scenario": "garver6", **content}))
    return [variant.probability for variant in read_sweep(file, {})[1]]


def listing(*shares):
    return [{"name": str(k), "probability": share} for k, share in enumerate(shares)]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ({"variants": listing(0.33, 0.33, 0.33, 0)}, [1 / 3, 1 / 3, 1 / 3, 0]),
        ({"variants": listing(0.2, 0.8), "grid": {"a": [1, 2]}}, [0.1, 0.1, 0.4, 0.4]),
        (
            {"variants": listing(0.2, 0.8), "grid": {"a.b": [1, 2]}, "probabilities": {"a.b": [0.25, 0.75]}},
            [0.05, 0.15, 0.2, 0.6],
        ),
        ({"grid": {"a": [1, 2], "b": [1, 2]}, "probabilities": {"b": [0.4, 0.6]}}, [0.2, 0.3, 0.2, 0.3]),
        ({"grid": {"a": [1, 2]}}, [None, None]),
    ],
)
def test_probabilities_multiply_over_the_list_and_the_grid(tmp_path, content, expected):
    assert probabilities(tmp_path, **content) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"variants": listing(0.5, None)}, r"variants\[row 2\]: it has no `probability`"),
        ({"variants": listing(0.5, 0.4)}, "variants: the probabilities add up to 0.9"),
        ({"variants": listing(0, 0)}, "add up to 0,"),
        ({"variants": listing(-0.5, 1.5)}, "probability"),
        ({"grid": {"years": [1]}, "probabilities": {"yaers": [1]}}, "no key of `grid`.*years"),
        ({"grid": {"a": [1, 2]}, "probabilities": {"a": [1]}}, "each of the 2 values"),
        ({"variants": listing(1), "grid": {"a": list(range(201))}}, "201 variants"),
    ],
)
def test_bad_probabilities_are_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=f"sweep.yaml.*{message}"):
        probabilities(tmp_path, **content)


def test_equal_plans_count_once_and_only_finished_feasible_ones_at_all():
    results = {
        "a": building((1, 1, 2, 1), (1, 3, 4, 1)),
        "later": building((2, 1, 2, 1), (1, 3, 4, 1)),
        "b": building((1, 3, 4, 1), (1, 1, 2, 1)),
        "stopped": building(status="stopped"),
        "infeasible": building(status="infeasible", feasible=False),
        "failed": None,
    }
    assert [(p.name, p.chosen_by) for p in rival_plans(results)] == [("A", ("a", "b")), ("B", ("later",))]


@pytest.mark.parametrize(
    ("build", "future", "status", "investment", "note"),
    [
        ((1, 1, 2), {}, "feasible", 7, ""),
        ((1, 1, 2), {"budget": 6}, "cannot_be_built", None, "year 1 costs 7"),
        ((1, 1, 3), {}, "cannot_be_built", None, "1-3 in year 1: that corridor is not among"),
        ((2, 1, 2), {}, "feasible", 0, "What it builds after year 1"),
        ((2, 1, 2), {"committed": [{"year": 1, "from_bus": 1, "to_bus": 2}]}, "feasible", 7, "What it"),
        (
            (2, 1, 2),
            {"snapshots": [{"name": "peak", "load_factor": 3}]},
            "infeasible",
            None,
            "In year 1, 50.0 MW",
        ),
    ],
)
def test_a_plan_is_fitted_to_a_future_or_the_cause_is_given(build, future, status, investment, note):
    data = {"candidates": [line(1, 2, 100, cost=7)], **future}
    horizon = horizon_of(2, [line(1, 2, 100)], {2: 50}, [plant(1, 500, 10)], **data)
    builds = [Build(**dict(zip(("year", "from_bus", "to_bus"), build, strict=True)))]
    rival = RivalPlan(name="A", chosen_by=(), builds=builds)
    outcome = outcomes_in(horizon, [rival], LocalEvaluator(horizon).evaluate)["A"]
    assert (outcome.status, outcome.investment) == (status, investment)
    assert outcome.note.startswith(note) and ("committed" in outcome.note) == ("committed" in future)


def future(name, probability, totals, unit="M$"):
    """Plans A, B and so on cost `totals` in it, or are infeasible where that is None."""
    outcomes = {
        plan: Outcome(status="infeasible" if total is None else "feasible", total=total)
        for plan, total in zip("ABC", totals, strict=False)
    }
    return Future(name=name, probability=probability, status="costed", unit=unit, outcomes=outcomes)


def table_of(*futures):
    """Each plan was chosen by the future in its position."""
    names = zip(futures[0].outcomes, futures, strict=False)
    return regrets_of(futures, [RivalPlan(name=plan, chosen_by=[f.name], builds=()) for plan, f in names])


def test_a_tie_goes_to_the_lower_expected_cost():
    table = table_of(future("x", 0.4, [10, 15 + 1e-12]), future("y", 0.6, [25, 20]))
    assert (table.least_worst_regret, table.tied, table.least_expected_cost) == ("B", ("A",), "B")


def test_a_future_of_no_probability_counts_for_the_worst_regret_alone():
    table = table_of(future("likely", 1, [10, 12]), future("stress", 0, [None, 30]))
    assert [(plan.expected_cost, plan.worst_regret) for plan in table.plans] == [(10, None), (12, 2)]
    assert (table.least_worst_regret, table.least_expected_cost) == ("B", "A")


def test_regret_is_measured_from_a_plan_that_beats_the_variants_own():
    table = table_of(future("x", 0.5, [10, 7]), future("y", 0.5, [25, 20]))
    assert [outcome.regret for outcome in table.futures[0].outcomes.values()] == [3, 0]
    assert "In x, another variant's plan costs less" in " ".join(regret_sentences(table))


@pytest.mark.parametrize(
    ("first", "second", "reason"),
    [
        ([10, None], future("y", 0.7, [None, 20]), "Plan B (chosen by y) comes nearest"),
        ([10, 12], future("y", 0.7, [25, 20], unit="k$"), "different units"),
        ([10, 12], Future(name="y", probability=0.7), "70 % of the probability, is not costed"),
    ],
)
def test_no_plan_is_recommended_on_figures_that_are_missing_or_unlike(first, second, reason):
    table = table_of(future("x", 0.3, first), second)
    assert table.least_worst_regret is table.least_expected_cost is None
    assert {(plan.expected_cost, plan.worst_regret) for plan in table.plans} == {(None, None)}
    assert reason in regret_sentences(table)[0]


def test_a_futures_name_stays_text_and_the_tables_go_with_the_probabilities(tmp_path):
    name = "=<b>x</b>"
    write_sweep_report(tmp_path, [], table_of(future(name, 0.5, [10, None]), future("y", 0.5, [25, 20])))
    assert list(csv.reader((tmp_path / "regret.csv").read_text().splitlines())) == [
        ["future", "probability", "A", "B"],
        [f"'{name}", "0.5", "0.0", "infeasible"],
        ["y", "0.5", "5.0", "0.0"],
    ]
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "=&lt;b&gt;x" in page and name not in page
    write_sweep_report(tmp_path, [])
    assert not list(tmp_path.glob("regret*"))
