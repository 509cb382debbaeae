"""Outcomes as violations, under exceptions, and ranked."""

import numpy as np
import pytest

from tep_ray import load_scenario
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.protocol import Outcome
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.judge import Tally
from tep_ray.security.simulation import severity, violations_of, with_exceptions
from tests.studies import ANY_VOLTAGE, network_of

POINT = np.array([700, 700, 719, 700.0])
TIGHT = {
    "voltage_recovery": [{"after_s": 0, "min_pu": 0.95, "max_pu": 1.03}],
    "min_frequency_hz": 59.999,
    "max_frequency_hz": 60.001,
}


def judged(exceptions=(), duration_s=0.05, criteria=TIGHT):
    fault = {"name": "f", "kind": "fault", "bus": 7, "x_pu": 0.01, "duration_s": duration_s}
    changes = {"links.HVDC.in_service": False, "criteria": criteria, "contingencies": [fault]}
    changes["dynamics.models.kundur.GENROU.D"] = 8  # or its swing grows
    network = network_of(load_scenario("two_area", ANY_VOLTAGE | changes | {"exceptions": list(exceptions)}))
    [outcome] = simulator_for(network).simulate(POINT[None], Contingency(**fault), True, 20)
    return network.case, Contingency(**fault), outcome


def rows_for(violations):
    return [each.model_dump(include={"contingency", "kind", "element", "value"}) for each in violations]


def test_both_sides_of_a_criterion_are_violations_with_their_own_sizes():
    case, fault, outcome = judged()
    run = outcome.trajectory
    voltage = run.bus_voltage_pu[run.time_s > 0.15 + 1e-6]
    hz = 60 * run.speed_pu @ run.inertia_mws / run.inertia_mws.sum()
    found = {(each.kind, each.limit): each for each in violations_of(case, fault, outcome)}
    expected = {
        ("voltage_recovery", 0.95): voltage.min(),
        ("voltage_recovery", 1.03): voltage.max(),
        ("frequency", 59.999): hz.min(),
        ("frequency", 60.001): hz.max(),
    }
    assert {key: each.value for key, each in found.items()} == pytest.approx(expected)
    assert all(each.margin == pytest.approx(-abs(each.value - each.limit)) for each in found.values())
    assert found["voltage_recovery", 0.95].element == str(case.bus_ids[voltage.min(axis=0).argmin()])
    assert with_exceptions(case, fault, outcome) is outcome


def test_what_is_excepted_is_secure_and_anything_worse_is_not():
    rows = rows_for(violations_of(*judged()))
    assert with_exceptions(*judged(rows)).secure
    assert [each.excepted for each in violations_of(*judged(rows))] == [True] * 4
    assert with_exceptions(*judged(rows, 0.04)).margins["voltage_recovery"] > 0
    worse = judged(rows, 0.06)
    assert worse[2].margin < with_exceptions(*worse).margin < 0
    assert not with_exceptions(*judged([row | {"contingency": "intact"} for row in rows])).secure
    for k, row in enumerate(rows):
        assert with_exceptions(*judged(rows[:k] + rows[k + 1 :])).verdict == row["kind"]


def test_lost_synchronism_is_excepted_only_by_its_own_row():
    [lost] = violations_of(*judged(duration_s=1))
    assert (lost.kind, lost.category, lost.excepted) == ("synchronism", "listed", False)
    assert with_exceptions(*judged(rows_for([lost]), 1)).secure
    assert with_exceptions(*judged([{"contingency": "f", "kind": "frequency"}], 1)).verdict == "unstable"


def test_severity_grows_with_the_length_of_a_fault():
    outcomes = [judged((), s, {"max_frequency_hz": 60.2})[2] for s in (0.02, 0.05, 0.15, 1)]
    assert [each.verdict for each in outcomes] == ["stable", "stable", "frequency", "unstable"]
    assert list(ranks := [severity(each) for each in outcomes]) == sorted(set(ranks))
    assert [rank > 0 for rank in ranks] == [False, False, True, True]


def test_a_dispatch_whose_low_voltage_is_excepted_is_still_simulated():
    def outcome_under(rows):
        changes = {"links.HVDC.in_service": False, "ttc.min_voltage_pu": 0.955, "exceptions": rows}
        network = network_of(load_scenario("two_area", changes))
        fault = Contingency(name="f", kind="fault", bus=7, duration_s=1)
        return violations_of(network.case, fault, simulator_for(network).simulate(POINT[None], fault)[0])

    [low] = outcome_under([])
    assert (low.contingency, low.kind, low.limit) == ("intact", "voltage", 0.955)
    [row] = rows_for([low])
    assert outcome_under([row | {"element": "", "value": low.value + 1e-3}]) == [low]
    assert [each.kind for each in outcome_under([row | {"element": ""}])] == ["synchronism"]


def test_a_run_from_beyond_a_controller_s_limit_is_counted_with_its_trouble():
    run = Outcome("solver_failure", unconverged_steps=2)
    (tally := Tally()).count(Outcome("failed_initialisation", detail="VRMAX", from_start=run))
    assert tally == Tally(simulations=1, solver_failures=1, unconverged_steps=2, failed_start="VRMAX")
