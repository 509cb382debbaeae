"""Ratings in MVA and voltages in the AC power flow, intact and after outages, as limits on the dispatch.

Each one that a dispatch breaks is linearised there and drawn in a little. Earlier tangents are kept, so the
next dispatch is nearer to keeping it. One that no dispatch can meet is left to the planner.
"""

from typing import NamedTuple

import numpy as np

from tep_ray.dispatch.limits import point_limit
from tep_ray.dispatch.opf import Dispatcher
from tep_ray.dispatch.outages import INTACT
from tep_ray.grid.ac import PowerFlow
from tep_ray.grid.admittance import admittance_of
from tep_ray.grid.case import Network
from tep_ray.numerics.vector_ir import LANES
from tep_ray.scenario.rows import Corridor
from tep_ray.transfer.cuts.groups import fitted_weights, probes, singly
from tep_ray.transfer.cuts.line_search import Oracle, along
from tep_ray.transfer.cuts.normals import angle_normal
from tep_ray.transfer.cuts.restoration import SHARES
from tep_ray.transfer.cuts.strength_limits import strength_limits
from tep_ray.transfer.limit import AcViolation, Failure, Limit, LimitedBy
from tep_ray.values import Floats, Ints

# An excess is a share of a rating or, for a voltage, per unit times this.
PER_PU = 3.0
KEPT_ROOM, AIMED_ROOM = 0.003, 0.008  # after an outage, whose losses another tool may share otherwise
NEARLY = 0.9  # of a limit on the short-circuit ratio, from which it is added with one that is broken
LINEARISATIONS = 12
MOST_OUTAGES = 8  # linearised in one round


class Breach(NamedTuple):
    element: int  # a branch row, a bus after those, or after those an outage's row if it has no solution
    outage: int  # a row, or INTACT
    excess: float


