"""A nomogram: the plane of two plants, links or groups through a dispatch, simulated point by point."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics.engines import uses_stock_andes
from tep_ray.evidence.records import Axis, Nomogram, Segment
from tep_ray.evidence.replay import TaskMapper
from tep_ray.evidence.reported import ReportedStage, reported_stages
from tep_ray.grid.case import Network
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.sharing import connected_plants, moved, surplus_mw
from tep_ray.planning.results import PlanResult
from tep_ray.security.judge import Judge
from tep_ray.transfer.cuts.groups import singly
from tep_ray.transfer.limit import Cut
from tep_ray.values import Bools, Floats

POINTS_PER_AXIS = 9
BISECTIONS = 5
LEAST_REACH = 0.2  # of an axis's whole range, on each side of the dispatch
MOST_CUTS = 4
UNBALANCED_MW = 0.01


def nomogram_of(horizon: Horizon, plan: PlanResult, map_tasks: TaskMapper) -> Nomogram | None:
    """Of the stage whose cuts cost most a year. Stock ANDES would take hours over it, and gives none."""
    stages = [stage for stage in reported_stages(horizon, plan) if _cuts(stage)]
    if not stages or uses_stock_andes(stages[0].network.case):
        return None
    dearest = max(stages, key=lambda stage: sum(cut.cost_per_year or 0 for cut in _cuts(stage)))
    return map_tasks(stage_nomogram, [dearest])[0]


def stage_nomogram(stage: ReportedStage) -> Nomogram | None:
    """None unless, beside the two on the axes, a third plant can keep the balance."""
    network, cuts, dispatch = stage.network, _cuts(stage)[:MOST_CUTS], stage.snapshot.dispatch.point
    weights = np.array([[cut.weights.get(name, 0) for name in network.case.point_names] for cut in cuts])
    base = optimal_dispatch(network).point
    if (axes := _axes(network, weights, dispatch - base)) is None:
        return None
    plane = _Plane(network, dispatch, axes, weights)
    tests = [each for each in stage.contingencies if each.name in {cut.contingency for cut in cuts}]
    judge = Judge(network)

    def secure(places: Floats) -> Bools:
        points, holds = plane.points(places), np.ones(len(places), bool)
        for test in (None, *tests):
            if holds.any():
                holds[holds] = [outcome.secure for outcome in judge.outcomes(points[holds], test)]
        return holds

    def inside(k: int) -> Callable[[Floats], Bools]:
        return lambda places: judge.settled(plane.points(places)) @ weights[k] <= cuts[k].bound_mw

    grid = plane.grid(base)
    possible = plane.balanced(grid.reshape(-1, 2)).reshape(grid.shape[:2])
    holds, boundary = _contour(grid, possible, secure)
    names = np.array(network.case.point_names)
    x, y = (
        Axis(names=names[each].tolist(), dispatch_mw=round(each @ dispatch, 1), base_mw=round(each @ base, 1))
        for each in axes
    )
    return Nomogram(
        year=stage.year.year,
        snapshot=stage.snapshot.name,
        contingencies=[test.name for test in tests],
        x=x,
        y=y,
        secure=grid[possible & holds].round(1).tolist(),
        insecure=grid[possible & ~holds].round(1).tolist(),
        boundary=boundary,
        cuts=[_contour(grid, possible, inside(k))[1] for k in range(len(cuts))],
    )


def _cuts(stage: ReportedStage) -> Sequence[Cut]:
    """Not those of ratings and of voltages after outages, for which the plane's points are not tested."""
    cuts = (stage.snapshot.limit and stage.snapshot.limit.cuts) or ()
    return [cut for cut in cuts if cut.cause not in ("overload", "outage_voltage")]


def _axes(network: Network, weights: Floats, change_mw: Floats) -> Bools | None:
    """[axis, plant or link]: the terms of the dearest cut that security moves most, by their weight."""
    lower, upper = network.case.point_range
    movable, plants = singly(network).any(axis=0), connected_plants(network)
    terms: dict[tuple[float, int], list[int]] = defaultdict(list)
    for k in np.flatnonzero(movable).tolist():
        terms[weights[0, k], -1 if plants[k] and weights[0, k] else k].append(k)
    groups = np.array([np.isin(np.arange(len(lower)), members) for members in terms.values()])
    effect = np.abs(weights).max(axis=0) + 1e-3
    score = np.abs(groups @ (effect * change_mw)) + LEAST_REACH * groups @ (effect * (upper - lower))
    axes = groups[np.argsort(-score.round(3), kind="stable")[:2]]
    return axes if len(axes) == 2 and (movable & plants & ~axes.any(axis=0)).any() else None


class _Plane:
    """The other plants keep the balance: first those that no cut names, then all."""

    def __init__(self, network: Network, dispatch: Floats, axes: Bools, weights: Floats) -> None:
        self._network, self._dispatch, self._axes = network, dispatch, axes
        others = connected_plants(network) & ~axes.any(axis=0)
        self._balancing = others & ~weights.any(axis=0), others

    def grid(self, base: Floats) -> Floats:
        """[column, row, (x, y)], which takes in the dispatch without cuts."""
        centre, (lower, upper) = self._axes @ self._dispatch, self._network.case.point_range
        least, most = self._axes @ lower, self._axes @ upper
        reach = np.maximum(1.5 * np.abs(self._axes @ base - centre), LEAST_REACH * (most - least))
        ticks = np.linspace(
            np.maximum(centre - reach, least), np.minimum(centre + reach, most), POINTS_PER_AXIS
        )
        return np.stack(np.meshgrid(*ticks.T, indexing="ij"), axis=-1)

    def points(self, places: Floats) -> Floats:
        return np.array([self._point(place) for place in places])

    def balanced(self, places: Floats) -> Bools:
        return np.array([abs(self._missing_mw(point)) < UNBALANCED_MW for point in self.points(places)])

    def _point(self, place: Floats) -> Floats:
        point = self._dispatch
        for members, mw in zip(self._axes, place, strict=True):
            point = moved(self._network, point, members, mw - members @ point)
        for members in self._balancing:
            point = moved(self._network, point, members, self._missing_mw(point))
        return point

    def _missing_mw(self, point: Floats) -> float:
        return surplus_mw(self._network, self._dispatch) - surplus_mw(self._network, point)


def _contour(grid: Floats, possible: Bools, test: Callable[[Floats], Bools]) -> tuple[Bools, list[Segment]]:
    """The test at each point, and where it changes: marching squares, with each edge bisected."""
    passes = np.zeros_like(possible)
    passes[possible] = test(grid[possible])
    cells = [
        [
            (a, b) if passes[a] else (b, a)
            for a, b in zip(corners, (*corners[1:], corners[0]), strict=True)
            if possible[a] and possible[b] and passes[a] != passes[b]
        ]
        for i, j in product(range(len(grid) - 1), repeat=2)
        for corners in [((i, j), (i + 1, j), (i + 1, j + 1), (i, j + 1))]
    ]
    if not (edges := list(dict.fromkeys(edge for cell in cells for edge in cell))):
        return passes, []
    inner, outer = (np.array([grid[edge[end]] for edge in edges]) for end in (0, 1))
    for _ in range(BISECTIONS):
        middle = (inner + outer) / 2
        passed = test(middle)[:, None]
        inner, outer = np.where(passed, middle, inner), np.where(passed, outer, middle)
    place = dict(zip(edges, map(tuple, ((inner + outer) / 2).round(1).tolist()), strict=True))
    return passes, [
        (place[a], place[b]) for cell in cells for a, b in zip(cell[::2], cell[1::2], strict=False)
    ]
