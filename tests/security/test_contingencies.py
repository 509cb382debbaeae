"""Generated contingencies: which there are, what they are called, and what they open."""

import numpy as np
import pytest

from tep_ray import InputError, load_scenario
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.events import phases
from tep_ray.grid.outage import Outages
from tep_ray.security.contingencies import assumptions, contingencies_of, first_outage, generated
from tests.security.grids import network_from, scenario_from
from tests.studies import classical

GRID = """
years: 2
grid:
  frequency_hz: 50
  buses: [{bus: 1, kv: 400}, {bus: 2, kv: 400}, {bus: 3, kv: 220}, {bus: 4, kv: 110}, {bus: 5, kv: 400},
          {bus: 9, kv: 400, star_point: true}]
  branches:
    - {corridor: 1-2, name: A, x_pu: 0.2}
    - {corridor: 1-2, name: B, x_pu: 0.1, retires: 2}
    - {corridor: 2-1, name: C, x_pu: 0.2}
    - {corridor: 2-9, x_pu: 0.1}
    - {corridor: 3-9, x_pu: -0.01}
    - {corridor: 4-9, x_pu: 0.1}
    - {corridor: 3-4, x_pu: 0.01, never_fails: true}
    - {corridor: 1-5, x_pu: 0.3}
    - {corridor: 5-2, x_pu: -0.1}
  shunts: [{bus: 3, b_mvar: 30}, {bus: 2, b_mvar: -0.2}]
loads: [{bus: 3, p_mw: 100}]
plants: [{name: G1, bus: 1, max_mw: 400, price: 10}, {name: G2, bus: 4, max_mw: 100, price: 20}]
links: [{name: DC, from_bus: 1, to_bus: 4, max_mw: 50}]
candidates: [{corridor: 1-2, x_pu: 0.05, cost: 1}, {corridor: 2-3, x_pu: 0.1, cost: 1}]
"""
P1 = [
    *("fault 1-2 circuit A", "fault 1-2", "fault 1-5", "fault 2-1 circuit A", "fault 2-1", "fault 2-5"),
    *("fault 2-9", "fault 3-9", "fault 4-9", "trip G1", "trip G2", "trip shunt 3", "block DC"),
]


def by_name(network):
    return {each.name: each for each in contingencies_of(network)}


def opened(network, contingency):
    return [network.case.branches.labels[row] for row in Outages(network).after(contingency).rows]


def test_p1_is_the_default(tmp_path):
    network = network_from(GRID, tmp_path)
    found = by_name(network)
    assert list(found) == P1 and {each.category for each in found.values()} == {"P1"}
    assert [found[f"fault {bus}-9"].duration_s for bus in (2, 3, 4)] == [4 / 50, 5 / 50, 6 / 50]
    assert opened(network, found["fault 3-9"]) == ["2-9", "3-9", "4-9"]
    assert opened(network, found["fault 2-5"]) == ["1-5", "2-5"]


def test_a_name_keeps_its_circuit_whatever_is_built_or_retired(tmp_path):
    built, later = network_from(GRID, tmp_path, (1, 1)), network_from(GRID, tmp_path, year=2)
    new = {"fault 1-2 circuit 1", "fault 2-1 circuit 1", "fault 2-3", "fault 3-2"}
    assert by_name(built).keys() == {*P1, *new}
    assert by_name(later).keys() == {*P1} - {"fault 1-2", "fault 2-1"}
    for name, x_pu in (("fault 1-2", 0.1), ("fault 2-1 circuit A", 0.2), ("fault 1-2 circuit 1", 0.05)):
        [row] = Outages(built).after(by_name(built)[name]).rows
        assert built.case.branches.x_pu[row] == x_pu


def test_the_steady_state_is_the_one_that_a_simulation_ends_in(tmp_path):
    network = network_from(GRID + "categories: P1 p2 P7", tmp_path, (1, 1))
    assert {"fault bus 1", "fault 2-1 double circuit"} < by_name(network).keys()
    assert not {"fault bus 5", "fault bus 9"} & by_name(network).keys()
    for each in contingencies_of(network):
        left = Outages(network).after(each).circuits(network)
        assert left.tolist() == phases(network, each)[-1].circuits.tolist(), each.name


