"""The tables of a plan and of the front."""

from collections.abc import Callable, Sequence

from tep_ray.grid.horizon import Horizon
from tep_ray.grid.storage import new_stores
from tep_ray.planning.results import PlanResult, YearResult
from tep_ray.planning.words import circuits_text, corridor_name, tightest, what_binds
from tep_ray.report.columns import CURTAILMENT, SNAPSHOT, TRANSFER, TTC, YEAR
from tep_ray.report.cut_tables import security_table, under_cuts
from tep_ray.report.result import StudyResult
from tep_ray.report.table import Cell, Column, Table
from tep_ray.scenario.rows import Build, Link, Plant
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.storage import Store

UNSERVED = Column("unserved_mw", "Unserved (MW)", 1)
LIMITED_BY = Column("limited_by", "TTC set by")


def money_columns(unit: str) -> list[Column]:
    return [
        Column("investment", f"Investment ({unit})", 1, money=True),
        Column("operation", f"Operation ({unit})", 1, money=True),
    ]


def schedule_table(plan: PlanResult, unit: str, projects: bool = False) -> Table:
    """The paper's Tables 1 and 2, with each year's transfer and limit."""
    columns = [YEAR, Column("circuits", "New circuits"), *money_columns(unit)]
    rows: list[list[Cell]] = [
        [
            year.year,
            _new_in(year, plan.circuits, circuits_text) or "none",
            year.investment,
            year.operation,
            year.curtailment_mw,
            year.transfer_mw,
            year.ttc_mw,
            None if plan.feasible else year.unserved_mw,
        ]
        for year in plan.years
    ]
    total: list[Cell] = ["Total", "", plan.investment, plan.operation, "", "", "", ""]
    columns += [CURTAILMENT, TRANSFER, TTC, UNSERVED]
    # These two come last, and only where they apply, so that a table of circuits alone keeps its columns.
    if projects or plan.projects:
        columns.append(Column("projects", "New projects"))
        projects_built = [build for build in plan.builds if build.project]
        for row, year in zip(rows, plan.years, strict=True):
            row.append(_new_in(year, projects_built, lambda some: ", ".join(each.name for each in some)))
        total.append("")
    if plan.years[0].emissions_t is not None:
        columns.append(Column("emissions_t", "CO₂ (t)", 0))
        emitted = [(year.emissions_t or 0) * year.stands_for for year in plan.years]
        for row, tonnes in zip((*rows, total), (*emitted, sum(emitted)), strict=True):
            row.append(tonnes)
    if any(year.stands_for > 1 for year in plan.years):
        columns.append(Column("stands_for", "Totals of years"))
        for row, years in zip(rows, (year.span for year in plan.years), strict=True):
            row.append(f"{years[0]} to {years[-1]}" if len(years) > 1 else str(years[0]))
        total.append("")
    return Table("Build schedule and discounted costs", columns, rows, total)


def _new_in(year: YearResult, builds: Sequence[Build], words: Callable[[list[Build]], str]) -> str:
    """Name what is built in a year and, with their dates, in the others that it stands for."""
    dated = {when: [build for build in builds if build.year == when] for when in year.span}
    return "; ".join(
        words(some) + ("" if when == year.year else f" in year {when}")
        for when, some in dated.items()
        if some
    )


def limits_table(plan: PlanResult) -> Table:
    """Each stage's limit, what sets it, and how it was audited."""
    if under_cuts(plan):
        return security_table(plan)
    columns = [
        YEAR,
        SNAPSHOT,
        TTC,
        TRANSFER,
        CURTAILMENT,
        LIMITED_BY,
        Column("critical_machines", "Critical machines"),
        Column("audit_dispatches", "Dispatches audited", 0),
        Column("audit_lowered_mw", "Lowered by audit (MW)", 0),
        Column("solver_failures", "Solver failures", 0),
    ]
    rows: list[list[Cell]] = [
        [
            year.year,
            snapshot.name if len(year.snapshots) > 1 else None,
            limit.ttc_mw,
            snapshot.dispatch.transfer_mw,
            snapshot.dispatch.curtailment_mw,
            what_binds(limit),
            ", ".join(limit.critical_machines) or None,
            limit.audit_dispatches,
            limit.audit_lowered_mw,
            limit.solver_failures,
        ]
        for year in plan.years
        for snapshot in year.snapshots
        if (limit := snapshot.limit) is not None
    ]
    return Table("Transfer limits", columns, rows)


