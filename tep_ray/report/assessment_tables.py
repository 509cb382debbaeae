"""An assessment as sentences and tables."""

from collections.abc import Sequence

from tep_ray.evidence.records import StageViolation
from tep_ray.planning.words import counted, listed
from tep_ray.report.assessment import GridAssessment, HourViolation, RankedContingency
from tep_ray.report.columns import CONTINGENCY, SNAPSHOT
from tep_ray.report.table import Cell, Column, Table
from tep_ray.report.verdict import p1_sentence, verdict_sentence
from tep_ray.scenario.exceptions import INTACT, KINDS
from tep_ray.security.clearing import CriticalClearing
from tep_ray.security.violation import Violation

CATEGORY = Column("category", "Category")
OF_HOURS = (Column("hour", "Worst in hour"), Column("hours", "Hours", 0))
CLEARING = (
    Column("clearing_ms", "Clears in (ms)", 0),
    Column("critical_clearing_ms", "Critical clearing (ms)", 0),
)


def sentences(result: GridAssessment) -> list[str]:
    """Return the verdict with its scope, what fails, and what fails outside that scope."""
    failing = [each.contingency for each in result.violations if not each.excepted]
    excepted, failed = len(result.violations) - len(failing), len(set(failing) - {INTACT})
    lines = [verdict_sentence(result.scope, len(failing), excepted)]
    if failing:
        where = ["with no outage"] if INTACT in failing else []
        where += [f"under {counted(failed, 'contingency', 'contingencies')}"] if failed else []
        also = f" Exceptions allow {counted(excepted, 'further violation')}." if excepted else ""
        hours = result.all_hours
        when = f", in {len(hours.insecure):,} of {counted(hours.hours, 'hour')}" if hours else ""
        lines.append(f"It fails {listed(where)}{when}.{also}")
    return [*lines, *p1_sentence(result.p1)]


def kinds_table(result: GridAssessment) -> Table:
    """Count the violations of each kind, and name the worst."""
    by_kind: dict[str, list[Violation]] = {}
    for each in result.violations:
        by_kind.setdefault(each.kind, []).append(each)
    columns = [
        Column("kind", "Kind"),
        Column("violations", "Violations", 0),
        Column("excepted", "Excepted", 0),
        Column("contingencies", "Contingencies", 0),
        Column("worst", "The worst"),
    ]
    rows: list[list[Cell]] = [
        [
            kind,
            len(found),
            sum(each.excepted for each in found) or None,
            len({each.contingency for each in found} - {INTACT}),
            found[0].detail,
        ]
        for kind, found in by_kind.items()
    ]
    return Table("Violations by kind", columns, rows)


def violations_table(result: GridAssessment, exact: bool = False) -> Table:
    """`exact` is for CSV: its sizes are numbers, and it has every column."""
    columns = [
        CONTINGENCY,
        CATEGORY,
        Column("kind", "Kind"),
        Column("element", "Element"),
        Column("value", "Value", 3),
        Column("limit", "Limit", 3),
        Column("excepted", "Excepted"),
        Column("unit", "Unit"),
        SNAPSHOT,
        Column("detail", "In words"),
        *(OF_HOURS if result.all_hours else ()),
    ]
    rows: list[list[Cell]] = [
        [
            each.contingency,
            each.category,
            each.kind,
            each.element,
            *(size if exact or size is None else f"{size:,.5g}" for size in (each.value, each.limit)),
            str(each.excepted).lower() if exact else "yes" if each.excepted else "",
            _unit(each),
            each.snapshot if exact else _snapshot(result, each),
            each.detail if exact else "",
            *((each.hour, each.hours) if isinstance(each, HourViolation) else ()),
        ]
        for each in result.violations
    ]
    return Table("Every violation, the worst first", columns, rows)


def _unit(violation: Violation) -> str:
    if violation.value is None:
        return ""
    if violation.kind == "plant_limit" or violation.kind not in KINDS:
        return "Mvar" if violation.element.endswith(" Mvar") else "MW"
    return "% of rating" if violation.kind == "overload" else KINDS[violation.kind].unit


def worst_table(result: GridAssessment, most: int | None = None) -> Table:
    columns = [
        Column("rank", "Rank", 0),
        CONTINGENCY,
        CATEGORY,
        SNAPSHOT,
        Column("violations", "Violations", 0),
        Column("detail", "The worst of them"),
    ]
    failing = [each for each in result.worst if each.violations]
    rows: list[list[Cell]] = [
        [rank, each.contingency, each.category, _snapshot(result, each), each.violations, _what(each)]
        for rank, each in enumerate(failing[:most], 1)
    ]
    shown = f" ({len(rows)} of {len(failing):,})" if len(rows) < len(failing) else ""
    return Table(f"The worst cases{shown}", columns, rows)


def clearing_table(result: GridAssessment) -> Table:
    """The least margin first."""
    columns = [
        CONTINGENCY,
        SNAPSHOT,
        *CLEARING,
        Column("margin_ms", "Margin (ms)", 0, True),
        Column("remark", "Remark"),
    ]
    rows = [
        [each.contingency, _snapshot(result, each), *_clearing_cells(each.clearing)]
        for each in result.worst
        if each.clearing is not None
    ]
    return Table("Critical clearing times", columns, sorted(rows, key=lambda row: float(row[4] or 0)))


def _clearing_cells(clearing: CriticalClearing) -> Sequence[Cell]:
    own_ms, critical_ms = round(1000 * clearing.clearing_s), round(1000 * clearing.critical_s)
    if clearing.limited_by == "solver_failure" and not critical_ms:
        return own_ms, None, None, "unknown: the solver fails"
    remarks = {
        "none": "at least: no longer fault was tried",
        "solver_failure": "at least: the solver fails beyond it",
        "synchronism": "" if critical_ms else "synchronism is lost however soon it clears",
    }
    return own_ms, critical_ms, critical_ms - own_ms, remarks[clearing.limited_by]


def fault_levels_table(result: GridAssessment, most: int | None = None) -> Table:
    """The highest current first."""
    columns = [
        Column("bus", "Bus"),
        Column("kv", "Voltage (kV)", 1),
        Column("mva", "Fault level (MVA)", 0),
        Column("ka", "Current (kA)", 1),
        Column("limit_ka", "Limit (kA)", 1),
    ]
    levels = sorted(result.fault_levels, key=lambda each: (-(each.ka or 0), -each.mva))
    rows = [[getattr(each, column.key) for column in columns] for each in levels[:most]]
    shown = f" (the {len(rows)} highest of {len(levels):,})" if len(rows) < len(levels) else ""
    when = f" in {counted(len(result.snapshots), 'hour')} of the worst cases" if result.all_hours else ""
    return Table(f"Three-phase fault levels{when}{shown}", columns, rows)


def _snapshot(result: GridAssessment, case: RankedContingency | StageViolation) -> str:
    return case.snapshot if result.all_hours or len(result.snapshots) > 1 else ""


def _what(case: RankedContingency) -> str:
    words = case.detail.removeprefix(f"after {case.contingency}, ").removeprefix("with no outage, ")
    return f"{words} (excepted)" if case.excepted else words
