"""Newton's method for one implicit step of a pack of lanes.

Factors are reused from step to step. Every decision is a lane's own, and every write that lasts is masked,
so a lane's result does not depend on its neighbours.

In a large grid some limiter switches at nearly every step, and the network's factors cost as much as a dozen
iterations. So there a unit renews its own factors alone, and the network keeps its earlier view of that unit
for as long as the buses converge.
"""

import math
from typing import NamedTuple

from tep_ray.dynamics.engine.machine_code import call_listing
from tep_ray.grid.ac_kernels import Buses, Pattern, hold_rows, network_jacobian, network_residual
from tep_ray.numerics.lanes import (
    Lanes,
    Mask,
    any_of,
    atan2,
    clear,
    copy_where,
    fill,
    get,
    kernel,
    larger,
    largest,
    put,
    smaller,
    sqrt,
    where,
)
from tep_ray.numerics.sparse_lu import (
    Elimination,
    Indices,
    clear_block,
    factorise,
    factorise_levels,
    largest_in_block,
    solve,
)
from tep_ray.values import Bools, Floats, Ints

TOLERANCE = 1e-4  # on the largest correction, as in ANDES
REMAINDER = 1e-5  # on the correction that would come next, at the rate of the last two
MAX_ITERATIONS = 16
PATIENCE = 3  # iterations on old factors
LARGE_MOVE = 0.02
CHATTER = 0.1
NETWORK_SHARE = 0.1  # of a slow correction; with less in the buses, it is the units that need new factors
OUT_OF_DATE = -1.0  # a mode that no unit has


class Calls(NamedTuple):
    """One kernel for each unit: `table[unit]` is its address, and where its rows and constants begin."""

    table: Ints
    rows: Indices
    constants: Floats


class System(NamedTuple):
    start: Calls
    residual: Calls
    jacobian: Calls
    memory: Calls
    factorise: Calls  # these two are empty where `plan` is run by loops
    solve: Calls
    pattern: Pattern
    plan: Elimination
    smooth: int  # the unknowns that are extrapolated: buses and states
    machines: Ints  # [machine, (angle, speed, accelerating power)]: rows of the memory


class Work(NamedTuple):
    """Lane arrays. Those up to `running` are parts of `all`, which the generated kernels address."""

    all: Floats
    z: Floats
    residual: Floats
    jacobian: Floats
    last: Floats
    next: Floats
    clock: Floats  # time and step
    mode: Floats  # of each unit if the plan has blocks, or else their sum
    renewed: Floats
    factors: Floats
    inputs: Floats
    running: Floats
    factored_mode: Floats
    unconverged: Floats  # how many steps were accepted although Newton's method went to and fro
    accepted: Floats  # z at the end of the last step, with its first two divided differences
    slope: Floats
    bend: Floats
    moved: Floats
    buses: Buses


@kernel
def run_units(calls: Calls, workspace: Floats) -> None:
    for unit in range(len(calls.table)):
        call_listing(calls.table, unit, workspace, calls.rows, calls.constants)


@kernel
def evaluate(system: System, work: Work, admittance: Floats, dark: Bools) -> None:
    """The residual at `z`."""
    network_residual(system.pattern, admittance, work.buses, work.z, work.residual)
    clear(work.mode)
    run_units(system.residual, work.all)
    for row in range(len(dark)):
        if dark[row]:
            put(work.residual, row, 0.0)


@kernel
def _renew_factors(system: System, work: Work, admittance: Floats, dark: Bools, lanes: Mask) -> None:
    pattern, matrix = system.pattern, work.jacobian
    clear(matrix)
    network_jacobian(pattern, admittance, work.buses, work.z, matrix)
    run_units(system.jacobian, work.all)
    # A bus's residual is a current in the frame of its own voltage. Without the turning of that frame this is
    # Newton's method in rectangular coordinates, where the network is linear and a fault is solved at once.
    for bus in range(len(pattern.start) - 1):
        p_by_angle, q_by_angle = pattern.place[pattern.start[bus], 0], pattern.place[pattern.start[bus], 2]
        put(matrix, p_by_angle, get(matrix, p_by_angle) + get(work.residual, 2 * bus + 1))
        put(matrix, q_by_angle, get(matrix, q_by_angle) - get(work.residual, 2 * bus))
    hold_rows(system.plan, dark, matrix)
    if len(system.factorise.table):
        put(work.renewed, 0, where(lanes, 1.0, 0.0))
        run_units(system.factorise, work.all)
    else:
        factorise(system.plan, matrix, work.factors, lanes)
    copy_where(lanes, work.mode, work.factored_mode)


