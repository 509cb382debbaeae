"""Input past a stated limit is refused before the work that it would cause."""

import io
import zipfile

import openpyxl
import pytest

from tep_ray import InputError, load_scenario
from tep_ray.scenario.limits import LISTS, PROBLEMS_SOUGHT

ROWS = {
    "contingencies": {"name": "c", "kind": "plant_trip", "plant": "Dam"},
    "candidates": {"corridor": "1-2", "cost": 1},
    "projects": {"name": "p", "kind": "statcom", "bus": 1, "mvar": 5, "cost": 1},
    "exceptions": {"contingency": "intact", "kind": "voltage"},
}


@pytest.mark.parametrize("name", LISTS)
def test_a_table_past_its_limit_is_refused(folder, problems, name):
    heading, row = (",".join(map(str, cells)) + "\n" for cells in (ROWS[name], ROWS[name].values()))
    (folder / "long.csv").write_text(heading + row * (LISTS[name] + 1))
    assert problems(**{name: "long.csv"}) == [f"long.csv: over the limit of {LISTS[name]:,} {name}."]


def test_a_list_past_its_limit_is_refused_wherever_it_is_written(problems, monkeypatch):
    monkeypatch.setitem(LISTS, "projects", 2)
    [in_yaml] = problems(f"projects: {[ROWS['projects']] * 3}\nnot: [valid")
    assert in_yaml == "scenario.yaml, line 17: over the limit of 2 projects."
    assert problems(projects=[ROWS["projects"]] * 3) == ["--set projects: over the limit of 2 projects."]


def test_the_search_for_problems_ends(problems):
    rows = [
        ROWS["contingencies"] | {"name": f"c{k}", "plant": f"Dom {k}"} for k in range(2 * PROBLEMS_SOUGHT)
    ]
    assert problems(contingencies=rows)[-1] == "... and at least 100 more problems."


def with_cells(path, cells):
    """Save a table of loads whose last row goes on with these cells."""
    book, plain = openpyxl.Workbook(), io.BytesIO()
    book.active.append(["bus", "p_mw"])
    book.active.append([30, 7])
    book.save(plain)
    with zipfile.ZipFile(plain) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
        for name in old.namelist():
            new.writestr(name, old.read(name).replace(b"</row></sheetData>", cells + b"</row></sheetData>"))


def test_a_very_wide_row_is_refused_before_it_is_held(folder, monkeypatch):
    with_cells(folder / "a.xlsx", b"<c><v>1</v></c>" * 500_000)
    monkeypatch.delattr(openpyxl, "load_workbook")
    with pytest.raises(InputError, match=r"a.xlsx: over the limit of .* 5,000 columns"):
        load_scenario(folder, {"loads": "a.xlsx"})


def test_cells_that_are_only_formatted_make_no_row_wide(folder):
    with_cells(folder / "a.xlsx", b'<c s="0"/>' * 16_382)
    assert [load.p_mw for load in load_scenario(folder, {"loads": "a.xlsx"}).loads] == [7]
    with_cells(folder / "a.xlsx", b'<c r="XFD2"><v>1</v></c>')
    with pytest.raises(InputError, match="row 2: over the limit"):
        load_scenario(folder, {"loads": "a.xlsx"})
