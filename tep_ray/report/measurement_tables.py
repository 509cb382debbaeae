"""Damping, voltage, frequency and system strength of the dispatches that a result reports."""

from tep_ray.planning.results import PlanResult
from tep_ray.report.columns import SNAPSHOT, YEAR
from tep_ray.report.table import Cell, Column, Table
from tep_ray.transfer.limit import Worst

MEASUREMENTS = (
    Column("mode_hz", "Its swing (Hz)", 2),
    Column("min_voltage_pu", "Lowest voltage (pu)", 3),
    Column("max_voltage_pu", "Highest voltage (pu)", 3),
    Column("min_frequency_hz", "Lowest frequency (Hz)", 2),
    Column("max_frequency_hz", "Highest frequency (Hz)", 2),
    Column("rocof_hz_s", "Rate of change (Hz/s)", 2),
    Column("short_circuit_ratio", "Short-circuit ratio", 2),
)


def _cells(worst: Worst) -> list[Cell]:
    damping = None if worst.damping_ratio is None else 100 * worst.damping_ratio
    return [damping, *(getattr(worst, column.key) for column in MEASUREMENTS)]


def measurements_table(plan: PlanResult) -> Table:
    columns = [YEAR, SNAPSHOT, Column("dispatch", "Dispatch"), Column("damping_percent", "Damping (%)", 1)]
    rows: list[list[Cell]] = [
        [year.year, snapshot.name if len(year.snapshots) > 1 else None, name, *_cells(worst)]
        for year in plan.years
        for snapshot in year.snapshots
        if (limit := snapshot.limit)
        for name, worst in (("final", limit.worst_at_dispatch), ("at the TTC", limit.worst_at_limit))
        if worst
    ]
    return Table("The worst after any contingency", [*columns, *MEASUREMENTS], rows)
