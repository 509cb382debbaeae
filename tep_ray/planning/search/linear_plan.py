"""A plan's linearised years as one program, which picks the changes z that pay together.

    min  weight investment(z) + sum of the hours' linear dispatches    subject to (29), (30), the budget,
    and at most so many changes in any year

So changes that ease the same limit do not count twice, and those that pay only in series are found. The
binaries are settled by diving from the best open node, on the warm linear program. HiGHS's own MIP solver
would take longer to start than a generation can afford.
"""

from collections.abc import Sequence
from operator import attrgetter
from typing import NamedTuple

import numpy as np
from highspy import HighsModelStatus
from scipy.sparse import block_diag, csr_array, eye_array, hstack, kron, vstack

from tep_ray.dispatch.solver import add_rows, new_solver, run, set_upper_sides
from tep_ray.planning.plan import Plan, newly_built
from tep_ray.planning.space import PlanSpace
from tep_ray.planning.values import LESS, MORE, SECOND
from tep_ray.planning.values.linear_dispatch import LinearDispatch
from tep_ray.values import Bools, Floats, Ints

STEPS = np.array([1, 1, -1])  # of each change
WHOLE = 1e-6
PENALTY = 5  # for each MW beyond a limit, at least: times what the dearest candidate costs in that year
CAUTION = 1.2  # on what a removal takes from a limit
IDLE_COST = 1e-6  # of a change, so that none is made for nothing
SPARE_SOLVES = 80  # beyond the first dive


class _Node(NamedTuple):
    objective: float
    values: Floats  # of the changes
    lower: Floats
    upper: Floats

    @property
    def fractional(self) -> Ints:
        return np.flatnonzero(np.abs(self.values - self.values.round()) > WHOLE)