def test_a_list_is_the_scope_unless_categories_are_asked_for(tmp_path):
    listed = GRID + "contingencies: [{name: trip G1, kind: load_loss, bus: 3}]\n"
    assert list(by_name(network_from(listed, tmp_path))) == ["trip G1"]
    both = by_name(network_from(listed + "categories: [P1]", tmp_path))
    assert both.keys() == {*P1} and (both["trip G1"].kind, both["trip G1"].category) == (
        "load_loss",
        "listed",
    )


def test_an_n_minus_1_minus_1_strikes_what_the_first_outage_leaves(tmp_path):
    network = network_from(GRID, tmp_path)
    p3, p6 = ({each.name: each for each in generated(network, [category])} for category in ("P3", "P6"))
    assert len(p3) == 2 * (len(P1) - 1) and first_outage(p3["trip G1, then fault 1-5"]).plant == "G1"
    assert "fault 1-2 circuit A, then fault 1-2 circuit A" in p6  # it has a twin
    assert "fault 1-2, then block DC" in p6 and "fault 1-2, then fault 2-1" not in p6


@pytest.mark.parametrize(
    ("change", "kept"),
    [
        ({"plants.G1.max_mw": 9000}, "G1"),
        ({"plants.G2.never_fails": True}, "G2"),
        ({"plants.G2.max_mw": 0}, "G1"),
    ],
)
def test_the_equivalent_of_a_whole_system_does_not_trip(tmp_path, change, kept):
    network = network_from(GRID, tmp_path, overrides=change)
    assert {*P1} - by_name(network).keys() == {f"trip {kept}"}
    assert f"do not trip: {kept}." in " ".join(assumptions(network.case))


def test_a_scheme_joins_any_generated_contingency(tmp_path):
    text = GRID + "projects: [{name: S, kind: scheme, contingency: fault 3-2, trip: G2, cost: 1}]"
    assert "fault 3-2" not in by_name(network_from(text, tmp_path, (0, 0, 1)))
    armed = by_name(network_from(text, tmp_path, (0, 1, 1)))["fault 3-2"]
    assert (armed.category, armed.plants, armed.buses) == ("P1", ["G2"], [3])
    with pytest.raises(InputError, match="there is no contingency 'fault 3-1'"):
        scenario_from(text.replace("fault 3-2", "fault 3-1"), tmp_path)


def test_an_exception_that_matches_nothing_is_named(tmp_path):
    rows = [
        ("fault 3-2", "1-2 circuit A"),
        ("intact", "2-1"),
        ("fault 1-22", ""),
        ("trip G1, then trip G2", ""),
    ]
    exceptions = [{"contingency": name, "kind": "overload", "element": element} for name, element in rows]
    scenario = scenario_from(GRID, tmp_path, {"exceptions": exceptions})
    said = {each.code: each.text.partition(": ")[2] for each in scenario.notices if "exception" in each.code}
    assert said == {
        "exception_without_contingency": "'fault 1-22', 'trip G1, then trip G2'.",
        "exception_without_element": "overload of '2-1'.",
    }
    assert not any("exception" in each.code for each in load_scenario(scenario, {"exceptions": []}).notices)


@pytest.mark.parametrize("engine", ["compiled", "andes"])
def test_a_capacitor_s_trip_lowers_the_voltage_in_simulation(engine):
    """Behind X = 0.2 + 0.3, a susceptance of 0.4 raises the machine's voltage by 1 / (1 - X B)."""
    settings = {"engine": engine, "grid.shunts": [{"bus": 2, "b_mvar": 40}], "simulation.duration_s": 0.3}
    network, point = classical([(1, 2, 0, 0.3, 0)], [(1, 0, 1, 5, 0.2)], **settings)
    [trip] = [each for each in generated(network, ["P1"]) if each.name == "trip shunt 2"]
    [outcome] = simulator_for(network).simulate(point[None], trip, record=True)
    before, after = outcome.trajectory.bus_voltage_pu[[0, -1], 1]
    assert np.array([before, after]) == pytest.approx(
        np.array([1, 1 - 0.5 * 0.4]) / (1 - 0.3 * 0.4), abs=1e-3
    )
