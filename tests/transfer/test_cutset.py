"""The critical cut-set by branch potential energy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import tep_ray
from tep_ray.dynamics.protocol import Trajectory
from tep_ray.grid.horizon import build_horizon
from tep_ray.grid.interface import exporting_buses
from tep_ray.study.interface import resolve_interface
from tep_ray.transfer.cutset import branch_energy, extend_area

KUNDURS_TIE = [((7, 8),), ((8, 9),)]


def with_auto(scenario, **changes):
    return tep_ray.Scenario(**scenario.model_dump() | {"interface": {"corridors": "auto"}} | changes)


def test_a_lossless_branch_has_the_energy_of_the_equal_area_criterion():
    grid = {
        "buses": [{"bus": 1}, {"bus": 2}],
        "branches": [{"from_bus": 1, "to_bus": 2, "x_pu": 0.5, "circuits": 2}],
    }
    scenario = tep_ray.Scenario(format=1, grid=grid, plants=[{"name": "G", "bus": 1, "max_mw": 1}])
    across = np.linspace(0.5, 4, 2000)
    wrapped = np.angle(np.exp(1j * np.column_stack([across + 2, 0 * across + 2])))
    trajectory = Trajectory((), across, *[np.empty(0)] * 4, wrapped, np.ones_like(wrapped), np.empty(0))
    energy = branch_energy(build_horizon(scenario).cases[0][0].network(()), trajectory)
    area = 400 * (np.cos(0.5) - np.cos(across) - np.sin(0.5) * (across - 0.5))
    assert energy[:, 0] == pytest.approx(area, abs=1e-3)


@pytest.mark.parametrize("engine", ["compiled", "andes"])
def test_on_kundurs_system_the_cut_set_is_the_tie_between_the_areas(engine):
    found = tep_ray.interface("two_area", overrides={"engine": engine})
    assert found.corridors in KUNDURS_TIE
    assert set(found.exporting_buses) - {8} == {1, 2, 5, 6, 7}
    assert all(other.energy_mw_rad < found.energy_mw_rad for other in found.alternatives)


def test_a_link_that_the_dispatch_leaves_idle_is_loaded_before_it_is_blocked():
    link = {"name": "HVDC", "from_bus": 7, "to_bus": 9, "max_mw": 200, "loss": 0.05}
    changes = {"links": [link], "prices.energy": {"hydro": 90, "thermal": 10}, "prices.curtailment": 0}
    found = tep_ray.interface("two_area", 1, overrides=changes)
    assert found.link_mw == pytest.approx(200)
    assert found.corridors in KUNDURS_TIE


def test_auto_takes_in_candidates_and_buses_that_are_not_connected_yet():
    given = tep_ray.load_scenario("two_area").model_dump()
    grid = given["grid"] | {"buses": (*given["grid"]["buses"], {"bus": 12}, {"bus": 13, "year": 2})}
    new = [{"from_bus": a, "to_bus": b, "x_pu": 0.1} for a, b in ((5, 11), (6, 12), (12, 13))]
    resolved = resolve_interface(
        with_auto(tep_ray.Scenario(**given), grid=grid, candidates=(*given["candidates"], *new))
    )
    assert (5, 11) in resolved.interface.corridors
    assert exporting_buses(tep_ray.load_scenario(resolved)) - {8} == {1, 2, 5, 6, 7, 12, 13}
    assert "critical cut-set" in resolved.assumptions[-1]
    assert resolve_interface(resolved) is resolved


def test_on_the_39_bus_case_auto_waits_for_the_first_link_and_gives_a_cut_set():
    resolved = resolve_interface(with_auto(tep_ray.load_scenario("ieee39")))
    assert "in year 2" in resolved.assumptions[-1]
    exporting = exporting_buses(resolved)
    assert {19, 20, 33, 34} <= exporting
    assert 39 not in exporting


@given(st.sets(st.tuples(st.integers(0, 9), st.integers(0, 9)), max_size=20))
def test_every_bus_that_joins_the_exporting_area_is_connected_to_it(corridors):
    exporting = extend_area({0: True, 1: False}, corridors)
    inside = [ends for ends in corridors if exporting.issuperset(ends)]
    reached = {0}
    for _ in exporting:
        reached |= {bus for ends in inside if reached.intersection(ends) for bus in ends}
    assert 1 not in exporting
    assert reached == exporting
