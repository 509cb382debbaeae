"""The recommendation, in plain words."""

from tep_ray.dynamics.protocol import CRITERIA
from tep_ray.evidence.records import Verification
from tep_ray.planning.results import PlanResult
from tep_ray.planning.words import counted, in_years, money
from tep_ray.report.cut_tables import cause_of, cuts_of, under_cuts, yearly_cost
from tep_ray.report.plan_tables import mean_curtailment_mw
from tep_ray.report.result import StudyResult


def chosen_plan(result: StudyResult) -> PlanResult | None:
    return None if result.selected is None else result.front[result.selected]


def headline(result: StudyResult) -> str:
    plan = chosen_plan(result)
    if plan is None:
        return "The search was stopped before it had evaluated any plan."
    if not plan.feasible and not result.searched:
        return "This plan is infeasible, and should not be built."
    if not plan.feasible:
        when = " before the search was stopped" if result.status == "stopped" else ""
        return f"No feasible plan was found{when}. The least bad one is shown, and should not be built."
    circuits = sum(build.circuits for build in plan.circuits)
    counts = [counted(n, noun) for n, noun in ((circuits, "circuit"), (len(plan.projects), "project")) if n]
    cost = money(price(result, plan), result.unit)
    build = f"{' and '.join(counts)} for {cost}" if counts else "nothing"
    if result.status == "stopped":
        return f"The search was stopped early. The best plan so far builds {build}."
    if result.all_hours and (failing := result.all_hours.hours_insecure):
        return f"The chosen plan builds {build}, but fails in {counted(failing, 'hour')}: do not rely on it."
    if result.status == "verification_failed":
        return f"The chosen plan builds {build}, but it is insecure: do not rely on this result."
    return f"Build {build}." if result.searched else f"This plan builds {build}."


def price(result: StudyResult, plan: PlanResult) -> float:
    """Return what the chosen plan costs to build, undiscounted. An old result may know only its share."""
    return sum(each.cost for each in result.builds) or result.whole_cost or plan.investment


def share_of_price(result: StudyResult, plan: PlanResult) -> list[str]:
    share = money(plan.investment, result.unit)
    if share == money(price(result, plan), result.unit):
        return []
    years = counted(plan.years[-1].span[-1], "year")
    return [
        f"Discounted, that is {share}."
        if result.whole_cost is None
        else f"Of that, {share} falls in the study's {years}, discounted."
    ]


def running_cost(result: StudyResult, plan: PlanResult) -> str:
    curtailed_mw, operation = mean_curtailment_mw(plan), plan.operation
    if (hours := result.all_hours) is not None:
        curtailed_mw = plan.mean(year.mean_curtailment_mw for year in hours.years)
        operation = hours.operation
    curtailed = f"{curtailed_mw:,.0f} MW of renewable output is" if curtailed_mw >= 0.5 else "Nothing is"
    return (
        f"Operation over {counted(plan.years[-1].span[-1], 'year')} costs {money(operation, result.unit)}, "
        f"discounted. {curtailed} curtailed{' on average' * (curtailed_mw >= 0.5)}."
    )


def gains(result: StudyResult) -> list[str]:
    """What the chosen plan gains over the conventional one."""
    plan, other = chosen_plan(result), result.conventional
    if plan is None or other is None or not plan.feasible:
        return []
    if set(plan.builds) == set(other.builds):
        same = "The conventional plan, which looks at adequacy alone, is the same plan."
        return [same, *(_unlimited_dispatch(result) if under_cuts(plan) else ())]
    investment = _more_or_less(plan.investment - other.investment, result.unit)
    opening = f"Against the conventional plan, which looks at adequacy alone, it invests {investment}"
    if other.feasible:
        operation = _more_or_less(plan.operation - other.operation, result.unit)
        lines = [f"{opening} and spends {operation} on operation."]
    else:
        limits = "stability" if under_cuts(plan) else "transfer"
        lines = [f"{opening}. The conventional plan is infeasible once its {limits} limits are applied."]
    if under_cuts(plan):
        return [*lines, *_unlimited_dispatch(result)]
    raised = [
        (ours.ttc_mw - theirs.ttc_mw, ours.year)
        for ours, theirs in zip(plan.years, other.years, strict=True)
        if ours.ttc_mw is not None and theirs.ttc_mw is not None
    ]
    if raised and max(raised)[0] >= 1:
        lines.append(
            "The chosen plan's transfer limit is up to {:,.0f} MW higher (year {}).".format(*max(raised))
        )
    if raised and min(raised)[0] <= -1:
        lines.append(f"In year {min(raised)[1]} its transfer limit is {-min(raised)[0]:,.0f} MW lower.")
    if years := [c.year for c in result.evidence.comparisons if c.only_chosen_holds]:
        lines.append(
            f"At the same transfer it holds and the conventional plan loses synchronism in {in_years(years)}."
        )
    return lines


