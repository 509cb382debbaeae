"""The schedule of stores and of plants with a ramp limit: one linear program over all hours of a period.

    min  sum_t d_t cost(P_t)    subject to each hour's balance, N-1 ratings and limits, and

    e_t = e_(t-1) + d_t (efficiency charge_t - discharge_t),    0 <= e_t <= energy
    |P_t - P_(t-1)| <= ramp (d_t + d_(t-1)) / 2

for steps of d_t hours. Snapshots have no order, so there a store gives no net energy, and at most its energy
for each 24 hours. Unit commitment is relaxed to the convex hull of each unit's cost. Each hour is then
committed and dispatched by itself, within the range that the schedule leaves it.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from highspy import HighsModelStatus
from scipy.sparse import coo_array, csr_array

from tep_ray.dispatch import constraints
from tep_ray.dispatch.columns import columns_of
from tep_ray.dispatch.limits import Constraint, fixed_limits
from tep_ray.dispatch.outages import TOLERANCE_MW, FlowLimits, states_of
from tep_ray.dispatch.program import MOST_ROUNDS
from tep_ray.dispatch.segments import Segments
from tep_ray.dispatch.solver import add_rows, new_solver, run
from tep_ray.errors import TepRayError
from tep_ray.grid.equipment import NO_STORES
from tep_ray.grid.losses import dc_losses_mw
from tep_ray.grid.operating import DAY_H, Period
from tep_ray.values import Bools, Floats, Ints

# Against prices scaled to at most 100. Every limit is elastic, and the hour's own dispatch tells what fails.
HIGHEST_PRICE = 100
OVERLOAD_PRICE, IMBALANCE_PRICE, LINK_PRICE = 1e5, 1e6, 1e7
# Of equally cheap schedules, these choose the one that cycles least, and then that which holds least.
CYCLING_PRICE, HOLDING_PRICE = 1e-3, 1e-5


class Schedule(NamedTuple):
    range_mw: Floats  # [hour, least or most, plant]: one value for a store; without end for a free plant
    stored_mwh: Floats | None  # [hour, store] at the hour's end; None for snapshots
    unlinked_mw: Floats  # by hour: by how much it fails to follow from the hour before
    falls_short: Bools  # by hour: no schedule serves its load within the limits
    cost_per_h: Floats  # relaxed, and without what no dispatch changes


class _Edge(NamedTuple):
    """What two windows agree on where they meet."""

    stored_mwh: Floats
    range_mw: Floats  # [the hour before or the one after, least or most, plant]


class Scheduler:
    """The program of one period. A rating becomes a row only once a solution has broken it."""

    def __init__(self, period: Period) -> None:
        network, self._period, self._timeline = period.network, period, period.timeline
        self._plants, self._columns = network.case.plants, columns_of(network.case)
        self._stores, self._states = self._plants.stores or NO_STORES, states_of(network)
        self._studied = self._states.every[: 1 if network.case.method.n_minus_1 == "corrective" else None]
        self._segments = segments = Segments(network)
        count, cases = len(period.hours), [hour.case for hour in period.hours]
        self._demand_mw = np.array([case.load_mw + case.shunt_mw for case in cases])
        self._weight = (self._timeline.hours / self._timeline.hours.mean())[:, None]
        self._price_scale = (np.abs(segments.price).max() or 1) / HIGHEST_PRICE
        price = segments.price / self._price_scale
        price[segments.discharging] += CYCLING_PRICE
        self._lower, self._upper = segments.bounds([case.plants for case in cases])
        self._highs = new_solver(
            (self._weight * price).ravel(), self._lower.ravel(), self._upper.ravel(), presolve="off"
        )
        self._x = np.arange(self._lower.size).reshape(self._lower.shape)  # [hour, segment]
        self._overload = self._new_columns(self._weight[:, 0] * OVERLOAD_PRICE)
        self._unlinked: list[tuple[Ints, Ints]] = []  # hours, and their slack columns
        self._edges = [_edge_of(around) for around in period.edges()]
        self._losses_mw, self._values = np.zeros_like(self._demand_mw), np.zeros(0)
        self._by_loss: list[tuple[int, int, Floats, Floats, bool]] = []  # of rows that losses shift
        self._flow_limits = [set[tuple[int, int, float]]() for _ in range(count)]
        self._checked_mw = np.full(self._demand_mw.shape, np.inf)

        self._imbalance = self._power_balance()
        self._stored = self._energy_balance() if self._timeline.previous is not None else None
        if self._stored is None:
            self._daily_cycle()
        self._ramps()
        for hour, case in enumerate(cases):
            self.limit(hour, fixed_limits(case))
        if network.case.shares_losses:
            self._optimise()
            self._serve_losses()

    def limit(self, hour: int, limits: Sequence[Constraint]) -> None:
        """Keep these limits in that hour too."""
        if limits:
            by_column = np.array([limit.by_column[: self._segments.originals] for limit in limits])
            bound_mw, by_loss = (
                np.array(each) for each in zip(*((k.bound_mw, k.by_loss) for k in limits), strict=True)
            )
            self._add_limits([(hour, by_column, bound_mw, by_loss)])

    def keep_running(self, hour: int, plants: Ints) -> None:
        """Give these units, which may stop, their least stable output in that hour."""
        if len(plants):
            assert self._plants.least_stable_mw is not None
            least_mw = np.minimum(self._plants.least_stable_mw, self._period.hours[hour].case.plants.max_mw)
            by_column, no_losses = (
                -np.eye(self._segments.originals)[plants],
                np.zeros(self._losses_mw.shape[1]),
            )
            self._add_limits([(hour, by_column, -least_mw[plants], np.tile(no_losses, (len(plants), 1)))])

    def solve(self, idle: Sequence[int] = ()) -> Schedule:
        """Return the cheapest schedule in which some stores are `idle`, and none both gives and takes.

        The relaxation does both only to waste energy that has a negative price. Such an hour is then held
        to its net direction, and the program solved again.
        """
        segments, lower, upper = self._segments, self._lower.copy(), self._upper.copy()
        lower[:, segments.charging[list(idle)]] = upper[:, segments.discharging[list(idle)]] = 0
        own = np.append(self._x[:, segments.charging], self._x[:, segments.discharging]).astype(np.int32)
        while True:
            self._highs.changeColsBounds(len(own), own, lower.ravel()[own], upper.ravel()[own])
            x = self._optimise()
            charge, discharge = -x[:, segments.charging], x[:, segments.discharging]
            if not (both := np.minimum(charge, discharge) > TOLERANCE_MW).any():
                break
            lower[:, segments.charging] *= ~(both & (discharge > charge))
            upper[:, segments.discharging] *= ~(both & (discharge <= charge))
        unlinked_mw = np.zeros(len(x))
        for hours, slacks in self._unlinked:
            np.add.at(unlinked_mw, hours, self._values[slacks])
        stored_mwh = None if self._stored is None else self._values[self._stored].round(6) + 0.0
        short_mw = self._values[self._overload] + self._values[self._imbalance].sum(axis=(0, 2))
        return Schedule(
            self._ranges(x), stored_mwh, unlinked_mw.round(4), short_mw > TOLERANCE_MW, x @ segments.price
        )

    def prices(self) -> Floats:
        """Return the last solution's marginal prices by [hour, bus], within twice the dearest plant's."""
        duals, prices = np.array(self._highs.getSolution().row_dual), np.zeros_like(self._demand_mw)
        for hour, first, bound_mw, by_loss, _ in self._by_loss:
            prices[hour] += duals[first : first + len(bound_mw)] @ by_loss
        return (prices / self._weight).clip(-2 * HIGHEST_PRICE, 2 * HIGHEST_PRICE) * self._price_scale

    def _power_balance(self) -> Ints:
        """(22) in each hour. Return the columns of its slacks, by [sign, hour, island]."""
        rows, count = constraints.power_balance(self._period.network), len(self._x)
        by_segment, member = rows.by_column[:, self._segments.original], rows.by_loss
        island, segment = np.nonzero(by_segment)
        place = np.arange(count * len(member)).reshape(count, -1)
        slacks = self._new_columns(np.broadcast_to(self._weight * IMBALANCE_PRICE, (2, *place.shape)))
        demand_mw, first = self._demand_mw @ member.T, self._highs.getNumRow()
        self._add(
            demand_mw,
            demand_mw,
            (place[:, island], self._x[:, segment], by_segment[island, segment]),
            (place, slacks[0], 1),
            (place, slacks[1], -1),
        )
        self._by_loss += [(t, first + place[t, 0], demand_mw[t], member, True) for t in range(count)]
        return slacks

    def _energy_balance(self) -> Ints:
        """e_t = e_(t-1) + d_t (efficiency charge_t - discharge_t). Return the columns of e."""
        stores, previous, hours = self._stores, self._timeline.previous, self._timeline.hours[:, None]
        assert previous is not None
        least_mwh, most_mwh = stores.usable_mwh
        shape = len(hours), len(stores.plant)
        stored = self._new_columns(np.full(shape, HOLDING_PRICE), least_mwh, most_mwh)
        before, place = stored[previous], np.arange(stored.size).reshape(shape)
        if self._edges:
            start_mwh, end_mwh = (edge.stored_mwh for edge in self._edges)
            before[0] = self._new_columns(0 * start_mwh, start_mwh, start_mwh)
            self._elastic(np.full(shape[1], shape[0] - 1), end_mwh, end_mwh, (place[0], stored[-1], 1))
        self._add(
            np.zeros(shape),
            np.zeros(shape),
            (place, stored, 1),
            (place, before, -1),
            (place, self._x[:, self._segments.charging], hours * stores.efficiency),
            (place, self._x[:, self._segments.discharging], hours),
        )
        return stored

    def _daily_cycle(self) -> None:
        """sum_s d_s (efficiency charge_s - discharge_s) = 0, and sum_s d_s discharge_s <= energy days."""
        stores, share = self._stores, self._weight / len(self._weight)
        charge, discharge = self._x[:, self._segments.charging], self._x[:, self._segments.discharging]
        place, none = np.arange(len(stores.plant)), np.zeros(len(stores.plant))
        self._add(none, none, (place, charge, share * stores.efficiency), (place, discharge, share))
        self._add(none, np.ptp(stores.usable_mwh, axis=0) / DAY_H, (place, discharge, share))

    def _ramps(self) -> None:
        """|P_t - P_(t-1)| <= ramp times the hours between them."""
        timeline, original = self._timeline, self._segments.original
        if timeline.previous is None or self._plants.ramp_mw_per_h is None:
            return
        later = np.flatnonzero(np.isfinite(timeline.apart_h))
        for plant in np.flatnonzero(np.isfinite(self._plants.ramp_mw_per_h)).tolist():
            own, place = self._x[:, original == plant], np.arange(len(later))[:, None]
            most_mw = self._plants.ramp_mw_per_h[plant] * timeline.apart_h[later]
            self._elastic(later, -most_mw, most_mw, (place, own[later], 1), (place, own[later - 1], -1))
            if self._edges:
                ends, range_mw = np.array([0, len(own) - 1]), self._end_ranges_mw[..., plant]
                self._elastic(ends, range_mw[:, 0], range_mw[:, 1], (np.arange(2)[:, None], own[ends], 1))

    @property
    def _end_ranges_mw(self) -> Floats:
        """[a window's first or last hour, least or most, plant]"""
        return np.array([self._edges[0].range_mw[1], self._edges[1].range_mw[0]])

    def _ranges(self, x: Floats) -> Floats:
        """Return a store's output, and for a ramp half of the room that the schedule leaves to each side."""
        plants, timeline = self._plants, self._timeline
        plant_mw = self._segments.summed(x)[:, : len(plants.names)].round(7) + 0.0
        below, above = np.full((2, *plant_mw.shape), np.inf)
        if timeline.previous is not None and plants.ramp_mw_per_h is not None:
            if plants.least_stable_mw is not None:  # for the hours in which a unit runs
                plant_mw = np.fmax(plant_mw, plants.least_stable_mw)
            most_mw, rise_mw = timeline.apart_h[1:, None] * plants.ramp_mw_per_h, np.diff(plant_mw, axis=0)
            steeper, flatter = (most_mw - rise_mw).clip(0) / 2, (most_mw + rise_mw).clip(0) / 2
            above[1:], below[1:] = steeper, flatter
            above[:-1], below[:-1] = np.minimum(above[:-1], flatter), np.minimum(below[:-1], steeper)
        range_mw = np.stack([plant_mw - below, plant_mw + above], axis=1)
        if self._edges:
            for hour, (least_mw, most_mw) in zip((0, -1), self._end_ranges_mw, strict=True):
                range_mw[hour] = range_mw[hour].clip(least_mw, most_mw)
        range_mw[:, :, self._stores.plant] = plant_mw[:, None, self._stores.plant]
        return range_mw

    def _optimise(self) -> Floats:
        """Return by [hour, segment] the optimum that keeps all ratings."""
        for _ in range(MOST_ROUNDS):
            if run(self._highs) != HighsModelStatus.kOptimal:
                self._highs.clearSolver()  # the last round's basis can be a bad one
                if (status := run(self._highs)) != HighsModelStatus.kOptimal:
                    cause = self._highs.modelStatusToString(status)
                    raise TepRayError(f"HiGHS could not solve a schedule of stores and ramps: {cause}.")
            self._values = np.array(self._highs.getSolution().col_value)
            if not (broken := self._broken_ratings()):
                return self._values[self._x]
            injects = self._columns.injects[: self._segments.originals]
            self._add_limits(
                [
                    (t, (injects @ k.by_bus.T).T, k.bound_mw + k.by_bus @ self._demand_mw[t], k.by_bus)
                    for t, k in broken
                ]
            )
        raise TepRayError("The schedule did not settle. Look for reactances or ratings of extreme size.")

    def _injections_mw(self) -> Floats:
        injects = self._columns.injects[: self._segments.originals]
        return self._segments.summed(self._values[self._x]) @ injects - self._demand_mw - self._losses_mw

    def _broken_ratings(self) -> list[tuple[int, FlowLimits]]:
        """(23), (25): those that are no rows yet, of the hours whose dispatch has changed."""
        injection_mw, found = self._injections_mw(), []
        changed = np.abs(injection_mw - self._checked_mw).max(axis=1) > TOLERANCE_MW
        for t in np.flatnonzero(changed).tolist():
            self._checked_mw[t] = injection_mw[t]
            if broken := self._states.broken(injection_mw[t], self._studied, self._values[self._overload[t]]):
                new = np.array([key not in self._flow_limits[t] for key in broken.keys])
                self._flow_limits[t].update(broken.keys)
                if new.any():
                    self._checked_mw[t] = np.inf
                    found.append((t, broken.only(new)))
        return found

    def _serve_losses(self) -> None:
        """Add the DC estimate of the present solution's losses to the load."""
        self._losses_mw = np.array([dc_losses_mw(self._period.network, mw) for mw in self._injections_mw()])
        for hour, first, bound_mw, by_loss, is_equality in self._by_loss:
            for row, mw in enumerate((bound_mw + by_loss @ self._losses_mw[hour]).tolist(), first):
                self._highs.changeRowBounds(row, mw if is_equality else -np.inf, mw)

    def _add_limits(self, limits: Sequence[tuple[int, Floats, Floats, Floats]]) -> None:
        """Add `by_column @ x_t - overload_t <= bound + by_loss @ losses_t`, from t and those three."""
        row = self._highs.getNumRow()
        for hour, _, bound_mw, by_loss in limits:
            self._by_loss.append((hour, row, bound_mw, by_loss, False))
            row += len(bound_mw)
        hours = np.concatenate([np.full(len(bound_mw), t) for t, _, bound_mw, _ in limits])
        by_segment = np.vstack([each[1] for each in limits])[:, self._segments.original]
        most_mw = np.concatenate(
            [bound_mw + by_loss @ self._losses_mw[t] for t, _, bound_mw, by_loss in limits]
        )
        place, segment = np.nonzero(np.abs(by_segment) > 1e-9)
        self._add(
            np.full(len(hours), -np.inf),
            most_mw,
            (place, self._x[hours[place], segment], by_segment[place, segment]),
            (np.arange(len(hours)), self._overload[hours], -1),
        )

    def _elastic(self, hours: Ints, lower: Floats, upper: Floats, *terms: "Term") -> None:
        """Add a row that links hours for each of `hours`, with slacks of its own."""
        slacks = [self._new_columns(np.full(len(hours), LINK_PRICE)) for _ in range(2)]
        self._unlinked += [(hours, each) for each in slacks]
        place = np.arange(len(hours))
        self._add(lower, upper, *terms, (place, slacks[0], 1), (place, slacks[1], -1))

    def _new_columns(self, cost: Floats, lower: Floats | float = 0, upper: Floats | float = np.inf) -> Ints:
        first, none = self._highs.getNumCol(), np.zeros(0, np.int32)
        least, most = (np.full(cost.shape, each, float).ravel() for each in (lower, upper))
        self._highs.addCols(cost.size, cost.ravel(), least, most, 0, none, none, np.zeros(0))
        return first + np.arange(cost.size).reshape(cost.shape)

    def _add(self, lower: Floats, upper: Floats, *terms: "Term") -> None:
        entries = [[each.ravel() for each in np.broadcast_arrays(*term)] for term in terms]
        row, column, value = map(np.concatenate, zip(*entries, strict=True))
        shape = lower.size, self._highs.getNumCol()
        matrix: csr_array = coo_array((value.astype(float), (row, column)), shape).tocsr()
        add_rows(self._highs, matrix, lower.ravel(), upper.ravel())


Term = tuple[Ints, Ints, Floats | float]  # rows from 0, columns and coefficients, which broadcast together


def _edge_of(around: Period) -> _Edge:
    """Return the state in the middle of the hours around an edge, by their own schedule."""
    schedule, middle = Scheduler(around).solve(), len(around.hours) // 2
    assert schedule.stored_mwh is not None
    range_mw, plants = schedule.range_mw[middle - 1 : middle + 1], around.network.case.plants
    range_mw[:, :, plants.is_store] = [[-np.inf], [np.inf]]
    if plants.least_stable_mw is not None:  # so that the relaxed unit may stop
        range_mw[:, 0][range_mw[:, 0] <= plants.least_stable_mw] = -np.inf
    return _Edge(schedule.stored_mwh[middle - 1], range_mw)
