"""The commands that come before a run: `init`, `check` and `schema`."""

import json
import shlex
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from tep_ray.cli.common import (
    AddressOption,
    JsonOption,
    ScenarioArgument,
    SetOption,
    WorkersOption,
    overrides_from,
    print_json,
    say,
)
from tep_ray.cli.tables import print_notes
from tep_ray.errors import InputError

if TYPE_CHECKING:
    from tep_ray.study.check.scenario import CheckResult

_TABLE_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xlsm")


def register(app: typer.Typer) -> None:
    for command in (init, check, schema):
        app.command()(command)


def init(
    names: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[NAME] [DIR]", help="A bundled scenario and its new folder; with --from, only DIR."
        ),
    ] = None,
    grid: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="GRID",
            help="A .raw, .m, .mat, .json or .xlsx file, pandapower:NAME or andes:NAME.",
        ),
    ] = None,
    dynamics: Annotated[str | None, typer.Option(metavar="FILE", help="The grid's PSS/E DYR file.")] = None,
    typical_dynamics: Annotated[
        bool, typer.Option("--typical-dynamics", help="Use typical machine data where the grid has none.")
    ] = False,
    series: Annotated[
        list[str] | None,
        typer.Option(metavar="FILE...", help="Hourly loads and availabilities: CSV or xlsx tables."),
    ] = None,
    workers: WorkersOption = None,
    address: AddressOption = None,
    as_json: JsonOption = False,
) -> None:
    """Write a scenario to edit: a bundled one, or a first study of your own grid."""
    from tep_ray.scenario.bundled import bundled_scenarios
    from tep_ray.study.init.folder import copy_scenario, scenario_from_grid

    if series and grid is not None:
        series, names = _tables_and_folder(series, names or [])
    if grid is not None and names and len(names) == 1:
        new = scenario_from_grid(
            grid,
            Path(names[0]),
            dynamics=dynamics,
            typical_dynamics=typical_dynamics,
            series=series or (),
            workers=workers,
            address=address,
            notify=say,
        )
    elif grid is None and names and len(names) <= 2 and not (dynamics or typical_dynamics or series):
        new = copy_scenario(*names)
    else:
        raise InputError(
            "write `tep-ray init NAME [DIR]` or `tep-ray init --from GRID [--dynamics FILE] "
            "[--series FILE...] DIR`.",
            f"The bundled names are {', '.join(bundled_scenarios())}.",
        )
    print_notes(new.assumptions, new.warnings)
    if as_json:
        print_json(new)
    folder, kind = shlex.quote(str(new.folder)), "a dynamic" if new.security == "dynamic" else "an adequacy"
    (say if as_json else print)(
        f"Wrote {kind} study to {folder}: {', '.join(new.files)}.\nNext: tep-ray check {folder}"
    )


def _tables_and_folder(series: list[str], names: list[str]) -> tuple[list[str], list[str]]:
    """Further files after one `--series` arrive among the arguments, where only the folder is no table."""
    from tep_ray.scenario.tables import file_and_sheet

    paths = {name: file_and_sheet(name)[0] for name in names}
    tables = [
        name
        for name, path in paths.items()
        if path.is_file() or (path.suffix.lower() in _TABLE_SUFFIXES and not path.is_dir())
    ]
    return [*series, *tables], [name for name in names if name not in tables]


def check(
    scenario: ScenarioArgument,
    settings: SetOption = None,
    workers: WorkersOption = None,
    address: AddressOption = None,
    as_json: JsonOption = False,
) -> None:
    """Every problem in a scenario, a summary, and its likely run time. Exits 2 on a problem."""
    from tep_ray.study.check.scenario import check_scenario

    result = check_scenario(
        scenario, overrides=overrides_from(settings), workers=workers, address=address, notify=say
    )
    if as_json:
        print_json(result)
    elif result.name is not None:
        print("\n".join(_summary(result)), flush=True)
    print_notes(result.assumptions, result.warnings)
    if result.problems:
        raise InputError(*result.problems)
    (say if as_json else print)(
        f"No problems. A run here should take about {_duration(result.estimated_seconds or 0)}."
    )


def schema() -> None:
    """Print the JSON Schema of a scenario file, for an editor."""
    from tep_ray.scenario.json_schema import scenario_schema

    print(json.dumps(scenario_schema(), indent=1))


def _summary(result: "CheckResult") -> Iterator[str]:
    from tep_ray.scenario.messages import some

    yield f"{result.name}: " + ", ".join(f"{what} {count:,}" for what, count in result.counts.items())
    yield "\nYear    Load MW  Capacity MW  Short with nothing built, MW"
    for year in result.years:
        yield f"{year.year:4} {year.load_mw:10,.0f} {year.capacity_mw:12,.0f} {year.shortfall_mw:29,.1f}"
    yield ""
    if result.may_split:
        yield f"Outages that may split the network: {some(result.may_split, 40)}."
    if flow := result.power_flow:
        yield f"Power flow against {flow.tool}: within {flow.voltage_pu:.1g} p.u. and {flow.angle_deg:.1g}°."
    for run in result.flat_runs:
        drift = "" if run.speed_drift_pu is None else f" (speeds within {run.speed_drift_pu:.1g} per unit)"
        state = "flat" if run.flat else "NOT flat" if drift else "did not run"
        yield f"Dynamics without a disturbance, year {run.year}, {run.snapshot}: {state}{drift}."
    if runs := result.own_dispatch:
        failed = [run for run in runs if run.verdict != "stable"]
        yield f"The case's own dispatch withstands {len(runs) - len(failed)} of {len(runs)} contingencies."
        yield from (f"  It fails {run.contingency}: {run.detail}." for run in failed[:8])
        if len(failed) > 8:
            yield "  `tep-ray assess` lists them all."


def _duration(seconds: float) -> str:
    for size, unit in ((86400, "days"), (3600, "hours"), (60, "minutes")):
        if seconds >= 1.5 * size:
            return f"{seconds / size:.0f} {unit}"
    return f"{seconds:.0f} seconds"
