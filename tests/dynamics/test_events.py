"""Timed events, against the same disturbance built by hand, and in both engines."""

import numpy as np
import pytest

from tep_ray import InputError, load_scenario
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.events import phases
from tep_ray.dynamics.stock import StockSimulator
from tep_ray.scenario.contingencies import Contingency
from tests.studies import angle_difference_deg, classical, network_of

MACHINES = [(1, 0, 1, 0, 0.001), (2, 90, 1, 3.5, 0.3)]
POINT = np.array([630, 630, 780, 700, 400.0])


def run(network, point, window_s=2, engine=simulator_for, **contingency):
    [outcome] = engine(network).simulate(point[None], Contingency(name="c", **contingency), True, window_s)
    assert outcome.verdict == "stable"
    return outcome.trajectory


def two_area(**changes):
    return network_of(load_scenario("two_area", changes), 1, [(7, 8), (8, 9)])


@pytest.mark.parametrize("far_end_s", [None, 0.15, 0.03])
def test_a_fault_along_a_line_is_that_at_a_bus_put_there(far_end_s):
    line = classical([(1, 2, 0.02, 0.4, 0), (1, 2, 0, 0.5, 0)], MACHINES)
    split = classical([(2, 3, 0.006, 0.12, 0), (3, 1, 0.014, 0.28, 0), (1, 2, 0, 0.5, 0)], MACHINES)
    fault = {"kind": "fault", "x_pu": 0.05, "r_pu": 0.01}
    events = [
        {**fault, "bus": 3, "duration_s": max(0.08, far_end_s or 0)},
        {"kind": "trip", "trip": "2-3", "at_s": 0.08},
        {"kind": "trip", "trip": "1-3", "at_s": far_end_s or 0.08},
    ]
    ours = run(*line, **fault, line="2-1", position=0.3, duration_s=0.08, far_end_s=far_end_s)
    assert np.degrees(np.ptp(ours.angle_rad[:, 1])) > 10
    assert angle_difference_deg(ours, run(*split, events=events)) < 0.01


def test_both_circuits_of_a_tower_and_a_named_circuit():
    branches = [{"corridor": "7-8", "name": name, "x_pu": x} for name, x in (("a", 0.1), ("b", 0.2))]
    tests = [
        {"name": "tower", "kind": "trip", "trip": "7-8, 7-8"},
        {"name": "b", "kind": "trip", "trip": "7-8", "circuit": "b"},
    ]
    others = [row.model_dump() for row in load_scenario("two_area").grid.branches if row.corridor != (7, 8)]
    network = network_of(
        load_scenario("two_area", {"grid.branches": branches + others, "contingencies": tests})
    )
    assert [phases(network, each)[-1].circuits[:2].tolist() for each in network.case.contingencies] == [
        [0, 0],
        [1, 0],
    ]


@pytest.mark.parametrize("model", ["lcc", "vsc"])
def test_the_engines_agree_on_a_sequence_with_controlled_links_and_mixed_loads(model):
    network = two_area(
        **{"links.HVDC.model": model, "load_models": [{"p_current": 0.5, "p_power": 0.2, "q_power": 0.3}]}
    )
    events = [
        {
            "kind": "fault",
            "line": "9-8",
            "position": 0.1,
            "duration_s": 0.05,
            "far_end_s": 0.12,
            "x_pu": 0.03,
        },
        {"kind": "load_loss", "bus": 9, "share": 0.1, "at_s": 0.6},
        {"kind": "monopole_block", "link": "HVDC", "at_s": 1},
    ]
    ours, theirs = (
        run(network, POINT, engine=engine, events=events) for engine in (simulator_for, StockSimulator)
    )
    assert angle_difference_deg(ours, theirs) < 0.3


