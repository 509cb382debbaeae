"""A MILP that is written down piece by piece, and solved within a limit on work that no clock affects."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from highspy import HighsModelStatus, SolutionStatus
from numpy.typing import ArrayLike
from scipy.sparse import coo_array

from tep_ray.dispatch.solver import add_rows, make_integer, new_solver, run
from tep_ray.values import Floats, Ints

Term = tuple[Ints, ArrayLike]  # a column for each row, and its coefficient

ITERATIONS_A_NODE = 100
# The caller has a good solution already, and HiGHS's own search for one is work that no node limit bounds.
OPTIONS: dict[str, Any] = {
    "mip_rel_gap": 1e-9,
    "mip_allow_restart": False,
    "mip_pscost_minreliable": 0,
    **{
        f"mip_heuristic_run_{name}": False
        for name in ("rins", "rens", "root_reduced_cost", "feasibility_jump")
    },
}


@dataclass(frozen=True, eq=False)
class Outcome:
    values: Floats | None  # the best solution found
    lower_bound: float  # inf if there is none
    work: float  # simplex iterations times rows


class LinearModel:
    def __init__(self) -> None:
        self.width = self.height = 0
        self._columns: list[Floats] = []
        self._sides: list[Floats] = []
        self._entries: list[tuple[Any, ...]] = []

    def columns(self, lower: ArrayLike, upper: ArrayLike, cost: ArrayLike = 0, integer: bool = False) -> Ints:
        """Add variables, and return them in the shape of their bounds."""
        data = np.array(np.broadcast_arrays(cost, lower, upper, integer), float)
        self._columns.append(data.reshape(4, -1))
        self.width += data[0].size
        return np.arange(self.width - data[0].size, self.width).reshape(data[0].shape)

    def rows(self, lower: ArrayLike, upper: ArrayLike, *terms: Term) -> Ints:
        """Add and return constraints `lower <= sum of terms <= upper`; `enter` puts in more terms."""
        sides = np.array(np.broadcast_arrays(lower, upper, *(columns for columns, _ in terms))[:2], float)
        self._sides.append(sides.reshape(2, -1))
        rows = np.arange(self.height, self.height + sides[0].size).reshape(sides[0].shape)
        self.height += rows.size
        for columns, coefficients in terms:
            self.enter(rows, columns, coefficients)
        return rows

    def enter(self, rows: Ints, columns: Ints, coefficients: ArrayLike) -> None:
        self._entries.append(tuple(part.ravel() for part in np.broadcast_arrays(rows, columns, coefficients)))

    def solve(self, most_work: float, cutoff: float) -> Outcome:
        """Look for the best solution that costs less than `cutoff`."""
        cost, lower, upper, integer = np.hstack(self._columns)
        rows, columns, coefficients = map(np.concatenate, zip(*self._entries, strict=True))
        nodes = int(np.clip(most_work / (self.height * ITERATIONS_A_NODE), 1, 2**30))
        highs = new_solver(cost, lower, upper, mip_max_nodes=nodes, objective_bound=cutoff, **OPTIONS)
        make_integer(highs, np.flatnonzero(integer))
        matrix = coo_array((coefficients.astype(float), (rows, columns)), (self.height, self.width)).tocsr()
        add_rows(highs, matrix, *np.hstack(self._sides))
        status, info = run(highs), highs.getInfo()
        found = info.primal_solution_status == SolutionStatus.kSolutionStatusFeasible
        bounded = status in (HighsModelStatus.kOptimal, HighsModelStatus.kSolutionLimit) and integer.any()
        return Outcome(
            values=np.array(highs.getSolution().col_value) if found else None,
            lower_bound=np.inf
            if status == HighsModelStatus.kInfeasible
            else info.mip_dual_bound
            if bounded
            else 0,
            work=max(info.simplex_iteration_count, 100) * self.height,
        )
