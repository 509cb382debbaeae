"""From a case's plants to a program: the passes in order."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from tep_ray.counting import counting
from tep_ray.dynamics.andes_case import Row, as_case, bus_row, converter_row, generator_row, line_row
from tep_ray.dynamics.andes_setup import new_system
from tep_ray.dynamics.compiler.device import Device
from tep_ray.dynamics.compiler.equations import read_equations
from tep_ray.dynamics.compiler.expression import UnsupportedError
from tep_ray.dynamics.compiler.listing import print_listing
from tep_ray.dynamics.compiler.program import Kernel, Program, Unit
from tep_ray.dynamics.compiler.step import Assignments, trapezoidal_step
from tep_ray.dynamics.devices import monitored_row, plant_devices, static_id
from tep_ray.dynamics.links import converter_id, link_device, link_id
from tep_ray.errors import InputError
from tep_ray.grid.case import LINK_MODELS, Case, islands
from tep_ray.numerics.sparse_lu import StructurallySingularError, analyse

# From a unit's plants, and a way to compile it, to the unit.
Recall = Callable[[Sequence[int], Callable[[], Unit]], Unit]


def compile_plants(case: Case, recall: Recall) -> Program:
    system, plant_of = _system(case)
    devices = [Device(model, uid) for model in system.exist.tds.values() for uid in range(model.n)]
    devices = [
        device
        for device in devices
        if device.model.group not in ("StaticGen", "ACLine") and device.idx in plant_of
    ]
    partners = [(plant_of[d.idx], plant_of[other]) for d in devices if (other := _second_machine(d))]
    unit_of = islands(
        len(case.plants.names) + len(case.converters.bus), *np.array(partners, np.int64).reshape(-1, 2).T
    )
    units, unsupported = [], []
    by_unit = defaultdict[int, list[Device]](list)
    for device in devices:
        by_unit[unit_of[plant_of[device.idx]]].append(device)
    for members in counting([by_unit[label] for label in sorted(by_unit)], "plants"):
        try:
            units.append(recall(sorted({plant_of[d.idx] for d in members}), partial(_unit, members)))
        except UnsupportedError as error:
            plant = plant_of[members[0].idx]
            models = ", ".join(case.plants.models[plant])  # a link's are all ours
            unsupported.append(f"plant {case.plants.names[plant]} ({models}) uses {error}")
    machines = [
        (d.idx, float(d.mine(d.model.M.v)) * case.base_mva) for d in devices if d.model.group == "SynGen"
    ]
    machines.sort(key=lambda machine: plant_of[machine[0]])
    return Program(tuple(units), tuple(plant_of.items()), tuple(machines), tuple(unsupported))


def _system(case: Case) -> tuple[Any, dict[str, int]]:
    """An ANDES system of the plants alone, which converts their parameters and resolves their references."""
    rows: list[Row] = [bus_row(case, bus) for bus in range(len(case.bus_ids))]
    plant_of: dict[str, int] = {}
    lines: set[int] = set()
    for plant, models in enumerate(case.plants.models):
        if models:
            own = [(model, row) for model, devices in plant_devices(case, plant).items() for row in devices]
            rows += [("PV", generator_row(case, plant)), *own]
            plant_of |= dict.fromkeys([static_id(plant), *(row["idx"] for _, row in own)], plant)
            lines |= {
                monitored_row(case, str(given["line"]), "") for given in models.values() if "line" in given
            }
    for controls in case.links.controls:
        # A link's device counts as its first converter's, and the converters follow the plants.
        for k in np.flatnonzero(case.converters.link == controls.link).tolist():
            rows.append(("PV", converter_row(case, k)))
            plant_of[converter_id(k)] = len(case.plants.names) + k
        rows.append(
            (LINK_MODELS[controls.model], link_device(case, controls, np.ones(len(case.bus_ids), bool)) or {})
        )
        plant_of[link_id(controls)] = len(case.plants.names) + controls.link
    system = new_system(as_case(case, rows + [line_row(case, row, 0) for row in sorted(lines)]))
    if not system.setup():
        raise InputError("dynamics.models: ANDES cannot resolve the references between these models")
    return system, plant_of


def _second_machine(device: Device) -> str | None:
    return device.mine(device.model.syn2.v) if "syn2" in device.model.params else None


def _unit(devices: list[Device]) -> Unit:
    step = trapezoidal_step(read_equations(devices), [d.idx for d in devices if d.model.group == "SynGen"])
    own = {name: k for k, name in enumerate(step.variables)}
    try:
        analyse(
            len(own),
            [(own[row], own[column]) for _, row, column in step.jacobian if {row, column} <= set(own)],
        )
    except StructurallySingularError:
        raise UnsupportedError("an equation that does not determine its own variable") from None
    start, residual, jacobian, memory = map(_kernel, (step.start, step.residual, step.jacobian, step.memory))
    return Unit(start, residual, jacobian, memory, tuple(step.variables))


def _kernel(assignments: Assignments) -> Kernel:
    listing = print_listing(assignments)
    return Kernel(listing.text, tuple(listing.places), tuple(listing.constants))
