"""How busy a finished search would keep a large cluster.

The projection replays the tasks that the driver sends and the results that it waits for. All the driver's
processor time stays serial, and each task takes the first core that is free, for as long as its stages
really took. It knows nothing of networks or of slower nodes. As a check, the search is also run on real
Ray workers, which sleep where they would compute.
"""

import heapq
import random
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

import numpy as np

from benchmarks.stored_workers import stored_answers, stored_workers
from tep_ray.grid.horizon import Horizon
from tep_ray.planning.keys import StageKeys
from tep_ray.planning.search.generations import Search, SearchState
from tep_ray.planning.stage import Stage, evaluate_stage
from tep_ray.runtime.cache import Computed
from tep_ray.runtime.folder import write_record
from tep_ray.runtime.workers import Workers, start_workers
from tep_ray.study.run.steps import Checkpoint

TASK_S = 0.002  # what a task costs a core, beyond its stages
CORES, TARGET_CORES = (16, 32, 64, 256, 1024), 64
SLEEPING_WORKERS = 16  # the upkeep of many more takes much of a two-core machine, and slows the driver


@dataclass
class Trace:
    seconds: float = 0
    work_s: float = 0
    driver_s: float = 0
    relay_s: float = 0  # of Ray's own threads in the driver
    # At a processor time of the driver: the keys of a task that it sent, or the stages that it then needed.
    events: list[tuple[float, list[str], list[Stage]]] = field(default_factory=list)

    def projected_s(self, cores: int, key_of: dict[Stage, str], seconds_of: dict[str, float]) -> float:
        free, ends, waited_s, relayed = [0.0] * cores, {}, 0.0, 0.0
        relay_s = self.relay_s / sum(bool(sent) for _, sent, _ in self.events)
        for driver_s, sent, needed in self.events:
            if sent:
                relayed = max(relayed, driver_s + waited_s) + relay_s
                end = max(free[0], relayed) + TASK_S + sum(seconds_of[key] for key in sent)
                heapq.heapreplace(free, end)
                ends |= dict.fromkeys(sent, end)
            waited_s = max([waited_s, *(ends[key_of[stage]] - driver_s for stage in needed)])
        return self.driver_s + waited_s


def traced_search(
    horizon: Horizon,
    state: SearchState,
    workers: Workers,
    folder: Path,
    between: Callable[[], None] = lambda: None,
) -> Trace:
    """`between` is called after each generation, and is not in the driver's time."""
    trace, tasks, woken_s = Trace(), workers._tasks, 0.0
    submit, keep = tasks._submit, tasks._keep

    def send(keys):
        nonlocal woken_s
        reference, woken_s = submit(keys), time.thread_time() - zero_s
        trace.events.append((woken_s, keys, []))
        return reference

    def wake(arrived):
        nonlocal woken_s
        woken_s = time.thread_time() - zero_s
        keep(arrived)

    def summarise(stages):
        """What the driver does after its last wait cannot begin before the results are there."""
        nonlocal woken_s
        woken_s = time.thread_time() - zero_s
        results = workers.summarise(stages)
        trace.events.append((woken_s, [], stages))
        return results

    started, zero_s, earlier_s = time.perf_counter(), time.thread_time(), workers.stats.worker_seconds
    trace.relay_s = time.thread_time() - time.process_time()
    with (
        patch.object(tasks._queue, "_submit", send),
        patch.object(tasks, "_keep", wake),
        workers.working_ahead() as expect,
    ):
        search = Search(horizon, summarise, state, expect)
        while not search.finished:
            search.step()
            write_record(folder / "checkpoint.json", Checkpoint(search=search.state))
            zero_s -= time.thread_time()
            between()
            zero_s += time.thread_time()
    trace.seconds, trace.driver_s = time.perf_counter() - started, time.thread_time() - zero_s
    trace.relay_s += time.process_time() - time.thread_time()
    trace.work_s = workers.stats.worker_seconds - earlier_s
    return trace


class Pace:
    """What stages take now against what they took in the stored run, since a machine's speed drifts."""

    def __init__(self, horizon: Horizon, answers: dict[Stage, Computed]) -> None:
        self._horizon, self._answers, self._random = horizon, answers, random.Random(0)
        self._limits = [stage for stage in answers if stage.depth == "limit"] or list(answers)
        self._now_s = self._stored_s = 0.0
        for stage in {stage.year: stage for stage in self._limits}.values():  # loads the kernels
            evaluate_stage(horizon, stage)

    def sample(self) -> None:
        warming, stage = self._random.choices(self._limits, k=2)
        evaluate_stage(self._horizon, warming)
        started = time.thread_time()
        evaluate_stage(self._horizon, stage)
        self._now_s += time.thread_time() - started
        self._stored_s += self._answers[stage].seconds

    @property
    def ratio(self) -> float:
        return self._now_s / self._stored_s


def title(horizon: Horizon) -> str:
    name, search = horizon.scenario.name, horizon.scenario.search
    return f"`{name}`, {search.population} × {search.generations}, overlap {search.overlap}, the search alone"


def projection(horizon: Horizon, state: SearchState, stored: Path, checked: bool = True) -> float:
    """Print it, and return the share of `TARGET_CORES` that is busy."""
    answers = stored_answers(horizon, state, stored)

    def again(cores, sleep, **options):
        with (
            tempfile.TemporaryDirectory() as folder,
            stored_workers(answers, cores, sleep),
            start_workers(horizon, cache=Path(folder)) as workers,
        ):
            return traced_search(horizon, state, workers, Path(folder), **options)

    pace = Pace(horizon, answers)
    trace = again(TARGET_CORES, 0, between=pace.sample)
    work_s, key_of = (
        pace.ratio * trace.work_s,
        dict(zip(answers, map(StageKeys(horizon), answers), strict=True)),
    )
    seconds_of = {key_of[stage]: pace.ratio * computed.seconds for stage, computed in answers.items()}
    limit_ms = [1000 * seconds_of[key] for stage, key in key_of.items() if stage.depth == "limit"]
    spread = ", ".join(f"{ms:.0f}" for ms in np.percentile(limit_ms or [0], [5, 50, 95, 100]))
    print(f"\n{title(horizon)}: {work_s:.1f} s in the workers, {trace.driver_s:.1f} s in the driver.")
    tasks = sum(bool(sent) for _, sent, _ in trace.events)
    print(f"Ray's threads in the driver take {trace.relay_s:.1f} s more, for {tasks:,} tasks.")
    print(f"Stages now take {pace.ratio:.2f} of their stored times, which are scaled by that.")
    print(f"{len(limit_ms):,} stages with a TTC, of {spread} ms (5th, 50th, 95th percentile, longest).\n")
    print("| Cores | Projected seconds | Speed-up | Busy |\n|---|---|---|---|")
    speed_up = {cores: work_s / trace.projected_s(cores, key_of, seconds_of) for cores in CORES}
    for cores, times in speed_up.items():
        print(f"| {cores:,} | {work_s / times:.1f} | {times:.0f} | {times / cores:.0%} |", flush=True)
    if checked:
        seconds = again(SLEEPING_WORKERS, pace.ratio).seconds
        busy = work_s / seconds / SLEEPING_WORKERS
        print(f"\n{SLEEPING_WORKERS} sleeping workers take {seconds:.1f} s: {busy:.0%} busy.", flush=True)
    return speed_up[TARGET_CORES] / TARGET_CORES
