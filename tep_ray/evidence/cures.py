"""What would cure each exception that the chosen plan still needs, and at what cost.

A few likely builds are tried on the plan's own dispatch where the violation is worst, the cheapest first:
circuits beside the outage or the element, and equipment made to measure. One cures it if the violation goes
and that contingency breaks nothing else.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from tep_ray.evidence.records import Cure
from tep_ray.evidence.replay import TaskMapper
from tep_ray.evidence.reported import ReportedStage, reported_stages
from tep_ray.grid.exceptions import state_name
from tep_ray.grid.horizon import Horizon, build_horizon
from tep_ray.grid.operating import as_dispatched, with_stores_at
from tep_ray.grid.projects import kind_of
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.results import PlanResult
from tep_ray.planning.stage import Stage
from tep_ray.planning.words import listed
from tep_ray.scenario.exceptions import INTACT, KINDS, Excepted
from tep_ray.scenario.projects import Project
from tep_ray.scenario.schema import Scenario
from tep_ray.security import remedies
from tep_ray.security.assessment import assess
from tep_ray.security.judge import Judge
from tep_ray.security.violation import Violation

MOST_CIRCUITS, BANK_TIMES = 3, (1, 3, 8)
IN_A_TASK = 16
NOT_NEEDED = "The plan keeps this limit in every year, so the row is not needed."
OF_THE_DATA = {
    "initialisation": "A controller starts beyond its limit. That lies in the plant's data, not in the grid.",
    "solver_failure": "The solver fails, so there is no violation to cure. Look at the dynamic data.",
}


class _Job(NamedTuple):
    cure: Cure  # with no builds yet
    violation: Violation
    stage: Stage
    snapshot: int
    dispatch_mw: dict[str, float]
    stopped: tuple[str, ...]
    options: list[str]  # the names of candidates and projects


def cures_of(horizon: Horizon, plan: PlanResult, map_tasks: TaskMapper) -> tuple[Cure, ...]:
    """Return one for each row of `exceptions`, in their order."""
    if not (scenario := horizon.scenario).exceptions:
        return ()
    stages, built = reported_stages(horizon, plan), plan_from_builds(horizon, plan.builds)
    judges, made = {stage: Judge(stage.network) for stage in stages}, dict[str, Project]()
    cures, jobs = list[Cure](), dict[int, _Job]()
    for row in scenario.exceptions:
        cure = Cure(contingency=row.contingency, kind=row.kind, element=row.element, reason=NOT_NEEDED)
        if found := _worst(row, stages):
            (violation, stage), reason = found, OF_THE_DATA.get(row.kind, "")
            cure = cure.model_copy(
                update={"year": stage.year.year, "value": violation.value, "reason": reason}
            )
        if found and not cure.reason:
            year, dispatch = horizon.stage_year(stage.year.year), stage.snapshot.dispatch
            own = {each.name: each for each in _made_to_measure(horizon, stage, violation)}
            made |= own
            jobs[len(cures)] = _Job(
                cure,
                violation,
                Stage(year, tuple(built[year - 1].tolist())),
                [each is stage.snapshot for each in stage.year.snapshots].index(True),
                dict(zip(stage.network.case.point_names, dispatch.point.tolist(), strict=True)),
                dispatch.stopped,
                [*own, *_circuits(horizon, judges[stage], violation, built[-1])],
            )
        cures.append(cure)
    wider, waiting = (
        scenario.model_copy(update={"projects": (*scenario.projects, *made.values())}),
        [*jobs.values()],
    )
    parts = map_tasks(_try_all, [(wider, waiting[k : k + IN_A_TASK]) for k in range(0, len(jobs), IN_A_TASK)])
    tried = dict(zip(jobs, (cure for part in parts for cure in part), strict=True))
    return tuple(tried.get(k, cure) for k, cure in enumerate(cures))


def _worst(row: Excepted, stages: Sequence[ReportedStage]) -> tuple[Violation, ReportedStage] | None:
    """Return the violation that the row allows, where it is worst. Of equals the latest is taken."""
    found = [
        (each, stage)
        for stage in reversed(stages)
        for each in (stage.snapshot.security.violations if stage.snapshot.security else ())
        if each.excepted and _is_of(row, each)
    ]
    return min(found, key=lambda pair: pair[0].margin or 0, default=None)


def _is_of(row: Excepted | Violation, violation: Violation) -> bool:
    kind = KINDS[row.kind]
    name = state_name if kind.test == "steady_state" else str
    if name(row.contingency) != name(violation.contingency) or kind.test != KINDS[violation.kind].test:
        return False
    if kind.worse is None:  # such a row allows all that its test finds
        return True
    return row.kind == violation.kind and (kind.worst_only or row.element in ("", violation.element))


def _made_to_measure(horizon: Horizon, stage: ReportedStage, violation: Violation) -> Iterator[Project]:
    network, rows = stage.network, list[remedies.Row | None]()
    if violation.kind in ("voltage_recovery", "voltage_collapse") and violation.element.isdigit():
        rows.append(remedies.statcom_at(network, int(violation.element)))
    elif violation.kind in ("frequency", "rocof", "short_circuit_ratio"):
        rows.append(remedies.flywheel_for(network, ()))
    else:
        rows += (remedies.bank_against(network, violation, times) for times in BANK_TIMES)
    per_thousand = 1000 / horizon.scenario.prices.currency_per_unit
    for row in filter(None, rows):
        own = {"name": f"cure: {row['name']} of {row['mvar']:g} Mvar", "cost": row["cost"] * per_thousand}
        yield Project.model_validate(row | own)


def _circuits(horizon: Horizon, judge: Judge, violation: Violation, built: np.ndarray) -> list[str]:
    """Name those that the plan has left in the element's corridors, and beside the outage."""
    candidates, elements, element = horizon.candidates, judge.steady.elements, None
    kind = "overload" if violation.kind == "overload" else "voltage"
    if (kind, violation.element) in elements.names:
        element = elements.index(kind, violation.element)
    contingency = judge.by_name.get(violation.contingency)
    near = judge.steady.corridors_near(element, contingency)
    opened = contingency.corridors if contingency else []
    left = [
        k for k, ends in enumerate(candidates.corridors) if ends in near and built[k] < candidates.max_new[k]
    ]
    left.sort(key=lambda k: (candidates.corridors[k] not in opened, candidates.cost[k]))
    return [candidates.names[k] for k in left[:MOST_CIRCUITS]]


