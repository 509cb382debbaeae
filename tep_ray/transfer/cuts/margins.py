"""The margins of simulations as linear limits on the dispatch, as `steady_limits` has the steady state's.

A margin that a dispatch has failed is linearised there:

    margin - slope w'(P - P0) >= room

Each later dispatch corrects it. A loss of synchronism has no margin. It gets a cut where the way to it leaves
the secure set, with the gradient of the room that the rotor angles have there.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from tep_ray.dynamics.criteria import GRAVITY, Judged
from tep_ray.dynamics.protocol import Criterion, Outcome
from tep_ray.dynamics.ringdown import damping_near
from tep_ray.scenario.contingencies import Contingency
from tep_ray.transfer.cuts.groups import Gradient, by_bus, fitted_gradient, normalised, probes
from tep_ray.transfer.cuts.line_search import Crossing, LineSearch, Oracle
from tep_ray.transfer.cuts.normals import normal_at
from tep_ray.transfer.limit import Failure, Limit
from tep_ray.values import Floats

ROOM = 0.25  # of a criterion's `GRAVITY`. The fit of damping scatters by about that.
ANGLE = "angle"
MOST_USES = 2  # of a gradient that misses, before it is taken anew
MOST_CHANGE = 3  # of a slope, that one step is believed
MODE_WIDTH = 0.05  # of their frequency: swings within it are one mode
# In margins:
BEHIND, NOISY = 2, 6


class Quantity(NamedTuple):
    contingency: Contingency
    kind: str  # a criterion, or `ANGLE`
    element: str = ""
    is_upper: bool = False
    hz: float = 0  # of a mode


@dataclass
class Tangent:
    """margin(P) = margin - slope weights'(P - point)"""

    weights: Floats
    slope: float
    point: Floats
    margin: float
    failure: Failure
    misses: int = 0  # dispatches in a row that have failed it

    def limit(self, room: float, most_room_mw: float) -> Limit:
        """A margin falls ever faster, so each miss asks for more room."""
        room_mw = min(room / self.slope, most_room_mw) * (1 + self.misses / 2)
        bound_mw = round(float(self.weights @ self.point) + self.margin / self.slope - room_mw, 4)
        return Limit(self.weights, bound_mw, self.failure, self.point, self.point)


