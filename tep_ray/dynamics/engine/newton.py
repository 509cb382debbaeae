"""Newton's method for one implicit step of a pack of lanes.

Factors are reused from step to step. Every decision is a lane's own, and every write that lasts is masked,
so a lane's result does not depend on its neighbours.

Factors and corrections are in single precision, which halves what a substitution reads. That costs no
accuracy: the residual is worked out in double, and old factors are further off than rounding takes them.

In a large grid some limiter switches at nearly every step, and the network's factors cost as much as a dozen
iterations. So there a unit renews its own factors alone, and the network keeps its earlier view of that unit
for as long as the buses converge.
"""

import math

from tep_ray.dynamics.engine.machine_code import call_listing
from tep_ray.dynamics.engine.system import System, Work, evaluate, run_units
from tep_ray.grid.ac_kernels import hold_rows, network_jacobian
from tep_ray.numerics.lanes import (
    Lanes,
    Mask,
    angle_of,
    any_of,
    copy_where,
    double,
    fill,
    get,
    kernel,
    larger,
    largest,
    put,
    put_where,
    smaller,
    sqrt,
    where,
)
from tep_ray.numerics.sparse_lu import (
    Elimination,
    clear_block,
    factorise,
    factorise_levels,
    largest_in_block,
    solve,
)
from tep_ray.values import Bools, Floats

TOLERANCE = 1e-4  # on the largest correction, as in ANDES
REMAINDER = 1e-5  # on the correction that would come next, at the rate of the last two
MAX_ITERATIONS = 16
PATIENCE = 3  # iterations on old factors
LARGE_MOVE = 0.02
CHATTER = 0.1
CYCLE = 0.3  # of a correction: with the one before, it leaves less than this if they go to and fro
NETWORK_SHARE = 0.1  # of a slow correction; with less in the buses, it is the units that need new factors
OUT_OF_DATE = -1.0  # a mode that no unit has


@kernel
def _renew_factors(system: System, work: Work, admittance: Floats, dark: Bools, lanes: Mask) -> None:
    pattern, matrix = system.pattern, work.jacobian
    for entry in system.unwritten:
        put(matrix, entry, 0.0)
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
            put_where(work.factored_mode, unit, get(work.mode, unit), changed)


@kernel
def _mark_moving_units(plan: Elimination, work: Work, lanes: Mask, least: float) -> None:
    for unit in range(len(plan.blocks) - 1):
        moving = lanes & (largest_in_block(plan, work.step, unit) > least)
        put_where(work.factored_mode, unit, OUT_OF_DATE, moving)


@kernel
def _correct(z: Floats, step: Floats, bus_rows: int, lanes: Mask, far: Mask) -> None:
    """Subtract the step. In lanes that move `far`, bus voltages move along a straight line in the plane."""
    if any_of(far):
        for row in range(0, bus_rows, 2):
            v = get(z, row + 1)
            along, across = v - double(get(step, row + 1)), -v * double(get(step, row))
            put_where(step, row, -angle_of(along, across), far)
            put_where(step, row + 1, v - sqrt(along * along + across * across), far)
    for row in range(len(z)):
        put_where(z, row, get(z, row) - double(get(step, row)), lanes)


@kernel
def _against_last(step: Floats, moved: Floats) -> tuple[Lanes, Mask]:
    """How far this step and the one before are from cancelling, and whether it turns back."""
    gap, product = fill(0.0), fill(0.0)
    for row in range(len(step)):
        now, before = double(get(step, row)), double(get(moved, row))
        gap, product = larger(gap, abs(now + before)), product + now * before
    return gap, product < 0.0


@kernel
def _shorten(step: Floats, share: Lanes, moved: Floats) -> None:
    for row in range(len(step)):
        put(step, row, share * double(get(step, row)))
        put(moved, row, get(step, row))


@kernel
def solve_step(
    system: System, work: Work, admittance: Floats, dark: Bools, lanes: Mask, stale: Mask
) -> tuple[Mask, Lanes]:
    """Iterate the given lanes from the guess in `z`, and return those that converged and their iterations.

    `next` then holds the memory that the step leaves. Newton's method can go to and fro for three reasons. At
    a kink it visits either side in turn: then it takes half a correction. In a controller of high gain it
    leaps from one limit to the other, over the solution: then each turn halves its reach. And a switch may
    have no consistent position: that step is accepted, as in ANDES, and counted.
    """
    step, converged, size, reach = work.step, lanes & ~lanes, fill(0.0), fill(math.inf)
    by_units, iterations = len(system.plan.blocks) > 1, fill(0.0)
    evaluate(system, work, admittance, dark)
    for iteration in range(MAX_ITERATIONS):
        stale &= lanes
        iterations += where(lanes, 1.0, 0.0)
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
        in_buses, in_units = largest(step[: len(dark)]), largest(step[len(dark) :])
        before, size = size, where(in_units < math.inf, larger(in_buses, in_units), in_units)
        done = (size <= TOLERANCE) | ((size * size <= REMAINDER * before) & (size <= 10 * TOLERANCE))
        slow = iteration + 1 >= PATIENCE
        least = TOLERANCE if slow else LARGE_MOVE
        if by_units and any_of(lanes & ~done & (in_units > least)):
            _mark_moving_units(system.plan, work, lanes & ~done, least)
        cycles = lanes & ~lanes
        if iteration >= PATIENCE:
            gap, turns = _against_last(step, work.moved)
            leaps = (size > CHATTER) & (size > 0.4 * before) & (in_buses < LARGE_MOVE)
            reach = where(leaps & turns, 0.5 * smaller(size, reach), reach)
            reach = where(leaps & ~turns & (reach < math.inf), smaller(0.5 * size, reach), reach)
            cycles = (gap < CYCLE * size) & ~(reach < math.inf)
            repeats = gap <= (TOLERANCE if iteration > 2 * PATIENCE else -1.0)
            if iteration == MAX_ITERATIONS - 1:
                repeats |= reach < math.inf
            excused = lanes & ~done & repeats & (in_buses < CHATTER)
            put(work.unconverged, 0, get(work.unconverged, 0) + where(excused, 1.0, 0.0))
            done |= excused
        if slow:
            _shorten(step, where(size > reach, reach / size, where(cycles & ~done, 0.5, 1.0)), work.moved)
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
    return converged, iterations
