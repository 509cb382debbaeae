"""The command `export`."""

from pathlib import Path
from typing import Annotated

import typer

from tep_ray.cli.common import (
    AddressOption,
    At,
    JsonOption,
    ScenarioArgument,
    SetOption,
    WorkersOption,
    overrides_from,
    print_json,
    say,
)
from tep_ray.cli.inspect import PlanOption, SnapshotOption, YearOption
from tep_ray.cli.tables import print_lines, print_notes

MOST_CHANGES = 20


def register(app: typer.Typer) -> None:
    app.command()(export)


def export(
    scenario: ScenarioArgument,
    out: Annotated[Path, typer.Option(metavar="CASE.raw", help="The other files are written beside it.")],
    year: YearOption = 1,
    plan: PlanOption = None,
    snapshot: SnapshotOption = None,
    hour: Annotated[int | None, typer.Option(metavar="N", help="An hour of the series, from 1.")] = None,
    at: Annotated[
        At,
        typer.Option(
            help="The dispatch that is costed (final), the economic one with no transfer limit (base), "
            "or the grid file's own, brought to the year's load (own)."
        ),
    ] = At.final,
    version: Annotated[
        int | None, typer.Option(metavar="33|35", help="By default 35 for a source after 33, and else 33.")
    ] = None,
    portable: Annotated[
        bool,
        typer.Option("--portable", help="Write the grid whole, in records that any reader takes."),
    ] = False,
    settings: SetOption = None,
    workers: WorkersOption = None,
    address: AddressOption = None,
    as_json: JsonOption = False,
) -> None:
    """A plan's year as a solved PSS/E case: RAW, DYR and .con. Exits 3 if it has no power flow."""
    from tep_ray.study import export as study

    result = study.export(
        scenario,
        year,
        out,
        plan=plan,
        snapshot=snapshot,
        hour=hour,
        at=at.value,
        version=version,
        portable=portable,
        overrides=overrides_from(settings),
        workers=workers,
        address=address,
        notify=say,
    )
    if as_json:
        print_json(result)
    else:
        more = len(result.changes) - MOST_CHANGES
        print_lines(
            f"Year {result.year}, snapshot {result.snapshot}, {result.at} dispatch, RAW {result.version}.",
            *result.changes[:MOST_CHANGES],
            *([f"{more:,} more changes are in {result.files[-1]}."] if more > 0 else []),
        )
    print_notes(result.assumptions, result.warnings)
    say(f"Wrote {', '.join(map(str, result.files))}")
