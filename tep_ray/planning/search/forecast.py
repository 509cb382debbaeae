"""A guess at the operating cost of networks that have not been simulated: the nearest that has, and values.

It only chooses which offspring are worth a simulation. No guess ranks a survivor or reaches a result.
"""

import numpy as np

from tep_ray.planning.archive import Archive, circuits_of, keys_of, nearest
from tep_ray.planning.costs import total, yearly_investment
from tep_ray.planning.pareto import front_of
from tep_ray.planning.values import LESS, MORE
from tep_ray.values import Floats, Ints

EXAMPLES = 200  # networks a year
DECIMALS = 6  # so that round-off does not order plans that are alike


def promise(archive: Archive, plans: Ints, rivals: Floats) -> Floats:
    """Return how far each plan is likely to lie ahead of the line through the front of `rivals`."""
    values, operation = archive.values_of(plans), np.zeros(plans.shape[:2])
    for t, keys in enumerate(archive.recent(EXAMPLES)[0]):
        place = nearest(known := circuits_of(keys), plans[:, t])
        added = plans[:, t] - known[place]
        saving = values[:, t, MORE] * added.clip(0) - values[:, t, LESS] * added.clip(None, 0)
        operation[:, t] = np.array([archive.known[key].operation for key in keys])[place] - saving.sum(axis=1)
    for guesses, keys in zip(operation, keys_of(plans), strict=True):
        for t, key in enumerate(keys):
            if network := archive.known.get(key):  # without its limits, its cost is a lower bound
                guesses[t] = max(guesses[t], network.operation)
    points = np.column_stack([total(yearly_investment(archive.horizon, plans)), operation.sum(axis=1)])
    return _lead(points, rivals[front_of(rivals)]).round(DECIMALS)


def _lead(points: Floats, front: Floats) -> Floats:
    """Return the lead along the diagonal, in the front's range. Its ends run along the axes."""
    scale = np.where(np.ptp(front, axis=0) > 0, np.ptp(front, axis=0), np.abs(front[0]).clip(1e-9))
    line = np.vstack([front[0] / scale + (0, 1e3), front / scale, front[-1] / scale + (1e3, 0)])
    (x, y), (line_x, line_y) = (points / scale).T, line.T
    return np.interp(x - y, line_x - line_y, line_x + line_y) - (x + y)
