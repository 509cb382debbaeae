"""What makes a dispatch weigh its losses: their DC estimate, at the system's price, as part of the objective.

The estimate, the sum of r f^2, is a quadratic form in the plants' and links' MW. Round the usual dispatch it
is a slope and a sum of squares, of which the largest are kept and drawn as straight segments. This only
steers the dispatch. The losses that it serves and pays for are those of its AC power flow.
"""

from dataclasses import dataclass
from functools import lru_cache

import highspy
import numpy as np
from scipy.sparse import csr_array, hstack

from tep_ray.dispatch.columns import Columns, columns_of
from tep_ray.dispatch.solver import add_rows
from tep_ray.grid.case import Network
from tep_ray.grid.dc import flow_map, is_large
from tep_ray.grid.sharing import usual_point
from tep_ray.values import Floats

MOST_SQUARES = 24
OVERSAMPLING, ITERATIONS = 8, 3
KNOTS = np.sinh(np.linspace(0, 4, 13)) / np.sinh(4)  # of each square's reach, closest near 0


@dataclass(frozen=True, eq=False)
class MarginalLosses:
    """Losses are about a constant plus `slope @ x + |squared @ x - centre|^2`, in MW, for columns x."""

    price: float
    slope: Floats
    squared: Floats  # [square, column]
    centre: Floats
    reach: Floats  # the most by which each can leave its centre

    def add_to(self, highs: highspy.Highs, price_scale: float) -> None:
        """Add a column for each segment, and a row for each square that sums its segments."""
        width, count = highs.getNumCol(), len(self.centre)
        lengths = np.outer(self.reach, np.tile(np.diff(KNOTS), 2)).ravel()
        slopes = np.outer(self.reach, np.tile(KNOTS[1:] + KNOTS[:-1], 2)).ravel()
        none, cost = np.zeros(0, np.int32), slopes * self.price / price_scale
        highs.addCols(len(cost), cost, 0 * cost, lengths, 0, none, none, np.zeros(0))
        squared = np.pad(self.squared, ((0, 0), (0, width - self.squared.shape[1])))
        sides = np.kron(np.eye(count), np.repeat([-1.0, 1.0], len(KNOTS) - 1))
        add_rows(highs, hstack([csr_array(squared), csr_array(sides)], "csr"), self.centre, self.centre)


@lru_cache(maxsize=1)
def marginal_losses(network: Network) -> MarginalLosses | None:
    """Return the objective's term for losses; None where they are not dispatched, or cost nothing."""
    case, columns, flows = network.case, columns_of(network.case), flow_map(network)
    load = case.load_mw.clip(0) * network.synchronous
    if not (case.shares_losses and load.any() and (price := _system_price(columns)) > 0):
        return None
    branches, usual = case.branches, columns.values(usual_point(network))
    live = network.synchronous[branches.from_bus] & (network.circuits > 0)
    root = np.sqrt(branches.r_pu.clip(0) * live / np.maximum(network.circuits, 1) / case.base_mva)
    span = (columns.upper - columns.lower) * (np.arange(len(usual)) < columns.slacks.start)
    there = root * flows.flows_mw(columns.by_bus @ usual - columns.demand_mw)
    squares = _of_large_grid if is_large(case) else _of_small_grid
    slope, squared = squares(network, root, load, span, there)
    squared *= np.abs(squared) > 1e-8
    room = np.maximum(columns.upper - usual, usual - columns.lower)
    return MarginalLosses(price, slope, squared, squared @ usual, np.abs(squared) @ room)


def _of_small_grid(
    network: Network, root: Floats, load: Floats, span: Floats, there: Floats
) -> tuple[Floats, Floats]:
    """Return the slope and the largest squares. `root` takes a flow to its losses' root, now `there`."""
    ptdf = flow_map(network).ptdf
    assert isinstance(ptdf, np.ndarray)
    to_loads = (ptdf - (ptdf @ load / load.sum())[:, None]) * network.synchronous
    by_column = root[:, None] * (columns_of(network.case).injects @ to_loads.T).T * (span > 0)
    directions, sizes, _ = np.linalg.svd(by_column * np.sqrt(span), full_matrices=False)
    kept = directions[:, sizes > 1e-4 * sizes.max(initial=0)][:, :MOST_SQUARES]
    return 2 * there @ by_column, kept.T @ by_column


def _of_large_grid(
    network: Network, root: Floats, load: Floats, span: Floats, there: Floats
) -> tuple[Floats, Floats]:
    """Return the same by subspace iteration from a seeded start (Halko et al., 2011)."""
    ptdf, injects, live = flow_map(network).ptdf, columns_of(network.case).injects, network.synchronous

    def forward(columns: Floats) -> Floats:
        by_bus = (injects.T @ columns) * live[:, None]
        return root[:, None] * (ptdf @ (by_bus - np.outer(load / load.sum(), by_bus.sum(axis=0))))

    def back(rows: Floats) -> Floats:
        by_bus = (rows.T * root) @ ptdf
        return (injects @ ((by_bus - (by_bus @ load / load.sum())[:, None]) * live).T).T * (span > 0)

    trial = np.random.default_rng(0).standard_normal((len(span), MOST_SQUARES + OVERSAMPLING)).T
    for _ in range(ITERATIONS):
        trial = back(np.linalg.qr(forward((trial * span).T))[0])
    directions, sizes, _ = np.linalg.svd(trial * np.sqrt(span), full_matrices=False)
    kept = directions[:, sizes > 1e-4 * sizes.max(initial=0)][:, :MOST_SQUARES]
    return 2 * back(there[:, None])[0], kept.T @ trial


def _system_price(columns: Columns) -> float:
    """Return the price of the marginal plant in the merit order."""
    cost, lower, upper = (each[columns.plants] for each in (columns.cost, columns.lower, columns.upper))
    order = np.argsort(cost, kind="stable")
    needed = np.searchsorted((upper - lower)[order].cumsum(), columns.demand_mw.sum() - lower.sum())
    return float(cost[order[min(needed, len(order) - 1)]]) if len(order) else 0
