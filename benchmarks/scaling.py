"""The search of `ieee39` on one worker and on two.

python -m benchmarks.scaling
"""

import sys
import time

import numpy as np

import tep_ray
from tep_ray.dynamics.engines import prepare
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.conventional.solve import conventional_plan
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.search.generations import Search, SearchState
from tep_ray.planning.stage import Stage
from tep_ray.runtime.workers import start_workers

LEAST_SPEED_UP = 1.8


def search_s(horizon, state, count):
    most, years = horizon.candidates.max_new, range(1, horizon.scenario.years + 1)
    full = [tuple(int(n) for n in most - (np.arange(len(most)) == k)) for k in range(4)]
    with start_workers(horizon, count) as workers:
        workers.evaluate([Stage(year, added) for year in years for added in full])  # loads the kernels
        started = time.perf_counter()
        with workers.working_ahead() as expect:
            search = Search(horizon, workers.summarise, state, expect)
            while not search.finished:
                search.step()
        return time.perf_counter() - started


def main():
    settings = {"search.population": 100, "search.generations": 4}
    horizon = build_horizon(tep_ray.load_scenario("ieee39", settings))
    prepare(case for year in horizon.cases for case in year)
    tiny = {"security": "adequacy", "search.population": 4, "search.milp_effort": 0}
    adequacy = build_horizon(tep_ray.load_scenario("ieee39", tiny))
    Search(adequacy, LocalEvaluator(adequacy).evaluate).step()  # loads the driver's kernels
    state = SearchState(conventional=conventional_plan(horizon))
    one, two = (search_s(horizon, state, count) for count in (1, 2))
    print(f"One worker takes {one:.1f} s, and two take {two:.1f} s: {one / two:.2f} times as fast.")
    return one / two < LEAST_SPEED_UP


if __name__ == "__main__":
    sys.exit(main())
