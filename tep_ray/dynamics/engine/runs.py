"""A pack of runs of one network: initial values, integration and verdicts."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from functools import lru_cache
from itertools import compress

import numpy as np
from numpy.typing import ArrayLike

from tep_ray.dynamics.compiler.stored import program_of
from tep_ray.dynamics.criteria import Judged, is_long, window_of
from tep_ray.dynamics.drop_off import dropped_mw, longest_s
from tep_ray.dynamics.engine import integrator
from tep_ray.dynamics.engine.data_centres import Centres
from tep_ray.dynamics.engine.demand import SET_BY_DEMAND, Demand
from tep_ray.dynamics.engine.integrator import Schedule, Watch
from tep_ray.dynamics.engine.layout import layout_of
from tep_ray.dynamics.engine.steps import steps_of
from tep_ray.dynamics.events import Phase, phases
from tep_ray.dynamics.protocol import LOWERED_PU, Outcome, Reading, Recording, Trajectory
from tep_ray.dynamics.settling import SETTLES_AFTER_S
from tep_ray.dynamics.sime import OVERTIME_S
from tep_ray.dynamics.start_limits import AT_LIMIT_PU, start_readings, started_beyond
from tep_ray.dynamics.verdicts import (
    Ending,
    angle_offsets,
    credible_mw,
    insecure_outcome,
    relief_pu,
)
from tep_ray.grid.ac import PowerFlow
from tep_ray.grid.admittance import admittance_of
from tep_ray.grid.case import Case, Network
from tep_ray.numerics.lanes import lane_array
from tep_ray.numerics.vector_ir import LANES
from tep_ray.scenario.contingencies import Contingency
from tep_ray.values import Floats, Ints

AT_REST = 1e-4  # ANDES's tolerance for initial values
MOST_SETTLE_S = 2.0  # within this of the first chance
_STABLE = Outcome("stable")


class Runs:
    """Under one contingency, or with one for each lane. Those must have the same `pack_key`.

    With one for each lane, each may also have its own `circuits`, as long as the same buses are live.
    """

    def __init__(
        self,
        network: Network,
        contingencies: Sequence[Contingency | None],
        record: Recording,
        window_s: float | None = None,
        measure: bool = False,
        circuits: Sequence[Network] = (),
    ) -> None:
        case = network.case
        self._network, self._layout, self._record = network, layout_of(case.skeleton), record
        self._contingencies = contingencies
        self._phases = list(map(phases, circuits or [network] * len(contingencies), contingencies))
        self._of_lane = np.minimum(np.arange(LANES), len(contingencies) - 1)
        count = max(map(len, self._phases))
        aligned = [each[:1] * (count - len(each)) + each for each in self._phases]
        self._demands = [Demand(case, each) for each in aligned]
        window_s = window_of(network, contingencies[0], window_s)
        self._measured = bool(record or measure or case.criteria_for(contingencies[0]).any_set)
        self._judged = self._measured or is_long(case, window_s)
        admittance = np.array([[_admittance(network, p).ravel() for p in each] for each in aligned])
        end_s = longest_s(case, window_s) if is_long(case, window_s) else window_s
        starts_s = tuple(tuple(p.start_s for p in self._phases[k]) for k in self._of_lane)
        by_units = len(self._layout.system.plan.blocks) > 1
        steps = steps_of(starts_s, case.method.simulation.step_s, end_s + OVERTIME_S, by_units)
        self._centres, work = _centres(case, len(steps.phase)), self._layout.work

        def by_phase(like: Floats) -> Floats:
            return lane_array(count * len(like)).reshape(count, len(like), LANES)

        def by_lane(values: ArrayLike) -> Floats:
            return np.moveaxis(np.array(values, float)[self._of_lane], 0, -1).copy()

        dark = by_lane([[~p.live for p in each] for each in aligned])
        settles_s = [[np.inf if self._judged else each[-1].start_s + SETTLES_AFTER_S] for each in aligned]
        self._schedule = Schedule(
            steps=steps,
            window_s=window_s - 1e-9,
            longest_s=end_s - 1e-9,
            admittance=by_lane(admittance) if len(admittance) > 1 else admittance[0, :, :, None].copy(),
            dark=dark,
            ever_dark=np.flatnonzero(dark.any(axis=(0, 2))),
            running=by_phase(work.running),
            power=by_phase(work.buses.power),
            impedance=by_phase(work.buses.impedance),
            load_current=by_phase(work.buses.load_current),
            load_power=by_phase(work.buses.load_power),
            centre_power=by_phase(np.empty(2 * len(self._centres.bus))),
            inputs=by_phase(work.inputs),
            slack=case.slack,
            settle_from_s=by_lane(settles_s),
        )
        converters = np.ones(len(case.converters.bus))
        self._running = by_lane([[np.append(p.running, converters) for p in each] for each in aligned])
        self.pause_s = float(np.max(settles_s)) + MOST_SETTLE_S
        if self.pause_s > window_s / 2:
            self.pause_s = np.inf
        self._plants, self._unrest = self._layout.machine_plants, lane_array(1)
        self._names = [case.plants.names[plant] for plant in self._plants.tolist()]
        machines, length = len(self._names), len(steps.phase)
        self._watch = Watch(
            credible=credible_mw(case, self._plants, self._layout.inertia_mws) / case.base_mva,
            counted=lane_array(machines),
            offset=lane_array(machines),
            relief=lane_array(len(case.bus_ids)),
            number=np.zeros(LANES, np.int64),
            machines=np.zeros((LANES, machines), np.int64),
            inertia=np.zeros((LANES, machines)),
            time_s=np.empty((LANES, length)),
            curves=_curves(length * machines),
            extremes=np.empty((LANES, length, LOWERED_PU + 1)),
            bus_curves=np.empty((length * (record is True), 2 * len(case.bus_ids), LANES)),
            status=np.zeros((3, LANES)),
            latest=lane_array(LOWERED_PU + 1),
        )
        self.assign([network])

    def assign(self, networks: Sequence[Network]) -> None:
        """Give each lane its own hour of this network: other loads, and plants that have stopped."""
        self._lanes = [networks[min(lane, len(networks) - 1)] for lane in range(LANES)]
        stopped = np.column_stack([each.case.plants.stopped for each in self._lanes])
        self._schedule.running[:] = self._running
        self._schedule.running[:, : len(stopped)] *= ~stopped
        watch = self._watch
        watch.counted[:] = self._schedule.running[-1, self._plants]
        watch.number[:] = watch.counted.sum(axis=0)
        watch.machines[:] = np.argsort(-watch.counted.T, kind="stable")
        watch.inertia[:] = self._layout.inertia_mws[watch.machines] / self._network.case.base_mva
        self._load_pu = np.column_stack([each.case.load_pu for each in self._lanes])

    def run(
        self, flow: PowerFlow, known: list[Outcome | None], pause_s: float = np.inf
    ) -> list[Outcome | None]:
        """Simulate the lanes whose outcome is not yet known. None for those that outlast `pause_s`."""
        layout, watch = self._layout, self._watch
        if None in known:
            self.start(flow)
            integrator.unrest(layout.mismatch, layout.work.residual, self._unrest)
            at_rest = [size < AT_REST for size in self._unrest[0].tolist()]
            known = [o or (None if at_rest[k] else self._not_at_rest(k)) for k, o in enumerate(known)]
            rotor_rad = layout.work.accepted[layout.system.machines[:, 0]]
            watch.offset[:] = angle_offsets(self._network, self._plants, rotor_rad, flow.angle_rad)
            watch.relief[:] = relief_pu(self._network.case, flow.voltage_pu)
            waiting = [integrator.IDLE if outcome else integrator.RUNNING for outcome in known]
            watch.status[0] = waiting + [integrator.IDLE] * (LANES - len(known))
            integrator.integrate(
                layout.system, layout.work, self._schedule, watch, self._centres, float(pause_s)
            )
        ends = zip(known, watch.status.T.tolist(), layout.work.unconverged[0].tolist(), strict=False)
        return [outcome or self._counted(flow, lane, *end) for lane, (outcome, *end) in enumerate(ends)]

    def start(self, flow: PowerFlow) -> None:
        """Put a pack at rest at its power flows."""
        case, layout, schedule = self._network.case, self._layout, self._schedule
        buses = layout.work.z[: 2 * len(case.bus_ids)]
        buses[0::2], buses[1::2] = flow.angle_rad, flow.voltage_pu
        np.divide(np.concatenate([flow.plant_mw, -flow.converter_mw]), case.base_mva, out=layout.plant_p)
        np.divide(np.concatenate([flow.plant_mvar, -flow.converter_mvar]), case.base_mva, out=layout.plant_q)
        self._demands[-1].set(flow, self._load_pu, schedule)
        if len(self._demands) > 1:
            own = schedule._replace(**{name: getattr(schedule, name).copy() for name in SET_BY_DEMAND})
            for lane, demand in enumerate(self._demands[:-1]):
                demand.set(flow, self._load_pu, own)
                for name in SET_BY_DEMAND:
                    getattr(schedule, name)[..., lane] = getattr(own, name)[..., lane]
        self._centres.state[:], self._centres.busy_s[:] = 0, -np.inf
        integrator.initialise(layout.system, layout.work, schedule, self._centres)
        self._any_beyond = bool((layout.room < -AT_LIMIT_PU).any())

    def _not_at_rest(self, lane: int) -> Outcome:
        case, layout = self._network.case, self._layout
        sizes = np.concatenate([layout.mismatch[:, lane], np.abs(layout.work.residual[:, lane])])
        sizes = np.nan_to_num(sizes, nan=np.inf)
        worst = int(np.argmax(sizes >= AT_REST))
        if worst < len(layout.checked):
            culprit = device_name(self._network, layout.checked[worst])
        else:
            bus = (worst - len(layout.checked)) // 2
            plants = ", ".join(case.plants.names[plant] for plant in np.flatnonzero(case.plants.bus == bus))
            culprit = f"the output of {plants} at bus {case.bus_ids[bus]}"
        return Outcome(
            "failed_initialisation", detail=f"{culprit} starts {sizes[worst]:.2g} per unit from rest"
        )

    def _counted(self, flow: PowerFlow, lane: int, end: list[float], unconverged: float) -> Outcome | None:
        status, _, incredible = end
        if status == integrator.RUNNING:
            return None
        outcome = self._outcome(flow, lane, status, incredible)
        if unconverged:
            outcome = replace(outcome, unconverged_steps=int(unconverged))
        return started_beyond(self.broken_limits(lane), outcome) if self._any_beyond else outcome

    def broken_limits(self, lane: int) -> list[Reading]:
        """Return the readings of the controllers' limits that a lane's latest start lies beyond."""
        layout, case = self._layout, self._lanes[lane].case
        room, running = layout.room[:, lane], self._schedule.running[0, layout.limit_plants, lane] > 0
        starts = []
        for k in np.flatnonzero((room < -AT_LIMIT_PU) & running).tolist():
            if (limit := layout.limits[k]).is_judged(case):
                bound = float(layout.bound[k, lane])
                starts.append((limit, bound + float(room[k]) * (-1 if limit.is_upper else 1), bound))
        return start_readings(case, starts)

    def _outcome(self, flow: PowerFlow, lane: int, status: float, incredible: float) -> Outcome:
        if status == integrator.STABLE and not incredible:
            if not self._judged:
                return _STABLE
            contingency = self._contingencies[self._of_lane[lane]]
            judged = Judged(
                self._lanes[lane], contingency, flow.lane(lane), self._trajectory(lane, kept=False)
            )
            outcome = judged.outcome(self._measured)
            is_kept = self._record or outcome.trajectory is not None
            return replace(outcome, trajectory=self._trajectory(lane)) if is_kept else outcome
        ending: Ending = "unstable" if status == integrator.UNSTABLE else "solver_failure"
        return insecure_outcome(
            self._lanes[lane], ending, self._trajectory(lane), self._phases[self._of_lane[lane]][-1]
        )

    def _trajectory(self, lane: int, kept: bool = True) -> Trajectory:
        """Return a lane's curves. Unless they are `kept`, the next run overwrites them."""
        watch, base = self._watch, self._network.case.base_mva
        length, count = int(watch.status[1, lane]), watch.number[lane]
        steps: slice | Ints = np.arange(length) if kept else slice(length)
        time_s = watch.time_s[lane, steps]
        if self._record and time_s[0] > 0:
            # Until the disturbance nothing moves, so the first point also stands for time 0.
            steps, time_s = np.arange(-1, length).clip(0), np.append(0, time_s)
        in_pack = np.append(0, np.flatnonzero(self._schedule.steps.length_s[:, lane]))[steps]
        buses = np.empty((len(time_s), 0))
        if self._record is True:
            buses = watch.bus_curves[:, :, lane][in_pack] * np.repeat(self._network.synchronous, 2)
        curves = watch.curves[lane, :, : length * count].reshape(3, length, count)
        angle, speed, accelerating = (each[steps] for each in curves)
        return Trajectory(
            tuple(compress(self._names, watch.counted[:, lane].tolist())),
            time_s,
            angle,
            speed,
            accelerating * base,
            watch.inertia[lane, :count] * base,
            buses[:, 0::2],
            buses[:, 1::2],
            watch.extremes[lane, steps],
            dropped_mw(self._network.case, self._centres.curves[:, :, lane][in_pack]),
        )


