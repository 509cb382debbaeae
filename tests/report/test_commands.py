"""`evaluate`, `ttc`, `simulate` and `interface`, and the functions behind them."""

import csv
import json
from typing import get_args

import numpy as np
import pytest

import tep_ray
from tep_ray.dynamics.protocol import Verdict
from tep_ray.planning import words
from tep_ray.transfer.limit import LimitedBy

BLOCK = 'block <a href="x">DC</a>'
HYDRO = "<script>alert(1)</script>"
TABLE_2 = (
    "1,16,19,1 2,19,20,3 2,20,34,1 3,16,21,1 3,21,22,1 3,22,23,1 3,22,35,1 "
    "5,1,2,1 5,1,39,1 5,8,9,1 5,9,39,1 5,16,24,1 5,22,23,2"
)


def test_the_papers_table_2_costs_what_the_paper_says(command, tmp_path):
    (tmp_path / "plan.csv").write_text("\n".join(["year,from_bus,to_bus,circuits", *TABLE_2.split()]))
    arguments = ("evaluate", "ieee39", "--plan", tmp_path / "plan.csv", "--set", "security=adequacy")
    assert command(*arguments)[0] == 3  # the paper's model is DC, and bus 15 falls to 0.86 pu after an outage
    arguments += ("--set", "n_minus_1.ac_limits=ignored")
    status, out, _ = command(*arguments, "--json")
    plan = json.loads(out)
    assert (status, plan["feasible"]) == (0, True)
    assert [round(plan["years"][year]["investment"], 1) for year in (0, 2)] == [1950.0, 4662.1]
    assert {year["unserved_mw"] for year in plan["years"]} == {0}
    table = command(*arguments)[1]
    assert "(million CNY)" in table and " 4.66" in table


def test_an_infeasible_plan_exits_3_and_names_the_bus(command):
    status, out, _ = command("evaluate", "ieee39", "--set", "security=adequacy")
    assert status == 3
    assert "In year 3" in out
    assert "bus 21 (274.0 MW)" in out


def test_ttc_gives_the_limit_that_the_run_reported(command, run_folder, result):
    arguments = ("ttc", "SCENARIO", "--year", 2, "--plan", run_folder / "plans" / "chosen.csv")
    status, out, err = command(*arguments, "--json")
    limit, reported = json.loads(out), result.front[result.selected].years[1].snapshots[0].limit
    assert status == 0
    shared = set(type(reported).model_fields) - {"notices"}  # a run gives those of the whole plan at once
    assert tep_ray.ExplainedLimit(**limit).model_dump(include=shared) == reported.model_dump(include=shared)
    assert (limit["limited_by"], limit["contingency"], limit["critical_machines"]) == (
        "stability",
        BLOCK,
        [HYDRO],
    )
    assert limit["audit_dispatches"] >= 32
    assert limit["seconds"] > 0
    assert "assumed: Typical data" in err
    text = command(*arguments)[1]
    for part in (
        f"TTC: {limit['ttc_mw']:,.0f} MW",
        f"Critical machines: {HYDRO}",
        "Sensitivity",
        "No solver failures",
    ):
        assert part in text


def test_of_several_snapshots_ttc_shows_the_lowest(remote_hydro):
    snapshots = {
        "snapshots": [
            {"name": "wet", "hours": 10},
            {"name": "dry", "hours": 10, "availability": {"hydro": 0.5}},
        ]
    }
    lowest, wet = (tep_ray.ttc(remote_hydro, snapshot=name, overrides=snapshots) for name in (None, "wet"))
    assert (lowest.snapshot, lowest.limited_by, round(lowest.ttc_mw)) == ("dry", "capacity", 300)
    assert wet.ttc_mw > 300


