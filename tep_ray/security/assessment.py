"""The whole assessment of a dispatch: every contingency, in the steady state and in simulation."""

from collections.abc import Iterable, Sequence
from typing import Literal

from pydantic import Field, computed_field

from tep_ray.grid.generated import first_outage
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.judge import Judge, Query, judged
from tep_ray.security.simulation import STEADY, severity, violations_of
from tep_ray.security.violation import INTACT, Violation
from tep_ray.values import Floats, Record

SecurityVerdict = Literal["secure", "secure_with_exceptions", "insecure"]
MOST_RANKED = 20


def verdict_of(violations: Sequence[Violation]) -> SecurityVerdict:
    if not all(each.excepted for each in violations):
        return "insecure"
    return "secure_with_exceptions" if violations else "secure"


class Assessment(Record):
    """What the judge finds, and over what scope."""

    contingencies: int  # how many were assessed
    simulated: int  # how many of those in the time domain too
    in_ac: bool  # False under `ac_limits: ignored`, where the steady state is that of the DC model
    violations: tuple[Violation, ...] = ()
    # Of the worst simulations, the worst first. It is positive for one that fails, excepted or not.
    severity: dict[str, float] = Field(default_factory=dict)

    @computed_field  # type: ignore[prop-decorator]
    @property
    def verdict(self) -> SecurityVerdict:
        return verdict_of(self.violations)

    @property
    def unexcepted(self) -> list[Violation]:
        return [each for each in self.violations if not each.excepted]


def assess(judge: Judge, point: Floats, contingencies: Sequence[Contingency] | None = None) -> Assessment:
    """Judge a dispatch under these contingencies, or else under the study's whole scope."""
    steady_scope = judge.steady_scope if contingencies is None else contingencies
    contingencies = judge.scope if contingencies is None else contingencies
    violations, case, severities = judge.steady.violations(point, steady_scope), judge.network.case, {}
    is_unsound = any(k.contingency == INTACT and k.kind in STEADY and not k.excepted for k in violations)
    simulated = contingencies if judge.simulates else ()
    for _, contingency, outcome in judged([Query(judge, point, simulated, measure=True)], excepting=False):
        assert contingency is not None
        if outcome.verdict not in STEADY:
            # A start beyond a controller's limit is the intact network's, and would rank all runs alike.
            own = outcome if first_outage(contingency) else outcome.from_start or outcome
            severities[contingency.name] = round(severity(own), 6)
        if outcome.verdict not in STEADY or not is_unsound:  # a run that could not start is no pass
            violations += violations_of(case, contingency, outcome)
    return Assessment(
        contingencies=sum(judge.simulates or judge.steady.tests(each) for each in contingencies),
        simulated=len(severities),
        in_ac=case.method.ac_limits != "ignored",
        violations=tuple(dict.fromkeys(violations)),
        severity=_worst(severities.items()),
    )


def merged(parts: Sequence[Assessment]) -> Assessment:
    """Join those of one dispatch under different contingencies."""
    return Assessment(
        contingencies=sum(part.contingencies for part in parts),
        simulated=sum(part.simulated for part in parts),
        in_ac=all(part.in_ac for part in parts),
        violations=tuple(dict.fromkeys(each for part in parts for each in part.violations)),
        severity=_worst(each for part in parts for each in part.severity.items()),
    )


def _worst(severities: Iterable[tuple[str, float]]) -> dict[str, float]:
    """Keep all that fail, and the `MOST_RANKED` nearest to failing."""
    ranked = sorted(severities, key=lambda each: -each[1])
    return dict(ranked[: sum(size > 0 for _, size in ranked) + MOST_RANKED])
