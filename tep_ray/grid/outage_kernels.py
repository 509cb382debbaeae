"""Newton's method for the power flow after an outage, where each lane has a network and controls of its own.

Rows are those of `ac_kernels`. The slack is distributed: one more unknown, the power that plants take up
between them, and one more equation, that the reference bus keeps its angle. A *site* is a bus with a plant.
"""

import math
from typing import NamedTuple

from tep_ray.grid.ac_kernels import TOLERANCE_PU, Buses, Pattern, network_jacobian, network_residual
from tep_ray.numerics.lanes import (
    Lanes,
    Mask,
    any_of,
    clear,
    double,
    fill,
    fma,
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
from tep_ray.numerics.sparse_blocks import BlockLU, BlockPlan, factorise_blocks, hold_row, solve_blocks
from tep_ray.numerics.sparse_lu import Indices
from tep_ray.values import Bools, Floats

ITERATIONS = 15  # with new factors, from one switching to the next
SWITCHINGS, RELEASES = 60, 12  # after the latter, a bus at a reactive limit stays there
SWITCH_FROM_PU = 1e-4  # the mismatch at which reactive limits are looked at
PAST_LIMIT_PU, AT_LIMIT_PU = 1e-7, 1e-6
LONGEST_RAD, LONGEST_PU = 1.0, 0.25  # of one step
TO_GROUND = 100.0  # makes the Jacobian regular, and leaves no trace, since the reference does not move


class Fleet(NamedTuple):
    """By plant, in MW and Mvar."""

    site: Indices
    min_mw: Floats
    max_mw: Floats
    min_mvar: Floats
    max_mvar: Floats
    size: Floats  # by which it shares once no plant has room left
    is_store: Bools
    holding: Bools


class Sites(NamedTuple):
    """`[site, lane]`, per unit. Flags are 1 or 0."""

    up: Floats  # its share of what plants take up, in the four stretches of that power
    above: Floats  # once they have no room left
    down: Floats
    below: Floats
    drawn_p: Floats  # whatever plants take up...
    drawn_q: Floats  # ...and whatever they supply to hold a voltage
    supplied: Floats  # the latter, before the outage
    holds: Floats  # plants there hold its voltage...
    least: Floats  # ...within this reactive power
    most: Floats
    target: Floats
    side: Floats  # 1 at the upper limit, -1 at the lower
    holding_q: Floats  # what holding the voltage takes now
    reference: Floats


class State(NamedTuple):
    """A pack's networks, and where its iteration stands."""

    admittance: Floats
    site_bus: Indices
    live: Floats  # [bus, lane]
    dark: Indices  # the buses that some lane lacks
    room: Floats  # [(up, down), lane]
    taken: Floats  # [1, lane]: the further unknown
    solved: Floats  # [1, lane]
    z: Floats  # this and the rest are by bus row
    offset: Floats  # the mismatch at the start, of which a share may be left standing
    residual: Floats
    step: Floats
    by_taken: Floats


@kernel
def _add(array: Floats, row: int, value: Lanes) -> None:
    put(array, row, double(get(array, row)) + value)


@kernel
def _normalise(shares: Floats) -> Lanes:
    """Scale them to a sum of 1, and return the sum that they had."""
    total = fill(0.0)
    for s in range(len(shares)):
        total += get(shares, s)
    for s in range(len(shares)):
        put(shares, s, get(shares, s) / larger(total, 1e-300))
    return total


@kernel
def set_sites(
    fleet: Fleet,
    plant_mw: Floats,
    plant_mvar: Floats,
    running: Floats,
    moving: Floats,
    base_mva: float,
    buses: Buses,
    sites: Sites,
    state: State,
) -> None:
    """Write the shares, outputs and reactive limits, given what the loads draw."""
    for each in (sites.up, sites.above, sites.down, sites.below, sites.supplied):
        clear(each)
    for each in (sites.holds, sites.least, sites.most):
        clear(each)
    for s in range(len(state.site_bus)):
        put(sites.drawn_p, s, get(buses.power, 2 * state.site_bus[s]))
        put(sites.drawn_q, s, get(buses.power, 2 * state.site_bus[s] + 1))
    for k in range(len(fleet.site)):
        s, mw, runs = fleet.site[k], get(plant_mw, k), get(running, k) > 0.0
        moves = get(moving, k) / base_mva
        if not fleet.is_store[k]:
            _add(sites.up, s, larger(fleet.max_mw[k] - mw, 0.0) * moves)
            _add(sites.down, s, larger(mw - fleet.min_mw[k], 0.0) * moves)
        _add(sites.above, s, fleet.size[k] * moves)
        _add(sites.below, s, (larger(smaller(mw, fill(fleet.min_mw[k])), 0.0) + 1e-9 * fleet.size[k]) * moves)
        _add(sites.drawn_p, s, where(runs, -mw / base_mva, 0.0))
        q = where(runs, get(plant_mvar, k) / base_mva, 0.0)
        if fleet.holding[k]:
            _add(sites.supplied, s, q)
            _add(sites.least, s, where(runs, fleet.min_mvar[k] / base_mva, 0.0))
            _add(sites.most, s, where(runs, fleet.max_mvar[k] / base_mva, 0.0))
            put_where(sites.holds, s, 1.0, runs)
        else:
            _add(sites.drawn_q, s, -q)
    put(state.room, 0, _normalise(sites.up))
    put(state.room, 1, _normalise(sites.down))
    _normalise(sites.above)
    _normalise(sites.below)


@kernel
def _start(voltage: Floats, angle: Floats, sites: Sites, state: State, lanes: Mask) -> None:
    """Put these lanes at the intact solution."""
    for i in range(len(voltage)):
        put_where(state.z, 2 * i, get(angle, i), lanes)
        put_where(state.z, 2 * i + 1, get(voltage, i), lanes)
    for s in range(len(state.site_bus)):
        put(sites.target, s, get(voltage, state.site_bus[s]))
        supplied = get(sites.supplied, s)
        upper = where(supplied > get(sites.most, s) - AT_LIMIT_PU, 1.0, 0.0)
        side = where(supplied < get(sites.least, s) + AT_LIMIT_PU, -1.0, upper)
        put_where(sites.side, s, side * get(sites.holds, s) * (1.0 - get(sites.reference, s)), lanes)
    put_where(state.taken, 0, 0.0, lanes)


@kernel
def _set_offset(pattern: Pattern, buses: Buses, sites: Sites, state: State, lanes: Mask) -> None:
    for s in range(len(state.site_bus)):
        put(buses.power, 2 * state.site_bus[s], get(sites.drawn_p, s))
        put(buses.power, 2 * state.site_bus[s] + 1, get(sites.drawn_q, s) - get(sites.supplied, s))
    network_residual(pattern, state.admittance, buses, state.z, state.offset)
    for row in range(len(state.offset)):
        put_where(state.offset, row, 0.0, ~lanes)


@kernel
def _is_held(sites: Sites, s: int) -> Mask:
    return (get(sites.holds, s) > 0.0) & (get(sites.side, s) == 0.0)


@kernel
def _mismatch(pattern: Pattern, buses: Buses, sites: Sites, state: State, left: float) -> Lanes:
    """Write the equations' residuals, and return the largest."""
    taken, room_up, room_down = get(state.taken, 0), get(state.room, 0), get(state.room, 1)
    above, below = larger(taken - room_up, 0.0), smaller(taken + room_down, fill(0.0))
    up, down = larger(taken, 0.0) - above, smaller(taken, fill(0.0)) - below
    residual = state.residual
    for s in range(len(state.site_bus)):
        rise = up * get(sites.up, s) + above * get(sites.above, s)
        fall = down * get(sites.down, s) + below * get(sites.below, s)
        put(buses.power, 2 * state.site_bus[s], get(sites.drawn_p, s) - rise - fall)
        side = get(sites.side, s)
        limited = where(side > 0.0, get(sites.most, s), where(side < 0.0, get(sites.least, s), 0.0))
        put(buses.power, 2 * state.site_bus[s] + 1, get(sites.drawn_q, s) - limited)
    network_residual(pattern, state.admittance, buses, state.z, residual)
    if left:
        for row in range(len(residual)):
            _add(residual, row, -left * get(state.offset, row))
    for s in range(len(state.site_bus)):
        row = 2 * state.site_bus[s] + 1
        put(sites.holding_q, s, get(residual, row) * get(state.z, row))
        put_where(residual, row, 0.0, _is_held(sites, s))
    for i in state.dark:
        put_where(residual, 2 * i, 0.0, get(state.live, i) == 0.0)
        put_where(residual, 2 * i + 1, 0.0, get(state.live, i) == 0.0)
    return largest(residual)


@kernel
def _switch(sites: Sites, state: State, lanes: Mask, may_release: Mask) -> Mask:
    """Fix buses that are past a reactive limit, and free those that no longer need it. Return the lanes."""
    changed = lanes & ~lanes
    for s in range(len(state.site_bus) * any_of(lanes)):
        holding, row = lanes & (get(sites.holds, s) > 0.0), 2 * state.site_bus[s] + 1
        side, v, target = get(sites.side, s), get(state.z, row), get(sites.target, s)
        q, least, most = get(sites.holding_q, s), get(sites.least, s), get(sites.most, s)
        beyond = where(q > most + PAST_LIMIT_PU, 1.0, where(q < least - PAST_LIMIT_PU, -1.0, 0.0))
        eased = holding & may_release & (side * (v - target) > PAST_LIMIT_PU) & (most > least)
        new = where(side == 0.0, beyond, where(eased, 0.0, side))
        put_where(sites.side, s, new, holding)
        put_where(state.z, row, target, eased)
        changed |= holding & (new != side)
    return changed


@kernel
def _renew(
    pattern: Pattern, plan: BlockPlan, lu: BlockLU, buses: Buses, sites: Sites, state: State, lanes: Mask
) -> None:
    """Factorise the Jacobian, and solve for the residuals' derivative by `taken`."""
    taken, room_up, room_down = get(state.taken, 0), get(state.room, 0), get(state.room, 1)
    network_jacobian(pattern, state.admittance, buses, state.z, lu.matrix)
    clear(state.by_taken)
    for s in range(len(state.site_bus)):
        i = state.site_bus[s]
        _add(lu.matrix, pattern.place[pattern.start[i], 0], TO_GROUND * get(sites.reference, s))
        hold_row(plan, lu.matrix, 2 * i + 1, _is_held(sites, s))
        rising = where(taken < room_up, get(sites.up, s), get(sites.above, s))
        falling = where(taken >= -room_down, get(sites.down, s), get(sites.below, s))
        put(state.by_taken, 2 * i, -where(taken < 0.0, falling, rising) / get(state.z, 2 * i + 1))
    for i in state.dark:
        hold_row(plan, lu.matrix, 2 * i, get(state.live, i) == 0.0)
        hold_row(plan, lu.matrix, 2 * i + 1, get(state.live, i) == 0.0)
    factorise_blocks(plan, lu, lanes)
    solve_blocks(plan, lu, state.by_taken, state.by_taken)


@kernel
def _advance(plan: BlockPlan, lu: BlockLU, sites: Sites, state: State, lanes: Mask) -> None:
    """Take one step in these lanes, shortened where it would leap."""
    step = state.step
    solve_blocks(plan, lu, state.residual, step)
    turned, per_taken = fill(0.0), fill(0.0)
    for s in range(len(state.site_bus)):
        turned += get(sites.reference, s) * get(step, 2 * state.site_bus[s])
        per_taken += get(sites.reference, s) * get(state.by_taken, 2 * state.site_bus[s])
    change, most_rad, most_pu = turned / per_taken, fill(0.0), fill(0.0)
    for row in range(0, len(step), 2):
        _add(step, row, -change * get(state.by_taken, row))
        _add(step, row + 1, -change * get(state.by_taken, row + 1))
        most_rad, most_pu = larger(most_rad, abs(get(step, row))), larger(most_pu, abs(get(step, row + 1)))
    share = 1.0 / larger(larger(fill(1.0), most_rad / LONGEST_RAD), most_pu / LONGEST_PU)
    for row in range(len(step)):
        put_where(state.z, row, get(state.z, row) - share * get(step, row), lanes)
    put_where(state.taken, 0, get(state.taken, 0) - share * change, lanes)


@kernel
def _iterate(
    pattern: Pattern,
    plan: BlockPlan,
    lu: BlockLU,
    buses: Buses,
    sites: Sites,
    state: State,
    active: Mask,
    left: float,
    quick: float,
) -> Mask:
    """Return which of the `active` lanes converge, with `left` of the offset standing.

    Factors serve for as long as a step leaves less than `quick` of the mismatch. A lane that needs new ones
    waits until all do, so that one factorisation serves the pack and no lane's steps depend on another's.
    """
    solved, moved = active & ~active, active
    iterations, switchings, before = fill(0.0), fill(0.0), fill(0.0)
    while True:
        size = _mismatch(pattern, buses, sites, state, left)
        changed = _switch(sites, state, moved & (size < SWITCH_FROM_PU), switchings < RELEASES)
        slow = moved & ~(size < quick * before)
        switchings += where(changed, 1.0, 0.0)
        iterations = where(changed, 0.0, iterations + where(slow, 1.0, 0.0))
        solved |= moved & ~changed & (size <= TOLERANCE_PU)
        active &= ~solved & (size < 1e12) & (iterations <= ITERATIONS) & (switchings < SWITCHINGS)
        if not any_of(active):
            return solved
        moved &= active & ~changed & ~slow
        if not any_of(moved):
            if any_of(changed):
                size = _mismatch(pattern, buses, sites, state, left)
            _renew(pattern, plan, lu, buses, sites, state, active)
            moved = active
        before = size
        _advance(plan, lu, sites, state, moved)


@kernel
def solve_outages(
    pattern: Pattern,
    plan: BlockPlan,
    lu: BlockLU,
    buses: Buses,
    sites: Sites,
    state: State,
    voltage: Floats,
    angle: Floats,
    steps: int,
    least_pu: float,
    quick: float,
) -> None:
    """Solve the lanes whose `solved` is 1 from this intact solution, removing its mismatch in so many steps.

    That is set to 0 where it fails, or where it ends at a voltage of `least_pu` or less.
    """
    lanes = get(state.solved, 0) > 0.0
    _start(voltage, angle, sites, state, lanes)
    if steps > 1:
        _set_offset(pattern, buses, sites, state, lanes)
    for left in range(steps - 1, -1, -1):
        lanes = _iterate(pattern, plan, lu, buses, sites, state, lanes, left / steps, quick)
    held = lanes & ~lanes  # or any voltage would do
    for s in range(len(state.site_bus)):
        held |= _is_held(sites, s) & (get(state.live, state.site_bus[s]) > 0.0)
    for i in range(len(voltage)):
        lanes &= get(state.z, 2 * i + 1) > least_pu
    put(state.solved, 0, where(lanes & held, 1.0, 0.0))


@kernel
def _squared_power(per_circuit: Floats, first: int, phasor: Floats, near: int, far: int) -> Lanes:
    """|S|² at the near end, whose own and mutual admittances are at `first` and `first + 2`."""
    e, f = get(phasor, 2 * near), get(phasor, 2 * near + 1)
    far_e, far_f = get(phasor, 2 * far), get(phasor, 2 * far + 1)
    g, b, far_g, far_b = (
        per_circuit[first],
        per_circuit[first + 1],
        per_circuit[first + 2],
        per_circuit[first + 3],
    )
    real = fma(g, e, fma(-b, f, fma(far_g, far_e, -far_b * far_f)))
    imag = fma(g, f, fma(b, e, fma(far_g, far_f, far_b * far_e)))
    return fma(e, e, f * f) * fma(real, real, imag * imag)


@kernel
def circuit_powers(ends: Indices, per_circuit: Floats, phasor: Floats, live: Floats, power: Floats) -> None:
    """Write the apparent power of one circuit of each row, at the end that has more; NaN if one is dark."""
    for row in range(len(ends)):
        i, j = ends[row, 0], ends[row, 1]
        at_start = _squared_power(per_circuit, 8 * row, phasor, i, j)
        most = sqrt(larger(at_start, _squared_power(per_circuit, 8 * row + 4, phasor, j, i)))
        put(power, row, where(get(live, i) * get(live, j) > 0.0, most, math.nan))
