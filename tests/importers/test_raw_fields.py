"""Each field of a RAW file that could change a result is used, or named."""

import cmath
import re

import pytest
from pytest import approx

from tep_ray import InputError, load_scenario, ttc
from tep_ray.importers import import_grid
from tep_ray.importers.psse_records import Record, split_line
from tep_ray.study.check.flow import our_voltages

RAW = "four_bus.raw"
LATER = "0 / END OF VSC DATA\n"


def test_a_plain_file_has_no_warning(sample):
    assert import_grid(sample(RAW)).warnings == ()


@pytest.mark.parametrize(
    ("written", "own", "changes", "ratings"),
    [
        ("160.0, 190, 0,", "", {}, (160, 190)),
        ("0, 190, 190,", "", {}, (190, None)),
        ("160.0, 160, 0,", "", {}, (160, None)),
        ("160.0, 190, 0,", ", branches: [{corridor: 20-35, rating_mw: 99}]", {}, (99, None)),
        ("160.0, 190, 0,", "", {"grid.branches.20-35.rating_mw": 300}, (300, None)),
    ],
)
def test_the_second_rating_is_for_emergencies_until_the_first_is_replaced(
    sample, tmp_path, written, own, changes, ratings
):
    text = f"format: 1\nsecurity: adequacy\ngrid: {{source: '{sample(RAW, '160.0, 0, 0,', written)}'{own}}}"
    (tmp_path / "scenario.yaml").write_text(text + "\nprices: {energy: {thermal: 1}}")
    branch = next(row for row in load_scenario(tmp_path, changes).grid.branches if row.corridor == (20, 35))
    assert (branch.rating_mw, branch.emergency_rating_mw) == ratings


@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        (
            "230.0, 1, 2, 1, 1, 1.0, 0.0",
            "230.0, 1, 2, 1, 1, 1.0, 0.0, 1.05, 0.95",
            "voltage limits.*buses 35",
        ),
        ("30.0, 0, 0, 0, 0, 1, 1", "30.0, 5, 0, 0, 0, 1, 1", "Voltage-dependent loads.*35"),
        ("30.0, 0, 0, 0, 0, 1, 1", "30.0, 0, 0, 0, 0, 1, 1, 1", "INTRPT.*35"),
        ("9999, -9999, 1.02, 0", "80, -9999, 1.02, 0", "Reactive limits.*buses 1"),
        ("9999, -9999, 1.02, 0", "9999, -9999, 1.02, 20", "IREG.*buses 1"),
        ("160.0, 0, 0,", "160.0, 150, 0,", "a second below the first.*20-35"),
        ("400.0, 0, 0, 0, 0, 1.1", "400.0, 0, 500, 0, 0, 1.1", "Ratings after the second.*1-20"),
        ("400.0, 0, 0, 0, 0, 1.1", "400.0, 0, 0, 1, 20, 1.1", "control of taps.*1-20"),
        ("0 / END OF AREA", "1, 1, 150, 10,'HILL'\n0 / END OF AREA", "PDES.*areas 1"),
        ("230.0, 2, 2", "230.0, 3, 2", "one slack.*buses 400"),
        (LATER, LATER + "0\n'MT', 3\n", "multi-terminal"),
        (LATER, LATER + "0\n0\n20, 400,'&1', 1, 35\n", "multi-section"),
        (LATER, LATER + "0\n" * 4 + "1, 2,'A', 50\n", "transfers"),
        (LATER, LATER + "0\n" * 6 + "'SVC', 35, 0, 1\n", "FACTS"),
        (LATER, LATER + "0\n" * 7 + "35, 1, 0, 1, 1.05, 0.95, 0, 100,'', 10\n", "Switched shunts.*35"),
        (LATER, LATER + "0\n" * 9 + "35,'M', 1\n", "induction"),
    ],
)
def test_a_field_that_is_not_used_is_named(sample, old, new, named):
    [warning] = import_grid(sample(RAW, old, new)).warnings
    assert re.search(named, warning)


