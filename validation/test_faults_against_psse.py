"""Controllers against values read from PSS/E's published output. Times count from the disturbance.

The bolted faults are from `OpenIPSLVerification/VerficationRoutines/PSSE` in ALSETLab's
NYPAModelTransformation (PSS/E 33), and the others from `test/benchmarks/psse` in PowerSimulationsDynamics.jl.
Each comparison is made again with one wrong parameter, and must then fail.
"""

from typing import NamedTuple

import numpy as np
import pytest

from tep_ray import Scenario, load_scenario
from tep_ray.importers import import_grid
from tep_ray.scenario.contingencies import DISTURBANCE_S, Contingency
from tests.models.rig import Rig, record, small_grid
from tests.studies import ANY_VOLTAGE, network_of
from validation.psse import LIMITS
from validation.test_controls_against_psse import both_engines, run, settings


def largest(time_s, curve, times_s, psse):
    return float(np.abs(np.interp(times_s, time_s - DISTURBANCE_S, curve) - psse).max())


def changed(models, name, values):
    assert values.keys() <= models[name].keys()
    return models | {name: models[name] | values}


@pytest.fixture
def within_limits(record_property):
    def check(model, errors):
        for unit, error in errors.items():
            record_property("error", (model, "PSS/E", error, unit))
        assert all(error < LIMITS[unit] for unit, error in errors.items()), errors

    return check


class FaultRun(NamedTuple):
    models: dict  # the machine's is the first
    quantity: str
    psse: dict  # by time: the rotor's angle in degrees, and the quantity
    wrong: dict


GENROE = record("GENROE", "5 0.07 0.9 0.09 4.28 0 1.84 1.75 0.41 0.6 0.2 0.12 0.11 0.39")
FAULT_RUNS = {
    # The source's script names GENROU, but the output's heading and its angle at rest are GENROE's.
    "SCRX": FaultRun(
        GENROE | record("SCRX", "0.1 1 100 0.005 -10 10 0 0"),
        "voltage",
        {
            0.14: (40.8065, 0.46378),
            0.4: (42.9597, 1.10644),
            0.55: (21.4636, 1.16636),
            1.33: (43.801, 0.962697),
            2.79: (29.1869, 1.01305),
        },
        {"K": 90},
    ),
    "IEEET2": FaultRun(
        GENROE | record("IEEET2", "0.02 200 0.001 2 -2 0.1 0.55 0.06 0.3 0.6 2.85 0.3 3.8 0.6"),
        "voltage",
        {
            0.19: (45.4281, 0.858464),
            0.72: (24.5178, 1.0147),
            1.35: (38.297, 1.02556),
            1.5: (34.6207, 1.03159),
            3: (33.3011, 0.985519),
        },
        {"KF": 0.048},
    ),
    "GGOV1": FaultRun(
        record("GENROU", "5 0.05 0.7 0.1 4 0 1.41 1.35 0.3 0.6 0.2 0.12 0.1 0.5")
        | record(
            "GGOV1",
            "0 0 0.04 1 0.05 -0.05 10 2 0 1 1 0.15 0.5 1.5 0.2 0.1 0 0 3 2 0.67 1 0 0.1 -0.1 0 0.1 10 0.1 "
            "0 0 4 5 99 -99",
        ),
        "mechanical power",
        {
            0.2: (40.8973, 0.391411),
            0.3: (44.6451, 0.384052),
            0.4: (41.8338, 0.383616),
            0.82: (19.6219, 0.416438),
            3: (31.5314, 0.398769),
        },
        {"Kpgov": 7},
    ),
    # The output's columns for the stabiliser's signal and the voltages hold other quantities.
    "PSS2B": FaultRun(
        GENROE
        | record("ESST1A", "1 1 0.1 0.3 -0.3 2 10 0.08 0.083 300 0.1 7 -7 5.2 -5.2 0.38 1 1 1 0")
        | record(
            "PSS2B",
            "1 0 3 0 0 0 2 2 0 2 0 2 0.1564 1 0 0 10 0.25 0.03 0.15 0.015 0 0 999 -999 999 -999 0.1 -0.1",
        ),
        "power",
        {
            0.3: (51.3069, 0.69057),
            0.82: (24.0555, 0.191138),
            1.56: (37.4039, 0.427581),
            1.73: (31.2361, 0.322562),
            3: (31.6937, 0.375535),
        },
        {"Ks1": 2},
    ),
}
FAULT_S = 0.151  # PSS/E cleared it one step after the 0.15 s that was asked for
OUTPUT_PU, LOAD_PU, LOAD_AT_REST_PU = 0.4, 0.5, 0.992
# The load's voltage in the fault, and the share of its current that PSS/E then draws. Both follow from the
# output's bus voltages and power by the network's equations alone. Here the share is that voltage over 0.5.
LOAD_IN_FAULT_PU, PSSE_SHARE = 0.19, 0.687
MISSING_CONDUCTANCE_PU = LOAD_PU / LOAD_AT_REST_PU * (PSSE_SHARE / LOAD_IN_FAULT_PU - 1 / 0.5)


