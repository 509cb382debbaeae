"""`export`: a solved case that keeps its source, holds the plan, and reads back as it was studied."""

import json
import re
import shutil
from pathlib import Path

import pytest
from typer.testing import CliRunner

from tep_ray import Build, InputError, TepRayError, export, load_scenario
from tep_ray.cli.main import build_app
from tests.exporters import readers

DATA = Path(__file__).parent / "data"
STEADY = {"security": "adequacy"}
CONTROLS = {"grid.voltage_controls": True}
# ANDES's reader has no DC lines, line shunts, step-ups in generators' records or ratios on second windings.
PLAIN = {
    "security": "adequacy",
    "years": 2,
    "projects": [
        {"name": "c", "kind": "condenser", "bus": 8, "mvar": 200, "voltage_pu": 1.0, "cost": 1},
        {"name": "b", "kind": "capacitor", "bus": 9, "mvar": 80, "cost": 1},
        {"name": "s", "kind": "series_capacitor", "corridor": "7-8", "share": 0.3, "cost": 1},
        {"name": "l", "kind": "link", "from_bus": 6, "to_bus": 10, "min_mw": 90, "max_mw": 90, "cost": 1},
    ],
}


@pytest.fixture
def study(tmp_path):
    return shutil.copytree(DATA, tmp_path / "study")


def exported(study, plan=(), year=2, overrides=None, **options):
    out = study.parent / "out" / "year.raw"
    return export(study, year, out, plan=plan, at="own", overrides=overrides, **options)


def text_of(result, suffix):
    return next(path for path in result.files if path.suffix == suffix).read_text()


def test_with_nothing_built_only_the_operating_point_changes(study):
    result = exported(study, overrides=CONTROLS)
    source, written = (study / "case.raw").read_text(), text_of(result, ".raw")
    changed = readers.changed_fields(source, written)
    allowed = {0: {7, 8}, 1: {5, 6, 7, 8, 9, 10}, 3: {2, 3, 6}, 6: {9, 10}, 9: {4}, 17: {11}}
    assert {0, 1, 3} <= changed.keys()
    assert {
        k: fields - allowed.get(k, set()) for k, fields in changed.items() if fields - allowed.get(k, set())
    } == {}
    for kept in ("@! A grid with", "@!   I,'NAME", "'ST MARY''S  ', 230.0000,1,   1,", "/ a note on bus 2"):
        assert kept in written
    assert text_of(result, ".dyr") == (study / "case.dyr").read_text()
    assert [change.partition(":")[0] for change in result.changes] == [
        "Operating point",
        "These contingencies change with the year or the plan",
    ]


@pytest.mark.parametrize("version", [33, 35])
@pytest.mark.parametrize("controls", [False, True])
def test_a_project_of_each_kind_reads_back_with_the_same_steady_state(study, version, controls):
    overrides = {**STEADY, "grid.voltage_controls": controls, "ttc.min_voltage_pu": 1.0}
    scenario = load_scenario(study, overrides)
    result = exported(study, plan := readers.everything(scenario), overrides=overrides, version=version)
    ours, again = readers.studied(scenario, result, plan), readers.imported(result, scenario, controls)
    assert readers.worst_difference(readers.voltages(*ours), readers.saved_voltages(result.files[0])) < 1e-8
    assert readers.worst_difference(readers.voltages(*ours), readers.voltages(*again)) < 1e-4
    assert readers.assessment(*ours)[1]
    readers.assert_same_assessment(readers.assessment(*ours), readers.assessment(*again))


def test_it_reads_back_with_the_same_simulations(study):
    scenario = load_scenario(study)
    result = exported(study, plan := readers.everything(scenario))
    ours, again = readers.studied(scenario, result, plan), readers.imported(result, scenario)
    found = readers.assessment(*ours)
    assert found[2]
    readers.assert_same_assessment(found, readers.assessment(*again))


