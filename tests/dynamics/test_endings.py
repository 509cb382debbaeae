"""How a run may not end whatever the criteria, against circuits and signals that are solved by hand."""

import math

import numpy as np
import pytest

from tep_ray import ttc
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.growth import growth
from tep_ray.dynamics.protocol import Trajectory
from tep_ray.dynamics.ringdown import least_damped_mode, ringdown
from tep_ray.dynamics.stock import StockSimulator
from tep_ray.scenario.contingencies import Contingency
from tests.studies import classical

OPENING = Contingency(name="open", kind="trip", trip="1-2")


def feeder(left_pu, **settings):
    """100 MW behind a stiff source, over 0.4 pu before a circuit opens and `left_pu` after."""
    branches = [(1, 2, 0, 1 / (1 / 0.4 - 1 / left_pu), 0), (1, 2, 0, left_pu, 0)]
    return classical(branches, [(1, 100, 1, 1e4, 1e-4)], [(2, 100, 0)], **settings)


def divided_pu(x_pu):
    """The load starts at the root of 0.8 pu, and so is a resistance of 0.8 pu."""
    return 0.8 / math.hypot(0.8, x_pu)


@pytest.mark.parametrize(("x_pu", "verdict"), [(0.81, "stable"), (0.83, "voltage_collapse")])
def test_a_voltage_that_stays_below_seven_tenths_has_collapsed(x_pu, verdict):
    network, point = feeder(x_pu)
    [outcome] = simulator_for(network).simulate(point[None], OPENING, window_s=20)
    assert outcome.verdict == verdict
    assert outcome.margins["voltage_collapse"] == pytest.approx(divided_pu(x_pu) - 0.7, abs=1e-4)


@pytest.mark.parametrize("engine", [simulator_for, StockSimulator])
def test_a_bus_that_is_excepted_in_the_steady_state_has_the_room_of_one_at_the_edge_of_the_band(engine):
    settings = {
        "ttc.min_voltage_pu": 0.95,
        "criteria.voltage_recovery": [{"after_s": 0, "min_pu": 0.75}],
        "exceptions": [{"contingency": "intact", "kind": "voltage", "element": "2", "value": 0.89}],
    }
    network, point = feeder(0.81, **settings)
    [outcome] = engine(network).simulate(point[None], OPENING, window_s=0.5)
    [reading] = outcome.readings
    assert (outcome.verdict, reading.element) == ("stable", "2")
    expected = divided_pu(0.81), 0.75 - (0.95 - divided_pu(0.4))
    assert (reading.value, reading.limit) == pytest.approx(expected, abs=1e-4)
    assert outcome.measurements.min_voltage_pu == pytest.approx(divided_pu(0.81), abs=1e-4)


def test_that_exception_does_not_ease_the_criteria_of_another_bus():
    settings = {
        "ttc.min_voltage_pu": 0.95,
        "criteria.voltage_recovery": [{"after_s": 0, "min_pu": 0.92}],
        "exceptions": [{"contingency": "intact", "kind": "voltage", "element": "3"}],
    }
    branches = [(1, 2, 0, 0.42, 0), (1, 2, 0, 0.42, 0), (1, 3, 0, 0.4, 0)]
    network, point = classical(branches, [(1, 200, 1, 1e4, 1e-4)], [(2, 100, 0), (3, 100, 0)], **settings)
    [outcome] = simulator_for(network).simulate(point[None], OPENING, window_s=0.5)
    assert (outcome.verdict, outcome.readings[0].element) == ("voltage_recovery", "2")


@pytest.mark.parametrize("method", ["worst_case", "cuts"])
def test_a_plant_may_give_only_what_the_frequency_can_lose_without_governors(method, tmp_path):
    """The frequency falls by P / 2 H S. It has 5 % to fall, in the run's 19.9 s and as long again."""
    (path := tmp_path / "scenario.yaml").write_text(
        """
format: 1
grid:
  slack_bus: 2
  buses: [{bus: 1, area: 1}, {bus: 2, area: 2}]
  branches: [{corridor: 1-2, x_pu: 0.01, circuits: 2}]
loads: [{bus: 2, p_mw: 1000}]
plants:
  - {name: A, bus: 1, max_mw: 500, mva: 600, price: 10}
  - {name: B, bus: 2, max_mw: 9000, mva: 10000, price: 50}
dynamics: {models: {A: {GENCLS: {H: 5, xd1: 0.3}}, B: {GENCLS: {H: 5, xd1: 0.01}}}}
interface: {areas: ['1']}
contingencies: [{name: trip A, kind: plant_trip, plant: A}]
"""
    )
    limit = ttc(path, overrides={"ttc.method": method, "ttc.tolerance_mw": 0.5})
    assert limit.limited_by == "frequency_runaway"
    assert limit.dispatch_mw["A"] == pytest.approx(0.05 * 2 * 5 * 10000 / (2 * 19.9), rel=0.01)


def growth_of(speed_of):
    """Of two like machines that swing against each other at a speed that is given over time."""
    time_s = np.arange(0, 20, step_s := 1 / 30)
    speed_pu = 1 + np.outer(speed_of(time_s), [1, -1])
    run = Trajectory(("a", "b"), time_s, speed_pu, speed_pu, speed_pu, np.ones(2), None, None, None)
    swings = ringdown(run, 0, step_s)
    return growth(swings, np.zeros(2, bool), 60, lambda: least_damped_mode(swings))


def swing(degrees, damping, hz=1.0):
    return lambda t: math.radians(degrees) * hz / 60 * np.exp(math.tau * hz * (1j - damping) * t).real


@pytest.mark.parametrize("hz", [0.3, 1, 2])
@pytest.mark.parametrize("damping", [-0.02, -0.002, 0, 0.01])
def test_the_reading_of_a_swing_is_its_damping_ratio(hz, damping):
    reading = growth_of(swing(10, damping, hz))
    assert reading.value == pytest.approx(damping, abs=3e-4)
    assert (reading.margin < 0) == (damping <= 0)


def test_a_swing_grows_although_a_larger_one_dies():
    assert growth_of(lambda t: swing(30, 0.05, 0.6)(t) + swing(0.5, -0.01, 1.3)(t)).margin < 0


@pytest.mark.parametrize(
    "speed_of",
    [
        pytest.param(swing(0.05, 0), id="a faint limit cycle"),
        pytest.param(lambda t: swing(10, 0.01)(t) + swing(9, 0.01, 1.06)(t), id="beats"),
        pytest.param(
            lambda t: swing(9, 0.1)(t) + swing(2, 0.1)(np.maximum(t - 15, 0) + 0.25), id="a late jolt"
        ),
        pytest.param(lambda t: np.random.default_rng(1).normal(0, 1e-6, len(t)), id="noise"),
    ],
)
def test_what_is_no_growing_swing(speed_of):
    assert (reading := growth_of(speed_of)) is None or reading.margin > 0


@pytest.mark.parametrize("engine", [simulator_for, StockSimulator])
def test_the_loss_of_a_grids_only_plant_and_its_bus_is_a_blackout(engine):
    network, point = classical([(1, 2, 0, 0.1, 0)], [(1, 50, 1, 5, 0.3)], [(2, 50, 0)])
    [outcome] = engine(network).simulate(
        point[None], Contingency(name="c", kind="bus_trip", bus=1), window_s=20
    )
    assert (outcome.verdict, outcome.detail) == ("voltage_collapse", "the whole grid goes dark")
