"""The commands that work on finished runs: `verify`, `report` and `diff`."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Annotated

import typer

from tep_ray.cli.common import AddressOption, JsonOption, RunArgument, WorkersOption, print_json, say
from tep_ray.cli.tables import print_lines, print_notes, print_table

MOST_CHANGES = 30


def register(app: typer.Typer) -> None:
    app.command()(verify)
    app.command()(report)
    app.command()(diff)


def verify(
    folder: RunArgument,
    front: Annotated[bool, typer.Option("--front", help="Check every plan of the front.")] = False,
    workers: WorkersOption = None,
    address: AddressOption = None,
    as_json: JsonOption = False,
) -> None:
    """Replay the chosen plan in stock ANDES and pandapower. Exits 3 if it fails."""
    from tep_ray.report.evidence_tables import replay_table, verification_table
    from tep_ray.report.summary import verification_text
    from tep_ray.study import verify as study

    verification = study.verify(folder, front=front, workers=workers, address=address, notify=say)
    if as_json:
        print_json(verification)
    else:
        print_table(replay_table(verification))
        print_table(verification_table(verification))
        print_lines("", verification_text(verification))
    print_notes((), verification.warnings)
    for failure in verification.failures:
        say(f"failed: {failure}")
    raise typer.Exit(0 if verification.passed else 3)


def report(folder: RunArgument, as_json: JsonOption = False) -> None:
    """Write a run's report again. Its tables, plans and exported years too; nothing is simulated."""
    from tep_ray.study.report import write_report

    path = write_report(folder)
    print_lines(json.dumps({"report": str(path)}) if as_json else f"Wrote {path}")


def diff(
    first: Annotated[
        Path, typer.Argument(metavar="DIR", help="The folder of a run, or of `evaluate --out`.")
    ],
    second: Annotated[Path, typer.Argument(metavar="DIR", help="Another.")],
    as_json: JsonOption = False,
) -> None:
    """What differs between two runs: inputs, builds, costs and violations."""
    from tep_ray.report import difference_tables
    from tep_ray.study import diff as study

    difference = study.diff(first, second)
    if as_json:
        print_json(difference)
        return
    for table in difference_tables.tables(difference).values():
        if len(table.rows) > MOST_CHANGES:
            title = f"{table.title} (the first {MOST_CHANGES} of {len(table.rows):,}; --json has all)"
            table = replace(table, title=title, rows=table.rows[:MOST_CHANGES])
        print_table(table)
    print_lines("", *difference_tables.sentences(difference))
