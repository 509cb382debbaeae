"""`assess`, against published clearing times, the two-bus power flow and a run's own figures."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import tep_ray
from tep_ray.scenario.contingencies import Action, Contingency, Event
from tep_ray.security.clearing import cleared_in
from tests.dynamics.test_theory import PUBLISHED_CLEARING

# G1 sends 300 MW to bus 2 over three circuits of 200 MVA.
RAW = (
    """0,100.0,33,0,1,60 /
two
buses
1,'B1',230,3,1,1,1,1.0,0.0
2,'B2',230,2,2,1,1,1.0,0.0
0 /
2,'1',1,2,1,400,0,0,0,0,0,1,1,0
0 /
0 /
1,'1',300,0,300,-300,1.0,0,700,0,0.25,0,0,1,1,100,600,0,1,1,0,1,0,1,0,1,0,1
2,'1',100,0,300,-300,1.0,0,700,0,0.25,0,0,1,1,100,600,0,1,1,0,1,0,1,0,1,0,1
0 /
1,2,'1',0,0.03,0,200,200,200,0,0,0,0,1,1,0,1,1
1,2,'2',0,0.03,0,200,200,200,0,0,0,0,1,1,0,1,1
1,2,'3',0,0.03,0,200,200,200,0,0,0,0,1,1,0,1,1
"""
    + "0 /\n" * 14
    + "Q\n"
)
TOWER = """CONTINGENCY =TOWER
 OPEN LINE FROM BUS 1 TO BUS 2 CKT 1
 OPEN LINE FROM BUS 1 TO BUS 2 CKT 2
END
END
"""
FEEDER = """
format: 1
security: adequacy
years: 2
grid:
  buses: [{bus: 1, kv: 230}, {bus: 2, kv: 230}]
  branches: [{corridor: 1-2, x_pu: 0.1, circuits: 2, rating_mw: 100}]
