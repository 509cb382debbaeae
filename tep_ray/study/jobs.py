"""A study, or an assessment of all hours, as a job on a Ray cluster.

`address` is the dashboard's. Left out, it is RAY_API_SERVER_ADDRESS, or else http://127.0.0.1:8265.
"""

import re
from collections.abc import Mapping, Sequence
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal

from tep_ray.errors import InputError, TepRayError
from tep_ray.grid.digest import digest_of
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers.loading import load_scenario
from tep_ray.report.assessment import GridAssessment
from tep_ray.report.result import StudyResult
from tep_ray.runtime.files import write_atomically
from tep_ray.runtime.folder import (
    Manifest,
    RunFolder,
    default_folder,
    folder_name,
    locked,
    parse_record,
    read_record,
)
from tep_ray.runtime.jobs import JobDetails, Jobs
from tep_ray.runtime.stopping import check_time_limit
from tep_ray.runtime.workers import checked_timeout
from tep_ray.scenario.schema import Scenario
from tep_ray.study.assess.dispatches import At
from tep_ray.study.assess.request import WORST, Request, dispatch_asked, request_of
from tep_ray.study.assess.source import open_source
from tep_ray.study.jobs_head import ASSESSMENT_FILE, REQUEST_FILE, SCENARIO_FILE, carried_files, unpack
from tep_ray.study.report import write_outputs
from tep_ray.study.subject import PlanSource, check_year, given_builds
from tep_ray.values import Record
from tep_ray.version import __version__

FOLDER_KEY, SCENARIO_KEY = "tep_ray_folder", "tep_ray_scenario"
JobState = Literal["pending", "running", "done", "rejected", "stopped", "failed"]
STATE_BY_EXIT_STATUS: dict[int | None, JobState] = {0: "done", 3: "rejected", 4: "stopped"}
STATE_BY_RAY_STATUS: dict[str, JobState] = {"PENDING": "pending", "RUNNING": "running", "STOPPED": "stopped"}


class Job(Record):
    """A submitted study. It is `rejected` if it found no feasible plan, or its plan is not secure."""

    id: str
    scenario: str
    state: JobState
    started: datetime | None = None
    ended: datetime | None = None
    message: str = ""  # the latest progress or, if it failed, why


def submit(
    scenario: str | Path | Scenario,
    *,
    overrides: Mapping[str, Any] | None = None,
    address: str | None = None,
    time_limit_s: float | None = None,
    stage_timeout_s: float | None = None,
) -> Job:
    """Start a study on a cluster, and return at once. The same scenario submitted again continues its run."""
    check_time_limit(time_limit_s)
    options = [] if checked_timeout(stage_timeout_s) is None else ["--stage-timeout", str(stage_timeout_s)]
    options += [] if time_limit_s is None else ["--time-limit", str(time_limit_s)]
    given = load_scenario(scenario, overrides)
    folder, files = folder_of(given), {SCENARIO_FILE: given.model_dump_json()}
    return _started(address, folder, given.name, ["head-run", folder, *options], files)


def submit_assessment(
    source: str | Path | Scenario,
    *,
    contingencies: str | Path | None = None,
    categories: str | Sequence[str] | None = None,
    plan: PlanSource = None,
    year: int = 1,
    at: At | None = None,
    worst: int = WORST,
    overrides: Mapping[str, Any] | None = None,
    address: str | None = None,
) -> Job:
    """Start `assess(..., all_hours=True)` on a cluster, and return at once. Submitted again, it continues."""
    opened = open_source(source, None, overrides or {})
    at = dispatch_asked(opened, at, in_series=True)
    request = request_of(opened, contingencies, categories, year, at, worst, in_hours=True, all_hours=True)
    chosen = opened.chosen() if plan is None else None
    builds = given_builds(build_horizon(request.judged), chosen.builds if chosen else plan)
    check_year(request.judged, year)
    request = request.model_copy(update={"builds": builds})
    folder, files = folder_of_request(request), {REQUEST_FILE: request.model_dump_json()}
    return _started(address, folder, request.judged.name, ["head-assess", folder], files)


def _started(address: str | None, folder: str, name: str, command: list[str], files: dict[str, str]) -> Job:
    jobs = Jobs(address)
    _require_same_version(jobs)
    for other in _studies(jobs):
        if _label(other, FOLDER_KEY) == folder and not other.status.is_terminal():
            raise TepRayError(f"this study is already running, as the job {other.submission_id}")
    job = jobs.start(folder, command, files, {FOLDER_KEY: folder, SCENARIO_KEY: name})
    return _described(jobs, jobs.details(job))


