"""An hour's limits round its dispatch, with how far each change of the network would move each.

| Limit | Its sensitivity to a candidate |
|---|---|
| a rating, an island's balance, the losses | `ratings`: the DC model's formula |
| the AC steady state, a stability cut, a TTC | `transfer.gauges`: a power flow or a run with it built |
| what an infeasible hour fails | the same, at its least bad dispatch |
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from tep_ray.dispatch import constraints
from tep_ray.dispatch.columns import columns_of
from tep_ray.dispatch.limits import Constraint, fixed_limits, step_limits, transfer_limit
from tep_ray.dispatch.opf import Dispatcher, falls_short, secure_solutions
from tep_ray.dispatch.outages import INTACT, FlowLimits, states_of
from tep_ray.dispatch.program import Solution
from tep_ray.dispatch.result import Dispatch
from tep_ray.grid.case import Network
from tep_ray.planning.values import LESS, MORE, SECOND
from tep_ray.planning.values.linear_dispatch import LinearDispatch
from tep_ray.planning.values.packed import Packed
from tep_ray.planning.values.ratings import Candidates
from tep_ray.security.judge import Judge
from tep_ray.transfer.cuts.line_search import precision_mw
from tep_ray.transfer.gauges import calibrated, inside, shifts_mw
from tep_ray.transfer.limit import Failure, Limit, TransferLimit, usable_mw
from tep_ray.transfer.relief import relief_of
from tep_ray.values import Floats

NEARLY_FULL = 0.7  # of a rating
STATES_OF_A_ROW, MOST_RATINGS = 4, 240
MOST_SIMULATED, MOST_SOLVED = 8, 23  # contingencies that are read with each candidate, the dearest first
NEAR = 12  # margins, within which a cut with no price is kept
BELOW_TTC = 0.05  # of it
SECOND_SHARE = 0.5  # of what the first circuit does for a limit that is measured
FAILURE_MW = 100  # what a failure weighs, against an overload
NEGLIGIBLE_MW = 1e-3


class Neighbour(NamedTuple):
    change: int
    candidate: int
    network: Network


class _Rows(NamedTuple):
    by_column: Floats
    room_mw: Floats  # at the dispatch
    eased_mw: Floats


class Linearisation:
    """`neighbours` are the networks that one change makes of this one, for all that may be changed."""

    def __init__(
        self, hour: int, network: Network, added: Sequence[int], neighbours: Sequence[Neighbour]
    ) -> None:
        self._hour, self._network, self._neighbours = hour, network, neighbours
        self._case, self._columns = network.case, columns_of(network.case)
        self._circuits, self._shape = Candidates(network, added), (3, len(added))
        self._projects = [each for each in neighbours if each.network.case is not network.case]
        self._lower, self._upper = self._columns.lower.copy(), self._columns.upper.copy()

    def of_dc_model(self) -> list[LinearDispatch]:
        """Linearise the DC model alone: once, or in corrective mode also after each outage that fails."""
        states, models = states_of(self._network), []
        for outage, solution in secure_solutions(self._network).items():
            studied = np.flatnonzero(states.outage == outage)
            if self._case.method.n_minus_1 != "corrective":
                studied = states.every
            rows = list(self._dc_rows(solution, studied))
            models.append(self._model(solution, rows, priced=outage == INTACT))
        return models

    def of_limits(self, dispatch: Dispatch, limit: TransferLimit, kept: Sequence[Limit]) -> LinearDispatch:
        """Linearise round a dispatch that keeps these limits, and any TTC; or else round what fails."""
        case, dispatcher, judge = self._case, Dispatcher(self._network), Judge(self._network)
        limits = [each.constraint(case) for each in kept]
        if has_ttc := limit.cuts is None and limit.secure and limit.limited_by not in ("thermal", "capacity"):
            limits.append(transfer_limit(case, usable_mw(case, limit)))
        optimum = dispatcher.cheapest(limits)
        values = optimum.values if dispatch.violation_mw else self._columns.values(dispatch.point)
        injection_mw = self._columns.by_bus @ values - self._columns.demand_mw - optimum.losses_mw
        here = replace(optimum, values=values, injection_mw=injection_mw)
        corrective = case.method.n_minus_1 == "corrective"
        rows = list(self._dc_rows(here, dispatcher.states.every[: 1 if corrective else None]))
        margin_mw = precision_mw(case, optimum.cost_per_h)
        if limit.fails:
            rows.append(self._of_failure(judge, limit))
        if kept:
            prices = optimum.limit_prices[: len(kept)] * (not falls_short(self._network, optimum))
            chosen = _worth_measuring(kept, prices, dispatch.point, margin_mw)
            walls = [k for k in np.flatnonzero(prices > 0).tolist() if k not in chosen]
            eased_mw = self._measured(judge, dispatch.point, [kept[k] for k in chosen], margin_mw)
            rows.append(self._linear([limits[k] for k in chosen], here, eased_mw))
            rows.append(self._linear([limits[k] for k in walls], here))
        if has_ttc:
            rows.append(self._linear(limits[-1:], here, self._of_ttc(judge, limit)))
        return self._model(here, rows)

    def _dc_rows(self, here: Solution, studied: np.ndarray) -> Iterator[_Rows]:
        yield from self._of_balance(here)
        yield self._linear([*fixed_limits(self._case), *step_limits(self._case)], here)
        yield from self._of_links(here)
        states = states_of(self._network)
        near = states.nearly_broken(here.injection_mw, studied, NEARLY_FULL, STATES_OF_A_ROW)
        limits = FlowLimits.joined([here.binding, *([near] if near else [])])
        first = np.unique(
            np.column_stack([limits.row, limits.outage, limits.side]), axis=0, return_index=True
        )[1]
        limits = limits.only(np.isin(np.arange(len(limits.row)), np.sort(first)[:MOST_RATINGS]))
        room_mw = limits.bound_mw - limits.by_bus @ here.injection_mw
        eased_mw = self._circuits.eased_mw(limits, here.injection_mw)
        for change, k, other in self._projects:
            if other.case.branches is not self._case.branches:
                eased_mw[:, change, k] = states_of(other).room_mw(limits, here.injection_mw) - room_mw
        by_column = constraints.branch_ratings(self._case, limits).by_column
        # Shedding is left out of the model, so the load that was shed presses on the limits.
        shed = self._columns.slacks
        yield _Rows(by_column, room_mw + by_column[:, shed] @ here.values[shed], eased_mw)

    def _of_balance(self, here: Solution) -> Iterator[_Rows]:
        """The whole grid balances, and each island does but for what new ties can carry."""
        islands, shed = constraints.power_balance(self._network).by_column, self._columns.slacks
        losses_mw = self._circuits.losses_mw(here.injection_mw) * self._case.shares_losses
        whole, none = islands.sum(axis=0, keepdims=True), np.zeros((1, *self._shape))
        ties_mw = np.array([self._circuits.tie_mw(island) for island in range(len(islands))])
        parts = slice(len(islands) if len(islands) > 1 else 0)
        for sign in (1, -1):
            for rows, eased_mw in ((whole, sign * losses_mw[None]), (islands[parts], ties_mw[parts])):
                yield _Rows(sign * rows, sign * rows[:, shed] @ here.values[shed], eased_mw)
        yield _Rows(0 * whole, np.zeros(1), none - self._circuits.cut_off_mw(here.injection_mw))

    def _of_links(self, here: Solution) -> Iterator[_Rows]:
        """A link that a project builds has its column already, with no range."""
        own, links = self._columns, slice(self._columns.forward.start, self._columns.reverse.stop)
        for change, k, other in self._projects:
            more_mw = columns_of(other.case).upper[links] - own.upper[links]
            for column in (links.start + np.flatnonzero(more_mw)).tolist():
                eased_mw = np.zeros((1, *self._shape))
                eased_mw[0, change, k] = more_mw[column - links.start]
                self._upper[column] += max(eased_mw.max(), 0)
                row = 1.0 * (np.arange(len(own.cost)) == column)
                yield _Rows(row[None], np.array([own.upper[column] - here.values[column]]), eased_mw)

    def _of_ttc(self, judge: Judge, limit: TransferLimit) -> Floats:
        """It is read below its critical dispatch, so that a weaker network has something to read too."""
        case, critical = self._case, self._point(limit.dispatch_mw)
        weights = np.append(case.transfer_terms()[0], np.zeros(len(case.links.names)))
        failure = Failure(contingency=limit.contingency, cause=limit.limited_by)
        margin_mw = max(case.method.ttc.tolerance_mw, BELOW_TTC * abs(limit.mw) / 16)
        below = inside(Dispatcher(self._network), critical, weights, BELOW_TTC * abs(limit.mw))
        return self._measured(judge, below, [Limit(weights, float(weights @ critical), failure)], margin_mw)

    def _of_failure(self, judge: Judge, limit: TransferLimit) -> _Rows:
        point = self._point(limit.insecure_dispatch_mw)
        shares = relief_of(judge, point, limit, (each.network for each in self._neighbours))
        none = np.zeros((len(shares), len(self._columns.cost)))
        return _Rows(none, np.full(len(shares), -FAILURE_MW * 1.0), self._by_change(FAILURE_MW * shares))

    def _measured(self, judge: Judge, point: Floats, limits: Sequence[Limit], margin_mw: float) -> Floats:
        gauges = calibrated(judge, point, limits, margin_mw)
        networks = (each.network for each in self._neighbours)
        return self._by_change(shifts_mw(gauges, networks, point, judge))

    def _by_change(self, by_neighbour: Floats) -> Floats:
        values = np.zeros((len(by_neighbour), *self._shape))
        for (change, k, _), column in zip(self._neighbours, by_neighbour.T, strict=True):
            values[:, change, k] = column
        circuits = len(self._case.candidate_row)
        first = values[:, MORE, :circuits]
        values[:, SECOND, :circuits] = np.where(first > 0, SECOND_SHARE * first, first)
        gain = values[:, MORE]  # gains diminish, so the last circuit is worth no less than the next
        values[:, LESS] = np.minimum(values[:, LESS], np.where(gain > 0, -gain, np.inf))
        return values

    def _linear(self, limits: Sequence[Constraint], here: Solution, eased_mw: Floats | None = None) -> _Rows:
        rows = constraints.stability_limits(self._case, limits)
        kept = slice(self._columns.slacks.start)
        room_mw = rows.bound_mw + rows.by_loss @ here.losses_mw - rows.by_column[:, kept] @ here.values[kept]
        return _Rows(
            rows.by_column, room_mw, np.zeros((len(limits), *self._shape)) if eased_mw is None else eased_mw
        )

    def _point(self, by_name: dict[str, float]) -> Floats:
        return np.array([by_name.get(name, 0) for name in self._case.point_names])

    def _model(self, here: Solution, rows: Sequence[_Rows], priced: bool = True) -> LinearDispatch:
        by_column, room_mw, eased_mw = map(np.concatenate, zip(*rows, strict=True))
        columns = np.array(
            [self._columns.cost * priced, self._lower - here.values, self._upper - here.values]
        )
        free = (columns[1] < columns[2]) & (np.arange(columns.shape[1]) < self._columns.slacks.start)
        possible = np.zeros(self._shape, bool)
        for change, k, _ in self._neighbours:
            possible[change, k] = True
        possible[SECOND] = possible[MORE]
        eased_mw = eased_mw * (possible & (np.abs(eased_mw) > NEGLIGIBLE_MW))
        return LinearDispatch(
            hour=self._hour,
            columns=Packed.of(columns[:, free]),
            rows=Packed.of(by_column[:, free].round(6)),
            bound_mw=Packed.of(np.where(np.abs(room_mw) > NEGLIGIBLE_MW, room_mw, 0)),
            eased_mw=Packed.of(eased_mw),
        )


def _worth_measuring(limits: Sequence[Limit], prices: Floats, point: Floats, margin_mw: float) -> list[int]:
    """Return the limits under the dearest contingencies, and then under those that are nearest to binding."""
    order = np.lexsort((-np.array([each.excess_mw(point) for each in limits]), -prices.round(6))).tolist()
    names: dict[bool, list[str | None]] = {True: [], False: []}
    chosen = []
    for k in order:
        name, is_run = limits[k].failure.contingency, limits[k].element is None
        if is_run and prices[k] <= 0 and limits[k].excess_mw(point) < -NEAR * margin_mw:
            continue
        if name not in names[is_run] and len(names[is_run]) < (MOST_SIMULATED if is_run else MOST_SOLVED):
            names[is_run].append(name)
        if name in names[is_run]:
            chosen.append(k)
    return chosen


def neighbours_of(
    network: Network, added: Sequence[int], most: Sequence[int], with_project: Callable[[int], Network]
) -> list[Neighbour]:
    """Return the networks with one circuit more or less, or with one project put in or taken out."""
    rows, found = network.case.candidate_row.tolist(), []
    for k, (count, limit) in enumerate(zip(added, most, strict=True)):
        for change, step in ((MORE, 1), (LESS, -1)):
            if not 0 <= count + step <= limit:
                continue
            if k >= len(rows):
                found.append(Neighbour(change, k, with_project(k)))
            elif rows[k] >= 0:
                circuits = network.circuits + step * (np.arange(len(network.circuits)) == rows[k])
                found.append(Neighbour(change, k, Network(network.case, circuits)))
    return found
