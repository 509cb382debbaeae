"""Redispatch after an outage: between the two of an N-1-1, or as the correction of one."""

from collections import defaultdict, deque
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from tep_ray.dispatch.opf import Dispatcher, falls_short
from tep_ray.dispatch.overloads import least_overloads
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.protocol import Outcome, Run, Simulator
from tep_ray.grid.case import Network
from tep_ray.grid.exceptions import normal_ratings_mw, outage_ratings_mw, with_exception_rows
from tep_ray.grid.generated import first_outage, generated
from tep_ray.grid.operating import with_stores_at
from tep_ray.grid.outage import Outage, Outages, link_mw_after, without
from tep_ray.grid.sharing import balancing_plants, moved, surplus_mw
from tep_ray.grid.slack import with_main_slack
from tep_ray.numerics.vector_ir import LANES
from tep_ray.scenario.contingencies import Contingency
from tep_ray.scenario.exceptions import INTACT, Excepted
from tep_ray.security.elements import Elements
from tep_ray.security.readings import DcReadings, readings_of
from tep_ray.values import Floats

ROUNDS = 8
AIMED = 0.995  # of a rating that the AC power flow finds exceeded
LEEWAY = 1.001  # on a flow that no dispatch lowers
# The voltages between two outages are the steady state's to judge, and keep no simulation from starting.
ANY_VOLTAGE = Excepted(contingency=INTACT, kind="voltage")


def after_first_outage(
    network: Network, point: Floats, contingency: Contingency
) -> tuple[Network, Floats, Contingency]:
    """Return the network and the redispatch that an N-1-1's second outage strikes, and that outage.

    It keeps the name and the category of the whole. Any other contingency comes back as it is.
    """
    if (first := first_outage(contingency)) is None:
        return network, point, contingency
    left, redispatch = _between(network, np.asarray(point, float).tobytes(), first)
    return left, redispatch, _second(contingency)


def simulated(engine: Simulator, runs: Sequence[Run]) -> Iterator[Outcome]:
    """Yield the outcomes in order. An N-1-1 starts from what its first outage and the redispatch leave."""
    firsts = [run.contingency and first_outage(run.contingency) for run in runs]
    direct = engine.run([run for run, first in zip(runs, firsts, strict=True) if first is None])
    waiting, done = defaultdict(list), dict[tuple[Network, Contingency], deque[Outcome]]()
    for run, first in zip(runs, firsts, strict=True):
        if first is not None:
            waiting[run.network, first].append(run)
    for run, first in zip(runs, firsts, strict=True):
        if first is None:
            yield next(direct)
            continue
        if own := [*map(_second_run, waiting.pop((run.network, first), ()))]:
            done[run.network, first] = deque(simulator_for(own[0].network).run(own))
        yield done[run.network, first].popleft()


def _second_run(run: Run) -> Run:
    assert run.contingency is not None
    left, point, second = after_first_outage(run.network, run.point, run.contingency)
    return replace(run, network=left, point=point, contingency=second, flow=None)


@lru_cache(maxsize=1024)
def _second(contingency: Contingency) -> Contingency:
    """Runs share a pack if they have the very same one."""
    return contingency.model_copy(update={"first": None})


def corrected(network: Network, point: Floats, outage: Outage) -> tuple[Network, Floats]:
    """Return the network that an outage leaves, and the nearest dispatch that keeps its emergency ratings."""
    left = without(network, outage)
    start = _shared(network, point, outage, left)
    return left, _nearest(left, start, [Outage(left.case.slack)], next_outages=False)


@lru_cache(maxsize=32)
def _left(network: Network, first: Contingency) -> tuple[Outage, Network]:
    network = with_main_slack(network)
    outage = Outages(network).after(first)
    return outage, with_exception_rows(
        without(network, outage), (*network.case.scope.exceptions, ANY_VOLTAGE)
    )


@lru_cache(maxsize=256)
def _between(network: Network, before: bytes, first: Contingency) -> tuple[Network, Floats]:
    (outage, left), point = _left(network, first), np.frombuffer(before)
    start = _shared(with_main_slack(network), point, outage, left)
    if network.case.method.n_minus_1 != "preventive":
        return left, _nearest(left, start, [Outage(left.case.slack)], next_outages=False)
    following = map(Outages(left).after, generated(left, ["P1"]))
    meshed = dict.fromkeys(each for each in following if each.rows and not each.dark)
    return left, _nearest(left, start, list(meshed), next_outages=True)


