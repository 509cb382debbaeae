"""Stock ANDES: the reference engine, and the fallback for models that the compiled one cannot take."""

import contextlib
import gc
import io
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import Any

import numpy as np

from tep_ray.dynamics import sime
from tep_ray.dynamics.andes_case import solved_case
from tep_ray.dynamics.andes_setup import AndesCase, new_system
from tep_ray.dynamics.criteria import Judged, is_long, judged_by, window_of
from tep_ray.dynamics.devices import device_id, main_model
from tep_ray.dynamics.drop_off import dropped_mw, longest_s
from tep_ray.dynamics.endings import BLACKOUT
from tep_ray.dynamics.events import Phase, phases
from tep_ray.dynamics.protocol import Outcome, Run, Simulator, Trajectory
from tep_ray.dynamics.settling import SETTLES_AFTER_S, SETTLING_STEPS, WATCHED_S, has_settled, is_undecided
from tep_ray.dynamics.start_limits import started_beyond
from tep_ray.dynamics.stock_limits import (
    broken_limits,
    keeps_limits,
    longest_safe_step_s,
    undo_step,
    watch_starts,
)
from tep_ray.dynamics.stock_newton import QuickSteps
from tep_ray.dynamics.verdicts import (
    NO_POWER_FLOW,
    angle_offsets,
    insecure_outcome,
    model_failure,
    relief_pu,
    voltage_outcomes,
)
from tep_ray.grid.ac import PowerFlow, power_flow
from tep_ray.grid.dc import is_large
from tep_ray.numerics.garbage import seldom_collecting
from tep_ray.values import Floats

# ANDES can crawl for minutes on ever shorter steps. Counting them bounds that without looking at the clock.
MAX_ATTEMPTS_PER_STEP = 8
MOST_ITERATIONS = 40  # ANDES's own 15 are too few for the first step of a bolted fault
REFINEMENT, SETTLING_S = 4, 0.5  # steps for one, and for how long after the last event
FALSE_ROOT_S, NO_VOLTAGE_PU = 0.05, 1e-3  # so soon after a fault clears, no voltage is Newton's doing


class StockSimulator(Simulator):
    """Every run builds its own ANDES system, since a simulation changes the one that it ran in."""

    width = 1

    def run(self, runs: Sequence[Run]) -> Iterator[Outcome]:
        return map(simulate_run, runs)


def simulate_run(run: Run, refined: bool = False, guide: Trajectory | None = None) -> Outcome:
    """One simulation in stock ANDES.

    A `refined` one does without `QuickSteps`, and takes shorter steps until its events have settled. In
    those, Newton's method starts from the bus voltages of the `guide`, if there is one; it must still
    converge on ANDES's own equations.
    """
    with seldom_collecting():
        outcome = _simulated(run, refined, guide)
        # ANDES's system is full of cycles. Only a large one lives to be among the oldest objects.
        gc.collect(2 if is_large(run.network.case) else 1)
    return outcome


def _simulated(run: Run, refined: bool, guide: Trajectory | None) -> Outcome:
    network = run.network
    [flow] = power_flow(network, np.array([run.point]))
    if flow is None:
        return NO_POWER_FLOW
    if outcome := voltage_outcomes(network, flow.voltage_pu[:, None])[0]:
        return outcome
    if not (last := phases(network, run.contingency)[-1]).live.any():
        return judged_by(Outcome("stable"), [BLACKOUT])
    system = new_system(solved_case(network, flow, run.contingency))
    with np.errstate(all="ignore"), contextlib.redirect_stdout(io.StringIO()):
        if not (system.setup() and system.PFlow.run()):
            return Outcome("no_power_flow", detail="ANDES's power flow did not converge")
        system.TDS.config.no_tqdm = 1
        starts = watch_starts(system)
        system.TDS.init()
        beyond = broken_limits(network.case, starts)
        if not system.TDS.test_ok:
            return Outcome("failed_initialisation", detail=_worst_mismatch(system))
        watch = _Watch(system, run, flow, guide)
        watch.run(refined_until_s=last.start_s + SETTLING_S if refined else 0)
    curves = watch.trajectory()
    if watch.ending != "stable" or model_failure(network.case, curves):
        outcome = insecure_outcome(network, watch.ending, curves, last)
    else:
        outcome = Judged(network, run.contingency, flow, curves).outcome()
    kept = curves if run.record else outcome.trajectory
    return started_beyond(
        beyond, replace(outcome, trajectory=kept, unconverged_steps=watch.unconverged_steps)
    )