loads: [{bus: 2, p_mw: 80}]
load_growth: [{rate: 0.5}]
plants: [{name: G, bus: 1, max_mw: 900, p_mw: 80, voltage_pu: 1, price: 1}]
candidates: [{corridor: 1-2, cost: 1}]
"""
FAULTS = {"fault 1-2", "fault 2-1"}


@pytest.fixture
def files(tmp_path, monkeypatch):
    texts = {"case.raw": RAW, "case.dyr": "1 'GENCLS' 1 5 2 /\n2 'GENCLS' 1 5 2 /\n", "list.con": TOWER}
    for name, text in (texts | {"scenario.yaml": FEEDER}).items():
        (tmp_path / name).write_text(text)
    monkeypatch.chdir(tmp_path)
    return tmp_path


def classical(branches, machines, loads=(), **keys):
    """The scenario of `tests.studies.classical`, with its dispatch."""
    columns = ("from_bus", "to_bus", "r_pu", "x_pu", "b_pu")
    plant = {"min_mw": -999, "max_mw": 999, "mva": 100, "price": 1}
    return tep_ray.Scenario(
        format=1,
        grid={
            "slack_bus": 1,
            "buses": [{"bus": bus} for bus in sorted({bus for branch in branches for bus in branch[:2]})],
            "branches": [dict(zip(columns, branch, strict=True)) for branch in branches],
        },
        loads=[{"bus": bus, "p_mw": p, "q_mvar": q} for bus, p, q in loads],
        plants=[
            {"name": f"G{bus}", "bus": bus, "p_mw": p, "voltage_pu": v, **plant} for bus, p, v, *_ in machines
        ],
        dynamics={"models": {f"G{bus}": {"GENCLS": {"H": h, "xd1": x}} for bus, _, _, h, x in machines}},
        ttc={"method": "cuts"},
        simulation={"step_s": 0.005, "duration_s": 2, "confirm_s": 2},
        **keys,
    )


@pytest.mark.parametrize(("grid", "bus", "trip", "published_s"), PUBLISHED_CLEARING)
def test_critical_clearing_times_are_the_published_ones_from_either_side(grid, bus, trip, published_s):
    fault = {"kind": "fault", "bus": bus, "trip": trip}
    listed = [{"name": name, "duration_s": s, **fault} for name, s in (("quick", 0.05), ("slow", 0.25))]
    result = tep_ray.assess(classical(**grid, contingencies=listed), categories=[])
    assert [(each.contingency, each.kind) for each in result.violations] == [("slow", "synchronism")]
    assert [(each.contingency, each.clearing.clearing_s) for each in result.worst] == [
        ("slow", 0.25),
        ("quick", 0.05),
    ]
    assert [each.clearing.critical_s for each in result.worst] == pytest.approx([published_s] * 2, abs=0.003)


def test_what_follows_a_clearing_moves_with_it_but_a_scheme_keeps_its_time():
    events = (
        Event(kind="fault", line=(1, 2), duration_s=0.1, far_end_s=0.3),
        Event(kind="plant_trip", plant="early", at_s=0.05),
        Event(kind="bus_trip", bus=1, at_s=0.1),
        Action(kind="plant_trip", plant="armed", at_s=0.15),
    )
    later = cleared_in(Contingency(name="stuck", events=events), 0.25).events
    assert (later[0].duration_s, later[0].far_end_s) == (0.25, 0.45)
    assert [event.at_s for event in later] == [0, 0.05, 0.25, 0.15]


def test_a_con_file_is_the_scope_of_a_grid_and_p1_is_counted_beside_it(command, files):
    arguments = ("assess", "case.raw", "--contingencies", "list.con")
    status, out, _ = command(*arguments, "--json", "--out", "rows.csv")
    result = json.loads(out)
    [violation] = result["violations"]
    # Between two buses at 1 pu, a circuit that sends P carries P / cos(angle / 2).
    percent = 100 * 300 / np.cos(np.arcsin(3 * 0.03) / 2) / 200
    assert (status, result["verdict"], result["contingencies"], result["simulated"]) == (3, "insecure", 1, 0)
    assert [violation[key] for key in ("contingency", "category", "kind", "limit", "excepted")] == [
        "=TOWER",
        "listed",
        "overload",
        100,
        False,
    ]
    assert violation["value"] == pytest.approx(percent, abs=1e-3)
    assert result["p1"]["contingencies"] >= 4 and result["p1"]["failing"] == 0
    [row] = csv.DictReader((files / "rows.csv").open())
    assert (row["contingency"], float(row["value"])) == ("'=TOWER", pytest.approx(percent, abs=1e-3))
    assert "with no simulation" in command(*arguments)[1]


def test_fault_levels_are_those_of_the_machines_behind_the_circuits(files):
    result = tep_ray.assess("case.raw", dynamics="case.dyr", worst=0)
    machine_pu = 0.25 / 7
    mva = 100 / machine_pu + 100 / (machine_pu + 0.01)
    assert [each.mva for each in result.fault_levels] == pytest.approx([mva] * 2, rel=1e-3)
    assert result.fault_levels[0].ka == pytest.approx(mva / 230 / np.sqrt(3), rel=1e-3)
    assert result.simulated == result.contingencies and result.p1 is None
    assert any("breaker data" in sentence for sentence in result.assumptions)


def test_a_year_s_growth_overloads_the_feeder_until_the_plan_builds_or_an_exception_allows_it(command, files):
    (files / "plan.csv").write_text("year,from_bus,to_bus,circuits\n2,1,2,1\n")
    assert command("assess", ".")[0] == command("assess", ".", "--year", 2, "--plan", "plan.csv")[0] == 0
    result = tep_ray.assess(".", year=2)
    assert result.dispatch_mw == {"peak": {"G": pytest.approx(120)}}
    assert {(each.contingency, each.kind) for each in result.violations} == {(f, "overload") for f in FAULTS}
    for value, verdict in [(125, "secure_with_exceptions"), (115, "insecure")]:
        rows = [{"contingency": name, "kind": "overload", "value": value} for name in FAULTS]
        assert tep_ray.assess(".", year=2, overrides={"exceptions": rows}).verdict == verdict


def test_every_snapshot_is_assessed_unless_one_is_named(files):
    snapshots = {
        "snapshots": [{"name": "night", "hours": 1}, {"name": "day", "hours": 1, "load_factor": 1.5}]
    }
    assert {each.snapshot for each in tep_ray.assess(".", overrides=snapshots).violations} == {"day"}
    assert tep_ray.assess(".", snapshot="night", overrides=snapshots).verdict == "secure"


@pytest.mark.parametrize("setting", ["n_minus_1.mode=none", "n_minus_1.ac_limits=ignored"])
def test_no_setting_of_a_study_hides_what_is_asked_for(command, files, setting):
    assert command("assess", ".", "--year", 2, "--categories", "p1", "--set", setting)[0] == 3


def test_load_that_the_costed_dispatch_cannot_serve_is_a_violation_in_the_dc_model_too(files):
    result = tep_ray.assess(".", year=2, at="final", overrides={"n_minus_1.ac_limits": "ignored"})
    assert [(each.kind, each.value) for each in result.violations] == [("unserved_load", pytest.approx(20))]


def test_a_dispatch_with_no_power_flow_is_a_violation(command, files):
    (files / "case.raw").write_text(RAW.replace("0,0.03,", "0,1.5,"))
    status, out, _ = command("assess", "case.raw", "--dynamics", "case.dyr", "--json", "--out", "all")
    result = json.loads(out)
    assert (status, result["contingencies"]) == (3, 0)
    assert [(each["contingency"], each["kind"]) for each in result["violations"]] == [
        ("intact", "no_power_flow")
    ]
    assert "contingencies_not_tried" in [notice["code"] for notice in result["notices"]]
    assert json.loads((files / "all" / "assessment.json").read_text()) == result


def test_a_voltage_out_of_its_band_does_not_hide_a_loss_of_synchronism():
    grid, bus, trip, _ = PUBLISHED_CLEARING[0]
    listed = [{"name": "slow", "kind": "fault", "bus": bus, "trip": trip, "duration_s": 0.25}]
    scenario = classical(**grid, contingencies=listed)
    result = tep_ray.assess(scenario, categories=[], overrides={"ttc.max_voltage_pu": 1.035})
    found = [(each.contingency, each.kind, each.excepted) for each in result.violations]
    assert found[0] == ("slow", "synchronism", False) and ("intact", "voltage", False) in found
    assert result.worst[0].clearing.limited_by == "synchronism"


def test_a_run_s_folder_gives_its_chosen_plan_as_it_was_costed(run_folder, result):
    [stage] = result.front[result.selected].years[1].snapshots
    found = tep_ray.assess(run_folder, year=2)
    assert (found.at, found.verdict, found.contingencies) == ("final", "secure", 1)
    assert list(found.dispatch_mw["peak"].values()) == pytest.approx(stage.dispatch.point)
    again = tep_ray.assess(run_folder, year=2, plan=run_folder / "plans" / "chosen.csv", workers=2)
    assert again == found


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("missing.raw", "missing.raw"),
        ("case.dyr", "dynamic data, not a grid"),
        ("case.raw --dynamics missing.dyr", "missing.dyr"),
        ("case.raw --contingencies missing.con", "missing.con"),
        ("case.raw --categories P4", "P4"),
        ("case.raw --at final", "tep-ray init"),
        ("case.raw --year 2", "only year 1"),
        ("case.raw --out page.pdf", ".csv, .html or .json"),
        (". --dynamics case.dyr", "dynamics.source"),
        (". --snapshot nihgt", "no snapshot 'nihgt'"),
        (". --hour 1", "no `series`"),
        ("garver6 --at own", "p_mw"),
    ],
)
def test_bad_input_is_named(command, files, arguments, words):
    status, out, err = command("assess", *arguments.split())
    assert (status, out) == (2, "") and words in err


def test_a_fault_that_darkens_the_whole_grid_is_a_collapse():
    found = tep_ray.assess(Path(__file__).with_name("remote_hydro.yaml"), categories="P2", at="base", worst=0)
    assert found.verdict == "insecure"
    assert any(each.kind == "voltage_collapse" and each.value == 0 for each in found.violations)
