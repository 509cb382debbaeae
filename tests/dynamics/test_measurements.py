"""Damping, frequency and system strength, against eigenvalues, Kundur's figures and hand calculations."""

import contextlib
import io

import numpy as np
import pytest

from tep_ray import load_scenario
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics.andes_case import andes_case
from tep_ray.dynamics.andes_setup import new_system
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.protocol import Trajectory
from tep_ray.dynamics.ringdown import least_damped_mode, ringdown
from tep_ray.scenario.contingencies import Contingency
from tests.studies import network_of, table_2


def measured(network, point, **event):
    [outcome] = simulator_for(network).simulate(point[None], Contingency(name="c", **event), True, 20)
    return outcome


def kundur(**controls):
    """Example 12.6, whose loads are constant current and constant impedance."""
    models = dict(load_scenario("two_area").dynamics.models)
    models["kundur"] = {"GENROU": {**models["kundur"]["GENROU"], "D": 0}, **controls}
    changes = {"dynamics.models": models, "load_models": [{"p_current": 1}], "links.HVDC.in_service": False}
    return network_of(load_scenario("two_area", changes)), np.array([700, 700, 719, 700.0]), 7


def dispatched(network, bus, limit_mw=None):
    return network, optimal_dispatch(network, limit_mw).point, bus


STATIC = {"K": 200, "TATB": 1, "TB": 1, "TE": 0.01, "EMIN": -9, "EMAX": 9}
CASES = {
    "constant field": (kundur, 0.032),
    "static exciters": (lambda: kundur(SEXS=STATIC), -0.008),
    "two_area": (lambda: dispatched(network_of(load_scenario("two_area"), 1, [(7, 8)]), 7), None),
    "two_area, doubled": (
        lambda: dispatched(network_of(load_scenario("two_area"), 1, [(7, 8), (8, 9)] * 2), 7),
        None,
    ),
    "ieee39": (lambda: dispatched(table_2(1), 16, 1500), None),
}


@pytest.mark.parametrize("name", CASES)
def test_the_least_damped_mode_is_that_of_the_eigenvalues(name):
    (network, point, bus), published = CASES[name][0](), CASES[name][1]
    system = new_system(andes_case(network, point, None))
    with contextlib.redirect_stdout(io.StringIO()):
        system.setup(), system.PFlow.run(), system.TDS.init(), system.EIG.run()
    poles = system.EIG.mu[(system.EIG.mu.imag > 0.6) & (system.EIG.mu.imag < 19)]
    pole = poles[np.argmax(poles.real / abs(poles))]
    found = measured(network, point, kind="fault", bus=bus, x_pu=0.2, duration_s=0.08).measurements
    assert found.damping_ratio == pytest.approx(-pole.real / abs(pole), abs=0.005)
    assert found.mode_hz == pytest.approx(pole.imag / 2 / np.pi, rel=0.02)
    assert published is None or found.damping_ratio == pytest.approx(published, abs=0.01)


def stiff_grid(models, plants=(), **changes):
    """Two 500 MVA machines at bus 1, and a load of constant power beyond 0.02 per unit."""
    machines = [{"name": name, "bus": 1, "max_mw": 500, "mva": 500, "price": 1} for name in "AB"]
    settings = {"plants": [*machines, *plants], "dynamics.models": models, **changes}
    settings |= {"loads": [{"bus": 2, "p_mw": 300}], "load_models": [{"p_power": 1}]}
    base = {
        "grid.buses": [{"bus": 1}, {"bus": 2}],
        "grid.branches": [{"corridor": "1-2", "x_pu": 0.04, "circuits": 2}],
    }
    empty = {"grid.shunts": [], "candidates": [], "load_growth": [], "expansions": [], "contingencies": []}
    empty |= {"links": [], "interface": None, "ttc.method": "cuts", "grid.slack_bus": 1}
    return network_of(load_scenario("two_area", base | empty | settings))


MACHINE = {"GENCLS": {"H": 5, "xd1": 0.25}}


def test_frequency_after_a_trip_follows_the_swing_equation_and_the_droop():
    governed = MACHINE | {"TGOV1": {"R": 0.05, "T1": 0.05, "T2": 1, "T3": 1, "VMAX": 1, "VMIN": 0}}
    point = np.array([280, 20.0])
    free = measured(stiff_grid({"A": MACHINE, "B": MACHINE}), point, kind="plant_trip", plant="B")
    assert free.measurements.rocof_hz_s == pytest.approx(60 * 20 / (2 * 5 * 500), rel=0.005)
    held = measured(stiff_grid({"A": governed, "B": governed}), point, kind="plant_trip", plant="B")
    assert 60 - held.measurements.min_frequency_hz == pytest.approx(60 * 0.05 * 20 / 500, rel=0.01)
    shed = measured(
        stiff_grid({"A": governed, "B": governed}), point * 0 + 150, kind="load_loss", bus=2, share=0.1
    )
    assert shed.measurements.max_frequency_hz - 60 == pytest.approx(60 * 0.05 * 30 / 1000, rel=0.01)


def test_the_short_circuit_ratio_counts_neighbours_and_the_outage():
    links = [{"name": name, "from_bus": bus, "max_mw": 200} for name, bus in (("near", 1), ("far", 2))]
    network = stiff_grid({"A": MACHINE, "B": MACHINE}, links=links)
    found = measured(network, np.array([225, 225, 100, 50.0]), kind="trip", trip="1-2").measurements
    sources = 0.25 / 10  # on 100 MVA
    assert found.short_circuit_ratio == pytest.approx(1 / (0.5 * (sources + 0.04) + 1.0 * sources), rel=1e-4)


@pytest.mark.parametrize("machines", [30, 400])
def test_the_least_damped_mode_is_found_among_fewer_or_more_machines_than_samples(machines):
    random, step_s = np.random.default_rng(machines), 1 / 120
    time_s, speed_pu = np.arange(0, 20, step_s), 1
    for damping, hz in ((0.04, 0.7), (0.09, 1.3), (0.15, 0.35)):
        pole = 2 * np.pi * hz * (1j - damping / np.sqrt(1 - damping**2))
        shape = random.normal(size=machines) + 1j * random.normal(size=machines)
        speed_pu = speed_pu + 1e-3 * np.outer(np.exp(pole * time_s), shape).real
    names, inertia = tuple(map(str, range(machines))), random.uniform(1, 9, machines)
    run = Trajectory(names, time_s, speed_pu, speed_pu, speed_pu, inertia, None, None, None)
    assert least_damped_mode(ringdown(run, 0, step_s)) == pytest.approx((0.04, 0.7), rel=0.01)
