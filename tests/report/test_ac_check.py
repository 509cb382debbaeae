"""pandapower's check of a dispatch, on a line whose AC flow has a closed form."""

import numpy as np
import pytest

from tep_ray.evidence import ac_check
from tep_ray.grid.horizon import build_horizon
from tep_ray.scenario.schema import Scenario

X_PU = 0.2


def checked(load_mw, circuits=2, rating_mw=0, may_split=False, **settings):
    branch = {"from_bus": 1, "to_bus": 2, "x_pu": X_PU, "circuits": circuits, "rating_mw": rating_mw}
    spur = {"from_bus": 1, "to_bus": 3, "x_pu": X_PU, "may_split": may_split}
    scenario = Scenario(
        format=1,
        security="adequacy",
        grid={"buses": [{"bus": 1}, {"bus": 2}, {"bus": 3}], "branches": [spur, branch]},
        loads=[{"bus": 2, "p_mw": load_mw}],
        plants=[{"name": "G", "bus": 1, "max_mw": 1000}],
        **settings,
    )
    network = build_horizon(scenario).cases[0][0].network(())
    jobs = ac_check.ac_jobs(network, np.array([float(load_mw)]))
    return ac_check.merge_checks([ac_check.run_ac_job(job) for job in jobs])


def voltage_pu(load_mw, x_pu):
    """At a load of unity power factor behind a reactance: V^4 - V^2 + (P x)^2 = 0."""
    return np.sqrt(0.5 + np.sqrt(0.25 - (load_mw / 100 * x_pu) ** 2))


def test_a_flow_at_its_dc_rating_is_overloaded_by_its_reactive_power():
    check, voltage = checked(220, rating_mw=220), voltage_pu(220, X_PU)
    ((overload,), (low,)) = check.overloads, check.voltages
    assert (overload.corridor, overload.outage, low.bus, low.outage) == ("1-2", "1-2", 2, "1-2")
    assert overload.loading_percent == pytest.approx(100 / voltage, rel=1e-6)
    assert overload.excess_mva == pytest.approx(220 / voltage - 220, rel=1e-5)
    assert low.voltage_pu == check.lowest_voltage_pu == pytest.approx(voltage, rel=1e-6)


def test_beyond_the_nose_there_is_no_solution():
    """One circuit carries at most 1 / (2 x) = 250 MW."""
    one_out, intact = checked(260), checked(510)
    assert (one_out.solved, one_out.unsolved_outages, intact.solved) == (True, ("1-2",), False)


def test_only_the_outages_that_the_scenario_studies_are_tried():
    none = checked(100, n_minus_1={"mode": "none"})
    assert (checked(100).outages, checked(100, may_split=True).outages, none.outages) == (2, 1, 0)
    assert none.lowest_voltage_pu == pytest.approx(voltage_pu(100, X_PU / 2))
    assert none.highest_loading_percent is None


def test_portions_give_the_result_of_the_whole(monkeypatch):
    """The spur's outage comes first, and what it cuts off must be back for the next."""
    whole = checked(220, rating_mw=100)
    monkeypatch.setattr(ac_check, "OUTAGES_PER_JOB", 1)
    assert checked(220, rating_mw=100) == whole
    assert [overload.outage for overload in whole.overloads] == ["1-2", None]


def test_the_compiled_power_flow_of_a_large_grid_finds_the_same(monkeypatch):
    monkeypatch.setattr(ac_check, "COMPILED_FROM", 1)
    assert checked(220).lowest_voltage_pu == pytest.approx(voltage_pu(220, X_PU), rel=1e-6)
    assert checked(260).unsolved_outages == ("1-2",)


def test_parallel_branches_without_a_power_flow_are_named_once():
    assert ac_check.merge_checks([checked(260)] * 2).unsolved_outages == ("1-2",)
