"""Many plants on one grid, each read from its own DYR records and joined to the grid by its own line.

Plants with equal data move alike to rounding, so one run compares every variant of a model.
"""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tep_ray import load_scenario
from tep_ray.dynamics.compiler.stored import program_of
from tep_ray.dynamics.engines import simulator_for
from tep_ray.importers import import_grid
from tep_ray.importers.model_sets import PARENTS
from tep_ray.models.catalogue import catalogue, layouts
from tep_ray.scenario.contingencies import Contingency
from tests.studies import ANY_VOLTAGE, network_of
from validation.samples import SAMPLES

FIRST_BUS = 11
MVA = 200  # not the system's base, so that a value on the wrong one shows
MOVED_PU = 1e-7
ABSORBING = "absorbing"
# The model that stands in where a sample names no parent of that kind.
USUAL = {"syn": "GENROU", "avr": "SEXS", "reg": "REGCA1", "ree": "REECA1", "rego": "WTDTA1"}
USUAL |= {"rea": "WTARA1", "rep": "WTPTA1"}


def tokens(sample):
    return sample.split("+")[0].split()


def usual_values(sample):
    return [token.split("|")[0].rstrip("?=") for token in tokens(sample)]


def plant(name, sample, values=None):
    """Each model's values, with those of the models that it needs."""
    models = {name: values or usual_values(sample)}
    waiting = [name]
    for named in map(str.strip, sample.split("+")[1:]):
        if named == ABSORBING:
            continue
        other, _, which = named.partition("#")
        models[other] = usual_values(SAMPLES[other][int(which or 0)])
        waiting.append(other)
    while waiting:
        for key in PARENTS.keys() & set(catalogue()[waiting.pop()].mandatory):
            if PARENTS[key][0] not in (catalogue()[model].group for model in models):
                models[USUAL[key]] = usual_values(SAMPLES[USUAL[key]][0])
                waiting.append(USUAL[key])
    return models


def grid(plants, output_mw=None, voltage_pu=None, sign=1):
    """Bus 1 is a large machine's. Bus 2 holds load and bus 3 generation and capacitors, each to be lost."""
    n, size = len(plants), len(plants) * MVA
    buses = range(FIRST_BUS, FIRST_BUS + n)
    output_mw = [0.7 * MVA * sign] * n if output_mw is None else output_mw
    voltage_pu = [1 + 0.02 * sign] * n if voltage_pu is None else voltage_pu
    mvar, least_mw = 0.1 * MVA * sign, min(sign * MVA, 0)
    sections = [
        ["1,'',230,3", "2,'',230,1", "3,'',230,1", *(f"{bus},'',230,2" for bus in buses)],
        [
            f"{bus},'1',1,1,1,{p * size},{q * size}"
            for bus, p, q in [(1, 2, 0.5), (2, 0.4, 1.5), (3, -0.4, -1)]
        ],
        [],
        [f"1,'1',0,0,99999,-99999,1,0,{3 * size},0,0.5,0,0,1,1,100,{3 * size},0"]
        + [
            f"{bus},'1',{p},{mvar},{MVA},{-MVA},{v},0,{MVA},0.003,0.25,0,0,1,1,100,{MVA},{least_mw}"
            for bus, p, v in zip(buses, output_mw, voltage_pu, strict=True)
        ],
        [f"1,{bus},'1',0,{1 / size},0" for bus in (2, 3)] + [f"{bus},1,'1',0.005,0.1,0" for bus in buses],
    ]
    raw = "0, 100, 33, 0, 1, 60\n\n\n" + "".join("\n".join([*rows, "0\n"]) for rows in sections) + "0\nQ\n"
    dyr = "1 'GENCLS' 1 5 15 /\n" + "".join(
        f"{bus} '{name}' 1 {' '.join(values).format(bus=bus)} /\n"
        for bus, models in zip(buses, plants, strict=True)
        for name, values in models.items()
    )
    with TemporaryDirectory() as folder:
        files = [Path(folder, "bench.raw"), Path(folder, "bench.dyr")]
        for file, text in zip(files, (raw, dyr), strict=True):
            file.write_text(text)
        return import_grid(*files)


