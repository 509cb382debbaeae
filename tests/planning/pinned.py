"""Studies whose costs and limits are pinned, under each method, on a small grid and on one of 48 plants.

`python -m tests.planning.pinned` records them anew. A change that moves one belongs in the changelog.
"""

import json
from pathlib import Path

import numpy as np

from tep_ray import evaluate, load_scenario
from tep_ray.grid.horizon import build_horizon
from tep_ray.scenario.exceptions import Excepted
from tep_ray.scenario.rows import Build
from tests.hours.small_years import island, series, with_series

RECORD = Path(__file__).with_name("pinned.json")
CUTS = {"ttc.method": "cuts"}
DAY = 0.85 + 0.15 * np.sin(np.arange(12) * np.pi / 6)


def bundled(name, **overrides):
    """With what it assumes stated, so that a new default moves no pin."""
    scenario = load_scenario(name, {"n_minus_1.ac_limits": "ignored", **overrides})
    faults = tuple(each.model_copy(update={"x_pu": 0.01}) for each in scenario.contingencies)
    names = [each.name for each in build_horizon(scenario).cases[-1][0].contingencies]
    growing = tuple(Excepted(contingency=name, kind="growing_swing") for name in names)
    any_start = Excepted(contingency="intact", kind="initialisation")
    return scenario.model_copy(update={"contingencies": faults, "exceptions": (*growing, any_start)})


def _stoppable(scenario, names):
    plants = tuple(
        plant.model_copy(update={"may_stop": True, "min_mw": 0.4 * plant.max_mw, "no_load_cost": 2000})
        if plant.name in names
        else plant
        for plant in scenario.plants
    )
    return scenario.model_copy(update={"plants": plants})


def _npcc_hours():
    day = load_scenario("npcc").snapshots[:1]
    scenario = bundled("npcc", years=2, **CUTS).model_copy(update={"snapshots": day})
    return with_series(scenario, series(load=DAY[::2]), representative_hours=2)


def _npcc_commitment():
    scenario = _npcc_hours()
    dear = [plant.name for plant in scenario.plants if plant.kind == "thermal"]
    return _stoppable(scenario, dear[2::8])


STUDIES = {
    "two_area ttc": lambda: bundled("two_area"),
    "two_area cuts": lambda: bundled("two_area", **CUTS),
    "two_area hours": lambda: with_series(
        bundled("two_area", **CUTS), series(south=0.2 + 0.8 * DAY), representative_hours=3
    ),
    "island commitment": lambda: with_series(
        island(**{"criteria.max_rocof_hz_s": 0.6, "n_minus_1.ac_limits": "ignored"}),
        series(wind=np.linspace(0.1, 1, 10)),
        representative_hours=3,
    ),
    "npcc ttc": lambda: bundled("npcc"),
    "npcc cuts": lambda: bundled("npcc", **CUTS),
    "npcc hours": _npcc_hours,
    "npcc commitment": _npcc_commitment,
}


def figures_of(name):
    """Of the plan that builds one circuit in the last candidate: each year's cost and limit."""
    scenario = STUDIES[name]()
    plan = [Build(year=1, from_bus=c.from_bus, to_bus=c.to_bus) for c in scenario.candidates[-1:]]
    found = evaluate(scenario, plan, all_hours=scenario.series is not None)
    return {
        "feasible": found.feasible,
        "operation": found.operation,
        "yearly_operation": [year.operation for year in found.years],
        "ttc_mw": [year.ttc_mw for year in found.years],
        "transfer_mw": [year.transfer_mw for year in found.years if scenario.series is None],
    }


if __name__ == "__main__":
    RECORD.write_text(json.dumps({name: figures_of(name) for name in STUDIES}, indent=1) + "\n")