def pack_key(network: Network, contingency: Contingency) -> Hashable:
    """Return what a pack's lanes have in common: the window, and whether a run may settle."""
    case = network.case
    return (
        window_of(network, contingency, case.method.simulation.long_s),
        case.criteria_for(contingency).any_set,
    )


def _curves(size: int) -> Floats:
    """Return room for a pack's curves. Packs share it, since fresh memory costs a twentieth of a run."""
    return _shared_memory(1 << size.bit_length())[: LANES * 3 * size].reshape(LANES, 3, size)


@lru_cache(maxsize=4)
def _shared_memory(size: int) -> Floats:
    return np.empty(LANES * 3 * size)


def _centres(case: Case, steps: int) -> Centres:
    centres = case.data_centres
    bus, settings = (centres.bus, centres.settings) if centres else (np.zeros(0, np.int64), np.zeros((0, 0)))
    state = lane_array(3 * len(bus)).reshape(3, len(bus), LANES)
    return Centres(bus, settings, state, lane_array(1), np.zeros((steps, len(bus), LANES)))


def _admittance(network: Network, phase: Phase) -> Floats:
    admittance = admittance_of(network.case)
    values = admittance.values(phase.circuits)
    for bus, row, added in phase.faults:
        if row is None:
            values[admittance.diagonal[bus]] += added.real, added.imag
        else:
            values[admittance.of_one_circuit(row)[0]] += np.outer([1, -1, -1, 1], [added.real, added.imag])
    return values


def device_name(network: Network, device: str) -> str:
    case, position = network.case, dict(program_of(network.case).plant_of)[device]
    owner = f"{'plant' if position < len(case.plants.names) else 'link'} {case.point_names[position]}"
    return f"{device.split('_')[0]} of {owner}"
