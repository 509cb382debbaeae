"""The chosen plan in every hour. Hours that it fails join the representative ones, and the search goes on.

Nothing here needs a checkpoint: every stage and block is in the cache, so an interrupted run soon catches up.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

from tep_ray.grid.horizon import Horizon, build_horizon
from tep_ray.notices import Notice
from tep_ray.planning.all_hours import PlanHours
from tep_ray.planning.choice import Conclusion, conclude
from tep_ray.planning.conventional.solve import conventional_plan
from tep_ray.planning.hour_results import AllHours, all_hours_of
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.search.generations import Search, SearchState
from tep_ray.planning.words import counted, listed
from tep_ray.runtime.workers import Workers
from tep_ray.study.hours import hours_progress

MOST_ROUNDS = 5


@dataclass(frozen=True)
class Outcome:
    horizon: Horizon  # with the hours that have joined
    conclusion: Conclusion
    all_hours: AllHours | None = None  # None if no plan passes the representative hours
    notices: tuple[Notice, ...] = ()


def in_all_hours(
    horizon: Horizon, conclusion: Conclusion, workers: Workers, notify: Callable[[str], None]
) -> Outcome:
    series, joined, progress = horizon.scenario.series, list[str](), hours_progress(notify)
    assert series is not None
    for rounds_left in reversed(range(MOST_ROUNDS + 1)):
        if conclusion.selected is None or not (chosen := conclusion.front[conclusion.selected]).feasible:
            break
        notify("Checking the chosen plan in every hour")
        hours = PlanHours(horizon, plan_from_builds(horizon, chosen.builds), workers.stream)
        if not (rounds_left and (failed := hours.failures(progress))):
            summary = all_hours_of(horizon, chosen, hours.results(progress))
            return Outcome(horizon, conclusion, summary, (*summary.notices, *_unmended(summary)))
        joined += map(series.name_of, failed)
        notify(f"It fails in {listed(map(series.name_of, failed))}; the search goes on with those hours too")
        extra = (*horizon.scenario.extra_hours, *(hour + 1 for hour in failed))
        horizon = build_horizon(horizon.scenario.model_copy(update={"extra_hours": extra}))
        conclusion = _searched_again(horizon, conclusion, workers, notify)
    note = Notice.note(
        "hours_joined",
        f"A plan that passed the first representative hours failed in {listed(joined)}, which joined them.",
    )
    return Outcome(horizon, conclusion, notices=(note,) if joined else ())


def _searched_again(
    horizon: Horizon, before: Conclusion, workers: Workers, notify: Callable[[str], None]
) -> Conclusion:
    """From the front so far, for half as many generations."""
    scenario, settings = horizon.scenario, horizon.scenario.search
    changes = {
        "starts": tuple(plan.builds for plan in before.front),
        "generations": -(-settings.generations // 2),
    }
    again = replace(
        horizon, scenario=scenario.model_copy(update={"search": settings.model_copy(update=changes)})
    )
    workers.take(horizon)
    state = SearchState(conventional=before.conventional and workers.call(conventional_plan))
    search = Search(again, workers.summarise, state)
    while not search.finished:
        search.step()
        notify(f"Searching again: generation {search.generation} of {changes['generations']}")
    return conclude(horizon, search.front(), workers.evaluate_or_reject, True, search.conventional, notify)


def _unmended(summary: AllHours) -> list[Notice]:
    if not summary.hours_insecure:
        return []
    return [
        Notice.security(
            "insecure_hours",
            f"The chosen plan still fails in {counted(summary.hours_insecure, 'hour')} after "
            f"{MOST_ROUNDS} further searches.",
            "Name the worst in extra_hours, offer more candidates, or search for longer.",
        )
    ]
