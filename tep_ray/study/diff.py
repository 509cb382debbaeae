"""`diff`: what differs between two runs."""

import json
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from tep_ray.errors import InputError
from tep_ray.evidence.records import StageViolation
from tep_ray.evidence.verdict import Security
from tep_ray.planning.money import Unit
from tep_ray.planning.results import PlanResult
from tep_ray.report.difference import (
    BuildChange,
    Change,
    Difference,
    FigureChange,
    InputChange,
    Side,
    ViolationChange,
)
from tep_ray.report.plan_tables import mean_curtailment_mw
from tep_ray.report.result import StudyResult
from tep_ray.report.summary import chosen_plan
from tep_ray.report.verdict import rank
from tep_ray.runtime.folder import RunFolder, open_run
from tep_ray.study.report import result_of
from tep_ray.study.run.rounds import Findings

NO_INPUTS = {"notices", "warnings", "assumptions", *Findings.model_fields}  # a run or an import writes these
# Those of these that a row has tell it from the other rows of its table.
ROW_NAMES = ("bus", "area", "plant", "project", "contingency", "element", "name", "id")
LONGEST_VALUE = 120


def diff(first: str | Path, second: str | Path) -> Difference:
    """Compare the inputs and the chosen plans of two folders, from `run` or `evaluate`."""
    runs = open_run(first), open_run(second)
    a, b = results = [result_of(run) for run in runs]
    plans = list(map(_plan, runs, results))
    sides = list(map(_side, runs, results))
    old, new = (run.scenario.model_dump(mode="json", exclude=NO_INPUTS) for run in runs)
    return Difference(
        first=sides[0],
        second=sides[1],
        inputs=tuple(input_changes(old, new)),
        builds=tuple(_build_changes(*plans)),
        costs=tuple(_figure_changes(a, b, *plans)),
        violations=tuple(_violation_changes(a.security, b.security)) if a.security and b.security else (),
    )


def _plan(run: RunFolder, result: StudyResult) -> PlanResult:
    if (plan := chosen_plan(result)) is None:
        raise InputError(f"{run.result_path} holds no plan to compare. Continue the run first.")
    return plan


def _side(run: RunFolder, result: StudyResult) -> Side:
    return Side(
        folder=str(run.path),
        scenario=result.scenario,
        status=result.status,
        unit=result.unit,
        years=run.scenario.years,
        verdict=result.security and result.security.verdict,
        scope=result.security and result.security.scope,
    )


def _change(was: object, now: object) -> Change:
    return "changed" if was and now else "added" if now else "removed"


def input_changes(old: Any, new: Any, key: str = "") -> Iterator[InputChange]:
    """Compare two scenarios as JSON. Rows are matched by what names them, so their order does not count."""
    if old == new:
        return
    if isinstance(old, dict) and isinstance(new, dict):
        for name in old | new:
            yield from input_changes(old.get(name), new.get(name), f"{key}.{name}".removeprefix("."))
    elif _is_table(old) and _is_table(new):
        was, now = _rows_by_name(old, new), _rows_by_name(new, old)
        for name in was | now:
            yield from input_changes(was.get(name), now.get(name), f"{key}[{name}]")
    else:
        change = _change(old is not None, new is not None)
        yield InputChange(key=key, change=change, first=_text(old), second=_text(new))


def _is_table(value: Any) -> bool:
    return isinstance(value, list) and all(isinstance(row, dict) for row in value)


def _rows_by_name(rows: list[dict], others: list[dict]) -> dict[str, dict]:
    """Name the rows that the other table lacks. Rows of one name are counted from the second on."""
    shared, seen, named = Counter(map(json.dumps, others)), Counter[str](), {}
    for row in rows:
        if shared[text := json.dumps(row)]:
            shared[text] -= 1
            continue
        ends = "-".join(str(row[end]) for end in ("from_bus", "to_bus") if row.get(end) is not None)
        parts = [ends, *(row.get(column) for column in ROW_NAMES)]
        if "max_mw" in row:  # a plant or a link has a name of its own
            parts = [row.get("name") or row.get("plant")]
        name = " ".join(str(part) for part in parts if part not in (None, "")) or "all"
        seen[name] += 1
        named[name if seen[name] == 1 else f"{name}, no. {seen[name]}"] = row
    return named


def _text(value: Any) -> str | None:
    if value is None:
        return None
    if isinstance(value, dict):
        text = ", ".join(f"{key} {_text(part)}" for key, part in value.items() if part and part is not True)
    elif isinstance(value, float):
        text = f"{value:.10g}"
    else:
        text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
    return text if len(text) <= LONGEST_VALUE else text[: LONGEST_VALUE - 1] + "…"


def _build_changes(first: PlanResult, second: PlanResult) -> Iterator[BuildChange]:
    years = defaultdict[str, tuple[list[int], list[int]]](lambda: ([], []))
    for side, plan in enumerate((first, second)):
        for build in plan.builds:
            years[build.name][side].extend([build.year] * build.circuits)
    for name, (was, now) in years.items():
        if sorted(was) != sorted(now):
            yield BuildChange(name=name, change=_change(was, now), first=sorted(was), second=sorted(now))


def _figure_changes(a: StudyResult, b: StudyResult, *plans: PlanResult) -> Iterator[FigureChange]:
    """Operation is that of all hours only if both runs have those."""
    ours, theirs = Unit.named(a.unit), Unit.named(b.unit)
    alike = ours.currency == theirs.currency
    factor = theirs.scale / ours.scale if alike else 1
    investment, operation = [plan.investment for plan in plans], [plan.operation for plan in plans]
    if a.all_hours and b.all_hours:
        operation = [a.all_hours.operation, b.all_hours.operation]
    total = [sum(parts) for parts in zip(investment, operation, strict=True)]
    for name, (was, now) in {"investment": investment, "operation": operation, "total": total}.items():
        change = now * factor - was if alike else None
        yield FigureChange(name=name, first=was, second=now * factor, change=change)
    was, now = map(mean_curtailment_mw, plans)
    yield FigureChange(name="curtailment_mw", first=was, second=now, change=now - was)
    if all(plan.years[0].emissions_t is not None for plan in plans):
        was, now = (plan.summed(year.emissions_t or 0 for year in plan.years) for plan in plans)
        yield FigureChange(name="emissions_t", first=was, second=now, change=now - was)


def _violation_changes(first: Security, second: Security) -> Iterator[ViolationChange]:
    """A value counts as changed if its first four figures have."""
    groups = defaultdict[tuple[str, str, str], tuple[list[StageViolation], ...]](lambda: ([], []))
    for side, security in enumerate((first, second)):
        for each in sorted(security.violations, key=rank):
            groups[each.contingency, each.kind, each.element][side].append(each)
    for (contingency, kind, element), sides in groups.items():
        years = [tuple(sorted({each.year for each in some})) for some in sides]
        values = [some[0].value if some else None for some in sides]
        excepted = [some[0].excepted if some else None for some in sides]
        if len({*zip(years, (f"{value or 0:.4g}" for value in values), excepted, strict=True)}) > 1:
            yield ViolationChange(
                contingency=contingency,
                kind=kind,
                element=element,
                change=_change(*sides),
                first_years=years[0],
                second_years=years[1],
                first_value=values[0],
                second_value=values[1],
                first_excepted=excepted[0],
                second_excepted=excepted[1],
            )
