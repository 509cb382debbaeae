"""A sweep's variants side by side."""

from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

from pydantic import Field

from tep_ray.evidence.regret import Regrets
from tep_ray.notices import Notice
from tep_ray.planning.results import PlanResult
from tep_ray.planning.words import corridor_name, counted, listed
from tep_ray.report.columns import CURTAILMENT
from tep_ray.report.cut_tables import under_cuts, yearly_cost
from tep_ray.report.plan_tables import mean_curtailment_mw, money_columns
from tep_ray.report.regret_tables import matrix, outcome_notes, outcomes_table, regret_sentences, rivals_table
from tep_ray.report.render import render
from tep_ray.report.result import StudyResult
from tep_ray.report.summary import chosen_plan
from tep_ray.report.table import Cell, Column, Table
from tep_ray.runtime.files import write_atomically
from tep_ray.values import Record

Note = TypeVar("Note", str, Notice)
Variant = tuple[str, StudyResult | None, str]  # its name, its result, and its status or error
MOST_NAMED = 12  # circuits in a sentence; the table has all
REGRET_FILES: dict[str, Callable[[Regrets], Table]] = {
    "regret.csv": lambda regrets: matrix(regrets, "regret"),
    "regret_plans.csv": rivals_table,
    "regret_costs.csv": outcomes_table,
}


class VariantRow(Record):
    """A variant and its chosen plan. The figures are None where it has no feasible plan."""

    name: str
    status: str
    unit: str | None = None
    circuits: int | None = None
    investment: float | None = None
    operation: float | None = None
    curtailment_mw: float | None = None  # the mean over the years
    lowest_ttc_mw: float | None = None
    cache_hits: int | None = None
    simulations: int | None = None
    cuts_cost_per_year: float | None = None  # under cuts: the mean over the years, undiscounted


class SweptCircuit(Record):
    """The `number`th new circuit of a corridor, and the year in which each variant that builds it does so."""

    from_bus: int
    to_bus: int
    number: int
    years: dict[str, int]

    def __str__(self) -> str:
        return corridor_name(self.from_bus, self.to_bus) + (
            f" (no. {self.number})" if self.number > 1 else ""
        )


class VariantComparison(Record):
    rows: tuple[VariantRow, ...]
    compared: tuple[str, ...]  # the variants that finished with a feasible plan
    in_all: tuple[SweptCircuit, ...]
    in_some: tuple[SweptCircuit, ...]
    projects: dict[str, dict[str, int]] = Field(default_factory=dict)  # the year of each, by variant

    def table(self) -> Table:
        units = {row.unit for row in self.rows if row.unit}
        unit = min(units) if len(units) == 1 else "own unit"
        cuts = any(row.cuts_cost_per_year is not None for row in self.rows)
        columns = [
            Column("name", "Variant"),
            Column("status", "Status"),
            Column("circuits", "Circuits", 0),
            *money_columns(unit),
            *([Column("unit", "Unit")] if len(units) > 1 else []),
            Column(CURTAILMENT.key, "Mean curtailed (MW)", 0),
            Column("lowest_ttc_mw", "Lowest TTC (MW)", 0),
            *(
                [Column("cuts_cost_per_year", f"Mean cost of cuts ({unit} a year)", 1, money=True)]
                if cuts
                else []
            ),
            Column("cache_hits", "Cache hits", 0),
            Column("simulations", "Simulations", 0),
        ]
        return Table(
            "Each variant's chosen plan", columns, [[getattr(r, c.key) for c in columns] for r in self.rows]
        )

    def circuits_table(self) -> Table:
        columns = [
            Column("circuit", "Circuit"),
            Column("variants", "Variants that build it", 0),
            *(Column(n, n, 0) for n in self.compared),
        ]
        rows: list[list[Cell]] = [
            [str(circuit), len(circuit.years), *(circuit.years.get(name) for name in self.compared)]
            for circuit in (*self.in_all, *self.in_some)
        ]
        rows += [[name, len(years), *map(years.get, self.compared)] for name, years in self.projects.items()]
        return Table("The year in which each variant builds each circuit", columns, rows)

    def sentences(self) -> list[str]:
        if not self.compared:
            return ["No variant has finished with a feasible plan, so there are no circuits to compare."]
        everywhere = [name for name, years in self.projects.items() if len(years) == len(self.compared)]
        in_some = [*map(str, self.in_some), *(name for name in self.projects if name not in everywhere)]
        left_out = [row.name for row in self.rows if row.name not in self.compared]
        return [
            f"Built in all of the {counted(len(self.compared), 'variant')} compared: "
            f"{listed([*everywhere, *self.in_all], MOST_NAMED) or 'no circuit'}.",
            f"Built only in some: {listed(in_some, MOST_NAMED) or 'no circuit'}.",
            *([f"Left out, as unfinished or infeasible: {listed(left_out)}."] if left_out else []),
        ]


