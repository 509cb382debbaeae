"""Time stepping for a pack of lanes, each of which stops at its own verdict."""

import math
from typing import NamedTuple

import numpy as np

from tep_ray.dynamics.engine.data_centres import Centres, draw, react
from tep_ray.dynamics.engine.newton import solve_step
from tep_ray.dynamics.engine.predictor import accept, next_order, restart
from tep_ray.dynamics.engine.system import System, Topology, Work, evaluate, run_units
from tep_ray.dynamics.protocol import LOWEST_PU, SPREAD_RAD
from tep_ray.dynamics.settling import SETTLING_STEPS, WATCHED_S, has_settled, is_undecided
from tep_ray.dynamics.sime import losing_split
from tep_ray.numerics.lanes import (
    Mask,
    any_of,
    clear,
    fill,
    get,
    inner_kernel,
    kernel,
    larger,
    largest,
    put,
    put_where,
    where,
)
from tep_ray.values import Bools, Floats, Ints

RUNNING, STABLE, UNSTABLE, SOLVER_FAILURE, IDLE = range(5)
SHORTEST_STEP = 1 / 64  # of the nominal one
# At a bolted fault a converter is all that sets its bus's voltage. With that held, it would stray.
SHORTED_PU = 0.05


class Steps(NamedTuple):
    """The steps of a pack. Each lane starts from rest at the end of step 0."""

    time_s: Floats  # [step, lane]: at its end
    length_s: Floats  # 0 in a lane that sits it out
    following_s: Floats  # the length of the lane's next
    phase: Ints  # [step]
    renews: Bools  # whether all lanes take new factors


class Schedule(NamedTuple):
    """The steps, and the network in each phase."""

    steps: Steps
    window_s: float
    longest_s: float  # to which a data centre that drops off may stretch it
    admittance: Floats  # these three as in `Topology`, the first two by phase
    dark: Floats
    ever_dark: Ints
    running: Floats  # [phase, plant, lane]
    power: Floats  # [phase, bus row, lane]
    impedance: Floats
    load_current: Floats  # these four may have no rows
    load_power: Floats
    centre_power: Floats  # [phase, P and Q of each data centre, lane], which `load_power` leaves out
    inputs: Floats  # [phase, input of a link, lane]
    slack: int
    settle_from_s: Floats  # [1, lane]: from when a run that has clearly settled may end


class Watch(NamedTuple):
    """What is kept of a run. What is by lane first holds the lane's own steps and machines, with no gaps."""

    credible: Floats  # [machine]: the most accelerating power that it can have
    counted: Floats  # [machine, lane]: 1 if it runs to the end
    offset: Floats  # [machine, lane]
    relief: Floats  # [bus, lane], as `verdicts.relief_pu` gives it
    number: Ints  # [lane]: of its machines
    machines: Ints  # [lane, machine]: the counted ones
    inertia: Floats  # [lane, machine]
    time_s: Floats  # [lane, step]
    curves: Floats  # [lane, (angle, speed, accelerating power), step and machine]
    extremes: Floats  # [lane, step, as in `Trajectory.extremes`]
    bus_curves: Floats  # [step of the pack, bus row, lane]; no steps unless asked for
    status: Floats  # [(status, steps recorded, whether a machine has passed what is credible), lane]
    latest: Floats  # [as in `Trajectory.extremes`, lane]


@inner_kernel
def _topology(schedule: Schedule, phase: int) -> Topology:
    return Topology(schedule.admittance[phase], schedule.dark[phase], schedule.ever_dark)


@inner_kernel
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
    evaluate(system, work, _topology(schedule, 0))
    clear(work.differences)
    clear(work.unconverged)


@kernel
def unrest(mismatch: Floats, residual: Floats, size: Floats) -> None:
    """How far each lane's devices and buses start from rest; not a number if any of them is not."""
    of_devices, of_buses = largest(mismatch), largest(residual)
    put(size, 0, where(of_buses < math.inf, larger(of_devices, of_buses), of_buses))


@inner_kernel
def _observe(system: System, work: Work, schedule: Schedule, watch: Watch, k: int, lanes: Mask) -> None:
    """Note the extremes of step k, which these lanes have taken."""
    high, low, incredible = fill(-math.inf), fill(-math.inf), lanes & ~lanes
    for m, rows in enumerate(system.machines):
        angle, accelerating = get(work.accepted, rows[0]) - get(watch.offset, m), get(work.last, rows[2])
        counted = get(watch.counted, m) > 0.0
        high, low = where(counted, larger(high, angle), high), where(counted, larger(low, -angle), low)
        incredible |= counted & (abs(accelerating) > watch.credible[m])
    put_where(watch.status, 2, 1.0, lanes & incredible)
    if len(watch.bus_curves):
        for row in range(watch.bus_curves.shape[1]):
            put(watch.bus_curves[k], row, get(work.accepted, row))
    lowest, highest, dark = fill(math.inf), fill(-math.inf), schedule.dark[schedule.steps.phase[k]]
    raised, lowered, lowest_bus, highest_bus = lowest, highest, fill(0.0), fill(0.0)
    for bus in range(len(dark)):
        voltage = where(get(dark, bus) > 0.0, math.nan, get(work.accepted, 2 * bus + 1))
        lowest, highest = where(voltage < lowest, voltage, lowest), larger(highest, voltage)
        relieved = voltage + get(watch.relief, bus)
        up, down = larger(voltage, relieved), where(relieved < voltage, relieved, voltage)
        lowest_bus, raised = where(up < raised, bus, lowest_bus), where(up < raised, up, raised)
        highest_bus, lowered = where(down > lowered, bus, highest_bus), larger(lowered, down)
    slack_rad = get(work.accepted, 2 * schedule.slack)
    columns = lowest, lowest_bus, highest, highest_bus, slack_rad, high + low, raised, lowered
    for column, value in enumerate(columns):
        put(watch.latest, column, value)


