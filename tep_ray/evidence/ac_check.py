"""A second opinion on the steady state: pandapower's AC power flow, intact and under the contingencies."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import islice
from typing import TYPE_CHECKING, Any

import numpy as np

from tep_ray.evidence.ac_sampling import FEW, Sample, sampled_states
from tep_ray.evidence.records import AcCheck, Overload, VoltageExcursion
from tep_ray.evidence.replay import TaskMapper, point_key
from tep_ray.grid.case import Network
from tep_ray.grid.generated import Generated, first_outage, is_tested_steady
from tep_ray.grid.outage import Outage, Outages
from tep_ray.grid.slack import with_main_slack
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.contingencies import steady_scope_of
from tep_ray.security.elements import Elements
from tep_ray.values import Floats

if TYPE_CHECKING:
    from tep_ray.evidence.pandapower_states import Guess, Solved

STATES_PER_JOB = 100
COMPILED_FROM = 200  # branches: pandapower compiles anew in every process, which so many outages repay
TOLERANCE = 2e-4  # of an excess, by which two power flows may differ


@dataclass(frozen=True, eq=False)
class AcJob:
    """Some states of one dispatch, each with the contingencies that leave it."""

    network: Network
    point: Floats
    states: tuple[tuple[Contingency, ...], ...]
    intact: bool = True  # whether it reports the intact network too
    guessed: bool = True  # whether pandapower starts from our own solution, which is several times quicker


def ac_checks(
    dispatches: Sequence[tuple[Network, Floats]], map_tasks: TaskMapper, sample: Sample | None = None
) -> list[AcCheck]:
    """Return one for each dispatch. Equal ones are solved once. With no `sample`, so is every state."""
    keys = [point_key(*dispatch) for dispatch in dispatches]
    whole = {key: _whole(*dispatch) for key, dispatch in dict(zip(keys, dispatches, strict=True)).items()}
    chosen = whole | (_sampled(whole, map_tasks, sample) if sample else {})
    jobs = {key: _portions(job) for key, job in chosen.items()}
    done = iter(map_tasks(run_ac_job, [job for some in jobs.values() for job in some]))
    checks = {key: merge_checks(list(islice(done, len(some)))) for key, some in jobs.items()}
    for key in (key for key, job in chosen.items() if len(job.states) < len(whole[key].states)):
        checks[key] = checks[key].model_copy(update={"sampled_from": len(whole[key].states)})
    return [checks[key] for key in keys]


def ac_jobs(
    network: Network, point: Floats, contingencies: Sequence[Contingency] | None = None
) -> list[AcJob]:
    """Return the states that these contingencies leave, by default all in scope, in portions for tasks."""
    return _portions(_whole(network, point, contingencies))


def _whole(network: Network, point: Floats, contingencies: Sequence[Contingency] | None = None) -> AcJob:
    case, outages = network.case, Outages(with_main_slack(network))
    by_state: dict[tuple[Contingency | None, Outage], list[Contingency]] = {}
    for each in steady_scope_of(network) if contingencies is None else contingencies:
        if case.method.n_minus_1 != "none" or is_tested_steady(case, each):
            by_state.setdefault((first_outage(each), outages.after(each)), []).append(each)
    return AcJob(network, point, tuple(map(tuple, by_state.values())))


def _portions(job: AcJob) -> list[AcJob]:
    starts = range(0, max(len(job.states), 1), STATES_PER_JOB)
    return [replace(job, states=job.states[k : k + STATES_PER_JOB], intact=not k) for k in starts]


def _sampled(jobs: dict[str, AcJob], map_tasks: TaskMapper, sample: Sample) -> dict[str, AcJob]:
    """Return those with many states, cut down. Each draws with another seed, so together they cover more."""
    many = {key: job for key, job in jobs.items() if len(job.states) > FEW}
    asked = [(job, sample._replace(seed=sample.seed + k)) for k, job in enumerate(many.values())]
    return {
        key: replace(job, states=tuple(job.states[k] for k in places))
        for (key, job), places in zip(
            many.items(), map_tasks(choose_states, asked) if asked else (), strict=True
        )
    }


def choose_states(asked: tuple[AcJob, Sample]) -> list[int]:
    """Return the places of a job's states that its sample has."""
    job, sample = asked
    return sampled_states(job.network, job.point, job.states, sample)


def run_ac_job(job: AcJob) -> AcCheck:
    """Solve a job's states. The redispatch of an N-1-1 or of a correction is the study's own."""
    from tep_ray.security.redispatch import after_first_outage  # loads numba

    network = with_main_slack(job.network)
    elements, solver = Elements(network.case), _Solver(job, network, job.point)
    if (intact := solver.states.intact) is None:
        return AcCheck(solved=False, violations=(elements.unsolved(None),) * job.intact)
    before = _check(network, elements, (), intact)
    checks = [before] * job.intact
    solvers: dict[Contingency | None, _Solver] = {None: solver}
    for alike in job.states:
        first = first_outage(alike[0])
        left, point, second = after_first_outage(job.network, job.point, alike[0])
        if first not in solvers:
            solvers = {None: solver, first: _Solver(job, left, point)}
        checks.append(_check(network, elements, alike, solvers[first].after(second)))
    unbalanced_mw = round(solver.states.slack_excess_mw, 3) + 0.0 if network.case.shares_losses else None
    check = merge_checks(checks)
    violations = tuple(elements.without_repeats(check.violations, before.violations))
    return check.model_copy(update={"unbalanced_mw": unbalanced_mw, "violations": violations})


