"""From a grid, a scenario or a run to what its buses can take."""

import time
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import Any, Literal, NamedTuple, get_args

import numpy as np

from tep_ray.counting import QUIET_S
from tep_ray.dynamics.compiler.stored import not_kept
from tep_ray.errors import InputError
from tep_ray.evidence.records import StageViolation
from tep_ray.grid.case import Network
from tep_ray.grid.generated import equivalents
from tep_ray.grid.horizon import without_series
from tep_ray.grid.operating import Timeline
from tep_ray.importers.loading import load_scenario
from tep_ray.importers.new_plants import usual_voltages_pu
from tep_ray.notices import Notice
from tep_ray.numerics.threads import one_thread
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.results import PlanResult
from tep_ray.report.capacity import BusCapacity, Capacity, CapacityKind
from tep_ray.scenario.exceptions import KINDS
from tep_ray.scenario.messages import some
from tep_ray.scenario.rows import Bus
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.shapes import key_of
from tep_ray.security.assessment import verdict_of
from tep_ray.security.contingencies import assumptions
from tep_ray.security.exceptions import Exceptions
from tep_ray.study.assess.dispatches import Hours, State, dispatches_of, hours_of, own_point
from tep_ray.study.assess.request import dispatch_asked
from tep_ray.study.assess.scope import StateScope, conditions, scope_notices, scope_words
from tep_ray.study.assess.source import open_source
from tep_ray.study.capacity.connection import Connection
from tep_ray.study.capacity.search import FIRST_MW, MOST_MW, bracket_of
from tep_ray.study.capacity.trials import Hour, Question, Trial
from tep_ray.study.capacity.upgrades import cheapest_upgrade
from tep_ray.study.opening import open_subject
from tep_ray.study.subject import Notify, Placement, PlanSource, Subject, index_of, prepare_engine
from tep_ray.values import Floats

At = Literal["own", "final"]
STEP_MW = 50
LITTLE_WORK = (
    1000  # buses asked about, times buses, that take about as long as starting Ray; less if simulated
)
DISPATCHES = {
    "own": "The other plants make up for it by the room that each has.",
    "final": "The other plants are redispatched as they need to be, at whatever cost.",
}


class Task(NamedTuple):
    question: Question
    bus: Bus
    without: Trial  # of the grid with nothing connected
    resolution_mw: float
    step_mw: float


@one_thread()
def capacity(
    source: str | Path | Scenario,
    *,
    bus: int | Iterable[int] | None = None,
    kind: str = "load",
    columns: Mapping[str, Any] | None = None,
    min_kv: float = 0,
    dynamics: str | Path | None = None,
    plan: PlanSource = None,
    year: int = 1,
    snapshot: str | None = None,
    at: At | None = None,
    resolution_mw: float = 1,
    step_mw: float = STEP_MW,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    address: str | None = None,
    notify: Notify = None,
) -> Capacity:
    """Find how many MW of `load`, `data_centre`, `wind`, `solar` or `storage` each bus can take by itself.

    `source` is as for `assess`. Left out, `bus` is every one of at least `min_kv`. `columns` say more of what
    is connected, such as `power_factor` or `drop_below_pu`.

    At `final` the other plants are redispatched. At `own`, the default for a grid's file, they start from
    their `p_mw` and share the change. A bus's `upgrade` lets it take `step_mw` more; with 0 none is sought.
    """
    if not 0.01 <= resolution_mw <= MOST_MW:
        raise InputError(f"resolution: {resolution_mw:g} MW is not between 0.01 and {MOST_MW:,}")
    if not 0 <= step_mw <= MOST_MW:
        raise InputError(f"step: {step_mw:g} MW is not between 0 and {MOST_MW:,}")
    kinds: Sequence[CapacityKind] = get_args(CapacityKind)
    what = kinds[index_of("kind", key_of(kind).replace("center", "centre"), kinds)]
    placement, opened = Placement(workers, address), open_source(source, dynamics, overrides or {})
    at = at or ("own" if opened.is_grid else "final")
    index_of("dispatch", at, get_args(At))
    dispatch_asked(opened, at, in_series=False)
    chosen = opened.chosen() if plan is None else None
    subject = open_subject(
        _as_judged(opened.scenario, at, snapshot), chosen.builds if chosen else plan, notify, year
    )
    scenario, hours = subject.horizon.scenario, hours_of(subject, year, snapshot, None)
    buses = _buses(scenario, year, bus, min_kv)
    question = _question(subject, hours, Connection.checked(scenario, what, columns or {}), at)
    notices = list(_availability_notices(question))

    if notify:
        notify(f"Judging year {year} with nothing connected")
    without = _without(question, subject, hours, None if overrides else chosen)
    step_mw = step_mw if without.secure and subject.horizon.candidates.names else 0
    voltage_pu = {} if question.connection.is_load else usual_voltages_pu(scenario)
    tasks = [
        Task(
            replace(question, bus=row.bus, voltage_pu=voltage_pu.get(row.bus, 1)),
            row,
            without,
            resolution_mw,
            step_mw,
        )
        for row in buses
    ]
    with not_kept():
        notices += prepare_engine(tasks[0].question.horizon(FIRST_MW).cases[0], None)
    networks, simulated = hours.networks(subject.horizon), scenario.security == "dynamic"
    work = (len(tasks) - 1) * len(scenario.grid.buses) * len(networks) * (30 if simulated else 1)
    with placement.evaluator(
        subject.horizon, without.secure and work > LITTLE_WORK, is_bounded=True
    ) as evaluator:
        found = _with_progress(evaluator.each(capacity_of, tasks), len(tasks), notify)

    case = networks[0].case
    states = [
        State(year, hour.name, each, hour.point) for hour, each in zip(without.hours, networks, strict=True)
    ]
    scopes = [StateScope.of(state, True) for state in states]
    notes = subject.notes(*notices, *scope_notices(scopes, []), *_limit_notices(found))
    network, *limits = conditions(case, year, hours, None, simulated)
    return Capacity(
        notices=notes["notices"],
        assumptions=(*notes["assumptions"], *assumptions(case)),
        scenario=scenario.name,
        kind=what,
        year=year,
        snapshots=hours.names,
        at=at,
        verdict=verdict_of([each for hour in without.hours for each in hour.violations]),
        scope=scope_words(case, scopes, simulated),
        conditions=(question.connection.words(simulated), DISPATCHES[at], network, *limits),
        step_mw=step_mw,
        unit=scenario.prices.unit,
        buses=found,
        builds=[each for each in subject.builds if each.year <= year],
        study=scenario,
    )


