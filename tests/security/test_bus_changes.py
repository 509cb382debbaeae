"""Changes of load, generation and shunts, against the same state built by hand, and in both engines."""

import numpy as np
import pytest

from tep_ray import load_scenario
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.stock import StockSimulator
from tep_ray.evidence.pandapower_states import PandapowerStates
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.steady_state import SteadyState
from tests.security.grids import network_from
from tests.studies import angle_difference_deg, network_of

GRID = """
grid:
  slack_bus: 1
  buses: [{{bus: 1}}, {{bus: 2}}, {{bus: 3}}, {{bus: 4}}]
  branches:
    - {{corridor: 1-2, x_pu: 0.1, rating_mw: 300}}
    - {{corridor: 2-3, x_pu: 0.1, rating_mw: 300}}
    - {{corridor: 1-4, x_pu: 0.1, rating_mw: 300}}
    - {{corridor: 3-4, x_pu: 0.1, rating_mw: 300}}
  shunts: [{{bus: 2, b_mvar: {mvar}}}]
  switched_shunts: [{{bus: 2, steps_mvar: {switched}, b_mvar: {switched}}}]
loads: [{{bus: 2, p_mw: {p2}, q_mvar: {q2}}}, {{bus: 4, p_mw: {p4}, q_mvar: {q4}}}]
plants: [{{name: A, bus: 1, max_mw: 500, price: 1}}, {{name: B, bus: 3, max_mw: 100, price: 1}}]
"""
BEFORE = {"mvar": 30, "switched": 10, "p2": 200, "q2": 40, "p4": 0, "q4": 0}


@pytest.mark.parametrize("model", ["where_possible", "ignored"])
@pytest.mark.parametrize(
    ("event", "after", "b_mw"),
    [
        ({"kind": "load_change", "bus": 2, "change_mw": 50}, {"p2": 250, "q2": 50}, 100),
        ({"kind": "load_change", "bus": 2, "factor": 0, "change_mw": 300}, {"p2": 300, "q2": 60}, 100),
        ({"kind": "load_change", "bus": 4, "change_mw": 70}, {"p4": 70}, 100),
        (
            {"kind": "load_change", "bus": 2, "change_mw": -500, "to_bus": 4},
            {"p2": 0, "q2": 0, "p4": 200, "q4": 40},
            100,
        ),
        ({"kind": "generation_change", "bus": 3, "factor": 0.5, "change_mw": -10}, {}, 40),
        ({"kind": "shunt_trip", "bus": 2, "mvar": 12}, {"mvar": 18}, 100),
        ({"kind": "shunt_trip", "bus": 2, "switched": True}, {"switched": 0}, 100),
    ],
)
def test_the_steady_state_is_that_of_the_changed_grid(tmp_path, event, after, b_mw, model):
    def excess(values, point, contingency):
        network = network_from(GRID.format(**values), tmp_path, overrides={"n_minus_1.ac_limits": model})
        steady = SteadyState(network)
        return steady.excess(np.array([point], float), contingency)[0, : steady.elements.buses.stop]

    changed, nothing = BEFORE | after, Contingency(name="none", kind="trip", trip="1-3")
    by_hand = excess(changed, [changed["p2"] + changed["p4"] - b_mw, b_mw], nothing)
    assert np.isfinite(by_hand[:4]).all()
    assert excess(BEFORE, [100, 100], Contingency(name="c", **event)) == pytest.approx(by_hand, abs=1e-6)


@pytest.mark.parametrize("fixed_mvar", [30, -10])  # the latter cancels the switched shunt
@pytest.mark.parametrize("trip", [{"mvar": 12}, {"switched": True}, {}])
def test_pandapower_trips_only_the_shunts_that_are_named(tmp_path, fixed_mvar, trip):
    def states(values):
        network = network_from(GRID.format(**values), tmp_path)
        return PandapowerStates(network, np.array([100.0, 100]), False)

    before = BEFORE | {"mvar": fixed_mvar}
    after = {"mvar": fixed_mvar - 12} if "mvar" in trip else {"switched": 0, "mvar": fixed_mvar * bool(trip)}
    grid, by_hand = states(before), states(before | after).intact.voltage_pu
    tripped = grid.after(Contingency(name="c", kind="shunt_trip", bus=2, **trip))
    assert tripped.voltage_pu == pytest.approx(by_hand, abs=1e-6)
    assert grid.after(None).voltage_pu == pytest.approx(grid.intact.voltage_pu, abs=1e-6)


