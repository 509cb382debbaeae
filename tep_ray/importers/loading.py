"""From a path or a bundled name to a checked, self-contained scenario."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any

from pydantic import TypeAdapter, ValidationError

from tep_ray.errors import InputError
from tep_ray.grid.interface import buses_behind
from tep_ray.grid.project_checks import project_problems
from tep_ray.grid.scope_checks import CODES, scheme_problems, scope_notices
from tep_ray.importers import imported_keys
from tep_ray.importers.contingency_lists import join_timed_rows, name_con_file, with_con_files
from tep_ray.importers.matpower import START_COSTS
from tep_ray.importers.new_plants import new_plants, with_new_models, with_voltage_control
from tep_ray.importers.psse_load_models import FROM_THE_FILE
from tep_ray.importers.sources import is_built_in
from tep_ray.importers.tidying import with_tidy_data
from tep_ray.importers.typical import with_typical_data
from tep_ray.importers.unread import unread_problems
from tep_ray.notices import Notice
from tep_ray.scenario.bundled import bundled_scenarios, find_scenario
from tep_ray.scenario.checks import problems_of, rows_of
from tep_ray.scenario.documents import as_mapping, build, read_placed, respell, withdraw
from tep_ray.scenario.file_format import ScenarioFile, beside, check_format, read_tables
from tep_ray.scenario.ignored import notices_of
from tep_ray.scenario.limits import LISTS, PROBLEMS_SOUGHT
from tep_ray.scenario.messages import refuse, refuse_if_long, some
from tep_ray.scenario.migrations import migrated
from tep_ray.scenario.overlay import overlay
from tep_ray.scenario.overrides import apply_override, names_a_row
from tep_ray.scenario.places import Location, Placed, is_written, locate, placed, places_in, whereabouts
from tep_ray.scenario.schema import Dynamics, Grid, Scenario
from tep_ray.scenario.series.key import name_series_files, take_packed_series, with_series_files


@dataclass(frozen=True)
class Files:
    """What an export needs to know of the files that a scenario names, beside its grid."""

    dynamics: str | Path | None  # what `dynamics.source` named
    voltage_controls: bool
    con: tuple[Path, ...]
    con_blocks: dict[str, str]  # by name: the lines of each contingency that those list


@dataclass(frozen=True)
class Loaded:
    scenario: Scenario
    grid_source: str | Path | None  # what `grid.source` named
    data: Placed
    imported_places: set[str]  # those in `data` that lie in that source
    files: Files

    def is_given(self, location: Location) -> bool:
        """Whether the user set the value there, and not `grid.source`, a default or a bundled study."""
        place = whereabouts(self.data, location)[0]
        if not is_written(self.data, location) or place in self.imported_places:
            return False
        return not any(Path(place).is_relative_to(folder) for folder in bundled_scenarios().values())


def load_scenario(source: str | Path | Scenario, overrides: Mapping[str, Any] | None = None) -> Scenario:
    """Read and check a scenario: a YAML file, a folder holding `scenario.yaml`, or a bundled name.

    The keys of `overrides` are dotted paths such as `search.seed`. The result needs no other file.
    An InputError lists every problem found.
    """
    return load(source, overrides or {}).scenario


def load(source: str | Path | Scenario | Placed, overrides: Mapping[str, Any]) -> Loaded:
    """Do the same, also for the keys of a scenario that is in no file."""
    notices: list[Notice] = []
    problems: list[str] = []
    data, folder = _read(source, notices)
    data, overrides = migrated(data), migrated(dict(overrides))
    packed, overrides = take_packed_series(data, overrides, problems)
    respell(ScenarioFile, data, problems)
    _override(data, {k: v for k, v in overrides.items() if not names_a_row(ScenarioFile, k)}, problems)
    name_series_files(data)
    name_con_file(data)
    complete = read_tables(ScenarioFile, data, folder, notices, problems)
    join_timed_rows(data)
    grid_source, imported_places = _import(data, folder, problems)
    if not complete:
        refuse(problems)
    _override(data, {k: v for k, v in overrides.items() if names_a_row(ScenarioFile, k)}, problems)
    file = build(ScenarioFile, data, problems)
    new = new_plants(file.plants, grid_source is not None)
    scenario = _spell_kinds(_resolve(file, new))
    scenario, con_files, blocks = with_con_files(
        scenario, file.contingency_files, data, folder, grid_source, notices
    )
    scenario = scenario.model_copy(update={"series": packed})
    _check(scenario, data)
    scenario = with_voltage_control(with_series_files(scenario, file, data, folder), new)
    notices = [*scenario.notices, *notices, *notices_of(scenario), *scope_notices(scenario)]
    if any(plant.may_stop for plant in scenario.plants):
        notices = [n.model_copy(update={"advice": ""}) if n.code == START_COSTS.code else n for n in notices]
    scenario = scenario.model_copy(update={"assumptions": tuple(dict.fromkeys(scenario.assumptions))})
    files = Files(_source(data.get("dynamics"), folder), file.grid.voltage_controls, con_files, blocks)
    return Loaded(scenario.with_notices(notices), grid_source, data, imported_places, files)


def _import(data: Placed, folder: Path, problems: list[str]) -> tuple[str | Path | None, set[str]]:
    """Lay the scenario's own keys over those of `grid.source`. Returns that source, and its places."""
    places: set[str] = set()
    grid, dynamics = (_source(data.get(key), folder) for key in ("grid", "dynamics"))
    if grid is not None:
        try:
            options = [_is_true(data["grid"].get(key)) for key in ("voltage_controls", "plant_names")]
            imported = imported_keys(grid, dynamics, *options)
            if "load_models" in data and imported.pop("load_models"):  # they take the place of the file's
                imported["assumptions"].remove(FROM_THE_FILE)
            places = places_in(imported)  # before the scenario's own rows change it
            overlay(data, imported, problems)
            _price_fuel_free_plants(data, imported["plants"])
        except InputError as error:
            refuse([*problems, *error.problems])
    elif dynamics is not None:
        problems.append(f"{locate(data, ('dynamics', 'source'))}: needs `grid.source`, whose units it names.")
    return grid, places


