"""Link a program with a case's network: one system of equations, its plan of factors and its machine code."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tep_ray.counting import counting
from tep_ray.dynamics.compiler.program import Kernel, Name
from tep_ray.dynamics.compiler.stored import program_of
from tep_ray.dynamics.engine.blocks import blocks_of
from tep_ray.dynamics.engine.machine_code import address_of
from tep_ray.dynamics.engine.system import Calls, System, Work
from tep_ray.dynamics.engine.unrolled import fits, unrolled_factorise, unrolled_solve
from tep_ray.dynamics.engine.workspace import Workspace
from tep_ray.dynamics.start_limits import StartLimit
from tep_ray.grid.admittance import admittance_of
from tep_ray.grid.case import Case
from tep_ray.numerics.sparse_lu import Elimination, Entry, analyse
from tep_ray.numerics.vector_ir import LANES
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
    limits: tuple[StartLimit, ...]
    limit_plants: Ints  # the row of `work.running` for each
    bound: Floats  # [limit, lane]
    room: Floats  # that each leaves the start
    machine_plants: Ints
    inertia_mws: Floats


@lru_cache(maxsize=16)
def layout_of(case: Case) -> Layout:
    program, admittance = program_of(case), admittance_of(case)
    units, in_network = program.units, admittance.jacobian_entries()
    buses = [(kind, bus) for bus in case.position for kind in ("angle", "voltage")]
    unknown: dict[Name, int] = {
        name: k for k, name in enumerate(buses + [name for u in units for name in u.variables])
    }
    in_units = [
        (unknown[p[1]], unknown[p[2]]) for u in units for p in u.jacobian.places if p[0] == "jacobian"
    ]
    blocks = tuple(tuple(unknown[name] for name in unit.variables) for unit in units)
    plan, entry = _elimination(len(unknown), pattern := (*in_network, *in_units), blocks)
    by_units = len(plan.blocks) > 1
    outputs = (j for i, j in in_units if i < len(buses))
    parts = blocks_of(plan, entry, blocks if by_units else (), outputs)
    space = Workspace(case, program, unknown, entry, parts)

    def calls(kernels: Iterable[Kernel]) -> Calls:
        return _calls(kernels, space.row)

    fill = set(entry.values()) - {entry[each] for each in pattern}
    added_to = {entry[i, j] for i, j in set(in_units).difference(in_network) if max(i, j) < len(buses)}
    factorise = [] if by_units else unrolled_factorise(plan, space.lu_rows, fill)
    substituted = len(plan.lower.factor) + len(plan.upper.factor) + len(plan.rows)
    forwards, back = unrolled_solve(plan, space.lu_rows) if fits(substituted) else ([], [])
    machines, plant_of = [device for device, _ in program.machines], dict(program.plant_of)
    watched = [[unknown[m, "delta"], unknown[m, "omega"], space.memory[m, "omega", "rate"]] for m in machines]
    system = System(
        start=calls(unit.start for unit in units),
        residual=calls(unit.residual for unit in units),
        jacobian=calls(unit.jacobian for unit in units),
        memory=calls(unit.memory for unit in units),
        factorise=calls(Kernel(listing, (), ()) for listing in factorise),
        forwards=calls(Kernel(listing, (), ()) for listing in forwards),
        back=calls(Kernel(listing, (), ()) for listing in back),
        pattern=admittance.pattern(entry),
        plan=plan,
        blocks=parts,
        unwritten=np.array(sorted(added_to | fill if by_units else added_to), np.uint32),
        machines=np.array(watched, np.int64).reshape(-1, 3),
    )
    return Layout(
        system=system,
        work=space.work,
        plant_p=space.part["p"],
        plant_q=space.part["q"],
        mismatch=space.part["mismatch"],
        checked=tuple(device for (device,) in space.checked),
        limits=tuple(
            StartLimit(plant_of[device], device.rpartition("_")[0], name, side == "upper")
            for device, name, side in space.limits
        ),
        limit_plants=np.array([plant_of[device] for device, *_ in space.limits], np.int64),
        bound=space.part["limit"],
        room=space.part["room"],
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


def _calls(kernels: Iterable[Kernel], row: Callable[[int, Name], float]) -> Calls:
    table: list[tuple[int, int, int]] = []
    rows: list[int] = []
    constants: list[float] = []
    for unit, kernel in enumerate(counting(list(kernels), "kernels")):
        table.append((address_of(kernel.listing), len(rows), len(constants)))
        rows += [int(LANES * row(unit, place)) for place in kernel.places]
        constants += kernel.constants
    return Calls(
        np.array(table, np.int64).reshape(-1, 3), np.array(rows, np.uint32), np.array(constants, float)
    )
