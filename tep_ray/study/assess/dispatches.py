"""The dispatches that are assessed: the file's own, the cheapest, or those that a plan is costed with."""

from typing import Literal, NamedTuple

import numpy as np

from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.dispatch.result import Dispatch
from tep_ray.errors import InputError
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import Horizon, is_present
from tep_ray.grid.operating import as_dispatched
from tep_ray.grid.sharing import balancing_plants, moved
from tep_ray.planning.all_hours import PlanHours
from tep_ray.planning.results import PlanResult
from tep_ray.planning.stage import Stage
from tep_ray.scenario.exceptions import INTACT
from tep_ray.security.violation import Violation
from tep_ray.study.hours import series_of
from tep_ray.study.subject import Evaluator, Notify, Subject
from tep_ray.values import Floats

At = Literal["own", "base", "final"]


class State(NamedTuple):
    """A network in one snapshot or hour, and its dispatch."""

    year: int
    name: str
    network: Network  # with the plants that run
    point: Floats
    dispatch: Dispatch | None = None  # None for the file's own


class Hours(NamedTuple):
    """Those of a year that are assessed: some snapshots, or one hour of the series."""

    stage: Stage
    positions: list[int]  # in the stage's period
    names: list[str]

    def networks(self, horizon: Horizon) -> list[Network]:
        every = self.stage.networks(horizon)
        return [every[k] for k in self.positions]


def hours_of(subject: Subject, year: int, snapshot: str | None, hour: int | None) -> Hours:
    stage, scenario = subject.stage(year), subject.horizon.scenario
    if hour is None:
        positions = subject.snapshots(snapshot)
        return Hours(stage, positions, [scenario.snapshots[k].name for k in positions])
    if snapshot is not None:
        raise InputError("name a snapshot or an hour, not both")
    series = series_of(scenario, f"hour {hour}")
    if not 1 <= hour <= series.count:
        raise InputError(f"hour {hour}: the series has hours 1 to {series.count:,}")
    return Hours(stage._replace(hours=(hour - 1,)), [0], [series.name_of(hour - 1)])


def dispatches_of(
    subject: Subject, hours: Hours, at: At, evaluator: Evaluator, reported: PlanResult | None, notify: Notify
) -> list[Dispatch]:
    """Return the `base` or `final` ones. A `reported` plan has the latter for its snapshots already."""
    horizon, stage = subject.horizon, hours.stage
    if at == "base":
        return [economic_dispatch(network)[1] for network in hours.networks(horizon)]
    year = horizon.year_number(stage.year)
    known = {each.year: each.snapshots for each in reported.years} if reported else {}
    is_between = reported is not None and any(year in each.span[1:] for each in reported.years)
    if notify and (stage.hours or year not in known):
        notify(f"Dispatching year {year}")
    if stage.hours:
        every = PlanHours(horizon, subject.plan, evaluator.stream, [stage.year])
        return [every.operation_of(stage.year, stage.hours[0]).dispatch]
    if reported is not None and not is_between:
        stored = known.get(year, ())
        if [len(each.dispatch.point) for each in stored] != [
            len(case.point_names) for case in horizon.cases[stage.year - 1]
        ]:
            raise InputError(
                "result.json: its years, snapshots or plants are not those of the run's scenario"
            )
        return [stored[k].dispatch for k in hours.positions]
    [operation] = evaluator.evaluate([stage])
    return [operation.hours[k].dispatch for k in hours.positions]


def states_of(horizon: Horizon, hours: Hours, dispatches: list[Dispatch] | None) -> list[State]:
    """Return each hour with its dispatch or, without any, with the file's own."""
    year = horizon.year_number(hours.stage.year)
    return [
        state_of(horizon, year, name, network, dispatches[k] if dispatches else None)
        for k, (name, network) in enumerate(zip(hours.names, hours.networks(horizon), strict=True))
    ]


def state_of(horizon: Horizon, year: int, name: str, network: Network, dispatch: Dispatch | None) -> State:
    if dispatch is None:
        return State(year, name, network, own_point(horizon, network))
    return State(year, name, as_dispatched(network, dispatch.stopped), dispatch.point, dispatch)


def own_point(horizon: Horizon, network: Network) -> Floats:
    """Return the plants' and links' `p_mw`, brought to this network's load.

    The plants share what differs from the first year, and the block loads, by the room that each has. The
    slack takes the rest.
    """
    scenario, case, first = horizon.scenario, network.case, horizon.years[0].case
    given = {row.name: row.p_mw or 0 for rows in (scenario.plants, scenario.links) for row in rows}
    before, written = (np.array([given.get(name, 0) for name in each.point_names]) for each in (first, case))
    live = first.network(np.zeros(len(first.candidate_row), np.int64)).synchronous
    point = written.clip(*case.point_range)
    missing_mw = first.injection_mw(before)[live].sum() - case.injection_mw(point)[network.synchronous].sum()
    connected = first.bus_ids[live].tolist()
    missing_mw += sum(row.p_mw for row in scenario.loads if row.is_block and is_present(row, 1, connected))
    return moved(network, point, balancing_plants(network), float(missing_mw))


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