class MarginLimits:
    def __init__(self, oracle: Oracle, cuts: Sequence[Limit] = ()) -> None:
        self._oracle, self._judge = oracle, oracle.judge
        self._tangents: dict[Quantity, Tangent] = {}
        self._cuts = list(cuts)  # whose bounds stay
        self._losses = Counter[Contingency]()  # dispatches in a row that have lost synchronism

    @property
    def limits(self) -> list[Limit]:
        margin_mw = self._oracle.precision_mw
        return self._cuts + [
            tangent.limit(ROOM * GRAVITY[quantity.kind], (NOISY if quantity.hz else BEHIND) * margin_mw)
            for quantity, tangent in self._tangents.items()
        ]

    def follow(self, point: Floats, outcomes: Mapping[Contingency, Outcome]) -> None:
        """Move each tangent to this dispatch, and bring its slope nearer to that of the way there."""
        self._losses -= Counter({k: self._losses[k] for k, run in outcomes.items() if run.secure})
        for quantity, tangent in self._tangents.items():
            outcome = outcomes.get(quantity.contingency)
            if outcome is None or (margin := _least(quantity, outcome)) is None:
                continue
            moved_mw = float(tangent.weights @ (point - tangent.point))
            if not _is_named(quantity, outcome):  # its own margin is no less
                margin = max(margin, tangent.margin - tangent.slope * moved_mw)
            elif abs(moved_mw) > self._oracle.precision_mw:
                secant = (tangent.margin - margin) / moved_mw
                tangent.slope *= float(np.clip(secant / tangent.slope, 1 / MOST_CHANGE, MOST_CHANGE)) ** 0.5
            tangent.point, tangent.margin = point, margin
            tangent.misses *= margin < 0

    def admitting(self, point: Floats, share: float = 1) -> list[Limit]:
        """Return the limits, moved out by a share of what this dispatch lies beyond them."""
        return [each.moved_out(share * max(each.excess_mw(point), 0)) for each in self.limits]

    def learn(self, point: Floats, failing: Mapping[Contingency, Outcome], secure: Sequence[Floats]) -> None:
        """Add limits against failures. `secure` is a path to the point that begins by withstanding them."""
        lost: dict[frozenset[str], Contingency] = {}  # one cut serves where the same machines are lost
        for contingency, outcome in failing.items():
            if outcome.margins:
                self._learn_margins(point, contingency, outcome)
            else:
                lost.setdefault(frozenset(outcome.critical_machines), contingency)
        for contingency in lost.values():
            self._learn_loss([*secure, point], contingency, failing[contingency])

    def _learn_margins(self, point: Floats, contingency: Contingency, outcome: Outcome) -> None:
        for quantity, margin in _failing(contingency, outcome):
            tangent = self._tangents.get(quantity := self._known(quantity))
            if tangent and tangent.misses % MOST_USES < MOST_USES - 1:
                tangent.point, tangent.margin, tangent.misses = point, margin, tangent.misses + 1
            else:
                self._linearise(quantity, point, outcome, margin)

    def _known(self, quantity: Quantity) -> Quantity:
        return next((each for each in self._tangents if _is_same(each, quantity)), quantity)

    def _linearise(self, quantity: Quantity, point: Floats, outcome: Outcome, margin: float) -> None:
        if found := self._of_the_same_mode(quantity) or self._gradient(quantity, point, outcome):
            kind, old = cast(Criterion, quantity.kind), self._tangents.get(quantity)
            named = replace(outcome, verdict=kind, detail=outcome.findings[kind])
            failure, misses = Failure.of(quantity.contingency, named), old.misses + 1 if old else 0
            self._tangents[quantity] = Tangent(*found, point, margin, failure, misses)

    def _learn_loss(self, path: list[Floats], contingency: Contingency, outcome: Outcome) -> None:
        crossing = LineSearch(self._oracle, path, contingency).backtrack(outcome)
        if crossing.secure is None:
            return
        if crossing.outcome.margins:
            for quantity, margin in _failing(contingency, crossing.outcome):
                self._linearise(self._known(quantity), crossing.insecure, crossing.outcome, margin)
            return
        self._losses[contingency] += 1
        weights = self._normal(crossing) if self._losses[contingency] <= MOST_USES else None
        weights = normalised(crossing.heading) if weights is None else weights
        assert weights is not None
        behind_mw = (BEHIND if self._losses[contingency] == 1 else NOISY) * self._oracle.precision_mw
        behind_mw *= float(weights @ crossing.heading) if self._losses[contingency] > MOST_USES else 1
        failure, bound_mw = Failure.of(contingency, crossing.outcome), weights @ crossing.secure - behind_mw
        self._cuts.append(Limit(weights, float(bound_mw), failure, crossing.secure, crossing.insecure))

    def _normal(self, crossing: Crossing) -> Floats | None:
        """Return the gradient of the rotor angles' room just inside a crossing, or else a cut's normal."""
        assert crossing.contingency is not None and crossing.secure is not None
        inside = crossing.secure - BEHIND * self._oracle.precision_mw * crossing.heading
        inside = inside.clip(*self._judge.network.case.point_range)
        [centre] = self._judge.outcomes(inside[None], crossing.contingency, measure=True)
        if centre.angle_room is not None:
            centre = replace(centre, trajectory=crossing.outcome.trajectory)
            found = self._gradient(Quantity(crossing.contingency, ANGLE), inside, centre)
            if found and found.weights @ crossing.heading > 0:
                return found.weights
        return normal_at(self._oracle, crossing)

    def _of_the_same_mode(self, quantity: Quantity) -> Gradient | None:
        """Many contingencies excite one mode, and the dispatch damps it alike in all."""
        if quantity in self._tangents or not quantity.hz:
            return None
        alike = [
            tangent
            for other, tangent in self._tangents.items()
            if _is_same(other._replace(contingency=quantity.contingency), quantity)
        ]
        return Gradient(alike[-1].weights, alike[-1].slope) if alike else None

    def _gradient(self, quantity: Quantity, centre: Floats, outcome: Outcome) -> Gradient | None:
        """Move each bus's plants in turn. A step that leaves nothing to read is taken again, shorter."""
        network, window_s = self._judge.network, self._window_s(quantity, centre, outcome)
        groups = by_bus(network, quantity.contingency, outcome.trajectory)
        step_mw = (NOISY if quantity.hz else 1) / 2 * self._oracle.precision_mw
        points, readings = np.tile(centre, (len(groups) + 1, 1)), np.full(len(groups) + 1, np.nan)
        for share in (1, 1 / 4, 1 / 16):
            around, unread = (
                np.vstack([centre, probes(network, centre, groups, share * step_mw)]),
                np.isnan(readings),
            )
            points[unread] = self._judge.settled(around[unread])
            readings[unread] = self._readings(quantity, points[unread], window_s)
            if np.isnan(readings[0]) or not np.isnan(readings).any():
                break
        changes, fall = points[1:] - points[0], readings[0] - readings[1:]
        return fitted_gradient(network, groups, changes, fall)

    def _window_s(self, quantity: Quantity, centre: Floats, outcome: Outcome) -> float:
        """Take the short window where it reads the same as the long one."""
        if quantity.hz:
            return self._judge.long_s
        [short] = self._readings(quantity, centre[None], self._judge.short_s)
        return self._judge.short_s if short == _least(quantity, outcome) else self._judge.long_s

    def _readings(self, quantity: Quantity, points: Floats, window_s: float) -> Floats:
        """Read damping by demodulation at its mode's frequency, since the fit jumps."""
        judge, contingency = self._judge, quantity.contingency
        outcomes = judge.outcomes(points, contingency, window_s, bool(quantity.hz) and "machines", True)
        if not quantity.hz:
            anywhere = (_least(quantity, outcome) for outcome in outcomes)
            return np.array(list(anywhere), float)
        readings = np.full(len(points), np.nan)
        for k, (outcome, flow) in enumerate(zip(outcomes, judge.power_flows(points), strict=True)):
            if not (outcome.measurements and outcome.trajectory and flow):
                continue
            if swings := Judged(judge.network, contingency, flow, outcome.trajectory).swings:
                readings[k] = damping_near(swings[-1], quantity.hz)
        return readings


