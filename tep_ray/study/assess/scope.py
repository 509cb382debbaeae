"""What an assessment covers: its contingencies, and the same with its limits in words."""

from collections import Counter
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from tep_ray.dynamics.events import disturbs
from tep_ray.evidence.verdict import scope_text
from tep_ray.grid.case import Case
from tep_ray.notices import Notice
from tep_ray.planning.words import counted, listed
from tep_ray.scenario.contingencies import LISTED, Contingency
from tep_ray.scenario.criteria import Criteria
from tep_ray.scenario.messages import some
from tep_ray.security.contingencies import circuit_outages, contingencies_of
from tep_ray.study.assess.dispatches import At, Hours, State
from tep_ray.study.assess.tasks import Task, tasks_of

DISPATCHES = {
    "own": "the file's own dispatch",
    "base": "the cheapest dispatch of the DC model",
    "final": "the dispatch that the plan is costed with",
}


class StateScope(NamedTuple):
    state: State
    contingencies: Sequence[Contingency]
    circuits: Sequence[Contingency]  # the outages that `n_minus_1` adds, in the steady state alone

    @staticmethod
    def of(state: State, with_circuits: bool) -> "StateScope":
        own = contingencies_of(state.network)
        named, circuits = {each.name for each in own}, circuit_outages(state.network) if with_circuits else ()
        return StateScope(state, own, [each for each in circuits if each.name not in named])

    @property
    def tasks(self) -> list[Task]:
        further = tasks_of(self.state, self.circuits, steady_only=True) if self.circuits else []
        return tasks_of(self.state, self.contingencies) + further

    def task_of(self, name: str) -> Task | None:
        """Return that contingency by itself, if it is one of the scope's."""
        named = [each for each in self.contingencies if each.name == name]
        return Task(self.state.network, self.state.point, named) if named else None


def distinct_contingencies(scopes: Sequence[StateScope]) -> list[Contingency]:
    return list({each.name: each for scope in scopes for each in scope.contingencies}.values())


def scope_words(case: Case, tried: Sequence[StateScope], simulated: bool) -> str:
    """Return the phrase that follows the verdict."""
    untested = "P1" if case.method.n_minus_1 == "none" and not simulated else None
    counts = Counter(each.category for each in distinct_contingencies(tried) if each.category != untested)
    outages = max((len({tuple(each.corridors) for each in scope.circuits}) for scope in tried), default=0)
    return scope_text(case, counts.total(), list(counts), simulated, outages)


def conditions(case: Case, year: int, hours: Hours, at: At | None, simulated: bool) -> Iterator[str]:
    built = sum(hours.stage.added)
    plan = counted(built, "circuit or project", "circuits and projects") if built else "nothing"
    when = "" if hours.names == ["peak"] else f", in {listed(hours.names)}"
    yield f"Year {year} with {plan} built{when}{f', at {DISPATCHES[at]}' if at else ''}."
    if case.method.ac_limits != "ignored":
        normal, after = ("{:g} to {:g} pu".format(*case.voltage_band_pu(intact)) for intact in (True, False))
        bands = normal if after == normal else f"{normal}, or {after} after an outage"
        yield f"Steady state: ratings (emergency ones after an outage), plants' limits, and {bands}."
    if simulated:
        limits = ["synchronism", "no growing swing or collapse", *_criteria(case.method.criteria)]
        yield f"Simulation, for {case.method.simulation.long_s:g} s: {listed(limits, len(limits))}."
    elif case.method.security != "dynamic":
        yield "Stability is not assessed. That takes dynamic data, and `security: dynamic` in a scenario."


def scope_notices(tried: Sequence[StateScope], unsolved: Sequence[str]) -> Iterator[Notice]:
    """`unsolved` names the snapshots that have no power flow."""
    if unsolved:
        yield Notice.security(
            "contingencies_not_tried",
            f"No contingency could be tried in {some(unsolved)}, as the intact network has no power flow.",
            "Look at the dispatch, the plants' voltages and reactive limits, and the shunts.",
        )
    elif not any(scope.contingencies for scope in tried):
        yield Notice.security("no_contingencies", "No contingency of the scope applies in this year.")
    idle = {
        each.name: None
        for scope in tried
        for each in scope.contingencies
        if each.category == LISTED and not disturbs(scope.state.network, each)
    }
    if idle:
        yield Notice.security(
            "contingency_disturbs_nothing", f"These disturb nothing here, so they test nothing: {some(idle)}."
        )


def _criteria(criteria: Criteria) -> Iterator[str]:
    if criteria.min_damping is not None:
        yield f"damping of {100 * criteria.min_damping:g} %"
    for band in criteria.voltage_recovery or ():
        yield f"voltage {_between(band.min_pu, band.max_pu)} pu after {band.after_s:g} s"
    if criteria.min_frequency_hz or criteria.max_frequency_hz:
        yield f"frequency {_between(criteria.min_frequency_hz, criteria.max_frequency_hz)} Hz"
    if criteria.max_rocof_hz_s:
        yield f"at most {criteria.max_rocof_hz_s:g} Hz/s"
    if criteria.min_short_circuit_ratio:
        yield f"a short-circuit ratio of {criteria.min_short_circuit_ratio:g}"


def _between(least: float | None, most: float | None) -> str:
    if least is None or most is None:
        return f"below {most:g}" if least is None else f"above {least:g}"
    return f"from {least:g} to {most:g}"
