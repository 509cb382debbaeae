"""Capacitor banks and reactors against the voltage divider, and in the other tools."""

import numpy as np
import pandapower as pp
import pytest

from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.stock import StockSimulator
from tep_ray.grid.ac import power_flow
from tep_ray.grid.projects import LIKELY, MAYBE, UNLIKELY, Binding
from tep_ray.grid.to_pandapower import to_pandapower
from tep_ray.security.contingencies import contingencies_of
from tep_ray.security.steady_state import SteadyState
from tests.security.grids import network_from

# A stiff source feeds bus 2 over two circuits of 0.2 pu.
FEEDER = """
grid:
  buses: [{bus: 1, kv: 230}, {bus: 2, kv: 230}]
  branches: [{from_bus: 1, to_bus: 2, x_pu: 0.2, circuits: 2}]
loads: [{bus: 2, p_mw: 0, q_mvar: 0}]
plants: [{name: G, bus: 1, max_mw: 900, mva: 100, voltage_pu: 1, price: 1}]
ttc: {method: cuts, min_voltage_pu: 0.9, max_voltage_pu: 1.1}
dynamics: {models: {G: {GENCLS: {H: 50, xd1: 0.001}}}}
"""
IDLE = np.zeros(1)


def feeder(folder, kind, mvar, built=1, changes=None, **columns):
    project = {"name": "B", "kind": kind, "bus": 2, "mvar": mvar, "cost": 1, **columns}
    return network_from(FEEDER, folder, (built,), {"projects": [project], **(changes or {})})


def far_pu(x_pu, b_pu, p_pu=0.0, q_pu=0.0):
    """The upper root of the two-bus power flow, behind the Thevenin equivalent of the line and the bank."""
    source, x_pu = 1 / (1 - x_pu * b_pu), x_pu / (1 - x_pu * b_pu)
    half = source**2 / 2 - q_pu * x_pu
    return np.sqrt(half + np.sqrt(half**2 - x_pu**2 * (p_pu**2 + q_pu**2)))


def drawing(p_mw, q_mvar):
    return {"loads": [{"bus": 2, "p_mw": p_mw, "q_mvar": q_mvar}]}


@pytest.mark.parametrize(
    ("kind", "mvar", "columns", "load_mvar", "in_mvar"),
    [
        ("capacitor", 80, {}, -5, 0),
        ("capacitor", 80, {}, 25, 30),  # 20 leave it at 0.995 pu
        ("capacitor", 40, {}, 70, 40),
        ("capacitor", 80, {"voltage_pu": 1.045}, 0, 50),
        ("capacitor", 800, {}, 5, 0),  # one step gives 1.106 pu
        ("reactor", 80, {}, 40, 0),
        ("reactor", 80, {}, -50, 0),  # 1.048 pu
        ("reactor", 80, {}, -80, -30),  # 20 leave it at 1.055 pu
        ("reactor", 80, {"voltage_pu": 0.975}, 0, -30),
        ("reactor", 1600, {}, -60, 0),  # one step gives 0.89 pu
    ],
)
def test_as_few_steps_are_in_as_bring_the_voltage_back(tmp_path, kind, mvar, columns, load_mvar, in_mvar):
    network = feeder(tmp_path, kind, mvar, changes=drawing(0, load_mvar), **columns)
    [flow] = power_flow(network, IDLE[None])
    assert flow.shunt_mvar == pytest.approx([in_mvar])
    assert flow.voltage_pu[1] == pytest.approx(far_pu(0.1, in_mvar / 100, 0, load_mvar / 100))


@pytest.mark.parametrize(("kind", "load_mvar"), [("capacitor", -40), ("reactor", 40)])
def test_a_bank_changes_nothing_in_an_hour_that_does_not_need_it(tmp_path, kind, load_mvar):
    """Each hour passes an outage only just, and would fail it with one step in."""
    for built in (0, 1):
        network = feeder(tmp_path, kind, 160, built, drawing(0, load_mvar))
        assert not SteadyState(network).violations(IDLE, contingencies_of(network))
        assert power_flow(network, IDLE[None])[0].voltage_pu[1] == pytest.approx(
            far_pu(0.1, 0, 0, load_mvar / 100)
        )


