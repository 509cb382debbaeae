"""Hourly tables in a first study: which column is what, and what that changes in the plants."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from tep_ray.grid.horizon import models_of
from tep_ray.importers import import_grid
from tep_ray.importers.plant_names import renewable_kind_in
from tep_ray.importers.reading import read_source
from tep_ray.importers.typical import CONVERTER, typical_set
from tep_ray.importers.voltage_controls import reactive_limits
from tep_ray.notices import Notice
from tep_ray.scenario.bundled import SCENARIO_FILE
from tep_ray.scenario.file_format import SeriesFile
from tep_ray.scenario.messages import refuse, shown, some
from tep_ray.scenario.rows import Plant
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.series.cells import Remarks, Table, read_cells
from tep_ray.scenario.series.headings import Names, match_headings
from tep_ray.scenario.series.reader import with_series
from tep_ray.scenario.tables import file_and_sheet
from tep_ray.scenario.text import read_bytes

_TABLES = ("plants", "storage", "candidates", "all_candidates", "projects", "exceptions", "start_dispatch")
_WRITTEN_BY_INIT = (SCENARIO_FILE, *(f"{key}.csv" for key in _TABLES))
_NOT_THERMAL = ("wind", "solar", "hydro")


@dataclass
class HourlyInput:
    """The tables, and what the scenario file must say because of them."""

    tables: list[Table] = field(default_factory=list)  # each `entry` as it is written
    copies: dict[str, bytes] = field(default_factory=dict)
    plant_names: bool = False
    plant_changes: dict[str, dict[str, Any]] = field(default_factory=dict)  # by name
    remarks: Remarks = field(default_factory=Remarks)


def read_hourly(files: Sequence[str | Path], grid: str | Path, dynamics: str | Path | None) -> HourlyInput:
    hourly, unreported = HourlyInput(), Remarks()  # loading the new scenario makes those remarks again
    name_of = {Path(each).resolve(): Path(each).name for each in (grid, dynamics) if each is not None}
    for written in dict.fromkeys(map(str, files)):
        path, sheet = file_and_sheet(written)
        content = read_bytes(path)
        name, taken = path.name, {each.lower() for each in (*_WRITTEN_BY_INIT, *name_of.values())}
        while name.lower() in taken:
            name = f"series_{name}"
        name = name_of.setdefault(path.resolve(), name)
        hourly.copies[name] = content
        entry = SeriesFile(file=name if sheet is None else f"{name}#{sheet}")
        hourly.tables.append(read_cells(Path(written), entry, unreported))
    if files and Path(grid).suffix.lower() in (".m", ".mat"):
        plain, named = (import_grid(grid, dynamics, plant_names=choice) for choice in (False, True))
        fits = _unmatched_count(named, hourly) <= _unmatched_count(plain, hourly)
        hourly.plant_names = fits and named.plants != plain.plants
    return hourly


def _unmatched_count(grid: Scenario, hourly: HourlyInput) -> int:
    names = Names(grid)
    return sum(len(match_headings(table, names).unmatched) for table in hourly.tables)


def with_hours(
    grid: Scenario, hourly: HourlyInput, source: str | Path, typical: bool, voltage_controls: bool
) -> Scenario:
    """The imported grid with its series. The choices on the way go into `hourly`."""
    if not hourly.tables:
        return grid
    grid = _guess_kinds(grid, hourly)
    with_column = _match(grid, hourly)
    grid = _put_into_service(grid, hourly, with_column, source if voltage_controls else None)
    live = [plant for plant in grid.plants if plant.in_service]
    if thermal := [p.name for p in live if p.name in with_column and p.kind == "thermal"]:
        hourly.remarks.assumptions.append(
            "These plants have an hourly column, but count as thermal, so what they leave unused is not "
            f"curtailment. If they are wind or solar, give their `kind` under `plants`: {some(thermal)}."
        )
    changes: dict[str, dict[str, Any]] = {
        plant.name: {"may_stop": True}
        for plant in live
        if plant.min_mw > 0 and plant.kind not in _NOT_THERMAL
    }
    message = "Thermal plants with a least output may stop in any hour, at no cost of starting"
    grid = _changed(grid, hourly, changes, message)
    if typical:  # those that hold no voltage get no typical data unless they ask
        converters = [
            plant
            for plant in live
            if plant.voltage_pu is None and typical_set(plant) == CONVERTER and not models_of(grid, plant)
        ]
        grid = _changed(grid, hourly, {plant.name: {"dynamics": CONVERTER} for plant in converters})
    return with_series(grid, hourly.tables)


def _changed(
    grid: Scenario, hourly: HourlyInput, changes: dict[str, dict[str, Any]], assumption: str = ""
) -> Scenario:
    for name, change in changes.items():
        hourly.plant_changes.setdefault(name, {}).update(change)
    if changes and assumption:
        hourly.remarks.assumptions.append(f"{assumption} (plants.csv): {some(changes)}.")
    plants = tuple(plant.model_copy(update=changes.get(plant.name)) for plant in grid.plants)
    return grid.model_copy(update={"plants": plants})


def _guess_kinds(grid: Scenario, hourly: HourlyInput) -> Scenario:
    changes = {
        plant.name: {"kind": kind}
        for plant in grid.plants
        if plant.kind == "thermal" and not models_of(grid, plant) and (kind := renewable_kind_in(plant.name))
    }
    return _changed(grid, hourly, changes, "These plants are taken for wind, solar or hydro by their names")


def _match(grid: Scenario, hourly: HourlyInput) -> set[str]:
    """Marks the columns that match nothing as ignored. Returns the plants that have a column."""
    names = Names(grid)
    matched = [(table, match_headings(table, names)) for table in hourly.tables]
    any_matches = any(headings.matches for _, headings in matched)
    refuse(
        f"{table.place()}: column {shown(heading)}: {why}"
        for table, headings in matched
        for heading, why in headings.unmatched.items()
        if not (heading and any_matches)
    )
    for position, (table, headings) in enumerate(matched):
        if headings.unmatched:
            entry = SeriesFile(file=table.entry.file, columns=dict.fromkeys(headings.unmatched, "ignore"))
            hourly.tables[position] = replace(table, entry=entry)
            heading, why = next(iter(headings.unmatched.items()))
            hourly.remarks.notices.append(
                Notice.note(
                    "unmatched_columns",
                    "these columns could not be matched, and are IGNORED: "
                    f"{some(map(shown, headings.unmatched), 40)}.",
                    f"Under `series`, write what each is in place of `ignore`. As to {shown(heading)}, {why}",
                    place=entry.file,
                )
            )
    return {m.target.name for _, headings in matched for m in headings.matches if m.target.what == "plant"}


def _put_into_service(
    grid: Scenario, hourly: HourlyInput, with_column: set[str], controls_of: str | Path | None
) -> Scenario:
    """A solved case often has its wind and sun switched off, with set points that were never used."""
    joined = {bus for branch in grid.grid.branches if branch.in_service for bus in branch.corridor}
    held_pu = {
        p.bus: p.voltage_pu for p in reversed(grid.plants) if p.in_service and p.voltage_pu is not None
    }
    idle: dict[int, Plant] = {
        position: plant
        for position, plant in enumerate(grid.plants)
        if plant.name in with_column and not plant.in_service and plant.bus in joined
    }
    units = read_source(controls_of)[0].units if idle and controls_of else []
    changes: dict[str, dict[str, Any]] = {}
    for position, plant in idle.items():
        change = changes.setdefault(plant.name, {"in_service": True})
        change |= {"p_mw": 0.0} if plant.p_mw else {}
        if plant.voltage_pu is not None:
            change["voltage_pu"] = held_pu.get(plant.bus, plant.voltage_pu)
            if units and plant.bus != grid.grid.slack_bus and (control := units[position].control):
                change |= reactive_limits(control)
    message = (
        "Plants that are out of service in the grid's file but have an hourly column are put into service"
    )
    return _changed(grid, hourly, changes, message)
