"""A large grid in parts: each unit is eliminated by itself, and the network that is left in blocks of 2 by 2.

Some limiter switches there at nearly every step. That unit then needs new factors and several iterations,
while the buses and all other units have converged in one. So it takes them alone, with the buses held.
"""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from tep_ray.dynamics.engine.corrections import (
    LARGE_MOVE,
    MAX_ITERATIONS,
    PATIENCE,
    TOLERANCE,
    is_small,
    restrain,
)
from tep_ray.dynamics.engine.machine_code import call_listing
from tep_ray.dynamics.engine.system import Blocks, System, Topology, Work
from tep_ray.numerics.lanes import (
    Lanes,
    Mask,
    any_of,
    double,
    fill,
    fma,
    get,
    inner_kernel,
    larger,
    largest,
    put,
    put_where,
)
from tep_ray.numerics.sparse_blocks import BlockLU, analyse_blocks, factorise_blocks
from tep_ray.numerics.sparse_lu import Elimination, Entry, clear_block, factorise_levels
from tep_ray.values import Floats

OUT_OF_DATE = -1.0  # a mode that no unit has


def blocks_of(
    plan: Elimination, entry: dict[Entry, int], units: Sequence[Sequence[int]], outputs: Iterable[int]
) -> Blocks:
    """Return the parts of a grid. Each unit is a range of rows; with none, the network is a mere stand-in."""
    unit_of = {row: unit for unit, rows in enumerate(units) for row in rows}
    order = [row for row in plan.rows.tolist() if row in unit_of]
    rank, slot = {row: k for k, row in enumerate(order)}, plan.slot.tolist()
    terms = defaultdict[tuple[int, bool], list[tuple[int, int]]](list)
    for (row, column), place in entry.items():
        if row != column and unit_of.get(row, -1) == unit_of.get(column):
            terms[row, rank[column] > rank[row]].append((slot[place], column))
    sums = [terms[row, is_upper] for row in order for is_upper in (False, True)]
    is_output = np.zeros(len(plan.pivot), bool)
    is_output[list(outputs)] = True
    bus_rows = len(plan.pivot) - len(order)
    pairs = sorted({(i // 2, j // 2) for i, j in entry if max(i, j) < bus_rows}) if units else [(0, 0)]
    # An entry that a pair of buses lacks is read from the end, where the Jacobian keeps a zero.
    kept = [entry.get((2 * i + a, 2 * j + b), len(entry)) for i, j in pairs for a in (0, 1) for b in (0, 1)]
    return Blocks(
        first=np.cumsum([bus_rows, *map(len, units)], dtype=np.uint32),
        start=np.cumsum([0, *map(len, sums)], dtype=np.uint32),
        terms=np.array([term for each in sums for term in each], np.uint32).reshape(-1, 2),
        is_output=is_output,
        network=analyse_blocks(pairs[-1][0] + 1, pairs),
        in_network=np.array(kept, np.uint32),
    )


@inner_kernel
def hold_dark_buses(plan: Elimination, topology: Topology, matrix: Floats) -> None:
    """Replace their equations by `step = 0`."""
    for bus in topology.ever_dark:
        dark = get(topology.dark, bus) > 0.0
        for row in range(2 * bus, 2 * bus + 2):
            for entry in range(plan.start[row], plan.start[row + 1]):
                put_where(matrix, entry, 1.0 if entry == plan.pivot[row] else 0.0, dark)


@inner_kernel
def renew_network(blocks: Blocks, matrix: Floats, network: BlockLU, lanes: Mask) -> None:
    """Factorise what the elimination of all units has left in the matrix."""
    for row, entry in enumerate(blocks.in_network):
        put(network.matrix, row, get(matrix, entry))
    factorise_blocks(blocks.network, network, lanes)


@inner_kernel
def renew_unit(system: System, work: Work, topology: Topology, unit: int, lanes: Mask) -> None:
    """Renew a unit's factors in these lanes."""
    plan, calls = system.plan, system.jacobian
    clear_block(plan, work.jacobian, unit)
    call_listing(calls.table, unit, work.all, calls.rows, calls.constants)
    hold_dark_buses(plan, topology, work.jacobian)
    factorise_levels(plan, work.jacobian, work.factors, lanes, plan.blocks[unit], plan.blocks[unit + 1])
    put_where(work.factored_mode, unit, get(work.mode, unit), lanes)


@inner_kernel
def _substitute(plan: Elimination, blocks: Blocks, factors: Floats, x: Floats, unit: int) -> None:
    """Solve a unit's block of the equations, with no change at the buses."""
    first, end = (
        np.int64(blocks.first[unit] - blocks.first[0]),
        np.int64(blocks.first[unit + 1] - blocks.first[0]),
    )
    for turn in range(2 * (end - first)):
        is_upper = turn >= end - first
        k = 2 * end - first - 1 - turn if is_upper else first + turn
        row, own = plan.rows[k], 2 * k + is_upper
        total = get(x, row) * get(factors, plan.slot[plan.pivot[row]]) if is_upper else get(x, row)
        for term in range(blocks.start[own], blocks.start[own + 1]):
            total = fma(get(factors, blocks.terms[term, 0]), get(x, blocks.terms[term, 1]), total)
        put(x, row, total)


@inner_kernel
def solve_unit(
    system: System, work: Work, topology: Topology, unit: int, lanes: Mask, size: Lanes
) -> tuple[Mask, Lanes]:
    """Iterate a unit whose last correction had this size, with the buses held.

    Return the lanes in which it has not converged, and how far the variables that the buses see have moved.
    """
    blocks, calls = system.blocks, system.residual
    first, end = blocks.first[unit], blocks.first[unit + 1]
    z, step, reach = work.z[first:end], work.step[first:end], fill(math.inf)
    for row in range(len(z)):
        put(work.unit_start, row, get(z, row))
    for iteration in range(1, MAX_ITERATIONS):
        put(work.mode, unit, 0.0)
        call_listing(calls.table, unit, work.all, calls.rows, calls.constants)
        changed = lanes & (get(work.mode, unit) != get(work.factored_mode, unit))
        if any_of(changed):
            renew_unit(system, work, topology, unit, changed)
        _substitute(system.plan, blocks, work.factors, work.step, unit)
        before, size = size, largest(step)
        reach, _ = restrain(step, work.unit_moved, iteration, (size, before), reach, fill(0.0))
        for row in range(len(z)):
            put_where(z, row, get(z, row) - double(get(step, row)), lanes & (size < 1e9))
        lanes &= ~is_small(size, before)
        if not any_of(lanes):
            break
        least = TOLERANCE if iteration + 1 >= PATIENCE else LARGE_MOVE
        put_where(work.factored_mode, unit, OUT_OF_DATE, lanes & (size > least))
    shift = fill(0.0)
    for row in range(len(z)):
        if blocks.is_output[first + row]:
            shift = larger(shift, abs(get(z, row) - get(work.unit_start, row)))
    return lanes, shift
