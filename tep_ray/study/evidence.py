"""What a study adds once its plan is chosen."""

from collections.abc import Callable, Iterable

from tep_ray.evidence.baseline import baseline_of
from tep_ray.evidence.benefits import benefits_of
from tep_ray.evidence.comparison import compare_plans
from tep_ray.evidence.cures import cures_of
from tep_ray.evidence.envelopes import envelopes_of
from tep_ray.evidence.judging import under_p1
from tep_ray.evidence.needs import needs_of
from tep_ray.evidence.network_states import network_years
from tep_ray.evidence.nomogram import nomogram_of
from tep_ray.evidence.records import Evidence, Verification
from tep_ray.evidence.replay import Replayer, TaskMapper
from tep_ray.evidence.schemes import scheme_failures
from tep_ray.evidence.verdict import security_of
from tep_ray.evidence.worth import worth_of
from tep_ray.grid.horizon import Horizon
from tep_ray.notices import Notice
from tep_ray.planning.costs import discounts, evaluate_plans
from tep_ray.planning.local import StageEvaluator
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.results import PlanResult
from tep_ray.planning.words import listed, money, shortcomings
from tep_ray.report.evidence_tables import fate
from tep_ray.report.result import StudyResult
from tep_ray.report.summary import chosen_plan
from tep_ray.scenario.exceptions import KINDS


def gather_evidence(
    horizon: Horizon,
    result: StudyResult,
    evaluate: StageEvaluator,
    replayer: Replayer,
    notify: Callable[[str], None],
) -> StudyResult:
    """Make the case for the chosen plan, and set it beside the conventional plan."""
    scenario, chosen, map_tasks = horizon.scenario, chosen_plan(result), replayer.map_tasks
    if chosen is None:
        return result
    verification, network = result.evidence.verification, network_years(horizon, chosen, map_tasks)
    if not chosen.feasible:
        return result.model_copy(update={"evidence": result.evidence.model_copy(update={"network": network})})
    notify("Examining the chosen plan")
    simulated = scenario.security == "dynamic" and (scenario.compare or verification is not None)
    under_cuts = None
    if scenario.security == "dynamic" and scenario.ttc.method != "cuts":
        [under_cuts] = evaluate_plans(horizon, [plan_from_builds(horizon, chosen.builds)], evaluate, "cuts")
    worth, alternatives = worth_of(horizon, chosen, evaluate)
    if scenario.exceptions:
        notify("Looking for a cure for each exception")
    cures = cures_of(horizon, chosen, map_tasks)
    notify("Counting its benefits")
    baseline = baseline_of(horizon, chosen, result.front if result.searched else (), evaluate)
    evidence = Evidence(
        cures=cures,
        baseline=baseline,
        benefits=benefits_of(horizon, chosen, baseline.plan, evaluate, map_tasks),
        needs=needs_of(horizon, chosen, baseline.plan, evaluate, map_tasks),
        network=network,
        verification=verification,
        under_cuts=under_cuts,
        nomogram=nomogram_of(horizon, under_cuts or chosen, map_tasks),
        envelopes=envelopes_of(horizon, chosen, map_tasks),
        comparisons=compare_plans(horizon, chosen, result.conventional, replayer) if simulated else (),
        worth=worth,
        alternatives=alternatives,
        scheme_failures=scheme_failures(horizon, chosen, map_tasks) if scenario.security == "dynamic" else (),
    )
    excepted = {row.contingency for row in scenario.exceptions if KINDS[row.kind].test == "simulation"}
    doubts = [
        Notice.security(
            "insecure_below_ttc",
            f"in the comparison the chosen plan is not secure at {c.transfer_mw:,.0f} MW, below its TTC, "
            f"under {c.contingency}: {fate(c.chosen)}.",
            place=f"Year {c.year}",
        )
        for c in evidence.comparisons
        if c.chosen.verdict != "stable" and scenario.ttc.method != "cuts" and c.contingency not in excepted
    ]
    doubts += [
        Notice.security(
            "insecure_in_andes",
            f"in stock ANDES the final dispatch is not secure under {c.contingency}: {fate(c.chosen)}.",
            place=f"Year {c.year}",
        )
        for c in evidence.comparisons
        if c.chosen.verdict != "stable"
        and scenario.ttc.method == "cuts"
        and verification is None
        and c.contingency not in excepted
    ]
    doubts += _unresolved(horizon, chosen, evidence)
    if not baseline.plan.feasible:
        text = "The baseline is infeasible, so it has no cost to count benefits against."
        reasons = shortcomings(baseline.plan)[:1]
        advice = "Add to `baseline`, or leave it out."
        doubts.append(Notice.note("infeasible_baseline", " ".join([text, *reasons]), advice))
    return result.model_copy(update={"evidence": evidence, "notices": (*result.notices, *doubts)})


def _unresolved(horizon: Horizon, chosen: PlanResult, evidence: Evidence) -> list[Notice]:
    """The circuits whose merit is within the precision of the search for a secure dispatch."""
    scale = discounts(horizon) / horizon.scenario.prices.currency_per_unit
    yearly = scale * [
        sum(s.hours * (s.limit.resolution_per_h or 0) for s in year.snapshots if s.limit)
        for year in chosen.years
    ]
    doubtful = [
        each.name
        for each in evidence.worth
        if each.operation_change is not None
        and yearly.any()
        and each.operation_change - each.investment < yearly[horizon.stage_year(each.year) - 1 :].sum()
    ]
    if not doubtful or horizon.scenario.choice != "least_total":
        return []
    unit = horizon.scenario.prices.unit
    return [
        Notice.cost(
            "unresolved_benefit",
            f"Under cuts, operating cost is resolved to about {money(yearly.sum(), unit)}. What "
            f"{listed(dict.fromkeys(doubtful))} save beyond their cost is less than that, so they may "
            "not pay.",
            "A smaller ttc.tolerance_mw resolves more.",
        )
    ]


def with_verdict(horizon: Horizon, result: StudyResult, map_tasks: TaskMapper | None = None) -> StudyResult:
    """Return it with the judge's verdict on the chosen plan. Given `map_tasks`, that counts P1 too."""
    if (chosen := chosen_plan(result)) is None:
        return result
    p1 = under_p1(horizon, chosen, map_tasks) if map_tasks else None
    result = result.model_copy(update={"security": security_of(horizon, chosen, result.all_hours, p1)})
    return with_verification(result, result.evidence.verification)


def with_verification(result: StudyResult, verification: Verification | None) -> StudyResult:
    """Return it with this verification in the place of any earlier one: its notices, verdict and status."""
    earlier = set(map(str, _notices(result.evidence.verification)))
    kept = [notice for notice in result.notices if str(notice) not in earlier]
    security, status = (
        result.security and result.security.verified(verification, result.selected),
        result.status,
    )
    if security and status in ("done", "verification_failed"):
        status = "verification_failed" if security.verdict == "insecure" else "done"
    return result.model_copy(
        update={
            "status": status,
            "security": security,
            "notices": (*kept, *_notices(verification)),
            "evidence": result.evidence.model_copy(update={"verification": verification}),
        }
    )


def _notices(verification: Verification | None) -> Iterable[Notice]:
    if verification is None:
        return ()
    failures = (Notice.security("verification_failed", failure) for failure in verification.failures)
    return (*failures, *verification.notices)
