"""One N-1 secure dispatch of each of PEGASE's grids, in a process of its own: seconds and peak memory.

python -m benchmarks.large_dispatch
"""

import multiprocessing
import resource
import sys
import time

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers import import_grid

GRIDS = (1354, 2869, 9241)
MOST_GB = 1
REPEATS = 3


def case_of(buses):
    scenario = import_grid(f"pandapower:case{buses}pegase").model_copy(update={"security": "adequacy"})
    return build_horizon(scenario).cases[0][0]


def measured(case, small):
    """The seconds, the peak in GB, and the MW not served."""
    optimal_dispatch(small.network(()))  # loads the machine code
    started, dispatch = time.process_time(), optimal_dispatch(case.network(()))
    seconds, gb = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return seconds, gb, dispatch.unserved_mw


def main():
    print("| Buses | Seconds | Peak memory (GB) | Load not served (MW) |\n|---|---|---|---|")
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        small = pool.apply(case_of, [GRIDS[0]])
        for buses in GRIDS:
            case = pool.apply(case_of, [buses])
            seconds, gb, unserved_mw = min(pool.apply(measured, [case, small]) for _ in range(REPEATS))
            print(f"| {buses:,} | {seconds:.2f} | {gb:.2f} | {unserved_mw:,.0f} |", flush=True)
    return gb > MOST_GB


if __name__ == "__main__":
    sys.exit(main())