def test_a_capacitor_gives_a_power_flow_to_an_hour_that_has_none(tmp_path):
    without, built = (feeder(tmp_path, "capacitor", 320, count, drawing(350, 150)) for count in (0, 1))
    assert power_flow(without, np.array([[350.0]])) == [None]
    [flow] = power_flow(built, np.array([[350.0]]))
    assert flow.shunt_mvar == pytest.approx([240])  # 280 give 1.11 pu
    assert flow.voltage_pu[1] == pytest.approx(far_pu(0.1, 2.4, 3.5, 1.5))


def test_a_reactor_keeps_a_narrow_band_beside_a_switched_shunt(tmp_path):
    own = {"bus": 2, "b_mvar": 40, "steps_mvar": [0, 40], "min_pu": 0.5, "max_pu": 1.5}
    changes = {"ttc.max_voltage_pu": 1.035, "grid.switched_shunts": [own]}
    network = feeder(tmp_path, "reactor", 80, changes=changes)
    assert power_flow(network, IDLE[None])[0].shunt_mvar == pytest.approx([40, -20])


def test_a_capacitor_mends_the_voltage_after_an_outage_and_its_own_loss_is_judged(tmp_path):
    load, point = drawing(100, 50), np.array([100.0])
    without, built = (feeder(tmp_path, "capacitor", 40, count, load) for count in (0, 1))
    found = SteadyState(without).violations(point, contingencies_of(without))
    assert [each.value for each in found] == pytest.approx([far_pu(0.2, 0, 1, 0.5)] * 2)
    steady, scope = SteadyState(built), {each.name: each for each in contingencies_of(built)}
    assert not steady.violations(point, list(scope.values()))
    assert set(scope) - {each.name for each in contingencies_of(without)} == {"trip shunt 2"}
    bus = steady.elements.index("voltage", "2")
    for name, expected in [("fault 1-2", far_pu(0.2, 0.4, 1, 0.5)), ("trip shunt 2", far_pu(0.1, 0, 1, 0.5))]:
        assert steady.violation(scope[name], bus, point).value == pytest.approx(expected)


@pytest.mark.parametrize(("kind", "voltage_pu", "b_pu"), [("capacitor", 1.04, 0.4), ("reactor", 0.96, -0.5)])
def test_pandapower_and_both_engines_have_the_steps_that_are_in(tmp_path, kind, voltage_pu, b_pu):
    network = feeder(tmp_path, kind, 80, voltage_pu=voltage_pu)
    net = to_pandapower(network, IDLE).net
    pp.runpp(net, numba=False)
    assert net.res_bus.vm_pu.iloc[1] == pytest.approx(far_pu(0.1, b_pu))
    [trip] = [each for each in contingencies_of(network) if each.name == "trip shunt 2"]
    for engine in (simulator_for(network), StockSimulator(network)):
        far = engine.simulate(IDLE[None], trip, True, 0.5)[0].trajectory.bus_voltage_pu[:, 1]
        assert far[[0, -1]] == pytest.approx([far_pu(0.1, b_pu), 1], abs=1e-3)


def test_a_bank_is_likely_to_help_beside_a_voltage_limit(tmp_path):
    [bank] = feeder(tmp_path, "capacitor", 40).case.projects
    limits = [("power_flow", {1, 2}), ("outage_voltage", {2}), ("voltage", {7}), ("stability", set())]
    promises = [bank.promise(Binding(set(), set(), set(), {cause}, buses)) for cause, buses in limits]
    assert promises == [LIKELY, LIKELY, MAYBE, UNLIKELY]
