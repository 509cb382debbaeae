"""The folder of a plan that the user gives: what a run writes for its chosen plan, without the search."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from tep_ray.errors import InputError
from tep_ray.evidence.replay import Replayer
from tep_ray.evidence.verification import verify_plans
from tep_ray.grid.horizon import Horizon
from tep_ray.importers.loading import Loaded
from tep_ray.report.result import StudyResult
from tep_ray.runtime.folder import RunFolder, locked, read_record, require_unused, write_record
from tep_ray.study.evidence import gather_evidence, with_verification
from tep_ray.study.report import keep_sources, write_outputs
from tep_ray.study.subject import Evaluator


@contextmanager
def claimed(path: Path) -> Iterator[None]:
    """Lock a folder that is new, empty, or holds an earlier evaluation. A run's is never written over."""
    folder = RunFolder(path)
    with locked(path):
        stored = read_record(folder.result_path, StudyResult) if folder.result_path.exists() else None
        if folder.manifest_path.exists() or (stored and stored.searched):
            raise InputError(f"{path} holds a run, whose results this would replace. Name another folder.")
        if stored is None:
            require_unused(path)
        yield


def examined(
    horizon: Horizon, result: StudyResult, evaluator: Evaluator, notify: Callable[[str], None]
) -> StudyResult:
    """Return it with the verification and the evidence of its one plan."""
    replayer, verification = Replayer(evaluator.map), None
    if result.front[0].feasible and horizon.scenario.verify != "none":
        notify("Verifying the plan")
        verification = verify_plans(horizon, {0: result.front[0]}, replayer)
    result = with_verification(result, verification)
    return gather_evidence(horizon, result, evaluator.evaluate, replayer, notify)


def save(path: Path, loaded: Loaded, horizon: Horizon, result: StudyResult) -> None:
    folder = RunFolder(path)
    # The horizon has the interface that was found, but representative hours in place of the snapshots.
    scenario = horizon.scenario.model_copy(update={"snapshots": loaded.scenario.snapshots})
    write_record(folder.result_path, result, indent=1)
    write_record(folder.scenario_path, scenario, indent=1)
    keep_sources(folder, loaded)
    write_outputs(path, folder.scenario, result)
