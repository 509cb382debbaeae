"""A plan's objectives: investment (20) and operation (21), discounted and in the scenario's unit."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from tep_ray.grid.horizon import Horizon, co2_t_per_mwh
from tep_ray.planning.local import StageEvaluator
from tep_ray.planning.plan import (
    Plan,
    Schedule,
    evaluated_rows,
    newly_built,
    plan_schedule,
    schedule_of,
    scheduled_builds,
    stages_of,
)
from tep_ray.planning.results import BuiltProject, PlanResult, SnapshotResult, YearResult
from tep_ray.planning.stage import Depth, HourOperation, Operation
from tep_ray.planning.values.packed import Packed
from tep_ray.scenario.rows import Build
from tep_ray.transfer.limit import TransferLimit
from tep_ray.values import Floats, Ints


def discounts(horizon: Horizon) -> Floats:
    """Return for each evaluated year the present value of 1 in each of the years that it stands for."""
    return np.add.reduceat(_discount_factors(horizon), evaluated_rows(horizon))


def _discount_factors(horizon: Horizon) -> Floats:
    return (1 + horizon.scenario.discount_rate) ** -np.arange(horizon.scenario.years, dtype=float)


def _charged_costs(horizon: Horizon) -> Floats:
    """Return by [year, candidate], over every year, what the study is charged for one that is built then."""
    return _discount_factors(horizon)[:, None] * horizon.candidates.charged * horizon.candidates.cost


def building_costs(horizon: Horizon) -> Floats:
    """Return by [evaluated year, candidate] what one adds to (20) if it is built then."""
    return _charged_costs(horizon)[evaluated_rows(horizon)]


def holding_costs(horizon: Horizon) -> Floats:
    """Return by [evaluated year, candidate] what it saves to build it in the next one instead.

    (20) is also the sum over years of these, for all that stands by then, but for a constant where
    something is committed in a year that is not evaluated.
    """
    return -np.diff(building_costs(horizon), axis=0, append=0)


def yearly_investment(horizon: Horizon, plans: Ints) -> Floats:
    """Return the terms of (20), for a plan or a stack: sum_ij c_ij (n_ij,t - n_ij,t-1) / (1 + r)^(t-1).

    With lifetimes, c is the part of the cost that the study is charged. What is committed is paid for in
    its own year, under the evaluated one that stands for it.
    """
    if not (horizon.scenario.study_years and horizon.scenario.committed):
        return (newly_built(plans) * building_costs(horizon)).sum(axis=-1)
    committed = schedule_of(horizon, ())
    own = newly_built(plans - committed.cumsum(axis=0)[evaluated_rows(horizon)])
    return (own * building_costs(horizon)).sum(axis=-1) + scheduled_investment(horizon, committed)


def scheduled_investment(horizon: Horizon, schedule: Schedule) -> Floats:
    return np.add.reduceat((schedule * _charged_costs(horizon)).sum(axis=-1), evaluated_rows(horizon))


def whole_cost(horizon: Horizon, builds: Iterable[Build]) -> float | None:
    """Return the undiscounted cost of building; None if no lifetime or upkeep sets it apart."""
    built = schedule_of(horizon, builds)
    if (horizon.candidates.charged[built > 0] == 1).all():
        return None
    return float(total(built @ horizon.candidates.cost))


def operation_of(horizon: Horizon, year: int, costs_per_h: Sequence[float]) -> float:
    """Return a stage's terms of (21): sum_s hours_s cost_s / (1 + r)^(t-1), for the years t it stands for.

    `year` is the stage's, which counts only the evaluated years.
    """
    scenario = horizon.scenario
    cost = sum(s.hours * per_h for s, per_h in zip(scenario.snapshots, costs_per_h, strict=True))
    cost /= scenario.prices.currency_per_unit
    return sum(cost / (1 + scenario.discount_rate) ** (t - 1) for t in _span(horizon, year))


def _span(horizon: Horizon, stage_year: int) -> range:
    starts = (*horizon.scenario.evaluated_years, horizon.scenario.years + 1)
    return range(starts[stage_year - 1], starts[stage_year])


def hour_weights(horizon: Horizon, year: int) -> Floats:
    """Return what a cost of 1 per hour in each of a stage's snapshots adds to (21)."""
    alone = np.eye(len(horizon.scenario.snapshots))
    return np.array([operation_of(horizon, year, each) for each in alone.tolist()])


def stage_values(horizon: Horizon, year: int, by_hour: Sequence[Packed]) -> Floats:
    """Return by `[change, candidate]` what each would take off a stage's term of (21)."""
    return np.einsum("h,hck->ck", hour_weights(horizon, year), [each.array for each in by_hour])


def plan_values(horizon: Horizon, plan: Plan, evaluate: StageEvaluator) -> Floats:
    """Return the same for each year of a plan, measured against all its limits."""
    none, results = np.zeros((3, plan.shape[1])), enumerate(evaluate(stages_of(plan, "values")), 1)
    return np.array([stage_values(horizon, t, each.values) if each.values else none for t, each in results])