def _shared(network: Network, point: Floats, outage: Outage, left: Network) -> Floats:
    """Return the dispatch with what the outage takes shared by room, and the losses as they were."""
    plant_mw, link_mw = np.split(point, [len(network.case.plants.names)])
    after = np.append(plant_mw, link_mw_after(network.case.links, link_mw, outage)).clip(
        *left.case.point_range
    )
    return moved(left, after, balancing_plants(left), surplus_mw(network, point) - surplus_mw(left, after))


def _nearest(network: Network, start: Floats, states: Sequence[Outage], next_outages: bool) -> Floats:
    """Return the nearest dispatch that keeps the ratings, or else one with the least overloads.

    With `next_outages` it keeps the normal ratings and DC N-1, and otherwise the emergency ratings. One that
    the AC power flow of `states` finds exceeded is lowered by as much, and the dispatch is found again.
    """
    network = with_stores_at(network, start)
    case, branches, point = network.case, network.case.branches, None
    method = replace(case.method, n_minus_1="preventive" if next_outages else "none")
    scope = replace(case.scope, exceptions=tuple(k for k in case.scope.exceptions if k.contingency != INTACT))
    emergency_mw = outage_ratings_mw(case)
    normal_mw, given_way = (
        normal_ratings_mw(case) if next_outages else emergency_mw,
        np.zeros(len(emergency_mw), bool),
    )
    for _ in range(ROUNDS):
        rated = replace(
            branches,
            rating_mw=np.minimum(normal_mw, emergency_mw),
            emergency_rating_mw=emergency_mw,
            may_split=np.ones(len(given_way), bool),
            angle_rad=None,
        )
        limited = Network(
            replace(case, branches=rated, method=method, scope=scope, built_from=None, like=case),
            network.circuits,
        )
        dispatcher = Dispatcher(limited)
        solution = dispatcher.nearest(start)
        if falls_short(network, solution):
            if not (
                least := least_overloads(
                    limited, dispatcher.states, dispatcher.states.every, solution.losses_mw
                )
            ):
                break
            raised_mw = np.zeros(len(given_way))
            np.maximum.at(raised_mw, least.row, least.flow_mw / network.circuits[least.row] * LEEWAY)
            emergency_mw = np.maximum(emergency_mw, raised_mw)
            if not least.state.any():
                normal_mw = np.maximum(normal_mw, raised_mw)
            given_way |= emergency_mw == raised_mw
            continue
        point = dispatcher.tidy_point(solution)
        kept_mw = np.where(given_way, np.inf, _ratings_for_ac_mw(network, point, states))
        if (kept_mw >= emergency_mw).all():
            break
        emergency_mw = np.minimum(emergency_mw, kept_mw)
    if point is not None:
        return point
    point = dispatcher.tidy_point(solution)  # which sheds load that the plants must give all the same
    lacking_mw = surplus_mw(network, start) - surplus_mw(network, point)
    return moved(network, point, balancing_plants(network), lacking_mw)


def _ratings_for_ac_mw(network: Network, point: Floats, states: Sequence[Outage]) -> Floats:
    """Return the DC flow at which each circuit that these states overload would not be; else infinity."""
    branches, elements = network.case.branches, Elements(network.case)
    readings, in_dc = readings_of(network, elements), DcReadings(network, elements)
    allowed, kept_mw = elements.after_any_outage.most[elements.rows], np.full(len(branches.x_pu), np.inf)
    for pack in (states[first : first + LANES] for first in range(0, len(states), LANES)):
        values, solved = readings.after(point[None], pack)
        for state, row in np.argwhere((values[:, elements.rows] > allowed + 1e-4) & solved[:, None]).tolist():
            ratio = in_dc.after(point[None], [pack[state]]).values[0, row] / values[state, row]
            own_mw = max(ratio, 1e-3) * AIMED * allowed[row] / 100 * branches.outage_rating_mw[row]
            kept_mw[np.array(branches.labels) == branches.labels[row]] = min(kept_mw[row], own_mw)
    return kept_mw
