"""The case for a plan, on grids of two or three buses whose every figure can be worked out by hand."""

import numpy as np
import pytest
from pytest import approx

import tep_ray
from tep_ray import Build
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.errors import StageError
from tep_ray.evidence.prices import nodal_prices
from tep_ray.evidence.replay import Replayer
from tep_ray.evidence.reported import reported_stages
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.plan import plan_from_builds
from tep_ray.report.result import StudyResult
from tep_ray.study.evidence import gather_evidence
from tests.report.test_own_plan import TOWN
from tests.transfer.test_cuts import WAYS, two_plants

WIND = {"name": "Wind", "bus": 1, "kind": "wind", "max_mw": 150, "price": 0}
COAL = {"name": "Coal", "bus": 2, "max_mw": 200, "price": 50, "co2_t_per_mwh": 0.8}


def case_for(builds, front=(), **changes):
    """The evidence of a plan in `TOWN` with these changes, as of a search if it has found a `front`."""
    in_dc = {"n_minus_1": {"mode": "none", "ac_limits": "ignored"}}
    horizon = build_horizon(tep_ray.load_scenario(tep_ray.Scenario(**TOWN | in_dc), changes))
    local = LocalEvaluator(horizon)
    plans = [plan_from_builds(horizon, each) for each in (*front, builds)]
    plans = evaluate_plans(horizon, plans, local.evaluate, "audit")
    names = {"scenario": "", "unit": "", "seed": 1, "status": "done", "selection": ""}
    result = StudyResult(**names, front=plans, selected=len(front), searched=bool(front))
    result = gather_evidence(horizon, result, local.evaluate, Replayer(local.map), lambda _: None)
    if (benefits := result.evidence.benefits) is not None:
        totals = [each.investment + each.operation for each in (result.evidence.baseline.plan, plans[-1])]
        assert benefits.net == approx(totals[0] - totals[1], abs=1e-5)
    return result


def line(year, a=1, b=2, circuits=1):
    return Build(year=year, from_bus=a, to_bus=b, circuits=circuits)


def values(result):
    return {part.kind: part.value for part in result.evidence.benefits.parts}


def quantities(result):
    return {part.kind: part.quantity for part in result.evidence.benefits.parts}


def test_fuel_curtailment_and_carbon_are_each_what_50_mw_more_wind_saves():
    prices = {"prices.curtailment": 7, "prices.carbon": 20, "discount_rate": 0.25}
    result = case_for([line(2)], plants=[WIND, COAL], **prices)
    gwh = 50 / 1.25  # in year 2, and discounted; a GWh at 1 $/MWh is a thousand $
    assert values(result) == {
        "avoided_projects": 0,
        "production_cost": approx(50 * gwh),
        "losses": None,
        "peak_losses": None,
        "stability_limits": 0,
        "curtailment": approx(7 * gwh),
        "emissions": approx(0.8 * 20 * gwh),
    }
    assert (quantities(result)["curtailment"], quantities(result)["emissions"]) == approx((50_000, 40_000))
    assert result.evidence.benefits.benefit_to_cost == approx(73 * 50 / 1500)
    [need] = result.evidence.needs
    assert (need.kind, need.from_year, need.detail) == ("eases", 2, "the rating of 1-2")


def test_an_evaluated_year_counts_for_those_that_it_stands_for():
    changes = {"years": 5, "study_years": [1, 3], "discount_rate": 0.25, "prices.curtailment": 7}
    result = case_for([line(3)], plants=[WIND, COAL], baseline=[], **changes)
    gwh = 50 * sum(1.25**-t for t in (2, 3, 4))
    assert (values(result)["production_cost"], values(result)["curtailment"]) == approx((50 * gwh, 7 * gwh))
    assert [(need.year, need.from_year) for need in result.evidence.needs] == [(3, 3)]


