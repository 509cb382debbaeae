"""pandapower's own solvers, on the exported net, against our power flows."""

import numpy as np
import pandapower as pp
import pytest

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.grid.ac import power_flow
from tep_ray.grid.case import Network
from tep_ray.grid.dc import flow_map
from tep_ray.grid.horizon import build_horizon
from tep_ray.grid.to_pandapower import to_pandapower
from tep_ray.importers.loading import load_scenario
from tep_ray.scenario.schema import Scenario

POINT = np.array([100.0, 60, 20, 15, 30, -20])


def awkward(kv=(20, 220, 220, 110, 0), numbers=(7, 20, 31, 400, 5000), **changes):
    """Taps on either side, a phase shifter, charged transformers, a series capacitor and unlike circuits."""
    a, b, c, d, e = numbers
    branches = [
        {"from_bus": a, "to_bus": b, "r_pu": 0.002, "x_pu": 0.05, "tap": 0.96, "b_pu": -0.02, "g_pu": 0.003},
        {"from_bus": b, "to_bus": c, "r_pu": 0.01, "x_pu": 0.1, "b_pu": 0.1, "g_pu": 0.01, "circuits": 2},
        {"from_bus": c, "to_bus": b, "r_pu": 0.02, "x_pu": 0.15, "rating_mw": 90},
        {"from_bus": c, "to_bus": d, "x_pu": 0.08, "tap": 1.04, "shift_deg": 5, "b_pu": 0.05, "circuits": 2},
        {"from_bus": d, "to_bus": b, "r_pu": 0.004, "x_pu": 0.12, "shift_deg": -3, "rating_mw": 150},
        {"from_bus": d, "to_bus": e, "r_pu": 0.001, "x_pu": -0.02},
    ]
    data = {
        "format": 1,
        "security": "adequacy",
        "grid": {
            "frequency_hz": 50,
            "slack_bus": a,
            "buses": [{"bus": bus, "kv": level} for bus, level in zip(numbers, kv, strict=True)],
            "branches": branches,
            "shunts": [{"bus": d, "g_mw": 1, "b_mvar": 12}],
        },
        "loads": [{"bus": d, "p_mw": 120, "q_mvar": 30}, {"bus": e, "p_mw": 40, "q_mvar": 5}],
        "plants": [
            {"name": "A", "bus": a, "max_mw": 300, "voltage_pu": 1.02},
            {"name": "C1", "bus": c, "max_mw": 100, "voltage_pu": 1.03},
            {"name": "C2", "bus": c, "max_mw": 100, "voltage_pu": 1.01},
            {"name": "E", "bus": e, "max_mw": 30, "voltage_pu": None, "q_mvar": 4},
        ],
        "links": [
            {"name": "out", "from_bus": b, "max_mw": 50, "reactive_ratio": 0.3},
            {
                "name": "in",
                "from_bus": b,
                "to_bus": e,
                "max_mw": 50,
                "min_mw": -50,
                "loss": 0.05,
                "reactive_ratio": 0.2,
            },
        ],
    }
    return build_horizon(Scenario.model_validate(data | changes)).cases[0][0].network(())


def assert_agrees(net, network, point):
    pp.runpp(net, numba=False)
    (ours,) = power_flow(network, point[None])
    angle_rad = np.radians(net.res_bus.va_degree.to_numpy())
    np.testing.assert_allclose(net.res_bus.vm_pu, ours.voltage_pu, atol=1e-7)
    slack = network.case.slack
    np.testing.assert_allclose(
        angle_rad - angle_rad[slack], ours.angle_rad - ours.angle_rad[slack], atol=1e-7
    )
    assert net.res_gen.p_mw.sum() + net.res_sgen.p_mw.sum() == pytest.approx(ours.plant_mw.sum(), abs=1e-4)
    assert net.res_gen.q_mvar.sum() + net.res_sgen.q_mvar.sum() == pytest.approx(
        ours.plant_mvar.sum(), abs=1e-4
    )


@pytest.mark.parametrize("kv", [(20, 220, 220, 110, 0), (0, 0, 0, 0, 0), (400, 20, 20, 220, 220)])
def test_runpp_agrees_with_our_power_flow_whatever_the_voltage_levels(kv):
    network = awkward(kv)
    assert_agrees(to_pandapower(network, POINT).net, network, POINT)


@pytest.mark.parametrize("row", [1, 2, 3, 4])
def test_an_outage_takes_one_circuit_with_its_charging(row):
    network = awkward()
    grid = to_pandapower(network, POINT)
    for lost in (0, row):
        grid.keep(network.circuits - (np.arange(6) == lost))
    assert_agrees(grid.net, Network(network.case, network.circuits - (np.arange(6) == row)), POINT)


@pytest.mark.parametrize(
    ("numbers", "index"), [((400, 20, 31, 7, 5000),) * 2, ((1, 2, 3, 4, 9 * 10**9), (0, 1, 2, 3, 4))]
)
def test_buses_keep_their_numbers(numbers, index):
    network = awkward(numbers=numbers)
    net = to_pandapower(network, POINT).net
    assert (tuple(net.bus.index), list(net.bus.name)) == (index, [str(number) for number in numbers])
    assert_agrees(net, network, POINT)


@pytest.mark.parametrize("year", [1, 5])
def test_both_power_flows_agree_on_the_39_bus_case(year):
    horizon = build_horizon(load_scenario("ieee39"))
    network = horizon.cases[year - 1][0].network(np.ones(len(horizon.candidates.cost), int))
    point = optimal_dispatch(network, 2000).point
    grid = to_pandapower(network, point)
    assert_agrees(grid.net, network, point)

    pp.rundcpp(grid.net, numba=False)
    ours_mw, rows = flow_map(network).flows_mw(network.case.injection_mw(point)), grid.rows["line"]
    np.testing.assert_allclose(grid.net.res_line.p_from_mw, ours_mw[rows] / network.circuits[rows], atol=1e-5)