WHOLE, PART, SWITCHED = (
    {"kind": "shunt_trip", "bus": 2} | each for each in ({}, {"mvar": 12}, {"switched": True})
)
TRIP, HALF = {"kind": "plant_trip", "plant": "B"}, {"kind": "load_loss", "bus": 2, "share": 0.5}


@pytest.mark.parametrize(
    ("events", "same"),
    [
        ([PART, WHOLE], WHOLE),
        ([WHOLE, SWITCHED], WHOLE),
        ([SWITCHED, SWITCHED], SWITCHED),
        ([TRIP, {"kind": "generation_change", "bus": 3, "factor": 0.5}], TRIP),
        ([HALF, {"kind": "load_change", "bus": 2, "factor": 0.5}], HALF | {"share": 0.75}),
    ],
)
def test_nothing_is_lost_twice(tmp_path, events, same):
    point, both = np.array([100.0, 100]), [Contingency(name="c", events=each) for each in (events, [same])]
    for model in ("ignored", "where_possible"):
        network = network_from(GRID.format(**BEFORE), tmp_path, overrides={"n_minus_1.ac_limits": model})
        twice, once = SteadyState(network).excess_under(point, both)
        assert np.isfinite(once[:4]).all() and twice == pytest.approx(once, abs=1e-9)
    twice, once = map(PandapowerStates(network, point, False).after, both)
    assert twice.circuit_mva == pytest.approx(once.circuit_mva, abs=1e-2)


def run(engine=simulator_for, **contingency):
    network = network_of(load_scenario("two_area"), 1, [(7, 8), (8, 9)])
    point = np.array([[630, 630, 780, 700, 400.0]])
    [outcome] = engine(network).simulate(point, Contingency(name="c", **contingency), True, 1.5)
    assert outcome.verdict == "stable"
    return outcome.trajectory


@pytest.mark.parametrize(
    ("change", "same"),
    [
        (
            {"kind": "load_change", "bus": 9, "change_mw": -176.7},
            {"kind": "load_loss", "bus": 9, "share": 0.1},
        ),
        ({"kind": "shunt_trip", "bus": 7, "mvar": 200}, {"kind": "shunt_trip", "bus": 7}),
        (
            {"kind": "generation_change", "bus": 2, "factor": 0.9},
            {"kind": "load_change", "bus": 2, "change_mw": 63},
        ),
    ],
)
def test_a_change_is_simulated_as_its_equivalent(change, same):
    ours = run(**change)
    assert np.degrees(np.ptp(ours.angle_rad[:, 1] - ours.angle_rad[:, 2])) > 0.5
    assert angle_difference_deg(ours, run(**same)) < 1e-3


@pytest.mark.parametrize("engine", [simulator_for, StockSimulator])
def test_no_shunt_is_simulated_as_lost_twice(engine):
    whole = {"kind": "shunt_trip", "bus": 7, "at_s": 0.2}
    part = whole | {"mvar": 150}
    twice = run(engine, events=[part | {"at_s": 0.1}, whole, part | {"at_s": 0.3}])
    once = run(events=[part | {"at_s": 0.1}, whole | {"mvar": 50}])
    assert angle_difference_deg(twice, once) < 0.05


def test_the_engines_agree():
    events = [
        {"kind": "generation_change", "bus": 2, "change_mw": -80},
        {"kind": "load_change", "bus": 9, "factor": 0.9, "to_bus": 10, "at_s": 0.2},
        {"kind": "shunt_trip", "bus": 9, "mvar": 100, "at_s": 0.4},
        {"kind": "load_change", "bus": 7, "change_mw": 60, "at_s": 0.4},
    ]
    assert angle_difference_deg(run(events=events), run(StockSimulator, events=events)) < 0.05
