"""`report.html`: the words and tables are rendered here, and the figures drawn from `data` in the browser."""

from typing import Any

import numpy as np

from tep_ray.evidence.records import Comparison, Nomogram
from tep_ray.evidence.verdict import Security, stage_violations
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.interface import all_corridors, exporting_buses, ties
from tep_ray.planning import words
from tep_ray.planning.hour_results import AllHours
from tep_ray.planning.money import SCALES, Unit
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.results import PlanResult, YearResult
from tep_ray.report import (
    brief,
    case_tables,
    cut_tables,
    evidence_tables,
    hour_tables,
    measurement_tables,
    network_tables,
    plan_tables,
    storage,
    summary,
    verdict,
    worth_tables,
)
from tep_ray.report.builds import named_builds
from tep_ray.report.network import Mark, Places, network_data
from tep_ray.report.render import render
from tep_ray.report.result import StudyResult, with_builds
from tep_ray.scenario.schema import Scenario
from tep_ray.security.violation import Violation

MOST_STAGES = 600  # in the tables of all plans together; each takes up to 4 kB


def study_page(horizon: Horizon, result: StudyResult) -> str:
    scenario, plans = horizon.scenario, plan_tables.named_plans(result)
    comparisons, places = result.evidence.comparisons, Places(scenario)
    chosen, baseline = summary.chosen_plan(result), result.evidence.baseline
    result, detailed = with_builds(horizon, result), _detailed(result, plans)
    unit = Unit.named(result.unit)
    in_millions = any(plan.operation * unit.scale >= SCALES["million"] for plan in plans.values())
    data = {
        "unit": unit.in_millions if in_millions else unit.currency,
        "per_unit": unit.scale / (SCALES["million"] if in_millions else 1),
        "chosen": None if result.selected is None else str(result.selected),
        "year": next((c.year for c in comparisons if c.only_chosen_holds), scenario.evaluated_years[-1]),
        "plans": [
            _plan_data(name, plan, plan_tables.marks_of(result, name))
            | {"map_marks": _map_marks(places, plan, result.security if plan is chosen else None)}
            for name, plan in plans.items()
        ],
        "prices": {
            year.year: dict(zip(year.buses.bus, year.buses.mean_price, strict=True))
            for year in result.evidence.network
        },
        "price_unit": network_tables.per_mwh(scenario.prices),
        "network": network_data(scenario, [build for plan in plans.values() for build in plan.circuits]),
        "comparisons": [_comparison_data(comparison, scenario) for comparison in comparisons],
        "nomogram": _nomogram_data(result.evidence.nomogram),
        "envelopes": [envelope.model_dump() for envelope in result.evidence.envelopes],
        "hours": _hours_data(scenario, result.all_hours),
        "storage": storage.week_data(horizon, result.all_hours),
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
        chosen=chosen,
        places=places,
        buses={bus.bus: bus for bus in scenario.grid.buses},
        builds_of=lambda plan: named_builds(horizon, plan.builds),
        baseline=baseline,
        case_tables=case_tables,
        network_tables=network_tables,
        ties=[words.corridor_name(*tie) for tie in ties(all_corridors(scenario), exporting or set())],
        cut_tables=cut_tables,
        measurement_tables=measurement_tables,
        hour_tables=hour_tables,
        stores=chosen and storage.stores_table(horizon, chosen, result.all_hours),
        contingencies=_contingencies(horizon, result),
        plan_tables=plan_tables,
        evidence_tables=evidence_tables,
        summary=summary,
        verdict=verdict,
        worth_tables=worth_tables,
        words=words,
        brief=brief,
        detailed=detailed,
    )


def _map_marks(places: Places, plan: PlanResult, security: Security | None) -> dict[int, list[Mark]]:
    """By year. The chosen plan's verdict has what verification found too."""

    def violations(year: YearResult) -> list[Violation]:
        if security is not None:
            return [each for each in security.violations if each.year == year.year]
        return [each for stage in year.snapshots for each in stage_violations(stage)]

    return {year.year: places.marks(year, violations(year)) for year in plan.years}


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
    title += ", which limits the chosen plan" if comparison.binds else ""
    captions = {
        side: f"{plans[side]}: {evidence_tables.fate(swing)}" for side, swing in swings.items() if swing
    }
    return comparison.model_dump() | {"title": title, "captions": captions}


def _nomogram_data(nomogram: Nomogram | None) -> dict[str, Any] | None:
    if nomogram is None:
        return None
    titles = [f"{cut_tables.summed(axis.names)} (MW)" for axis in (nomogram.x, nomogram.y)]
    return nomogram.model_dump() | {"titles": titles}
