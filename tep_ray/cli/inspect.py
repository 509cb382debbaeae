"""The commands that explain: `evaluate`, `ttc`, `simulate` and `interface`."""

from enum import StrEnum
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
from tep_ray.cli.run import CacheOption
from tep_ray.cli.tables import (
    print_case,
    print_hours,
    print_lines,
    print_notes,
    print_plan,
    print_table,
    print_violations,
)

if TYPE_CHECKING:
    from tep_ray.study.subject import Notes
    from tep_ray.study.ttc import ExplainedLimit

PlanOption = Annotated[
    Path | None, typer.Option(metavar="FILE", help="The circuits to build, as in plan.csv; by default none.")
]
YearOption = Annotated[int, typer.Option(metavar="N", help="The year, from 1.")]
SnapshotOption = Annotated[str | None, typer.Option(metavar="NAME", help="One of the scenario's snapshots.")]


class At(StrEnum):
    base = "base"
    final = "final"
    ttc = "ttc"
    beyond = "beyond"


def register(app: typer.Typer) -> None:
    for command in (evaluate, ttc, simulate, interface):
        app.command()(command)


def _finish(result: "Notes", as_json: bool) -> None:
    if as_json:
        print_json(result)
    print_notes(result.assumptions, result.warnings)


def evaluate(
    scenario: ScenarioArgument,
    plan: PlanOption = None,
    settings: SetOption = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Verify it too, and write a run's report, tables and exports here."),
    ] = None,
    all_hours: Annotated[
        bool, typer.Option("--all-hours", help="Dispatch and simulate every hour of the series.")
    ] = False,
    workers: WorkersOption = None,
    address: AddressOption = None,
    cache: CacheOption = None,
    as_json: JsonOption = False,
) -> None:
    """Costs, limits and curtailment of a given plan. Exits 3 if it is insecure."""
    from tep_ray.report.case_tables import gain_sentences
    from tep_ray.report.cut_tables import cuts_table
    from tep_ray.report.measurement_tables import measurements_table
    from tep_ray.report.plan_tables import flows_table, limits_table
    from tep_ray.report.verdict import sentences
    from tep_ray.study import evaluate as study
    from tep_ray.study.report import REPORT, read_result

    result = study.evaluate(
        scenario,
        plan,
        overrides=overrides_from(settings),
        all_hours=all_hours,
        workers=workers,
        address=address,
        cache=cache,
        out=out,
        notify=say,
    )
    if not as_json:
        represented = {"operation": result.all_hours.representative_operation} if result.all_hours else {}
        print_plan(result.model_copy(update=represented), result.unit)
        print_table(limits_table(result))
        print_table(cuts_table(result, result.unit))
        print_table(measurements_table(result))
        print_table(flows_table(result))
        print_hours(result, result.all_hours, result.unit)
        print_violations(result.security)
        stored = read_result(out) if out and result.feasible else None
        if stored:
            print_case(stored)
        print_lines("", *sentences(result.security), *(gain_sentences(stored) if stored else ()))
    _finish(result, as_json)
    if out:
        say(f"Wrote {out / REPORT}")
    rejected = result.security is not None and result.security.verdict == "insecure"
    raise typer.Exit(0 if result.feasible and not rejected else 3)


def ttc(
    scenario: ScenarioArgument,
    year: YearOption = 1,
    plan: PlanOption = None,
    snapshot: SnapshotOption = None,
    settings: SetOption = None,
    workers: WorkersOption = None,
    address: AddressOption = None,
    as_json: JsonOption = False,
) -> None:
    """One year's transfer limit or binding cuts, what sets them, and each step."""
    from tep_ray.study import ttc as study

    limit = study.ttc(
        scenario,
        year,
        plan=plan,
        snapshot=snapshot,
        overrides=overrides_from(settings),
        workers=workers,
        address=address,
        notify=say,
    )
    if not as_json:
        print_lines(f"Year {limit.year}, snapshot {limit.snapshot}, method {limit.method}.")
        (_print_ttc if limit.cuts is None else _print_cuts)(limit)
    _finish(limit, as_json)


def _print_ttc(limit: "ExplainedLimit") -> None:
    from tep_ray.report import limit_tables

    print_lines(
        *limit_tables.limit_sentences(limit),
        *limit_tables.worst_sentences(limit),
        f"The base dispatch transfers {limit.base_transfer_mw:,.0f} MW.",
        *limit_tables.flow_sentences(limit.losses_mw, limit.interface_mw),
        f"{limit.simulations:,} simulations took {limit.seconds:.1f} s.",
    )
    print_table(limit_tables.critical_dispatch_table(limit, limit.base_dispatch_mw))
    print_table(limit_tables.steps_table(limit))