@kernel
def _renew_units(system: System, work: Work, dark: Bools, lanes: Mask) -> None:
    """Those whose mode has changed."""
    plan, calls = system.plan, system.jacobian
    for unit in range(len(plan.blocks) - 1):
        changed = lanes & (get(work.mode, unit) != get(work.factored_mode, unit))
        if any_of(changed):
            clear_block(plan, work.jacobian, unit)
            call_listing(calls.table, unit, work.all, calls.rows, calls.constants)
            hold_rows(plan, dark, work.jacobian)
            factorise_levels(
                plan, work.jacobian, work.factors, changed, plan.blocks[unit], plan.blocks[unit + 1]
            )
            put(work.factored_mode, unit, where(changed, get(work.mode, unit), get(work.factored_mode, unit)))


@kernel
def _mark_moving_units(plan: Elimination, work: Work, lanes: Mask, least: float) -> None:
    for unit in range(len(plan.blocks) - 1):
        moving = lanes & (largest_in_block(plan, work.residual, unit) > least)
        put(work.factored_mode, unit, where(moving, OUT_OF_DATE, get(work.factored_mode, unit)))


@kernel
def _correct(z: Floats, step: Floats, bus_rows: int, lanes: Mask, far: Mask) -> None:
    """Subtract the step. In lanes that move `far`, bus voltages move along a straight line in the plane."""
    if any_of(far):
        for row in range(0, bus_rows, 2):
            v = get(z, row + 1)
            along, across = v - get(step, row + 1), -v * get(step, row)
            put(step, row, where(far, -atan2(across, along), get(step, row)))
            put(step, row + 1, where(far, v - sqrt(along * along + across * across), get(step, row + 1)))
    for row in range(len(z)):
        put(z, row, get(z, row) - where(lanes, get(step, row), 0.0))


@kernel
def _against_last(step: Floats, moved: Floats) -> tuple[Lanes, Mask]:
    """How far this step and the one before are from cancelling, and whether it turns back."""
    gap, product = fill(0.0), fill(0.0)
    for row in range(len(step)):
        gap = larger(gap, abs(get(step, row) + get(moved, row)))
        product += get(step, row) * get(moved, row)
    return gap, product < 0.0


@kernel
def _shorten(step: Floats, share: Lanes, moved: Floats) -> None:
    for row in range(len(step)):
        put(step, row, share * get(step, row))
        put(moved, row, get(step, row))


@kernel
def solve_step(system: System, work: Work, admittance: Floats, dark: Bools, lanes: Mask, stale: Mask) -> Mask:
    """Iterate the given lanes from the guess in `z`, and return those that converged.

    `next` then holds the memory that the step leaves. Newton's method can go to and fro for two reasons. In a
    controller of high gain it leaps from one limit to the other, over the solution: then each turn halves
    its reach. And a switch may have no consistent position: that step is accepted, as in ANDES, and counted.
    """
    step, converged, size, reach = work.residual, lanes & ~lanes, fill(0.0), fill(math.inf)
    by_units = len(system.plan.blocks) > 1
    evaluate(system, work, admittance, dark)
    for iteration in range(MAX_ITERATIONS):
        stale &= lanes
        if by_units:
            _renew_units(system, work, dark, lanes & ~stale)
        else:
            stale |= lanes & (get(work.mode, 0) != get(work.factored_mode, 0))
        if any_of(stale):
            _renew_factors(system, work, admittance, dark, stale)
        if len(system.solve.table):
            run_units(system.solve, work.all)
        else:
            solve(system.plan, work.factors, step)
        before, size, in_buses = size, largest(step, len(step)), largest(step, len(dark))
        done = (size <= TOLERANCE) | ((size * size <= REMAINDER * before) & (size <= 10 * TOLERANCE))
        slow = iteration + 1 >= PATIENCE
        if by_units:
            _mark_moving_units(system.plan, work, lanes & ~done, TOLERANCE if slow else LARGE_MOVE)
        if iteration >= PATIENCE:
            gap, turns = _against_last(step, work.moved)
            leaps = (size > CHATTER) & (size > 0.4 * before) & (in_buses < LARGE_MOVE)
            reach = where(leaps & turns, 0.5 * smaller(size, reach), reach)
            reach = where(leaps & ~turns & (reach < math.inf), smaller(0.5 * size, reach), reach)
            repeats = gap <= (TOLERANCE if iteration > 2 * PATIENCE else -1.0)
            if iteration == MAX_ITERATIONS - 1:
                repeats |= reach < math.inf
            excused = lanes & ~done & repeats & (in_buses < CHATTER)
            put(work.unconverged, 0, get(work.unconverged, 0) + where(excused, 1.0, 0.0))
            done |= excused
        if slow:
            _shorten(step, where(size > reach, reach / size, 1.0), work.moved)
        lanes &= size < 1e9
        far = lanes & (in_buses > LARGE_MOVE)
        _correct(work.z, step, len(dark), lanes, far)
        converged |= lanes & done
        lanes &= ~done
        if not any_of(lanes):
            break
        evaluate(system, work, admittance, dark)
        stale = far
        if slow:
            stale |= in_buses >= (NETWORK_SHARE * size if by_units else fill(0.0))
    run_units(system.memory, work.all)
    return converged
