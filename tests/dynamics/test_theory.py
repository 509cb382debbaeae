"""Both engines and SIME against the equal-area criterion, published clearing times and PSS/E."""

import numpy as np
import pytest

from tep_ray import load_scenario
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.sime import equivalent_machine
from tep_ray.importers import import_grid
from tep_ray.scenario.contingencies import DISTURBANCE_S, Contingency
from tests.studies import ANY_VOLTAGE, angle_difference_deg, classical, network_of

FINE = {"simulation.step_s": 0.002, "simulation.duration_s": 2}
# Anderson and Fouad's nine-bus system.
WSCC = {
    "branches": [
        (1, 4, 0, 0.0576, 0),
        (2, 7, 0, 0.0625, 0),
        (3, 9, 0, 0.0586, 0),
        (4, 5, 0.01, 0.085, 0.176),
        (4, 6, 0.017, 0.092, 0.158),
        (5, 7, 0.032, 0.161, 0.306),
        (6, 9, 0.039, 0.17, 0.358),
        (7, 8, 0.0085, 0.072, 0.149),
        (8, 9, 0.0119, 0.1008, 0.209),
    ],
    "machines": [(1, 71.6, 1.04, 23.64, 0.0608), (2, 163, 1.025, 6.4, 0.1198), (3, 85, 1.025, 3.01, 0.1813)],
    "loads": [(5, 125, 50), (6, 90, 30), (8, 100, 35)],
}
# Kundur's example 13.1. Bus 4 is where the faulted circuit, of 0.93 per unit, starts.
ONE_MACHINE = {
    "branches": [(2, 3, 0, 0.15, 0), (3, 1, 0, 0.5, 0), (3, 4, 0, 0.0001, 0), (4, 1, 0, 0.9299, 0)],
    "machines": [(1, -90, 0.90081, 0, 1e-5), (2, 90, 1.0, 3.5, 0.3)],
}
PUBLISHED_CLEARING = [
    (WSCC, 7, [(5, 7)], 0.162),
    (WSCC, 9, [(6, 9)], 0.214),
    (ONE_MACHINE, 3, [(4, 1)], 0.0868),
]


def bolted(bus, trip, clearing_s, engine="compiled"):
    """As near to it as the engine's solver goes."""
    x_pu = {"compiled": 1e-6, "andes": 1e-3}[engine]
    return Contingency(name="fault", kind="fault", bus=bus, trip=trip, duration_s=clearing_s, x_pu=x_pu)


def clearing_time_s(network, point, bus, trip):
    simulator, stable, unstable = simulator_for(network), 0.01, 0.4
    while unstable - stable > 2e-4:
        middle = (stable + unstable) / 2
        [outcome] = simulator.simulate(np.array([point]), bolted(bus, trip, middle))
        assert outcome.verdict in ("stable", "unstable")
        stable, unstable = (middle, unstable) if outcome.secure else (stable, middle)
    return stable


@pytest.mark.parametrize(
    ("grid", "bus", "trip", "published_s"),
    PUBLISHED_CLEARING,
)
def test_critical_clearing_times_are_met_within_3_ms(grid, bus, trip, published_s):
    assert clearing_time_s(*classical(**grid, **FINE), bus, trip) == pytest.approx(published_s, abs=0.003)


@pytest.mark.parametrize(("engine", "clearing_s"), [("compiled", 0.095), ("compiled", 0.13), ("andes", 0.11)])
def test_the_unstable_margin_is_the_decelerating_less_the_accelerating_area(engine, clearing_s):
    network, point = classical(**ONE_MACHINE, **FINE | {"simulation.step_s": 0.005}, engine=engine)
    [outcome] = simulator_for(network).simulate(
        np.array([point]), bolted(3, [(4, 1)], clearing_s, engine), record=True
    )
    # Kundur gives E' = 1.1626 at 41.77 degrees, and 1.1024 for the peak of the curve after clearing.
    start, peak, power = np.radians(41.77), 1.1024, 0.9
    # What gets past a fault that is not quite bolted, between 0.45 and 0.325 per unit of reactance.
    leak = 1.1626 * 0.90081 * bolted(3, [], 1, engine).x_pu / (0.45 * 0.325) * np.sin(start)
    cleared = start + 2 * np.pi * 60 * (power - leak) / (4 * 3.5) * clearing_s**2
    limit = np.pi - np.arcsin(power / peak)
    area = peak * (np.cos(cleared) - np.cos(limit)) - power * (limit - start) + leak * (cleared - start)
    assert (outcome.verdict, outcome.critical_machines) == ("unstable", ("G2",))
    assert outcome.margin == pytest.approx(100 * area, rel=0.03)
    machine = equivalent_machine(outcome.trajectory)
    assert np.interp(outcome.time_s, machine.time_s, machine.angle_rad) == pytest.approx(limit, abs=0.01)


