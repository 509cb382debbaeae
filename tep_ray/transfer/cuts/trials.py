"""The simulations behind one stage's cuts, and the search for the boundary on a path of dispatches."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tep_ray.dispatch.columns import columns_of
from tep_ray.dynamics.criteria import strength_outcome
from tep_ray.dynamics.protocol import SIMULATED, Outcome, Recording, Simulator, Trajectory
from tep_ray.dynamics.verdicts import NO_POWER_FLOW, voltage_outcomes
from tep_ray.errors import TepRayError
from tep_ray.grid.ac import PowerFlow, PowerFlowSolver
from tep_ray.grid.case import Case, Network
from tep_ray.grid.dc import is_large
from tep_ray.grid.sharing import connected_plants
from tep_ray.numerics.vector_ir import LANES
from tep_ray.scenario.contingencies import Contingency
from tep_ray.values import Floats

Test = Contingency | None  # None is the steady state, which needs no simulation
SETTLED_MW = 0.02
PRECISION = 0.002  # of the cost: a redispatch that changes it by less is not resolved
EARLY = 0.9  # of the short window
# In units of the precision:
BRACKET = 2.0
STEADY_PRECISION = 1 / 50  # power flows are cheap, and only near the nose does their slope tell
SECURE = Outcome("stable")


@dataclass(frozen=True, eq=False)
class Crossing:
    """Where a path leaves the secure set. Places count the path's corners from 0."""

    test: Test
    place: float  # of `secure`
    secure: Floats | None  # None if the path's start fails too
    insecure: Floats
    outcome: Outcome
    heading: Floats  # the path's direction there, for 1 MW of redispatch


def precision_mw(case: Case, cost_per_h: float) -> float:
    spread = max(columns_of(case).price_spread, 1e-9)
    return min(
        max(PRECISION * abs(cost_per_h) / spread, 1e-4 * case.load_mw.sum(), 0.01),
        case.method.ttc.tolerance_mw,
    )


def redispatch_mw(change: Floats) -> float:
    """The size of a change of dispatch: what rises or what falls, whichever is more."""
    return float(max(change.clip(0).sum(), -change.clip(None, 0).sum()))


def along(path: Sequence[Floats], places: Floats) -> Floats:
    corners = np.array(path)
    before = np.clip(places.astype(int), 0, max(len(path) - 2, 0))
    after = np.minimum(before + 1, len(path) - 1)
    share = (places - before)[:, None]
    return np.where(share == 1, corners[after], corners[before] + share * (corners[after] - corners[before]))


def ended_s(outcome: Outcome) -> float:
    return float(outcome.trajectory.time_s[-1]) if outcome.trajectory else 0


class SteadyTrials:
    """Those that need only the power flow."""

    def __init__(self, network: Network, flows: PowerFlowSolver, precision_mw: float) -> None:
        self.network, self._flows, self.precision_mw = network, flows, precision_mw
        self._settled: dict[bytes, Floats] = {}

    def power_flows(self, points: Floats) -> list[PowerFlow | None]:
        flows = self._flows.solve(points)
        if self.network.case.shares_losses:
            self._note_losses(points, flows)
        return flows

    def settled(self, points: Floats) -> Floats:
        """Each with its own losses, if they are dispatched: one between two dispatches has not their mean."""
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


