"""A plant that a study adds holds the voltage that its bus has, within limits, in simulation too."""

import numpy as np
import pytest

from tep_ray import assess, load_scenario
from tep_ray.dynamics.engines import simulator_for
from tep_ray.grid.ac import power_flow
from tep_ray.grid.sharing import usual_point
from tep_ray.scenario.contingencies import Contingency
from tests.studies import network_of

WIND = {"name": "W", "kind": "wind", "bus": 7, "max_mw": 300, "price": 0}


def kundur(folder, *plants, **more):
    (folder / "scenario.yaml").write_text(
        "format: 1\ngrid: {source: 'andes:kundur/kundur.raw'}\nttc: {method: cuts}\n"
        "dynamics: {source: 'andes:kundur/kundur_full.dyr'}\nprices: {energy: {thermal: 30}}\n"
    )
    return load_scenario(folder, {"plants": list(plants), **more})


def test_it_starts_by_changing_no_voltage(tmp_path):
    before, after = (network_of(kundur(tmp_path, *plants)) for plants in ([], [WIND]))
    point = usual_point(before)
    [old], [new] = power_flow(before, point[None]), power_flow(after, np.append(point, 0)[None])
    assert abs(old.voltage_pu[6] - 1) > 0.02
    assert new.voltage_pu == pytest.approx(old.voltage_pu, abs=6e-4)
    assert after.case.plants.mvar_range[:, -1] == pytest.approx([-98.6, 98.6], abs=0.1)  # 300 tan(acos 0.95)


def test_what_is_written_stands_and_a_stored_scenario_stays_as_it_is(tmp_path):
    scenario = kundur(tmp_path, WIND | {"voltage_pu": 1}, WIND | {"name": "V", "max_mvar": 10})
    given, half = scenario.plants[-2:]
    assert (given.voltage_pu, given.max_mvar, given.dynamics) == (1, None, None)
    assert (half.max_mvar, round(half.min_mvar)) == (10, -99)
    assert any("New plants hold" in line and "V at 1 pu" in line for line in scenario.assumptions)
    assert load_scenario(scenario) == scenario


def test_a_grid_of_ones_own_keeps_its_first_plants_at_1_per_unit():
    plants = [{"name": "A", "bus": 1, "max_mw": 900, "price": 1}, WIND | {"bus": 6, "year": 2}]
    first, later = load_scenario("garver6", {"plants": plants, "years": 2}).plants
    assert (first.voltage_pu, first.max_mvar) == (1, None)
    assert later.max_mvar is not None and 0.9 <= later.voltage_pu <= 1  # that of a bus that is connected


def test_in_simulation_it_brings_its_voltage_back(tmp_path):
    def sag_pu(plant):
        network = network_of(kundur(tmp_path, plant))
        more = Contingency(name="c", kind="load_change", bus=7, change_mw=40)
        [run] = simulator_for(network).simulate(usual_point(network)[None], more, True, 60)
        return run.trajectory.bus_voltage_pu[0, 6] - run.trajectory.bus_voltage_pu[-1, 6]

    assert abs(sag_pu(WIND)) < 0.2 * sag_pu(WIND | {"voltage_pu": None})


def test_the_plants_of_a_files_own_dispatch_share_a_block_load(tmp_path):
    changes = {"security": "adequacy", "loads": [{"bus": 7, "name": "B", "kind": "block", "p_mw": 40}]}
    old, new = (
        assess(kundur(tmp_path, **each)).dispatch_mw["peak"] for each in ({"security": "adequacy"}, changes)
    )
    assert sum(new.values()) - sum(old.values()) == pytest.approx(40)