@inner_kernel
def _record(system: System, work: Work, watch: Watch, lane: int, time_s: float) -> None:
    """Add the step that has been observed to a lane's curves."""
    step, count = int(watch.status[1, lane]), watch.number[lane]
    watch.status[1, lane], watch.time_s[lane, step] = step + 1, time_s
    for column in range(len(watch.latest)):
        watch.extremes[lane, step, column] = watch.latest[column, lane]
    angle, speed, accelerating = _instant(watch, lane, step)
    for place in range(count):
        m = np.uint64(watch.machines[lane, place])
        angle[place] = work.accepted[np.uint64(system.machines[m, 0]), lane] - watch.offset[m, lane]
        speed[place] = work.accepted[np.uint64(system.machines[m, 1]), lane]
        accelerating[place] = work.last[np.uint64(system.machines[m, 2]), lane]


@inner_kernel
def _instant(watch: Watch, lane: int, step: int) -> tuple[Floats, Floats, Floats]:
    first, end, curves = step * watch.number[lane], (step + 1) * watch.number[lane], watch.curves[lane]
    return curves[0, first:end], curves[1, first:end], curves[2, first:end]


@inner_kernel
def _follow(system: System, work: Work, schedule: Schedule, watch: Watch, centres: Centres, k: int) -> None:
    """Record step k in each lane that took it, and end the runs that have their verdict."""
    for lane in range(watch.status.shape[1]):
        if watch.status[0, lane] != RUNNING or (k and not schedule.steps.length_s[k, lane]):
            continue
        step, time_s = int(watch.status[1, lane]), schedule.steps.time_s[k, lane]
        _record(system, work, watch, lane, time_s)
        angle, speed, accelerating = _instant(watch, lane, step)
        is_apart, from_s = k > 0 and watch.latest[SPREAD_RAD, lane] > math.pi, schedule.settle_from_s[0, lane]
        times, extremes = watch.time_s[lane, : step + 1], watch.extremes[lane, : step + 1]
        busy_s = centres.busy_s[0, lane]
        may_settle = from_s <= time_s and step % SETTLING_STEPS == 0 and busy_s < 0
        if is_apart and losing_split(angle, speed, accelerating, watch.inertia[lane]) < math.inf:
            watch.status[0, lane] = UNSTABLE
        elif k and time_s >= schedule.window_s:
            is_watched = time_s < schedule.longest_s and busy_s > time_s - WATCHED_S
            if not is_watched and not is_undecided(times, extremes):
                watch.status[0, lane] = STABLE
        elif may_settle and has_settled(times, extremes, from_s, schedule.window_s):
            watch.status[0, lane] = STABLE


@kernel
def integrate(
    system: System, work: Work, schedule: Schedule, watch: Watch, centres: Centres, pause_s: float
) -> None:
    """Advance the lanes whose status is RUNNING until each has another, or until `pause_s`.

    A failed step is halved.
    """
    clear(watch.status[1:])
    steps, bus_rows = schedule.steps, len(work.residual)
    step_before, order, jumped = fill(1.0), fill(0.0), fill(0.0) > 0.0
    for k in range(len(steps.phase)):
        running, time_s, nominal = (
            get(watch.status, 0) == RUNNING,
            get(steps.time_s, k),
            get(steps.length_s, k),
        )
        if not any_of(running) or any_of(running & (time_s > pause_s)):
            return
        phase, lanes = steps.phase[k], running & (nominal > 0.0)
        switched, topology = k <= 1 or phase != steps.phase[k - 1], _topology(schedule, phase)
        if switched:
            _enter(work, schedule, phase)
        draw(centres, work, schedule.load_power[phase], schedule.centre_power[phase])
        stale = lanes if steps.renews[k] else lanes & jumped
        left, share, failed = where(lanes, 1.0, 0.0), fill(1.0), lanes & ~lanes
        while any_of(left > 0.0):
            trying, step = left > 0.0, where(lanes, share * nominal, 1.0)
            put(work.clock, 0, time_s - (left - share) * nominal)
            put(work.clock, 1, step)
            together = (share < 1.0) | (get(watch.latest, LOWEST_PU) < SHORTED_PU)
            solved, iterations = solve_step(system, work, topology, trying, stale, together)
            solved &= largest(work.next) < math.inf
            usable = fill(0.0) if switched else next_order(order, step, step_before, iterations)
            order = where(trying, where(solved & ~jumped, usable, 0.0), order)
            ahead = where(left > share, 1.0, get(steps.following_s, k) / step)
            order = where(accept(work, solved, order, ahead, bus_rows), 0.0, order)
            stale = trying & ~solved
            if any_of(stale):
                restart(work, stale, bus_rows, switched)
            step_before, share = where(solved, step, step_before), where(stale, share * 0.5, share)
            failed |= share < SHORTEST_STEP
            left = where(failed, 0.0, where(solved, left - share, left))
        lanes &= ~failed
        _observe(system, work, schedule, watch, k, lanes if k else running)
        put_where(watch.status, 0, SOLVER_FAILURE, failed)
        if k:
            jumped = react(centres, work, topology.dark, time_s, nominal, k, lanes)
        _follow(system, work, schedule, watch, centres, k)
    put_where(watch.status, 0, UNSTABLE, get(watch.status, 0) == RUNNING)
