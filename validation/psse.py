"""PSS/E's own output for a line trip, from the benchmarks of PowerSimulationsDynamics.jl."""

from typing import NamedTuple

import numpy as np

from tep_ray.importers import import_grid
from tep_ray.scenario.contingencies import DISTURBANCE_S, Contingency
from tep_ray.scenario.rows import LoadModel
from validation.bench import simulate

TRIP_S = 1.0
LIMITS = {"deg": 0.2, "pu": 0.002}


class Benchmark(NamedTuple):
    models: tuple[str, ...]  # that it exercises
    raw: str
    dyr: str
    output: str
    trip: tuple[int, int] = (101, 102)
    # The output's columns after the time: a rotor's angle or speed, or the nth bus's voltage or angle.
    columns: tuple[tuple[str, int], ...] = (("angle", 1),)
    loads: tuple[LoadModel, ...] = ()


def _three_bus(folder, name, **more):
    files = ("ThreeBusMulti.raw", f"ThreeBus_{name}.dyr", f"TEST_{name}.csv")
    return Benchmark((name.partition("_")[0],), *(f"{folder}/{file}" for file in files), **more)


BENCHMARKS = {
    "GENROU": _three_bus(".", "GENROU"),
    "GENROU_NO_SAT": _three_bus(".", "GENROU_NO_SAT"),
    "GENROE": _three_bus("GENROE", "GENROE"),
    "GENSAL": _three_bus("GENSAL", "GENSAL"),
    "ESAC1A": _three_bus("AC1A", "ESAC1A", columns=(("angle", 1), ("voltage", 1))),
    "LOAD": Benchmark(
        ("MixedLoad",),
        "LOAD/ThreeBusMulti.raw",
        "LOAD/ThreeBus_GENROU.dyr",
        "LOAD/constantcurrent.csv",
        columns=(("voltage", 1), ("bus angle", 1), ("voltage", 2), ("bus angle", 2)),
        loads=(LoadModel(p_current=1, q_current=1),),
    ),
    "EXST1": Benchmark(
        ("EXST1", "HYGOV"),
        "EXST1/TVC_System_32.raw",
        "EXST1/TVC_System.dyr",
        "EXST1/results_PSSe.csv",
        (1, 4),
        (*(("voltage", bus) for bus in range(4)), ("speed", 1)),
    ),
}


def errors(folder, benchmark, engine, until_s=20.0):
    """The largest difference from PSS/E, by unit."""
    scenario = import_grid(folder / benchmark.raw, folder / benchmark.dyr)
    assert not [w for w in scenario.warnings if "dropped" in w or "replaced" in w or "ignored" in w]
    trip = Contingency(name="trip", kind="trip", trip=[benchmark.trip])
    scenario, shift_s = scenario.model_copy(update={"load_models": benchmark.loads}), DISTURBANCE_S - TRIP_S
    run = simulate(scenario, trip, engine, until_s + shift_s, 1 / 120)
    time_s, *theirs = np.loadtxt(folder / benchmark.output, delimiter=",").T
    compared = (np.abs(time_s - TRIP_S) > 0.01) & (time_s < until_s)  # a voltage has two values at the trip
    curves = {"angle": np.degrees(run.angle_rad), "voltage": run.bus_voltage_pu, "speed": run.speed_pu - 1}
    curves["bus angle"], worst = np.degrees(run.bus_angle_rad), {}
    for (kind, which), expected in zip(benchmark.columns, theirs, strict=False):
        ours = np.interp(time_s + shift_s, run.time_s, curves[kind][:, which])
        unit = "deg" if "angle" in kind else "pu"
        worst[unit] = max(worst.get(unit, 0), float(np.abs(ours - expected)[compared].max()))
    return worst
