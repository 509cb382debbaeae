"""A plan's benefits against its baseline, split so that they add up to the difference in total cost.

An hour's operating cost is the sum of

    curtailment       its price, times what the final dispatch curtails
    emissions         the price of carbon, times what the final dispatch emits
    losses            their price in that hour, times those of the final dispatch
    production cost   all else in the economic dispatch, which keeps the ratings and no other limit
    stability limits  all else in the final dispatch, less the production cost

The price of losses is what a MW of them adds to the economic dispatch, as a mean over the two plans. With a
price of its own, a plan that lowers prices would seem to save losses even where it raises them.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dispatch.result import Dispatch
from tep_ray.evidence.records import Benefit, BenefitKind, Benefits
from tep_ray.evidence.replay import TaskMapper
from tep_ray.evidence.reported import ReportedStage, reported_stages
from tep_ray.evidence.worth import resolutions
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import Horizon, co2_t_per_mwh
from tep_ray.grid.losses import ac_losses_mw
from tep_ray.grid.operating import with_stores_at
from tep_ray.planning.costs import evaluate_plans, operation_of, scheduled_investment, total
from tep_ray.planning.local import StageEvaluator
from tep_ray.planning.money import decimals_for
from tep_ray.planning.plan import newly_built, plan_from_builds, schedule_of
from tep_ray.planning.results import PlanResult
from tep_ray.values import Floats

RELIABLE_FIGURES = 11  # of an operating cost; the rest is rounding


class Charges(NamedTuple):
    """Of each hour's dispatch, as `[year, snapshot]`. Money is per hour."""

    curtailment: Floats
    carbon: Floats
    generation: Floats  # the rest of its cost
    losses_mw: Floats


class Account(NamedTuple):
    """One plan's side of the comparison."""

    final: Charges
    economic: Charges
    losses_price: Floats
    quantities: dict[BenefitKind, float | None]  # in the last year


def benefits_of(
    horizon: Horizon, plan: PlanResult, baseline: PlanResult, evaluate: StageEvaluator, map_tasks: TaskMapper
) -> Benefits | None:
    """Return None for a baseline that is infeasible: it pays nothing for the load that it sheds."""
    if not baseline.feasible:
        return None
    scenario, plans = horizon.scenario, [plan_from_builds(horizon, each.builds) for each in (plan, baseline)]
    standing = np.minimum(*(schedule_of(horizon, each.builds).cumsum(axis=0) for each in (plan, baseline)))
    shared = float(total(scheduled_investment(horizon, newly_built(standing))))
    ours = _account(horizon, plan, evaluate, map_tasks)
    theirs = ours if baseline == plan else _account(horizon, baseline, evaluate, map_tasks)
    losses_price = (ours.losses_price + theirs.losses_price) / 2
    our_costs = _costs(horizon, plan, ours, losses_price)
    their_costs = _costs(horizon, baseline, theirs, losses_price)
    priced: dict[BenefitKind, object] = {
        "production_cost": True,
        "losses": scenario.grid.losses == "shared",
        "peak_losses": False,  # the study buys no generating capacity
        "stability_limits": True,
        "curtailment": scenario.prices.curtailment,
        "emissions": scenario.prices.carbon,
    }
    decimals = decimals_for(baseline.operation or 1, RELIABLE_FIGURES)
    parts = [Benefit(kind="avoided_projects", value=baseline.investment - shared)]
    for kind, has_price in priced.items():
        before, after = theirs.quantities.get(kind), ours.quantities.get(kind)
        quantity = None if before is None or after is None else round(before - after, 3)
        value = round(their_costs[kind] - our_costs[kind], decimals) + 0.0 if has_price else None
        parts.append(Benefit(kind=kind, value=value, quantity=quantity))
    differs = (plans[0] != plans[1]).any(axis=1)
    resolution = np.maximum(resolutions(horizon, plan), resolutions(horizon, baseline)) @ differs
    return Benefits(parts=parts, cost=plan.investment - shared, resolution=float(resolution))


