import base64
import os
import zlib
from pathlib import Path

import numpy as np
import openpyxl
import pytest

from tep_ray import InputError, load_scenario
from tep_ray.scenario.series import packed, unpacked

GRID = {
    "loads": [{"bus": 30, "p_mw": 50}, {"bus": 2, "p_mw": 30}, {"bus": 1, "p_mw": 20}],
    "plants": [
        {"name": "Dam", "bus": 1, "kind": "hydro", "max_mw": 200, "price": 5},
        {"name": "W1", "bus": 2, "kind": "wind", "max_mw": 40, "price": 0},
        {"name": "W2", "bus": 2, "kind": "wind", "max_mw": 60, "price": 0},
    ],
}


@pytest.fixture
def load(folder):
    """Area `north` is bus 1, and area `1` is buses 2 and 30."""

    def loaded(*tables, encoding="utf-8", **entry):
        for k, table in enumerate(tables):
            (folder / f"{k}.csv").write_text(table, encoding=encoding)
        return load_scenario(
            folder, GRID | {"series": [{"file": f"{k}.csv", **entry} for k in range(len(tables))]}
        )

    return loaded


def loads_mw(scenario, hour):
    at, area = scenario.series.snapshot(hour), {bus.bus: bus.area for bus in scenario.grid.buses}
    return [
        row.p_mw * at.load_factor * at.bus_load.get(row.bus, at.area_load.get(area[row.bus], 1))
        for row in scenario.loads
    ]


@pytest.mark.parametrize(
    ("table", "expected"),
    [
        ("Load\n200", [100, 60, 40]),
        ("load_factor\n0.5", [25, 15, 10]),
        ("demand [GW]\n0.2", [100, 60, 40]),
        ("Area 1,North\n40,30", [25, 15, 30]),
        ("load_area_1_mw\n40", [25, 15, 20]),
        ("1,2,30\n10,15,60", [60, 15, 10]),
        ("area 1,bus 30\n100,90", [90, 10, 20]),
        ("total load,area 1\n100,40", [25, 15, 60]),
        ("load_factor,north (%)\n0.5,50", [25, 15, 5]),
    ],
)
def test_each_bus_gets_the_load_that_the_table_gives(load, table, expected):
    assert loads_mw(load(table), 0) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("table", "entry", "expected"),
    [
        ("dam,WIND\n50,0.3", {}, {"Dam": 0.25, "wind": 0.3}),
        ("wind,W1\n30,10", {}, {"wind": 0.5, "W1": 0.25}),
        ("Dam (%),W1\n50,25%", {}, {"Dam": 0.5, "W1": 0.25}),
        ("Dam,W1\n%,MW\n50,1", {}, {"Dam": 0.5, "W1": 0.025}),
        ("Dam\n1", {"unit": "MW"}, {"Dam": 0.005}),
        (
            "Lake,price\n50,x",
            {"unit": "percent", "columns": {"lake": "Dam", "price": "ignore"}},
            {"Dam": 0.5},
        ),
        ("Export 2030\n\n# remark\nDam;W1\n;\n0,5;20,0\n", {}, {"Dam": 0.5, "W1": 0.5}),
    ],
)
def test_availability_is_a_share_of_capacity(load, table, entry, expected):
    assert load(table, encoding="utf-16", **entry).series.snapshot(0).availability == pytest.approx(expected)


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("1\n50", "line 1: column '1': it is ambiguous, and could be `area 1` or `bus 1`"),
        ("Damm\n50", "there is no plant, kind, area or bus 'Damm'. Did you mean `Dam`"),
        ("Dam,dam\n50,60", "`plant Dam` is there twice"),
        ("Dam\n50\n300", "line 3: column 'Dam': 300 is above the capacity of 200 MW"),
        ("Dam\n0.5\n0.4\n1.5", "line 4: column 'Dam': 1.5 is above a share of 1"),
        ("Dam\n50\n-50", "line 3: column 'Dam': -50 is negative"),
        ("load\n50\n-50", "line 3: column 'load': -50 is a negative"),
        ("area 1,bus 30\n50,60", "50 is less than the columns of its parts"),
        ("Dam\n50\n40\nfull", "line 4: column 'Dam': 'full' is not a number"),
        ("Dam\n50\n1e999", "line 3: column 'Dam': '1e999' should be no larger"),
        ("Dam;W1\n1.000;3", "may mean 1000 or 1.000"),
        ("hours,Dam\n8000,1\n800,1", "add up to 8,800"),
        ("name,Dam\na,1\nb,1\nTotal,2", "line 4: this is a row of totals"),
        ("Dam", "a series needs a row of headings, and rows"),
        ("Dam\n" + "1\n" * 17520, "spans 17,520 hours"),
        ("Dam" + "," * 10**7 + "\n1", "over the limit"),
    ],
    ids=lambda text: text[:20],
)
def test_a_bad_table_is_refused_with_its_place_and_cause(load, table, message):
    with pytest.raises(InputError, match=r"0\.csv") as error:
        load(table)
    assert message in str(error.value)


def test_values_a_little_out_of_range_are_clipped_with_a_warning(load):
    scenario = load("Dam\n204\n-1\n100")
    assert unpacked(scenario.series.availability["Dam"]).tolist() == [1, 0, 0.5]
    assert sum("clipped" in warning for warning in scenario.warnings) == 2


