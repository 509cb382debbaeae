"""Stores on RTS-GMLC, with no stability limits and the steady state in the DC model.

python -m benchmarks.storage pypsa FOLDER      July's cost against PyPSA's; FOLDER has RTS-GMLC's files
python -m benchmarks.storage days FOLDER       the year's cost and a battery's benefit on representative days
python -m benchmarks.storage speed FOLDER      the check of all hours with stores, against that without
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.hours import pypsa_network
from tep_ray import load_scenario
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers import import_grid
from tep_ray.numerics.threads import one_thread
from tep_ray.planning.all_hours import PlanHours
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import LocalEvaluator
from tep_ray.scenario.series import packed, unpacked
from tep_ray.study.init.series import read_hourly, with_hours

MOST_PYPSA_ERROR, MOST_COST_ERROR, MOST_BENEFIT_ERROR, MOST_SLOWING = 1e-3, 0.02, 0.15, 2
NEXT_TO_NOTHING = 1000  # $ a year for each MW: under 1 % of what a store costs a year
JULY = slice(182 * 24, 213 * 24)
STORES = [
    {"name": "battery 313", "bus": 313, "max_mw": 200, "energy_mwh": 800, "efficiency": 0.85},
    {"name": "battery 118", "bus": 118, "max_mw": 100, "energy_mwh": 200, "efficiency": 0.9},
    {"name": "pumped 222", "bus": 222, "max_mw": 150, "energy_mwh": 1200, "efficiency": 0.75},
]
FURTHER_STORES = [  # at buses on which the choice of days was not developed
    {"name": "battery 309", "bus": 309, "max_mw": 100, "energy_mwh": 600, "efficiency": 0.8},
    {"name": "battery 122", "bus": 122, "max_mw": 150, "energy_mwh": 300, "efficiency": 0.9},
]


def rts_gmlc(folder, commitment=True, rows=None):
    """With `commitment`, units may stop and N-1 holds. Without, none has a least output."""
    source = Path(folder) / "RTS_GMLC.m"
    hourly = read_hourly(sorted(Path(folder).glob("DAY_AHEAD_*.csv")), source, None)
    grid = with_hours(import_grid(source, plant_names=True), hourly, source, False, False)
    changes = {"n_minus_1.mode": "preventive" if commitment else "none", "n_minus_1.ac_limits": "ignored"}
    grid = load_scenario(grid, changes | {"prices.renewable_kinds": ["wind", "solar"]})
    if not commitment:
        plants = tuple(plant.model_copy(update={"may_stop": False, "min_mw": 0}) for plant in grid.plants)
        grid = grid.model_copy(update={"plants": plants})
    return grid if rows is None else grid.model_copy(update={"series": part_of(grid.series, rows)})


def part_of(series, rows):
    def cut(columns):
        return {key: packed(unpacked(column)[rows]) for key, column in columns.items()}

    columns = {key: cut(getattr(series, key)) for key in ("area_load", "bus_load", "availability")}
    return series.model_copy(update={"count": len(series.weights[rows]), "start": None, **columns})


def all_hours(scenario):
    """Return their cost, and the CPU seconds of all but the representative hours."""
    horizon, plan = build_horizon(scenario), np.zeros((1, 0), np.int64)
    hours, started = PlanHours(horizon, plan, LocalEvaluator(horizon).evaluate), time.process_time()
    [results] = hours.results(lambda done, total: None).values()
    if failing := sum(each.failed for each in results):
        print(f"{failing} hours fail.")
    return sum(each.cost_per_h for each in results), time.process_time() - started


def with_stores(scenario, stores=STORES):
    return load_scenario(scenario, {"storage": stores})


def against_pypsa(folder):
    """PyPSA sees the whole month at once, and ends it with the energy that it began with."""
    scenario = rts_gmlc(folder, commitment=False, rows=JULY)
    without, ours = all_hours(scenario)[0], all_hours(with_stores(scenario))[0]
    grid, fixed = pypsa_network(scenario, Path(folder), JULY)
    for store in STORES:
        size = {"p_nom": store["max_mw"], "max_hours": store["energy_mwh"] / store["max_mw"]}
        cycle = {"efficiency_store": store["efficiency"], "cyclic_state_of_charge": True}
        grid.add("StorageUnit", store["name"], bus=str(store["bus"]), **size, **cycle)
    assert grid.optimize(solver_name="highs", solver_options={"output_flag": False, "threads": 1})[0] == "ok"
    theirs = grid.objective + fixed * len(grid.snapshots)
    print(f"July costs {ours:,.0f} $, and in PyPSA {theirs:,.0f} $: {ours / theirs - 1:+.1e} of it.")
    print(f"The stores save {without - ours:,.0f} $, and in PyPSA {without - theirs:,.0f} $.")
    return abs(ours / theirs - 1) <= MOST_PYPSA_ERROR


def days(folder):
    """Every store must meet both targets. A benefit that is next to nothing must come out as such."""
    sound = True
    for commitment in (False, True):
        scenario = rts_gmlc(folder, commitment)
        without = all_hours(scenario)[0]
        for store in (*STORES, *FURTHER_STORES):
            cost = all_hours(with_stores(scenario, [store]))[0]
            sound &= days_hold(scenario, store, without, cost, commitment)
    return sound


def days_hold(scenario, store, without, cost, commitment):
    """Compare representative days with the year's cost, `without` the store and with it."""
    horizon = build_horizon(load_scenario(scenario, {"projects": [store | {"kind": "battery", "cost": 0}]}))
    plans = evaluate_plans(horizon, list(np.array([[[0]], [[1]]])), LocalEvaluator(horizon).evaluate)
    benefit, by_days = without - cost, plans[0].operation - plans[1].operation
    of_cost, of_benefit = plans[1].operation / cost - 1, by_days / benefit - 1
    is_nothing = max(abs(benefit), abs(by_days)) < NEXT_TO_NOTHING * store["max_mw"]
    holds = abs(of_cost) <= MOST_COST_ERROR and (is_nothing or abs(of_benefit) <= MOST_BENEFIT_ERROR)
    print(
        f"{'With' if commitment else 'Without'} unit commitment and N-1, {store['name']} saves "
        f"{benefit:,.0f} $, and on representative days {by_days:,.0f} $"
        f" ({'next to nothing' if is_nothing else f'{of_benefit:+.1%}'}). "
        f"The cost errs by {of_cost:+.2%}.{'' if holds else ' MISSED'}"
    )
    return holds


def speed(folder):
    ratios = []
    for commitment in (False, True):
        scenario = rts_gmlc(folder, commitment, slice(0, 4 * 168))
        ratios.append(all_hours(with_stores(scenario))[1] / all_hours(scenario)[1])
        print(
            f"{'With' if commitment else 'Without'} unit commitment and N-1: {ratios[-1]:.2f} times as long."
        )
    return max(ratios) <= MOST_SLOWING


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    checks = {"pypsa": against_pypsa, "days": days, "speed": speed}
    parser.add_argument("check", choices=checks)
    parser.add_argument("folder")
    arguments = parser.parse_args()
    with one_thread():
        sys.exit(not checks[arguments.check](arguments.folder))
