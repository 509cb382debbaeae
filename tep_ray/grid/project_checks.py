"""Checks of projects, and of the rules among them and the candidates. Each yields a place and a cause."""

import re
from collections import defaultdict

from tep_ray.grid import interface
from tep_ray.grid.project_rules import name_of, needs_of, resolved
from tep_ray.grid.projects import KINDS, kind_of
from tep_ray.grid.storage import charge_mw, possible_stores
from tep_ray.scenario.checks import Problems, rows_of, unknown
from tep_ray.scenario.contingencies import DISTURBANCE_S
from tep_ray.scenario.corridors import parts_of
from tep_ray.scenario.messages import nearest, shown
from tep_ray.scenario.places import Location
from tep_ray.scenario.projects import Equipment, Project
from tep_ray.scenario.schema import Scenario

MOST_COMPENSATION = 0.9


def project_problems(scenario: Scenario) -> Problems:
    """Of a scenario that is sound otherwise."""
    compensated: dict[tuple[int, ...], list[Project]] = defaultdict(list)
    sound = True
    for at, row in rows_of(scenario, "projects"):
        found = list(_columns(at, row))
        if found := found or [((*at, key), cause) for key, cause in kind_of(row.equipment).problems()]:
            yield from found
            sound = False
            continue
        if row.corridor:
            yield from _corridor(scenario, at, row, compensated[tuple(sorted(row.corridor))])
    if not sound:
        return
    for at, row in rows_of(scenario, "projects"):
        if row.contingency is not None:
            yield from _actions(scenario, at, row)
    yield from _substations(scenario)
    yield from _rules(scenario)


def _columns(at: Location, row: Project) -> Problems:
    if (kind := KINDS.get(row.kind)) is None:
        yield (
            (*at, "kind"),
            f"should be one of {', '.join(KINDS)}, not {shown(row.kind)}.{nearest(row.kind, KINDS)}",
        )
        return
    given = [key for key, field in Equipment.model_fields.items() if getattr(row, key) != field.default]
    required = kind.required.split()
    yield from (((*at, key), f"is required of a {row.kind}.") for key in required if key not in given)
    foreign = [key for key in given if key not in ("name", "kind", *required, *kind.optional.split())]
    yield from (((*at, key), f"has no meaning for a {row.kind}.") for key in foreign)
    if re.fullmatch(r"\d+\s*[-–]\s*\d+|.*[,;].*", row.name):
        yield (*at, "name"), "must not look like a corridor, or hold a comma or a semicolon."


def _corridor(scenario: Scenario, at: Location, row: Project, others: list[Project]) -> Problems:
    ends = tuple(sorted(row.corridor or ()))
    branches = [each for each in scenario.grid.branches if each.corridor == ends and each.in_service]
    name = "-".join(map(str, ends))
    if ends not in interface.all_corridors(scenario):
        yield (*at, "corridor"), f"no branch or candidate joins {name}."
    elif (
        row.rating_mw
        and branches
        and all((each.rating_mw or row.rating_mw) >= row.rating_mw for each in branches)
    ):
        rating = f"{branches[0].rating_mw:g} MW" if branches[0].rating_mw else "no limit"
        yield (*at, "rating_mw"), f"{row.rating_mw:g} is no uprating, as {name} has {rating} already."
    elif row.share:
        beside = [each for each in others if each.name not in row.excludes and row.name not in each.excludes]
        if any(each.x_pu < 0 for each in branches):
            yield (*at, "corridor"), f"{name} is a capacitor already."
        elif row.share + sum(each.share or 0 for each in beside) > MOST_COMPENSATION:
            also = f" with {', '.join(each.name for each in beside)}; let them exclude one another" * bool(
                beside
            )
            yield (*at, "share"), f"cancels more than {MOST_COMPENSATION:g} of the reactance of {name}{also}."
        others.append(row)


