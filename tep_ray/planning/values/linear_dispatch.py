"""One hour's dispatch as a linear program in which the changes z of the network move the limits:

    min  cost' x + penalty sum(s)    subject to    rows x - eased z - s <= bound,    lower <= x <= upper

Every limit gives way at the penalty, so that a network that is infeasible has values too.
"""

import numpy as np
from highspy import HighsModelStatus

from tep_ray.dispatch.solver import add_rows, new_solver, run, set_upper_sides
from tep_ray.planning.values import MORE, SECOND
from tep_ray.planning.values.packed import Packed
from tep_ray.values import Floats, Record

PENALTY = 20  # times the dearest MWh
NO_PRICE = 1e-9


class LinearDispatch(Record):
    hour: int  # its place in the stage; an outage in corrective mode has one more, at no cost
    columns: Packed  # [cost per MWh or lower or upper, column], as changes from the stage's dispatch
    rows: Packed  # [limit, column]
    bound_mw: Packed
    eased_mw: Packed  # [limit, change, candidate]

    @property
    def penalty(self) -> float:
        return PENALTY * (float(np.abs(self.columns.array[0]).max(initial=0)) or 1)

    def prices(self) -> Floats:
        """Return each limit's, with no change."""
        return _Solver(self).prices

    def savings_per_h(self) -> Floats:
        """Return what each change saves by itself, up to where other limits bind."""
        solver, eased_mw = _Solver(self), self.eased_mw.array
        eased_mw[:, SECOND] += eased_mw[:, MORE]
        priced = solver.prices > NO_PRICE
        matters = (eased_mw[priced] != 0).any(axis=0) | (eased_mw < 0).any(axis=0)
        savings = np.zeros(eased_mw.shape[1:])
        for change, candidate in np.argwhere(matters).tolist():
            savings[change, candidate] = solver.saving_per_h(eased_mw[:, change, candidate])
        savings[SECOND] -= savings[MORE]
        return savings.round(4)


class _Solver:
    def __init__(self, model: LinearDispatch) -> None:
        (cost, lower, upper), self._bound_mw = model.columns.array, model.bound_mw.array
        count, self._scale = len(self._bound_mw), model.penalty / PENALTY
        self._highs = new_solver(
            np.append(cost / self._scale, np.full(count, PENALTY)),
            np.append(lower, np.zeros(count)),
            np.append(upper, np.full(count, np.inf)),
            presolve="off",
        )
        self._eased_mw = np.zeros(count)
        add_rows(
            self._highs,
            np.hstack([model.rows.array, -np.eye(count)]),
            np.full(count, -np.inf),
            self._bound_mw,
        )
        run(self._highs)
        self._cost = self._highs.getObjectiveValue()
        self.prices = -np.array(self._highs.getSolution().row_dual) * self._scale

    def saving_per_h(self, eased_mw: Floats) -> float:
        rows, self._eased_mw = np.flatnonzero(eased_mw != self._eased_mw), eased_mw
        set_upper_sides(self._highs, rows, (self._bound_mw + eased_mw)[rows])
        if run(self._highs) != HighsModelStatus.kOptimal:
            return 0
        return float((self._cost - self._highs.getObjectiveValue()) * self._scale)
