"""Reactive limits, remote control, switched shunts and loads that follow their voltage, in the power flow."""

from pathlib import Path

import numpy as np
import pandapower as pp
import pandapower.networks
import pytest

from tep_ray import load_scenario
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.stock import StockSimulator
from tep_ray.grid import ac
from tep_ray.grid.ac import power_flow
from tep_ray.grid.outage import Outage
from tep_ray.grid.outage_flow import OutageFlows
from tep_ray.importers import import_grid
from tep_ray.study.check.flow import our_voltages
from tests.studies import network_of

POINT = np.array([700, 700, 719, 700, 300.0])
SHUNT = {"bus": 7, "steps_mvar": "0 50 100 150 200 250 300", "min_pu": 1.0, "max_pu": 1.02}


def solved(changes):
    network = network_of(load_scenario("two_area", changes))
    return network, power_flow(network, POINT[None])[0]


@pytest.mark.parametrize("name", ["case118", "case_ieee30", "case39"])
def test_reactive_limits_match_pandapower(name):
    net = getattr(pandapower.networks, name)()
    pp.runpp(net, numba=False, enforce_q_lims=True, calculate_voltage_angles=True)
    errors = [
        max(
            abs(abs(v) - net.res_bus.vm_pu[bus])
            for bus, v in our_voltages(import_grid(f"pandapower:{name}", None, on)).items()
        )
        for on in (True, False)
    ]
    assert errors[0] < 1e-5 < errors[1]


def test_plants_share_a_remote_bus_by_size_until_one_is_at_its_limit():
    remote = {
        f"plants.{name}.{key}": value
        for name in ("G1", "G2")
        for key, value in (("regulated_bus", 7), ("voltage_pu", 0.98))
    }
    _, flow = solved(remote | {"plants.G2.mva": 1800})
    current = flow.plant_mvar[:2] / flow.voltage_pu[:2]
    assert flow.voltage_pu[6] == pytest.approx(0.98, abs=1e-5) and current[1] == pytest.approx(2 * current[0])
    _, flow = solved(remote | {"plants.G2.max_mvar": 100})
    assert flow.voltage_pu[6] == pytest.approx(0.98, abs=2e-5) and flow.plant_mvar[1] == 100


def test_a_switched_shunt_takes_the_first_step_within_its_band():
    _, flow = solved({"grid.switched_shunts": [SHUNT]})
    [mvar] = flow.shunt_mvar
    same, less = (solved({"grid.shunts.7.b_mvar": 200 + each})[1] for each in (mvar, mvar - 50))
    assert flow.voltage_pu == pytest.approx(same.voltage_pu) and less.voltage_pu[6] < 1 <= flow.voltage_pu[6]


def test_a_load_of_impedance_in_the_power_flow_is_a_shunt():
    _, flow = solved({"load_models": [{"bus": 7, "in_power_flow": True}]})
    _, same = solved({"loads.7.in_service": False, "grid.shunts.7.b_mvar": 100, "grid.shunts.7.g_mw": 967})
    assert flow.voltage_pu == pytest.approx(same.voltage_pu) and flow.plant_mw == pytest.approx(same.plant_mw)


EVERYTHING = {
    "grid.switched_shunts": [SHUNT],
    "plants.G1.regulated_bus": 5,
    "plants.G1.voltage_pu": 1.01,
    "plants.G4.max_mvar": 60,
    "load_models": [{"p_current": 0.6, "p_power": 0.2, "q_current": 0.5, "in_power_flow": True}],
}


@pytest.mark.parametrize("dear_factors", [ac.DEAR_FACTORS, 0])
def test_a_lane_switches_by_itself(monkeypatch, dear_factors):
    monkeypatch.setattr(ac, "DEAR_FACTORS", dear_factors)
    network, _ = solved(EVERYTHING | {"grid.losses": "shared"})
    points = POINT + np.outer(np.random.default_rng(0).uniform(-60, 140, 16), [1, 1, -1, -1, 0])
    together = power_flow(network, points)
    assert len({tuple(flow.shunt_mvar) for flow in together}) > 1
    for point, flow in zip(points, together, strict=True):
        assert np.array_equal(power_flow(network, point[None])[0].voltage_pu, flow.voltage_pu)


@pytest.mark.parametrize("dear_factors", [ac.DEAR_FACTORS, 0])
def test_a_lane_without_a_solution_is_given_up_and_changes_no_other(monkeypatch, dear_factors):
    monkeypatch.setattr(ac, "DEAR_FACTORS", dear_factors)
    network, alone = solved(EVERYTHING | {"grid.losses": "shared"})
    solver, voltages, solve = ac.PowerFlowSolver(network), [], ac.solve_power_flow

    def watched(*arguments):
        solve(*arguments)
        voltages.append(arguments[6][1::2, 0].tobytes())

    monkeypatch.setattr(ac, "solve_power_flow", watched)
    hopeless, beside = solver.solve(np.array([POINT + 3000 * np.array([1, 1, -1, -1, 0]), POINT]))
    assert hopeless is None and np.array_equal(beside.voltage_pu, alone.voltage_pu)
    assert len(voltages) > 2 and len(set(voltages)) == 1
    assert np.array_equal(solver.solve(POINT[None])[0].voltage_pu, alone.voltage_pu)


