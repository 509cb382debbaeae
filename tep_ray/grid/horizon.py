"""A scenario's years and snapshots as cases, and its candidates as arrays."""

from collections import Counter, defaultdict
from collections.abc import Container, Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from tep_ray.grid import controls, interface
from tep_ray.grid.case import Boundary, Case, Method, Scope
from tep_ray.grid.circuit_names import circuit_labels, likeness
from tep_ray.grid.data_centres import data_centres_of
from tep_ray.grid.demand import demand_of
from tep_ray.grid.equipment import OUTSIDE, Branches, Links, Plants
from tep_ray.grid.generated import as_in_p1
from tep_ray.grid.line_types import completed_candidates
from tep_ray.grid.operating import Timeline, Year
from tep_ray.grid.project_rules import charged_shares, name_of, rule_pairs
from tep_ray.grid.projects import Kind, kind_of
from tep_ray.grid.representative_days import representatives
from tep_ray.grid.screening import screened_contingencies
from tep_ray.grid.slack import slack_of
from tep_ray.grid.storage import (
    as_store,
    battery_models,
    battery_plant,
    new_stores,
    possible_stores,
    with_stores,
)
from tep_ray.models.output_range import ROUNDING_MW, narrowed_mw
from tep_ray.scenario.contingencies import Category, Contingency
from tep_ray.scenario.identifiers import CircuitIds, circuit_ids
from tep_ray.scenario.projects import Project
from tep_ray.scenario.rows import Branch, Bus, Candidate, Corridor, Plant, Snapshot
from tep_ray.scenario.schema import ModelSet, Scenario
from tep_ray.values import Floats, Ints

POWER_FACTOR = 0.9
OPPOSITE_ANGLE = {"min_angle_deg": "max_angle_deg", "max_angle_deg": "min_angle_deg"}


@dataclass(frozen=True, eq=False)
class Candidates:
    """All that a plan may build: circuits in each of `corridors`, and then the projects."""

    corridors: tuple[Corridor, ...]
    names: tuple[str, ...]
    cost: Floats
    charged: Floats  # [year, candidate]: the share of that cost which the study bears
    max_new: Ints
    earliest_year: Ints  # not before its buses exist, or what it needs
    needs: Ints  # [pair, 2]
    excludes: Ints

    def named(self, added: Ints | tuple[int, ...]) -> Counter[str]:
        """Return what is built, by name."""
        return +Counter(dict(zip(self.names, map(int, added), strict=True)))

    def counts(self, built: Counter[str]) -> tuple[int, ...]:
        """Return what is built, by position."""
        return tuple(built[name] for name in self.names)


@dataclass(frozen=True, eq=False)
class Horizon:
    """The study's data. `cases[stage.year - 1][snapshot]` is one evaluated year under one snapshot.

    A stage and a plan count only the evaluated years. Results and messages have the years' own numbers.
    """

    scenario: Scenario
    candidates: Candidates
    cases: tuple[tuple[Case, ...], ...]
    years: tuple[Year, ...]
    timeline: Timeline  # of the snapshots
    hours: Ints  # their rows in the series, from 0; none without one

    def year_number(self, stage_year: int) -> int:
        """Return the number of the first, the second or a later evaluated year."""
        return self.scenario.evaluated_years[stage_year - 1]

    def stage_year(self, number: int) -> int:
        """Return the place of a year among the evaluated ones, from 1."""
        return self.scenario.evaluated_years.index(number) + 1


