"""A run's lower bound on total cost."""

from functools import partial

from tep_ray.notices import Notice
from tep_ray.planning.bound.total import total_lower_bound
from tep_ray.planning.rules import total_cost
from tep_ray.report.result import StudyResult
from tep_ray.runtime.workers import Workers
from tep_ray.study.run.result import warned

REFUTED = Notice.cost(
    "total_bound_refuted",
    "A feasible plan was found that the relaxation had ruled out, so no lower bound is reported.",
)


def with_lower_bound(result: StudyResult, workers: Workers) -> StudyResult:
    """Return it with `total_lower_bound`, for the horizon that the workers have, if a plan is feasible."""
    totals = [total_cost(plan) for plan in result.front if plan.feasible]
    if not totals:
        return result
    if result.selected is not None and result.all_hours and not result.all_hours.hours_insecure:
        totals.append(result.front[result.selected].investment + result.all_hours.operation)
    bound = workers.call(partial(total_lower_bound, least_investment=result.investment_lower_bound))
    if bound is None or bound > min(totals) + 1e-9 * max(abs(bound), 1):
        return warned(result, [REFUTED])
    return result.model_copy(update={"total_lower_bound": min(bound, *totals)})
