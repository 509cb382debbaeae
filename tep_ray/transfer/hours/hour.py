"""One hour's choices: how many more plants to keep running, and the dispatch with them under some cuts."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

from tep_ray.dispatch.commitment import economic_dispatch, merit_order, started
from tep_ray.dispatch.limits import Limit
from tep_ray.dispatch.opf import Dispatcher, dispatch_of, falls_short
from tep_ray.dispatch.outages import INTACT
from tep_ray.dispatch.result import Dispatch, KeptRunning
from tep_ray.dynamics.protocol import Outcome
from tep_ray.grid.case import Network
from tep_ray.grid.operating import with_stopped
from tep_ray.transfer.cuts.ac_limits import AcLimits
from tep_ray.transfer.cuts.stage import LINEARISATIONS
from tep_ray.transfer.cuts.start import mildness
from tep_ray.transfer.cuts.trials import SteadyTrials, Test, ended_s, precision_mw
from tep_ray.transfer.hours.together import Outcomes, Tally, Tried
from tep_ray.values import Floats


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
        solution = self.dispatcher.cheapest()
        return dispatch_of(self.network, {INTACT: solution})

    def candidate(self, dispatch: Dispatch, limit_prices: Floats | None = None) -> Candidate:
        tried = Tried(self.network, dispatch.point, self.dispatcher.flows, self._tally)
        return Candidate(self, dispatch, limit_prices, tried)

    def cheapest(self, limits: Sequence[Limit] = (), within_ac_limits: bool = False) -> Candidate | None:
        """None if it falls short. AC limits that have been found stay; others are sought only if asked."""
        for _ in range(LINEARISATIONS):
            if (found := self._under(limits)) is None:
                return self._without_ac_limits(limits) if within_ac_limits else None
            if not (within_ac_limits and self._mends and self.ac.mend(found.dispatch.point)):
                return found
        return self._under(limits)

    def _under(self, limits: Sequence[Limit]) -> Candidate | None:
        if not limits and not self.ac.limits:
            return None if self.unlimited.violation_mw else self.candidate(self.unlimited)
        solution = self.dispatcher.cheapest(limits)
        if falls_short(self.network, solution):
            return None
        return self.candidate(dispatch_of(self.network, {INTACT: solution}), solution.limit_prices)

    def _without_ac_limits(self, limits: Sequence[Limit]) -> Candidate | None:
        if not self.ac.limits or self.network.case.method.ac_limits == "required":
            return None
        self.ac.limits, self.dispatcher.standing, self._mends = [], [], False
        return self._under(limits)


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
        return self._running[key]

    def with_kept(self, dispatch: Dispatch, kept: Sequence[int], unlimited: Dispatch) -> Dispatch:
        """The dispatch, saying which plants it keeps running and why."""
        if not kept:
            return dispatch
        test, outcome = self.gravest if self.failures else (None, None)
        note = KeptRunning(
            plants=tuple(self.network.case.plants.names[k] for k in kept),
            cost_per_h=round(max(unlimited.cost_per_h - self.base.cost_per_h, 0), 4),
            contingency=test.name if test else None,
            detail=failure_words(outcome)
            if outcome
            else "the limits leave the running plants too little room",
        )
        return dispatch.model_copy(update={"kept_running": note})


def failure_words(outcome: Outcome) -> str:
    return outcome.detail or f"synchronism is lost after {ended_s(outcome):.1f} s"