def _without(question: Question, subject: Subject, hours: Hours, stored: PlanResult | None) -> Trial:
    """Judge the grid as it is. It is insecure only if the dispatch that `assess` finds fails too."""
    if (trial := question.trial(0)).secure or question.at == "own":
        return trial
    costed = dispatches_of(subject, hours, "final", LocalEvaluator(subject.horizon), stored, None)
    start = _starts(hours.networks(subject.horizon), [each.point for each in costed])
    return replace(question, start=start).trial(0)


def _starts(networks: Sequence[Network], points: Sequence[Floats]) -> list[Hour]:
    names = networks[0].case.point_names
    return [
        Hour(point, (), position=k, dispatch_mw=dict(zip(names, point.tolist(), strict=True)))
        for k, point in enumerate(points)
    ]


def capacity_of(task: Task) -> BusCapacity:
    """Find one bus's capacity, and its upgrade."""
    question, row, without = task.question, task.bus, task.without
    place: dict[str, Any] = {"bus": row.bus, "name": row.name, "kv": row.kv or None}
    if not without.secure:
        return BusCapacity(**place, capacity_mw=0, insecure_mw=0, violation=without.violation)
    with not_kept():
        secure, insecure, watched = bracket_of(question, without, task.resolution_mw)
        wanted_mw = secure.mw + max(task.step_mw, task.resolution_mw)
        upgrade = (
            cheapest_upgrade(question.starting_from(secure), wanted_mw, watched)
            if insecure and task.step_mw
            else None
        )
        violation = insecure and _against_exceptions(question.scenario, question.limiting(secure, insecure))
    return BusCapacity(
        **place,
        capacity_mw=secure.mw,
        insecure_mw=insecure and insecure.mw,
        violation=violation,
        upgrade=upgrade,
        dispatch_mw={hour.name: dict(hour.dispatch_mw) for hour in secure.hours},
    )


def _against_exceptions(scenario: Scenario, violation: StageViolation | None) -> StageViolation | None:
    """Say so where the limit is an exception's, since the value is then far beyond the plain one."""
    rows = Exceptions(scenario.exceptions)
    if violation is None or violation.kind not in KINDS:
        return violation
    if rows.allowance(violation.contingency, violation.kind, violation.element) is None:
        return violation
    return violation.model_copy(update={"detail": f"{violation.detail}, more than its exception allows"})


