"""The steady-state half of the judge: the power flow of each state, against limits and exceptions."""

from collections.abc import Iterator, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tep_ray.grid.ac import PowerFlow, PowerFlowSolver
from tep_ray.grid.case import Network
from tep_ray.grid.generated import first_outage, is_tested_steady
from tep_ray.grid.outage import Outage, Outages
from tep_ray.grid.outage_flow import AfterOutage
from tep_ray.grid.slack import with_main_slack
from tep_ray.numerics.vector_ir import LANES
from tep_ray.scenario.contingencies import Contingency
from tep_ray.scenario.rows import Corridor
from tep_ray.security.elements import Elements
from tep_ray.security.readings import AcReadings, DcReadings, Reading, readings_of
from tep_ray.security.redispatch import after_first_outage, corrected
from tep_ray.security.violation import Violation
from tep_ray.values import Floats

Distinct = tuple[list[Outage], list[list[int]]]  # states, and the places of the contingencies that leave each


class Worst(NamedTuple):
    """What some contingencies break at one point. They are given by their places."""

    unsolved: list[int]  # without an exception
    excess: dict[int, tuple[float, int]]  # by element: the highest, and the first contingency with it


class SteadyState:
    """Of one network. `flows` may be a solver of it that the caller has already.

    An *excess* is positive beyond an element's limit after exceptions: a share of a rating, 3 times per unit
    of voltage, or a share of a plant's MVA. It is -inf for an element that is not watched. A state with no
    power flow has a row of NaN, unless that is excepted. Points are those before any outage.
    """

    def __init__(self, network: Network, flows: PowerFlowSolver | None = None) -> None:
        self.network = with_main_slack(network)
        self.elements, self._outages = Elements(self.network.case), Outages(self.network)
        self.readings = readings_of(self.network, self.elements, flows if self.network is network else None)
        self._given, self._after_first = network, lru_cache(maxsize=2)(SteadyState)
        self.outage = lru_cache(maxsize=1 << 14)(self._outages.after)
        self._scope: tuple[Sequence[Contingency] | None, Distinct] = None, ([], [])

    def tests(self, contingency: Contingency) -> bool:
        """Return whether the study gives this contingency a test in the steady state."""
        return is_tested_steady(self.network.case, contingency)

    def violations(self, point: Floats, contingencies: Sequence[Contingency]) -> list[Violation]:
        """Return every element that is beyond its limit, intact and then under each contingency.

        Where the intact network has no power flow, nothing more is tried.
        """
        point = np.asarray(point, float)
        values, solved = self.readings.intact(point[None])
        found = self.elements.violations(None, values[0]) if solved[0] else [self.elements.unsolved(None)]
        by_place: dict[int, list[Violation]] = {}
        elements, reported = self.elements, self.elements.reported(found)
        for places, values, is_solved in self._states(point, contingencies) if solved[0] else ():
            passed = reported.passed_by(values)
            for k, each in ((k, contingencies[k]) for k in places):
                if not is_solved:
                    by_place[k] = [elements.unsolved(each)]
                elif elements.has_exceptions(each):
                    by_place[k] = elements.violations(each, values)
                elif len(passed):
                    by_place[k] = elements.violations(each, values, among=passed)
        after = (violation for k in sorted(by_place) for violation in by_place[k])
        return found + self.elements.without_repeats(after, found)

    def excess(self, points: Floats, contingency: Contingency | None) -> Floats:
        """Return `[point, element]` under one contingency, or with None in the intact network."""
        if contingency is not None and not self.tests(contingency):
            return np.full((len(points), self.elements.count), -np.inf)
        values, solved = self._read(np.asarray(points, float), contingency)
        excess = self.elements.excess(values, self.elements.kept(contingency))
        excess[~solved] = -np.inf if self.elements.may_be_unsolved(contingency) else np.nan
        return excess

    def excess_under(self, point: Floats, contingencies: Sequence[Contingency]) -> Floats:
        """Return `[contingency, element]` at one point. For a whole scope there is `worst_under`."""
        elements, excess = self.elements, np.full((len(contingencies), self.elements.count), -np.inf)
        for places, values, solved in self._states(np.asarray(point, float), contingencies):
            for k in places:
                if solved:
                    excess[k] = elements.excess(values, elements.kept(contingencies[k]))
                elif not elements.may_be_unsolved(contingencies[k]):
                    excess[k] = np.nan
        return excess

    def worst_under(self, point: Floats, contingencies: Sequence[Contingency]) -> Worst:
        """Return the positive excesses, to 9 decimals so that round-off chooses no contingency."""
        elements, unsolved, worst = self.elements, list[int](), dict[int, tuple[float, int]]()
        for places, values, solved in self._states(np.asarray(point, float), contingencies):
            if not solved:
                unsolved += (k for k in places if not elements.may_be_unsolved(contingencies[k]))
            elif len(passed := elements.strictest.passed_by(values)):
                for k in places:
                    excess = elements.excess(values, elements.kept(contingencies[k]), passed).round(9)
                    for element, size in zip(
                        passed[excess > 0].tolist(), excess[excess > 0].tolist(), strict=True
                    ):
                        known, place = worst.get(element, (0, k))
                        if (size, -k) > (known, -place):
                            worst[element] = size, k
        return Worst(sorted(unsolved), dict(sorted(worst.items())))

    def values(
        self, point: Floats, contingencies: Sequence[Contingency]
    ) -> Iterator[tuple[Contingency | None, Floats]]:
        """Yield every element's value, intact and then in each distinct state that has a power flow."""
        [values], [solved] = self.readings.intact(point[None])
        if solved:
            yield None, values
            for places, values, is_solved in self._states(point, contingencies):
                if is_solved:
                    yield contingencies[places[0]], values

    def violation(self, contingency: Contingency | None, element: int | None, point: Floats) -> Violation:
        """Return how a watched element stands at a point, with a positive margin if it keeps its limit.

        With None for the element, or where the point has no power flow, it says that there is none.
        """
        if element is not None:
            [values], [solved] = self._read(np.asarray(point, float)[None], contingency)
            if solved:
                limits = self.elements.limits(contingency), self.elements.allowed(contingency)
                beyond, unexcused = (self.elements.excess(values, each)[element] > 0 for each in limits)
                return self.elements.violation(
                    contingency, element, values[element], beyond and not unexcused
                )
        return self.elements.unsolved(contingency)

    def corridors_near(
        self, element: int | None, contingency: Contingency | None = None
    ) -> tuple[Corridor, ...]:
        """Return where a circuit might help: a branch's corridor or those at a bus, then those that open."""
        case, near = self.network.case, list[Corridor]()
        if element is not None and len(buses := self.elements.buses_at(element)):
            touching = np.isin([case.branches.from_bus, case.branches.to_bus], buses).sum(axis=0) == len(
                buses
            )
            near += map(case.corridor, np.flatnonzero(touching & (self.network.circuits > 0)).tolist())
        return tuple(dict.fromkeys(near + (contingency.corridors if contingency else [])))

    def power_flow(self, point: Floats, contingency: Contingency | None) -> AfterOutage | None:
        """Return the AC power flow after one outage and before any correction, as a pack's first lane."""
        if not isinstance(self.readings, AcReadings):
            return None
        outage = self._outages.none if contingency is None else self.outage(contingency)
        after = self.readings.power_flows(np.asarray(point, float)[None], [outage])
        return after if after.solved[0] else None

    def intact_flow(self, point: Floats) -> PowerFlow | None:
        """Return the AC power flow that the outages start from, if a simulation starts from it too."""
        if not isinstance(self.readings, AcReadings) or self.network is not self._given:
            return None
        flow, solved = self.readings.intact_flows(np.asarray(point, float)[None])
        return flow.lane(0) if solved[0] else None

    def correction(self, point: Floats, contingency: Contingency) -> tuple[Network, Floats] | None:
        """Return the network and the redispatch that an outage is judged by; None if there is none."""
        if self.network.case.method.n_minus_1 != "corrective":
            return None
        point, outage = np.asarray(point, float), self.outage(contingency)
        [values], [solved] = self.readings.after(point[None], [outage])
        return self._corrected(point, outage, values, solved)[0]

    def _read(self, points: Floats, contingency: Contingency | None) -> Reading:
        packs = [points[first : first + LANES] for first in range(0, len(points), LANES)]
        if contingency is None:
            readings = list(map(self.readings.intact, packs))
        elif first_outage(contingency) is None:
            readings = [self._after(pack, [self.outage(contingency)] * len(pack)) for pack in packs]
        else:
            lefts, between, seconds = zip(
                *(after_first_outage(self._given, each, contingency) for each in points), strict=True
            )
            return self._after_first(lefts[0])._read(np.array(between), seconds[0])
        return Reading(*map(np.concatenate, zip(*readings, strict=True)))

    def _states(
        self, point: Floats, contingencies: Sequence[Contingency]
    ) -> Iterator[tuple[list[int], Floats, bool]]:
        """Yield each distinct state: its contingencies' places, its values, and whether it is solved."""
        corrects = self.network.case.method.n_minus_1 == "corrective"
        for own in self._by_first_outage(contingencies):
            left, between, _ = after_first_outage(self._given, point, contingencies[own[0]])
            if first_outage(contingencies[own[0]]) is None:
                state, (outages, places) = self, self._scope_states(contingencies, own)
            else:
                outages, places = (state := self._after_first(left))._distinct(contingencies, own)
            for k, values, solved in state.readings.after_each(between, outages):
                if corrects:
                    _, values, solved = state._corrected(between, outages[k], values, solved)
                yield places[k], values, solved

    def _by_first_outage(self, contingencies: Sequence[Contingency]) -> list[list[int]]:
        """Return the places of those that are tested, in groups that strike the same network."""
        by_first: dict[Contingency | None, list[int]] = {}
        for k, contingency in enumerate(contingencies):
            if self.tests(contingency):
                by_first.setdefault(first_outage(contingency), []).append(k)
        return list(by_first.values())

    def _scope_states(self, contingencies: Sequence[Contingency], own: list[int]) -> Distinct:
        """Return `_distinct`, and keep it for the longest tuple, which a search asks for at each trial."""
        if contingencies is self._scope[0]:
            return self._scope[1]
        distinct = self._distinct(contingencies, own)
        if isinstance(contingencies, tuple) and len(contingencies) >= len(self._scope[0] or ()):
            self._scope = contingencies, distinct
        return distinct

    def _distinct(self, contingencies: Sequence[Contingency], own: list[int]) -> Distinct:
        places: dict[Outage, list[int]] = {}
        for k in own:
            places.setdefault(self.outage(contingencies[k]), []).append(k)
        return list(places), list(places.values())

    def _after(self, points: Floats, outages: Sequence[Outage]) -> Reading:
        """Read a pack of outages, each after its correction if the study allows one."""
        values, solved = reading = self.readings.after(points, outages)
        if self.network.case.method.n_minus_1 == "corrective":
            for lane, outage in enumerate(outages):
                point = points[min(lane, len(points) - 1)]
                _, values[lane], solved[lane] = self._corrected(point, outage, values[lane], solved[lane])
        return reading

    def _corrected(
        self, point: Floats, outage: Outage, values: Floats, solved: bool
    ) -> tuple[tuple[Network, Floats] | None, Floats, bool]:
        """Return a redispatch that makes a state with violations better, if there is one, and its reading."""
        elements = self.elements
        worst = elements.excess(values, elements.after_any_outage).max() if solved else np.inf
        if worst > 0:
            left, redispatch = corrected(self.network, point, outage)
            [new], [is_solved] = readings_of(left, elements).after(
                redispatch[None], [Outage(left.case.slack)]
            )
            uncorrected = (
                values
                if solved
                else DcReadings(self.network, elements).after(point[None], [outage]).values[0]
            )
            new[elements.deficit] = uncorrected[elements.deficit]
            if is_solved and elements.excess(new, elements.after_any_outage).max() < worst:
                return (left, redispatch), new, True
        return None, values, solved
