"""The report's first screen: why the plan is chosen, what binds, and how sure we are."""

import re
from collections import Counter, defaultdict

from tep_ray.evidence.verdict import Security
from tep_ray.importers.typical import TYPICAL
from tep_ray.planning.hour_results import NOTHING, AllHours
from tep_ray.planning.results import PlanResult
from tep_ray.planning.words import (
    corridor_name,
    counted,
    in_years,
    listed,
    money,
    tightest,
    what_binds,
)
from tep_ray.report import summary
from tep_ray.report.bound import how_good
from tep_ray.report.case_tables import needs_sentence
from tep_ray.report.cut_tables import under_cuts
from tep_ray.report.findings import grouped
from tep_ray.report.result import StudyResult
from tep_ray.scenario.schema import Scenario

RULES = {
    "least_total": "Of the plans that were found, it has the least cost to build and to operate together.",
    "least_curtailment": "It is the cheapest of the plans found that curtail the least renewable output.",
    "knee": "Beyond it, more investment buys much less.",
}
MADE_UP, OF_MONEY = re.compile("placeholder|illustrative|made up", re.I), re.compile("price|cost", re.I)
LEVEL = 0.005  # of the hypervolume, gained in the last quarter of the generations
FEW_PLANS = 500
PLACEHOLDERS = "Some prices or costs are placeholders, so do not decide by these sums."


def why(result: StudyResult, scenario: Scenario) -> list[str]:
    has_knee = scenario.choice != "knee" or result.knee is not None
    rule = RULES[scenario.choice if has_knee else "least_total"]
    return [*([rule] if result.searched else []), *needs_sentence(result.evidence.needs)]


def terms(security: Security | None) -> list[str]:
    """Explain the verdict's words."""
    lines = []
    if security and (security.p1 or "P1" in security.scope):
        lines.append("P1 is the loss of any one circuit, plant, shunt or link (NERC TPL-001).")
    if security and any(each.excepted for each in security.violations):
        lines.append("An exception is a violation that the scenario allows.")
    return lines


def has_placeholders(result: StudyResult) -> bool:
    """Whether an assumption says so. `init` writes those, for the user to delete with the placeholders."""
    return any(MADE_UP.search(line) and OF_MONEY.search(line) for line in result.assumptions)


def what_binds_it(result: StudyResult, plan: PlanResult) -> list[str]:
    if result.all_hours is not None:
        return [_hours_by_cause(result.all_hours)]
    lines = summary.security_cost(plan, result.unit) if under_cuts(plan) else _transfer_limits(plan)
    congested = Counter(
        corridor_name(*each.corridor)
        for year in plan.years
        for snapshot in year.snapshots
        for each in snapshot.dispatch.congestion
    )
    if congested:
        lines.append(f"Ratings bind on {listed([name for name, _ in congested.most_common()], 4)}.")
    return lines or ["No rating raises the operating cost."]


def _transfer_limits(plan: PlanResult) -> list[str]:
    years = defaultdict(list)
    for year in plan.years:
        if (snapshot := tightest(year)) and snapshot.limit:
            years[what_binds(snapshot.limit)].append(year.year)
    causes = "; ".join(f"{cause} in {in_years(when)}" for cause, when in years.items())
    return [f"The transfer limit is set by {causes}."] if causes else []


def _hours_by_cause(hours: AllHours) -> str:
    counts = Counter(hours.causes[cause] for year in hours.years for cause in year.binds)
    shares = [
        f"{cause} in {100 * count / counts.total():.2g} %" if count < counts.total() else f"{cause} in all"
        for cause, count in counts.most_common()
        if cause != NOTHING
    ]
    return f"Dispatch is limited by {listed(shares[:4])} of the hours." if shares else "Nothing, in any hour."


def how_sure(result: StudyResult) -> list[str]:
    lines = [summary.verification_text(result.evidence.verification)]
    if (hours := result.all_hours) is not None:
        failing = f"{hours.hours_insecure:,} fail" if hours.hours_insecure else "none fails"
        lines.append(f"Of {counted(hours.hours_checked, 'hour')} {failing}.")
    return [*lines, *how_good(result), *_convergence(result), *_paying_addition(result)]


def _paying_addition(result: StudyResult) -> list[str]:
    """Of what was not chosen, the one that gains most. A saving within the search's resolution is none."""
    paying = [
        (-each.operation_change, each)
        for each in result.evidence.alternatives
        if each.operation_change is not None
        and -each.operation_change > max(each.investment, each.resolution)
    ]
    if not paying:
        return []
    saved, best = max(paying, key=lambda pair: pair[0] - pair[1].investment)
    return [
        f"Adding {best.name} from year {best.year} may pay too: unverified, it saves "
        f"{money(saved, result.unit)} for {money(best.investment, result.unit)}."
    ]


def _convergence(result: StudyResult) -> list[str]:
    if not result.history:
        return []
    last, earlier = result.history[-1], result.history[3 * (len(result.history) - 1) // 4]
    tried = counted(last.evaluations, "plan")
    if last.hypervolume > (1 + LEVEL) * earlier.hypervolume:
        return [f"The search was still improving after {tried}."]
    if last.evaluations < FEW_PLANS:
        return [f"The search tried only {tried}."]
    return [f"The search had levelled off after {tried}."]


def doubts(result: StudyResult) -> int:
    """How many kinds of notice bear on security."""
    return len(grouped(result.notices).get("security", []))


def has_typical_data(scenario: Scenario) -> bool:
    """Whether typical machine data stand in for a plant's own."""
    return any(plant.in_service and plant.dynamics in TYPICAL for plant in scenario.plants)
