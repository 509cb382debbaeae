"""Newton's method for the power flow after an outage, where each lane has a network and controls of its own.

Rows are those of `ac_kernels`. The slack is distributed: one more unknown, the power that plants take up
between them, and one more equation, that the reference bus keeps its angle.
"""

from typing import NamedTuple

from tep_ray.grid.ac_kernels import TOLERANCE_PU, Buses, Pattern, network_jacobian, network_residual
from tep_ray.numerics.lanes import (
    Lanes,
    Mask,
    any_of,
    clear,
    fill,
    get,
    kernel,
    larger,
    largest,
    put,
    put_where,
    smaller,
    where,
)
from tep_ray.numerics.sparse_lu import Elimination, factorise, solve
from tep_ray.values import Floats

ITERATIONS = 15  # from one switching to the next
SWITCHINGS, RELEASES = 60, 12  # after the latter, a bus at a reactive limit stays there
SWITCH_FROM_PU = 1e-4  # the mismatch at which reactive limits are looked at
PAST_LIMIT_PU = 1e-7
LONGEST_RAD, LONGEST_PU = 1.0, 0.25  # of one step
TO_GROUND = 100.0  # makes the Jacobian regular, and leaves no trace, since the reference does not move


class Sharing(NamedTuple):
    """Each bus's share of what plants take up, in the four stretches of that power."""

    up: Floats
    above: Floats  # once they have no room left
    down: Floats
    below: Floats
    room: Floats  # [(up, down), lane]
    taken: Floats  # [1, lane]: the unknown


class Controls(NamedTuple):
    """`[bus, lane]`, per unit. Flags are 1 or 0."""

    live: Floats
    reference: Floats
    holds: Floats  # plants there hold its voltage...
    target: Floats
    least: Floats  # ...within this reactive power
    most: Floats
    side: Floats  # 1 at the upper limit, -1 at the lower


class Work(NamedTuple):
    """By bus row, but for the last two."""

    drawn: Floats  # whatever plants take up, and whatever they supply to hold a voltage
    offset: Floats  # the mismatch at the start, of which a share may be left standing
    z: Floats
    residual: Floats  # in a row that holds a voltage, the reactive current that this takes
    step: Floats
    by_taken: Floats
    matrix: Floats
    factors: Floats


@kernel
def _is_held(controls: Controls, i: int) -> Mask:
    holding = (get(controls.holds, i) > 0.0) & (get(controls.side, i) == 0.0)
    return holding | (get(controls.live, i) == 0.0)


@kernel
def _mismatch(
    pattern: Pattern,
    admittance: Floats,
    buses: Buses,
    sharing: Sharing,
    controls: Controls,
    work: Work,
    left: float,
) -> Lanes:
    """Write the equations' residuals to `step`, and their derivatives by `taken`. Return the largest."""
    taken, room_up, room_down = get(sharing.taken, 0), get(sharing.room, 0), get(sharing.room, 1)
    above, below = larger(taken - room_up, 0.0), smaller(taken + room_down, fill(0.0))
    up, down = larger(taken, 0.0) - above, smaller(taken, fill(0.0)) - below
    for i in range(len(controls.live)):
        rise = up * get(sharing.up, i) + above * get(sharing.above, i)
        fall = down * get(sharing.down, i) + below * get(sharing.below, i)
        put(buses.power, 2 * i, get(work.drawn, 2 * i) - rise - fall)
        side = get(controls.side, i)
        limited = where(side > 0.0, get(controls.most, i), where(side < 0.0, get(controls.least, i), 0.0))
        put(buses.power, 2 * i + 1, get(work.drawn, 2 * i + 1) - limited)
        rising = where(taken < room_up, get(sharing.up, i), get(sharing.above, i))
        falling = where(taken >= -room_down, get(sharing.down, i), get(sharing.below, i))
        put(work.by_taken, 2 * i, -where(taken < 0.0, falling, rising) / get(work.z, 2 * i + 1))
        put(work.by_taken, 2 * i + 1, 0.0)
    network_residual(pattern, admittance, buses, work.z, work.residual)
    for i in range(len(controls.live)):
        for row, held in ((2 * i, get(controls.live, i) == 0.0), (2 * i + 1, _is_held(controls, i))):
            put(work.residual, row, get(work.residual, row) - left * get(work.offset, row))
            put(work.step, row, where(held, 0.0, get(work.residual, row)))
    return largest(work.step)


