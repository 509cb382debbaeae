"""The judge: whether dispatches withstand contingencies. Every simulation behind a result is counted here."""

from collections.abc import Collection, Iterator, Sequence
from copy import copy
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.protocol import SIMULATED, Outcome, Recording, Run, Simulator
from tep_ray.dynamics.verdicts import MODEL_FAILURE, NO_POWER_FLOW, voltage_outcomes
from tep_ray.grid.ac import PowerFlow, PowerFlowSolver
from tep_ray.grid.case import Network
from tep_ray.grid.sharing import connected_plants
from tep_ray.numerics.vector_ir import LANES
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.contingencies import contingencies_of, steady_scope_of
from tep_ray.security.redispatch import simulated
from tep_ray.security.simulation import with_exceptions
from tep_ray.security.steady_state import SteadyState
from tep_ray.security.tightening import tightened
from tep_ray.values import Floats

SECURE = Outcome("stable")
SETTLED_MW = 0.02
Outcomes = dict[Contingency | None, Outcome]  # None is the steady state


@dataclass
class Tally:
    """The simulations of one hour, and the first of each kind of trouble that they met."""

    simulations: int = 0
    solver_failures: int = 0
    unconverged_steps: int = 0
    failed_start: str = ""
    failed_model: str = ""

    def count(self, outcome: Outcome) -> None:
        run = outcome.from_start or outcome
        self.simulations += run.verdict in SIMULATED
        self.solver_failures += run.verdict == "solver_failure"
        self.unconverged_steps += run.unconverged_steps
        if outcome.verdict == "failed_initialisation":
            self.failed_start = self.failed_start or outcome.detail
        if run.detail.startswith(MODEL_FAILURE):
            self.failed_model = self.failed_model or run.detail


