"""The lower bound on total cost, against the enumeration of seeded studies."""

import numpy as np
import pytest
from pytest import approx

import tep_ray
from tep_ray import Build, load_scenario
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.bound import hours
from tep_ray.planning.bound.total import total_lower_bound
from tep_ray.planning.conventional.solve import conventional_plan
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.space import plan_space
from tep_ray.report.bound import gap_sentence
from tests.dispatch.grids import line, plant, random_lines
from tests.hours.small_years import series, with_series
from tests.planning.small_studies import every_plan
from tests.planning.test_study_years import town, yearly_cost

BUSES, SEEDS = 5, 8


def ends(rng):
    return sorted((rng.choice(BUSES, 2, replace=False) + 1).tolist())


def network(rng):
    """One year with linear costs, where the relaxation loses nothing once it has branched."""
    lines = [line(k, k + 1, int(rng.choice([70, 110])), circuits=2, may_split=True) for k in range(1, 4)]
    lines += random_lines(rng, BUSES, 2)
    corridors = list(dict.fromkeys(tuple(pair) for pair in ([3, 5], ends(rng), ends(rng))))
    candidates = [
        line(a, b, int(rng.choice([0, 60, 120])), rng.uniform(0.03, 0.3), cost=rng.uniform(0.1, 8))
        | {"max_new": int(rng.integers(1, 3)), "may_split": bool(rng.random() < 0.5)}
        for a, b in corridors
    ]
    return {
        "format": 1,
        "security": "adequacy",
        "n_minus_1": {"mode": str(rng.choice(["none", "preventive"])), "ac_limits": "ignored"},
        "prices": {"currency_per_unit": 1e6, "curtailment": float(rng.choice([0, 15]))},
        "grid": {
            "buses": [{"bus": k, "area": str(min(k, 2))} for k in range(1, BUSES + 1)],
            "branches": lines,
        },
        "candidates": candidates,
        "snapshots": [{"name": "high", "hours": 3000}, {"name": "low", "hours": 5760, "load_factor": 0.55}],
        "loads": [{"bus": bus, "p_mw": rng.uniform(60, 160)} for bus in (2, 3, 4)],
        "plants": [
            plant(1, 300, 5, kind="wind"),
            plant(5, 200, 15),
            plant(3, 250, 50),
            plant(4, 200, 80),
            plant(2, 100, 120),
        ],
    }


def projects(rng, data):
    first = data["candidates"][0]
    offered = [
        {"name": "U", "kind": "uprate", "corridor": "1-2", "rating_mw": 200},
        {"name": "V", "kind": "uprate", "corridor": "3-5", "rating_mw": 250},
        {"name": "X", "kind": "series_capacitor", "corridor": "2-3", "share": 0.6},
        {"name": "L", "kind": "link", "from_bus": 1, "to_bus": 4, "max_mw": 90, "min_mw": 10},
        {"name": "E", "kind": "link", "from_bus": 2, "max_mw": 60, "min_mw": -60, "price": 20},
        {"name": "C", "kind": "capacitor", "bus": 3, "mvar": 50, "excludes": ["3-5"]},
    ]
    first["rating_mw"] = 60
    data["grid"]["branches"][3:] = [row for row in data["grid"]["branches"][3:] if row["rating_mw"]]
    data["projects"] = [offered[k] | {"cost": rng.uniform(0.1, 5)} for k in rng.choice(6, 3, replace=False)]
    data["candidates"] = data["candidates"][:2]
    if rng.random() < 0.3:
        first["needs"] = [data["projects"][0]["name"]] * (data["projects"][0]["name"] != "C")


def exceptions(rng, data):
    data["n_minus_1"]["mode"] = "preventive"
    data["grid"]["branches"][0]["emergency_rating_mw"] = 130
    data["grid"]["branches"][1]["max_angle_deg"] = 3
    data["interfaces"] = [{"name": "out", "areas": ["1"], "limit_mw": 220}]
    data["exceptions"] = [
        {"contingency": "intact", "kind": "overload", "element": "3-4", "value": 120},
        {"contingency": "fault 1-2", "kind": "overload", "value": int(rng.integers(110, 200))},
        {"contingency": "fault 2-3", "kind": "no_power_flow"},
    ]


def losses(rng, data):
    data["grid"] |= {"losses": "shared", "slack_bus": 3, "shunts": [{"bus": 2, "g_mw": rng.choice([0, 40])}]}
    data["load_models"] = [{"in_power_flow": bool(rng.random() < 0.3)}]
    data["plants"][0]["min_mw"] = rng.choice([0, 60])
    for row in data["grid"]["branches"]:
        row["r_pu"] = row["x_pu"] * rng.choice([0.1, 0.3])
    for row in data["plants"]:
        row["voltage_pu"] = 0.95


def commitment(rng, data):
    data["n_minus_1"]["mode"] = str(rng.choice(["none", "preventive", "corrective"]))
    data["plants"][2] |= {"may_stop": True, "min_mw": 80, "no_load_cost": rng.choice([0, 900])}
    data["plants"][1] |= {"may_stop": True, "min_mw": 40, "no_load_cost": 100}
    data["plants"][1] |= {
        "price": None,
        "cost_curve": [(40, rng.choice([100, 900])), (100, 1900), (200, 5000)],
    }
    data["plants"][3] |= {"price": None, "cost_curve": [(0, 300), (50, 2500), (200, 15000)], "min_mw": 10}
    data["snapshots"][1]["availability"] = {"G5": rng.choice([0, 0.1, 0.6]), "G4": rng.choice([0, 1])}


