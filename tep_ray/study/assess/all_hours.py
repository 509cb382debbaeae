"""Every hour of a year under every contingency, as Ray tasks whose results are kept on disk."""

from collections.abc import Iterator
from contextlib import closing
from functools import cache
from itertools import islice
from pathlib import Path

from tep_ray.errors import StoppedError
from tep_ray.grid.digest import digest_of
from tep_ray.models.catalogue import fingerprints
from tep_ray.numerics.cache import method_version
from tep_ray.report.assessment import GridAssessment, HoursAssessed, HourViolation
from tep_ray.runtime.cache import StageCache
from tep_ray.runtime.pool import Pool, open_pool
from tep_ray.runtime.stopping import Stop, Stopped
from tep_ray.runtime.workers import Workers
from tep_ray.scenario.exceptions import INTACT
from tep_ray.security.contingencies import assumptions, contingencies_of
from tep_ray.study.assess.dispatches import Hours
from tep_ray.study.assess.findings import dispatch_mw, fault_levels, ranked_cases
from tep_ray.study.assess.hour_tasks import HourTask, assess_hours, states_in, task_size
from tep_ray.study.assess.operated import OperatedHours
from tep_ray.study.assess.progress import Countdown
from tep_ray.study.assess.request import Request
from tep_ray.study.assess.scope import StateScope, conditions, scope_notices, scope_words
from tep_ray.study.assess.tally import Tally
from tep_ray.study.assess.tasks import Task
from tep_ray.study.hours import series_of
from tep_ray.study.subject import Notify, Placement, PlanSource, Subject


def assess_all_hours(
    request: Request, plan: PlanSource, placement: Placement, folder: Path, notify: Notify
) -> GridAssessment:
    """Each task's result goes into the stage cache in `folder` as it arrives."""
    judged, costed = request.subjects(plan, notify)
    stop = Stop()
    try:
        with (
            closing(StageCache(folder)) as stages,
            stop.on_signals(),
            open_pool(stages, stop, placement.workers, placement.address) as pool,
        ):
            year = YearOfHours(request, judged, costed, pool, notify)
            return year.result(year.tally())
    except Stopped:
        raise StoppedError(f"stopped by {stop.reason}. The same command continues from {folder}.") from None


class YearOfHours:
    def __init__(
        self, request: Request, judged: Subject, costed: Subject, pool: Pool, notify: Notify
    ) -> None:
        self._request, self._subject, self._pool, self._notify = request, judged, pool, notify
        self._horizon, self._stage = judged.horizon, judged.stage(request.year)
        self._series = series_of(judged.horizon.scenario, "all hours")
        models = fingerprints(judged.cases[0].model_sets) if request.judged.security == "dynamic" else None
        scenarios = judged.horizon.scenario, costed.horizon.scenario
        self._key = digest_of(
            method_version(), scenarios, models, self._stage, request.at, request.with_circuits
        )
        self._workers = Workers(pool, judged.horizon)
        dispatching = self._workers if costed is judged else Workers(pool, costed.horizon)
        self._hours = OperatedHours(costed, request.year, request.at, dispatching, self._key)
        self._scope_in = cache(self._scope)

    def tally(self) -> Tally:
        self._hours.compute(self._notify)
        tally, countdown = Tally(), Countdown("Assessed {:,} of {:,} hours", self._series.count, self._notify)
        for task, result, is_new in self._workers.kept(assess_hours, self._tasks()):
            tally.add(result)
            countdown.add(len(task.hours) / task.parts, is_new)
        return tally

    def _tasks(self) -> Iterator[tuple[str, HourTask]]:
        """Yield each with its key."""
        [network] = self._stage._replace(hours=(0,)).period(self._horizon).hours
        size, parts = task_size(network.case, len(contingencies_of(network)))
        waiting = iter(self._hours)
        while hours := list(islice(waiting, size)):
            for part in range(parts):
                task = HourTask(self._stage, hours, self._request.with_circuits, part, parts)
                yield f"{self._key} {[each.hour for each in hours]} {part} of {parts}", task

    def result(self, tally: Tally) -> GridAssessment:
        """The scope is given for the hour that has most contingencies."""
        request, name_of = self._request, self._series.name_of
        unsolved = tally.hours_with(lambda each: (each.contingency, each.kind) == (INTACT, "no_power_flow"))
        solved = sorted(tally.cases.keys() - set(unsolved))
        widest = self._scope_in(max(solved, key=tally.cases.__getitem__, default=0))
        tried, case, simulated = [widest] if solved else [], widest.state.network.case, tally.simulations > 0

        rated = self._violations(tally)
        nearest = tally.nearest()
        hour_of = {each.snapshot: each.hour - 1 for _, each in rated}
        hour_of |= {name_of(hour): hour for _, hour in nearest.values()}
        severities = {(name_of(hour), name): severity for name, (severity, hour) in nearest.items()}

        def task_of(snapshot: str, name: str) -> Task | None:
            return self._scope_in(hour_of[snapshot]).task_of(name)

        worst = ranked_cases(rated, severities, task_of, request.worst, self._workers, self._notify)
        shown = {hour_of[each.snapshot] for each in worst[: request.worst]}
        states = [self._scope_in(hour).state for hour in sorted(shown)] or [widest.state]
        notes = self._subject.notes(
            *self._pool.cache.notices, *scope_notices(tried, list(map(name_of, unsolved)))
        )
        every = f"all {self._series.count:,} hours"
        count = len(widest.contingencies) if solved else 0
        return GridAssessment(
            notices=notes["notices"],
            assumptions=(*notes["assumptions"], *assumptions(case), *request.assumptions),
            scenario=self._horizon.scenario.name,
            year=widest.state.year,
            snapshots=[state.name for state in states],
            at=request.at,
            scope=f"{scope_words(case, tried, simulated)}, in {every}",
            conditions=tuple(
                conditions(case, widest.state.year, Hours(self._stage, [], [every]), request.at, simulated)
            ),
            contingencies=count,
            simulated=count if simulated else 0,
            in_ac=case.method.ac_limits != "ignored",
            violations=[each for _, each in rated],
            worst=worst,
            fault_levels=fault_levels(states),
            dispatch_mw=dispatch_mw(states),
            all_hours=HoursAssessed(
                hours=len(tally.cases),
                cases=sum(tally.cases[hour] for hour in solved),
                simulations=tally.simulations,
                insecure=[hour + 1 for hour in tally.hours_with(lambda each: not each.excepted)],
            ),
        )

    def _violations(self, tally: Tally) -> list[tuple[float, HourViolation]]:
        """Return them with their severities, the worst first."""
        year, rated = self._horizon.year_number(self._stage.year), []
        for each, worst, count in tally.violations():
            place = {"year": year, "snapshot": self._series.name_of(worst.hour), "hour": worst.hour + 1}
            rated.append((worst.severity, HourViolation(**dict(each), **place, hours=count)))
        return rated

    def _scope(self, hour: int) -> StateScope:
        [state] = states_in(self._horizon, self._stage, [self._hours[hour]])
        return StateScope.of(state, self._request.with_circuits)
