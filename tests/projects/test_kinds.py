"""Each kind of project against theory or another tool, and in both engines."""

import numpy as np
import pandapower as pp
import pytest
from scipy.optimize import brentq

from tep_ray import Build, evaluate, load_scenario
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics.compiler import passes
from tep_ray.dynamics.engine import machine_code
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.stock import StockSimulator
from tep_ray.grid.ac import power_flow
from tep_ray.grid.horizon import build_horizon
from tep_ray.grid.to_pandapower import to_pandapower
from tep_ray.transfer.region import Region
from tests.studies import EVERY_KIND, angle_difference_deg, classical

INFINITE = (1, -90, 1, 0, 1e-5)
H, XD1 = 4, 0.3


def with_project(line_pu, machines, project, fault):
    """An infinite bus 1, and bus 2. The point gives 0 MW to a compensator."""
    settings = {"projects": [{"name": "P", "cost": 1, **project}], "simulation.step_s": 0.002}
    settings["contingencies"] = [{"name": "fault", "kind": "fault", "bus": 2, **fault}]
    branches = [(1, 2, 0, line_pu, 0), *((2, bus, 0, 1e-4, 0) for bus, *_ in machines if bus > 2)]
    network, point = classical(branches, [INFINITE, *machines], **settings)
    network = network.case.network([1])
    point = np.pad(point, (0, len(network.case.point_names) - len(point)))
    return simulator_for(network).simulate(point[None], network.case.contingencies[0], True, 3)[0]


def critical_clearing_s(power, line_pu, machines):
    """By equal areas, for one of equal machines at 1 per unit, which is alone after a bolted fault."""
    terminal = np.exp(1j * np.arcsin(machines * power * line_pu))
    internal = terminal + XD1 * (terminal - 1) / line_pu / machines
    start, peak = np.angle(internal), abs(internal) / (XD1 + line_pu)
    last = np.pi - np.arcsin(power / peak)
    cleared = brentq(
        lambda angle: peak * (np.cos(angle) - np.cos(last)) - power * (last - start), start, last
    )
    return np.sqrt(4 * H * (cleared - start) / (120 * np.pi * power))


@pytest.mark.parametrize(("late_s", "verdict"), [(-0.003, "stable"), (0.003, "unstable")])
def test_a_series_capacitor_lengthens_the_clearing_time_as_equal_areas_say(late_s, verdict):
    critical_s = critical_clearing_s(0.9, 0.5 * 0.6, 1)
    assert critical_s > critical_clearing_s(0.9, 0.5, 1) + 0.02
    project = {"kind": "series_capacitor", "corridor": "1-2", "share": 0.4}
    fault = {"x_pu": 1e-6, "duration_s": critical_s + late_s}
    assert with_project(0.5, [(2, 90, 1, H, XD1)], project, fault).verdict == verdict


@pytest.mark.parametrize(("late_s", "verdict"), [(-0.003, "stable"), (0.003, "unstable")])
def test_tripping_one_of_two_machines_saves_the_other_as_equal_areas_say(late_s, verdict):
    clearing_s = critical_clearing_s(0.8, 0.35, 2) + late_s
    project = {"kind": "scheme", "contingency": "fault", "trip": ["G3"], "delay_s": clearing_s}
    machines = [(3, 80, 1, H, XD1), (4, 80, 1, H, XD1)]
    assert with_project(0.35, machines, project, {"x_pu": 1e-6, "duration_s": clearing_s}).verdict == verdict


def voltage_at(outcome, time_s):
    return outcome.trajectory.bus_voltage_pu[np.searchsorted(outcome.trajectory.time_s, time_s), 1]


def test_a_condenser_adds_its_fault_level():
    outcome = with_project(
        0.2, [], {"kind": "condenser", "bus": 2, "mvar": 200}, {"x_pu": 0.1, "duration_s": 0.05}
    )
    fault_level_pu = 1 / 0.2 + 2 / 0.2
    assert voltage_at(outcome, 0.10005) == pytest.approx(
        fault_level_pu / (fault_level_pu + 1 / 0.1), abs=0.002
    )


@pytest.mark.parametrize(
    ("fault_pu", "expected"), [(2, (1 + 0.2 / 0.03) / (1.1 + 0.2 / 0.03)), (0.4, 1.2 / 1.5)]
)
def test_a_statcom_follows_its_droop_up_to_its_current(fault_pu, expected):
    outcome = with_project(
        0.2, [], {"kind": "statcom", "bus": 2, "mvar": 100}, {"x_pu": fault_pu, "duration_s": 1}
    )
    assert voltage_at(outcome, 1.09) == pytest.approx(expected, abs=1e-3)


def two_area(built="", **changes):
    horizon = build_horizon(load_scenario("two_area", {"projects": EVERY_KIND, **changes}))
    return horizon.cases[1][0].network([name in [*built, "5-6"] for name in horizon.candidates.names])