class _Solver:
    """pandapower's states of one network at one dispatch."""

    def __init__(self, job: AcJob, network: Network, point: Floats) -> None:
        from tep_ray.evidence.pandapower_states import PandapowerStates
        from tep_ray.security.steady_state import SteadyState

        self._job, self._network, self._point, self._own = job, network, point, SteadyState(network)
        numba = bool(job.states and np.count_nonzero(network.circuits) >= COMPILED_FROM)
        self.states: PandapowerStates = PandapowerStates(network, point, numba)

    def after(self, contingency: Contingency | None) -> "Solved | None":
        if contingency is not None and (correction := self._own.correction(self._point, contingency)):
            uncorrected = self.states.intact and self.states.after(contingency)
            solved = _Solver(self._job, *correction).after(None)
            return solved and solved._replace(lacking_mw=uncorrected.lacking_mw if uncorrected else np.nan)
        return self.states.intact and self.states.after(contingency, self._guess(contingency))

    def _guess(self, contingency: Contingency | None) -> "Guess | None":
        from tep_ray.evidence.pandapower_states import Guess

        if not self._job.guessed or (own := self._own.power_flow(self._point, contingency)) is None:
            return None
        by_bus = own.side[:, 0], own.voltage_pu[:, 0], own.angle_rad[:, 0]
        return Guess(float(own.taken_mw[0]), *by_bus)


def _check(
    network: Network, elements: Elements, alike: Sequence[Contingency], solved: "Solved | None"
) -> AcCheck:
    """Hold one state against the limits. With no contingency it is the intact network."""
    outage = _outage_name(alike[0]) if alike else None
    if solved is None:
        violations = tuple(map(elements.unsolved, alike))
        unexcused = not all(each.excepted for each in violations)
        return AcCheck(
            solved=True, outages=1, unsolved_outages=(str(outage),) * unexcused, violations=violations
        )
    branches = network.case.branches
    rating_mw = branches.outage_rating_mw if alike else branches.rating_mw
    values = np.full(elements.count, np.nan)
    first = [elements.index("overload", label) for label in branches.labels]
    np.fmax.at(values, first, 100 * solved.circuit_mva / rating_mw)
    values[elements.buses] = solved.voltage_pu
    values[elements.buses][list(network.case.scope.star_points)] = np.nan
    values[elements.plant_mw], values[elements.plant_mvar] = solved.plant_mw, solved.plant_mvar
    values[elements.deficit] = solved.lacking_mw
    under: Sequence[Contingency | None] = alike or (None,)
    violations = tuple(v for each in under for v in elements.violations(each, values, TOLERANCE))
    found = {(each.kind, each.element): each.value or 0 for each in violations if not each.excepted}
    return AcCheck(
        solved=True,
        outages=bool(alike),
        highest_loading_percent=np.nanmax(values[elements.rows], initial=0) or None,
        lowest_voltage_pu=np.nanmin(values[elements.buses]),
        highest_voltage_pu=np.nanmax(values[elements.buses]),
        overloads=tuple(
            Overload(
                corridor=name,
                outage=outage,
                loading_percent=percent,
                excess_mva=(percent / 100 - 1) * rating_mw[elements.index(kind, name)],
            )
            for (kind, name), percent in found.items()
            if kind == "overload"
        ),
        voltages=tuple(
            VoltageExcursion(bus=int(bus), outage=outage, voltage_pu=value)
            for (kind, bus), value in found.items()
            if kind == "voltage"
        ),
        violations=violations,
    )


def _outage_name(contingency: Contingency) -> str:
    """The circuit that a generated fault opens, whichever end it is at, or else the contingency's name."""
    if isinstance(contingency, Generated) and contingency.category == "P1" and contingency.trip:
        return contingency.circuit or "{}-{}".format(*contingency.corridors[0])
    return contingency.name


def merge_checks(checks: Sequence[AcCheck]) -> AcCheck:
    """Return all that several checks of one dispatch found."""

    def extreme(pick: Any, field: str) -> float | None:
        return pick((v for check in checks if (v := getattr(check, field)) is not None), default=None)

    def joined(field: str) -> list[Any]:
        return [each for check in checks for each in getattr(check, field)]

    return AcCheck(
        solved=all(check.solved for check in checks),
        outages=sum(check.outages for check in checks),
        unsolved_outages=tuple(dict.fromkeys(joined("unsolved_outages"))),
        highest_loading_percent=extreme(max, "highest_loading_percent"),
        lowest_voltage_pu=extreme(min, "lowest_voltage_pu"),
        highest_voltage_pu=extreme(max, "highest_voltage_pu"),
        unbalanced_mw=extreme(max, "unbalanced_mw"),
        overloads=tuple(sorted(joined("overloads"), key=lambda row: -row.loading_percent)),
        voltages=tuple(sorted(joined("voltages"), key=lambda row: -abs(row.voltage_pu - 1))),
        violations=tuple(joined("violations")),
    )