def disturbances(count):
    """Voltage and frequency each go both ways: far, and so little that converters see no dip."""
    yield Contingency(name="fault", kind="fault", bus=1, duration_s=0.15, x_pu=0.02 / count)
    yield Contingency(name="sag", kind="fault", bus=1, duration_s=1, x_pu=1 / count)
    for buses in ([2], [3], [2, 3]):
        trip = [(1, bus) for bus in buses]
        yield Contingency(name=f"lose {buses}", kind="trip", trip=trip)


def simulate(scenario, contingency, engine="compiled", duration_s=6, step_s=1 / 60):
    settings = {"engine": engine, "simulation.duration_s": duration_s, "simulation.step_s": step_s}
    network = network_of(load_scenario(scenario, ANY_VOLTAGE | settings))
    assert engine == "andes" or not program_of(network.case).unsupported, program_of(network.case).unsupported
    point = np.array([[plant.p_mw for plant in scenario.plants if plant.in_service]])
    [outcome] = simulator_for(network).simulate(point, contingency, record=True)
    assert outcome.verdict == "stable", (contingency and contingency.name, outcome.verdict, outcome.detail)
    return outcome.trajectory


def terminal_voltages(run):
    """[time, plant], as phasors from the grid's bus."""
    return (run.bus_voltage_pu * np.exp(1j * (run.bus_angle_rad - run.bus_angle_rad[:, :1])))[:, 3:]


def moves(token):
    first, *others = token.rstrip("?=").split("|")
    if others:
        return [other for other in others if other != first]
    return [str(float(first) * (0.96 if "=" in token else 0.8) or 0.05)]


def idle_columns(name):
    """The columns that change no trajectory in any sample, whichever way it is disturbed."""
    columns = layouts()[name].columns
    idle = set(columns)
    for sample in SAMPLES[name]:
        usual = usual_values(sample)
        variants = [
            (column, [*usual[:k], value, *usual[k + 1 :]])
            for k, (column, token) in enumerate(zip(columns, tokens(sample), strict=True))
            for value in moves(token)
            if column in idle
        ]
        plants = [plant(name, sample, values) for values in (usual, usual, *(v for _, v in variants))]
        scenario = grid(plants, sign=-1 if ABSORBING in sample else 1)
        for contingency in disturbances(len(variants) + 2):
            voltages = terminal_voltages(simulate(scenario, contingency))
            twin, *changes = np.abs(voltages[:, 1:] - voltages[:, :1]).max(axis=0)
            assert twin < MOVED_PU / 10, "two equal plants differ, so a difference proves nothing"
            idle -= {column for (column, _), by in zip(variants, changes, strict=True) if by > MOVED_PU}
    return idle


def random_value(token, random):
    if "|" in token:
        return random.choice(token.split("|"))
    if "?" in token and random.random() < 0.3:
        return "0"
    return str(float(token.rstrip("?=")) * (1.05 if "=" in token else 1.5) ** random.uniform(-1, 1))


def drift_from_rest(name, engine, count=6, seed=0):
    """The most that a terminal voltage moves, with random data and no disturbance.

    The run is short, because a random stabiliser can make its plant unstable, and grow from round-off.
    """
    random = np.random.default_rng(seed)
    plants = [
        plant(name, sample, [random_value(token, random) for token in tokens(sample)])
        for sample in SAMPLES[name]
        for _ in range(count)
    ]
    scenario = grid(
        plants, random.uniform(0.3, 0.8, len(plants)) * MVA, random.uniform(0.99, 1.04, len(plants))
    )
    voltages = terminal_voltages(simulate(scenario, None, engine, duration_s=0.4, step_s=1 / 30))
    return np.abs(voltages - voltages[0]).max()


def engine_difference_pu(name):
    """The most that a terminal voltage differs between the engines through a fault, with each sample."""
    scenario = grid([plant(name, sample) for sample in SAMPLES[name]])
    fault = next(disturbances(len(SAMPLES[name]))).model_copy(update={"x_pu": 0.06 / len(SAMPLES[name])})
    ours, theirs = (simulate(scenario, fault, engine, 2, 1 / 120) for engine in ("compiled", "andes"))
    times = np.arange(0.3, 2, 0.01)  # after the last switching, which they sample differently
    first, second = (
        np.array([np.interp(times, run.time_s, curve) for curve in terminal_voltages(run).T])
        for run in (ours, theirs)
    )
    return np.abs(first - second).max()
