"""A given plan's costs, limits and curtailment."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tep_ray.evidence.judging import under_p1
from tep_ray.evidence.verdict import Security, security_of
from tep_ray.importers.loading import load_scenario
from tep_ray.numerics.threads import one_thread
from tep_ray.planning.all_hours import PlanHours
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.hour_results import AllHours, all_hours_of
from tep_ray.planning.results import PlanResult
from tep_ray.planning.unusual import unusual_in_plan
from tep_ray.planning.words import stage_name
from tep_ray.scenario.schema import Scenario
from tep_ray.study.hours import hours_progress, series_of
from tep_ray.study.opening import open_subject
from tep_ray.study.subject import Notes, Notify, Placement, PlanSource, is_slow

FEW_HOURS = 400  # take less time than starting Ray


class Evaluation(Notes, PlanResult):
    """A plan as it appears in `result.json`, with what the reader must know about it."""

    unit: str
    security: Security | None = None
    # With these, `operation` and `feasible` are those of all hours; `years` keeps the representative ones.
    hours_checked: int | None = None
    hours_insecure: int | None = None
    all_hours: AllHours | None = None


@one_thread()
def evaluate(
    scenario: str | Path | Scenario,
    plan: PlanSource = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    all_hours: bool = False,
    workers: int | None = None,
    address: str | None = None,
    cache: str | Path | None = None,
    notify: Notify = None,
) -> Evaluation:
    """Cost a plan as `run` costs those that it reports, audit included. No plan means nothing is built.

    `all_hours` also dispatches and simulates every hour of the scenario's series. A long series or a large
    grid is spread over `workers` or the cluster at `address`, as in `run`. With a `cache` folder an
    interrupted call continues.
    """
    placement = Placement(workers, address, None if cache is None else Path(cache))
    loaded = load_scenario(scenario, overrides)
    long = all_hours and loaded.years * series_of(loaded, "all hours").count > FEW_HOURS
    subject = open_subject(loaded, plan, notify)
    horizon, summary = subject.horizon, None
    with placement.evaluator(horizon, long or is_slow(subject.cases)) as evaluator:
        (result,) = evaluate_plans(horizon, [subject.plan], evaluator.evaluate, "audit")
        if all_hours:
            by_year = PlanHours(horizon, subject.plan, evaluator.stream).results(hours_progress(notify))
            summary = all_hours_of(horizon, result, by_year)
        security = security_of(horizon, result, summary, under_p1(horizon, result, evaluator.map))
    notices = [
        notice.at(f"In {stage_name(year, snapshot)}")
        for year in result.years
        for snapshot in year.snapshots
        if snapshot.limit is not None
        for notice in (*snapshot.limit.notices, *snapshot.limit.ac_notices)
    ]
    notices += unusual_in_plan(horizon.scenario, result, "this plan")
    figures = dict(result) | {"security": security}
    if summary is not None:
        notices += summary.notices
        figures |= summary.model_dump(include={"operation", "hours_checked", "hours_insecure"})
        figures |= {"all_hours": summary, "feasible": not summary.hours_insecure}
    return Evaluation(**figures, unit=horizon.scenario.prices.unit, **subject.notes(*notices))
