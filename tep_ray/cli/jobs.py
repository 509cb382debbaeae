"""`tep-ray submit`, `status`, `logs`, `stop` and `fetch`."""

import time
from typing import TYPE_CHECKING, Annotated

import typer

from tep_ray.cli.assess import exit_with, print_assessment
from tep_ray.cli.common import (
    JsonOption,
    ScenarioArgument,
    SetOption,
    overrides_from,
    print_json,
    print_submitted,
    say,
)
from tep_ray.cli.progress import shown_progress
from tep_ray.cli.run import OutOption, StageTimeoutOption, TimeLimitOption, finish

if TYPE_CHECKING:
    from tep_ray.study.jobs import Job

FOLLOW_S = 2
EXIT_STATUS = {"done": 0, "failed": 1, "rejected": 3, "stopped": 4}
JobArgument = Annotated[str, typer.Argument(metavar="JOB", help="The id that `submit` printed.")]
DashboardOption = Annotated[
    str | None,
    typer.Option(
        "--address",
        metavar="URL",
        help="The cluster's dashboard; by default RAY_API_SERVER_ADDRESS, or http://127.0.0.1:8265.",
    ),
]


def register(app: typer.Typer) -> None:
    for command in (submit, status, logs, stop, fetch):
        app.command()(command)
    app.command(hidden=True)(head_run)
    app.command(hidden=True)(head_assess)
    app.command(hidden=True)(head_pack)


def submit(
    scenario: ScenarioArgument,
    address: DashboardOption = None,
    settings: SetOption = None,
    time_limit: TimeLimitOption = None,
    stage_timeout: StageTimeoutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Start a study as a job on a Ray cluster, and print its id."""
    from tep_ray.study import jobs

    job = jobs.submit(
        scenario,
        overrides=overrides_from(settings),
        address=address,
        time_limit_s=time_limit,
        stage_timeout_s=stage_timeout,
    )
    print_submitted(job, address, as_json)


def status(
    job: Annotated[str | None, typer.Argument(metavar="[JOB]", help="Left out, every study.")] = None,
    address: DashboardOption = None,
    as_json: JsonOption = False,
) -> None:
    """Show how a job is doing, or list the cluster's jobs."""
    from pydantic import RootModel

    from tep_ray.study.jobs import Job, job_status, list_jobs

    found = list_jobs(address=address) if job is None else (job_status(job, address=address),)
    if as_json:
        print_json(RootModel[tuple[Job, ...]](found) if job is None else found[0])
    else:
        print("\n".join(map(_line, found)) or "The cluster has no studies.")


def logs(
    job: JobArgument,
    address: DashboardOption = None,
    follow: Annotated[
        bool, typer.Option("--follow", "-f", help="Go on until the job ends, and exit with its status.")
    ] = False,
) -> None:
    """Print a job's output."""
    from tep_ray.study.jobs import job_logs, job_status

    printed = 0
    while True:
        exit_status = EXIT_STATUS.get(job_status(job, address=address).state) if follow else 0
        text = job_logs(job, address=address)
        print(text[printed:], end="", flush=True)
        printed = len(text)
        if exit_status is not None:
            raise typer.Exit(exit_status)
        time.sleep(FOLLOW_S)


def stop(job: JobArgument, address: DashboardOption = None, as_json: JsonOption = False) -> None:
    """Stop a job, keeping its work. Submitted again, it continues."""
    from tep_ray.study.jobs import stop_job

    stopped = stop_job(job, address=address)
    if as_json:
        print_json(stopped)
    else:
        print(_line(stopped))


def fetch(
    job: JobArgument, out: OutOption = None, address: DashboardOption = None, as_json: JsonOption = False
) -> None:
    """Bring a job's result here, and write its report."""
    from tep_ray.report.assessment import GridAssessment
    from tep_ray.runtime.folder import default_folder
    from tep_ray.study import jobs

    out = out or default_folder(job)
    result = jobs.fetch(job, out, address=address)
    say(f"The results are in {out}")
    if isinstance(result, GridAssessment):
        print_assessment(result, as_json)
        exit_with(result)
    finish(result, as_json)


def head_run(name: str, time_limit: TimeLimitOption = None, stage_timeout: StageTimeoutOption = None) -> None:
    """What `submit` starts on the head."""
    from tep_ray.study.jobs_head import run_job

    with shown_progress() as progress:
        result = run_job(name, time_limit, stage_timeout, progress)
    finish(result, as_json=False)


def head_assess(name: str) -> None:
    """What `assess --submit` starts on the head."""
    from tep_ray.study.jobs_head import assessment_job

    result = assessment_job(name, say)
    print_assessment(result, as_json=False)
    exit_with(result)


def head_pack(name: str) -> None:
    """What `fetch` starts on the head."""
    from tep_ray.study.jobs_head import job_folder, pack

    print(pack(job_folder(name)))


def _line(job: "Job") -> str:
    started = f"{job.started.astimezone():%Y-%m-%d %H:%M}" if job.started else ""
    return f"{job.id}  {job.state:8}  {started}  {job.message}".rstrip()
