"""`tep-ray run`, and what the commands that run studies share."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

from tep_ray.cli.common import (
    AddressOption,
    JsonOption,
    ScenarioArgument,
    SetOption,
    WorkersOption,
    overrides_from,
    print_json,
)
from tep_ray.cli.progress import shown_progress

if TYPE_CHECKING:
    from tep_ray.report.result import StudyResult

EXIT_STATUS = {"stopped": 4, "verification_failed": 3, "infeasible": 3, "done": 0}
UNIT_S = {"s": 1, "m": 60, "min": 60, "h": 3600, "d": 86400}


def parse_duration(text: str) -> float:
    """Seconds, from 90, 90s, 30m, 1.5h or 1h30m."""
    term = r"(\d+(?:\.\d+)?)\s*(min|[smhd])\s*"
    words = text.strip().lower()
    words += "s" if re.fullmatch(r"[\d.]+", words) else ""
    if not re.fullmatch(f"({term})+", words):
        raise typer.BadParameter(f"{text!r} is no length of time, such as 90s, 30m or 1h30m")
    return sum(float(number) * UNIT_S[unit] for number, unit in re.findall(term, words))


def _duration_option(flag: str, description: str) -> object:
    return typer.Option(flag, parser=parse_duration, metavar="TIME", help=description)


OutOption = Annotated[
    Path | None, typer.Option("--out", metavar="DIR", help="The folder for results; by default runs/NAME.")
]
CacheOption = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Keep stage results here, to share them between runs.")
]
TimeLimitOption = Annotated[
    float | None, _duration_option("--time-limit", "Stop after this long, such as 30m or 8h, and exit 4.")
]
StageTimeoutOption = Annotated[
    float | None,
    _duration_option("--stage-timeout", "A stage that takes longer has hung; by default 1h up to 500 buses."),
]


def register(app: typer.Typer) -> None:
    app.command("run")(run_command)


def run_command(
    scenario: ScenarioArgument,
    out: OutOption = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
    address: AddressOption = None,
    cache: CacheOption = None,
    time_limit: TimeLimitOption = None,
    stage_timeout: StageTimeoutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Search for the best plans. Run again, it continues."""
    from tep_ray.study.run.start import run

    with shown_progress() as progress:
        result = run(
            scenario,
            out,
            overrides=overrides_from(settings),
            workers=workers,
            address=address,
            cache=cache,
            time_limit_s=time_limit,
            stage_timeout_s=stage_timeout,
            progress=progress,
        )
    finish(result, as_json)


def finish(result: "StudyResult", as_json: bool) -> NoReturn:
    """Print a study's result, and exit as its status says."""
    from tep_ray.cli.tables import print_study

    if as_json:
        print_json(result)
    else:
        print_study(result)
    raise typer.Exit(EXIT_STATUS[result.status])
