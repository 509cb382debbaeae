"""The one verdict on a plan, from all that the judge and verification have found."""

from collections.abc import Iterator, Sequence

from pydantic import computed_field

from tep_ray.evidence.judging import is_assessed
from tep_ray.evidence.records import StageViolation, UnderP1, Verification
from tep_ray.grid.case import Case
from tep_ray.grid.horizon import Horizon
from tep_ray.planning.hour_results import UNSERVED, AllHours
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.results import PlanResult, SnapshotResult, YearResult
from tep_ray.planning.words import counted, in_years, listed, what_binds
from tep_ray.scenario.contingencies import LISTED
from tep_ray.scenario.schema import Scenario
from tep_ray.security.assessment import Assessment, SecurityVerdict, verdict_of
from tep_ray.security.contingencies import assumptions
from tep_ray.security.violation import INTACT, Violation
from tep_ray.values import Record

UNSERVED_LOAD, TRAPPED_OUTPUT, NO_SECURE_DISPATCH = "unserved_load", "trapped_output", "no_secure_dispatch"


class Security(Record):
    """Whether a plan is secure, and under what ([results.md](results.md#the-verdict))."""

    scope: str  # in words
    contingencies: int  # how many were assessed, in the stage that has most
    simulated: int  # how many of those in the time domain too
    in_ac: bool  # False under `ac_limits: ignored`
    violations: tuple[StageViolation, ...] = ()
    p1: UnderP1 | None = None  # where the scope leaves P1 out
    assumptions: tuple[str, ...] = ()  # of the generated contingencies

    @computed_field  # type: ignore[prop-decorator]
    @property
    def verdict(self) -> SecurityVerdict:
        return verdict_of(self.violations)

    def verified(self, verification: Verification | None, plan: int | None) -> "Security":
        """Return it with what this verification rejects, in the place of any earlier one's."""
        own = [each for each in self.violations if each.plan is None]
        rejected = verification.violations if verification else ()
        further = [each for each in rejected if (each.found_by, each.plan) != ("judge", plan)]
        return self.model_copy(update={"violations": (*own, *further)})


def security_of(
    horizon: Horizon, plan: PlanResult, all_hours: AllHours | None = None, p1: UnderP1 | None = None
) -> Security | None:
    """Return the judge's verdict; None if the plan was not judged under its whole scope."""
    if not is_assessed(horizon, plan):
        return None
    scenario, case = horizon.scenario, horizon.cases[-1][0]
    stages = [(year.year, snapshot) for year in plan.years for snapshot in year.snapshots]
    assessments = [snapshot.security for _, snapshot in stages if snapshot.security]
    widest = max(assessments, key=lambda each: (each.contingencies, each.simulated), default=None)
    outages = _circuit_outages(horizon, plan)
    violations = [
        StageViolation(**dict(each), year=year, snapshot=snapshot.name)
        for year, snapshot in stages
        for each in stage_violations(snapshot)
    ]
    return Security(
        scope=_scope(horizon, widest, outages)
        + _hours(scenario, all_hours, bool(widest and widest.simulated))
        + _years(scenario),
        contingencies=(widest.contingencies if widest else 0) or outages,
        simulated=widest.simulated if widest else 0,
        in_ac=scenario.n_minus_1.ac_limits != "ignored",
        violations=(*violations, *_failing_hours(all_hours)),
        p1=p1,
        assumptions=assumptions(case) if widest and widest.contingencies else (),
    )


def stage_violations(stage: SnapshotResult) -> list[Violation]:
    """Return what the judge has found. A stage that is infeasible has at least one that is not excepted."""
    found = [*_shortfalls(stage), *(stage.security.violations if stage.security else ())]
    if (limit := stage.limit) and limit.fails and all(each.excepted for each in found):
        detail = f"there is {what_binds(limit)}" + (f": {limit.detail}" if limit.detail else "")
        found.append(_unsized(limit.contingency, NO_SECURE_DISPATCH, detail))
    return found


def unexcepted_in(year: YearResult) -> list[Violation]:
    """Return what makes a year infeasible."""
    return [each for stage in year.snapshots for each in stage_violations(stage) if not each.excepted]


