"""How far a limit moves when the network changes, from one power flow or one simulation of each network.

A gauge reads something that rises as a dispatch moves away from its limit. It is calibrated once, at several
depths inside the limit. Another network is then read at depth 0, and the depth with the same reading is the
MW by which that network moves the limit.

| Limit | What is read |
|---|---|
| a rating, a voltage or a plant's limit in the steady state | that element's room |
| no power flow | the voltage that falls fastest towards it |
| damping | the decay at its mode's frequency: the fit of the least damped mode jumps |
| another criterion | its margin |
| lost synchronism or a collapse | the room of a secure run's angles, or else its lowest voltage |

SIME's margin is of no use here: it jumps between swings.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from functools import cached_property
from itertools import islice, product
from typing import NamedTuple, cast

import numpy as np

from tep_ray.dispatch.limits import point_limit
from tep_ray.dispatch.opf import Dispatcher
from tep_ray.dynamics.criteria import Judged
from tep_ray.dynamics.protocol import CRITERIA, Criterion, Outcome, Run
from tep_ray.dynamics.ringdown import damping_near
from tep_ray.grid.ac import PowerFlow
from tep_ray.grid.case import Network
from tep_ray.numerics.vector_ir import LANES
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.judge import Judge
from tep_ray.security.redispatch import simulated
from tep_ray.security.simulation import with_exceptions
from tep_ray.transfer.cuts.line_search import Oracle
from tep_ray.transfer.limit import Limit
from tep_ray.transfer.warm_start import Gauge
from tep_ray.values import Floats

DEPTHS = np.array([0, 1, 2, 4, 8, 16, 32, 64.0])  # in margins
LEAST_RISE = 1e-6  # of a reading, from one depth to the next
KEPT = 3  # margins of a criterion's room
LOST = 8  # margins beyond a limit, where a dispatch fails and there is nothing to read


class Trial:
    """A dispatch in one network. `like` judges the same case, and lends its contingencies and its lanes."""

    def __init__(self, network: Network, point: Floats, like: Judge) -> None:
        self.network, self.point = network, point
        self.judge = like if network is like.network else Judge(network, like.tally)
        self.leader = like if network.case is like.network.case else self.judge

    @cached_property
    def flow(self) -> PowerFlow | None:
        return self.judge.steady.intact_flow(self.point)

    def excesses(self, names: Sequence[str | None]) -> dict[str | None, Floats]:
        """Return each element's excess in these states, as far as the network has them."""
        steady, known = self.judge.steady, self.leader.by_name
        outages = [name for name in names if name in known]
        after = steady.excess_under(self.point, [known[name] for name in outages])
        return {None: steady.excess(self.point[None], None)[0], **dict(zip(outages, after, strict=True))}


class Asked(NamedTuple):
    """A contingency by name, and how it is simulated."""

    name: str
    window_s: float
    record: bool = False


Simulated = list[tuple[Contingency, Outcome] | None]  # by trial; None where its network has no such outage


def simulate_each(trials: Sequence[Trial], asked: Sequence[Asked]) -> list[Simulated]:
    """Run each trial under each contingency, with as many in one pack as can be."""
    by_leader, results = defaultdict(list), dict[tuple[Asked, Trial], tuple[Contingency, Outcome]]()
    for each, trial in product(asked, trials):
        if each.name in trial.leader.by_name:
            by_leader[trial.leader].append((each, trial))
    for judge, pairs in by_leader.items():
        runs = [
            Run(k.network, k.point, judge.by_name[name], record and "machines", window_s, False, k.flow)
            for (name, window_s, record), k in pairs
        ]
        for (each, trial), outcome in zip(pairs, simulated(judge.engine, runs), strict=True):
            judge.tally.count(outcome)
            contingency = judge.by_name[each.name]
            results[each, trial] = contingency, with_exceptions(trial.network.case, contingency, outcome)
    return [[results.get((each, trial)) for trial in trials] for each in asked]


def simulate(trials: Sequence[Trial], name: str, window_s: float, record: bool = False) -> Simulated:
    return simulate_each(trials, [Asked(name, window_s, record)])[0]