def build_horizon(scenario: Scenario) -> Horizon:
    """Turn a checked scenario into arrays. With a series, its representative hours become the snapshots."""
    circuits, ids = planned_circuits(scenario), circuit_ids(scenario)
    exporting = interface.exporting_buses(scenario)
    listed = interface.contingencies(scenario, exporting)
    years = [_year(scenario, year, circuits, ids, exporting, listed) for year in scenario.evaluated_years]
    timeline, hours = Timeline(_floats(snapshot.hours for snapshot in scenario.snapshots)), _ints(())
    if scenario.series is not None:
        hours, weights, timeline = representatives(scenario, lambda: _bare_year(scenario, exporting))
        snapshots = tuple(map(scenario.series.snapshot, hours.tolist(), weights.tolist()))
        scenario = scenario.model_copy(update={"snapshots": snapshots})
    if scenario.ttc.method == "cuts" and not (
        scenario.contingencies or scenario.interface or scenario.interfaces
    ):
        listed += screened_contingencies([year.under(s) for year in years for s in scenario.snapshots])
        years = [replace(year, case=_with_contingencies(year.case, listed)) for year in years]
    if not scenario.contingencies and scenario.security == "dynamic":
        years = [
            replace(year, case=replace(year.case, contingencies=as_in_p1(year.case, year.case.contingencies)))
            for year in years
        ]
    cases = tuple(tuple(map(year.under, scenario.snapshots)) for year in years)
    return Horizon(scenario, _candidates(scenario, circuits), cases, tuple(years), timeline, hours)


def without_series(scenario: Scenario) -> Scenario:
    """With the loads and plants as they are written."""
    return (
        scenario
        if scenario.series is None
        else scenario.model_copy(update={"series": None, "snapshots": (Snapshot(),)})
    )


def _candidates(scenario: Scenario, circuits: list[Branch]) -> Candidates:
    bus_year, rate = {bus.bus: bus.year for bus in scenario.grid.buses}, scenario.prices.circuit_per_x_pu or 0
    rows: list[Candidate | Project] = [*completed_candidates(scenario), *scenario.projects]
    buses = [*(list(row.corridor) for row in circuits), *(kind_of(row).buses for row in scenario.projects)]
    earliest = _ints(
        max(row.earliest_year, 1 + row.lead_years, *(bus_year[bus] for bus in own))
        for row, own in zip(rows, buses, strict=True)
    )
    needs, excludes = rule_pairs(rows)
    np.maximum.at(earliest, needs[:, 0], earliest[needs[:, 1]])
    return Candidates(
        corridors=tuple(row.corridor for row in scenario.candidates),
        names=tuple(map(name_of, rows)),
        cost=_floats(
            rate * abs(circuits[k].x_pu) if row.cost is None else row.cost for k, row in enumerate(rows)
        ),
        charged=charged_shares(scenario, rows),
        max_new=_ints(row.max_new if isinstance(row, Candidate) else 1 for row in rows),
        earliest_year=earliest,
        needs=needs,
        excludes=excludes,
    )


def planned_circuits(scenario: Scenario) -> list[Branch]:
    """Return the circuit that each candidate builds."""
    existing = defaultdict(list)
    for branch in scenario.grid.branches:
        existing[branch.corridor].append(branch)
    return [
        _new_circuit(candidate, existing[candidate.corridor]) for candidate in completed_candidates(scenario)
    ]


def _new_circuit(candidate: Candidate, alike: list[Branch]) -> Branch:
    """What a candidate builds: its own data over those of the corridor's first circuit."""
    given = candidate.model_dump(include=set(Branch.model_fields), exclude_none=True)
    if not alike:
        return Branch(**given)
    first = next((branch for branch in alike if branch.in_service), alike[0])
    if candidate.rating_mw is not None:
        given.setdefault("emergency_rating_mw", None)
    if first.from_bus != candidate.from_bus:
        if candidate.tap is None and candidate.shift_deg is None:
            given.update(from_bus=first.from_bus, to_bus=first.to_bus)
            angles = {key: given.pop(key) for key in OPPOSITE_ANGLE if key in given}
            given.update({OPPOSITE_ANGLE[key]: -angle for key, angle in angles.items()})
        else:
            first = _turned(first)
    new = {"circuits": 1, "year": 1, "in_service": True, "never_fails": False, "retires": None}
    return first.model_copy(update=given | new)


def _turned(branch: Branch) -> Branch:
    """The same circuit with its tap referred to the other end."""
    ratio = branch.tap**2
    series = {"r_pu": branch.r_pu * ratio, "x_pu": branch.x_pu * ratio}
    shunt = {"g_pu": branch.g_pu / ratio, "b_pu": branch.b_pu / ratio}
    angles = branch.model_dump(include=set(OPPOSITE_ANGLE))
    limits = {OPPOSITE_ANGLE[key]: None if angle is None else -angle for key, angle in angles.items()}
    return branch.model_copy(
        update={**series, **shunt, **limits, "tap": 1 / branch.tap, "shift_deg": -branch.shift_deg}
    )


