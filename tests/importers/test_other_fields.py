"""Each field of a MATPOWER, pandapower or ANDES case that could change a result is used, or named."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pytest
from pytest import approx
from scipy.io import loadmat, savemat

from tep_ray import InputError
from tep_ray.importers import import_grid
from tep_ray.importers.sources import file_of

CASE = "piecewise_cost/case.m"
NAN_LOAD = Path(__file__).parent / "faults" / "nan_load" / "case.mat"
NO_LIMITS = ("100 -100", "9999 -9999")
FIRST_COST = "1 0 0 3 0 0 100 1000 300 21000"


def longer_generators(first):
    return "1 100 0;", f"1 100 0 {first};", "1 200 0;", "1 200 0" + " 0" * 11 + ";"


@pytest.mark.parametrize(
    ("changes", "named"),
    [
        (("9999 -9999 1.02", "50 -50 1.02"), "Reactive limits.*buses 1"),
        (("2 1 0 230 1 1.1 0.9", "2 1 0 230 1 1.05 0.95"), "voltage limits.*buses 3"),
        (("80 0 0", "80 95 99"), "Ratings after the second.*1-3"),
        (longer_generators("10 90 -5 5 -2 2 0 0 0 0 0"), "Capability.*buses 1"),
        (longer_generators("0 0 0 0 0 0 0 0 30 0 0"), "Ramp.*buses 1"),
        (longer_generators("0 0 0 0 0 0 0 0 0 0 1"), "Participation.*buses 1"),
        ((FIRST_COST, "2 500 0 2 10 0"), "starting and stopping.*buses 1"),
        ((FIRST_COST, "1 0 0 3 0 0 50 2000 100 2500"), "straightened.*G1"),
        (("6000 0 0;", "6000 0 0;\n2 0 0 2 1 0;\n2 0 0 2 1 0;"), "reactive power"),
        (("mpc.gencost", "mpc.reserves.req = 60;\nmpc.gencost"), "mpc.reserves.req"),
    ],
)
def test_a_matpower_field_that_is_not_used_is_named(sample, changes, named):
    [warning] = import_grid(sample(CASE, *NO_LIMITS, *changes)).warnings
    assert re.search(named, warning)


@pytest.fixture
def mat(tmp_path):
    def write(table, row, column, value, **more):
        case = next(v for v in loadmat(NAN_LOAD, simplify_cells=True).values() if type(v) is dict)
        case["bus"] = np.nan_to_num(case["bus"])
        case[table] = case[table].astype(float)
        case[table][row, column] = value
        savemat(tmp_path / "case.mat", {"mpc": case | more})
        return tmp_path / "case.mat"

    return write


def test_a_load_of_nan_is_refused_with_its_place(hourly_cost):
    with pytest.raises(InputError, match=r"case.mat, bus row 3: column 3 of mpc.bus is NaN"):
        hourly_cost("nan_load")


@pytest.mark.parametrize("value", [math.nan, math.inf, -math.inf])
@pytest.mark.parametrize(("table", "column"), [("bus", 3), ("gen", 1), ("branch", 3), ("gencost", 4)])
def test_a_number_that_is_not_finite_is_refused(mat, table, column, value):
    with pytest.raises(InputError, match=f"{table} row 2: "):
        import_grid(mat(table, 1, column, value))


def test_a_mat_file_may_leave_out_a_base_and_its_structs_are_named(mat):
    grid = import_grid(mat("gen", 0, 6, math.nan, reserves={"req": 60}))
    assert grid.plants[0].mva is None and "mpc.reserves" in grid.warnings[0]


@pytest.fixture
def network(sample):
    """Our small pandapower network, with one cell of a table's first row changed."""

    def write(table, column, value, name="fixed_sgen"):
        file = sample(f"{name}/net.json")
        data = json.loads(file.read_text())
        split = json.loads(data["_object"][table]["_object"])
        rows = [{column: None} | dict(zip(split["columns"], row, strict=True)) for row in split["data"]]
        rows[0][column] = value
        split.update(columns=list(rows[0]), data=[list(row.values()) for row in rows])
        data["_object"][table]["_object"] = json.dumps(split)
        file.write_text(json.dumps(data))
        return file

    return write


