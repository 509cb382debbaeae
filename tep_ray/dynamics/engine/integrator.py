"""Time stepping for a pack of lanes, each of which stops at its own verdict."""

import math
from typing import NamedTuple

from tep_ray.dynamics.engine.data_centres import Centres, draw, react
from tep_ray.dynamics.engine.newton import solve_step
from tep_ray.dynamics.engine.predictor import accept, next_order, restart
from tep_ray.dynamics.engine.system import System, Work, evaluate, run_units
from tep_ray.dynamics.settling import SETTLING_STEPS, WATCHED_S, has_settled
from tep_ray.dynamics.sime import UNDECIDED_RAD, losing_split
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
    where,
)
from tep_ray.values import Bools, Floats, Ints

RUNNING, STABLE, UNSTABLE, SOLVER_FAILURE, IDLE = range(5)
RENEW_EVERY = 16  # steps between new factors for all lanes; in between, a lane asks for its own
SHORTEST_STEP = 1 / 64  # of the nominal one


class Schedule(NamedTuple):
    """The time grid, and the network in each phase. `time_s[0]` is where the run starts from rest."""

    time_s: Floats
    phase: Ints  # of the step that ends at each time
    window_s: float
    longest_s: float  # to which a data centre that drops off may stretch it
    admittance: Floats  # [phase, G and B of each entry, one for all lanes or one for each]
    dark: Bools  # [phase, bus row]: outside the slack's island
    running: Floats  # [phase, plant, lane]
    power: Floats  # [phase, bus row, lane]
    impedance: Floats
    load_current: Floats  # these four may have no rows
    load_power: Floats
    centre_power: Floats  # [phase, P and Q of each data centre, lane], which `load_power` leaves out
    inputs: Floats  # [phase, input of a link, lane]
    slack: int
    settle_from_s: float  # from when a run that has clearly settled may end


class Watch(NamedTuple):
    """What is kept of a run. Curves are valid up to a lane's `last_step`."""

    machines: Ints  # the ones that run to the end, unless they have stopped in a lane
    inertia: Floats
    credible: Floats  # the most accelerating power that each can have
    counted: Floats  # [machine, lane]: 0 if it has
    offset: Floats  # [machine, lane]
    relief: Floats  # [bus, lane], as `verdicts.relief_pu` gives it
    curves: Floats  # [step, (angle, speed, accelerating power), machine, lane]
    bus_curves: Floats  # [step, bus row, lane]; no steps unless asked for
    extremes: Floats  # [step, as in `Trajectory.extremes`, lane]
    status: Floats  # [(status, last step, whether a machine has passed that), lane]
    instant: Floats  # [(angle, speed, accelerating power, inertia), machine]


@kernel
def _enter(work: Work, schedule: Schedule, phase: int) -> None:
    for row in range(len(work.buses.power)):
        put(work.buses.power, row, get(schedule.power[phase], row))
        put(work.buses.impedance, row, get(schedule.impedance[phase], row))
    for row in range(len(work.buses.load_current)):
        put(work.buses.load_current, row, get(schedule.load_current[phase], row))
        put(work.buses.load_power, row, get(schedule.load_power[phase], row))
    for row in range(len(work.inputs)):
        put(work.inputs, row, get(schedule.inputs[phase], row))
    for plant in range(len(work.running)):
        put(work.running, plant, get(schedule.running[phase], plant))


@kernel
def initialise(system: System, work: Work, schedule: Schedule, centres: Centres) -> None:
    """Initial values from the power flow in `z`. The residual then shows how well the buses balance."""
    _enter(work, schedule, 0)
    draw(centres, work, schedule.load_power[0], schedule.centre_power[0])
    put(work.clock, 0, 0.0)
    put(work.clock, 1, 1.0)
    run_units(system.start, work.all)
    for row in range(len(work.z)):
        put(work.accepted, row, get(work.z, row))
    evaluate(system, work, schedule.admittance[0], schedule.dark[0])
    clear(work.differences)
    clear(work.unconverged)


@kernel
def unrest(mismatch: Floats, residual: Floats, size: Floats) -> None:
    """How far each lane's devices and buses start from rest; not a number if any of them is not."""
    of_devices, of_buses = largest(mismatch), largest(residual)
    put(size, 0, where(of_buses < math.inf, larger(of_devices, of_buses), of_buses))


