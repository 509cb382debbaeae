"""Each criterion sets a limit of two_area, where a dense scan finds it, and the result names it."""

from functools import cache

import numpy as np
import pytest

from tep_ray import Build, evaluate, load_scenario, simulate, ttc
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.stock import StockSimulator
from tep_ray.evidence.ac_check import ac_checks
from tep_ray.transfer.paths import base_path
from tep_ray.transfer.region import Region
from tests.studies import network_of

CORRIDORS = [(7, 8), (5, 6)]
PLAN = [Build(year=1, from_bus=a, to_bus=b) for a, b in CORRIDORS]
SETTINGS = {
    "contingencies": [{"name": "block", "kind": "bipole_block", "link": "HVDC"}],
    "links.HVDC.max_mw": 600,
    "simulation.confirm_s": 10,
    "ttc.tolerance_mw": 4,
    "ttc.method": "directional",
    "audit.dispatches": 0,
    "n_minus_1.ac_limits": "ignored",
}
CRITERIA = {
    "damping": lambda m: {"min_damping": 0.012},
    "voltage_recovery": lambda m: {"voltage_recovery": [{"after_s": 0, "min_pu": m.min_voltage_pu}]},
    "frequency": lambda m: {"max_frequency_hz": m.max_frequency_hz},
    "rocof": lambda m: {"max_rocof_hz_s": m.rocof_hz_s},
    "short_circuit_ratio": lambda m: {"min_short_circuit_ratio": m.short_circuit_ratio},
}


@cache
def settings_for(name):
    """The criterion is what a dispatch well below the limit of synchronism just keeps."""
    return SETTINGS | {
        "criteria": CRITERIA[name](
            simulate(
                "two_area",
                2,
                "block",
                plan=PLAN,
                transfer_mw=830,
                overrides=SETTINGS,
            )
        )
    }


def scanned(name):
    """The network, its path of dispatches, and the last secure transfer on that, to 1 MW."""
    network = network_of(load_scenario("two_area", settings_for(name)), 2, CORRIDORS)
    region = Region(network, optimal_dispatch(network).point)
    levels = np.arange(region.transfer_mw(region.lowest), region.transfer_mw(region.highest), 1)
    coarse = simulator_for(network).simulate(
        base_path(region)(levels[::10]), network.case.contingencies[0], window_s=10
    )
    levels = levels[10 * ([each.secure for each in coarse].index(False) - 1) :][:11]
    fine = simulator_for(network).simulate(
        base_path(region)(levels), network.case.contingencies[0], window_s=10
    )
    return network, base_path(region), levels[[each.secure for each in fine].index(False) - 1]


@pytest.mark.parametrize("name", CRITERIA)
def test_a_criterion_sets_the_limit_in_both_engines(name):
    network, path, scanned_mw = scanned(name)
    limit = ttc("two_area", 2, plan=PLAN, overrides=settings_for(name))
    assert (limit.limited_by, limit.contingency) == (name, "block")
    assert scanned_mw - 4 <= limit.ttc_mw <= scanned_mw + 1
    either_side = path(scanned_mw + np.array([-4, 5]))
    stock = StockSimulator(network).simulate(either_side, network.case.contingencies[0], window_s=10)
    assert [each.verdict for each in stock] == ["stable", name] and stock[0].margins[name] > 0 > stock[
        1
    ].margin


@pytest.mark.parametrize("name", CRITERIA)
def test_a_criterion_sets_a_cut_that_the_dispatch_keeps(name):
    settings = settings_for(name) | {
        "ttc.method": "cuts",
        "n_minus_1.mode": "none",
        "grid.branches.8-9.rating_mw": 230,
        "exceptions": [{"contingency": "block", "kind": "overload"}],
    }
    if name == "short_circuit_ratio":  # the link must run so high that its ratio binds before anything swings
        settings |= {"contingencies": [{"name": "block", "kind": "monopole_block", "link": "HVDC"}]}
    if name == "damping":  # the cheapest dispatch that holds at all has 1.9 %
        settings |= {"criteria": {"min_damping": 0.025}}
    limit = ttc("two_area", 2, plan=PLAN, overrides=settings)
    assert name in [cut.cause for cut in limit.cuts]
    assert simulate("two_area", 2, "block", plan=PLAN, at="final", overrides=settings).margins[name] >= 0


def test_a_contingency_can_have_criteria_of_its_own():
    strict = settings_for("frequency")
    own = [strict["contingencies"][0] | {"criteria": {"max_frequency_hz": 65}}]
    assert ttc("two_area", 2, plan=PLAN, overrides=strict | {"contingencies": own}).limited_by != "frequency"


def test_a_reported_limit_holds_over_the_long_window_and_shows_its_measurements():
    mild = [{"name": "block", "kind": "bipole_block", "link": "HVDC"}]
    settings = {"audit.dispatches": 0, "contingencies": mild}
    short, long = (ttc("two_area", 1, overrides=settings | {"simulation.confirm_s": s}) for s in (5, 20))
    network = network_of(load_scenario("two_area", settings))
    points = np.array([list(limit.dispatch_mw.values()) for limit in (short, long)])
    runs = [simulator_for(network).simulate(points, each, True, 20) for each in network.case.contingencies]
    assert [all(run[k].secure for run in runs) for k in (0, 1)] == [False, True]
    assert long.worst_at_limit.min_voltage_pu == min(run[1].measurements.min_voltage_pu for run in runs)
    assert any("damping of" in warning for warning in long.warnings)


@pytest.mark.parametrize(
    ("cause", "changes"),
    [
        ("overload", {"grid.branches.6-7.rating_mw": 1500, "loads.7.q_mvar": 250}),
        ("outage_voltage", {"ttc.min_voltage_pu": 0.955}),
    ],
)
def test_an_ac_violation_after_an_outage_becomes_a_cut(cause, changes):
    small = [{"name": "blip", "kind": "fault", "bus": 7, "x_pu": 5}]
    found = {}
    for setting in ("ignored", "required"):
        settings = changes | {"ttc.method": "cuts", "contingencies": small, "n_minus_1.ac_limits": setting}
        limit = ttc("two_area", 1, plan=PLAN, overrides=settings)
        in_ac = settings | {"n_minus_1.ac_limits": "required"}
        network = network_of(load_scenario("two_area", in_ac), 1, CORRIDORS)
        [check] = ac_checks(
            [(network, np.array(list(limit.dispatch_mw.values())))], lambda f, xs: list(map(f, xs))
        )
        found[setting] = [cut.cause for cut in limit.cuts], len(check.overloads + check.voltages)
    assert found["ignored"][1] > 0 == found["required"][1] and cause in found["required"][0]


def test_what_dispatch_cannot_mend_is_named_and_leaves_the_plan_infeasible():
    small = [{"name": "blip", "kind": "fault", "bus": 7, "x_pu": 5}]
    shunts = [{"bus": bus, "b_mvar": mvar} for bus, mvar in ((7, 200), (9, 350), (8, -330))]
    settings = {"ttc.method": "cuts", "contingencies": small, "years": 1, "grid.shunts": shunts}
    ignored, *in_ac = (
        evaluate("two_area", PLAN, overrides=settings | {"n_minus_1.ac_limits": setting})
        for setting in ("ignored", "where_possible", "required")
    )
    assert ignored.feasible and not any(plan.feasible for plan in in_ac)
    assert any("after fault 8-9, bus 8 is at 0.88" in warning for warning in in_ac[0].warnings)