@pytest.mark.parametrize(
    ("table", "column", "value", "named"),
    [
        ("bus", "max_vm_pu", 1.05, "voltage limits"),
        ("load", "controllable", True, "`controllable` is not used.*load 0"),
        ("load", "const_z_p_percent", 40, "Voltage-dependent"),
        ("gen", "max_q_mvar", 50, "Reactive limits"),
        ("gen", "slack_weight", 0.5, "slack_weight"),
        ("line", "temperature_degree_celsius", 80, "temperature"),
        ("poly_cost", "cq1_eur_per_mvar", 2, "cq1_eur_per_mvar"),
        ("poly_cost", "et", "load", "Costs of loads"),
    ],
)
def test_a_pandapower_field_that_is_not_used_is_named(network, table, column, value, named):
    [warning] = import_grid(network(table, column, value)).warnings
    assert re.search(named, warning)


@pytest.mark.parametrize(
    ("table", "column"), [("load", "q_mvar"), ("gen", "vm_pu"), ("line", "r_ohm_per_km")]
)
def test_a_pandapower_number_that_is_missing_is_refused(network, table, column):
    with pytest.raises(InputError, match=f"net.json, {table} "):
        import_grid(network(table, column, None))


def test_only_a_controllable_generator_is_dispatched(network, hourly_cost):
    """The figures are those of pandapower's rundcopp."""
    assert hourly_cost("fixed_sgen") == approx(1700)
    plants = import_grid(network("sgen", "controllable", True)).plants
    assert [(plant.min_mw, plant.max_mw) for plant in plants] == [(0, 200), (0, 200), (0, 100)]
    fixed = import_grid(network("gen", "controllable", False)).plants[1]
    assert (fixed.min_mw, fixed.max_mw) == (50, 50)


@pytest.mark.parametrize(
    ("folder", "cost"), [("piecewise_cost", 2700), ("dcline_cost", 2700), ("angle_limits", 3311.2)]
)
def test_cost_curves_links_costs_and_angle_limits_reach_the_dispatch(hourly_cost, folder, cost):
    assert hourly_cost(folder) == approx(cost, abs=0.05)


def test_an_external_grid_takes_a_surplus(hourly_cost):
    assert hourly_cost("ext_grid_absorbs") == approx(5100)


@pytest.fixture
def andes_case(tmp_path):
    def write(model, key, value):
        data = json.loads(file_of("andes:SMIB.json").read_text())
        for device in (*data["Bus"], *data["PV"], *data["Slack"]):
            del device["vmin"], device["vmax"]
        data.setdefault(model, [{}])[0][key] = value
        (tmp_path / "case.json").write_text(json.dumps(data))
        return tmp_path / "case.json"

    return write


@pytest.mark.parametrize(
    ("model", "key", "value", "named"),
    [
        ("Bus", "vmax", 1.03, "voltage limits"),
        ("PV", "qmax", 0.123, "Reactive limits"),
        ("PV", "busr", 3, "busr"),
        ("Line", "rate_c", 77, "Ratings after the second"),
        ("Line", "rating", 77, "Line.rating"),
        ("GENCLS", "fn", 16.7, "own frequencies"),
        ("_config", "key", "p2p", "p2p"),
    ],
)
def test_an_andes_field_that_is_not_used_is_named(andes_case, model, key, value, named):
    before = import_grid(andes_case("Bus", "owner", 1)).warnings
    assert any(
        named in warning for warning in set(import_grid(andes_case(model, key, value)).warnings) - {*before}
    )


def test_nan_in_an_andes_case_is_not_taken_for_zero(andes_case):
    with pytest.raises(InputError, match="PV number 1: p0 is NaN"):
        import_grid(andes_case("PV", "p0", math.nan))
