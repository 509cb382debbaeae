"""A stage, the unit of work: one year's network over a period of hours (section 3.2.2)."""

from collections.abc import Sequence
from functools import cache, partial
from typing import Literal, NamedTuple

import numpy as np

from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.dispatch.model import HourModel, economic_hours
from tep_ray.dispatch.result import Dispatch
from tep_ray.dynamics.engines import simulator_for
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.operating import Period, as_dispatched, windows_of, with_stores_at
from tep_ray.planning.values.linear_dispatch import LinearDispatch
from tep_ray.planning.values.linearisation import Linearisation, neighbours_of
from tep_ray.planning.values.packed import Packed
from tep_ray.planning.values.ratings import rating_values
from tep_ray.transfer.cuts.moving import with_gauges
from tep_ray.transfer.hour import Hour
from tep_ray.transfer.methods import TtcMethod, under_cuts
from tep_ray.transfer.must_run import with_must_run_units
from tep_ray.transfer.operation import HourOperation, Operated
from tep_ray.transfer.period import secure_with_reuse
from tep_ray.transfer.rescheduling import operate_in_order
from tep_ray.transfer.screening import Screened, Search, secure_under_all
from tep_ray.transfer.warm_start import Secured, WarmStart
from tep_ray.values import Ints, Record

RELIEF_ROUNDS = 12
Depth = Literal["dispatch", "limit", "values", "audit", "cuts", "base"]


class Stage(NamedTuple):
    """What to evaluate. `dispatch` stops after step 1, and `limit` simulates a working set of contingencies.

    `values` does the same, and then measures what each candidate would do to those limits.
    The other depths are judged on all. `audit` also confirms a TTC, and `cuts` takes that method whichever
    the scenario has. `base` is the year's base case, from which its other networks start under cuts: it finds
    what it builds for itself. Hours of the series keep the working set of their representative ones,
    and add the contingencies that came nearest to failing there.
    """

    year: int  # from 1, among the evaluated years
    added: tuple[int, ...]  # circuits built so far in each candidate, and then the projects
    depth: Depth = "limit"
    hours: tuple[int, ...] = ()  # of the series, from 0; left out, the snapshots or representative hours

    def period(self, horizon: Horizon) -> Period:
        year, series = horizon.years[self.year - 1], horizon.scenario.series
        if self.hours:
            assert series is not None
            return year.hours_of(self.added, series, self.hours)
        if any(self.added[len(year.case.candidate_row) :]):
            return year.period(self.added, horizon.scenario.snapshots, horizon.timeline)
        network = year.case.network(self.added)  # with no project, the horizon's own cases serve
        hours = tuple(Network(case, network.circuits) for case in horizon.cases[self.year - 1])
        return Period(network, hours, horizon.timeline)

    def networks(self, horizon: Horizon) -> Sequence[Network]:
        """Return its hours, each within the schedule that is the cheapest without limits from security."""
        period, series = self.period(horizon), horizon.scenario.series
        if len(self.hours) != 1 or not period.needs_schedule:
            return economic_hours(period)
        assert series is not None
        [window] = [each for each in windows_of(series) if self.hours[0] in each]
        return [economic_hours(self._replace(hours=window).period(horizon))[window.index(self.hours[0])]]


class Operation(Record):
    """A stage's result."""

    hours: tuple[HourOperation, ...]
    warm_starts: tuple[WarmStart, ...] = ()  # only of a stage from which others start
    values: tuple[Packed, ...] = ()  # by hour: what each change of `planning.values` saves per hour
    linearised: tuple[LinearDispatch, ...] = ()  # only at the depth `values`

    @property
    def violation_mw(self) -> float:
        return sum(hour.violation_mw for hour in self.hours)


def evaluate_stage(horizon: Horizon, stage: Stage, start: Operation | None = None) -> Operation:
    """Take steps 1 to 3 of section 3.2.2 in each hour. `start` is the result of the stage's `start_of`."""
    if stage.depth == "base":
        stage = stage._replace(added=base_network(horizon, stage.year))
    period, starts = stage.period(horizon), start.warm_starts if start else ()
    operate = partial(_operate, horizon, stage, period)
    results = operate_in_order(period, operate, starts) if period.is_linked else operate(period.hours, starts)
    is_a_start = stage.depth == "base" or (horizon.scenario.series is not None and not stage.hours)
    warm_starts = [each.warm_start for each in results if each.warm_start and is_a_start]
    hours = [each.hour for each in results]
    if stage.depth == "values":
        models = _linearised(horizon, stage, period, results)
        savings = np.zeros((len(hours), 3, len(stage.added)))
        np.add.at(savings, [each.hour for each in models], [each.savings_per_h() for each in models])
        return Operation(hours=hours, values=map(Packed.of, savings), linearised=models)
    values = [Packed.of(each.values) for each in results if each.values is not None]
    return Operation(hours=hours, warm_starts=warm_starts, values=values)


def _linearised(
    horizon: Horizon, stage: Stage, period: Period, results: Sequence[Operated]
) -> list[LinearDispatch]:
    @cache
    def with_other(project: int) -> Period:
        added = tuple(1 - count if k == project else count for k, count in enumerate(stage.added))
        return stage._replace(added=added).period(horizon)

    models: list[LinearDispatch] = []
    for position, (hour, start, _) in enumerate(results):

        def dispatched(whole: Period, at: int = position, dispatch: Dispatch = hour.dispatch) -> Network:
            return with_stores_at(as_dispatched(whole.hours[at], dispatch.stopped), dispatch.point)

        network, most = dispatched(period), horizon.candidates.max_new.tolist()
        neighbours = neighbours_of(network, stage.added, most, lambda k: dispatched(with_other(k)))
        linearisation = Linearisation(position, network, stage.added, neighbours)
        if hour.limit is None:
            models += linearisation.of_dc_model()
        else:
            models.append(linearisation.of_limits(hour.dispatch, hour.limit, start.limits if start else ()))
    return models