def link_powers(model, **contingency):
    """What a link of 400 MW draws from one machine and gives to another, and the voltages there."""
    links = [{"name": "L", "from_bus": 3, "to_bus": 4, "max_mw": 400, "loss": 0.02, "model": model}]
    branches = [(1, 2, 0, 100, 0), (1, 3, 0, 0.02, 0), (2, 4, 0, 0.02, 0)]
    machines = [(1, 400, 1, 0, 1e-4), (2, -392, 1, 0, 1e-4)]
    network, point = classical(branches, machines, links=links, **{"simulation.step_s": 0.005})
    curves = run(network, np.append(point, 400), 1.5, **contingency)
    voltage = curves.bus_voltage_pu * np.exp(1j * curves.bus_angle_rad)
    drawn = 100 * voltage[:, 2:] * np.conj((voltage[:, :2] - voltage[:, 2:]) / 0.02j)
    return lambda time_s: (drawn[k := np.searchsorted(curves.time_s, time_s)], abs(voltage[k, 2:]))


def test_commutation_fails_in_a_dip_at_the_inverter_and_the_link_recovers():
    at = link_powers("lcc", kind="fault", bus=4, x_pu=0.05, duration_s=0.3)
    (rectifier, _), (voltage, dip) = at(0.39)
    no_load = (1 + 0.09) / np.cos(np.radians(15))
    filters = np.sqrt(no_load**2 - 1) * voltage**2
    assert dip < 0.8 and abs(rectifier.real) < 1
    assert rectifier.imag == pytest.approx(
        400 * (0.3 * no_load * voltage - filters), rel=0.03
    )  # at its least current
    assert at(1.4)[0].real == pytest.approx([400, -392], rel=1e-3)
    assert link_powers("lcc", kind="fault", bus=4, x_pu=0.3, duration_s=0.3)(0.39)[0][0].real > 390


def test_filters_raise_the_voltage_until_they_follow_a_block():
    at = link_powers("lcc", kind="bipole_block", link="L")
    filters_pu = 4 * np.sqrt((1.09 / np.cos(np.radians(15))) ** 2 - 1) / at(0)[1][0] ** 2
    assert at(0.2)[1][0] == pytest.approx(1 / (1 - 0.02 * filters_pu), abs=1e-3)
    assert at(0.4)[1][0] == pytest.approx(1, abs=1e-3)


def test_a_voltage_source_link_holds_up_its_voltage_within_its_current():
    (_, inverter), (_, voltage) = link_powers("vsc", kind="fault", bus=4, x_pu=0.05, duration_s=0.8)(0.89)
    inverter -= 100j * voltage**2 / 0.05  # what the fault draws
    assert abs(inverter) / voltage / 400 == pytest.approx(1.1, rel=0.02)
    assert -inverter.imag / voltage / 400 == pytest.approx(
        np.sqrt(1.1**2 - 1) + 2 * (0.9 - voltage), rel=0.02
    )


def test_ending_early_changes_no_verdict():
    network, random = (
        network_of(load_scenario("two_area", {"dynamics.models.kundur.GENROU.D": 6})),
        np.random.default_rng(1),
    )
    points = POINT + np.outer(random.uniform(0, 300, 48), [1, 1, -1, -1, 0])
    for contingency in network.case.contingencies[:1]:
        whole, early = (
            simulator_for(network).simulate(points, contingency, False, 20, full) for full in (True, False)
        )
        assert [each.verdict for each in whole] == [each.verdict for each in early]
        assert {"stable", "unstable"} <= {each.verdict for each in whole}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ({"kind": "fault"}, "needs `bus` or `line`"),
        ({"kind": "fault", "bus": 7, "position": 0.2}, "takes no `position`"),
        ({"kind": "trip", "trip": "7-8", "circuit": "9"}, "7-8 has no '9'"),
        ({"kind": "load_loss", "bus": 8}, "no load to lose"),
        ({"events": [{"kind": "plant_trip", "plant": "G9"}]}, "no plant 'G9'"),
        ({"events": [{"kind": "plant_trip", "plant": "G1", "at_s": 9}]}, "after the end"),
        ({"kind": "plant_trip", "plant": "G1", "criteria": {"min_damping": 3}}, "for 3 %, write 0.03"),
        ({"kind": "plant_trip", "plant": "G1", "criteria": {"max_frequency_hz": 51}}, "must be above"),
    ],
)
def test_a_wrong_contingency_is_named(row, message):
    with pytest.raises(InputError, match=message):
        load_scenario("two_area", {"contingencies": [{"name": "c", **row}]})
