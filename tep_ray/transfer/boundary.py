"""The security boundary on a path of dispatches, and its slope (14)."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tep_ray.dynamics.events import phases
from tep_ray.dynamics.protocol import Outcome
from tep_ray.dynamics.sime import comparable_margin
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.judge import Judge
from tep_ray.transfer.bracket import Bracket, Sample, samples_of
from tep_ray.transfer.paths import Path, Trial, distinct
from tep_ray.transfer.region import ROUND_OFF_MW, Region
from tep_ray.transfer.starts import Starts
from tep_ray.transfer.steps import StepLog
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
class CounterExample:
    """An insecure point, and the path that leads up to it."""

    point: Floats
    path: Path
    transfer_mw: float
    outcome: Outcome
    contingency: Contingency | None


class BoundarySearch:
    """The search of one TTC's boundary. Criteria need the long window from the start."""

    def __init__(self, region: Region, judge: Judge, confirming: bool = False) -> None:
        self.region, self.judge, self.width = region, judge, judge.engine.width
        case = region.network.case
        self.tolerance_mw = case.method.ttc.tolerance_mw
        self.directional = case.method.ttc.method == "directional"
        self.contingencies: tuple[Contingency | None, ...] = case.contingencies or (None,)
        self.floor_mw = region.transfer_mw(region.lowest)
        self._confirming = confirming
        self.log, self.starts = StepLog(judge.tally), Starts(region)

    def run(self, points: Floats, contingency: Contingency | None) -> list[Outcome]:
        is_long = self._confirming or self.region.network.case.criteria_for(contingency).any_set
        return self.judge.outcomes(points, contingency, self.judge.long_s if is_long else self.judge.short_s)

    def worst(self, tried: Sequence[Trial], contingency: Contingency | None) -> CounterExample | None:
        """The insecure point of least transfer, and of those the first to fail; None if all are secure."""
        tried = distinct(tried)
        return self.worst_of(
            tried, self.run(np.array([each.point for each in tried]), contingency), contingency
        )

    def worst_of(
        self, tried: Sequence[Trial], outcomes: Sequence[Outcome], contingency: Contingency | None
    ) -> CounterExample | None:
        failures = [
            CounterExample(
                trial.point, trial.path, self.region.transfer_mw(trial.point), outcome, contingency
            )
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
        search = _PathSearch(self, path, contingency)
        search.sample(levels)
        return search.closed() if search.bracket.insecure else None

    def boundary_below(self, failure: CounterExample) -> BoundaryPoint:
        """The first boundary on the way up to an insecure point."""
        return _PathSearch(self, failure.path, failure.contingency, failure).closed()

    def swept(self, boundary: BoundaryPoint) -> BoundaryPoint:
        """The boundary or, if its path has an insecure stretch just below it, the foot of that.

        A late swing can be lost at one transfer and held at a higher one, and a bracket steps over that.
        """
        while boundary.path is not None:
            below_mw = SWEEP * abs(boundary.transfer_mw) * (np.arange(self.width) + 0.5) / self.width
            levels = np.unique((boundary.transfer_mw - below_mw).clip(self.floor_mw))
            search = _PathSearch(self, boundary.path, boundary.contingency)
            search.sample(levels)
            if search.bracket.insecure is None:
                break
            boundary = search.closed()
        self.log.note(boundary.contingency, "sweep below", boundary.transfer_mw)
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
        self.log.note(boundary.contingency, "sensitivities", boundary.transfer_mw)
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


class _PathSearch:
    """A bracket on one path, whose places are transfers in MW."""

    def __init__(
        self,
        search: BoundarySearch,
        path: Path,
        contingency: Contingency | None,
        failure: CounterExample | None = None,
    ) -> None:
        self._search, self._path, self._contingency = search, path, contingency
        known = Sample(failure.transfer_mw, failure.point, failure.outcome) if failure else None
        self.bracket = Bracket(insecure=known)
        self._insecure_mw = [failure.transfer_mw] if failure else []

    def sample(self, levels: Floats) -> None:
        self.bracket.record(self._samples(levels))

    def closed(self) -> BoundaryPoint:
        """Narrow the bracket to the tolerance."""
        search, bracket, tolerance_mw = self._search, self.bracket, self._search.tolerance_mw
        assert bracket.insecure is not None
        if bracket.secure is None and (room_mw := bracket.insecure.place - search.floor_mw) > ROUND_OFF_MW:
            # The boundary is more often near an insecure point than far from it.
            below_mw = np.geomspace(room_mw, min(tolerance_mw, room_mw), search.width)
            self.sample(np.unique(bracket.insecure.place - below_mw))
        if bracket.secure is None:
            _, point, outcome = bracket.insecure
            return BoundaryPoint(search.floor_mw, search.region.lowest, point, outcome, self._contingency)
        low, high = bracket.narrow(self._samples, search.width, tolerance_mw, lambda a, b: b.place - a.place)
        beyond = (mw for mw in self._insecure_mw if mw >= high.place + tolerance_mw)
        beyond_mw = min(min(beyond, default=max(self._insecure_mw)), high.place + 2 * tolerance_mw)
        [probe] = self._path(np.array([beyond_mw]))
        return BoundaryPoint(
            low.place, low.point, high.point, high.outcome, self._contingency, probe, path=self._path
        )

    def _samples(self, levels: Floats) -> list[Sample]:
        search, low, high = self._search, self.bracket.secure, self.bracket.insecure
        if low and high and (gap_mw := high.place - low.place) <= (search.width + 1) * search.tolerance_mw:
            # So short a piece of the path is as good as straight.
            points = low.point + ((levels - low.place) / gap_mw)[:, None] * (high.point - low.point)
        else:
            points = self._path(levels)
        samples = samples_of(levels, points, search.run(points, self._contingency))
        self._insecure_mw += [sample.place for sample in samples if not sample.outcome.secure]
        return samples
