"""The slope of the security boundary where a path crosses it, for each way of failing.

A normal is a weight for each plant and link, positive where more output leads towards failure.

| Failure | What is differentiated |
|---|---|
| lost synchronism | SIME's margin just beyond the boundary: the paper's (14) |
| voltage | the voltage of the bus that breaks its limit |
| no power flow | the voltages that fall fastest before the nose: the Jacobian's null vector |
| a growing oscillation | its kinetic energy, before the loss |
| collapse | likewise the voltages of the last secure run, until the failure |
| a criterion | its own margin |
| a start beyond a controller's limit | the room that the limit leaves |
| a model that cannot start | whether it starts once a plant has moved |
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from tep_ray.dynamics.events import phases
from tep_ray.dynamics.protocol import CRITERIA, Outcome, Trajectory
from tep_ray.dynamics.sime import comparable_margin
from tep_ray.grid.case import Network
from tep_ray.grid.dc import flow_map
from tep_ray.grid.sharing import connected_plants
from tep_ray.scenario.contingencies import Contingency
from tep_ray.transfer.cuts.groups import coherent, fitted_weights, normalised, probes, singly
from tep_ray.transfer.cuts.line_search import STEADY_PRECISION, Crossing, Oracle
from tep_ray.transfer.limit import ended_s
from tep_ray.values import Bools, Floats

# In units of the precision: how far from the boundary slopes are taken, and with what step.
AWAY, STEP = 2.0, 0.5
FINER = 8  # where a path grazes the boundary, that step crosses it
FEWEST_SWINGS = 6  # half periods, before a failure counts as an oscillation's
STILL_REGULAR = 0.8  # of the time to the failure


def normal_at(oracle: Oracle, crossing: Crossing) -> Floats | None:
    """Return the first of the gradients above that points along the path, if one does."""
    normals = (weights for weights in _normals(oracle, crossing) if weights is not None)
    return next((weights for weights in normals if weights @ crossing.heading > 1e-4), None)


def _normals(oracle: Oracle, crossing: Crossing) -> Iterator[Floats | None]:
    contingency, outcome, network = crossing.contingency, crossing.outcome, oracle.network
    assert crossing.secure is not None
    away = AWAY * oracle.precision_mw * crossing.heading
    if outcome.verdict == "voltage":
        yield _voltage_normal(oracle, crossing.insecure)
    elif outcome.verdict == "no_power_flow" or contingency is None:
        yield _nose_normal(oracle, crossing.secure, STEADY_PRECISION * away)
    elif outcome.verdict == "failed_initialisation":
        yield _limit_normal(oracle, np.clip(crossing.insecure + away, *network.case.point_range), contingency)
        yield _start_normal(oracle, crossing.insecure, contingency)
    elif outcome.verdict in CRITERIA:
        yield from _criterion_normals(oracle, crossing.insecure, contingency, outcome)
    else:
        groups = coherent(network, contingency, outcome.trajectory)
        if _oscillates(outcome):
            yield _energy_normal(oracle, crossing.secure, contingency, groups, ended_s(outcome))
        if outcome.verdict == "unstable" and ended_s(outcome) <= oracle.judge.short_s:
            beyond = np.clip(crossing.insecure + away, *network.case.point_range)
            yield _margin_normal(oracle, beyond, contingency, groups, oracle.judge.short_s)
        for step in (STEP, STEP / FINER, STEP / FINER**2):
            yield _swing_normal(oracle, crossing.secure, away, contingency, groups, ended_s(outcome), step)


def normals_beyond(
    oracle: Oracle, point: Floats, contingency: Contingency | None, outcome: Outcome
) -> Iterator[Floats | None]:
    """Ways back from an insecure point with no secure one near, the most trustworthy first."""
    network = oracle.network
    if outcome.verdict == "voltage":
        yield _voltage_normal(oracle, point)
    elif outcome.verdict == "failed_initialisation" and contingency is not None:
        yield _limit_normal(oracle, point, contingency)
        yield _start_normal(oracle, point, contingency, step_mw=np.inf)
    elif contingency is not None and outcome.verdict in CRITERIA:
        if outcome.verdict == "growing_swing":  # a limit cycle has the same damping at any size
            groups = coherent(network, contingency, outcome.trajectory)
            yield _energy_normal(oracle, point, contingency, groups, ended_s(outcome))
        yield from _criterion_normals(oracle, point, contingency, outcome)
    elif contingency is not None and outcome.trajectory is not None:
        groups = coherent(network, contingency, outcome.trajectory)
        if _oscillates(outcome):
            yield _energy_normal(oracle, point, contingency, groups, ended_s(outcome))
        if outcome.margin:
            yield _margin_normal(oracle, point, contingency, groups, oracle.window_for(ended_s(outcome)))
    if contingency is not None and (lost := [*contingency.links, *contingency.plants]):
        yield np.where(np.isin(network.case.point_names, lost), np.where(point < 0, -1.0, 1.0), 0)
    yield angle_normal(Network(network.case, phases(network, contingency)[-1].circuits), point)


def _fitted(oracle: Oracle, groups: Bools, points: Floats, stress: Floats) -> Floats | None:
    """The first point is the centre. Where losses are shared, a change of dispatch includes their share."""
    points = oracle.judge.settled(points)
    return fitted_weights(oracle.network, groups, points[1:] - points[0], stress[1:] - stress[0])


def _around(oracle: Oracle, centre: Floats, groups: Bools, step: float) -> Floats:
    return np.vstack([centre, probes(oracle.network, centre, groups, step * oracle.precision_mw)])


def _voltages(oracle: Oracle, points: Floats) -> Floats:
    unsolved = np.full(len(oracle.network.island), np.nan)
    return np.array(
        [unsolved if flow is None else flow.voltage_pu for flow in oracle.judge.power_flows(points)]
    )


def _voltage_normal(oracle: Oracle, point: Floats) -> Floats | None:
    network, groups = oracle.network, singly(oracle.network)
    points, limits = _around(oracle, point, groups, STEADY_PRECISION * STEP), network.case.method.ttc
    voltage_pu = _voltages(oracle, points)[:, network.synchronous]
    excess_pu = np.maximum(limits.min_voltage_pu - voltage_pu, voltage_pu - limits.max_voltage_pu)
    return _fitted(oracle, groups, points, excess_pu[:, excess_pu[0].argmax()])


def _nose_normal(oracle: Oracle, secure: Floats, away: Floats) -> Floats | None:
    """Angles count too: between buses that hold their voltage, nothing else shows the nose."""
    groups = singly(oracle.network)
    points = np.vstack([secure, _around(oracle, secure - away, groups, STEADY_PRECISION * STEP / 2)])
    unsolved = np.full(2 * len(oracle.network.island), np.nan)
    flows = oracle.judge.power_flows(points)
    state = np.array(
        [unsolved if flow is None else np.append(flow.voltage_pu, flow.angle_rad) for flow in flows]
    )
    return _fitted(oracle, groups, points[1:], ((state[1:] - state[1]) * (state[0] - state[1])).sum(axis=1))


def _margin_normal(
    oracle: Oracle, point: Floats, contingency: Contingency, groups: Bools, window_s: float
) -> Floats | None:
    network, points = oracle.network, _around(oracle, point, groups, STEP)
    outcomes = oracle.judge.outcomes(points, contingency, window_s)
    if not outcomes[0].margin or outcomes[0].verdict == "voltage":
        return None
    last_event_s = phases(network, contingency)[-1].start_s
    margin_of = partial(
        comparable_margin,
        centre=outcomes[0],
        last_event_s=last_event_s,
        frequency_hz=network.case.frequency_hz,
    )
    return _fitted(oracle, groups, points, -np.array(list(map(margin_of, outcomes)), float))


def _criterion_normals(
    oracle: Oracle, point: Floats, contingency: Contingency, failure: Outcome
) -> Iterator[Floats | None]:
    """An estimate of damping has small jumps, which only a wide step outweighs."""
    groups = coherent(oracle.network, contingency, failure.trajectory)
    for step in (STEP * FINER, STEP) if failure.verdict == "damping" else (STEP, STEP * FINER):
        points = _around(oracle, point, groups, step)
        outcomes = oracle.judge.outcomes(points, contingency, oracle.judge.long_s)
        margins = [comparable_margin(outcome, failure, 0, 0) for outcome in outcomes]
        yield _fitted(oracle, groups, points, -np.array(margins, float))


def _kinetic_energy(run: Trajectory) -> Floats:
    """At each instant, of the machines' motion against their centre of inertia."""
    centre = run.speed_pu @ run.inertia_mws / run.inertia_mws.sum()
    return (run.speed_pu - centre[:, None]) ** 2 @ run.inertia_mws / 2