def _actions(scenario: Scenario, at: Location, row: Project) -> Problems:
    links = [link.name for link in scenario.links] + [p.name for p in scenario.projects if p.kind == "link"]
    yield from unknown(
        (*at, "trip"), "plant", row.trip, [*(k.name for k in scenario.plants), *scenario.store_names]
    )
    if row.store is not None:
        yield from _store_action(scenario, at, row)
    yield from unknown((*at, "shed"), "load at a bus", row.shed, [str(load.bus) for load in scenario.loads])
    yield from unknown((*at, "link"), "link", [row.link], links)
    if DISTURBANCE_S + row.delay_s >= scenario.simulation.duration_s:
        yield (*at, "delay_s"), "the scheme would act after the end of simulation.duration_s."
    if {plant.name for plant in scenario.plants if plant.in_service} <= set(row.trip):
        yield (*at, "trip"), "the scheme would trip every plant."


def _store_action(scenario: Scenario, at: Location, row: Project) -> Problems:
    """All schemes on a store may act together, so it must have room for their sum."""
    stores = {store.name: store for store in possible_stores(scenario)}
    yield from unknown((*at, "store"), "store with energy", [row.store], stores)
    if (store := stores.get(row.store or "")) is None or not row.change_mw:
        return
    if store.grid_forming:
        yield (
            (*at, "store"),
            f"{shown(store.name)} is grid-forming, and responds by its droop with no scheme.",
        )
    beside = [
        each
        for each in scenario.projects
        if each.store == row.store and each.name not in row.excludes and row.name not in each.excludes
    ]
    same_way = [each for each in beside if (each.change_mw or 0) * row.change_mw > 0]
    most_mw = store.max_mw if row.change_mw > 0 else charge_mw(store)
    mw = sum(abs(each.change_mw or 0) for each in same_way)
    mwh = sum(
        abs(each.change_mw or 0) * each.hold_h * (1 if (each.change_mw or 0) > 0 else store.efficiency)
        for each in beside
    )
    if mw > most_mw or mwh > store.energy_mwh:
        others = " with the other schemes on it" if len(beside) > 1 else ""
        cause = f"needs {mw:g} MW and {mwh:g} MWh{others}, and {shown(store.name)} has"
        yield (*at, "change_mw"), f"{cause} {most_mw:g} MW and {store.energy_mwh:g} MWh."


def _substations(scenario: Scenario) -> Problems:
    rows = [(at, row) for at, row in rows_of(scenario, "projects") if row.kind == "substation"]
    circuits = [each.corridor for each in scenario.grid.branches if each.in_service]
    part, joined = parts_of(scenario, circuits) if rows else {}, {bus for ends in circuits for bus in ends}
    used = {bus for bus in joined if part.get(bus) == 0} | {scenario.grid.slack_bus}
    used |= {bus for link in scenario.links if link.in_service for bus in (link.from_bus, link.to_bus)}
    first: dict[int | None, str] = {}
    for at, row in rows:
        if row.bus in used:
            yield (
                (*at, "bus"),
                f"bus {row.bus} is part of the existing grid. Give the substation a new bus, and join it "
                "with `candidates`.",
            )
        elif first.setdefault(row.bus, row.name) != row.name:
            yield (*at, "bus"), f"bus {row.bus} has the substation {shown(first[row.bus])} already."


def _rules(scenario: Scenario) -> Problems:
    rows = list(rows_of(scenario, "candidates", "projects"))
    names = [name_of(row) for _, row in rows]
    wrong = [
        problem
        for at, row in rows
        for rule in ("needs", "excludes")
        for problem in unknown((*at, rule), "candidate or project", map(resolved, getattr(row, rule)), names)
    ]
    if wrong:
        yield from wrong
        return
    for (at, row), own in zip(rows, needs_of([row for _, row in rows]), strict=True):
        whole = {name_of(row), *(names[k] for k in own)}
        barred = [
            (names[k], other)
            for k in sorted({names.index(name_of(row)), *own})
            for other in map(resolved, rows[k][1].excludes)
            if other in whole
        ]
        if barred:
            yield (
                at,
                f"{name_of(row)} can never be built, as it takes both "
                + "{} and {}, which is excluded.".format(*barred[0]),
            )