def test_mw_are_measured_against_the_first_year_s_capacity(folder):
    (folder / "dam.csv").write_text("Dam\n100")
    expansions = [{"plant": "Dam", "year": 1, "max_mw": 400}, {"plant": "Dam", "year": 2, "max_mw": 800}]
    scenario = load_scenario(folder, {"series": "dam.csv", "expansions": expansions})
    assert scenario.series.snapshot(0).availability == {"Dam": 0.25}


def test_a_snapshots_file_is_a_series_and_null_brings_the_snapshots_back(folder):
    (folder / "two.csv").write_text("name,hours,load_factor,hydro\npeak,2000,1,0.2\nnight,6760,0.7,0.6\n")
    with (folder / "scenario.yaml").open("a") as file:
        file.write("snapshots: two.csv\nseries: two.csv\n")
    hourly, plain = load_scenario(folder), load_scenario(folder, {"series": None})
    assert (hourly.series.snapshot(0), hourly.series.snapshot(1)) == plain.snapshots
    assert any("`snapshots` are ignored" in warning for warning in hourly.warnings)
    assert (plain.series, plain.warnings) == (None, ())
    assert load_scenario(hourly, {"series": None}).warnings == ()


def test_a_workbook_s_sheet_is_read(folder):
    book = openpyxl.Workbook()
    book.active.append(["About this book"])
    for name, mw in (("dry", 20), ("wet", 180)):
        sheet = book.create_sheet(name)
        for row in (
            ["Inflow"],
            ["Time", "Dam"],
            *([np.datetime64(f"2030-01-01T0{h}", "s").item(), mw] for h in "01"),
        ):
            sheet.append(row)
    book.save(folder / "book.xlsx")
    series = load_scenario(folder, {"series": "book.xlsx#wet"}).series
    assert (series.name_of(1), series.snapshot(1).availability) == ("2030-01-01 01:00", {"Dam": 0.9})
    with pytest.raises(InputError, match="which of dry, wet"):
        load_scenario(folder, {"series": "book.xlsx"})


def test_a_loaded_series_needs_no_file(load, folder):
    scenario = load("time,bus 30,north,Dam\n2030-01-01 00:00,40,10,0.5\n2030-01-01 01:00,45,12,0.6")
    (folder / "0.csv").unlink()
    (folder / "packed.yaml").write_text(scenario.model_dump_json(), encoding="utf-8")
    assert load_scenario(scenario) == load_scenario(folder / "packed.yaml") == scenario
    assert load_scenario(folder, GRID | {"series": scenario.series}).series == scenario.series


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"load_factor": "not base64"}, "load_factor: its packed text is damaged"),
        ({"load_factor": packed([1, 1])[:-4]}, "load_factor: its packed text is damaged"),
        ({"load_factor": packed([1, 1, 1])}, "holds 3 values, but `count` is 2"),
        ({"load_factor": packed([1, np.nan])}, "must lie between"),
        ({"load_factor": base64.b64encode(zlib.compress(bytes(10**7))).decode()}, "more than the limit"),
        (
            {"availability": {"Dam": packed([1, 1.5])}},
            "availability.Dam: its values must lie between 0 and 1",
        ),
        ({"hours": packed([8000, 800])}, "at most a year"),
        ({"availability": {"Damm": packed([1, 1])}}, "no plant or kind 'Damm'"),
        ({"area_load": {"south": packed([1, 1])}}, "no area 'south'"),
        ({"bus_load": {7: packed([1, 1])}}, "bus 7 is not in grid.buses"),
    ],
)
def test_a_damaged_packed_series_is_refused(problems, change, message):
    [problem] = problems(series={"count": 2, **change})
    assert message in problem


def test_snapshots_name_real_areas_and_buses_and_a_plant_that_draws_power_may_not_stop(problems):
    found = problems(
        "snapshots: [{area_load: {nort: 1}, bus_load: {7: 1}}]\n",
        ("price: 5", "price: 5, min_mw: -1, may_stop: true"),
    )
    causes = ("may_stop: needs a min_mw of 0 or more", "no area 'nort'", "bus 7 is not in grid.buses")
    assert all(cause in problem for cause, problem in zip(causes, found, strict=True))


def test_rts_gmlc_loads_as_published(tmp_path):
    data = Path(os.environ.get("TEP_RAY_REFERENCE_DATA", "missing")) / "rts_gmlc"
    if not data.is_dir():
        pytest.skip("needs TEP_RAY_REFERENCE_DATA")
    (tmp_path / "scenario.yaml").write_text("format: 1\nsecurity: adequacy\n")
    grid = {"source": str(data / "RTS_GMLC.m"), "plant_names": True}
    changes = {"grid": grid, "series": sorted(data.glob("DAY_AHEAD*")), "plants.317_WIND_1.in_service": True}
    scenario = load_scenario(tmp_path, changes)
    series = scenario.series
    assert (series.count, series.weights.sum(), series.name_of(8783)) == (8784, 8784, "2020-12-31 23:00")
    assert sum(loads_mw(scenario, 0)) == pytest.approx(985.0197922 + 1102.675901 + 1249.636191)
    assert series.snapshot(0).availability["317_WIND_1"] == pytest.approx(795.1 / 799.1)
