"""Grids from other tools' files: PSS/E, MATPOWER, pandapower and ANDES."""

from pathlib import Path

from tep_ray.importers.finishing import finish
from tep_ray.importers.plant_names import use_plant_names
from tep_ray.importers.reading import guarded, read_source
from tep_ray.scenario.checks import impossible_machines, problems_of
from tep_ray.scenario.documents import build
from tep_ray.scenario.messages import refuse
from tep_ray.scenario.places import Placed, locate
from tep_ray.scenario.schema import Scenario


def imported_keys(
    source: str | Path,
    dynamics: str | Path | None = None,
    voltage_controls: bool = False,
    plant_names: bool = False,
) -> Placed:
    """A source as the keys and tables of a scenario file."""
    draft, parsed = read_source(source, dynamics)
    with guarded(source):
        if plant_names:
            use_plant_names(draft, parsed)
        return finish(draft, voltage_controls)


def import_grid(
    source: str | Path,
    dynamics: str | Path | None = None,
    voltage_controls: bool = False,
    plant_names: bool = False,
) -> Scenario:
    """A source as a one-year adequacy study, in which plants with no cost in the file cost nothing."""
    data = imported_keys(source, dynamics, voltage_controls, plant_names)
    free = {plant["kind"]: 0 for plant in data["plants"] if "price" not in plant}
    name = Path(str(source).rpartition(":")[2]).stem
    data.update(format=1, name=name, security="adequacy", prices={"energy": free})
    scenario = build(Scenario, data, [])
    found = [*problems_of(scenario), *(impossible_machines(scenario) if dynamics else ())]
    refuse(f"{locate(data, at)}: {cause}" for at, cause in found)
    return scenario