def _price_fuel_free_plants(data: Placed, plants: list[Placed]) -> None:
    """Let imported wind and solar plants cost nothing, where neither they nor their kind have a price."""
    energy = data["prices"].get("energy") if isinstance(data.get("prices"), Placed) else None
    priced = {str(kind).lower() for kind in energy} if isinstance(energy, Placed) else set()
    free = [
        p for p in plants if p["kind"] in ("wind", "solar") and p["kind"] not in priced and "price" not in p
    ]
    for plant in free:
        plant["price"] = 0
    if free and isinstance(data["assumptions"], list):
        data["assumptions"].append(
            f"Wind and solar plants with no price cost nothing: {some(plant['name'] for plant in free)}."
        )


def _is_true(written: Any) -> bool:
    """As the schema will read it, which also names a wrong value."""
    with suppress(ValidationError):
        return TypeAdapter(bool).validate_python(written)
    return False


def _source(section: Any, folder: Path) -> str | Path | None:
    if not isinstance(section, Placed) or section.get("source") is None:
        return None
    written = str(section["source"])
    return written if is_built_in(written) else beside(folder, written, section.place_of("source"))


def _resolve(file: ScenarioFile, new: list[str]) -> Scenario:
    """Leave out the keys that only a file has."""
    grid = Grid(**{key: getattr(file.grid, key) for key in Grid.model_fields})
    shared = {key: getattr(file, key) for key in Scenario.model_fields if key != "series"}
    dynamics = Dynamics(**{key: getattr(file.dynamics, key) for key in Dynamics.model_fields})
    scenario = with_tidy_data(Scenario(**{**shared, "grid": grid, "dynamics": dynamics}))
    if dynamics.models or file.dynamics.typical:
        scenario = with_new_models(scenario, new)
    return with_typical_data(scenario) if file.dynamics.typical else scenario


def _read(source: str | Path | Scenario | Placed, notices: list[Notice]) -> tuple[Placed, Path]:
    if isinstance(source, Placed):
        return source, Path()
    if isinstance(source, Scenario):
        data = placed(source.model_dump(mode="json"), f"scenario {source.name}")
        if not any(problems_of(source)):
            of_scope = [notice for notice in source.notices if notice.code in CODES]
            for notice in (*notices_of(source), *of_scope):  # found again if it still holds
                withdraw(data, notice)
        return data, Path()
    path = find_scenario(source)
    if path.suffix.lower() in (".raw", ".m", ".mat", ".xlsx", ".dyr"):
        raise InputError(
            f"{path}: a grid file, not a scenario. Make one with `tep-ray init --from {path} DIR`."
        )
    data = as_mapping(read_placed(path, notices), path)
    check_format(data)
    return data, path.parent


def _override(data: Placed, changes: Mapping[str, Any], problems: list[str]) -> None:
    for dotted, value in changes.items():
        try:
            apply_override(ScenarioFile, data, dotted, value)
        except InputError as error:
            problems += error.problems
    if changes:
        respell(ScenarioFile, data, problems)


def _spell_kinds(scenario: Scenario) -> Scenario:
    """Kinds are in lower case, so an availability that names no plant is too."""
    names, kinds = {plant.name for plant in scenario.plants}, {plant.kind for plant in scenario.plants}
    snapshots = [
        snapshot.model_copy(
            update={
                "availability": {
                    key.lower() if key not in names and key.lower() in kinds else key: share
                    for key, share in snapshot.availability.items()
                }
            }
        )
        for snapshot in scenario.snapshots
    ]
    return scenario.model_copy(update={"snapshots": tuple(snapshots)})


def _check(scenario: Scenario, data: Placed) -> None:
    for name in LISTS:  # several files may add to one
        refuse_if_long(name, len(getattr(scenario, name)), data.place_of(name))
    found = list(islice(problems_of(scenario), PROBLEMS_SOUGHT))
    problems = [f"{locate(data, at)}: {cause}" for at, cause in found]
    if scenario.security == "dynamic":
        problems += [f"{locate(data, ('dynamics',))}: {each}" for each in unread_problems(scenario)]
    if not any(at[0] in ("interface", "interfaces", "grid", "candidates", "links") for at, _ in found):
        for at, interface in [(("interface",), scenario.interface), *rows_of(scenario, "interfaces")]:
            try:
                if interface is not None and interface.corridors != "auto":
                    buses_behind(scenario, interface)
            except InputError as error:
                place = locate(data, (*at, "corridors"))
                problems += [
                    place + problem.removeprefix("interface.corridors") for problem in error.problems
                ]
    for check in (project_problems, scheme_problems):
        problems = problems or [
            f"{locate(data, at)}: {cause}" for at, cause in islice(check(scenario), PROBLEMS_SOUGHT)
        ]
    refuse(problems)
