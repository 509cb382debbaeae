"""The search on one worker and on two; a rehearsal of it on 64 cores; and a projection to other clusters.

python -m benchmarks.scaling [--quick] [--run DIR]

The projection replays the rehearsal's calls. The driver's time stays serial, and each stage takes the first
core that is free. It knows nothing of networks or of slower nodes.
"""

import argparse
import heapq
import sys
import tempfile
import time
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

import tep_ray
from benchmarks.rehearsal import sleeping_cluster, stage_seconds
from tep_ray.dynamics.engines import prepare
from tep_ray.grid.horizon import Horizon, build_horizon
from tep_ray.planning.conventional import conventional_plan
from tep_ray.planning.local import local_evaluator
from tep_ray.planning.search import Search, SearchState
from tep_ray.planning.stage import Stage, stage_key
from tep_ray.runtime.folder import open_run, read_record, write_record
from tep_ray.runtime.workers import start_workers
from tep_ray.study.run_steps import Checkpoint

LEAST_SPEED_UP, LEAST_BUSY_AT_64 = 1.8, 0.7
TASK_LATENCY_S = 0.002


@dataclass
class Call:
    stages: list[Stage]
    waits: bool
    before_s: float  # the driver's processor time since the last call
    during_s: float


@dataclass
class Trace:
    seconds: float = 0
    work_s: float = 0
    driver_s: float = 0
    calls: list[Call] = field(default_factory=list)

    def projected_s(self, cores: int, seconds_of: dict[Stage, float]) -> float:
        """A call's stages are sent through the first half of its time, and its results read in the second."""
        free, ends = [0.0] * cores, {}
        now = self.driver_s - sum(call.before_s + call.during_s for call in self.calls)
        for call in self.calls:
            now += call.before_s
            new = [stage for stage in call.stages if stage not in ends]
            for k, stage in enumerate(new, 1):
                sent = now + call.during_s * k / len(new) / (1 + call.waits)
                ends[stage] = max(free[0], sent + TASK_LATENCY_S) + seconds_of[stage]
                heapq.heapreplace(free, ends[stage])
            now = max([now + call.during_s, *(ends[stage] for stage in call.stages if call.waits)])
        return now


def traced_search(horizon: Horizon, state: SearchState, folder: Path, count: int | None = None) -> Trace:
    trace = Trace()

    def traced(function, waits):
        def call(stages):
            began = time.thread_time()
            results = function(stages)
            trace.calls.append(Call(list(stages), waits, began - marks[-1], time.thread_time() - began))
            marks.append(time.thread_time())
            return results

        return call

    with start_workers(horizon, count, cache=folder) as workers:
        if count:  # loads the kernels
            most, years = horizon.candidates.max_new, range(1, horizon.scenario.years + 1)
            full = [tuple(int(n) for n in most - (np.arange(len(most)) == k)) for k in range(4)]
            workers.evaluate([Stage(year, 0, added) for year in years for added in full])
        started, marks, warming_s = time.perf_counter(), [time.thread_time()], workers.stats.worker_seconds
        with workers.working_ahead() as expect:
            search = Search(horizon, traced(workers.evaluate, True), state, traced(expect, False))
            while not search.finished:
                search.step()
                write_record(folder / "checkpoint.json", Checkpoint(search=search.state))
        trace.seconds, trace.driver_s = time.perf_counter() - started, time.thread_time() - marks[0]
        trace.work_s = workers.stats.worker_seconds - warming_s
    return trace


def show(horizon: Horizon, runs: dict[int, Trace]) -> None:
    search = horizon.scenario.search
    print(f"`{horizon.scenario.name}`, {search.population} × {search.generations}, the search alone\n")
    print(
        "| Workers | Seconds | Work (s) | Workers busy | Driver's share of the work |\n|---|---|---|---|---|"
    )
    for count, run in runs.items():
        shares = f"{run.work_s / count / run.seconds:.1%} | {run.driver_s / run.work_s:.1%}"
        print(f"| {count} | {run.seconds:.1f} | {run.work_s:.1f} | {shares} |")
    print(flush=True)


def on_many_cores(horizon: Horizon, state: SearchState, stored: Path, folder: Path, cores: int) -> float:
    """Print the rehearsal and the projection. Return the lower of their shares of busy cores."""
    with sleeping_cluster(cores, stored):
        trace = traced_search(horizon, state, folder)
    show(horizon, {cores: trace})
    by_key = stage_seconds(stored)
    seconds_of = {stage: by_key[stage_key(horizon, stage)] for call in trace.calls for stage in call.stages}
    limit_s = [seconds for stage, seconds in seconds_of.items() if stage.depth == "limit"]
    spread = ", ".join(f"{ms:.0f}" for ms in 1000 * np.percentile(limit_s or [0], [5, 50, 95, 100]))
    print(f"{len(limit_s):,} stages with a TTC, of {spread} ms (5th, 50th, 95th percentile, longest).\n")
    print("| Cores | Projected seconds | Speed-up | Busy |\n|---|---|---|---|")
    speed_up = {n: trace.work_s / trace.projected_s(n, seconds_of) for n in (16, 32, 64, 256, 1024)}
    for count, times in speed_up.items():
        print(f"| {count:,} | {trace.work_s / times:.1f} | {times:.0f} | {times / count:.0%} |")
    return min(speed_up[64] / 64, trace.work_s / cores / trace.seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small search, and no targets")
    parser.add_argument("--scenario", default="ieee39")
    parser.add_argument("--population", type=int, default=100)
    parser.add_argument("--generations", type=int, default=4)
    parser.add_argument("--run", type=Path, help="rehearse this finished run, not the short search")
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
    with tempfile.TemporaryDirectory() as temporary:
        runs = {count: traced_search(horizon, state, Path(temporary, str(count)), count) for count in (1, 2)}
        show(horizon, runs)
        print(f"Two workers are {runs[1].seconds / runs[2].seconds:.2f} times as fast as one.\n")
        if options.run:
            run = open_run(options.run)
            horizon = build_horizon(run.scenario)
            state = SearchState(conventional=read_record(run.checkpoint_path, Checkpoint).search.conventional)
        stored, cores = options.run or Path(temporary, "2"), 4 if options.quick else 64
        busy = on_many_cores(horizon, state, stored, Path(temporary, "many"), cores)
    missed = {
        f"two workers {LEAST_SPEED_UP} times as fast": runs[1].seconds / runs[2].seconds < LEAST_SPEED_UP,
        f"64 cores {LEAST_BUSY_AT_64:.0%} busy": busy < LEAST_BUSY_AT_64,
    }
    if not options.quick and any(missed.values()):
        sys.exit("missed: " + "; ".join(target for target, is_missed in missed.items() if is_missed))


if __name__ == "__main__":
    main()
