"""Models against values read from PSS/E's published output.

Those of REGFMA1 are from InterPSS's `Regfma1NativeReferenceCheckpoints` (PSS/E 36.7), and the others from
`test/benchmarks/psse` in PowerSimulationsDynamics.jl. Times count from the disturbance.
"""

import numpy as np
import pytest

from tep_ray import load_scenario
from tep_ray.dynamics.engines import simulator_for
from tep_ray.importers import import_grid
from tep_ray.scenario.contingencies import DISTURBANCE_S, Contingency
from tests.models.rig import Rig, record, small_grid
from tests.studies import ANY_VOLTAGE, network_of

both_engines = pytest.mark.parametrize("engine", ["compiled", "andes"])
LIMIT_PU, LIMIT_DEG = 0.002, 0.2
SOLAR = "REGCA1 REECB1 REPCA1"
TRIP_S = DISTURBANCE_S + 0.01


def settings(engine, duration_s, step_s):
    return {"engine": engine, "simulation.duration_s": duration_s, "simulation.step_s": step_s}


def run(network, point, contingency):
    [outcome] = simulator_for(network).simulate(np.array([point]), contingency, record=True)
    assert outcome.secure, outcome.detail
    return outcome.trajectory


def trip(a, b):
    """A fault that draws nothing leaves only the trip, as it clears."""
    return Contingency(name="trip", kind="trip", trip=[(a, b)], at_s=0.01)


@pytest.fixture
def error(record_property):
    def largest(models, time_s, curve, psse, unit="pu"):
        worst = float(np.abs(np.interp(list(psse), time_s, curve) - list(psse.values())).max())
        for model in models.split():
            record_property("error", (model, "PSS/E", worst, unit))
        return worst

    return largest


def renewable_run(reference_data, engine, duration_s, changes=None):
    folder = reference_data / "psse_trajectories" / "RENA"
    scenario = import_grid(folder / "ThreeBusRenewable.raw", folder / "ThreeBus_REN_A_DEFAULT_FLAG.dyr")
    models = scenario.dynamics.models["G103"]
    assert set(models) == {"REGCA1", "REECB1", "REPCA1"}
    for model, values in (changes or {}).items():
        models[model].update({key: float(value) for key, value in values.items()})
    network = network_of(load_scenario(scenario, ANY_VOLTAGE | settings(engine, duration_s, 0.005)))
    return run(network, [plant.p_mw for plant in scenario.plants], trip(101, 103))


@both_engines
def test_a_solar_plant_s_power_and_voltage_through_a_whole_run(error, reference_data, engine):
    ours = renewable_run(reference_data, engine, 4.2)
    path = reference_data / "psse_trajectories" / "RENA" / "TEST_RENA_DEFAULT_FLAGS.csv"
    time_s, *theirs = np.loadtxt(path, delimiter=",")[202:].T
    far, own = (ours.bus_voltage_pu * np.exp(1j * ours.bus_angle_rad))[:, 1:].T
    power = own * np.conj((own - far) / (0.01 + 0.12j))  # into the only line that is left
    for curve, psse in zip((power.real, power.imag, abs(own)), theirs, strict=True):
        points = dict(zip(time_s - 1, psse, strict=True))
        assert error(SOLAR, ours.time_s - TRIP_S, curve, points) < LIMIT_PU


PLANT_VOLTAGE = {"RefFlag": 1, "Kp": 25, "Ki": 15, "emax": 0.4, "emin": -0.4, "dbd1": 0, "dbd2": 0}
VOLTAGE_AT_103 = {
    0: {0.03: 1.02383, 0.06: 1.01892, 0.11: 1.01278, 0.15: 1.01640, 0.2: 1.02015, 0.285: 1.01505, 1: 1.01642},
    1: {0.02: 1.02150, 0.05: 1.01842, 0.1: 1.01801, 0.2: 1.01711, 0.5: 1.01575, 1: 1.01532, 2: 1.01563},
}


@both_engines
@pytest.mark.parametrize("flag", VOLTAGE_AT_103)
def test_a_solar_plant_that_controls_its_voltage(error, reference_data, engine, flag):
    changes = {"REECB1": {"VFLAG": 1, "QFLAG": flag}, "REPCA1": PLANT_VOLTAGE}
    ours = renewable_run(reference_data, engine, 2.2, changes)
    found = error(SOLAR, ours.time_s - TRIP_S, ours.bus_voltage_pu[:, 2], VOLTAGE_AT_103[flag])
    assert found < LIMIT_PU


def round_rotor(saturation):
    return record("GENROU", f"8 0.03 0.4 0.05 6.175 0.05 1.8 1.7 0.3 0.55 0.25 0.2 {saturation}")


def three_bus_run(engine, models):
    plants = [(1, 0, 1.05, 100, {"GENCLS": {"H": 0, "xd1": 1e-5}}), (2, 100, 1.02, 100, models)]
    lines = [(1, 2, 0.01, 0.12), (1, 3, 0.01, 0.12), (2, 3, 0.01, 0.12)]
    return run(*small_grid(lines, plants, [(3, 250, 30)], **settings(engine, 4.2, 1 / 120)), trip(1, 2))


@both_engines
def test_ieeest_with_a_filter(error, engine):
    controls = record("SEXS", "0.4 5 20 1 -50 50")
    controls |= record("IEEEST", "1 0 1.013 0.013 0 0 1.013 0.113 0 0.02 0 0 1.65 1.65 3 0.1 -0.1 0 0")
    ours = three_bus_run(engine, round_rotor("0.1 0.8") | controls)
    psse = {1.1: 0.984371, 1.5: 0.985979, 2: 0.989008, 2.5: 0.99156, 3: 0.994695, 3.5: 0.997098, 4: 0.999571}
    assert error("IEEEST SEXS", ours.time_s - TRIP_S, ours.bus_voltage_pu[:, 1], psse) < LIMIT_PU


