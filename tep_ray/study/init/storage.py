"""Storage in a first study: the energy of the grid's own stores, and batteries to offer."""

from dataclasses import replace
from typing import Any

import numpy as np

from tep_ray.dispatch.schedule import Scheduler
from tep_ray.grid.horizon import Horizon, models_of
from tep_ray.importers.model_sets import is_machine
from tep_ray.planning.stage import Stage
from tep_ray.scenario.messages import some
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.storage import USUAL_EFFICIENCY
from tep_ray.study.init.choices import FirstStudy

# Placeholders.
BATTERY_H, PUMPED_H, PUMPED_EFFICIENCY, GRID_FORMING_H = 4, 8, 0.75, 1
SHARE_OF_LOAD, MOST_MW = 0.02, 500
COST_PER_MW, COST_PER_MWH, LIFETIME_YEARS = 300, 250, 15  # thousand $


def with_placeholder_energy(grid: Scenario, study: FirstStudy) -> Scenario:
    """Give an energy to the stores whose file has none. One with a machine is taken for pumped storage."""
    plants = {plant.name: plant for plant in grid.plants if plant.in_service}
    changes: dict[str, dict[str, float]] = {}
    for row in (row for row in grid.storage if row.name in plants and not row.energy_mwh):
        is_pumped = any(map(is_machine, models_of(grid, plants[row.name])))
        hours, efficiency = (PUMPED_H, PUMPED_EFFICIENCY) if is_pumped else (BATTERY_H, USUAL_EFFICIENCY)
        changes[row.name] = {"energy_mwh": round(hours * row.max_mw, 3), "efficiency": efficiency}
    study.storage = [{"name": name, **change} for name, change in changes.items()]
    if changes:
        study.assumptions.append(
            f"The source gives no energy for its stores, so storage.csv has placeholders: {BATTERY_H} hours "
            f"at full power, or {PUMPED_H} for one with a machine, taken for pumped storage: {some(changes)}."
        )
    rows = tuple(row.model_copy(update=changes.get(row.name)) for row in grid.storage)
    return grid.model_copy(update={"storage": rows})


def offer_battery(grid: Scenario, study: FirstStudy) -> None:
    """Offer one at the bus where prices differ most over a day, if by more than a round trip loses.

    This comes before all trials, since a battery on offer changes the hours that stand for the series.
    """
    if grid.series is None or not grid.series.is_chronological:
        return
    anywhere = battery_at(study.horizon(grid), grid.grid.buses[0].bus)
    horizon = replace(study, projects=[anywhere]).horizon(grid)
    period = Stage(study.years, (0,) * len(horizon.candidates.names)).period(horizon)
    (scheduler := Scheduler(period)).solve()
    case, prices, gain = period.network.case, scheduler.prices(), np.zeros(len(period.network.island))
    for day in np.split(np.arange(len(prices)), period.timeline.firsts[1:]):
        spread = prices[day].max(axis=0) - prices[day].min(axis=0) / USUAL_EFFICIENCY
        gain += spread.clip(0) * sum(horizon.scenario.snapshots[k].hours for k in day)
    gain *= period.network.synchronous
    gain[list(case.scope.star_points)] = 0
    if gain.max() > 0:
        best = np.lexsort((case.load_mw, (gain / gain.max()).round(6)))[-1]
        study.projects.append(battery_at(horizon, int(case.bus_ids[best])))


def battery_at(horizon: Horizon, bus: int, grid_forming: bool = False) -> dict[str, Any]:
    """Return a row of `projects`. A grid-forming one is there for its power, and has little energy."""
    peak_mw = max(case.load_mw.sum() for case in horizon.cases[-1])
    mw = float(f"{np.clip(SHARE_OF_LOAD * peak_mw, 1, MOST_MW):.2g}")
    mwh = mw * (GRID_FORMING_H if grid_forming else BATTERY_H)
    name = f"grid-forming battery {bus}" if grid_forming else f"battery {bus}"
    row = {"name": name, "kind": "battery", "cost": COST_PER_MW * mw + COST_PER_MWH * mwh, "bus": bus}
    row |= {"max_mw": mw, "energy_mwh": mwh, "efficiency": USUAL_EFFICIENCY, "grid_forming": grid_forming}
    return row | {"lifetime_years": LIFETIME_YEARS}
