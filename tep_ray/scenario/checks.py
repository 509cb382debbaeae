"""Checks across a scenario's tables. Each yields where the problem is, and its cause."""

import math
from collections import Counter
from collections.abc import Callable, Hashable, Iterable, Iterator
from typing import Any

from tep_ray.scenario.contingencies import DISTURBANCE_S, Event
from tep_ray.scenario.corridors import candidate_problems
from tep_ray.scenario.exceptions import INTACT
from tep_ray.scenario.identifiers import circuit_ids, is_id
from tep_ray.scenario.messages import nearest, shown, some
from tep_ray.scenario.places import Location
from tep_ray.scenario.rows import Corridor, Ends, Link
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.study_years import study_year_problems

Problems = Iterator[tuple[Location, str]]
SMALLEST_X_PU = 1e-8
LEAST_RINGDOWN_S = 8
HOURS_IN_A_YEAR = 8784
LARGEST_DROP_PU = 3  # across a machine's transient reactance; real ones stay under 1


def problems_of(scenario: Scenario) -> Problems:
    for check in (
        _duplicates,
        _unknown_buses,
        _zero_reactances,
        _ranges,
        _stores,
        study_year_problems,
        candidate_problems,
        _builds,
        _prices,
        _names,
        _contingencies,
        _criteria,
        _interface,
        _dynamic_data,
    ):
        yield from check(scenario)


def rows_of(scenario: Scenario, *tables: str) -> Iterator[tuple[Location, Any]]:
    """The rows of some tables, such as `loads` or `grid.buses`, each with its location."""
    for table in tables:
        rows: Any = scenario
        for step in table.split("."):
            rows = getattr(rows, step)
        for position, row in enumerate(rows):
            yield (*table.split("."), position), row


def label(corridor: Corridor) -> str:
    return f"{corridor[0]}-{corridor[1]}"


def _duplicates(scenario: Scenario) -> Problems:
    keys: dict[tuple[str, ...], Callable[[Any], Hashable]] = {
        ("grid.buses",): lambda row: f"bus {row.bus}",
        ("plants", "links", "projects"): lambda row: f"the name {shown(row.name)}",
        ("storage", "links", "projects"): lambda row: f"the name {shown(row.name)}",
        ("snapshots",): lambda row: f"the name {shown(row.name)}",
        ("interfaces",): lambda row: f"the name {shown(row.name)}",
        ("contingencies",): lambda row: f"the name {shown(row.name)}",
        ("candidates",): lambda row: f"corridor {label(row.corridor)}",
        ("expansions",): lambda row: f"year {row.year} of {shown(row.plant)}",
        ("load_growth",): lambda row: _reach(row) or "the general rate",
        ("load_models",): lambda row: _reach(row) or "the general model",
    }
    twice: dict[Location, str] = {}
    for tables, key in keys.items():
        seen = set()
        for at, row in rows_of(scenario, *tables):
            if key(row) in seen:
                twice[at] = f"{key(row)} is there twice."
            seen.add(key(row))
    yield from twice.items()


def _reach(row: Any) -> str:
    return f"bus {row.bus}" if row.bus is not None else f"area {row.area}" if row.area else ""


def events_of(scenario: Scenario) -> Iterator[tuple[Location, Event]]:
    for at, row in rows_of(scenario, "contingencies"):
        for position, event in enumerate(row.sequence):
            yield (*at, "events", position) if row.events else at, event


def _unknown_buses(scenario: Scenario) -> Problems:
    buses = {None, *(bus.bus for bus in scenario.grid.buses)}
    tables = (
        "grid.branches grid.shunts grid.switched_shunts loads load_growth load_models plants links projects"
    )
    sections: list[tuple[Location, Any]] = [(("grid",), scenario.grid), (("interface",), scenario.interface)]
    for at, row in [
        *rows_of(scenario, *tables.split(), "candidates", "storage"),
        *events_of(scenario),
        *rows_of(scenario, "interfaces"),
        *sections,
    ]:
        for column in ("bus", "from_bus", "to_bus", "slack_bus", "exporting_bus", "regulated_bus"):
            if getattr(row, column, None) not in buses:
                yield (*at, column), f"bus {getattr(row, column)} is not in grid.buses."
        if isinstance(row, Ends | Link) and row.from_bus == row.to_bus:
            yield at, f"both ends are bus {row.from_bus}."


