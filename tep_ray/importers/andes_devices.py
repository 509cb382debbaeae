"""An ANDES case's dynamic devices, gathered into one set of models for each machine."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

from tep_ray.errors import InputError
from tep_ray.importers.draft import OWN_EVENTS, UNKNOWN_PARAMETERS, Draft, Unit
from tep_ray.importers.model_sets import PARENTS, group_of, is_machine, is_source, role_of
from tep_ray.importers.ranges import is_placeholder
from tep_ray.models.catalogue import catalogue
from tep_ray.notices import Notice
from tep_ray.scenario.messages import shown
from tep_ray.scenario.places import Placed
from tep_ray.scenario.rows import LARGEST
from tep_ray.scenario.schema import Parameters

DEFAULT_KV = 110
# Filled in again when a case is simulated.
_STRUCTURE = {"uid", "idx", "u", "name", "bus", "gen", "Sn", "Vn", "fn", "gammap", "gammaq", "subidx", "None"}
_STRUCTURE |= {"syn2", "coi", "coi2", "busf", "busf2", "busroc", "pll", *PARENTS}
_REACTANCES = ("ra", "xl", "xd", "xq", "xd1", "xq1", "xd2", "xq2")
_PASSIVE = (
    "Area",
    "Summary",
    "Output",
    "COI",
    "BusFreq",
    "BusROCOF",
    "PMU",
    "FreqDiv",
    "ACE",
    "ACEc",
    "PLL1",
    "PLL2",
)
_EVENTS = ("Toggle", "Toggler", "Fault", "Alter", "TimeSeries")


class Device(Placed):
    """A row of an ANDES table, without its empty cells."""

    def __init__(self, place: str, items: Iterable[tuple[str, Any]]) -> None:
        super().__init__(
            place, ((key, value) for key, value in items if value not in (None, "") and value == value)
        )

    @property
    def live(self) -> bool:
        return self.number("u", 1) != 0

    def key(self, column: str) -> str:
        """A name or index as text; 3 and 3.0 are the same."""
        value = self.get(column, "")
        return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()

    def number(self, column: str, default: float = math.nan) -> float:
        try:
            value = float(self.get(column, default))
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        if math.isnan(value):
            raise InputError(f"{self.place}: {column} should be a number, not {shown(self.get(column))}.")
        return value

    def look_up(self, column: str, known: Mapping[str, Any]) -> Any:
        if self.key(column) not in known:
            raise InputError(
                f"{self.place}: {column} names {shown(self.key(column))}, which the case does not have."
            )
        return known[self.key(column)]

    def voltage_ratio(self, column: str, bus_kv: float) -> float:
        return (self.number(column, DEFAULT_KV) or DEFAULT_KV) / (bus_kv or DEFAULT_KV)


Devices = dict[str, list[Device]]
References = dict[str, dict[str, Any]]  # by parameter: what each of ANDES's indices becomes


def attach_dynamics(draft: Draft, tables: Devices, static: dict[str, Unit], references: References) -> None:
    """Make a plant of each machine, or of each static generator that has none."""
    owners: dict[str, dict[str, Unit | None]] = {key: {} for key in PARENTS}
    for model in [model for model in tables if model not in (*catalogue(), *_EVENTS)]:
        draft.notices.add(
            Notice.simulation("unknown_model", "ANDES has no such models, so their tables are dropped: {}."),
            model[:40],
        )
        del tables[model]

    def register(model: str, device: Device, unit: Unit | None) -> None:
        if unit is not None:
            if any(role_of(other) == role_of(model) for other in unit.models):
                raise InputError(f"{device.place}: its machine already has a model of this kind. Remove one.")
            unit.models[model] = _parameters(draft, model, device, references)
        for key, (group, _) in PARENTS.items():
            if group_of(model) == group:
                owners[key][device.key("idx")] = unit

    sources = [(model, device) for model in tables if is_source(model) for device in tables[model]]
    units = _split_generators(draft, static, [device for _, device in sources])
    for (model, device), unit in zip(sources, units, strict=True):
        register(model, device, unit)
        if unit is not None:
            _adapt_source(draft, tables, model, device, unit)
    rest = [(model, device) for model in tables if not is_source(model) for device in tables[model]]
    for key in PARENTS:
        for model, device in [(model, device) for model, device in rest if key in device]:
            unit = device.look_up(key, owners[key])
            if unit is not None and not device.live:
                draft.notices.add(
                    Notice.note(
                        "model_out_of_service", f"{model} is out of service, and so dropped, at buses {{}}."
                    ),
                    unit.row["bus"],
                )
            register(model, device, unit if device.live else None)
            if unit is not None and "syn2" in device:
                unit.second_shaft = device.look_up("syn2", owners["syn"])
    _report_dropped(draft, [(model, device) for model, device in rest if not device.keys() & PARENTS.keys()])


def _split_generators(draft: Draft, static: dict[str, Unit], sources: list[Device]) -> list[Unit | None]:
    """Each source's plant. Several on one static generator share it by their `gammap`."""
    sharing: dict[Unit, list[Device]] = {unit: [] for unit in static.values()}
    for device in sources:
        if device.live:
            sharing[device.look_up("gen", static)].append(device)
    plants = {}
    for whole, devices in sharing.items():
        weights = [device.number("gammap", 1) for device in devices]
        for device, weight in zip(devices, weights, strict=True):
            if len(devices) > 1 and device.number("gammaq", weight) != weight:
                draft.unused("Shares of reactive power (gammaq) that differ from gammap", whole.row["bus"])
            share = weight / sum(weights) if sum(weights) else 1 / len(weights)
            part = Placed(whole.row.place, {**whole.row, "mva": device.number("Sn", 100)})
            part.update({column: part[column] * share for column in ("p_mw", "q_mvar", "min_mw")})
            part["max_mw"] = math.inf if is_placeholder(part["max_mw"]) else part["max_mw"] * share
            if is_placeholder(whole.row["min_mw"]):
                part["min_mw"] = -math.inf
            plants[id(device)] = Unit(part, whole.identifier if len(devices) == 1 else "", whole.source_z_pu)
        draft.units += [plants[id(device)] for device in devices] or [whole]
    return [plants.get(id(device)) for device in sources]


