"""A year of hours: its speed and memory, its dispatches in stock ANDES, and its cost against PyPSA's.

python -m benchmarks.hours speed PLAN.csv      `ieee39_extended`'s last year, against stock simulations of it
python -m benchmarks.hours stock PLAN.csv      50 random hours of that plan in stock ANDES
python -m benchmarks.hours pypsa FOLDER        a study that `init` wrote from RTS-GMLC's files
"""

import argparse
import resource
import sys
import time
from pathlib import Path

import numpy as np

import tep_ray
from benchmarks.engines import CONFIGURATIONS, stock_s
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics.protocol import Run
from tep_ray.dynamics.stock import simulate_run
from tep_ray.grid.horizon import build_horizon
from tep_ray.grid.operating import as_dispatched
from tep_ray.planning.all_hours import PlanHours
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.stage import Stage
from tep_ray.runtime.workers import start_workers
from tep_ray.scenario.series import packed, unpacked
from tep_ray.study.subject import plan_of

MOST_STOCK_SIMULATIONS, MOST_GROWTH, MOST_DRIVER_GB = 60, 10, 2
RANDOM_HOURS = 50
MOST_COST_ERROR, EVERY = 1e-3, 7  # hours; 7 meets every hour of the day


def year_s(scenario, plan):
    """With the representative hours, and without the start of Ray."""
    horizon = build_horizon(scenario)
    with start_workers(horizon, 2) as workers:
        started = time.perf_counter()
        hours = PlanHours(horizon, plan_of(horizon, plan), workers.stream, [scenario.years])
        [results] = hours.results(lambda done, total: None).values()
        seconds = time.perf_counter() - started
    failing, runs = sum(each.failed for each in results), sum(each.simulations for each in results)
    print(f"{len(results):,} hours: {seconds:.1f} s, {runs:,} simulations, {failing} hours fail")
    return seconds


def speed(plan):
    scenario = tep_ray.load_scenario("ieee39_extended", {"simulation.duration_s": 20})
    horizon = build_horizon(scenario)
    network = horizon.cases[-1][1].network(plan_of(horizon, plan)[-1])
    point = optimal_dispatch(network).point
    stock = min(
        stock_s(network, point, network.case.contingencies[0], each, 1) for each in CONFIGURATIONS.values()
    )
    scenario = tep_ray.load_scenario("ieee39_extended")
    series = scenario.series
    tenth = series.model_copy(
        update={
            "count": series.count // 10,
            "start": None,
            "load_factor": packed(unpacked(series.load_factor)[::10]),
            "availability": {
                key: packed(unpacked(column)[::10]) for key, column in series.availability.items()
            },
        }
    )
    few, whole = year_s(scenario.model_copy(update={"series": tenth}), plan), year_s(scenario, plan)
    driver_gb = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    print(f"The fastest stock run of 20 s takes {stock:.2f} s; the year takes {whole / stock:.0f} of them.")
    print(
        f"Ten times the hours take {whole / few:.1f} times as long. The driver's peak is {driver_gb:.2f} GB."
    )
    return (
        whole / stock <= MOST_STOCK_SIMULATIONS and whole / few <= MOST_GROWTH and driver_gb < MOST_DRIVER_GB
    )


def stock(plan):
    horizon, random = build_horizon(tep_ray.load_scenario("ieee39_extended")), np.random.default_rng(1)
    built, series = plan_of(horizon, plan), horizon.scenario.series
    hours, runs = PlanHours(horizon, built, LocalEvaluator(horizon).evaluate, [5]), []
    for hour in random.choice(series.count, RANDOM_HOURS, replace=False).tolist():
        dispatch = hours.operation_of(5, hour).dispatch
        [network] = Stage(5, tuple(built[-1].tolist()), hours=(hour,)).period(horizon).hours
        network = as_dispatched(network, dispatch.stopped)
        runs += [
            (hour, Run(network, dispatch.point, each, window_s=20)) for each in network.case.contingencies
        ]
    with start_workers(horizon, 2) as workers:
        outcomes = workers.map(simulate_run, [run for _, run in runs])
    failed = [(hour, run, each) for (hour, run), each in zip(runs, outcomes, strict=True) if not each.secure]
    for hour, run, outcome in failed:
        print(f"Hour {hour + 1}, {run.contingency.name}: {outcome.verdict}, {outcome.detail}")
    held = RANDOM_HOURS - len({hour for hour, *_ in failed})
    print(f"{held} of {RANDOM_HOURS} hours hold, in {len(runs)} runs.")
    return not failed