@both_engines
def test_gensae(error, engine):
    ours = three_bus_run(engine, record("GENSAE", "5 0.05 0.2 5 0 1 0.75 0.4 0.25 0.1 0.11 0.62"))
    psse = {0.15: 33.0741, 0.35: 32.6278, 0.835: 33.5978, 1.23: 33.2096, 1.735: 33.681, 2.65: 33.7851}
    assert error("GENSAE", ours.time_s - TRIP_S, np.degrees(ours.angle_rad[:, 1]), psse, "deg") < LIMIT_DEG


@both_engines
def test_gast(error, engine):
    controls = record("ESAC1A", "0.01 0.1 0 200 0.05 7 -7 1.333 0.02 0.8 0 0 1 0 0 0 0 10 -10")
    controls |= record("GAST", "0.05 0.2 0.2 2 1 2.5 1.1 0.01 0")
    ours = three_bus_run(engine, round_rotor("0 1") | controls)
    psse = {0.3: 57.3298, 0.6: 55.5604, 1: 50.8262, 1.5: 47.6814, 2: 45.1847, 2.5: 45.4881, 3.5: 46.5073}
    assert error("GAST", ours.time_s - TRIP_S, np.degrees(ours.angle_rad[:, 1]), psse, "deg") < LIMIT_DEG


def test_pss2a_after_a_step_of_the_voltage_reference(error):
    """In ANDES only: the compiled engine has no such event."""
    plant = record("GENROU", "7 999 0.4 999 4 0 2.2 2.2 0.3 0.3 0.3 0.2 0 0") | record(
        "SEXS", "1 1 120 0.4 -10 10"
    )
    plant |= record(
        "PSS2A", "1 0 3 0 5 1 1.5 1.5 0 1.5 0 1.5 0.1875 1 0.5 0.1 2 0.59451 0.0447 0.59451 0.0447 0.1 -0.1"
    )
    plants = [(1, 90, 1, 100, plant), (2, 0, 0.95512, 100, {"GENCLS": {"H": 0, "xd1": 1e-5}})]
    grid = small_grid([(1, 2, 0, 0.45)], plants, slack=2, **settings("andes", 2.3, 1 / 120))
    rig = Rig(*grid, changes=[(0.1, "SEXS", 0, "vref0", 1.04691)]).run()
    voltage = {0.5: 1.025617, 0.85: 1.040262, 1.2: 1.027456, 1.6: 1.014445, 2.1: 1.028017}
    power = {0.5: 0.899480, 0.75: 0.880562, 1.2: 0.898618, 1.6: 0.912151, 2.1: 0.895345}
    for variable, psse in (("v", voltage), ("Pe", power)):
        assert error("PSS2A", rig.time_s - 0.1, rig.curve("GENROU", 0, variable), psse) < LIMIT_PU


@both_engines
def test_csvgn1_after_a_loss_of_load(error, engine):
    svc = record("CSVGN1", "20 0 1 0.154833 1 0.005167 0 1 0 60")
    plants = [(1, 0, 1, 666.6, {"GENCLS": {"H": 0, "xd1": 0.24}}), (3, 0, 1.015, 500, svc)]
    lines = [(1, 2, 0, 0.0255, 0, 0.9524), (2, 3, 0.0115, 0.075, 1.12), (2, 4, 0, 1e-5)]
    loads = [(2, 400, 1), (4, 55, 0), (3, 140, 95)]
    ours = run(*small_grid(lines, plants, loads, frequency_hz=50, **settings(engine, 0.3, 0.001)), trip(2, 4))
    psse = {0.002: 1.025181, 0.005: 1.024003, 0.008: 1.022426, 0.012: 1.020304, 0.015: 1.018931}
    assert error("CSVGN1", ours.time_s - TRIP_S, ours.bus_voltage_pu[:, 2], psse) < LIMIT_PU / 4


VOLTAGE_AT_1 = {
    0: {0.005: 0.949304, 0.025: 0.948012, 0.049: 0.947698, 0.075: 1.019586, 0.1: 1.019888, 0.2: 1.019997},
    1: {0.005: 0.951555, 0.025: 0.954946, 0.049: 0.957393, 0.075: 1.024834, 0.1: 1.024272},
}


@both_engines
@pytest.mark.parametrize("flag", VOLTAGE_AT_1)
def test_regfma1_through_a_distant_fault(error, engine, flag):
    values = (
        f"{flag} {flag} 0.01 0.012 0.014 1.5 1.5 0.5 0.9 -0.9 0.8 -0.8 0.02 0.03 0.01 0.1 0.1 20 0.25 5.86"
    )
    plants = [
        (1, 20, 1.02, 50, record("REGFMA1", values, Re=0.015, Xe=0.23)),
        (3, 0, 1, 100, {"GENCLS": {"H": 0, "xd1": 0.01}}),
    ]
    grid = small_grid([(1, 2, 0, 0.1), (2, 3, 0, 0.1)], plants, slack=3, **settings(engine, 0.4, 0.001))
    ours = run(*grid, Contingency(name="fault", kind="fault", bus=2, duration_s=0.05, x_pu=1))
    time_s = ours.time_s - DISTURBANCE_S
    assert error("REGFMA1", time_s, ours.bus_voltage_pu[:, 0], VOLTAGE_AT_1[flag]) < LIMIT_PU / 4
