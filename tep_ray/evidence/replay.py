"""Runs in stock ANDES, set beside the compiled engine's and reduced to what a result keeps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tep_ray.dynamics.protocol import CRITERIA, Measurements, Outcome, Run, Trajectory, Verdict
from tep_ray.dynamics.sime import equivalent_machine
from tep_ray.evidence.records import HalfStep, Swing
from tep_ray.grid.case import Network
from tep_ray.grid.digest import digest_of
from tep_ray.security.simulation import violations_of, with_exceptions
from tep_ray.security.tightening import at_half_step
from tep_ray.security.violation import INTACT, Violation
from tep_ray.values import Floats

TaskMapper = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]

SAMPLES = 75  # in `simulation.duration_s`
JUMPS = 6  # steps of the accelerating power that keep both their sides, so that events stay sharp
MOST_MACHINES = 12


@dataclass(frozen=True)
class Replayed:
    swing: Swing
    margin: float | None
    detail: str
    angle_spread_deg: float | None
    compiled_verdict: Verdict | None
    engine_difference_deg: float | None
    refined: bool
    measurements: Measurements | None
    settled_at_s: float | None
    unconverged_steps: int
    at_half_step: HalfStep | None
    # Beyond what the study's exceptions allow:
    violations: tuple[Violation, ...]
    half_step_violations: tuple[Violation, ...]
    compiled_fails: bool | None


class Replayer:
    """Spreads runs over tasks, and never simulates one twice."""

    def __init__(self, map_tasks: TaskMapper) -> None:
        self.map_tasks = map_tasks
        self._done: dict[str, Replayed] = {}

    def replay(self, runs: Sequence[Run]) -> list[Replayed]:
        keys = [
            digest_of(point_key(run.network, run.point), run.contingency, run.duration_s, run.may_settle)
            for run in runs
        ]
        new = {key: run for key, run in zip(keys, runs, strict=True) if key not in self._done}
        if new:
            self._done.update(zip(new, self.map_tasks(replay_run, list(new.values())), strict=True))
        return [self._done[key] for key in keys]


def point_key(network: Network, point: Floats) -> str:
    """Equal for stages with the same network and dispatch, whatever their year or plan."""
    return digest_of(network.case.digest, network.circuits, point.round(6) + 0)


def replay_run(run: Run) -> Replayed:
    from tep_ray.dynamics.engines import simulator_for, uses_stock_andes
    from tep_ray.dynamics.stock import simulate_run

    stock = simulate_run(replace(run, record=True))
    compiled = None
    if not uses_stock_andes(run.network.case):
        (compiled,) = simulator_for(run.network).simulate(
            run.point[None], run.contingency, True, run.window_s
        )
    compiled_fails = None if compiled is None else bool(_unexcepted(run, compiled))
    # Round a bolted fault, ANDES's step can overstate what a fast exciter does by a fifth.
    misses = compiled_fails is False and stock.verdict in CRITERIA and _unexcepted(run, stock)
    if refined := bool(misses) or (stock.verdict == "solver_failure" and not compiled_fails):
        stock = simulate_run(replace(run, record=True), True, compiled.trajectory if compiled else None)
    # The engines share their step, so their agreement says nothing of its error.
    finer = at_half_step([replace(run, record=False)])[0] if compiled_fails is False else None
    curves = curves_of(stock)
    ended_s = round(float(stock.trajectory.time_s[-1]), 6) if stock.trajectory else 0
    return Replayed(
        swing=swing_of(
            stock, round(SAMPLES * run.duration_s / run.network.case.method.simulation.duration_s)
        ),
        margin=stock.margin,
        detail=stock.detail,
        angle_spread_deg=None if curves is None else widest_swing_deg(curves),
        compiled_verdict=None if compiled is None else compiled.verdict,
        engine_difference_deg=None if compiled is None else _difference_deg(stock, compiled),
        refined=refined,
        measurements=stock.measurements,
        settled_at_s=ended_s if stock.secure and ended_s < run.duration_s - 1e-6 else None,
        unconverged_steps=stock.unconverged_steps,
        at_half_step=HalfStep(verdict=finer.verdict, margin=finer.margin, detail=finer.detail)
        if finer
        else None,
        violations=_unexcepted(run, stock),
        half_step_violations=_unexcepted(run, finer) if finer else (),
        compiled_fails=compiled_fails,
    )


def _unexcepted(run: Run, outcome: Outcome) -> tuple[Violation, ...]:
    """Return what it breaks, against limits that are moved out to the exceptions."""
    case, contingency = run.network.case, run.contingency
    if (outcome := with_exceptions(case, contingency, outcome)).secure:
        return ()
    if found := violations_of(case, contingency, outcome):
        return tuple(each for each in found if not each.excepted)
    name, category = (contingency.name, contingency.category) if contingency else (INTACT, "P0")
    return (Violation(contingency=name, category=category, kind=outcome.verdict, detail=outcome.detail),)


def curves_of(outcome: Outcome) -> Trajectory | None:
    """The outcome's curves, if there is anything in them to draw."""
    curves = outcome.trajectory
    if curves is None or len(curves.time_s) < 2 or not curves.machines:
        return None
    return (
        curves if np.isfinite(curves.angle_rad).all() and np.isfinite(curves.accelerating_mw).all() else None
    )


