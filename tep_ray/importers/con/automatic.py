"""Lists that are made from a subsystem, such as by `SINGLE BRANCH IN SUBSYSTEM`."""

import re
from collections.abc import Iterator
from itertools import combinations, pairwise
from typing import NamedTuple

from tep_ray.importers.con.actions import Action, open_line
from tep_ray.importers.con.roster import Roster
from tep_ray.importers.step_ups import STEP_UP

SPECIFICATION = re.compile(
    r"(single|double|busdouble|parallel) (branch|line|tie|unit|machine|bus) (?:in|from) "
    r"(?:sub)?system (.+?)( 3wlowvoltage)?",
    re.IGNORECASE,
)
Skipped = set[tuple[frozenset[int], str]]  # a branch's buses, and its id in upper case


class Element(NamedTuple):
    name: str
    buses: frozenset[int]
    action: Action


def outages(
    roster: Roster, order: str, what: str, inside: set[int], by_lowest_voltage: bool, skipped: Skipped
) -> Iterator[tuple[Element, ...]]:
    """Yield the elements of each contingency. Planned circuits count, and switches do not."""
    if what in ("unit", "machine"):
        elements = list(_units(roster, inside))
    elif what == "bus":
        real = [bus for bus in sorted(inside) if not roster.buses[bus].star_point]
        elements = [
            Element(f"bus {bus}", frozenset([bus]), Action(bus, [{"kind": "bus_trip", "bus": bus}]))
            for bus in real
        ]
    else:
        elements = []
        for circuit, element in _branches(roster):
            within = element.buses & inside
            taken = within == element.buses
            if what == "tie":
                taken = bool(within) and not taken
            elif by_lowest_voltage and len(element.buses) == 3:
                taken = min(sorted(element.buses), key=lambda bus: roster.buses[bus].kv) in inside
            if taken and (element.buses, circuit.upper()) not in skipped:
                elements.append(element)
    if order == "single":
        yield from ((element,) for element in elements)
    elif order == "double":
        yield from combinations(elements, 2)
    else:
        groups: dict[object, list[Element]] = {}
        for element in elements:
            for key in sorted(element.buses) if order == "busdouble" else [element.buses]:
                groups.setdefault(key, []).append(element)
        yield from (pair for group in groups.values() for pair in combinations(group, 2))


def _units(roster: Roster, inside: set[int]) -> Iterator[Element]:
    for plant in roster.scenario.plants:
        if (
            plant.in_service
            and roster.unit_id(plant) != plant.name
            and (bus := roster.plant_buses[plant.name]) in inside
        ):
            trip = {"kind": "plant_trip", "plant": plant.name}
            yield Element(f"unit {bus}({roster.unit_ids[plant.name]})", frozenset([bus]), Action(bus, [trip]))


def _branches(roster: Roster) -> Iterator[tuple[str, Element]]:
    """A multi-section line is one element, and so is a three-winding transformer."""
    sections = set()
    for (_, circuit), path in roster.multi_section_lines.items():
        sections |= {(min(ends), max(ends)) for ends in pairwise(path)}
        if all(each.in_service for each in roster.sections(path[0], path[-1], circuit)):
            yield circuit, _line(roster, path[0], path[-1], circuit)
    stars = {bus.bus for bus in roster.buses.values() if bus.star_point}
    for corridor, circuits in roster.circuits.items():
        for each in circuits if stars.isdisjoint(corridor) else ():
            grouped = corridor in sections and each.name
            if each.in_service and each.can_fail and each.name != STEP_UP and not grouped:
                yield each.id, _line(roster, *each.ends, each.id)
    for star in sorted(stars):
        buses = sorted(roster.neighbours[star], key=lambda bus: (-roster.buses[bus].kv, bus))
        windings = [roster.circuits[min(bus, star), max(bus, star)][0] for bus in buses]
        if any(each.in_service for each in windings):
            name, trip = (
                f"open {'-'.join(map(str, buses))}({windings[0].id})",
                {"kind": "bus_trip", "bus": star},
            )
            yield windings[0].id, Element(name, frozenset(buses), Action(buses[0], [trip]))


def _line(roster: Roster, near: int, far: int, circuit: str) -> Element:
    return Element(
        f"open {near}-{far}({circuit})", frozenset((near, far)), open_line(roster, near, far, circuit)
    )
