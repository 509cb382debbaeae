"""One N-1 secure dispatch of each of PEGASE's grids, in a process of its own: seconds and peak memory.

python -m benchmarks.large_dispatch
"""

import math
import multiprocessing
import resource
import sys
import time

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers import import_grid

GRIDS = (1354, 2869, 9241)
MOST_GB, MOST_POWER = 1, 1.5
REPEATS = 3


def case_of(buses):
    scenario = import_grid(f"pandapower:case{buses}pegase").model_copy(update={"security": "adequacy"})
    return build_horizon(scenario).cases[0][0]


def measured(case, small):
    optimal_dispatch(small.network(()))  # loads the machine code, which would flatter the power
    started = time.process_time()
    dispatch = optimal_dispatch(case.network(()))
    return time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20, dispatch


def main():
    print("| Buses | Seconds | Peak memory (GB) | Load not served (MW) |\n|---|---|---|---|")
    seconds = []
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        small = pool.apply(case_of, [GRIDS[0]])
        for buses in GRIDS:
            case = pool.apply(case_of, [buses])
            runs = [pool.apply(measured, [case, small]) for _ in range(REPEATS)]
            taken, gb, dispatch = min(runs, key=lambda run: run[0])
            seconds.append(taken)
            print(f"| {buses:,} | {taken:.2f} | {gb:.2f} | {dispatch.unserved_mw:,.0f} |", flush=True)
    power = math.log(seconds[-1] / seconds[0]) / math.log(GRIDS[-1] / GRIDS[0])
    print(f"Time grows with the power {power:.2f} of the buses.")
    return gb > MOST_GB or power > MOST_POWER


if __name__ == "__main__":
    sys.exit(main())