def relative_angle_deg(curves: Trajectory) -> Floats:
    """Rotor angles from the centre of inertia, as [time, machine]."""
    centre = curves.angle_rad @ (curves.inertia_mws / curves.inertia_mws.sum())
    return np.degrees(curves.angle_rad - centre[:, None])


def widest_swing_deg(curves: Trajectory) -> float:
    return float(np.degrees(np.ptp(curves.angle_rad, axis=1).max()))


def _difference_deg(stock: Outcome, compiled: Outcome) -> float | None:
    """The largest difference in any rotor angle. Unstable runs part without bound, so they have none."""
    ours, theirs = curves_of(compiled), curves_of(stock)
    if ours is None or theirs is None or not (stock.secure and compiled.secure):
        return None
    common = ours.time_s <= theirs.time_s[-1]
    reference = dict(zip(theirs.machines, relative_angle_deg(theirs).T, strict=True))
    return max(
        float(np.abs(angle - np.interp(ours.time_s, theirs.time_s, reference[name]))[common].max())
        for name, angle in zip(ours.machines, relative_angle_deg(ours).T, strict=True)
    )


def swing_of(outcome: Outcome, samples: int = SAMPLES) -> Swing:
    """A run thinned to about so many instants and the machines that move most."""
    lost_at_s = outcome.time_s if outcome.verdict == "unstable" else None
    curves = curves_of(outcome)
    if curves is None or len(curves.machines) < 2:
        return Swing(verdict=outcome.verdict, lost_at_s=lost_at_s)
    equivalent = equivalent_machine(curves, outcome.critical_machines or None)
    jumps = np.argsort(-np.abs(np.diff(equivalent.accelerating_mw)), kind="stable")[:JUMPS]
    even = np.linspace(0, len(curves.time_s) - 1, samples).round().astype(int)
    kept = np.unique(np.concatenate([even, jumps, jumps + 1]))
    angles = relative_angle_deg(curves)

    def thinned(values: Floats, digits: int = 1) -> tuple[float, ...]:
        return tuple((values[kept].round(digits) + 0.0).tolist())

    return Swing(
        verdict=outcome.verdict,
        lost_at_s=lost_at_s,
        time_s=thinned(curves.time_s, 4),
        angle_deg={curves.machines[k]: thinned(angles[:, k]) for k in liveliest(angles)},
        critical_machines=tuple(equivalent.critical_machines),
        equivalent_angle_deg=thinned(np.degrees(equivalent.angle_rad)),
        accelerating_mw=thinned(equivalent.accelerating_mw),
    )


def liveliest(angles: Floats) -> list[int]:
    """The columns of the MOST_MACHINES machines that swing furthest, in their own order."""
    return sorted(np.argsort(-np.ptp(angles, axis=0), kind="stable")[:MOST_MACHINES].tolist())