def test_a_step_up_in_the_generator_s_record_limits_transfer_as_a_branch_does(sample):
    sample("step_up/implicit.raw"), sample("step_up/implicit.dyr")
    assert ttc(sample("step_up/implicit.yaml"), 1).ttc_mw == approx(719, abs=2)


def test_a_step_up_leaves_the_grid_s_side_of_a_solved_case_as_it_was(sample):
    """By hand: 500 MW over 0.035 per unit between voltages of 1 need 10.08 degrees and 44.09 Mvar."""
    solved = ("2,1,1,1,1.0,0.0", "2,1,1,1,1.0,10.0787", "2,'1',500,0,", "2,'1',500,44.09,")
    grid = import_grid(sample("step_up/implicit.raw", *solved, "0,0.15,1,", "0.005,0.15,1.05,"))
    assert our_voltages(grid)[2] == approx(cmath.rect(1, 10.0787 / 57.29578), abs=1e-5)
    assert grid.plants[0].name == "G2"


@pytest.mark.parametrize(("angle", "x_pu"), [(30, 0.09), (15, 0.07), (-40, 0.09)])
def test_a_correction_table_scales_the_impedance(sample, angle, x_pu):
    grid = import_grid(sample("correction/case.raw", "1.0,0,30,", f"1.0,0,{angle},"))
    assert grid.grid.branches[0].x_pu == approx(x_pu)


def test_a_correction_table_of_ratios_goes_by_the_tap(sample):
    changes = ("1.0,0,30,200,200,200,3", "1.05,0,0,200,200,200,1", "-30,1.8,0,1.0,30,1.8", "0.9,0.8,1.1,1.2")
    assert import_grid(sample("correction/case.raw", *changes)).grid.branches[0].x_pu == approx(0.055)
    with pytest.raises(InputError, match="line 15: the file has no impedance correction table 1"):
        import_grid(sample("correction/case.raw", "1,-30,1.8", "2,-30,1.8"))


@pytest.mark.parametrize(("limits", "most_mw"), [("400,0", 400), ("400,500", 199.19), ("0,0", 20)])
def test_a_converter_s_zero_means_no_limit(sample, limits, most_mw):
    [link] = import_grid(sample("vsc/case.raw", "400,0,1", f"{limits},1")).links
    assert link.max_mw == approx(most_mw, abs=0.01)


def test_a_switch_keeps_its_rating(hourly_cost):
    assert hourly_cost("switch_rating") == approx(2700, abs=1)


def test_an_apostrophe_stays_in_its_name(hourly_cost):
    assert hourly_cost("apostrophe") == approx(2700)


@pytest.mark.parametrize(
    ("line", "texts"),
    [
        ("2,'ST MARY'S   ',230", ["2", "ST MARY'S", "230"]),
        ("2,'PIER'4 ',230", ["2", "PIER'4", "230"]),
        ("2,'KINGS' X',230", ["2", "KINGS' X", "230"]),
        ("2,'O''HARE',230", ["2", "O'HARE", "230"]),
        ("2 'ST MARY'S' 230", ["2", "ST MARY'S", "230"]),
        ("2 'A' ' ' 'B', 'C/D'", ["2", "A", "", "B", "C/D"]),
        ("1 'GENCLS'1 3 / it's 'old'", ["1", "GENCLS", "1", "3"]),
        ("1 'GENCLS''1' 3", ["1", "GENCLS", "1", "3"]),
    ],
)
def test_quoted_text_ends_where_it_should(line, texts):
    record = Record("", split_line(line)[0])
    assert [record.text(k) for k in range(len(record.fields))] == texts


def test_missing_title_lines_are_named(sample):
    with pytest.raises(InputError, match=r"line 2: .* two title lines"):
        import_grid(sample("no_titles/case.raw"))


@pytest.mark.parametrize("mark", ["#", "!", "%", "//"])
def test_a_comment_line_in_a_dyr_file_is_skipped(sample, mark):
    grid = import_grid(sample("dyr_comment/case.raw"), sample("dyr_comment/case.dyr", "#", mark))
    assert [set(models) for models in grid.dynamics.models.values()] == [{"GENROU", "SEXS"}, {"GENROU"}]
