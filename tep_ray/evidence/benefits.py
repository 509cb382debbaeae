"""A plan's benefits against its baseline, split so that they add up to the difference in total cost.

An hour's operating cost is the sum of

    curtailment       its price, times what the final dispatch curtails
    emissions         the price of carbon, times what the final dispatch emits
    stability limits  generation in the final dispatch, less that in the economic one
    losses            generation in the economic dispatch, less that in the same without losses
    production cost   generation in that lossless dispatch

where generation is the cost of a dispatch without its curtailment and carbon.
"""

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
from tep_ray.planning.plan import newly_built, plan_from_builds, schedule_of
from tep_ray.planning.results import PlanResult


class Account(NamedTuple):
    """One plan's side of the comparison."""

    costs: dict[BenefitKind, float]  # discounted, over all years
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
    priced: dict[BenefitKind, object] = {
        "production_cost": True,
        "losses": scenario.grid.losses == "shared",
        "peak_losses": False,  # the study buys no generating capacity
        "stability_limits": True,
        "curtailment": scenario.prices.curtailment,
        "emissions": scenario.prices.carbon,
    }
    parts = [Benefit(kind="avoided_projects", value=baseline.investment - shared)]
    for kind, has_price in priced.items():
        before, after = theirs.quantities.get(kind), ours.quantities.get(kind)
        quantity = None if before is None or after is None else round(before - after, 3)
        value = theirs.costs[kind] - ours.costs[kind] if has_price else None
        parts.append(Benefit(kind=kind, value=value, quantity=quantity))
    differs = (plans[0] != plans[1]).any(axis=1)
    resolution = np.maximum(resolutions(horizon, plan), resolutions(horizon, baseline)) @ differs
    return Benefits(parts=parts, cost=plan.investment - shared, resolution=float(resolution))


def _account(horizon: Horizon, plan: PlanResult, evaluate: StageEvaluator, map_tasks: TaskMapper) -> Account:
    prices, finals = horizon.scenario.prices, reported_stages(horizon, plan)
    rates = {plant.name: co2_t_per_mwh(horizon.scenario, plant) for plant in horizon.scenario.plants}
    [economic] = evaluate_plans(horizon, [plan_from_builds(horizon, plan.builds)], evaluate, "dispatch")
    bases = reported_stages(horizon, economic)
    lossless = [each.snapshot.dispatch for each in bases]
    if horizon.scenario.grid.losses == "shared":
        lossless = map_tasks(without_losses, [(each.network, each.snapshot.dispatch) for each in bases])

    def charges(stage: ReportedStage, dispatch: Dispatch) -> tuple[float, float]:
        """Return an hour's cost of curtailment and of carbon."""
        by_plant = [rates.get(name, 0) for name in stage.network.case.plants.names]
        tonnes = float(np.clip(dispatch.plant_mw, 0, None) @ by_plant)
        return prices.curtailment * dispatch.curtailment_mw, prices.carbon * tonnes

    per_h: dict[int, list[list[float]]] = {year.year: [] for year in plan.years}
    for final, base, unlossy in zip(finals, bases, lossless, strict=True):
        dispatches = final.snapshot.dispatch, base.snapshot.dispatch, unlossy
        secure, cheapest, bare = (each.cost_per_h - sum(charges(final, each)) for each in dispatches)
        per_h[final.year.year].append([*charges(final, dispatches[0]), secure - cheapest, cheapest - bare])
    kinds: list[BenefitKind] = ["curtailment", "emissions", "stability_limits", "losses"]
    costs = {
        kind: sum(
            operation_of(horizon, t, [h[k] for h in hours]) for t, hours in enumerate(per_h.values(), 1)
        )
        for k, kind in enumerate(kinds)
    }
    costs["production_cost"] = plan.operation - sum(costs.values())
    return Account(costs, _quantities([each for each in finals if each.year is plan.years[-1]]))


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
