"""Unit commitment in one hour: (21) to (28) under `constraints.unit_commitment` and `reserve`.

The binaries are settled by branch and bound on the dispatch's own linear program, which HiGHS solves again in
a fraction of a millisecond. Its MIP solver would take longer to start than a year's hours can afford.
"""

from dataclasses import replace
from functools import lru_cache
from heapq import heappop, heappush
from typing import NamedTuple

import numpy as np

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dispatch.outages import states_of
from tep_ray.dispatch.program import CommitmentProgram
from tep_ray.dispatch.reserve import SpinningReserve
from tep_ray.dispatch.result import Dispatch
from tep_ray.grid.case import Case, Network
from tep_ray.grid.cost_curves import cost_per_h
from tep_ray.grid.losses import dc_losses_mw
from tep_ray.grid.operating import can_start, with_stopped
from tep_ray.values import Bools, Floats, Ints

WHOLE = 1e-6
SPARE_LOSSES = 1.2  # times the DC estimate, so that the running plants can cover the AC ones
OUTAGE_LOSSES = 1.5  # the same once a plant is lost, and power comes from further away


def economic_dispatch(network: Network, barred: int | None = None) -> tuple[Network, Dispatch]:
    """Return the network under economic unit commitment, and its dispatch. One unit may be `barred`."""
    if not network.case.plants.may_stop.any():
        return network, optimal_dispatch(network)
    running, dispatch = _committed(network, barred, with_reserve=True)
    if dispatch.trapped_mw:  # which the least output of units that run for reserve may cause
        other = _committed(network, barred, with_reserve=False)
        running, dispatch = min((running, dispatch), other, key=lambda each: round(each[1].violation_mw, 3))
    return _least_trapped(network, running, dispatch)


def _least_trapped(network: Network, running: Network, dispatch: Dispatch) -> tuple[Network, Dispatch]:
    """Where no commitment fits the load, stop units for as long as that lessens the shortfall."""
    plants = network.case.plants
    assert plants.least_stable_mw is not None
    for k in np.argsort(-plants.least_stable_mw, kind="stable").tolist():
        stopped = running.case.plants.stopped
        if dispatch.trapped_mw and plants.may_stop[k] and not stopped[k] and k != slack_plant(network.case):
            fewer = with_stopped(network, stopped | (np.arange(len(stopped)) == k))
            if (other := optimal_dispatch(fewer)).violation_mw < dispatch.violation_mw:
                running, dispatch = fewer, other
    return running, dispatch


def _committed(network: Network, barred: int | None, with_reserve: bool) -> tuple[Network, Dispatch]:
    stopped = _BranchAndBound(network, barred).stopped(with_reserve)
    tried, order = [], [k for k in merit_order(network.case, stopped) if k != barred]
    # The commitment knows neither the AC losses nor corrective outages, so more plants may have to run.
    for count in doubling(len(order)):
        running = with_stopped(network, started(stopped, order[:count]))
        tried.append((running, optimal_dispatch(running)))
        if not tried[-1][1].violation_mw:
            break
    return min(tried, key=lambda each: round(each[1].violation_mw, 3))


def doubling(most: int) -> list[int]:
    """Return 0, 1, 2, 4, ... and `most`."""
    return sorted({0, most, *(2**k for k in range(most.bit_length()))})


def started(stopped: Bools, plants: Ints | list[int]) -> Bools:
    stopped = stopped.copy()
    stopped[plants] = False
    return stopped


def merit_order(case: Case, stopped: Bools) -> list[int]:
    """Return the stopped units that could start, by their cost per MWh at full output."""
    most_mw, able = case.plants.max_mw, np.flatnonzero(stopped & can_start(case)).tolist()
    return sorted(able, key=lambda k: _cost_per_h(case, k, float(most_mw[k])) / most_mw[k])


def least_cost_per_h(case: Case, plant: int) -> float:
    """Return what a unit that may stop costs at its least stable output."""
    assert case.plants.least_stable_mw is not None
    return _cost_per_h(case, plant, case.plants.least_stable_mw[plant])


