"""An N-1 secure dispatch of ACTIVSg2000, against PyPSA's.

python -m benchmarks.secure_dispatch

PyPSA writes a row for every branch after every outage, which for all of them would be 17 million. So both get
the outages of the most loaded circuits alone, and ours is then timed with all. The file's own ratings leave
load unserved under N-1, and are raised. It has no costs either: prices are drawn from a seed.
"""

import logging
import os
import sys
import time
from dataclasses import replace
from pathlib import Path

import numpy as np

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dispatch.outages import states_of
from tep_ray.grid.dc import flow_map
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers import import_grid

OUTAGES, RATINGS = 100, 1.3
LEAST_RATIO, MOST_COST_ERROR = 10, 1e-6


def scenario_of(path):
    scenario, random = import_grid(path), np.random.default_rng(1)
    branches = [
        each.model_copy(update={"rating_mw": RATINGS * each.rating_mw}) for each in scenario.grid.branches
    ]
    plants = [each.model_copy(update={"price": random.uniform(10, 60)}) for each in scenario.plants]
    changes = {
        "grid": scenario.grid.model_copy(update={"branches": tuple(branches)}),
        "plants": tuple(plants),
        "prices": scenario.prices.model_copy(update={"curtailment": 0}),
        "security": "adequacy",
    }
    return scenario.model_copy(update=changes)


def with_few_outages(case):
    """Of the single circuits that split nothing, those that carry most in the cheapest dispatch."""
    network = case.network(())
    flow_mw = np.abs(flow_map(network).flows_mw(case.injection_mw(optimal_dispatch(network).point)))
    flow_mw *= np.isin(np.arange(len(flow_mw)), states_of(network).outage) & (case.branches.existing == 1)
    spared = flow_mw < np.sort(flow_mw)[-OUTAGES]
    return replace(case, branches=replace(case.branches, never_fails=spared), like=None)


def ours(case):
    """On branches of its own, so that no factors are remembered."""
    case = replace(case, branches=replace(case.branches), like=None)
    started = time.process_time()
    dispatch = optimal_dispatch(case.network(()))
    return time.process_time() - started, dispatch


def pypsas(case):
    """The time is that of building and solving its model."""
    import pypsa

    logging.disable(logging.WARNING)
    grid, branches, plants = pypsa.Network(), case.branches, case.plants
    buses, rows = np.arange(len(case.bus_ids)).astype(str), np.flatnonzero(branches.existing)
    grid.add("Bus", buses)
    grid.add("Load", buses, bus=buses, p_set=case.load_mw + case.shunt_mw)
    grid.add(
        "Line",
        rows.astype(str),
        bus0=buses[branches.from_bus[rows]],
        bus1=buses[branches.to_bus[rows]],
        x=(branches.x_pu * branches.tap)[rows] / branches.existing[rows],
        s_nom=(branches.rating_mw * branches.existing)[rows],
    )
    grid.add(
        "Generator",
        list(plants.names),
        bus=buses[plants.bus],
        p_nom=plants.max_mw,
        p_min_pu=plants.min_mw / np.maximum(plants.max_mw, 1e-9),
        marginal_cost=plants.price,
    )
    started = time.process_time()
    status, _ = grid.optimize.optimize_security_constrained(
        branch_outages=grid.lines.index[branches.can_fail[rows]],
        solver_name="highs",
        solver_options={"output_flag": False, "threads": 1},
        io_api="direct",
    )
    assert status == "ok"
    return time.process_time() - started, grid.objective


def measure():
    """Print the figures, and return the targets that were missed."""
    path = Path(os.environ.get("TEP_RAY_REFERENCE_DATA", "data"), "user_grids/activsg2000/ACTIVSg2000.RAW")
    whole = build_horizon(scenario_of(path)).cases[0][0]
    few = with_few_outages(whole)
    (our_s, dispatch), (their_s, their_cost), (whole_s, under_all) = ours(few), pypsas(few), ours(whole)
    error = abs(dispatch.cost_per_h / their_cost - 1)
    binding = sum(each.outage is not None for each in dispatch.congestion)
    print(f"{OUTAGES} outages: {our_s:.2f} s against PyPSA's {their_s:.1f} s, {their_s / our_s:.0f} times.")
    print(f"{binding} limits bind after an outage. The costs differ by {error:.1e} of theirs.")
    print(f"All outages: {whole_s:.2f} s, with {under_all.violation_mw:,.0f} MW not served.", flush=True)
    targets = {
        f"a dispatch {LEAST_RATIO} times as fast as PyPSA's": their_s < LEAST_RATIO * our_s,
        "PyPSA's cost, with outages that bind": error > MOST_COST_ERROR or not binding,
    }
    return [target for target, is_missed in targets.items() if is_missed]


if __name__ == "__main__":
    sys.exit("; ".join(measure()) or 0)
