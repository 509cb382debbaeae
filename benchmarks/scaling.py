"""The search on one worker and on two, and from its trace a projection to large clusters.

python -m benchmarks.scaling [--quick] [--run DIR]...

The projection replays the tasks that the driver sends and the results that it waits for. All the driver's
processor time stays serial, and each task takes the first core that is free, for as long as its stages
really took. It knows nothing of networks or of slower nodes.
"""

import argparse
import heapq
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

import numpy as np

import tep_ray
from benchmarks.stored_workers import stage_seconds, stored_workers
from tep_ray.dynamics.engines import prepare
from tep_ray.grid.horizon import Horizon, build_horizon
from tep_ray.planning.conventional import conventional_plan
from tep_ray.planning.local import local_evaluator
from tep_ray.planning.search import Search, SearchState
from tep_ray.planning.stage import Stage, stage_key
from tep_ray.runtime.folder import open_run, read_record, write_record
from tep_ray.runtime.stage_tasks import StageTasks
from tep_ray.runtime.workers import start_workers
from tep_ray.study.run_steps import Checkpoint

LEAST_SPEED_UP, LEAST_BUSY_AT_64 = 1.8, 0.7
TASK_LATENCY_S = 0.002
CORES = (16, 32, 64, 256, 1024)


@dataclass
class Trace:
    seconds: float = 0
    work_s: float = 0
    driver_s: float = 0
    # At a processor time of the driver: the keys of a task that it sent, or the stages that it then needed.
    events: list[tuple[float, list[str], list[Stage]]] = field(default_factory=list)

    def projected_s(self, cores: int, horizon: Horizon, seconds_of: dict[str, float]) -> float:
        free, ends, waited_s = [0.0] * cores, {}, 0.0
        for driver_s, sent, needed in self.events:
            if sent:
                end = max(free[0], driver_s + waited_s) + sum(seconds_of.get(key, 0) for key in sent)
                heapq.heapreplace(free, end)
                ends |= dict.fromkeys(sent, end + TASK_LATENCY_S)
            waited_s = max([waited_s, *(ends[stage_key(horizon, stage)] - driver_s for stage in needed)])
        return self.driver_s + waited_s


def traced_search(horizon: Horizon, state: SearchState, folder: Path, count: int | None = None) -> Trace:
    trace, submit = Trace(), StageTasks._submit

    def send(tasks, keys):
        references = submit(tasks, keys)
        trace.events.append((time.thread_time() - zero_s, keys, []))
        return references

    def evaluate(stages):
        results = workers.evaluate(stages)
        trace.events.append((time.thread_time() - zero_s, [], stages))
        return results

    zero_s = 0.0
    with patch.object(StageTasks, "_submit", send), start_workers(horizon, count, cache=folder) as workers:
        if count:  # loads the kernels
            most, years = horizon.candidates.max_new, range(1, horizon.scenario.years + 1)
            full = [tuple(int(n) for n in most - (np.arange(len(most)) == k)) for k in range(4)]
            workers.evaluate([Stage(year, 0, added) for year in years for added in full])
        started, zero_s, warming_s = time.perf_counter(), time.thread_time(), workers.stats.worker_seconds
        with workers.working_ahead() as expect:
            search = Search(horizon, evaluate, state, expect)
            while not search.finished:
                search.step()
                write_record(folder / "checkpoint.json", Checkpoint(search=search.state))
        trace.seconds, trace.driver_s = time.perf_counter() - started, time.thread_time() - zero_s
        trace.work_s = workers.stats.worker_seconds - warming_s
    return trace


def title(horizon: Horizon) -> str:
    name, search = horizon.scenario.name, horizon.scenario.search
    return f"`{name}`, {search.population} × {search.generations}, overlap {search.overlap}, the search alone"


def two_workers(horizon: Horizon, state: SearchState, folder: Path) -> float:
    one, two = (traced_search(horizon, state, folder / str(count), count) for count in (1, 2))
    print(f"{title(horizon)}\n\n| Workers | Seconds | Speed-up | Workers busy |\n|---|---|---|---|")
    for count, run in ((1, one), (2, two)):
        busy = run.work_s / count / run.seconds
        print(f"| {count} | {run.seconds:.1f} | {one.seconds / run.seconds:.2f} | {busy:.1%} |", flush=True)
    return one.seconds / two.seconds


def projection(horizon: Horizon, state: SearchState, stored: Path) -> float:
    """Print it, and return the share of 64 cores that is busy."""
    with stored_workers(64, stored), tempfile.TemporaryDirectory() as folder:
        trace = traced_search(horizon, state, Path(folder))
    seconds_of = stage_seconds(stored)
    limits = {stage for _, _, needed in trace.events for stage in needed if stage.depth == "limit"}
    limit_ms = [1000 * seconds_of[stage_key(horizon, stage)] for stage in limits]
    spread = ", ".join(f"{ms:.0f}" for ms in np.percentile(limit_ms or [0], [5, 50, 95, 100]))
    print(f"\n{title(horizon)}: {trace.work_s:.1f} s in the workers, {trace.driver_s:.1f} s in the driver.")
    print(f"{len(limits):,} stages with a TTC, of {spread} ms (5th, 50th, 95th percentile, longest).\n")
    print("| Cores | Projected seconds | Speed-up | Busy |\n|---|---|---|---|")
    speed_up = {cores: trace.work_s / trace.projected_s(cores, horizon, seconds_of) for cores in CORES}
    for cores, times in speed_up.items():
        print(f"| {cores:,} | {trace.work_s / times:.1f} | {times:.0f} | {times / cores:.0%} |", flush=True)
    return speed_up[64] / 64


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
    Search(adequacy, local_evaluator(adequacy)).step()  # loads the driver's kernels
    state = SearchState(conventional=conventional_plan(horizon))
    with tempfile.TemporaryDirectory() as folder:
        speed_up = two_workers(horizon, state, Path(folder))
        searches = [stored_search(run) for run in options.run or ()] or [(horizon, state, Path(folder, "2"))]
        *_, busy = [projection(*search) for search in searches]
    missed = {
        f"two workers {LEAST_SPEED_UP} times as fast as one": speed_up < LEAST_SPEED_UP,
        f"64 cores {LEAST_BUSY_AT_64:.0%} busy": busy < LEAST_BUSY_AT_64,
    }
    if not options.quick and any(missed.values()):
        sys.exit("missed: " + "; ".join(target for target, is_missed in missed.items() if is_missed))


if __name__ == "__main__":
    main()
