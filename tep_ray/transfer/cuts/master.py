"""The master problem: the dispatch's linear program under the cuts so far, in a trust region.

min c'P    subject to    w_k'P <= b_k for each cut k,    |P - incumbent| <= radius
"""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property

import numpy as np

from tep_ray.dispatch.opf import Dispatcher
from tep_ray.dispatch.program import Solution
from tep_ray.grid.sharing import usual_point
from tep_ray.security.judge import SETTLED_MW, Judge
from tep_ray.transfer.cuts.line_search import Oracle, precision_mw
from tep_ray.transfer.limit import Limit
from tep_ray.values import Floats

GAP = 0.01  # of what security costs: a smaller gain is not sought
STALLED = 0.1  # of the cost
BEHIND = 3  # margins, by which the incumbent stays behind the cuts


class MasterProblem:
    """A cut lies on the security boundary itself. A dispatch keeps `margin_mw` from it."""

    def __init__(self, judge: Judge, dispatcher: Dispatcher) -> None:
        self.judge, self.dispatcher = judge, dispatcher
        self.relaxation = dispatcher.cheapest()  # the optimum without cuts
        self.margin_mw = precision_mw(judge.network.case, self.relaxation.cost_per_h)
        self.oracle = Oracle(judge, self.margin_mw)
        self.cuts: list[Limit] = []
        self.incumbent = dispatcher.tidy_point(self.relaxation)
        self.radius_mw = np.inf

    @property
    def has_start(self) -> bool:
        return self.judge.network.case.source_mw is not None

    @cached_property
    def start(self) -> Floats:
        """The scenario's own dispatch, or else an even one, within the ratings. It is likely secure."""
        network = self.judge.network
        point = usual_point(network)
        if network.case.shares_losses and network.case.source_mw is not None:
            own = network.case.source_mw.clip(*network.case.point_range)  # which has its losses in it already
            point = (
                point if self.judge.power_flows(own[None])[0] is None else self.judge.settled(own[None])[0]
            )
        return self.within_ratings(point)

    def within_ratings(self, point: Floats) -> Floats:
        """Return the nearest dispatch that keeps the DC model, with its own losses."""
        with self._without_standing_limits():
            return self.projected(point)

    def solve(self, depth_mw: float = 0, radius_mw: float | None = None) -> Solution:
        """Solve it with the cuts drawn in by `depth_mw`, in the trust region unless a radius is given."""
        return self.solve_under(self.cuts, self.radius_mw if radius_mw is None else radius_mw, depth_mw)

    def solve_under(self, cuts: Sequence[Limit], radius_mw: float = np.inf, depth_mw: float = 0) -> Solution:
        within = (self.incumbent - radius_mw, self.incumbent + radius_mw) if radius_mw < np.inf else None
        case = self.judge.network.case
        return self.dispatcher.cheapest([cut.constraint(case, depth_mw) for cut in cuts], within)

    def cost_of(self, point: Floats) -> float:
        columns = self.dispatcher.columns
        return columns.cost_per_h(columns.values(self.judge.settled(point[None])[0]))

    @property
    def upper_bound(self) -> float:
        return self.cost_of(self.incumbent)

    @property
    def least_gain(self) -> float:
        return self.least_gain_at(self.upper_bound)

    def least_gain_at(self, cost_per_h: float) -> float:
        """Return the least saving that is sought. No round can win the margin and the bracket of a cut."""
        spread = max(self.dispatcher.columns.price_spread, 1e-9)
        return max(GAP * (cost_per_h - self.relaxation.cost_per_h), BEHIND * self.margin_mw * spread)

    def has_stalled(self) -> bool:
        """Return whether the incumbent costs far more than the limits so far allow."""
        gap_per_h = self.upper_bound - self.solve(0, np.inf).cost_per_h
        return gap_per_h > max(STALLED * abs(self.upper_bound), self.least_gain)

    def active(self, point: Floats, within_mw: float = 1e-3) -> list[Limit]:
        return [cut for cut in self.cuts if cut.excess_mw(point) >= -within_mw]

    def move_to(self, point: Floats) -> None:
        """Make it the incumbent, and relax any cut that excludes it: the secure set need not be convex."""
        self.incumbent = point
        self.cuts = [
            replace(cut, bound_mw=max(cut.bound_mw, float(cut.weights @ point))) for cut in self.cuts
        ]

    def projected(self, point: Floats) -> Floats:
        """Return the nearest dispatch within the ratings and standing limits, or else the incumbent."""
        nearest = self.dispatcher.point_of(self.dispatcher.nearest(point))
        return self.incumbent if nearest is None else nearest

    def projected_on_cuts(self) -> Floats:
        """Return the dispatch nearest to the incumbent that also keeps the margin from every cut."""
        limits = [cut.constraint(self.judge.network.case, self.margin_mw) for cut in self.cuts]
        nearest = self.dispatcher.point_of(self.dispatcher.nearest(self.incumbent, limits))
        return self.projected(self.incumbent) if nearest is None else nearest

    def settle_losses(self) -> None:
        """Give the incumbent its own losses. Sharing them out can take a flow a little past its rating."""
        [settled] = self.judge.settled(self.incumbent[None])
        if not np.array_equal(settled, self.incumbent):
            # The steady state is checked afterwards. Its limits could lead back to what has just failed.
            with self._without_standing_limits():
                nearest = self.dispatcher.tidy_point(self.dispatcher.nearest(settled))
            self.incumbent = nearest if np.abs(nearest - settled).sum() > SETTLED_MW else settled

    @contextmanager
    def _without_standing_limits(self) -> Iterator[None]:
        standing, self.dispatcher.standing = self.dispatcher.standing, []
        yield
        self.dispatcher.standing = standing
