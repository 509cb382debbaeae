"""The steady state of every contingency as linear limits on the dispatch: successive linear programming.

Each quantity that a dispatch takes beyond its limit is linearised there, and drawn in a little:

    excess + slope w'(P - P0) <= -room

Earlier tangents are kept. A gradient is used again, in this network or the next, until it has missed twice.
Once a dispatch is known to keep the steady state, no limit excludes that `anchor`.
"""

from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np

from tep_ray.counting import counting
from tep_ray.dispatch.opf import Dispatcher
from tep_ray.dynamics.events import phases
from tep_ray.grid.case import Network
from tep_ray.grid.sharing import most_relief_mw
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.violation import INTACT, Violation
from tep_ray.transfer.cuts.groups import Gradient
from tep_ray.transfer.cuts.line_search import Oracle, along
from tep_ray.transfer.cuts.normals import angle_normal
from tep_ray.transfer.cuts.steady_gradients import Gradients
from tep_ray.transfer.cuts.steady_screening import UNSOLVED, Breach, Quantity, SteadyScreening
from tep_ray.transfer.cuts.strength_limits import strength_limits
from tep_ray.transfer.limit import AcViolation, Failure, Limit, LimitedBy
from tep_ray.transfer.warm_start import SteadyGradient
from tep_ray.values import Floats

ROOM = 0.002  # of an excess: a share of a rating, or a third as much per unit of voltage
SLACK = 4 * ROOM  # a limit that binds with more room than this is moved out
LINEARISATIONS = 24
MOST_USES = 2  # of a gradient, before it is taken anew
LEAST_BREACH, LEAST_GAIN = 0.02, 0.003  # in the merit of a dispatch, which adds up its excesses
RELAXATIONS = 2  # of one search's limits, so that they cannot go to and fro
MOST_CONTINGENCIES, MOST_ELEMENTS = 12, 6  # linearised in one round, and under each
LINEARISED_SHARE = 0.01  # of all contingencies, where that is more
NEARLY = 0.9  # of a limit on the short-circuit ratio, from which it is added with one that is broken
SHARES = np.array([0.01, 0.03, 0.07, 0.15, 0.3, 0.5, 0.75, 1])
CAUSES: dict[str, LimitedBy] = {
    "overload": "overload",
    "voltage": "outage_voltage",
    "no_power_flow": "power_flow",
    "plant_limit": "plant_limit",
    "fault_current": "fault_current",
}


