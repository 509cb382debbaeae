"""The dispatch with the least violation, where no dispatch need be secure.

It starts from a given dispatch and mends what it can: first the steady state, and then the simulations, the
gravest first, each by feasibility restoration. What it cannot mend is held where it is. After a round of that
the dispatch is judged on all contingencies again, and the best of the rounds is the result.
"""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

from tep_ray.counting import counting
from tep_ray.dispatch.opf import Dispatcher
from tep_ray.dynamics.criteria import GRAVITY
from tep_ray.grid.case import Network
from tep_ray.scenario.contingencies import Contingency
from tep_ray.scenario.exceptions import INTACT, KINDS, Excepted
from tep_ray.security.assessment import Assessment, assess
from tep_ray.security.excepting import rows_for
from tep_ray.security.judge import Judge
from tep_ray.security.violation import Violation
from tep_ray.transfer.cuts.line_search import Crossing, Oracle
from tep_ray.transfer.cuts.master import MasterProblem
from tep_ray.transfer.cuts.restoration import restored
from tep_ray.transfer.cuts.steady_limits import SteadyLimits
from tep_ray.values import Floats

CRITERIA = ("damping", "voltage_recovery", "frequency", "rocof", "short_circuit_ratio")
WEIGHTS = {"synchronism": 8, "solver_failure": 8, "no_power_flow": 4}  # any other violation counts 1
RESTORATIONS = 10  # in one round
SAMPLE = 20  # contingencies from each end of the ranking, on which a step must do no harm
FAILURES = 2  # after which other violations of that kind and element are not tried


class Found(NamedTuple):
    point: Floats
    assessment: Assessment
    mended: tuple[str, ...] = ()  # the contingencies that took a redispatch

    @property
    def weight(self) -> int:
        return sum(WEIGHTS.get(each.kind, 1) for each in self.assessment.unexcepted)


def least_steady_violation(network: Network, near: Floats | None) -> tuple[Floats, list[Violation]]:
    """Return a dispatch near this one or the scenario's, and its worst steady-state violations."""
    if near is not None:
        network = _with(network, source_mw=near)
    master = MasterProblem(judge := Judge(network), Dispatcher(network))
    steady = SteadyLimits(master.dispatcher, master.oracle)
    point = steady.restore(master.start)
    worst = dict.fromkeys(each.quantity.contingency for each in steady.screening.of_all(point))
    return point, [
        each for each in judge.steady.violations(point, [*filter(None, worst)]) if not each.excepted
    ]


def least_violation(
    network: Network, point: Floats, rounds: int, assessed: Callable[[Network, Floats], Assessment]
) -> Found:
    """Go on from the result of `least_steady_violation`, and mend the simulations."""
    best = latest = Found(point, assessed(network, point))
    goals, failures = dict[str, set[str]](), Counter[tuple[str, str]]()
    for _ in counting(range(rounds), "rounds of redispatch", may_end_early=True):
        if (point := _round(network, latest, goals, failures)) is latest.point:
            break
        latest = Found(point, assessed(network, point), tuple(goals))
        best = min(best, latest, key=lambda each: each.weight)
    return best


def _round(
    network: Network, start: Found, goals: dict[str, set[str]], failures: Counter[tuple[str, str]]
) -> Floats:
    """Mend some violations. `goals` has the kinds that were mended, by contingency, and they stay so."""
    violations, point, tried = start.assessment.unexcepted, start.point, 0
    steady_rows = rows_for(each for each in violations if KINDS[each.kind].test == "steady_state")
    held = _excepting(network, steady_rows)
    master = MasterProblem(Judge(held), Dispatcher(held))
    steady, scope = SteadyLimits(master.dispatcher, master.oracle), {c.name: c for c in master.judge.scope}
    steady.anchor = None if steady.breaches(point) else point
    at_start = [each for each in violations if each.kind == "initialisation"]
    ranked, plain = [scope[name] for name in start.assessment.severity], Judge(network)
    sample = list(dict.fromkeys([*ranked[:SAMPLE], *ranked[-SAMPLE:]]))  # the worst, and those that just pass

    def weight(point: Floats) -> int:
        return Found(point, assess(plain, point, sample)).weight

    least = None
    for violation in _in_order(start.assessment):
        if tried == RESTORATIONS or failures[violation.kind, violation.element] >= FAILURES:
            continue
        if violation.contingency == INTACT:
            wanted, name = goals, next(iter(scope))
            waived = [] if name in goals else [Excepted(contingency=name, kind="synchronism")]
        else:
            name, waived = violation.contingency, []
            wanted = goals | {name: {*goals.get(name, ()), violation.kind}}
        waived += rows_for(each for each in at_start if each is not violation)
        judge = Judge(_excepting(held, [*waived, *_other_criteria(wanted)]))
        if not judge.first_failure(point, [scope[name]]):
            continue  # an earlier step has mended it
        tried += 1
        contingencies = [None, *(scope[each] for each in dict.fromkeys([name, *goals]))]
        moved = _restored(Oracle(judge, master.margin_mw), steady, point, contingencies)
        least = weight(point) if least is None and moved is not None else least
        if moved is None or (new := weight(moved)) > (least or 0):
            failures[violation.kind, violation.element] += 1 if violation.element == "" else FAILURES
            continue
        point, steady.anchor, least = moved, moved, new
        goals |= wanted
        at_start = [each for each in at_start if each is not violation]
    return point


def _restored(
    oracle: Oracle, steady: SteadyLimits, point: Floats, contingencies: Sequence[Contingency | None]
) -> Floats | None:
    """Return a dispatch that withstands these and keeps the steady state, if one is found."""
    dispatcher = steady.dispatcher
    for _ in range(3):
        if isinstance(found := restored(oracle, dispatcher, point, contingencies), Crossing):
            return None
        [point] = oracle.judge.settled(found[None])
        within = steady.converge(partial(dispatcher.nearest_point, point))
        steady.hopeless.clear()
        if within is None:
            return None
        if not oracle.judge.first_failure(point := within, contingencies):
            return point
    return None


def _in_order(assessment: Assessment) -> list[Violation]:
    """Order those of the simulations: a start beyond a limit, which every run has, and then the gravest.

    Criteria come last, the mildest first: where that cannot be mended, the others are not tried.
    """

    def rank(each: Violation) -> tuple[bool, bool, float]:
        if each.kind in CRITERIA:
            return True, True, -(each.margin or 0) / GRAVITY[each.kind]
        return each.contingency != INTACT, False, -assessment.severity.get(each.contingency, 0)

    return sorted((k for k in assessment.unexcepted if KINDS[k.kind].test == "simulation"), key=rank)


def _other_criteria(goals: dict[str, set[str]]) -> Iterator[Excepted]:
    """Waive the criteria that are no goal, so that one which cannot be kept bars no other cure."""
    for name, kinds in goals.items():
        yield from (Excepted(contingency=name, kind=kind) for kind in CRITERIA if kind not in kinds)


def _excepting(network: Network, rows: Iterable[Excepted]) -> Network:
    scope = network.case.scope
    return _with(network, scope=replace(scope, exceptions=(*scope.exceptions, *rows)))


def _with(network: Network, **changes: object) -> Network:
    case = replace(network.case, **changes, built_from=None, like=network.case)  # type: ignore[arg-type]
    return Network(case, network.circuits)
