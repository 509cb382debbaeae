"""Sharing a change of output among plants, in proportion to the room that each has left."""

import numpy as np

from tep_ray.grid.case import Network
from tep_ray.values import Bools, Floats


def moved(network: Network, point: Floats, members: Bools, change_mw: float) -> Floats:
    """The point with the sum of `members` changed by so much, or by as much as their ranges allow."""
    lower, upper = network.case.point_range
    room = (upper - point if change_mw > 0 else point - lower).clip(0) * members
    return point + room * np.clip(change_mw / (room.sum() or 1), -1, 1)


def most_relief_mw(network: Network, point: Floats, weights: Floats) -> float:
    """Return by how much `weights @ point` can fall as plants trade output, with no regard to ratings."""
    (lower, upper), trading = network.case.point_range, connected_plants(network)
    lowest = np.where(trading | (weights > 0), lower, upper)
    order = np.flatnonzero(trading)[np.argsort(weights[trading], kind="stable")]
    room = (upper - lower)[order]
    lowest[order] += ((point - lower)[order].sum() - (room.cumsum() - room)).clip(0, room)
    return float(weights @ (point - lowest))


def connected_plants(network: Network) -> Bools:
    """By position in an operating point."""
    case = network.case
    return np.append(network.synchronous[case.plants.bus], np.zeros(len(case.links.names), bool))


def balancing_plants(network: Network) -> Bools:
    """The same without the stores, which keep to their schedule."""
    stores = network.case.plants.is_store
    return connected_plants(network) & ~np.pad(stores, (0, len(network.case.links.names)))


def surplus_mw(network: Network, point: Floats) -> float:
    """What the slack's island makes beyond its load: the losses, in a solved power flow."""
    return float(network.case.injection_mw(point)[network.synchronous].sum())


def usual_point(network: Network) -> Floats:
    """The source case's dispatch or else equal loading, brought to this load. It ignores ratings."""
    case = network.case
    point = np.clip(0 if case.source_mw is None else case.source_mw, *case.point_range)
    return moved(network, point, balancing_plants(network), -surplus_mw(network, point))
