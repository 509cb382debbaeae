"""The feasible iterates of a search: a polyline from its secure start, along which it backtracks."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tep_ray.transfer.cuts.line_search import Crossing, along
from tep_ray.transfer.cuts.master import MasterProblem
from tep_ray.transfer.cuts.separation import CLOSE
from tep_ray.transfer.limit import Limit
from tep_ray.values import Floats

FOLLOW = 0.4  # of the way to the boundary, by which the next iterate follows each round
DEPTHS = np.array([32, 16, 9, 5, 3, 2, 1, 0])  # in margins: of a path's samples, inside the cuts


@dataclass
class Iterates:
    """`feasible` lie well inside the secure set, and are empty until a dispatch has failed."""

    master: MasterProblem
    feasible: list[Floats] = field(default_factory=list)
    approach: list[Floats] = field(default_factory=list)  # the corners from there to the incumbent

    @property
    def path(self) -> list[Floats]:
        return [*self.feasible, *self.approach, self.master.incumbent]

    def restart(self, feasible: Sequence[Floats], incumbent: Floats) -> None:
        self.feasible, self.approach = list(feasible), []
        self.master.move_to(incumbent)

    def path_to(self, target: Floats, active: Sequence[Limit]) -> tuple[list[Floats], Floats]:
        """Return a path that meets the active cuts from inside, and the places to sample on it."""
        master, deepest_mw = self.master, DEPTHS[0] * self.master.margin_mw
        if not active:
            return [*self.feasible, target], np.array([float(len(self.feasible))])
        inner = master.dispatcher.point_of(master.solve(deepest_mw, master.radius_mw + deepest_mw))
        path = [*self.feasible, target] if inner is None else [*self.feasible, inner, target]
        rise_mw = max(min(float(k.weights @ (target - path[-2])) for k in active), CLOSE * master.margin_mw)
        return path, np.unique(len(path) - 1 - (DEPTHS * master.margin_mw / rise_mw).clip(None, 1))

    def place_before(self, path: list[Floats], crossing: Crossing, cut: Limit, margins: int = 1) -> float:
        """Return the place before a crossing that keeps so many margins from its cut."""
        corner, margin_mw = (
            min(max(int(np.ceil(crossing.place)) - 1, 0), len(path) - 2),
            self.master.margin_mw,
        )
        rise_mw = max(float(cut.weights @ (path[corner + 1] - path[corner])), margin_mw)
        return max(crossing.place - margins * margin_mw / rise_mw, corner)

    def step_to(self, path: list[Floats], place: float, forced: bool = False) -> None:
        """Take a place on the path as the incumbent if it is cheaper, and add an iterate on the way there."""
        master, [point] = self.master, along(path, np.array([place]))
        if accepted := forced or master.cost_of(point) < master.upper_bound:
            self.approach = path[len(self.feasible) : int(np.ceil(place))]
        self.feasible.append(self.feasible[-1] + FOLLOW * (point - self.feasible[-1]))
        master.move_to(point if accepted else master.incumbent)

    def drop_beyond(self, crossing: Crossing) -> None:
        """Give up the iterates that have turned out insecure."""
        if crossing.place < len(self.feasible) - 1:
            self.feasible, self.approach = self.feasible[: int(crossing.place) + 1], []
            self.master.incumbent = self.feasible[-1]
