"""A pack of runs of one network: initial values, integration and verdicts."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from itertools import compress, pairwise

import numpy as np

from tep_ray.dynamics.compiler.stored import program_of
from tep_ray.dynamics.criteria import Judged, is_long, window_of
from tep_ray.dynamics.drop_off import dropped_mw, longest_s
from tep_ray.dynamics.engine import integrator
from tep_ray.dynamics.engine.data_centres import Centres
from tep_ray.dynamics.engine.demand import SET_BY_DEMAND, Demand
from tep_ray.dynamics.engine.integrator import Schedule, Watch
from tep_ray.dynamics.engine.layout import layout_of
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

SWITCHING_S = 1e-4  # the short step that takes the jump after an event, as in ANDES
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
        self._demands, changes = [Demand(case, each) for each in self._phases], self._phases[0]
        window_s = window_of(network, contingencies[0], window_s)
        self._measured = bool(record or measure or case.criteria_for(contingencies[0]).any_set)
        self._judged = self._measured or is_long(case, window_s)
        admittance = np.array([[_admittance(network, p).ravel() for p in each] for each in self._phases])
        rows = 2 * len(case.bus_ids)
        end_s = longest_s(case, window_s) if is_long(case, window_s) else window_s
        time_s, phase = _time_grid(changes, case.method.simulation.step_s, end_s + OVERTIME_S)
        self._centres = _centres(case, len(time_s))
        work = self._layout.work

        def by_phase(like: Floats) -> Floats:
            return lane_array(len(changes) * len(like)).reshape(len(changes), len(like), LANES)

        self._schedule = Schedule(
            time_s=time_s,
            phase=phase,
            window_s=window_s - 1e-9,
            longest_s=end_s - 1e-9,
            admittance=np.moveaxis(admittance[self._of_lane if len(admittance) > 1 else [0]], 0, -1).copy(),
            dark=np.repeat(~np.array([p.live for p in changes]), 2, axis=1),
            running=by_phase(work.running),
            power=by_phase(work.buses.power),
            impedance=by_phase(work.buses.impedance),
            load_current=by_phase(work.buses.load_current),
            load_power=by_phase(work.buses.load_power),
            centre_power=by_phase(np.empty(2 * len(self._centres.bus))),
            inputs=by_phase(work.inputs),
            slack=case.slack,
            settle_from_s=np.inf if self._judged else float(changes[-1].start_s + SETTLES_AFTER_S),
        )
        converters = np.ones(len(case.converters.bus))
        running = np.array([[np.append(p.running, converters) for p in each] for each in self._phases])
        self._running = np.moveaxis(running[self._of_lane], 0, -1)  # [phase, plant, lane]
        self.pause_s = self._schedule.settle_from_s + MOST_SETTLE_S
        if self.pause_s > window_s / 2:
            self.pause_s = np.inf
        machines = np.flatnonzero(self._running[-1, self._layout.machine_plants].any(axis=1))
        self._plants = self._layout.machine_plants[machines]
        self._rotors, self._unrest = self._layout.system.machines[machines, 0], lane_array(1)
        self._names = tuple(case.plants.names[plant] for plant in self._plants)
        self._watch = Watch(
            machines=machines,
            inertia=self._layout.inertia_mws[machines] / case.base_mva,
            credible=credible_mw(case, self._names, self._layout.inertia_mws[machines]) / case.base_mva,
            counted=lane_array(len(machines)),
            offset=lane_array(len(machines)),
            relief=lane_array(len(case.bus_ids)),
            curves=np.empty((len(time_s), 3, len(machines), LANES)),
            bus_curves=np.empty((len(time_s) * (record is True), rows, LANES)),
            extremes=np.empty((len(time_s), LOWERED_PU + 1, LANES)),
            status=np.zeros((3, LANES)),
            instant=np.zeros((4, len(machines))),
        )
        self.assign([network])

    def assign(self, networks: Sequence[Network]) -> None:
        """Give each lane its own hour of this network: other loads, and plants that have stopped."""
        self._lanes = [networks[min(lane, len(networks) - 1)] for lane in range(LANES)]
        stopped = np.column_stack([each.case.plants.stopped for each in self._lanes])
        self._schedule.running[:] = self._running
        self._schedule.running[:, : len(stopped)] *= ~stopped
        self._watch.counted[:] = self._schedule.running[-1, self._plants]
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
            rotor_rad = layout.work.accepted[self._rotors]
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
            run = self._trajectory(lane)
            outcome = Judged(
                self._lanes[lane], self._contingencies[self._of_lane[lane]], flow.lane(lane), run
            ).outcome(self._measured)
            return replace(outcome, trajectory=run) if self._record else outcome
        ending: Ending = "unstable" if status == integrator.UNSTABLE else "solver_failure"
        return insecure_outcome(
            self._lanes[lane], ending, self._trajectory(lane), self._phases[self._of_lane[lane]][-1]
        )

    def _trajectory(self, lane: int) -> Trajectory:
        watch, base = self._watch, self._network.case.base_mva
        steps: slice | Ints = slice(int(watch.status[1, lane]) + 1)
        time_s = self._schedule.time_s[steps]
        if self._record and time_s[0] > 0:
            # Until the disturbance nothing moves, so the first point also stands for time 0.
            steps, time_s = np.arange(-1, len(time_s)).clip(0), np.append(0, time_s)
        buses = np.empty((len(time_s), 0))
        if self._record is True:
            buses = watch.bus_curves[:, :, lane][steps] * np.repeat(self._network.synchronous, 2)
        counted = watch.counted[:, lane] > 0
        angle, speed, accelerating = (
            watch.curves[:, :, :, lane][steps].swapaxes(0, 1).compress(counted, axis=2)
        )
        machines = angle, speed, accelerating * base, watch.inertia[counted] * base
        return Trajectory(
            tuple(compress(self._names, counted)),
            time_s,
            *machines,
            buses[:, 0::2],
            buses[:, 1::2],
            watch.extremes[steps, :, lane].copy(),
            dropped_mw(self._network.case, self._centres.curves[steps, :, lane]),
        )


def pack_key(network: Network, contingency: Contingency) -> Hashable:
    """What a pack's lanes have in common: the time grid, the live buses, and whether a run may settle."""
    changes = tuple((phase.start_s, phase.live.tobytes()) for phase in phases(network, contingency))
    case = network.case
    return (
        changes,
        window_of(network, contingency, case.method.simulation.long_s),
        case.criteria_for(contingency).any_set,
    )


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


def _time_grid(changes: Sequence[Phase], step_s: float, end_s: float) -> tuple[Floats, Ints]:
    """ANDES's grid from the first event on: a short step after each event, then whole steps."""
    first = min(1, len(changes) - 1)
    starts = [phase.start_s for phase in changes[first:]]
    times, owners = [np.array(starts[:1], float)], [np.array([0])]
    for k, (start, end) in enumerate(pairwise([*starts, max(end_s, starts[-1] + step_s)]), first):
        times.append(
            np.append(np.arange(start + (SWITCHING_S if k else step_s), end - SWITCHING_S, step_s), end)
        )
        owners.append(np.full(len(times[-1]), k))
    return np.concatenate(times), np.concatenate(owners)


def device_name(network: Network, device: str) -> str:
    case, position = network.case, dict(program_of(network.case).plant_of)[device]
    owner = f"{'plant' if position < len(case.plants.names) else 'link'} {case.point_names[position]}"
    return f"{device.split('_')[0]} of {owner}"
