"""The cheapest dispatch that simulation finds secure, by cutting planes in a trust region.

1. Dispatch under the cuts so far, near the best secure dispatch, and again with the cuts drawn in. Simulate
   the approach from the second solution to the first.
2. Where it fails, find the boundary, and add a cut there or correct the ones that came close.
3. Once the program promises nothing more, move out any cut that lies well inside the boundary.
4. Confirm the best dispatch under every contingency over the long window. A failure leads back to step 2.

Until step 4 only the contingencies that have failed are simulated. `trail` is the way that the search has
come from its secure start, on which it retreats from a failure.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tep_ray.dispatch.limits import point_limit
from tep_ray.dispatch.opf import Dispatcher, falls_short
from tep_ray.dispatch.program import Solution
from tep_ray.dynamics.protocol import Simulator
from tep_ray.grid.case import Network
from tep_ray.grid.sharing import usual_point
from tep_ray.transfer.cuts.normals import normal_at
from tep_ray.transfer.cuts.start import secure_start
from tep_ray.transfer.cuts.trials import (
    SETTLED_MW,
    Crossing,
    Test,
    Trials,
    along,
    precision_mw,
    redispatch_mw,
)
from tep_ray.transfer.limit import Step
from tep_ray.values import Floats, Ints

MOST_ROUNDS, MOST_IDLE_ROUNDS = 40, 6  # that simulate, and of those in a row that gain nothing
STEADY_ROUNDS = 20  # of cuts from the power flow alone, before each that simulates
LONG_SEARCH = 5  # rounds, after which the start must withstand every contingency before more are spent
MOST_CONFIRMATIONS = 20
NEW_START_ROUNDS = 12  # at least, once: a new start is far from the cheapest dispatch
GAP = 0.01  # of what security costs: a smaller gain is not sought
FAIR_GAIN = 0.3  # of the promised one; with less, the trust region shrinks
FOLLOW = 0.4  # of the way to the boundary, by which the trail follows each round
FLAT = 0.02  # the error of a cut, for each MW from where it was found, that needs no new normal
# In units of the precision, which is also the margin between a dispatch and the last secure point beyond it:
DEPTHS = np.array([32, 16, 9, 5, 3, 2, 1, 0])  # of the approach's points, inside the cuts
BEHIND = 3
CLOSE = 6  # an error of a cut that needs no new normal
NEAR = 30  # a cut that was seen within this of the dispatch needs no second look


@dataclass(frozen=True, eq=False)
class Plane:
    """A cut, `weights @ point <= bound_mw`, and the failure behind it. It lies on the boundary itself."""

    weights: Floats
    bound_mw: float
    crossing: Crossing
    seen_at: Floats | None  # where the boundary was last seen beside it, in this network


@dataclass(frozen=True, eq=False)
class Findings:
    """What a finished search hands to that of a similar network."""

    circuits: Ints
    planes: list[Plane]
    failing: list[Test]
    way: list[Floats]  # from the secure start to the best dispatch
    radius_mw: float


class CutSearch:
    def __init__(self, network: Network, simulator: Simulator, rounds: int = MOST_ROUNDS) -> None:
        self.network, self.dispatcher = network, Dispatcher(network)
        self.base = self.dispatcher.cheapest()
        self._spread = max(self.dispatcher.columns.price_spread, 1e-9)
        self.margin_mw = precision_mw(network.case, self.base.cost_per_h)
        self.trials = Trials(network, simulator, self.margin_mw)
        self.planes: list[Plane] = []
        self.failing: list[Test] = []  # the contingencies that have failed, the latest first
        self.trail: list[Floats] = []
        self.best = self.dispatcher.tidy_point(self.base)
        self.approach: list[Floats] = []  # from the trail's end to `best`
        self.radius_mw, self.rounds_left, self._patience = np.inf, rounds, MOST_IDLE_ROUNDS
        self._inherited: Floats | None = None
        self.gave_up = False  # and fell back on its start
        self.unfinished = False  # the last round still gained
        self.failure: Crossing | None = None  # that no dispatch was found to withstand
        self.steps: list[Step] = []
        self._noted, self._spare_rounds = 0, min(rounds, NEW_START_ROUNDS)

    def inherit(
        self, findings: Findings, rounds: int, patience: int, ignore_small_gains: bool = False
    ) -> None:
        """Unless the cheapest dispatch is secure here, start from where the other search ended."""
        self.failing = list(findings.failing)
        if not findings.way or not self.trials.first_failure(self.best, [None, *self.failing]):
            return
        *self.trail, self.best = (self._within_ratings(point) for point in findings.way)
        self.planes = [replace(plane, seen_at=None) for plane in findings.planes]
        self._admit(self.best)
        self.radius_mw = max(findings.radius_mw, NEAR * self.margin_mw)
        self.rounds_left, self._patience = rounds, patience
        self._inherited = self.best if ignore_small_gains else None
        self._note(None, "inherit", self.best)

    def fall_back_if_insecure(self) -> None:
        """On the usual dispatch, without a look for the boundary between the two."""
        if self.trials.first_failure(self.best, self._every_test(), measure=True):
            self.best = self._within_ratings(usual_point(self.network))
            self.trail = [self.best]

    def keep_standing_limits(self, rounds: int) -> None:
        """Go on from the nearest dispatches that keep the limits which the dispatcher has been given."""
        self.base, self.approach, self._inherited = self.dispatcher.cheapest(), [], None
        self.rounds_left = max(self.rounds_left * (rounds > 0), rounds)
        if not self.trail:
            self.best = self.dispatcher.tidy_point(self.base)
            return
        self.trail = [self._within_ratings(point) for point in (self.trail[0], self.trail[-1])]
        self.best = self.nearest_within_cuts()
        self._admit(self.best)

    def nearest_within_cuts(self) -> Floats:
        limits = [point_limit(self.network.case, p.weights, p.bound_mw - self.margin_mw) for p in self.planes]
        nearest = self.dispatcher.point_of(self.dispatcher.nearest(self.best, limits))
        return self._within_ratings(self.best) if nearest is None else nearest

    def run(self) -> None:
        """Afterwards either `best` is confirmed, or there is a `failure`."""
        for confirmation in range(MOST_CONFIRMATIONS):
            self._improve()
            self._ignore_small_gains()
            if self.failure or self._confirm(retreat=2 ** max(confirmation - MOST_CONFIRMATIONS // 2, 0)):
                return
        self.gave_up = True
        self._restart(self._every_test())
        self.best = self.trials.settled(self.best[None])[0]

    def _improve(self) -> None:
        """Steps 1 to 3, while they gain."""
        idle = 0
        while self.trail and self.rounds_left > 0 and idle < self._patience and not self.failure:
            self.rounds_left -= 1
            before = self.cost_of(self.best)
            if self.rounds_left == MOST_ROUNDS - LONG_SEARCH:
                self._check_start()
            elif self._advance():
                idle = 0 if before - self.cost_of(self.best) > FAIR_GAIN * self.least_gain() else idle + 1
                self.unfinished = not (idle or self.rounds_left)
            elif not self._loosen():
                return

    def _ignore_small_gains(self) -> None:
        """A gain over the inherited dispatch that is too small to be sought is no merit of this network."""
        if (inherited := self._inherited) is None or self.failure:
            return
        if self.cost_of(inherited) - self.cost_of(self.best) < self.least_gain():
            self.best, self.approach, self._inherited = inherited, [], None
            self._admit(inherited)

    def _check_start(self) -> None:
        if self.trials.first_failure(self.trail[0], self._every_test()):
            self._restart(self._every_test())

    def _every_test(self) -> list[Test]:
        return list(dict.fromkeys([None, *self.failing, *self.network.case.contingencies]))

    def cheapest(self, planes: Sequence[Plane], radius_mw: float = np.inf, depth_mw: float = 0) -> Solution:
        limits = [
            point_limit(self.network.case, plane.weights, plane.bound_mw - depth_mw) for plane in planes
        ]
        within = (self.best - radius_mw, self.best + radius_mw) if radius_mw < np.inf else None
        return self.dispatcher.cheapest(limits, within)

    def cost_of(self, point: Floats) -> float:
        columns = self.dispatcher.columns
        return columns.cost_per_h(columns.values(self.trials.settled(point[None])[0]))

    def _advance(self) -> bool:
        """Steps 1 and 2. False if the program promises nothing."""
        for _ in range(STEADY_ROUNDS):
            solution = self.cheapest(self.planes, self.radius_mw)
            promise = self.cost_of(self.best) - solution.cost_per_h
            if falls_short(self.network, solution) or promise <= self.least_gain():
                return False
            target = self.dispatcher.tidy_point(solution)
            if (outcome := self.trials.judge(target, None)).secure:
                break
            path, _ = self._approach(target, self.touching(target))
            if not self._learn(path, self.trials.crossing(path, None, outcome)):
                return True
            if self.planes[-1].weights @ target - self.planes[-1].bound_mw < self.margin_mw:
                break
        binding = self.touching(target)
        reach_mw, before = float(np.abs(target - self.best).max()), self.cost_of(self.best)
        path, places = self._approach(target, binding)
        place, crossed = places[-2] if binding else places[-1], False
        for test in [None, *self.failing]:
            if (crossing := self._crossing(path, places, test)) is not None:
                if not self._learn(path, crossing, binding):
                    return True
                place, crossed = self._inside(path, crossing), True
                places = np.append(places[places < place], place)
        if not crossed:
            self._note(None, "secure so far", target)
        self._reach(path, place)
        if before - self.cost_of(self.best) < FAIR_GAIN * promise and crossed:
            self.radius_mw = max(reach_mw / 2, CLOSE * self.margin_mw)
        elif not crossed:
            self.radius_mw *= 2
        return True

    def least_gain(self) -> float:
        """The best dispatch stays behind the cuts by the margin and a bracket, which no round can win."""
        return max(
            GAP * (self.cost_of(self.best) - self.base.cost_per_h), BEHIND * self.margin_mw * self._spread
        )

    def touching(self, point: Floats, within_mw: float = 1e-3) -> list[Plane]:
        return [plane for plane in self.planes if plane.weights @ point >= plane.bound_mw - within_mw]

    def _approach(self, target: Floats, binding: Sequence[Plane]) -> tuple[list[Floats], Floats]:
        """A path to the target, and the places to try on its last piece."""
        end, deepest_mw = len(self.trail), DEPTHS[0] * self.margin_mw
        if not binding:
            return [*self.trail, target], np.array([float(end)])
        inner = self.dispatcher.point_of(self.cheapest(self.planes, self.radius_mw + deepest_mw, deepest_mw))
        path = [*self.trail, target] if inner is None else [*self.trail, inner, target]
        rise_mw = max(min(float(p.weights @ (target - path[-2])) for p in binding), CLOSE * self.margin_mw)
        return path, np.unique(len(path) - 1 - (DEPTHS * self.margin_mw / rise_mw).clip(None, 1))

    def _crossing(self, path: list[Floats], places: Floats, test: Test) -> Crossing | None:
        """The first among these places, or before them."""
        trials = self.trials
        tried = places if trials.width(test) > 1 else places[-2:]
        outcomes = trials.run(along(path, tried), test, trials.long_s)
        secure = [outcome.secure for outcome in outcomes]
        if not any(secure):
            first = max(int(np.ceil(tried[0])), 1)
            found = trials.crossing([*path[:first], along(path, tried[:1])[0]], test, outcomes[0])
            overshoot = max(found.place - (first - 1), 0)
            return replace(found, place=found.place - overshoot * (first - tried[0]))
        if all(secure[secure.index(True) :]):
            return None
        return trials.narrowed(path, test, tried, outcomes, trials.long_s)

    def _learn(self, path: list[Floats], crossing: Crossing, binding: Sequence[Plane] = ()) -> bool:
        """Cut off a failure. False if the trail's start has it too, so that the search began anew."""
        self._fails(crossing.test)
        if (point := crossing.secure) is None:
            self._restart([None, *self.failing])
            return False
        if close := [plane for plane in binding if plane in self.planes and self._foretold(plane, crossing)]:
            self.planes = [
                replace(p, bound_mw=float(p.weights @ point), crossing=crossing, seen_at=point)
                if p in close
                else p
                for p in self.planes
            ]
        else:
            weights = normal_at(self.trials, crossing)
            self.planes.append(Plane(weights, float(weights @ point), crossing, point))
        self._note(crossing.test, "correct a cut" if close else "cut", path[-1])
        if crossing.place < len(self.trail) - 1:
            self.trail, self.approach = self.trail[: int(crossing.place) + 1], []
            self.best = self.trail[-1]
        return True

    def _foretold(self, plane: Plane, crossing: Crossing) -> bool:
        """Whether the cut has the same cause, and missed this crossing by little."""
        point, old = crossing.secure, plane.crossing
        assert point is not None and old.secure is not None
        error_mw = plane.bound_mw - float(plane.weights @ point)
        allowed_mw = max(CLOSE * self.margin_mw, FLAT * redispatch_mw(point - old.secure))
        return (old.test, old.outcome.verdict) == (
            crossing.test,
            crossing.outcome.verdict,
        ) and 0 < error_mw <= allowed_mw

    def _inside(self, path: list[Floats], crossing: Crossing, margins: int = 1) -> float:
        """The place before a crossing that keeps so many margins from its cut."""
        corner = min(max(int(np.ceil(crossing.place)) - 1, 0), len(path) - 2)
        weights = next(plane.weights for plane in reversed(self.planes) if plane.crossing is crossing)
        rise_mw = max(float(weights @ (path[corner + 1] - path[corner])), self.margin_mw)
        return max(crossing.place - margins * self.margin_mw / rise_mw, corner)

    def _reach(self, path: list[Floats], place: float, retreating: bool = False) -> None:
        """Take a place on the path as the best dispatch, if it is, and let the trail follow."""
        [point] = along(path, np.array([place]))
        if retreating or self.cost_of(point) < self.cost_of(self.best):
            self.best, self.approach = point, path[len(self.trail) : int(np.ceil(place))]
        self.trail.append(self.trail[-1] + FOLLOW * (point - self.trail[-1]))
        self._admit(self.best)

    def _admit(self, point: Floats) -> None:
        """The secure set need not be convex, and no cut may exclude the point that the search stands on."""
        self.planes = [replace(p, bound_mw=max(p.bound_mw, float(p.weights @ point))) for p in self.planes]

    def _loosen(self) -> bool:
        """Step 3. Cuts from far away, or from another network, may lie well inside the boundary here."""
        if self.cost_of(self.best) - self.base.cost_per_h <= self.least_gain():
            return False
        binding = self.touching(self.dispatcher.tidy_point(self.cheapest(self.planes, self.radius_mw)))
        loosened = False
        for test in dict.fromkeys(plane.crossing.test for plane in binding if self._is_stale(plane)):
            stale = [plane for plane in self.planes if plane.crossing.test == test and self._is_stale(plane)]
            self.planes = [plane for plane in self.planes if plane not in stale]
            beyond = self._secure_beyond(stale)
            loosened |= beyond is not None
            point = self.best if beyond is None else beyond
            self.planes += [
                replace(p, bound_mw=max(p.bound_mw, float(p.weights @ point)), seen_at=self.best)
                for p in stale
            ]
        return loosened

    def _is_stale(self, plane: Plane) -> bool:
        return plane.seen_at is None or redispatch_mw(plane.seen_at - self.best) > NEAR * self.margin_mw

    def _secure_beyond(self, lifted: list[Plane]) -> Floats | None:
        """The last secure point on the way to the cheapest dispatch without these cuts, if well past them."""
        trials, solution = self.trials, self.cheapest(self.planes, self.radius_mw)
        target, promise = self.dispatcher.point_of(solution), self.cost_of(self.best) - solution.cost_per_h
        if target is None or promise <= self.least_gain():
            return None
        weights, least_mw = np.array([p.weights for p in lifted]), np.array([p.bound_mw for p in lifted])
        room_mw = (least_mw + CLOSE * self.margin_mw - weights @ self.best).clip(SETTLED_MW)
        if (first := (room_mw / (weights @ (target - self.best)).clip(1e-9)).min()) >= 1:
            return None
        test, path = lifted[0].crossing.test, [self.best, target]
        places = np.geomspace(first, 1, max(trials.width(test), 2))
        window_s = max(trials.window_for(plane.crossing.outcome) for plane in lifted)
        outcomes = trials.run(along(path, places), test, window_s)
        self._note(test, "look beyond a cut", target)
        if not outcomes[0].secure:
            return None
        if all(outcome.secure for outcome in outcomes):
            return target
        return trials.narrowed(path, test, places, outcomes, window_s).secure

    def _confirm(self, retreat: int) -> bool:
        """Step 4. After a failure, the best dispatch is `retreat` margins before it on the way there."""
        self.best = self._with_its_losses(self.best)
        if (failure := self.trials.first_failure(self.best, self._every_test(), measure=True)) is None:
            self._note(None, "confirmed", self.best)
            return True
        test, outcome = failure
        self._note(test, "insecure", self.best)
        self.trail = self.trail or [self._within_ratings(usual_point(self.network))]
        path = [*self.trail, *self.approach, self.best]
        if self._learn(path, crossing := self.trials.crossing(path, test, outcome)):
            self._reach(path, self._inside(path, crossing, retreat), retreating=True)
            self.radius_mw = max(self.radius_mw, float(np.abs(self.best - path[-1]).max()))
        return False

    def _with_its_losses(self, point: Floats) -> Floats:
        """Sharing them out can take a flow a little past its rating."""
        [settled] = self.trials.settled(point[None])
        if np.array_equal(settled, point):
            return point
        nearest = self.dispatcher.tidy_point(self.dispatcher.nearest(settled))
        return nearest if np.abs(nearest - settled).sum() > SETTLED_MW else settled

    def _restart(self, tests: list[Test]) -> None:
        points = [self.trail[0], self.best] if len(self.trail) > 1 else self.trail
        found = secure_start(self.trials, self.dispatcher, points, tests)
        if isinstance(found, Crossing):
            self.failure = found
            self._note(found.test, "no secure dispatch", found.insecure)
        else:
            self.trail, self.best, self.radius_mw = [found], found, np.inf
            self._reach([found], 0, retreating=True)
            self._note(None, "new start", found)
            self.rounds_left, self._spare_rounds = max(self.rounds_left, self._spare_rounds), 0
            self._patience = max(self._patience, MOST_IDLE_ROUNDS)

    def _within_ratings(self, point: Floats) -> Floats:
        nearest = self.dispatcher.point_of(self.dispatcher.nearest(point))
        return self.best if nearest is None else nearest

    def _fails(self, test: Test) -> None:
        if test is not None:
            self.failing = [test, *(other for other in self.failing if other != test)]

    def _note(self, test: Test, action: str, point: Floats) -> None:
        case, count = self.network.case, self.trials.simulations
        step = Step(
            contingency=test.name if test else "none",
            action=action,
            transfer_mw=None if case.exporting is None else round(float(case.transfer_mw(point)), 3),
            simulations=count - self._noted,
            cost_per_h=round(self.cost_of(point), 3),
        )
        self.steps.append(step)
        self._noted = count
