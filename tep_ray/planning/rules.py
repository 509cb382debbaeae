"""The rules of `choice`: which plan of a front is recommended, and why."""

from collections.abc import Sequence

import numpy as np

from tep_ray.planning.pareto import front_of, knee_of
from tep_ray.planning.results import PlanResult
from tep_ray.planning.words import money
from tep_ray.scenario.schema import Scenario
from tep_ray.values import Floats

# Plans that differ by no more than this are alike, and the one that invests less is chosen.
SAME_CURTAILMENT_MW = 0.01  # summed over the years
SAME_TOTAL = 1e-9  # as a share of the total cost
LEVEL = 0.005  # of the net benefit: a gain for which no search goes on


def objectives_of(results: Sequence[PlanResult]) -> Floats:
    return np.array([(plan.investment, plan.operation) for plan in results])


def total_cost(plan: PlanResult) -> float:
    return plan.investment + plan.operation


def feasible_front(results: Sequence[PlanResult]) -> list[int]:
    """Return the non-dominated feasible plans' positions, cheapest first; of equals, the first."""
    feasible = [i for i, plan in enumerate(results) if plan.feasible]
    return [feasible[i] for i in front_of(objectives_of([results[i] for i in feasible]))] if feasible else []


def choose(scenario: Scenario, front: Sequence[PlanResult]) -> int:
    """Return a position on a front sorted by investment. Without a knee, the least total decides."""
    if scenario.choice == "least_curtailment":
        curtailed_mw = np.array([_curtailed_mw(plan) for plan in front])
        nothing_curtailed = curtailed_mw.min() <= SAME_CURTAILMENT_MW
        least_mw = 0 if nothing_curtailed else curtailed_mw.min()
        return int(np.argmax(curtailed_mw <= least_mw + SAME_CURTAILMENT_MW))
    if scenario.choice == "knee" and (knee := knee_of(objectives_of(front))) is not None:
        return knee
    totals = np.array([total_cost(plan) for plan in front])
    return int(np.argmax(totals <= totals.min() + SAME_TOTAL * abs(totals.min())))


def explain(scenario: Scenario, front: Sequence[PlanResult], nothing_built: PlanResult | None) -> str:
    """Say why `choose` takes its plan. `nothing_built` has only what is committed, if it was costed."""
    plan, unit = front[choose(scenario, front)], scenario.prices.unit
    if scenario.choice == "least_curtailment":
        if _curtailed_mw(plan) <= SAME_CURTAILMENT_MW:
            return "It is the cheapest plan on the front that curtails nothing."
        return (
            "Every plan on the front curtails renewables. This is the cheapest of those that curtail least: "
            f"{plan.mean(year.curtailment_mw for year in plan.years):,.1f} MW on average."
        )
    least_total = f"the least total cost, investment plus operation: {money(total_cost(plan), unit)}."
    if scenario.choice == "knee":
        if knee_of(objectives_of(front)) is None:
            return f"The front has no knee, so this is the plan with {least_total}"
        return "It is the knee of the front: beyond it, more investment buys much less."
    if nothing_built is None:
        return f"It has {least_total}"
    nothing = "only the committed circuits" if nothing_built.builds else "nothing"
    if not nothing_built.feasible:
        return f"It has {least_total} Building {nothing} is infeasible."
    if plan.builds == nothing_built.builds:
        further = "further " if plan.builds else ""
        return f"It has {least_total} No plan that was tried saves as much as its {further}circuits cost."
    saving = total_cost(nothing_built) - total_cost(plan)
    return f"It has {least_total} That is {money(saving, unit)} less than building {nothing}."


def _curtailed_mw(plan: PlanResult) -> float:
    return plan.summed(year.curtailment_mw for year in plan.years)