def test_capacitor_uprating_and_link_are_the_grid_with_those_data_in_pandapower_too():
    link = {key: value for key, value in EVERY_KIND[4].items() if key not in ("kind", "cost")}
    edits = {"grid.branches.7-8.x_pu": 0.066, "grid.branches.8-9.rating_mw": 600, "projects": []}
    edited = two_area(links=[load_scenario("two_area").links[0].model_dump(), link], **edits)
    built, dispatch = two_area("XUL"), optimal_dispatch(edited)
    point = np.insert(dispatch.point, 4, [0, 0])
    assert optimal_dispatch(built).cost_per_h == pytest.approx(dispatch.cost_per_h)
    assert dispatch.cost_per_h < optimal_dispatch(two_area()).cost_per_h - 1000
    net = to_pandapower(built, point).net
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu.to_numpy() == pytest.approx(
        power_flow(edited, dispatch.point[None])[0].voltage_pu, abs=1e-6
    )


POINT = np.array([630, 800, 650, 700, 0, 0, 350, 150.0])


@pytest.mark.parametrize("model", ["constant_power", "lcc"])
def test_the_engines_agree_with_every_kind_built(model):
    scheme = EVERY_KIND[5] | {
        "contingency": "fault 7-8",
        "link": "HVDC",
        "change_mw": 80,
        "trip": ["G1"],
        "share": 0.02,
    }
    changes = {"projects": [*EVERY_KIND[:5], scheme], "links.HVDC.model": model}
    network, point = two_area("CSXULR", **changes), POINT + np.array([-400, 200, 100, 100, 0, 0, 0, 0])
    [fault] = [each for each in network.case.contingencies if each.name == "fault 7-8"]
    ours, theirs = (
        engine(network).simulate(point[None], fault, True, 2)[0] for engine in (simulator_for, StockSimulator)
    )
    assert ours.secure and theirs.secure and angle_difference_deg(ours.trajectory, theirs.trajectory) < 1


def test_what_a_scheme_trips_counts_against_the_frequency():
    scheme = {"name": "R", "kind": "scheme", "contingency": "block HVDC", "trip": "G1", "cost": 1}
    networks = (
        two_area(built, projects=[scheme], criteria={"min_frequency_hz": 59.8}) for built in ("", "R")
    )
    point = np.array([[300, 1000, 750, 750, 300.0]])
    verdicts = [
        simulator_for(n).simulate(point, n.case.contingencies[0], window_s=20)[0].verdict for n in networks
    ]
    assert verdicts == ["stable", "frequency"]


def test_what_is_not_built_changes_nothing_and_building_compiles_nothing(monkeypatch):
    bare, unbuilt, point = two_area(projects=[]), two_area(), POINT * (np.arange(8) != 7)
    runs = [
        simulator_for(network).simulate(x[None], bare.case.contingencies[1], True)[0].trajectory
        for network, x in ((bare, point[[0, 1, 2, 3, 6]]), (unbuilt, point))
    ]
    assert angle_difference_deg(*runs) < 0.01
    assert [each.name for each in two_area("L").case.contingencies] == ["block HVDC", "fault 7-8", "block L"]
    monkeypatch.setattr(passes, "compile_plants", None)
    known = machine_code.address_of.cache_info().misses
    for network in map(two_area, "CSXULR"):
        assert simulator_for(network).simulate(point[None], network.case.contingencies[0])[0].secure
    assert machine_code.address_of.cache_info().misses == known


def test_a_scheme_trips_no_more_than_it_may():
    scheme = {"name": "R", "kind": "scheme", "contingency": "block HVDC", "trip": "G1", "cost": 1}
    free, held = (two_area("R", projects=[scheme], max_scheme_mw=mw) for mw in (None, 650))
    dispatch = optimal_dispatch(held)
    assert optimal_dispatch(free).plant_mw[0] > 650 == pytest.approx(dispatch.plant_mw[0])
    assert Region(held, dispatch.point).extreme(np.eye(5)[0])[0] == pytest.approx(650, abs=1e-3)


def test_a_plan_file_names_projects(tmp_path):
    (tmp_path / "plan.csv").write_text("year,from_bus,to_bus,circuits,project\n1,5,6,1,\n2,,,,U\n")
    settings = {"projects": EVERY_KIND, "security": "adequacy"}
    result = evaluate("two_area", tmp_path / "plan.csv", overrides=settings)
    assert result.model_dump(mode="json")["projects"] == [{"year": 2, "name": "U"}]
    assert result.model_dump()["circuits"] == ({"from_bus": 5, "to_bus": 6, "year": 1, "circuits": 1},)
    assert result.investment == pytest.approx(10 + 7 / 1.05)
    assert evaluate("two_area", [*result.circuits, *result.projects], overrides=settings) == result
    assert evaluate(
        "two_area", [], overrides=settings | {"committed": [Build(year=2, project="U").model_dump()]}
    ).projects
