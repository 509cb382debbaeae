"""The report's tables and plans as CSV."""

from collections.abc import Callable
from functools import partial

from tep_ray.grid.horizon import Horizon
from tep_ray.planning.results import PlanResult
from tep_ray.report import (
    case_tables,
    cut_tables,
    evidence_tables,
    hour_tables,
    measurement_tables,
    network_tables,
    plan_tables,
    storage,
    verdict,
    worth_tables,
)
from tep_ray.report.columns import YEAR
from tep_ray.report.result import StudyResult, with_builds
from tep_ray.report.summary import chosen_plan
from tep_ray.report.table import Cell, Column, Table, csv_text

PLAN_COLUMNS = ("year", "from_bus", "to_bus", "circuits")


def plan_files(result: StudyResult) -> dict[str, str]:
    """Each plan as a `plan.csv`, by file name."""
    plans = {f"plan-{index}": plan for index, plan in enumerate(result.front)}
    chosen = chosen_plan(result)
    named = {"chosen": chosen if chosen and chosen.feasible else None, "conventional": result.conventional}
    return {f"{name}.csv": _plan_csv(plan) for name, plan in (plans | named).items() if plan is not None}


def _plan_csv(plan: PlanResult) -> str:
    columns = (*PLAN_COLUMNS, "project") if plan.projects else PLAN_COLUMNS
    rows: list[list[Cell]] = [[getattr(build, key) for key in columns] for build in plan.circuits]
    return csv_text(columns, [*rows, *([each.year, None, None, None, each.name] for each in plan.projects)])


def result_tables(result: StudyResult) -> dict[str, Table]:
    """Return the tables that need nothing but the result, by name."""
    evidence, checked, unit = result.evidence, result.evidence.verification, result.unit
    hours, chosen, plans = result.all_hours, chosen_plan(result), plan_tables.named_plans(result).values()
    years, has_projects = (
        [year.year for year in chosen.years] if chosen else [],
        any(p.projects for p in plans),
    )
    tables = {
        "front": plan_tables.front_table(result),
        "years": _of_every_plan(result, lambda plan: plan_tables.schedule_table(plan, unit, has_projects)),
        "builds": case_tables.whole_builds_table(result.builds, evidence.needs),
        "benefits": case_tables.whole_benefits_table(evidence.benefits),
        "branches": network_tables.whole_table(evidence.network, "branches"),
        "buses": network_tables.whole_table(evidence.network, "buses"),
        "ratings": _of_every_plan(result, network_tables.ratings_table),
        "limits": _of_every_plan(result, plan_tables.limits_table),
        "cuts": _cuts(
            result,
            [name for plan in (*plans, evidence.under_cuts) if plan for name in cut_tables.weighed(plan)],
        ),
        "measurements": _of_every_plan(result, measurement_tables.measurements_table),
        "flows": _of_every_plan(result, plan_tables.flows_table),
        "convergence": plan_tables.history_table(result),
        "comparison": evidence_tables.comparison_table(
            evidence.comparisons, bool(chosen and cut_tables.under_cuts(chosen))
        ),
        "worth": worth_tables.worth_table(evidence.worth, unit, years=years),
        "alternatives": worth_tables.worth_table(evidence.alternatives, unit, added=True, years=years),
        "schemes": worth_tables.scheme_table(evidence.scheme_failures),
        "worst_hours": hours and hour_tables.worst_table(hours),
        "kept_running": chosen and hour_tables.kept_table(chosen, hours, unit),
        "cures": verdict.cures_table(evidence.cures, unit),
        "violations": verdict.whole_table(result.security),
        "verification": checked and evidence_tables.verification_table(checked),
        "replays": checked and evidence_tables.replay_table(checked),
        "overloads": checked and evidence_tables.overload_table(checked),
        "voltages": checked and evidence_tables.voltage_table(checked),
    }
    return {name: table or Table(name, (), ()) for name, table in tables.items()}


def table_files(horizon: Horizon, result: StudyResult) -> dict[str, str | None]:
    """Every table by file name; None for one that this result has no rows for."""
    hours, series, has_projects = result.all_hours, horizon.scenario.series, bool(horizon.scenario.projects)
    tables = result_tables(with_builds(horizon, result)) | {
        "years": _of_every_plan(
            result, lambda plan: plan_tables.schedule_table(plan, result.unit, has_projects)
        ),
        "cuts": _cuts(result, [name for cases in horizon.cases for name in cases[0].point_names]),
        "dispatch": _of_every_plan(result, lambda plan: _dispatches(horizon, plan)),
        "hours": hours and series and hour_tables.hours_table(hours, series),
        "stores": (chosen := chosen_plan(result)) and storage.stores_table(horizon, chosen, hours),
    }
    return {f"{name}.csv": table.csv() if table and table.rows else None for name, table in tables.items()}


def _cuts(result: StudyResult, names: list[str]) -> Table | None:
    """`names` are those of the plants and links, whose weights it has."""
    table_of = partial(cut_tables.whole_cuts_table, unit=result.unit, names=list(dict.fromkeys(names)))
    return _of_every_plan(result, table_of, result.evidence.under_cuts)


def _of_every_plan(
    result: StudyResult, table_of: Callable[[PlanResult], Table], under_cuts: PlanResult | None = None
) -> Table | None:
    plans = plan_tables.named_plans(result) | ({str(result.selected): under_cuts} if under_cuts else {})
    tables = {name: table_of(plan) for name, plan in plans.items()}
    rows = [[name, *row] for name, table in tables.items() for row in table.rows]
    first = next((table for table in tables.values() if table.rows), None)
    return first and Table(first.title, [Column("plan", "Plan"), *first.columns], rows)


def _dispatches(horizon: Horizon, plan: PlanResult) -> Table:
    tables = [plan_tables.dispatch_table(horizon, year) for year in plan.years]
    rows = [[year.year, *row] for year, table in zip(plan.years, tables, strict=True) for row in table.rows]
    return Table("Dispatch", [YEAR, *tables[0].columns], rows)
