"""Link a program with a case's network: give every named place a row of one workspace."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from itertools import accumulate

import numpy as np

from tep_ray.dynamics.compiler.program import Kernel, Name
from tep_ray.dynamics.compiler.stored import program_of
from tep_ray.dynamics.engine.machine_code import address_of
from tep_ray.dynamics.engine.newton import Calls, System, Work
from tep_ray.dynamics.engine.unrolled import Rows, fits, unrolled_lu
from tep_ray.dynamics.links import INPUTS
from tep_ray.grid.ac import empty_buses
from tep_ray.grid.admittance import admittance_of
from tep_ray.grid.case import Case
from tep_ray.numerics.lanes import lane_array
from tep_ray.numerics.sparse_lu import Elimination, Entry, analyse
from tep_ray.values import Floats, Ints

MOST_UNITS_TOGETHER = 100  # of more, too often one needs new factors for all to get them


@dataclass(frozen=True, eq=False)
class Layout:
    """A case ready to simulate. Its workspace is rewritten whole by each run, so nothing carries over."""

    system: System
    work: Work
    plant_p: Floats  # the power flow's inputs to the workspace, by plant and then by converter
    plant_q: Floats
    mismatch: Floats
    checked: tuple[str, ...]  # the device behind each row of `mismatch`
    widened: Floats
    limits: tuple[Name, ...]  # the device and the limit behind each row of `widened`
    machine_plants: Ints
    inertia_mws: Floats


@lru_cache(maxsize=16)
def layout_of(case: Case) -> Layout:
    program, admittance = program_of(case), admittance_of(case)
    plant_of, units, first_link = dict(program.plant_of), program.units, len(case.plants.names)
    plants = first_link + len(case.converters.bus)
    buses = [(kind, bus) for bus in case.position for kind in ("angle", "voltage")]
    smooth = buses + [name for unit in units for name in unit.states]
    unknown = {
        name: k for k, name in enumerate(smooth + [name for unit in units for name in unit.algebraics])
    }
    own_entries = [
        (unknown[p[1]], unknown[p[2]]) for u in units for p in u.jacobian.places if p[0] == "jacobian"
    ]
    blocks = tuple(tuple(unknown[name] for name in unit.states + unit.algebraics) for unit in units)
    plan, entry = _elimination(len(unknown), (*admittance.jacobian_entries(), *own_entries), blocks)
    by_units = len(plan.blocks) > 1

    def numbered(kind: str) -> dict[Name, int]:
        names = [
            (u, *p[1:]) if kind == "held" else p[1:]
            for u, unit in enumerate(units)
            for p in unit.start.places
            if p[0] == kind
        ]
        return {name: k for k, name in enumerate(names)}

    memory, held, checked, limits = map(numbered, ("last", "held", "mismatch", "widened"))
    sizes = {
        "z": len(unknown),
        "residual": len(unknown),
        "last": len(memory),
        "next": len(memory),
        "held": len(held),
    }
    sizes |= {
        "clock": 2,
        "mode": len(units) if by_units else 1,
        "running": plants,
        "p": plants,
        "q": plants,
        "mismatch": len(checked),
    }
    sizes |= {"widened": len(limits), "renewed": 1, "jacobian": len(entry), "factors": len(entry)}
    sizes["inputs"] = len(INPUTS) * len(case.links.names) * bool(case.links.controls)
    first = dict(zip(sizes, accumulate([0, *sizes.values()]), strict=False))
    workspace = lane_array(sum(sizes.values()))
    part = {name: workspace[first[name] : first[name] + size] for name, size in sizes.items()}

    def row(unit: int, place: Name) -> int:
        match place:
            case ("residual", name):
                return first["residual"] + unknown[name]
            case ("jacobian", equation, variable):
                return first["jacobian"] + entry[unknown[equation], unknown[variable]]
            case ("last" | "next" as kind, *name):
                return first[kind] + memory[tuple(name)]
            case ("held", k):
                return first["held"] + held[unit, k]
            case ("clock", kind):
                return first["clock"] + (kind == "step")
            case ("mode",):
                return first["mode"] + unit * by_units
            case ("input", device, name):
                return first["inputs"] + len(INPUTS) * (plant_of[device] - first_link) + INPUTS.index(name)
            case ("mismatch", device):
                return first["mismatch"] + checked[device,]
            case ("widened", *name):
                return first["widened"] + limits[tuple(name)]
            case ("running" as kind, device) | ("start", "p" | "q" as kind, device):
                return first[kind] + plant_of[device]
            case ("start", *name):  # when the start runs, the buses still hold the power flow
                return unknown[tuple(name)]
        return unknown[place]

    machines = [device for device, _ in program.machines]
    watched = [[memory[m, "delta"], memory[m, "omega"], memory[m, "omega", "rate"]] for m in machines]
    rows = Rows(*(first[name] for name in ("jacobian", "factors", "residual", "renewed")))
    lu = ([], []) if by_units else unrolled_lu(plan, rows)
    factorise, solve = (_calls([Kernel(listing, (), ()) for listing in listings], row) for listings in lu)
    system = System(
        start=_calls([unit.start for unit in units], row),
        residual=_calls([unit.residual for unit in units], row),
        jacobian=_calls([unit.jacobian for unit in units], row),
        memory=_calls([unit.memory for unit in units], row),
        factorise=factorise,
        solve=solve,
        pattern=admittance.pattern(entry),
        plan=plan,
        smooth=len(smooth),
        machines=np.array(watched, np.int64).reshape(-1, 3),
    )
    arrays = {name: part[name] for name in Work._fields if name in part}
    arrays |= {name: lane_array(len(unknown)) for name in ("accepted", "slope", "bend", "moved")}
    arrays |= {"all": workspace, "factored_mode": lane_array(sizes["mode"]), "unconverged": lane_array(1)}
    work = Work(**arrays, buses=empty_buses(len(case.bus_ids), case.load_mix is not None))
    return Layout(
        system=system,
        work=work,
        plant_p=part["p"],
        plant_q=part["q"],
        mismatch=part["mismatch"],
        checked=tuple(device for (device,) in checked),
        widened=part["widened"],
        limits=tuple(limits),
        machine_plants=np.array([plant_of[m] for m in machines], np.int64),
        inertia_mws=np.array([inertia for _, inertia in program.machines], float),
    )


def _elimination(
    size: int, pattern: tuple[Entry, ...], blocks: tuple[tuple[int, ...], ...]
) -> tuple[Elimination, dict[Entry, int]]:
    """A small grid's LU is unrolled. In a larger one each unit is a block."""
    if len(blocks) <= MOST_UNITS_TOGETHER and fits(len(set(pattern))):
        plan, entry = _analysed(size, pattern, ())
        if fits(plan.entries, len(plan.updated.first)):
            return plan, entry
    return _analysed(size, pattern, blocks)


_analysed = lru_cache(maxsize=4)(analyse)  # as a rule, a study's years have one pattern


def _calls(kernels: list[Kernel], row: Callable[[int, Name], int]) -> Calls:
    table: list[tuple[int, int, int]] = []
    rows: list[int] = []
    constants: list[float] = []
    for unit, kernel in enumerate(kernels):
        table.append((address_of(kernel.listing), len(rows), len(constants)))
        rows += [row(unit, place) for place in kernel.places]
        constants += kernel.constants
    return Calls(
        np.array(table, np.int64).reshape(-1, 3), np.array(rows, np.uint32), np.array(constants, float)
    )