class SteadyLimits:
    """They stand in the dispatcher, for all its dispatches."""

    def __init__(self, dispatcher: Dispatcher, oracle: Oracle, known: Sequence[SteadyGradient] = ()) -> None:
        self.dispatcher, self._oracle, self._judge = dispatcher, oracle, oracle.judge
        self.limits: list[Limit] = []
        self.anchor: Floats | None = None
        self.hopeless: set[Quantity] = set()  # that no dispatch was found to mend
        self._quantity: dict[Limit, tuple[Quantity, Gradient]] = {}
        self.screening = SteadyScreening(oracle.judge)
        self._uses, self._relaxations = Counter[Quantity](), 0
        by_name = {each.name: each for each in self._judge.steady_scope} if known else {}
        self._gradients = {
            Quantity(by_name.get(each.contingency or ""), each.element): Gradient(each.weights, each.slope)
            for each in known
            if each.contingency is None or each.contingency in by_name
        }

    def breaches(self, point: Floats) -> list[Breach]:
        """Return some, the worst first. There are none only if the dispatch keeps every limit."""
        return self.screening.breaches(point)

    def violations(self, point: Floats) -> tuple[AcViolation, ...]:
        def record(quantity: Quantity) -> AcViolation:
            failure, opened = (
                self._failure(quantity, point),
                quantity.contingency and quantity.contingency.corridors,
            )
            fields = failure.model_dump(include={"cause", "detail", "corridors", "contingency", "buses"})
            return AcViolation(outage=opened[0] if opened else None, **fields)

        return tuple(record(breach.quantity) for breach in self.screening.of_all(point))

    def gradients(self) -> list[SteadyGradient]:
        """Return those of the limits, for a warm start."""
        latest = dict(self._quantity[limit] for limit in self.limits if limit in self._quantity)
        return [
            SteadyGradient(contingency=each.name if each else None, element=element, **gradient._asdict())
            for (each, element), gradient in latest.items()
            if element != UNSOLVED
        ]

    def converge(self, solve: Callable[[], Floats | None]) -> Floats | None:
        """Linearise until `solve` gives a dispatch that keeps the steady state. Else return None."""
        for _ in counting(range(LINEARISATIONS), "rounds on the steady state", may_end_early=True):
            if (point := solve()) is None:
                return None
            if self.strengthen(point):
                continue
            if not self.breaches(point):
                if not self._relax(point):
                    return point
            elif not self._linearise(point) or self.hopeless:
                return None
        return None

    def restore(self, point: Floats) -> Floats:
        """Move a dispatch as little as keeps the steady state, and make it the anchor if that succeeds.

        Only steps that lessen the breaches are taken, so the result is the least bad that was found.
        """
        self.reset()
        for _ in counting(range(LINEARISATIONS), "rounds on the steady state", may_end_early=True):
            if self.strengthen(point):
                point = self.dispatcher.tidy_point(self.dispatcher.nearest(point))
                continue
            self._uses.update(dict.fromkeys(self._gradients, MOST_USES))  # nothing is given up on an old one
            if all(each.quantity in self.hopeless for each in self.screening.watched(point)):
                self.screening.of_all(point)  # the steps so far may have broken what was not watched
            if (tangents := self._tangents(point)) is None:
                break
            self.hopeless |= {self._quantity[k][0] for k in tangents if self._is_out_of_reach(k, point)}
            tangents = [each for each in tangents if self._quantity[each][0] not in self.hopeless]
            point = self._descend(point, sorted(tangents, key=lambda each: each.excess_mw(point)))
        if not self.breaches(point):
            self.hopeless.clear()
            self.admit(point)
        return point

    def admit(self, point: Floats) -> None:
        """Make a dispatch that keeps the steady state the anchor, and move out the limits that exclude it."""
        self.anchor = point
        self._impose([self._admitting(limit, point) for limit in self.limits])

    def reset(self) -> None:
        """Drop the limits of the power flow, and keep their gradients."""
        self.hopeless.clear()
        self._impose([limit for limit in self.limits if limit not in self._quantity])

    def adopt(self, point: Floats) -> None:
        """Set a limit for each gradient of the warm start, by how its quantity stands at this point."""
        limits = (
            self._limit(quantity, gradient, point, excess)
            for quantity, gradient in self._gradients.items()
            if np.isfinite(excess := self._excess(point, quantity))
        )
        before = self.limits
        self._impose([*before, *limits])
        if len(self.limits) > len(before) and not self._is_feasible(point):
            self._impose(before)

    def take(self, limits: Sequence[Limit]) -> None:
        """Keep these limits of another search, as far as this network has their contingencies."""
        known: dict[str | None, Contingency | None] = {None: None}
        known.update(self._judge.by_name.items())
        limits = [limit for limit in limits if limit.failure.contingency in known]
        for limit in limits:
            if limit.element is not None:
                quantity = Quantity(known[limit.failure.contingency], limit.element)
                self._quantity[limit] = quantity, Gradient(limit.weights, limit.slope or np.inf)
        self._impose(limits)

    def towards_anchor(self, point: Floats) -> Floats | None:
        """Return the first dispatch on the way to the anchor that keeps the steady state."""
        if self.anchor is None:
            return None
        return next(each for each in along([point, self.anchor], SHARES) if not self.breaches(each))

    def strengthen(self, point: Floats) -> bool:
        """Add the limits on the short-circuit ratio that this dispatch breaks. Say whether there were any."""
        if not strength_limits(self._judge, point):
            return False
        network, limits = self._judge.network, list(self.limits)
        case, branches = network.case, network.case.branches
        for weights, bound_mw, contingency, detail, bus in strength_limits(self._judge, point, NEARLY):
            rows = np.flatnonzero(
                ((branches.from_bus == bus) | (branches.to_bus == bus)) & (network.circuits > 0)
            )
            near = tuple(dict.fromkeys(map(case.corridor, rows.tolist())))
            failure = Failure(
                contingency=contingency.name, cause="short_circuit_ratio", detail=detail, corridors=near
            )
            limits.append(Limit(weights, bound_mw, failure))
        before = self.limits
        self._impose(limits)
        if feasible := self._is_feasible(point):
            return feasible
        self._impose(before)  # the simulations then name the ratio
        return False

    def _linearise(self, point: Floats) -> bool:
        """Add limits against the worst breaches. Say whether a dispatch can keep them."""
        before, tangents = self.limits, self._tangents(point)
        self._impose([*before, *(tangents or ())])
        if feasible := tangents is not None and (self.anchor is not None or self._is_feasible(point)):
            return feasible
        self._impose(before)
        return False

    def _tangents(self, point: Floats) -> list[Limit] | None:
        """Return limits against the worst breaches that are not hopeless; None if there is no such breach."""
        by_state: dict[Contingency | None, list[Breach]] = {}
        for breach in self.breaches(point):
            if breach.quantity not in self.hopeless:
                by_state.setdefault(breach.quantity.contingency, []).append(breach)
        most = max(MOST_CONTINGENCIES, int(LINEARISED_SHARE * len(self._judge.steady_scope)))
        breaches = [each for some in [*by_state.values()][:most] for each in some[:MOST_ELEMENTS]]
        solved = [each.quantity for each in breaches if each.quantity.element != UNSOLVED]
        if stale := [each for each in solved if each not in self._gradients or self._uses[each] >= MOST_USES]:
            gradients = Gradients(
                self._oracle, point, list(dict.fromkeys(each.contingency for each in stale))
            )
            for quantity in stale:
                self._uses[quantity] = 0
                self._gradients.pop(quantity, None)
                if gradient := gradients.of_element(*quantity):
                    self._gradients[quantity] = gradient
        self._uses.update(solved)
        tangents = {breach.quantity: self._tangent(point, breach) for breach in breaches}
        self.hopeless |= {quantity for quantity, limit in tangents.items() if limit is None}
        return [*filter(None, tangents.values())] if breaches else None

    def _tangent(self, point: Floats, breach: Breach) -> Limit | None:
        if breach.quantity.element == UNSOLVED:
            return self._solvability_limit(point, breach.quantity)
        gradient = self._gradients.get(breach.quantity)
        limit = self._limit(breach.quantity, gradient, point, breach.excess) if gradient else None
        if self.anchor is None or (limit and limit.excess_mw(point) * (limit.slope or 0) > breach.excess / 2):
            return limit
        return self._limit_on_the_way(point, breach.quantity) or limit

    def _limit_on_the_way(self, point: Floats, quantity: Quantity) -> Limit | None:
        """Linearise a quantity where it is last kept, on the way from the anchor.

        Past a switching or near the nose, its tangent at the point may not part that from the anchor.
        """
        assert self.anchor is not None
        points = along([self.anchor, point], np.linspace(0, 1, len(SHARES), endpoint=False))
        excess = self._judge.steady.excess(points, quantity.contingency)[:, quantity.element]
        last = max(int(np.logical_and.accumulate(excess <= 0).sum()) - 1, 0)
        gradient = Gradients(self._oracle, points[last], [quantity.contingency]).of_element(*quantity)
        if gradient is None or (rise_mw := float(gradient.weights @ (point - points[last]))) <= 0:
            return None
        self._gradients[quantity] = gradient
        limit = self._limit(quantity, gradient, points[last], float(excess[last]))
        beyond_mw = limit.bound_mw - gradient.weights @ points[last] - rise_mw / (len(points) - last) / 2
        return self._moved(limit, -max(float(beyond_mw), 0))

    def _is_out_of_reach(self, limit: Limit, point: Floats) -> bool:
        """Return whether the plants' ranges alone rule it out, even with no room to spare."""
        needed_mw = limit.excess_mw(point) - ROOM / self._quantity[limit][1].slope
        return needed_mw > most_relief_mw(self._judge.network, point, limit.weights)

    def _descend(self, point: Floats, limits: list[Limit]) -> Floats:
        """Step to within all these limits if that lessens the breaches, and else try each half of them."""
        before, broken = self.limits, {breach.quantity for breach in self.screening.watched(point)}
        if not (limits := [each for each in limits if self._quantity[each][0] in broken]):
            return point
        for spared in (0, 0.9 * ROOM):  # the second is for a quantity that can only just be kept
            self._impose([*before, *(self._moved(k, spared / self._quantity[k][1].slope) for k in limits)])
            if (moved := self.dispatcher.nearest_point(point)) is not None:
                if self._merit(moved) < self._merit(point) - LEAST_GAIN:
                    return moved
                break
        self._impose(before)
        if len(limits) == 1:
            self.hopeless.add(self._quantity[limits[0]][0])
            return point
        half = len(limits) // 2
        return self._descend(self._descend(point, limits[:half]), limits[half:])

    def _merit(self, point: Floats) -> float:
        breaches = self.screening.watched(point)
        if breaches and breaches[0].quantity == (None, UNSOLVED):
            return np.inf
        return sum(LEAST_BREACH + min(each.excess, 1) for each in breaches)

    def _relax(self, point: Floats) -> bool:
        """Move out the limits that bind where their quantity has room. Say whether any has moved."""
        if self._relaxations == RELAXATIONS:
            return False
        moved = {}
        for limit in self.limits:
            quantity, gradient = self._quantity.get(limit, (None, None))
            if quantity and gradient and quantity.element != UNSOLVED and limit.excess_mw(point) > -1e-2:
                excess = self._excess(point, quantity)
                if -np.inf < excess < -SLACK:
                    moved[limit] = self._moved(limit, -(excess + 2 * ROOM) / gradient.slope)
        self._impose([moved.get(limit, limit) for limit in self.limits])
        self._relaxations += bool(moved)
        return bool(moved)

    def _solvability_limit(self, point: Floats, quantity: Quantity) -> Limit | None:
        """Cut at the last dispatch with a power flow, on the way from the anchor or from small angles."""
        network, contingency, steady = self._judge.network, quantity.contingency, self._judge.steady
        weights = angle_normal(Network(network.case, phases(network, contingency)[-1].circuits), point)
        if (far := self.anchor) is None and weights is not None:
            far = self.dispatcher.point_of(self.dispatcher.lowest(weights))
        if far is None:
            return None
        excess = steady.excess(points := along([point, far], SHARES), contingency)
        if not (solved := ~np.isnan(excess[:, 0])).any():
            return None
        last = points[first := int(solved.argmax())]
        gradient = None
        if first + 1 < len(points) and solved[first + 1]:  # what moves fastest before the nose shows the way
            with np.errstate(invalid="ignore"):
                towards = np.nan_to_num(excess[first] - excess[first + 1], nan=0, posinf=0, neginf=0)
            towards[: steady.elements.buses.start] = towards[steady.elements.buses.stop :] = 0
            gradient = Gradients(self._oracle, last, [contingency]).of(contingency, towards)
        if gradient and gradient.weights @ (point - last) > 0:
            weights = gradient.weights
        if weights is None or weights @ (point - last) <= 0:
            weights = ((point - last) / (np.abs(point - last).max() or 1)).round(3)
        limit = Limit(weights, float(weights @ last), self._failure(quantity, point), element=UNSOLVED)
        self._quantity[limit] = quantity, Gradient(weights, np.inf)
        return limit if self.anchor is None else self._admitting(limit, self.anchor)

    def _limit(self, quantity: Quantity, gradient: Gradient, point: Floats, excess: float) -> Limit:
        bound_mw = round(float(gradient.weights @ point) - (excess + ROOM) / gradient.slope, 4)
        failure = self._failure(quantity, point, at_limit=True)
        limit = Limit(gradient.weights, bound_mw, failure, element=quantity.element, slope=gradient.slope)
        self._quantity[limit] = quantity, gradient
        return limit if self.anchor is None else self._admitting(limit, self.anchor)

    def _admitting(self, limit: Limit, point: Floats) -> Limit:
        return self._moved(limit, max(limit.excess_mw(point), 0))

    def _moved(self, limit: Limit, by_mw: float) -> Limit:
        moved = limit.moved_out(by_mw)
        if limit in self._quantity:
            self._quantity[moved] = self._quantity[limit]
        return moved

    def _excess(self, point: Floats, quantity: Quantity) -> float:
        return float(self._judge.steady.excess(point[None], quantity.contingency)[0, quantity.element])

    def _failure(self, quantity: Quantity, point: Floats, at_limit: bool = False) -> Failure:
        steady, (contingency, element) = self._judge.steady, quantity
        watched = None if element == UNSOLVED else element
        violation: Violation = steady.violation(contingency, watched, point)
        return Failure(
            contingency=contingency.name if contingency else None,
            cause="voltage" if (violation.kind, contingency) == ("voltage", None) else CAUSES[violation.kind],
            detail=_reached(violation) if at_limit and violation.limit is not None else violation.detail,
            corridors=steady.corridors_near(watched, contingency),
            buses=steady.network.case.bus_ids[steady.elements.buses_at(element)].tolist()
            if watched is not None
            else (),
        )

    def _is_feasible(self, near: Floats) -> bool:
        return self.dispatcher.nearest_point(near) is not None

    def _impose(self, limits: list[Limit]) -> None:
        self.limits = limits
        self.dispatcher.standing = [limit.constraint(self._judge.network.case) for limit in limits]


def _reached(violation: Violation) -> str:
    """Say which limit binds. Its size where it was linearised is of no interest."""
    when = "with no outage" if violation.contingency == INTACT else f"after {violation.contingency}"
    what = {
        "overload": "{} reaches its rating",
        "voltage": "bus {} reaches its voltage limit",
        "fault_current": "bus {} reaches its fault level",
        "plant_limit": "{} reaches its limit" if violation.element else "the plants' reserve is used up",
    }
    return f"{when}, {what[violation.kind].format(violation.element)}"