def _try_all(task: tuple[Scenario, list[_Job]]) -> list[Cure]:
    horizon = build_horizon(task[0])
    return [_tried(horizon, job) for job in task[1]]


def _tried(horizon: Horizon, job: _Job) -> Cure:
    """Try each option, and then the circuits together with the largest equipment."""
    candidates = horizon.candidates
    singles = sorted(map(candidates.names.index, job.options), key=lambda k: candidates.cost[k])
    circuits = [k for k in singles if k < len(candidates.corridors)]
    together = [*circuits, *[k for k in singles if k not in circuits][-1:]]
    for builds in [*([k] for k in singles), *([together] if len(together) > 1 else [])]:
        if _cures(horizon, job, builds):
            cost = float(candidates.cost[builds].sum())
            return job.cure.model_copy(
                update={"builds": tuple(_words(horizon, k) for k in builds), "cost": cost}
            )
    reason = "No candidate lies beside it, and no usual equipment acts on it."
    if singles:
        reason = f"These were tried, and do not cure it: {listed([_words(horizon, k) for k in singles], 9)}."
    return job.cure.model_copy(update={"reason": reason})


def _cures(horizon: Horizon, job: _Job, builds: list[int]) -> bool:
    added = np.zeros(len(horizon.candidates.names), np.int64)
    added[: len(job.stage.added)] = job.stage.added
    added[builds] += 1
    network = job.stage._replace(added=tuple(added.tolist())).period(horizon).hours[job.snapshot]
    point = np.array([job.dispatch_mw.get(name, 0) for name in network.case.point_names])
    judge, name = Judge(with_stores_at(as_dispatched(network, job.stopped), point)), job.violation.contingency
    if name != INTACT and name not in judge.by_name:
        return False
    left = assess(judge, point, [] if name == INTACT else [judge.by_name[name]]).violations
    return not any(not each.excepted or _is_of(job.violation, each) for each in left)


def _words(horizon: Horizon, candidate: int) -> str:
    if (project := candidate - len(horizon.candidates.corridors)) < 0:
        return f"a circuit in {horizon.candidates.names[candidate]}"
    return f"a {kind_of(horizon.scenario.projects[project]).words()}"