def _operate(
    horizon: Horizon, stage: Stage, period: Period, networks: Sequence[Network], starts: Sequence[WarmStart]
) -> list[Operated]:
    """Dispatch and secure some hours of the period, which nothing links or which have their schedule."""
    results, watched = dict[HourModel, Operated](), working_set(horizon, stage, period, starts)
    for block in map(HourModel, networks):
        is_valued = stage.depth in ("dispatch", "limit") or not needs_limits(horizon, stage)
        values = rating_values(block.committed(), stage.added) if is_valued and not stage.hours else None
        results[block] = Operated(HourOperation(base=block.economic, dispatch=block.economic), None, values)
    hours = [Hour(block, watched, starts) for block in results if not block.economic.violation_mw]
    if not (hours and needs_limits(horizon, stage)):
        return list(results.values())

    search = _search(horizon, stage, period)
    if is_judged_on_all(stage):
        found = secure_under_all(hours, search, starts)
    else:
        found = [Screened(secured) for secured in search(hours, starts)]
    for hour, ((limit, dispatch, start), security) in zip(hours, found, strict=True):
        operation = HourOperation(base=hour.model.economic, limit=limit, dispatch=dispatch, security=security)
        if start and stage.depth == "base":
            start = with_gauges(hour.judge_of(dispatch), start)
        results[hour.model] = Operated(operation, start, results[hour.model].values)
    return list(results.values())


def _search(horizon: Horizon, stage: Stage, period: Period) -> Search:
    """Choose how hours get their limits: by a TTC or by cuts, each by itself or reusing the others'."""
    scenario = horizon.scenario
    engine = simulator_for(period.network) if scenario.security == "dynamic" else None
    ttc = TtcMethod(scenario.audit.dispatches if is_judged_on_all(stage) else None, stage.depth == "audit")

    def search(hours: Sequence[Hour], starts: Sequence[WarmStart]) -> list[Secured]:
        if not takes_cuts(horizon, stage):
            return [with_must_run_units(hour, ttc, engine) for hour in hours]
        if scenario.series is not None:
            return secure_with_reuse(
                hours, partial(under_cuts, starts=starts), engine, starts, scenario.ttc.resolves
            )
        cuts = partial(under_cuts, starts=starts, is_base=stage.depth == "base")
        return [with_must_run_units(hour, cuts, engine) for hour in hours]

    return search


def working_set(horizon: Horizon, stage: Stage, period: Period, starts: Sequence[WarmStart]) -> list[str]:
    """Name the contingencies that are simulated from the start. A TTC has all of the case's own."""
    scenario, own = horizon.scenario, [each.name for each in period.network.case.contingencies]
    if takes_cuts(horizon, stage):
        own = own[: scenario.search.working_set]
    learnt = (name for start in starts for name in (*start.critical, *start.joined))
    near = (name for start in starts if stage.hours for name in start.near)
    return list(dict.fromkeys([*own, *scenario.extra_contingencies, *learnt, *near]))


def is_judged_on_all(stage: Stage) -> bool:
    return stage.depth in ("audit", "cuts", "base") and not stage.hours


def needs_limits(horizon: Horizon, stage: Stage) -> bool:
    """Return whether anything is asked of a dispatch beyond the DC model's own ratings and outages."""
    scenario = horizon.scenario
    beyond = scenario.n_minus_1.ac_limits != "ignored" or scenario.contingencies or scenario.categories
    return stage.depth != "dispatch" and bool(scenario.security == "dynamic" or beyond)


def takes_cuts(horizon: Horizon, stage: Stage) -> bool:
    scenario = horizon.scenario
    has_ttc = scenario.security == "dynamic" and scenario.ttc.method != "cuts"
    return needs_limits(horizon, stage) and (stage.depth in ("cuts", "base") or not has_ttc)


def start_of(horizon: Horizon, stage: Stage) -> Stage | None:
    """Return the stage whose result is this one's warm start.

    Hours of the series start from the representative ones, and those from the year's base case. Two plans
    then differ by what they build more than by chance in their searches.
    """
    if stage.hours and takes_cuts(horizon, stage):
        return stage._replace(hours=())
    is_warm = stage.depth != "base" and horizon.scenario.ttc.warm_start_rounds is not None
    return Stage(stage.year, (), "base") if is_warm and takes_cuts(horizon, stage) else None


def base_network(horizon: Horizon, year: int) -> tuple[int, ...]:
    """Return `first_network`, with circuits beside the ratings that keep the load from being served."""
    added, corridors = first_network(horizon, year), horizon.candidates.corridors
    for _ in range(RELIEF_ROUNDS):
        networks = Stage(year, tuple(added.tolist())).networks(horizon)
        dispatches = [economic_dispatch(network)[1] for network in networks]
        binding = {each.corridor for one in dispatches if one.violation_mw for each in one.congestion}
        if not (relief := [k for k, corridor in enumerate(corridors) if corridor in binding]):
            break
        added[relief] += 1
    return tuple(added.tolist())


def first_network(horizon: Horizon, year: int) -> Ints:
    """Return what stands in that year: what is committed, and what the first of `search.starts` builds."""
    scenario, names = horizon.scenario, horizon.candidates.names
    added = np.zeros((2, len(names)), np.int64)
    for row, builds in enumerate((scenario.committed, *scenario.search.starts[:1])):
        for build in builds:
            if build.year <= horizon.year_number(year) and build.name in names:
                added[row, names.index(build.name)] += build.circuits
    return added.max(axis=0)
