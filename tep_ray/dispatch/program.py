"""The linear program of one dispatch. A flow limit becomes a row only once a solution has broken it."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import NamedTuple

import numpy as np
from highspy import HighsModelStatus

from tep_ray.dispatch import constraints
from tep_ray.dispatch.columns import columns_of
from tep_ray.dispatch.constraints import Rows
from tep_ray.dispatch.limits import Constraint
from tep_ray.dispatch.marginal_losses import MarginalLosses, marginal_losses
from tep_ray.dispatch.outages import ENOUGH_ROWS, TOLERANCE_MW, FlowLimits, States
from tep_ray.dispatch.reserve import ReserveRow, SpinningReserve
from tep_ray.dispatch.solver import add_rows, make_integer, new_solver, run, run_to_an_answer
from tep_ray.dispatch.ties import level
from tep_ray.errors import TepRayError
from tep_ray.grid.case import Network
from tep_ray.grid.cost_curves import segments_between
from tep_ray.grid.dc import is_large
from tep_ray.values import Floats, Ints

# Against prices scaled to at most 1. The slacks open only once there is no solution without them.
SLACK_PRICE = 1e4
OVERLOAD_PRICE = 1e8
RESERVE_PRICE = 1e3
IDLE_COST = 1e-5  # of a running plant, so that one that gains nothing by running stops
ZERO_DUAL = 1e-7
MOST_ROUNDS = 500
CLOSE = 0.5  # of a rating
IDLE_MW = 1e-3  # below its bound


@dataclass(frozen=True, eq=False)
class Solution:
    values: Floats  # by column
    overload_mw: float  # of a limit that no shedding can meet
    cost_per_h: float
    injection_mw: Floats
    binding: FlowLimits  # the flow limits that have a price
    prices: Floats  # theirs, in units of `price_scale`
    limit_prices: Floats  # per MWh, of each of the program's linear limits
    losses_mw: Floats  # by bus
    price_scale: float = 1


class Relaxation(NamedTuple):
    cost_per_h: float
    status: Floats  # of each plant that may stop
    injection_mw: Floats


class Program:
    """(21): min sum_g c_g P_g + sum_g c_curtailment (available_g - P_g), under `dispatch.constraints`.

    Plants and links may be held `within` two points. Another `cost` by column may replace (21). Among
    equally cheap ones the optimum is the most equal loading, or the nearest to `near`.

    The last column is an overload that relaxes every limit: a phase shifter alone can overload a loop.
    """

    def __init__(
        self,
        network: Network,
        limits: Sequence[Constraint] = (),
        cost: Floats | float | None = None,
        within: tuple[Floats, Floats] | None = None,
        near: Floats | None = None,
    ) -> None:
        self.columns = columns = columns_of(network.case)
        self.centre = None if near is None else np.append(columns.values(near), 0)
        self._case = network.case
        self.lower, self.upper = (np.append(bound, 0) for bound in constraints.output_bounds(network, within))
        self.priced = cost is None
        cost = columns.cost if cost is None else np.broadcast_to(cost, columns.cost.shape)
        weighed = marginal_losses(network) if self.priced else None
        cost = cost if weighed is None else cost + weighed.price * weighed.slope
        self.price_scale = np.abs(cost).max(initial=0) or 1
        self.cost = np.append(cost / self.price_scale, OVERLOAD_PRICE)
        self.cost[columns.slacks] = SLACK_PRICE
        self.shedding = False
        self._dropped: set[tuple[int, int, float]] = set()
        self.highs = new_solver(self.cost, self.lower, self.upper, presolve="off")
        buses = len(network.island)
        self.rows, self.floor, self.bound = np.zeros((0, len(self.cost))), np.zeros(0), np.zeros(0)
        self.losses_mw, self.by_loss = np.zeros(buses), np.zeros((0, buses))

        if weighed is not None:
            self._weigh_losses(weighed)
        self.squares = len(self.bound)
        self._add(constraints.power_balance(network))
        self.linear = self._add(constraints.stability_limits(network.case, limits))
        self._add(constraints.interface_and_scheme_limits(network.case))
        if self.priced:
            self._add(constraints.cost_curve_segments(network.case))
        # `solve` adds `constraints.branch_ratings`, as solutions break them.
        self.first_limit = len(self.bound)
        no_rows = np.zeros(0, np.int64)
        self.flow_limits = [FlowLimits(no_rows, no_rows, np.zeros(0), np.zeros((0, buses)), np.zeros(0))]

    def solve(self, states: States, studied: Ints, gives_up: bool = False) -> Solution:
        """Return the optimum that keeps the limits of all the `studied` states.

        If it `gives_up`, it returns the first solution that falls short, since more limits cannot mend that.
        """
        columns = self.columns
        for _ in range(MOST_ROUNDS):
            vertex, values, duals = self._optimum(self.upper)
            if self._burns(values):
                vertex, values, duals = self._optimum(self._one_way())
            injection_mw = columns.by_bus @ values[:-1] - columns.demand_mw - self.losses_mw
            is_hopeless = gives_up and values[columns.slacks.start :].max() > TOLERANCE_MW
            broken = None if is_hopeless else states.broken(injection_mw, studied, values[-1])
            if broken is None or self.has(broken):
                return Solution(
                    values[:-1],
                    float(values[-1]),
                    columns.cost_per_h((vertex if self.priced else values)[:-1]),
                    injection_mw,
                    *self._binding(-duals[self.first_limit :]),
                    limit_prices=-duals[self.linear] * self.price_scale,
                    losses_mw=self.losses_mw,
                    price_scale=float(self.price_scale),
                )
            self._drop_idle_limits(vertex, values)
            self.add_flow_limits(broken)
        raise TepRayError("The dispatch did not settle. Look for reactances or ratings of extreme size.")

    def redispatch(self, states: States, studied: Ints, near: Solution) -> Solution:
        """Minimise the shortfall in these states alone, starting with the limits that `near` is close to."""
        self._delete_rows(np.arange(self.first_limit, len(self.bound)))
        del self.flow_limits[1:]
        self._open_slacks(self.upper)
        if close := states.broken(near.injection_mw, studied, -CLOSE * states.rating_mw):
            self.add_flow_limits(close)
        return self.solve(states, studied)

    def set_losses(self, losses_mw: Floats) -> None:
        """Serve these losses as loads."""
        shift = self.by_loss @ (losses_mw - self.losses_mw)
        self.losses_mw, self.floor, self.bound = losses_mw, self.floor + shift, self.bound + shift
        for row in np.flatnonzero(shift).tolist():
            self.highs.changeRowBounds(row, self.floor[row], self.bound[row])

    def has(self, limits: FlowLimits) -> bool:
        """Return whether these limits are rows already.

        On a large grid, the tiny factors that HiGHS drops can add up to more than the tolerance.
        """
        return {key for known in self.flow_limits for key in known.keys} >= set(limits.keys)

    def add_flow_limits(self, limits: FlowLimits) -> None:
        self.flow_limits.append(limits)
        self._add(constraints.branch_ratings(self._case, limits))

    def _drop_idle_limits(self, *points: Floats) -> None:
        """Drop a large grid's slack flow limits, each a dense row. One that comes back stays."""
        first = self.first_limit
        if not is_large(self._case) or len(self.bound) - first <= ENOUGH_ROWS:
            return
        limits = FlowLimits.joined(self.flow_limits)
        room_mw = self.bound[first:] - (self.rows[first:] @ np.transpose(points)).max(axis=1)
        idle = (room_mw > IDLE_MW) & np.array([key not in self._dropped for key in limits.keys])
        self._dropped.update(compress(limits.keys, idle))
        self._delete_rows(first + np.flatnonzero(idle))
        self.flow_limits[1:] = [limits.only(~idle)]

    def _delete_rows(self, rows: Ints) -> None:
        self.highs.deleteRows(len(rows), rows.astype(np.int32))
        self.rows, self.by_loss = np.delete(self.rows, rows, axis=0), np.delete(self.by_loss, rows, axis=0)
        self.floor, self.bound = np.delete(self.floor, rows), np.delete(self.bound, rows)

    def _weigh_losses(self, weighed: MarginalLosses) -> None:
        """Add the marginal losses to the objective.

        Only HiGHS knows the segments' columns. Here their rows bound nothing, and a tie keeps them.
        """
        weighed.add_to(self.highs, self.price_scale)
        count = len(weighed.centre)
        self.rows = np.column_stack([weighed.squared, np.zeros(count)])
        self.floor, self.bound = np.full(count, -np.inf), np.full(count, np.inf)
        self.by_loss = np.zeros((count, len(self.losses_mw)))

    def _add(self, new: Rows) -> slice:
        """Returns their place among the rows. The overload relaxes every inequality."""
        first, count = len(self.bound), len(new.bound_mw)
        if count:
            rows = np.column_stack([new.by_column, np.full(count, 0 if new.equality else -1)])
            bound = new.bound_mw + new.by_loss @ self.losses_mw
            floor = bound if new.equality else np.full(count, -np.inf)
            add_rows(self.highs, rows, floor, bound)
            self.rows, self.by_loss = np.vstack([self.rows, rows]), np.vstack([self.by_loss, new.by_loss])
            self.floor, self.bound = np.append(self.floor, floor), np.append(self.bound, bound)
        return slice(first, first + count)

    def _optimum(self, upper: Floats) -> tuple[Floats, Floats, Floats]:
        """Return an optimal vertex, the optimum that the tie-break picks, and the rows' duals."""
        status = self._run(upper)
        if status != HighsModelStatus.kOptimal and not self.shedding:
            self._open_slacks(upper)
            status = self._run(upper)
        if status != HighsModelStatus.kOptimal:
            raise TepRayError(f"HiGHS could not solve a dispatch: {self.highs.modelStatusToString(status)}.")
        solution = self.highs.getSolution()
        vertex, duals = (
            np.clip(solution.col_value[: len(upper)], self.lower, upper),
            np.array(solution.row_dual),
        )
        if self.shedding:
            return vertex, vertex, duals
        free = (np.abs(solution.col_dual[: len(upper)]) <= ZERO_DUAL) & (upper > self.lower)
        tight = (np.abs(duals) > ZERO_DUAL) | (self.floor == self.bound)
        tight[: self.squares] = True
        return (
            vertex,
            level(vertex, self.lower, upper, free, self.rows, self.bound, tight, self.centre),
            duals,
        )

    def _run(self, upper: Floats) -> HighsModelStatus:
        self.highs.changeColsBounds(len(upper), np.arange(len(upper), dtype=np.int32), self.lower, upper)
        return run_to_an_answer(self.highs)

    def _open_slacks(self, upper: Floats) -> None:
        slacks = self.columns.slacks
        upper[slacks.start :] = self.upper[slacks.start :] = np.append(self.columns.upper[slacks], np.inf)
        self.shedding = True

    def _two_way(self) -> tuple[Ints, Ints]:
        columns = self.columns
        return columns.forward.start + columns.two_way, columns.reverse.start + columns.two_way

    def _burns(self, values: Floats) -> bool:
        forward, reverse = self._two_way()
        return bool((np.minimum(values[forward], values[reverse]) > TOLERANCE_MW).any())

    def _one_way(self) -> Floats:
        """Return upper bounds that leave each lossy link its best direction, found with a binary for each."""
        forward, reverse = self._two_way()
        count, width = len(forward), len(self.cost)
        each, zeros = np.arange(count), np.zeros(count)
        bounds = np.append(self.lower, zeros), np.append(self.upper, zeros + 1)
        highs = new_solver(np.append(self.cost, zeros), *bounds, mip_rel_gap=0.0, mip_abs_gap=1e-9)
        make_integer(highs, width + each)
        add_rows(highs, self.rows, self.floor, self.bound)
        either = np.zeros((2 * count, width + count))
        either[each, forward], either[each, width + each] = 1, -self.upper[forward]
        either[count + each, reverse], either[count + each, width + each] = 1, self.upper[reverse]
        add_rows(highs, either, np.full(2 * count, -np.inf), np.append(zeros, self.upper[reverse]))
        if run(highs) != HighsModelStatus.kOptimal:
            if self.shedding:
                raise TepRayError("HiGHS could not choose the directions of the links.")
            self._open_slacks(self.upper)
            return self._one_way()
        forwards = np.array(highs.getSolution().col_value[width:]) > 0.5
        upper = self.upper.copy()
        upper[np.where(forwards, reverse, forward)] = 0
        return upper

    def _binding(self, prices: Floats) -> tuple[FlowLimits, Floats]:
        priced = prices > (1e-3 * SLACK_PRICE if self.shedding else ZERO_DUAL)
        return FlowLimits.joined(self.flow_limits).only(priced), prices[priced]