def is_present(row: Any, year: int, buses: Container[int]) -> bool:
    """Return whether equipment is in service: from its own year, and no sooner than its buses."""
    return (
        row.in_service
        and row.year <= year < (getattr(row, "retires", None) or year + 1)
        and all(getattr(row, end) in buses for end in _ends(row))
    )


def _year(
    scenario: Scenario,
    year: int,
    new_circuits: list[Branch],
    ids: CircuitIds,
    exporting: set[int] | None,
    listed: tuple[Contingency, ...],
) -> Year:
    buses = [bus for bus in scenario.grid.buses if bus.year <= year]
    at = {bus.bus: i for i, bus in enumerate(buses)}

    def present(rows: Iterable[Any]) -> list[Any]:
        return [row for row in rows if is_present(row, year, at)]

    def by_bus(rows: list[Any], column: str) -> Floats:
        weights = _floats(getattr(row, column) for row in rows)
        return np.bincount(_ints(at[row.bus] for row in rows), weights, len(buses)).astype(float)

    demand = demand_of(present(scenario.loads), buses, scenario.load_growth, year)
    (load_mw, load_mvar), shunts = demand.under(Snapshot()), present(scenario.grid.shunts)
    existing = present(scenario.grid.branches)
    labels = circuit_labels(scenario.grid.branches, new_circuits, ids)
    branches, candidate_row = _branches(existing, new_circuits, at, labels)
    if any(event.circuit is not None for each in listed for event in each.sequence):
        own = [each for row, each in zip(scenario.grid.branches, ids.existing, strict=True) if present([row])]
        own += [()] * (len(branches.x_pu) - len(own))
        for row, planned in zip(candidate_row.tolist(), ids.planned, strict=True):
            own[row] += planned if row >= 0 else ()
        branches = replace(branches, names=tuple(row.name for row in existing), ids=tuple(own))
    link_at = {link.name: k for k, link in enumerate(present(scenario.links))}
    plant_rows = [
        _expanded(scenario, p, year) for p in present(scenario.plants) if p.link in (None, *link_at)
    ]
    kinds = [
        kind if at.keys() >= {*kind.buses} else None
        for kind in (kind_of(p.equipment) for p in scenario.projects)
    ]
    batteries = [(battery_plant(row), battery_models(row)) for row in present(new_stores(scenario))]
    unbuilt = [plant for kind in kinds if kind and (plant := kind.plant())]
    models = [models_of(scenario, row) for row in plant_rows]
    models += [with_own_models(scenario, row, typical) for row, typical in (*batteries, *unbuilt)]
    stores = {row.name: row for row in present(possible_stores(scenario))}
    plant_rows += [row for row, _ in batteries]
    plant_rows = [as_store(row, stores[row.name]) if row.name in stores else row for row in plant_rows]
    plant_rows += [row for row, _ in unbuilt]
    plants = _plants(scenario, plant_rows, models, at, exporting if scenario.interface else None)
    plants = with_stores(plants, list(stores.values()))
    if batteries or unbuilt:
        to_last = np.arange(len(plant_rows), 0, -1)
        compensates = to_last <= len(batteries) + len(unbuilt)
        plants = replace(plants, compensates=compensates, built=to_last > len(unbuilt))
    if any(row.link for row in plant_rows):
        plants = replace(plants, link=_ints(link_at.get(row.link, -1) for row in plant_rows))
    new_links = [link for kind in kinds if kind and (link := kind.link())]
    links = _links(link_rows := [*present(scenario.links), *new_links], at)
    if new_links:
        built = np.arange(len(link_rows)) < len(link_rows) - len(new_links)
        links = replace(links, min_mw=links.min_mw * built, max_mw=links.max_mw * built, built=built)
    starts = {k.name: k.mw for k in sorted(scenario.start_dispatch, key=lambda k: k.year) if k.year <= year}
    source_mw = [starts.get(row.name, row.p_mw) for row in (*plant_rows, *link_rows)]
    starts_there = any(mw is not None for mw in source_mw)
    case = Case(
        base_mva=scenario.grid.base_mva,
        frequency_hz=scenario.grid.frequency_hz,
        bus_ids=_ints(at),
        kv=_floats(bus.kv for bus in buses),
        slack=0,
        load_mw=load_mw,
        load_mvar=load_mvar,
        shunt_mw=by_bus(shunts, "g_mw"),
        shunt_mvar=by_bus(shunts, "b_mvar"),
        branches=branches,
        candidate_row=candidate_row,
        plants=plants,
        links=links,
        curtailment_price=scenario.prices.curtailment,
        exporting=None if exporting is None else np.array([bus in exporting for bus in at]),
        contingencies=(),
        method=Method(
            scenario.security,
            scenario.n_minus_1.mode,
            scenario.engine,
            scenario.ttc,
            scenario.simulation,
            scenario.criteria,
            scenario.n_minus_1.ac_limits,
            commitment=scenario.commitment,
        ),
        shares_losses=scenario.grid.losses == "shared",
        interfaces=tuple(
            Boundary(row.name, np.isin(_ints(at), list(interface.buses_behind(scenario, row))), row.limit_mw)
            for row in scenario.interfaces
        ),
        source_mw=_floats(mw or 0 for mw in source_mw) if starts_there else None,
        switched_shunts=controls.switched_shunts(present(scenario.grid.switched_shunts), at),
        load_mix=controls.load_mix(scenario.load_models, buses),
        data_centres=data_centres_of(present(scenario.loads), at),
        projects=tuple(kinds),
        max_scheme_mw=scenario.max_scheme_mw,
        hourly=scenario.series is not None,
        scope=_scope(scenario, buses),
    )
    given = scenario.grid.slack_bus
    case = _with_contingencies(case, listed)
    case = replace(case, slack=slack_of(case, None if given is None else at.get(given)))
    return Year(case, demand, tuple(row.kind for row in plant_rows))


