"""The least overloads with which a network serves its load: the DC OPF with elastic ratings.

    min  sum_l s_l + sum_lk s_lk + 0.01 cost(P) / highest price
    subject to  |flow_lk| <= rating_lk + s_l  and  |flow_lk| <= rating_lk + s_lk

for branch l in state k. The first sum keeps the overloaded branches few, and the second their outages. The
cost keeps plants from moving for a relief of less than about 1 % of the move.
"""

from typing import NamedTuple

import numpy as np
from highspy import HighsModelStatus

from tep_ray.dispatch.outages import INTACT, FlowLimits, States
from tep_ray.dispatch.program import MOST_ROUNDS, Program
from tep_ray.dispatch.solver import run
from tep_ray.errors import TepRayError
from tep_ray.grid.case import Network
from tep_ray.values import Floats, Ints

COST_WEIGHT = 0.01


class Overloads(NamedTuple):
    row: Ints
    state: Ints
    flow_mw: Floats  # on the scale of that state's ratings


def least_overloads(network: Network, states: States, studied: Ints, losses_mw: Floats) -> Overloads | None:
    """Return the ratings that must give in the `studied` states; None if none must.

    If some of the intact network's must give, only they are returned.
    """
    intact = states.outage[studied] == INTACT
    for kept, elastic in ((studied[:0], studied[intact]), (studied[intact], studied[~intact])):
        if not len(elastic):
            continue
        injection_mw = _ElasticProgram(network, losses_mw).injection_mw(states, kept, elastic)
        if broken := states.all_broken(injection_mw, elastic):
            row, state = broken.row, np.searchsorted(states.outage, broken.outage)
            limit_mw, before_mw = (
                states.limit_mw(row, state),
                np.abs(states.flows.flows_mw(injection_mw))[row],
            )
            after_mw = limit_mw + broken.by_bus @ injection_mw - broken.bound_mw
            flow_mw = np.where(broken.outage == INTACT, before_mw, after_mw)
            if (over := flow_mw > limit_mw).any():  # others break only an angle limit
                return Overloads(row[over], state[over], flow_mw[over])
    return None


class _ElasticProgram(Program):
    """It sheds load only where no rating is the cause."""

    def __init__(self, network: Network, losses_mw: Floats) -> None:
        super().__init__(network, cost=0)
        self.set_losses(losses_mw)
        self._open_slacks(self.upper)
        every, cost = np.arange(len(self.upper), dtype=np.int32), self.columns.cost
        self.highs.changeColsBounds(len(every), every, self.lower, self.upper)
        priced = self.columns.reverse.stop
        self.highs.changeColsCost(
            priced, every[:priced], COST_WEIGHT * cost[:priced] / (np.abs(cost).max() or 1)
        )
        self._by_row = self._new_slacks(len(network.circuits))
        self._by_state: set[tuple[int, int, float]] = set()

    def injection_mw(self, states: States, kept: Ints, elastic: Ints) -> Floats:
        """Return the optimum's. The limits of the `kept` states hold, and the `elastic` ones' give."""
        columns = self.columns
        for _ in range(MOST_ROUNDS):
            if run(self.highs) != HighsModelStatus.kOptimal:
                break
            values = np.array(self.highs.getSolution().col_value)
            injection_mw = columns.by_bus @ values[: len(columns.cost)] - columns.demand_mw - self.losses_mw
            allowed_mw = values[len(columns.cost)]
            if len(kept) and (new := states.broken(injection_mw, kept, allowed_mw)) and not self.has(new):
                self.add_flow_limits(new)
            elif (new := states.broken(injection_mw, elastic, allowed_mw + values[self._by_row])) and (
                not self.has(new)
            ):
                self._add_elastic(new, self._by_row[new.row])
            elif (new := states.all_broken(injection_mw, elastic)) and not self._by_state >= set(new.keys):
                new = new.only(np.array([key not in self._by_state for key in new.keys]))
                self._by_state.update(new.keys)
                self._add_elastic(new, self._new_slacks(len(new.row)))
            else:
                return injection_mw
        raise TepRayError("The dispatch did not settle. Look for reactances or ratings of extreme size.")

    def _new_slacks(self, count: int) -> Ints:
        first, none, ones = self.highs.getNumCol(), np.zeros(0, np.int32), np.ones(count)
        self.highs.addCols(count, ones, 0 * ones, np.inf * ones, 0, none, none, np.zeros(0))
        return first + np.arange(count)

    def _add_elastic(self, limits: FlowLimits, slacks: Ints) -> None:
        first = self.highs.getNumRow()
        self.add_flow_limits(limits)
        for row, slack in enumerate(slacks.tolist(), first):
            self.highs.changeCoeff(row, slack, -1)
