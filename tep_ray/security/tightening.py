"""The margins that a search keeps under `tightenings`. An assessment ignores them."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import lru_cache
from typing import TypeVar

from tep_ray.dynamics.criteria import judged_by
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.protocol import CRITERIA, Outcome, Reading, Run, Simulator
from tep_ray.grid.case import NO_CRITERIA, Network
from tep_ray.scenario.contingencies import Contingency, Event
from tep_ray.scenario.tightenings import HALF_STEP, HARSHER, Tightening
from tep_ray.security.simulation import with_exceptions

E = TypeVar("E", bound=Event)


def tightened(runs: Sequence[Run], outcomes: Sequence[Outcome]) -> list[Outcome]:
    """Return the outcomes of one contingency's runs as a search must see them. Give them after exceptions."""
    if not runs or (contingency := runs[0].contingency) is None:
        return list(outcomes)
    rows = [row for row in runs[0].network.case.scope.tightenings if row.contingency == contingency.name]
    if any(row.kind == HALF_STEP for row in rows):
        finer = [
            with_exceptions(run.network.case, contingency, outcome)
            for run, outcome in zip(runs, at_half_step(runs), strict=True)
        ]
        outcomes = [b if a.secure or not b.secure else a for a, b in zip(outcomes, finer, strict=True)]
    if limits := [row for row in rows if row.kind in CRITERIA]:
        outcomes = [_drawn_in(outcome, limits) for outcome in outcomes]
    if share := max((row.by for row in rows if row.kind == HARSHER), default=0):
        outcomes = [a if b.secure else b for a, b in zip(outcomes, harsher(runs, share), strict=True)]
    return list(outcomes)


def at_half_step(runs: Sequence[Run]) -> list[Outcome]:
    """Return the engine's own outcomes at half of `simulation.step_s`."""
    return _simulated([replace(run, network=_finer(run.network), flow=None) for run in runs])


def harsher(runs: Sequence[Run], share: float) -> list[Outcome]:
    """Return the outcomes, after exceptions, with every reactance and every event's time larger by a share.

    A weaker network is to any event what a heavier loading is, and leaves the dispatch as it is. It moves the
    start too, so neither that nor the scenario's criteria are judged in it.
    """
    forms = {each: each and _prolonged(each, share) for each in {run.contingency for run in runs}}
    weak = [
        replace(run, network=_weaker(run.network, share), contingency=forms[run.contingency], flow=None)
        for run in runs
    ]
    outcomes = []
    for run, outcome in zip(runs, _simulated(weak), strict=True):
        outcome = with_exceptions(run.network.case, run.contingency, outcome.from_start or outcome)
        detail = f"{outcome.detail or 'synchronism is lost'} in a form {100 * share:g} % harsher"
        outcomes.append(outcome if outcome.secure else replace(outcome, detail=detail))
    return outcomes


def joined(rows: Iterable[Tightening], new: Iterable[Tightening]) -> tuple[Tightening, ...]:
    """Return one row for each place, with the widest margin."""
    widest: dict[object, Tightening] = {}
    for row in (*rows, *new):
        if row.by > widest.setdefault(row.place, row).by:
            widest[row.place] = row
    return tuple(widest.values())


def _drawn_in(outcome: Outcome, rows: Sequence[Tightening]) -> Outcome:
    def moved(reading: Reading) -> Reading:
        other = "lower" if reading.is_upper else "upper"
        by = max((row.by for row in rows if row.kind == reading.kind and row.side != other), default=0)
        return reading._replace(limit=reading.limit - by if reading.is_upper else reading.limit + by)

    if outcome.secure or outcome.verdict in CRITERIA:
        return judged_by(outcome, map(moved, outcome.readings))
    return outcome


def _simulated(runs: Sequence[Run]) -> list[Outcome]:
    places: dict[Network, list[int]] = defaultdict(list)
    for k, run in enumerate(runs):
        places[run.network].append(k)
    found: dict[int, Outcome] = {}
    for network, own in places.items():
        found |= zip(own, _engine(network).run([runs[k] for k in own]), strict=True)
    return [found[k] for k in range(len(runs))]


@lru_cache(maxsize=4)
def _engine(network: Network) -> Simulator:
    return simulator_for(network)


@lru_cache(maxsize=16)
def _finer(network: Network) -> Network:
    case, simulation = network.case, network.case.method.simulation
    method = replace(case.method, simulation=simulation.model_copy(update={"step_s": simulation.step_s / 2}))
    return Network(replace(case, method=method, built_from=None, like=case), network.circuits)


@lru_cache(maxsize=16)
def _weaker(network: Network, share: float) -> Network:
    case = network.case
    any_voltage = case.method.ttc.model_copy(update={"min_voltage_pu": 0, "max_voltage_pu": 10})
    method = replace(case.method, ttc=any_voltage, criteria=NO_CRITERIA)
    branches = replace(case.branches, x_pu=case.branches.x_pu * (1 + share))
    weak = replace(case, branches=branches, method=method, built_from=None, like=case)
    return Network(weak, network.circuits)


def _prolonged(contingency: Contingency, share: float) -> Contingency:
    def later(event: E) -> E:
        times = {key: getattr(event, key) for key in ("at_s", "duration_s", "far_end_s")}
        return event.model_copy(update={key: s and s * (1 + share) for key, s in times.items()})

    events = tuple(map(later, contingency.events))
    return later(contingency).model_copy(update={"events": events, "criteria": None})
