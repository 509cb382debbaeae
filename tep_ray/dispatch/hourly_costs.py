"""A quick estimate of every hour's cost, and of how it changes with what a store injects.

A sample of the hours is dispatched in the DC model, with N-1 and with unit commitment relaxed. Hours differ
only in loads d and in bounds l, u, so each sample's duals give a Benders cut that holds in every hour:

    cost(t, p) >= constant + prices @ (d_t - p) + reduced_costs+ @ l_t + reduced_costs- @ u_t

for injections p. The estimate is the highest cut. It is exact where a sample has the same limits binding.
"""

from collections.abc import Sequence

import numpy as np

from tep_ray.dispatch import constraints
from tep_ray.dispatch.columns import columns_of
from tep_ray.dispatch.limits import fixed_limits
from tep_ray.dispatch.outages import states_of
from tep_ray.dispatch.segments import Segments
from tep_ray.dispatch.solver import add_rows, new_solver, run, set_upper_sides
from tep_ray.grid.case import Network
from tep_ray.grid.operating import WINDOW_H, Year
from tep_ray.scenario.series import Series
from tep_ray.values import Floats, Ints

MOST_SAMPLES, FEWEST_SAMPLES, SAMPLES_TIMES_BUSES = 1000, 100, 100_000
ROUNDS = 4  # of adding ratings, in one hour. Its cut holds even if some are still missing.
VIOLATION_PRICE = 2  # times the dearest plant's: plans will cure what no dispatch can
GOLDEN_RATIO = (1 + 5**0.5) / 2  # its multiples spread evenly, and follow no daily or weekly pattern


def hourly_costs(year: Year, series: Series, injections: Sequence[tuple[int, Floats]]) -> list[Floats]:
    """Return for each bus, and the rising MW that it may inject, the cost by [hour, injection].

    The network is the year's with nothing built, and its stores are idle.
    """
    network = Network(year.case, year.case.branches.existing)
    program = _Program(network)

    def conditions(hours: Ints) -> tuple[Floats, Floats, Floats]:
        load_mw, least_mw, most_mw = year.powers_mw(series, hours)
        least_mw[:, year.case.plants.is_store] = most_mw[:, year.case.plants.is_store] = 0
        return load_mw + year.case.shunt_mw, *program.segments.bounds_between(least_mw, most_mw)

    count = np.clip(SAMPLES_TIMES_BUSES // len(network.island), FEWEST_SAMPLES, MOST_SAMPLES)
    sample = np.unique((np.arange(count) * GOLDEN_RATIO % 1 * series.count).astype(np.int64))
    found = []
    for k, (demand_mw, lower, upper) in enumerate(zip(*conditions(sample), strict=True)):
        bus, mw = injections[k // 3 % len(injections)]
        demand_mw[bus] -= (mw[0], 0, mw[-1])[k % 3]
        found.append(program.cut(demand_mw, lower, upper))
    constant, prices, reduced = (np.array(each).round(6) for each in zip(*found, strict=True))

    costs = [np.zeros((series.count, len(mw))) for _, mw in injections]
    for hours in np.split(np.arange(series.count), range(WINDOW_H, series.count, WINDOW_H)):
        demand_mw, lower, upper = conditions(hours)
        idle = constant + demand_mw @ prices.T + lower @ reduced.clip(0).T + upper @ reduced.clip(None, 0).T
        for own, (bus, mw) in zip(costs, injections, strict=True):
            own[hours] = np.transpose([(idle - each * prices[:, bus]).max(axis=1) for each in mw])
    return [own.round(2) for own in costs]


class _Program:
    """One hour's dispatch, whose rows are `by_segment @ x <= constant + by_bus @ demand` at a price."""

    def __init__(self, network: Network) -> None:
        case = network.case
        self.segments, self._states = Segments(network), states_of(network)
        self._studied = self._states.every[: 1 if case.method.n_minus_1 == "corrective" else None]
        price, columns = self.segments.price, columns_of(case)
        self._injects = columns.injects[self.segments.original].T.tocsr()  # [bus, segment]
        self._highs = new_solver(price, 0 * price, 0 * price, presolve="off")
        self._violation_price = VIOLATION_PRICE * (np.abs(price).max(initial=0) or 1)
        self._constant, self._by_bus = np.zeros(0), np.zeros((0, len(network.island)))
        self._ratings = set[tuple[int, int, float]]()
        member = constraints.power_balance(network).by_loss
        self._add(np.vstack([member, -member]), np.zeros(2 * len(member)))
        for limit in fixed_limits(case):
            constant = limit.bound_mw - limit.by_loss @ columns.demand_mw
            by_segment = limit.by_column[None, self.segments.original]
            self._add(limit.by_loss[None], np.array([constant]), by_segment)

    def cut(self, demand_mw: Floats, lower: Floats, upper: Floats) -> tuple[float, Floats, Floats]:
        """Return the constant, the prices and the reduced costs of this hour's optimum."""
        highs, count = self._highs, len(lower)
        highs.changeColsBounds(count, np.arange(count, dtype=np.int32), lower, upper)
        for _ in range(ROUNDS):
            constant, by_bus = self._constant, self._by_bus
            set_upper_sides(highs, np.arange(len(constant)), constant + by_bus @ demand_mw)
            run(highs)
            solution = highs.getSolution()
            injection_mw = self._injects @ np.array(solution.col_value[:count]) - demand_mw
            if not (broken := self._states.broken(injection_mw, self._studied, 0)):
                break
            if not (new := np.array([key not in self._ratings for key in broken.keys])).any():
                break
            self._ratings.update(broken.keys)
            self._add(broken.by_bus[new], broken.bound_mw[new])
        duals = np.array(solution.row_dual)
        return duals @ constant, duals @ by_bus, np.array(solution.col_dual[:count])

    def _add(self, by_bus: Floats, constant: Floats, by_segment: Floats | None = None) -> None:
        """Add rows, each with a slack. Left out, `by_segment` is what the segments inject."""
        count, first = len(constant), self._highs.getNumRow()
        endless, places = np.full(count, np.inf), np.arange(count, dtype=np.int32)
        add_rows(self._highs, by_bus @ self._injects if by_segment is None else by_segment, -endless, endless)
        price = np.full(count, self._violation_price)
        self._highs.addCols(count, price, 0 * price, endless, count, places, first + places, -np.ones(count))
        self._constant, self._by_bus = np.append(self._constant, constant), np.vstack([self._by_bus, by_bus])
