"""What a planner reads of the cuts, on a grid with two free plants."""

import csv

import numpy as np
import pytest
from pytest import approx

import tep_ray
from tep_ray.report.cut_tables import dearest_first
from tep_ray.report.table import Column, Table
from tests.report.test_page import browser, opened  # noqa: F401
from tests.transfer.test_cuts import LOAD_MW, WAYS, holds, two_plants

NORTH = "<b>North</b>"
SETTINGS = {
    "plants.North.name": NORTH,
    "choice": "least_total",
    "candidates.3-4.cost": 1e9,
    "search": {"population": 3, "generations": 0},
    "simulation.confirm_s": 8,
}


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    horizon, folder = two_plants(**WAYS["stability"], **SETTINGS), tmp_path_factory.mktemp("cuts")
    return horizon, folder, tep_ray.run(horizon.scenario, folder, workers=1)


def test_the_table_gives_each_cut_with_its_contingency_cause_and_cost(study):
    horizon, folder, result = study
    assert (result.status, result.front[result.selected].circuits) == ("done", ())
    assert result.evidence.verification.stages[0].replays[0].window_s == 8
    with (folder / "tables" / "cuts.csv").open(encoding="utf-8-sig") as file:
        rows = [row for row in csv.DictReader(file) if row["plan"] == str(result.selected)]
    cuts = tep_ray.ttc(horizon.scenario).cuts
    assert [row["inequality"] for row in rows] == [cut.inequality for cut in cuts]
    assert {(cut.contingency, cut.cause) for cut in cuts} == {("fault", "stability")}
    unlimited = tep_ray.evaluate(horizon.scenario, None, overrides={"security": "adequacy"})
    added = result.front[result.selected].operation - unlimited.operation
    assert sum(cut.cost_per_year for cut in cuts) == approx(added, rel=1e-5)


def test_the_nomogram_s_points_are_as_simulation_finds_them(study):
    horizon, _, result = study
    drawn, network = result.evidence.nomogram, horizon.cases[0][0].network([0])
    names = [*drawn.x.names, *drawn.y.names]
    names += {NORTH, "East", "City"} - set(names)
    order = [names.index(name) for name in network.case.point_names]
    for places, secure in ((drawn.secure, True), (drawn.insecure, False)):
        points = np.array([[x, y, LOAD_MW - x - y] for x, y in places])[:, order]
        assert set(holds(network, points, window_s=8)) == {secure}
    assert drawn.boundary and all(drawn.cuts)


def test_the_page_draws_it_and_names_stay_text(study, browser):  # noqa: F811
    with opened(browser, study[1] / "report.html") as page:
        assert page.locator("#nomogram-chart svg").count()
        assert NORTH in page.inner_text("#cuts") and not page.locator("#cuts td b").count()


def test_a_worst_case_study_says_what_its_plan_would_cost_under_cuts(run_folder, result):
    under_cuts = result.evidence.under_cuts
    assert under_cuts.circuits == result.front[result.selected].circuits and under_cuts.feasible
    assert under_cuts.operation <= result.front[result.selected].operation
    assert "The chosen plan under cuts" in (run_folder / "report.html").read_text("utf-8")


def test_of_many_cuts_the_report_shows_the_dearest():
    columns = [Column("cut", "Cut"), Column("cost_per_year", "Cost", 1)]
    few, many = (Table("Cuts", columns, [[k, k % 7 or None] for k in range(count)]) for count in (12, 14))
    assert dearest_first(few) is few
    assert [number for number, _ in dearest_first(many).rows][:3] == [6, 13, 5]
