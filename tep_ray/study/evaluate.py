"""A given plan's costs, limits and curtailment."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from tep_ray.importers.loading import load_scenario
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import local_evaluator
from tep_ray.planning.results import PlanResult
from tep_ray.planning.unusual import unusual_in_plan
from tep_ray.planning.words import stage_name
from tep_ray.scenario.schema import Scenario
from tep_ray.study.opening import open_subject
from tep_ray.study.subject import Notes, Notify, PlanSource, stock_workers


class Evaluation(Notes, PlanResult):
    """A plan as it appears in `result.json`, with what the reader must know about it."""

    unit: str


def evaluate(
    scenario: str | Path | Scenario,
    plan: PlanSource = None,
    *,
    overrides: Mapping[str, Any] | None = None,
    notify: Notify = None,
) -> Evaluation:
    """Cost a plan as `run` costs those that it reports, audit included. No plan means nothing is built."""
    subject = open_subject(load_scenario(scenario, overrides), plan, notify)
    horizon = subject.horizon
    with stock_workers(horizon, subject.cases) as workers:
        evaluator = local_evaluator(horizon) if workers is None else workers.evaluate
        (result,) = evaluate_plans(horizon, [subject.plan], evaluator, "audit")
    warnings = [
        f"In {stage_name(year, snapshot)}: {warning}"
        for year in result.years
        for snapshot in year.snapshots
        if snapshot.limit is not None
        for warning in (*snapshot.limit.warnings, *snapshot.limit.ac_warnings)
    ]
    warnings += unusual_in_plan(horizon.scenario, result, "this plan")
    return Evaluation(**dict(result), unit=horizon.scenario.prices.unit, **subject.notes(*warnings))
