"""Money and warnings as the person who signs reads them."""

import numpy as np
import pytest

from tep_ray.evidence.records import Worth
from tep_ray.notices import Notice
from tep_ray.planning.money import money
from tep_ray.report import brief
from tep_ray.report.findings import grouped
from tep_ray.report.table import Column, Table
from tep_ray.study.run.result import limit_notices
from tep_ray.study.run.steps import _first_front


@pytest.mark.parametrize(
    ("amount", "text"),
    [(103_721.9, "104,000"), (4.4123, "4.41"), (61.17, "61.2"), (0, "0"), (-0.001, "0"), (999.7, "1,000")],
)
def test_money_has_three_figures(amount, text):
    assert money(amount) == text


@pytest.mark.parametrize(
    ("amount", "unit", "text"),
    [
        (239_000, "thousand $", "$239 million"),
        (624, "thousand $", "$624,000"),
        (999.7, "k$", "$1.00 million"),
        (-1240, "M€", "-€1.24 billion"),
        (12.34, "$ million", "$12.3 million"),
        (4662.1, "thousand CNY", "4.66 million CNY"),
        (77.5, "Millions of dollars", "77.5 million dollars"),
        (200, "cost units", "200 cost units"),
        (200, "MXN", "200 MXN"),
        (0, "thousand $", "$0"),
    ],
)
def test_money_reads_as_it_is_spoken(amount, unit, text):
    assert money(amount, unit) == text


def test_the_first_front_tells_apart_costs_that_round_alike():
    costs = np.array([[0, 139_200_000], [31_000, 139_150_000], [254_321, 139_087_600]])
    assert _first_front(costs, "k$") == (
        "A first front of 3 plans, in k$: from 0 to build and 139,000,000 to operate, "
        "to 254,000 to build and 112,000 less to operate"
    )
    assert _first_front(costs[:1], "k$").endswith("1 plan, in k$: 0 to build and 139,000,000 to operate")


def test_a_table_has_money_in_millions_and_keeps_its_rows_apart():
    columns = [Column(key, f"{key} (thousand $)", 1, money=True) for key in ("investment", "operation")]
    rows = [[624, 27_345_678.9], [10_372.9, 27_345_540], [103_721.9, 27_301_234.5]]
    shown = Table("", columns, rows, [114_718.8, ""]).rounded()
    assert [column.label for column in shown.columns] == ["investment ($ million)", "operation ($ million)"]
    assert [shown.texts(row) for row in (*shown.rows, shown.total)] == [
        ["0.624", "27,345.7"],
        ["10.4", "27,345.5"],
        ["104", "27,301.2"],
        ["115", ""],
    ]
    small = Table("", columns[:1], [[624]]).rounded()
    assert (small.columns[0].label, small.texts(small.rows[0])) == ("investment ($)", ["624,000"])


NOTICES = (
    Notice.note("unused_reactive_limits", "Reactive limits are not used.", "Set grid.voltage_controls."),
    Notice.cost("milp_skipped", "The MILP was skipped.", "Raise search.milp_effort."),
    Notice.security("ac_overload", "AC overload on 1-2.", place="Year 1"),
    Notice.simulation("engines_differ", "the engines differ.", place="Year 2"),
    Notice.security("ac_overload", "AC overload on 2-3.", place="Year 2"),
    Notice.security("unusual_measurement", "Grid codes seldom allow that", "`criteria` can forbid it."),
)


def test_notices_are_ranked_merged_and_shown_without_advice():
    assert [(key, [(f.text, *f.alike) for f in found]) for key, found in grouped(NOTICES).items()] == [
        (
            "security",
            [
                ("Year 1: AC overload on 1-2.", "Year 2: AC overload on 2-3."),
                ("Grid codes seldom allow that.",),
            ],
        ),
        ("simulation", [("Year 2: the engines differ.",)]),
        ("cost", [("The MILP was skipped.",)]),
        ("note", [("Reactive limits are not used.",)]),
    ]


@pytest.mark.parametrize(
    "wording", ["is not simulated", "are not simulated", "The solver failed", "may exist", "All is well"]
)
def test_rewording_a_notice_changes_neither_its_severity_nor_its_group(wording):
    def layout(notices):
        return {severity: [len(f.alike) for f in found] for severity, found in grouped(notices).items()}

    reworded = [
        getattr(Notice, each.severity)(each.code, f"{number} {wording}.", wording, place=each.place)
        for number, each in enumerate(NOTICES)
    ]
    read_back = [Notice.model_validate_json(each.model_dump_json()) for each in reworded]
    assert [each.severity for each in read_back] == [each.severity for each in NOTICES]
    assert layout(read_back) == layout(NOTICES)


def test_a_warning_about_another_plan_says_so_and_is_not_among_the_gravest(result):
    def saying(*notices):
        year = (plan := result.front[result.selected]).years[-1]
        limit = year.snapshots[0].limit.model_copy(update={"notices": notices, "solver_failures": 0})
        snapshots = (year.snapshots[0].model_copy(update={"limit": limit}),)
        return plan.model_copy(update={"years": (year.model_copy(update={"snapshots": snapshots}),)})

    shared, other = Notice.security("a", "No transfer is secure."), Notice.security("b", "G1 slips.")
    notices = limit_notices([saying(shared, other)], "the conventional plan", saying(shared))
    assert {severity: [each.text for each in found] for severity, found in grouped(notices).items()} == {
        "security": ["No transfer is secure."],
        "note": ["In the conventional plan, but not in the chosen plan: G1 slips."],
    }
    assert list(limit_notices([saying(other)], "the front", None)) == [other]


def test_the_brief_says_when_the_search_had_not_levelled_off(result):
    def ended(volumes):
        history = [
            result.history[0].model_copy(update={"hypervolume": volume, "evaluations": 1000})
            for volume in volumes
        ]
        return brief.how_sure(result.model_copy(update={"history": history}))[-1]

    assert "still improving" in ended([1, 2, 3, 4, 5])
    assert "levelled off" in ended([1, 2, 5, 5, 5])


def test_the_brief_names_the_addition_that_gains_most(result):
    def said(*alternatives):
        rows = tuple(
            Worth(
                year=2,
                from_bus=1,
                to_bus=to_bus,
                investment=investment,
                feasible_without=change is not None,
                unserved_mw=0,
                operation_change=change,
                ttc_change_mw=(),
                resolution=10,
            )
            for to_bus, investment, change in alternatives
        )
        evidence = result.evidence.model_copy(update={"alternatives": rows})
        return " ".join(brief.how_sure(result.model_copy(update={"evidence": evidence})))

    too_dear, unresolved, infeasible = (2, 100, -90), (3, 1, -9), (4, 1, None)
    best_ratio, best_gain = (5, 1, -50), (6, 100, -300)
    assert "Adding" not in said(too_dear, unresolved, infeasible)
    line = (
        f"Adding 1-6 from year 2 may pay too: unverified, it saves 300 {result.unit} for 100 {result.unit}."
    )
    assert said(too_dear, best_ratio, best_gain, infeasible).endswith(line)