def pypsa_network(scenario, folder, rows):
    """The hourly tables are read here, with pandas. A cost curve is a generator for each of its segments."""
    import pandas as pd
    import pypsa

    tables = [pd.read_csv(path).iloc[rows, 4:] for path in sorted(folder.glob("DAY_AHEAD_*.csv"))]
    table, grid, fixed = pd.concat(tables, axis=1), pypsa.Network(), 0
    grid.set_snapshots(table.index)
    area = {bus.bus: bus.area for bus in scenario.grid.buses}
    grid.add("Bus", list(map(str, area)))
    for k, row in enumerate(scenario.grid.branches):
        ends = {"bus0": str(row.from_bus), "bus1": str(row.to_bus)}
        grid.add(
            "Line",
            f"line {k}",
            **ends,
            x=row.x_pu * row.tap / row.circuits,
            s_nom=row.rating_mw * row.circuits,
        )
    for row in scenario.links:
        assert not row.loss
        ends = {"bus0": str(row.from_bus), "bus1": str(row.to_bus)}
        grid.add("Link", row.name, **ends, p_nom=row.max_mw, p_min_pu=row.min_mw / row.max_mw)
    for k, row in enumerate(scenario.loads):
        of_area = sum(each.p_mw for each in scenario.loads if area[each.bus] == area[row.bus])
        grid.add("Load", f"load {k}", bus=str(row.bus), p_set=table[area[row.bus]] * row.p_mw / of_area)
    for row in (row for row in scenario.plants if row.in_service and row.max_mw):
        share = (table[row.name] / row.max_mw).clip(upper=1) if row.name in table else 1
        mw, cost = np.transpose(row.cost_curve or [(0, 0), (row.max_mw, row.max_mw * (row.price or 0))])
        prices = np.diff(cost) / np.diff(mw)
        fixed += cost[0] - prices[0] * mw[0]
        for k, width in enumerate(np.diff([0, *mw[1:-1], row.max_mw])):
            grid.add(
                "Generator",
                f"{row.name} {k}",
                bus=str(row.bus),
                p_nom=width,
                p_max_pu=share,
                marginal_cost=prices[k],
            )
    return grid, fixed


def pypsa_costs(scenario, folder, rows):
    grid, fixed = pypsa_network(scenario, folder, rows)
    assert grid.optimize(solver_name="highs", solver_options={"output_flag": False, "threads": 1})[0] == "ok"
    return (grid.generators_t.p @ grid.generators.marginal_cost).to_numpy() + fixed


def against_pypsa(folder):
    """No plant stops, so none has a least output: those alone would exceed the load of many nights."""
    changes = {
        "security": "adequacy",
        "n_minus_1.mode": "none",
        "grid.losses": "slack",
        "projects": [],
        "years": 1,
    }
    scenario = tep_ray.load_scenario(folder, changes)
    plants = tuple(plant.model_copy(update={"may_stop": False, "min_mw": 0}) for plant in scenario.plants)
    scenario = scenario.model_copy(update={"plants": plants})
    ours = np.array(tep_ray.evaluate(scenario, all_hours=True).all_hours.years[0].cost_per_h)[::EVERY]
    errors = np.abs(ours / pypsa_costs(scenario, Path(folder), slice(None, None, EVERY)) - 1)
    print(f"In {len(ours):,} hours the cost differs from PyPSA's by at most {errors.max():.1e} of it.")
    return errors.max() <= MOST_COST_ERROR


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    checks = {"speed": speed, "stock": stock, "pypsa": against_pypsa}
    parser.add_argument("check", choices=checks)
    parser.add_argument("path")
    arguments = parser.parse_args()
    sys.exit(not checks[arguments.check](arguments.path))