class Judge:
    """Judges the dispatches of one network in one hour. A contingency of None stands for the steady state."""

    def __init__(self, network: Network, tally: Tally | None = None, engine: Simulator | None = None) -> None:
        self.network, self.tally, self._engine = network, tally or Tally(), engine
        self.simulates = network.case.method.security == "dynamic"
        # The working set, which searches simulate:
        self.contingencies = network.case.contingencies if self.simulates else ()
        settings = network.case.method.simulation
        self.short_s, self.long_s = settings.duration_s, settings.long_s
        self._settled: dict[bytes, Floats] = {}
        self._measured: dict[tuple[Contingency, bytes], Outcome] = {}  # secure ones, over the long window

    @cached_property
    def engine(self) -> Simulator:
        return self._engine or simulator_for(self.network)

    @cached_property
    def flows(self) -> PowerFlowSolver:
        return PowerFlowSolver(self.network)

    @cached_property
    def scope(self) -> tuple[Contingency, ...]:
        """All that a reported dispatch must withstand."""
        return contingencies_of(self.network)

    @cached_property
    def steady_scope(self) -> tuple[Contingency, ...]:
        return steady_scope_of(self.network)

    @cached_property
    def by_name(self) -> dict[str, Contingency]:
        """All that a limit may name."""
        every = (*self.steady_scope, *self.scope, *self.network.case.contingencies)
        return {each.name: each for each in every}

    def watch(self, names: Collection[str]) -> None:
        """Make these the working set: of the case's own contingencies, and of the scope."""
        known = {each.name: each for each in self.network.case.contingencies}
        if self.simulates and not known.keys() >= set(names):
            known = {each.name: each for each in self.scope} | known
        self.contingencies = tuple(known[name] for name in names if name in known) if self.simulates else ()

    def without(self, contingencies: Collection[Contingency]) -> "Judge":
        """Return a judge that shares this one's tally, and leaves these out of the working set."""
        other, names = copy(self), {each.name for each in contingencies}
        other.contingencies = tuple(each for each in self.contingencies if each.name not in names)
        return other

    @cached_property
    def steady(self) -> SteadyState:
        return SteadyState(self.network, self.flows)

    def width(self, contingency: Contingency | None) -> int:
        """Return how many dispatches cost about as much to judge as one."""
        return LANES if contingency is None else self.engine.width

    def outcomes(
        self,
        points: Floats,
        contingency: Contingency | None,
        window_s: float | None = None,
        record: Recording = False,
        measure: bool = False,
    ) -> list[Outcome]:
        """Judge each row of `points` under one contingency, over the long window unless one is given."""
        if contingency is None:
            return list(map(self._steady_outcome, self.power_flows(points)))
        flows = self.power_flows(points) if self.network.case.shares_losses else [None] * len(points)
        window_s, settles = window_s or self.long_s, not (record or measure)
        runs = [
            Run(self.network, point, contingency, record, window_s, settles, flow)
            for point, flow in zip(points, flows, strict=True)
        ]
        outcomes = [self._counted(*each) for each in zip(runs, simulated(self.engine, runs), strict=True)]
        return tightened(runs, [self._excepted(contingency, outcome) for outcome in outcomes])

    def under_each(
        self, point: Floats, contingencies: Sequence[Contingency | None], measure: bool = False
    ) -> Iterator[tuple[Contingency | None, Outcome]]:
        """Judge one dispatch over the long window. Little is simulated before it is asked for."""
        return ((each, outcome) for _, each, outcome in judged([Query(self, point, contingencies, measure)]))

    def first_failure(
        self, point: Floats, contingencies: Sequence[Contingency | None], measure: bool = False
    ) -> tuple[Contingency | None, Outcome] | None:
        return next(
            (each for each in self.under_each(point, contingencies, measure) if not each[1].secure), None
        )

    def power_flows(self, points: Floats) -> list[PowerFlow | None]:
        flows = self.flows.solve(points)
        if self.network.case.shares_losses:
            self._note_losses(points, flows)
        return flows

    def settled(self, points: Floats) -> Floats:
        """Give each its own losses, if dispatched: a point between two dispatches has not their mean."""
        if not self.network.case.shares_losses:
            return points
        self.power_flows(np.array([point for point in points if point.tobytes() not in self._settled]))
        return np.array([self._settled[point.tobytes()] for point in points])

    def _note_losses(self, points: Floats, flows: list[PowerFlow | None]) -> None:
        live, point_range = np.flatnonzero(connected_plants(self.network)), self.network.case.point_range
        for point, flow in zip(points, flows, strict=True):
            settled = point.copy()
            if flow is not None and np.abs(flow.plant_mw[live] - point[live]).sum() > SETTLED_MW:
                settled[live] = flow.plant_mw[live].round(7)
            self._settled[point.tobytes()] = settled.clip(*point_range)

    def _steady_outcome(self, flow: PowerFlow | None) -> Outcome:
        """Judge whether a simulation can start from it. The rest of the steady state is `steady`'s."""
        if not self.simulates:
            return SECURE
        if flow is None:
            return NO_POWER_FLOW
        return voltage_outcomes(self.network, flow.voltage_pu[:, None])[0] or SECURE

    def _excepted(self, contingency: Contingency | None, outcome: Outcome) -> Outcome:
        return with_exceptions(self.network.case, contingency, outcome)

    def _counted(self, run: Run, outcome: Outcome) -> Outcome:
        self.tally.count(outcome)
        if outcome.measurements and outcome.secure and run.window_s == self.long_s and not run.record:
            assert run.contingency is not None
            self._measured[run.contingency, run.point.tobytes()] = outcome
        return outcome


class Query(NamedTuple):
    """A dispatch, and the contingencies to judge it under."""

    judge: Judge
    point: Floats
    contingencies: Sequence[Contingency | None]
    measure: bool = False


def judged(
    queries: Sequence[Query], engine: Simulator | None = None, excepting: bool = True
) -> Iterator[tuple[int, Contingency | None, Outcome]]:
    """Yield each query's position with its outcomes, in order. With an `engine`, all share its lanes.

    Unless it is `excepting`, an outcome is the engine's own, whatever the exceptions and tightenings.
    """
    asked: list[tuple[int, Contingency | None, Outcome | Run]] = []
    for position, (judge, point, contingencies, measure) in enumerate(queries):
        [flow] = judge.power_flows(point[None])
        steady, key = judge._steady_outcome(flow), point.tobytes()
        for each in dict.fromkeys(contingencies):
            known = steady if each is None or not steady.secure else judge._measured.get((each, key))
            run = known or Run(judge.network, point, each, False, judge.long_s, not measure, flow)
            asked.append((position, each, run))
    runs = [run for *_, run in asked if isinstance(run, Run)]
    outcomes = simulated(engine or queries[0].judge.engine, runs) if runs else iter(())
    for position, each, run in asked:
        judge, point, _, measure = queries[position]
        outcome = judge._counted(run, next(outcomes)) if isinstance(run, Run) else run
        if excepting:
            again = Run(judge.network, point, each, False, judge.long_s, not measure)
            [outcome] = tightened([again], [judge._excepted(each, outcome)])
        yield position, each, outcome
