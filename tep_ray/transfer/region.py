"""The dispatches that a TTC ranges over: the constraints of (16) but for stability."""

from functools import cached_property

import highspy
import numpy as np

from tep_ray.dispatch.solver import add_rows, new_solver, run
from tep_ray.grid.case import Network
from tep_ray.grid.dc import flow_map, is_large
from tep_ray.grid.equipment import OUTSIDE
from tep_ray.values import Floats

ROUND_OFF_MW = 1e-6
_BALANCE, _TRANSFER, _HALF_SPACE = range(3)


class Region:
    """Operating points that balance, and keep plants, links and the intact network within their limits.

    It always holds the base point. A link with losses keeps the direction that it has there.
    """

    def __init__(self, network: Network, base_point: Floats) -> None:
        case, settings = network.case, network.case.method.ttc
        plants, links, live = case.plants, case.links, network.synchronous
        self.network, self.base = network, np.array(base_point, float)
        link_mw = self.base[len(plants.names) :]
        forward = (link_mw > 0) | ((link_mw == 0) & (links.max_mw > 0))
        lower = np.concatenate(
            [plants.min_mw, np.where(forward & (links.loss > 0), links.min_mw.clip(0), links.min_mw)]
        )
        upper = np.concatenate(
            [plants.max_mw, np.where(~forward & (links.loss > 0), links.max_mw.clip(None, 0), links.max_mw)]
        )
        band = np.full(len(lower), settings.band_mw or np.inf)
        held = np.concatenate([~live[plants.bus], np.zeros(len(link_mw), bool)])
        held[len(plants.names) + case.converters.link[~live[case.converters.bus]]] = True
        if settings.plants is not None:
            held[: len(plants.names)] |= [name not in settings.plants for name in plants.names]
        band[held] = 0
        self.lower = np.minimum(np.maximum(lower, self.base - band), self.base)
        self.upper = np.maximum(np.minimum(upper, self.base + band), self.base)

        direction = np.where(forward, 1.0, -1.0)
        self.injection = np.zeros((len(live), len(lower)))  # [bus, variable], per MW
        self.injection[plants.bus, np.arange(len(plants.names))] = 1
        per_mw = case.converters.drawn_mw(direction) * direction[case.converters.link]
        self.injection[case.converters.bus, len(plants.names) + case.converters.link] -= per_mw
        on_plants, on_links, self._constant = case.transfer_terms()
        self.weights = np.concatenate([on_plants, on_links * direction])
        self._rows, self._row_lower, self._row_upper = self._constraints()

    def _constraints(self) -> tuple[Floats, Floats, Floats]:
        """Balance, transfer, a spare row for the linearised boundary, then flow limits that could bind.

        Last come the limits on what schemes trip.
        """
        network, flows = self.network, flow_map(self.network)
        by_angle = network.angle_limits_mw
        limited = np.isfinite(network.case.branches.rating_mw) | np.isfinite(by_angle).any(axis=0)
        rated = np.flatnonzero(limited & (network.circuits > 0))
        slopes = (
            (flows.ptdf @ self.injection)[rated]
            if is_large(network.case)
            else flows.ptdf[rated] @ self.injection
        )
        base_flow = flows.flows_mw(network.case.injection_mw(self.base))[rated]
        rating = np.maximum(
            network.case.branches.rating_mw[rated] * network.circuits[rated], np.abs(base_flow)
        )
        least = np.maximum(-rating, np.minimum(by_angle[0, rated], base_flow))
        most = np.minimum(rating, np.maximum(by_angle[1, rated], base_flow))
        reach = np.abs(slopes) @ (self.upper - self.lower)
        binds = (base_flow + reach > most) | (base_flow - reach < least)
        offset = (base_flow - slopes @ self.base)[binds]
        balance = self.injection[network.synchronous].sum(axis=0)
        armed = network.case.scheme_limits
        rows = np.vstack(
            [balance, self.weights, np.zeros_like(balance), slopes[binds], *(w for w, _ in armed)]
        )
        most_armed = [max(most_mw, weights @ self.base) + ROUND_OFF_MW for weights, most_mw in armed]
        total = balance @ self.base
        return (
            rows,
            np.concatenate(
                [[total, -np.inf, -np.inf], least[binds] - offset - ROUND_OFF_MW, [-np.inf] * len(armed)]
            ),
            np.concatenate([[total, np.inf, np.inf], most[binds] - offset + ROUND_OFF_MW, most_armed]),
        )

    def transfer_mw(self, point: Floats) -> float:
        return float(self.weights @ point + self._constant)

    @cached_property
    def highest(self) -> Floats:
        """Source, sink and links scaled up from the base point as far as any dispatch can go."""
        top = self.extreme(self.weights)
        return self._scaled_to(self.transfer_mw(self.base if top is None else top))

    @cached_property
    def lowest(self) -> Floats:
        """The same downwards, but not into import: that is no matter for an export limit."""
        bottom, base_mw = self.extreme(-self.weights), self.transfer_mw(self.base)
        return self._scaled_to(base_mw if bottom is None else max(self.transfer_mw(bottom), min(0, base_mw)))

    @cached_property
    def ratings_bind(self) -> bool:
        """Whether plants and links alone would allow more than `highest`."""
        unrated = _model(self._rows[:1], self._row_lower[:1], self._row_upper[:1], self.lower, self.upper)
        top = _minimum(unrated, -self.weights)
        return top is not None and self.transfer_mw(top) > self.transfer_mw(self.highest) + 1e-3

    def at_transfer(self, near_point: Floats, transfer_mw: float) -> Floats | None:
        """The point of that transfer between `near_point` and `lowest` or `highest`; None beyond them."""
        low, high = self.transfer_mw(self.lowest), self.transfer_mw(self.highest)
        if not low - 1e-3 <= transfer_mw <= high + 1e-3:
            return None
        return self.along([self.lowest, near_point, self.highest], np.array([transfer_mw]))[0]

    def along(self, path: list[Floats], transfers_mw: Floats) -> Floats:
        """The points of given transfers on a rising polyline. Of two corners at one, the inner counts."""
        corners = [(self.transfer_mw(point), point) for point in path]
        if len(corners) > 2 and corners[-1][0] <= corners[-2][0] + ROUND_OFF_MW:
            corners.pop()
        if len(corners) > 1 and corners[1][0] <= corners[0][0] + ROUND_OFF_MW:
            corners.pop(0)
        known, columns = [mw for mw, _ in corners], np.array([point for _, point in corners]).T
        return np.array([np.interp(transfers_mw, known, column) for column in columns]).T

    def extreme(
        self,
        direction: Floats,
        transfer_mw: float | None = None,
        near: tuple[Floats, float] | None = None,
        beyond: tuple[Floats, Floats] | None = None,
        or_less: bool = False,
    ) -> Floats | None:
        """The furthest point in a direction; None if there is none.

        It may be held to one transfer (`or_less`, down to that of `lowest`), to within a distance of a point,
        and to the side of a plane, given as (normal, point), that the normal points to.
        """
        level = (-np.inf, np.inf) if transfer_mw is None else (transfer_mw - self._constant,) * 2
        span = min(self._lowest_level, level[1]) if or_less else level[0], level[1]
        box = self.lower, self.upper
        if near is not None:
            box = np.maximum(self.lower, near[0] - near[1]), np.minimum(self.upper, near[0] + near[1])
        highs = self._highs
        highs.changeRowBounds(_TRANSFER, *span)
        highs.changeColsBounds(len(self.base), np.arange(len(self.base), dtype=np.int32), *box)
        for column, value in enumerate(() if beyond is None else beyond[0]):
            highs.changeCoeff(_HALF_SPACE, column, value)
        least = -np.inf if beyond is None else float(beyond[0] @ beyond[1])
        highs.changeRowBounds(_HALF_SPACE, least, np.inf)
        point = _minimum(highs, -direction)
        return None if point is None else point.clip(self.lower, self.upper)

    @cached_property
    def _lowest_level(self) -> float:
        return float(self.weights @ self.lowest)

    @cached_property
    def _highs(self) -> highspy.Highs:
        return _model(self._rows, self._row_lower, self._row_upper, self.lower, self.upper)

    def _scaled_to(self, transfer_mw: float) -> Floats:
        """Sources, sinks and links move in proportion to their room, or as near that as ratings allow."""
        case, balance = self.network.case, self._rows[_BALANCE]
        change, plants = transfer_mw - self.transfer_mw(self.base), len(case.plants.names)
        assert case.exporting is not None
        links, inside = case.links, case.links.to_bus != OUTSIDE
        crossing = inside * (case.exporting[links.from_bus].astype(int) - case.exporting[links.to_bus])
        source = np.concatenate([self.weights[:plants], crossing])
        sink = -balance * np.concatenate([self.weights[:plants] == 0, ~inside])
        target = self.base.copy()
        for group, effect in ((source, self.weights), (sink, -balance)):
            room = (np.where(group * change > 0, self.upper, self.lower) - self.base) * (group != 0)
            if abs(total := effect @ room) > ROUND_OFF_MW:
                target += room * min(1, change / total)
        # The nearest point is target + up - down, with the least sum of both.
        lower, upper = self._row_lower.copy(), self._row_upper.copy()
        lower[_TRANSFER] = upper[_TRANSFER] = transfer_mw - self._constant
        at, room = self._rows @ target, np.concatenate([self.upper - target, target - self.lower]).clip(0)
        if (lower - ROUND_OFF_MW <= at).all() and (at <= upper + ROUND_OFF_MW).all():
            return target
        highs = _model(np.hstack([self._rows, -self._rows]), lower - at, upper - at, 0 * room, room)
        moves = _minimum(highs, np.ones(len(room)))
        return self.base if moves is None else target + moves[: len(target)] - moves[len(target) :]


def _model(rows: Floats, row_lower: Floats, row_upper: Floats, lower: Floats, upper: Floats) -> highspy.Highs:
    highs = new_solver(np.zeros(len(lower)), lower, upper, presolve="off")
    add_rows(highs, rows, row_lower, row_upper)
    return highs


def _minimum(highs: highspy.Highs, cost: Floats) -> Floats | None:
    highs.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)
    solved = run(highs) == highspy.HighsModelStatus.kOptimal
    return np.array(highs.getSolution().col_value) if solved else None
