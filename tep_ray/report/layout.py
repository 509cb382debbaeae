"""Where to draw each bus: at its coordinates, or else where distances on paper follow those in the grid."""

from collections.abc import Iterable, Sequence

import numpy as np
from scipy.sparse import coo_array, eye_array
from scipy.sparse.csgraph import laplacian, shortest_path
from scipy.sparse.linalg import splu
from scipy.spatial.distance import cdist

from tep_ray.scenario.rows import Bus, Corridor
from tep_ray.values import Bools, Floats

PIVOTS = 50
MOST_REFINED_BUSES = 2000  # refinement takes memory and time that grow with the square of this
REFINEMENT_WORK = 1.5e8  # in pairs of buses, over all rounds
MOST_ROUNDS = 400
TO_THE_CENTRE = 1e-6  # places an island in which no bus has coordinates
ASIDE = 0.02  # of the map's longer side


def bus_positions(buses: Sequence[Bus], corridors: Iterable[Corridor]) -> Floats:
    """[bus, (east, north)] from 0, scaled alike so that the longer side is 1."""
    given = np.array([(bus.x, bus.y) for bus in buses], float)
    if not (placed := ~np.isnan(given).any(axis=1)).all() or not np.ptp(given, axis=0).any():
        at = {bus.bus: i for i, bus in enumerate(buses)}
        ends = np.array([(at[a], at[b]) for a, b in sorted(corridors)], int).reshape(-1, 2)
        graph = coo_array((np.ones(len(ends)), ends.T), shape=(len(buses), len(buses)))
        usable = placed.any() and np.ptp(given[placed], axis=0).any()
        given = _between(given, placed, graph) if usable else _tidy(graph)
    given = given - given.min(axis=0)
    return given / (given.max() or 1)


def _between(given: Floats, placed: Bools, graph: coo_array) -> Floats:
    """A bus without coordinates lies at the mean of its neighbours, and a little aside so that it shows."""
    missing, centre = np.flatnonzero(~placed), given[placed].mean(axis=0)
    rows = laplacian((graph + graph.T).tocsr()).tocsr()[missing]
    among = rows[:, missing] + TO_THE_CENTRE * eye_array(len(missing))
    pull = TO_THE_CENTRE * centre - rows[:, np.flatnonzero(placed)] @ given[placed]
    angle = np.random.default_rng(0).uniform(0, 2 * np.pi, len(missing))
    aside = ASIDE * np.ptp(given[placed], axis=0).max() * np.column_stack([np.cos(angle), np.sin(angle)])
    points = given.copy()
    points[missing] = splu(among.tocsc()).solve(pull) + aside
    return points


def _tidy(graph: coo_array) -> Floats:
    """Pivot scaling (Brandes and Pich), refined by stress majorisation, then laid on its long side."""
    count = graph.shape[0]
    pivots = np.unique(np.linspace(0, count - 1, PIVOTS).astype(int))
    squared = _hops(graph, pivots).T ** 2
    centred = squared - squared.mean(axis=0) - squared.mean(axis=1, keepdims=True) + squared.mean()
    axes, sizes, _ = np.linalg.svd(centred, full_matrices=False)
    points = np.random.default_rng(0).normal(0, 1e-3, (count, 2))  # parts buses with the same neighbours
    points[:, : len(sizes)] += (axes * np.sqrt(sizes))[:, :2]
    if 1 < count <= MOST_REFINED_BUSES:
        points = _refined(points, _hops(graph, np.arange(count)))
    points = points - points.mean(axis=0)
    return points @ np.linalg.eigh(points.T @ points)[1][:, ::-1]


def _hops(graph: coo_array, sources: np.ndarray) -> Floats:
    hops = shortest_path(graph.tocsr(), directed=False, unweighted=True, indices=sources)
    reached = np.isfinite(hops)
    return np.where(reached, hops, hops[reached].max() / 2 + 1)


def _refined(points: Floats, hops: Floats) -> Floats:
    weight = np.divide(1, hops**2, out=np.zeros_like(hops), where=hops > 0)
    solve = np.linalg.inv(np.diag(weight.sum(axis=1)) - weight + 1 / len(points))
    wanted = weight * hops
    for _ in range(min(MOST_ROUNDS, int(REFINEMENT_WORK / hops.size))):
        pull = wanted / np.maximum(cdist(points, points), 1e-9)
        points = solve @ (pull.sum(axis=1, keepdims=True) * points - pull @ points)
    return points
