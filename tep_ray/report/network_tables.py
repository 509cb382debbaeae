"""The chosen plan's branch loadings, bus voltages and nodal prices, and any plan's ratings that bind."""

from collections.abc import Mapping, Sequence

from tep_ray.evidence.records import BranchStates, BusStates, NetworkYear
from tep_ray.planning.money import Unit
from tep_ray.planning.results import PlanResult
from tep_ray.planning.words import corridor_name
from tep_ray.report.columns import SNAPSHOT, YEAR
from tep_ray.report.table import Cell, Column, Table
from tep_ray.scenario.rows import Bus
from tep_ray.scenario.schema import Prices


def per_mwh(prices: Prices) -> str:
    unit = Unit.named(prices.unit)
    return f"{unit.currency}/MWh" if unit.scale == prices.currency_per_unit else "per MWh"


def loadings_table(year: NetworkYear, buses: Mapping[int, Bus]) -> Table:
    """The most loaded first."""
    columns = [
        Column("name", "Branch"),
        Column("loading_percent", "Loading (%)", 1),
        Column("outage_loading_percent", "After an outage (%)", 1),
        Column("contingency", "Worst contingency"),
        Column("between", "Between"),
        Column("circuits", "Circuits", 0),
        Column("rating_mw", "Rating (MW each)", 0),
        Column("flow_mw", "Flow (MW each)", 0),
    ]
    rows = sorted(
        _records(year.branches),
        key=lambda row: (
            -max(row["loading_percent"] or 0, row["outage_loading_percent"] or 0),
            -row["flow_mw"],
        ),
    )
    places = [(row["from_bus"], row["to_bus"]) for row in rows]
    for row, ends in zip(rows, places, strict=True):
        names = [buses[bus].name for bus in ends]
        row["between"] = (
            " – ".join(name or str(bus) for name, bus in zip(names, ends, strict=True))
            if any(names)
            else None
        )
    cells = [[row[column.key] for column in columns] for row in rows]
    return Table(f"Branch loadings in year {year.year}", columns, cells, places=places)


def buses_table(year: NetworkYear, buses: Mapping[int, Bus], price_unit: str) -> Table:
    """The lowest voltage first."""
    columns = [
        Column("bus", "Bus"),
        Column("name", "Name"),
        Column("kv", "Base (kV)", 0),
        Column("min_voltage_pu", "Lowest (pu)", 3),
        Column("max_voltage_pu", "Highest (pu)", 3),
        Column("outage_min_voltage_pu", "Lowest after an outage (pu)", 3),
        Column("outage_max_voltage_pu", "Highest after an outage (pu)", 3),
        Column("contingency", "Lowest after"),
        Column("mean_price", f"Mean price ({price_unit})", 2),
        Column("max_price", f"Highest price ({price_unit})", 2),
    ]
    if year.buses.min_voltage_pu == year.buses.max_voltage_pu:  # as with one snapshot
        columns[3:5] = [Column("min_voltage_pu", "Voltage (pu)", 3)]
    if year.buses.mean_price == year.buses.max_price:
        columns[-2:] = [Column("mean_price", f"Price ({price_unit})", 2)]
    rows: list[dict] = [
        row | {"name": bus.name or None, "kv": bus.kv or None}
        for row in _records(year.buses)
        if not (bus := buses[row["bus"]]).star_point
    ]
    rows.sort(key=lambda row: row["outage_min_voltage_pu"] or row["min_voltage_pu"] or float("inf"))
    cells = [[row[column.key] for column in columns] for row in rows]
    title = "Bus voltages and nodal prices" if any(year.buses.min_voltage_pu) else "Nodal prices"
    return Table(f"{title} in year {year.year}", columns, cells, places=[(row["bus"],) for row in rows])


def whole_table(years: Sequence[NetworkYear], part: str) -> Table:
    """Return every year's `branches` or `buses`, for CSV."""
    rows = [{"year": year.year, **row} for year in years for row in _records(getattr(year, part))]
    return Table(
        part, [Column(key, key) for key in (rows[0] if rows else ())], [list(r.values()) for r in rows]
    )


def _records(states: BranchStates | BusStates) -> list[dict]:
    columns = dict(states)
    return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]


def ratings_table(plan: PlanResult) -> Table:
    """An AC overload that binds is a cut."""
    columns = [YEAR, SNAPSHOT, Column("corridor", "Corridor"), Column("outage", "After the outage of")]
    found = [(y, s, each) for y in plan.years for s in y.snapshots for each in s.dispatch.congestion]
    rows: list[list[Cell]] = [
        [
            year.year,
            snapshot.name if len(year.snapshots) > 1 else None,
            corridor_name(*each.corridor),
            corridor_name(*each.outage) if each.outage else "none",
        ]
        for year, snapshot, each in found
    ]
    return Table(
        "Ratings that bind in the DC model", columns, rows, places=[each.corridor for *_, each in found]
    )
