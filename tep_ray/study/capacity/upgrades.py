"""The cheapest candidates and projects that let a bus take so many MW, by a bounded branch and bound.

Each candidate is screened at the dispatch that fails, under the contingencies that fail. The one that gives
most relief for its cost is built, until the bus is secure. Sets that promise to be cheaper are then tried.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.dispatch.outages import states_of
from tep_ray.grid.case import Network
from tep_ray.grid.exceptions import with_exception_rows
from tep_ray.grid.operating import as_dispatched, with_stores_at
from tep_ray.planning.plan import scheduled_builds
from tep_ray.planning.space import plan_space
from tep_ray.planning.stage import Stage
from tep_ray.report.builds import named_builds
from tep_ray.report.capacity import Upgrade
from tep_ray.scenario.exceptions import KINDS, Excepted
from tep_ray.security.assessment import assess
from tep_ray.security.judge import Judge
from tep_ray.security.ranking import ranked
from tep_ray.study.capacity.trials import Hour, Question, Trial

MOST_TRIALS, MOST_SCREENINGS = 20, 10
MOST_SCREENED = 4  # contingencies
LEAST_RELIEF = 0.05  # of the violations' size
DOUBT = 1.5  # a set is still tried if its estimate is no more than so many times the best cost

Added = tuple[int, ...]


class Option(NamedTuple):
    added: Added  # all that then stands
    price: float
    relief: float  # as a share of the violations


def cheapest_upgrade(question: Question, mw: float, watched: Sequence[str]) -> Upgrade | None:
    """Return the cheapest that is found secure under the whole scope; None if none is."""
    horizon, watched = question.horizon(0), list(watched)

    def cost_of(added: Added) -> float:
        return float(np.subtract(added, question.added) @ horizon.candidates.cost)

    @cache
    def tried(added: Added) -> Trial:
        upgraded = replace(question, added=added)
        if (trial := upgraded.trial(mw, watched, whole=False)).secure:
            trial = upgraded.trial(mw, watched)
        watched.extend(name for name in trial.critical if name not in watched)
        return trial

    def estimate(option: Option) -> float:
        """Return what a whole cure would cost, at the rate of the last build."""
        return cost_of(option.added) - option.price + option.price / option.relief

    def pruned(added: Added) -> Added:
        """Drop each build that later ones have made needless, the dearest first."""
        new = np.flatnonzero(np.subtract(added, question.added))
        for k in new[np.argsort(-horizon.candidates.cost[new], kind="stable")]:
            fewer = np.array(added) - (np.arange(len(added)) == k)
            if plan_space(horizon).keeps_rules(fewer[None]) and tried(tuple(fewer.tolist())).secure:
                added = tuple(fewer.tolist())
        return added

    frontier, best, screenings = [Option(question.added, 0, 1)], None, 0
    while frontier and tried.cache_info().currsize < MOST_TRIALS:
        added = (frontier.pop() if best is None else frontier.pop(0)).added
        if tried(added).secure:
            best = pruned(added)
        elif screenings < MOST_SCREENINGS:
            screenings += 1
            options = _screened(replace(question, added=added), tried(added))
            frontier += sorted(options, key=lambda each: (-each.price / each.relief**2, each.relief))
        if best is not None:
            hopeful = (
                each for each in frontier if max(estimate(each) / DOUBT, cost_of(each.added)) < cost_of(best)
            )
            frontier = sorted(hopeful, key=estimate)
    if best is None:
        return None
    new = np.zeros((question.year, len(best)), np.int64)
    new[-1] = np.subtract(best, question.added)
    builds = scheduled_builds(horizon, new)
    words = [
        f"{each.what} at {each.where}" if each.where else each.what for each in named_builds(horizon, builds)
    ]
    return Upgrade(capacity_mw=mw, cost=cost_of(best), builds=builds, words="; ".join(words))


def _screened(question: Question, trial: Trial) -> Iterator[Option]:
    """Yield each further build that eases the worst snapshot. It comes with what it needs."""
    hour = trial.worst_hour
    assert hour is not None
    horizon = question.horizon(hour.mw)
    space, added = plan_space(horizon), np.array(question.added)

    def network_with(built: Added) -> Network:
        return Stage(1, built).period(horizon).hours[hour.position]

    measures = _measures(question, network_with(question.added), hour)
    before = [size(network_with(question.added)) for size in measures]
    for k in np.flatnonzero(added < space.most[0]).tolist():
        more = space.with_needs((added + (np.arange(len(added)) == k))[None])
        if space.keeps_rules(more):
            network = network_with(built := tuple(more[0].tolist()))
            reliefs = (1 - size(network) / was for size, was in zip(measures, before, strict=True) if was)
            if (relief := max(reliefs, default=0)) >= LEAST_RELIEF:
                yield Option(built, float((more[0] - added) @ space.cost), relief)


def _measures(question: Question, network: Network, hour: Hour) -> list[Callable[[Network], float]]:
    """Return ways to tell how badly an hour fails on another network.

    Where load is shed, one of two lines in series serves no more of it, but does lessen the overloads.
    """
    if hour.is_cut_off:
        return [lambda other: float(not question.is_connected(other))]
    if not hour.falls_short:
        return [partial(_violations_size, hour=hour)]

    def shortfall_mw(other: Network) -> float:
        return economic_dispatch(with_stores_at(other, hour.point))[1].violation_mw

    overloads = [each for each in hour.violations if each.kind == "overload"]
    rows = (Excepted(**each.model_dump(include=set(Excepted.model_fields))) for each in overloads)
    allowed = with_exception_rows(network, (*network.case.scope.exceptions, *rows))
    served = economic_dispatch(with_stores_at(allowed, hour.point))[1]

    def overload_mw(other: Network) -> float:
        states, injection_mw = states_of(other), other.case.injection_mw(served.point)
        broken = states.all_broken(injection_mw, states.every)
        return float((broken.by_bus @ injection_mw - broken.bound_mw).sum()) if broken else 0

    return [shortfall_mw, overload_mw]


def _violations_size(network: Network, hour: Hour) -> float:
    judge = Judge(as_dispatched(network, hour.stopped))
    names = list(dict.fromkeys(each.contingency for each in hour.unexcepted))[:MOST_SCREENED]
    contingencies = [each for each in judge.steady_scope if each.name in names]
    if all(KINDS[each.kind].test == "steady_state" for each in hour.unexcepted if each.kind in KINDS):
        rated = ranked(judge.steady.violations(hour.point, contingencies), {})
    else:
        found = assess(judge, hour.point, contingencies)
        rated = ranked(found.violations, found.severity)
    return sum(severity for severity, each in rated if not each.excepted)
