"""The schedule and dispatch of every hour of a year. They wait on disk, so the driver holds only a few."""

from collections.abc import Iterator
from functools import lru_cache

from tep_ray.grid.operating import windows_of
from tep_ray.planning.all_hours import PlanHours
from tep_ray.runtime.workers import Workers
from tep_ray.study.assess.dispatches import At
from tep_ray.study.assess.hour_tasks import MOST_HOURS, Operated, Window, operate_window, operated_in
from tep_ray.study.assess.progress import Countdown
from tep_ray.study.subject import Notify, Subject


class OperatedHours:
    """`workers` have the subject's horizon. `key` stands for all that their results depend on."""

    def __init__(self, subject: Subject, year: int, at: At, workers: Workers, key: str) -> None:
        horizon, stage, series = subject.horizon, subject.stage(year), subject.horizon.scenario.series
        assert series is not None
        self._workers, self._key, self._year, self._count = workers, key, stage.year, series.count
        every = tuple(range(series.count))
        if stage._replace(hours=(0,)).period(horizon).needs_schedule:
            spans = windows_of(series)
        else:
            spans = [every[first : first + MOST_HOURS] for first in every[::MOST_HOURS] if at == "base"]
        self._windows = [Window(stage._replace(hours=hours), at == "base") for hours in spans]
        self._window_of = {hour: k for k, hours in enumerate(spans) for hour in hours}
        self._costed = (
            PlanHours(horizon, subject.plan, workers.stream, [stage.year]) if at == "final" else None
        )
        self._read = lru_cache(maxsize=1)(self._window)

    def compute(self, notify: Notify) -> None:
        """Have the workers find all that is not yet on disk."""
        countdown = Countdown("Scheduled {:,} of {:,} hours", len(self._window_of), notify)
        for kept in self._workers.kept(operate_window, map(self._keyed, self._windows)):
            countdown.add(len(kept.item.stage.hours), kept.is_new)
        if self._costed:
            countdown = Countdown("Dispatched {:,} of {:,} hours", self._count, notify)
            for _ in self._costed.dispatches(self._workers.stream):
                countdown.add(1)

    def __iter__(self) -> Iterator[Operated]:
        """Yield each hour once, in an order that the study alone fixes."""
        if self._costed is None:
            return map(self._scheduled, range(self._count))
        dispatches = self._costed.dispatches(lambda stages: (self._workers.evaluate([k])[0] for k in stages))
        return (self._scheduled(hour)._replace(dispatch=dispatch) for hour, dispatch in dispatches)

    def __getitem__(self, hour: int) -> Operated:
        if self._costed is None:
            return self._scheduled(hour)
        return self._scheduled(hour)._replace(dispatch=self._costed.operation_of(self._year, hour).dispatch)

    def _scheduled(self, hour: int) -> Operated:
        return self._read(self._window_of[hour])[hour] if self._windows else Operated(hour)

    def _window(self, number: int) -> dict[int, Operated]:
        [kept] = self._workers.kept(operate_window, [self._keyed(self._windows[number])])
        return {each.hour: each for each in operated_in(kept.item, kept.result)}

    def _keyed(self, window: Window) -> tuple[str, Window]:
        return f"{self._key} window {window.stage.hours[0]}", window