def _costs(
    horizon: Horizon, plan: PlanResult, own: Account, losses_price: Floats
) -> dict[BenefitKind, float]:
    """Split the plan's discounted operating cost."""
    final, economic = own.final, own.economic
    per_h: dict[BenefitKind, Floats] = {
        "curtailment": final.curtailment,
        "emissions": final.carbon,
        "losses": losses_price * final.losses_mw,
        "production_cost": economic.generation - losses_price * economic.losses_mw,
    }
    costs = {
        kind: sum(operation_of(horizon, t, hours) for t, hours in enumerate(years.tolist(), 1))
        for kind, years in per_h.items()
    }
    return costs | {"stability_limits": plan.operation - sum(costs.values())}


def _account(horizon: Horizon, plan: PlanResult, evaluate: StageEvaluator, map_tasks: TaskMapper) -> Account:
    [cheapest] = evaluate_plans(horizon, [plan_from_builds(horizon, plan.builds)], evaluate, "dispatch")
    finals, bases = reported_stages(horizon, plan), reported_stages(horizon, cheapest)
    final, economic = (_charges(horizon, [s.snapshot.dispatch for s in some]) for some in (finals, bases))
    price = np.zeros_like(economic.losses_mw)
    if economic.losses_mw.any():
        lossless = map_tasks(without_losses, [(each.network, each.snapshot.dispatch) for each in bases])
        added = (economic.generation - _charges(horizon, lossless).generation).clip(0)
        np.divide(added, economic.losses_mw, out=price, where=economic.losses_mw > 0)
    return Account(final, economic, price, _quantities([s for s in finals if s.year is plan.years[-1]]))


def _charges(horizon: Horizon, dispatches: Sequence[Dispatch]) -> Charges:
    """`dispatches` are by year, and then by snapshot."""
    scenario, rows = horizon.scenario, []
    rates = {plant.name: co2_t_per_mwh(scenario, plant) for plant in scenario.plants}
    for case, dispatch in zip((case for year in horizon.cases for case in year), dispatches, strict=True):
        tonnes = np.clip(dispatch.plant_mw, 0, None) @ [rates.get(name, 0) for name in case.plants.names]
        charges = scenario.prices.curtailment * dispatch.curtailment_mw, scenario.prices.carbon * tonnes
        rows.append([*charges, dispatch.cost_per_h - sum(charges), dispatch.losses_mw or 0])
    return Charges(*np.transpose(rows).reshape(len(Charges._fields), len(horizon.cases), -1))


def without_losses(job: tuple[Network, Dispatch]) -> Dispatch:
    """Dispatch the same units again. If their least output then has nowhere to go, losses cost nothing."""
    economic = job[1]
    network = with_stores_at(job[0], economic.point)
    case = replace(network.case, shares_losses=False, built_from=None, like=network.case)
    dispatch = optimal_dispatch(Network(case, network.circuits))
    return economic if dispatch.violation_mw else dispatch


def _quantities(stages: list[ReportedStage]) -> dict[BenefitKind, float | None]:
    """Of one year. Its peak is the snapshot with the most load."""
    hours, losses_mw = np.array([each.snapshot.hours for each in stages]), list(map(_losses_mw, stages))
    peak = int(np.argmax([each.network.case.load_mw.sum() for each in stages]))
    return {
        "losses": None if None in losses_mw else float(hours @ np.array(losses_mw)),
        "peak_losses": losses_mw[peak],
        "curtailment": float(hours.sum() * stages[0].year.curtailment_mw),
        "emissions": stages[0].year.emissions_t,
    }


def _losses_mw(stage: ReportedStage) -> float | None:
    """Return those that were dispatched or, in a study with AC limits, those of the power flow."""
    dispatch = stage.snapshot.dispatch
    if dispatch.losses_mw is not None or stage.network.case.method.ac_limits == "ignored":
        return dispatch.losses_mw
    from tep_ray.grid.ac import power_flow  # loads numba

    [flow] = power_flow(stage.network, dispatch.point[None])
    return None if flow is None else float(ac_losses_mw(stage.network, flow).sum())
