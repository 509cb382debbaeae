"""Whether the grid is secure with so many MW more at a bus, by the judge that `assess` asks."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Literal, NamedTuple

import numpy as np

from tep_ray.dispatch.result import Dispatch
from tep_ray.evidence.records import StageViolation
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import Horizon, build_horizon
from tep_ray.grid.operating import Timeline, as_dispatched, with_stores_at
from tep_ray.grid.sharing import balancing_plants, moved
from tep_ray.grid.slack import with_main_slack
from tep_ray.planning.stage import Stage, evaluate_stage
from tep_ray.scenario.exceptions import INTACT
from tep_ray.scenario.schema import Scenario
from tep_ray.security.assessment import Assessment, assess
from tep_ray.security.dc_overloads import unavoidable_overloads
from tep_ray.security.judge import Judge
from tep_ray.security.ranking import ranked
from tep_ray.security.violation import Violation
from tep_ray.study.assess.dispatches import shortfalls
from tep_ray.study.capacity.connection import Connection
from tep_ray.transfer.operation import HourOperation
from tep_ray.values import Floats

MOST_JOINING = 8  # of the contingencies that a trial fails, to the working set


class Hour(NamedTuple):
    """One snapshot of a trial: its dispatch or, if none is secure, the least bad one."""

    point: Floats
    violations: Sequence[Violation]  # the worst first, and excepted ones last
    stopped: tuple[str, ...] = ()
    falls_short: bool = False  # already in the DC model
    binding: tuple[str, ...] = ()  # contingencies that the search for its dispatch had to take in
    is_cut_off: bool = False  # the bus is, so that there is no dispatch
    position: int = 0  # among the snapshots
    mw: float = 0  # negative where storage charges
    name: str = ""
    dispatch_mw: Mapping[str, float] = {}

    @property
    def unexcepted(self) -> list[Violation]:
        return [each for each in self.violations if not each.excepted]


@dataclass(frozen=True)
class Trial:
    mw: float
    year: int
    hours: Sequence[Hour]

    @property
    def worst_hour(self) -> Hour | None:
        """The one that has most violations; None if none has any."""
        failing = (hour for hour in self.hours if hour.unexcepted)
        return max(failing, key=lambda hour: len(hour.unexcepted), default=None)

    @property
    def secure(self) -> bool:
        return self.worst_hour is None

    @property
    def violation(self) -> StageViolation | None:
        if (hour := self.worst_hour) is None:
            return None
        return StageViolation(**dict(hour.unexcepted[0]), year=self.year, snapshot=hour.name)

    @property
    def critical(self) -> list[str]:
        """The contingencies that fail or bind in it."""
        failed = list(dict.fromkeys(each.contingency for hour in self.hours for each in hour.unexcepted))
        names = [*failed[:MOST_JOINING], *(name for hour in self.hours for name in hour.binding)]
        return [name for name in dict.fromkeys(names) if name != INTACT]


@dataclass(frozen=True)
class Question:
    """All that a trial depends on. `scenario` evaluates one year, in the snapshots that are asked about."""

    scenario: Scenario
    timeline: Timeline
    added: tuple[int, ...]  # what stands in that year
    connection: Connection
    at: Literal["own", "final"]
    start: Sequence[Hour] = ()  # secure dispatches with less connected, from which those of a trial are found
    bus: int = 0
    voltage_pu: float = 1

    @property
    def year(self) -> int:
        return self.scenario.evaluated_years[0]

    def horizon(self, mw: float, watched: Sequence[str] = ()) -> Horizon:
        """Return the year with the connection. Its representative hours stay those of the study."""
        study = self.scenario
        scenario = self.connection.added(study, self.bus, mw, self.voltage_pu) if mw else study
        watched = tuple(dict.fromkeys((*study.extra_contingencies, *watched)))
        horizon = build_horizon(scenario.model_copy(update={"series": None, "extra_contingencies": watched}))
        with_series = horizon.scenario.model_copy(update={"series": study.series})
        return replace(horizon, scenario=with_series, timeline=self.timeline)

    def starting_from(self, secure: Trial) -> "Question":
        """Return it with a nearer start for the redispatch."""
        return replace(self, start=secure.hours) if self.at == "final" else self

    def trial(self, mw: float, watched: Sequence[str] = (), whole: bool = True) -> Trial:
        """Judge it. Unless the trial is `whole`, only the working set with `watched` is simulated."""
        hours: list[Hour] = []
        for sign in self.connection.signs if mw else (1,):
            if not any(hour.unexcepted for hour in hours):
                hours += self._hours(self.horizon(sign * mw, watched), sign * mw, whole)
        return Trial(mw, self.year, hours)

    def is_connected(self, network: Network) -> bool:
        """Return whether the bus lies in the island that is judged. The DC model has them all."""
        method = network.case.method
        is_dc_alone = method.security != "dynamic" and method.ac_limits == "ignored"
        return is_dc_alone or bool(with_main_slack(network).synchronous[network.case.position[self.bus]])

    def _hours(self, horizon: Horizon, mw: float, whole: bool) -> Iterator[Hour]:
        stage = Stage(1, self.added, "audit" if whole else "limit")
        networks, found = stage.period(horizon).hours, list[Hour]()
        if mw and not self.is_connected(networks[0]):
            detail = f"bus {self.bus} is not connected to the grid"
            cut_off = Violation(contingency=INTACT, category="P0", kind="no_power_flow", detail=detail)
            found = [Hour(np.zeros(len(networks[0].case.point_names)), [cut_off], is_cut_off=True)]
        elif self.at == "own":
            watched = None if whole else horizon.scenario.extra_contingencies
            found = [
                _as_it_is(*each, watched) for each in zip(networks, self._moved(networks, mw), strict=True)
            ]
        else:
            started = _starting_at(horizon, self._moved(networks, mw)) if self.start else horizon
            operated = evaluate_stage(started, stage).hours
            found = [_redispatched(*each) for each in zip(networks, operated, strict=True)]
        for k, hour in enumerate(found):
            name = horizon.scenario.snapshots[k].name + (", charging" if mw < 0 else "")
            by_name = dict(zip(networks[k].case.point_names, hour.point.round(6).tolist(), strict=True))
            yield hour._replace(position=k, mw=mw, name=name, dispatch_mw=by_name)

    def _moved(self, networks: Sequence[Network], mw: float) -> list[Floats]:
        """Return the start's dispatches with the change, which the plants share by their room."""
        points, connection = [], self.connection
        for k, network in enumerate(networks):
            start = min(
                (hour for hour in self.start if hour.position == k), key=lambda hour: abs(hour.mw - mw)
            )
            names, most_mw = network.case.point_names, network.case.point_range[1]
            before = np.array([start.dispatch_mw.get(name, 0) for name in names])
            point = np.where(np.array(names) == connection.name, most_mw, before)
            more_mw = mw - start.mw if connection.is_load else (before - point).sum()
            running = as_dispatched(network, start.stopped)
            points.append(moved(running, point, balancing_plants(running), float(more_mw)))
        return points

    def limiting(self, secure: Trial, insecure: Trial) -> StageViolation | None:
        """Return the violation that sets the limit between two trials.

        The least bad dispatch may lie far off, and break other limits too. What limits the capacity is also
        broken by the secure dispatch, once that takes the little more.
        """
        if self.at == "own" or (hour := insecure.worst_hour) is None or hour.falls_short or hour.is_cut_off:
            return insecure.violation
        networks = Stage(1, self.added).period(self.horizon(hour.mw)).hours
        point = self.starting_from(secure)._moved(networks, hour.mw)[hour.position]
        start = next(each for each in secure.hours if each.position == hour.position)
        near = _as_it_is(as_dispatched(networks[hour.position], start.stopped), point, None).unexcepted
        far = {(each.kind, each.element) for each in hour.unexcepted}
        violations = [each for each in near if (each.kind, each.element) in far] or near or hour.unexcepted
        return replace(insecure, hours=[hour._replace(violations=violations)]).violation


