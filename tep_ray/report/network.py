"""What `map.js` draws: the network, and where limits bind and violations are."""

import re
from collections.abc import Iterable, Sequence
from typing import Any, Literal, NamedTuple

from tep_ray.evidence.verdict import TRAPPED_OUTPUT, UNSERVED_LOAD
from tep_ray.grid.interface import exporting_buses
from tep_ray.grid.projects import kind_of
from tep_ray.grid.storage import new_stores
from tep_ray.planning.results import YearResult
from tep_ray.planning.words import LIMITS, corridor_name, what_binds
from tep_ray.report.layout import bus_positions
from tep_ray.scenario.projects import Project
from tep_ray.scenario.rows import Build, Plant
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.storage import Store
from tep_ray.security.violation import Violation
from tep_ray.transfer.limit import Cut

Place = tuple[int, ...]  # a bus, the two ends of a corridor, or nowhere
AT_A_BUS = ("voltage", "fault_current", UNSERVED_LOAD, TRAPPED_OUTPUT)


class Mark(NamedTuple):
    kind: Literal["violation", "exception", "limit"]
    place: Place
    text: str


class Places:
    """Where a scenario's contingencies strike, and where violations and cuts are."""

    def __init__(self, scenario: Scenario) -> None:
        links: list[Any] = [*scenario.links, *(row for row in scenario.projects if row.kind == "link")]
        self._buses = {row.name: row.from_bus for row in links} | {p.name: p.bus for p in _units(scenario)}
        self._listed = {each.name: each for each in scenario.contingencies}

    def of_contingency(self, name: str | None) -> Place:
        """Return where a listed one begins, or what a generated one's name says."""
        if each := self._listed.get(name or ""):
            at = [*each.buses, *filter(None, map(self._buses.get, (*each.plants, *each.links)))]
            return tuple(at[:1]) or next(iter(each.corridors), ())
        target = (name or "").partition(" ")[2]
        if (bus := self._buses.get(target)) is not None:
            return (bus,)
        return _numbers(target)[:1]

    def of_violation(self, violation: Violation) -> Place:
        """Return its element or, where it has none with a place, its contingency's."""
        element = violation.element
        if (bus := self._buses.get(element.removesuffix(" Mvar"))) and violation.kind not in (
            *AT_A_BUS,
            "overload",
        ):
            return (bus,)
        return _numbers(element) or self.of_contingency(violation.contingency)

    def of_cut(self, cut: Cut) -> Place:
        return cut.buses or self.of_contingency(cut.contingency)

    def marks(self, year: YearResult, violations: Iterable[Violation]) -> list[Mark]:
        """Return each once, the gravest first."""
        marks = [
            Mark("exception" if each.excepted else "violation", self.of_violation(each), each.detail)
            for each in sorted(violations, key=lambda each: each.excepted)
        ]
        for stage in year.snapshots:
            for each in stage.dispatch.congestion:
                after = f" after the outage of {corridor_name(*each.outage)}" if each.outage else ""
                marks.append(Mark("limit", each.corridor, f"its rating binds{after}"))
            if (limit := stage.limit) is None:
                continue
            if limit.cuts is None and limit.contingency:
                text = f"the transfer limit is set by {what_binds(limit)}"
                marks.append(Mark("limit", self.of_contingency(limit.contingency), text))
            for cut in (*(limit.cuts or ()), *limit.further_cuts):
                under = f" under {cut.contingency}" if cut.contingency else ""
                marks.append(
                    Mark("limit", self.of_cut(cut), f"{LIMITS[cut.cause]} limits the dispatch{under}")
                )
        return [mark for mark in dict.fromkeys(marks) if mark.place]


def _numbers(name: str) -> Place:
    found = re.match(r"(?:bus )?(\d+)(?:-(\d+))?(?!\S)", name)
    return tuple(int(bus) for bus in found.groups() if bus) if found else ()


def network_data(scenario: Scenario, circuits: Sequence[Build] = ()) -> dict[str, Any]:
    """Return one layout for every year and all these new circuits, so that buses stay put between them."""
    buses, exporting = scenario.grid.buses, exporting_buses(scenario) or set()
    branches = [branch for branch in scenario.grid.branches if branch.in_service]
    corridors = {row.corridor for row in (*branches, *circuits)}
    joined = {bus for corridor in corridors for bus in corridor}
    corridors |= {row.corridor for row in scenario.candidates if not joined.issuperset(row.corridor)}
    links = [link for link in scenario.links if link.in_service]
    if len(joined) < len(buses):
        corridors |= {(link.from_bus, link.to_bus) for link in links if link.to_bus is not None}
    plants: dict[int, list[Any]] = {}
    for plant in _units(scenario):
        if plant.in_service:
            plants.setdefault(plant.bus, []).append([plant.year, plant.name, plant.retires])
    return {
        "buses": [
            {
                **bus.model_dump(include={"bus", "name", "kv", "year"}),
                "x": x,
                "y": y,
                "exporting": bus.bus in exporting,
                "plants": plants.get(bus.bus, []),
            }
            for bus, (x, y) in zip(buses, bus_positions(buses, corridors).round(4).tolist(), strict=True)
        ],
        "branches": [[branch.year, *branch.corridor, branch.circuits, branch.retires] for branch in branches],
        "projects": {
            row.name: {
                **row.model_dump(include={"name", "kind", "from_bus", "to_bus"}),
                "buses": kind_of(row).buses or _acts_at(scenario, row),
                "words": kind_of(row).words(),
            }
            for row in scenario.projects
        },
        "links": [link.model_dump(include={"name", "from_bus", "to_bus", "year"}) for link in links],
    }


def _acts_at(scenario: Scenario, scheme: Project) -> list[int]:
    """The first bus at which it does anything."""
    buses = [plant.bus for plant in _units(scenario) if plant.name in (*scheme.trip, scheme.store)] + list(
        map(int, scheme.shed)
    )
    links: list[Any] = [*scenario.links, *scenario.projects]
    return [*buses, *(row.from_bus for row in links if row.name == scheme.link)][:1]


def _units(scenario: Scenario) -> list[Plant | Store]:
    return [*scenario.plants, *new_stores(scenario)]