def _bare_year(scenario: Scenario, exporting: set[int] | None) -> Year:
    """Return the last year without offers, and without what a run adds, so that these change no day."""
    bare = scenario.model_copy(update={"candidates": (), "projects": (), "tightenings": ()})
    return _year(bare, scenario.years, [], circuit_ids(bare), exporting, ())


def _scope(scenario: Scenario, buses: list[Bus]) -> Scope:
    usual: tuple[Category, ...] = () if scenario.contingencies else ("P1",)
    categories = usual if scenario.categories is None else scenario.categories
    return Scope(
        listed=bool(scenario.contingencies),
        categories=tuple(sorted(set(categories))),
        exceptions=scenario.exceptions,
        tightenings=scenario.tightenings,
        outage_band_pu=scenario.outage_band_pu,
        max_fault_ka=tuple((k, bus.max_fault_ka) for k, bus in enumerate(buses) if bus.max_fault_ka),
        star_points=tuple(k for k, bus in enumerate(buses) if bus.star_point),
        plants_that_never_fail=tuple(
            plant.name for plant in scenario.plants if plant.never_fails or plant.link
        ),
    )


def _with_contingencies(case: Case, listed: tuple[Contingency, ...]) -> Case:
    """Those whose equipment exists. One that strikes a project waits with it."""
    targets = {*case.position, *case.point_names}
    possible = [c for c in listed if {*c.buses, *c.links, *c.plants} <= targets]
    unbuilt = {name for name, built in zip(case.links.names, case.links.standing, strict=True) if not built}
    projects = tuple(
        replace(kind, contingencies=tuple(c for c in possible if kind.row.name in c.links))
        if isinstance(kind, Kind)
        else None
        for kind in case.projects
    )
    return replace(
        case, contingencies=tuple(c for c in possible if unbuilt.isdisjoint(c.links)), projects=projects
    )


def _ends(row: Any) -> list[str]:
    return [end for end in ("bus", "from_bus", "to_bus") if getattr(row, end, None) is not None]


