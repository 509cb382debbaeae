"""The critical clearing time: how long a contingency's fault may last before synchronism is lost."""

from typing import Literal

import numpy as np

from tep_ray.dynamics.protocol import Run
from tep_ray.scenario.contingencies import Action, Contingency, Event
from tep_ray.security.judge import Judge
from tep_ray.security.redispatch import after_first_outage
from tep_ray.values import Floats, Record

LONGEST_MS = 1000
PROBES = 8  # of each round, whatever the engine's width, so that every machine finds the same


class CriticalClearing(Record):
    """`critical_s` is the longest clearing time, in whole ms, below the first that was found to fail."""

    clearing_s: float  # the contingency's own
    critical_s: float  # 0 if even the shortest fault fails
    limited_by: Literal["synchronism", "solver_failure", "none"]  # `none` if the longest that is tried holds


def first_fault(contingency: Contingency) -> Event | None:
    faults = [event for event in contingency.sequence if event.kind == "fault"]
    return min(faults, key=lambda event: event.at_s, default=None)


def cleared_in(contingency: Contingency, clearing_s: float) -> Contingency:
    """Return it with its first fault lasting so long. What follows the clearing moves too, but no scheme."""
    fault = first_fault(contingency)
    assert fault is not None
    later_s, cleared_s = clearing_s - fault.duration_s, fault.at_s + fault.duration_s

    def changes(event: Event) -> dict[str, object]:
        if event.kind == "fault" and event.at_s == fault.at_s:
            times = {"duration_s": event.duration_s, "far_end_s": event.far_end_s}
            return {key: max(round(time_s + later_s, 9), 1e-3) for key, time_s in times.items() if time_s}
        if event.at_s >= cleared_s - 1e-9 and not isinstance(event, Action):
            return {"at_s": round(event.at_s + later_s, 9)}
        return {}

    events = tuple(event.model_copy(update=changes(event)) for event in contingency.events)
    return contingency.model_copy(update={"events": events} if events else changes(contingency))


def critical_clearing(judge: Judge, point: Floats, contingency: Contingency) -> CriticalClearing | None:
    """Search outward from the contingency's own clearing time. None if it has no fault, or no run starts.

    Only synchronism counts: a criterion may fail however soon the fault is cleared.
    """
    if (fault := first_fault(contingency)) is None:
        return None
    network, point, contingency = after_first_outage(judge.network, point, contingency)
    judge = judge if network is judge.network else Judge(network)
    [flow] = judge.power_flows(point[None])
    longest_ms = max(min(LONGEST_MS, int(500 * judge.long_s)), round(1000 * fault.duration_s))
    holds_ms, fails_ms, cause = 0, longest_ms + 1, "none"
    probes = [max(round(1000 * fault.duration_s), 1)]
    while probes:
        forms = [cleared_in(contingency, ms / 1000) for ms in probes]
        runs = [Run(network, point, each, False, judge.long_s, True, flow) for each in forms]
        for ms, outcome in zip(probes, judge.engine.run(runs), strict=True):
            verdict = (outcome.from_start or outcome).verdict
            if verdict in ("voltage", "no_power_flow", "failed_initialisation"):
                return None
            if verdict in ("unstable", "solver_failure"):
                fails_ms, cause = ms, "synchronism" if verdict == "unstable" else verdict
                break
            holds_ms = ms
        between = np.linspace(holds_ms, fails_ms, PROBES + 2).round().astype(int).tolist()
        probes = sorted(set(between) - {holds_ms, fails_ms})
    return CriticalClearing(
        clearing_s=round(fault.duration_s, 6), critical_s=holds_ms / 1000, limited_by=cause
    )
