"""Simulations of different hours in one pack of lanes.

An hour's search is a generator. It yields the runs that it needs next, and is sent their outcomes. `together`
advances all the searches by one such round at a time, so each contingency's runs fill the lanes.
"""

from collections import defaultdict
from collections.abc import Generator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, TypeVar

from tep_ray.dynamics.engines import compiled_simulator, simulator_for, uses_stock_andes
from tep_ray.dynamics.protocol import SIMULATED, Outcome
from tep_ray.dynamics.verdicts import NO_POWER_FLOW, voltage_outcomes
from tep_ray.grid.ac import PowerFlow, PowerFlowSolver
from tep_ray.grid.case import Network
from tep_ray.scenario.contingencies import Contingency
from tep_ray.transfer.cuts.trials import SECURE, Test
from tep_ray.values import Floats

if TYPE_CHECKING:
    from tep_ray.dynamics.engine.simulator import CompiledSimulator

T = TypeVar("T")
Outcomes = dict[Test, Outcome]


class Request(NamedTuple):
    network: Network
    point: Floats
    flow: PowerFlow
    contingencies: Sequence[Contingency]


Searching = Generator[Request, Outcomes, T]


@dataclass
class Tally:
    simulations: int = 0
    solver_failures: int = 0
    unconverged_steps: int = 0


@dataclass
class Tried:
    """A dispatch, and how it has fared so far."""

    network: Network
    point: Floats
    flows: PowerFlowSolver
    tally: Tally = field(default_factory=Tally)
    outcomes: Outcomes = field(default_factory=dict)

    @cached_property
    def _flow(self) -> PowerFlow | None:
        return self.flows.solve(self.point[None])[0]

    @property
    def failures(self) -> Outcomes:
        return {test: outcome for test, outcome in self.outcomes.items() if not outcome.secure}

    def under(self, tests: Sequence[Test]) -> Searching[bool]:
        """Whether it passes these too. Nothing is simulated from a steady state that fails."""
        if (flow := self._flow) is None:
            self.outcomes[None] = NO_POWER_FLOW
            return False
        self.outcomes[None] = voltage_outcomes(self.network, flow.voltage_pu[:, None])[0] or SECURE
        new = [test for test in tests if test is not None and test not in self.outcomes]
        if new and self.outcomes[None].secure:
            outcomes = yield Request(self.network, self.point, flow, new)
            self.outcomes |= outcomes
            for outcome in outcomes.values():
                self.tally.simulations += outcome.verdict in SIMULATED
                self.tally.solver_failures += outcome.verdict == "solver_failure"
                self.tally.unconverged_steps += outcome.unconverged_steps
        return not self.failures


class Lanes:
    """The engine for hours of `network`, in which no plant has stopped. `measure` is as in a `Simulator`."""

    def __init__(self, network: Network, measure: bool = False) -> None:
        self._network, self._measure = network, measure
        self._window_s = network.case.method.simulation.long_s

    @cached_property
    def _compiled(self) -> "CompiledSimulator | None":
        return None if uses_stock_andes(self._network.case) else compiled_simulator(self._network)

    def together(self, searches: Sequence[Searching[T]]) -> list[T]:
        results: dict[int, T] = {}
        answers: dict[int, Outcomes | None] = dict.fromkeys(range(len(searches)))
        while answers:
            requests = {}
            for k, answer in answers.items():
                try:
                    requests[k] = next(searches[k]) if answer is None else searches[k].send(answer)
                except StopIteration as end:
                    results[k] = end.value
            answers = dict(self._answers(requests))
        return [results[k] for k in range(len(searches))]

    def _answers(self, requests: dict[int, Request]) -> dict[int, Outcomes]:
        asking: dict[Contingency, list[int]] = defaultdict(list)
        for k, request in requests.items():
            for contingency in request.contingencies:
                asking[contingency].append(k)
        found = {
            (k, contingency): outcome
            for contingency, some in asking.items()
            for k, outcome in zip(some, self._run([requests[k] for k in some], contingency), strict=True)
        }
        return {
            k: {each: found[k, each] for each in request.contingencies} for k, request in requests.items()
        }

    def _run(self, requests: list[Request], contingency: Contingency) -> list[Outcome]:
        window_s, measure = self._window_s, self._measure
        if self._compiled is not None and self._compiled.shares_lanes(contingency):
            hours = [(each.network, each.flow) for each in requests]
            return self._compiled.simulate_hours(hours, contingency, window_s, measure)
        return [
            simulator_for(each.network).simulate(each.point[None], contingency, False, window_s, measure)[0]
            for each in requests
        ]