def flows_table(plan: PlanResult) -> Table:
    """Each stage's dispatched losses, and its export over each named interface."""
    names = list(plan.years[0].snapshots[0].dispatch.interface_mw)
    columns = [YEAR, SNAPSHOT, Column("losses_mw", "Losses (MW)", 1)]
    columns += [Column(f"interface_mw {name}", f"Flow on {name} (MW)", 0) for name in names]
    rows: list[list[Cell]] = [
        [
            year.year,
            snapshot.name if len(year.snapshots) > 1 else None,
            snapshot.dispatch.losses_mw,
            *map(snapshot.dispatch.interface_mw.get, names),
        ]
        for year in plan.years
        for snapshot in year.snapshots
        if names or snapshot.dispatch.losses_mw is not None
    ]
    shown = {"losses": any(row[2] is not None for row in rows), "interface flows": bool(names)}
    return Table(" and ".join(part for part in shown if shown[part]).capitalize(), columns, rows)


def dispatch_table(horizon: Horizon, year: YearResult) -> Table:
    """A year's final dispatch under each snapshot, beside the critical dispatch of its limit."""
    limit = worst.limit if (worst := tightest(year)) else None
    critical = limit.dispatch_mw if limit and limit.cuts is None else {}
    several = len(year.snapshots) > 1
    columns = [
        Column("name", "Plant or link"),
        *(Column(f"{s.name}_mw", f"{s.name if several else 'Dispatch'} (MW)", 0) for s in year.snapshots),
        Column("critical_mw", "At the TTC (MW)", 0),
    ]
    names = horizon.cases[horizon.stage_year(year.year) - 1][0].point_names
    projects = {row.name for row in horizon.scenario.projects}
    points = [snapshot.dispatch.point.tolist() for snapshot in year.snapshots]
    rows = [
        [name, *mw, critical.get(name)]
        for name, *mw in zip(names, *points, strict=True)
        if name not in projects or any(mw)
    ]
    return Table(f"Dispatch in year {year.year}", columns, rows)


def commissioned(scenario: Scenario, year: int) -> list[str]:
    """The links and plants that arrive or grow in a year, whatever the plan."""
    if year == 1:
        return []
    since = _since_last_evaluated(scenario, year)
    equipment: list[Link | Plant | Store] = [*scenario.links, *scenario.plants, *new_stores(scenario)]
    rows = [row for row in equipment if row.in_service and row.year in since]
    grown = [f"{e.plant} to {e.max_mw:,.0f} MW" for e in scenario.expansions if e.year in since]
    return [*(f"{row.name} ({row.max_mw:,.0f} MW)" for row in rows), *grown]


def retired(scenario: Scenario, year: int) -> list[str]:
    since = _since_last_evaluated(scenario, year)
    circuits = [corridor_name(*row.corridor) for row in scenario.grid.branches if row.retires in since]
    return [*(row.name for row in scenario.plants if row.retires in since), *circuits]


def _since_last_evaluated(scenario: Scenario, year: int) -> range:
    return range(max((each for each in scenario.evaluated_years if each < year), default=0) + 1, year + 1)


def named_plans(result: StudyResult) -> dict[str, PlanResult]:
    """Every reported plan, by the name that its file bears. A plan's number is its index in the front."""
    plans = {str(index): plan for index, plan in enumerate(result.front)}
    return plans | ({"conventional": result.conventional} if result.conventional else {})


def marks_of(result: StudyResult, name: str) -> list[str]:
    marks = [mark for mark, at in (("chosen", result.selected), ("knee", result.knee)) if str(at) == name]
    return (
        marks if named_plans(result)[name].feasible else [*(m for m in marks if m != "chosen"), "infeasible"]
    )


def front_table(result: StudyResult) -> Table:
    columns = [
        Column("plan", "Plan"),
        *money_columns(result.unit),
        Column("total", f"Total ({result.unit})", 1, money=True),
        Column("curtailment_mw", "Mean curtailed (MW)", 0),
        Column("circuits", "Circuits", 0),
        Column("mark", "Note"),
    ]
    with_projects = any(plan.projects for plan in named_plans(result).values())
    columns += [Column("projects", "Projects")] * with_projects
    rows: list[list[Cell]] = [
        [
            name,
            plan.investment,
            plan.operation,
            plan.investment + plan.operation,
            mean_curtailment_mw(plan),
            sum(build.circuits for build in plan.circuits),
            ", ".join(marks_of(result, name)),
            *[", ".join(each.name for each in plan.projects)] * with_projects,
        ]
        for name, plan in named_plans(result).items()
    ]
    return Table("Plans on the front", columns, rows)


def mean_curtailment_mw(plan: PlanResult) -> float:
    return plan.mean(year.curtailment_mw for year in plan.years)


def history_table(result: StudyResult) -> Table:
    columns = [
        Column("generation", "Generation", 0),
        Column("evaluations", "Plans evaluated", 0),
        Column("front_size", "Front size", 0),
        Column("hypervolume", "Hypervolume", 4),
    ]
    rows = [[getattr(generation, column.key) for column in columns] for generation in result.history]
    return Table("Convergence", columns, rows)