@kernel
def _observe(system: System, work: Work, schedule: Schedule, watch: Watch, k: int, lanes: Mask) -> Lanes:
    """Record step k, which these lanes have taken, and return the spread of the rotor angles."""
    high, low, incredible = fill(-math.inf), fill(-math.inf), lanes & ~lanes
    for m in range(len(watch.machines)):
        rows = system.machines[watch.machines[m]]
        angle, accelerating = get(work.accepted, rows[0]) - get(watch.offset, m), get(work.last, rows[2])
        put(watch.curves[k, 0], m, angle)
        put(watch.curves[k, 1], m, get(work.accepted, rows[1]))
        put(watch.curves[k, 2], m, accelerating)
        counted = get(watch.counted, m) > 0.0
        high, low = where(counted, larger(high, angle), high), where(counted, larger(low, -angle), low)
        incredible |= counted & (abs(accelerating) > watch.credible[m])
    put_where(watch.status, 1, k, lanes)
    put_where(watch.status, 2, 1.0, lanes & incredible)
    if len(watch.bus_curves):
        for row in range(watch.bus_curves.shape[1]):
            put(watch.bus_curves[k], row, get(work.accepted, row))
    lowest, highest, dark = fill(math.inf), fill(-math.inf), schedule.dark[schedule.phase[k]]
    raised, lowered, lowest_bus, highest_bus = lowest, highest, fill(0.0), fill(0.0)
    for bus in range(len(dark) // 2):
        if not dark[2 * bus]:
            voltage = get(work.accepted, 2 * bus + 1)
            lowest, highest = where(voltage < lowest, voltage, lowest), larger(highest, voltage)
            relieved = voltage + get(watch.relief, bus)
            up, down = larger(voltage, relieved), where(relieved < voltage, relieved, voltage)
            lowest_bus, raised = where(up < raised, bus, lowest_bus), where(up < raised, up, raised)
            highest_bus, lowered = where(down > lowered, bus, highest_bus), larger(lowered, down)
    slack_rad = get(work.accepted, 2 * schedule.slack)
    columns = lowest, lowest_bus, highest, highest_bus, slack_rad, high + low, raised, lowered
    for column, value in enumerate(columns):
        put(watch.extremes[k], column, value)
    return high + low


@kernel
def _mark_lost(watch: Watch, k: int) -> None:
    for lane in range(watch.status.shape[1]):
        if watch.status[0, lane] == RUNNING:
            count = 0
            for m in range(len(watch.machines)):
                if watch.counted[m, lane]:
                    for quantity in range(3):
                        watch.instant[quantity, count] = watch.curves[k, quantity, m, lane]
                    watch.instant[3, count] = watch.inertia[m]
                    count += 1
            at = watch.instant
            if losing_split(at[0, :count], at[1, :count], at[2, :count], at[3, :count]) < math.inf:
                watch.status[0, lane] = UNSTABLE


@kernel
def _mark_settled(schedule: Schedule, watch: Watch, centres: Centres, k: int) -> None:
    for lane in range(watch.status.shape[1]):
        curves = watch.extremes[: k + 1, :, lane]
        may_settle = watch.status[0, lane] == RUNNING and centres.busy_s[0, lane] < 0
        if may_settle and has_settled(schedule.time_s, curves, schedule.settle_from_s, schedule.window_s):
            watch.status[0, lane] = STABLE


@kernel
def integrate(
    system: System, work: Work, schedule: Schedule, watch: Watch, centres: Centres, pause_s: float
) -> None:
    """Advance the lanes whose status is RUNNING until each has another, or until `pause_s`.

    A failed step is halved.
    """
    clear(watch.status[1:])
    spread = _observe(system, work, schedule, watch, 0, get(watch.status, 0) == RUNNING)
    step_before, order, history, bus_rows = fill(1.0), fill(0.0), 0, schedule.dark.shape[1]
    jumped = fill(0.0) > 0.0
    for k in range(1, len(schedule.time_s)):
        lanes = get(watch.status, 0) == RUNNING
        if not any_of(lanes) or schedule.time_s[k] > pause_s:
            return
        phase, nominal = schedule.phase[k], schedule.time_s[k] - schedule.time_s[k - 1]
        following = schedule.time_s[min(k + 1, len(schedule.time_s) - 1)] - schedule.time_s[k]
        switched = k == 1 or phase != schedule.phase[k - 1]
        if switched:
            _enter(work, schedule, phase)
        draw(centres, work, schedule.load_power[phase], schedule.centre_power[phase])
        history = 0 if switched else history + 1
        stale = lanes if history < 2 or history % RENEW_EVERY == 0 else lanes & jumped
        left, share, failed = where(lanes, 1.0, 0.0), fill(1.0), lanes & ~lanes
        while any_of(left > 0.0):
            trying, step = left > 0.0, share * nominal
            put(work.clock, 0, schedule.time_s[k] - (left - share) * nominal)
            put(work.clock, 1, step)
            solved, iterations = solve_step(
                system, work, schedule.admittance[phase], schedule.dark[phase], trying, stale
            )
            solved &= largest(work.next) < math.inf
            usable = fill(0.0) if switched else next_order(order, step, step_before, iterations)
            order = where(trying, where(solved & ~jumped, usable, 0.0), order)
            noisy = accept(work, solved, order, where(left > share, 1.0, following / step), bus_rows)
            order = where(noisy, 0.0, order)
            stale = trying & ~solved
            if any_of(stale):
                restart(work, stale, bus_rows, switched)
            step_before, share = where(solved, step, step_before), where(stale, share * 0.5, share)
            failed |= share < SHORTEST_STEP
            left = where(failed, 0.0, where(solved, left - share, left))
        lanes &= ~failed
        spread_before, spread = spread, _observe(system, work, schedule, watch, k, lanes)
        put_where(watch.status, 0, SOLVER_FAILURE, failed)
        jumped = react(centres, work, schedule.dark[phase], schedule.time_s, k, lanes)
        if any_of(lanes & (spread > math.pi)):
            _mark_lost(watch, k)
        if schedule.settle_from_s <= schedule.time_s[k] < schedule.window_s and k % SETTLING_STEPS == 0:
            _mark_settled(schedule, watch, centres, k)
        if schedule.time_s[k] >= schedule.window_s:
            decided = (get(watch.status, 0) == RUNNING) & ~(spread > larger(spread_before, UNDECIDED_RAD))
            if schedule.time_s[k] < schedule.longest_s:
                decided &= get(centres.busy_s, 0) <= schedule.time_s[k] - WATCHED_S
            put_where(watch.status, 0, STABLE, decided)
    put_where(watch.status, 0, UNSTABLE, get(watch.status, 0) == RUNNING)
