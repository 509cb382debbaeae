"""One year's expansion and dispatch as a MILP that no feasible plan can beat.

    min  sum_c holding_c n_c + sum_h weight_h cost(P_h)

under each hour's balance and interfaces, the flow limits of `relief`, the stores' energy, the rules among
candidates and the budget so far. Unit commitment is relaxed to its convex hull. Losses are free variables
above their least. Ramps, reserve, AC limits and stability are left out.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from highspy import HighsModelStatus, SolutionStatus
from numpy.typing import ArrayLike
from scipy.sparse import coo_array

from tep_ray.dispatch.columns import columns_of
from tep_ray.dispatch.limits import export_limit
from tep_ray.dispatch.outages import TOLERANCE_MW, FlowLimits
from tep_ray.dispatch.solver import add_rows, make_integer, new_solver, run
from tep_ray.grid.case import Case
from tep_ray.grid.equipment import NO_STORES
from tep_ray.grid.horizon import Candidates
from tep_ray.grid.operating import DAY_H
from tep_ray.planning.bound.hours import RelaxedHours
from tep_ray.planning.bound.relief import NOISE, Relief
from tep_ray.planning.conventional.linear_model import OPTIONS
from tep_ray.values import Floats, Ints

BROKEN_MW = 1e-4
ROWS_A_ROUND = 200  # over all hours
PASSES = 3  # through the outages, for limits that a worse one hides
# Work is simplex iterations times the model's entries. These stand for what HiGHS and we do besides.
ENTRIES_BESIDES, ITERATIONS_BESIDES, ITERATIONS_AT_THE_ROOT, ITERATIONS_A_NODE = 5000, 100, 2000, 50


@dataclass(frozen=True, eq=False)
class YearProblem:
    template: Case
    hours: RelaxedHours
    candidates: Candidates
    holding_cost: Floats
    budget: float  # undiscounted, for all that stands


class Bounded(NamedTuple):
    cost: float  # inf if nothing is feasible
    built: Floats | None  # the best solution's candidates, if there is one
    work: float


class Relaxation:
    """Of the networks that have from `least` to `most` of each candidate."""

    def __init__(self, problem: YearProblem, least: Ints, most: Ints) -> None:
        self._problem, self._least, self._most = problem, least, most
        hours = self._hours = problem.hours
        case, segments, bounds = hours.widest.case, hours.segments, hours.bounds
        self._relief = Relief(problem.template, least, most, case)
        self._injects = columns_of(case).injects[segments.original]  # [segment, bus]
        self._scale = float(hours.weight.mean() * np.abs(segments.price).max(initial=0)) / 100
        self._scale = self._scale or float(problem.holding_cost.max(initial=0)) / 100 or 1
        self._highs = new_solver(np.zeros(0), np.zeros(0), np.zeros(0), **OPTIONS)
        self._built = self._columns(problem.holding_cost / self._scale, least, most.astype(float))
        self._output = self._outputs()
        net = self._injects.sum(axis=1)
        supply_mw = np.maximum(net * self._lower_mw, net * self._upper_mw).sum(axis=1)
        self._spare_mw = (supply_mw - (bounds.demand_mw + bounds.least_losses_mw).sum(axis=1)).clip(0)
        self._lossy = np.flatnonzero(hours.widest.synchronous & case.shares_losses)
        self._load_mw = bounds.demand_mw + bounds.least_losses_mw * hours.widest.synchronous
        self._losses = self._columns(0, 0, self._spare_mw[:, None] + np.zeros(len(self._lossy)))
        self._known = [set[tuple[int, int, float]]() for _ in hours.weight]
        self._studied, self._watched = self._relief.studied, np.zeros(1, np.int64)
        self._work = 0.0
        self._balance()
        self._interfaces()
        self._stored_energy()
        self._rules()

    def solve(self, most_work: float) -> Bounded:
        """Add the limits that solutions break, first to the linear program. That is solved at least once."""
        highs, bound, built, is_integer = self._highs, -np.inf, None, False
        fixed = float(self._hours.weight @ self._hours.bounds.fixed_cost_per_h)
        while True:
            size = highs.getNumNz() + highs.getNumCol() + ENTRIES_BESIDES
            if is_integer:
                nodes = ((most_work - self._work) / size - ITERATIONS_AT_THE_ROOT) / ITERATIONS_A_NODE
                if nodes < 1:
                    break
                highs.setOptionValue("mip_max_nodes", int(min(nodes, 2**30)))
            status, info = run(highs), highs.getInfo()
            besides = ITERATIONS_AT_THE_ROOT if is_integer else ITERATIONS_BESIDES
            self._work += size * (max(info.simplex_iteration_count, 0) + besides)
            if status == HighsModelStatus.kInfeasible:
                return Bounded(np.inf, None, self._work)
            if status not in (HighsModelStatus.kOptimal, HighsModelStatus.kSolutionLimit):
                break
            bound = max(bound, info.mip_dual_bound if is_integer else info.objective_function_value)
            if info.primal_solution_status != SolutionStatus.kSolutionStatusFeasible:
                break
            values = np.array(highs.getSolution().col_value)
            built = values[self._built]
            if self._work > most_work:
                break
            if not self._add_broken_limits(values):
                if is_integer or np.abs(built - built.round()).max(initial=0) < NOISE:
                    break
                make_integer(highs, self._built)
                is_integer = True
        return Bounded(bound * self._scale + fixed, built, self._work)

    def _outputs(self) -> Ints:
        """Add the [hour, segment] columns. Those of a link or a battery keep `n lower <= P <= n upper`."""
        hours, names = self._hours, self._problem.candidates.names
        segments, lower, upper = hours.segments, hours.bounds.lower_mw, hours.bounds.upper_mw
        case = hours.widest.case
        projects = {name: k for k, name in enumerate(names) if k >= len(case.candidate_row)}
        owner = np.array([projects.get(name, -1) for name in (*case.point_names, *case.links.names)])
        owner = owner[segments.original]
        optional = owner >= 0
        self._lower_mw = np.where(optional, lower.clip(None, 0), lower)
        self._upper_mw = np.where(optional, upper.clip(0), upper)
        cost = hours.weight[:, None] * segments.price / self._scale
        output = self._columns(cost, self._lower_mw, self._upper_mw)
        place = np.arange(output[:, optional].size).reshape(len(output), -1)
        for sign, bound_mw in ((1, upper), (-1, lower)):
            terms = (
                (place, output[:, optional], sign),
                (place, owner[optional], -sign * bound_mw[:, optional]),
            )
            self._rows(-np.inf, np.zeros(place.size), *terms)
        return output

    def _balance(self) -> None:
        """(22): the widest network's islands balance, and the standing one's but for their new ties."""
        whole, parts = self._hours.widest.island, self._relief.network.island
        member = 1.0 * (np.unique(whole)[:, None] == whole)
        apart = 1.0 * (np.unique(parts)[:, None] == parts)
        apart = apart[apart.sum(axis=1) < np.bincount(whole)[whole[apart.argmax(axis=1)]]]
        by_bus = np.vstack([apart, -apart])
        relief_mw = self._relief.of_sums(by_bus, np.zeros(len(by_bus), np.int64))
        for hour in range(len(self._output)):
            self._limit(hour, member, np.zeros(len(member)), is_equality=True)
            self._limit(hour, by_bus, np.zeros(len(by_bus)), relief_mw)

    def _interfaces(self) -> None:
        """An area's export <= its `limit_mw`."""
        case = self._hours.widest.case
        for each in case.interfaces:
            if each.limit_mw is None:
                continue
            by_segment = export_limit(case, each.exporting, 0).by_column[self._hours.segments.original]
            hour = np.arange(len(self._output))[:, None]
            terms = (hour, self._output, by_segment), (hour, self._losses, -1.0 * each.exporting[self._lossy])
            self._rows(-np.inf, each.limit_mw + self._load_mw @ each.exporting, *terms)

    def _stored_energy(self) -> None:
        """A store gives no more than it has taken and, where the hours allow it to be said, than it holds."""
        hours, stores = self._hours, self._hours.widest.case.plants.stores or NO_STORES
        charge, discharge = (
            self._output[:, hours.segments.charging],
            self._output[:, hours.segments.discharging],
        )
        length_h, previous = hours.timeline.hours[:, None], hours.timeline.previous
        if previous is not None:
            stored = self._columns(0, 0, stores.energy_mwh + np.zeros(charge.shape))
            place = np.arange(stored.size).reshape(stored.shape)
            terms = (place, charge, length_h * stores.efficiency), (place, discharge, length_h)
            self._rows(
                -np.inf, np.zeros(stored.size), (place, stored, 1), (place, stored[previous], -1), *terms
            )
            return
        store, share = np.arange(len(stores.plant)), length_h / length_h.sum()
        self._rows(
            -np.inf,
            np.zeros(len(store)),
            (store, charge, share * stores.efficiency),
            (store, discharge, share),
        )
        if not hours.are_means:
            self._rows(-np.inf, stores.energy_mwh / DAY_H, (store, discharge, share))

    def _rules(self) -> None:
        """n_a <= most_a n_b where a needs b; n_a / most_a + n_b / most_b <= 1 for rivals; and the budget."""
        candidates, share = self._problem.candidates, 1 / np.maximum(self._most, 1)
        (a, b), place = candidates.needs.T, np.arange(len(candidates.needs))
        self._rows(-np.inf, np.zeros(len(place)), (place, a, share[a]), (place, b, -1))
        (a, b), place = candidates.excludes.T, np.arange(len(candidates.excludes))
        self._rows(-np.inf, np.ones(len(place)), (place, a, share[a]), (place, b, share[b]))
        if np.isfinite(self._problem.budget):
            self._rows(-np.inf, np.array([self._problem.budget]), (0, self._built, candidates.cost))

    def _add_broken_limits(self, values: Floats) -> bool:
        """Add each hour's worst flow limits that this solution breaks. Return whether there were any."""
        injection_mw = values[self._output] @ self._injects - self._load_mw
        injection_mw[:, self._lossy] -= values[self._losses]
        added, states = values[self._built] - self._least, self._relief.states
        for _ in range(PASSES):
            found, watched, others = False, self._watched, np.setdiff1d(self._studied, self._watched)
            for hour, mw in enumerate(injection_mw):
                parts = states.all_broken(mw, watched), states.broken(mw, others, 0) if len(others) else None
                self._work += len(self._studied) * len(states.rating_mw)
                if any(parts):
                    limits = FlowLimits.joined([part for part in parts if part])
                    self._watched = np.union1d(self._watched, self._relief.state_of(limits))
                    found |= self._add_worst(hour, limits, mw, added)
            if found or len(watched) == len(self._watched):
                break
        return found

    def _add_worst(self, hour: int, limits: FlowLimits, injection_mw: Floats, added: Floats) -> bool:
        """Add some of these that are new, and that what is `added` does not relieve. Return whether any."""
        limits = limits.only(np.array([key not in self._known[hour] for key in limits.keys]))
        relief_mw = self._capped(hour, limits.by_bus, limits.bound_mw, self._relief.of_limits(limits))
        self._work += 20 * (relief_mw.size + limits.by_bus.size)
        excess_mw = (limits.by_bus @ injection_mw - limits.bound_mw - relief_mw @ added).round(6)
        order = np.argsort(-excess_mw, kind="stable")
        order = order[np.sort(np.unique(limits.row[order], return_index=True)[1])]  # each branch's worst
        order = order[excess_mw[order] > BROKEN_MW][: max(ROWS_A_ROUND // len(self._output), 4)]
        self._known[hour].update(map(limits.keys.__getitem__, order))
        self._limit(hour, limits.by_bus[order], limits.bound_mw[order] + TOLERANCE_MW, relief_mw[order])
        return bool(len(order))

    def _capped(self, hour: int, by_bus: Floats, bound_mw: Floats, relief_mw: Floats) -> Floats:
        """Return no more relief than any dispatch could need. Candidates come whole, so that is valid."""
        by_segment = (self._injects @ by_bus.T).T
        most_mw = np.maximum(by_segment * self._lower_mw[hour], by_segment * self._upper_mw[hour]).sum(axis=1)
        most_mw += (-by_bus[:, self._lossy]).max(axis=1, initial=0) * self._spare_mw[hour]
        return np.minimum(relief_mw, (most_mw - by_bus @ self._load_mw[hour] - bound_mw).clip(0)[:, None])

    def _limit(
        self,
        hour: int,
        by_bus: Floats,
        bound_mw: Floats,
        relief_mw: Floats | None = None,
        is_equality: bool = False,
    ) -> None:
        """Add `by_bus @ injection <= bound_mw + relief_mw @ (n - least)`."""
        place, most_mw = np.arange(len(by_bus))[:, None], bound_mw + by_bus @ self._load_mw[hour]
        terms: list[Term] = [
            (place, self._output[hour], (self._injects @ by_bus.T).T),
            (place, self._losses[hour], -by_bus[:, self._lossy]),
        ]
        if relief_mw is not None:
            relief_mw = self._capped(hour, by_bus, bound_mw, relief_mw)
            terms.append((place, self._built, -relief_mw))
            most_mw = most_mw - relief_mw @ self._least
        self._rows(most_mw if is_equality else -np.inf, most_mw, *terms)

    def _columns(self, cost: ArrayLike, lower: ArrayLike, upper: Floats) -> Ints:
        first, none = self._highs.getNumCol(), np.zeros(0, np.int32)
        costs, least, most = (each.astype(float).ravel() for each in np.broadcast_arrays(cost, lower, upper))
        self._highs.addCols(upper.size, costs, least, most, 0, none, none, np.zeros(0))
        return first + np.arange(upper.size).reshape(upper.shape)

    def _rows(self, lower: Floats | float, upper: Floats, *terms: "Term") -> None:
        if not len(upper):
            return
        entries = [[each.ravel() for each in np.broadcast_arrays(*term)] for term in terms]
        row, column, value = map(np.concatenate, zip(*entries, strict=True))
        kept, shape = np.abs(value) > NOISE, (len(upper), self._highs.getNumCol())
        matrix = coo_array((value[kept].astype(float), (row[kept], column[kept])), shape).tocsr()
        add_rows(self._highs, matrix, np.broadcast_to(lower, upper.shape), upper)


Term = tuple[ArrayLike, Ints, ArrayLike]  # rows from 0, columns and coefficients, which broadcast together