def calibrated(judge: Judge, point: Floats, limits: Sequence[Limit], margin_mw: float) -> list[Gauge | None]:
    """Return each limit's gauge at a secure dispatch; None where nothing that can be read follows it."""
    here, dispatcher = Trial(judge.network, point, judge), Dispatcher(judge.network)
    excesses = here.excesses(list(dict.fromkeys(k.failure.contingency for k in limits if k.slope)))

    def gauge(limit: Limit) -> Gauge | None:
        name = limit.failure.contingency
        if limit.slope and limit.element is not None:
            room = -excesses[name][limit.element] if name in excesses else np.nan
            steady = Gauge(contingency=name, reads="element", element=limit.element)
            return _with_scale(steady, np.array([0.0, 1e3]), room + np.array([0, 1e3 * limit.slope]))
        points = point + np.outer(
            DEPTHS / DEPTHS[-1], inside(dispatcher, point, limit.weights, DEPTHS[-1] * margin_mw) - point
        )
        depth_mw = (point - points) @ limit.weights
        if name is not None and name not in judge.by_name:
            return None
        if name is None or limit.element is not None:
            return _of_a_voltage(judge, limit, points, depth_mw)
        return _of_a_run([Trial(judge.network, each, judge) for each in points], limit, depth_mw, margin_mw)

    lost_mw = (LOST * margin_mw - limit.excess_mw(point) for limit in limits)
    return [
        k and k.model_copy(update={"lost_mw": mw}) for k, mw in zip(map(gauge, limits), lost_mw, strict=True)
    ]


def shifts_mw(
    gauges: Sequence[Gauge | None], networks: Iterable[Network], point: Floats, like: Judge
) -> Floats:
    """Return by `[gauge, network]` how far each limit lies further out there than where it was calibrated."""
    shifts, waiting = [np.zeros((len(gauges), 0))], iter(networks)
    while trials := [Trial(network, point, like) for network in islice(waiting, LANES)]:
        readings = _readings([each for each in gauges if each], trials)
        shifts.append(np.zeros((len(gauges), len(trials))))
        for row, gauge in enumerate(gauges):
            if gauge:
                shifts[-1][row] = gauge.shift_mw(next(readings))
    return np.hstack(shifts).round(4)


def _readings(gauges: Sequence[Gauge], trials: Sequence[Trial]) -> Iterator[Floats]:
    """Yield each gauge's readings: NaN after a failure, and infinite where the limit is gone."""
    states = list(dict.fromkeys(gauge.contingency for gauge in gauges if gauge.reads == "element"))
    excesses = [trial.excesses(states) for trial in trials] if states else []
    asked = {}
    for name in dict.fromkeys(gauge.contingency for gauge in gauges if gauge.reads != "element"):
        own = [gauge for gauge in gauges if gauge.contingency == name and gauge.reads != "element"]
        window_s, record = (
            max(gauge.window_s for gauge in own),
            any(gauge.reads == "damping" for gauge in own),
        )
        asked[name] = Asked(name or "", window_s, record)
    order = sorted(asked, key=lambda name: asked[name][1:])
    runs = dict(zip(order, simulate_each(trials, [asked[name] for name in order]), strict=True))
    for gauge in gauges:
        if gauge.reads == "element":
            name = gauge.contingency
            yield np.array([-each[name][gauge.element] if name in each else np.inf for each in excesses])
        else:
            yield _read_runs(gauge, trials, runs[gauge.contingency])


def _read_runs(
    gauge: Gauge, trials: Sequence[Trial], runs: Sequence[tuple[Contingency, Outcome] | None]
) -> Floats:
    values = [_read(gauge, trial, *run) if run else np.inf for trial, run in zip(trials, runs, strict=True)]
    return np.array(values, float)


