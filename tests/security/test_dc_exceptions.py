"""Exceptions in the DC dispatch and the conventional plan, and the few that let a network serve its load."""

import numpy as np
import pytest

from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.grid import dc
from tep_ray.grid.exceptions import with_exception_rows
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.conventional.solve import conventional_plan
from tep_ray.scenario.exceptions import Excepted
from tep_ray.security.contingencies import contingencies_of
from tep_ray.security.dc_overloads import unavoidable_overloads
from tep_ray.security.steady_state import SteadyState
from tests.dispatch.test_references import random_network
from tests.security.grids import network_from, scenario_from

ONE_MW_SHORT = """
grid:
  buses: [{bus: 1, kv: 230}, {bus: 2, kv: 230}, {bus: 3, kv: 230}]
  branches:
    - {corridor: 1-2, circuits: 2, x_pu: 0.05, rating_mw: 100}
    - {corridor: 1-3, circuits: 2, x_pu: 0.05, rating_mw: 100}
loads: [{bus: 2, p_mw: 150, q_mvar: 20}, {bus: 3, p_mw: 101, q_mvar: 10}]
plants: [{name: G, bus: 1, max_mw: 500, price: 10}]
candidates: [{corridor: 1-2, cost: 10}]
"""
THREE_WINDINGS = """
grid:
  buses: [{bus: 1, kv: 230}, {bus: 2, kv: 115}, {bus: 3, kv: 13}, {bus: 9, kv: 230, star_point: true}]
  branches:
    - {corridor: 1-2, x_pu: 0.1, rating_mw: 100}
    - {corridor: 1-9, x_pu: 0.05}
    - {corridor: 2-9, x_pu: 0.05}
    - {corridor: 3-9, x_pu: 0.05, may_split: true}
loads: [{bus: 2, p_mw: 120}]
plants: [{name: G, bus: 1, max_mw: 500, price: 10}]
"""


def rows(*written):
    return [dict(zip(Excepted.model_fields, row, strict=False)) for row in written]


def table(violations):
    return [(each.contingency, each.kind, each.element, each.value) for each in violations]


def excepting(network, violations):
    return with_exception_rows(network, (Excepted(**row) for row in rows(*table(violations))))


def test_an_outage_that_is_one_mw_short_is_one_exception(tmp_path):
    built, bare = (network_from(ONE_MW_SHORT, tmp_path, (added,)) for added in (1, 0))
    found = unavoidable_overloads(built)
    assert table(found) == [("fault 1-3", "overload", "1-3", 101)]
    assert [optimal_dispatch(each).unserved_mw for each in (built, excepting(built, found))] == [1, 0]
    assert unavoidable_overloads(excepting(built, found)) == []
    assert table(unavoidable_overloads(excepting(bare, found))) == [("fault 1-2", "overload", "1-2", 150)]


@pytest.mark.parametrize(
    ("row", "unserved_mw"),
    [
        (("fault 1-3", "overload", "1-3", 101), 0),
        (("fault 3-1", "overload", "1-3", 100.5), 0.5),
        (("fault 1-3", "overload"), 0),
        (("fault 1-3", "no_power_flow"), 0),
        (("intact", "overload", "1-3", 101), 0),
        (("fault 1-3", "overload", "1-2", 200), 1),
        (("fault 1-2", "overload", "1-3", 200), 1),
        (("fault 1-3", "synchronism"), 1),
    ],
)
def test_the_dispatch_and_the_conventional_plan_keep_what_a_row_allows(tmp_path, row, unserved_mw):
    changes = {"exceptions": rows(row), "n_minus_1.ac_limits": "ignored"}
    horizon = build_horizon(scenario_from(ONE_MW_SHORT, tmp_path, changes))
    assert optimal_dispatch(horizon.cases[0][0].network((1,))).unserved_mw == unserved_mw
    plan = conventional_plan(horizon)
    assert (plan.lower_bound, plan.proven) == (None if unserved_mw else 10, True)