def test_losses_are_those_of_ohm_s_law_at_the_price_of_the_plant_that_covers_them():
    def losses_mw(load_mw, r_pu, x_pu):
        """Both ends are held at 1 pu, so P = (g (cos d - 1) + b sin d) and the loss is 2 g (1 - cos d)."""
        y, angle = 1 / complex(r_pu, x_pu), np.linspace(0, 0.5, 100_001)
        received_mw = 100 * (y.real * (np.cos(angle) - 1) - y.imag * np.sin(angle))
        return 200 * y.real * (1 - np.cos(np.interp(load_mw, received_mw, angle)))

    branches = [{"from_bus": 1, "to_bus": 2, "r_pu": 0.02, "x_pu": 0.1}]
    snapshots = [{"name": "night", "hours": 3000, "load_factor": 0.5}, {"name": "day", "hours": 1000}]
    result = case_for([line(2)], snapshots=snapshots, **{"grid.losses": "shared", "grid.branches": branches})
    night_mw, day_mw = (losses_mw(mw, 0.02, 0.1) - losses_mw(mw, 0.01, 0.05) for mw in (75, 150))
    saved_mwh = 3000 * night_mw + 1000 * day_mw
    assert quantities(result)["peak_losses"] == approx(day_mw, rel=1e-3)
    assert quantities(result)["losses"] == approx(saved_mwh, rel=2e-3)
    assert values(result)["losses"] == approx(10 * saved_mwh / 1000, rel=2e-3)
    assert values(result)["production_cost"] == approx(0, abs=0.04)  # losses settle to 0.001 MW
    [need] = result.evidence.needs
    assert (need.kind, need.detail) == ("saves", f"${round(10 * saved_mwh, -2):,.0f} of losses")
    at_plant, at_town = result.evidence.network[0].buses.max_price
    assert (at_plant, at_town) == approx((10, 10 * (1 + 2 * 0.02 * 1.5)), rel=0.01)


def test_a_battery_s_benefit_is_the_energy_that_it_shifts_and_no_saving_of_losses():
    """Each day it gives 120 MWh in place of 50 $/MWh, and takes 150 MWh at 10 $/MWh."""
    battery = {"name": "B", "kind": "battery", "bus": 2, "cost": 1, "max_mw": 50, "energy_mwh": 120}
    snapshots = [{"name": "night", "hours": 4380, "load_factor": 0.3}, {"name": "day", "hours": 4380}]
    changes = {"years": 1, "grid.losses": "shared", "plants.Cheap.max_mw": 90, "snapshots": snapshots}
    result = case_for([Build(year=1, project="B")], projects=[battery | {"efficiency": 0.8}], **changes)
    assert values(result)["production_cost"] == approx(365 * (120 * 50 - 150 * 10) / 1000, rel=1e-4)
    assert result.evidence.needs[0].detail == "$1.64 million of operating cost"


def test_a_plan_avoids_the_small_line_that_reliability_alone_would_need():
    """The town's own plant leaves it 20 MW short from year 2. A line from bus 3 serves that for 400."""
    changes = {
        "grid.buses": [{"bus": 1}, {"bus": 2}, {"bus": 3}],
        "grid.branches": [
            {"from_bus": 1, "to_bus": 2, "x_pu": 0.01, "rating_mw": 100},
            {"from_bus": 1, "to_bus": 3, "x_pu": 0.01},
        ],
        "candidates": [*TOWN["candidates"], {"from_bus": 2, "to_bus": 3, "x_pu": 0.03, "cost": 400}],
        "loads": [{"bus": 2, "p_mw": 120}, {"bus": 2, "p_mw": 30, "year": 2}],
        "plants.Dear.max_mw": 30,
    }
    result = case_for([line(1)], **changes)
    assert result.evidence.baseline.plan.builds == (line(2, 2, 3),)
    # The baseline imports 100 MW in year 1, and 125 MW in year 2, when the new path takes a fifth.
    assert values(result)["avoided_projects"] == 400
    assert values(result)["production_cost"] == approx((20 + 25) * 40)
    assert result.evidence.benefits.benefit_to_cost == approx((400 + 1800) / 1500)
    [need] = result.evidence.needs
    assert (need.kind, need.from_year) == ("cures", 2)
    assert need.detail == "without it, 20.0 MW of load cannot be served at bus 2, for the rating of 1-2"

    deferred = case_for([line(1)], baseline=[line(2).model_dump()], discount_rate=0.25, **changes).evidence
    assert (deferred.baseline.given, deferred.benefits.cost) == (True, approx(1500 - 1500 / 1.25))
    unserved = case_for([line(1)], baseline=[], **changes)
    assert unserved.evidence.benefits is None
    assert [each.code for each in unserved.notices] == ["infeasible_baseline"]


