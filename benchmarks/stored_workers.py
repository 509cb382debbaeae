"""A finished search run again, to time its driver at the pace of a cluster that is not there.

The driver, Ray and the cache are real, and tasks are cut for the cores that the driver is told of. One worker
answers them all with stored results, so that the driver has a core to itself.
"""

import pickle
import sqlite3
from contextlib import closing, contextmanager
from pathlib import Path
from unittest.mock import patch

import ray

from tep_ray.planning.stage import stage_key
from tep_ray.runtime import stage_tasks
from tep_ray.runtime.cache import Computed
from tep_ray.runtime.remote import evaluate_stages
from tep_ray.runtime.session import ray_session
from tep_ray.runtime.store import FILE_NAME
from tep_ray.runtime.tasks import Load


def stage_seconds(folder: Path) -> dict[str, float]:
    with closing(sqlite3.connect(folder / FILE_NAME)) as database:
        return dict(database.execute("SELECT key, seconds FROM stages"))


@contextmanager
def stored_workers(cores: int, folder: Path):
    """A Ray that answers from the stage cache in `folder`."""
    stored = f"file:{(folder / FILE_NAME).absolute()}?immutable=1"

    @ray.remote(max_retries=0)
    def answer(study, stages):
        with closing(sqlite3.connect(stored, uri=True)) as database:
            query = "SELECT result, seconds, '' FROM stages WHERE key = ?"
            keys = [stage_key(study.horizon(), stage) for stage in pickle.loads(stages)]
            rows = [database.execute(query, [key]).fetchone() for key in keys]
        if None in rows:  # the real run ended before it sent a stage that it had expected and did not need
            return evaluate_stages(study, stages)
        results = [Computed(*row).packed() for row in rows]
        return results if len(results) > 1 else results[0]

    with (
        ray_session(1, None),
        patch.object(stage_tasks, "evaluate_batch", answer),
        patch.object(Load, "cores", cores),
    ):
        yield
