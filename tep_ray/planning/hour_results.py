"""What is kept of each hour of a plan, and of them all."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence

import numpy as np
from pydantic import Field

from tep_ray.grid.horizon import Horizon
from tep_ray.notices import Notice, Noticed
from tep_ray.planning.costs import discounts
from tep_ray.planning.results import PlanResult
from tep_ray.planning.stage import HourOperation
from tep_ray.planning.store_hours import Outputs, StoreHours, Week, busiest_week, stores_of
from tep_ray.planning.words import LIMITS
from tep_ray.values import Record

WORST_HOURS = 10
NOTHING, RATING, UNSERVED, INSECURE = "nothing", "a rating", "load not served", "no secure dispatch"


class HourResult(Noticed):
    cost_per_h: float  # in currency
    security_cost_per_h: float  # above that of the cheapest dispatch
    curtailment_mw: float
    transfer_mw: float | None
    shortfall_mw: float
    emissions_t: float
    failed: bool
    binds: str
    contingency: str | None = None
    detail: str = ""
    kept_running: tuple[str, ...] = ()
    kept_cost_per_h: float = 0
    simulations: int = 0
    solver_failures: int = 0
    outputs: Outputs | None = Field(None, exclude=True)

    @staticmethod
    def of(result: HourOperation, emissions_t: float, outputs: Outputs | None) -> "HourResult":
        dispatch, limit, kept = result.dispatch, result.limit, result.dispatch.kept_running
        added = max(result.cost_per_h - result.base.cost_per_h, 0)
        limited = limit and (limit.fails or (limit.cuts if limit.cuts is not None else added and not kept))
        contingency, detail = (kept.contingency, kept.detail) if kept else (None, "")
        binds = "plants kept running" if kept else RATING if dispatch.congestion else NOTHING
        if limit and limited:
            binds, contingency, detail = LIMITS[limit.limited_by], limit.contingency, limit.detail
        if result.violation_mw:
            binds = UNSERVED if dispatch.violation_mw else INSECURE
        return HourResult(
            cost_per_h=result.cost_per_h,
            security_cost_per_h=round(added, 4),
            curtailment_mw=dispatch.curtailment_mw,
            transfer_mw=dispatch.transfer_mw,
            shortfall_mw=dispatch.violation_mw,
            emissions_t=round(emissions_t, 3),
            outputs=outputs,
            failed=bool(result.violation_mw),
            binds=binds,
            contingency=contingency,
            detail=detail,
            kept_running=kept.plants if kept else (),
            kept_cost_per_h=kept.cost_per_h if kept else 0,
            simulations=limit.simulations if limit else 0,
            solver_failures=limit.solver_failures if limit else 0,
            notices=(*limit.notices, *limit.ac_notices) if limit else (),
        )

    @property
    def gravity(self) -> tuple[float, ...]:
        return self.failed, self.shortfall_mw, self.security_cost_per_h, self.curtailment_mw, self.cost_per_h


class NotableHour(HourResult):
    year: int
    hour: int  # from 1
    name: str


class KeptPlant(Record):
    name: str
    hours: float
    cost: float  # undiscounted: plants that are kept running in the same hour share its cost equally


class YearOfHours(Record):
    year: int
    operation: float  # discounted, as the plan's
    representative_operation: float
    security_cost: float  # the part of `operation` that security adds
    hours_insecure: int
    mean_curtailment_mw: float
    emissions_t: float | None
    kept_running: tuple[KeptPlant, ...]
    # By hour:
    binds: tuple[int, ...]  # positions in `AllHours.causes`
    cost_per_h: tuple[float, ...]
    curtailment_mw: tuple[float, ...]
    transfer_mw: tuple[float, ...]  # empty without an interface
    stores: tuple[StoreHours, ...] = ()
    week: Week | None = None


class AllHours(Noticed):
    """A plan in every hour of every year. Money is in the scenario's unit."""

    hours_checked: int
    hours_insecure: int  # with no dispatch that serves the load and is secure
    hours_unserved: int  # those of them in which the load is not served
    operation: float
    representative_operation: float
    representative_error: float | None  # as a share of `operation`; None if that is 0
    representative_hours: int
    extra_hours: tuple[int, ...]  # those among them that an earlier plan failed, or that the scenario names
    causes: tuple[str, ...]
    years: tuple[YearOfHours, ...]
    worst: tuple[NotableHour, ...]
    simulations: int
    solver_failures: int


