"""The security boundary on a path of dispatches, and its slope (14). Every simulation is counted here."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tep_ray.dynamics.events import phases
from tep_ray.dynamics.protocol import SIMULATED, Outcome, Simulator
from tep_ray.dynamics.sime import comparable_margin
from tep_ray.dynamics.verdicts import MODEL_FAILURE
from tep_ray.scenario.contingencies import Contingency
from tep_ray.transfer.limit import Step
from tep_ray.transfer.paths import Path, Trial, distinct
from tep_ray.transfer.region import ROUND_OFF_MW, Region
from tep_ray.transfer.starts import Starts
from tep_ray.values import Floats

SWEEP = 0.05  # of a boundary's transfer


@dataclass(frozen=True, eq=False)
class BoundaryPoint:
    """A secure point, and an insecure one with at most the tolerance more transfer.

    Where even the least transfer can be insecure, `secure` is `Region.lowest` and has yet to be simulated.
    """

    transfer_mw: float
    secure: Floats
    insecure: Floats | None = None  # None where nothing binds but the region
    outcome: Outcome | None = None
    contingency: Contingency | None = None
    probe: Floats | None = None  # a little further on the insecure side, where the margin is smooth
    sensitivities: Floats | None = None
    path: Path | None = None  # that it was found on


@dataclass(frozen=True, eq=False)
class Failure:
    """An insecure point, and the path that leads up to it."""

    point: Floats
    path: Path
    transfer_mw: float
    outcome: Outcome
    contingency: Contingency | None


class Trials:
    """The simulations of one TTC, and their record. Criteria need the long window from the start."""

    def __init__(self, region: Region, simulator: Simulator, confirming: bool = False) -> None:
        self.region, self._simulator, self.width = region, simulator, simulator.width
        case = region.network.case
        self.tolerance_mw = case.method.ttc.tolerance_mw
        self.directional = case.method.ttc.method == "directional"
        self.contingencies: tuple[Contingency | None, ...] = case.contingencies or (None,)
        self.floor_mw = region.transfer_mw(region.lowest)
        self._confirming = confirming
        self.simulations = self.solver_failures = self.unconverged_steps = self._noted = 0
        self.failed_start = self.failed_model = ""
        self.steps: list[Step] = []
        self.starts = Starts(region)

    def run(
        self,
        points: Floats,
        contingency: Contingency | None,
        window_s: float | None = None,
        measure: bool = False,
    ) -> list[Outcome]:
        case = self.region.network.case
        if window_s is None and (self._confirming or case.criteria_for(contingency).any_set):
            window_s = case.method.simulation.long_s
        outcomes = self._simulator.simulate(points, contingency, window_s=window_s, measure=measure)
        for outcome in outcomes:
            self.simulations += outcome.verdict in SIMULATED
            self.unconverged_steps += outcome.unconverged_steps
            self.solver_failures += outcome.verdict == "solver_failure"
            if outcome.verdict == "failed_initialisation":
                self.failed_start = self.failed_start or outcome.detail
            if outcome.detail.startswith(MODEL_FAILURE):
                self.failed_model = self.failed_model or outcome.detail
        return outcomes

    def note(self, contingency: Contingency | None, action: str, transfer_mw: float) -> None:
        """Record a step, with the simulations since the last."""
        name, count = contingency.name if contingency else "none", self.simulations - self._noted
        self.steps.append(Step(contingency=name, action=action, transfer_mw=transfer_mw, simulations=count))
        self._noted = self.simulations

    def worst(self, tried: Sequence[Trial], contingency: Contingency | None) -> Failure | None:
        """The insecure point of least transfer, and of those the first to fail; None if all are secure."""
        tried = distinct(tried)
        return self.worst_of(
            tried, self.run(np.array([each.point for each in tried]), contingency), contingency
        )

    def worst_of(
        self, tried: Sequence[Trial], outcomes: Sequence[Outcome], contingency: Contingency | None
    ) -> Failure | None:
        failures = [
            Failure(trial.point, trial.path, self.region.transfer_mw(trial.point), outcome, contingency)
            for trial, outcome in zip(tried, outcomes, strict=True)
            if not outcome.secure
        ]
        return min(failures, key=lambda f: (round(f.transfer_mw), f.outcome.time_s or 0), default=None)

    def first_boundary(
        self, path: Path, contingency: Contingency | None, span_mw: tuple[float, float]
    ) -> BoundaryPoint | None:
        """The first boundary on a path, sought in a span of transfers and then below it, or None."""
        low_mw, high_mw = max(self.floor_mw, min(span_mw)), span_mw[1]
        levels = np.unique(np.linspace(low_mw, high_mw, max(self.width, 2)))
        bracket = _Bracket(self, path, contingency)
        bracket.try_out(levels, path(levels))
        return bracket.closed() if bracket.failure else None

    def boundary_below(self, failure: Failure) -> BoundaryPoint:
        """The first boundary on the way up to an insecure point."""
        return _Bracket(self, failure.path, failure.contingency, failure).closed()

    def swept(self, boundary: BoundaryPoint) -> BoundaryPoint:
        """The boundary or, if its path has an insecure stretch just below it, the foot of that.

        A late swing can be lost at one transfer and held at a higher one, and a bracket steps over that.
        """
        while boundary.path is not None:
            below_mw = SWEEP * abs(boundary.transfer_mw) * (np.arange(self.width) + 0.5) / self.width
            levels = np.unique((boundary.transfer_mw - below_mw).clip(self.floor_mw))
            bracket = _Bracket(self, boundary.path, boundary.contingency)
            bracket.try_out(levels, boundary.path(levels))
            if bracket.failure is None:
                break
            boundary = bracket.closed()
        self.note(boundary.contingency, "sweep below", boundary.transfer_mw)
        return boundary

    def with_sensitivities(self, boundary: BoundaryPoint) -> BoundaryPoint:
        """(14): S_k = (margin(u + du_k) - margin(u)) / du_k, for each plant and link k.

        u is the probe or, if the insecure side is too thin to hold that, the boundary's insecure point.
        """
        for point in (boundary.probe, boundary.insecure):
            if point is not None and (slopes := self._slopes(point, boundary.contingency)) is not None:
                break
        else:
            slopes = None
        self.note(boundary.contingency, "sensitivities", boundary.transfer_mw)
        return replace(boundary, sensitivities=slopes)

    def _slopes(self, point: Floats, contingency: Contingency | None) -> Floats | None:
        """Nd + 1 simulations, the slack making up each change. None where the margin does not tell."""
        region = self.region
        movable = np.flatnonzero(region.upper - region.lower > ROUND_OFF_MW)
        change_mw = np.where(point + self.tolerance_mw / 4 <= region.upper, 1, -1) * self.tolerance_mw / 4
        centre, *others = self.run(np.vstack([point, point + np.diag(change_mw)[movable]]), contingency)
        if not centre.margin:
            return None
        slopes, frequency_hz = np.zeros(len(point)), region.network.case.frequency_hz
        last_event_s = phases(region.network, contingency)[-1].start_s
        for k, outcome in zip(movable, others, strict=True):
            if (margin := comparable_margin(outcome, centre, last_event_s, frequency_hz)) is not None:
                slopes[k] = (margin - centre.margin) / change_mw[k]
        return slopes if slopes.any() else None


class _Bracket:
    """On one path, the insecure point of least transfer so far and the secure one next below it."""

    def __init__(
        self, trials: Trials, path: Path, contingency: Contingency | None, failure: Failure | None = None
    ) -> None:
        self._trials, self._path, self._contingency, self.failure = trials, path, contingency, failure
        self._secure: tuple[float, Floats] | None = None
        self._insecure_mw = [failure.transfer_mw] if failure else []

    def try_out(self, levels: Floats, points: Floats) -> None:
        """Simulate points of rising transfer, all between the two."""
        outcomes = self._trials.run(points, self._contingency)
        failed = [k for k, outcome in enumerate(outcomes) if not outcome.secure]
        self._insecure_mw += levels[failed].tolist()
        first = failed[0] if failed else len(levels)
        if failed:
            self.failure = Failure(
                points[first], self._path, float(levels[first]), outcomes[first], self._contingency
            )
        if first:
            self._secure = float(levels[first - 1]), points[first - 1]

    def closed(self) -> BoundaryPoint:
        """Narrow it to the tolerance."""
        trials, width, tolerance_mw = self._trials, self._trials.width, self._trials.tolerance_mw
        assert self.failure is not None
        if self._secure is None and (room_mw := self.failure.transfer_mw - trials.floor_mw) > ROUND_OFF_MW:
            # The boundary is more often near an insecure point than far from it.
            levels = np.unique(
                self.failure.transfer_mw - np.geomspace(room_mw, min(tolerance_mw, room_mw), width)
            )
            self.try_out(levels, self._path(levels))
        if self._secure is None:
            failure = self.failure
            return BoundaryPoint(
                trials.floor_mw, trials.region.lowest, failure.point, failure.outcome, self._contingency
            )
        while (gap_mw := self.failure.transfer_mw - self._secure[0]) > tolerance_mw:
            (low_mw, low), shares = self._secure, np.arange(1, width + 1) / (width + 1)
            levels = low_mw + shares * gap_mw
            if gap_mw <= (width + 1) * tolerance_mw:  # so short a piece of the path is as good as straight
                self.try_out(levels, low + shares[:, None] * (self.failure.point - low))
            else:
                self.try_out(levels, self._path(levels))
        high_mw = self.failure.transfer_mw
        beyond_mw = min(
            (mw for mw in self._insecure_mw if mw >= high_mw + tolerance_mw), default=max(self._insecure_mw)
        )
        [probe] = self._path(np.array([min(beyond_mw, high_mw + 2 * tolerance_mw)]))
        return BoundaryPoint(
            *self._secure, self.failure.point, self.failure.outcome, self._contingency, probe, path=self._path
        )
