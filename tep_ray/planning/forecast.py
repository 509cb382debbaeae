"""A guess at the operating cost of networks that have not been simulated, from those that have.

It only chooses which offspring are worth a simulation. No guess ranks a survivor or reaches a result.
"""

from collections.abc import Callable

import numpy as np
from scipy.spatial.distance import cdist

from tep_ray.planning.archive import Archive, Key, circuits_of, keys_of
from tep_ray.planning.costs import total, yearly_investment
from tep_ray.planning.pareto import front_of
from tep_ray.values import Floats, Ints

EXAMPLES = 200  # networks a year
RIDGE, NOISE = 0.1, 1e-4


class Forecast:
    """`existing` is [year, candidate]: the circuits that stand without any plan."""

    def __init__(self, archive: Archive, existing: Floats) -> None:
        self._archive, self._existing = archive, existing
        self._models = [self._model(t, keys) for t, keys in enumerate(archive.recent(EXAMPLES)[0])]

    def promise(self, plans: Ints, rivals: Floats) -> Floats:
        """How far each plan is likely to lie ahead of the line through the front of `rivals`."""
        guesses = [model(self._reactances(t, plans[:, t])) for t, model in enumerate(self._models)]
        operation = [
            sum(map(self._operation, keys, guessed))
            for keys, guessed in zip(keys_of(plans), np.transpose(guesses).tolist(), strict=True)
        ]
        investment = total(yearly_investment(self._archive.horizon, plans))
        return _lead(np.column_stack([investment, operation]), rivals[front_of(rivals)])

    def _operation(self, key: Key, guess: float) -> float:
        """Without a TTC, what is known of a network is a bound."""
        if (known := self._archive.known.get(key)) is None:
            return guess
        return known.operation if known.usable else max(known.operation, guess)

    def _model(self, t: int, keys: list[Key]) -> Callable[[Floats], Floats]:
        operation = np.array([self._archive.known[key].operation for key in keys])
        return _fitted(self._reactances(t, circuits_of(keys)), operation)

    def _reactances(self, t: int, added: Ints) -> Floats:
        """Of each corridor, as a share of one circuit's. An empty one counts as half a circuit."""
        return 1 / np.maximum(self._existing[t] + added, 0.5)


def _fitted(inputs: Floats, outputs: Floats) -> Callable[[Floats], Floats]:
    """Kriging with a Matérn kernel. Each input weighs as much as its slope in a linear fit."""
    mean, centred = outputs.mean(), inputs - inputs.mean(axis=0)
    normal = centred.T @ centred + RIDGE * np.eye(inputs.shape[1])
    slopes = np.abs(np.linalg.solve(normal, centred.T @ (outputs - mean)))
    weights = slopes + 0.1 * slopes.sum() / max(len(slopes), 1)
    examples = inputs * weights
    apart = cdist(examples, examples)
    reach = 2 * apart.mean() or 1

    def alike(distance: Floats) -> Floats:
        return (1 + distance / reach) * np.exp(-distance / reach)

    shares = np.linalg.solve(alike(apart) + NOISE * np.eye(len(outputs)), outputs - mean)
    return lambda others: mean + alike(cdist(others * weights, examples)) @ shares


def _lead(points: Floats, front: Floats) -> Floats:
    """Along the diagonal, with the objectives scaled to the front's range. Its ends run along the axes."""
    scale = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), np.abs(front[0]).clip(1e-9))
    line = np.vstack([front[0] / scale + (0, 1e3), front / scale, front[-1] / scale + (1e3, 0)])
    (x, y), (line_x, line_y) = (points / scale).T, line.T
    return np.interp(x - y, line_x - line_y, line_x + line_y) - (x + y)
