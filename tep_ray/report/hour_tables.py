"""A plan in all its hours, and the plants that it keeps running, as sentences and tables."""

import shlex
from collections.abc import Sequence

from tep_ray.planning.hour_results import AllHours, NotableHour, YearOfHours
from tep_ray.planning.results import PlanResult
from tep_ray.planning.words import counted, listed, money
from tep_ray.report.columns import SNAPSHOT, YEAR
from tep_ray.report.table import Cell, Column, Table
from tep_ray.scenario.series import Series

HOUR, TIME = Column("hour", "Hour"), Column("time", "Time")
BINDS = Column("binds", "What binds")
TRANSFER, CURTAILMENT = (
    Column("transfer_mw", "Transfer (MW)", 0),
    Column("curtailment_mw", "Curtailment (MW)", 0),
)


def sentences(hours: AllHours, unit: str) -> list[str]:
    how = "dispatched and simulated" if hours.simulations else "dispatched"
    unserved = f", {hours.hours_unserved:,} of them because load is not served" * bool(hours.hours_unserved)
    verdict = f"{hours.hours_insecure:,} fail{unserved}" if hours.hours_insecure else "none fails"
    error = hours.representative_error or 0
    differs = (
        f"{abs(error):.1%} {'more' if error > 0 else 'less'}".replace("%", " %")
        if abs(error) >= 5e-4
        else "the same"
    )
    lines = [
        f"All {counted(hours.hours_checked, 'hour')} were {how}, and {verdict}.",
        f"Over all hours, operation costs {money(hours.operation, unit)}. The "
        f"{counted(hours.representative_hours, 'representative hour')}, by which plans are compared, "
        f"give {differs}.",
    ]
    kept = sorted((each for year in hours.years for each in year.kept_running), key=lambda each: -each.cost)
    if kept:
        names = listed(dict.fromkeys(each.name for each in kept), 3)
        cost = sum(each.cost for each in kept)
        lines.append(f"Keeping {names} running for security costs {money(cost, unit)}, undiscounted.")
    return lines


def years_table(hours: AllHours, unit: str) -> Table:
    columns = [
        YEAR,
        Column("operation", f"Operation ({unit})", 1, money=True),
        Column("representative_operation", f"In the representative hours ({unit})", 1, money=True),
        Column("security_cost", f"Added by security ({unit})", 1, money=True),
        Column("mean_curtailment_mw", "Mean curtailment (MW)", 0),
        Column("emissions_t", "CO2 (t)", 0),
        Column("hours_insecure", "Hours that fail", 0),
    ]
    return Table(
        "All hours", columns, [[getattr(year, column.key) for column in columns] for year in hours.years]
    )


def worst_table(hours: AllHours) -> Table:
    columns = [
        YEAR,
        HOUR,
        TIME,
        BINDS,
        Column("contingency", "Contingency"),
        Column("detail", "How"),
        Column("shortfall_mw", "Shortfall (MW)", 1),
        Column("security_cost_per_h", "Cost of security (per hour)", 0),
        CURTAILMENT,
    ]
    rows: list[list[Cell]] = [
        [
            *(each.year, each.hour, each.name if each.name != f"hour {each.hour}" else None),
            *(each.binds, each.contingency, each.detail),
            *(each.shortfall_mw or None, each.security_cost_per_h, each.curtailment_mw),
        ]
        for each in hours.worst
    ]
    return Table(f"The {counted(len(rows), 'worst hour')}", columns, rows)


def replay_command(hour: NotableHour, contingencies: Sequence[str]) -> str:
    """For the run's folder. An hour that no contingency limits gets the first."""
    words = [
        "tep-ray",
        "simulate",
        "scenario.json",
        "--plan",
        "plans/chosen.csv",
        "--year",
        hour.year,
        "--hour",
        hour.hour,
    ]
    return shlex.join(map(str, [*words, "--contingency", hour.contingency or contingencies[0]]))


def kept_table(plan: PlanResult, hours: AllHours | None, unit: str) -> Table:
    title = "Plants kept running for security"
    if hours is not None:
        columns = [
            YEAR,
            Column("plant", "Plant"),
            Column("hours", "Hours", 0),
            Column("cost", f"Cost ({unit})", 1, money=True),
        ]
        return Table(
            title, columns, [[y.year, k.name, k.hours, k.cost] for y in hours.years for k in y.kept_running]
        )
    columns = [
        YEAR,
        SNAPSHOT,
        Column("plants", "Plants"),
        Column("contingency", "Contingency"),
        Column("detail", "Without them"),
        Column("cost_per_h", "Cost (per hour)", 0),
    ]
    rows: list[list[Cell]] = [
        [
            year.year,
            s.name if len(year.snapshots) > 1 else None,
            ", ".join(k.plants),
            k.contingency,
            k.detail,
            k.cost_per_h,
        ]
        for year in plan.years
        for s in year.snapshots
        if (k := s.dispatch.kept_running)
    ]
    return Table(title, columns, rows)


def hours_table(hours: AllHours, series: Series) -> Table:
    columns = [YEAR, HOUR, TIME, BINDS, Column("cost_per_h", "Cost (per hour)", 0), CURTAILMENT, TRANSFER]
    stores = list(dict.fromkeys(store.name for year in hours.years for store in year.stores))
    columns += [
        Column(f"{key} {name}", f"{name} ({unit})", 1)
        for name in stores
        for key, unit in (("output_mw", "MW"), ("stored_mwh", "MWh"))
    ]
    rows: list[list[Cell]] = [
        [
            *(
                year.year,
                k + 1,
                series.name_of(k),
                hours.causes[cause],
                year.cost_per_h[k],
                year.curtailment_mw[k],
            ),
            year.transfer_mw[k] if year.transfer_mw else None,
            *(cell for name in stores for cell in _store_cells(year, name, k)),
        ]
        for year in hours.years
        for k, cause in enumerate(year.binds)
    ]
    return Table("Every hour", columns, rows)


def _store_cells(year: YearOfHours, name: str, hour: int) -> tuple[Cell, Cell]:
    own = (store for store in year.stores if store.name == name)
    return next(((store.output_mw[hour], store.stored_mwh[hour]) for store in own), (None, None))
