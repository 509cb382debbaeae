"""A finished search run again on more cores than there are, to see what the driver can keep busy.

The driver, Ray and the cache are real. Each worker sleeps for as long as its stage once took, and then
returns the stored result.
"""

import pickle
import sqlite3
import time
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import ray

from tep_ray.runtime import session
from tep_ray.runtime.stage_tasks import StageTasks
from tep_ray.runtime.store import FILE_NAME


def stage_seconds(folder: Path) -> dict[str, float]:
    with closing(sqlite3.connect(folder / FILE_NAME)) as database:
        return dict(database.execute("SELECT key, seconds FROM stages"))


@contextmanager
def sleeping_cluster(cores: int, folder: Path):
    """A Ray whose workers answer from the stage cache in `folder`."""
    stored = f"file:{(folder / FILE_NAME).absolute()}?immutable=1"

    @ray.remote(max_retries=0)
    def answer(keys, *_study_and_stages):  # it travels by value, so that workers need not import tep_ray
        started = time.perf_counter()
        with closing(sqlite3.connect(stored, uri=True)) as database:
            query = "SELECT result, seconds FROM stages WHERE key = ?"
            rows = [database.execute(query, [key]).fetchone() for key in keys]
        time.sleep(max(0, sum(seconds for _, seconds in rows) - (time.perf_counter() - started)))
        results = [SimpleNamespace(result=result, seconds=seconds, node="") for result, seconds in rows]
        return results if len(results) > 1 else results[0]

    tasks = {size: answer.options(num_returns=size) for size in range(1, 65)}

    def submit(self, keys):
        stages = pickle.dumps([self._open[key] for key in keys])
        references = tasks[len(keys)].remote(keys, [self._study.reference], stages)
        return references if len(keys) > 1 else [references]

    with session._private_ray(cores), patch.object(StageTasks, "_submit", submit):
        worker = ray.remote(lambda: time.sleep(2) or ray.get_runtime_context().get_worker_id())
        while len(set(ray.get([worker.remote() for _ in range(cores)]))) < cores:
            pass
        ray.get([answer.remote([key]) for key in list(stage_seconds(folder))[-4 * cores :]])
        yield
