"""What a job does on the cluster's head, where its run folder stays."""

import base64
import json
import os
import zlib
from pathlib import Path

from tep_ray.counting import counts_to
from tep_ray.errors import TepRayError
from tep_ray.numerics.threads import one_thread
from tep_ray.report.assessment import GridAssessment
from tep_ray.report.result import StudyResult
from tep_ray.runtime.folder import RunFolder, folder_name, locked, read_record, write_record
from tep_ray.runtime.jobs import leave_upload
from tep_ray.scenario.schema import Scenario
from tep_ray.study.assess.all_hours import assess_all_hours
from tep_ray.study.assess.request import Request
from tep_ray.study.run.progress import ProgressListener
from tep_ray.study.run.start import run
from tep_ray.study.subject import Notify, Placement

SCENARIO_FILE, REQUEST_FILE, ASSESSMENT_FILE = "scenario.json", "request.json", "assessment.json"
PARCEL_MARK = "parcel:"


def jobs_folder() -> Path:
    """It holds each job's run folder, and the stage cache that they share."""
    return Path.home() / Path(os.environ.get("TEP_RAY_JOBS") or "tep-ray-jobs").expanduser()


def job_folder(name: str) -> RunFolder:
    return RunFolder(jobs_folder() / folder_name(name))


def run_job(
    name: str, time_limit_s: float | None, stage_timeout_s: float | None, progress: ProgressListener
) -> StudyResult:
    """Run the scenario that came with the job."""
    scenario = read_record(Path(SCENARIO_FILE), Scenario)
    leave_upload(jobs_folder())
    return run(
        scenario,
        job_folder(name).path,
        address=_own_cluster(),
        cache=jobs_folder(),
        time_limit_s=time_limit_s,
        stage_timeout_s=stage_timeout_s,
        progress=progress,
    )


@one_thread()
def assessment_job(name: str, notify: Notify) -> GridAssessment:
    """Assess all hours as the request asks that came with the job."""
    request, folder = read_record(Path(REQUEST_FILE), Request), job_folder(name).path
    leave_upload(jobs_folder())
    with locked(folder), counts_to(notify):
        (folder / ASSESSMENT_FILE).unlink(missing_ok=True)
        write_record(folder / REQUEST_FILE, request)
        placement = Placement(address=_own_cluster())
        result = assess_all_hours(request, request.builds, placement, jobs_folder(), notify)
        write_record(folder / ASSESSMENT_FILE, result)
    return result


def _own_cluster() -> str:
    return os.environ.get("RAY_ADDRESS", "auto")


def carried_files(folder: RunFolder) -> list[Path]:
    """What `fetch` brings home, in the order in which it is written. The rest is made from these."""
    return [folder.manifest_path, folder.scenario_path, folder.log_path, folder.result_path]


def pack(folder: RunFolder) -> str:
    """A run as one line of text: a job's output is the only way back that the jobs API has."""
    if not folder.path.exists():
        raise TepRayError("its folder is not on the head: it was pruned, or the job failed before it began")
    paths = [*carried_files(folder), folder.path / ASSESSMENT_FILE]
    files = {path.name: path.read_text("utf-8") for path in paths if path.exists()}
    if not files.keys() & {folder.result_path.name, ASSESSMENT_FILE}:
        raise TepRayError("it ended without a result; `tep-ray logs` says why")
    return PARCEL_MARK + base64.b64encode(zlib.compress(json.dumps(files).encode())).decode()


def unpack(output: str) -> dict[str, str]:
    """The files that `pack` printed, by name."""
    try:
        line = next(line for line in output.splitlines() if line.startswith(PARCEL_MARK))
        return json.loads(zlib.decompress(base64.b64decode(line.removeprefix(PARCEL_MARK))))
    except (StopIteration, ValueError, zlib.error) as error:
        raise TepRayError("the job's files were damaged on the way; try again") from error
