"""A plant's models as ANDES devices, with the references between them filled in."""

import difflib
from functools import cache
from typing import Any

from tep_ray.dynamics.andes_setup import AndesCase, model_catalogue
from tep_ray.errors import InputError
from tep_ray.grid.case import Case
from tep_ray.models.untidy import unused_parameters

INFINITE_M_S = 1e8
DEFAULT_KV = 110.0
# The group of the device that each of ANDES's references names, within the same plant.
_SIBLINGS = {
    "syn": "SynGen",
    "avr": "Exciter",
    "reg": "RenGen",
    "ree": "RenExciter",
    "rego": "RenGovernor",
    "rea": "RenAerodynamics",
    "rep": "RenPitch",
    "pll": "PLL",
}
_METERS = {"busf": ("BusFreq", "busr"), "busf2": ("BusFreq", "busr2"), "busroc": ("BusROCOF", "busr")}
_REMOTE_BUSES = ("busr", "busr2", "igreg")


def static_id(plant: int) -> str:
    return f"plant_{plant}"


def line_id(row: int, circuit: int) -> str:
    return f"line_{row}_{circuit}"


def bus_kv(case: Case, bus: int) -> float:
    """All data are per unit already, so any voltage will do where none is known."""
    return float(case.kv[bus]) or DEFAULT_KV


def main_model(case: Case, plant: int) -> str | None:
    """The model that stands in for the plant's power-flow injection: a machine or a converter."""
    return next((name for name in case.plants.models[plant] if "gen" in _own_parameters(name)), None)


def device_id(model: str, plant: int) -> str:
    return f"{model}_{plant}"


def plant_devices(case: Case, plant: int) -> AndesCase:
    """The rows of one plant. Every plant has its own meters, so that plants share nothing but buses."""
    models, place = case.plants.models[plant], f"dynamics.models: plant {case.plants.names[plant]}"
    for name, parameters in models.items():
        _check_names(place, name, parameters)
    if sum("gen" in _own_parameters(name) for name in models) != 1:
        raise InputError(f"{place}: needs exactly one machine or converter model, such as GENROU or REGCA1")
    rows: AndesCase = {}
    for name, parameters in models.items():
        unused = unused_parameters(name, parameters)
        used = {key: value for key, value in parameters.items() if key not in unused}
        row = {**_implied(case, plant, name), **_given(case, plant, name, used, place)}
        for reference, (meter, remote) in _METERS.items():
            if reference in _own_parameters(name):
                row[reference] = f"{device_id(name, plant)}_{reference}"
                bus = row.get(remote, int(case.bus_ids[case.plants.bus[plant]]))
                rows.setdefault(meter, []).append(
                    {"idx": row[reference], "bus": bus, "fn": case.frequency_hz}
                )
        _check_complete(place, name, row)
        rows.setdefault(name, []).append(row)
    return rows


def _implied(case: Case, plant: int, name: str) -> dict[str, Any]:
    bus = case.plants.bus[plant]
    known = {
        "idx": device_id(name, plant),
        "name": f"{name} {case.plants.names[plant]}",
        "bus": int(case.bus_ids[bus]),
        "gen": static_id(plant),
        "Sn": float(case.plants.mva[plant]),
        "Vn": bus_kv(case, bus),
        "fn": case.frequency_hz,
    }
    for reference, group in _SIBLINGS.items():
        for sibling in case.plants.models[plant]:
            if model_catalogue()[sibling].group == group:
                known[reference] = device_id(sibling, plant)
    return {key: value for key, value in known.items() if key in _own_parameters(name)}


def _given(
    case: Case, plant: int, name: str, parameters: dict[str, float | str], place: str
) -> dict[str, Any]:
    row: dict[str, Any] = {}
    for key, value in parameters.items():
        where = f"{place}: {name}.{key}"
        if key == "line":
            row[key] = line_id(monitored := monitored_row(case, str(value), where), 0)
            # A branch is measured at the plant's bus if it ends there, and else at the bus named first.
            own, second = case.bus_ids[[case.plants.bus[plant], case.branches.to_bus[monitored]]]
            end = own if own in case.corridor(monitored) else int(str(value).split("-")[0])
            row["from_bus2"] = int(end == second)
        elif key == "syn2":
            other = case.plants.names.index(str(value)) if value in case.plants.names else None
            if other is None or (machine := main_model(case, other)) is None:
                raise InputError(f"{where}: no plant named {value} has a machine in every year of this one")
            row[key] = device_id(machine, other)
        elif key in _REMOTE_BUSES:
            if (bus := int(_number(value, where))) and bus not in case.position:
                raise InputError(f"{where}: bus {bus} does not exist in every year of this plant")
            row.update({key: bus} if bus else {})
        else:
            row[key] = _number(value, where)
    if model_catalogue()[name].group == "SynGen":
        if "H" in row:
            row["M"] = 2 * row.pop("H")
        if row.get("M") == 0:
            row["M"] = INFINITE_M_S
    return row


def monitored_row(case: Case, corridor: str, where: str) -> int:
    """The first branch row in a corridor that is written as "15-16"."""
    for row in range(len(case.branches.x_pu)):
        if corridor.replace(" ", "") in {
            f"{a}-{b}" for a, b in (case.corridor(row), case.corridor(row)[::-1])
        }:
            return row
    raise InputError(f"{where}: no branch or candidate joins {corridor}")


def _number(value: float | str, where: str) -> float:
    try:
        return float(value)
    except ValueError:
        raise InputError(f"{where}: {value!r} is not a number") from None


@cache
def _own_parameters(name: str) -> dict[str, Any]:
    model = model_catalogue()[name]
    return {key: parameter for key, parameter in model.params.items() if key not in model.params_ext}


def _check_names(place: str, name: str, parameters: dict[str, float | str]) -> None:
    dynamic = [key for key, model in model_catalogue().items() if model.flags.tds and not model.flags.pflow]
    if name not in dynamic:
        raise InputError(f"{place}: ANDES has no dynamic model {name}{_suggestion(name, dynamic)}")
    allowed = [*_own_parameters(name), *(["H"] if model_catalogue()[name].group == "SynGen" else [])]
    if unknown := [key for key in parameters if key not in allowed]:
        raise InputError(*(f"{place}: {name} has no parameter {k}{_suggestion(k, allowed)}" for k in unknown))


def _check_complete(place: str, name: str, row: dict[str, Any]) -> None:
    for key, parameter in _own_parameters(name).items():
        if parameter.get_property("mandatory") and key not in row:
            need = f"a model of ANDES's group {_SIBLINGS[key]} in the same plant" if key in _SIBLINGS else key
            raise InputError(f"{place}: {name} needs {need}")
    if problem := getattr(model_catalogue()[name], "problem_with", lambda _: "")(row):
        raise InputError(f"{place}: {name}.{problem}")
    for switch in model_catalogue()[name].discrete.values():
        options = getattr(switch, "options", None)
        if options is not None and switch.u.name in row and row[switch.u.name] not in options:
            raise InputError(f"{place}: {name}.{switch.u.name} must be one of {', '.join(map(str, options))}")


def _suggestion(word: str, names: list[str]) -> str:
    by_case = {name.lower(): name for name in names}
    close = difflib.get_close_matches(word.lower(), list(by_case), n=1)
    return f"; did you mean {by_case[close[0]]}?" if close else ""
