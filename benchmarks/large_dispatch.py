"""One N-1 secure dispatch of each of PEGASE's grids, in a process of its own: seconds and peak memory.

python -m benchmarks.large_dispatch
"""

import math
import multiprocessing
import resource
import sys
import time
from unittest.mock import patch

from tep_ray.dispatch import program
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dispatch.solver import run
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers import import_grid

GRIDS = (1354, 2869, 9241)
MOST_GB, MOST_POWER = 1, 1.5
REPEATS = 3


def case_of(buses):
    scenario = import_grid(f"pandapower:case{buses}pegase").model_copy(update={"security": "adequacy"})
    return build_horizon(scenario).cases[0][0]


def measured(case, small):
    """The seconds in all and of the simplex method, the peak in GB, and the MW not served."""
    optimal_dispatch(small.network(()))  # loads the machine code, which would flatter the power
    simplex_s = []

    def timed_run(highs):
        started, status = time.process_time(), run(highs)
        simplex_s.append(time.process_time() - started)
        return status

    with patch.object(program, "run", timed_run):
        started, dispatch = time.process_time(), optimal_dispatch(case.network(()))
    seconds, gb = time.process_time() - started, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 2**20
    return seconds, sum(simplex_s), gb, dispatch.unserved_mw


def power_of(seconds):
    return math.log(seconds[-1] / seconds[0]) / math.log(GRIDS[-1] / GRIDS[0])


def main():
    print("| Buses | Seconds | Of those, simplex | Peak memory (GB) | Load not served (MW) |")
    print("|---" * 5 + "|")
    seconds, rest_s = [], []
    with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
        small = pool.apply(case_of, [GRIDS[0]])
        for buses in GRIDS:
            case = pool.apply(case_of, [buses])
            taken, simplex_s, gb, unserved_mw = min(
                pool.apply(measured, [case, small]) for _ in range(REPEATS)
            )
            seconds.append(taken)
            rest_s.append(taken - simplex_s)
            print(
                f"| {buses:,} | {taken:.2f} | {simplex_s:.2f} | {gb:.2f} | {unserved_mw:,.0f} |", flush=True
            )
    print(f"Time grows with the power {power_of(seconds):.2f} of the buses.")
    print(f"All but the simplex method's grows with the power {power_of(rest_s):.2f}.")
    return gb > MOST_GB or power_of(seconds) > MOST_POWER


if __name__ == "__main__":
    sys.exit(main())
