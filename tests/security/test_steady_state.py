"""The power flow of the state that a contingency leaves, against hand calculations."""

import numpy as np
import pytest

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.security.contingencies import contingencies_of, generated
from tep_ray.security.fault_levels import fault_levels_ka
from tep_ray.security.steady_state import SteadyState
from tests.security.grids import network_from
from tests.studies import table_2

TOWER = """
grid:
  buses: [{bus: 1, kv: 230}, {bus: 2, kv: 230}]
  branches:
    - {corridor: 1-2, name: 1, x_pu: 0.05, rating_mw: 100}
    - {corridor: 1-2, name: 2, x_pu: 0.05, rating_mw: 100}
    - {corridor: 1-2, name: 3, x_pu: 0.05, rating_mw: 100}
loads: [{bus: 2, p_mw: 190}]
plants: [{name: G, bus: 1, max_mw: 400, price: 10}]
contingencies: list.con
"""
CON = (
    "CONTINGENCY tower\nOPEN LINE FROM BUS 1 TO BUS 2 CKT 1\nOPEN LINE FROM BUS 1 TO BUS 2 CKT 2\nEND\nEND\n"
)
RADIAL = """
grid:
  buses: [{bus: 1, kv: 230}, {bus: 2, kv: 230}]
  branches: [{corridor: 1-2, x_pu: 0.2, rating_mw: 100}]
loads: [{bus: 2, p_mw: 100, q_mvar: 90}]
plants: [{name: G, bus: 1, max_mw: 400, price: 10}]
"""
STAR = """
grid:
  slack_bus: 1
  buses: [{bus: 1}, {bus: 2}, {bus: 3}, {bus: 4}]
  branches:
    - {corridor: 1-4, x_pu: 0.01, rating_mw: 1000}
    - {corridor: 2-4, x_pu: 0.01, rating_mw: 100}
    - {corridor: 3-4, x_pu: 0.01, rating_mw: 100}
loads: [{bus: 4, p_mw: 200}]
plants:
  - {name: A, bus: 1, max_mw: 500, price: 1}
  - {name: B, bus: 2, max_mw: 350, price: 1}
  - {name: C, bus: 3, max_mw: 150, price: 1}
"""
IN_DC = {"n_minus_1.ac_limits": "ignored"}


def found(network, point):
    violations = SteadyState(network).violations(np.array(point, float), contingencies_of(network))
    return {
        (each.contingency, each.kind, each.element): each.value for each in violations if not each.excepted
    }


def far_end(p, q, r, x):
    """The voltage of a load behind r + jx from 1 per unit, and the MW and Mvar that are sent."""
    half = 0.5 - p * r - q * x
    square = half + np.sqrt(half**2 - (p * p + q * q) * (r * r + x * x))
    current = (p * p + q * q) / square
    return np.sqrt(square), 100 * (p + r * current), 100 * (q + x * current)


@pytest.fixture
def tower(tmp_path):
    (tmp_path / "list.con").write_text(CON)
    return lambda changes=None: network_from(TOWER, tmp_path, overrides=changes)


@pytest.mark.parametrize("mode", ["preventive", "none"])
def test_a_listed_tower_outage_overloads_the_third_circuit(tower, mode):
    _, mw, mvar = far_end(1.9, 0, 0, 0.05)
    key, changes = ("tower", "overload", "1-2"), {"n_minus_1.mode": mode}
    assert found(tower(changes), [190]) == {key: pytest.approx(np.hypot(mw, mvar))}
    assert found(tower(changes | IN_DC), [190]) == {key: pytest.approx(190)}


def test_the_intact_network_is_judged_and_what_a_radial_outage_cuts_off_is_not(tmp_path):
    voltage, mw, mvar = far_end(1, 0.9, 0, 0.2)
    expected = {("intact", "overload", "1-2"): np.hypot(mw, mvar), ("intact", "voltage", "2"): voltage}
    assert found(network_from(RADIAL, tmp_path), [100]) == pytest.approx(expected)
    assert found(
        network_from(RADIAL, tmp_path, overrides={"plants.G.voltage_pu": None}), [100]
    ) == pytest.approx(expected)
    assert found(network_from(RADIAL, tmp_path, overrides=IN_DC), [100]) == {}


