"""Refuse dynamic data that could not be simulated, before any trial."""

from tep_ray.dynamics.start import check_plants
from tep_ray.grid.horizon import build_horizon, without_series
from tep_ray.importers.typical import with_typical_data
from tep_ray.importers.unread import unread_problems
from tep_ray.scenario.messages import refuse
from tep_ray.scenario.schema import Scenario


def check_dynamic_data(grid: Scenario, typical: bool) -> None:
    if not (grid.dynamics.models or grid.dynamics.unread):
        return
    grid = with_typical_data(grid) if typical else grid
    refuse(unread_problems(grid))
    check_plants(build_horizon(without_series(grid)).cases[0][0])
