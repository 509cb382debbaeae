"""Line outage distribution factors: the share of a lost circuit's flow that each branch row takes up.

In the row that lost the circuit, the factor gives the flow of one remaining circuit times the number before,
so every outage has the same ratings. State 0 is the intact network.
"""

from collections.abc import Iterator

import numpy as np

from tep_ray.grid.case import Network
from tep_ray.grid.dc import Factorised, flow_map
from tep_ray.values import Bools, Floats, Ints

SPLITS_BELOW = 1e-7  # the share of a circuit's flow that finds another path
KEPT_ABOVE = 0.005
AT_ONCE = 32  # right-hand sides


class AllFactors:
    """Of a small grid. `lost` are the rows whose outages are studied; some of them `splits`."""

    def __init__(self, network: Network, lost: Ints) -> None:
        branches, circuits, ptdf = network.case.branches, network.circuits, flow_map(network).ptdf
        assert isinstance(ptdf, np.ndarray)
        each, factors = np.arange(len(lost)), ptdf.T[branches.from_bus[lost]] - ptdf.T[branches.to_bus[lost]]
        diverted = 1 - factors[each, lost] / circuits[lost]
        splits = np.abs(diverted) < SPLITS_BELOW
        factors /= np.where(splits, np.inf, diverted * circuits[lost])[:, None]
        emptied = (circuits[lost] == 1) & ~splits
        factors[each[emptied], lost[emptied]] = -1
        studied = ~(splits & branches.may_split[lost])
        self.lost, self.splits = lost[studied], splits[studied]
        self._factors = np.vstack([np.zeros(len(circuits)), factors[studied]])

    def watched(self, flow_mw: Floats, limit_mw: Floats, also: Bools) -> Iterator[tuple[Ints, Floats]]:
        """Yield rows with their `[state, row]` factors: `also`, and all that may pass their limit."""
        yield np.arange(len(flow_mw)), self._factors

    def of_rows(self, rows: Ints) -> Floats:
        return self._factors[:, rows]


class LargeFactors:
    """The same for a large grid, which keeps only the factors above `KEPT_ABOVE`.

    They bound each row's flow after any outage. Its other factors are worked out when that bound is past its
    limit, so no overload is missed.
    """

    def __init__(self, network: Network, lost: Ints) -> None:
        from tep_ray.dispatch.screening import Screening  # loads numba

        branches, circuits, ptdf = network.case.branches, network.circuits, flow_map(network).ptdf
        assert isinstance(ptdf, Factorised)
        self._ptdf, self._circuits = ptdf, circuits
        self._screened, self._screening = lost, Screening(network, ptdf, lost, KEPT_ABOVE, SPLITS_BELOW)
        diverted = self._screening.diverted
        splits = np.abs(diverted) < SPLITS_BELOW
        studied = ~(splits & branches.may_split[lost])
        self.lost, self.splits = lost[studied], splits[studied]
        self._per_transfer = 1 / np.where(splits, np.inf, diverted * circuits[lost])[studied]
        self._start, self._end = branches.from_bus[self.lost], branches.to_bus[self.lost]

    def watched(self, flow_mw: Floats, limit_mw: Floats, also: Bools) -> Iterator[tuple[Ints, Floats]]:
        """Yield first those that seem furthest past their limits."""
        most_mw, lost_mw = self._screening.highest_mw(flow_mw, flow_mw[self._screened]), flow_mw[self.lost]
        bound_mw = np.maximum(most_mw, np.abs(flow_mw) + KEPT_ABOVE * np.abs(lost_mw).max(initial=0))
        rows = np.flatnonzero(((bound_mw > limit_mw) & (self._circuits > 0)) | also)
        rows = rows[np.argsort((limit_mw - most_mw)[rows].round(6), kind="stable")]
        for first in range(0, len(rows), AT_ONCE):
            yield rows[first : first + AT_ONCE], self.of_rows(rows[first : first + AT_ONCE])

    def of_rows(self, rows: Ints) -> Floats:
        by_bus = self._ptdf[rows].T
        factors = (by_bus[self._start] - by_bus[self._end]) * self._per_transfer[:, None]
        state = np.searchsorted(self.lost, rows)
        own = np.flatnonzero(np.isin(rows, self.lost[~self.splits]) & (self._circuits[rows] == 1))
        factors[state[own], own] = -1
        return np.vstack([np.zeros(len(rows)), factors])
