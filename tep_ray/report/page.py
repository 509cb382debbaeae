"""`report.html`: the words and tables are rendered here, and the figures drawn from `data` in the browser."""

from typing import Any

import numpy as np

from tep_ray.evidence.records import Comparison, Nomogram
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.interface import all_corridors, exporting_buses, ties
from tep_ray.grid.projects import kind_of
from tep_ray.planning import words
from tep_ray.planning.hour_results import AllHours
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.results import PlanResult
from tep_ray.report import (
    brief,
    cut_tables,
    evidence_tables,
    hour_tables,
    measurement_tables,
    plan_tables,
    summary,
    verdict,
    worth_tables,
)
from tep_ray.report.layout import bus_positions
from tep_ray.report.render import render
from tep_ray.report.result import StudyResult
from tep_ray.scenario.projects import Project
from tep_ray.scenario.schema import Scenario

MOST_STAGES = 600  # in the tables of all plans together; each takes up to 4 kB


def study_page(horizon: Horizon, result: StudyResult) -> str:
    scenario, plans = horizon.scenario, plan_tables.named_plans(result)
    comparisons = result.evidence.comparisons
    data = {
        "unit": result.unit,
        "chosen": None if result.selected is None else str(result.selected),
        "year": next((c.year for c in comparisons if c.only_chosen_holds), scenario.evaluated_years[-1]),
        "plans": [_plan_data(name, plan, plan_tables.marks_of(result, name)) for name, plan in plans.items()],
        "network": _network_data(scenario, list(plans.values())),
        "comparisons": [_comparison_data(comparison, scenario) for comparison in comparisons],
        "nomogram": _nomogram_data(result.evidence.nomogram),
        "envelopes": [envelope.model_dump() for envelope in result.evidence.envelopes],
        "hours": _hours_data(scenario, result.all_hours),
        "history": [generation.model_dump() for generation in result.history],
    }
    exporting = exporting_buses(scenario)
    return render(
        "study",
        data,
        horizon=horizon,
        scenario=scenario,
        result=result,
        plans=plans,
        chosen=summary.chosen_plan(result),
        ties=[words.corridor_name(*tie) for tie in ties(all_corridors(scenario), exporting or set())],
        cut_tables=cut_tables,
        measurement_tables=measurement_tables,
        hour_tables=hour_tables,
        contingencies=_contingencies(horizon, result),
        plan_tables=plan_tables,
        evidence_tables=evidence_tables,
        summary=summary,
        verdict=verdict,
        worth_tables=worth_tables,
        words=words,
        brief=brief,
        detailed=_detailed(result, plans),
    )


def _detailed(result: StudyResult, plans: dict[str, PlanResult]) -> set[str]:
    """The plans whose every stage is in the page's tables: all, unless that would make it too large."""
    if sum(len(year.snapshots) for plan in plans.values() for year in plan.years) <= MOST_STAGES:
        return set(plans)
    return {str(result.selected), str(result.knee), "conventional"}


def _contingencies(horizon: Horizon, result: StudyResult) -> list[list[str]]:
    """Their names, by year, in the chosen plan."""
    if (chosen := summary.chosen_plan(result)) is None or horizon.scenario.security != "dynamic":
        return []
    built = zip(horizon.years, plan_from_builds(horizon, chosen.builds), strict=True)
    return [[each.name for each in year.case.network(added).case.contingencies] for year, added in built]


def _hours_data(scenario: Scenario, hours: AllHours | None) -> dict[str, Any] | None:
    """A duration curve is each share of the year's hours in which a value is exceeded, in steps of 0.2 %."""
    if hours is None or (series := scenario.series) is None:
        return None

    def duration(mw: tuple[float, ...]) -> list[float]:
        if not mw:
            return []
        return np.quantile(mw, np.linspace(1, 0, 501), weights=series.weights, method="inverted_cdf").tolist()

    return {
        "causes": hours.causes,
        "start": series.start and series.start.date().isoformat(),
        "first_hour": series.start.hour if series.start else 0,
        "years": [
            {
                "year": year.year,
                "binds": year.binds,
                "transfer_mw": duration(year.transfer_mw),
                "curtailment_mw": duration(year.curtailment_mw),
            }
            for year in hours.years
        ],
    }


def _plan_data(name: str, plan: PlanResult, marks: list[str]) -> dict[str, Any]:
    figures = {"year", "curtailment_mw", "transfer_mw", "ttc_mw"}
    return {
        "name": name,
        "marks": marks,
        "investment": plan.investment,
        "operation": plan.operation,
        "circuits": [[build.year, *build.corridor, build.circuits] for build in plan.circuits],
        "projects": [[each.year, each.name] for each in plan.projects],
        "years": [year.model_dump(include=figures) for year in plan.years],
    }


def _comparison_data(comparison: Comparison, scenario: Scenario) -> dict[str, Any]:
    swings = {"chosen": comparison.chosen, "conventional": comparison.conventional}
    plans = {"chosen": "Chosen plan", "conventional": "Conventional plan"}
    title = f"Rotor angles in year {comparison.year}: {comparison.contingency}"
    if scenario.ttc.method == "cuts":
        plans = {
            "chosen": "Chosen plan, as dispatched",
            "conventional": "Conventional plan, no stability limits",
        }
    else:
        title += f" at {comparison.transfer_mw:,.0f} MW"
    captions = {
        side: f"{plans[side]}: {evidence_tables.fate(swing)}" for side, swing in swings.items() if swing
    }
    return comparison.model_dump() | {"title": title, "captions": captions}


def _nomogram_data(nomogram: Nomogram | None) -> dict[str, Any] | None:
    if nomogram is None:
        return None
    titles = [f"{cut_tables.summed(axis.names)} (MW)" for axis in (nomogram.x, nomogram.y)]
    return nomogram.model_dump() | {"titles": titles}


def _network_data(scenario: Scenario, plans: list[PlanResult]) -> dict[str, Any]:
    """One layout serves every plan and year, so that buses stay put when the reader moves between them."""
    buses, exporting = scenario.grid.buses, exporting_buses(scenario) or set()
    branches = [branch for branch in scenario.grid.branches if branch.in_service]
    corridors = {row.corridor for row in (*branches, *(build for plan in plans for build in plan.circuits))}
    joined = {bus for corridor in corridors for bus in corridor}
    corridors |= {row.corridor for row in scenario.candidates if not joined.issuperset(row.corridor)}
    links = [link for link in scenario.links if link.in_service]
    if len(joined) < len(buses):
        corridors |= {(link.from_bus, link.to_bus) for link in links if link.to_bus is not None}
    plants: dict[int, list[Any]] = {}
    for plant in scenario.plants:
        if plant.in_service:
            plants.setdefault(plant.bus, []).append([plant.year, plant.name, plant.retires])
    return {
        "buses": [
            {
                **bus.model_dump(include={"bus", "name", "year"}),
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
    buses = [plant.bus for plant in scenario.plants if plant.name in scheme.trip] + list(
        map(int, scheme.shed)
    )
    links: list[Any] = [*scenario.links, *scenario.projects]
    return [*buses, *(row.from_bus for row in links if row.name == scheme.link)][:1]