def single_machine(engine, models):
    lines = [(1, 2, 0.2), (2, 3, 0.2), (2, 22, 0.1), (3, 22, 0.1)]
    plant = {"mva": 100, "voltage_pu": 1, "min_mw": 0, "max_mw": 80, "price": 1}
    scenario = Scenario(
        format=1,
        security="adequacy",
        grid={
            "slack_bus": 3,
            "frequency_hz": 50,
            "buses": [{"bus": bus} for bus in (1, 2, 3, 22)],
            "branches": [{"from_bus": a, "to_bus": b, "r_pu": x / 200, "x_pu": x} for a, b, x in lines],
        },
        loads=[{"bus": 2, "p_mw": 100 * LOAD_PU, "q_mvar": 10}],
        load_models=[{"p_current": 1}],
        plants=[{"name": f"G{bus}", "bus": bus, **plant} for bus in (1, 3)],
        dynamics={"models": {"G1": models, "G3": {"GENCLS": {"H": 0, "xd1": 0.2}}}},
    )
    return network_of(load_scenario(scenario, ANY_VOLTAGE | settings(engine, 3.2, 0.005)))


def fault_errors(name, engine, wrong=False, psse_load=True, psse_swing=True):
    """Two differences from PSS/E that are no controller's are made up for, unless they are switched off.

    A shunt draws the rest of PSS/E's load during the fault. And PSS/E divides the mechanical power by the
    speed, which to first order is a damping equal to that power.
    """
    case = FAULT_RUNS[name]
    damping = OUTPUT_PU * psse_swing
    models = changed(case.models, next(iter(case.models)), {"D": damping})
    models = changed(models, name, case.wrong if wrong else {})
    fault = {"kind": "fault", "duration_s": FAULT_S, "x_pu": 1e-5}
    events = [fault | {"bus": 22}] + [fault | {"bus": 2, "r_pu": 1 / MISSING_CONDUCTANCE_PU}] * psse_load
    point = [100 * OUTPUT_PU, 100 * (LOAD_PU - OUTPUT_PU)]
    ours = run(single_machine(engine, models), point, Contingency(name="fault", events=events))
    own, far = (ours.bus_voltage_pu * np.exp(1j * ours.bus_angle_rad))[:, :2].T
    power = (own * np.conj((own - far) / (0.001 + 0.2j))).real
    mechanical = power + ours.accelerating_mw[:, 0] / 100 + damping * (ours.speed_pu[:, 0] - 1)
    curve = {"voltage": abs(own), "power": power, "mechanical power": mechanical}[case.quantity]
    angles, values = np.transpose(list(case.psse.values()))
    return {
        "deg": largest(ours.time_s, np.degrees(ours.angle_rad[:, 0]), list(case.psse), angles),
        "pu": largest(ours.time_s, curve, list(case.psse), values),
    }


@both_engines
@pytest.mark.parametrize("name", FAULT_RUNS)
def test_a_bolted_fault(within_limits, name, engine):
    within_limits(name, fault_errors(name, engine))


@pytest.mark.parametrize("name", FAULT_RUNS)
def test_a_bolted_fault_shows_a_wrong_parameter(name):
    errors = fault_errors(name, "compiled", wrong=True)
    assert any(error > LIMITS[unit] for unit, error in errors.items()), errors


@pytest.mark.parametrize("name", FAULT_RUNS)
def test_a_bolted_fault_misses_with_our_own_load_and_swing_equation(record_property, name):
    """Puts the miss in the table. Once there is none, `fault_errors` need make up for nothing."""
    error = fault_errors(name, "compiled", psse_load=False, psse_swing=False)["deg"]
    record_property("error", (name, "PSS/E, unadjusted", error, "deg"))
    assert error > LIMITS["deg"]


