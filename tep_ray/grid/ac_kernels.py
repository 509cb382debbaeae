"""The AC network equations (2), (3) on a pack of lanes, and Newton's method for the power flow.

Bus i owns rows 2i (active power, angle) and 2i + 1 (reactive power, voltage). A residual is the power that
leaves the bus divided by its voltage: a current, so that zero voltage is no solution.
"""

import math
from typing import NamedTuple

from tep_ray.numerics.lanes import (
    Lanes,
    any_of,
    clear,
    common_or_own,
    cos,
    double,
    fill,
    fma,
    get,
    kernel,
    largest,
    put,
    sin,
    where,
)
from tep_ray.numerics.sparse_blocks import BlockLU, BlockPlan, factorise_blocks, hold_row, solve_blocks
from tep_ray.numerics.sparse_lu import Indices
from tep_ray.values import Bools, Floats

TOLERANCE_PU = 1e-9
MAX_ITERATIONS = 15  # that renew the factors
MOST_WITH_OLD_FACTORS = 25
QUICK = 0.1  # of the mismatch before: old factors serve for as long as they leave less
# No load can hold its current or its power at any voltage. Below these it is an impedance.
HOLDS_CURRENT_PU, HOLDS_POWER_PU = 0.5, 0.7


class Pattern(NamedTuple):
    """The admittance matrix by rows, diagonal entry first, and each entry's four places in a Jacobian."""

    start: Indices
    column: Indices
    place: Indices  # [entry, (P by angle, P by voltage, Q by angle, Q by voltage)]


class Buses(NamedTuple):
    """Lane arrays with two rows for each bus."""

    phasor: Floats  # the voltage's real and imaginary parts
    unit: Floats  # cosine and sine of its angle
    power: Floats  # P and Q drawn whatever the voltage
    impedance: Floats  # P and Q drawn at 1 per unit, in proportion to its square
    load_current: Floats  # these two may be empty: P and Q of loads that hold their current...
    load_power: Floats  # ...or their power


class Regulation(NamedTuple):
    """Each regulator supplies a reactive current of `gain * (target - voltage)` to its bus."""

    row: Indices  # its bus's reactive row
    sensed: Indices  # the row of the voltage that it holds
    place: Indices  # of that pair in the Jacobian
    gain: Floats  # [regulator, lane]
    target: Floats


@kernel
def network_residual(pattern: Pattern, admittance: Floats, buses: Buses, z: Floats, residual: Floats) -> None:
    """Write the bus rows. `admittance` is [G and B of each entry, one for all lanes or one for each]."""
    count = len(pattern.start) - 1
    for i in range(count):
        angle, v = get(z, 2 * i), get(z, 2 * i + 1)
        c, s = cos(angle), sin(angle)
        put(buses.unit, 2 * i, c)
        put(buses.unit, 2 * i + 1, s)
        put(buses.phasor, 2 * i, v * c)
        put(buses.phasor, 2 * i + 1, v * s)
    for i in range(count):
        real, imag = fill(0.0), fill(0.0)
        for entry in range(pattern.start[i], pattern.start[i + 1]):
            j = pattern.column[entry]
            g, b = common_or_own(admittance, 2 * entry), common_or_own(admittance, 2 * entry + 1)
            e, f = get(buses.phasor, 2 * j), get(buses.phasor, 2 * j + 1)
            real, imag = fma(g, e, fma(-b, f, real)), fma(g, f, fma(b, e, imag))
        c, s, v = get(buses.unit, 2 * i), get(buses.unit, 2 * i + 1), get(z, 2 * i + 1)
        inverse = 1.0 / v
        for row, flow in ((2 * i, fma(c, real, s * imag)), (2 * i + 1, fma(s, real, -c * imag))):
            put(residual, row, fma(get(buses.power, row), inverse, fma(get(buses.impedance, row), v, flow)))
    for row in range(len(buses.load_current)):
        v = get(z, row | 1)
        current = get(buses.load_current, row) * where(v > HOLDS_CURRENT_PU, 1.0, v / HOLDS_CURRENT_PU)
        power = get(buses.load_power, row) * where(v > HOLDS_POWER_PU, 1.0 / v, v / HOLDS_POWER_PU**2)
        put(residual, row, get(residual, row) + current + power)


@kernel
def _add(matrix: Floats, place: int, value: Lanes) -> None:
    put(matrix, place, double(get(matrix, place)) + value)