def test_the_changes_are_listed_and_the_files_say_them_in_psse_s_words(study):
    result = exported(study, readers.everything(load_scenario(study)))
    assert {
        "Added circuit 2-4(4).",
        "Added circuit 2-4(5).",
        "Added transformer 5-9(2).",
        "Added unit 5(SC), Spinner.",
        "Added switched shunt 8.",
        "Added load 1(DC), a converter of East/West's.",
        "Changed circuit 2-4(1): X 0.15 to 0.105.",
        "Changed circuit 1-2(2): RATE2 450 to 675, RATE3 500 to 750, RATE1 400 to 600.",
    } <= {*result.changes}
    assert all(change in text_of(result, ".txt") for change in result.changes)
    dyr, con = text_of(result, ".dyr"), text_of(result, ".con")
    assert dyr.startswith((study / "case.dyr").read_text())
    assert (
        "5 'GENROU' 'SC' 7 0.04 1 0.06 1.5 2 1.6 1.5 0.3 0.5 0.2 0.12 0 0 /" in dyr
        and "9 'CSTATT' 'ST'" in dyr
    )
    assert "  OPEN LINE FROM BUS 2 TO BUS 4 CKT 2\n  OPEN LINE FROM BUS 2 TO BUS 4 CKT 4\nEND" in con
    for statement in (
        "DECREASE BUS 9 LOAD BY 50 PERCENT",
        "REMOVE UNIT 'A' FROM BUS 7",
        "BLOCK TWOTERMDC '1'",
        "REMOVE LOAD 'DC' FROM BUS 5",
        "OPEN THREEWINDING AT BUS 9 TO BUS 4 TO BUS 8 CIRCUIT 'T1'",
    ):
        assert statement in con


def test_the_scenario_s_own_changes_are_written(study):
    overrides = {
        **STEADY,
        "grid.buses": [{"bus": 2000000, "name": "Nouvelle île", "kv": 230, "area": "east", "year": 2}],
        "grid.branches": [
            {"corridor": "3-2000000", "x_pu": 0.03, "g_pu": 0.01, "tap": 1.02, "b_pu": 0.04, "circuits": 2},
            {"corridor": "2-4", "name": "3", "in_service": True},
            {"corridor": "2-4", "name": "1", "retires": 2},
            {"corridor": "5-9", "name": "1", "x_pu": 0.1, "tap": 0.98},
            {"corridor": "7-3", "name": "1", "shift_deg": 2},
            {"corridor": "9-11", "name": "T1", "x_pu": 0.03},
        ],
        "grid.shunts": [{"bus": 4, "b_mvar": 70}],
        "loads": [{"bus": 2000000, "p_mw": 30, "q_mvar": 9}, {"bus": 5, "name": "X", "in_service": True}],
        "plants": [
            {"name": "G7", "retires": 2},
            {"name": "PV", "bus": 6, "max_mw": 20, "p_mw": 20, "voltage_pu": None},
        ],
        "expansions": [{"plant": "G1-1", "year": 2, "max_mw": 900}],
        "links": [{"name": "DC2-4", "max_mw": 90, "p_mw": 90}],
        "dynamics.models": {"G1-1": {"SEXS": {"K": 50}, "GENROU": {"xq2": 0.3}}},
    }
    scenario, result = load_scenario(study, overrides), exported(study, overrides=overrides)
    ours, again = readers.studied(scenario, result), readers.imported(result, scenario)
    before, after = readers.voltages(*ours), readers.voltages(*again)
    before[12] = before.pop(2000000)
    assert before == pytest.approx(after, abs=1e-6)
    assert "Bus 2000000 is bus 12, since PSS/E has no such number." in result.changes
    models = again[0].case.plants.models[0]
    assert (models["SEXS"]["K"], models["GENROU"]["xq2"], again[0].case.plants.mva[0]) == (50, 0.3, 1000)
    assert text_of(result, ".dyr").count("SEXS") == 1
    assert "parameter_not_in_psse" in [notice.code for notice in result.notices]


@pytest.mark.parametrize(("version", "reader"), [(33, "andes"), (33, "powsybl"), (35, "powsybl")])
def test_other_programs_solve_a_grid_that_is_written_whole(tmp_path, version, reader):
    scenario = load_scenario("two_area", PLAIN)
    plan = readers.everything(scenario)
    result = export(scenario, 2, tmp_path / "year.raw", plan=plan, at="base", version=version)
    ours, solve = (
        readers.voltages(*readers.studied(scenario, result, plan)),
        getattr(readers, f"{reader}_voltages"),
    )
    assert readers.worst_difference(ours, solve(result.files[0])) < 1e-5
    unbuilt = export(scenario, 2, tmp_path / "unbuilt.raw", plan=plan[:-4], at="base", version=version)
    assert readers.worst_difference(ours, solve(unbuilt.files[0])) > 1e-3


