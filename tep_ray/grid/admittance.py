"""The bus admittance matrix, on one pattern for all the networks of a case."""

from functools import lru_cache

import numpy as np

from tep_ray.grid.ac_kernels import Pattern
from tep_ray.grid.case import Case
from tep_ray.numerics.sparse_lu import Entry
from tep_ray.values import Complexes, Floats, Ints


class Admittance:
    """The pattern covers every circuit that could be built, so that it is analysed only once."""

    def __init__(self, case: Case) -> None:
        branches, buses = case.branches, range(len(case.bus_ids))
        start, end = branches.from_bus.tolist(), branches.to_bus.tolist()
        corners = [*zip(start * 2 + end * 2, (start + end) * 2, strict=True)]
        diagonal = [(i, i) for i in buses]
        self.entries = sorted({*corners, *diagonal}, key=lambda e: (e[0], e[0] != e[1], e[1]))
        index = {entry: k for k, entry in enumerate(self.entries)}
        self.diagonal = np.array([index[entry] for entry in diagonal])
        self._corners = np.array([index[entry] for entry in corners], np.int64)
        series = 1 / (branches.r_pu + 1j * branches.x_pu)
        own = series + (branches.g_pu + 1j * branches.b_pu) / 2
        ratio = branches.tap * np.exp(1j * branches.shift_rad)
        self._per_circuit = np.stack([own / branches.tap**2, -series / ratio.conj(), -series / ratio, own])
        # For each row and then each end: G and B of its own and of its mutual admittance.
        self.by_end = np.ascontiguousarray(self._per_circuit[[0, 1, 3, 2]].T).view(float).ravel()
        self._shunt = (case.shunt_mw + 1j * case.shunt_mvar) / case.base_mva

    def values(self, circuits: Ints) -> Floats:
        """(G, B) of each entry."""
        values = np.zeros(len(self.entries), complex)
        np.add.at(values, self._corners, (self._per_circuit * circuits).ravel())
        values[self.diagonal] += self._shunt
        return values.view(float).reshape(-1, 2)

    def of_one_circuit(self, row: int | Ints) -> tuple[Ints, Complexes]:
        """The four entries that a circuit of this row adds to, and what it adds."""
        return self._corners.reshape(4, -1)[:, row], self._per_circuit[:, row]

    def circuit_mva(self, case: Case, voltage: Complexes) -> Floats:
        """From `[..., bus]` to `[..., row]`: the apparent power of one circuit, at the end that has more."""
        start, end = voltage[..., case.branches.from_bus], voltage[..., case.branches.to_bus]
        own, forward, backward, far = self._per_circuit
        at_start, at_end = start * (own * start + forward * end), end * (backward * start + far * end)
        return np.maximum(np.abs(at_start), np.abs(at_end)) * case.base_mva

    def circuit_slopes(self, row: int, ends: Complexes) -> tuple[float, Floats]:
        """Return that of one row in per unit, and its derivatives by `[end, (angle, voltage)]`."""
        terms = ends[:, None] * np.conj(self._per_circuit[:, row].reshape(2, 2) * ends)
        near = int(np.abs(terms.sum(axis=1)).argmax())
        power = terms[near].sum()
        own = power * (np.arange(2) == near)
        slopes = np.column_stack([1j * (own - terms[near]), (own + terms[near]) / np.abs(ends)])
        return abs(power), (slopes * np.conj(power)).real / (abs(power) or 1)

    def jacobian_entries(self) -> list[Entry]:
        return [(2 * i + a, 2 * j + b) for i, j in self.entries for a in (0, 1) for b in (0, 1)]

    def pattern(self, place: dict[Entry, int]) -> Pattern:
        """The pattern, for a Jacobian that stores its entries as `place` says."""
        places = np.array([place[entry] for entry in self.jacobian_entries()], np.uint32)
        return self.block_pattern()._replace(place=places.reshape(-1, 4))

    def block_pattern(self) -> Pattern:
        """The pattern, for a Jacobian that stores a block of 2 by 2 for each entry, in their order."""
        return Pattern(
            start=np.array([*self.diagonal, len(self.entries)], np.uint32),
            column=np.array([j for _, j in self.entries], np.uint32),
            place=np.arange(4 * len(self.entries), dtype=np.uint32).reshape(-1, 4),
        )


@lru_cache(maxsize=64)
def admittance_of(case: Case) -> Admittance:
    like = case.like
    shares = like is not None and like.branches is case.branches and like.shunt_mvar is case.shunt_mvar
    return admittance_of(like) if shares else Admittance(case)
