"""Newton's method for one implicit step of a pack of lanes.

Factors are reused from step to step. Every decision is a lane's own, and every write that lasts is masked,
so a lane's result does not depend on its neighbours.

Factors and corrections are in single precision, which halves what a substitution reads. That costs no
accuracy: the residual is worked out in double, and old factors are further off than rounding takes them.

In a large grid some limiter switches at nearly every step, and the network's factors cost as much as several
iterations. So there a unit renews its own factors alone (`blocks`), and the network keeps its earlier view
of that unit for as long as the buses converge.
"""

import math

from tep_ray.dynamics.engine.blocks import OUT_OF_DATE, hold_dark_buses, renew_network, renew_unit, solve_unit
from tep_ray.dynamics.engine.corrections import (
    LARGE_MOVE,
    MAX_ITERATIONS,
    PATIENCE,
    REMAINDER,
    TOLERANCE,
    is_small,
    restrain,
)
from tep_ray.dynamics.engine.system import System, Topology, Work, evaluate, run_units
from tep_ray.grid.ac_kernels import network_jacobian
from tep_ray.numerics.lanes import (
    Lanes,
    Mask,
    angle_of,
    any_of,
    copy_where,
    double,
    fill,
    get,
    inner_kernel,
    larger,
    larger_magnitude,
    largest,
    put,
    put_where,
    sqrt,
    where,
)
from tep_ray.numerics.sparse_blocks import solve_blocks
from tep_ray.numerics.sparse_lu import (
    factorise,
    substitute_back,
    substitute_forwards,
)
from tep_ray.values import Floats

NETWORK_SHARE = 0.1  # of a slow correction; with less in the buses, it is the units that need new factors
ALONE_UNTIL = 8  # iterations in which units may go on alone; the rest leave time to see a cycle


@inner_kernel
def _renew_factors(system: System, work: Work, topology: Topology, lanes: Mask) -> None:
    pattern, matrix = system.pattern, work.jacobian
    for entry in system.unwritten:
        put(matrix, entry, 0.0)
    network_jacobian(pattern, topology.admittance, work.buses, work.z, matrix)
    run_units(system.jacobian, work.all)
    # A bus's residual is a current in the frame of its own voltage. Without the turning of that frame this is
    # Newton's method in rectangular coordinates, where the network is linear and a fault is solved at once.
    for bus in range(len(pattern.start) - 1):
        p_by_angle, q_by_angle = pattern.place[pattern.start[bus], 0], pattern.place[pattern.start[bus], 2]
        put(matrix, p_by_angle, get(matrix, p_by_angle) + get(work.residual, 2 * bus + 1))
        put(matrix, q_by_angle, get(matrix, q_by_angle) - get(work.residual, 2 * bus))
    hold_dark_buses(system.plan, topology, matrix)
    if len(system.factorise.table):
        put(work.renewed, 0, where(lanes, 1.0, 0.0))
        run_units(system.factorise, work.all)
    else:
        factorise(system.plan, matrix, work.factors, lanes)
        renew_network(system.blocks, matrix, work.network, lanes)
    copy_where(lanes, work.mode, work.factored_mode)


@inner_kernel
def _renew_units(system: System, work: Work, topology: Topology, lanes: Mask) -> None:
    """Those whose mode has changed."""
    for unit in range(len(work.mode)):
        changed = lanes & (get(work.mode, unit) != get(work.factored_mode, unit))
        if any_of(changed):
            renew_unit(system, work, topology, unit, changed)


@inner_kernel
def _measure_units(system: System, work: Work) -> Lanes:
    """Note the size of each unit's correction, and return the largest."""
    first, size = system.blocks.first, fill(0.0)
    for unit in range(len(first) - 1):
        put(work.unit_sizes, unit, largest(work.step[first[unit] : first[unit + 1]]))
        size = larger_magnitude(size, get(work.unit_sizes, unit))
    return size


@inner_kernel
def _solve_units(system: System, work: Work, topology: Topology, lanes: Mask) -> tuple[Mask, Mask]:
    """Iterate alone each unit that has not converged.

    Return the lanes in which one still has not, and those whose buses need not hear of any.
    """
    failed, unfelt = lanes & ~lanes, lanes
    for unit in range(len(work.mode)):
        size = get(work.unit_sizes, unit)
        moving = lanes & (size > TOLERANCE)
        if any_of(moving):
            unsolved, shift = solve_unit(system, work, topology, unit, moving, size)
            failed |= unsolved
            unfelt &= ~moving | (shift <= REMAINDER)
    return failed, unfelt & ~failed


@inner_kernel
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


@inner_kernel
def solve_step(
    system: System, work: Work, topology: Topology, lanes: Mask, stale: Mask, together: Mask
) -> tuple[Mask, Lanes]:
    """Iterate the given lanes from the guess in `z`, and return those that converged and their iterations.

    `next` then holds the memory that the step leaves. In lanes that are `stale` or `together`, no unit
    iterates alone.
    """
    step, converged, size, reach = work.step, lanes & ~lanes, fill(0.0), fill(math.inf)
    by_units, bus_rows = len(system.plan.blocks) > 1, len(work.residual)
    iterations, in_buses = fill(0.0), fill(0.0)
    together |= stale
    evaluate(system, work, topology)
    for iteration in range(MAX_ITERATIONS):
        stale &= lanes
        iterations += where(lanes, 1.0, 0.0)
        if by_units:
            _renew_units(system, work, topology, lanes & ~stale)
        else:
            stale |= lanes & (get(work.mode, 0) != get(work.factored_mode, 0))
        if any_of(stale):
            _renew_factors(system, work, topology, stale)
        run_units(system.forwards, work.all)
        if not len(system.forwards.table):
            substitute_forwards(system.plan, work.factors, step)
        if by_units:
            solve_blocks(system.blocks.network, work.network, step, step)
        run_units(system.back, work.all)
        if not len(system.back.table):
            substitute_back(system.plan, work.factors, step)
        buses_before, in_buses = in_buses, largest(step[:bus_rows])
        in_units = _measure_units(system, work) if by_units else largest(step[bus_rows:])
        before, size = size, where(in_units < math.inf, larger(in_buses, in_units), in_units)
        done, slow = is_small(size, before), iteration + 1 >= PATIENCE
        least = TOLERANCE if slow else LARGE_MOVE
        if by_units and any_of(lanes & ~done & (in_units > least)):
            for unit in range(len(work.mode)):
                moving = lanes & ~done & (get(work.unit_sizes, unit) > least)
                put_where(work.factored_mode, unit, OUT_OF_DATE, moving)
        reach, excused = restrain(step, work.moved, iteration, (size, before), reach, in_buses)
        put(work.unconverged, 0, get(work.unconverged, 0) + where(lanes & excused, 1.0, 0.0))
        done |= excused
        lanes &= size < 1e9
        far = lanes & (in_buses > LARGE_MOVE)
        _correct(work.z, step, bus_rows, lanes, far)
        alone = lanes & ~(done | far | together)
        if by_units and iteration < ALONE_UNTIL and any_of(alone):
            failed, unfelt = _solve_units(system, work, topology, alone)
            together |= failed
            done |= unfelt & is_small(in_buses, buses_before)
        converged |= lanes & done
        lanes &= ~done
        if not any_of(lanes):
            break
        evaluate(system, work, topology)
        stale = far
        if slow:
            stale |= in_buses >= (NETWORK_SHARE * size if by_units else fill(0.0))
    run_units(system.memory, work.all)
    return converged, iterations
