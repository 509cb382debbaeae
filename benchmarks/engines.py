"""Time per simulation: the compiled engine against stock ANDES and other simulators.

python -m benchmarks.engines [--quick]

The compiled engine's time is that of a batch of dispatches, as for the sensitivities (14), with power flow
and initial values. ANDES's is `TDS.run()` alone, in the fastest of several configurations. WECC 240 and
ACTIVSg2000 are read from the folder `user_grids` under TEP_RAY_REFERENCE_DATA.
"""

import argparse
import os
import sys
import time
from itertools import count
from pathlib import Path
from unittest.mock import patch

import numba
import numpy as np
from andes.core.model import model as andes_model
from numba.core.errors import NumbaError

from benchmarks import other_simulators
from tep_ray import load_scenario
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics.andes_case import andes_case
from tep_ray.dynamics.andes_setup import new_system
from tep_ray.dynamics.engine.layout import layout_of
from tep_ray.dynamics.engines import simulator_for
from tep_ray.importers import import_grid
from tests.studies import ANY_VOLTAGE, andes_example, table_2, with_own_dispatch

LEAST_RATIO = {"ieee39": 5000, "NPCC": 1000, "WECC 240": 1000, "ACTIVSg2000": 500}
PUBLIC_GRIDS = {"WECC 240": "wecc240", "ACTIVSg2000": "activsg2000"}
MOST_IN_A_BATCH = 24  # as many as a cut's groups of plants, and their centre
TURN_S = 0.5
BATCHES = count()
JITTED = {}  # by their code, which is the same in every ANDES system
CONFIGURATIONS = {
    "default": {},
    "no line search": {"TDS.linesearch": 0},
    "no line search, UMFPACK": {"TDS.linesearch": 0, "Runtime.sparselib": "umfpack"},
    "no line search, numba": {"TDS.linesearch": 0, "Runtime.numba": 1},
}


def ieee39_block():
    network = table_2(2)
    return network, optimal_dispatch(network, 1400).point, network.case.contingencies[0]


def public_grids():
    """Those that are there, each at its file's dispatch."""
    data = Path(os.environ.get("TEP_RAY_REFERENCE_DATA", "data"), "user_grids")
    for name, folder in PUBLIC_GRIDS.items():
        for raw in (data / folder).glob("*.[rR][aA][wW]"):
            scenario = import_grid(raw, next(raw.parent.glob("*.dyr")))
            yield name, with_own_dispatch(load_scenario(scenario, ANY_VOLTAGE))


def best_of(repeats, action, clock=time.perf_counter):
    times = []
    for _ in range(repeats):
        started = clock()
        action()
        times.append(clock() - started)
    return min(times)


def batch_round(network, point, step_mw):
    """The point, and that with each of the plants and links that have most room moved up."""
    roomiest = np.argsort(point - network.case.point_range[1], kind="stable")[: MOST_IN_A_BATCH - 1]
    return np.vstack([point, point + step_mw * np.eye(len(point))[roomiest]])


def compiled_s(network, point, contingency):
    """The mean over one turn. Turns are equally long, or a small case would fit into a quiet moment."""
    simulator, done = simulator_for(network), 0
    simulator.simulate(point[None], contingency)
    started = time.perf_counter()
    while (seconds := time.perf_counter() - started) < TURN_S:
        # No batch comes twice in any turn, since the latest power flows are remembered.
        batch = batch_round(network, point, 2.5 + 1e-6 * next(BATCHES))
        assert all(outcome.secure for outcome in simulator.simulate(batch, contingency))
        done += len(batch)
    return seconds / done


def jit_where_possible(function, **_):
    """numba cannot compile what ANDES generates for a piecewise equation. Such a function stays as it is."""
    if function is None:
        return None
    fastest = JITTED.setdefault(function.__code__, [numba.njit(function)])

    def call(*arguments):
        try:
            return fastest[0](*arguments)
        except NumbaError:
            fastest[0] = function
            return function(*arguments)

    return call


@patch.object(andes_model, "to_jit", jit_where_possible)
def stock_s(network, point, contingency, settings, repeats, clock=time.perf_counter):
    """With numba the first run compiles, so there is always one more run than counts."""
    times = []
    for _ in range(repeats + ("Runtime.numba" in settings)):
        case = andes_case(network, point, contingency)
        for name, value in {**settings, "TDS.no_tqdm": 1}.items():
            case["_config"].append(
                dict(zip(("section", "key", "value"), (*name.split("."), value), strict=True))
            )
        system = new_system(case)
        assert system.setup()
        assert system.PFlow.run()
        system.TDS.init()
        times.append(best_of(1, lambda system=system: system.TDS.run(no_summary=True), clock))
        assert system.dae.t == network.case.method.simulation.duration_s
    return min(times)


def measure(quick):
    """Print the table, and return the targets that were missed."""
    cases = {"ieee39": ieee39_block(), "NPCC": andes_example("npcc/npcc.xlsx"), **dict(public_grids())}
    repeats, missed = (
        1 if quick else 3,
        [f"{name}, whose files are absent" for name in LEAST_RATIO - cases.keys()],
    )
    configurations = dict(list(CONFIGURATIONS.items())[: 2 if quick else None])
    print(f"| Case | Buses | Unknowns | Compiled (ms) | ANDES (s): {' | '.join(configurations)} | Ratio |")
    print("|---" * (5 + len(configurations)) + "|")
    for name, case in cases.items():
        turns, stock = [compiled_s(*case)], []
        for settings in configurations.values():
            stock.append(stock_s(*case, settings, 1 if name in PUBLIC_GRIDS else repeats))
            turns += [compiled_s(*case) for _ in range(repeats)]
        ratio, grid = min(stock) / min(turns), case[0].case
        print(
            f"| {name} | {len(grid.bus_ids):,} | {len(layout_of(grid).work.z):,} | {1e3 * min(turns):.2f} "
            f"| {' | '.join(f'{seconds:.2f}' for seconds in stock)} | {ratio:,.0f} |",
            flush=True,
        )
        if ratio < LEAST_RATIO[name]:
            missed.append(f"{name} {LEAST_RATIO[name]:,} times as fast as ANDES")
    other_simulators.measure(repeats)
    return missed


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one run each, and ANDES without numba")
    sys.exit("; ".join(measure(parser.parse_args().quick)) or 0)