def _shortfalls(stage: SnapshotResult) -> Iterator[Violation]:
    """Yield what the DC model's least bad dispatch lacks. It has no assessment."""
    dispatch = stage.dispatch
    for each in dispatch.shortfalls if dispatch.violation_mw else ():
        kind, what = (
            (UNSERVED_LOAD, "load cannot be served at")
            if each.mw > 0
            else (TRAPPED_OUTPUT, "must-run output cannot leave")
        )
        when = f"after the outage of {each.outage}, " if each.outage else ""
        yield Violation(
            contingency=f"outage of {each.outage}" if each.outage else INTACT,
            category="P1" if each.outage else "P0",
            kind=kind,
            element=str(each.bus),
            value=abs(each.mw),
            limit=0,
            margin=-abs(each.mw),
            detail=f"{when}{abs(each.mw):,.1f} MW of {what} bus {each.bus}",
        )
    if dispatch.overload_mw or (dispatch.violation_mw and not dispatch.shortfalls):
        yield _unsized(
            None, NO_SECURE_DISPATCH, f"the dispatch is infeasible by {dispatch.violation_mw:,.1f} MW"
        )


def _failing_hours(hours: AllHours | None) -> Iterator[StageViolation]:
    for hour in hours.worst if hours else ():
        if hour.failed:
            kind = UNSERVED_LOAD if hour.binds == UNSERVED else NO_SECURE_DISPATCH
            violation = _unsized(hour.contingency, kind, ": ".join(filter(None, [hour.binds, hour.detail])))
            yield StageViolation(**dict(violation), year=hour.year, snapshot=hour.name)


def _unsized(contingency: str | None, kind: str, detail: str) -> Violation:
    category = LISTED if contingency else "P0"
    return Violation(contingency=contingency or INTACT, category=category, kind=kind, detail=detail)


def _circuit_outages(horizon: Horizon, plan: PlanResult) -> int:
    """Count those that `n_minus_1` asks for, in the year that has most. Like circuits count once."""
    if horizon.scenario.n_minus_1.mode == "none":
        return 0
    built = zip(horizon.years, plan_from_builds(horizon, plan.builds), strict=True)
    networks = (year.case.network(added) for year, added in built)
    return max(int(((each.circuits > 0) & each.case.branches.can_fail).sum()) for each in networks)


def _scope(horizon: Horizon, widest: Assessment | None, outages: int) -> str:
    case = horizon.cases[-1][0]
    if widest is None or not widest.contingencies:
        return scope_text(case, 0, (), False, outages)
    sources = [*[LISTED] * case.scope.listed, *case.scope.categories]
    is_beside = "P1" not in sources or not (widest.in_ac or widest.simulated)
    return scope_text(case, widest.contingencies, sources, bool(widest.simulated), outages * is_beside)


def scope_text(case: Case, count: int, sources: Sequence[str], simulated: bool, outages: int) -> str:
    """Return a phrase such as `under the 9 contingencies of P1, in simulation and in the AC power flow`.

    `sources` are the categories of the `count` contingencies. Beside them, `outages` of single circuits
    were tested in the steady state alone.
    """
    in_ac = case.method.ac_limits != "ignored"
    model = "the AC power flow" if in_ac else "the DC model alone (AC limits ignored)"
    if not count:
        under = f"under {counted(outages, 'outage')} of one circuit" if outages else "with no outage"
        return f"{under}, in {model}, with no simulation"
    if case.method.n_minus_1 == "none" and not simulated:  # nothing then tests P1
        sources = [name for name in sources if name != "P1"]
    noun, generates = "contingency" if count == 1 else "contingencies", bool({*sources} - {LISTED})
    names = listed("the study's list" if name == LISTED else name for name in sources)
    under = f"under the {count:,} {noun} of {names}" if generates else f"under {count:,} listed {noun}"
    if case.method.n_minus_1 == "none" and generates and simulated:
        steady = "for those listed" if LISTED in sources else "with no outage"
        return f"{under} in simulation, and {steady} in {model}"
    tests = f"in simulation and in {model}" if simulated else f"in {model}, with no simulation"
    return f"{under}, {tests}" + (", and after each circuit's outage in the steady state" if outages else "")


def _years(scenario: Scenario) -> str:
    if len(years := scenario.evaluated_years) == scenario.years:
        return ""
    return f", in {in_years(years)} of {scenario.years} (no other year was evaluated)"


def _hours(scenario: Scenario, hours: AllHours | None, simulated: bool) -> str:
    if scenario.series is None:
        return ""
    representative = counted(len(scenario.snapshots), "representative hour")
    if hours is None:
        return f", in {representative} a year"
    near = " or come near it" if scenario.ttc.method == "cuts" else ""
    fewer = f" (all are simulated in {representative} a year, and in the others those that bind{near})"
    return f", in all {counted(hours.hours_checked, 'hour')}" + (fewer if simulated else "")
