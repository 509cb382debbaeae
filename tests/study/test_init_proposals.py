"""What `init` proposes beyond parallel circuits, and what the search then chooses, against enumeration."""

import pytest

from tep_ray import load_scenario, scenario_from_grid
from tep_ray.evidence.cures import NOT_NEEDED, cures_of
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.choice import conclude
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.rules import total_cost
from tests.planning.small_studies import every_plan, finished


def first_study(folder, loads, plants, lines):
    """`loads` has each bus's MW and Mvar, `plants` a bus, MW and price, and `lines` ends, x and a rating."""
    holding = {bus for bus, *_ in plants}
    tables = {
        "bus": [
            f"{k} {3 if k == 1 else 1 + (k in holding)} {p} {q} 0 0 1 1 0 230 1 1.1 0.9"
            for k, (p, q) in enumerate(loads, 1)
        ],
        "gen": [f"{bus} 0 0 900 -900 1 100 1 {mw} 0" for bus, mw, _ in plants],
        "branch": [f"{a} {b} 0 {x} 0 {mw} 0 0 0 0 1 -360 360" for a, b, x, mw in lines],
        "gencost": [f"2 0 0 2 {price} 0" for *_, price in plants],
    }
    text = "".join(f"mpc.{name} = [\n{';'.join(rows)};\n];\n" for name, rows in tables.items())
    (folder / "grid.m").write_text(f"function mpc = grid\nmpc.version = '2';\nmpc.baseMVA = 100;\n{text}")
    return scenario_from_grid(folder / "grid.m", folder / "study").folder


def chosen_and_best(folder, **overrides):
    horizon = build_horizon(
        load_scenario(folder, {"years": 1, "compare": False, "search.starts": [], **overrides})
    )
    evaluate = LocalEvaluator(horizon).evaluate
    chosen = conclude(horizon, finished(horizon, evaluate).front(), evaluate, audit=True).chosen
    every = evaluate_plans(horizon, list(every_plan(horizon)), evaluate)
    return chosen, min((plan for plan in every if plan.feasible), key=total_cost)


@pytest.fixture(scope="module")
def sagging(tmp_path_factory):
    """With one of its two long circuits out, bus 2 sinks to 0.89 pu."""
    lines = [(1, 2, 0.15, 400)] * 2
    return first_study(
        tmp_path_factory.mktemp("sagging"), [(50, 0), (100, 58)], [(1, 500, 20), (1, 500, 30)], lines
    )


def test_a_low_voltage_is_cured_by_a_proposed_capacitor(sagging):
    assert [(row.kind, row.element) for row in load_scenario(sagging).exceptions] == [("voltage", "2")]
    chosen, best = chosen_and_best(sagging, exceptions=[])
    assert [build.name for build in chosen.builds] == [build.name for build in best.builds] == ["capacitor 2"]


def cures(folder, builds=(), **overrides):
    horizon = build_horizon(load_scenario(folder, {"years": 1, "search.starts": [], **overrides}))
    evaluator = LocalEvaluator(horizon)
    [plan] = evaluate_plans(horizon, [plan_from_builds(horizon, builds)], evaluator.evaluate, "audit")
    return cures_of(horizon, plan, evaluator.map)


def test_the_result_names_the_cheapest_cure_of_an_exception_and_its_cost(sagging):
    [bank] = (row for row in load_scenario(sagging).projects if row.kind == "capacitor")
    [cure] = cures(sagging, projects=[])
    assert cure.builds == (f"a capacitor bank of {bank.mvar:g} Mvar at bus 2",) and cure.cost == bank.cost
    assert cure.year == 1 and 0.85 < cure.value < 0.9
    [cure] = cures(sagging, projects=[], candidates=[{"from_bus": 1, "to_bus": 2, "cost": 7}])
    assert (cure.builds, cure.cost) == (("a circuit in 1-2",), 7)


def test_it_says_where_an_exception_is_not_needed_or_nothing_cures_it(sagging):
    [cure] = cures(sagging, committed=[{"year": 1, "project": "capacitor 2"}])
    assert (cure.builds, cure.year, cure.reason) == ((), None, NOT_NEEDED)
    rows = [{"contingency": "intact", "kind": "voltage", "element": "2"}]
    [cure] = cures(sagging, exceptions=rows, **{"ttc.min_voltage_pu": 0.9999, "ttc.max_voltage_pu": 1.0001})
    assert cure.cost is None and "do not cure it: " in cure.reason and "a circuit in 1-2" in cure.reason


def test_a_remote_plant_is_connected_by_a_proposed_corridor(tmp_path):
    """It lies three weak corridors from the load, and one straight line is cheaper than doubling them."""
    lines = [(1, 2, 0.04, 120), (2, 3, 0.04, 120), (3, 4, 0.04, 120)]
    folder = first_study(
        tmp_path, [(400, 0), *[(0, 0)] * 3], [(1, 900, 50), (1, 900, 50), (4, 400, 5)], lines
    )
    offered = load_scenario(folder).candidates
    assert [row.length_km for row in offered if row.corridor == (1, 4)] == [130]  # 0.8 of 3 times 53 km
    few = [row.model_copy(update={"max_new": 1}).model_dump(exclude_unset=True) for row in offered]
    chosen, best = chosen_and_best(
        folder, candidates=few, projects=[], **{"n_minus_1.mode": "none", "categories": []}
    )
    assert "1-4" in [build.name for build in chosen.builds] and chosen.builds == best.builds


def test_a_plant_that_nothing_connects_is_offered_a_tie(tmp_path):
    plants = [(1, 900, 50), (1, 900, 50), (3, 300, 5)]
    folder = first_study(tmp_path, [(100, 0), (300, 0), (0, 0)], plants, [(1, 2, 0.04, 600)] * 2)
    chosen, best = chosen_and_best(folder, projects=[])
    assert chosen.builds == best.builds and [build.to_bus for build in chosen.builds] == [3]