def test_emergency_limits_hold_only_after_an_outage(tmp_path):
    text = RADIAL.replace("rating_mw: 100", "circuits: 2, rating_mw: 70, emergency_rating_mw: 160")
    network = network_from(text + "n_minus_1: {min_voltage_pu: 0.75}", tmp_path)
    (two_pu, *two), (one_pu, *one) = far_end(1, 0.9, 0, 0.1), far_end(1, 0.9, 0, 0.2)
    expected = {("intact", "overload", "1-2"): np.hypot(*two) / 2 / 0.7, ("intact", "voltage", "2"): two_pu}
    for name in ("fault 1-2", "fault 2-1"):
        expected |= {(name, "overload", "1-2"): np.hypot(*one) / 1.6, (name, "voltage", "2"): one_pu}
    assert found(network, [100]) == pytest.approx(expected)
    unstudied = network_from(text + "n_minus_1: {mode: none}", tmp_path)
    assert {name for name, _, _ in found(unstudied, [100])} == {"intact"}


@pytest.mark.parametrize(("x_pu", "solved"), [(0.2226, True), (0.2228, False)])
def test_a_power_flow_is_found_up_to_the_nose(tmp_path, x_pu, solved):
    """That is at x = 1 / 2 (|S| + Q), or 0.22268."""
    text = RADIAL.replace("x_pu: 0.2, rating_mw: 100", f"circuits: 2, x_pu: {x_pu}")
    after = {
        key: value
        for key, value in found(network_from(text, tmp_path), [100]).items()
        if key[0] == "fault 1-2"
    }
    if solved:
        assert after == {("fault 1-2", "voltage", "2"): pytest.approx(far_end(1, 0.9, 0, x_pu)[0])}
    else:
        assert after == {("fault 1-2", "no_power_flow", ""): None}


@pytest.mark.parametrize("losses", ["slack", "shared"])
def test_the_slack_keeps_its_limits(tmp_path, losses):
    text = f"""
grid:
  losses: {losses}
  buses: [{{bus: 1, kv: 230}}, {{bus: 2, kv: 230}}]
  branches: [{{corridor: 1-2, circuits: 3, r_pu: 0.06, x_pu: 0.15}}]
loads: [{{bus: 2, p_mw: 100, q_mvar: 60}}]
plants: [{{name: G, bus: 1, max_mw: 100, mva: 200, price: 10, min_mvar: -20, max_mvar: 20}}]
contingencies: [{{name: trip, kind: trip, trip: 1-2}}]
"""
    (_, mw, mvar), (_, more_mw, more_mvar) = far_end(1, 0.6, 0.02, 0.05), far_end(1, 0.6, 0.03, 0.075)
    expected = {
        ("intact", "plant_limit", "G"): mw,
        ("intact", "plant_limit", "G Mvar"): mvar,
        ("trip", "plant_limit", "G Mvar"): more_mvar,
        ("trip", "plant_limit", ""): more_mw - mw,
    }
    assert found(network_from(text, tmp_path), [100]) == pytest.approx(expected, abs=0.011)


def test_a_blocked_link_s_power_is_shared_by_room(tmp_path):
    """With no loss the plants' output stays, so the circuits carry all 500 MW, over 2 degrees."""
    text = """
grid:
  buses: [{bus: 1, kv: 230}, {bus: 2, kv: 230}]
  branches: [{corridor: 1-2, circuits: 2, x_pu: 0.04, rating_mw: 100}]
loads: [{bus: 2, p_mw: 1500, q_mvar: 100}]
plants: [{name: Cheap, bus: 1, max_mw: 600, price: 10}, {name: Dear, bus: 2, max_mw: 6000, price: 50}]
links: [{name: HVDC, from_bus: 1, to_bus: 2, max_mw: 500}]
contingencies: [{name: block, kind: bipole_block, link: HVDC}]
"""
    mva = 100 * 2 * np.sin(np.arcsin(3 * 0.04) / 2) / 0.04
    assert found(network_from(text, tmp_path), [600, 900, 500]) == {
        ("block", "overload", "1-2"): pytest.approx(mva)
    }