def test_a_network_that_cannot_serve_its_load_still_gets_an_answer(remote_hydro):
    data = remote_hydro.model_dump()
    data["grid"]["buses"] += ({"bus": 40},)
    data["loads"] += ({"bus": 40, "p_mw": 25},)
    data["candidates"] += ({"from_bus": 30, "to_bus": 40, "x_pu": 0.1, "cost": 1},)
    cut_off = tep_ray.Scenario(**data | {"security": "adequacy"})
    limit, run = tep_ray.ttc(cut_off), tep_ray.simulate(cut_off, 1, BLOCK)
    assert limit.unserved_mw == pytest.approx(25)
    assert limit.ttc_mw == pytest.approx(tep_ray.ttc(remote_hydro).ttc_mw, abs=10)
    assert all(
        any("25.0 MW of load cannot be served" in text for text in each.warnings) for each in (limit, run)
    )
    assert set(run.curves.voltage_pu) == {10, 20, 30}


def test_the_limit_lies_between_a_stable_and_an_unstable_run(remote_hydro):
    at, beyond, final = (tep_ray.simulate(remote_hydro, 1, BLOCK, at=at) for at in ("ttc", "beyond", "final"))
    assert [run.verdict for run in (at, beyond, final)] == ["stable", "unstable", "stable"]
    assert 0 < beyond.transfer_mw - at.transfer_mw <= 10
    assert final.transfer_mw == pytest.approx(0.98 * at.transfer_mw)
    assert (at.margin, beyond.margin < 0) == (None, True)


def test_simulate_writes_curves_that_obey_the_swing_equation(command, tmp_path):
    files = [tmp_path / name for name in ("run.csv", "run.PNG", "run.svg")]
    options = [f"--out={file}" for file in files]
    status, out, _ = command(
        "simulate", "SCENARIO", "--contingency", BLOCK, "--transfer", 300, *options, "--json"
    )
    assert (status, round(json.loads(out)["transfer_mw"])) == (0, 300)
    header, *rows = csv.reader(files[0].read_text("utf-8").splitlines())
    column = dict(zip(header, np.array(rows, float).T, strict=True))
    slip = column[f"speed_pu {HYDRO}"] - column["speed_pu =1+1"]
    turned = (
        np.concatenate([[0], np.cumsum(np.diff(column["time_s"]) * (slip[1:] + slip[:-1]) / 2)]) * 360 * 60
    )
    assert np.ptp(turned) > 20
    assert column["equivalent_angle_deg"] - column["equivalent_angle_deg"][0] == pytest.approx(
        turned, abs=0.1
    )
    assert files[1].read_bytes().startswith(b"\x89PNG")
    assert "<script>" not in files[2].read_text("utf-8")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("ttc", "--year", 3), "years 1 to 2"),
        (("ttc", "--year", 0), "years 1 to 2"),
        (("ttc", "--snapshot", "peek"), "Did you mean 'peak'"),
        (("evaluate", "--plan", "absent.csv"), "absent.csv"),
        (("simulate", "--contingency", "block"), BLOCK),
        (("simulate", "--contingency", BLOCK, "--transfer", 1e6), "no dispatch"),
        (("simulate", "--contingency", BLOCK, "--transfer", "nan"), "no dispatch"),
        (("simulate", "--contingency", BLOCK, "--out", "run.doc"), "must end in"),
        (("interface", "--set", "links=[]", "--set", "contingencies=[]"), "link"),
    ],
)
def test_bad_input_exits_2_with_its_cause(command, arguments, cause):
    status, out, err = command(arguments[0], "SCENARIO", *arguments[1:])
    assert (status, out) == (2, "")
    assert cause in err


@pytest.mark.parametrize("name", ["ttc", "interface"])
def test_an_adequacy_study_without_dynamic_data_is_told_what_it_lacks(command, name):
    status, _, err = command(name, "garver6")
    assert status == 2
    assert "dynamic data" in err
    assert "security: adequacy" not in err


def test_every_verdict_and_cause_has_words():
    assert (set(words.VERDICTS), set(words.LIMITS)) == (set(get_args(Verdict)), set(get_args(LimitedBy)))
