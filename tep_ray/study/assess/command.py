"""From a grid, a scenario or a run to every violation of one year."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, get_args

from tep_ray.errors import InputError
from tep_ray.grid.horizon import without_series
from tep_ray.importers.loading import load_scenario
from tep_ray.numerics.threads import one_thread
from tep_ray.report.assessment import GridAssessment
from tep_ray.scenario.schema import Scenario
from tep_ray.security.contingencies import assumptions, contingencies_of
from tep_ray.study.assess.dispatches import At, Hours, dispatches_of, hours_of, states_of
from tep_ray.study.assess.findings import Assessor
from tep_ray.study.assess.scope import (
    StateScope,
    conditions,
    distinct_contingencies,
    scope_notices,
    scope_words,
)
from tep_ray.study.assess.source import Source, open_source
from tep_ray.study.assess.tasks import has_no_flow
from tep_ray.study.opening import open_subject
from tep_ray.study.subject import Notify, Placement, PlanSource, Subject, index_of, is_slow

WORST = 10
# Buses times simulations, or a hundred times as many power flows, that take about as long as starting Ray.
LITTLE_WORK = 100_000
IN_AC = "The file's own dispatch is assessed in the AC power flow, although n_minus_1.ac_limits is `ignored`."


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
    at: At | None = None,
    worst: int = WORST,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    address: str | None = None,
    notify: Notify = None,
) -> GridAssessment:
    """Judge a year's dispatch under every contingency, in the steady state and in simulation.

    `source` is a scenario, a grid's file with `dynamics` as its DYR file, or a run's folder, whose chosen
    plan is the default. Every snapshot is assessed, unless one or an `hour` of the series is named.

    `at` is the plants' `p_mw` (`own`), the cheapest dispatch (`base`) or the costed one (`final`). It is
    `own` where the plants have a `p_mw`, but `final` for a run or an hour.

    `contingencies`, a `.con` file or a table, and `categories` take the place of the scenario's scope. They
    change what the dispatch is judged by, and not the dispatch. The `worst` cases get clearing times.
    """
    if worst < 0:
        raise InputError(f"worst: {worst} is no number of cases")
    placement, opened = Placement(workers, address), open_source(source, dynamics, overrides or {})
    at, study = dispatch_asked(opened, at, hour), opened.scenario
    chosen = opened.chosen() if plan is None else None
    builds = chosen.builds if chosen else plan if isinstance(plan, str | Path | None) else list(plan)
    if at == "own" and hour is None and snapshot is None:
        study = without_series(study)
    changes = _scope_changes(study, contingencies, categories, at)
    judged = load_scenario(study, changes) if changes else study
    subject = open_subject(judged, builds, notify, year)
    costed = open_subject(study, builds, notify, year) if changes and at != "own" else subject
    hours = hours_of(subject, year, snapshot, hour)
    with placement.evaluator(costed.horizon, _is_long(subject, hours)) as evaluator:
        stored = None if overrides else chosen
        dispatches = None if at == "own" else dispatches_of(costed, hours, at, evaluator, stored, notify)
        evaluator.take(subject.horizon)
        states = states_of(subject.horizon, hours, dispatches)
        scopes = [StateScope.of(state, contingencies is None and categories is None) for state in states]
        result = _assessed(subject, hours, at, scopes, Assessor(states, evaluator, notify), worst)
    if "n_minus_1.ac_limits" in changes:
        return result.model_copy(update={"assumptions": (*result.assumptions, IN_AC)})
    return result


def _assessed(
    subject: Subject, hours: Hours, at: At, scopes: Sequence[StateScope], assessor: Assessor, worst: int
) -> GridAssessment:
    found, case = assessor.assessed([scope.tasks for scope in scopes]), scopes[0].state.network.case
    tried = [scope for scope, own in zip(scopes, found, strict=True) if not has_no_flow(own)]
    unsolved = [name for name, own in zip(hours.names, found, strict=True) if has_no_flow(own)]
    count, simulated = len(distinct_contingencies(tried)), any(own.simulated for own in found)
    notes = subject.notes(*scope_notices(tried, unsolved))
    ranked = assessor.worst(found, [scope.contingencies for scope in scopes], worst)
    beside_p1 = tried and "P1" not in case.scope.categories
    return GridAssessment(
        notices=notes["notices"],
        assumptions=(*notes["assumptions"], *assumptions(case)),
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
        fault_levels=assessor.fault_levels(),
        dispatch_mw={
            state.name: dict(zip(case.point_names, state.point.round(6).tolist(), strict=True))
            for state in assessor.states
        },
    )


def dispatch_asked(source: Source, at: At | None, hour: int | None) -> At:
    has_own = any(plant.p_mw is not None for plant in source.scenario.plants)
    at = at or ("own" if source.is_grid or (has_own and source.run is None and hour is None) else "final")
    index_of("dispatch", at, get_args(At))
    if at == "own" and not has_own:
        raise InputError(f"{source.scenario.name} has no dispatch of its own, as no plant has a `p_mw`.")
    if at != "own" and source.is_grid:
        raise InputError(
            f"at {at}: a grid's file is assessed at its own dispatch. "
            "`tep-ray init --from` makes a study of it."
        )
    return at


def _scope_changes(
    study: Scenario, contingencies: str | Path | None, categories: str | Sequence[str] | None, at: At
) -> dict[str, Any]:
    """Return the overrides under which the dispatch is judged. What is asked for gets both tests."""
    changes: dict[str, Any] = {}
    if contingencies is not None:
        changes |= {"contingencies": str(contingencies), "categories": []}
    if categories is not None:
        changes["categories"] = categories
        changes |= {"n_minus_1.mode": "preventive"} if study.n_minus_1.mode == "none" else {}
    if at == "own" and study.n_minus_1.ac_limits == "ignored":
        changes["n_minus_1.ac_limits"] = "required"
    return changes


def _is_long(subject: Subject, hours: Hours) -> bool:
    network = hours.networks(subject.horizon)[0]
    case, count = network.case, len(contingencies_of(network))
    if "P1" not in case.scope.categories:
        count += 2 * int(network.circuits.sum())
    work = len(hours.names) * len(case.bus_ids) * count / (1 if case.method.security == "dynamic" else 100)
    return work > LITTLE_WORK or is_slow(subject.cases)