def _adapt_source(draft: Draft, tables: Devices, model: str, device: Device, unit: Unit) -> None:
    parameters = unit.models[model]
    if is_machine(model):
        bus_kv = next(bus["kv"] for bus in draft.buses if bus["bus"] == unit.row["bus"])
        scale = device.voltage_ratio("Vn", bus_kv) ** 2
        parameters.update({key: device.number(key) * scale for key in _REACTANCES if key in parameters})
        if device.number("fn", draft.frequency_hz or 60) != draft.frequency_hz:
            draft.unused("Machines' own frequencies (fn)", unit.row["bus"], "grid.frequency_hz holds for all")
        if parameters.get("M") == 0:
            draft.assumptions.add("A machine with H = 0 is an infinite bus: buses {}.", unit.row["bus"])
    for loop in ("PLL1", "PLL2"):
        for other in tables.get(loop, []):
            if other.key("idx") == device.key("pll"):
                unit.models[loop] = _parameters(draft, loop, other, {})


def _parameters(draft: Draft, model: str, device: Device, references: References) -> Parameters:
    parameters: Parameters = {}
    for key in [key for key in device if key not in _STRUCTURE and not key.startswith("Unnamed")]:
        if key not in catalogue()[model].parameters:
            draft.notices.add(UNKNOWN_PARAMETERS, f"{model}.{key}")
        elif not catalogue()[model].parameters[key]:
            continue
        elif key not in references:
            parameters[key] = max(-LARGEST, min(device.number(key), LARGEST))
        elif device.key(key) != "0" or "0" in references[key]:
            parameters[key] = device.look_up(key, references[key])
    return parameters


def _report_dropped(draft: Draft, devices: list[tuple[str, Device]]) -> None:
    for model, device in devices:
        if model in _EVENTS:
            draft.notices.add(OWN_EVENTS, model)
        elif model not in _PASSIVE and device.live:
            draft.notices.add(
                Notice.simulation(
                    "dropped_device",
                    f"{model[:40]} is dropped ({{}}): only plants have dynamic models here.",
                    "Add a load, shunt or link in its place if it matters.",
                ),
                device.key("idx"),
            )
