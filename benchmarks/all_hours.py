"""`assess --all-hours` on WECC 240: how it grows with hours and contingencies, and a projection to a cluster.

python -m benchmarks.all_hours [--whole]

The grid has its own dispatch, brought to a made-up load, and its pumped storage has 8 hours of energy.
The projection takes the processor time of real tasks, and that which the driver needs for a whole year
of them on real Ray, where the worker answers with a stored result. It leaves out the workers' start, the
clearing times at the end, and the network.
"""

import argparse
import heapq
import json
import sqlite3
import sys
import tempfile
import time
import zlib
from contextlib import closing, contextmanager
from functools import partial
from itertools import cycle, islice
from pathlib import Path
from unittest.mock import patch

import numpy as np
import psutil

import tep_ray
from benchmarks.memory import MemoryWatch
from benchmarks.public_grids import files_of
from benchmarks.table import Row, shown
from tep_ray.grid.generated import as_listed
from tep_ray.grid.horizon import build_horizon
from tep_ray.grid.operating import windows_of
from tep_ray.numerics.threads import one_thread
from tep_ray.runtime.cache import StageCache
from tep_ray.runtime.pool import open_pool
from tep_ray.runtime.session import ray_session
from tep_ray.runtime.stopping import Stop
from tep_ray.runtime.store import FILE_NAME
from tep_ray.runtime.tasks import Load
from tep_ray.scenario.series import Series, packed
from tep_ray.security.contingencies import contingencies_of
from tep_ray.study.assess import all_hours, operated
from tep_ray.study.assess.hour_tasks import Window, operate_window, task_size
from tep_ray.study.assess.request import Request
from tep_ray.study.assess.source import open_source
from tep_ray.study.assess.tally import Tally

YEAR_H, CORES, LEAST_BUSY = 8760, 1024, 0.8
TIMES, MOST_MEMORY = 10, 1.15  # the latter allows for the allocator
TASK_S = 0.002  # what a task costs its core, beyond its work


def wecc240():
    scenario = open_source(*files_of("wecc240"), {}).scenario
    stores = tuple(row.model_copy(update={"energy_mwh": 8 * row.max_mw}) for row in scenario.storage)
    return scenario.model_copy(update={"storage": stores})


def with_hours(scenario, count):
    """Any number of hours spans the same loads, up to the file's."""
    load = 1 - 0.1 * (np.arange(count) * 0.618 % 1)
    return tep_ray.load_scenario(
        scenario.model_copy(update={"series": Series(count=count, load_factor=packed(load))})
    )


