"""Stores in other tools' files, and in a first study."""

import numpy as np
import pandapower
import pytest

import tep_ray
from tep_ray import load_scenario
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers import import_grid
from tep_ray.study.init.choices import first_study
from tep_ray.study.init.projects import _against
from tep_ray.study.init.storage import offer_battery
from tep_ray.transfer.limit import Cut
from tests.hours.small_years import series
from tests.importers.test_equipment import FAULTS
from tests.storage.stores import DAY, STORE, machine_town, town


def sizes(scenario):
    return [(row.max_mw, row.max_charge_mw, row.energy_mwh, row.efficiency) for row in scenario.storage]


def test_an_imported_battery_is_idle_until_init_writes_its_energy(tmp_path):
    imported = import_grid(FAULTS / "storage" / "case.raw")
    assert sizes(imported) == [(150, None, 0, 0.85)]
    assert build_horizon(imported).cases[0][0].plants.stores is None
    written = tep_ray.scenario_from_grid(FAULTS / "storage" / "case.raw", tmp_path)
    assert any("storage.csv has placeholders: 4 hours" in line for line in written.assumptions)
    assert sizes(load_scenario(tmp_path)) == [(150, None, 600, 0.85)]


def test_pandapower_gives_a_store_s_energy_and_both_powers(tmp_path):
    net = pandapower.from_json(FAULTS / "fixed_sgen" / "net.json")
    limits = {"min_p_mw": -30, "max_p_mw": 10, "min_e_mwh": 5, "max_e_mwh": 45}
    pandapower.create_storage(net, net.bus.index[-1], p_mw=-20, **limits)
    pandapower.to_json(net, tmp_path / "net.json")
    assert sizes(import_grid(tmp_path / "net.json")) == [(30, 10, 40, 0.85)]


@pytest.mark.parametrize("grid_forming", [False, True])
@pytest.mark.parametrize("table", ["storage", "projects"])
def test_an_exported_battery_reads_back_with_its_energy_and_its_models(tmp_path, table, grid_forming):
    row = STORE | {"grid_forming": grid_forming, "max_charge_mw": 40}
    scenario = machine_town(**{table: [row if table == "storage" else row | {"kind": "battery", "cost": 1}]})
    plan = [tep_ray.Build(year=1, project="store")] * (table == "projects")
    tep_ray.export(scenario, 1, tmp_path / "out.raw", plan=plan, at="base")
    again = import_grid(tmp_path / "out.raw", tmp_path / "out.dyr")
    assert sizes(again) == [(50, 40, 120, 0.8)]
    ours, theirs = (build_horizon(each).cases[0][0].plants for each in (scenario, again))
    assert theirs.names[-1] == "store" and (theirs.min_mw[-1], theirs.max_mw[-1]) == (-40, 50)
    for model, parameters in ours.models[-1].items():
        assert {key: theirs.models[-1][model][key] for key in parameters} == pytest.approx(parameters)


def test_init_offers_a_battery_where_prices_differ_most_over_a_day():
    """Bus 3 has the wind behind a rating, and the town's price is the same all day."""
    grid = {
        "buses": [{"bus": bus} for bus in (1, 2, 3)],
        "branches": [
            {"from_bus": bus, "to_bus": 2, "x_pu": 0.02, "rating_mw": mw} for bus, mw in ((1, 0), (3, 50))
        ],
    }
    plants = [
        {"name": "gas", "bus": 1, "max_mw": 500, "price": 50},
        {"name": "wind", "bus": 3, "kind": "wind", "max_mw": 80, "price": 0},
    ]
    for wind, buses in ((DAY, [3]), (np.full(24, 0.9), [])):
        study, scenario = first_study(
            town(grid=grid, plants=plants, storage=[], series=series(wind=wind)), False
        )
        offer_battery(scenario, study)
        assert [row["bus"] for row in study.projects] == buses


@pytest.mark.parametrize(("cause", "count"), [("rocof", 1), ("short_circuit_ratio", 1), ("voltage", 0)])
def test_init_offers_a_grid_forming_one_where_frequency_or_strength_binds(cause, count):
    cut = Cut(
        inequality="",
        weights={"wind": 1},
        bound_mw=0,
        contingency="lose wind",
        cause=cause,
        corridors=[(1, 2)],
        price_per_mwh=1,
        cost_per_h=1,
    )
    rows = list(_against(build_horizon(machine_town()), cut, {"wind": 50}))
    assert sum(row.get("grid_forming", False) for row in rows) == count
    load_scenario(machine_town(), {"projects": rows})