def _unlimited_dispatch(result: StudyResult) -> list[str]:
    """A solver failure proves nothing against the conventional plan."""
    failing = [
        c.year
        for c in result.evidence.comparisons
        if c.conventional and c.conventional.verdict in ("unstable", "voltage", "no_power_flow", *CRITERIA)
    ]
    said = f"Dispatched without stability limits, the conventional plan is insecure in {in_years(failing)}."
    return [said] if failing else []


def security_cost(plan: PlanResult, unit: str) -> list[str]:
    """What a plan's cuts cost, and the dearest of them."""
    if not under_cuts(plan):
        return []
    stages = [(year, snapshot) for year in plan.years for snapshot in year.snapshots]
    cuts = [(cut, year) for year, snapshot in stages for cut in cuts_of(snapshot)]
    if not cuts:
        tested = any(snapshot.limit and snapshot.limit.secure for _, snapshot in stages)
        return ["No cut binds: stability adds nothing to this plan's operating cost."] if tested else []
    dearest_year = max((year for _, year in cuts), key=yearly_cost)
    cut = max((cut for cut, year in cuts if year is dearest_year), key=lambda cut: cut.cost_per_year or 0)
    years = sorted({year.year for _, year in cuts})
    cause, under = cause_of(cut), f"under {cut.contingency}" if cut.contingency else "in the steady state"
    cause += "" if cut.contingency and cut.contingency in cause else f" {under}"
    return [
        f"Stability or AC limits raise the operating cost in {in_years(years)}; most in year "
        f"{dearest_year.year}, by {money(yearly_cost(dearest_year), unit)}, chiefly for {cause}."
    ]


def cost_under_cuts(result: StudyResult) -> list[str]:
    """What a study with a TTC would gain if only the dispatch that is run had to be secure."""
    plan, other = chosen_plan(result), result.evidence.under_cuts
    if plan is None or other is None:
        return []
    opening = "Under cuts, where only the dispatch that is run must be secure,"
    if not other.feasible:
        years = [year.year for year in other.years if any(s.limit and s.limit.fails for s in year.snapshots)]
        return [
            f"{opening} this plan has no feasible dispatch" + (f" in {in_years(years)}." if years else ".")
        ]
    return [
        f"{opening} this plan's operation would cost {money(other.operation, result.unit)}, which is "
        f"{_more_or_less(other.operation - plan.operation, result.unit)}, and "
        f"{mean_curtailment_mw(other):,.0f} MW would be curtailed on average."
    ]


def _more_or_less(difference: float, unit: str) -> str:
    if abs(difference) < 0.005:
        return "the same"
    return f"{money(abs(difference), unit)} {'more' if difference > 0 else 'less'}"


def verification_text(verification: Verification | None) -> str:
    """Say what other tools make of it. The verdict itself is `verdict.sentences`."""
    if verification is None:
        return "Not verified in other tools."
    if not verification.passed:
        return f"Verification failed, with {counted(len(verification.failures), 'failure')}."
    replays = [replay for stage in verification.stages for replay in stage.replays]
    flows = sum(1 + stage.ac.outages for stage in verification.stages)
    text = f"Verified by {counted(flows, 'AC power flow')} in pandapower"
    if any(
        not s.ac.solved or s.ac.overloads or s.ac.voltages or s.ac.unsolved_outages
        for s in verification.stages
    ):
        text = f"In {counted(flows, 'AC power flow')} pandapower finds violations that this study ignored"
    if flows < (states := sum(1 + (s.ac.sampled_from or s.ac.outages) for s in verification.stages)):
        text += f" (of {states:,} states: those that bind, the worst, and some at random)"
    if replays:
        window = f" of {replays[0].window_s:g} s" if replays[0].window_s else ""
        verb = ", and by" if text.startswith("Verified") else ". Verified by"
        text += f"{verb} {counted(len(replays), 'replay')}{window} in stock ANDES"
        if len(replays) < (verification.cases or 0):
            text += f" (of {verification.cases:,} cases: those that bind, the worst, and some at random)"
    if untested := sorted({stage.year for stage in verification.stages if stage.untested}):
        text += f". Stability was not tested in {in_years(untested)}"
    return f"{text}."