@pytest.mark.parametrize("reader", [readers.andes_voltages, readers.powsybl_voltages])
def test_a_portable_case_solves_in_other_programs_whatever_its_source_holds(study, reader):
    source = study / "case.raw"
    source.write_text(re.sub(r"(?m)^0, *100\b", "0, 150", source.read_text(), count=1))
    scenario = load_scenario(study, overrides := STEADY | CONTROLS)
    result = exported(
        study, plan := readers.everything(scenario), overrides=overrides, portable=True, version=33
    )
    ours = readers.voltages(*readers.studied(scenario, result, plan))
    assert scenario.grid.base_mva == 150 and readers.worst_difference(ours, reader(result.files[0])) < 1e-5


def test_a_comment_lapses_when_its_record_is_edited(study):
    scenario = load_scenario(study, STEADY)
    result = exported(study, [Build(year=1, project="Spinner")], overrides=STEADY)
    assert "Spinner" in readers.imported(result, scenario)[0].case.plants.names
    result.files[0].write_text(text_of(result, ".raw").replace("5, 'SC', 0,", "5, 'SC', 0.0,"))
    names = readers.imported(result, scenario)[0].case.plants.names
    assert "G5" in names and "Spinner" not in names
    notices = load_scenario(
        result.files[0].with_name("again.yaml"),
        {"grid.source": "year.raw", **STEADY, "prices.energy.thermal": 1},
    ).notices
    assert "edited_export" in [notice.code for notice in notices]


def test_line_ends_and_code_page_are_those_of_the_source(study):
    source = study / "case.raw"
    source.write_bytes(source.read_text().replace("CITY  ", "MALMÖ ").replace("\n", "\r\n").encode("cp1252"))
    content = exported(study).files[0].read_bytes()
    assert b"MALM\xd6" in content and content.count(b"\n") == content.count(b"\r\n")


def test_only_an_earlier_export_is_replaced(study):
    before = {path: path.read_bytes() for path in study.iterdir()}
    (study / "link.raw").symlink_to(study / "case.raw")
    (study / "mine.dyr").write_text("kept")
    for name, cause in (
        ("case", "reads"),
        ("link", "reads"),
        ("list", "reads"),
        ("mine", "is there already"),
    ):
        with pytest.raises(InputError, match=cause):
            export(study, 1, study / f"{name}.raw", at="own")
    with pytest.raises(InputError, match="is there already"):
        export(load_scenario(study), 1, study / "case.raw", at="own")
    assert before == {path: path.read_bytes() for path in before}
    first = text_of(exported(study, year=1), ".raw")
    result = exported(study)
    assert text_of(result, ".raw") != first
    with pytest.raises(InputError, match="reads"):
        exported(study, overrides={"grid.source": str(result.files[0])})
    result.files[2].write_text("edited")
    with pytest.raises(InputError, match=r"year\.con is there already"):
        exported(study)


def test_a_year_with_no_power_flow_writes_nothing(study):
    with pytest.raises(TepRayError, match="no AC power flow") as raised:
        exported(study, overrides={"load_growth": [{"rate": 9}]})
    assert raised.value.exit_status == 3 and not (study.parent / "out").exists()


def test_the_command_writes_the_dispatch_that_is_costed(tmp_path):
    (tmp_path / "plan.csv").write_text("year,from_bus,to_bus,circuits\n1,7,8,2\n1,8,9,2\n")
    arguments = ["two_area", "--plan", str(tmp_path / "plan.csv"), "--set", "years=1", "--json"]
    run = CliRunner().invoke
    costed = json.loads(run(build_app(), ["evaluate", *arguments]).stdout)["years"][0]["snapshots"][0][
        "dispatch"
    ]
    result = json.loads(run(build_app(), ["export", *arguments, "--out", str(tmp_path / "y.raw")]).stdout)
    assert list(result["dispatch_mw"].values()) == pytest.approx(costed["plant_mw"] + costed["link_mw"])
    assert [Path(each).name for each in result["files"]] == ["y.raw", "y.dyr", "y.con", "y.changes.txt"]
