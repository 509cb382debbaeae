"""Plants whose sensitivities are taken together, and the changes of dispatch that measure them."""

from typing import NamedTuple

import numpy as np

from tep_ray.dynamics.events import phases
from tep_ray.dynamics.protocol import Trajectory
from tep_ray.grid.case import Network
from tep_ray.grid.dc import flow_map
from tep_ray.grid.sharing import connected_plants, moved, surplus_mw
from tep_ray.scenario.contingencies import Contingency
from tep_ray.values import Bools, Floats

MOST_GROUPS = 23  # with the centre, three packs of lanes
MOST_BUSES = 95
LEAST_RANGE_MW = 1e-3
NEGLIGIBLE_WEIGHT = 0.015
LEAST_SLOPE = 1e-9  # for each MW; less is round-off


class Gradient(NamedTuple):
    """A quantity nears its limit by `slope` for each MW of `weights @ point`."""

    weights: Floats
    slope: float


def singly(network: Network) -> Bools:
    """[group, plant or link]: each that can move is a group of its own."""
    case, (lower, upper) = network.case, network.case.point_range
    live = connected_plants(network)
    live[len(case.plants.names) + case.converters.link[network.synchronous[case.converters.bus]]] = True
    return np.eye(len(live), dtype=bool)[live & (upper - lower > LEAST_RANGE_MW)]


def coherent(
    network: Network, contingency: Contingency, failing: Trajectory | None, most: int = MOST_GROUPS
) -> Bools:
    """The same or, where there are many, plants that swing alike and load the network alike as groups."""
    from scipy.cluster.hierarchy import fcluster, linkage

    case, alone = network.case, singly(network)
    if len(alone) <= most:
        return alone
    names = np.array(case.point_names)
    apart = (np.arange(len(names)) >= len(case.plants.names)) | np.isin(names, contingency.plants)
    plants = np.flatnonzero(alone.any(axis=0) & ~apart)
    if len(plants) < 2:
        return alone
    features = _likeness(network, contingency, failing)[plants]
    labels = fcluster(linkage(features, "ward"), max(most - int(apart.sum()), most // 2), "maxclust")
    groups = np.zeros((labels.max(), len(names)), bool)
    groups[labels - 1, plants] = True
    return np.vstack([groups, alone[(alone & apart).any(axis=1)]])


def by_bus(network: Network, contingency: Contingency, failing: Trajectory | None) -> Bools:
    """Return the plants of each bus as a group, but for those that trip; or as many coherent groups."""
    case, alone = network.case, singly(network)
    label = -1 - np.arange(len(case.point_names))
    kept = np.flatnonzero(~np.isin(case.plants.names, contingency.plants))
    label[kept] = case.plants.bus[kept]
    groups = alone.any(axis=0) & (label == np.unique(label[alone.any(axis=0)])[:, None])
    return groups if len(groups) <= MOST_BUSES else coherent(network, contingency, failing, MOST_BUSES)


def _likeness(network: Network, contingency: Contingency, failing: Trajectory | None) -> Floats:
    """[plant, feature]: how far it swings, how its output opens the same angles, and if it is a machine."""
    case, plants = network.case, network.case.plants
    swing, inertia = np.zeros((2, len(plants.names)))
    if failing is not None and len(failing.machines) > 1 and np.isfinite(failing.angle_rad).all():
        machines = [plants.names.index(name) for name in failing.machines]
        moved_rad = failing.angle_rad[-1] - failing.angle_rad[0]
        inertia[machines] = failing.inertia_mws
        swing[machines] = moved_rad - np.average(moved_rad, weights=failing.inertia_mws)
    after = Network(case, phases(network, contingency)[-1].circuits)
    reactance = flow_map(after).rad_per_mw[plants.bus].T
    opening = (swing * inertia) @ reactance[plants.bus]
    faulted = [case.position[bus] for ends in contingency.corridors for bus in ends if bus in case.position][
        :2
    ]
    across = reactance[faulted[0]] - reactance[faulted[1]] if len(faulted) == 2 else 0 * opening
    scaled = [values / (np.ptp(values) or 1) for values in (opening, swing, across)]
    return np.column_stack([scaled[0], scaled[1] / 2, scaled[2] / 3, (inertia > 0) / 10]).round(6)


def probes(network: Network, centre: Floats, groups: Bools, step_mw: float) -> Floats:
    """For each group the centre with that group moved, within its range, and another making up for it."""
    lower, upper = network.case.point_range
    room = {1: groups @ (upper - centre), -1: groups @ (centre - lower)}
    of_plants, points = (groups & connected_plants(network)).any(axis=1), []
    for k, members in enumerate(groups):
        point = moved(network, centre, members, step_mw if room[1][k] >= room[-1][k] else -step_mw)
        change_mw = surplus_mw(network, centre) - surplus_mw(network, point)
        others = room[1 if change_mw > 0 else -1] * of_plants * (np.arange(len(groups)) != k)
        points.append(moved(network, point, groups[others.argmax()], change_mw * (others.max() > 0)))
    return np.array(points).reshape(-1, len(centre))


def fitted_weights(network: Network, groups: Bools, changes: Floats, stress: Floats) -> Floats | None:
    """The weights, alike within a group, by which changes of dispatch give these changes of stress.

    Supply must meet demand, so adding the same to every plant's weight changes nothing. The weights are taken
    against the group in the middle, which leaves as many as can be at 0.
    """
    known, (lower, upper) = np.isfinite(stress), network.case.point_range
    by_group, of_plants = (
        changes[known] @ groups.T,
        np.flatnonzero((groups & connected_plants(network)).any(axis=1)),
    )
    if not known.any() or not len(of_plants):
        return None

    def against(reference: int) -> Floats:
        others = np.arange(len(groups)) != reference
        return np.linalg.lstsq(by_group * others, stress[known], rcond=1e-4)[0]

    size = (groups @ (upper - lower))[of_plants]
    order = np.argsort(against(of_plants[size.argmax()])[of_plants], kind="stable")
    middle = order[np.searchsorted(size[order].cumsum(), size.sum() / 2)]
    return normalised(against(of_plants[middle]) @ groups)


def fitted_gradient(network: Network, groups: Bools, changes: Floats, rise: Floats) -> Gradient | None:
    """Return the same weights with their slope; None where no change of dispatch moves the quantity."""
    if (weights := fitted_weights(network, groups, changes, rise)) is None:
        return None
    moved_mw = (changes @ weights)[known := np.isfinite(rise)]
    slope = float(moved_mw @ rise[known] / (moved_mw @ moved_mw or 1))
    return Gradient(weights, slope) if slope > LEAST_SLOPE else None


def normalised(weights: Floats) -> Floats | None:
    """With the largest at 1, and rounded as they will be shown."""
    if not (largest := np.abs(weights).max(initial=0)) > 1e-14:
        return None
    return (weights / largest * (np.abs(weights) >= NEGLIGIBLE_WEIGHT * largest)).round(3) + 0.0
