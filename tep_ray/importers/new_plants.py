"""Voltage control, reactive limits and dynamic models for plants that a study adds to its grid."""

import math
from collections.abc import Sequence

import numpy as np

from tep_ray.grid.horizon import build_horizon, models_of, planned_circuits, without_series
from tep_ray.importers.typical import CONVERTER, TYPICAL, typical_set
from tep_ray.scenario.messages import some
from tep_ray.scenario.rows import Plant, Snapshot
from tep_ray.scenario.schema import Dynamics, ModelSet, Scenario

POWER_FACTOR = 0.95
NEW_CONVERTER = "typical new converter"
# It holds its bus's voltage, and in a dip gives reactive current first.
_HOLDS_VOLTAGE = {"QFLAG": 1, "Kvp": 1, "Kvi": 2, "Vdip": 0.85, "Vup": 1.15, "Vref0": 0, "Imax": 1.1}
MODELS: dict[str, ModelSet] = TYPICAL | {
    NEW_CONVERTER: {"REGCA1": {}, "REECA1": TYPICAL[CONVERTER]["REECA1"] | _HOLDS_VOLTAGE}
}


def new_plants(plants: Sequence[Plant], is_imported: bool) -> list[str]:
    """Name those that are added to an imported grid, or after year 1, and leave out their `voltage_pu`."""
    return [
        plant.name
        for plant in plants
        if "voltage_pu" not in plant.model_fields_set
        and (is_imported or plant.year > 1)
        and plant.in_service
        and plant.is_generator
    ]


def with_new_models(scenario: Scenario, names: Sequence[str]) -> Scenario:
    """Give typical dynamic data to those of these plants that have none, and say so."""
    bare = [p for p in scenario.plants if p.name in names and not (p.dynamics or models_of(scenario, p))]
    if not (sets := {p.name: NEW_CONVERTER if typical_set(p) == CONVERTER else typical_set(p) for p in bare}):
        return scenario
    models = {name: MODELS[name] for name in sets.values()} | scenario.dynamics.models
    changes = {
        "plants": tuple(
            p.model_copy(update={"dynamics": sets[p.name]}) if p.name in sets else p for p in scenario.plants
        ),
        "dynamics": Dynamics(models=models, unread=scenario.dynamics.unread),
        "assumptions": (*scenario.assumptions, f"Typical dynamic data stand in for those of {some(sets)}."),
    }
    return scenario.model_copy(update=changes)


def with_voltage_control(scenario: Scenario, names: Sequence[str]) -> Scenario:
    """Have these plants hold the voltage that their bus has without them, and say so."""
    if not names:
        return scenario
    old = scenario.model_copy(update={"plants": tuple(p for p in scenario.plants if p.name not in names)})
    voltage_pu = usual_voltages_pu(old)
    new = {p.name: holding(p, voltage_pu[p.bus]) for p in scenario.plants if p.name in names}
    held = some(f"{name} at {plant.voltage_pu:g} pu" for name, plant in new.items())
    assumption = (
        f"New plants hold the voltage that their bus has today, within a power factor of {POWER_FACTOR} "
        f"unless they have reactive limits: {held}."
    )
    plants = tuple(new.get(plant.name, plant) for plant in scenario.plants)
    return scenario.model_copy(update={"plants": plants, "assumptions": (*scenario.assumptions, assumption)})


def holding(plant: Plant, voltage_pu: float) -> Plant:
    """Return a plant with this set point, and with the reactive limits that it leaves out."""
    mvar = round(max(plant.max_mw, -plant.min_mw) * math.tan(math.acos(POWER_FACTOR)), 3)
    limits = {"min_mvar": min(-mvar, plant.max_mvar or 0), "max_mvar": max(mvar, plant.min_mvar or 0)}
    left_out = {key: limit for key, limit in limits.items() if key not in plant.model_fields_set}
    return plant.model_copy(update=left_out | {"voltage_pu": voltage_pu})


def usual_voltages_pu(scenario: Scenario) -> dict[int, float]:
    """Return each bus's voltage in the first year's power flow, without block loads, and within the band.

    A bus that is not yet connected has that of the nearest one that is. With no power flow all have 1.
    """
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import dijkstra

    known = _solved_pu(scenario) if any(p.in_service and p.year == 1 for p in scenario.plants) else {}
    at = {bus.bus: k for k, bus in enumerate(scenario.grid.buses)}
    circuits = {row.corridor: abs(row.x_pu) for row in (*planned_circuits(scenario), *scenario.grid.branches)}
    ends = np.array([[at[bus] for bus in corridor] for corridor in circuits], np.int32).reshape(-1, 2)
    graph = coo_array((list(circuits.values()), ends.T), (len(at), len(at)))
    sources = np.array([at[bus] for bus in known], np.int32)
    nearest = dijkstra(graph, False, sources, True, min_only=True)[2].tolist()
    by_position, band = {at[bus]: pu for bus, pu in known.items()}, scenario.ttc
    return {
        bus: round(min(max(by_position.get(source, 1), band.min_voltage_pu), band.max_voltage_pu), 3)
        for bus, source in zip(at, nearest, strict=True)
    }


def _solved_pu(scenario: Scenario) -> dict[int, float]:
    from tep_ray.grid.ac import power_flow
    from tep_ray.grid.sharing import usual_point
    from tep_ray.grid.slack import with_main_slack

    today = {
        "years": 1,
        "security": "adequacy",
        "ttc": scenario.ttc.model_copy(update={"method": "worst_case"}),
        "snapshots": (Snapshot(),),
        "loads": tuple(load for load in scenario.loads if not load.is_block),
        **dict.fromkeys(("candidates", "projects", "contingencies", "interfaces", "storage"), ()),
        "interface": None,
    }
    case = build_horizon(without_series(scenario).model_copy(update=today)).years[0].case
    network = with_main_slack(case.network(()))
    [flow] = power_flow(network, usual_point(network)[None])
    live = network.synchronous
    return dict(zip(case.bus_ids[live].tolist(), flow.voltage_pu[live].tolist(), strict=True)) if flow else {}
