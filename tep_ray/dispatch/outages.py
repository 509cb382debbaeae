"""The flow limits (23) and (25) of a network, with outages through line outage distribution factors."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np

from tep_ray.dispatch.distribution import AllFactors, LargeFactors
from tep_ray.grid.case import Network, Scope, Wiring
from tep_ray.grid.dc import FlowMap, flow_map, is_large
from tep_ray.grid.exceptions import excepted_outages, exception_rows, normal_ratings_mw, outage_ratings_mw
from tep_ray.values import Bools, Floats, Ints

INTACT = -1
TOLERANCE_MW = 1e-5
SIDES = np.array([-1.0, 1.0])  # of a lower and of an upper limit
ENOUGH_ROWS = 96  # for one round of a large grid's dispatch


class FlowLimits(NamedTuple):
    """Constraints `by_bus @ injection <= bound_mw`, each for one branch row in one state."""

    row: Ints
    outage: Ints  # the row that has lost a circuit, or INTACT
    side: Floats  # 1 or -1: the direction of the flow that is limited
    by_bus: Floats
    bound_mw: Floats

    @staticmethod
    def joined(parts: Sequence["FlowLimits"]) -> "FlowLimits":
        return FlowLimits(*map(np.concatenate, zip(*parts, strict=True)))

    def only(self, kept: Bools) -> "FlowLimits":
        return FlowLimits._make(field[kept] for field in self)

    @property
    def keys(self) -> list[tuple[int, int, float]]:
        return list(zip(self.row.tolist(), self.outage.tolist(), self.side.tolist(), strict=True))


@dataclass(frozen=True, eq=False)
class States:
    """The intact network, and then each outage that is studied.

    A state's flows are `flow + factor * flow[outage[state]]`. Ratings are those of all a row's circuits,
    as far as the study's exceptions raise them.
    """

    flows: FlowMap
    rating_mw: Floats
    outage_rating_mw: Floats
    outage: Ints
    factors: AllFactors | LargeFactors
    splits: Bools  # each island must then balance: the circuit may carry nothing
    excepted: Ints  # each state's place in `excepted_mw`; 0 without exceptions of its own
    excepted_mw: Floats  # [place, row]: what those add to `outage_rating_mw`
    angle_limits_mw: Floats | None = None  # [least or most, row], which only the intact network keeps

    @cached_property
    def every(self) -> Ints:
        return np.arange(len(self.outage))

    def withstood(self, injection_mw: Floats, states: Ints) -> Bools:
        """Whether this dispatch keeps every limit, for each of `states`."""
        kept = np.ones(len(states), bool)
        for _, _, excess in self._excesses(self._flows_mw(injection_mw), states, 0):
            kept &= excess.max(axis=1, initial=0) <= TOLERANCE_MW
        return kept

    def broken(self, injection_mw: Floats, states: Ints, allowed_mw: Floats | float) -> FlowLimits | None:
        """For rows that are over their limit by more than `allowed_mw`, the limit in their worst state.

        A small grid gives all such rows, and a large one the worst few.
        """
        flow_mw, found = self._flows_mw(injection_mw), list[tuple[Ints, Ints, Floats]]()
        allowed_mw = np.broadcast_to(allowed_mw, flow_mw.shape)
        for rows, factors, excess in self._excesses(flow_mw, states, allowed_mw):
            if len(over := np.flatnonzero(excess.max(axis=0) > allowed_mw[rows] + TOLERANCE_MW)):
                # Of states that load a row alike the first is named, so the intact network comes first.
                state = states[excess[:, over].round(6).argmax(axis=0)]
                found.append((rows[over], state, factors[state, over]))
            if sum(len(each[0]) for each in found) >= ENOUGH_ROWS:
                break
        return self._limits(flow_mw, *map(np.concatenate, zip(*found, strict=True))) if found else None

    def all_broken(self, injection_mw: Floats, states: Ints) -> FlowLimits | None:
        """Return every limit that this dispatch breaks in these states."""
        flow_mw, found = self._flows_mw(injection_mw), list[tuple[Ints, Ints, Floats]]()
        for rows, factors, excess in self._excesses(flow_mw, states, 0):
            state, over = np.nonzero(excess > TOLERANCE_MW)
            if len(over):
                found.append((rows[over], states[state], factors[states[state], over]))
        return self._limits(flow_mw, *map(np.concatenate, zip(*found, strict=True))) if found else None

    def nearly_broken(self, injection_mw: Floats, states: Ints, share: float, each: int) -> FlowLimits | None:
        """Return the limits of the rows that pass a share of their rating, in `each` of the worst states."""
        flow_mw, found = self._flows_mw(injection_mw), list[tuple[Ints, Ints, Floats]]()
        allowed_mw = (share - 1) * np.where(np.isfinite(self.rating_mw), self.rating_mw, 0)
        for rows, factors, excess in self._excesses(flow_mw, states, allowed_mw):
            worst = np.argsort(-excess.round(6), axis=0, kind="stable")[:each]
            rank, over = np.nonzero(np.take_along_axis(excess, worst, 0) > allowed_mw[rows] + TOLERANCE_MW)
            if len(over):
                found.append((rows[over], state := states[worst[rank, over]], factors[state, over]))
            if sum(len(part[0]) for part in found) >= each * ENOUGH_ROWS:
                break
        return self._limits(flow_mw, *map(np.concatenate, zip(*found, strict=True))) if found else None

    def room_mw(self, limits: FlowLimits, injection_mw: Floats) -> Floats:
        """Return what is left of these ratings. They may come from a network with other branch data."""
        state = np.searchsorted(self.outage, limits.outage).clip(max=len(self.outage) - 1)
        factor, flow_mw = (
            self.factors.of_rows(limits.row)[state, np.arange(len(state))],
            self._flows_mw(injection_mw),
        )
        return self.limit_mw(limits.row, state) - limits.side * (
            flow_mw[limits.row] + factor * flow_mw[limits.outage]
        )

    def limit_mw(self, row: Ints, state: Ints) -> Floats:
        """Return the rating that each row keeps in its state."""
        lost, after_mw = (
            self.outage[state],
            self.outage_rating_mw[row] + self.excepted_mw[self.excepted[state], row],
        )
        return np.where(
            self.splits[state] & (row == lost), 0, np.where(lost == INTACT, self.rating_mw[row], after_mw)
        )

    def _flows_mw(self, injection_mw: Floats) -> Floats:
        """Row by row. With BLAS a row's last bit depends on its position, and so on unbuilt candidates."""
        if isinstance(ptdf := self.flows.ptdf, np.ndarray):
            return np.einsum("rb,b->r", ptdf, injection_mw) + self.flows.shift_mw
        return self.flows.flows_mw(injection_mw)

    def _excesses(
        self, flow_mw: Floats, states: Ints, allowed_mw: Floats | float
    ) -> Iterator[tuple[Ints, Floats, Floats]]:
        """Some rows at a time: they, their factors in every state, and their excess in each of `states`."""
        lost, splits = self.outage[states], np.flatnonzero(self.splits[states])
        excepted = np.flatnonzero(self.excepted[states])
        past_mw = np.full(len(flow_mw), -np.inf)
        if self.angle_limits_mw is not None:
            past_mw = self._past_angle_limits_mw(flow_mw).max(axis=0)
        past_mw = np.maximum(past_mw, np.abs(flow_mw) - self.rating_mw)
        also = past_mw > allowed_mw
        also[lost[splits]] = True
        limit_mw = self.outage_rating_mw + np.where(np.isfinite(self.rating_mw), allowed_mw, 0)
        for rows, factors in self.factors.watched(flow_mw, limit_mw, also) if len(also) else ():
            excess = factors[states]
            excess *= flow_mw[lost, None]
            excess += flow_mw[rows]
            np.abs(excess, out=excess)
            excess -= self.outage_rating_mw[rows]
            if len(excepted):
                excess[excepted] -= self.excepted_mw[np.ix_(self.excepted[states[excepted]], rows)]
            if len(splits):
                state, row = np.nonzero(lost[splits, None] == rows)
                excess[splits[state], row] = np.abs(flow_mw[rows[row]])
            excess[lost == INTACT] = past_mw[rows]
            yield rows, factors, excess

    def _past_angle_limits_mw(self, flow_mw: Floats) -> Floats:
        assert self.angle_limits_mw is not None
        return SIDES[:, None] * (flow_mw - self.angle_limits_mw)

    def _limits(self, flow_mw: Floats, row: Ints, state: Ints, factor: Floats) -> FlowLimits:
        lost = self.outage[state]
        sign = np.sign(flow_mw[row] + factor * flow_mw[lost])
        rating_mw = self.limit_mw(row, state)
        if self.angle_limits_mw is not None:
            past_mw = self._past_angle_limits_mw(flow_mw)[:, row]
            by_angle = (lost == INTACT) & (past_mw.max(axis=0) > np.abs(flow_mw[row]) - rating_mw)
            side = past_mw.argmax(axis=0)
            sign = np.where(by_angle, SIDES[side], sign)
            rating_mw = np.where(by_angle, SIDES[side] * self.angle_limits_mw[side, row], rating_mw)
        ptdf, shift_mw = self.flows.ptdf, self.flows.shift_mw
        by_bus = sign[:, None] * (ptdf[row] + factor[:, None] * ptdf[lost])
        bound_mw = rating_mw - sign * (shift_mw[row] + factor * shift_mw[lost])
        return FlowLimits(row, lost, sign, by_bus, bound_mw)


