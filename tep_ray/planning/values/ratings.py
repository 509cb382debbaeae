"""What each candidate's circuit does in the DC model, from one dispatch and with no other network solved.

A new circuit of susceptance b between buses i and j carries

    f = b θ_ij / (1 + b X_ij)

where θ_ij is the angle and X_ij the reactance between them, both in the state of the limit. It takes
(a_i - a_j) f off a limit a'P <= bound. A circuit that is taken out is one of susceptance -b.
"""

from collections.abc import Sequence

import numpy as np

from tep_ray.dispatch.opf import falls_short, secure_solutions
from tep_ray.dispatch.outages import INTACT, FlowLimits
from tep_ray.dispatch.program import SLACK_PRICE
from tep_ray.grid.case import Network
from tep_ray.grid.dc import flow_map
from tep_ray.planning.values import LESS, MORE, SECOND
from tep_ray.values import Bools, Floats

CIRCUITS = np.array([1, 2, -1.0])[:, None]  # by change
SPLITS = 1e-6  # the share of a circuit's flow that finds another path
MOST_RELIEF = 0.7  # of a limit's flow
UNRATED_MW = 1e4


class Candidates:
    """The circuits that can be built or taken out in one network."""

    def __init__(self, network: Network, added: Sequence[int]) -> None:
        case, branches, self._flows = network.case, network.case.branches, flow_map(network)
        self._network, self._rows = network, case.candidate_row.clip(0)
        self._start, self._end = branches.from_bus[self._rows], branches.to_bus[self._rows]
        self._mw_per_rad = case.base_mva / (branches.x_pu * branches.tap)  # by row
        self._width, exists = len(added), case.candidate_row >= 0
        self.possible = np.array([exists, exists, exists & (np.array(added[: len(exists)]) > 0)], bool)
        self.joins = exists & (network.island[self._start] != network.island[self._end])
        self._rating_mw = np.minimum(branches.rating_mw, UNRATED_MW)
        self._transfers = np.zeros((len(case.bus_ids), len(self._rows)))
        each = np.arange(len(self._rows))
        self._transfers[self._start, each], self._transfers[self._end, each] = 1, -1
        self._rad_per_mw = self._flows.rad_per_mw @ self._transfers  # [bus, candidate]
        self._reactance = self._rad_per_mw[self._start, each] - self._rad_per_mw[self._end, each]

    def eased_mw(self, limits: FlowLimits, injection_mw: Floats) -> Floats:
        """Return by `[limit, change, candidate]` how far each limit's bound moves out."""
        network, branches = self._network, self._network.case.branches
        apart = limits.by_bus[:, self._start] - limits.by_bus[:, self._end]
        angle_rad = self._flows.rad_per_mw @ injection_mw + self._flows.no_load_rad
        lost = limits.outage.clip(0)
        start, end, each = branches.from_bus[lost], branches.to_bus[lost], np.arange(len(lost))
        own = (self._flows.rad_per_mw[start] - self._flows.rad_per_mw[end]).reshape(len(lost), len(angle_rad))
        diverted = 1 - self._mw_per_rad[lost] * (own[each, start] - own[each, end])
        splits = (limits.outage != INTACT) & (np.abs(diverted) < SPLITS)
        gain = (limits.outage != INTACT) * self._mw_per_rad[lost] / np.where(diverted, diverted, 1) * ~splits
        mutual = self._rad_per_mw[start] - self._rad_per_mw[end]
        lost_rad = angle_rad[start] - angle_rad[end] - branches.shift_rad[lost]
        carried_mw, cuts_off = self._carried_mw(
            self._across_rad(angle_rad) + mutual * (gain * lost_rad)[:, None],
            self._reactance + mutual**2 * gain[:, None],
        )
        relief_mw = apart[:, None] * carried_mw
        # The circuit takes the same share of any further flow, so the bound moves by more than that.
        flow_mw = np.maximum(np.abs(limits.by_bus @ injection_mw), 1e-3)[:, None, None]
        eased_mw = relief_mw / (1 - (relief_mw / flow_mw).clip(-1, MOST_RELIEF))
        overload = np.abs(carried_mw) / (CIRCUITS.clip(1) * branches.outage_rating_mw[self._rows])
        eased_mw[:, :LESS] /= np.maximum(overload[:, :LESS], 1) ** 2  # its own rating would bind first
        eased_mw[:, LESS][cuts_off[:, LESS]] = 0
        bridges = np.abs(apart) * np.minimum(self._rating_mw[self._rows], self._rating_mw[lost, None])
        eased_mw[splits, :LESS] = bridges[splits, None]
        is_last = (limits.row[:, None] == self._rows) & (network.circuits[self._rows] == 1)
        eased_mw[:, LESS][is_last & ~cuts_off[:, LESS]] = UNRATED_MW
        return self._by_change(eased_mw * ~self.joins)

    def losses_mw(self, injection_mw: Floats) -> Floats:
        """Return what each change adds to the losses, the sum of r f^2."""
        case, network = self._network.case, self._network
        angle_rad = self._flows.rad_per_mw @ injection_mw + self._flows.no_load_rad
        [carried_mw], _ = self._carried_mw(self._across_rad(angle_rad)[None], self._reactance[None])
        per_mw2 = case.branches.r_pu.clip(0) / case.base_mva
        weights, moved = per_mw2 / np.maximum(network.circuits, 1), self._flows.ptdf @ self._transfers
        slope = -2 * np.einsum("r,rk->k", weights * self._flows.flows_mw(injection_mw), moved)
        square = np.einsum("r,rk->k", weights, moved**2) + per_mw2[self._rows] / CIRCUITS
        return self._by_change((slope * carried_mw + square * carried_mw**2) * ~self.joins)

    def tie_mw(self, island: int) -> Floats:
        """Return what each change adds to the power that an island can exchange with the others.

        Under N-1 a tie that may not split the network carries nothing until there is a second.
        """
        network, branches = self._network, self._network.case.branches
        ties = self.joins & ((network.island[self._start] == island) | (network.island[self._end] == island))
        is_firm = (branches.may_split | ~branches.can_fail)[self._rows] | (
            network.case.method.n_minus_1 == "none"
        )
        return self._by_change(
            np.array([is_firm, is_firm * 1.0 + 1, 0 * is_firm]) * ties * self._rating_mw[self._rows]
        )

    def cut_off_mw(self, injection_mw: Floats) -> Floats:
        """Return the flow on each circuit whose removal would cut a part of the network off."""
        across_rad = self._across_rad(self._flows.rad_per_mw @ injection_mw + self._flows.no_load_rad)
        _, [cuts_off] = self._carried_mw(across_rad[None], self._reactance[None])
        return self._by_change(cuts_off * np.abs(across_rad * self._mw_per_rad[self._rows]))

    def _across_rad(self, angle_rad: Floats) -> Floats:
        shift_rad = self._network.case.branches.shift_rad[self._rows]
        return angle_rad[self._start] - angle_rad[self._end] - shift_rad

    def _carried_mw(self, across_rad: Floats, reactance: Floats) -> tuple[Floats, Bools]:
        """From `[state, candidate]` to `[state, change, candidate]`: f, and where the network would split."""
        mw_per_rad = CIRCUITS * self._mw_per_rad[self._rows]
        left = 1 + mw_per_rad * reactance[:, None]
        cuts_off = np.abs(left) < SPLITS
        return mw_per_rad * across_rad[:, None] / np.where(cuts_off, np.inf, left), cuts_off

    def _by_change(self, totals: Floats) -> Floats:
        """Take the first circuit's effect from that of two, and leave room for the projects."""
        values = np.zeros((*totals.shape[:-1], self._width))
        values[..., : len(self._rows)] = totals * self.possible
        values[..., SECOND, :] -= values[..., MORE, :]
        return values


def rating_values(network: Network, added: Sequence[int]) -> Floats:
    """Return what each change saves per hour, by the prices of the ratings that bind the cheapest dispatch.

    Where that dispatch sheds load, it is the MW that the change would serve.
    """
    values, solutions = np.zeros((3, len(added))), secure_solutions(network).values()
    failed = [each for each in solutions if falls_short(network, each)]
    binding = [each for each in failed or solutions if len(each.prices)]
    if binding and len(network.case.candidate_row):
        candidates = Candidates(network, added)
        for each in binding:
            prices = each.prices / SLACK_PRICE if failed else each.prices * each.price_scale
            values += np.einsum("l,lck->ck", prices, candidates.eased_mw(each.binding, each.injection_mw))
    return values.round(4)