def _oscillates(failure: Outcome) -> bool:
    if (run := failure.trajectory) is None or len(run.machines) < 2:
        return False
    energy = _kinetic_energy(run)[: int(STILL_REGULAR * len(run.time_s))]
    peaks = (energy[1:-1] > energy[:-2]) & (energy[1:-1] > energy[2:]) & (energy[1:-1] > energy.mean() / 2)
    return int(peaks.sum()) >= FEWEST_SWINGS


def _energy_normal(
    oracle: Oracle, point: Floats, contingency: Contingency, groups: Bools, failed_s: float
) -> Floats | None:
    """The energy is averaged over the later swings in a smooth window, so that their phase does not count."""
    points, until_s = _around(oracle, point, groups, STEP), STILL_REGULAR * failed_s

    def mean_energy(outcome: Outcome) -> float:
        if (run := outcome.trajectory) is None or run.time_s[-1] < until_s - 1e-6:
            return np.nan
        window = np.sin(np.pi * (2 * run.time_s / until_s - 1).clip(0, 1)) ** 2
        return float(np.log(window @ _kinetic_energy(run)))

    outcomes = oracle.judge.outcomes(points, contingency, until_s, record="machines")
    return _fitted(oracle, groups, points, np.array(list(map(mean_energy, outcomes))))