def test_a_swing_with_no_crossing_at_all_still_has_a_margin_that_falls_with_the_clearing_time():
    network, point = classical(**ONE_MACHINE, **FINE)
    outcomes = [
        simulator_for(network).simulate(np.array([point]), bolted(3, [(4, 1)], s))[0] for s in (0.2, 0.28)
    ]
    assert [outcome.verdict for outcome in outcomes] == ["unstable", "unstable"]
    assert outcomes[1].margin < outcomes[0].margin < 0


def test_a_machine_that_falls_behind_is_as_unstable_as_one_that_runs_ahead():
    network, point = classical(**ONE_MACHINE, **FINE)
    ahead, behind = simulator_for(network).simulate(np.array([point, -point]), bolted(3, [(4, 1)], 0.11))
    assert (behind.verdict, behind.critical_machines) == ("unstable", ("G1",))
    assert behind.margin == pytest.approx(ahead.margin, rel=1e-3)


@pytest.mark.parametrize("engine", ["compiled", "andes"])
@pytest.mark.parametrize(("clearing_s", "verdict"), [(0.085, "stable"), (0.089, "unstable")])
def test_a_swing_that_is_undecided_when_the_window_ends_is_followed(engine, clearing_s, verdict):
    settings = {"simulation.step_s": 0.01, "simulation.duration_s": 0.68, "engine": engine}
    network, point = classical(**ONE_MACHINE, **settings)
    [outcome] = simulator_for(network).simulate(
        np.array([point]), bolted(3, [(4, 1)], clearing_s, engine), record=True
    )
    assert outcome.verdict == verdict
    assert verdict == "stable" or outcome.trajectory.time_s[-1] > 0.9


@pytest.mark.parametrize("engine", ["compiled", "andes"])
@pytest.mark.parametrize("machine", ["GENROU", "GENROU_NO_SAT"])
def test_psse_trajectories_are_matched_within_a_fifth_of_a_degree(reference_data, engine, machine):
    folder = reference_data / "psse_trajectories"
    scenario = import_grid(folder / "ThreeBusMulti.raw", folder / f"ThreeBus_{machine}.dyr")
    settings = {"engine": engine, "simulation.duration_s": 9.1, "simulation.step_s": 1 / 120}
    network = network_of(load_scenario(scenario, ANY_VOLTAGE | settings))
    # A fault that draws nothing leaves only the trip, as it clears.
    trip = Contingency(name="trip", kind="trip", trip=[(101, 102)], at_s=0.01)
    [outcome] = simulator_for(network).simulate(
        np.array([[p.p_mw for p in scenario.plants]]), trip, record=True
    )
    time_s, psse_deg = np.loadtxt(folder / f"TEST_{machine}.csv", delimiter=",").T
    run = outcome.trajectory
    ours_deg = np.degrees(np.interp(time_s - 1 + DISTURBANCE_S + 0.01, run.time_s, run.angle_rad[:, 1]))
    assert np.abs(ours_deg - psse_deg)[time_s < 9.99].max() < 0.2


def test_a_50_hz_machine_swings_more_slowly_by_the_root_of_the_ratio():
    def run(frequency_hz):
        network, point = classical(**ONE_MACHINE, **FINE, **{"grid.frequency_hz": frequency_hz})
        return clearing_time_s(network, point, 3, [(4, 1)])

    assert run(50) / run(60) == pytest.approx(np.sqrt(60 / 50), rel=0.01)


def test_a_phase_shifting_transformer_is_no_part_of_the_angle_spread():
    network, point = classical(**ONE_MACHINE, **FINE)
    plain = simulator_for(network).simulate(np.array([point]), bolted(3, [(4, 1)], 0.08), record=True)[0]
    network, _ = classical(**ONE_MACHINE, **FINE)
    network.case.branches.shift_rad[0] = np.radians(150)
    shifted = simulator_for(network).simulate(np.array([point]), bolted(3, [(4, 1)], 0.08), record=True)[0]
    assert shifted.verdict == "stable"
    assert angle_difference_deg(shifted.trajectory, plain.trajectory) < 0.01