@kernel
def network_jacobian(pattern: Pattern, admittance: Floats, buses: Buses, z: Floats, matrix: Floats) -> None:
    """Write the derivatives of `network_residual`, which must have been called at the same `z`."""
    for i in range(len(pattern.start) - 1):
        first = pattern.start[i]
        c, s, v = get(buses.unit, 2 * i), get(buses.unit, 2 * i + 1), get(z, 2 * i + 1)
        p_by_angle, q_by_angle = fill(0.0), fill(0.0)
        for entry in range(first + 1, pattern.start[i + 1]):
            j = pattern.column[entry]
            g, b = common_or_own(admittance, 2 * entry), common_or_own(admittance, 2 * entry + 1)
            cj, sj, vj = get(buses.unit, 2 * j), get(buses.unit, 2 * j + 1), get(z, 2 * j + 1)
            cos_ij, sin_ij = fma(c, cj, s * sj), fma(s, cj, -c * sj)
            p, q = fma(g, cos_ij, b * sin_ij), fma(g, sin_ij, -b * cos_ij)
            put(matrix, pattern.place[entry, 0], q * vj)
            put(matrix, pattern.place[entry, 1], p)
            put(matrix, pattern.place[entry, 2], -p * vj)
            put(matrix, pattern.place[entry, 3], q)
            p_by_angle -= q * vj
            q_by_angle += p * vj
        inverse = 1.0 / (v * v)
        p_load = get(buses.impedance, 2 * i) - get(buses.power, 2 * i) * inverse
        q_load = get(buses.impedance, 2 * i + 1) - get(buses.power, 2 * i + 1) * inverse
        put(matrix, pattern.place[first, 0], p_by_angle)
        put(matrix, pattern.place[first, 1], p_load + common_or_own(admittance, 2 * first))
        put(matrix, pattern.place[first, 2], q_by_angle)
        put(matrix, pattern.place[first, 3], q_load - common_or_own(admittance, 2 * first + 1))
    for row in range(len(buses.load_current)):
        v = get(z, row | 1)
        current = get(buses.load_current, row) * where(v > HOLDS_CURRENT_PU, 0.0, 1 / HOLDS_CURRENT_PU)
        power = get(buses.load_power, row) * where(v > HOLDS_POWER_PU, -1.0 / (v * v), 1 / HOLDS_POWER_PU**2)
        _add(matrix, pattern.place[pattern.start[row // 2], 1 + 2 * (row % 2)], current + power)


@kernel
def dc_angles(rad_per_mw: Floats, no_load_rad: Floats, injection_mw: Floats, z: Floats) -> None:
    """Write the angle rows. This is not left to BLAS, in which a lane's result depends on its place."""
    for i in range(len(rad_per_mw)):
        angle = fill(0.0)
        for j in range(len(injection_mw)):
            angle += rad_per_mw[i, j] * get(injection_mw, j)
        put(z, 2 * i, angle + no_load_rad[i])


@kernel
def _regulate(regulation: Regulation, z: Floats, residual: Floats) -> None:
    for k in range(len(regulation.row)):
        error = get(z, regulation.sensed[k]) - get(regulation.target, k)
        _add(residual, regulation.row[k], get(regulation.gain, k) * error)


@kernel
def solve_power_flow(
    pattern: Pattern,
    plan: BlockPlan,
    admittance: Floats,
    held: Bools,
    buses: Buses,
    regulation: Regulation,
    z: Floats,
    residual: Floats,
    step: Floats,
    lu: BlockLU,
    stale: Floats,
    failed: Floats,
    reuse: bool,
) -> None:
    """Solve for `z` from its starting value. The residual of a held row is what the plants there supply.

    With `reuse` a lane keeps its factors, from an earlier call too, unless they are slow or `stale` is 1.
    A lane whose `failed` is 1 is left as it is.
    """
    size, renewals = fill(math.inf), where(get(failed, 0) > 0.0, float(MAX_ITERATIONS), 0.0)
    for _ in range(MAX_ITERATIONS + reuse * MOST_WITH_OLD_FACTORS):
        network_residual(pattern, admittance, buses, z, residual)
        _regulate(regulation, z, residual)
        for row in range(len(held)):
            put(step, row, fill(0.0) if held[row] else get(residual, row))
        before, size = size, largest(step)
        unsolved = (size > TOLERANCE_PU) & (renewals < MAX_ITERATIONS)
        if not any_of(unsolved):
            return
        renew = unsolved & ((get(stale, 0) > 0.0) | (size > QUICK * before)) if reuse else unsolved
        if any_of(renew):
            clear(lu.matrix[4 * len(pattern.column) :])
            network_jacobian(pattern, admittance, buses, z, lu.matrix)
            for k in range(len(regulation.row)):
                _add(lu.matrix, regulation.place[k], get(regulation.gain, k))
            for row in range(len(held)):
                if held[row]:
                    hold_row(plan, lu.matrix, row, renew)
            factorise_blocks(plan, lu, renew)
            put(stale, 0, where(renew, 0.0, get(stale, 0)))
            renewals += where(renew, 1.0, 0.0)
        solve_blocks(plan, lu, step, step)
        for row in range(len(held)):
            put(z, row, get(z, row) - where(unsolved, get(step, row), 0.0))
    network_residual(pattern, admittance, buses, z, residual)
    _regulate(regulation, z, residual)