def list_jobs(*, address: str | None = None) -> tuple[Job, ...]:
    """The cluster's studies, oldest first."""
    jobs = Jobs(address)
    return tuple(_described(jobs, details) for details in _studies(jobs))


def job_status(job: str, *, address: str | None = None) -> Job:
    jobs = Jobs(address)
    return _described(jobs, _find(jobs, job))


def job_logs(job: str, *, address: str | None = None) -> str:
    """All that the job has printed so far."""
    jobs = Jobs(address)
    _find(jobs, job)
    return jobs.logs(job)


def stop_job(job: str, *, address: str | None = None) -> Job:
    """Stop a job, and wait until it has saved the best front so far."""
    jobs = Jobs(address)
    _find(jobs, job)
    jobs.stop(job)
    return _described(jobs, jobs.details(job))


def fetch(
    job: str, out: str | Path | None = None, *, address: str | None = None
) -> StudyResult | GridAssessment:
    """Bring a job's result into the folder `out` (runs/JOB), and write its report there."""
    jobs = Jobs(address)
    details = _find(jobs, job)
    if not details.status.is_terminal():
        raise TepRayError(f"the job {job} has not ended. `tep-ray stop` makes it save the best front so far.")
    packed, output = jobs.ask(["head-pack", _label(details, FOLDER_KEY)])
    if not packed:
        raise TepRayError(f"cannot fetch {job}: {output.removeprefix('error: ')}")
    files, folder = unpack(output), RunFolder(default_folder(job) if out is None else Path(out))
    if ASSESSMENT_FILE in files:
        assessment = parse_record(files[ASSESSMENT_FILE], GridAssessment, f"the job {job}")
        assessment.save(folder.path)
        return assessment
    manifest = parse_record(files[folder.manifest_path.name], Manifest, f"the job {job}")
    with locked(folder.path):
        folder.begin(manifest.scenario)
        if folder.checkpoint_path.exists():
            raise InputError(f"{folder.path} holds a run that was made here. Name another folder with --out.")
        for path in carried_files(folder):
            if path.name in files:
                write_atomically(path, files[path.name])
        result = read_record(folder.result_path, StudyResult)
        if result.front:
            write_outputs(folder.path, folder.scenario, result)
    return result


def _require_same_version(jobs: Jobs) -> None:
    answered, output = jobs.ask(["--version"])
    if not answered:
        raise TepRayError(f"tep-ray does not start on the head of {jobs.address}: {output}")
    if (theirs := output.rpartition("tep-ray ")[2].partition("\n")[0]) != __version__:
        raise TepRayError(f"tep-ray is {__version__} here and {theirs} at {jobs.address}: install the same")


def _studies(jobs: Jobs) -> list[JobDetails]:
    return [details for details in jobs.all() if _label(details, FOLDER_KEY)]


def _label(details: JobDetails, key: str) -> str:
    return (details.metadata or {}).get(key, "")


def _find(jobs: Jobs, job: str) -> JobDetails:
    for details in _studies(jobs):
        if details.submission_id == job:
            return details
    raise InputError(f"{jobs.address} has no study with the id {job!r}. `tep-ray status` lists its studies.")


def _described(jobs: Jobs, details: JobDetails) -> Job:
    state = STATE_BY_RAY_STATUS.get(details.status) or STATE_BY_EXIT_STATUS.get(
        details.driver_exit_code, "failed"
    )
    job, message = str(details.submission_id), ""
    if state in ("running", "failed"):
        log = "\n" + jobs.logs(job).strip()
        error = log.find("\nerror: ")
        message = log[error:].strip() if error >= 0 else log.rpartition("\n")[2] or details.message or ""
    started, ended = (
        datetime.fromtimestamp(ms // 1000, UTC) if ms else None
        for ms in (details.start_time, details.end_time)
    )
    return Job(
        id=job,
        scenario=_label(details, SCENARIO_KEY),
        state=state,
        started=started,
        ended=ended,
        message=message,
    )


def folder_of(scenario: Scenario) -> str:
    """The name of a job's run folder on the head."""
    return f"{_plain_name(scenario)}-{run_digest(scenario)[:8]}"


def folder_of_request(request: Request) -> str:
    """The same for an assessment."""
    return f"{_plain_name(request.judged)}-hours-{digest_of(request)[:8]}"


def _plain_name(scenario: Scenario) -> str:
    return re.sub("[^A-Za-z0-9_-]", "_", folder_name(scenario.name))[:40]


def run_digest(scenario: Scenario) -> str:
    """It names a job's folder, so that the same scenario continues there, also with more generations."""
    given = scenario.model_dump(exclude={"search": {"generations"}}, exclude_defaults=True)
    return digest_of({"search": {}} | given)