def _read(gauge: Gauge, trial: Trial, contingency: Contingency, outcome: Outcome) -> float | None:
    if gauge.reads == "angle":
        return outcome.angle_room
    if gauge.reads == "voltage":
        return outcome.measurements.min_voltage_pu if outcome.measurements else None
    if gauge.reads != "damping" or outcome.measurements is None:
        return outcome.margins.get(cast(Criterion, gauge.reads))
    if outcome.trajectory and trial.flow and gauge.mode_hz:
        swings = Judged(trial.network, contingency, trial.flow, outcome.trajectory).swings
        return damping_near(swings[-1], gauge.mode_hz) if swings else None
    return outcome.measurements.damping_ratio


def inside(dispatcher: Dispatcher, point: Floats, weights: Floats, depth_mw: float) -> Floats:
    """Return the nearest dispatch that lies so much further from a limit, or half as far as can be."""
    deepest = dispatcher.point_of(dispatcher.lowest(weights))
    room_mw = 0 if deepest is None else float(weights @ (point - deepest))
    limit = point_limit(dispatcher.network.case, weights, float(weights @ point) - min(depth_mw, room_mw / 2))
    found = dispatcher.point_of(dispatcher.nearest(point, [limit]))
    return point if found is None else found


def _of_a_voltage(judge: Judge, limit: Limit, points: Floats, depth_mw: Floats) -> Gauge | None:
    name, buses = limit.failure.contingency, judge.steady.elements.buses
    room = -judge.steady.excess(points, judge.by_name[name] if name else None)[:, buses]
    with np.errstate(invalid="ignore"):
        weakness = -room[0] if limit.failure.cause == "voltage" else room[2] - room[0]
    bus = int(np.nan_to_num(weakness, nan=-np.inf, posinf=-np.inf).argmax())
    return _with_scale(
        Gauge(contingency=name, reads="element", element=buses.start + bus), depth_mw, room[:, bus]
    )


def _of_a_run(trials: Sequence[Trial], limit: Limit, depth_mw: Floats, margin_mw: float) -> Gauge | None:
    """Take the short window where it reads the same as the long one."""
    judge, name, cause = trials[0].judge, limit.failure.contingency or "", limit.failure.cause
    window_s = (
        judge.long_s if cause in CRITERIA else Oracle(judge, margin_mw).window_for(limit.failure.ended_s)
    )
    runs = simulate(trials, name, window_s, cause == "damping")
    measured = runs[0] and runs[0][1].measurements
    for reads in (cause,) if cause in CRITERIA else ("angle", "voltage"):
        gauge = Gauge(contingency=name, reads=reads, window_s=window_s)
        if reads == "damping" and measured:
            gauge = gauge.model_copy(update={"mode_hz": measured.mode_hz})
        readings = _read_runs(gauge, trials, runs)
        if (scaled := _with_scale(gauge, depth_mw, readings)) is None:
            continue
        if runs[0] and (margin := runs[0][1].margins.get(cast(Criterion, reads))):
            room_mw = -scaled.shift_mw(np.array([readings[0] - margin]))[0]
            spare_mw = room_mw + limit.excess_mw(trials[0].point) - KEPT * margin_mw
            scaled = scaled.model_copy(update={"spare_mw": max(float(spare_mw), 0)})
        if reads == "damping" or judge.short_s >= window_s:
            return scaled
        short = _read_runs(gauge, trials, simulate(trials, name, judge.short_s))
        is_same = np.allclose(short[:4], readings[:4], rtol=0, atol=LEAST_RISE)
        return scaled.model_copy(update={"window_s": judge.short_s}) if is_same else scaled
    return None


def _with_scale(gauge: Gauge, depth_mw: Floats, readings: Floats) -> Gauge | None:
    """Keep the depths at which the reading is higher than at any before."""
    if not np.isfinite(readings[0]):
        return None
    finite = np.where(np.isfinite(readings), readings, -np.inf)
    rises = np.append(True, finite[1:] > np.maximum.accumulate(finite)[:-1] + LEAST_RISE)
    if rises.sum() < min(len(readings), 3) or (np.diff(depth_mw[rises]) <= 0).any():
        return None
    return gauge.model_copy(
        update={"depth_mw": tuple(depth_mw[rises].tolist()), "readings": tuple(readings[rises].tolist())}
    )
