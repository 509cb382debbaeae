"""Every hour of a plan, as stages of some hours each that workers can take in any order."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from itertools import groupby

import numpy as np

from tep_ray.dispatch.result import Dispatch
from tep_ray.grid.horizon import Horizon, co2_t_per_mwh
from tep_ray.grid.operating import windows_of
from tep_ray.grid.representative import profiles_of
from tep_ray.planning.hour_results import HourResult
from tep_ray.planning.local import StageStream
from tep_ray.planning.plan import Plan, stages_of
from tep_ray.planning.stage import HourOperation, Stage
from tep_ray.planning.store_hours import Outputs
from tep_ray.scenario.series import Series, unpacked
from tep_ray.values import Ints

STAGE_HOURS = 64
END_STAGES = 2
MOST_JOINING = 4

Progress = Callable[[int, int], None]  # hours done, and to do


class PlanHours:
    """A stage takes hours of like net load. Equal hours are evaluated once, the representative ones first.

    In a year whose hours are linked, a stage takes a window of consecutive ones instead.
    """

    def __init__(self, horizon: Horizon, plan: Plan, stream: StageStream, years: Sequence[int] = ()) -> None:
        scenario = horizon.scenario
        assert scenario.series is not None
        self._horizon, self._stream = horizon, stream
        self._rates = {plant.name: co2_t_per_mwh(scenario, plant) for plant in scenario.plants}
        self._representative, self._count = horizon.hours.tolist(), scenario.series.count
        self._twin = _twins(scenario.series, self._representative)
        self._found: dict[Stage, list[HourResult]] = {}
        self._net_load_mw = profiles_of(scenario).net_load_mw.round(3)
        self._own = [stage for stage in stages_of(plan, "audit") if not years or stage.year in years]
        self._linked = {stage.year for stage in self._own if stage.period(horizon).is_linked}
        rest = np.setdiff1d(self._twin, self._representative)
        rest = rest[np.argsort(self._net_load_mw[rest], kind="stable")].tolist()
        alike = [tuple(rest[first : first + STAGE_HOURS]) for first in range(0, len(rest), STAGE_HOURS)]
        windows = windows_of(scenario.series) if len(self._representative) < self._count else []
        self.stages = [
            stage._replace(hours=hours)
            for stage in self._own
            for hours in (windows if stage.year in self._linked else alike)
        ]
        self._every = [*(s for s in self._own if not (windows and s.year in self._linked)), *self.stages]

    def results(self, on_progress: Progress) -> dict[int, list[HourResult]]:
        """Return them by year, and then by hour."""
        known = self._evaluated(self._every, on_progress)
        return {year: [known[year, twin] for twin in self._twins_in(year)] for year, *_ in self._own}

    def _twins_in(self, year: int) -> Sequence[int]:
        return range(self._count) if year in self._linked else self._twin.tolist()

    def _ends(self, stages: list[Stage]) -> list[Stage]:
        """Return those of one year's stages that have the lowest and the highest net load."""
        if stages[0].year not in self._linked:
            return [*stages[:END_STAGES], *stages[-END_STAGES:]]
        extremes = self._net_load_mw.argmin(), self._net_load_mw.argmax()
        return [stage for hour in extremes for stage in stages if hour in stage.hours]

    def failures(self, on_progress: Progress) -> list[int]:
        """Return a few hours that stand for those that fail, looking first at both ends of the net load."""
        of_years = [list(some) for _, some in groupby(self.stages, key=lambda stage: stage.year)]
        ends = [stage for some in of_years for stage in self._ends(some)]
        for stages in (ends, self.stages):
            alike: dict[tuple[str, str | None], list[tuple[int, HourResult]]] = defaultdict(list)
            for (_, hour), each in self._evaluated(stages, on_progress).items():
                if each.failed and hour + 1 not in self._horizon.scenario.extra_hours:
                    alike[each.binds, each.contingency].append((hour, each))
            if alike:
                worst = [max(some, key=lambda at: at[1].gravity) for some in alike.values()]
                outermost = [
                    some[k] for k in (0, -1) for some in alike.values() if not some[0][1].shortfall_mw
                ]
                return list(dict.fromkeys(hour for hour, _ in (*worst, *outermost)))[:MOST_JOINING]
        return []

    def operation_of(self, year: int, hour: int) -> HourOperation:
        """Return one hour in full, exactly as `results` has it."""
        twin = self._twins_in(year)[hour]
        [stage] = [s for s in self._every if s.year == year and twin in self._hours_of(s)]
        [operation] = self._stream([stage])
        return operation.hours[self._hours_of(stage).index(twin)]

    def dispatches(self, stream: StageStream) -> Iterator[tuple[int, Dispatch]]:
        """Yield each hour of each year with its dispatch, a stage at a time, and keep none."""
        equal: dict[int, list[int]] = defaultdict(list)
        for hour, twin in enumerate(self._twin.tolist()):
            equal[twin].append(hour)
        for stage, operation in zip(self._every, stream(self._every), strict=True):
            for hour, each in zip(self._hours_of(stage), operation.hours, strict=True):
                yield from (
                    (k, each.dispatch) for k in ([hour] if stage.year in self._linked else equal[hour])
                )

    def _evaluated(self, stages: Sequence[Stage], on_progress: Progress) -> dict[tuple[int, int], HourResult]:
        """Return their results by year and hour."""
        new = [stage for stage in dict.fromkeys(stages) if stage not in self._found]
        done, total = 0, sum(len(stage.hours) for stage in new)
        for stage, operation in zip(new, self._stream(new), strict=True):
            self._found[stage] = [self._hour_result(stage.year, each) for each in operation.hours]
            if stage.hours:
                on_progress(done := done + len(stage.hours), total)
        return {
            (stage.year, hour): each
            for stage in stages
            for hour, each in zip(self._hours_of(stage), self._found[stage], strict=True)
        }

    def _hours_of(self, stage: Stage) -> Sequence[int]:
        return stage.hours or self._representative

    def _hour_result(self, year: int, hour: HourOperation) -> HourResult:
        own = self._horizon.years[year - 1]
        outputs = zip(own.case.plants.names, hour.dispatch.plant_mw, strict=True)
        emissions_t = sum(self._rates.get(name, 0) * max(mw, 0) for name, mw in outputs)
        return HourResult.of(hour, emissions_t, Outputs.of(own, hour.dispatch))


def _twins(series: Series, preferred: list[int]) -> Ints:
    """Return for each hour the one that stands for all that are equal to it."""
    packed = [
        series.load_factor,
        *series.area_load.values(),
        *series.bus_load.values(),
        *series.availability.values(),
    ]
    table = np.column_stack([np.zeros(series.count), *(unpacked(column) for column in packed if column)])
    _, first, kind = np.unique(table, axis=0, return_index=True, return_inverse=True)
    first[kind[preferred]] = preferred
    return first[kind]
