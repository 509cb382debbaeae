"""Results as tables in the terminal."""

from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING

from tep_ray.cli.common import console, say

if TYPE_CHECKING:
    from tep_ray.evidence.verdict import Security
    from tep_ray.planning.hour_results import AllHours
    from tep_ray.planning.results import PlanResult
    from tep_ray.report.result import StudyResult
    from tep_ray.report.table import Table

PIPED_WIDTH = 160
ROOMY_WIDTH = 130  # below this, a heading above figures breaks at every space
MOST_PLANS = 15
MOST_BUILDS = 12
MOST_KEPT = 8
MOST_CUTS = 6
MOST_VIOLATIONS = 12


def print_lines(*lines: str) -> None:
    for line in lines:
        console().print(line, soft_wrap=True)


def print_notes(assumptions: Iterable[str], warnings: Iterable[str]) -> None:
    for label, notes in (("assumed", assumptions), ("warning", warnings)):
        for note in notes:
            say(f"{label}: {note}")


def print_table(table: "Table") -> None:
    """Print a table that has rows. In a narrow terminal text wraps, and no figure is cut."""
    from rich import box
    from rich.table import Table as RichTable
    from rich.text import Text

    if not table.rows:
        return
    table, out = table.compact().rounded(), console()
    if not out.is_terminal:
        out.width = max(out.width, PIPED_WIDTH)
    break_at = "\n" if out.width >= ROOMY_WIDTH else None
    shown = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in table.columns:
        label = Text(column.label.replace(" (", "\n("))
        shown.add_column(label, justify="left" if column.digits is None else "right", overflow="fold")
    rows = [table.texts(row) for row in (*table.rows, *filter(None, [table.total]))]
    for row in rows:
        shown.add_row(*map(Text, row), style="bold" if table.total and row is rows[-1] else None)
    for drawn, cells in zip(shown.columns, zip(*rows, strict=True), strict=True):
        if drawn.justify == "right":
            drawn.width = max(map(len, [*cells, *str(drawn.header).split(break_at)]))
    out.print(f"\n{table.title}", style="bold")
    out.print(shown)


def print_plan(plan: "PlanResult", unit: str) -> None:
    """A table like the paper's Table 1, and why the plan is infeasible if it is."""
    from tep_ray.planning.words import shortcomings
    from tep_ray.report.plan_tables import schedule_table

    print_table(schedule_table(plan, unit))
    if not plan.feasible:
        print_lines("", "The plan is infeasible.", *shortcomings(plan))


def print_violations(security: "Security | None") -> None:
    from tep_ray.report.verdict import violations_table

    table = violations_table(security)
    if len(table.rows) > MOST_VIOLATIONS:
        title = f"{table.title} (the first {MOST_VIOLATIONS} of {len(table.rows):,})"
        table = replace(table, title=title, rows=table.rows[:MOST_VIOLATIONS])
    print_table(table)


def print_hours(plan: "PlanResult", all_hours: "AllHours | None", unit: str) -> None:
    from tep_ray.report import hour_tables

    kept = hour_tables.kept_table(plan, all_hours, unit)
    if len(kept.rows) > MOST_KEPT:
        dearest = sorted(kept.rows, key=lambda row: -float(row[-1] or 0))[:MOST_KEPT]
        kept = replace(
            kept, title=f"{kept.title} (the {MOST_KEPT} dearest of {len(kept.rows)})", rows=dearest
        )
    print_table(kept)
    if all_hours is not None:
        print_table(hour_tables.years_table(all_hours, unit))
        print_table(hour_tables.worst_table(all_hours))
        print_lines("", *hour_tables.sentences(all_hours, unit))


def print_case(result: "StudyResult") -> None:
    """What the chosen plan builds, and its benefits."""
    from tep_ray.report import case_tables

    builds, evidence = result.builds, result.evidence
    dearest = sorted(builds, key=lambda each: -each.cost)[:MOST_BUILDS]
    table = case_tables.builds_table(
        [each for each in builds if each in dearest], evidence.needs, result.unit
    )
    if len(dearest) < len(builds):
        title = f"The {len(dearest)} dearest of {len(builds):,} builds (all are in tables/builds.csv)"
        table = replace(table, title=title, total=None)
    print_table(table)
    if evidence.baseline and not case_tables.is_its_own_baseline(result):
        last_year = evidence.baseline.plan.years[-1].year
        print_table(case_tables.benefits_table(evidence.benefits, result.unit, last_year))


def print_study(result: "StudyResult") -> None:
    """The front, the chosen plan and the recommendation; warnings go to stderr."""
    from tep_ray.report import brief, case_tables, summary, verdict
    from tep_ray.report.bound import how_good
    from tep_ray.report.cut_tables import cuts_table
    from tep_ray.report.measurement_tables import measurements_table
    from tep_ray.report.plan_tables import flows_table, front_table

    plan = summary.chosen_plan(result)
    if plan is not None and plan.feasible and result.searched:
        front = front_table(result)
        stride = -(-len(front.rows) // MOST_PLANS)
        rows = [
            row for i, row in enumerate(front.rows) if i % stride == 0 or row[6] or i >= len(result.front) - 1
        ]
        shown = f" ({len(rows)} of {len(front.rows)} shown)" if stride > 1 else ""
        print_table(replace(front, title=front.title + shown, rows=rows))
    if plan is not None:
        print_plan(plan, result.unit)
        cuts = cuts_table(plan, result.unit)
        dearest = sorted(cuts.rows, key=lambda row: -float(row[-2] or 0))[:MOST_CUTS]
        if len(dearest) < len(cuts.rows):
            title = (
                f"The {len(dearest)} dearest of {len(cuts.rows)} binding cuts (all are in tables/cuts.csv)"
            )
            cuts = replace(cuts, title=title, rows=[row for row in cuts.rows if row in dearest])
        print_table(cuts)
        if result.all_hours is None:  # or they would have a row for each representative hour
            print_table(flows_table(plan))
            print_table(measurements_table(plan))
        print_hours(plan, result.all_hours, result.unit)
    print_violations(result.security)
    if plan is not None and plan.feasible:
        print_case(result)
    print_lines("", summary.headline(result), *(verdict.sentences(result.security) if plan else ()))
    if plan is not None and plan.feasible:
        verified = summary.verification_text(result.evidence.verification)
        print_lines(
            *summary.share_of_price(result, plan),
            *filter(None, [" ".join(case_tables.gain_sentences(result))]),
            *([brief.PLACEHOLDERS] if brief.has_placeholders(result) else []),
            f"It is plan {result.selected} of the front. {result.selection}",
            *summary.security_cost(plan, result.unit),
            *summary.gains(result),
            *summary.cost_under_cuts(result),
            *how_good(result),
            verified,
        )
    print_notes(result.assumptions, result.warnings)