def _zero_reactances(scenario: Scenario) -> Problems:
    for at, row in rows_of(scenario, "grid.branches", "candidates"):
        if row.x_pu is not None and abs(row.x_pu) < SMALLEST_X_PU:
            yield (*at, "x_pu"), "must not be zero. For a bus coupler, give a small value such as 0.0001."


def _ranges(scenario: Scenario) -> Problems:
    for at, row in rows_of(scenario, "plants", "links"):
        if row.min_mw > row.max_mw:
            yield (*at, "min_mw"), f"{row.min_mw:g} is above max_mw, {row.max_mw:g}."
    for at, row in rows_of(scenario, "grid.branches", "candidates"):
        if 0 < (row.emergency_rating_mw or 0) < (row.rating_mw or 0):
            yield (
                (*at, "emergency_rating_mw"),
                f"{row.emergency_rating_mw:g} is below rating_mw, {row.rating_mw:g}.",
            )
        if None not in (row.min_angle_deg, row.max_angle_deg) and row.min_angle_deg > row.max_angle_deg:
            yield (
                (*at, "min_angle_deg"),
                f"{row.min_angle_deg:g} is above max_angle_deg, {row.max_angle_deg:g}.",
            )
    for at, row in rows_of(scenario, "plants"):
        if row.may_stop and row.min_mw < 0:
            yield (*at, "may_stop"), f"needs a min_mw of 0 or more, not {row.min_mw:g}."
        if None not in (row.min_mvar, row.max_mvar) and row.min_mvar > row.max_mvar:
            yield (*at, "min_mvar"), f"{row.min_mvar:g} is above max_mvar, {row.max_mvar:g}."
    for at, row in rows_of(scenario, "plants", "storage", "grid.branches"):
        if row.retires is not None and row.retires <= row.year:
            yield (*at, "retires"), f"must be after its first year, {row.year}."
    for at, row in rows_of(scenario, "grid.buses"):
        if row.max_fault_ka is not None and not row.kv:
            yield (*at, "max_fault_ka"), "needs the bus's `kv`."
    for at, row in rows_of(scenario, "grid.switched_shunts"):
        if row.min_pu > row.max_pu:
            yield (*at, "min_pu"), f"{row.min_pu:g} is above max_pu, {row.max_pu:g}."
    for at, row in rows_of(scenario, "load_growth", "load_models"):
        if row.bus is not None and row.area is not None:
            yield at, "give `bus` or `area`, not both."
    if (hours := sum(snapshot.hours for snapshot in scenario.snapshots)) > HOURS_IN_A_YEAR + 1e-6:
        yield ("snapshots",), f"their `hours` add up to {hours:g}, which is more than a year."
    budget = scenario.budget
    if isinstance(budget, tuple) and len(budget) < scenario.years:
        yield ("budget",), f"has {len(budget)} figures for {scenario.years} years. Give one, or one a year."
    if budget is not None and min(budget if isinstance(budget, tuple) else [budget], default=0) < 0:
        yield ("budget",), "must not be negative."
    if scenario.ttc.min_voltage_pu >= scenario.ttc.max_voltage_pu:
        yield ("ttc", "min_voltage_pu"), "must be below max_voltage_pu."
    elif (band := scenario.outage_band_pu)[0] >= band[1]:
        yield ("n_minus_1",), "min_voltage_pu, {:g}, must be below max_voltage_pu, {:g}.".format(*band)
    if scenario.simulation.duration_s <= 0.1 + scenario.simulation.step_s:
        yield ("simulation", "duration_s"), "ends before the disturbance, which is at 0.1 s, can act."
    if not any(plant.in_service for plant in scenario.plants):
        yield ("plants",), "no plant is in service."


