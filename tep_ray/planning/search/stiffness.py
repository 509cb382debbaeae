"""Where a new circuit stiffens the interface, and so is likely to raise its TTC."""

import numpy as np

from tep_ray.grid.case import Case
from tep_ray.grid.dc import flow_map
from tep_ray.grid.horizon import Horizon
from tep_ray.values import Floats, Ints


class Stiffness:
    """By how much one more circuit lowers the reactance between the exporting and the importing machines.

    That reactance sets how far they swing apart at a given transfer. To first order a corridor with n
    circuits of reactance x, which carries the share F of the transfer, holds F^2 x / n of it.
    """

    def __init__(self, horizon: Horizon) -> None:
        terms = np.array([_swing_terms(cases[0]) for cases in horizon.cases])
        self.weight, self.existing = terms[:, 0], terms[:, 1]

    def gain(self, added: Ints, year: int | slice = slice(None)) -> Floats:
        """Return the gain of each candidate's next circuit, in one year (from 0) or in all."""
        circuits = np.maximum(self.existing[year] + added, 1)
        return self.weight[year] / (circuits * (circuits + 1))


def _swing_terms(case: Case) -> tuple[Floats, Floats]:
    """Return F^2 x and each candidate's existing circuits, with every new corridor built once."""
    rows, plants = case.candidate_row, case.plants
    rows = np.append(rows, np.full(len(case.projects), -1))
    buildable = rows >= 0
    weight, existing = np.zeros((2, len(rows)))
    existing[buildable] = case.branches.existing[rows[buildable]]
    if case.exporting is None or case.method.security == "adequacy":
        return weight, existing
    network = case.network((buildable & (existing == 0)).astype(np.int64))
    size = np.bincount(plants.bus, plants.mva, len(case.bus_ids)) * network.synchronous
    source, sink = size * case.exporting, size * ~case.exporting
    if source.any() and sink.any():
        share = flow_map(network).ptdf @ (source / source.sum() - sink / sink.sum())
        weight[buildable] = (share**2 * np.abs(case.branches.x_pu))[rows[buildable]]
    return weight, existing
