"""Newton's method for one implicit step of a pack of lanes.

Factors are reused from step to step. Every decision is a lane's own, and every write that lasts is masked,
so a lane's result does not depend on its neighbours.
"""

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
    sqrt,
    where,
)
from tep_ray.numerics.sparse_lu import Elimination, Indices, factorise, solve
from tep_ray.values import Bools, Floats, Ints

TOLERANCE = 1e-4  # on the largest correction, as in ANDES
REMAINDER = 1e-5  # on the correction that would come next, at the rate of the last two
MAX_ITERATIONS = 16
PATIENCE = 3  # iterations on old factors
LARGE_MOVE = 0.02
CHATTER = 0.1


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
    mode: Floats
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
    put(work.mode, 0, 0.0)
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
def _undone(step: Floats, moved: Floats) -> Lanes:
    """How far this step and the one before are from cancelling."""
    gap = fill(0.0)
    for row in range(len(step)):
        gap = larger(gap, abs(get(step, row) + get(moved, row)))
        put(moved, row, get(step, row))
    return gap


@kernel
def solve_step(system: System, work: Work, admittance: Floats, dark: Bools, lanes: Mask, stale: Mask) -> Mask:
    """Iterate the given lanes from the guess in `z`, and return those that converged.

    `next` then holds the memory that the step leaves.
    """
    step, converged, size = work.residual, lanes & ~lanes, fill(0.0)
    evaluate(system, work, admittance, dark)
    for iteration in range(MAX_ITERATIONS):
        stale = lanes & (stale | (get(work.mode, 0) != get(work.factored_mode, 0)))
        if any_of(stale):
            _renew_factors(system, work, admittance, dark, stale)
        if len(system.solve.table):
            run_units(system.solve, work.all)
        else:
            solve(system.plan, work.factors, step)
        before, size = size, largest(step, len(step))
        done = (size <= TOLERANCE) | ((size * size <= REMAINDER * before) & (size <= 10 * TOLERANCE))
        if iteration >= 2 * PATIENCE:
            # A switch with no consistent position sends Newton to and fro. ANDES accepts that too.
            repeats = _undone(step, work.moved) <= (TOLERANCE if iteration > 2 * PATIENCE else -1.0)
            excused = lanes & ~done & repeats & (largest(step, len(dark)) < CHATTER)
            put(work.unconverged, 0, get(work.unconverged, 0) + where(excused, 1.0, 0.0))
            done |= excused
        lanes &= size < 1e9
        far = lanes & (largest(step, len(dark)) > LARGE_MOVE)
        _correct(work.z, step, len(dark), lanes, far)
        converged |= lanes & done
        lanes &= ~done
        if not any_of(lanes):
            break
        evaluate(system, work, admittance, dark)
        stale = lanes if iteration + 1 >= PATIENCE else far
    run_units(system.memory, work.all)
    return converged