@pytest.mark.parametrize("changes", [{}, IN_DC])
@pytest.mark.parametrize(
    "event", ["kind: plant_trip, plant: A", "kind: trip, trip: 1-4", "kind: bus_trip, bus: 1"]
)
def test_the_slack_s_output_is_shared_by_room(tmp_path, event, changes):
    """B has 300 MW of room and C 100, so B takes 75 of A's 100."""
    network = network_from(STAR + f"contingencies: [{{name: c, {event}}}]", tmp_path, overrides=changes)
    assert found(network, [100, 50, 50]) == {("c", "overload", "2-4"): pytest.approx(125, abs=0.02)}
    small = changes | {"plants.B.max_mw": 60, "plants.C.max_mw": 70}
    network = network_from(STAR + f"contingencies: [{{name: c, {event}}}]", tmp_path, overrides=small)
    assert found(network, [100, 50, 50])["c", "plant_limit", ""] == pytest.approx(70, abs=0.02)


def test_a_plant_at_its_reactive_limit_lets_its_voltage_fall(tmp_path):
    text = RADIAL.replace("x_pu: 0.2, rating_mw: 100", "x_pu: 0.2").replace(
        "price: 10}]", "price: 10}, {name: C, bus: 2, max_mw: 0, price: 0, min_mvar: -30, max_mvar: 30}]"
    )
    text = text.replace("  branches", "  shunts: [{bus: 2, b_mvar: 90}]\n  branches")
    assert found(network_from(text, tmp_path), [100, 0]) == {
        ("trip shunt 2", "voltage", "2"): pytest.approx(far_end(1, 0.6, 0, 0.2)[0])
    }


def test_an_exception_moves_the_limit_to_its_value(tower):
    def under(**row):
        network = tower(IN_DC | {"exceptions": [{"contingency": "tower", "kind": "overload"} | row]})
        state, point = SteadyState(network), np.array([190.0])
        [violation] = state.violations(point, contingencies := contingencies_of(network))
        assert violation == state.violation(contingencies[0], state.elements.index("overload", "1-2"), point)
        assert (violation.limit, violation.margin) == (100, -90)
        return violation.excepted, round(state.excess_under(point, contingencies)[0, 0], 4)

    assert under(value=190) == (True, 0) and under(value=180, element="1-2") == (False, 0.1)
    assert under(element="1-3") == (False, 0.9) and under(kind="no_power_flow") == (True, -np.inf)


def test_fault_levels_are_those_of_the_reactances_in_series(tmp_path):
    """The plant has 0.2 per unit on 400 MVA, and the line 0.2 on 100."""
    changes = {
        "plants.G.mva": 400,
        "grid.buses": [{"bus": bus, "kv": 230, "max_fault_ka": 4} for bus in (1, 2)],
    }
    network = network_from(RADIAL, tmp_path, overrides=changes)
    levels_ka = 100 / np.array([0.05, 0.25]) / (np.sqrt(3) * 230)
    assert fault_levels_ka(network) == pytest.approx(levels_ka)
    faults = {key: value for key, value in found(network, [100]).items() if key[1] == "fault_current"}
    assert faults == {("intact", "fault_current", "1"): pytest.approx(levels_ka[0])}


def test_a_state_s_excess_is_the_same_in_any_company():
    network = table_2(5, **{"plants.G39.never_fails": False})
    state, point, contingencies = (
        SteadyState(network),
        optimal_dispatch(network).point,
        generated(network, ["P1", "P2"]),
    )
    together = state.excess_under(point, contingencies)
    assert np.isnan(together).any() and (together > 0).any()
    points = np.array([point * 0.99, point, point * 1.3])
    for k in np.random.default_rng(1).choice(len(contingencies), 30, replace=False):
        np.testing.assert_array_equal(state.excess(points, contingencies[k])[1], together[k])
    counted = sum(each.contingency != "intact" for each in state.violations(point, contingencies))
    assert counted == (together > 0).sum() + np.isnan(together[:, 0]).sum()


@pytest.mark.parametrize(("load_mw", "beyond"), [(843, set()), (2178, set()), (2200, {"Gas", "Farm"})])
def test_plants_at_the_slack_bus_are_beyond_their_limits_only_together(tmp_path, load_mw, beyond):
    plants = [
        {"name": "Gas", "bus": 1, "max_mw": 2000, "price": 50},
        {"name": "Farm", "bus": 1, "max_mw": 178, "mva": 600, "price": 0},
    ]
    changes = {"plants": plants, "loads": [{"bus": 2, "p_mw": load_mw}], "grid.branches.1-2.x_pu": 0.001}
    violations = found(network_from(RADIAL, tmp_path, overrides=changes), [min(load_mw - 178, 2000), 178])
    assert {name for *place, name in violations if place == ["intact", "plant_limit"]} == beyond
