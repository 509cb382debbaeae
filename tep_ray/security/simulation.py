"""A simulation's outcome as violations, under the study's exceptions, and as a severity."""

from collections.abc import Iterator
from dataclasses import replace

from tep_ray.dynamics.criteria import GRAVITY, judged_by
from tep_ray.dynamics.protocol import CRITERIA, Outcome, Reading
from tep_ray.grid.case import Case
from tep_ray.scenario.contingencies import Contingency
from tep_ray.scenario.exceptions import INTACT
from tep_ray.scenario.messages import some
from tep_ray.security.exceptions import Exceptions, exceptions_of
from tep_ray.security.violation import Violation

# The kind of violation for each verdict that has no reading.
UNSIZED = {
    "unstable": "synchronism",
    "solver_failure": "solver_failure",
    "failed_initialisation": "initialisation",
}
STEADY = ("voltage", "no_power_flow")  # verdicts of the power flow, after which nothing is simulated
# The whole part of a severity. A criterion that the user sets has 0.
TIERS = {
    "no_power_flow": 5,
    "unstable": 4,
    "solver_failure": 3,
    "voltage_collapse": 2,
    "frequency_runaway": 2,
    "growing_swing": 2,
    "failed_initialisation": 1,
    "voltage": 1,
}
MOST_NAMED = 3
AMPLE = 10  # times a criterion's `GRAVITY`: a margin that is as good as a run with no swing at all


def violations_of(case: Case, contingency: Contingency | None, outcome: Outcome) -> list[Violation]:
    """Return every limit that a run breaks, marked where it is excepted. Give it the engine's own outcome.

    What is wrong before the disturbance is the intact network's, and so alike under every contingency.
    An N-1-1 starts from a state of its own.
    """
    if outcome.secure:
        return []
    found = list(_violations(contingency, outcome))
    return exceptions_of(case).marked(found) if case.scope.exceptions else found


def _violations(contingency: Contingency | None, outcome: Outcome) -> Iterator[Violation]:
    def violation(under: Contingency | None, kind: str, words: str, **fields: object) -> Violation:
        name, category = (under.name, under.category) if under else (INTACT, "P0")
        detail = f"{f'after {name}' if under else 'with no outage'}, {words}"
        named = {"contingency": name, "category": category, "kind": kind, "detail": detail}
        return Violation.model_validate(named | fields)

    for each in outcome.readings:
        if each.margin < 0:
            sizes = {"value": each.value, "limit": each.limit, "margin": each.margin}
            under = _start_of(contingency) if each.kind in ("initialisation", "voltage") else contingency
            yield violation(under, each.kind, each.words, element=each.element, **sizes)
    if outcome.from_start is not None:
        yield from _violations(contingency, outcome.from_start)
    elif outcome.verdict == "no_power_flow":
        yield violation(_start_of(contingency), outcome.verdict, outcome.detail)
    elif outcome.verdict == "unstable":
        machines, when = outcome.critical_machines, f" at {outcome.time_s:.2f} s" if outcome.time_s else ""
        element = some(machines, MOST_NAMED) if machines else ""
        words = f"synchronism is lost{f' by {element}' if element else ''}{when}"
        yield violation(contingency, "synchronism", words, element=element, margin=outcome.margin)
    elif outcome.verdict in UNSIZED:
        yield violation(contingency, UNSIZED[outcome.verdict], outcome.detail)


def _start_of(contingency: Contingency | None) -> Contingency | None:
    """Return what is to blame for the state that a run starts from: None, the intact network, or an N-1-1."""
    return contingency if contingency is not None and contingency.category in ("P3", "P6") else None


def with_exceptions(case: Case, contingency: Contingency | None, outcome: Outcome) -> Outcome:
    """Return the outcome against limits that are moved out to the study's exceptions.

    It is `stable` if all that fails is excepted. An allowance of any size takes its reading away.
    """
    if not case.scope.exceptions:
        return outcome
    exceptions, name = exceptions_of(case), contingency.name if contingency else INTACT
    start = name if _start_of(contingency) else INTACT
    if outcome.verdict in STEADY:
        return Outcome("stable") if start != INTACT and exceptions.covers(start, "steady_state") else outcome
    if outcome.from_start is not None:
        beyond = [each for each in _allowed(exceptions, start, outcome.readings) if each.margin < 0]
        if not beyond:
            return with_exceptions(case, contingency, outcome.from_start)
        worst = min(beyond, key=lambda each: each.margin)
        return replace(outcome, margin=worst.margin, detail=worst.words, readings=tuple(beyond))
    if name not in exceptions:
        return outcome
    if outcome.verdict not in UNSIZED:
        return judged_by(outcome, _allowed(exceptions, name, outcome.readings))
    [violation] = _violations(contingency, outcome)
    return Outcome("stable", measurements=outcome.measurements) if exceptions.allows(violation) else outcome


def _allowed(exceptions: Exceptions, contingency: str, readings: tuple[Reading, ...]) -> Iterator[Reading]:
    for reading in readings:
        lowest, highest = (
            exceptions.allowance(contingency, reading.kind, reading.element) or [reading.limit] * 2
        )
        limit = max(reading.limit, highest) if reading.is_upper else min(reading.limit, lowest)
        if abs(limit) < float("inf"):
            yield reading._replace(limit=limit)


def severity(outcome: Outcome) -> float:
    """Return a number that ranks outcomes, the worst highest. It is positive only for an insecure one.

    The whole part is the verdict's tier. The rest grows as a run ends sooner or misses a limit by more.
    A secure run lies between -1 and 0, by how near it comes to a criterion or to a spread of 180°.
    """
    shortfalls = [-margin / GRAVITY[kind] for kind, margin in outcome.margins.items()]
    if outcome.secure:
        room = [
            1 if outcome.angle_room is None else outcome.angle_room,
            *(-each / AMPLE for each in shortfalls),
        ]
        return -max(min(room), 0)
    if outcome.verdict in CRITERIA:
        tier = max(TIERS.get(kind, 0) for kind, margin in outcome.margins.items() if margin < 0)
        return tier + _squashed(max(shortfalls))
    within = _squashed(1 / outcome.time_s if outcome.time_s else -(outcome.margin or 0))
    own = TIERS[outcome.verdict] + within
    return own if outcome.from_start is None else max(own, severity(outcome.from_start))


def _squashed(size: float) -> float:
    return size / (1 + size)
