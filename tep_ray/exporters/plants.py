"""An export's generators: plants, stores, and the condensers, STATCOMs and batteries that a plan builds."""

import math
from typing import Any

import numpy as np

from tep_ray.exporters.dyr import source_impedance
from tep_ray.exporters.editing import DIGITS, Editing, differs
from tep_ray.exporters.raw_text import Line
from tep_ray.grid.equipment import Plants
from tep_ray.grid.operating import as_dispatched
from tep_ray.grid.storage import STORAGE, new_stores
from tep_ray.importers.voltage_controls import NO_LIMIT_MVAR
from tep_ray.notices import Notice
from tep_ray.scenario.identifiers import free_ids, unit_ids
from tep_ray.scenario.places import Placed
from tep_ray.scenario.rows import Plant

NOTICEABLE_PU, NOTICEABLE_MVAR = 1e-3, 0.1
_PROJECT_IDS = {"condenser": "SC", "statcom": "ST", "battery": "B1"}


def write_plants(editing: Editing) -> None:
    scenario, plants = editing.state.scenario, as_dispatched(editing.state.uncommitted, ()).case.plants
    at = {name: k for k, name in enumerate(plants.names) if plants.standing[k]}
    first, ids = {row["name"]: row for row in editing.source.rows("plants")}, unit_ids(scenario)
    taken = [(plant.bus, ids[plant.name]) for plant in scenario.plants]
    rows = list(scenario.plants)
    new = [(row.name, row.bus, "battery") for row in new_stores(scenario)]
    new += [(row.name, row.bus or 0, row.kind) for row in scenario.projects if row.kind in _PROJECT_IDS]
    for name, at_bus, kind in new:
        there, wish = [own for bus, own in taken if bus == at_bus], _PROJECT_IDS[kind]
        ids[name] = next(free_ids(there)) if wish in there else wish
        taken.append((at_bus, ids[name]))
        rows.append(Plant(name=name, bus=at_bus, kind=STORAGE if kind == "battery" else kind, max_mw=0))
    for plant in rows:
        was, k = first.get(plant.name), at.get(plant.name)
        lines = editing.lines_of(was, "generator")
        runs = k is not None and editing.case.plants.standing[k] and editing.is_live(plant.bus)
        if not lines and was and _is_within_another_record(editing, plant, was, k if runs else None):
            continue
        if lines and was:
            line = lines[0]
            _carry_over(editing, line, plant, was, runs)
        elif k is not None:
            line, was = _add(editing, plant, ids[plant.name], runs), None
        else:
            continue
        line.label = f"unit {line.record.bus('I')}({line.record.text('ID', '1')}), {plant.name}"
        editing.units[plant.name] = line
        editing.expected[line]["plants"] = {"name": plant.name}
        if k is not None:
            _set_limits(editing, line, plants, k, was)
        if k is not None and plants.is_store[k]:
            editing.expected[line]["plants"] |= _store_columns(plants, k)
        if k is not None and runs:
            _set_output(editing, line, plant, k)
            editing.expected[line]["plants"] |= _columns(editing, plant, plants, k, was is None)


def _is_within_another_record(editing: Editing, plant: Plant, was: Placed, k: int | None) -> bool:
    """Set a load's distributed generation. A converter of the source's DC line is set with that."""
    if not (lines := editing.lines_of(was, "load")) or editing.file.version < 34:
        return plant.link is not None and bool(editing.lines_of(was, "vsc"))
    if k is None:
        lines[0].set(DGENF=int(not lines[0].record.live))
        return True
    flow = editing.solution.flow
    lines[0].set(DGENP=round(flow.plant_mw[k], DIGITS), DGENQ=round(flow.plant_mvar[k], DIGITS))
    return True


def _carry_over(editing: Editing, line: Line, plant: Plant, was: Placed, runs: bool) -> None:
    if plant.bus != was["bus"]:
        line.set(I=editing.number(plant.bus))
    bus = line.record.bus("I")
    if runs or bus not in editing.bus_lines or editing.bus_lines[bus].record.whole("IDE", 1) != 1:
        editing.set_status(line, runs, bus)  # at a load bus it is off already


def _add(editing: Editing, plant: Plant, own: str, runs: bool) -> Line:
    place = {"I": editing.number(plant.bus), "O1": editing.groups_of(plant.bus)["O1"], "STAT": int(runs)}
    return editing.file.add(
        "generator", "", ID=own, WMOD=int(plant.kind in ("wind", "solar", STORAGE)), **place
    )


