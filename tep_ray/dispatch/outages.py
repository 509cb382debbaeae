"""The flow limits (23) and (25) of a network, with outages through line outage distribution factors."""

from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from tep_ray.grid.case import Network, Wiring
from tep_ray.grid.dc import FlowMap, flow_map
from tep_ray.values import Bools, Floats, Ints

INTACT = -1
TOLERANCE_MW = 1e-5
SIDES = np.array([-1.0, 1.0])  # of a lower and of an upper limit
SPLITS_BELOW = 1e-7  # the share of a circuit's flow that finds another path


@dataclass(frozen=True, eq=False)
class FlowLimits:
    """Constraints `by_bus @ injection <= bound_mw`, each for one branch row in one state."""

    row: Ints
    outage: Ints  # the row that has lost a circuit, or INTACT
    by_bus: Floats
    bound_mw: Floats


@dataclass(frozen=True, eq=False)
class States:
    """The intact network, and then each outage that is studied.

    A state's flows are `flow + factors[state] * flow[outage[state]]`. In the row that lost a circuit that is
    the flow of one remaining circuit times the number before, so every state has the same ratings.
    """

    flows: FlowMap
    rating_mw: Floats
    outage: Ints
    factors: Floats  # [state, row]
    splits: Bools  # each island must then balance: the circuit may carry nothing
    angle_limits_mw: Floats | None = None  # [least or most, row], which only the intact network keeps

    @cached_property
    def every(self) -> Ints:
        return np.arange(len(self.outage))

    def _flows_mw(self, injection_mw: Floats) -> Floats:
        """Row by row. With BLAS a row's last bit depends on its position, and so on unbuilt candidates."""
        return np.einsum("rb,b->r", self.flows.ptdf, injection_mw) + self.flows.shift_mw

    def _excess_mw(self, flow_mw: Floats, states: Ints) -> Floats:
        lost = self.outage[states]
        excess = self.factors[states]
        excess *= flow_mw[lost, None]
        excess += flow_mw
        np.abs(excess, out=excess)
        excess -= self.rating_mw
        splits = self.splits[states]
        excess[splits, lost[splits]] = np.abs(flow_mw[lost[splits]])
        if self.angle_limits_mw is not None:
            intact = lost == INTACT
            excess[intact] = np.maximum(excess[intact], self._past_angle_limits_mw(flow_mw).max(axis=0))
        return excess

    def _past_angle_limits_mw(self, flow_mw: Floats) -> Floats:
        assert self.angle_limits_mw is not None
        return SIDES[:, None] * (flow_mw - self.angle_limits_mw)

    def withstood(self, injection_mw: Floats, states: Ints) -> Bools:
        """Whether this dispatch keeps every limit, for each of `states`."""
        excess = self._excess_mw(self._flows_mw(injection_mw), states)
        return excess.max(axis=1, initial=0) <= TOLERANCE_MW

    def broken(self, injection_mw: Floats, states: Ints, allowed_mw: Floats | float) -> FlowLimits | None:
        """For each row that is over its limit by more than `allowed_mw`, the limit in its worst state."""
        if not len(self.rating_mw):
            return None
        flow_mw = self._flows_mw(injection_mw)
        excess = self._excess_mw(flow_mw, states)
        row = np.flatnonzero(excess.max(axis=0) > allowed_mw + TOLERANCE_MW)
        if not len(row):
            return None
        # Of states that load a row alike the first is named, so the intact network comes before any outage.
        state = states[excess[:, row].round(6).argmax(axis=0)]
        lost, factor = self.outage[state], self.factors[state, row]
        sign = np.sign(flow_mw[row] + factor * flow_mw[lost])
        rating_mw = np.where(self.splits[state] & (row == lost), 0, self.rating_mw[row])
        if self.angle_limits_mw is not None:
            past_mw = self._past_angle_limits_mw(flow_mw)[:, row]
            by_angle = (lost == INTACT) & (past_mw.max(axis=0) > np.abs(flow_mw[row]) - rating_mw)
            side = past_mw.argmax(axis=0)
            sign = np.where(by_angle, SIDES[side], sign)
            rating_mw = np.where(by_angle, SIDES[side] * self.angle_limits_mw[side, row], rating_mw)
        ptdf, shift_mw = self.flows.ptdf, self.flows.shift_mw
        by_bus = sign[:, None] * (ptdf[row] + factor[:, None] * ptdf[lost])
        return FlowLimits(row, lost, by_bus, rating_mw - sign * (shift_mw[row] + factor * shift_mw[lost]))


def states_of(network: Network) -> States:
    """An outage takes one circuit. One that splits the network is studied unless the branch `may_split`."""
    return _states_of(network.wiring)


@lru_cache(maxsize=1)
def _states_of(wiring: Wiring) -> States:
    network = wiring.network
    branches, circuits, flows = network.case.branches, network.circuits, flow_map(network)
    lost = np.flatnonzero((circuits > 0) & branches.can_fail & (network.case.method.n_minus_1 != "none"))
    each = np.arange(len(lost))
    factors = flows.ptdf.T[branches.from_bus[lost]]
    factors -= flows.ptdf.T[branches.to_bus[lost]]
    diverted = 1 - factors[each, lost] / circuits[lost]
    splits = np.abs(diverted) < SPLITS_BELOW
    factors /= np.where(splits, np.inf, diverted * circuits[lost])[:, None]
    emptied = (circuits[lost] == 1) & ~splits
    factors[each[emptied], lost[emptied]] = -1
    studied = ~(splits & branches.may_split[lost])
    return States(
        flows,
        rating_mw=branches.rating_mw * np.maximum(circuits, 1),
        outage=np.append(INTACT, lost[studied]),
        factors=np.vstack([np.zeros(len(circuits)), factors[studied]]),
        splits=np.append(False, splits[studied]),
        angle_limits_mw=None if branches.angle_rad is None else network.angle_limits_mw,
    )
