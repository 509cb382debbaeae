"""Whether plants start at rest, each alone at a bus of its own. Nothing is compiled, so it takes seconds."""

import contextlib
import io
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from tep_ray.dynamics.andes_case import Row, as_case
from tep_ray.dynamics.andes_setup import new_system
from tep_ray.dynamics.devices import bus_kv, main_model, plant_devices, static_id
from tep_ray.grid.case import Case
from tep_ray.scenario.schema import ModelSet

AT_REST = 1e-4  # ANDES's tolerance for initial values
ELSEWHERE = ("busr", "busr2", "igreg", "line", "syn2")  # parameters that name something beyond the plant


class Trial(NamedTuple):
    plant: int
    models: ModelSet
    power_mva: complex
    voltage_pu: float


def restless_models(case: Case, trials: Sequence[Trial]) -> list[list[str]]:
    """Return the models of each trial that do not start at rest, those first that others depend on."""
    if not trials:
        return []
    system = new_system(as_case(case, [row for k, each in enumerate(trials) for row in _rows(case, k, each)]))
    with np.errstate(all="ignore"), contextlib.redirect_stdout(io.StringIO()):
        system.setup()
        system.PFlow.run()
        system.TDS.config.no_tqdm = 1
        system.TDS.init()
    moves = {"x": ~(np.abs(system.dae.f) < AT_REST), "y": ~(np.abs(system.dae.g) < AT_REST)}
    found: list[list[str]] = [[] for _ in trials]
    for name, model in system.exist.tds.items():
        if any(name in each.models for each in trials):
            own = [moves[variable.v_code][variable.a] for variable in model.cache.vars_int.values()]
            for device in np.flatnonzero(np.any(own, axis=0)):
                found[int(model.idx.v[device].rpartition("#")[2])].append(name)
    unbalanced = moves["y"][system.Bus.a.a] | moves["y"][system.Bus.v.a]
    for k, trial in enumerate(trials):
        if unbalanced[2 * k] and not found[k]:
            found[k].append(main_model(case, trial.plant) or "")
    return found


def _rows(case: Case, k: int, trial: Trial) -> list[Row]:
    """Return the plant as a slack with a load of its own. A spur keeps ANDES from taking its bus for dead."""
    plant, power = trial.plant, trial.power_mva / case.base_mva
    own = {
        name: {p: v for p, v in given.items() if p not in ELSEWHERE} for name, given in trial.models.items()
    }
    alone = replace(case, plants=replace(case.plants, models=(own,) * (plant + 1)))
    devices = [(model, row) for model, rows in plant_devices(alone, plant).items() for row in rows]
    names = {static_id(plant), *(row["idx"] for _, row in devices)}
    kv, bus, spur = bus_kv(case, case.plants.bus[plant]), 2 * k + 1, 2 * k + 2
    at = {"bus": bus, "Vn": kv, "p0": power.real, "q0": power.imag}

    def renamed(key: str, value: Any) -> Any:
        return bus if key == "bus" else f"{value}#{k}" if value in names else value

    return [
        *(("Bus", {"idx": each, "Vn": kv, "v0": trial.voltage_pu}) for each in (bus, spur)),
        ("Line", {"bus1": bus, "bus2": spur, "Vn1": kv, "Vn2": kv, "x": 1}),
        ("PQ", at | {"vmin": 0.01, "vmax": 10}),
        ("Slack", at | {"idx": f"{static_id(plant)}#{k}", "v0": trial.voltage_pu}),
        *((model, {key: renamed(key, value) for key, value in row.items()}) for model, row in devices),
    ]