def _stores(scenario: Scenario) -> Problems:
    plants, grown = {row.name: row for row in scenario.plants}, {row.plant for row in scenario.expansions}
    for at, row in rows_of(scenario, "storage"):
        if (plant := plants.get(row.name)) is None:
            continue
        if plant.bus != row.bus and row.energy_mwh:
            yield (*at, "bus"), f"the plant {shown(row.name)} is at bus {plant.bus}."
        if row.name in grown and row.energy_mwh:
            yield (
                at,
                f"{shown(row.name)} is in `expansions`. A store grows by another row, with its `year`.",
            )
        for column in [column for column in ("grid_forming", "voltage_pu") if getattr(row, column)]:
            yield (*at, column), f"is for a new battery. The plant {shown(row.name)} keeps its own data."


def _builds(scenario: Scenario) -> Problems:
    candidates = {row.corridor: row for row in scenario.candidates}
    bus_year = {bus.bus: bus.year for bus in scenario.grid.buses}
    plans = {("committed",): scenario.committed, ("baseline",): scenario.baseline or ()}
    starts = {("search", "starts", k): plan for k, plan in enumerate(scenario.search.starts)}
    for table, plan in [*plans.items(), *starts.items()]:
        built: Counter[Corridor] = Counter()
        for position, row in enumerate(plan):
            if row.project is not None:
                yield from unknown(
                    (*table, position), "project", [row.project], [p.name for p in scenario.projects]
                )
                continue
            at, name, candidate = (*table, position), label(row.corridor), candidates.get(row.corridor)
            built[row.corridor] += row.circuits
            if candidate is None:
                yield at, f"{name} is not among the candidates."
            elif built[row.corridor] > candidate.max_new:
                yield at, f"{built[row.corridor]} circuits in {name}, whose max_new is {candidate.max_new}."
            elif row.year < (
                first := max(candidate.earliest_year, *(bus_year.get(b, 1) for b in row.corridor))
            ):
                yield (*at, "year"), f"{name} cannot be built before year {first}."


def _prices(scenario: Scenario) -> Problems:
    energy, stores = scenario.prices.energy, {row.name for row in scenario.storage if row.energy_mwh}
    for at, plant in rows_of(scenario, "plants"):
        priced = plant.price is not None or plant.cost_curve or plant.kind in energy
        if plant.in_service and not priced and plant.name not in stores:
            cause = f"{shown(plant.name)} has no `price`, and prices.energy has none for {shown(plant.kind)}."
            yield at, cause + nearest(plant.kind, energy)


def unknown(at: Location, what: str, names: Iterable[str | None], known: Iterable[str]) -> Problems:
    for name in names:
        if name is not None and name not in known:
            yield at, f"there is no {what} {shown(name)}.{nearest(name, known)}"


def _names(scenario: Scenario) -> Problems:
    plants = dict.fromkeys(plant.name for plant in scenario.plants)
    areas = dict.fromkeys(bus.area for bus in scenario.grid.buses)
    available = plants | dict.fromkeys(plant.kind for plant in scenario.plants)
    for at, row in rows_of(scenario, "expansions"):
        yield from unknown((*at, "plant"), "plant", [row.plant], plants)
    load_areas = areas | dict.fromkeys(load.area for load in scenario.loads if load.area)
    for at, row in rows_of(scenario, "load_growth", "load_models"):
        yield from unknown((*at, "area"), "area", [row.area], load_areas if at[0] == "load_growth" else areas)
    hourly = [(("series",), scenario.series)] if scenario.series else []
    buses = {bus.bus for bus in scenario.grid.buses}
    for at, row in [*rows_of(scenario, "snapshots"), *hourly]:
        yield from unknown((*at, "area_load"), "area", row.area_load, load_areas)
        if missing := [bus for bus in row.bus_load if bus not in buses]:
            yield (*at, "bus_load"), f"bus {some(missing)} is not in grid.buses."
        for name in [name for name in row.availability if name not in available]:
            hint = nearest(name, [*available, "hours", "load_factor"])  # a table's other columns end up here
            yield (*at, "availability"), f"there is no plant or kind {shown(name)}.{hint}"
    for at, row in rows_of(scenario, "plants"):
        yield from unknown((*at, "dynamics"), "set of models", [row.dynamics], scenario.dynamics.models)
        yield from unknown((*at, "link"), "link", [row.link], [link.name for link in scenario.links])
    movable = plants | dict.fromkeys(row.name for _, row in rows_of(scenario, "links", "storage"))
    yield from unknown(("ttc", "plants"), "plant", scenario.ttc.plants or (), movable)
    if scenario.interface:
        yield from unknown(("interface", "areas"), "area", scenario.interface.areas or (), areas)
    for at, row in rows_of(scenario, "interfaces"):
        yield from unknown((*at, "areas"), "area", row.areas or (), areas)