def _print_cuts(limit: "ExplainedLimit") -> None:
    from tep_ray.report import cut_tables, limit_tables

    print_lines(*cut_tables.cut_sentences(limit, limit.unit, limit.window_s or 0))
    if not limit.fails:
        if limit.ttc_mw is not None:
            print_lines(
                f"It transfers {limit.ttc_mw:,.0f} MW; without cuts, {limit.base_transfer_mw:,.0f} MW."
            )
        print_lines(*limit_tables.flow_sentences(limit.losses_mw, limit.interface_mw))
    print_lines(
        f"{limit.simulations:,} simulations took {limit.seconds:.1f} s.",
        limit_tables.solver_failures_sentence(limit),
        *limit_tables.worst_sentences(limit),
        *cut_tables.cut_paragraphs(limit, limit.unit),
    )
    print_table(cut_tables.redispatch_table(limit, limit.base_dispatch_mw))
    print_table(limit_tables.steps_table(limit))


def simulate(
    scenario: ScenarioArgument,
    contingency: Annotated[str, typer.Option(metavar="NAME", help="One of the year's contingencies.")],
    year: YearOption = 1,
    plan: PlanOption = None,
    snapshot: SnapshotOption = None,
    hour: Annotated[int | None, typer.Option(metavar="N", help="An hour of the series, from 1.")] = None,
    at: Annotated[
        At | None,
        typer.Option(
            help="The economic dispatch with no transfer limit (base) or under it (final), "
            "the critical dispatch (ttc; under cuts, the final one), or its insecure neighbour (beyond). "
            "By default base or, with --hour, final."
        ),
    ] = None,
    transfer: Annotated[
        float | None, typer.Option(metavar="MW", help="Move that dispatch to this transfer.")
    ] = None,
    out: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="Write the curves to a .csv, .png, .svg or .pdf file. Repeatable."),
    ] = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """One contingency's curves and margin, as CSV or a picture."""
    from tep_ray.planning.unusual import measurement_words
    from tep_ray.planning.words import listed
    from tep_ray.study import simulate as study

    for path in out or ():
        study.file_kind(path)
    run = study.simulate(
        scenario,
        year,
        contingency,
        plan=plan,
        snapshot=snapshot,
        hour=hour,
        at=at.value if at else None,
        transfer_mw=transfer,
        overrides=overrides_from(settings),
        notify=say,
    )
    if not as_json:
        unit = {"unstable": " MW rad", "voltage": " pu"}.get(run.verdict, "")
        lines = [
            f"{run.summary}.",
            run.detail,
            f"Margin: {run.margin:,.4g}{unit}." if run.margin is not None else "",
            f"Critical machines: {listed(run.critical_machines)}." if run.critical_machines else "",
            f"Widest swing between two machines: {run.angle_spread_deg:.1f}°."
            if run.angle_spread_deg
            else "",
            f"After the last event: {measurement_words(run)}." if run.min_voltage_pu is not None else "",
            f"Steps accepted without converging: {run.unconverged_steps}." if run.unconverged_steps else "",
            f"Dispatch: {run.at}{' and then moved' * (transfer is not None)}. Engine: {run.engine}. "
            f"Window: {run.window_s:g} s.",
            "Write the curves with --out FILE.csv or --out FILE.png." if run.curves and not out else "",
        ]
        print_lines(*filter(None, lines))
    _finish(run, as_json)
    for path in out or ():
        run.save(path)
        say(f"Wrote {path}")


def interface(
    scenario: ScenarioArgument,
    year: Annotated[
        int | None, typer.Option(metavar="N", help="The year; by default the first with a link that can run.")
    ] = None,
    plan: PlanOption = None,
    snapshot: SnapshotOption = None,
    settings: SetOption = None,
    as_json: JsonOption = False,
) -> None:
    """The critical AC cut-set after link blocking."""
    from tep_ray.planning.words import VERDICTS, corridor_name, listed
    from tep_ray.report.table import Column, Table
    from tep_ray.study import interface as study

    found = study.interface(
        scenario, year, plan=plan, snapshot=snapshot, overrides=overrides_from(settings), notify=say
    )
    if not as_json:
        names = [
            ", ".join(corridor_name(*ends) for ends in cut.corridors) for cut in (found, *found.alternatives)
        ]
        print_lines(
            f"Critical cut-set in year {found.year}: {names[0]}.",
            f"Found by blocking {found.link} at {found.link_mw:,.0f} MW ({VERDICTS[found.verdict]}).",
            f"Exporting buses: {listed(found.exporting_buses, 40)}.",
        )
        columns = [
            Column("", "Cut-set"),
            Column("", "Blocked link"),
            Column("", "Potential energy (MW rad)", 1),
        ]
        cuts = zip(names, (found, *found.alternatives), strict=True)
        print_table(Table("Ranking", columns, [[name, cut.link, cut.energy_mw_rad] for name, cut in cuts]))
        corridors = [list(ends) for ends in found.corridors]
        print_lines(
            "",
            "In a scenario:",
            f"interface: {{corridors: {corridors}, exporting_bus: {found.exporting_bus}}}",
        )
    _finish(found, as_json)