def years(rng, data):
    data |= {"years": 6, "study_years": [1, 4], "load_growth": [{"rate": 0.04}], "budget": 9}
    data["assets"] = {"lifetime_years": 5, "valuation": str(rng.choice(["annuity", "salvage"]))}
    data["candidates"] = data["candidates"][:2]
    data["committed"] = [{"year": int(rng.integers(1, 7)), "from_bus": 3, "to_bus": 5}]
    data["plants"][4]["retires"] = 3


def stores(rng, data):
    data["candidates"] = data["candidates"][:1]
    data["storage"] = [{"name": "S", "bus": 4, "max_mw": 50, "energy_mwh": rng.choice([60, 400])}]
    battery = {"name": "B", "kind": "battery", "bus": 2, "max_mw": 60, "energy_mwh": 240}
    data["projects"] = [battery | {"cost": rng.uniform(0.1, 3)}]


def study(seed, *features, **changes):
    data = network(rng := np.random.default_rng(seed))
    for feature in features:
        feature(rng, data)
    return load_scenario(tep_ray.Scenario(**data), changes)


def feasible_plans(horizon):
    plans = every_plan(horizon)
    allowed = plans[plan_space(horizon).keeps_rules(plans)]
    results = evaluate_plans(horizon, allowed, LocalEvaluator(horizon).evaluate, "dispatch")
    return [each for each in results if each.feasible]


def least_total(horizon):
    return min((each.investment + each.operation for each in feasible_plans(horizon)), default=None)


@pytest.mark.parametrize("features", [(), (projects,), (exceptions,), (projects, exceptions)], ids=len)
def test_one_year_in_the_dc_model_is_bounded_exactly(features):
    for seed in range(SEEDS):
        horizon = build_horizon(study(seed, *features))
        best, bound = least_total(horizon), total_lower_bound(horizon)
        assert bound is None if best is None else best * (1 - 1e-5) <= bound <= best, (seed, bound, best)


@pytest.mark.parametrize("feature", [losses, commitment, years, stores, projects, exceptions])
def test_no_plan_is_below_the_bound_whatever_the_effort(feature):
    ratios = []
    for seed in range(100, 100 + SEEDS):
        horizon, hasty = (build_horizon(study(seed, feature, **{"search.milp_effort": e})) for e in (1, 0))
        if (best := least_total(horizon)) is not None:
            bound = total_lower_bound(horizon, conventional_plan(horizon).lower_bound)
            assert total_lower_bound(hasty) <= bound * (1 + 1e-6) and bound <= best * (1 + 1e-12), seed
            ratios.append(bound / best)
    assert len(ratios) > SEEDS / 2 and np.median(ratios) > (0.5 if feature is losses else 0.9)


@pytest.mark.parametrize("features", [(), (commitment,), (stores,)], ids=len)
def test_the_bound_holds_for_the_representative_hours_and_for_all(features, monkeypatch):
    monkeypatch.setattr(hours, "MOST_GROUPS", 6)
    for seed in range(SEEDS // 4):
        rng, count = np.random.default_rng(seed), 72
        columns = series(load=rng.uniform(0.4, 0.9, count), wind=rng.uniform(0, 1, count))
        scenario = study(seed, *features, representative_hours=4, representative_days=2, snapshots=[{}])
        horizon = build_horizon(scenario := with_series(scenario, columns))
        plans = sorted(feasible_plans(horizon), key=lambda each: each.investment + each.operation)
        in_all = tep_ray.evaluate(scenario, plans[0].builds, all_hours=True)
        totals = [each.investment + each.operation for each in (plans[0], in_all)]
        assert 0.6 * min(totals) < total_lower_bound(horizon) <= min(totals), seed


def test_a_plan_may_spend_the_budget_of_the_years_between():
    scenario = town(budget=1500, loads=[{"bus": 2, "p_mw": 390}], load_growth=[])
    spread = tep_ray.evaluate(scenario, [Build(year=year, from_bus=1, to_bus=2) for year in (1, 4, 5)])
    horizon = build_horizon(scenario)
    bound = total_lower_bound(horizon, conventional_plan(horizon).lower_bound)
    assert bound <= spread.investment + spread.operation < least_total(horizon)


@pytest.mark.parametrize(
    ("name", "changes", "optimum"),
    [
        ("garver6", {}, 110),
        ("garver6", {"plants": "plants_fixed.csv"}, 200),
        ("garver6", {"n_minus_1.mode": "preventive"}, 180),
        ("ieee24", {}, 152),
    ],
)
def test_the_bound_reaches_the_published_optima_from_below(name, changes, optimum):
    bound = total_lower_bound(build_horizon(load_scenario(name, changes)))
    assert optimum * (1 - 1e-6) < bound <= optimum


def test_the_bound_by_hand():
    horizon = build_horizon(town(years=1, study_years=None))
    assert total_lower_bound(horizon) == approx(1500 + yearly_cost(1, 2))  # the line saves 2,000


@pytest.mark.parametrize(
    ("bound", "net", "said"),
    [
        (999.99995, 50, "proves that no plan costs less"),
        (999, 50, "2 % of the net benefit."),
        (998.99, 50, "2.1 % of the net benefit."),
        (980, 50, "40 % of the net benefit, so that bound is loose"),
        (500, 50, "10 times the net benefit, so that bound is loose"),
        (999, 0, "no net benefit"),
        (999, None, "no net benefit"),
    ],
)
def test_a_gap_is_rounded_up_and_a_wide_one_is_called_loose(bound, net, said):
    text = gap_sentence(1000, bound, net, "$")
    assert said in text and ("proves that" in text) == (bound > 999.9)
