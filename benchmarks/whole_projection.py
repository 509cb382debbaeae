"""Where a whole run's time goes, and how busy it would keep a cluster.

python -m benchmarks.whole_projection SCENARIO [--out DIR] [--workers N] [--generations N]

The run is a real one. Each time that the driver waits for tasks, their times are noted. The projection gives
each task the first free core, and keeps all the driver's time between those waits serial. It leaves out the
packs that a long stage lends to idle cores, and knows nothing of networks.
"""

import argparse
import heapq
import sys
import tempfile
import time
from contextlib import contextmanager
from dataclasses import dataclass, field
from pathlib import Path
from unittest.mock import patch

import tep_ray
from benchmarks.projection import TASK_S
from tep_ray.runtime.stage_tasks import StageTasks
from tep_ray.runtime.tasks import Scheduler
from tep_ray.runtime.workers import Workers
from tep_ray.study import evidence

LEAST_BUSY, MOST_VERIFICATION = 0.7, 0.25
CORES, TARGET_CORES = (2, 8, 64, 1024), 64


@dataclass
class Waits:
    tasks_s: list[list[float]] = field(default_factory=list)  # of each wait
    waited_s: float = 0
    seconds: float = 0

    @contextmanager
    def wait(self):
        self.tasks_s.append([])
        started = time.perf_counter()
        yield self.tasks_s[-1]
        self.waited_s += time.perf_counter() - started

    def projected_s(self, cores):
        return self.seconds - self.waited_s + sum(_makespan(each, cores) for each in self.tasks_s)

    def busy(self, cores):
        return sum(map(sum, self.tasks_s)) / cores / self.projected_s(cores)


def _makespan(tasks_s, cores):
    free = [0.0] * cores
    for seconds in tasks_s:
        heapq.heapreplace(free, free[0] + TASK_S + seconds)
    return max(free)


@contextmanager
def noting_waits():
    waits, each, results, keep = Waits(), Scheduler.each, Workers._results, StageTasks._keep

    def timed_each(scheduler, function, items):
        def timed(item):
            started = time.perf_counter()
            return function(item), time.perf_counter() - started

        with waits.wait() as tasks_s:
            for position, (value, seconds) in each(scheduler, timed, items):
                tasks_s.append(seconds)
                yield position, value

    def timed_results(workers, stages):
        with waits.wait():
            return results(workers, stages)

    def noted_keep(tasks, arrived):
        known = set(tasks.arrived)
        keep(tasks, arrived)
        waits.tasks_s[-1] += [computed.seconds for key, computed in tasks.arrived.items() if key not in known]

    with (
        patch.object(Scheduler, "each", timed_each),
        patch.object(Workers, "_results", timed_results),
        patch.object(StageTasks, "_keep", noted_keep),
    ):
        started = time.perf_counter()
        yield waits
        waits.seconds = time.perf_counter() - started


def measure(scenario, out, workers=None, overrides=None):
    """Print the figures, and return the targets that were missed."""
    verification_s, verify = [], evidence.verification_of

    def timed_verification(*arguments, **options):
        started = time.perf_counter()
        verification = verify(*arguments, **options)
        verification_s.append(time.perf_counter() - started)
        return verification

    with noting_waits() as waits, patch.object(evidence, "verification_of", timed_verification):
        status = tep_ray.run(scenario, out, workers=workers, overrides=overrides).status
    share = sum(verification_s) / waits.seconds
    print(f"The run takes {waits.seconds / 60:.1f} minutes, {share:.0%} of them to verify: {status}.")
    tasks_s = [seconds for each in waits.tasks_s for seconds in each]
    print(f"The driver waits {len(waits.tasks_s):,} times, for {len(tasks_s):,} tasks.")
    print(f"They take {sum(tasks_s):.0f} s, and the longest {max(tasks_s):.0f} s.\n")
    print("| Cores | Projected minutes | Busy |\n|---|---|---|")
    for cores in CORES:
        print(f"| {cores:,} | {waits.projected_s(cores) / 60:.1f} | {waits.busy(cores):.0%} |", flush=True)
    targets = {
        "a verified plan": status != "done",
        f"verification within {MOST_VERIFICATION:.0%} of a run": share > MOST_VERIFICATION,
        f"{TARGET_CORES} cores {LEAST_BUSY:.0%} busy in a whole run": waits.busy(TARGET_CORES) < LEAST_BUSY,
    }
    return [target for target, is_missed in targets.items() if is_missed]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenario")
    parser.add_argument("--out", type=Path, help="keep the run in this new folder")
    parser.add_argument("--workers", type=int)
    parser.add_argument("--generations", type=int)
    options = parser.parse_args()
    changes = {} if options.generations is None else {"search.generations": options.generations}
    with tempfile.TemporaryDirectory() as temporary:
        out = options.out or Path(temporary, "run")
        sys.exit("; ".join(measure(options.scenario, out, options.workers, changes)) or 0)