def test_the_milp_does_not_build_for_what_is_excepted(tmp_path):
    """Its state for 1-2 is needed, and with the plain rating of 1-2 it would take a second circuit."""
    changes = {"loads.2.p_mw": 230, "exceptions": rows(("fault 1-2", "overload", "1-2", 115))}
    changes |= {"loads.3.p_mw": 90, "n_minus_1.ac_limits": "ignored"}
    plan = conventional_plan(build_horizon(scenario_from(ONE_MW_SHORT, tmp_path, changes)))
    assert (plan.lower_bound, plan.proven, plan.builds[0].circuits) == (10, True, 1)


def test_what_the_intact_network_is_allowed_needs_no_row_for_outages_that_leave_it_so(tmp_path):
    changes = {"loads.2.p_mw": 50, "loads.3.p_mw": 220}
    found = unavoidable_overloads(network_from(ONE_MW_SHORT, tmp_path, overrides=changes))
    assert table(found) == [("fault 1-3", "overload", "1-3", 220), ("intact", "overload", "1-3", 110)]


@pytest.mark.parametrize(("intact_percent", "others"), [(115, []), (105, ["fault 1-2", "fault 2-1"])])
def test_the_judge_reports_once_what_one_row_covers(tmp_path, intact_percent, others):
    written = rows(("fault 3-1", "overload", "1-3", 230), ("intact", "overload", "1-3", intact_percent))
    changes = {"loads.2.p_mw": 50, "loads.3.p_mw": 220, "exceptions": written}
    network = network_from(ONE_MW_SHORT, tmp_path, overrides=changes)
    found = SteadyState(network).violations(np.array([270.0]), contingencies_of(network))
    assert {each.contingency: each.excepted for each in found} == {
        "intact": not others,
        "fault 3-1": True,
    } | dict.fromkeys(others, False)
    assert len(found) == 2 + len(others)


def test_an_outage_that_leans_on_a_cured_row_of_the_intact_network_is_reported(tmp_path):
    changes = {"loads.2.p_mw": 50, "exceptions": rows(("intact", "overload", "1-3", 105))}
    network = network_from(ONE_MW_SHORT, tmp_path, overrides=changes)
    found = SteadyState(network).violations(np.array([151.0]), contingencies_of(network))
    assert [(each.contingency, each.excepted) for each in found] == [("fault 1-3", True), ("fault 3-1", True)]


def test_the_windings_of_a_transformer_are_named_by_its_faults(tmp_path):
    network = network_from(THREE_WINDINGS, tmp_path)
    found = unavoidable_overloads(network)
    assert table(found) == [(f"fault {bus}-9", "overload", "1-2", 120) for bus in (1, 2, 3)]
    assert {each.contingency for each in found} <= {each.name for each in contingencies_of(network)}


def test_the_exceptions_hold_with_losses_and_the_least_output_of_the_units_that_run(tmp_path):
    text = ONE_MW_SHORT.replace("x_pu: 0.05", "x_pu: 0.05, r_pu: 0.02").replace(
        "grid:", "grid:\n  losses: shared"
    )
    network = network_from(text, tmp_path, (1,), {"plants.G.may_stop": True, "plants.G.min_mw": 100})
    [found] = unavoidable_overloads(network)
    assert 101.1 < found.value < 102 and not economic_dispatch(excepting(network, [found]))[1].violation_mw


@pytest.mark.parametrize(("mode", "dense"), [("preventive", 400), ("preventive", 0), ("corrective", 400)])
def test_with_what_is_found_only_a_lack_of_plant_sheds_load(monkeypatch, mode, dense):
    monkeypatch.setattr(dc, "MOST_DENSE_BUSES", dense)
    mended = 0
    for seed in range(40):
        network = random_network(seed, mode)
        names = ("intact", *(f"fault {label}" for label in network.case.branches.labels))
        free = [
            Excepted(contingency=name, kind=kind) for name in names for kind in ("overload", "no_power_flow")
        ]
        found, short = unavoidable_overloads(network), optimal_dispatch(network).violation_mw
        least_mw = optimal_dispatch(with_exception_rows(network, free)).violation_mw
        assert optimal_dispatch(excepting(network, found)).violation_mw == pytest.approx(
            least_mw, abs=1e-4
        ), seed
        assert short or not found
        mended += bool(found)
    assert mended > 4
