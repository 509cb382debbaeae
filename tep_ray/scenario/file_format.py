"""A scenario as users write it: the keys that loading resolves, and tables that may be files."""

from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, Field

from tep_ray.errors import InputError
from tep_ray.notices import Notice
from tep_ray.scenario.documents import respell
from tep_ray.scenario.places import Placed
from tep_ray.scenario.rows import Section
from tep_ray.scenario.schema import Dynamics, Grid, Scenario
from tep_ray.scenario.series.zones import zone_named
from tep_ray.scenario.shapes import shapes_of
from tep_ray.scenario.tables import read_table

FORMAT = 1


class GridFile(Grid):
    """The AC network."""

    source: str | None = Field(
        None, description="A case to import: a file, `pandapower:NAME` or `andes:FOLDER/FILE`."
    )
    voltage_controls: bool = Field(
        False, description="Also import its reactive limits, remote voltage control and switched shunts."
    )
    plant_names: bool = Field(
        False, description="Take its plants' names and kinds from MATPOWER's `mpc.gen_name`."
    )


class DynamicsFile(Dynamics):
    """Dynamic data, in ANDES's model and parameter names, per unit on each plant's `mva`."""

    source: str | None = Field(None, description="A PSS/E DYR file for the machines of `grid.source`.")
    typical: bool = Field(False, description="Give typical data to plants with none; every result says so.")


class ContingencyFile(Section):
    """A PSS/E contingency list. `contingencies: NAME.con` is short for one row."""

    file: str = Field(description="The `.con` file.")
    fault_s: float = Field(
        0,
        ge=0,
        le=10,
        description="Above 0, each contingency begins with a fault this long at its first bus.",
    )
    subsystems: str | None = Field(
        None, description="The `.sub` file that its subsystems are in; left out, that of the same name."
    )


def _known_zone(name: str) -> str:
    zone_named(name)
    return name


ZoneName = Annotated[str, AfterValidator(_known_zone)]


class SeriesFile(Section):
    """An hourly table ([series.md](series.md)). A path alone is short for a row."""

    file: str = Field(description="A CSV or xlsx file; `book.xlsx#Sheet` names a sheet.")
    columns: dict[str, str] = Field(
        {}, description="By heading: a plant, a kind, `area 1`, `bus 101`, `load` or `ignore`."
    )
    unit: Literal["mw", "kw", "gw", "mwh", "kwh", "gwh", "share", "percent"] | None = Field(
        None, description="Of columns that name none; left out, their size decides."
    )
    dates: Literal["day_first", "month_first"] | None = Field(
        None, description="How to read 01/02/2030; left out, the whole column decides."
    )
    stamps: Literal["start", "end"] | None = Field(
        None, description="Which end of its interval a row's time is; left out, the table decides."
    )
    timezone: ZoneName | None = Field(
        None, description="Of its times, such as `Europe/Berlin` or `UTC-06:00`; left out, the table decides."
    )
    decimal: Literal["point", "comma"] | None = Field(
        None, description="The decimal mark, which settles 1.234; left out, the whole table decides."
    )


class ScenarioFile(Scenario):
    """One planning study."""

    grid: GridFile = Field(description="The AC network.")
    series: tuple[SeriesFile, ...] | None = Field(  # type: ignore[assignment]
        None, description="A year of hours, in place of `snapshots`."
    )
    timezone: ZoneName | None = Field(
        None, description="Of `series`: it names the hours, and is the clock of tables that state none."
    )
    dynamics: DynamicsFile = DynamicsFile()
    contingency_files: tuple[ContingencyFile, ...] = Field((), description="Further contingencies.")


def check_format(data: Placed) -> None:
    """Refuse another version's file before its keys are taken for mistakes."""
    for key, written in data.items():
        if key.lower() == "format" and isinstance(written, int | float) and written > FORMAT:
            raise InputError(
                f"{data.place_of(key)}: format {written} is newer than this tep-ray, which reads "
                f"format {FORMAT}. Upgrade tep-ray."
            )


def beside(folder: Path, written: str, place: str) -> Path:
    """A file that a scenario names. One named by `--set` may also lie in the working directory."""
    path = Path(written.replace("\\", "/"))
    try:
        here = place.startswith("--set") and Path(str(path).partition("#")[0]).is_file()
    except OSError:
        here = False
    return path if here else folder / path


def read_tables(
    model: type[BaseModel], data: Any, folder: Path, notices: list[Notice], problems: list[str]
) -> bool:
    """Replace each table's path with its rows, in place. False if a table could not be read at all."""
    if not isinstance(data, Placed):
        return True
    complete = True
    for key, value in data.items():
        shape = shapes_of(model)[key]
        if shape.model and not shape.depth:
            complete &= read_tables(shape.model, value, folder, notices, problems)
        elif shape.model:
            several = shape.depth == 2 and isinstance(value, list)
            tables = list(value) if several else [value]
            for position, table in enumerate(tables):
                if isinstance(table, str):
                    try:
                        path = beside(folder, table, data.place_of(key))
                        tables[position] = read_table(path, shape.model, key, notices, problems)
                        respell(shape.model, tables[position], problems)
                    except InputError as error:
                        problems += error.problems
                        tables[position], complete = [], False
            data[key] = tables if shape.depth == 2 else tables[0]
    return complete