def _failing(contingency: Contingency, outcome: Outcome) -> Iterator[tuple[Quantity, float]]:
    for each in outcome.readings:
        if each.margin < 0:
            hz = _mode_hz(outcome) if each.kind == "damping" else 0
            yield Quantity(contingency, each.kind, each.element, each.is_upper, hz), each.margin


def _mode_hz(outcome: Outcome) -> float:
    return (outcome.measurements.mode_hz if outcome.measurements else None) or 0


def _is_same(one: Quantity, other: Quantity) -> bool:
    return one[:-1] == other[:-1] and abs(one.hz - other.hz) <= MODE_WIDTH * one.hz


def _least(quantity: Quantity, outcome: Outcome) -> float | None:
    """Return the margin of its kind and side, at whichever element."""
    if quantity.kind == ANGLE:
        return outcome.angle_room
    own = (k.margin for k in outcome.readings if (k.kind, k.is_upper) == (quantity.kind, quantity.is_upper))
    return min(own, default=None)


def _is_named(quantity: Quantity, outcome: Outcome) -> bool:
    """Return whether the least margin of its kind is at its own element, or of its own mode."""
    if quantity.hz:
        return abs(_mode_hz(outcome) - quantity.hz) <= MODE_WIDTH * quantity.hz
    return any((k.kind, k.element) == (quantity.kind, quantity.element) for k in outcome.readings)