def all_hours_of(horizon: Horizon, plan: PlanResult, by_year: Mapping[int, Sequence[HourResult]]) -> AllHours:
    series, every = horizon.scenario.series, [each for hours in by_year.values() for each in hours]
    assert series is not None
    causes = sorted(
        {each.binds for each in every}, key=lambda cause: (cause != NOTHING, cause != RATING, cause)
    )
    years = [_year_of(horizon, plan, year, hours, causes) for year, hours in by_year.items()]
    operation = sum(year.operation for year in years)
    places = [(year, hour) for year in by_year for hour in range(series.count)]
    worst = sorted(places, key=lambda at: by_year[at[0]][at[1]].gravity, reverse=True)[:WORST_HOURS]
    return AllHours(
        hours_checked=len(every),
        hours_insecure=sum(each.failed for each in every),
        hours_unserved=sum(each.binds == UNSERVED for each in every),
        operation=operation,
        representative_operation=plan.operation,
        representative_error=round((plan.operation - operation) / abs(operation), 6) + 0.0
        if operation
        else None,
        representative_hours=len(horizon.scenario.snapshots),
        extra_hours=horizon.scenario.extra_hours,
        causes=causes,
        years=years,
        worst=[
            NotableHour(
                **dict(by_year[year][hour]) | {"outputs": None},
                year=horizon.year_number(year),
                hour=hour + 1,
                name=series.name_of(hour),
            )
            for year, hour in worst
        ],
        simulations=sum(each.simulations for each in every),
        solver_failures=sum(each.solver_failures for each in every),
        notices=_notices(every),
    )


def _year_of(
    horizon: Horizon, plan: PlanResult, year: int, hours: Sequence[HourResult], causes: list[str]
) -> YearOfHours:
    scenario, representative = horizon.scenario, plan.years[year - 1]
    assert scenario.series is not None
    weights, per_unit = scenario.series.weights, scenario.prices.currency_per_unit

    def summed(field: str) -> float:
        return float(weights @ np.array([getattr(each, field) for each in hours]))

    kept: dict[str, list[float]] = defaultdict(lambda: [0, 0])
    for weight, each in zip(weights.tolist(), hours, strict=True):
        for name in each.kept_running:
            kept[name][0] += weight
            kept[name][1] += weight * each.kept_cost_per_h / len(each.kept_running) / per_unit
    scale = float(discounts(horizon)[year - 1]) / per_unit
    return YearOfHours(
        year=representative.year,
        operation=summed("cost_per_h") * scale,
        representative_operation=representative.operation,
        security_cost=summed("security_cost_per_h") * scale,
        hours_insecure=sum(each.failed for each in hours),
        mean_curtailment_mw=summed("curtailment_mw") / weights.sum(),
        emissions_t=None if representative.emissions_t is None else summed("emissions_t"),
        kept_running=[
            KeptPlant(name=name, hours=count, cost=cost)
            for name, (count, cost) in sorted(kept.items(), key=lambda item: -item[1][1])
        ],
        binds=[causes.index(each.binds) for each in hours],
        cost_per_h=[round(each.cost_per_h, 2) for each in hours],
        curtailment_mw=[round(each.curtailment_mw, 1) for each in hours],
        transfer_mw=[round(each.transfer_mw, 1) for each in hours if each.transfer_mw is not None],
        stores=stores_of(outputs := [each.outputs for each in hours if each.outputs]),
        week=busiest_week(outputs),
    )


def _notices(every: Sequence[HourResult]) -> list[Notice]:
    """Return the first notice of each kind, with the number of hours that have one."""
    kinds, examples = Counter[str](), dict[str, Notice]()
    for each in every:
        kinds.update({notice.kind: 1 for notice in each.notices})
        for notice in each.notices:
            examples.setdefault(notice.kind, notice)
    notices = [
        examples[kind].at(f"In {count:,} of all hours, as in the first of them")
        for kind, count in kinds.items()
    ]
    if failures := sum(each.solver_failures for each in every):
        notices.append(
            Notice.simulation(
                "solver_failures",
                f"The solver failed in {failures:,} of the simulations of all hours. They counted as "
                "insecure.",
            )
        )
    return notices