@pytest.mark.parametrize("searched", [False, True])
def test_the_baseline_connects_the_wind_farm_with_the_cheapest_pair_of_ties(searched):
    """One tie alone may carry nothing under N-1, and a plan that builds none is feasible too."""
    changes = {
        "n_minus_1.mode": "preventive",
        "grid.buses": [{"bus": 1}, {"bus": 2}, {"bus": 3}],
        "grid.branches": [{"from_bus": 1, "to_bus": 2, "x_pu": 0.01, "circuits": 2}],
        "candidates": [
            {"from_bus": 1, "to_bus": 3, "x_pu": 0.1, "max_new": 3, "rating_mw": 40, "cost": 100},
            {"from_bus": 2, "to_bus": 3, "x_pu": 0.1, "max_new": 2, "rating_mw": 200, "cost": 250},
        ],
        "plants": [*TOWN["plants"], WIND | {"bus": 3, "year": 2}],
    }
    changes["candidates"] = [row | {"may_split": False} for row in changes["candidates"]]
    result = case_for([line(2, 2, 3, 2)], [[]] if searched else (), **changes)
    assert result.evidence.baseline.plan.builds == (line(2, 1, 3, 2),)
    assert values(result)["production_cost"] == approx((150 - 40) * 10)
    assert result.evidence.benefits.benefit_to_cost == approx((200 + 1100) / 500)
    [need], [worth] = result.evidence.needs, result.evidence.worth
    assert (need.kind, need.from_year, need.detail) == ("connects", 2, "Wind")
    assert (worth.circuits, worth.investment, worth.benefit_to_cost) == (2, 500, None)


def test_a_row_that_is_not_costed_in_full_is_put_down_to_the_overload_that_its_absence_causes():
    settings = {"n_minus_1.ac_limits": "required", "search.examined_builds": 1}
    far = {"from_bus": 2, "to_bus": 3, "x_pu": 0.1, "cost": 9000}
    changes = {"grid.buses": [{"bus": bus} for bus in (1, 2, 3)], "candidates": [*TOWN["candidates"], far]}
    needed, idle = case_for([line(2), line(2, 2, 3)], **settings, **changes).evidence.needs
    assert (needed.kind, needed.from_year, idle.kind) == ("eases", 2, "none")
    assert needed.detail == "without it, with no outage, 1-2 carries 150.0 % of its rating"


def test_a_plan_is_thinned_to_its_baseline_where_no_other_is_known_to_be_secure():
    changes = {"plants.Dear.max_mw": 30, "search.milp_effort": 0, "search.examined_builds": 1}
    changes["loads"] = [{"bus": 2, "p_mw": 120}, {"bus": 2, "p_mw": 30, "year": 2}]
    assert case_for([line(1, circuits=2)], **changes).evidence.baseline.plan.builds == (line(2),)


def test_a_comparison_that_cannot_be_costed_is_left_out_and_claims_nothing(monkeypatch):
    def evaluate(self, stages):
        if any(stage.depth == "limit" and stage.added == (1,) and stage.year == 2 for stage in stages):
            raise StageError("overflow")
        return whole(self, stages)

    whole = LocalEvaluator.evaluate
    monkeypatch.setattr(LocalEvaluator, "evaluate", evaluate)
    evidence = case_for([line(1), line(2)]).evidence
    assert (evidence.worth, [need.kind for need in evidence.needs]) == ((), ["unexamined"] * 2)
    assert evidence.benefits.net == approx(2 * 50 * 40 - 2 * 1500)


