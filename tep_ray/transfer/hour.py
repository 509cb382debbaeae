"""One hour of a period: its dispatches under each set of must-run units, and their judges."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from tep_ray.dispatch.commitment import doubling, least_cost_per_h
from tep_ray.dispatch.limits import point_limit
from tep_ray.dispatch.model import HourModel
from tep_ray.dispatch.opf import Dispatcher, dispatch_of, falls_short
from tep_ray.dispatch.outages import INTACT
from tep_ray.dispatch.result import Dispatch, KeptRunning
from tep_ray.dynamics.protocol import Outcome
from tep_ray.grid.case import Network
from tep_ray.grid.operating import as_dispatched
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.judge import Judge, Outcomes, Query, Tally
from tep_ray.transfer.batching import Batched
from tep_ray.transfer.cuts.line_search import Oracle, precision_mw
from tep_ray.transfer.cuts.restoration import mildness
from tep_ray.transfer.cuts.steady_limits import LINEARISATIONS, SteadyLimits
from tep_ray.transfer.cuts.strength_limits import State, strength_limits, weakest_state
from tep_ray.transfer.limit import Failure, Limit
from tep_ray.transfer.warm_start import SteadyGradient, WarmStart, nearest_first
from tep_ray.values import Floats


@dataclass(frozen=True, eq=False)
class Trial:
    """A dispatch that may turn out secure, and how it has fared so far."""

    commitment: "Commitment"
    dispatch: Dispatch
    limits: Sequence[Limit] = ()
    cuts: int = 0  # so many of the limits come from simulation; the rest are of the steady state
    prices: Floats = field(default_factory=lambda: np.zeros(0))
    outcomes: Outcomes = field(default_factory=dict)

    @property
    def failures(self) -> Outcomes:
        return {each: outcome for each, outcome in self.outcomes.items() if not outcome.secure}

    def withstands(self, contingencies: Sequence[Contingency | None]) -> Batched[bool]:
        """Judge it under these too. Nothing is simulated from a steady state that fails."""
        if self.failures.get(None):
            return False
        if new := [each for each in (None, *contingencies) if each not in self.outcomes]:
            outcomes = yield Query(self.commitment.judge, self.dispatch.point, [None, *new], measure=True)
            self.outcomes.update(outcomes if outcomes[None].secure else {None: outcomes[None]})
        return not self.failures


class Commitment:
    """An hour under its economic unit commitment and some must-run units beside it."""

    def __init__(self, hour: "Hour", must_run: tuple[int, ...]) -> None:
        self.must_run, self._model = must_run, hour.model
        self.network = hour.model.committed(must_run)
        self.judge, self._hour = hour.judge(self.network), hour

    @cached_property
    def unconstrained(self) -> Dispatch:
        return self._model.dispatch(self.must_run)

    @cached_property
    def steady(self) -> SteadyLimits:
        oracle = Oracle(self.judge, self._hour.margin_mw)
        return SteadyLimits(Dispatcher(self.network), oracle, self._hour.gradients)

    def cheapest(self, cuts: Sequence[Limit] = (), steady: bool = False) -> Trial | None:
        """Dispatch under these cuts, the short-circuit ratio and the limits so far. None if it falls short.

        With `steady`, limits are added until it keeps the steady state. If it does not, the trial has failed.
        """
        trials: list[Trial] = []

        def solve() -> Floats | None:
            trials.extend(filter(None, [trial := self._under(cuts)]))
            return trial.dispatch.point if trial else None

        if not steady:
            for _ in range(LINEARISATIONS):
                if (point := solve()) is None or not self.steady.strengthen(point):
                    break
            return None if point is None else trials[-1]
        if self.steady.converge(solve) is not None:
            return trials[-1]
        if not trials or not (breaches := self.steady.breaches(trials[-1].dispatch.point)):
            return None
        excess, [worst, *_] = (
            sum(min(each.excess, 1) for each in breaches),
            self.steady.violations(trials[-1].dispatch.point),
        )
        self.steady.reset()
        return replace(trials[-1], outcomes={None: Outcome("voltage", -excess, detail=worst.detail)})

    def _under(self, cuts: Sequence[Limit]) -> Trial | None:
        if not cuts and not self.steady.limits:
            return None if self.unconstrained.violation_mw else Trial(self, self.unconstrained)
        solution = self.steady.dispatcher.cheapest([cut.constraint(self.network.case) for cut in cuts])
        if falls_short(self.network, solution):
            return None
        dispatch = dispatch_of(self.network, {INTACT: solution})
        return Trial(self, dispatch, [*cuts, *self.steady.limits], len(cuts), solution.limit_prices)


class Hour:
    def __init__(self, model: HourModel, watched: Sequence[str], starts: Sequence[WarmStart] = ()) -> None:
        self.model, self.case, self.tally = model, model.network.case, Tally()
        self.failures: Outcomes = {}  # of the economic dispatch, once it has been judged
        self.judged_point = model.economic.point  # that dispatch within the steady state, by then
        self.gradients: Sequence[SteadyGradient] = next(
            (k.gradients for k in nearest_first(starts, self.case)), ()
        )
        self.watched, self._commitments = watched, dict[tuple[int, ...], Commitment]()

    def watch(self, names: Sequence[str]) -> None:
        """Make these contingencies the working set."""
        self.watched, self.failures = list(dict.fromkeys(names)), {}
        for commitment in self._commitments.values():
            commitment.judge.watch(self.watched)

    def judge(self, network: Network) -> Judge:
        """Return a new judge of this hour under a unit commitment."""
        (judge := Judge(network, self.tally)).watch(self.watched)
        return judge

    def judge_of(self, dispatch: Dispatch) -> Judge:
        """Return the judge of this dispatch's unit commitment, with what it has simulated."""
        stopped = np.isin(self.case.plants.names, dispatch.stopped)
        known = (
            k.judge for k in self._commitments.values() if (k.network.case.plants.stopped == stopped).all()
        )
        return next(known, None) or self.judge(as_dispatched(self.model.network, dispatch.stopped))

    @cached_property
    def margin_mw(self) -> float:
        return precision_mw(self.model.committed().case, self.model.economic.cost_per_h)

    @property
    def worst_failure(self) -> tuple[Contingency | None, Outcome]:
        return min(self.failures.items(), key=lambda each: mildness(each[1]))

    def commitment(self, must_run: Sequence[int] = ()) -> Commitment:
        if (key := tuple(must_run)) not in self._commitments:
            self._commitments[key] = Commitment(self, key)
            if must_run and self._weakest is not None:
                self._commitments[key].steady.strengthen(self.model.economic.point)
        return self._commitments[key]

    @cached_property
    def must_run_for_strength(self) -> list[int]:
        """The units that it pays to start, sooner than hold converters back for system strength."""
        if not self.model.startable or self._weakest is None:
            return []
        costs = {k: max(least_cost_per_h(self.case, k), 1e-3) for k in self.model.startable}
        order = self._weakest.strength.strengthening(self.model.economic.point, self._weakest.least, costs)
        tried: dict[int, float] = {}
        for count in sorted({*doubling(len(order)), 3 * len(order) // 4}):
            tried[count] = self._cost_within_strength(order[:count])
            if min(list(tried.values())[-2:]) > min(tried.values()):
                break
        return order[: min(reversed(tried), key=tried.__getitem__)]

    def with_must_run(self, dispatch: Dispatch, commitment: Commitment) -> Dispatch:
        """Return the dispatch, saying which units must run and why."""
        if not commitment.must_run:
            return dispatch
        contingency, detail = None, "the limits leave the running plants too little room"
        if self.failures and len(commitment.must_run) > len(self.must_run_for_strength):
            contingency, detail = self.worst_failure[0], Failure.of(*self.worst_failure).detail
        elif self._weakest is not None:
            contingency = self._weakest.contingency
            detail = f"the short-circuit ratio is below {self._weakest.least:g}"
        note = KeptRunning(
            plants=tuple(self.case.plants.names[k] for k in commitment.must_run),
            cost_per_h=round(max(commitment.unconstrained.cost_per_h - self.model.economic.cost_per_h, 0), 4),
            contingency=contingency.name if contingency else None,
            detail=detail,
        )
        return dispatch.model_copy(update={"kept_running": note})

    @cached_property
    def _weakest(self) -> State | None:
        """Where the economic dispatch breaks the short-circuit ratio most."""
        return weakest_state(self.judge(self.model.committed()), self.model.economic.point)

    def _cost_within_strength(self, must_run: list[int]) -> float:
        """Estimate it, with the losses that the economic dispatch has as a share of the load."""
        network, economic = self.model.committed(must_run), self.model.economic
        case, grown = network.case, 1 + (economic.losses_mw or 0) / (network.case.load_mw.sum() or 1)
        case = replace(case, shares_losses=False, load_mw=case.load_mw * grown, built_from=None, like=case)
        limits = [
            point_limit(case, k.weights, k.bound_mw)
            for k in strength_limits(self.judge(network), economic.point, 0.8)
        ]
        lossless = Network(case, network.circuits)
        solution = Dispatcher(lossless).cheapest(limits)
        return np.inf if falls_short(lossless, solution) else round(solution.cost_per_h, 3)