def states_of(network: Network) -> States:
    """Return the states of N-1, in which an outage takes one circuit.

    One that splits the network is studied unless the branch `may_split`. One that may have no power flow, by
    the study's exceptions, is not.
    """
    return _states_of(network.wiring, network.case.scope)


@lru_cache(maxsize=1)
def _states_of(wiring: Wiring, scope: Scope) -> States:
    network, case = wiring.network, wiring.network.case
    branches, circuits, count = case.branches, network.circuits, np.maximum(network.circuits, 1)
    studied = (circuits > 0) & branches.can_fail & (case.method.n_minus_1 != "none")
    outage_mw, place, excepted_mw = (
        outage_ratings_mw(case),
        np.zeros_like(circuits),
        [np.zeros(len(circuits))],
    )
    for row, names in excepted_outages(case, circuits).items():
        if all(exception_rows(scope).covers(name, "steady_state") for name in names):
            studied[row] = False
        elif (raised := (own_mw := outage_ratings_mw(case, names)) > outage_mw).any():
            place[row] = len(excepted_mw)
            excepted_mw.append(np.subtract(own_mw, outage_mw, out=np.zeros(len(circuits)), where=raised))
    factors = (LargeFactors if is_large(case) else AllFactors)(network, np.flatnonzero(studied))
    return States(
        flow_map(network),
        rating_mw=normal_ratings_mw(case) * count,
        outage_rating_mw=outage_mw * count,
        outage=np.append(INTACT, factors.lost),
        factors=factors,
        splits=np.append(False, factors.splits),
        excepted=np.append(0, place[factors.lost]),
        excepted_mw=np.array(excepted_mw) * count,
        angle_limits_mw=None if branches.angle_rad is None else network.angle_limits_mw,
    )