class LinearPlan:
    """`years` has each year's linear dispatches, with what turns their cost per hour into money."""

    def __init__(
        self,
        space: PlanSpace,
        plan: Plan,
        holding: Floats,
        years: Sequence[Sequence[tuple[float, LinearDispatch]]],
        savings: Floats,
    ) -> None:
        self._plan, self.savings = plan, savings
        self._holding = holding[:, None] * STEPS[:, None]
        self._scale = float(np.abs(holding).mean()) or 1
        room, own = space.most - plan, plan - space.committed
        self._allowed = np.stack([room > 0, room > 1, own > 0], axis=1)
        blocks = [
            [_block(weight, model, PENALTY * held.max()) for weight, model in year]
            for year, held in zip(years, holding, strict=True)
        ]
        matrices, _, bounds, columns = (
            [block[part] for year in blocks for block in year] for part in range(4)
        )
        by_change = block_diag([vstack([block[1] for block in year]) for year in blocks], "csr")
        useful = np.asarray((by_change > 0).sum(axis=0)).reshape(-1, plan.shape[1]).sum(axis=0) > 0
        useful[space.needs[:, 1]] = True
        self._allowed[:, :LESS] &= useful
        self._kept = np.flatnonzero(self._allowed)
        cost, lower, upper = np.hstack(columns)
        none = np.zeros(len(self._kept))
        self._highs = new_solver(
            np.append(none, cost / self._scale),
            np.append(none, lower),
            np.append(none + 1, upper),
            presolve="off",
        )
        self._add(hstack([-by_change[:, self._kept], block_diag(matrices)], "csr"), np.concatenate(bounds))
        self._keep_rules(space, own)
        self._trust = self._highs.getNumRow() + np.arange(len(plan), dtype=np.int32)
        self._add(
            kron(eye_array(len(plan)), np.ones((1, 3 * plan.shape[1])), "csr")[:, self._kept],
            np.zeros(len(plan)),
        )

    def best(self, weight: float, most: int, changes: Bools | bool = True) -> Plan:
        """Return the plan with the best of these `changes`, as far as a short branch and bound finds them."""
        count, net = len(self._kept), self.savings - weight * self._holding
        cost = (weight * self._holding).ravel()[self._kept] / self._scale + IDLE_COST
        self._highs.changeColsCost(count, np.arange(count, dtype=np.int32), cost)
        set_upper_sides(self._highs, self._trust, np.full(len(self._trust), most))
        merit = np.broadcast_to(net.sum(axis=0), net.shape).ravel()[self._kept]
        upper = (self._allowed & changes).ravel()[self._kept].astype(float)
        best, solves = self._solved(np.zeros(count), np.zeros(count)), 0
        waiting, budget = [self._solved(np.zeros(count), upper)], 4 * most * len(self._plan) + SPARE_SOLVES
        while waiting and solves < budget:
            node = waiting.pop(min(range(len(waiting)), key=lambda k: waiting[k].objective))
            while node.objective < best.objective - IDLE_COST and len(node.fractional) and solves < budget:
                # Of a candidate's years the last comes first, since whether to build it is settled there.
                open_ = node.fractional
                k = open_[np.lexsort((open_, node.values[open_].round(6), merit[open_]))[-1]]
                node, other = sorted(
                    (self._fixed(node, k, side) for side in (0, 1)), key=attrgetter("objective")
                )
                waiting, solves = [*waiting, other], solves + 2
            if len(node.fractional) and node.objective < best.objective:
                node = self._solved(*[node.values.round()] * 2)
            best = min(best, node, key=attrgetter("objective"))
            budget = min(budget, solves + SPARE_SOLVES)
        made = np.zeros(self._allowed.size, np.int64)
        made[self._kept] = best.values.round()
        return self._plan + np.einsum("tck,c->tk", made.reshape(self._allowed.shape), STEPS)

    def _fixed(self, node: _Node, column: int, value: float) -> _Node:
        lower, upper = node.lower.copy(), node.upper.copy()
        lower[column] = upper[column] = value
        return self._solved(lower, upper)

    def _solved(self, lower: Floats, upper: Floats) -> _Node:
        highs, count = self._highs, len(lower)
        highs.changeColsBounds(count, np.arange(count, dtype=np.int32), lower, upper)
        if run(highs) != HighsModelStatus.kOptimal:
            return _Node(np.inf, lower, lower, upper)
        return _Node(
            round(highs.getObjectiveValue(), 7), np.array(highs.getSolution().col_value[:count]), lower, upper
        )

    def _keep_rules(self, space: PlanSpace, own: Plan) -> None:
        years, width = own.shape
        each, alone = eye_array(years, format="csr"), eye_array(width, format="csr")
        more, second, less = (
            kron(each, kron(np.eye(3)[[change]], alone), "csr") for change in (MORE, SECOND, LESS)
        )
        built = more + second - less
        new = (built - kron(eye_array(years, k=-1), alone) @ built).tocsr()
        limited = np.flatnonzero(np.isfinite(space.budget))
        spent = kron(each[limited], space.cost[None]) @ new if len(limited) else new[:0]
        rules = [
            (second - more, np.zeros(own.size)),
            (more + less, np.ones(own.size)),
            (-new, newly_built(own).ravel()),
            (spent, (space.budget - newly_built(own) @ space.cost)[limited]),
        ]
        for pairs, sign in ((space.needs, -1), (space.excludes, 1)):
            a, b = (np.add.outer(np.arange(years) * width, pairs[:, end]).ravel() for end in (0, 1))
            stands, is_last = (self._plan > 0).ravel(), (self._plan == 1).ravel()
            first, other = (
                more[k].multiply(~stands[k, None]) - less[k].multiply(is_last[k, None]) for k in (a, b)
            )
            rules.append((first + sign * other, (sign > 0) * 1.0 - stands[a] - sign * stands[b]))
        matrix = vstack([rule[0] for rule in rules], "csr")[:, self._kept]
        matrix.eliminate_zeros()
        used = np.diff(matrix.indptr) > 0
        self._add(matrix[used], np.concatenate([rule[1] for rule in rules])[used])

    def _add(self, matrix: csr_array, bound: Floats) -> None:
        add_rows(self._highs, matrix, np.full(len(bound), -np.inf), bound.astype(float))


def _block(
    weight: float, model: LinearDispatch, least_penalty: float
) -> tuple[csr_array, csr_array, Floats, Floats]:
    """Return an hour's rows, their terms for the changes, their bounds, and its columns with the slacks."""
    columns, rows, bound_mw, eased_mw = (
        each.array for each in (model.columns, model.rows, model.bound_mw, model.eased_mw)
    )
    count = len(bound_mw)
    # A change need not move a limit further than any dispatch can reach, and the program is tighter so.
    reach_mw = np.maximum(rows * columns[1], rows * columns[2]).sum(axis=1) - bound_mw
    eased_mw = np.minimum(eased_mw, reach_mw.clip(1)[:, None, None])
    eased_mw[2:, LESS] *= np.where(eased_mw[2:, LESS] < 0, CAUTION, 1)
    slacks = np.outer([max(weight * model.penalty, least_penalty), 0, 1], np.ones(count))
    slacks[2] = np.inf
    return (
        hstack([csr_array(rows), -eye_array(count)], "csr"),
        csr_array(eased_mw.reshape(count, -1)),
        bound_mw,
        np.hstack([columns * [[weight], [1], [1]], slacks]),
    )
