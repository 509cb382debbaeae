"""Governors and converters in a grid, and runs whose models fail."""

from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import tep_ray
from tep_ray import InputError, load_scenario
from tep_ray.dynamics.engines import simulator_for
from tep_ray.importers.typical import TYPICAL
from tep_ray.scenario.contingencies import Contingency
from tests.models.rig import EXCITED, INFINITE, MACHINE, MVA, Rig, record, small_grid, star
from tests.studies import network_of

FAULTS = Path(__file__).parent / "faults"
HYDRO = {"HYGOV": TYPICAL["typical hydro"]["HYGOV"]}
CONVERTER = {"REGCA1": {"Tg": 0.02, "Lvplsw": 0, "Iqrmax": 0, "Iqrmin": 0}}
FLAGS = {"PFFLAG": 0, "VFLAG": 0, "QFLAG": 0, "PQFLAG": 0}


def lose_load(plants, lost_mw, kept_mw, **settings):
    """An island whose load at bus 9 is cut off. Plants are (MW, models), and the first is the slack."""
    rows = [(bus, mw, 1, MVA, models) for bus, (mw, models) in enumerate(plants, 1)]
    lines = [(bus, 8, 0, 0.02) for bus in (*range(1, len(plants) + 1), 9)]
    network, point = small_grid(lines, rows, [(8, kept_mw, 0), (9, lost_mw, 0)], **settings)
    trip = Contingency(name="trip", kind="trip", trip=[(8, 9)], at_s=0.01)
    [outcome] = simulator_for(network).simulate(point[None], trip, record=True)
    return outcome


@pytest.mark.parametrize("engine", ["compiled", "andes"])
def test_an_idle_hydro_unit_in_an_overspeed_draws_only_its_losses(engine):
    """The gate shuts, and the turbine's no-load power, At qNL, is all that it can take."""
    plants = [(100, MACHINE), (0, MACHINE | HYDRO)]
    run = lose_load(plants, 40, 60, engine=engine, **{"simulation.duration_s": 6}).trajectory
    assert run.speed_pu[-1, 0] > 1.04
    total_mw = run.accelerating_mw.sum(axis=1)
    drawn_mw = total_mw[run.time_s > 0.2][0] - total_mw[run.time_s > 0.2]
    assert drawn_mw[-1] == approx(1.2 * 0.08 * MVA, rel=0.02)
    assert drawn_mw.max() < 1.1 * 1.2 * 0.08 * MVA


def imported_ggov1(name):
    scenario = load_scenario(FAULTS / "ggov1" / f"{name}.yaml")
    assert not scenario.warnings
    return MACHINE | {"GGOV1": scenario.dynamics.models["G1"]["GGOV1"]}


def test_ggov1_s_droop_is_on_trate():
    """30 MW are 5 % of Trate, whatever the machine's base."""
    plant = imported_ggov1("trate") | {"GENCLS": {"H": 12, "xd1": 0.01}}
    run = lose_load([(330, plant)], 30, 300, **{"simulation.duration_s": 60}).trajectory
    lost_mw = 330 - 300 * (run.bus_voltage_pu[-1, 1] / run.bus_voltage_pu[0, 1]) ** 2
    assert run.speed_pu[-1, 0] - 1 == approx(0.05 * lost_mw / 600, rel=0.02)


def test_ggov1_with_no_droop_restores_the_frequency():
    run = lose_load(
        [(110, imported_ggov1("isochronous"))], 10, 100, **{"simulation.duration_s": 60}
    ).trajectory
    assert run.speed_pu.max() > 1.003
    assert run.speed_pu[-1, 0] == approx(1, abs=1e-5)


def test_repca1_on_a_remote_branch_has_a_limit_that_andes_confirms():
    scenario = load_scenario(FAULTS / "repca1" / "case.yaml")
    limit = tep_ray.evaluate(scenario, None).years[0].snapshots[0].limit
    assert limit.secure and limit.ttc_mw > 0 and not limit.solver_failures
    network = network_of(load_scenario(scenario, {"engine": "andes", "simulation.duration_s": 1}))
    point = np.array([list(limit.dispatch_mw.values())])
    assert simulator_for(network).simulate(point, network.case.contingencies[0])[0].secure


def test_repca1_measures_a_branch_where_it_is_told_as_andes_s_line_does():
    """A transformer with losses, charging and a tap, from each end; and the converter's own output."""
    plant = CONVERTER | {"REECB1": FLAGS}
    control = {"VCFlag": 1, "RefFlag": 0, "Fflag": 0, "PUflag": 1}
    plants = [
        (bus, 50 * bus, 1.02, MVA, plant | {"REPCA1": control | line})
        for bus, line in enumerate([{"line": "4-5"}, {"line": "5-4"}, {}], 1)
    ]
    lines = [(1, 4, 0, 0.05), (2, 4, 0, 0.05), (3, 4, 0, 0.05), (4, 5, 0.01, 0.08, 0.1, 1.03)]
    system = Rig(*small_grid(lines, [*plants, (5, 0, 1, 100, INFINITE)], slack=5)).system
    line, control = system.Line, system.REPCA1
    assert control.Pbranch.v * MVA / 100 == approx([line.a1.e[3], line.a2.e[3], 1.5], abs=1e-5)
    assert control.Qbranch.v * MVA / 100 == approx([line.v1.e[3], line.v2.e[3], line.v1.e[2]], abs=1e-5)


@pytest.mark.parametrize("engine", ["compiled", "andes"])
def test_a_machine_with_impossible_power_is_a_model_failure_and_not_instability(engine):
    """A damping of the wrong sign makes the turbine's power run away."""
    broken = MACHINE | record("TGOV1", "0.05 0.5 1 0 1 1 -400")
    outcome = lose_load([(100, MACHINE), (50, broken)], 30, 120, engine=engine)
    assert (outcome.verdict, outcome.critical_machines) == ("solver_failure", ())
    assert outcome.detail.startswith("a model failed: G2 has an impossible accelerating power")


def test_a_limit_warns_of_a_model_that_failed():
    scenario = load_scenario("two_area", {"audit.dispatches": 0, "years": 1})
    sets = scenario.dynamics.models
    broken = {**sets, "G1": {**sets.get("G1", {}), "TGOV1": {"Dt": -900.0}}}
    scenario = scenario.model_copy(
        update={"dynamics": scenario.dynamics.model_copy(update={"models": broken})}
    )
    limit = tep_ray.evaluate(scenario, None).years[0].snapshots[0].limit
    assert any("a model failed: G1 has" in warning for warning in limit.warnings)


def test_pss2a_refuses_more_stages_than_psse_has():
    network, _ = star([(0.5, EXCITED | {"PSS2A": {"M": 5, "N": 2}})])
    with pytest.raises(InputError, match=r"plant G1: PSS2A\.M times N must be 8 at most"):
        simulator_for(network)
