"""The line search: where a polyline of dispatches leaves the secure set. Places count its corners from 0."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from tep_ray.dispatch.columns import columns_of
from tep_ray.dynamics.protocol import Outcome
from tep_ray.grid.case import Case, Network
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.judge import Judge
from tep_ray.transfer.bracket import Bracket, Sample, samples_of
from tep_ray.transfer.limit import ended_s
from tep_ray.values import Floats

PRECISION = 0.002  # of the cost: a redispatch that changes it by less is not resolved
EARLY = 0.9  # of the short window
# In units of the precision:
BRACKET = 2.0
STEADY_PRECISION = 1 / 50  # power flows are cheap, and only near the nose does their slope tell


class Oracle(NamedTuple):
    """The judge of an hour, and the redispatch in MW that its searches resolve."""

    judge: Judge
    precision_mw: float

    @property
    def network(self) -> Network:
        return self.judge.network

    def window_for(self, failed_s: float) -> float:
        """Return the short window for a failure that comes early. Near the boundary it comes later."""
        return self.judge.short_s if failed_s < EARLY * self.judge.short_s else self.judge.long_s


@dataclass(frozen=True, eq=False)
class Crossing:
    """Where a path leaves the secure set."""

    contingency: Contingency | None
    place: float  # of `secure`
    secure: Floats | None  # None if the path's start fails too
    insecure: Floats
    outcome: Outcome
    heading: Floats  # the path's direction there, for 1 MW of redispatch


def precision_mw(case: Case, cost_per_h: float) -> float:
    spread = max(columns_of(case).price_spread, 1e-9)
    least_mw = max(PRECISION * abs(cost_per_h) / spread, 1e-4 * case.load_mw.sum(), 0.01)
    return min(least_mw, case.method.ttc.tolerance_mw)


def redispatch_mw(change: Floats) -> float:
    """Return the size of a change of dispatch: what rises or what falls, whichever is more."""
    return float(max(change.clip(0).sum(), -change.clip(None, 0).sum()))


def along(path: Sequence[Floats], places: Floats) -> Floats:
    corners = np.array(path)
    before = np.clip(places.astype(int), 0, max(len(path) - 2, 0))
    after = np.minimum(before + 1, len(path) - 1)
    share = (places - before)[:, None]
    return np.where(share == 1, corners[after], corners[before] + share * (corners[after] - corners[before]))


@dataclass(frozen=True, eq=False)
class LineSearch:
    """On one path, under one contingency."""

    oracle: Oracle
    path: Sequence[Floats]
    contingency: Contingency | None
    window_s: float | None = None  # left out, the long one

    def sample(self, places: Floats) -> list[Sample]:
        points = along(self.path, places)
        return samples_of(places, points, self.oracle.judge.outcomes(points, self.contingency, self.window_s))

    def among(self, places: Floats) -> Crossing | None:
        """Find the first crossing among these places, or before them."""
        samples = self.sample(places if self._width > 1 else places[-2:])
        secure = [sample.outcome.secure for sample in samples]
        if not any(secure):
            place, point, outcome = samples[0]
            corner = max(int(np.ceil(place)), 1)
            found = replace(self, path=[*self.path[:corner], point]).backtrack(outcome)
            return replace(found, place=found.place - max(found.place - (corner - 1), 0) * (corner - place))
        return None if all(secure[secure.index(True) :]) else self.narrowed(samples)

    def backtrack(self, failure: Outcome) -> Crossing:
        """Find the crossing of a path whose end has this failure: on its last piece, or else before."""
        search = replace(self, window_s=self.oracle.window_for(ended_s(failure)))
        end = len(self.path) - 1
        samples = [Sample(float(end), self.path[-1], failure)]
        for start in (end - 1, 0):
            if 0 <= start < samples[0].place and not any(sample.outcome.secure for sample in samples):
                samples[:0] = search.sample(np.linspace(start, samples[0].place, self._width, endpoint=False))
        return search.narrowed(samples)

    def narrowed(self, samples: Sequence[Sample]) -> Crossing:
        """Bracket the first failure that follows a secure sample, to the precision."""
        first = next((k for k, sample in enumerate(samples) if sample.outcome.secure), None)
        if first is None:
            return Crossing(self.contingency, 0, None, self.path[0], samples[0].outcome, 0 * self.path[0])
        tolerance_mw = self.oracle.precision_mw * (STEADY_PRECISION if self.contingency is None else BRACKET)
        (bracket := Bracket()).record(samples[first:])
        before, after = bracket.narrow(self.sample, self._width, tolerance_mw, _gap_mw)
        heading = (after.point - before.point) / (_gap_mw(before, after) or 1)
        return Crossing(self.contingency, before.place, before.point, after.point, after.outcome, heading)

    @property
    def _width(self) -> int:
        return self.oracle.judge.width(self.contingency)


def _gap_mw(before: Sample, after: Sample) -> float:
    return redispatch_mw(after.point - before.point)
