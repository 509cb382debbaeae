"""Which plants run in one hour: the dispatch (21) to (28), with a binary u for each plant that may stop.

    least_k u_k <= P_k <= most_k u_k,    and it pays its no-load cost u_k times

The binaries are settled by branch and bound on the dispatch's own linear program, which HiGHS solves again in
a fraction of a millisecond. Its MIP solver would take longer to start than a year's hours can afford.
"""

from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy.sparse import coo_array

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dispatch.outages import states_of
from tep_ray.dispatch.program import MOST_ROUNDS, Program
from tep_ray.dispatch.result import Dispatch
from tep_ray.dispatch.solver import add_rows, run
from tep_ray.grid.case import Case, Network
from tep_ray.grid.cost_curves import cost_per_h, segments_between
from tep_ray.grid.losses import dc_losses_mw
from tep_ray.grid.operating import can_start, with_stopped
from tep_ray.values import Bools, Floats, Ints

FEW_PLANTS = 10  # that may stop: their choice is exact
GAP, MOST_NODES = 0.003, 24  # for more: of the cost, and once there is a solution
WHOLE = 1e-6
SPARE_LOSSES = 1.2  # times the DC estimate, so that the running plants can cover the AC ones


def economic_dispatch(network: Network, barred: int | None = None) -> tuple[Network, Dispatch]:
    """The network with the cheapest choice of running plants, and its dispatch. One may be `barred`."""
    if not network.case.plants.may_stop.any():
        return network, optimal_dispatch(network)
    stopped = _Choice(network, barred).stopped()
    tried, order = [], [k for k in merit_order(network.case, stopped) if k != barred]
    # The choice knows neither the AC losses nor corrective outages, so more plants may have to run.
    for count in doubling(len(order)):
        running = with_stopped(network, started(stopped, order[:count]))
        tried.append((running, optimal_dispatch(running)))
        if not tried[-1][1].violation_mw:
            break
    return min(tried, key=lambda each: round(each[1].violation_mw, 3))


def doubling(most: int) -> list[int]:
    """0, 1, 2, 4, ... and `most`."""
    return sorted({0, most, *(2**k for k in range(most.bit_length()))})


def started(stopped: Bools, plants: Ints | list[int]) -> Bools:
    stopped = stopped.copy()
    stopped[plants] = False
    return stopped


def merit_order(case: Case, stopped: Bools) -> list[int]:
    """Those of the stopped plants that could start, by their cost per MWh at full output."""
    most_mw, able = case.plants.max_mw, np.flatnonzero(stopped & can_start(case)).tolist()
    return sorted(able, key=lambda k: _cost_per_h(case, k, float(most_mw[k])) / most_mw[k])


def least_cost_per_h(case: Case, plant: int) -> float:
    """Of a plant that may stop, at its least stable output."""
    assert case.plants.least_stable_mw is not None
    return _cost_per_h(case, plant, case.plants.least_stable_mw[plant])


def _cost_per_h(case: Case, plant: int, mw: float) -> float:
    plants, curve = case.plants, dict(case.plants.cost_curves).get(plant)
    no_load = 0 if plants.no_load_cost is None else plants.no_load_cost[plant]
    return float(no_load + (plants.price[plant] * mw if curve is None else _on_curve(curve, mw)))


_on_curve = lru_cache(maxsize=4096)(cost_per_h)  # every hour asks for the same few points


def slack_plant(case: Case) -> int | None:
    """The plant that may not stop after all, as the power flow needs one at the slack bus."""
    plants = case.plants
    holds = (plants.bus == case.slack) & ~np.isnan(plants.voltage_pu)
    if case.method.security == "dynamic":
        holds &= np.array([bool(models) for models in plants.models])
    elif not case.shares_losses:
        return None
    return int(np.argmax(plants.mva * holds)) if holds.any() and plants.may_stop[holds].all() else None


