"""A guess at the operating cost of networks that have not been simulated, from those that have.

It only chooses which offspring are worth a simulation. No guess ranks a survivor or reaches a result.
"""

from collections.abc import Callable, Sequence

import numpy as np
from scipy.linalg.lapack import dppsv
from scipy.spatial.distance import cdist, pdist, squareform

from tep_ray.planning.archive import Archive, Key, circuits_of, keys_of
from tep_ray.planning.costs import total, yearly_investment
from tep_ray.planning.pareto import front_of
from tep_ray.values import Floats, Ints

EXAMPLES = 200  # networks a year
RIDGE, NOISE = 0.1, 1e-4
DECIMALS = 6  # so that round-off does not order plans that are alike


class Forecast:
    """`existing` is [year, candidate]: the circuits that stand without any plan."""

    def __init__(self, archive: Archive, existing: Floats) -> None:
        self._archive, self._existing = archive, existing
        self._models = [self._model(t, keys) for t, keys in enumerate(archive.recent(EXAMPLES)[0])]
        self._guesses: dict[Key, float] = {}

    def promise(self, plans: Ints, rivals: Floats) -> Floats:
        """Return how far each plan is likely to lie ahead of the line through the front of `rivals`."""
        years = [self._operation(t, keys) for t, keys in enumerate(zip(*keys_of(plans), strict=True))]
        investment = total(yearly_investment(self._archive.horizon, plans))
        points = np.column_stack([investment, list(map(sum, zip(*years, strict=True)))])
        return _lead(points, rivals[front_of(rivals)]).round(DECIMALS)

    def _operation(self, t: int, keys: Sequence[Key]) -> list[float]:
        """Estimate the operating costs. Without a TTC, what is known of a network is a bound."""
        known = {key: self._archive.known.get(key) for key in keys}
        operation = {key: network.operation for key, network in known.items() if network and network.usable}
        if new := [key for key in known if key not in operation and key not in self._guesses]:
            guesses = self._models[t](self._reactances(t, circuits_of(new)))
            self._guesses.update(zip(new, guesses.tolist(), strict=True))
        for key, network in known.items():
            if key not in operation:
                operation[key] = max(network.operation, self._guesses[key]) if network else self._guesses[key]
        return [operation[key] for key in keys]

    def _model(self, t: int, keys: list[Key]) -> Callable[[Floats], Floats]:
        operation = np.array([self._archive.known[key].operation for key in keys])
        return _fitted(self._reactances(t, circuits_of(keys)), operation)

    def _reactances(self, t: int, added: Ints) -> Floats:
        """Return each corridor's, as a share of one circuit's. An empty one counts as half a circuit."""
        return 1 / np.maximum(self._existing[t] + added, 0.5)


def _fitted(inputs: Floats, outputs: Floats) -> Callable[[Floats], Floats]:
    """Fit kriging with a Matérn kernel. Each input weighs as much as its slope in a linear fit."""
    mean, centred = outputs.mean(), inputs - inputs.mean(axis=0)
    slopes = np.abs(_ridge(centred, outputs - mean))
    weights = slopes + 0.1 * slopes.sum() / max(len(slopes), 1)
    examples = inputs * weights
    apart = pdist(examples)
    reach = 4 * apart.sum() / len(examples) ** 2 or 1

    def alike(distance: Floats) -> Floats:
        return (1 + distance / reach) * np.exp(-distance / reach)

    shares = _solved(squareform(alike(apart)), 1 + NOISE, outputs - mean)
    return lambda others: mean + (alike(cdist(others * weights, examples)) * shares).sum(axis=1)


def _ridge(inputs: Floats, outputs: Floats) -> Floats:
    """Return the slopes, by the smaller of the two equivalent systems.

    Products and solutions are not left to threaded BLAS, whose round-off depends on the machine's cores.
    """
    if len(inputs) > inputs.shape[1] > 0:
        return _solved(np.einsum("ki,kj->ij", inputs, inputs), RIDGE, np.einsum("ik,i->k", inputs, outputs))
    return np.einsum("ik,i->k", inputs, _solved(np.einsum("ik,jk->ij", inputs, inputs), RIDGE, outputs))


def _solved(symmetric: Floats, on_diagonal: float, right: Floats) -> Floats:
    """Solve by LAPACK's Cholesky for packed matrices, which runs on one thread."""
    count = len(right)
    packed = (symmetric + on_diagonal * np.eye(count))[np.tri(count, dtype=bool)]
    return np.asarray(dppsv(count, packed, right[:, None])[0][:, 0])


def _lead(points: Floats, front: Floats) -> Floats:
    """Return the lead along the diagonal, in the front's range. Its ends run along the axes."""
    scale = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), np.abs(front[0]).clip(1e-9))
    line = np.vstack([front[0] / scale + (0, 1e3), front / scale, front[-1] / scale + (1e3, 0)])
    (x, y), (line_x, line_y) = (points / scale).T, line.T
    return np.interp(x - y, line_x - line_y, line_x + line_y) - (x + y)
