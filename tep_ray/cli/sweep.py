"""`tep-ray sweep`."""

import re
from datetime import datetime, time, timedelta
from pathlib import Path
from typing import Annotated

import typer

from tep_ray.cli.common import (
    AddressOption,
    JsonOption,
    SetOption,
    WorkersOption,
    overrides_from,
    print_json,
    say,
)
from tep_ray.cli.progress import shown_progress
from tep_ray.cli.run import EXIT_STATUS, CacheOption, OutOption, StageTimeoutOption, TimeLimitOption

# The sweep's exit status is that of the first of these that any variant has.
BY_URGENCY = {"failed": 1, "waiting": 4, **EXIT_STATUS}
MOST_PLANS = 8  # that fit side by side in a terminal


def seconds_until(clock: str, now: datetime) -> float:
    """To the next time that the local clock shows HH:MM, across a change to or from summer time too."""
    if not (match := re.fullmatch(r"([01]?\d|2[0-3]):([0-5]\d)", clock.strip())):
        raise typer.BadParameter(f"{clock!r} is no time of day, such as 06:00", param_hint="--until")
    end = datetime.combine(now.date(), time(int(match[1]), int(match[2])))
    return (end if end > now else end + timedelta(days=1)).timestamp() - now.timestamp()


def register(app: typer.Typer) -> None:
    app.command("sweep")(sweep_command)


def sweep_command(
    file: Annotated[Path, typer.Argument(metavar="SWEEP.yaml", help="The scenario and its variants.")],
    out: OutOption = None,
    until: Annotated[
        str | None, typer.Option(metavar="HH:MM", help="Stop at this time of day, and exit 4.")
    ] = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
    address: AddressOption = None,
    cache: CacheOption = None,
    time_limit: TimeLimitOption = None,
    stage_timeout: StageTimeoutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Run many variants, unattended, and compare them. Run again, it continues."""
    limits = [] if time_limit is None else [time_limit]
    limits += [] if until is None else [seconds_until(until, datetime.now())]

    from tep_ray.cli.tables import print_lines, print_table
    from tep_ray.report.regret_tables import matrix, regret_sentences, rivals_table
    from tep_ray.runtime.folder import FolderBusyError, default_folder
    from tep_ray.study.sweep import sweep

    out = out or default_folder(file.stem)
    try:
        with shown_progress(named=True) as progress:
            result = sweep(
                file,
                out,
                overrides=overrides_from(settings),
                workers=workers,
                address=address,
                cache=cache,
                time_limit_s=min(limits, default=None),
                stage_timeout_s=stage_timeout,
                progress=progress,
            )
    except FolderBusyError as busy:  # last night's start is still running, which is no failure
        say(f"Nothing to do: {busy}.")
        return
    if as_json:
        print_json(result)
    else:
        print_table(result.comparison.table())
        print_lines("", *result.comparison.sentences())
        if regret := result.regret:
            print_table(rivals_table(regret))
            if 0 < len(regret.plans) <= MOST_PLANS:
                print_table(matrix(regret, "regret"))
            elif regret.plans:
                print_lines("", f"The table of regret is in {out / 'regret.csv'}")
            print_lines("", *regret_sentences(regret))
    say(f"The report is {out / 'report.html'}")
    statuses: set[str] = {variant.status for variant in result.variants}
    statuses |= {future.status for future in result.regret.futures} if result.regret else set()
    raise typer.Exit(next(code for status, code in BY_URGENCY.items() if status in statuses))