def _swing_normal(
    oracle: Oracle,
    secure: Floats,
    away: Floats,
    contingency: Contingency,
    groups: Bools,
    failed_s: float,
    step: float,
) -> Floats | None:
    """Near the boundary, every change of dispatch moves the run in the one way that ends in the failure.

    A group whose step ends the run early is the one that matters most, so then there is no answer.
    """
    simulation = oracle.network.case.method.simulation
    until_s = max(failed_s, phases(oracle.network, contingency)[-1].start_s) + 2 * simulation.step_s
    points = np.vstack([secure, _around(oracle, secure - away, groups, step)])
    runs = _recorded(oracle, points, contingency, until_s)
    edge, centre = next(runs), next(runs)

    def stress_of(run: Trajectory | None) -> float | None:
        """The sum over time and buses of (V - V_centre) (V_edge - V_centre)."""
        if edge is None or centre is None:
            return None
        if run is None:
            return np.nan
        steps = min(len(edge.time_s), len(centre.time_s), int(np.searchsorted(edge.time_s, until_s)))
        if len(run.time_s) < steps:
            return None
        at_edge, at_centre, here = (each.bus_voltage_pu[:steps] for each in (edge, centre, run))
        return float(((here - at_centre) * (at_edge - at_centre)).sum())

    stress = [stress_of(centre), *map(stress_of, runs)]
    return None if None in stress else _fitted(oracle, groups, points[1:], np.array(stress))


def _recorded(
    oracle: Oracle, points: Floats, contingency: Contingency, window_s: float
) -> Iterator[Trajectory | None]:
    """Yield the runs with their buses' curves, a pack at a time: a large grid's would fill the memory."""
    width = oracle.judge.width(contingency)
    for first in range(0, len(points), width):
        outcomes = oracle.judge.outcomes(points[first : first + width], contingency, window_s, record=True)
        yield from (outcome.trajectory for outcome in outcomes)


def _limit_normal(oracle: Oracle, point: Floats, contingency: Contingency) -> Floats | None:
    """The start decides it, so one step of each run is enough."""
    step_s = oracle.network.case.method.simulation.step_s
    return _margin_normal(oracle, point, contingency, singly(oracle.network), step_s)


def _start_normal(
    oracle: Oracle, point: Floats, contingency: Contingency, step_mw: float | None = None
) -> Floats | None:
    """Each plant moves up and down by itself: the slack, or all the others, make up for it."""
    (lower, upper), alone = oracle.network.case.point_range, singly(oracle.network)
    step = np.minimum(step_mw or AWAY * oracle.precision_mw, (upper - lower) / 4)
    moves = np.vstack([-1.0 * alone, alone])
    window_s = oracle.network.case.method.simulation.step_s
    outcomes = oracle.judge.outcomes(np.clip(point + moves * step, lower, upper), contingency, window_s)
    return normalised(-np.array([outcome.secure for outcome in outcomes], float) @ moves)


def angle_normal(network: Network, point: Floats) -> Floats | None:
    """What opens the widest angles across circuits, in the DC model."""
    case, branches, flows = network.case, network.case.branches, flow_map(network)
    rad_per_mw = np.abs(branches.x_pu) / np.maximum(network.circuits, 1)
    across = flows.flows_mw(case.injection_mw(point)) * rad_per_mw
    by_bus = (across**3 * rad_per_mw) @ flows.ptdf
    by_link = by_bus[case.links.to_bus] * (case.links.to_bus >= 0) - by_bus[case.links.from_bus]
    live = connected_plants(network) | (np.arange(len(point)) >= len(case.plants.names))
    return normalised(np.append(by_bus[case.plants.bus], by_link) * live)
