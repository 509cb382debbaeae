"""The adjoint's gradients of the steady state, against finite differences of the power flow itself."""

import numpy as np
import pytest

from tep_ray import load_scenario
from tep_ray.grid.generated import generated
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.judge import Judge
from tep_ray.transfer.cuts import steady_gradients
from tep_ray.transfer.cuts.line_search import Oracle
from tep_ray.transfer.cuts.steady_gradients import Adjoint, Gradients, Probes
from tests.security.grids import network_from
from tests.studies import network_of

MESH = """
grid:
  slack_bus: 1
  buses: [{bus: 1}, {bus: 2}, {bus: 3}, {bus: 4}, {bus: 5}, {bus: 6}]
  branches:
    - {corridor: 1-2, circuits: 2, r_pu: 0.01, x_pu: 0.06, b_pu: 0.05, rating_mw: 200}
    - {corridor: 2-3, r_pu: 0.02, x_pu: 0.08, rating_mw: 200}
    - {corridor: 3-4, r_pu: 0.002, x_pu: 0.04, tap: 1.02, rating_mw: 300}
    - {corridor: 4-5, r_pu: 0.01, x_pu: 0.05, rating_mw: 200}
    - {corridor: 1-5, r_pu: 0.01, x_pu: 0.07, rating_mw: 200}
    - {corridor: 2-5, r_pu: 0.01, x_pu: 0.09, rating_mw: 200}
    - {corridor: 5-6, r_pu: 0.005, x_pu: 0.04, rating_mw: 200}
  shunts: [{bus: 5, b_mvar: 20}]
  switched_shunts: [{bus: 2, steps_mvar: 0 30, min_pu: 1.1, max_pu: 1.2}]
loads: [{bus: 2, p_mw: 210, q_mvar: 70}, {bus: 5, p_mw: 180, q_mvar: 50}, {bus: 6, p_mw: 20}]
plants:
  - {name: A, bus: 1, max_mw: 190, price: 1, voltage_pu: 1.03, min_mvar: -190, max_mvar: 190}
  - {name: A2, bus: 1, max_mw: 90, price: 1, voltage_pu: 1.03, min_mvar: -90, max_mvar: 90}
  - {name: B, bus: 3, min_mw: 20, max_mw: 160, price: 2, voltage_pu: 1.02, regulated_bus: 4}
  - {name: C, bus: 4, max_mw: 110, price: 3, voltage_pu: 1.02, min_mvar: -8, max_mvar: 8}
  - {name: D, bus: 6, max_mw: 100, price: 4, voltage_pu: 1.01, min_mvar: -45, max_mvar: 45}
links: [{name: L, from_bus: 3, to_bus: 5, min_mw: 0, max_mw: 80, loss: 0.03}]
load_models: [{p_current: 0.5, p_power: 0.2, q_current: 0.5, in_power_flow: true}]
"""
POINT = np.array([130, 50, 100, 70, 60, 30.0])
EVENTS = [
    [{"kind": "generation_change", "bus": 3, "factor": 0.5}],
    [{"kind": "load_change", "bus": 2, "factor": 1.2}],
    [{"kind": "load_loss", "bus": 5, "share": 0.5}],
    [{"kind": "plant_trip", "plant": "A"}, {"kind": "plant_trip", "plant": "A2"}],  # more than the room
]


def assert_alike(network, point, states):
    """Compare every watched element, and return the kinds of those that the dispatch moves."""
    judge, kinds = Judge(network), set()
    oracle = Oracle(judge, 0.05)
    adjoint, probes = Adjoint(oracle, point), Probes(oracle, point, states)
    for state in states:
        for element in np.flatnonzero(np.isfinite(judge.steady.excess(point[None], state)[0])):
            one = 1.0 * (np.arange(judge.steady.elements.count) == element)
            ours, theirs = (
                np.zeros(len(point)) if each is None else each.slope * each.weights
                for each in (adjoint.of(state, one), probes.of(state, one))
            )
            name = judge.steady.elements.names[element]
            assert ours == pytest.approx(theirs, abs=0.02 * abs(theirs).max() + 2e-7), (state, name)
            if abs(theirs).max() > 1e-5:
                kinds.add((state is None, name[0], name[1].endswith("Mvar")))
    return kinds


@pytest.mark.parametrize("losses", ["slack", "shared"])
def test_the_adjoint_gives_what_finite_differences_give(tmp_path, losses):
    network = network_from(MESH, tmp_path, overrides={"grid.losses": losses})
    listed = [Contingency(name=str(k), events=events) for k, events in enumerate(EVENTS)]
    [point] = Judge(network).settled(POINT[None])
    kinds = assert_alike(network, point, [None, *generated(network, ["P1"]), *listed])
    each = [("overload", False), ("voltage", False), ("plant_limit", False)]
    assert kinds >= {(intact, *kind) for intact in (True, False) for kind in each} | {
        (True, "plant_limit", True)
    }


def test_the_reference_may_pass_its_reactive_limit(tmp_path):
    limits = {f"plants.{name}.max_mvar": 10 for name in ("A", "A2", "B", "D")}
    network = network_from(MESH, tmp_path, overrides=limits | {"loads.2.q_mvar": 150})
    assert (False, "plant_limit", True) in assert_alike(network, POINT, generated(network, ["P1"]))


def test_many_plants_take_the_adjoint_unless_a_redispatch_comes_first(monkeypatch):
    network = network_of(load_scenario("two_area"))
    single, double = generated(network, ["P1"])[0], generated(network, ["P6"])[0]
    probed = []
    monkeypatch.setattr(steady_gradients, "Probes", lambda _, __, states: probed.append(states))
    for most in (63, 2):
        monkeypatch.setattr(steady_gradients, "MOST_PROBES", most)
        Gradients(Oracle(Judge(network), 1), np.array([700, 700, 719, 700, 300.0]), [None, single, double])
    assert probed == [[None, single, double], [double]]
