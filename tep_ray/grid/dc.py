"""The DC power flow (22) as a linear map from bus injections to branch flows.

On a small grid the map is a matrix. On a large one it is never formed: each product is a solution with the
sparse factors of the susceptance matrix.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import TYPE_CHECKING

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array, eye_array

from tep_ray.grid.case import Case, Network, Wiring
from tep_ray.values import Floats, Ints

if TYPE_CHECKING:
    from tep_ray.numerics.shared_lu import SharedLU

MOST_DENSE_BUSES = 400


def is_large(case: Case) -> bool:
    return len(case.bus_ids) > MOST_DENSE_BUSES


class Factorised:
    """`left @ inverse(B)`, with the products and the rows that a matrix would give. B is symmetric."""

    __array_ufunc__ = None  # so that `array @ this` comes here

    def __init__(self, left: csr_array, factors: "SharedLU", free: Floats) -> None:
        self.left, self.factors, self.free = left, factors, free  # 0 at the reference buses

    def __matmul__(self, by_bus: np.ndarray) -> Floats:
        return self.left @ self._solved(by_bus)

    def __rmatmul__(self, weights: Floats) -> Floats:
        return self._solved(self.left.T @ weights.T).T

    def __getitem__(self, rows: Ints) -> Floats:
        return self._solved(self.left[rows].toarray().T).T

    def _solved(self, by_bus: Floats) -> Floats:
        return self.factors.solve((by_bus.T * self.free).T)


@dataclass(frozen=True, eq=False)
class FlowMap:
    """The flow over all circuits of each branch row, from `from_bus`. Each island must balance."""

    ptdf: Floats | Factorised  # [row, bus], against the slack, or the first bus of another island
    shift_mw: Floats  # what phase shifters drive with no injection at all
    rad_per_mw: Floats | Factorised  # [bus, bus]
    no_load_rad: Floats  # the angles that phase shifters give with no injection at all

    def flows_mw(self, injection_mw: Floats) -> Floats:
        return self.ptdf @ injection_mw + self.shift_mw


def flow_map(network: Network) -> FlowMap:
    return _flow_map(network.wiring)


@lru_cache(maxsize=2)
def _flow_map(wiring: Wiring) -> FlowMap:
    network, branches = wiring.network, wiring.branches
    case, buses = network.case, len(network.case.bus_ids)
    susceptance = network.circuits / (branches.x_pu * branches.tap)
    references = np.unique(network.island, return_index=True)[1]
    references[network.island[case.slack]] = case.slack
    ptdf, rad_per_mw = (_factorised if is_large(case) else _inverted)(case, susceptance, references)
    driven = -susceptance * branches.shift_rad * case.base_mva
    injected = np.bincount(branches.from_bus, driven, buses) - np.bincount(branches.to_bus, driven, buses)
    return FlowMap(ptdf, driven - ptdf @ injected, rad_per_mw, -(rad_per_mw @ injected))


def _inverted(case: Case, susceptance: Floats, references: Ints) -> tuple[Floats, Floats]:
    start, end = case.branches.from_bus, case.branches.to_bus
    laplacian = np.zeros((len(case.bus_ids),) * 2)
    for i, j, sign in ((start, start, 1), (end, end, 1), (start, end, -1), (end, start, -1)):
        np.add.at(laplacian, (i, j), sign * susceptance)
    laplacian[references, :] = laplacian[:, references] = 0
    laplacian[references, references] = 1
    reactance = np.asarray(np.linalg.inv(laplacian), np.float64)
    reactance[references, references] = 0
    return susceptance[:, None] * (reactance[start] - reactance[end]), reactance / case.base_mva


def _factorised(case: Case, susceptance: Floats, references: Ints) -> tuple[Factorised, Factorised]:
    """Only the rows that have circuits enter B, so that unbuilt candidates leave no trace in a result."""
    from tep_ray.numerics.shared_lu import SharedLU  # loads numba

    buses, rows = len(case.bus_ids), np.flatnonzero(susceptance)
    free = np.ones(buses)
    free[references] = 0
    ends = np.append(case.branches.from_bus[rows], case.branches.to_bus[rows])
    signs = np.repeat([1.0, -1.0], len(rows)) * free[ends]
    incidence = coo_array((signs, (np.tile(rows, 2), ends)), (len(susceptance), buses)).tocsr()
    flows = (diags_array(susceptance) @ incidence).tocsr()
    matrix = (incidence.T @ flows + diags_array(1 - free)).tocsc()
    factors = SharedLU.of_symmetric(matrix)
    return Factorised(flows, factors, free), Factorised(
        eye_array(buses, format="csr") / case.base_mva, factors, free
    )
