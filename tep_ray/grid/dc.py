"""The DC power flow (22) as a linear map from bus injections to branch flows."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tep_ray.grid.case import Network, Wiring
from tep_ray.values import Floats


@dataclass(frozen=True, eq=False)
class FlowMap:
    """The flow over all circuits of each branch row, from `from_bus`. Each island must balance."""

    ptdf: Floats  # [row, bus], against the slack, or the first bus of another island
    shift_mw: Floats  # what phase shifters drive with no injection at all
    rad_per_mw: Floats  # [bus, bus]
    no_load_rad: Floats  # the angles that phase shifters give with no injection at all

    def flows_mw(self, injection_mw: Floats) -> Floats:
        return self.ptdf @ injection_mw + self.shift_mw


def flow_map(network: Network) -> FlowMap:
    return _flow_map(network.wiring)


@lru_cache(maxsize=1)
def _flow_map(wiring: Wiring) -> FlowMap:
    network = wiring.network
    branches, buses = network.case.branches, len(network.case.bus_ids)
    start, end = branches.from_bus, branches.to_bus
    susceptance = network.circuits / (branches.x_pu * branches.tap)
    laplacian = np.zeros((buses, buses))
    for i, j, sign in ((start, start, 1), (end, end, 1), (start, end, -1), (end, start, -1)):
        np.add.at(laplacian, (i, j), sign * susceptance)
    references = np.unique(network.island, return_index=True)[1]
    references[network.island[network.case.slack]] = network.case.slack
    laplacian[references, :] = laplacian[:, references] = 0
    laplacian[references, references] = 1
    reactance = np.asarray(np.linalg.inv(laplacian), np.float64)
    reactance[references, references] = 0
    ptdf = susceptance[:, None] * (reactance[start] - reactance[end])
    driven = -susceptance * branches.shift_rad * network.case.base_mva
    injected = np.bincount(start, driven, buses) - np.bincount(end, driven, buses)
    reactance /= network.case.base_mva
    return FlowMap(ptdf, driven - ptdf @ injected, reactance, -reactance @ injected)
