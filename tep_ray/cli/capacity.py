"""The command `capacity`."""

from enum import StrEnum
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
from tep_ray.cli.inspect import YearOption
from tep_ray.cli.tables import print_lines, print_notes, print_table
from tep_ray.errors import InputError


class At(StrEnum):
    own = "own"
    final = "final"


def register(app: typer.Typer) -> None:
    app.command()(capacity)


def capacity(
    source: Annotated[
        str,
        typer.Argument(
            metavar="SOURCE", help="A scenario, a run's folder, or a grid as `init --from` takes it."
        ),
    ],
    bus: Annotated[
        list[str] | None, typer.Option(metavar="N,M", help="The buses, each by itself; by default all.")
    ] = None,
    kind: Annotated[
        str, typer.Option("--kind", metavar="KIND", help="load, data_centre, wind, solar or storage.")
    ] = "load",
    columns: Annotated[
        list[str] | None,
        typer.Option("--with", metavar="KEY=VALUE", help="Describe it, as in power_factor=0.95. Repeatable."),
    ] = None,
    min_kv: Annotated[
        float, typer.Option(metavar="KV", help="Without --bus, only the buses of so many kV or more.")
    ] = 0,
    dynamics: Annotated[str | None, typer.Option(metavar="FILE", help="The grid's PSS/E DYR file.")] = None,
    plan: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="What to build, as in plan.csv; by default a run's chosen plan."),
    ] = None,
    year: YearOption = 1,
    snapshot: Annotated[
        str | None, typer.Option(metavar="NAME", help="One snapshot; by default all.")
    ] = None,
    at: Annotated[
        At | None,
        typer.Option(
            help="Redispatch the other plants (final), or have them share the change from their p_mw (own). "
            "By default final, but own for a grid's file."
        ),
    ] = None,
    resolution: Annotated[float, typer.Option(metavar="MW", help="How closely a limit is found.")] = 1,
    step: Annotated[
        float, typer.Option(metavar="MW", help="Find the cheapest upgrade for so much more; 0 for none.")
    ] = 50,
    out: Annotated[
        list[Path] | None,
        typer.Option(
            metavar="PATH", help="Write a .html map, a .csv or .json file, or all into a folder. Repeatable."
        ),
    ] = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
    address: AddressOption = None,
    as_json: JsonOption = False,
) -> None:
    """How many MW a bus can take. Exits 3 if insecure without them."""
    from tep_ray.report import capacity_tables as tables
    from tep_ray.report.capacity_page import files_at
    from tep_ray.study.capacity import command

    for path in out or ():
        files_at(path)
    result = command.capacity(
        source,
        bus=_numbers(bus) if bus else None,
        kind=kind,
        columns=_columns(columns or []),
        min_kv=min_kv,
        dynamics=dynamics,
        plan=plan,
        year=year,
        snapshot=snapshot,
        at=at.value if at else None,
        resolution_mw=resolution,
        step_mw=step,
        overrides=overrides_from(settings),
        workers=workers,
        address=address,
        notify=say,
    )
    print_notes(result.assumptions, result.warnings)
    if as_json:
        print_json(result)
    else:
        if len(result.buses) > 1 and result.verdict != "insecure":
            print_table(tables.capacity_table(result))
        print_lines("", *result.conditions, "", *tables.sentences(result))
    for path in out or ():
        files = result.save(path)
        say(f"Wrote {path}" + (f": {', '.join(file.name for file in files)}" if files != [path] else ""))
    raise typer.Exit(3 if result.verdict == "insecure" else 0)


def _numbers(written: list[str]) -> list[int]:
    parts = ",".join(written).replace(",", " ").split()
    if wrong := [part for part in parts if not (part.isascii() and part.isdigit() and len(part) < 16)]:
        raise InputError(f"--bus: {wrong[0]!r} is not a bus's number")
    return list(map(int, parts))


def _columns(written: list[str]) -> dict[str, object]:
    if wrong := [each for each in written if "=" not in each.lstrip(" =")]:
        raise InputError(f"--with {wrong[0]!r}: expected key=value, such as power_factor=0.95")
    return overrides_from(written)