def _cost_per_h(case: Case, plant: int, mw: float) -> float:
    plants, curve = case.plants, dict(case.plants.cost_curves).get(plant)
    no_load = 0 if plants.no_load_cost is None else plants.no_load_cost[plant]
    return float(no_load + (plants.price[plant] * mw if curve is None else _on_curve(curve, mw)))


_on_curve = lru_cache(maxsize=4096)(cost_per_h)  # every hour asks for the same few points


def slack_plant(case: Case) -> int | None:
    """Return the unit that must run because the power flow needs one at the slack bus, if any."""
    plants = case.plants
    holds = (plants.bus == case.slack) & ~np.isnan(plants.voltage_pu)
    if case.method.security == "dynamic":
        holds &= np.array([bool(models) for models in plants.models])
    elif not case.shares_losses:
        return None
    return int(np.argmax(plants.mva * holds)) if holds.any() and plants.may_stop[holds].all() else None


class _Node(NamedTuple):
    bound: float  # on its cost: its parent's
    parent: int  # which breaks ties
    lower: Floats  # of the statuses
    upper: Floats


class _BranchAndBound:
    """Best bound first, with diving, within the scenario's `commitment` settings.

    A dive starts the unit with the most fractional MW. Were it stopped, its reserve would pass to a row of
    smaller units, and the nodes would be spent on those.
    """

    def __init__(self, network: Network, barred: int | None) -> None:
        case = network.case
        self._network, self._states, self._settings = network, states_of(network), case.method.commitment
        self._studied = self._states.every[: 1 if case.method.n_minus_1 == "corrective" else None]
        lossless = Network(replace(case, shares_losses=False, built_from=None, like=case), network.circuits)
        self._program, self._plants = CommitmentProgram(lossless), np.flatnonzero(case.plants.may_stop)
        self._most_mw = case.plants.max_mw[self._plants]
        self._lower = 1.0 * (self._plants == slack_plant(case))
        able = (can_start(case) & ~network.stranded_plants)[self._plants] & (self._plants != barred)
        self._upper = np.maximum(self._lower, able)
        self._least_cost, self._incumbent, self._nodes = np.inf, self._upper, 0

    def stopped(self, with_reserve: bool) -> Bools:
        case, losses_mw = self._network.case, np.zeros(1)
        if case.shares_losses or (case.method.ac_limits != "ignored" and case.branches.r_pu.any()):
            unrated = self._program.relaxation(self._lower, self._upper, self._states, self._studied[:0])
            losses_mw = dc_losses_mw(self._network, unrated.injection_mw)
        if case.shares_losses:
            self._program.set_losses(SPARE_LOSSES * losses_mw)
        if with_reserve:
            self._program.reserve = SpinningReserve(self._network, OUTAGE_LOSSES * float(losses_mw.sum()))
        self._search()
        stopped = np.zeros(len(self._network.case.plants.names), bool)
        stopped[self._plants] = self._incumbent < 0.5
        return stopped

    def _search(self) -> None:
        node: _Node | None = _Node(-np.inf, 0, self._lower, self._upper)
        waiting = list[_Node]()
        while node or (waiting and self._could_improve(waiting[0].bound)):
            if np.isfinite(self._least_cost) and self._nodes >= self._settings.mip_nodes:
                return
            _, _, lower, upper = node or heappop(waiting)
            self._nodes, node = self._nodes + 1, None
            cost, status, _ = self._program.relaxation(lower, upper, self._states, self._studied)
            if not self._could_improve(cost):
                continue
            fraction = np.minimum(status, 1 - status)
            if fraction.max() < WHOLE:
                self._least_cost, self._incumbent = cost, status
                continue
            fractional_mw = np.where(fraction < WHOLE, -1, fraction * self._most_mw)
            branched = np.arange(len(lower)) == fractional_mw.argmax()
            node = _Node(cost, self._nodes, np.where(branched, 1, lower), upper)
            heappush(waiting, _Node(cost, self._nodes, lower, np.where(branched, 0, upper)))

    def _could_improve(self, bound: float) -> bool:
        return bound + max(self._settings.mip_gap, 1e-9) * abs(bound) < self._least_cost