def _branches(
    existing: list[Branch], new_circuits: list[Branch], at: dict[int, int], labels: dict[tuple[Any, ...], str]
) -> tuple[Branches, Ints]:
    """The branch rows, and each candidate's row. A new circuit like an existing one shares its row."""

    def kind(branch: Branch) -> tuple[Any, ...]:
        return tuple(
            branch.model_dump(exclude={"name", "id", "circuits", "year", "retires", "in_service"}).values()
        )

    rows = list(existing)
    row_of = {kind(branch): row for row, branch in reversed(list(enumerate(rows)))}
    candidate_row = np.full(len(new_circuits), -1)
    for k, circuit in enumerate(new_circuits):
        if circuit.from_bus in at and circuit.to_bus in at:
            candidate_row[k] = row_of.setdefault(kind(circuit), len(rows))
            if candidate_row[k] == len(rows):
                rows.append(circuit)
    never_fails = np.array([row.never_fails for row in rows], bool)
    rating_mw = _floats(row.rating_mw or row.emergency_rating_mw or np.inf for row in rows)
    emergency_mw = np.maximum(rating_mw, _floats(row.emergency_rating_mw or 0 for row in rows))
    branches = Branches(
        from_bus=_ints(at[row.from_bus] for row in rows),
        to_bus=_ints(at[row.to_bus] for row in rows),
        r_pu=_floats(row.r_pu for row in rows),
        x_pu=_floats(row.x_pu for row in rows),
        g_pu=_floats(row.g_pu for row in rows),
        b_pu=_floats(row.b_pu for row in rows),
        tap=_floats(row.tap for row in rows),
        shift_rad=np.radians(_floats(row.shift_deg for row in rows)),
        rating_mw=rating_mw,
        may_split=np.array([row.may_split for row in rows], bool),
        existing=_ints(row.circuits * (i < len(existing)) for i, row in enumerate(rows)),
        never_fails=never_fails if never_fails.any() else None,
        angle_rad=_angle_limits_rad(rows),
        emergency_rating_mw=emergency_mw if (emergency_mw > rating_mw).any() else None,
        labels=tuple(labels[likeness(row)] for row in rows),
    )
    return branches, candidate_row


def _angle_limits_rad(rows: list[Branch]) -> Floats | None:
    least = _floats(-np.inf if row.min_angle_deg is None else row.min_angle_deg for row in rows)
    most = _floats(np.inf if row.max_angle_deg is None else row.max_angle_deg for row in rows)
    limits = np.radians([least, most])
    return limits if np.isfinite(limits).any() else None


def _expanded(scenario: Scenario, plant: Plant, year: int) -> Plant:
    """A plant as it stands in a year. It grows by more units like those that it has."""
    steps = sorted(
        (e.year, e.max_mw) for e in scenario.expansions if e.plant == plant.name and e.year <= year
    )
    max_mw = steps[-1][1] if steps else plant.max_mw
    grown = max_mw / plant.max_mw if plant.max_mw > 0 else 1
    mva = plant.mva * grown if plant.mva else abs(max_mw) / POWER_FACTOR or scenario.grid.base_mva
    curve = tuple((mw * grown, cost * grown) for mw, cost in plant.cost_curve) if grown > 0 else ()
    limits = plant.model_dump(
        include={"min_mw", "min_mvar", "max_mvar", "no_load_cost", "ramp_mw_per_h"}, exclude_none=True
    )
    limits = {key: limit * grown for key, limit in limits.items()}
    return plant.model_copy(update={"max_mw": max_mw, "mva": mva, "cost_curve": curve, **limits})


def models_of(scenario: Scenario, plant: Plant) -> ModelSet:
    """A plant's dynamic models: its named set, overlaid with its own.

    Where other plants have some, a link's converter that has none is a STATCOM, unless the link's own model
    holds the voltage.
    """
    shared, own = (scenario.dynamics.models.get(name or "", {}) for name in (plant.dynamics, plant.name))
    if plant.link and scenario.dynamics.models and not (shared or own):
        is_held = any(link.name == plant.link and link.model == "vsc" for link in scenario.links)
        return {} if is_held else {"STATCOM": {}}
    return {model: {**shared.get(model, {}), **own.get(model, {})} for model in {**shared, **own}}


