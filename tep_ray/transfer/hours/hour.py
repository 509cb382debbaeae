"""One hour's choices: how many more plants to keep running, and the dispatch with them under some cuts."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from tep_ray.dispatch.commitment import doubling, economic_dispatch, least_cost_per_h, merit_order, started
from tep_ray.dispatch.limits import point_limit
from tep_ray.dispatch.opf import Dispatcher, dispatch_of, falls_short
from tep_ray.dispatch.outages import INTACT
from tep_ray.dispatch.result import Dispatch, KeptRunning
from tep_ray.dynamics.protocol import Outcome
from tep_ray.grid.case import Network
from tep_ray.grid.operating import with_stopped
from tep_ray.transfer.cuts.ac_limits import AcLimits
from tep_ray.transfer.cuts.stage import LINEARISATIONS
from tep_ray.transfer.cuts.start import mildness
from tep_ray.transfer.cuts.strength_limits import State, strength_limits, weakest_state
from tep_ray.transfer.cuts.trials import SteadyTrials, Test, ended_s, precision_mw
from tep_ray.transfer.hours.together import Outcomes, Tally, Tried
from tep_ray.values import Floats

Bound = tuple[Floats, float]  # `weights @ point <= bound_mw`


@dataclass(frozen=True, eq=False)
class Candidate:
    """A dispatch that may turn out secure."""

    running: "Running"
    dispatch: Dispatch
    limit_prices: Floats | None  # of its cuts, and then of the AC limits
    tried: Tried


class Running:
    """An hour with the cheapest choice of plants and, beside those, the ones that are `kept` running."""

    def __init__(self, network: Network, kept: tuple[int, ...], tally: Tally, margin_mw: float) -> None:
        self.network, self.kept, self._tally = network, kept, tally
        self.dispatcher = Dispatcher(network)
        self._steady = SteadyTrials(network, self.dispatcher.flows, margin_mw)
        self.ac = AcLimits(self.dispatcher, self._steady)
        self._mends = network.case.method.ac_limits != "ignored"

    @cached_property
    def unlimited(self) -> Dispatch:
        dispatcher = Dispatcher(self.network) if self.ac.limits else self.dispatcher
        return dispatch_of(self.network, {INTACT: dispatcher.cheapest()})

    def candidate(self, dispatch: Dispatch, limit_prices: Floats | None = None) -> Candidate:
        tried = Tried(self.network, dispatch.point, self.dispatcher.flows, self._tally)
        return Candidate(self, dispatch, limit_prices, tried)

    def cheapest(self, limits: Sequence[Bound] = (), within_ac_limits: bool = False) -> Candidate | None:
        """None if it falls short. It keeps the short-circuit ratio and any AC limits found so far."""
        for _ in range(LINEARISATIONS):
            if (found := self._under(limits)) is None:
                return self._without_ac_limits(limits) if within_ac_limits else None
            point = found.dispatch.point
            if not (self.ac.strengthen(point) or (within_ac_limits and self._mends and self.ac.mend(point))):
                return found
        return self._under(limits)

    def _under(self, limits: Sequence[Bound]) -> Candidate | None:
        if not limits and not self.ac.limits:
            return None if self.unlimited.violation_mw else self.candidate(self.unlimited)
        solution = self.dispatcher.cheapest([point_limit(self.network.case, *limit) for limit in limits])
        if falls_short(self.network, solution):
            return None
        return self.candidate(dispatch_of(self.network, {INTACT: solution}), solution.limit_prices)

    def _without_ac_limits(self, limits: Sequence[Bound]) -> Candidate | None:
        if self.network.case.method.ac_limits == "required" or all(k.contingency for k in self.ac.limits):
            return None
        self.ac.limits, self.dispatcher.standing, self._mends = [], [], False
        return self.cheapest(limits)


class Hour:
    """`network` leaves open which plants run. `base` is the dispatch of the cheapest choice, `economic`."""

    def __init__(self, network: Network) -> None:
        self.network, self.tally = network, Tally()
        self.economic, self.base = economic_dispatch(network)
        self.failures: Outcomes = {}  # of the cheapest dispatch, once it has been simulated
        self.cheapest_point = self.base.point  # within the AC limits, by then
        self._running: dict[tuple[int, ...], Running] = {}

    @cached_property
    def margin_mw(self) -> float:
        return precision_mw(self.economic.case, self.base.cost_per_h)

    @cached_property
    def startable(self) -> list[int]:
        return merit_order(self.network.case, self.economic.case.plants.stopped)

    @cached_property
    def weakest(self) -> State | None:
        """Where the cheapest dispatch breaks the short-circuit ratio most."""
        return weakest_state(self.economic, self.base.point)

    @cached_property
    def for_strength(self) -> list[int]:
        """The plants that it pays to start, sooner than hold converters back for system strength."""
        if self.weakest is None or not self.startable:
            return []
        costs = {k: max(least_cost_per_h(self.network.case, k), 1e-3) for k in self.startable}
        order = self.weakest.strength.strengthening(self.base.point, self.weakest.least, costs)
        tried: dict[int, float] = {}
        for count in sorted({*doubling(len(order)), 3 * len(order) // 4}):
            tried[count] = self._cost_within_strength(order[:count])
            if min(list(tried.values())[-2:]) > min(tried.values()):
                break
        return order[: min(reversed(tried), key=tried.__getitem__)]

    def _cost_within_strength(self, kept: list[int]) -> float:
        """Roughly: with the losses that the cheapest dispatch has as a share of the load."""
        network = self.network_keeping(kept)
        case, grown = network.case, 1 + (self.base.losses_mw or 0) / (network.case.load_mw.sum() or 1)
        case = replace(case, shares_losses=False, load_mw=case.load_mw * grown, built_from=None, like=case)
        limits = [
            point_limit(case, k.weights, k.bound_mw) for k in strength_limits(network, self.base.point, 0.8)
        ]
        lossless = Network(case, network.circuits)
        solution = Dispatcher(lossless).cheapest(limits)
        return np.inf if falls_short(lossless, solution) else round(solution.cost_per_h, 3)

    @property
    def gravest(self) -> tuple[Test, Outcome]:
        return min(self.failures.items(), key=lambda each: mildness(each[1]))

    def network_keeping(self, kept: Sequence[int]) -> Network:
        stopped = self.economic.case.plants.stopped
        return with_stopped(self.network, started(stopped, list(kept))) if kept else self.economic

    def keeping(self, kept: Sequence[int] = ()) -> Running:
        if (key := tuple(kept)) not in self._running:
            self._running[key] = Running(self.network_keeping(key), key, self.tally, self.margin_mw)
            if not kept:
                self._running[key].unlimited = self.base
            elif self.weakest is not None:
                self._running[key].ac.strengthen(self.base.point)
        return self._running[key]

    def with_kept(self, dispatch: Dispatch, kept: Sequence[int], unlimited: Dispatch) -> Dispatch:
        """The dispatch, saying which plants it keeps running and why."""
        if not kept:
            return dispatch
        test: Test = None
        detail = "the limits leave the running plants too little room"
        if self.failures and len(kept) > len(self.for_strength):
            test, detail = self.gravest[0], failure_words(self.gravest[1])
        elif self.weakest is not None:
            test, detail = (
                self.weakest.contingency,
                f"the short-circuit ratio is below {self.weakest.least:g}",
            )
        note = KeptRunning(
            plants=tuple(self.network.case.plants.names[k] for k in kept),
            cost_per_h=round(max(unlimited.cost_per_h - self.base.cost_per_h, 0), 4),
            contingency=test.name if test else None,
            detail=detail,
        )
        return dispatch.model_copy(update={"kept_running": note})


def failure_words(outcome: Outcome) -> str:
    return outcome.detail or f"synchronism is lost after {ended_s(outcome):.1f} s"