def _contingencies(scenario: Scenario) -> Problems:
    corridors = {row.corridor for _, row in rows_of(scenario, "grid.branches", "candidates")}
    circuits = {(row.corridor, row.name) for row in scenario.grid.branches}
    ids = circuit_ids(scenario)
    for row, own in zip(
        (*scenario.grid.branches, *scenario.candidates), ids.existing + ids.planned, strict=True
    ):
        circuits |= {(row.corridor, each) for each in own}
    for (at, row), own in zip(rows_of(scenario, "candidates"), ids.planned, strict=True):
        if wrong := [each for each in row.ids if each not in own]:
            cause = "is taken, or beyond `max_new`" if is_id(wrong[0]) else "is not one or two characters"
            yield (*at, "ids"), f"{shown(wrong[0])} {cause}."
    transformers = {row.corridor for row in scenario.grid.branches if row.tap != 1 or row.shift_deg}
    plants, links = ([row.name for row in rows] for rows in (scenario.plants, scenario.links))
    links += [row.name for row in scenario.projects if row.kind == "link"]
    plants += scenario.store_names
    loaded = {load.bus for load in scenario.loads}
    shunted = {row.bus for _, row in rows_of(scenario, "grid.shunts", "grid.switched_shunts", "projects")}
    for at, row in rows_of(scenario, "contingencies"):
        if row.name.lower() == INTACT:
            yield (*at, "name"), f"`{INTACT}` stands for the undisturbed network. Choose another name."
    for at, event in events_of(scenario):
        yield from unknown((*at, "plant"), "plant", [event.plant], plants)
        yield from unknown((*at, "link"), "link", [event.link], links)
        opened = [(min(ends), max(ends)) for ends in event.opened]
        if missing := [label(ends) for ends in event.opened if (min(ends), max(ends)) not in corridors]:
            yield (*at, "trip" if event.trip else "line"), f"no branch or candidate joins {some(missing)}."
        elif event.circuit is not None and (opened[0], event.circuit) not in circuits:
            names = sorted(repr(name) for ends, name in circuits if ends == opened[0] and name)
            yield (
                (*at, "circuit"),
                f"{label(opened[0])} has no {event.circuit!r}, only {some(names)}.",
            )
        if event.line and opened[0] in transformers:
            yield (*at, "line"), f"{label(event.line)} is a transformer. Put the fault at one of its buses."
        if event.kind == "shunt_trip" and event.bus not in shunted:
            yield (*at, "bus"), f"bus {event.bus} has no shunt."
        if event.kind == "generation_change" and all(row.bus != event.bus for row in scenario.plants):
            yield (*at, "bus"), f"bus {event.bus} has no plant."
        if event.kind == "load_loss" and event.bus not in loaded:
            yield (*at, "bus"), f"bus {event.bus} has no load to lose."
        if event.kind == "fault" and DISTURBANCE_S + event.end_s >= scenario.simulation.duration_s:
            yield (*at, "duration_s"), "the fault outlasts simulation.duration_s."
        elif event.at_s and DISTURBANCE_S + event.at_s >= scenario.simulation.duration_s:
            yield (*at, "at_s"), "comes after the end of simulation.duration_s. Lengthen that."


