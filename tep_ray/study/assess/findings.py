"""Each snapshot's assessment as ranked violations and cases, their clearing times, and the fault levels."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np

from tep_ray.evidence.judging import p1_of
from tep_ray.evidence.records import StageViolation, UnderP1
from tep_ray.grid.generated import as_listed
from tep_ray.report.assessment import FaultLevel, RankedContingency
from tep_ray.security.assessment import Assessment, merged
from tep_ray.security.clearing import first_fault
from tep_ray.security.contingencies import generated
from tep_ray.security.fault_levels import fault_levels_mva
from tep_ray.security.ranking import ranked
from tep_ray.study.assess.dispatches import State, shortfalls
from tep_ray.study.assess.progress import with_progress
from tep_ray.study.assess.scope import StateScope
from tep_ray.study.assess.tasks import Task, assessment_of, clearing_of, tasks_of
from tep_ray.study.subject import Evaluator, Notify

CaseKey = tuple[str, str]  # a snapshot's name and a contingency's


@dataclass(frozen=True)
class Assessor:
    """Works on the states of one year."""

    states: Sequence[State]
    evaluator: Evaluator
    notify: Notify

    def assessed(self, tasks: Sequence[Sequence[Task]], what: str = "contingencies") -> list[Assessment]:
        """Return one assessment for each state, from its own tasks."""
        every, line = [task for own in tasks for task in own], f"Assessed {{:,}} of {{:,}} {what}"
        parts = iter(with_progress(self.evaluator, assessment_of, every, line, self.notify))
        return [merged([next(parts) for _ in own]) for own in tasks]

    def violations(self, found: Sequence[Assessment]) -> list[tuple[float, StageViolation]]:
        """Return all with their severities, the worst first."""
        rated = [
            (severity, StageViolation(**dict(each), year=state.year, snapshot=state.name))
            for state, own in zip(self.states, found, strict=True)
            for severity, each in ranked([*shortfalls(state.dispatch), *own.violations], own.severity)
        ]
        return sorted(rated, key=lambda pair: (pair[1].excepted, -pair[0]))

    def worst(
        self, found: Sequence[Assessment], scopes: Sequence[StateScope], timed: int
    ) -> list[RankedContingency]:
        scope_in = {scope.state.name: scope for scope in scopes}
        simulated = {
            (state.name, name): severity
            for state, own in zip(self.states, found, strict=True)
            for name, severity in own.severity.items()
        }

        def task_of(snapshot: str, name: str) -> Task | None:
            return scope_in[snapshot].task_of(name)

        return ranked_cases(self.violations(found), simulated, task_of, timed, self.evaluator, self.notify)

    def under_p1(self) -> UnderP1:
        """Give P1 both tests, whatever the study's scope."""
        lists = [list(map(as_listed, generated(state.network, ["P1"]))) for state in self.states]
        found = self.assessed(list(map(tasks_of, self.states, lists)), "further contingencies of P1")
        return p1_of([[each.name for each in own] for own in lists], found)


def ranked_cases(
    rated: Sequence[tuple[float, StageViolation]],
    simulated: Mapping[CaseKey, float],
    task_of: Callable[[str, str], Task | None],
    timed: int,
    evaluator: Evaluator,
    notify: Notify,
) -> list[RankedContingency]:
    """Rank the cases. The first `timed`, and as many faults by their simulation, get a clearing time."""
    cases, by_simulation = _by_case(rated), sorted(simulated, key=lambda key: -simulated[key])
    for key in by_simulation:
        if key not in cases and simulated[key] <= 0 and (task := task_of(*key)):
            category = task.contingencies[0].category
            cases[key] = RankedContingency(
                contingency=key[1], category=category, snapshot=key[0], severity=simulated[key]
            )

    def is_fault(key: CaseKey) -> bool:
        task = task_of(*key) if simulated and key in cases else None
        return bool(task and first_fault(task.contingencies[0]))

    chosen = [*filter(is_fault, islice(cases, timed)), *islice(filter(is_fault, by_simulation), timed)]
    tasks = {key: task for key in chosen if (task := task_of(*key))}
    line = "Found {:,} of {:,} critical clearing times"
    times = with_progress(evaluator, clearing_of, list(tasks.values()), line, notify)
    cases |= {key: cases[key].model_copy(update={"clearing": t}) for key, t in zip(tasks, times, strict=True)}
    return list(cases.values())


def fault_levels(states: Sequence[State]) -> list[FaultLevel]:
    network = states[0].network
    case, limits = network.case, dict(network.case.scope.max_fault_ka)
    buses = np.setdiff1d(np.flatnonzero(network.synchronous), case.scope.star_points).astype(np.int64)
    mva = np.max([fault_levels_mva(state.network, buses) for state in states], axis=0)
    return [
        FaultLevel(
            bus=case.bus_ids[bus],
            kv=case.kv[bus] or None,
            mva=level,
            ka=round(level / (np.sqrt(3) * case.kv[bus]), 3) if case.kv[bus] > 0 else None,
            limit_ka=limits.get(bus),
        )
        for bus, level in zip(buses.tolist(), mva.tolist(), strict=True)
    ]


def dispatch_mw(states: Sequence[State]) -> dict[str, dict[str, float]]:
    return {
        state.name: dict(zip(state.network.case.point_names, state.point.round(6).tolist(), strict=True))
        for state in states
    }


def _by_case(rated: Sequence[tuple[float, StageViolation]]) -> dict[CaseKey, RankedContingency]:
    groups: dict[CaseKey, list[tuple[float, StageViolation]]] = {}
    for severity, each in rated:
        groups.setdefault((each.snapshot, each.contingency), []).append((severity, each))
    return {
        key: RankedContingency(
            **worst.model_dump(include={"contingency", "category", "snapshot", "excepted", "detail"}),
            severity=severity,
            violations=1 + len(others),
        )
        for key, [(severity, worst), *others] in groups.items()
    }
