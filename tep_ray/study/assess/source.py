"""What `assess` is given: a scenario, a run's folder or a grid's file."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from tep_ray.errors import InputError
from tep_ray.importers import import_grid
from tep_ray.importers.loading import load, load_scenario
from tep_ray.importers.sources import is_built_in
from tep_ray.planning.results import PlanResult
from tep_ray.report.summary import chosen_plan
from tep_ray.runtime.folder import RunFolder
from tep_ray.scenario.criteria import usual_criteria
from tep_ray.scenario.places import placed
from tep_ray.scenario.schema import Scenario
from tep_ray.study.report import result_of
from tep_ray.study.subject import Notify

SCENARIO_SUFFIXES = ("", ".yaml", ".yml")
USUAL_CRITERIA = "The criteria are usual values, not those of this grid's code."


@dataclass(frozen=True)
class Source:
    scenario: Scenario
    is_grid: bool = False  # so it has neither prices nor a plan
    run: RunFolder | None = None

    def chosen(self) -> PlanResult | None:
        """Return a run's chosen plan."""
        if self.run is None:
            return None
        if (plan := chosen_plan(result_of(self.run))) is None:
            raise InputError(
                f"{self.run.result_path} holds no plan. Continue the run, or name one with --plan."
            )
        return plan


def open_source(
    source: str | Path | Scenario,
    dynamics: str | Path | None,
    overrides: Mapping[str, Any],
    notify: Notify = None,
) -> Source:
    if isinstance(source, Scenario) or not _is_grid(source):
        if dynamics is not None:
            raise InputError(
                f"{dynamics}: --dynamics goes with a grid's file. A scenario has `dynamics.source`."
            )
        if not isinstance(source, Scenario) and (run := RunFolder(Path(source))).scenario_path.is_file():
            return Source(load_scenario(run.scenario, overrides), run=run)
        return Source(load_scenario(source, overrides))
    if notify:
        notify(f"Reading {source}")
    return Source(_grid_scenario(source, dynamics, overrides), is_grid=True)


def _is_grid(source: str | Path) -> bool:
    path = Path(source)
    if path.name == RunFolder(path.parent).scenario_path.name or path.is_dir():
        return False
    return is_built_in(source) or path.suffix.lower() not in SCENARIO_SUFFIXES


def _grid_scenario(grid: str | Path, dynamics: str | Path | None, overrides: Mapping[str, Any]) -> Scenario:
    """Return the file as it stands, with its voltage controls and, if it can be simulated, usual criteria."""
    imported = import_grid(grid, dynamics)
    dynamic = bool(imported.dynamics.models or overrides.get("dynamics.typical"))
    if dynamics is not None and not dynamic:
        raise InputError(f"{dynamics}: it has no model for any machine of {grid}.")
    keys = {
        "format": 1,
        "name": imported.name,
        "grid": {"source": str(grid), "voltage_controls": True},
        "dynamics": {"source": None if dynamics is None else str(dynamics)},
        "prices": {"energy": dict(imported.prices.energy)},
        "security": "dynamic" if dynamic else "adequacy",
        "ttc": {"method": "cuts"},
    }
    if dynamic:
        keys["criteria"] = usual_criteria(_frequency_hz(imported, overrides)).model_dump(exclude_none=True)
    scenario = load(placed(keys, str(grid)), overrides).scenario
    if dynamic and scenario.criteria == usual_criteria(scenario.grid.frequency_hz):
        return scenario.model_copy(update={"assumptions": (*scenario.assumptions, USUAL_CRITERIA)})
    return scenario


def _frequency_hz(imported: Scenario, overrides: Mapping[str, Any]) -> float:
    given = overrides.get("grid.frequency_hz")
    return given if isinstance(given, int | float) and given > 0 else imported.grid.frequency_hz