def test_old_factors_as_a_large_grid_keeps_them_lead_to_the_same_solutions(monkeypatch):
    network, _ = solved(EVERYTHING | {"grid.losses": "shared"})
    points = POINT + np.outer(np.linspace(-60, 330, 8), [1, 1, -1, -1, 0])
    outages, found = [Outage(network.case.slack, (row,)) for row in (6, 7) * 4], []
    for dear_factors in (ac.DEAR_FACTORS, 0):
        monkeypatch.setattr(ac, "DEAR_FACTORS", dear_factors)
        flow, intact = ac.PowerFlowSolver(network).solve_pack(points)
        after, voltage, *_ = OutageFlows(network).solve(flow, outages)
        found.append(
            (intact.tolist(), after.tolist(), flow.voltage_pu[:, intact], voltage[:, intact & after])
        )
    assert found[0][:2] == found[1][:2] and set(found[0][1]) == {True, False}
    for ours, newtons in zip(found[1][2:], found[0][2:], strict=True):
        assert ours == pytest.approx(newtons, abs=1e-7)


def test_a_large_grid_goes_on_from_a_solution_nearby_without_its_rounds_of_switching(monkeypatch):
    network, near = solved(EVERYTHING | {"grid.losses": "shared"})
    point, solver = POINT + np.array([2, 0, -2, 0, 0]), ac.PowerFlowSolver(network)
    rounds, solve = [], ac.solve_power_flow
    monkeypatch.setattr(ac, "solve_power_flow", lambda *each: rounds.append(solve(*each)))
    afresh, many = solver.solve_near(point, near), len(rounds)
    monkeypatch.setattr(ac, "is_large", lambda _: True)
    flow = solver.solve_near(point, near)
    assert len(rounds) - many <= many / 2
    for ours, theirs in zip(vars(flow).values(), vars(afresh).values(), strict=True):
        assert ours == pytest.approx(theirs, abs=1e-4)
    assert np.array_equal(solver.solve(point[None])[0].voltage_pu, afresh.voltage_pu)
    near.voltage_pu[:] = np.nan
    assert np.array_equal(solver.solve_near(point, near).voltage_pu, afresh.voltage_pu)


@pytest.mark.parametrize("engine", [simulator_for, StockSimulator])
def test_a_run_starts_at_rest_from_every_control(engine):
    network, flow = solved(EVERYTHING)
    [outcome] = engine(network).simulate(POINT[None], None, True, 0.5)
    assert (
        flow.plant_mvar[3] == 60 and np.abs(outcome.trajectory.bus_voltage_pu - flow.voltage_pu).max() < 1e-5
    )


def test_a_raw_file_gives_its_controls_only_on_request(tmp_path):
    sections = [
        ["1,'',230,3", "2,'',20,2", "3,'',230,1"],
        ["3,'1',1,1,1,100,30"],
        [],
        ["1,'1',0,0,99,-99,1", "2,'1',50,0,40,-10,1.02,3"],
        ["1,3,'1',0,0.1,0", "2,3,'1',0,0.1,0"],
        *[[]] * 11,
        ["3,1,0,1,1.05,0.98,0,100,'',20,1,-15,2,10,1,30"],
    ]
    path = Path(tmp_path, "case.raw")
    path.write_text(
        "0, 100, 33, 0, 1, 60\n\n\n" + "".join("\n".join([*rows, "0\n"]) for rows in sections) + "Q\n"
    )
    plain, controlled = import_grid(path), import_grid(path, None, True)
    assert (plain.plants[1].max_mvar, plain.grid.shunts[0].b_mvar, plain.grid.switched_shunts) == (
        None,
        20,
        (),
    )
    plant, [shunt] = controlled.plants[1], controlled.grid.switched_shunts
    assert (plant.min_mvar, plant.max_mvar, plant.regulated_bus, plant.voltage_pu) == (-10, 40, 3, 1.02)
    assert (shunt.steps_mvar, shunt.b_mvar, controlled.grid.shunts) == ((-15, 0, 10, 20, 50), 20, ())
    assert not any("not used" in warning or "stay at" in warning for warning in controlled.warnings)


def test_losses_beyond_what_the_slack_s_own_branch_could_carry_do_not_lead_newton_astray():
    """The slack gives nothing, so its branch has no angle across it. With 180° it would balance too."""
    lines = [{"corridor": "1-2", "x_pu": 0.7}, {"corridor": "2-3", "r_pu": 0.003, "x_pu": 0.01}]
    changes = {
        "security": "adequacy",
        "grid.buses": [{"bus": bus} for bus in (1, 2, 3)],
        "grid.branches": lines,
        "grid.slack_bus": 1,
        "plants": [{"name": f"G{bus}", "bus": bus, "max_mw": 4000, "voltage_pu": 1} for bus in (1, 2, 3)],
        "loads": [{"bus": 3, "p_mw": 3000}],
        "interface": None,
        "dynamics.models": {},
    }
    empty = ("grid.shunts", "candidates", "load_growth", "expansions", "contingencies", "links")
    network = network_of(load_scenario("two_area", changes | {key: [] for key in empty}))
    end, admittance = np.exp(-0.36j), 1 / (0.003 + 0.01j)
    sent_mw, received_mw = (100 * (v * np.conj((1 - end) * admittance)).real for v in (1, end))
    [flow] = power_flow(network, np.array([[0, sent_mw, 3000 - received_mw]]))
    assert sent_mw - received_mw > 300
    assert flow.angle_rad == pytest.approx([0, 0, -0.36], abs=1e-5)