def test_the_swing_equation_alone_makes_a_bolted_fault_miss():
    assert fault_errors("SCRX", "compiled", psse_swing=False)["deg"] > LIMITS["deg"]


def reference_step_error(**wrong):
    """In ANDES only: the compiled engine has no such event. Both inputs reach both of their limits."""
    plant = record("GENROU", "7 999 0.4 999 4 0 2.2 2.2 0.3 0.3 0.3 0.2 0 0")
    plant |= record("SEXS", "1 1 120 0.4 -10 10") | record(
        "PSS2B",
        "1 0 3 0 5 1 1.5 1.5 0 1.5 0 1.5 0.1875 1 0.5 0.1 2 0.59451 0.0447 0.59451 0.0447 1 1 "
        "0.00035 -0.00055 0.915 0.895 0.1 -0.1",
    )
    plants = [
        (1, 90, 1, 100, changed(plant, "PSS2B", wrong)),
        (2, 0, 0.95512, 100, {"GENCLS": {"H": 0, "xd1": 1e-5}}),
    ]
    grid = small_grid([(1, 2, 0, 0.45)], plants, slack=2, **settings("andes", 1.3, 1 / 120))
    rig = Rig(*grid, changes=[(DISTURBANCE_S, "SEXS", 0, "vref0", 1.04691)]).run()
    times_s = [0.15, 0.3, 0.5, 0.65, 0.8, 0.95, 1.1]
    psse = {
        "v": [1.003929, 1.012486, 1.026005, 1.034567, 1.037776, 1.035682, 1.032587],
        "Pe": [0.910766, 0.919363, 0.899421, 0.881153, 0.876451, 0.888073, 0.908597],
    }
    return max(largest(rig.time_s, rig.curve("GENROU", 0, key), times_s, psse[key]) for key in psse)


def test_pss2b_with_limited_inputs_after_a_step_of_the_voltage_reference(within_limits):
    within_limits("PSS2B", {"pu": reference_step_error()})


def test_a_step_of_the_voltage_reference_shows_a_wrong_limit():
    assert reference_step_error(VS2MIN=0) > LIMITS["pu"]


class TripRun(NamedTuple):
    values: str
    psse: dict  # the terminal voltage, by time
    wrong: dict


TRIP_RUNS = {
    "ESST1A": TripRun(
        "1 1 0.01 5 -5 14.142136 20 14.142136 20 200 0.1 6.3 2.1 6 0 0.5 0.01 0.01 0.01 2.8",
        {0.35: 0.940421, 0.5: 0.959198, 0.7: 0.985153, 1: 0.992978, 1.25: 1.015563, 1.45: 1.032306},
        {"KC": 0.4},
    ),
    "EXAC1": TripRun(
        "0.01 1 1 200 0.2 10 -10 0.1 0.001 0.1 1 1 1 1 0 1.2 0",
        {0.15: 0.945231, 0.3: 0.953415, 0.5: 0.983046, 0.65: 1.01058, 1.7: 0.987976, 2.1: 1.00848},
        {"KD": 0.8},
    ),
}


def trip_error(reference_data, name, engine, wrong=False):
    """These runs have the grid, the machine and the governor of EXST1's."""
    case, folder = TRIP_RUNS[name], reference_data / "psse_trajectories" / "EXST1"
    scenario = import_grid(folder / "TVC_System_32.raw", folder / "TVC_System.dyr")
    models = scenario.dynamics.models["G2"]
    del models["EXST1"]
    models |= changed(record(name, case.values), name, case.wrong if wrong else {})
    network = network_of(load_scenario(scenario, ANY_VOLTAGE | settings(engine, 2.3, 0.005)))
    trip = Contingency(name="trip", kind="trip", trip=[(1, 4)])
    ours = run(network, [plant.p_mw for plant in scenario.plants], trip)
    return largest(ours.time_s, ours.bus_voltage_pu[:, 1], list(case.psse), list(case.psse.values()))


@both_engines
@pytest.mark.parametrize("name", TRIP_RUNS)
def test_a_line_trip(within_limits, reference_data, name, engine):
    within_limits(name, {"pu": trip_error(reference_data, name, engine)})


@pytest.mark.parametrize("name", TRIP_RUNS)
def test_a_line_trip_shows_a_wrong_parameter(reference_data, name):
    assert trip_error(reference_data, name, "compiled", wrong=True) > LIMITS["pu"]
