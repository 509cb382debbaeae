"""The chosen plan's stores: each one's cycles and benefit, and a week of dispatch."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from tep_ray.evidence.storage import store_savings
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.operating import WINDOW_H, Period
from tep_ray.planning.hour_results import AllHours
from tep_ray.planning.plan import plan_from_builds, stages_of
from tep_ray.planning.results import PlanResult, YearResult
from tep_ray.report.columns import YEAR
from tep_ray.report.table import Cell, Column, Table


def stores_table(horizon: Horizon, plan: PlanResult, hours: AllHours | None) -> Table:
    """Return a row for each store in each year. Cycles are those of all hours, where they were checked."""
    unit = horizon.scenario.prices.unit
    columns = [
        YEAR,
        Column("store", "Store"),
        Column("bus", "Bus"),
        Column("max_mw", "Power (MW)", 0),
        Column("energy_mwh", "Energy (MWh)", 0),
        Column("given_mwh", "Gives (MWh a year)", 0),
        Column("cycles", "Full cycles a year", 0),
        Column("benefit", f"Saves by shifting energy ({unit} a year)", 1, money=True),
        Column("note", "Note"),
    ]
    rows: list[list[Cell]] = []
    if horizon.scenario.store_names:
        for stage, year in zip(stages_of(plan_from_builds(horizon, plan.builds)), plan.years, strict=True):
            rows += _rows(horizon, stage.period(horizon), year, hours)
    return Table("Stores", columns, rows)


def _rows(horizon: Horizon, period: Period, year: YearResult, hours: AllHours | None) -> Iterator[list[Cell]]:
    case, scenario = period.network.case, horizon.scenario
    hourly = {
        k.name: k.output_mw for y in (hours.years if hours else ()) if y.year == year.year for k in y.stores
    }
    for plant, energy_mwh, saving in store_savings(period, year):
        if (name := case.plants.names[plant]) in hourly and scenario.series:
            given_mwh = float(scenario.series.weights @ np.clip(hourly[name], 0, None))
        else:
            given_mwh = sum(each.hours * max(each.dispatch.plant_mw[plant], 0) for each in year.snapshots)
        yield [
            *(year.year, name, int(case.bus_ids[case.plants.bus[plant]])),
            *(float(case.plants.max_mw[plant]), energy_mwh, given_mwh, given_mwh / energy_mwh),
            None if saving is None else saving / scenario.prices.currency_per_unit,
            "some hours fail without it" if saving is None else None,
        ]


def week_data(horizon: Horizon, hours: AllHours | None) -> list[dict[str, Any]]:
    """Return what `storage.js` draws, for each year that has a week."""
    series, weeks = horizon.scenario.series, []
    for year in hours.years if hours else ():
        if year.week is not None and series is not None:
            own = slice(year.week.first_hour - 1, year.week.first_hour - 1 + WINDOW_H)
            stores = [
                {"name": each.name, "mw": each.output_mw[own], "mwh": each.stored_mwh[own]}
                for each in year.stores
            ]
            times = [series.name_of(k) if series.start else k + 1 for k in range(series.count)[own]]
            kinds = list(year.week.output_mw.items())
            weeks.append({"year": year.year, "times": times, "kinds": kinds, "stores": stores})
    return weeks