class CommitmentProgram(Program):
    """The same with a status u in [0, 1] for each plant that may stop, which pays its no-load cost u times.

    Its slacks are open from the start. With a `reserve` it keeps that too, as far as starting units can.
    """

    def __init__(self, network: Network) -> None:
        super().__init__(network)
        self.reserve: SpinningReserve | None = None
        self._open_slacks(self.upper)
        every = np.arange(len(self.upper), dtype=np.int32)
        self.highs.changeColsBounds(len(every), every, self.lower, self.upper)
        plants, self._first = network.case.plants, self.highs.getNumCol()
        no_load = np.zeros(len(plants.names)) if plants.no_load_cost is None else plants.no_load_cost.copy()
        for k, curve in plants.cost_curves:
            no_load[k] += segments_between(curve, plants.min_mw[k], plants.max_mw[k])[2][0]
        self._fixed_cost = self.columns.fixed_cost - no_load @ (plants.may_stop & (plants.max_mw > 0))
        cost = no_load[plants.may_stop] / self.price_scale + IDLE_COST
        none, zeros = np.zeros(0, np.int32), np.zeros(len(cost))
        self.highs.addCols(len(cost), cost, zeros, zeros + 1, 0, none, none, np.zeros(0))
        rows = constraints.unit_commitment(network.case, self._first)
        add_rows(self.highs, rows, np.full(rows.shape[0], -np.inf), np.zeros(rows.shape[0]))

    def relaxation(self, lower: Floats, upper: Floats, states: States, studied: Ints) -> Relaxation:
        """Solve with the statuses within these bounds. The cost is infinite if there is no solution."""
        highs, first = self.highs, self._first
        highs.changeColsBounds(len(lower), first + np.arange(len(lower), dtype=np.int32), lower, upper)
        for _ in range(MOST_ROUNDS):
            if run(highs) != HighsModelStatus.kOptimal:
                return Relaxation(np.inf, upper, -self.columns.demand_mw)
            values = np.array(highs.getSolution().col_value)
            injection_mw = self.columns.by_bus @ values[: first - 1] - self.columns.demand_mw - self.losses_mw
            status = values[first : first + len(lower)]
            if self.reserve is not None and (short := self.reserve.broken(values, status)):
                self._add_reserve(short)
                continue
            broken = states.broken(injection_mw, studied, values[first - 1]) if len(studied) else None
            if broken is None or self.has(broken):
                break
            self.add_flow_limits(broken)
        cost_per_h = highs.getObjectiveValue() * self.price_scale + self._fixed_cost
        return Relaxation(float(cost_per_h), status, injection_mw)

    def _add_reserve(self, rows: list[ReserveRow]) -> None:
        """Add each with a priced shortfall of its own."""
        count, width, none = len(rows), self.highs.getNumCol(), np.zeros(0, np.int32)
        unbounded, matrix = np.full(count, np.inf), np.eye(count, width + count, width)
        self.highs.addCols(
            count, np.full(count, RESERVE_PRICE), np.zeros(count), unbounded, 0, none, none, np.zeros(0)
        )
        for entries, (by_column, by_status, _) in zip(matrix, rows, strict=True):
            entries[: len(by_column)], entries[self._first : self._first + len(by_status)] = (
                by_column,
                by_status,
            )
        add_rows(self.highs, matrix, np.array([row.least_mw for row in rows]), unbounded)
