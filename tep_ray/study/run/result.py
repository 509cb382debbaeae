"""Putting a study's findings together as its result."""

from collections import Counter
from collections.abc import Iterable, Iterator, Sequence

from tep_ray.grid.horizon import Horizon
from tep_ray.notices import Notice, distinct
from tep_ray.planning.choice import Conclusion
from tep_ray.planning.costs import whole_cost
from tep_ray.planning.results import PlanResult
from tep_ray.planning.search.generations import Search
from tep_ray.planning.unusual import unusual_in_plan
from tep_ray.report.result import Stats, StudyResult, with_builds
from tep_ray.report.summary import chosen_plan
from tep_ray.runtime.versions import all_versions
from tep_ray.runtime.workers import Workers
from tep_ray.scenario.schema import Scenario
from tep_ray.study.evidence import with_verdict, with_verification
from tep_ray.study.run.rounds import Outcome
from tep_ray.transfer.limit import TransferLimit


def empty_result(scenario: Scenario) -> StudyResult:
    return StudyResult(
        scenario=scenario.name,
        unit=scenario.prices.unit,
        seed=scenario.search.seed,
        status="stopped",
        front=(),
        selected=None,
        selection="The run stopped before it had a front.",
        assumptions=scenario.assumptions,
        notices=scenario.notices,
        versions=all_versions(),
    )


def concluded_result(horizon: Horizon, search: Search, conclusion: Conclusion) -> StudyResult:
    scenario, conventional = horizon.scenario, conclusion.conventional
    found = {
        "status": "done" if any(plan.feasible for plan in conclusion.front) else "infeasible",
        "front": conclusion.front,
        "selected": conclusion.selected,
        "selection": conclusion.selection,
        "knee": conclusion.knee,
        "investment_lower_bound": conventional.lower_bound if conventional else None,
        "history": search.history,
    }
    notes = [conventional.note] if conventional and conventional.note else []
    if conclusion.selected is not None:
        chosen = conclusion.front[conclusion.selected]
        found["whole_cost"] = whole_cost(horizon, chosen.builds)
        notes += unusual_in_plan(scenario, chosen, "the chosen plan")
    result = with_builds(horizon, empty_result(scenario).model_copy(update=found))
    doubts = limit_notices(conclusion.front, "the front", chosen_plan(result))
    return with_verdict(horizon, warned(result, (*conclusion.notices, *notes, *doubts)))


def judged_result(search: Search, outcome: Outcome) -> StudyResult:
    result = warned(concluded_result(outcome.horizon, search, outcome.conclusion), outcome.notices)
    result = with_verdict(outcome.horizon, result.model_copy(update={"all_hours": outcome.all_hours}))
    return with_verification(result, outcome.verification)


def warned(result: StudyResult, notices: Iterable[Notice]) -> StudyResult:
    return result.model_copy(update={"notices": distinct((*result.notices, *notices))})


def limit_notices(plans: Sequence[PlanResult], whose: str, chosen: PlanResult | None) -> Iterator[Notice]:
    """What the limits of these plans have to say. What does not hold for the chosen plan is marked so."""
    failures: Counter[int] = Counter()
    its_own = {notice for _, limit in _limits([chosen] if chosen else plans) for notice in limit.notices}
    for year, limit in _limits(plans):
        failures[year] += limit.solver_failures
        for notice in limit.notices:
            yield notice if notice in its_own else _of_other_plans(notice, whose)
    if failures.total():
        years = ", ".join(str(year) for year in sorted(+failures))
        yield Notice.simulation(
            "solver_failures",
            f"The solver failed in {failures.total()} of the simulations behind the limits of "
            f"{whose} (year {years}). They counted as insecure, so those limits may be too low.",
        )


def _of_other_plans(notice: Notice, whose: str) -> Notice:
    """Return it as one that says nothing against the security of the chosen plan."""
    if notice.severity == "security":
        notice = notice.model_copy(update={"severity": "note"})
    return notice.at(f"In {whose}, but not in the chosen plan")


def _limits(plans: Sequence[PlanResult]) -> Iterable[tuple[int, TransferLimit]]:
    """With their years. A limit that several plans share counts once."""
    return {
        (year.year, snapshot.limit.model_dump_json()): (year.year, snapshot.limit)
        for plan in plans
        for year in plan.years
        for snapshot in year.snapshots
        if snapshot.limit
    }.values()


def stats_of(workers: Workers | None, seconds: float) -> Stats:
    if workers is None:
        return Stats(seconds=round(seconds, 3))
    work = workers.stats
    return Stats(
        **vars(work) | {"nodes": len(work.nodes), "worker_seconds": round(work.worker_seconds, 3)},
        seconds=round(seconds, 3),
        retries=workers.retries,
    )
