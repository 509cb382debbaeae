"""The tie-break: of all dispatches with the least cost, the one with the most equal loading."""

import numpy as np
from scipy.optimize import nnls

from tep_ray.values import Bools, Floats

SLACK_MW = 1e-8  # keeps a face with no interior from looking empty
MANY_COLUMNS = 300  # the time of non-negative least squares grows with their cube
NEWTON_STEPS, HALVINGS = 60, 40


def level(
    values: Floats,
    lower: Floats,
    upper: Floats,
    free: Bools,
    rows: Floats,
    bound: Floats,
    tight: Bools,
    centre: Floats | None = None,
) -> Floats:
    """Minimise the sum of (x - centre)^2 / (upper - lower) over the `free` columns of an optimal vertex.

    The centre is `lower` unless one is given.
    `rows @ x <= bound` holds throughout, and the `tight` rows keep their value. The objective is strictly
    convex, so its minimum does not depend on the vertex. It is a least-distance problem, which non-negative
    least squares solves (Lawson and Hanson, Solving Least Squares Problems, chapter 23).
    """
    if not free.any():
        return values
    centre, levelled = lower if centre is None else centre, values.copy()
    if free.sum() > MANY_COLUMNS:
        used = rows @ values
        allowed = np.where(tight, used, np.maximum(bound, used)) - rows[:, ~free] @ values[~free]
        found = _by_prices(centre[free], lower[free], upper[free], rows[:, free], allowed, tight)
        if found is not None:
            levelled[free] = found
            return levelled
    scale = np.sqrt((upper - lower)[free])
    start = (values - centre)[free] / scale
    scaled = rows[:, free] * scale
    _, singular, basis = np.linalg.svd(scaled[tight])
    moves = basis[np.count_nonzero(singular > 1e-8) :].T
    if not moves.size:
        return values
    limits = np.vstack([scaled[~tight] @ moves, scale[:, None] * moves, -scale[:, None] * moves])
    room = np.concatenate([(bound - rows @ values)[~tight], (upper - values)[free], (values - lower)[free]])
    here = moves.T @ start
    step = _nearest_to_origin(limits, room.clip(0) + SLACK_MW + limits @ here, np.linalg.norm(here)) - here
    if not (limits @ step <= room + 100 * SLACK_MW).all():
        return values  # the face is too thin to move in, and the vertex costs the same
    levelled[free] += scale * (moves @ step)
    return levelled.clip(lower, upper)


def _by_prices(
    centre: Floats, lower: Floats, upper: Floats, rows: Floats, bound: Floats, equal: Bools
) -> Floats | None:
    """Return the same minimum from its dual, with a price for each row; None if that does not converge.

    At prices p the minimum is x = clip(centre - span rows' p). Newton's method, damped where few columns are
    between their bounds, moves the prices until the priced rows are met and no other is broken.
    """
    span, real = upper - lower, np.isfinite(bound) & (np.abs(rows).max(axis=1, initial=0) > 1e-9)
    rows, bound, equal = rows[real], bound[real], equal[real]
    size = rows**2 @ span

    def at(prices: Floats) -> tuple[Floats, Floats]:
        x = (centre - span * (prices @ rows)).clip(lower, upper)
        return x, rows @ x - bound

    prices = np.zeros(len(bound))
    x, excess = at(prices)
    for _ in range(NEWTON_STEPS):
        priced = equal | (prices > 0) | (excess > SLACK_MW)
        if (error_mw := np.abs(excess[priced]).max(initial=0)) <= SLACK_MW:
            return x
        slope = (rows[priced] * span * ((lower < x) & (x < upper))) @ rows[priced].T
        damping = size[priced] * np.clip(error_mw / span.sum(), 1e-12, 1e-3)
        step = np.zeros(len(bound))
        step[priced] = np.linalg.solve(slope + np.diag(damping), excess[priced])
        for _ in range(HALVINGS):
            tried = np.where(equal, prices + step, (prices + step).clip(0))
            new_x, new_excess = at(tried)
            # The dual's gain, in differences, which keep their precision to the end.
            gain = (new_x - x) @ ((new_x + x - 2 * centre) / (2 * span) + tried @ rows)
            if gain + (tried - prices) @ excess > 0:
                break
            step /= 2
        prices, x, excess = tried, new_x, new_excess
    return None


def _nearest_to_origin(rows: Floats, bound: Floats, at_most: float | np.floating) -> Floats:
    """Return the shortest z with `rows @ z <= bound`, whose length is known not to exceed `at_most`."""
    if (bound >= 0).all():
        return np.zeros(rows.shape[1])
    norm = np.linalg.norm(rows, axis=1)
    real = norm > 1e-9
    system = -np.vstack([rows[real].T, bound[real] / at_most]) / norm[real]
    target = np.zeros(len(system))
    target[-1] = 1
    residual = system @ nnls(system, target, maxiter=50 * len(bound))[0] - target
    return -residual[:-1] / residual[-1] * at_most