def _set_limits(editing: Editing, line: Line, plants: Plants, k: int, was: Placed | None) -> None:
    """Write the limits and the base, where they are not those that the source gives."""
    given = {"PT": plants.max_mw[k], "PB": plants.min_mw[k], "MBASE": plants.mva[k]}
    for name, column in (("PT", "max_mw"), ("PB", "min_mw"), ("MBASE", "mva")):
        if was is None or differs(given[name], was.get(column)):
            line.set(**{name: given[name]})
    if was is None or plants.models[k] != editing.source.data["dynamics"]["models"].get(plants.names[k], {}):
        line.set(**source_impedance(plants.models[k]))
    if was is None and np.isnan(plants.voltage_pu[k]) and not plants.supporting[k]:
        line.set(QT=plants.q_mvar[k], QB=plants.q_mvar[k])
    elif plants.mvar_range is not None:
        for name, column, mvar in zip(
            ("QB", "QT"), ("min_mvar", "max_mvar"), plants.mvar_range[:, k], strict=True
        ):
            if math.isfinite(mvar) and (was is None or differs(mvar, was.get(column))):
                line.set(**{name: mvar})


def _set_output(editing: Editing, line: Line, plant: Plant, k: int) -> None:
    case, flow, bus = editing.case, editing.solution.flow, plant.bus
    power = complex(flow.plant_mw[k], flow.plant_mvar[k])
    if bus in editing.implied:  # the record has what reaches the grid's side of its transformer
        impedance = line.record.complex("RT", "XT") / case.plants.mva[k]
        power -= impedance * abs(power / editing.voltage_pu(bus)) ** 2
        bus = line.record.bus("I")
    line.set(PG=round(power.real, DIGITS), QG=round(power.imag, DIGITS))
    held = _held_by_its_record(editing, line, k) or held_bus(editing, bus, k)
    if held != bus or line.record.whole("IREG") not in (0, line.record.bus("I")):
        line.set(IREG=0 if held == bus else editing.number(held))
        line.set(NREG=0 if "IREG" in line.before else line.record.whole("NREG"))
    line.set(VS=editing.voltage_pu(held))
    if abs(editing.voltage_pu(held) - editing.voltage_pu(bus)) > NOTICEABLE_PU:
        text = "A reader that ignores IREG, as ANDES's does, finds other voltages at these plants: {}."
        editing.notices.add(Notice.note("remote_control", text, "--portable suits it."), plant.name)
    least, most = line.record.number("QB", -NO_LIMIT_MVAR), line.record.number("QT", NO_LIMIT_MVAR)
    if not least - NOTICEABLE_MVAR <= power.imag <= most + NOTICEABLE_MVAR:
        text = "The case solves as written only without reactive limits, which these plants pass: {}."
        editing.notices.add(Notice.security("beyond_reactive_limits", text), plant.name)


def _held_by_its_record(editing: Editing, line: Line, k: int) -> int | None:
    """Return the IREG of a converter with a fixed Mvar in the study, where keeping it gives that solution."""
    case, plants, remote = editing.case, editing.case.plants, line.record.whole("IREG")
    if plants.regulated_bus is None or remote not in case.position or not editing.is_live(remote):
        return None
    holding = ~np.isnan(plants.voltage_pu)
    rivals = (plants.bus == plants.bus[k]) | (plants.regulated_bus == case.position[remote])
    return None if (holding & rivals).any() else remote


def held_bus(editing: Editing, bus: int, k: int) -> int:
    """Return the bus that a plant holds. Those at one bus hold the same, as PSS/E requires."""
    case, plants = editing.case, editing.case.plants
    if editing.portable or plants.regulated_bus is None or plants.bus[k] in editing.solution.slacks:
        return bus
    beside = (
        (plants.bus == plants.bus[k]) & ~np.isnan(plants.voltage_pu) & (plants.regulated_bus != plants.bus)
    )
    remote = [each for each in plants.regulated_bus[beside] if each not in editing.solution.slacks]
    buses = [int(case.bus_ids[each]) for each in remote]
    return next((each for each in buses if editing.is_live(each) and each not in editing.implied), bus)


def _store_columns(plants: Plants, k: int) -> dict[str, Any]:
    """Return what an import must make of a store, whose energy no field holds."""
    stores = plants.stores
    assert stores is not None
    [own] = np.flatnonzero(stores.plant == k)
    row = {"energy_mwh": float(stores.energy_mwh[own]), "efficiency": float(stores.efficiency[own])}
    return {"kind": STORAGE, "storage": row}


def _columns(editing: Editing, plant: Plant, plants: Plants, k: int, is_new: bool) -> dict[str, Any]:
    """Return what an import must make of a plant that runs."""
    holds = not np.isnan(editing.case.plants.voltage_pu[k]) or plants.supporting[k]
    columns = {"min_mw": float(plants.min_mw[k]), "max_mw": float(plants.max_mw[k]), "link": plant.link}
    if plants.is_store[k]:  # whose range is in its row of `storage`
        columns |= {"min_mw": 0.0, "max_mw": 0.0}
    columns |= {"never_fails": plant.never_fails, "holds_voltage": bool(holds)}
    if is_new:
        columns["kind"] = plant.kind
    if is_new and holds and plants.mvar_range is not None:
        limits = zip(("min_mvar", "max_mvar"), plants.mvar_range[:, k].tolist(), strict=True)
        columns |= {column: mvar for column, mvar in limits if math.isfinite(mvar)}
    return columns
