"""The rows of `exceptions`, emergency ratings and the other limits that the judge reads from a scenario."""

import numpy as np
import pytest

from tep_ray import InputError
from tep_ray.scenario.exceptions import Excepted
from tep_ray.security.exceptions import Exceptions, exceptions_of
from tep_ray.security.violation import Violation
from tests.security.grids import network_from, scenario_from

TWO_BUSES = """
grid:
  buses: [{bus: 1, kv: 230}, {bus: 2}]
  branches:
    - {corridor: 1-2, x_pu: 0.1, rating_mw: 100, emergency_rating_mw: 120}
    - {corridor: 1-2, x_pu: 0.2, emergency_rating_mw: 80}
plants: [{name: G, bus: 1, max_mw: 400, price: 10}]
"""


def allows(row, kind, element, value=None, limit=None):
    rows = [Excepted(**dict(zip(("contingency", "kind", "element", "value"), row, strict=False)))]
    found = Violation(contingency="c", category="P1", kind=kind, element=element, value=value, limit=limit)
    return Exceptions(rows).marked([found])[0].excepted


@pytest.mark.parametrize(
    ("row", "violation", "excepted"),
    [
        (("c", "overload", "1-2", 110), ("overload", "1-2", 110, 100), True),
        (("c", "overload", "1-2", 110), ("overload", "1-2", 110.1, 100), False),
        (("c", "overload", "1-2", 110), ("overload", "1-3", 105, 100), False),
        (("d", "overload", "1-2", 110), ("overload", "1-2", 105, 100), False),
        (("c", "overload", "", 110), ("overload", "1-3", 105, 100), True),
        (("c", "overload", "1-2"), ("overload", "1-2", 900, 100), True),
        (("c", "voltage", "7", 0.85), ("voltage", "7", 0.86, 0.9), True),
        (("c", "voltage", "7", 0.85), ("voltage", "7", 0.84, 0.9), False),
        (("c", "voltage", "7", 0.85), ("voltage", "7", 1.2, 1.15), False),
        (("c", "voltage", "7", 1.25), ("voltage", "7", 0.86, 0.9), False),
        (("c", "damping", "", 0.01), ("damping", "G1", 0.02, 0.03), True),
        (("c", "damping", "", 0.01), ("damping", "G1", -0.02, 0.03), False),
        (("c", "damping", "", 0.01), ("damping", "G1"), False),
        (("c", "no_power_flow"), ("voltage", "7", 0.5, 0.9), True),
        (("c", "no_power_flow"), ("synchronism", "G1"), False),
        (("c", "synchronism"), ("rocof", "", 3, 1), True),
        (("c", "synchronism"), ("overload", "1-2", 105, 100), False),
    ],
)
def test_a_row_allows_what_it_names_up_to_its_value(row, violation, excepted):
    assert allows(row, *violation) == excepted


def test_exceptions_are_read_from_a_table_as_a_spreadsheet_saves_it(tmp_path):
    rows = "Contingency;Kind;Element;Value\r\nIntact;Voltage;2;0,85\r\nfault 1-2;No power flow;;\r\n"
    (tmp_path / "exceptions.csv").write_text(rows)
    exceptions = exceptions_of(network_from(TWO_BUSES + "exceptions: exceptions.csv", tmp_path).case)
    assert exceptions.allowance("intact", "voltage", "2") == (0.85, 0.85)
    assert exceptions.allowance("intact", "voltage", "1") is None
    assert exceptions.covers("fault 1-2", "steady_state")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"exceptions": [{"contingency": "c", "kind": "overlod"}]}, "Did you mean `overload`"),
        ({"exceptions": [{"contingency": "c", "kind": "synchronism", "value": 3}]}, "has no size"),
        ({"categories": "P1, P4"}, "should be 'P1', 'P2', 'P3', 'P6' or 'P7'"),
        ({"n_minus_1.min_voltage_pu": 1.2}, "must be below max_voltage_pu, 1.15"),
        ({"grid.buses": [{"bus": 1}, {"bus": 2, "max_fault_ka": 9}]}, "needs the bus's `kv`"),
        ({"contingencies": [{"name": "intact", "kind": "trip", "trip": "1-2"}]}, "undisturbed network"),
        (
            {"candidates": [{"corridor": "1-2", "cost": 1, "rating_mw": 9, "emergency_rating_mw": 8}]},
            "8 is below rating_mw, 9",
        ),
    ],
)
def test_limits_that_make_no_sense_are_refused(tmp_path, change, cause):
    with pytest.raises(InputError, match=cause):
        scenario_from(TWO_BUSES, tmp_path, change)


def test_an_emergency_rating_stands_in_for_a_missing_one_and_rises_with_an_uprating(tmp_path):
    more = """
candidates: [{corridor: 1-2, cost: 1, rating_mw: 110}]
projects: [{name: U, kind: uprate, corridor: 1-2, rating_mw: 105, cost: 1}]
"""
    before, after = (network_from(TWO_BUSES + more, tmp_path, (0, k)).case.branches for k in (0, 1))
    assert np.array([before.rating_mw, before.outage_rating_mw]).tolist() == [[100, 80, 110], [120, 80, 110]]
    assert after.outage_rating_mw == pytest.approx([126, 105, 110])


def test_the_band_after_outages_is_the_intact_one_unless_it_is_given(tmp_path):
    case = network_from(
        TWO_BUSES + "n_minus_1: {min_voltage_pu: 0.8}\nttc: {max_voltage_pu: 1.1}", tmp_path
    ).case
    assert (case.voltage_band_pu(intact=True), case.voltage_band_pu(intact=False)) == ((0.9, 1.1), (0.8, 1.1))


def test_names_that_are_pasted_with_no_break_spaces_still_match():
    row = Excepted(contingency="fault\xa01-2", kind="overload", element="1-2\xa0circuit\xa0A")
    assert (row.contingency, row.element) == ("fault 1-2", "1-2 circuit A")
