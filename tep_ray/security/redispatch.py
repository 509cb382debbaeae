"""Redispatch after an outage: between the two of an N-1-1, or as the correction of one."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from tep_ray.dispatch.opf import Dispatcher, falls_short
from tep_ray.grid.case import Network
from tep_ray.grid.generated import first_outage, generated
from tep_ray.grid.outage import Outage, Outages, link_mw_after, without
from tep_ray.grid.sharing import connected_plants, moved, surplus_mw
from tep_ray.grid.slack import with_main_slack
from tep_ray.numerics.vector_ir import LANES
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.elements import Elements
from tep_ray.security.readings import DcReadings, readings_of
from tep_ray.values import Floats

ROUNDS = 4
AIMED_PERCENT = 99.5  # of a rating that the AC power flow finds exceeded


def after_first_outage(
    network: Network, point: Floats, contingency: Contingency
) -> tuple[Network, Floats, Contingency]:
    """Return the network and the redispatch that an N-1-1's second outage strikes, and that outage.

    It keeps the name and the category of the whole. Any other contingency comes back as it is.
    """
    if (first := first_outage(contingency)) is None:
        return network, point, contingency
    left, redispatch = _between(network, np.asarray(point, float).tobytes(), first)
    return left, redispatch, contingency.model_copy(update={"first": None})


def corrected(network: Network, point: Floats, outage: Outage) -> tuple[Network, Floats]:
    """Return the network that an outage leaves, and the nearest dispatch that keeps its emergency ratings."""
    left = without(network, outage)
    start = _shared(network, point, outage, left)
    return left, _nearest(left, start, [Outage(left.case.slack)], next_outages=False)


@lru_cache(maxsize=32)
def _left(network: Network, first: Contingency) -> tuple[Outage, Network]:
    network = with_main_slack(network)
    outage = Outages(network).after(first)
    return outage, without(network, outage)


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
    return moved(left, after, connected_plants(left), surplus_mw(network, point) - surplus_mw(left, after))


def _nearest(network: Network, start: Floats, states: Sequence[Outage], next_outages: bool) -> Floats:
    """Return the nearest dispatch that keeps the ratings, or else the least bad. It sheds no load.

    With `next_outages` it keeps the normal ratings and DC N-1, and otherwise the emergency ratings. One that
    the AC power flow of `states` finds exceeded is lowered by as much, and the dispatch is found again.
    """
    case, branches = network.case, network.case.branches
    elements = Elements(case)
    readings, in_dc = readings_of(network, elements), DcReadings(network, elements)
    method = replace(case.method, n_minus_1="preventive" if next_outages else "none")
    packs = [states[first : first + LANES] for first in range(0, len(states), LANES)]
    share, point = np.ones(len(branches.x_pu)), None
    for _ in range(ROUNDS):
        emergency_mw = branches.outage_rating_mw * share
        lowered = replace(
            branches,
            rating_mw=np.minimum(branches.rating_mw, emergency_mw) if next_outages else emergency_mw,
            emergency_rating_mw=emergency_mw,
            may_split=np.ones(len(share), bool),
            angle_rad=None,
        )
        limited = replace(case, branches=lowered, method=method, built_from=None, like=case)
        dispatcher = Dispatcher(Network(limited, network.circuits))
        solution = dispatcher.nearest(start)
        short = falls_short(network, solution)
        if short and point is not None:
            break
        point = dispatcher.tidy_point(solution)
        if short:
            return moved(
                network,
                point,
                connected_plants(network),
                surplus_mw(network, start) - surplus_mw(network, point),
            )
        before = share.copy()
        for pack in packs:
            values, solved = readings.after(point[None], pack)
            for state, row in np.argwhere((values[:, elements.rows] > 100 + 1e-4) & solved[:, None]).tolist():
                ratio = in_dc.after(point[None], [pack[state]]).values[0, row] / values[state, row]
                alike = np.array(branches.labels) == branches.labels[row]
                share[alike] = min(share[row], max(ratio, 1e-3) * AIMED_PERCENT / 100)
        if np.array_equal(share, before):
            break
    assert point is not None
    return point