def _as_judged(scenario: Scenario, at: At, snapshot: str | None) -> Scenario:
    """The file's own dispatch is that of its own load, and is always judged in AC."""
    if at == "own" and scenario.n_minus_1.ac_limits == "ignored":
        scenario = load_scenario(scenario, {"n_minus_1.ac_limits": "required"})
    return without_series(scenario) if at == "own" and snapshot is None else scenario


def _buses(scenario: Scenario, year: int, asked: int | Iterable[int] | None, min_kv: float) -> list[Bus]:
    rows = {row.bus: row for row in scenario.grid.buses}
    if asked is None:
        every = [row for row in rows.values() if row.year <= year and not row.star_point]
        if not (chosen := [row for row in every if row.kv >= min_kv]):
            raise InputError(f"min-kv: no bus has {min_kv:g} kV; the most is {max(k.kv for k in every):g}")
        return chosen
    numbers = list(dict.fromkeys(asked if isinstance(asked, Iterable) else [asked]))
    if not numbers or (unknown := [number for number in numbers if number not in rows]):
        raise InputError(f"bus: {scenario.name} has no bus {some(unknown)}" if numbers else "bus: name one")
    for row in (rows[number] for number in numbers):
        if row.year > year:
            raise InputError(f"bus {row.bus}: it is built in year {row.year}. Ask about that with --year.")
        if row.star_point:
            raise InputError(f"bus {row.bus}: it is the star point of a transformer, where nothing connects.")
    return [rows[number] for number in numbers]


def _question(subject: Subject, hours: Hours, connection: Connection, at: At) -> Question:
    """Narrow the study to its year and snapshots. Any secure dispatch will do, so none is made cheaper.

    A new plant changes neither the slack nor which plants stand for a whole system.
    """
    horizon, scenario = subject.horizon, subject.horizon.scenario
    networks, is_all = hours.networks(horizon), len(hours.positions) == len(scenario.snapshots)
    case, snapshots = networks[0].case, tuple(scenario.snapshots[k] for k in hours.positions)
    whole = set(compress(case.plants.names, equivalents(case)))
    changes = {
        "study_years": (horizon.year_number(hours.stage.year),),
        "snapshots": snapshots,
        "series": scenario.series if is_all and at == "final" else None,
        "grid": scenario.grid.model_copy(update={"slack_bus": int(case.bus_ids[case.slack])}),
        "plants": tuple(
            p.model_copy(update={"never_fails": True}) if p.name in whole else p for p in scenario.plants
        ),
        "ttc": scenario.ttc.model_copy(update={"rounds": 0, "resolves": 0}),
    }
    timeline = horizon.timeline if is_all else Timeline(np.array([each.hours for each in snapshots]))
    start = _starts(networks, [own_point(horizon, each) for each in networks] if at == "own" else [])
    return Question(scenario.model_copy(update=changes), timeline, hours.stage.added, connection, at, start)


def _availability_notices(question: Question) -> Iterator[Notice]:
    if (kind := question.connection.kind) in ("wind", "solar", "storage"):
        share = max(each.availability.get(kind, 1) for each in question.scenario.snapshots)
        if not share:
            raise InputError(
                f"no snapshot that is asked about has any {kind} available, so nothing limits it"
            )
        if share < 1:
            text = f"Full output is not judged: no snapshot has over {100 * share:.0f} % of {kind} available."
            yield Notice.security("not_at_full_output", text, "Add a snapshot in which it is.")


def _limit_notices(found: Sequence[BusCapacity]) -> Iterator[Notice]:
    if free := [each.bus for each in found if each.violation is None]:
        text = f"Nothing was found to limit these buses up to {MOST_MW:,} MW: {some(free)}."
        yield Notice.security("no_limit", text, "Check that the branches have ratings.")
    if doubted := [each.bus for each in found if each.violation and each.violation.kind == "solver_failure"]:
        text = f"A solver failure, not proven instability, limits these buses: {some(doubted)}."
        yield Notice.simulation("solver_sets_limit", text)


def _with_progress(
    results: Iterable[tuple[int, BusCapacity]], count: int, notify: Notify
) -> list[BusCapacity]:
    found, shown = dict[int, BusCapacity](), time.monotonic()
    if notify:
        notify(f"Found the capacity of 0 of {count:,} buses" if count > 1 else "Searching")
    for k, each in results:
        found[k] = each
        if notify and count > 1 and (len(found) == count or time.monotonic() - shown >= QUIET_S):
            notify(f"Found the capacity of {len(found):,} of {count:,} buses")
            shown = time.monotonic()
    return [found[k] for k in range(count)]
