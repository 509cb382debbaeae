"""A large grid's candidates are screened by their effect on what binds."""

import numpy as np
import pytest
from pytest import approx

from tep_ray import Build, evaluate, load_scenario, scenario_from_grid
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.grid.case import Network
from tep_ray.grid.dc import flow_map
from tep_ray.study.init import candidates, choices
from tests.studies import table_2


def test_relief_is_the_slope_of_a_flow_by_the_circuits_elsewhere():
    network = table_2(3)
    injection_mw = network.case.injection_mw(optimal_dispatch(network).point)
    flow_mw, [row] = flow_map(network).flows_mw(injection_mw), network.case.rows_between((16, 17))
    relief_mw = candidates.relief_mw(network, flow_mw, (16, 17))
    others = [other for other in np.flatnonzero(network.circuits) if other != row]
    for other in others:
        more = Network(network.case, network.circuits + 1e-5 * (np.arange(len(flow_mw)) == other))
        fall_mw = abs(flow_mw[row]) - abs(flow_map(more).flows_mw(injection_mw)[row])
        assert relief_mw[other] == approx(fall_mw / 1e-5, abs=0.01)
    assert relief_mw[others].max() > 10 and relief_mw[others].min() < -10


@pytest.fixture(scope="module")
def screened(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(choices, "MOST_DENSE_BUSES", 0)
        patch.setattr(candidates, "MOST_CANDIDATES", 15)
        return scenario_from_grid("pandapower:case39", tmp_path_factory.mktemp("screened"))


def test_the_rest_stay_in_a_table_that_the_scenario_can_name(screened):
    few = load_scenario(screened.folder).candidates
    every = load_scenario(screened.folder, {"candidates": "all_candidates.csv"}).candidates
    assert set(few) < set(every)
    few, every = ([row for row in rows if row.length_km is None] for rows in (few, every))  # not the new ones
    assert 15 <= len(few) < 30 and len(every) == 46
    assert any(f"Only {len(few)} of 46 corridors" in line for line in screened.assumptions)


def test_the_few_serve_the_load_and_lower_its_cost_as_far_as_all_do(screened):
    def last_year(table):
        scenario = load_scenario(screened.folder, {"candidates": table})
        plan = [Build(year=1, from_bus=c.from_bus, to_bus=c.to_bus, circuits=2) for c in scenario.candidates]
        return evaluate(scenario, plan).years[-1]

    few, every = last_year("candidates.csv"), last_year("all_candidates.csv")
    assert evaluate(screened.folder, None).years[-1].operation > 1.05 * few.operation and not few.unserved_mw
    assert few.snapshots[0].dispatch.cost_per_h < 1.001 * every.snapshots[0].dispatch.cost_per_h