class AcLimits:
    def __init__(self, dispatcher: Dispatcher, oracle: Oracle) -> None:
        self.dispatcher, self._oracle, self._network = dispatcher, oracle, dispatcher.network
        case, states = self._network.case, dispatcher.states
        preventive = case.method.n_minus_1 == "preventive"
        self._outages = states.outage[1:][~states.splits[1:] & preventive]
        self._rows, self._buses = len(self._network.circuits), len(case.bus_ids)
        self._known: dict[bytes, list[Breach]] = {}
        self.limits: list[Limit] = []
        self._element: dict[Limit, int] = {}
        self.hopeless: set[int] = set()  # elements

    def breaches(self, point: Floats) -> list[Breach]:
        """Each element's worst, the gravest first. There are none without a power flow to start from."""
        if (key := point.tobytes()) not in self._known:
            self._known[key] = self._find(point)
        return self._known[key]

    def mend(self, point: Floats) -> bool:
        """Add limits against what this dispatch breaks. False if there is nothing left to try."""
        breaches = [breach for breach in self.breaches(point) if breach.element not in self.hopeless]
        for outage in list(dict.fromkeys(breach.outage for breach in breaches))[:MOST_OUTAGES]:
            own = [breach for breach in breaches if breach.outage == outage]
            tangents = (
                [self._solvable(point, outage)] if np.isinf(own[0].excess) else self._tangents(point, own)
            )
            for breach, tangent in zip(own, tangents, strict=True):
                self._add(breach, tangent)
        return bool(breaches)

    def strengthen(self, point: Floats) -> bool:
        """Add the limits on the short-circuit ratio that this dispatch breaks. False if there are none."""
        if not strength_limits(self._network, point):
            return False
        case, branches = self._network.case, self._network.case.branches
        for weights, bound_mw, contingency, detail, bus in strength_limits(self._network, point, NEARLY):
            rows = np.flatnonzero(
                ((branches.from_bus == bus) | (branches.to_bus == bus)) & (self._network.circuits > 0)
            )
            near = tuple(dict.fromkeys(map(case.corridor, rows.tolist())))
            failure = Failure(
                contingency=contingency.name, cause="short_circuit_ratio", detail=detail, corridors=near
            )
            self.limits = [*self.limits, Limit(weights, bound_mw, failure)]
        self._impose()
        return True

    def violations(self, point: Floats) -> tuple[AcViolation, ...]:
        return tuple(map(self.violation, self.breaches(point)))

    def violation(self, breach: Breach) -> AcViolation:
        case, bus = self._network.case, breach.element - self._rows
        outage = None if breach.outage == INTACT else case.corridor(breach.outage)
        when = "after the outage of {}-{}".format(*outage) if outage else "with no outage"
        near: list[Corridor] = []
        cause: LimitedBy
        if bus < 0:
            near.append(case.corridor(breach.element))
            cause, what = "overload", "{}-{} is above its rating in MVA".format(*near[0])
        elif bus < self._buses:
            cause, what = "outage_voltage", f"bus {case.bus_ids[bus]} is outside its voltage limits"
        else:
            cause, what = "power_flow", "there is no AC power flow"
        corridors = tuple(dict.fromkeys([*near, *filter(None, [outage])]))
        return AcViolation(cause=cause, outage=outage, detail=f"{what} {when}", corridors=corridors)

    def _add(self, breach: Breach, tangent: tuple[Floats, float] | None) -> None:
        dispatcher = self.dispatcher
        least = None if tangent is None else dispatcher.point_of(dispatcher.lowest(tangent[0]))
        if tangent is None or least is None or tangent[0] @ least > tangent[1] - self._oracle.precision_mw:
            self.hopeless.add(breach.element)  # and nothing is paid for coming nearer to it
            self.limits = [limit for limit in self.limits if self._element.get(limit) != breach.element]
        else:
            limit = Limit(*tangent, Failure(**self.violation(breach).model_dump(exclude={"outage"})))
            self.limits, self._element[limit] = [*self.limits, limit], breach.element
        self._impose()

    def _impose(self) -> None:
        self.dispatcher.standing = [
            point_limit(self._network.case, k.weights, k.bound_mw) for k in self.limits
        ]

    def _find(self, point: Floats) -> list[Breach]:
        flow, solved = self.dispatcher.flows.solve_pack(point[None])
        if not solved[0]:
            return []
        packs = (self._outages[first : first + LANES] for first in range(0, len(self._outages), LANES))
        after = [self._excess(flow, np.resize(pack, LANES))[: len(pack)] for pack in packs]
        excess, outages = np.vstack([self._excess(flow, None)[:1], *after]), np.append(INTACT, self._outages)
        unsolved = np.isnan(excess[:, 0])
        excess[unsolved] = -np.inf
        found = [Breach(self._rows + self._buses + row, row, np.inf) for row in outages[unsolved].tolist()]
        worst = excess.round(9).argmax(axis=0)
        for element in np.flatnonzero(excess.max(axis=0) > 0).tolist():
            found.append(
                Breach(element, int(outages[worst[element]]), round(excess[worst[element], element], 9))
            )
        return sorted(found, key=lambda breach: -breach.excess)

    def _excess(self, flow: PowerFlow, outages: Ints | None) -> Floats:
        """[lane, element], or NaN with no solution. Intact voltages are the search's own concern."""
        network, case, limits = self._network, self._network.case, self._network.case.method.ttc
        voltage, solved = flow.voltage_pu * np.exp(1j * flow.angle_rad), np.ones(LANES, bool)
        circuits = np.tile(network.circuits * network.synchronous[case.branches.from_bus], (LANES, 1))
        if outages is not None:
            voltage, solved = self.dispatcher.flows.after_outages(flow, outages)
            circuits[np.arange(LANES), outages] -= 1
        with np.errstate(all="ignore"):
            loading = (
                admittance_of(case).circuit_mva(case, voltage.T) / case.branches.rating_mw * (circuits > 0)
            )
            size = np.abs(voltage.T)
        beyond = PER_PU * np.maximum(limits.min_voltage_pu - size, size - limits.max_voltage_pu)
        watched = network.synchronous & (outages is not None)
        room = 1e-9 if outages is None else KEPT_ROOM
        excess = np.hstack([loading - 1, np.where(watched, beyond, -1)]) + room
        return np.where(solved[:, None], excess, np.nan)

    def _excess_at(self, points: Floats, outage: int) -> Floats:
        found = []
        for first in range(0, len(points), LANES):
            flow, solved = self.dispatcher.flows.solve_pack(pack := points[first : first + LANES])
            excess = self._excess(flow, None if outage == INTACT else np.full(LANES, outage))
            found.append(np.where(solved[:, None], excess, np.nan)[: len(pack)])
        return np.vstack(found)

    def _tangents(self, point: Floats, breaches: list[Breach]) -> list[tuple[Floats, float] | None]:
        """For breaches under one outage."""
        network, groups = self._network, singly(self._network)
        points = self._oracle.judge.settled(
            np.vstack([point, probes(network, point, groups, self._oracle.precision_mw)])
        )
        excess, changes = self._excess_at(points, breaches[0].outage), points[1:] - points[0]

        def tangent(breach: Breach) -> tuple[Floats, float] | None:
            rise = excess[1:, breach.element] - excess[0, breach.element]
            if (weights := fitted_weights(network, groups, changes, rise)) is None:
                return None
            moved_mw = (changes @ weights)[known := np.isfinite(rise)]
            if not (slope := moved_mw @ rise[known] / (moved_mw @ moved_mw or 1)) > 0:
                return None
            return weights, round(
                float(weights @ points[0] - (breach.excess + AIMED_ROOM - KEPT_ROOM) / slope), 3
            )

        return [tangent(breach) for breach in breaches]

    def _solvable(self, point: Floats, outage: int) -> tuple[Floats, float] | None:
        """Where the outage first has a power flow, on the way to smaller angles."""
        network, dispatcher = self._network, self.dispatcher
        weights = angle_normal(
            Network(network.case, network.circuits - (np.arange(self._rows) == outage)), point
        )
        if weights is None or (least := dispatcher.point_of(dispatcher.lowest(weights))) is None:
            return None
        points = along([point, least], SHARES)
        solved = ~np.isnan(self._excess_at(points, outage)[:, 0])
        return (weights, float(weights @ points[solved.argmax()])) if solved.any() else None