class Trials(SteadyTrials):
    """Every simulation is counted here."""

    def __init__(self, network: Network, simulator: Simulator, precision_mw: float) -> None:
        super().__init__(network, PowerFlowSolver(network), precision_mw)
        self._simulator, settings = simulator, network.case.method.simulation
        self.short_s, self.long_s = settings.duration_s, settings.long_s
        self.simulations = self.solver_failures = self.unconverged_steps = 0
        self._held: dict[tuple[Test, bytes], Outcome] = {}

    def run(
        self, points: Floats, test: Test, window_s: float, record: Recording = False, measure: bool = False
    ) -> list[Outcome]:
        if test is None:
            return [self._steady_outcome(flow) for flow in self.power_flows(points)]
        points = self.settled(points)
        weak = self._too_weak(points, test) if self.network.case.hourly and not record else {}
        rest = [k for k in range(len(points)) if k not in weak]
        simulated = self._simulator.simulate(points[rest], test, record, window_s, measure)
        found = weak | dict(zip(rest, simulated, strict=True))
        outcomes = [found[k] for k in range(len(points))]
        for outcome in simulated:
            self._count(outcome)
        if window_s == self.long_s and not record:
            self._held |= {
                (test, x.tobytes()): each for x, each in zip(points, outcomes, strict=True) if each.secure
            }
        return outcomes

    def recorded(self, points: Floats, test: Contingency, window_s: float) -> Iterator[Trajectory | None]:
        """With the buses' curves. Those of a large grid would fill the memory, so a pack runs at a time."""
        count = LANES if is_large(self.network.case) else len(points)
        for first in range(0, len(points), count):
            pack = points[first : first + count]
            yield from (outcome.trajectory for outcome in self.run(pack, test, window_s, record=True))

    def _count(self, outcome: Outcome) -> None:
        self.simulations += outcome.verdict in SIMULATED
        self.solver_failures += outcome.verdict == "solver_failure"
        self.unconverged_steps += outcome.unconverged_steps

    def _too_weak(self, points: Floats, contingency: Contingency) -> dict[int, Outcome]:
        """Those that fail for their short-circuit ratio, as many hours do, are spared their simulation."""
        if not self.network.case.criteria_for(contingency).min_short_circuit_ratio:
            return {}
        flows = enumerate(self.power_flows(points))
        outcomes = {k: strength_outcome(self.network, contingency, flow) for k, flow in flows if flow}
        return {k: outcome for k, outcome in outcomes.items() if not outcome.secure}

    def judge(self, point: Floats, test: Test, measure: bool = False) -> Outcome:
        """Over the long window. A run that is measured does not end early."""
        return (
            self._known(point, test, measure) or self.run(point[None], test, self.long_s, measure=measure)[0]
        )

    def first_failure(
        self, point: Floats, tests: Sequence[Test], measure: bool = False
    ) -> tuple[Test, Outcome] | None:
        """As `judge` finds it, test by test. Contingencies share packs, but count only once reached."""
        new = [test for test in dict.fromkeys(tests) if test and not self._known(point, test, measure)]
        if self.network.case.hourly:
            new = [test for test in new if not self._too_weak(self.settled(point[None]), test)]
        [settled] = self.settled(point[None])
        simulated = self._simulator.under_each(settled, new, self.long_s, measure)
        for test in dict.fromkeys(tests):
            if test in new:
                self._count(outcome := next(simulated))
                if outcome.secure:
                    self._held[test, settled.tobytes()] = outcome
            else:
                outcome = self.judge(point, test, measure)
            if not outcome.secure:
                return test, outcome
        return None

    def _known(self, point: Floats, test: Test, measure: bool) -> Outcome | None:
        held = self._held.get((test, self.settled(point[None]).tobytes()))
        return held if held and (held.measurements or not measure) else None

    def window_for(self, failure: Outcome) -> float:
        """The short one serves to search for a failure that comes early. Near the boundary it comes later."""
        return self.short_s if ended_s(failure) < EARLY * self.short_s else self.long_s

    def width(self, test: Test) -> int:
        return LANES if test is None else self._simulator.width

    def crossing(self, path: Sequence[Floats], test: Test, failure: Outcome) -> Crossing:
        """On a path whose end has this failure. Its last piece is searched first, then the rest."""
        end, width, window_s = len(path) - 1, self.width(test), self.window_for(failure)
        places, outcomes = np.array([float(end)]), [failure]
        for start in (end - 1, 0):
            if 0 <= start < places[0] and not any(outcome.secure for outcome in outcomes):
                earlier = np.linspace(start, places[0], width, endpoint=False)
                places = np.append(earlier, places)
                outcomes = self.run(along(path, earlier), test, window_s) + outcomes
        return self.narrowed(path, test, places, outcomes, window_s)

    def narrowed(
        self, path: Sequence[Floats], test: Test, places: Floats, outcomes: list[Outcome], window_s: float
    ) -> Crossing:
        """The first failure after a secure one among places that have been tried, to the precision."""
        secure = [outcome.secure for outcome in outcomes]
        if True not in secure:
            return Crossing(test, 0, None, path[0], outcomes[0], 0 * path[0])
        precision_mw = self.precision_mw * (STEADY_PRECISION if test is None else BRACKET)
        while True:
            first = secure.index(False, secure.index(True))
            (low, high), outcome = places[first - 1 : first + 1], outcomes[first]
            before, after = along(path, np.array([low, high]))
            if np.isnan(gap_mw := redispatch_mw(after - before)):
                raise TepRayError("The search for a cut met a dispatch that is not a number.")
            if gap_mw <= precision_mw:
                return Crossing(test, float(low), before, after, outcome, (after - before) / (gap_mw or 1))
            places = np.linspace(low, high, self.width(test) + 2)
            outcomes = [SECURE, *self.run(along(path, places[1:-1]), test, window_s), outcome]
            secure = [outcome.secure for outcome in outcomes]

    def _steady_outcome(self, flow: PowerFlow | None) -> Outcome:
        if flow is None:
            return NO_POWER_FLOW
        return voltage_outcomes(self.network, flow.voltage_pu[:, None])[0] or SECURE
