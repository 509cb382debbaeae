"""The most that each candidate can take off a flow limit of the network that stands.

Whatever is added to that network acts on it as a transfer g between two buses i and j, and so takes
(a_i - a_j) g off a limit a·P <= b. A new circuit's g is within its rating. A series capacitor's is its share
of its corridor's flow. An uprating raises b. So every plan that adds n_c of each candidate c keeps

    a·P <= b + sum_c relief_c n_c,    relief_c = |a_i - a_j| most g.

Kirchhoff's voltage law is dropped for what is added, as are its outages. With nothing added it is exact.
"""

import numpy as np

from tep_ray.dispatch.outages import INTACT, FlowLimits, states_of
from tep_ray.grid.case import Case, Network
from tep_ray.values import Floats, Ints

NOISE = 1e-9  # of a distribution factor


class Relief:
    """Of the network that has `least` of each candidate, and may get up to `most`."""

    def __init__(self, template: Case, least: Ints, most: Ints, widest: Case) -> None:
        self.network: Network = template.network(least)
        self.states, case = states_of(self.network), self.network.case
        self._count, self._branches = len(least), case.branches
        self._uprated = self._rating_ratio(widest)
        # Each transfer's candidate, its branch row, and its most in circuits of that row.
        circuits = np.flatnonzero((most > least)[: len(template.candidate_row)])
        transfers = [(k, template.candidate_row[k], 1.0) for k in circuits]
        self._upratings: dict[int, Floats] = {}
        for k in np.flatnonzero(most > least)[len(circuits) :].tolist():
            alone = template.network(least + (np.arange(len(least)) == k)).case
            shares = (1 - alone.branches.x_pu / case.branches.x_pu) * self.network.circuits
            transfers += [(k, row, shares[row]) for row in np.flatnonzero(shares)]
            if ((ratio := self._rating_ratio(alone)) > 1).any():
                self._upratings[k] = ratio - 1
        candidate, row, self._circuits = np.array(transfers, float).reshape(-1, 3).T
        self._candidate, self._row = candidate.astype(np.int64), row.astype(np.int64)

    @property
    def studied(self) -> Ints:
        """The states that every larger network keeps too, with the same dispatch and the same exceptions.

        A new circuit can part a line from its series capacitor, and so rename their outages.
        """
        case, branches, states = self.network.case, self._branches, self.states
        if case.method.n_minus_1 == "corrective":
            return states.every[:1]
        ends = np.array([branches.from_bus, branches.to_bus])
        beside = np.isin(ends, ends[:, branches.x_pu < 0]) & bool(case.scope.exceptions)
        renamed = beside[0] | beside[1]
        return states.every[np.append(True, ~renamed[states.outage[1:]])]

    def state_of(self, limits: FlowLimits) -> Ints:
        return np.searchsorted(self.states.outage, limits.outage)

    def of_limits(self, limits: FlowLimits) -> Floats:
        """Return it by [limit, candidate], in MW; inf for a circuit with no rating."""
        state = self.state_of(limits)
        relief_mw = self.of_sums(limits.by_bus, state)
        for k, rise in self._upratings.items():
            own = np.flatnonzero(rise[limits.row])
            relief_mw[own, k] = rise[limits.row[own]] * self.states.limit_mw(limits.row[own], state[own])
        return relief_mw

    def of_sums(self, by_bus: Floats, state: Ints) -> Floats:
        """Return the same for any sums of injections, each in its state."""
        states, row = self.states, self._row
        after_mw = states.outage_rating_mw[row] + states.excepted_mw[np.ix_(states.excepted[state], row)]
        rating_mw = np.where((states.outage[state] == INTACT)[:, None], states.rating_mw[row], after_mw)
        most_mw = rating_mw / np.maximum(self.network.circuits[row], 1) * self._uprated[row] * self._circuits
        factor = np.abs(by_bus[:, self._branches.from_bus[row]] - by_bus[:, self._branches.to_bus[row]])
        relief_mw = np.zeros((len(by_bus), self._count))
        np.add.at(relief_mw.T, self._candidate, (factor * np.where(factor > NOISE, most_mw, 0)).T)
        return relief_mw

    def _rating_ratio(self, other: Case) -> Floats:
        own_mw = self._branches.rating_mw
        ratio = np.divide(
            other.branches.rating_mw, own_mw, out=np.ones(len(own_mw)), where=np.isfinite(own_mw)
        )
        return np.maximum(ratio, 1)