def _starting_at(horizon: Horizon, points: Sequence[Floats]) -> Horizon:
    """Return it with the search for each snapshot's dispatch starting from its point.

    A network with projects is made from the year's own case, and so takes the first point for all.
    """
    year = replace(horizon.years[0], case=replace(horizon.years[0].case, source_mw=points[0]))
    cases = (year.under(each) for each in horizon.scenario.snapshots)
    started = tuple(replace(case, source_mw=point) for case, point in zip(cases, points, strict=True))
    return replace(horizon, years=(year,), cases=(started,))


def _as_it_is(network: Network, point: Floats, watched: Sequence[str] | None) -> Hour:
    """Judge a dispatch. Only the `watched` contingencies are simulated, or with None all."""
    judge = Judge(network)
    if watched is None:
        return Hour(point, _worst_first(assess(judge, point)))
    steady = judge.steady.violations(point, judge.steady_scope)
    if not all(each.excepted for each in steady) or not (judge.simulates and watched):
        return Hour(point, [each for _, each in ranked(steady, {})])
    return Hour(point, _worst_first(assess(judge, point, [c for c in judge.scope if c.name in watched])))


def _redispatched(network: Network, hour: HourOperation) -> Hour:
    """Return the dispatch that a plan would be costed with, or why there is none."""
    dispatch, limit = hour.dispatch, hour.limit
    if limit is None:  # the DC model has the last word
        scheduled = with_stores_at(network, dispatch.point)
        unmet = _unmet(scheduled, dispatch) if dispatch.violation_mw else []
        return Hour(dispatch.point, unmet, dispatch.stopped, bool(unmet))
    binding = (*limit.joined, *filter(None, [limit.contingency]))
    if not hour.violation_mw:
        allowed = hour.security.violations if hour.security else ()
        return Hour(dispatch.point, allowed, dispatch.stopped, False, binding)
    point, given = dispatch.point, limit.insecure_dispatch_mw
    if given and (limit.fails or dispatch.violation_mw):
        point = np.array([given[name] for name in network.case.point_names])
    found = hour.security if not dispatch.violation_mw else None
    if found is None:
        judge = Judge(as_dispatched(network, dispatch.stopped))
        found = assess(judge, point, [each for each in judge.steady_scope if each.name in binding])
    violations = _worst_first(found) if found.unexcepted else shortfalls(dispatch) or [_of_limit(hour)]
    return Hour(point, violations, dispatch.stopped, False, binding)


def _unmet(network: Network, dispatch: Dispatch) -> list[Violation]:
    """Return the ratings that would have to give or, if none would help, what the plants cannot do."""
    return [each for _, each in ranked(unavoidable_overloads(network), {})] or shortfalls(dispatch)


def _of_limit(hour: HourOperation) -> Violation:
    assert hour.limit is not None
    name = hour.limit.contingency
    detail = f"no dispatch was found that {f'withstands {name}' if name else 'has a sound steady state'}"
    return Violation(
        contingency=name or INTACT, category="" if name else "P0", kind="no_secure_dispatch", detail=detail
    )


def _worst_first(found: Assessment) -> list[Violation]:
    return [each for _, each in ranked(found.violations, found.severity)]
