"""Each snapshot's assessment as ranked violations and cases, their clearing times, and the fault levels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tep_ray.dispatch.result import Dispatch
from tep_ray.evidence.judging import p1_of
from tep_ray.evidence.records import StageViolation, UnderP1
from tep_ray.grid.generated import as_listed
from tep_ray.report.assessment import FaultLevel, RankedContingency
from tep_ray.scenario.contingencies import Contingency
from tep_ray.scenario.exceptions import INTACT
from tep_ray.security.assessment import Assessment, merged
from tep_ray.security.clearing import first_fault
from tep_ray.security.contingencies import generated
from tep_ray.security.fault_levels import fault_levels_mva
from tep_ray.security.ranking import ranked
from tep_ray.security.violation import Violation
from tep_ray.study.assess.dispatches import State
from tep_ray.study.assess.tasks import Task, assessment_of, clearing_of, tasks_of, with_progress
from tep_ray.study.subject import Evaluator, Notify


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
        self, found: Sequence[Assessment], scopes: Sequence[Sequence[Contingency]], timed: int
    ) -> list[RankedContingency]:
        """Rank the cases. The first `timed`, and as many faults by their simulation, get a clearing time."""
        known = {
            (state.name, each.name): Task(state.network, state.point, [each])
            for state, scope in zip(self.states, scopes, strict=True)
            for each in scope
        }
        simulated = {
            (state.name, name): severity
            for state, own in zip(self.states, found, strict=True)
            for name, severity in own.severity.items()
        }
        by_simulation = sorted(simulated, key=lambda key: -simulated[key])
        cases = _by_case(self.violations(found))
        for snapshot, name in by_simulation:
            category, severity = known[snapshot, name].contingencies[0].category, simulated[snapshot, name]
            if (snapshot, name) not in cases and severity <= 0:
                cases[snapshot, name] = RankedContingency(
                    contingency=name, category=category, snapshot=snapshot, severity=severity
                )
        faults = {
            key for key in cases.keys() & known if simulated and first_fault(known[key].contingencies[0])
        }
        chosen = [key for key in list(cases)[:timed] if key in faults]
        chosen = list(dict.fromkeys(chosen + [key for key in by_simulation if key in faults][:timed]))
        tasks, line = [known[key] for key in chosen], "Found {:,} of {:,} critical clearing times"
        times = with_progress(self.evaluator, clearing_of, tasks, line, self.notify)
        cases |= {
            key: cases[key].model_copy(update={"clearing": t}) for key, t in zip(chosen, times, strict=True)
        }
        return list(cases.values())

    def under_p1(self) -> UnderP1:
        """Give P1 both tests, whatever the study's scope."""
        lists = [list(map(as_listed, generated(state.network, ["P1"]))) for state in self.states]
        found = self.assessed(list(map(tasks_of, self.states, lists)), "further contingencies of P1")
        return p1_of([[each.name for each in own] for own in lists], found)

    def fault_levels(self) -> list[FaultLevel]:
        network = self.states[0].network
        case, limits = network.case, dict(network.case.scope.max_fault_ka)
        buses = np.setdiff1d(np.flatnonzero(network.synchronous), case.scope.star_points).astype(np.int64)
        mva = np.max([fault_levels_mva(state.network, buses) for state in self.states], axis=0)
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


def _by_case(rated: Sequence[tuple[float, StageViolation]]) -> dict[tuple[str, str], RankedContingency]:
    groups: dict[tuple[str, str], list[tuple[float, StageViolation]]] = {}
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


def shortfalls(dispatch: Dispatch | None) -> list[Violation]:
    """Return what the DC dispatch itself could not keep. No exception allows that."""
    if dispatch is None:
        return []
    amounts = (
        ("unserved_load", dispatch.unserved_mw, "of load cannot be served"),
        ("trapped_output", dispatch.trapped_mw, "of must-run output cannot leave its bus"),
        ("dispatch_overload", dispatch.overload_mw, "flow beyond a rating or the transfer limit"),
    )
    return [
        Violation(
            contingency=INTACT, category="P0", kind=kind, value=mw, limit=0, detail=f"{mw:,.1f} MW {words}"
        )
        for kind, mw, words in amounts
        if mw
    ]
