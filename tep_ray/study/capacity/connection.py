"""What is to be connected, as a row that is added to the scenario."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from tep_ray.errors import InputError
from tep_ray.grid.storage import battery_models, battery_plant
from tep_ray.importers.new_plants import POWER_FACTOR, holding, with_new_models
from tep_ray.report.capacity import CapacityKind
from tep_ray.scenario.documents import build
from tep_ray.scenario.loads import RIDE_THROUGH, Load
from tep_ray.scenario.messages import nearest, shown, some
from tep_ray.scenario.places import placed
from tep_ray.scenario.rows import Plant, Section
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.storage import Store

COLUMNS: dict[CapacityKind, tuple[str, ...]] = {  # that a user may set
    "load": ("power_factor",),
    "data_centre": ("power_factor", *RIDE_THROUGH),
    "wind": ("voltage_pu", "dynamics"),
    "solar": ("voltage_pu", "dynamics"),
    "storage": ("voltage_pu", "grid_forming"),
}


class _PowerFactor(Section):
    power_factor: float = Field(1, ge=0.1, le=1)


@dataclass(frozen=True)
class Connection:
    kind: CapacityKind
    columns: Mapping[str, Any]
    name: str

    @staticmethod
    def checked(scenario: Scenario, kind: CapacityKind, columns: Mapping[str, Any]) -> "Connection":
        for key in (key for key in columns if key not in COLUMNS[kind]):
            known = f"{kind} has {some(COLUMNS[kind], 9)}.{nearest(key, COLUMNS[kind])}"
            raise InputError(f"--with: there is no {shown(key)}, as {known}")
        if (models := columns.get("dynamics")) is not None and str(models) not in scenario.dynamics.models:
            hint = nearest(str(models), scenario.dynamics.models)
            raise InputError(f"--with: dynamics: there is no set of models {shown(models)}.{hint}")
        name = f"new {kind.replace('_', ' ')}"
        taken = {row.name for rows in (scenario.plants, scenario.links, scenario.storage) for row in rows}
        while name in {*taken, *scenario.dynamics.models, *(row.name for row in scenario.projects)}:
            name += "'"
        (connection := Connection(kind, dict(columns), name)).added(scenario, 0, 1, 1)
        return connection

    @property
    def is_load(self) -> bool:
        return self.kind in ("load", "data_centre")

    @property
    def signs(self) -> tuple[int, ...]:
        """Storage must be secure both as it discharges and as it charges."""
        return (1, -1) if self.kind == "storage" else (1,)

    def added(self, scenario: Scenario, bus: int, mw: float, voltage_pu: float) -> Scenario:
        """Return the scenario with so many MW more. A plant gives all that it has, and is not curtailed."""
        if self.is_load:
            return scenario.model_copy(update={"loads": (*scenario.loads, self._load(bus, mw))})
        row = placed({"name": self.name, "bus": bus, "max_mw": abs(mw), "voltage_pu": voltage_pu}, "--with")
        row.update(self.columns)
        if self.kind == "storage":
            row["energy_mwh"] = 1
            plant = battery_plant(store := build(Store, row, []))
            models = scenario.dynamics.models | {self.name: battery_models(store)}
            dynamics = scenario.dynamics.model_copy(update={"models": models})
            scenario = scenario.model_copy(update={"dynamics": dynamics} if scenario.dynamics.models else {})
        else:
            plant = build(Plant, row, []).model_copy(update={"kind": self.kind, "price": 0})
            plant = holding(plant, plant.voltage_pu) if plant.voltage_pu else plant
        fixed = plant.model_copy(update={"min_mw": mw, "max_mw": mw})
        scenario = scenario.model_copy(update={"plants": (*scenario.plants, fixed)})
        return with_new_models(scenario, [self.name]) if scenario.dynamics.models else scenario

    def _load(self, bus: int, mw: float) -> Load:
        own = dict(self.columns)
        given = {"power_factor": own.pop("power_factor", 1)}
        q_mvar = mw * math.tan(math.acos(build(_PowerFactor, placed(given, "--with"), []).power_factor))
        row = {"bus": bus, "name": self.name, "kind": "block" if self.kind == "load" else self.kind}
        return build(Load, placed(row | {"p_mw": mw, "q_mvar": q_mvar} | own, "--with"), [])

    def words(self, simulated: bool) -> str:
        """Return a sentence on how it behaves."""
        if self.is_load:
            load, factor = self._load(0, 1), float(self.columns.get("power_factor", 1))
            steady = f"The load is the same in every hour, at a power factor of {factor:g}."
            return steady + (_drop_off(load) if simulated and self.kind == "data_centre" else "")
        what = (
            "The battery discharges in full, and charges in full."
            if self.kind == "storage"
            else f"The {self.kind} plant gives all that a snapshot makes available, and is not curtailed."
        )
        pu = self.columns.get("voltage_pu", "")
        held = "the voltage that its bus has today" if pu == "" else f"{pu} pu"
        control = "gives no Mvar" if pu is None else f"holds {held}, within a power factor of {POWER_FACTOR}"
        typical = simulated and "dynamics" not in self.columns
        return f"{what} It {control}{', and has typical dynamic data' if typical else ''}."


def _drop_off(load: Load) -> str:
    who = "It" if load.drop_share == 1 else f"{100 * load.drop_share:g} % of it"
    back = (
        "does not come back"
        if load.return_after_s is None
        else f"comes back over {load.return_ramp_s:g} s, after {load.return_after_s:g} s at "
        f"{load.return_pu:g} pu or more"
    )
    return f" {who} drops off after {load.drop_after_s:g} s below {load.drop_below_pu:g} pu, and {back}."
