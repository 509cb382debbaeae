"""What the steady state is held to, as one vector: ratings, voltages, plants' limits and fault currents."""

from collections.abc import Iterable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tep_ray.grid.case import Case
from tep_ray.scenario.contingencies import Contingency
from tep_ray.scenario.exceptions import INTACT
from tep_ray.security.exceptions import exceptions_of
from tep_ray.security.violation import Violation
from tep_ray.values import Floats, Ints

PER_PU = 3.0  # so that a voltage's excess compares with a share of a rating
ROUND_OFF = 1e-6  # of an excess
ALL = slice(None)
KINDS = ("overload", "voltage", "plant_limit", "fault_current")


class Limits(NamedTuple):
    """By element, in its kind's unit; infinite where there is none."""

    least: Floats
    most: Floats

    def passed_by(self, values: Floats) -> Ints:
        """Return the elements that lie outside, by however little."""
        return np.flatnonzero((values < self.least) | (values > self.most))


class Elements:
    """The layout of that vector, which all networks of a case share.

    `rows` are loadings in per cent, `buses` voltages, `plant_mw` and `plant_mvar` outputs, `deficit` the MW
    that the plants lack together, and `fault_currents` those of the buses that have a limit.
    """

    def __init__(self, case: Case) -> None:
        self._case, plants = case, case.plants
        self.fault_buses = np.array([bus for bus, _ in case.scope.max_fault_ka], np.int64)
        self._most_ka = np.array([most for _, most in case.scope.max_fault_ka], float)
        sizes = len(case.branches.x_pu), len(case.bus_ids), *(len(plants.bus),) * 2, 1, len(self._most_ka)
        starts = np.cumsum([0, *sizes]).tolist()
        self.count, blocks = starts[-1], map(slice, starts, starts[1:])
        self.rows, self.buses, self.plant_mw, self.plant_mvar, self.deficit, self.fault_currents = blocks
        self._per_unit = self._joined(
            0.01, PER_PU, 1 / plants.mva, 1 / plants.mva, 1 / plants.mva.max(initial=1), 1 / self._most_ka
        )
        self._intact, self.after_outage = self._plain_limits(intact=True), self._plain_limits(intact=False)
        self._exceptions, self._unscaled = exceptions_of(case), np.ones(self.count)

    def limits(self, contingency: Contingency | None) -> Limits:
        """Return those that apply before any exception."""
        return self._intact if contingency is None else self.after_outage

    def allowed(self, contingency: Contingency | None) -> Limits:
        """Return the limits, widened by the contingency's exceptions and by those of the intact network."""
        name, limits = name_of(contingency), self._intact if contingency is None else self.after_any_outage
        if name not in self._exceptions:
            return limits
        if self.may_be_unsolved(contingency):
            return Limits(np.full(self.count, -np.inf), np.full(self.count, np.inf))
        return self._widened(limits, name, self._unscaled)

    @cached_property
    def after_any_outage(self) -> Limits:
        """What is excepted with no outage is allowed after one too: for a branch, the same MVA."""
        branches, scale = self._case.branches, np.ones(self.count)
        rated = np.flatnonzero(np.isfinite(branches.rating_mw))
        scale[rated] = branches.rating_mw[rated] / branches.outage_rating_mw[rated]
        return self._widened(self.after_outage, INTACT, scale)

    def _widened(self, limits: Limits, contingency: str, scale: Floats) -> Limits:
        least, most = limits.least.copy(), limits.most.copy()
        for row in (row for kind in KINDS for row in self._exceptions.rows(contingency, kind)):
            at = self._places.get((row.kind, row.element), [])
            if row.value is None:
                least[at], most[at] = -np.inf, np.inf
                continue
            if (row.kind, row.element) == ("plant_limit", ""):  # MW that all lack are no plant's MW or Mvar
                at = [self.deficit.start]
            value = row.value * scale[at]
            least[at], most[at] = np.minimum(least[at], value), np.maximum(most[at], value)
        return Limits(least, most)

    def kept(self, contingency: Contingency | None) -> Limits:
        """Return the limits that a search keeps: those allowed, drawn in by the study's tightenings."""
        limits, name = self.allowed(contingency), name_of(contingency)
        for row in self._case.scope.tightenings:
            if row.contingency == name and (at := self._places.get((row.kind, row.element))):
                limits = Limits(limits.least.copy(), limits.most.copy())
                limits.least[at] += row.by * (row.side != "upper")
                limits.most[at] -= row.by * (row.side != "lower")
        return limits

    @cached_property
    def strictest(self) -> Limits:
        """Limits that are at least as tight as those `kept` after any outage."""
        least, most = (side.copy() for side in self.after_any_outage)
        for row in self._case.scope.tightenings:
            at = self._places.get((row.kind, row.element), [])
            least[at] += max(row.by, 0)
            most[at] -= max(row.by, 0)
        return Limits(least, most)

    def reported(self, intact: Iterable[Violation]) -> Limits:
        """Return the limits after an outage, widened where an excepted violation may persist unreported."""
        least, most = (side.copy() for side in self.after_outage)
        for each in intact:
            if each.excepted and each.element:
                at = self._places[each.kind, each.element]
                least[at], most[at] = self.after_any_outage.least[at], self.after_any_outage.most[at]
        return Limits(least, most)

    def has_exceptions(self, contingency: Contingency) -> bool:
        return contingency.name in self._exceptions

    def may_be_unsolved(self, contingency: Contingency | None) -> bool:
        return self._exceptions.covers(name_of(contingency), "steady_state")

    def excess(self, values: Floats, limits: Limits, at: Ints | slice = ALL) -> Floats:
        """Return how far `[..., element]`, or those `at` some places, lie beyond a limit; -inf for NaN."""
        beyond = np.maximum(limits.least[at] - values[..., at], values[..., at] - limits.most[at])
        return np.fmax(beyond * self._per_unit[at] - ROUND_OFF, -np.inf)

    def slopes(self, values: Floats, limits: Limits) -> Floats:
        """Return how each excess rises with its element's value; 0 for one that is not watched."""
        sign = np.where(limits.least - values > values - limits.most, -1, 1)
        return np.where(np.isfinite(self.excess(values, limits)), sign * self._per_unit, 0)

    def violation(
        self, contingency: Contingency | None, element: int, value: float, excepted: bool
    ) -> Violation:
        """Return an element's value against its nearer limit, in words too."""
        kind, name = self.names[element]
        least, most = (float(side[element]) for side in self.limits(contingency))
        limit, margin = (most, most - value) if most - value <= value - least else (least, value - least)
        if kind == "overload":
            what = f"{name} carries {value:.1f} % of its rating"
        elif kind == "voltage":
            what = f"bus {name} is at {value:.3f} pu, against a limit of {limit:g}"
        elif kind == "fault_current":
            what = f"a fault at bus {name} draws {value:.1f} kA, against a limit of {limit:g}"
        elif element == self.deficit.start:
            what = f"the running plants {'lack' if value > 0 else 'have a reserve of'} {abs(value):,.1f} MW"
        else:
            plant, unit = (name[:-5], "Mvar") if element >= self.plant_mvar.start else (name, "MW")
            what = f"{plant} gives {value:,.1f} {unit}, against a limit of {limit:,g}"
        sizes = {"value": round(value, 7), "limit": limit, "margin": round(margin, 7)}
        return _violation(contingency, kind, what, excepted, element=name, **sizes)

    def violations(
        self, contingency: Contingency | None, values: Floats, tolerance: float = 0, among: Ints | None = None
    ) -> list[Violation]:
        """Return each element, perhaps `among` a few, whose excess before exceptions is above `tolerance`."""
        limits = self.limits(contingency)
        among = limits.passed_by(values) if among is None else among
        if not len(among) or not len(beyond := among[self.excess(values, limits, among) > tolerance]):
            return []
        excepted = self.excess(values, self.allowed(contingency), beyond) <= tolerance
        found = zip(beyond.tolist(), values[beyond].tolist(), excepted.tolist(), strict=True)
        return [self.violation(contingency, *each) for each in found]

    def unsolved(self, contingency: Contingency | None) -> Violation:
        """Return that there is no power flow."""
        excepted = self.may_be_unsolved(contingency)
        return _violation(contingency, "no_power_flow", "there is no AC power flow", excepted)

    def without_repeats(
        self, violations: Iterable[Violation], intact: Iterable[Violation]
    ) -> list[Violation]:
        """Report what is excepted once, under the name that its row has.

        That leaves out the fault at a circuit's other end, and what only persists from the `intact` network.
        """
        persisting, kept = {(each.kind, each.element) for each in intact if each.excepted}, []
        for each in violations:
            if not each.excepted or each.contingency == INTACT:
                kept.append(each)
                continue
            names = [
                row.contingency
                for kind in (each.kind, "no_power_flow")
                for row in self._exceptions.own(each.contingency, kind)
                if row.element in ("", each.element)
            ]
            if names and each.contingency not in names:
                detail = each.detail.replace(each.contingency, names[0], 1)
                kept.append(each.model_copy(update={"contingency": names[0], "detail": detail}))
            elif names or (each.kind, each.element) not in persisting:
                kept.append(each)
        return list(dict.fromkeys(kept))

    def buses_at(self, element: int) -> Ints:
        """Return the ends of a branch, or the bus of anything else; none for the deficit."""
        case = self._case
        if element < self.rows.stop:
            return np.array([case.branches.from_bus[element], case.branches.to_bus[element]])
        every, plants = np.arange(len(case.bus_ids)), case.plants.bus
        bus = np.concatenate([every, plants, plants, [-1], self.fault_buses])[element - self.rows.stop]
        return np.array([bus] if bus >= 0 else [], np.int64)

    def index(self, kind: str, name: str) -> int:
        """Return the element that a violation names."""
        return next(k for k in self._places[kind, name] if self.names[k][1] == name)

    @cached_property
    def names(self) -> list[tuple[str, str]]:
        """Each element's kind of violation, and its name in one."""
        case = self._case
        return [
            *(("overload", label) for label in case.branches.labels),
            *(("voltage", str(bus)) for bus in case.bus_ids.tolist()),
            *(("plant_limit", name + part) for part in ("", " Mvar") for name in case.plants.names),
            ("plant_limit", ""),
            *(("fault_current", str(bus)) for bus in case.bus_ids[self.fault_buses].tolist()),
        ]

    @cached_property
    def _places(self) -> dict[tuple[str, str], list[int]]:
        """The elements that an exception's kind and element match."""
        places: dict[tuple[str, str], list[int]] = {}
        for element, (kind, name) in enumerate(self.names):
            for key in {(kind, name), (kind, "")}:
                places.setdefault(key, []).append(element)
        return places

    def _plain_limits(self, intact: bool) -> Limits:
        case, plants = self._case, self._case.plants
        (least_pu, most_pu), (least_mvar, most_mvar) = case.voltage_band_pu(intact), plants.reactive_range
        return Limits(
            self._joined(-np.inf, least_pu, plants.min_mw, least_mvar, -np.inf, -np.inf),
            self._joined(100, most_pu, plants.max_mw, most_mvar, 0, self._most_ka),
        )

    def _joined(self, *parts: Floats | float) -> Floats:
        values = np.empty(self.count)
        blocks = self.rows, self.buses, self.plant_mw, self.plant_mvar, self.deficit, self.fault_currents
        for block, part in zip(blocks, parts, strict=True):
            values[block] = part
        return values


def name_of(contingency: Contingency | None) -> str:
    return INTACT if contingency is None else contingency.name


def _violation(
    contingency: Contingency | None, kind: str, what: str, excepted: bool, **fields: object
) -> Violation:
    category, when = (
        ("P0", "with no outage")
        if contingency is None
        else (contingency.category, f"after {contingency.name}")
    )
    named = {"contingency": name_of(contingency), "category": category, "kind": kind, "excepted": excepted}
    return Violation.model_validate(named | fields | {"detail": f"{when}, {what}"})
