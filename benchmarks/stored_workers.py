"""A finished search run again, to time its driver at the pace of a cluster that is not there.

The driver, Ray and the cache are real. The workers answer with stored results.
"""

import pickle
import sqlite3
import tempfile
import time
from contextlib import closing, contextmanager
from pathlib import Path
from types import SimpleNamespace
from unittest.mock import patch

import ray

from tep_ray.grid.horizon import Horizon
from tep_ray.planning.keys import StageKeys
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.search.generations import Search, SearchState
from tep_ray.planning.stage import Operation, Stage
from tep_ray.planning.summary import Summaries
from tep_ray.runtime import session, stage_tasks
from tep_ray.runtime.cache import Computed
from tep_ray.runtime.store import FILE_NAME
from tep_ray.runtime.tasks import Load


def stored_answers(horizon: Horizon, state: SearchState, folder: Path) -> dict[Stage, Computed]:
    """All that the search asks for or expects, from the stage cache in `folder`."""
    answers, summaries, key_of = {}, Summaries(horizon), StageKeys(horizon)
    evaluate = LocalEvaluator(horizon).evaluate
    with closing(sqlite3.connect(folder / FILE_NAME)) as database:
        rows = {key: row for key, *row in database.execute("SELECT key, result, seconds FROM stages")}

    def computed(stage):
        """The real run may have ended before it sent a stage that it had expected and did not need."""
        started = time.perf_counter()
        return evaluate([stage])[0].model_dump_json().encode(), time.perf_counter() - started

    def summarise(stages):
        for stage in stages:
            encoded, seconds = rows.get(key_of(stage)) or computed(stage)
            answers[stage] = Computed.of(
                stage, Operation.model_validate_json(encoded), summaries, seconds, ""
            )
        return [answers[stage].summary for stage in stages]

    search = Search(horizon, summarise, state, summarise)
    while not search.finished:
        search.step()
    return answers


@contextmanager
def stored_workers(answers: dict[Stage, Computed], cores: int, pace: float = 0):
    """A Ray whose driver counts so many cores.

    Without a `pace`, one worker answers at once, so that the driver has a core to itself. With one, there is
    a worker for each core, which sleeps for that multiple of its stages' stored times.
    """
    with tempfile.TemporaryDirectory() as folder:
        path = f"{folder}/answers.sqlite"
        with closing(sqlite3.connect(path)) as database, database:
            database.execute("CREATE TABLE answers (stage TEXT PRIMARY KEY, row BLOB, seconds REAL)")
            rows = [(str(tuple(k)), pickle.dumps(v.plain()), v.seconds) for k, v in answers.items()]
            database.executemany("INSERT INTO answers VALUES (?, ?, ?)", rows)

        @ray.remote(max_retries=0)
        def answer(study, stages):
            with closing(sqlite3.connect(f"file:{path}?immutable=1", uri=True)) as database:
                query = "SELECT row, seconds FROM answers WHERE stage = ?"
                rows = [database.execute(query, [str(stage)]).fetchone() for stage, _ in pickle.loads(stages)]
            time.sleep(pace * sum(seconds for _, seconds in rows))
            return pickle.dumps([pickle.loads(row) for row, _ in rows])

        # Nothing of tep-ray travels, so that the workers need not load it.
        task = SimpleNamespace(remote=lambda study, stages: answer.remote(vars(study), stages))
        with (
            session._private_ray(cores if pace else 1),
            patch.object(stage_tasks, "evaluate_batch", task),
            patch.object(Load, "cores", cores),
        ):
            _start_all(cores if pace else 1)
            ray.get([answer.remote(None, pickle.dumps([])) for _ in range(4 * cores)])
            yield


def _start_all(workers: int) -> None:
    @ray.remote
    def process():
        time.sleep(1)
        return ray.get_runtime_context().get_worker_id()

    while len(set(ray.get([process.remote() for _ in range(workers)]))) < workers:
        pass
