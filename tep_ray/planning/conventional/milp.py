"""The conventional model as a disjunctive MILP: least investment (20) under (22) to (25) and (27) to (30).

A binary says whether a candidate's j-th circuit stands in a year. Each state of the network (a stage, intact
or after one outage) is a block of angles and flows. Powers are per unit here, to keep coefficients near 1.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.sparse.csgraph import shortest_path

from tep_ray.dispatch.columns import columns_of
from tep_ray.dispatch.limits import fixed_limits
from tep_ray.dispatch.outages import INTACT, SIDES
from tep_ray.grid.case import Case, Network, islands
from tep_ray.grid.exceptions import excepted_outages, normal_ratings_mw, outage_ratings_mw
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.operating import with_free_stores
from tep_ray.planning.conventional.linear_model import LinearModel
from tep_ray.planning.conventional.projects import ProjectTerms
from tep_ray.planning.conventional.stores import StoreTerms
from tep_ray.planning.costs import holding_costs
from tep_ray.planning.plan import Plan
from tep_ray.planning.space import PlanSpace
from tep_ray.values import Floats, Ints

# The year and snapshot from 0, and the branch row that loses a circuit, or INTACT.
State = tuple[int, int, int]


@dataclass(frozen=True, eq=False)
class Circuits:
    """The circuits of one state: those that are there in any plan, and those that a binary switches."""

    fixed: Ints  # by branch row
    row: Ints
    switch: Ints


class ExpansionModel:
    """It starts with no state at all: `require` adds them."""

    def __init__(self, horizon: Horizon, space: PlanSpace) -> None:
        self.horizon, self.space, self.model = horizon, space, LinearModel()
        self.states: set[State] = set()
        self._dispatch: dict[tuple[int, int], Ints] = {}
        self._stores: dict[int, StoreTerms] = {}
        self._candidate = np.repeat(np.arange(len(space.cost)), space.room[-1])
        cost = space.cost[self._candidate]
        allowed = space.room[:, self._candidate] > 0
        self.built = built = self.model.columns(
            0, allowed, holding_costs(horizon)[:, self._candidate], integer=True
        )
        self.model.rows(-np.inf, 0, (built[:-1], 1), (built[1:], -1))  # (30)
        second = np.flatnonzero(np.diff(self._candidate) == 0) + 1
        self.model.rows(
            -np.inf, 0, (built[:, second], 1), (built[:, second - 1], -1)
        )  # like circuits, in order
        spending = self.model.rows(-np.inf, space.budget)[:, None]
        self.model.enter(spending, built, cost)
        self.model.enter(spending[1:], built[:-1], -cost)
        self._keep_rules()

    def _keep_rules(self) -> None:
        """On whether at least one of each stands: `a <= b` where a needs b, and `a + b <= 1` for rivals."""
        committed = self.space.committed > 0
        for pairs, sign in ((self.space.needs, -1), (self.space.excludes, 1)):
            for a, b in pairs:
                rows = self.model.rows(-np.inf, (sign > 0) * 1.0 - committed[:, a] - sign * committed[:, b])
                for k, factor in ((a, 1), (b, sign)):
                    for first in np.flatnonzero(self._candidate == k)[:1]:
                        self.model.enter(rows, self.built[:, first], factor * ~committed[:, k])

    def rows_with(self, more: int) -> int:
        """About how many rows the model would have with more states."""
        case = self.horizon.cases[-1][0]
        return self.model.height + more * (
            len(case.bus_ids) + len(case.branches.x_pu) + 4 * len(self._candidate)
        )

    def plan(self, values: Floats) -> Plan:
        plan = self.space.committed.copy()
        np.add.at(plan.T, self._candidate, values[self.built].T > 0.5)
        return plan

    def require(self, state: State) -> None:
        """All load is served in this state: (22), (23), or (24), (25) after an outage."""
        t, snapshot, outage = state
        model, template = self.model, with_free_stores(self.horizon.cases[t][snapshot])
        self.states.add(state)
        open_projects = (self._candidate >= len(template.candidate_row)) & (
            self.space.room[t, self._candidate] > 0
        )
        switches = dict(
            zip(self._candidate[open_projects].tolist(), self.built[t, open_projects].tolist(), strict=True)
        )
        projects = ProjectTerms(model, template, self.space.committed[t], switches)
        case = projects.widest
        circuits = self._circuits(case, t, outage)
        angle = model.columns(np.full(len(case.bus_ids), -np.inf), np.inf)
        balance = self._balance(projects, (t, snapshot))
        if case.method.security == "dynamic":
            self._require_connection(case, self._circuits(case, t, INTACT), self._dispatch[t, snapshot])
        branches, present = case.branches, np.flatnonzero(circuits.fixed)
        start, end = branches.from_bus, branches.to_bus
        ratings_mw = self._ratings(case, t, outage)
        susceptance, rating = 1 / (branches.x_pu * branches.tap), _bounded_pu(case, ratings_mw(case))

        def flows(row: Ints, count: Ints | int) -> tuple[Ints, Floats, list[tuple[Ints, Floats | int]]]:
            """Flow variables, and Kirchhoff's voltage law for them as a right side and terms."""
            flow = model.columns(-count * rating[row], count * rating[row])
            model.enter(balance[start[row]], flow, -1)
            model.enter(balance[end[row]], flow, 1)
            b = count * susceptance[row]
            projects.keep_ratings(flow, row, count, ratings_mw)
            return (
                flow,
                -b * branches.shift_rad[row],
                [
                    (flow, 1),
                    (angle[start[row]], -b),
                    (angle[end[row]], b),
                    *projects.compensation(flow, row, count * rating[row]),
                ],
            )

        fixed_flow, driven, law = flows(present, circuits.fixed[present])
        model.rows(driven, driven, *law)
        row, switch = circuits.row, circuits.switch
        flow, driven, law = flows(row, 1)
        apart = _most_apart(case, circuits, rating)[start[row], end[row]] + np.abs(branches.shift_rad[row])
        big = np.abs(susceptance[row]) * apart
        model.rows(-np.inf, driven + big, *law, (switch, big))
        model.rows(driven - big, np.inf, *law, (switch, -big))
        model.rows(-np.inf, 0, (flow, 1), (switch, -rating[row]))
        model.rows(0, np.inf, (flow, 1), (switch, rating[row]))
        if outage == INTACT:
            self._keep_angle_limits(projects.angle_limits_mw / case.base_mva, circuits, fixed_flow, flow)

    def _ratings(self, case: Case, t: int, outage: int) -> Callable[[Case], Floats]:
        """Return what gives one circuit's rating in this state, under the study's exceptions."""
        if outage == INTACT:
            return normal_ratings_mw
        circuits = case.template.network(self.space.committed[t]).circuits
        circuits[outage] = max(circuits[outage], 1)
        return partial(outage_ratings_mw, contingencies=excepted_outages(case, circuits).get(outage, ()))

    def _keep_angle_limits(
        self, limits_pu: Floats, circuits: Circuits, fixed_flow: Ints, switched_flow: Ints
    ) -> None:
        """`side * flow <= side * limit * circuits`, with the limit as the flow of one circuit."""
        present = np.flatnonzero(circuits.fixed)
        for side, limit in zip(SIDES, limits_pu, strict=True):
            most = side * limit[present] * circuits.fixed[present]
            limited = np.isfinite(most)
            self.model.rows(-np.inf, most[limited], (fixed_flow[limited], side))
            most = side * limit[circuits.row]
            limited = np.isfinite(most)
            self.model.rows(
                -np.inf, 0, (switched_flow[limited], side), (circuits.switch[limited], -most[limited])
            )

    def _balance(self, projects: ProjectTerms, stage: tuple[int, int]) -> Ints:
        """A row for each bus, with the stage's one dispatch or, in corrective mode, a new one."""
        columns = columns_of(case := projects.widest)
        real, demand = slice(columns.reverse.stop), columns.demand_mw / case.base_mva
        if stage not in self._dispatch or case.method.n_minus_1 == "corrective":
            bounds = columns.lower[real] / case.base_mva, columns.upper[real] / case.base_mva
            self._dispatch[stage] = projects.dispatch(*bounds)
            if stage[0] not in self._stores:
                self._stores[stage[0]] = StoreTerms(self.model, case, self.horizon.timeline)
            self._stores[stage[0]].keep(stage[1], self._dispatch[stage])
            for limit in fixed_limits(case):
                row = self.model.rows(-np.inf, np.array([limit.bound_mw / case.base_mva]))
                self.model.enter(row, self._dispatch[stage], limit.by_column[real])
        balance, injects = self.model.rows(demand, demand), columns.injects[real].tocoo()
        self.model.enter(balance[injects.col], self._dispatch[stage][injects.row], injects.data)
        return balance

    def _require_connection(self, case: Case, circuits: Circuits, dispatch: Ints) -> None:
        """`Network.stranded_plants`: a plant runs only as far as a token from the slack reaches its part."""
        model, fixed, plants = self.model, Network(case, circuits.fixed), case.plants
        waiting = np.flatnonzero(fixed.stranded_plants)
        if not len(waiting):
            return
        part, count = fixed.island, fixed.island.max() + 1
        reached = model.columns(np.where(np.arange(count) == part[case.slack], -np.inf, 0), np.ones(count))
        tokens = model.rows(0, 0, (reached, -1))
        start, end = part[case.branches.from_bus[circuits.row]], part[case.branches.to_bus[circuits.row]]
        joins = start != end
        flow = model.columns(np.full(joins.sum(), -np.inf), np.inf)
        model.enter(tokens[start[joins]], flow, -1)
        model.enter(tokens[end[joins]], flow, 1)
        for sign in (1, -1):
            model.rows(-np.inf, 0, (flow, sign), (circuits.switch[joins], -count))
        most = plants.max_mw[waiting] / case.base_mva
        idle = np.clip(0, plants.min_mw[waiting] / case.base_mva, most)
        model.rows(-np.inf, idle, (dispatch[waiting], 1), (reached[part[plants.bus[waiting]]], idle - most))

    def _circuits(self, case: Case, t: int, outage: int) -> Circuits:
        possible = (self.space.room[t, self._candidate] > 0) & (self._candidate < len(case.candidate_row))
        fixed = case.template.network(self.space.committed[t]).circuits
        row, switch = case.candidate_row[self._candidate[possible]], self.built[t, possible]
        if outage == INTACT:
            return Circuits(fixed, row, switch)
        if fixed[outage]:
            fixed[outage] -= 1
        else:
            first = np.argmax(row == outage)
            row, switch = np.delete(row, first), np.delete(switch, first)
        left = Circuits(fixed, row, switch)
        if not case.branches.may_split[outage]:
            return left
        return Circuits(fixed, np.append(row, outage), np.append(switch, self._splits(case, left, outage)))

    def _splits(self, case: Case, left: Circuits, outage: int) -> Ints:
        """A binary that keeps the lost circuit in service, allowed only where no other path joins its ends.

        Each bus gets a side between 0 and 1. A circuit's ends share a side; the lost one's must differ.
        """
        model, start, end = self.model, case.branches.from_bus, case.branches.to_bus
        part = islands(len(case.bus_ids), start[left.fixed > 0], end[left.fixed > 0])
        side = model.columns(np.zeros(part.max() + 1), 1)[part]
        splits = model.columns(np.zeros(1), 1, integer=True)
        model.rows(0, np.inf, (side[start[[outage]]], 1), (side[end[[outage]]], -1), (splits, -1))
        joins = part[start[left.row]] != part[end[left.row]]
        one, other = side[start[left.row[joins]]], side[end[left.row[joins]]]
        for sign in (1, -1):
            model.rows(-np.inf, 1, (one, sign), (other, -sign), (left.switch[joins], 1))
        return splits


