"""From a grid, a scenario or a run to every violation of one year."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from tep_ray.counting import counts_to
from tep_ray.errors import InputError
from tep_ray.numerics.cache import results_folder
from tep_ray.numerics.threads import one_thread
from tep_ray.report.assessment import GridAssessment
from tep_ray.scenario.schema import Scenario
from tep_ray.security.contingencies import assumptions, contingencies_of
from tep_ray.study.assess.dispatches import At, Hours, dispatches_of, hours_of, states_of
from tep_ray.study.assess.findings import Assessor, dispatch_mw, fault_levels
from tep_ray.study.assess.request import WORST, Request, dispatch_asked, request_of
from tep_ray.study.assess.scope import (
    StateScope,
    conditions,
    distinct_contingencies,
    scope_notices,
    scope_words,
)
from tep_ray.study.assess.source import open_source
from tep_ray.study.assess.tasks import has_no_flow
from tep_ray.study.subject import Notify, Placement, PlanSource, Subject, is_slow

# Buses times simulations, or a hundred times as many power flows, that take about as long as starting Ray.
LITTLE_WORK = 100_000


@one_thread()
def assess(
    source: str | Path | Scenario,
    *,
    dynamics: str | Path | None = None,
    contingencies: str | Path | None = None,
    categories: str | Sequence[str] | None = None,
    plan: PlanSource = None,
    year: int = 1,
    snapshot: str | None = None,
    hour: int | None = None,
    all_hours: bool = False,
    at: At | None = None,
    worst: int = WORST,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    address: str | None = None,
    cache: str | Path | None = None,
    notify: Notify = None,
) -> GridAssessment:
    """Judge a year's dispatch under every contingency, in the steady state and in simulation.

    `source` is a scenario, a grid's file with `dynamics` as its DYR file, or a run's folder, whose chosen
    plan is the default. Every snapshot is assessed, unless one or an `hour` of the series is named.

    `at` is the plants' `p_mw` (`own`), the cheapest dispatch (`base`) or the costed one (`final`). It is
    `own` where the plants have a `p_mw`, but `final` for a run or an hour.

    `contingencies`, a `.con` file or a table, and `categories` take the place of the scenario's scope. They
    change what the dispatch is judged by, and not the dispatch. The `worst` cases get clearing times.

    `all_hours` takes every hour of the series, and gives each violation at its worst. It continues from the
    folder `cache`: by default a run's own, or else one in the user's cache.
    """
    if all_hours and (snapshot, hour) != (None, None):
        raise InputError("name a snapshot, an hour or all hours, and only one of them")
    placement = Placement(workers, address, None if cache is None else Path(cache))
    with counts_to(notify):
        opened = open_source(source, dynamics, overrides or {}, notify)
        at = dispatch_asked(opened, at, all_hours or hour is not None)
        in_hours = all_hours or (snapshot, hour) != (None, None)
        request = request_of(opened, contingencies, categories, year, at, worst, in_hours, all_hours)
        chosen = opened.chosen() if plan is None else None
        builds = chosen.builds if chosen else plan if isinstance(plan, str | Path | None) else list(plan)
        if all_hours:
            from tep_ray.study.assess.all_hours import assess_all_hours

            folder = placement.cache or (opened.run.path if opened.run else results_folder())
            return assess_all_hours(request, builds, placement, folder, notify)
        subject, costed = request.subjects(builds, notify)
    hours = hours_of(subject, year, snapshot, hour)
    with placement.evaluator(costed.horizon, _is_long(subject, hours)) as evaluator:
        stored = None if overrides else chosen
        dispatches = None if at == "own" else dispatches_of(costed, hours, at, evaluator, stored, notify)
        evaluator.take(subject.horizon)
        states = states_of(subject.horizon, hours, dispatches)
        return _assessed(request, subject, hours, Assessor(states, evaluator, notify))


def _assessed(request: Request, subject: Subject, hours: Hours, assessor: Assessor) -> GridAssessment:
    at, scopes = request.at, [StateScope.of(state, request.with_circuits) for state in assessor.states]
    found, case = assessor.assessed([scope.tasks for scope in scopes]), scopes[0].state.network.case
    tried = [scope for scope, own in zip(scopes, found, strict=True) if not has_no_flow(own)]
    unsolved = [name for name, own in zip(hours.names, found, strict=True) if has_no_flow(own)]
    count, simulated = len(distinct_contingencies(tried)), any(own.simulated for own in found)
    notes = subject.notes(*scope_notices(tried, unsolved))
    ranked = assessor.worst(found, scopes, request.worst)
    beside_p1 = tried and "P1" not in case.scope.categories
    return GridAssessment(
        notices=notes["notices"],
        assumptions=(*notes["assumptions"], *assumptions(case), *request.assumptions),
        scenario=subject.horizon.scenario.name,
        year=scopes[0].state.year,
        snapshots=hours.names,
        at=at,
        scope=scope_words(case, tried, simulated),
        conditions=tuple(conditions(case, scopes[0].state.year, hours, at, simulated)),
        contingencies=count,
        simulated=count if simulated else 0,
        in_ac=found[0].in_ac,
        violations=[each for _, each in assessor.violations(found)],
        worst=ranked,
        p1=assessor.under_p1() if beside_p1 else None,
        fault_levels=fault_levels(assessor.states),
        dispatch_mw=dispatch_mw(assessor.states),
    )


def _is_long(subject: Subject, hours: Hours) -> bool:
    network = hours.networks(subject.horizon)[0]
    case, count = network.case, len(contingencies_of(network))
    if "P1" not in case.scope.categories:
        count += 2 * int(network.circuits.sum())
    work = len(hours.names) * len(case.bus_ids) * count / (1 if case.method.security == "dynamic" else 100)
    return work > LITTLE_WORK or is_slow(subject.cases)
