"""A given plan's costs, limits and curtailment."""

from collections.abc import Iterator, Mapping
from contextlib import nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Any

from tep_ray.evidence.judging import under_p1
from tep_ray.evidence.records import Evidence
from tep_ray.evidence.verdict import Security, security_of
from tep_ray.importers.loading import load
from tep_ray.numerics.threads import one_thread
from tep_ray.planning.all_hours import PlanHours
from tep_ray.planning.costs import as_dated, evaluate_plans, whole_cost
from tep_ray.planning.hour_results import AllHours, all_hours_of
from tep_ray.planning.results import PlanResult
from tep_ray.planning.unusual import unusual_in_plan
from tep_ray.planning.words import stage_name
from tep_ray.report.result import StudyResult, with_builds
from tep_ray.scenario.schema import Scenario
from tep_ray.study.hours import hours_progress, series_of
from tep_ray.study.opening import open_subject
from tep_ray.study.own_plan import claimed, examined, save
from tep_ray.study.run.result import empty_result
from tep_ray.study.subject import Evaluator, Notes, Notify, Placement, PlanSource, Subject, is_slow

if TYPE_CHECKING:
    from pandas import DataFrame

FEW_HOURS = 400  # take less time than starting Ray


class Evaluation(Notes, PlanResult):
    """A plan as it appears in `result.json`, with what the reader must know about it."""

    unit: str
    security: Security | None = None
    # With these, `operation` and `feasible` are those of all hours; `years` keeps the representative ones.
    hours_checked: int | None = None
    hours_insecure: int | None = None
    all_hours: AllHours | None = None
    evidence: Evidence | None = None  # only with `out`

    def _frames(self) -> Iterator[tuple[str, "DataFrame"]]:
        """Yield those of a study that has chosen this plan."""
        shared = {name: getattr(self, name) for name in ("unit", "security", "all_hours", "notices")}
        study = StudyResult.model_construct(
            **shared, front=(self,), selected=0, evidence=self.evidence or Evidence()
        )
        for name, frame in study.tables.items():
            if name != "front":
                yield name, frame.drop(columns="plan", errors="ignore")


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
    out: str | Path | None = None,
    notify: Notify = None,
) -> Evaluation:
    """Cost a plan as `run` costs those that it reports, audit included. No plan means nothing is built.

    `all_hours` also dispatches and simulates every hour of the scenario's series. A long series or a large
    grid is spread over `workers` or the cluster at `address`, as in `run`. With a `cache` folder an
    interrupted call continues.

    With `out` the plan is also verified and examined as a run's chosen plan is, and that folder gets the
    same report, tables and exports.
    """
    placement = Placement(workers, address, None if cache is None else Path(cache))
    loaded = load(scenario, overrides or {})
    given = loaded.scenario
    long = all_hours and len(given.evaluated_years) * series_of(given, "all hours").count > FEW_HOURS
    long |= out is not None and given.security == "dynamic"
    subject = open_subject(given, plan, notify)
    with (
        nullcontext() if out is None else claimed(Path(out)),
        placement.evaluator(subject.horizon, long or is_slow(subject.cases)) as evaluator,
    ):
        evaluation, result = _evaluated(subject, evaluator, all_hours, notify)
        if out is None:
            return evaluation
        result = examined(subject.horizon, result, evaluator, notify or (lambda _: None))
        save(Path(out), loaded, subject.horizon, result)
    return evaluation.model_copy(
        update={"security": result.security, "notices": result.notices, "evidence": result.evidence}
    )


def _evaluated(
    subject: Subject, evaluator: Evaluator, all_hours: bool, notify: Notify
) -> tuple[Evaluation, StudyResult]:
    """Return the plan's figures, and the same as the result of a study that has chosen it."""
    horizon, summary = subject.horizon, None
    (result,) = evaluate_plans(horizon, [subject.plan], evaluator.evaluate, "audit")
    result = as_dated(horizon, result, subject.builds)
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
    notes = subject.notes(*notices)
    found = {
        "status": "done" if result.feasible else "infeasible",
        "front": (result,),
        "selected": 0,
        "selection": "It is the plan that was given.",
        "searched": False,
        "security": security,
        "all_hours": summary,
        "whole_cost": whole_cost(horizon, subject.builds),
    }
    return (
        Evaluation(**figures, unit=horizon.scenario.prices.unit, **notes),
        with_builds(horizon, empty_result(horizon.scenario).model_copy(update=found | notes)),
    )