def finished_plan(result: StudyResult | None) -> PlanResult | None:
    """The chosen plan of a run that has ended, if it is feasible."""
    plan = None if result is None or result.status == "stopped" else chosen_plan(result)
    return plan if plan and plan.feasible else None


def compare_variants(variants: Sequence[Variant]) -> VariantComparison:
    years: dict[tuple[int, int, int], dict[str, int]] = {}
    compared, projects = [], dict[str, dict[str, int]]()
    for name, result, _ in variants:
        if (plan := finished_plan(result)) is None:
            continue
        compared.append(name)
        for project in plan.projects:
            projects.setdefault(project.name, {})[name] = project.year
        counts: dict[tuple[int, int], int] = {}
        for build in sorted(plan.circuits, key=lambda build: build.year):
            for _circuit in range(build.circuits):
                counts[build.corridor] = counts.get(build.corridor, 0) + 1
                years.setdefault((*build.corridor, counts[build.corridor]), {})[name] = build.year
    circuits = [
        SweptCircuit(from_bus=a, to_bus=b, number=n, years=built)
        for (a, b, n), built in sorted(years.items())
    ]
    circuits.sort(key=lambda circuit: -len(circuit.years))
    return VariantComparison(
        rows=tuple(_row(*variant) for variant in variants),
        compared=tuple(compared),
        projects=projects,
        in_all=tuple(circuit for circuit in circuits if len(circuit.years) == len(compared)),
        in_some=tuple(circuit for circuit in circuits if len(circuit.years) < len(compared)),
    )


def _row(name: str, result: StudyResult | None, status: str) -> VariantRow:
    if result is None or (plan := chosen_plan(result)) is None or not plan.feasible:
        return VariantRow(name=name, status=status)
    return VariantRow(
        name=name,
        status=status,
        unit=result.unit,
        circuits=sum(build.circuits for build in plan.circuits),
        investment=plan.investment,
        operation=plan.operation,
        curtailment_mw=mean_curtailment_mw(plan),
        lowest_ttc_mw=min((year.ttc_mw for year in plan.years if year.ttc_mw is not None), default=None),
        cache_hits=result.stats.cache_hits,
        simulations=result.stats.simulations,
        cuts_cost_per_year=plan.mean(map(yearly_cost, plan.years)) if under_cuts(plan) else None,
    )


def write_sweep_report(folder: Path, variants: Sequence[Variant], regrets: Regrets | None = None) -> None:
    """`report.html`, `variants.csv` and `circuits.csv`, and with `regrets` their tables."""
    comparison = compare_variants(variants)
    results = {name: result for name, result, _ in variants if result is not None}
    fronts = [
        {
            "name": name,
            "unit": result.unit,
            "selected": result.selected,
            "investment": [plan.investment for plan in result.front],
            "operation": [plan.operation for plan in result.front],
        }
        for name, result in results.items()
        if any(plan.feasible for plan in result.front)
    ]

    assumptions = _gathered({name: result.assumptions for name, result in results.items()})
    notices = _gathered({name: result.notices for name, result in results.items()})
    page = render(
        "sweep",
        {"fronts": fronts},
        comparison=comparison,
        futures=regrets and _futures_section(regrets),
        notices=[_of_variants(notice, whose) for notice, whose in notices.items()],
        assumptions=[f"{whose}: {text}" if whose else text for text, whose in assumptions.items()],
    )
    write_atomically(folder / "report.html", page)
    write_atomically(folder / "variants.csv", comparison.table().csv())
    write_atomically(folder / "circuits.csv", comparison.circuits_table().csv())
    for name, table_of in REGRET_FILES.items():
        if regrets:
            write_atomically(folder / name, table_of(regrets).csv())
        else:  # the sweep may have had probabilities before
            (folder / name).unlink(missing_ok=True)


def _gathered(by_variant: Mapping[str, Sequence[Note]]) -> dict[Note, str]:
    """Return each note once, with the variants that have it unless all do."""
    names: dict[Note, list[str]] = {}
    for name, notes in by_variant.items():
        for note in notes:
            names.setdefault(note, []).append(name)
    return {note: "" if len(some) == len(by_variant) else listed(some) for note, some in names.items()}


def _of_variants(notice: Notice, whose: str) -> Notice:
    """Return it with its variants named. They are no place, by which unlike notices would be gathered."""
    if not whose:
        return notice
    return notice.at(whose) if notice.place else notice.model_copy(update={"text": f"{whose}: {notice.text}"})


def _futures_section(regrets: Regrets) -> dict[str, object]:
    tables = [rivals_table(regrets), matrix(regrets, "regret"), matrix(regrets, "total")]
    return {
        "sentences": regret_sentences(regrets),
        "tables": tables if regrets.plans else [],
        "notes": outcome_notes(regrets),
    }
