"""The distribution factors of a large grid that are too large to ignore. Each lane takes one outage."""

import numpy as np
from scipy.sparse import coo_array

from tep_ray.grid.case import Network
from tep_ray.grid.dc import Factorised
from tep_ray.numerics.lanes import any_of, clear, get, kernel, lane_array, put
from tep_ray.numerics.shared_lu import SharedLU, Sparse, row_times, substitute
from tep_ray.numerics.vector_ir import LANES
from tep_ray.values import Floats, Ints


class Screening:
    """LODF_lk = PTDF_l (e_from - e_to) / (n_k diverted_k), for rated rows l and outages k, above `least`.

    `diverted` is the share of each lost circuit's flow that finds another path. An outage with less than
    `splits_below` splits the network, and has no factors.
    """

    def __init__(
        self, network: Network, ptdf: Factorised, lost: Ints, least: float, splits_below: float
    ) -> None:
        branches, circuits, lu = network.case.branches, network.circuits, ptdf.factors
        rated = np.flatnonzero(np.isfinite(branches.rating_mw))
        by_angle = ptdf.left[:, np.argsort(lu.unknown)]
        own_flows, rated_flows = Sparse.of(by_angle[lost]), Sparse.of(by_angle[rated])
        ends = np.column_stack([branches.from_bus[lost], branches.to_bus[lost]])
        sent, count = ptdf.free[ends] * [1, -1], circuits[lost].astype(float)
        angles, scale, self.diverted = lane_array(len(ptdf.free)), lane_array(2), np.empty(len(lost))
        room = LANES * len(rated) + 1
        places, values = np.empty((2, room), np.int32), np.empty(room)
        found = [(places[:, :0], values[:0])]
        for first in range(0, len(lost), LANES):
            _transfers(lu, ends, sent, first, angles)
            _divert(own_flows, count, first, angles, splits_below, self.diverted, scale)
            kept = _large_factors(rated_flows, first, angles, scale, least, places, values)
            found.append((places[:, :kept].copy(), values[:kept].copy()))
        (row, outage), factor = (np.concatenate(each, axis=-1) for each in zip(*found, strict=True))
        row = rated[row]
        factor[(row == lost[outage]) & (count[outage] == 1)] = -1
        self._factors = Sparse.of(coo_array((factor, (row, outage)), (len(circuits), len(lost))).tocsr())

    def highest_mw(self, flow_mw: Floats, lost_mw: Floats) -> Floats:
        """max_k |flow_l + LODF_lk lost_k| for each row l, and at least |flow_l|."""
        most_mw = np.abs(flow_mw)
        _raise_to_highest(self._factors, flow_mw, lost_mw, most_mw)
        return most_mw


@kernel
def _transfers(lu: SharedLU, ends: Ints, sent: Floats, first: int, angles: Floats) -> None:
    """The angles for 1 MW between the ends of each outage from `first` on."""
    clear(angles)
    for outage in range(first, min(first + LANES, len(ends))):
        for side in range(2):
            angles[lu.equation[ends[outage, side]], outage - first] += sent[outage, side]
    substitute(lu, angles)


@kernel
def _divert(
    flows: Sparse,
    circuits: Floats,
    first: int,
    angles: Floats,
    splits_below: float,
    share: Floats,
    scale: Floats,
) -> None:
    """Write each outage's diverted `share`, and into the first row of `scale` what makes flows factors."""
    for outage in range(first, min(first + LANES, len(share))):
        lane = outage - first
        put(scale, 1, row_times(flows, outage, angles))
        share[outage] = 1 - scale[1, lane] / circuits[outage]
        splits = abs(share[outage]) < splits_below
        scale[0, lane] = 0.0 if splits else 1 / (share[outage] * circuits[outage])


@kernel
def _large_factors(
    flows: Sparse, first: int, angles: Floats, scale: Floats, least: float, places: Ints, values: Floats
) -> int:
    """Write them with their `[(row, outage)]`, and return their number."""
    count = 0
    for row in range(len(flows.start) - 1):
        factors = row_times(flows, row, angles) * get(scale, 0)
        if any_of(abs(factors) > least):
            put(scale, 1, factors)
            for lane in range(LANES):
                places[0, count], places[1, count], values[count] = row, first + lane, scale[1, lane]
                count += abs(scale[1, lane]) > least
    return count


@kernel
def _raise_to_highest(factors: Sparse, flow_mw: Floats, lost_mw: Floats, most_mw: Floats) -> None:
    for row in range(len(flow_mw)):
        most = most_mw[row]
        for k in range(factors.start[row], factors.start[row + 1]):
            most = max(most, abs(flow_mw[row] + factors.value[k] * lost_mw[factors.column[k]]))
        most_mw[row] = most
