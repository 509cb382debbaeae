"""The assessment of a dispatch as tasks. They are cut by the contingencies alone, whatever the workers."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from tep_ray.grid.case import Network
from tep_ray.scenario.contingencies import Contingency
from tep_ray.scenario.exceptions import INTACT, KINDS, Excepted
from tep_ray.security.assessment import Assessment, assess
from tep_ray.security.clearing import CriticalClearing, critical_clearing
from tep_ray.security.judge import Judge
from tep_ray.security.violation import Violation
from tep_ray.study.assess.dispatches import State
from tep_ray.values import Floats

SIMULATIONS, POWER_FLOWS = 64, 512  # in a task
NO_START = Violation(
    contingency=INTACT,
    category="P0",
    kind="no_power_flow",
    detail="with no outage, there is no AC power flow from which a simulation could start",
)


class Task(NamedTuple):
    network: Network
    point: Floats
    contingencies: Sequence[Contingency]
    steady_only: bool = False


def tasks_of(state: State, contingencies: Sequence[Contingency], steady_only: bool = False) -> list[Task]:
    """Return at least one, so that the intact network is judged."""
    simulates = state.network.case.method.security == "dynamic" and not steady_only
    size = SIMULATIONS if simulates else POWER_FLOWS
    return [
        Task(state.network, state.point, contingencies[first : first + size], steady_only)
        for first in range(0, max(len(contingencies), 1), size)
    ]


def assessment_of(task: Task) -> Assessment:
    """Judge it. A voltage that is out of its band with no outage does not keep it from being simulated."""
    judge, in_ac = Judge(task.network), task.network.case.method.ac_limits != "ignored"
    if task.steady_only:
        violations = judge.steady.violations(task.point, task.contingencies)
        return Assessment(contingencies=0, simulated=0, in_ac=in_ac, violations=violations)
    found = assess(judge, task.point, task.contingencies)
    if found.simulated or not (judge.simulates and task.contingencies) or has_no_flow(found):
        return found
    again = assess(Judge(_at_any_voltage(task.network)), task.point, task.contingencies)
    more = [each for each in again.violations if KINDS[each.kind].test == "simulation"]
    return again.model_copy(
        update={"violations": (*found.violations, *(more if again.simulated else [NO_START]))}
    )


def clearing_of(task: Task) -> CriticalClearing | None:
    return critical_clearing(Judge(_at_any_voltage(task.network)), task.point, task.contingencies[0])


def has_no_flow(found: Assessment) -> bool:
    return any((each.contingency, each.kind) == (INTACT, "no_power_flow") for each in found.violations)


def _at_any_voltage(network: Network) -> Network:
    case, any_voltage = network.case, Excepted(contingency=INTACT, kind="voltage")
    scope = replace(case.scope, exceptions=(*case.scope.exceptions, any_voltage))
    return Network(replace(case, scope=scope, built_from=None, like=case), network.circuits)
