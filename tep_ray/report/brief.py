"""The report's first screen: what to build, why, what it saves, what binds, and how sure we are."""

from collections import Counter, defaultdict
from itertools import groupby

from tep_ray.importers.typical import TYPICAL
from tep_ray.planning.hour_results import NOTHING, AllHours
from tep_ray.planning.results import PlanResult
from tep_ray.planning.words import (
    circuits_text,
    corridor_name,
    counted,
    in_years,
    listed,
    money,
    tightest,
    what_binds,
)
from tep_ray.report import summary
from tep_ray.report.cut_tables import under_cuts
from tep_ray.report.findings import grouped
from tep_ray.report.result import StudyResult
from tep_ray.scenario.schema import Scenario

MOST_NAMED = 10  # corridors; the schedule has them all
LEVEL = 0.005  # of the hypervolume, gained in the last quarter of the generations
FEW_PLANS = 500


def what_to_build(plan: PlanResult) -> list[str]:
    years = []
    for year, group in groupby(sorted(plan.builds, key=lambda b: b.year), key=lambda b: b.year):
        builds = list(group)
        if len(plan.circuits) <= MOST_NAMED:
            years.append(f"Year {year}: {circuits_text(builds)}.")
            continue
        count = sum(build.circuits for build in builds if not build.project)
        parts = [counted(count, "circuit")] if count else []
        years.append(f"Year {year}: {listed([*parts, *(b.project for b in builds if b.project)])}.")
    return years or ["No new circuits or projects."]


def what_it_saves(result: StudyResult, plan: PlanResult) -> list[str]:
    """Against the front's cheapest plan, unless the conventional plan stands for that."""
    cheapest, unit = result.front[0], result.unit
    lines = summary.gains(result)[:1]
    if plan is not cheapest and (not lines or not cheapest.builds):
        other = "the cheapest feasible plan" if cheapest.builds else "building nothing"
        saved, invested = cheapest.operation - plan.operation, plan.investment - cheapest.investment
        lines = [f"Against {other} it saves {money(saved, unit)} in operation, for {money(invested)} more."]
    return [*lines, summary.running_cost(result, plan)]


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
    return [*lines, *_convergence(result), *_paying_addition(result)]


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
        f"{money(saved, result.unit)} for {money(best.investment)}."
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