def with_own_models(scenario: Scenario, plant: Plant, typical: ModelSet) -> ModelSet:
    """The set that bears a battery's name changes its typical models or, with others, replaces them."""
    own = models_of(scenario, plant) if plant.name in scenario.store_names else {}
    if own.keys() - typical.keys():
        return own
    return {model: parameters | own.get(model, {}) for model, parameters in typical.items()}


def co2_t_per_mwh(scenario: Scenario, plant: Plant) -> float:
    if any(row.name == plant.name and row.energy_mwh for row in scenario.storage):
        return 0
    given = plant.co2_t_per_mwh
    return scenario.prices.co2_t_per_mwh.get(plant.kind, 0) if given is None else given


def _plants(
    scenario: Scenario,
    rows: list[Plant],
    models: list[ModelSet],
    at: dict[int, int],
    exporting: set[int] | None,
) -> Plants:
    prices, given = scenario.prices, [(min(row.min_mw, row.max_mw), row.max_mw) for row in rows]
    ranges = [
        narrowed_mw(*mw, row.p_mw, own, row.mva or 0) if scenario.security == "dynamic" else mw
        for mw, row, own in zip(given, rows, models, strict=True)
    ]
    stores = {row.name for row in possible_stores(scenario)}  # a pump's power passes through no governor
    ranges = [
        (own[0], max(mw[1], 0)) if row.name in stores else mw
        for mw, own, row in zip(ranges, given, rows, strict=True)
    ]
    min_mw, max_mw = (_floats(mw[side] for mw in ranges) for side in (0, 1))
    narrowed = np.abs(np.subtract(ranges, given)).reshape(-1, 2).max(axis=1) > ROUNDING_MW
    may_stop, no_load_cost = (
        np.array([row.may_stop for row in rows], bool),
        _floats(row.no_load_cost for row in rows),
    )
    ramp_mw_per_h = _floats(row.ramp_mw_per_h or np.inf for row in rows)
    carbon = prices.carbon * _floats(co2_t_per_mwh(scenario, row) for row in rows)
    return Plants(
        names=tuple(row.name for row in rows),
        bus=_ints(at[row.bus] for row in rows),
        min_mw=np.where(may_stop, 0, min_mw),
        max_mw=max_mw,
        price=_floats(prices.energy.get(row.kind, 0) if row.price is None else row.price for row in rows)
        + carbon,
        curtailable=np.array(
            [
                row.kind in prices.renewable_kinds and (exporting is None or row.bus in exporting)
                for row in rows
            ],
            bool,
        ),
        mva=_floats(row.mva for row in rows),
        voltage_pu=_floats(row.voltage_pu or np.nan for row in rows),
        q_mvar=_floats(row.q_mvar for row in rows),
        models=tuple(models),
        cost_curves=tuple(
            (k, tuple((mw, cost + float(carbon[k]) * mw) for mw, cost in row.cost_curve))
            for k, row in enumerate(rows)
            if row.cost_curve
        ),
        least_stable_mw=np.where(may_stop, min_mw, np.nan) if may_stop.any() else None,
        no_load_cost=no_load_cost if no_load_cost.any() else None,
        ramp_mw_per_h=ramp_mw_per_h if np.isfinite(ramp_mw_per_h).any() else None,
        narrowed=tuple(rows[k].name for k in np.flatnonzero(narrowed)),
        **controls.plant_controls(rows, at),
    )


def _links(rows: list[Any], at: dict[int, int]) -> Links:
    return Links(
        names=tuple(row.name for row in rows),
        from_bus=_ints(at[row.from_bus] for row in rows),
        to_bus=_ints(at.get(row.to_bus, OUTSIDE) for row in rows),
        min_mw=_floats(row.min_mw for row in rows),
        max_mw=_floats(row.max_mw for row in rows),
        loss=_floats(row.loss for row in rows),
        reactive_ratio=_floats(row.reactive_ratio for row in rows),
        price=_floats(row.price for row in rows),
        cost=_floats(row.cost for row in rows) if any(row.cost for row in rows) else None,
        controls=controls.link_controls(rows),
    )


def _floats(values: Iterable[Any]) -> Floats:
    return np.fromiter(values, np.float64)


def _ints(values: Iterable[int]) -> Ints:
    return np.fromiter(values, np.int64)
