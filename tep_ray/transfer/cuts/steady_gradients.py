"""The gradient of a steady-state quantity by the dispatch.

Where the plants are many it comes from the adjoint of the power flow. Where they fill only a few packs, or
a state follows a redispatch or is one of the DC model, it comes from finite differences in the lanes.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from tep_ray.grid.sharing import connected_plants
from tep_ray.numerics.vector_ir import LANES
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.slopes import Slopes, has_slopes
from tep_ray.transfer.cuts.groups import LEAST_SLOPE, Gradient, fitted_gradient, normalised, probes, singly
from tep_ray.transfer.cuts.line_search import Oracle
from tep_ray.values import Floats

MOST_PROBES = 63  # with the centre, eight packs


class Gradients:
    """At one point, in these states. There is none where no dispatch nearby changes a quantity."""

    def __init__(self, oracle: Oracle, point: Floats, contingencies: Sequence[Contingency | None]) -> None:
        self._steady, many = oracle.judge.steady, len(singly(oracle.network)) > MOST_PROBES
        probed = [each for each in contingencies if not (many and has_slopes(self._steady, each))]
        self._method: dict[Contingency | None, Probes | Adjoint] = {}
        if probed:
            self._method |= dict.fromkeys(probed, Probes(oracle, point, probed))
        if others := [each for each in contingencies if each not in self._method]:
            self._method |= dict.fromkeys(others, Adjoint(oracle, point))

    def of_element(self, contingency: Contingency | None, element: int) -> Gradient | None:
        """Return that of one element's excess."""
        return self.of(contingency, 1.0 * (np.arange(self._steady.elements.count) == element))

    def of(self, contingency: Contingency | None, coefficients: Floats) -> Gradient | None:
        """Return that of `excess @ coefficients`."""
        gradient = self._method[contingency].of(contingency, coefficients)
        return gradient if gradient and gradient.slope > LEAST_SLOPE else None


class Adjoint:
    """The derivatives at a point, among the dispatches that meet the load."""

    def __init__(self, oracle: Oracle, point: Floats) -> None:
        self._judge, self._movable = oracle.judge, singly(oracle.network).any(axis=0)
        [self._point] = oracle.judge.settled(point[None])
        self._slopes = Slopes(oracle.judge.steady, self._point)

    def of(self, contingency: Contingency | None, coefficients: Floats) -> Gradient | None:
        """Take the weights against the plant in the middle, as `fitted_weights` does."""
        network, (lower, upper) = self._judge.network, self._judge.network.case.point_range
        if (rise := self._slopes.of(contingency, coefficients)) is None:
            return None
        if not len(plants := np.flatnonzero(self._movable & connected_plants(network))):
            return None
        order = plants[np.argsort(rise[plants] / self._balance[plants], kind="stable")]
        size = (upper - lower)[order]
        middle = order[np.searchsorted(size.cumsum(), size.sum() / 2)]
        rise = (rise - rise[middle] / self._balance[middle] * self._balance) * self._movable
        weights = normalised(rise)
        return None if weights is None else Gradient(weights, float(np.abs(rise).max()))

    @cached_property
    def _balance(self) -> Floats:
        """A change of dispatch meets the load if its product with this is 0."""
        intact, judge = self._slopes.intact, self._judge
        assert intact is not None
        has_its_losses = judge.network.case.shares_losses and judge.power_flows(self._point[None])[0]
        return intact.delivered() if has_its_losses else intact.injected()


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
        self._excess = dict(zip(contingencies, map(np.vstack, zip(*packs, strict=True)), strict=True))

    def of(self, contingency: Contingency | None, coefficients: Floats) -> Gradient | None:
        """Fit the weights to the probes that have a power flow."""
        with np.errstate(invalid="ignore"):
            values = self._excess[contingency][:, coefficients != 0] @ coefficients[coefficients != 0]
            rise = values[1:] - values[0]
        return fitted_gradient(self._network, self._groups, self._changes, rise)
