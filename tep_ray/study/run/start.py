"""`run`: a whole study, which continues where it stopped."""

from collections.abc import Mapping
from contextlib import closing
from pathlib import Path
from typing import Any

from tep_ray.importers.loading import load
from tep_ray.numerics.threads import one_thread
from tep_ray.report.result import StudyResult
from tep_ray.runtime.cache import StageCache
from tep_ray.runtime.folder import RunFolder, default_folder, locked
from tep_ray.runtime.pool import open_pool
from tep_ray.runtime.session import check_placement
from tep_ray.runtime.stopping import Stop
from tep_ray.runtime.workers import checked_timeout
from tep_ray.scenario.schema import Scenario
from tep_ray.study.run.progress import ProgressListener
from tep_ray.study.run.steps import Study


@one_thread()
def run(
    scenario: str | Path | Scenario,
    out: str | Path | None = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    address: str | None = None,
    cache: str | Path | None = None,
    time_limit_s: float | None = None,
    stage_timeout_s: float | None = None,
    progress: ProgressListener | None = None,
) -> StudyResult:
    """Search for the front, choose a plan, verify it, and write it all to the folder `out` (runs/NAME).

    The same call continues a run that was interrupted, and a larger `search.generations` extends a finished
    one. Ctrl-C, SIGTERM and `time_limit_s` end it with the best front so far and the status `stopped`.

    It runs on `workers` processes of this machine (one for each core), on the Ray cluster at `address`, or in
    the Ray session that the caller has opened. `cache` is a folder for stage results that runs may share. A
    stage that takes longer than `stage_timeout_s` (an hour; more beyond 500 buses) counts as hung.
    """
    stop, timeout_s = Stop(time_limit_s), checked_timeout(stage_timeout_s)
    check_placement(workers, address)
    loaded = load(scenario, overrides or {})
    name = loaded.scenario.name
    folder = RunFolder(default_folder(name) if out is None else Path(out))
    with stop.on_signals(), locked(folder.path):
        study = Study(name, loaded, folder, stop, timeout_s, progress)
        with closing(StageCache(folder.path if cache is None else Path(cache))) as stages:
            return study.conduct(stages, lambda: open_pool(stages, stop, workers, address), alone=True)
