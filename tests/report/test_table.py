"""Tables as text and as CSV."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tep_ray.planning.words import listed
from tep_ray.report.table import Column, Table, csv_text


def cells(text, separator=","):
    return [cell for row in csv.reader(io.StringIO(text, newline=""), delimiter=separator) for cell in row]


@pytest.mark.parametrize("name", ["=1+1", "+1", "-G1", "@SUM(A1)", " =1+1"])
def test_a_formula_stays_text_in_a_cell_and_in_a_header(name):
    assert cells(csv_text([name], [[name]])) == [f"'{name}"] * 2


def test_numbers_and_plain_names_are_left_alone():
    row = [-1.5, -3, -1e-9, None, 'G "1", north', "Süd-2"]
    assert cells(csv_text("abcdef", [row]))[6:] == ["-1.5", "-3", "0.0", "", 'G "1", north', "Süd-2"]


@given(st.text('=+-@;,\t\r\n" a1', max_size=8), st.sampled_from(",;\t"))
def test_no_cell_starts_a_formula_whatever_separator_the_spreadsheet_expects(name, separator):
    read = cells(csv_text(["year", "name"], [[1, name]]), separator)
    assert not [cell for cell in read if cell.lstrip(" ").startswith(("=", "+", "-", "@"))]


@pytest.mark.parametrize(
    ("column", "cell", "text"),
    [
        (Column("", "", 1), 12345.67, "12,345.7"),
        (Column("", "", 0), -0.2, "0"),
        (Column("", "", 0, signed=True), 0.2, "0"),
        (Column("", "", 0, signed=True), 7.0, "+7"),
        (Column("", ""), 10001, "10001"),
        (Column("", "", 0), None, "–"),
    ],
)
def test_figures_are_rounded_and_bus_numbers_are_not_grouped(column, cell, text):
    assert column.text(cell) == text


def test_empty_columns_are_not_shown_but_stay_in_csv_and_the_total_does_not():
    table = Table("", [Column("a", "A", 0), Column("b", "B", 0)], [[0, None]], total=[9, 9])
    assert (table.compact().rows, table.compact().total) == ([[0]], [9])
    assert cells(table.csv()) == ["a", "b", "0", ""]


def test_a_long_list_says_how_much_it_leaves_out():
    assert [listed(range(n), 3) for n in (0, 1, 3, 6)] == ["", "0", "0, 1 and 2", "0, 1, 2 and 3 more"]


def test_a_small_sum_beside_large_ones_is_not_rounded_to_nothing():
    rows = [[4_900_000.0], [2465.0], [-2870.0], [1e-9]]
    table = Table("", [Column("change", "Change", 1, signed=True, money=True)], rows).rounded()
    assert [table.texts(row)[0] for row in table.rows] == ["+4,900,000", "+2,465", "-2,870", "0"]
