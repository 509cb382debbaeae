"""The search on one worker and on two, and a projection to large clusters.

python -m benchmarks.scaling [--quick] [--run DIR]...
"""

import argparse
import sys
import tempfile
from pathlib import Path

import numpy as np

import tep_ray
from benchmarks.projection import TARGET_CORES, Trace, projection, title, traced_search
from tep_ray.dynamics.engines import prepare
from tep_ray.grid.horizon import Horizon, build_horizon
from tep_ray.planning.conventional.solve import conventional_plan
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.search.generations import Search, SearchState
from tep_ray.planning.stage import Stage
from tep_ray.runtime.folder import open_run, read_record
from tep_ray.runtime.workers import start_workers
from tep_ray.study.run.steps import Checkpoint

LEAST_SPEED_UP, LEAST_BUSY = 1.8, 0.7


def timed_search(horizon: Horizon, state: SearchState, folder: Path, count: int) -> Trace:
    most, years = horizon.candidates.max_new, range(1, horizon.scenario.years + 1)
    full = [tuple(int(n) for n in most - (np.arange(len(most)) == k)) for k in range(4)]
    with start_workers(horizon, count, cache=folder) as workers:
        workers.evaluate([Stage(year, added) for year in years for added in full])  # loads the kernels
        return traced_search(horizon, state, workers, folder)


def two_workers(horizon: Horizon, state: SearchState, folder: Path) -> float:
    one, two = (timed_search(horizon, state, folder / str(count), count) for count in (1, 2))
    print(f"{title(horizon)}\n\n| Workers | Seconds | Speed-up | Workers busy |\n|---|---|---|---|")
    for count, run in ((1, one), (2, two)):
        busy = run.work_s / count / run.seconds
        print(f"| {count} | {run.seconds:.1f} | {one.seconds / run.seconds:.2f} | {busy:.1%} |", flush=True)
    return one.seconds / two.seconds


def stored_search(folder: Path) -> tuple[Horizon, SearchState, Path]:
    run = open_run(folder)
    conventional = read_record(run.checkpoint_path, Checkpoint).search.conventional
    return build_horizon(run.scenario), SearchState(conventional=conventional), folder


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small search, and no targets")
    parser.add_argument("--scenario", default="ieee39")
    parser.add_argument("--population", type=int, default=100)
    parser.add_argument("--generations", type=int, default=4)
    parser.add_argument("--run", type=Path, action="append", help="project finished runs; the last counts")
    options = parser.parse_args()
    population, generations = (8, 1) if options.quick else (options.population, options.generations)
    settings = {"search.population": population, "search.generations": generations}
    settings |= {"search.milp_effort": 0} if options.quick else {}
    horizon = build_horizon(tep_ray.load_scenario(options.scenario, settings))
    prepare(case for year in horizon.cases for case in year)
    tiny = {"security": "adequacy", "search.population": 4, "search.milp_effort": 0}
    adequacy = build_horizon(tep_ray.load_scenario(options.scenario, tiny))
    Search(adequacy, LocalEvaluator(adequacy).evaluate).step()  # loads the driver's kernels
    state = SearchState(conventional=conventional_plan(horizon))
    with tempfile.TemporaryDirectory() as folder:
        speed_up = two_workers(horizon, state, Path(folder))
        searches = [stored_search(run) for run in options.run or ()] or [(horizon, state, Path(folder, "2"))]
        *_, busy = [projection(*search, checked=not options.quick) for search in searches]
    missed = {
        f"two workers {LEAST_SPEED_UP} times as fast as one": speed_up < LEAST_SPEED_UP,
        f"{TARGET_CORES} cores {LEAST_BUSY:.0%} busy": busy < LEAST_BUSY,
    }
    if not options.quick and any(missed.values()):
        sys.exit("missed: " + "; ".join(target for target, is_missed in missed.items() if is_missed))


if __name__ == "__main__":
    main()