def step_without_help_s(case: AndesCase) -> float:
    """Return the step at which `TDS.run` alone keeps a case's states within their limits."""
    system = new_system(case)
    with np.errstate(all="ignore"), contextlib.redirect_stdout(io.StringIO()):
        if not (system.setup() and system.PFlow.run()):
            return float(system.TDS.config.tstep)
        system.TDS.init()
    return longest_safe_step_s(system)


def _worst_mismatch(system: Any) -> str:
    dae = system.dae
    worst = int(np.argmax(np.nan_to_num(np.abs(dae.fg), nan=np.inf)))
    return f"{dae.xy_name[worst]} starts {abs(dae.fg[worst]):.2g} per unit from rest"


class _Watch:
    """Follows a run from ANDES's hook before each step, records it, and ends it at the verdict."""

    def __init__(self, system: Any, run: Run, flow: PowerFlow, guide: Trajectory | None) -> None:
        self._system, self._case = system, run.network.case
        self._window_s = window_of(run.network, run.contingency, run.window_s)
        case, running = self._case, phases(run.network, run.contingency)[-1].running
        devices = {p: device_id(main_model(case, p) or "", p) for p in np.flatnonzero(running).tolist()}
        self._plants = [p for p, idx in devices.items() if idx in system.SynGen.get_all_idxes()]
        machines = [devices[p] for p in self._plants]
        self._delta, self._omega = (
            system.SynGen.get(name, machines, "a").astype(int) for name in ("delta", "omega")
        )
        self._inertia = np.array(system.SynGen.get("M", machines, "v"), float) * case.base_mva
        self._relief_pu, bus_rad = relief_pu(case, flow.voltage_pu), flow.angle_rad
        self._offset = angle_offsets(
            run.network, np.array(self._plants, np.int64), system.dae.x[self._delta, None], bus_rad[:, None]
        )[:, 0]
        self._live = run.network.synchronous
        self._phases = phases(run.network, run.contingency)
        self._clearings_s = [b.start_s for a, b in pairwise(self._phases) if set(a.faults) - set(b.faults)]
        may_settle = run.may_settle and not (
            case.criteria_for(run.contingency).any_set or is_long(case, self._window_s)
        )
        self._settle_from_s = self._phases[-1].start_s + SETTLES_AFTER_S if may_settle else math.inf
        self._longest_s = longest_s(case, self._window_s) if is_long(case, self._window_s) else self._window_s
        self._off: list[Floats] = []  # of each data centre, in the step to each row
        self._busy_s = -math.inf
        self._extremes: list[tuple[float, ...]] = []
        self.unconverged_steps = 0
        self._rows: list[tuple[float, Floats, Floats, Floats, Floats, Floats]] = []
        self._attempts, self._guide = 0, guide
        self.ending: Any = None

    def run(self, refined_until_s: float) -> None:
        tds, simulation = self._system.TDS, self._case.method.simulation
        tds.config.tf = self._longest_s + sime.OVERTIME_S
        tds.config.max_iter = MOST_ITERATIONS
        tds.config.save_every = 0  # every variable at every step would fill a worker's memory on a large grid
        steps = (self._longest_s + REFINEMENT * refined_until_s) / simulation.step_s
        self._allowed, self._refined_until_s = MAX_ATTEMPTS_PER_STEP * (steps + 50), refined_until_s
        self._record(0.0)
        tds.callpert = self._before_step
        solve_step = tds.itm_step if refined_until_s else QuickSteps(self._system)

        def counted_step() -> Any:
            converged = solve_step() and keeps_limits(self._system) and self._has_voltages()
            self.unconverged_steps += bool(converged and tds.chatter)
            return converged

        tds.itm_step = counted_step
        finished = tds.run(no_summary=True)
        if self.ending is None:
            self.ending = "unstable" if finished else "solver_failure"

    def _before_step(self, time_s: Any, system: Any) -> None:
        reached_s = float(time_s) - system.TDS.h
        self._attempts += 1
        if self._refined_until_s:
            step_s = self._case.method.simulation.step_s
            system.TDS.config.tstep = step_s / REFINEMENT if reached_s < self._refined_until_s else step_s
        if reached_s > self._rows[-1][0] + 1e-9:
            self._record(reached_s)
            self.ending = self._verdict()
            if any(abs(reached_s - cleared_s) < 1e-9 for cleared_s in self._clearings_s):
                self._guess_angles()
        if self._guide is not None and reached_s < self._refined_until_s:
            self._follow(self._guide, float(time_s))
        if self._attempts > self._allowed:
            self.ending = self.ending or "solver_failure"
        if self.ending:
            system.TDS.busted = True

    def _has_voltages(self) -> bool:
        """Undo a step that has found the false root of no voltage, just after a fault has cleared."""
        system, time_s = self._system, float(self._system.dae.t)
        if not any(0 < time_s - cleared_s - 1e-9 < FALSE_ROOT_S for cleared_s in self._clearings_s):
            return True
        phase = self._phase_at(time_s)
        lowest_pu = system.dae.y[system.Bus.v.a][phase.live[self._live]].min()
        if is_false := lowest_pu < (-NO_VOLTAGE_PU if phase.faults else NO_VOLTAGE_PU):
            undo_step(system.TDS, float(system.TDS.h) / 4)
        return not is_false

    def _guess_angles(self) -> None:
        """As a fault clears, ANDES starts Newton from the voltages before it, but from the angles during it.

        Near a bolted fault those are arbitrary, and lead to the false root of no voltage at all.
        """
        (_, rotors, *_, before, _), (_, turned, *_) = self._rows[0], self._rows[-1]
        drift = np.average(turned - rotors, weights=self._inertia) if len(rotors) else 0
        self._system.dae.y[self._system.Bus.a.a] = before[self._live] + drift
        self._system.vars_to_models()

    def _follow(self, guide: Trajectory, time_s: float) -> None:
        step = min(int(np.searchsorted(guide.time_s, time_s - 1e-9)), len(guide.time_s) - 1)
        dae, buses = self._system.dae, self._system.Bus
        dae.y[buses.a.a] = guide.bus_angle_rad[step, self._live]
        dae.y[buses.v.a] = guide.bus_voltage_pu[step, self._live]
        self._system.vars_to_models()

    def _record(self, time_s: float) -> None:
        dae, buses = self._system.dae, self._system.Bus
        angle, voltage = np.zeros(len(self._live)), np.zeros(len(self._live))
        angle[self._live], voltage[self._live] = dae.y[buses.a.a], dae.y[buses.v.a]
        machines = (
            dae.x[self._delta] - self._offset,
            dae.x[self._omega],
            dae.f[self._omega] * self._case.base_mva,
        )
        self._rows.append((time_s, *machines, angle, voltage))
        self._record_centres(time_s, voltage)
        live = np.flatnonzero(self._phase_at(time_s).live)
        pu, relief = voltage[live], self._relief_pu[live]
        up, down = pu + relief.clip(min=0), pu + relief.clip(max=0)
        lowest, highest = live[up.argmin()], live[down.argmax()]
        spread = np.ptp(machines[0]) if len(self._plants) else -math.inf
        self._extremes.append(
            (pu.min(), lowest, pu.max(), highest, angle[self._case.slack], spread, up.min(), down.max())
        )

    def _record_centres(self, time_s: float, voltage_pu: Floats) -> None:
        if (centres := self._case.data_centres) is None or not self._live[centres.bus].any():
            self._off.append(np.zeros(0 if centres is None else len(centres.bus)))
            return
        off = np.zeros(len(centres.bus))
        off[self._live[centres.bus]] = self._system.DataCentre.relay.off
        sound = voltage_pu[centres.bus] >= centres.setting("return_pu")
        waiting = sound & (off > 0) & np.isfinite(centres.setting("return_after_s"))
        if self._off and (waiting | (off != self._off[-1])).any():
            self._busy_s = time_s
        self._off.append(off)

    def _phase_at(self, time_s: float) -> Phase:
        return next((p for p in reversed(self._phases) if p.start_s < time_s - 1e-7), self._phases[0])

    def _verdict(self) -> str | None:
        time_s, angle, speed, accelerating, *_ = self._rows[-1]
        spread = np.ptp(angle) if len(angle) else 0.0
        if spread > math.pi and sime.losing_split(angle, speed, accelerating, self._inertia) < math.inf:
            return "unstable"
        may_settle = self._settle_from_s <= time_s < self._window_s and self._busy_s < 0
        if may_settle and len(self._rows) % SETTLING_STEPS == 0:
            times = np.array([row[0] for row in self._rows])
            if has_settled(times, np.array(self._extremes), self._settle_from_s, float(self._window_s)):
                return "stable"
        end_s = min(max(self._window_s, self._busy_s + WATCHED_S), self._longest_s)
        if time_s < end_s - 1e-9:
            return None
        times = np.array([row[0] for row in self._rows])
        return None if is_undecided(times, np.array(self._extremes)) else "stable"

    def trajectory(self) -> Trajectory:
        time_s, angle, speed, accelerating, bus_angle, bus_voltage = map(
            np.array, zip(*self._rows, strict=True)
        )
        names = tuple(self._case.plants.names[p] for p in self._plants)
        return Trajectory(
            names,
            time_s,
            angle,
            speed,
            accelerating,
            self._inertia,
            bus_angle,
            bus_voltage,
            np.array(self._extremes),
            dropped_mw(self._case, np.array([*self._off[1:], self._off[-1]])),
        )
