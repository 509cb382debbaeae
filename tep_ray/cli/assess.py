"""The command `assess`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from tep_ray.cli.common import (
    AddressOption,
    At,
    JsonOption,
    SetOption,
    WorkersOption,
    overrides_from,
    print_json,
    print_submitted,
    say,
)
from tep_ray.cli.inspect import YearOption
from tep_ray.cli.tables import print_lines, print_notes, print_table
from tep_ray.errors import InputError

if TYPE_CHECKING:
    from tep_ray.report.assessment import GridAssessment

MOST_FAULT_LEVELS, MOST_VIOLATIONS, WORST = 5, 20, 10


def register(app: typer.Typer) -> None:
    app.command()(assess)


def assess(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE", help="A scenario, a run's folder, or a grid as `init --from` takes it."
        ),
    ],
    dynamics: Annotated[str | None, typer.Option(metavar="FILE", help="The grid's PSS/E DYR file.")] = None,
    contingencies: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Assess these: a .con file, or a table.")
    ] = None,
    categories: Annotated[
        list[str] | None,
        typer.Option(metavar="P1,P2", help="Generate these: any of P1, P2, P3, P6 and P7. By default P1."),
    ] = None,
    plan: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What to build, as in plan.csv; by default a run's chosen plan."),
    ] = None,
    year: YearOption = 1,
    snapshot: Annotated[
        str | None, typer.Option(metavar="NAME", help="One snapshot; by default all.")
    ] = None,
    hour: Annotated[int | None, typer.Option(metavar="N", help="An hour of the series, from 1.")] = None,
    all_hours: Annotated[
        bool, typer.Option("--all-hours", help="Every hour of the series. Run again, it continues.")
    ] = False,
    at: Annotated[
        At | None,
        typer.Option(
            help="The file's dispatch (own), the cheapest (base) or the costed one (final). "
            "By default own, but final for a run, hours, or plants with no p_mw."
        ),
    ] = None,
    worst: Annotated[
        int, typer.Option(min=0, metavar="N", help="The cases that are shown, and given clearing times.")
    ] = WORST,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PATH", help="Write a .csv, .html or .json file, or all into a folder. Repeatable."
        ),
    ] = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
    address: AddressOption = None,
    cache: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Keep results here; for all hours, by default in the user's cache."),
    ] = None,
    submit: Annotated[
        bool, typer.Option("--submit", help="Start all hours as a job, with --address as for `submit`.")
    ] = False,
    as_json: JsonOption = False,
) -> None:
    """Every violation under every contingency. Exits 3 if insecure."""
    from tep_ray.report.assessment_page import files_at
    from tep_ray.study.assess import command

    asked: dict[str, Any] = {
        "contingencies": contingencies,
        "categories": ",".join(categories) if categories else None,
        "plan": plan,
        "year": year,
        "at": at.value if at else None,
        "worst": worst,
        "overrides": overrides_from(settings),
        "address": address,
    }
    local: dict[str, Any] = {"dynamics": dynamics, "snapshot": snapshot, "hour": hour}
    local |= {"workers": workers, "cache": cache}
    if submit:
        from tep_ray.study.jobs import submit_assessment

        if not all_hours:
            raise InputError("--submit goes with --all-hours")
        if given := [name for name, value in (local | {"out": out or None}).items() if value is not None]:
            raise InputError(f"--{given[0]} does not go with --submit. `tep-ray fetch` brings the result.")
        print_submitted(submit_assessment(source, **asked), address, as_json)
        return
    for path in out or ():
        files_at(path)
    result = command.assess(source, **asked, **local, all_hours=all_hours, notify=say)
    print_assessment(result, as_json, worst)
    if len(result.violations) > MOST_VIOLATIONS and not (as_json or out):
        print_lines("Write every violation with --out FILE.csv, or a page with --out FILE.html.")
    for path in out or ():
        files = result.save(path)
        say(f"Wrote {path}" + (f": {', '.join(file.name for file in files)}" if files != [path] else ""))
    exit_with(result)


def print_assessment(result: "GridAssessment", as_json: bool, worst: int = WORST) -> None:
    from tep_ray.report import assessment_tables as tables

    print_notes(result.assumptions, result.warnings)
    if as_json:
        print_json(result)
        return
    few = len(result.violations) <= MOST_VIOLATIONS
    print_table(tables.fault_levels_table(result, MOST_FAULT_LEVELS))
    print_table(tables.clearing_table(result))
    print_table(tables.worst_table(result, worst))
    print_table(tables.violations_table(result) if few else tables.kinds_table(result))
    print_lines("", *result.conditions, "", *tables.sentences(result))


def exit_with(result: "GridAssessment") -> NoReturn:
    raise typer.Exit(3 if result.verdict == "insecure" else 0)