def _criteria(scenario: Scenario) -> Problems:
    own = [
        ((*at, "criteria"), row.criteria) for at, row in rows_of(scenario, "contingencies") if row.criteria
    ]
    nominal_hz, window_s = scenario.grid.frequency_hz, scenario.simulation.long_s
    for at, criteria in [(("criteria",), scenario.criteria), *own]:
        if (criteria.min_frequency_hz or 0) >= nominal_hz:
            yield (*at, "min_frequency_hz"), f"must be below grid.frequency_hz, which is {nominal_hz:g}."
        if (criteria.max_frequency_hz or math.inf) <= nominal_hz:
            yield (*at, "max_frequency_hz"), f"must be above grid.frequency_hz, which is {nominal_hz:g}."
        if late := [band.after_s for band in criteria.voltage_recovery or () if band.after_s >= window_s]:
            yield (
                (*at, "voltage_recovery"),
                f"a run ends before after_s {late[0]:g}. Lengthen simulation.confirm_s.",
            )
    for row in scenario.contingencies or [None]:
        needed_s = LEAST_RINGDOWN_S + (max(event.end_s for event in row.sequence) if row else 0)
        if (
            scenario.criteria.overlaid(row.criteria if row else None).min_damping is not None
            and window_s < needed_s
        ):
            yield ("simulation", "confirm_s"), f"must be at least {needed_s:g} for damping to be measured."
            break


def _interface(scenario: Scenario) -> Problems:
    given = [(("interface",), scenario.interface)] if scenario.interface else []
    if (
        not (given or scenario.interfaces)
        and scenario.security == "dynamic"
        and scenario.ttc.method != "cuts"
    ):
        yield (
            ("interface",),
            "is required for dynamic security. Give one, choose `ttc.method: cuts`, "
            "or set `security: adequacy`.",
        )
    for at, interface in [*given, *rows_of(scenario, "interfaces")]:
        if (interface.corridors is None) == (interface.areas is None):
            yield at, "give either `corridors` or `areas`."
        elif interface.corridors == () or interface.areas == ():
            yield at, "its list is empty."
        elif interface.areas and interface.exporting_bus is not None:
            yield (*at, "exporting_bus"), "has no meaning beside `areas`, which are the exporting side."
        elif {bus.area for bus in scenario.grid.buses} <= set(interface.areas or ()) and not scenario.links:
            yield (*at, "areas"), "they cover the whole grid, so nothing is exported."


def _dynamic_data(scenario: Scenario) -> Problems:
    models = scenario.dynamics.models
    if scenario.security == "dynamic" and not any(
        models.get(plant.name) or models.get(plant.dynamics or "") for plant in scenario.plants
    ):
        yield (
            ("dynamics",),
            "no plant has dynamic data. Give `dynamics.models` or `dynamics.source`, "
            "choose `dynamics.typical: true`, or set `security: adequacy`.",
        )
    if scenario.security == "dynamic":
        yield from impossible_machines(scenario)


def impossible_machines(scenario: Scenario) -> Problems:
    """Machine data on another base than the plant's `mva`, which files from other tools often have."""
    models = scenario.dynamics.models
    for at, plant in rows_of(scenario, "plants"):
        sets = [models.get(name or "", {}) for name in (plant.dynamics, plant.name)]
        given = {k: v for each in sets for parameters in each.values() for k, v in parameters.items()}
        reactance = given.get("xd1", 0)
        if plant.in_service and plant.mva and not isinstance(reactance, str):
            output = abs(plant.max_mw if plant.p_mw is None else plant.p_mw)
            if (drop := output / plant.mva * reactance) > LARGEST_DROP_PU:
                yield (
                    at,
                    f"{plant.name} gives {output:,.0f} MW on a base of {plant.mva:g} MVA, so {drop:.1f} per "
                    f"unit would drop across its x'd of {reactance:g}, and no machine can run so. Correct "
                    "its `mva` (MBASE) or reactance, or leave out the dynamic data and use typical data or "
                    "adequacy.",
                )
