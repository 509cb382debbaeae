"""The gradient of a steady-state quantity by the dispatch, from finite differences in the lanes."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tep_ray.numerics.vector_ir import LANES
from tep_ray.scenario.contingencies import Contingency
from tep_ray.transfer.cuts.groups import fitted_weights, probes, singly
from tep_ray.transfer.cuts.line_search import Oracle
from tep_ray.values import Floats

LEAST_SLOPE = 1e-9  # of an excess for each MW; less is round-off


class Gradient(NamedTuple):
    """An excess rises by `slope` for each MW of `weights @ point`."""

    weights: Floats
    slope: float


class Probes:
    """The excesses at a point, and with each plant and link moved a little."""

    def __init__(self, oracle: Oracle, point: Floats, contingencies: Sequence[Contingency | None]) -> None:
        self._network, self._groups = oracle.network, singly(oracle.network)
        around = probes(self._network, point, self._groups, oracle.precision_mw)
        points = oracle.judge.settled(np.vstack([point, around]))
        self._changes = points[1:] - points[0]
        # Pack by pack, since the contingencies share each pack's intact power flow.
        packs = [
            [oracle.judge.steady.excess(points[first : first + LANES], each) for each in contingencies]
            for first in range(0, len(points), LANES)
        ]
        self.excess = dict(zip(contingencies, map(np.vstack, zip(*packs, strict=True)), strict=True))

    def of_element(self, contingency: Contingency | None, element: int) -> Gradient | None:
        """Return None where no dispatch nearby changes it."""
        return self.of(self.excess[contingency][:, element])

    def of(self, values: Floats) -> Gradient | None:
        """Fit the gradient of any quantity that is given for the point and then for each probe."""
        with np.errstate(invalid="ignore"):
            rise = values[1:] - values[0]
        if (weights := fitted_weights(self._network, self._groups, self._changes, rise)) is None:
            return None
        moved_mw = (self._changes @ weights)[known := np.isfinite(rise)]
        slope = float(moved_mw @ rise[known] / (moved_mw @ moved_mw or 1))
        return Gradient(weights, slope) if slope > LEAST_SLOPE else None