def _bounded_pu(case: Case, rating_mw: Floats) -> Floats:
    """A circuit without a rating cannot carry more than all sources and phase shifters together can drive."""
    columns, branches = columns_of(case), case.branches
    sources = np.delete(np.maximum(columns.upper, -columns.lower), columns.stepped).sum() / case.base_mva
    driven = np.abs(branches.shift_rad / (branches.x_pu * branches.tap)).sum()
    return np.where(np.isfinite(rating_mw), rating_mw / case.base_mva, sources + driven)


def _most_apart(case: Case, circuits: Circuits, rating: Floats) -> Floats:
    """[bus, bus]: an angle difference that no plan needs to exceed, which gives the disjunctions their big M.

    Within a part of the fixed network it is the shortest path. A path between parts crosses each once.
    """
    branches, present = case.branches, np.flatnonzero(circuits.fixed)
    start, end = branches.from_bus, branches.to_bus
    span = rating * np.abs(branches.x_pu * branches.tap) + np.abs(branches.shift_rad)
    graph = np.full((len(case.bus_ids),) * 2, np.inf)
    np.minimum.at(graph, (start[present], end[present]), span[present])
    apart = shortest_path(graph, "D", directed=False)
    joined = np.isfinite(apart)
    part = joined.argmax(axis=1)
    width = np.zeros(len(part))
    np.maximum.at(width, part, np.where(joined, apart, 0).max(axis=1))
    bridges = [row for row in np.unique(circuits.row) if not joined[start[row], end[row]]]
    longest = np.sort(span[bridges])[::-1][: len(np.unique(part)) - 1]
    return np.where(joined, apart, width.sum() + longest.sum())