def with_share_of_p1(scenario, every):
    """They are listed, without the few that name one of several unlike circuits."""
    p1 = contingencies_of(build_horizon(scenario).cases[0][0].network(()))
    own = [each for each in p1 if each.circuit is None]
    own = own[: len(own) // TIMES * TIMES : every]
    listed = scenario.model_copy(update={"contingencies": tuple(map(as_listed, own)), "categories": ()})
    return tep_ray.load_scenario(listed, {"n_minus_1.mode": "none"})


def workers_s():
    """Return the processor time that this Ray's workers have had."""
    named = ((each, each.name()) for each in psutil.Process().children(recursive=True))
    return sum(
        sum(k.cpu_times()[:2]) for k, name in named if name.startswith("ray::") and "Agent" not in name
    )


def assessed(scenario, hours, folder):
    """Return the processor time, the peak memory of the driver and of the worker, and the cases."""
    scenario, watch = with_hours(scenario, hours), MemoryWatch(psutil.Process(), 0.2, parts=2)
    watch.start()
    started = time.thread_time() + workers_s()
    found = tep_ray.assess(scenario, all_hours=True, at="own", worst=0, cache=tempfile.mkdtemp(dir=folder))
    watch.part = 1
    return time.thread_time() + workers_s() - started, watch.peaks[0], found.all_hours.cases


def growth(scenario, hours, folder):
    few, many = with_share_of_p1(scenario, TIMES), with_share_of_p1(scenario, 1)
    assessed(with_share_of_p1(scenario, 100), 2, folder)  # loads the machine code
    for what, larger in (("hours", (few, TIMES * hours)), ("contingencies", (many, hours))):
        base_s, base_mb, base = assessed(few, hours, folder)  # anew, as a worker keeps each study's grid
        seconds, mb, cases = assessed(*larger, folder)
        times, memory = seconds / base_s, max(mb / base_mb)
        yield Row(
            f"WECC 240, ten times the {what} ({cases:,} cases for {base:,})",
            f"{times:.1f} times as long, in {memory:.2f} times the memory",
            "10 times, in the same memory",
            times <= TIMES and memory <= MOST_MEMORY,
        )


def real_tasks(scenario, hours, folder):
    """Return the processor time of each task under P1, and the largest result."""
    started = workers_s()
    tep_ray.assess(with_hours(scenario, hours), all_hours=True, at="own", worst=0, cache=folder)
    with closing(sqlite3.connect(folder / FILE_NAME)) as database:
        rows = database.execute("SELECT seconds, result FROM stages WHERE key LIKE '% of %'").fetchall()
    scale = (workers_s() - started) / sum(seconds for seconds, _ in rows)
    return [scale * seconds for seconds, _ in rows], max((result for _, result in rows), key=len)


def stored_tally(path, _horizon, _task):
    return path.read_bytes()


def stored_window(path, _horizon, window):
    rows = json.loads(zlib.decompress(path.read_bytes()))
    return zlib.compress(json.dumps(list(islice(cycle(rows), len(window.stage.hours)))).encode())


@contextmanager
def stored_answers(result, schedule, folder):
    """The result is moved to the year's last hour, where it costs the driver most."""
    from benchmarks.all_hours import stored_tally, stored_window  # by a name that the worker can import

    (tally := Tally()).add(result)
    tally.hours.update(dict.fromkeys(tally.hours, 1 << YEAR_H - 1))
    (folder / "tally").write_bytes(tally.packed())
    (folder / "window").write_bytes(schedule)
    with (
        patch.object(all_hours, "assess_hours", partial(stored_tally, folder / "tally")),
        patch.object(operated, "operate_window", partial(stored_window, folder / "window")),
        patch.object(Load, "cores", CORES),
    ):
        yield


def projection(scenario, hours, folder):
    task_s, result = real_tasks(scenario, hours, folder / "real")
    request = Request(judged=with_hours(scenario, YEAR_H), year=1, at="own", worst=0, with_circuits=True)
    subject, _ = request.subjects(None, None)
    windows, started = windows_of(request.judged.series), time.process_time()
    schedule = operate_window(subject.horizon, Window(subject.stage(1)._replace(hours=windows[0]), False))
    window_s = time.process_time() - started
    with (
        stored_answers(result, schedule, folder),
        closing(StageCache(folder / "stored")) as cache,
        open_pool(cache, Stop(), None, None) as pool,
    ):
        year = all_hours.YearOfHours(request, subject, subject, pool, None)
        started = time.process_time()
        year.tally()
        driver_s = time.process_time() - started
    case = subject.cases[0]
    size, parts = task_size(case, len(contingencies_of(case.network(()))))
    tasks = list(islice(cycle(task_s), -(-YEAR_H // size) * parts))
    seconds = window_s + makespan_s(tasks, driver_s / len(tasks))
    busy = (sum(tasks) + len(windows) * window_s) / seconds / CORES
    yield Row(
        f"WECC 240, a year under P1 on {CORES:,} cores, **a projection**",
        f"{seconds:.0f} s, {100 * busy:.0f} % busy",
        f"{100 * LEAST_BUSY:.0f} %",
        busy >= LEAST_BUSY,
        f"{len(task_s)} tasks of {np.mean(task_s):.1f} s, {1000 * driver_s / len(tasks):.1f} ms each in the "
        f"driver, and {window_s:.1f} s for a week's schedule",
    )


def makespan_s(tasks, driver_s):
    """The driver is serial, and each task takes the first core that is free."""
    free = [0.0] * CORES
    for sent, seconds in enumerate(tasks, 1):
        heapq.heapreplace(free, max(free[0], sent * driver_s) + TASK_S + seconds)
    return max(free)


@one_thread()
def rows(whole):
    scenario, hours = wecc240(), 20 if whole else 2
    with tempfile.TemporaryDirectory() as folder, ray_session(1, None):
        return [*growth(scenario, hours, Path(folder)), *projection(scenario, 2 * hours, Path(folder))]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--whole", action="store_true", help="ten times as many hours")
    sys.exit(not shown(rows(parser.parse_args().whole)))