def total(yearly: Floats) -> Floats:
    """Sum over the last axis, to 12 digits so that the same money in another order sums alike."""
    sums = yearly.sum(axis=-1)
    scale = 10.0 ** (11 - np.floor(np.log10(np.maximum(np.abs(sums), 1e-9))))
    return np.round(sums * scale) / scale


def evaluate_plans(
    horizon: Horizon, plans: Sequence[Plan], evaluate: StageEvaluator, depth: Depth = "limit"
) -> list[PlanResult]:
    """Cost the plans, with all their stages in one batch."""
    stages = [stages_of(plan, depth) for plan in plans]
    distinct = list(dict.fromkeys(stage for own in stages for stage in own))
    result_of = dict(zip(distinct, evaluate(distinct), strict=True))
    return [
        plan_result(horizon, plan, [result_of[stage] for stage in own])
        for plan, own in zip(plans, stages, strict=True)
    ]


def plan_result(horizon: Horizon, plan: Plan, results: Sequence[Operation]) -> PlanResult:
    """Return a plan's figures, from the results of `stages_of` it."""
    years = [_year_result(horizon, year, result.hours) for year, result in enumerate(results, 1)]
    return PlanResult(
        **_built(horizon, plan_schedule(horizon, plan), years),
        operation=float(total(np.array([year.operation for year in years]))),
        feasible=not any(result.violation_mw for result in results),
    )


def as_dated(horizon: Horizon, result: PlanResult, builds: Iterable[Build]) -> PlanResult:
    """Return the result of a given plan with each row built, and paid for, in its own year.

    A `Plan` knows only the evaluated years.
    """
    return result.model_copy(update=_built(horizon, schedule_of(horizon, builds), result.years))


def _built(horizon: Horizon, schedule: Schedule, years: Sequence[YearResult]) -> dict[str, Any]:
    """Return the fields of a `PlanResult` that say what is built, and at what cost."""
    investment, builds = scheduled_investment(horizon, schedule), scheduled_builds(horizon, schedule)
    return {
        "investment": float(total(investment)),
        "circuits": tuple(build for build in builds if build.project is None),
        "projects": tuple(BuiltProject(year=each.year, name=each.project) for each in builds if each.project),
        "years": tuple(
            year.model_copy(update={"investment": float(total(spent[None]))})
            for year, spent in zip(years, investment, strict=True)
        ),
    }


def _year_result(horizon: Horizon, year: int, results: Sequence[HourOperation]) -> YearResult:
    """Return a stage's figures, without its investment."""
    snapshots = tuple(
        SnapshotResult(
            name=snapshot.name,
            hours=snapshot.hours,
            dispatch=result.dispatch,
            security=result.security,
            limit=result.limit and with_yearly_costs(horizon, snapshot.hours, result.limit),
        )
        for snapshot, result in zip(horizon.scenario.snapshots, results, strict=True)
    )
    hours = sum(s.hours for s in snapshots)
    tightest = min(
        snapshots,
        key=lambda s: (s.limit.tightness if s.limit else (True, np.inf), -(s.dispatch.transfer_mw or 0)),
    )
    return YearResult(
        year=horizon.year_number(year),
        stands_for=len(_span(horizon, year)),
        investment=0,
        operation=operation_of(horizon, year, [result.cost_per_h for result in results]),
        curtailment_mw=sum(s.hours / hours * s.dispatch.curtailment_mw for s in snapshots),
        unserved_mw=max(s.dispatch.unserved_mw for s in snapshots),
        transfer_mw=tightest.dispatch.transfer_mw,
        ttc_mw=tightest.limit.ttc_mw if tightest.limit and tightest.limit.cuts is None else None,
        snapshots=snapshots,
        emissions_t=_emissions_t(horizon, year, snapshots),
    )


def _emissions_t(horizon: Horizon, year: int, snapshots: Sequence[SnapshotResult]) -> float | None:
    rates = {plant.name: co2_t_per_mwh(horizon.scenario, plant) for plant in horizon.scenario.plants}
    if not any(rates.values()):
        return None
    by_plant = np.array([rates.get(name, 0) for name in horizon.cases[year - 1][0].plants.names])
    return round(sum(s.hours * float(by_plant @ np.clip(s.dispatch.plant_mw, 0, None)) for s in snapshots), 3)


def with_yearly_costs(horizon: Horizon, hours: float, limit: TransferLimit) -> TransferLimit:
    """Return the limit with each cut's undiscounted cost a year, which a stage cannot know."""
    if not limit.cuts:
        return limit
    scale = hours / horizon.scenario.prices.currency_per_unit
    cuts = tuple(cut.model_copy(update={"cost_per_year": cut.cost_per_h * scale}) for cut in limit.cuts)
    return limit.model_copy(update={"cuts": cuts})
