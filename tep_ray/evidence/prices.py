"""Nodal prices: what one more MW of load at each bus would add to an hour's cost.

    price_b = sum over the dispatch's rows r of dual_r d(bound_r) / d(load_b), plus marginal losses

The program is the hour's DC optimal power flow, with its unit commitment, its TTC and its cuts as they are.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, eye_array
from scipy.sparse.csgraph import laplacian
from scipy.sparse.linalg import splu

from tep_ray.dispatch.limits import Constraint, point_limit, transfer_limit
from tep_ray.dispatch.marginal_losses import marginal_losses
from tep_ray.dispatch.opf import Dispatcher, falls_short
from tep_ray.dispatch.program import Program
from tep_ray.grid.case import Network
from tep_ray.grid.dc import flow_map
from tep_ray.transfer.limit import TransferLimit, usable_mw
from tep_ray.values import Floats

TO_GROUND = 1e-9  # gives an island with no plant a weight of 0


class LoadLimit(NamedTuple):
    constraint: Constraint
    by_load: Floats  # by bus: how far one more MW of load there moves its bound


def nodal_prices(network: Network, point: Floats, limit: TransferLimit | None) -> Floats:
    """Return them in currency per MWh, for a final dispatch; NaN at a bus that nothing can supply."""
    case, dispatcher, limits = network.case, Dispatcher(network), _limits(network, limit)
    program, states = Program(network, [each.constraint for each in limits]), dispatcher.states
    program.set_losses(dispatcher.losses_at(point))
    solution = program.solve(
        states, states.every[:1] if case.method.n_minus_1 == "corrective" else states.every
    )
    if falls_short(network, solution):
        return np.full(len(case.bus_ids), np.nan)
    by_load = program.by_loss.copy()  # the rows take losses as loads, but for these limits
    by_load[program.linear] = np.reshape([each.by_load for each in limits], (-1, len(case.bus_ids)))
    prices = program.price_scale * np.array(program.highs.getSolution().row_dual) @ by_load
    if (losses := marginal_losses(network)) is not None:
        prices -= losses.price * _loss_factors(network, solution.injection_mw)
    sources = np.append(case.plants.bus[case.plants.max_mw > 0], case.converters.bus)
    return np.where(np.isin(network.island, network.island[sources]), prices, np.nan)


def _limits(network: Network, limit: TransferLimit | None) -> list[LoadLimit]:
    case, limits = network.case, list[LoadLimit]()
    if limit is None:
        return limits
    if limit.cuts is None and limit.ttc_mw is not None and case.exporting is not None:
        limits.append(LoadLimit(transfer_limit(case, usable_mw(case, limit)), case.exporting.astype(float)))
    for cut in (*(limit.cuts or ()), *limit.further_cuts):
        weights = np.array([cut.weights.get(name, 0) for name in case.point_names])
        limits.append(LoadLimit(point_limit(case, weights, cut.bound_mw), _at_buses(network, weights)))
    return limits


def _at_buses(network: Network, weights: Floats) -> Floats:
    """Spread a cut's weights, which it has only for plants, to every bus.

    A load weighs as the plants that would supply it if they held their angles, as in a Ward equivalent.
    """
    case, plants, buses = network.case, network.case.plants, len(network.case.bus_ids)
    branches, room_mw = case.branches, plants.max_mw - plants.min_mw
    bus_mw = np.bincount(plants.bus, room_mw, buses)
    weighted = np.bincount(plants.bus, room_mw * weights[: len(room_mw)], buses)
    by_bus, free = (
        np.divide(weighted, bus_mw, out=np.zeros(buses), where=bus_mw > 0),
        np.flatnonzero(bus_mw <= 0),
    )
    ties = coo_array(
        (network.circuits / abs(branches.x_pu), (branches.from_bus, branches.to_bus)), (buses, buses)
    )
    if len(free):
        rows = laplacian((ties + ties.T).tocsr()).tocsr()[free]
        by_bus[free] = splu((rows[:, free] + TO_GROUND * eye_array(len(free))).tocsc()).solve(-rows @ by_bus)
    return by_bus


def _loss_factors(network: Network, injection_mw: Floats) -> Floats:
    """Return d(sum of r f^2) / d(injection), where the loads take it up in proportion."""
    case, flows = network.case, flow_map(network)
    resistance = case.branches.r_pu.clip(0) / np.maximum(network.circuits, 1) / case.base_mva
    factors = (2 * resistance * flows.flows_mw(injection_mw))[None] @ flows.ptdf
    load = case.load_mw.clip(0) * network.synchronous
    return (factors[0] - factors[0] @ load / load.sum()) * network.synchronous
