"""All of P1 at a file's own dispatch, beside one run of 20 s in the fastest stock ANDES, by CPU time.

python -m benchmarks.whole_assessment [--whole]

The assessment is `tep-ray assess GRID --dynamics DYR` once the grid is read and compiled: the steady state,
the simulations and the usual criteria. ANDES's time is `TDS.run()` alone, under a mild fault. Without
`--whole`, ACTIVSg2000 is projected from a seeded sample, and ANDES runs there as was fastest on WECC 240.
"""

import argparse
import os
import sys
import time
from pathlib import Path

import numpy as np

from benchmarks.table import Row, shown
from tep_ray import load_scenario
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers import import_grid
from tep_ray.numerics.threads import one_thread
from tep_ray.numerics.vector_ir import LANES
from tep_ray.security.assessment import assess
from tep_ray.security.judge import Judge
from tep_ray.study.assess.dispatches import own_point
from tep_ray.study.assess.source import open_source
from tests.studies import ANY_VOLTAGE, with_own_dispatch

GRIDS = {"WECC 240": ("wecc240", 1), "ACTIVSg2000": ("activsg2000", 4)}  # folder, and the most runs of ANDES
MOST_WHOLE, SAMPLED_PACKS = 1000, 24
WINDOW_S = 20


def user_grids():
    return Path(os.environ.get("TEP_RAY_REFERENCE_DATA", "data"), "user_grids")


def files_of(folder):
    """Return the RAW and the DYR file of a public grid."""
    return [next((user_grids() / folder).glob(pattern)) for pattern in ("*.[rR][aA][wW]", "*.dyr")]


def own_dispatch(folder):
    """Return the network and the dispatch that `assess` takes from a public grid's files."""
    horizon = build_horizon(open_source(*files_of(folder), {}).scenario)
    case = horizon.cases[0][0]
    network = case.network(np.zeros(len(case.candidate_row), np.int64))
    return network, own_point(horizon, network)


def sample_of(scope, packs=SAMPLED_PACKS):
    """Return the contingencies of so many packs, as a whole assessment fills them."""
    chosen = np.random.default_rng(0).choice(len(scope) // LANES, packs, replace=False)
    return [each for k in sorted(chosen) for each in scope[LANES * k : LANES * (k + 1)]]


def assessment_s(folder, whole):
    """Return the CPU time of all of P1, how many contingencies it has, and how many were assessed."""
    network, point = own_dispatch(folder)
    scope = Judge(network).scope
    assess(Judge(network), point, scope[:1])
    taken = None if whole or len(scope) <= MOST_WHOLE else sample_of(scope)
    started = time.process_time()
    done = assess(Judge(network), point, taken)
    seconds = time.process_time() - started
    assert done.simulated == len(taken or scope)
    return seconds * len(scope) / done.simulated, len(scope), done.simulated


def andes_s(folder, names):
    """Return the CPU time of one run in each of these configurations."""
    from benchmarks.engines import CONFIGURATIONS, stock_s

    settings = ANY_VOLTAGE | {"simulation.duration_s": WINDOW_S}
    run = with_own_dispatch(load_scenario(import_grid(*files_of(folder)), settings))
    return {
        name: stock_s(*run, CONFIGURATIONS[name], 1, time.process_time) for name in names or CONFIGURATIONS
    }


@one_thread()
def rows(whole):
    found, fastest = [], ()
    for name, (folder, most) in GRIDS.items():
        what, target = f"{name}: all of P1, in runs of stock ANDES", f"at most {most}"
        if not (user_grids() / folder).is_dir():
            found.append(Row(what, "its files are absent", target, False))
            continue
        seconds, count, assessed = assessment_s(folder, whole)
        stock = andes_s(folder, () if whole else fastest)
        fastest = (min(stock, key=stock.get),)
        ratio = seconds / (least_s := min(stock.values()))
        figure = f"{ratio:.2f}: {count:,} contingencies in {seconds:,.1f} s, one run in {least_s:.1f} s"
        sampled = f"a seeded sample of {assessed}" if assessed < count else ""
        found.append(Row(what, figure, target, ratio <= most, sampled))
    return found


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--whole", action="store_true", help="every contingency, and each configuration")
    sys.exit(not shown(rows(parser.parse_args().whole)))
