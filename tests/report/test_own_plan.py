"""`evaluate --out` and `diff`."""

import json
import shutil

import pytest
from pytest import approx

import tep_ray
from tep_ray.study.diff import input_changes

# A town of 150 MW takes power at 10 $/MWh over one line of 100 MW, and the rest at 50 $/MWh from its own.
TOWN = {
    "format": 1,
    "security": "adequacy",
    "years": 2,
    "discount_rate": 0,
    "n_minus_1": {"mode": "none"},
    "prices": {"unit": "thousand $", "currency_per_unit": 1000},
    "snapshots": [{"hours": 1000}],
    "grid": {
        "buses": [{"bus": 1}, {"bus": 2}],
        "branches": [{"from_bus": 1, "to_bus": 2, "x_pu": 0.01, "rating_mw": 100}],
    },
    "candidates": [{"from_bus": 1, "to_bus": 2, "cost": 1500, "max_new": 2}],
    "loads": [{"bus": 2, "p_mw": 150}],
    "plants": [
        {"name": "Cheap", "bus": 1, "max_mw": 300, "price": 10},
        {"name": "Dear", "bus": 2, "max_mw": 100, "price": 50},
    ],
}
DC = {"n_minus_1.ac_limits": "ignored", "verify": "none"}
LINE = [tep_ray.Build(year=2, from_bus=1, to_bus=2)]


@pytest.fixture(scope="module")
def folders(tmp_path_factory):
    root, town = tmp_path_factory.mktemp("plans"), tep_ray.Scenario(**TOWN)
    tep_ray.evaluate(town, None, overrides=DC, out=root / "bare")
    tep_ray.evaluate(town, LINE, overrides=DC, out=root / "line")
    tep_ray.evaluate(town, None, overrides=DC | {"plants.Dear.max_mw": 30}, out=root / "short")
    return root


def test_a_run_s_plan_gets_the_run_s_own_figures_verification_and_files(
    command, run_folder, result, tmp_path
):
    out, plan = tmp_path / "mine", run_folder / "plans" / "chosen.csv"
    status, printed, _ = command("evaluate", "SCENARIO", "--plan", plan, "--out", out, "--json")
    stored = tep_ray.read_result(out)
    assert (status, stored.searched, stored.front) == (0, False, (result.front[result.selected],))
    assert (stored.security, stored.evidence.worth) == (result.security, result.evidence.worth)
    assert json.loads(printed)["evidence"]["verification"]["passed"]
    for name in ("year-2.raw", "year-2.dyr"):
        assert (out / "export" / name).read_bytes() == (run_folder / "export" / name).read_bytes()
    page = (out / "report.html").read_bytes()
    assert command("report", out)[0] == 0 and (out / "report.html").read_bytes() == page
    same = tep_ray.diff(run_folder, out)
    assert (same.inputs, same.builds, same.violations) == ((), (), ())
    assert {each.change for each in same.costs} == {0}


def test_it_replaces_an_earlier_evaluation_but_never_a_run_or_other_files(
    command, folders, own_folder, tmp_path
):
    (tmp_path / "notes").mkdir()
    (tmp_path / "notes" / "report.html").write_text("mine")
    before = (own_folder / "result.json").read_bytes()
    for folder, cause in ((own_folder, "holds a run"), (tmp_path / "notes", "holds other files")):
        status, _, err = command("evaluate", "SCENARIO", "--out", folder)
        assert status == 2 and cause in err
    assert (own_folder / "result.json").read_bytes() == before
    assert (tmp_path / "notes" / "report.html").read_text() == "mine"

    again = shutil.copytree(folders / "line", tmp_path / "again")
    tep_ray.evaluate(tep_ray.Scenario(**TOWN), None, overrides=DC | {"plants.Dear.max_mw": 30}, out=again)
    assert tep_ray.read_result(again).status == "infeasible"
    assert not list((again / "export").iterdir())


def test_diff_gives_the_builds_and_costs_that_differ(command, folders):
    found = tep_ray.diff(folders / "bare", folders / "line")
    assert [(c.name, c.change, c.first, c.second) for c in found.builds] == [("1-2", "added", (), (2,))]
    changes = {each.name: each.change for each in found.costs}
    saved = 50 * (50 - 10)  # in year 2, 50 MW for 1,000 hours
    assert changes == approx(
        {"investment": 1500, "operation": -saved, "total": 1500 - saved, "curtailment_mw": 0}
    )
    status, out, _ = command("diff", folders / "bare", folders / "line")
    assert status == 0 and "+$1.50 million" in out and "costs $500,000 less than" in out


def test_diff_gives_the_input_and_the_violation_that_differ(command, folders):
    found = json.loads(command("diff", folders / "bare", folders / "short", "--json")[1])
    assert found["inputs"] == [
        {"key": "plants[Dear].max_mw", "change": "changed", "first": "100", "second": "30"}
    ]
    [new] = found["violations"]
    assert (new["kind"], new["element"], new["change"], new["second_years"]) == (
        "unserved_load",
        "2",
        "added",
        [1, 2],
    )
    assert new["second_value"] == approx(20)
    assert (found["first"]["verdict"], found["second"]["verdict"]) == ("secure", "insecure")
    assert command("diff", folders / "bare", folders / "absent")[0] == 2


def test_rows_are_matched_by_name_and_not_by_place():
    old = [{"bus": 1, "p_mw": 5}, {"bus": 2, "p_mw": 6}, {"bus": 2, "p_mw": 7}, {"bus": 4, "p_mw": 1}]
    new = [{"bus": 3, "name": "DC", "p_mw": 450}, {"bus": 2, "p_mw": 8}, old[1], old[0]]
    assert [tuple(dict(each).values()) for each in input_changes({"loads": old}, {"loads": new})] == [
        ("loads[2].p_mw", "changed", "7", "8"),
        ("loads[4]", "removed", "bus 4, p_mw 1", None),
        ("loads[3 DC]", "added", None, "bus 3, name DC, p_mw 450"),
    ]