class _Choice:
    def __init__(self, network: Network, barred: int | None) -> None:
        case, plants = network.case, network.case.plants
        self._network, self._states = network, states_of(network)
        self._studied = self._states.every[: 1 if case.method.n_minus_1 == "corrective" else None]
        lossless = Network(replace(case, shares_losses=False, built_from=None, like=case), network.circuits)
        self._program = program = Program(lossless)
        program.allow_shortfalls()
        self._plants = np.flatnonzero(plants.may_stop)
        self._first, self._forced = program.highs.getNumCol(), slack_plant(case)
        self._lower = 1.0 * (self._plants == self._forced)
        able = (can_start(case) & ~network.stranded_plants)[self._plants] & (self._plants != barred)
        self._upper = np.maximum(self._lower, able)
        self._add_binaries()
        self._best: tuple[float, Floats] = np.inf, self._upper
        self._exact, self._nodes = len(self._plants) <= FEW_PLANTS, 0

    def stopped(self) -> Bools:
        if self._network.case.shares_losses:
            self._relaxed(self._lower, self._upper, keep_ratings=False)
            self._program.set_losses(SPARE_LOSSES * dc_losses_mw(self._network, self._injection_mw()))
        self._branch(self._lower, self._upper)
        stopped = np.zeros(len(self._network.case.plants.names), bool)
        stopped[self._plants] = self._best[1] < 0.5
        return stopped

    def _add_binaries(self) -> None:
        """A cost curve's steps open with the plant, which keeps the relaxation close to a real choice."""
        program, plants, steps = self._program, self._network.case.plants, self._program.columns.steps
        assert plants.least_stable_mw is not None
        no_load = np.zeros(len(plants.names)) if plants.no_load_cost is None else plants.no_load_cost.copy()
        for k, curve in plants.cost_curves:
            no_load[k] += segments_between(curve, plants.min_mw[k], plants.max_mw[k])[2][0]
        self._fixed_cost = (
            program.columns.fixed_cost - no_load[self._plants] @ (plants.max_mw > 0)[self._plants]
        )
        rows: list[dict[int, float]] = []  # each is at most 0
        for u, k in enumerate(self._plants.tolist(), self._first):
            own = np.flatnonzero(steps.plant == k)
            stepped = (program.columns.stepped.start + own).tolist()
            first_mw = steps.start_mw[own[0]] if len(own) else plants.max_mw[k]
            rows.append({k: -1, u: min(plants.least_stable_mw[k], plants.max_mw[k])})
            rows.append({k: 1, u: -first_mw} | dict.fromkeys(stepped, -1))
            rows += [{step: 1, u: -mw} for step, mw in zip(stepped, steps.width_mw[own], strict=True)]
        # A plant that gains nothing by running stops.
        cost, none = no_load[self._plants] / program.price_scale + 1e-5, np.zeros(0, np.int32)
        program.highs.addCols(len(cost), cost, self._lower, self._upper, 0, none, none, np.zeros(0))
        entries = np.array([(i, j, value) for i, row in enumerate(rows) for j, value in row.items()])
        matrix = coo_array((entries[:, 2], tuple(entries[:, :2].T.astype(np.int32)))).tocsr()
        add_rows(program.highs, matrix, np.full(len(rows), -np.inf), np.zeros(len(rows)))

    def _branch(self, lower: Floats, upper: Floats) -> None:
        """Depth first, on the plant that is furthest from a decision."""
        found = np.isfinite(self._best[0])
        if found and not self._exact and self._nodes >= MOST_NODES:
            return
        self._nodes += 1
        cost, running = self._relaxed(lower, upper)
        if cost >= self._best[0] - (1e-9 if self._exact else GAP) * abs(cost):
            return
        doubt = np.minimum(running, 1 - running)
        if doubt.max() < WHOLE:
            self._best = cost, running
            return
        k = int(doubt.argmax())
        for value in (1, 0) if running[k] >= 0.5 else (0, 1):
            decided = np.arange(len(lower)) == k
            self._branch(np.where(decided, value, lower), np.where(decided, value, upper))

    def _relaxed(self, lower: Floats, upper: Floats, keep_ratings: bool = True) -> tuple[float, Floats]:
        """The cost per hour, and the binaries. The cost is infinite if a plant's output would be trapped."""
        program, highs = self._program, self._program.highs
        highs.changeColsBounds(len(lower), self._first + np.arange(len(lower), dtype=np.int32), lower, upper)
        for _ in range(MOST_ROUNDS):
            if run(highs).name != "kOptimal":
                return np.inf, upper
            self._values = np.array(highs.getSolution().col_value)
            overload_mw = self._values[self._first - 1]
            broken = self._states.broken(self._injection_mw(), self._studied, overload_mw)
            if broken is None or not keep_ratings or program.has(broken):
                break
            program.add_flow_limits(broken)
        cost = highs.getObjectiveValue() * program.price_scale + self._fixed_cost
        return float(cost), self._values[self._first :]

    def _injection_mw(self) -> Floats:
        columns = self._program.columns
        return columns.by_bus @ self._values[: self._first - 1] - columns.demand_mw - self._program.losses_mw
