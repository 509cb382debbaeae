"""The projects that matter to adequacy, in one state of the MILP. Each has a binary y.

What a project does is read from the case with and without it, so no kind is known here.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from tep_ray.dispatch.columns import columns_of
from tep_ray.grid.case import Case
from tep_ray.planning.conventional.linear_model import LinearModel
from tep_ray.values import Floats, Ints


class ProjectTerms:
    """`widest` has every link and rating that the open projects allow, and no capacitor of theirs."""

    def __init__(self, model: LinearModel, template: Case, committed: Ints, switches: dict[int, int]) -> None:
        def case_with(*projects: int) -> Case:
            return template.network(committed + np.isin(np.arange(len(committed)), projects)).case

        self._model, self._least = model, case_with()
        self._alone = {switch: case_with(k) for k, switch in switches.items()}
        self.widest = self._least
        if switches:
            everything = case_with(*switches)
            branches = replace(everything.branches, x_pu=self._least.branches.x_pu)
            self.widest = replace(everything, branches=branches, armed=self._least.armed)

    @property
    def angle_limits_mw(self) -> Floats:
        """A capacitor widens those of its corridor, which are then left to the dispatch to check."""
        compensated = np.zeros(len(self._least.branches.x_pu), bool)
        for case in self._alone.values():
            compensated |= case.branches.x_pu != self._least.branches.x_pu
        return np.where(compensated, [[-np.inf], [np.inf]], self._least.angle_limits_mw)

    def dispatch(self, lower: Floats, upper: Floats) -> Ints:
        """Add the dispatch's columns, of which a new link's or battery's keep `y lower <= P <= y upper`."""
        before = columns_of(self._least).upper[: len(upper)]
        new = {
            y: np.flatnonzero(columns_of(case).upper[: len(upper)] != before)
            for y, case in self._alone.items()
        }
        is_new = before != columns_of(self.widest).upper[: len(upper)]
        dispatch = self._model.columns(np.where(is_new, lower.clip(None, 0), lower), upper)
        for switch, own in new.items():
            self._model.rows(-np.inf, 0, (dispatch[own], 1), (np.full(len(own), switch), -upper[own]))
            self._model.rows(0, np.inf, (dispatch[own], 1), (np.full(len(own), switch), -lower[own]))
        return dispatch

    def keep_ratings(
        self, flow: Ints, row: Ints, count: Ints | int, ratings_mw: Callable[[Case], Floats]
    ) -> None:
        """Require for each possible rating `|flow| <= it + the sum of y (higher rating - it)`."""

        def rating_pu(case: Case) -> Floats:
            return ratings_mw(case)[row] / case.base_mva

        least, count = rating_pu(self._least), np.broadcast_to(count, row.shape)
        for k in np.flatnonzero(least < rating_pu(self.widest)):
            ratings = {y: rating_pu(case)[k] for y, case in self._alone.items()}
            for rating in sorted({least[k], *ratings.values()})[:-1]:
                more = [
                    (np.array([y]), -count[k] * (own - rating)) for y, own in ratings.items() if own > rating
                ]
                for sign in (1, -1):
                    self._model.rows(-np.inf, count[k] * rating, (flow[[k]], sign), *more)

    def compensation(self, flow: Ints, row: Ints, most_pu: Floats) -> list[tuple[Ints, Floats]]:
        """Return terms of Kirchhoff's voltage law, `(1 - share y) flow = b angle`, adding `y flow`."""
        terms, model = [], self._model
        for switch, case in self._alone.items():
            share = 1 - (case.branches.x_pu / self._least.branches.x_pu)[row]
            if len(own := np.flatnonzero(share)):
                product, most, y = flow.copy(), most_pu[own], np.full(len(own), switch)
                product[own] = model.columns(-most, most)
                for sign in (1, -1):
                    model.rows(-np.inf, 0, (product[own], sign), (y, -most))
                    model.rows(-np.inf, most, (product[own], sign), (flow[own], -sign), (y, most))
                terms.append((product, -share))
        return terms
