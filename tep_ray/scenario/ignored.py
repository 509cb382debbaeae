"""Notices about input that is valid but has no effect, or not the one that its author may expect."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

from tep_ray.notices import Notice
from tep_ray.scenario.checks import label, rows_of
from tep_ray.scenario.corridors import corridor_notices
from tep_ray.scenario.messages import nearest, some
from tep_ray.scenario.rows import Branch, Build, Ends, Plant
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.settings import TtcSettings
from tep_ray.scenario.study_years import escapes_study, study_year_notices

_DATED = (
    "grid.buses",
    "grid.branches",
    "grid.shunts",
    "grid.switched_shunts",
    "loads",
    "plants",
    "expansions",
    "storage",
    "links",
    "candidates",
    "projects",
    "committed",
)


def notices_of(scenario: Scenario) -> Iterator[Notice]:
    for table in _DATED:
        late = [_name(row) for _, row in rows_of(scenario, table) if _first_year(row) > scenario.years]
        if late:
            yield Notice.note(
                "dated_after_horizon",
                f"Dated after year {scenario.years}, the last, and so left out of {table}: {some(late)}.",
            )
        rows = [row for _, row in rows_of(scenario, table)]
        if unseen := [_name(row) for row in rows if escapes_study(scenario, _first_year(row), row)]:
            yield Notice.security(
                "outside_study_years",
                f"These rows of {table} apply in no study year, and so are never evaluated: {some(unseen)}.",
                "Add one of their years to study_years.",
            )
    yield from study_year_notices(scenario)
    yield from _unused(scenario)
    yield from _rival_set_points(scenario)
    yield from _without_chronology(scenario)
    yield from _outliving(scenario)
    yield from corridor_notices(scenario)
    tested = {link for row in scenario.contingencies for link in row.links}
    untested = [link.name for link in scenario.links if link.in_service and link.name not in tested]
    if untested and scenario.contingencies and not scenario.categories and scenario.security == "dynamic":
        yield Notice.security(
            "link_not_blocked", f"The listed contingencies never block these links: {some(untested)}."
        )
    first_year = {plant.name: plant.year for plant in scenario.plants}
    if early := [row.plant for row in scenario.expansions if row.year < first_year[row.plant]]:
        yield Notice.note(
            "early_expansion", f"Expansions dated before their plant take effect with it: {some(early)}."
        )


def _rival_set_points(scenario: Scenario) -> Iterator[Notice]:
    holding = defaultdict(list)
    for plant in scenario.plants:
        if plant.in_service and plant.voltage_pu is not None:
            is_remote = plant.regulated_bus is not None and plant.bus != scenario.grid.slack_bus
            holding[plant.regulated_bus if is_remote else plant.bus].append((plant.name, plant.voltage_pu))
    rivals = [
        f"bus {bus} ({', '.join(f'{name} at {pu:g}' for name, pu in plants)})"
        for bus, plants in holding.items()
        if any(abs(pu - plants[0][1]) > 1e-4 for _, pu in plants)
    ]
    if rivals:
        yield Notice.simulation(
            "rival_set_points",
            f"Plants hold one bus at different set points, and the first that runs decides: {some(rivals)}.",
            "Give them one voltage_pu.",
        )


def _without_chronology(scenario: Scenario) -> Iterator[Notice]:
    series = scenario.series
    ramped = [plant.name for plant in scenario.plants if plant.in_service and plant.ramp_mw_per_h]
    if ramped and not (series and series.is_chronological):
        text = f"Ramp limits are not kept, as no series has consecutive hours: {some(ramped)}."
        yield Notice.cost("ramps_without_hours", text)
    idle = {row.name for row in scenario.storage if not (row.in_service and row.energy_mwh)}
    stores = [name for name in scenario.store_names if name not in idle]
    if stores and series is None and len(scenario.snapshots) == 1:
        text = f"A store gives no net energy, so in a single snapshot these stay at 0 MW: {some(stores)}."
        yield Notice.note("stores_in_one_snapshot", text, "Give several snapshots, or a series.")


def _unused(scenario: Scenario) -> Iterator[Notice]:
    used = dict.fromkeys(name for plant in scenario.plants for name in (plant.name, plant.dynamics) if name)
    used |= dict.fromkeys(scenario.store_names)
    if unused := [name for name in scenario.dynamics.models if name not in used]:
        yield Notice.note(
            "unused_model_set",
            f"No plant uses these sets of dynamics.models: {some(unused)}.{nearest(unused[0], used)}",
        )
    kinds = {plant.kind for plant in scenario.plants}
    if unused := [kind for kind in scenario.prices.energy if kind not in kinds]:
        yield Notice.note(
            "unused_price", f"No plant is of these kinds in the prices: {some(unused)}.", "See prices.energy."
        )
    loaded = {load.bus for load in scenario.loads}
    if unused := [
        str(row.bus) for row in scenario.load_growth if row.bus is not None and row.bus not in loaded
    ]:
        yield Notice.note("unused_growth", f"load_growth names buses with no load: {some(unused)}.")
    idle = {row.name for _, row in rows_of(scenario, "plants", "links") if not row.in_service}
    if unused := [row.name for row in scenario.contingencies if {*row.plants, *row.links} & idle]:
        yield Notice.security(
            "contingency_out_of_service",
            f"Contingencies of equipment that is out of service are not simulated: {some(unused)}.",
        )
    if scenario.criteria.any_set and scenario.security != "dynamic":
        yield Notice.note("unused_criteria", "The criteria have no effect in an adequacy study.")
    slack = [p for p in scenario.plants if p.bus == scenario.grid.slack_bus and p.in_service]
    if unused := [p.name for p in slack if p.regulated_bus not in (None, p.bus)]:
        yield Notice.note(
            "slack_remote_control",
            f"Plants at the slack bus hold its own voltage, and no remote one: {some(unused)}.",
        )
    emitting = scenario.prices.co2_t_per_mwh or any(plant.co2_t_per_mwh for plant in scenario.plants)
    if scenario.prices.carbon and not emitting:
        yield Notice.note(
            "unused_carbon_price", "prices.carbon has no effect, as no plant or kind has a co2_t_per_mwh."
        )
    if unused := [kind for kind in scenario.prices.co2_t_per_mwh if kind not in kinds]:
        yield Notice.note(
            "unused_emission_rate",
            f"No plant is of these kinds in the emission rates: {some(unused)}.",
            "See prices.co2_t_per_mwh.",
        )
    usual = TtcSettings()
    of_ttc = ("reliability_margin", "plants", "band_mw")
    unused = [f"ttc.{key}" for key in of_ttc if getattr(scenario.ttc, key) != getattr(usual, key)]
    if unused and scenario.ttc.method == "cuts":
        yield Notice.note(
            "unused_ttc_settings", f"These settings of a TTC have no effect on cuts: {some(unused)}."
        )
    if isinstance(scenario.budget, tuple) and len(scenario.budget) > scenario.years:
        yield Notice.note("unused_budget", f"The figures of budget after year {scenario.years} are not used.")


def _outliving(scenario: Scenario) -> Iterator[Notice]:
    """Name the projects and expansions whose equipment is gone before the study ends."""
    plants, circuits, idle = {plant.name: plant for plant in scenario.plants}, defaultdict(list), []
    for branch in scenario.grid.branches:
        circuits[branch.corridor].append(branch)
    for row in scenario.projects:
        own: list[Any]
        if row.corridor:
            own = circuits[min(row.corridor), max(row.corridor)]
            own = [each for each in own if not row.rating_mw or (each.rating_mw or math.inf) < row.rating_mw]
        else:
            own = [] if row.shed or row.link else [plants[name] for name in row.trip if name in plants]
        if (gone := max(map(_gone_in, own), default=math.inf)) <= scenario.years:
            what = label((min(row.corridor), max(row.corridor))) if row.corridor else some(row.trip)
            idle.append(f"{row.name} ({what}, from year {gone:g})")
    if idle:
        yield Notice.note(
            "retired_project",
            "These projects are charged in full, though the existing equipment that they act on is retired "
            f"or out of service: {some(idle)}.",
            "Delete them, unless they pay before then or are meant for new circuits.",
        )
    if late := [
        row.plant for row in scenario.expansions if row.year >= (plants[row.plant].retires or math.inf)
    ]:
        yield Notice.note("retired_expansion", f"Expansions of retired plants have no effect: {some(late)}.")


def _gone_in(row: Branch | Plant) -> float:
    return (row.retires or math.inf) if row.in_service else 1


def _first_year(row: Any) -> int:
    return getattr(row, "year", None) or max(row.earliest_year, 1 + row.lead_years)


def _name(row: Any) -> str:
    if isinstance(row, Ends) and not isinstance(row, Build):
        return label(row.corridor)
    return getattr(row, "name", "") or getattr(row, "plant", "") or f"bus {row.bus}"