def test_the_cost_of_a_ttc_is_the_hydro_that_it_holds_back(result, remote_hydro):
    plan, evidence = result.front[result.selected], result.evidence
    assert evidence.baseline.plan == result.front[0]
    # Hydro at 10 $/MWh gives way to thermal at 50. Within the ratings alone 800 MW could leave, or all of it.
    held_back = [
        [min(mw, most) - year.transfer_mw for mw, year in zip((600, 900), each.years, strict=True)]
        for each, most in ((evidence.baseline.plan, 800), (plan, 900))
    ]
    worth = 40 * 8.76 / np.array([1, 1.05])
    assert values(result)["stability_limits"] == approx(np.subtract(*held_back) @ worth)
    assert values(result)["production_cost"] == approx(100 * worth[1])
    assert all(need.kind == "eases" and "transfer limit" in need.detail for need in evidence.needs)


def test_loadings_and_prices_of_a_congested_triangle():
    """With equal reactances, 1-3 takes 2/3 of what bus 1 sends to bus 3, and 1/3 of what bus 2 sends."""
    ends = [(1, 2, 500), (2, 3, 500), (1, 3, 80)]
    changes = {
        "grid.buses": [{"bus": 1}, {"bus": 2}, {"bus": 3}],
        "grid.branches": [{"from_bus": a, "to_bus": b, "x_pu": 0.1, "rating_mw": mw} for a, b, mw in ends],
        "loads": [{"bus": 3, "p_mw": 150}],
    }
    year = case_for([], **changes).evidence.network[0]
    assert year.buses.mean_price == (
        10,
        50,
        90,
    )  # a MW at bus 3 takes 2 more from bus 2, and 1 less from bus 1
    assert dict(zip(year.branches.name, year.branches.flow_mw, strict=True)) == {
        "1-2": 10,
        "2-3": 70,
        "1-3": 80,
    }
    assert year.branches.loading_percent == (2, 14, 100)


def test_loadings_and_voltages_agree_with_pandapower_s(result):
    for year, stage in zip(result.evidence.network, result.evidence.verification.stages, strict=True):
        branches, buses = year.branches, year.buses
        loadings = filter(None, (*branches.loading_percent, *branches.outage_loading_percent))
        voltages = filter(None, (*buses.min_voltage_pu, *buses.outage_min_voltage_pu))
        assert max(loadings) == approx(stage.ac.highest_loading_percent, abs=0.1)
        assert min(voltages) == approx(stage.ac.lowest_voltage_pu, abs=1e-3)


def test_a_nodal_price_is_what_one_more_mw_costs():
    scenario = tep_ray.load_scenario("ieee39", {"security": "adequacy", "years": 1})
    prices = {f"plants.{p.name}.price": 100 + 17 * k for k, p in enumerate(scenario.plants)}
    scenario = tep_ray.load_scenario(scenario, prices)

    def network(*loads):
        horizon = build_horizon(tep_ray.Scenario(**dict(scenario) | {"loads": (*scenario.loads, *loads)}))
        return horizon.cases[0][0].network(np.ones(len(scenario.candidates)))

    dispatch = optimal_dispatch(network())
    found = nodal_prices(network(), dispatch.point, None)
    assert dispatch.congestion and np.nanmax(found) - np.nanmin(found) > 10
    for bus in (3, 8, 16, 23, 28):
        added = optimal_dispatch(network({"bus": bus, "p_mw": 0.1})).cost_per_h - dispatch.cost_per_h
        assert found[network().case.position[bus]] == approx(added / 0.1, abs=0.05)


def test_behind_a_ttc_that_binds_the_price_is_that_of_the_hydro(result, hydro_horizon):
    stage = reported_stages(hydro_horizon, result.front[0])[-1]
    assert nodal_prices(stage.network, stage.snapshot.dispatch.point, stage.snapshot.limit) == approx(
        [10, 10, 50]
    )


def test_under_cuts_each_marginal_plant_s_bus_has_its_price():
    horizon = two_plants(**WAYS["stability"])
    stage = tep_ray.evaluate(horizon.scenario).years[0].snapshots[0]
    network = horizon.cases[0][0].network([0])
    plants, found = network.case.plants, nodal_prices(network, stage.dispatch.point, stage.limit)
    marginal = (stage.dispatch.point > plants.min_mw + 1) & (stage.dispatch.point < plants.max_mw - 1)
    assert stage.limit.cuts and len(set(plants.price[marginal])) > 1
    assert found[plants.bus[marginal]] == approx(plants.price[marginal], abs=1e-3)
