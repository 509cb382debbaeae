"""The tasks of an assessment of all hours. Each returns bytes, which the driver stores as they are."""

import json
import math
import zlib
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.dispatch.result import Dispatch
from tep_ray.dynamics.engines import uses_stock_andes
from tep_ray.grid.case import Case
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.operating import with_schedule
from tep_ray.planning.stage import Stage
from tep_ray.security.assessment import merged
from tep_ray.study.assess.dispatches import State, shortfalls, state_of
from tep_ray.study.assess.scope import StateScope
from tep_ray.study.assess.tally import Tally
from tep_ray.study.assess.tasks import SIMULATIONS, assessment_of
from tep_ray.values import Floats

# Buses times simulations: some seconds, so that one driver can feed a thousand cores.
TASK_WORK = 250_000
POWER_FLOWS_PER_SIMULATION = 30
MOST_HOURS = 24


class Operated(NamedTuple):
    """What is settled about an hour before it is assessed."""

    hour: int  # from 0
    range_mw: Floats | None = None  # the schedule, where stores or ramps link the hours
    dispatch: Dispatch | None = None  # None for the file's own


class Window(NamedTuple):
    """Consecutive hours that get their schedule and, if it is asked for, their economic dispatch."""

    stage: Stage
    with_dispatch: bool


class HourTask(NamedTuple):
    """Some hours of a small grid, or a share of one hour of a large one."""

    stage: Stage  # without hours
    hours: Sequence[Operated]
    with_circuits: bool
    part: int = 0
    parts: int = 1  # into which each hour's contingencies are cut


def task_size(case: Case, contingencies: int) -> tuple[int, int]:
    """Return the hours in a task, and the tasks of an hour. One of the two is 1."""
    if case.method.security != "dynamic":
        most = POWER_FLOWS_PER_SIMULATION * max(TASK_WORK // len(case.bus_ids), SIMULATIONS)
    elif uses_stock_andes(case):
        most = SIMULATIONS
    else:
        most = max(TASK_WORK // len(case.bus_ids), 2 * SIMULATIONS)
    contingencies = max(contingencies, 1)
    return min(max(most // contingencies, 1), MOST_HOURS), math.ceil(contingencies / most)


def operate_window(horizon: Horizon, window: Window) -> bytes:
    """Return what `operated_in` reads."""
    rows = []
    for network in window.stage.networks(horizon):
        range_mw = network.case.plants.scheduled_mw
        dispatch = economic_dispatch(network)[1].model_dump_json() if window.with_dispatch else None
        rows.append((None if range_mw is None else range_mw.tolist(), dispatch))
    return zlib.compress(json.dumps(rows).encode())


def operated_in(window: Window, packed: bytes) -> list[Operated]:
    rows = zip(window.stage.hours, json.loads(zlib.decompress(packed)), strict=True)
    return [
        Operated(hour, range_mw and np.array(range_mw), dispatch and Dispatch.model_validate_json(dispatch))
        for hour, (range_mw, dispatch) in rows
    ]


def assess_hours(horizon: Horizon, task: HourTask) -> bytes:
    """Return the task's packed `Tally`."""
    tally = Tally()
    for operated, state in zip(task.hours, states_in(horizon, task.stage, task.hours), strict=True):
        share = StateScope.of(state, task.with_circuits).tasks[task.part :: task.parts]
        tally.count(operated.hour, merged(list(map(assessment_of, share))), shortfalls(state.dispatch))
    return tally.packed()


def states_in(horizon: Horizon, stage: Stage, hours: Sequence[Operated]) -> list[State]:
    """Return each hour as `assess --hour` has it."""
    series, year = horizon.scenario.series, horizon.year_number(stage.year)
    assert series is not None
    networks = stage._replace(hours=tuple(each.hour for each in hours)).period(horizon).hours
    states = []
    for (hour, range_mw, dispatch), network in zip(hours, networks, strict=True):
        scheduled = network if range_mw is None else with_schedule(network, range_mw)
        states.append(state_of(horizon, year, series.name_of(hour), scheduled, dispatch))
    return states