@kernel
def _switch(controls: Controls, work: Work, lanes: Mask, may_release: Mask) -> Mask:
    """Fix buses that are past a reactive limit, and free those that no longer need it. Return the lanes."""
    changed = lanes & ~lanes
    for i in range(len(controls.live)):
        holding = lanes & (get(controls.holds, i) > 0.0)
        if not any_of(holding):
            continue
        side, v, target = get(controls.side, i), get(work.z, 2 * i + 1), get(controls.target, i)
        q, least, most = get(work.residual, 2 * i + 1) * v, get(controls.least, i), get(controls.most, i)
        beyond = where(q > most + PAST_LIMIT_PU, 1.0, where(q < least - PAST_LIMIT_PU, -1.0, 0.0))
        eased = holding & may_release & (side * (v - target) > PAST_LIMIT_PU) & (most > least)
        new = where(side == 0.0, beyond, where(eased, 0.0, side))
        put_where(controls.side, i, new, holding)
        put_where(work.z, 2 * i + 1, target, eased)
        changed |= holding & (new != side)
    return changed


@kernel
def _advance(
    pattern: Pattern,
    plan: Elimination,
    admittance: Floats,
    buses: Buses,
    sharing: Sharing,
    controls: Controls,
    work: Work,
    lanes: Mask,
) -> None:
    """Take one step in these lanes, shortened where it would leap."""
    matrix, count = work.matrix, len(controls.live)
    clear(matrix)
    network_jacobian(pattern, admittance, buses, work.z, matrix)
    for i in range(count):
        pivot = plan.pivot[2 * i]
        put(matrix, pivot, get(matrix, pivot) + TO_GROUND * get(controls.reference, i))
        for row, held in ((2 * i, get(controls.live, i) == 0.0), (2 * i + 1, _is_held(controls, i))):
            if any_of(held):
                for entry in range(plan.start[row], plan.start[row + 1]):
                    put_where(matrix, entry, 1.0 if entry == plan.pivot[row] else 0.0, held)
    factorise(plan, matrix, work.factors, lanes)
    solve(plan, work.factors, work.step)
    solve(plan, work.factors, work.by_taken)
    turned, per_taken, reach = fill(0.0), fill(0.0), fill(1.0)
    for i in range(count):
        turned += get(controls.reference, i) * get(work.step, 2 * i)
        per_taken += get(controls.reference, i) * get(work.by_taken, 2 * i)
    change = turned / per_taken
    for row in range(2 * count):
        put(work.step, row, get(work.step, row) - change * get(work.by_taken, row))
        reach = larger(reach, abs(get(work.step, row)) * (1 / LONGEST_PU if row % 2 else 1 / LONGEST_RAD))
    share = 1.0 / reach
    for row in range(2 * count):
        put_where(work.z, row, get(work.z, row) - share * get(work.step, row), lanes)
    put_where(sharing.taken, 0, get(sharing.taken, 0) - share * change, lanes)


@kernel
def solve_outages(
    pattern: Pattern,
    plan: Elimination,
    admittance: Floats,
    buses: Buses,
    sharing: Sharing,
    controls: Controls,
    work: Work,
    left: float,
    solved: Floats,
) -> None:
    """Solve the lanes whose `solved` is 1, and set it to 0 where that fails. `left` of the offset stays."""
    active, iterations, switchings = get(solved, 0) > 0.0, fill(0.0), fill(0.0)
    put(solved, 0, 0.0)
    while True:
        size = _mismatch(pattern, admittance, buses, sharing, controls, work, left)
        changed = _switch(controls, work, active & (size < SWITCH_FROM_PU), switchings < RELEASES)
        if any_of(changed):
            size = _mismatch(pattern, admittance, buses, sharing, controls, work, left)
            switchings += where(changed, 1.0, 0.0)
        iterations = where(changed, 0.0, iterations + 1.0)
        done = active & ~changed & (size <= TOLERANCE_PU)
        put_where(solved, 0, 1.0, done)
        active &= ~done & (size < 1e12) & (iterations <= ITERATIONS) & (switchings < SWITCHINGS)
        if not any_of(active):
            return
        _advance(pattern, plan, admittance, buses, sharing, controls, work, active)
