"""The difference between two runs, as tables and sentences."""

from collections import Counter
from collections.abc import Sequence

from tep_ray.planning.money import money
from tep_ray.planning.words import counted, in_years
from tep_ray.report.columns import CONTINGENCY
from tep_ray.report.difference import Difference, Side
from tep_ray.report.table import Cell, Column, Table
from tep_ray.report.verdict import sized

CHANGE = Column("change", "Change")
MONEY = {"investment": "Investment", "operation": "Operation", "total": "Total"}
QUANTITIES = {"curtailment_mw": "Mean curtailed (MW)", "emissions_t": "CO₂ (t)"}


def tables(difference: Difference) -> dict[str, Table]:
    sides = Column("first", difference.first.folder), Column("second", difference.second.folder)
    inputs: list[list[Cell]] = [[c.key, c.change, c.first, c.second] for c in difference.inputs]
    builds: list[list[Cell]] = [
        [c.name, c.change, _years(c.first), _years(c.second)] for c in difference.builds
    ]
    violations: list[list[Cell]] = [
        [
            c.contingency,
            c.kind.replace("_", " "),
            c.element or None,
            c.change,
            _violation(c.first_years, sized(c.first_value, c.kind), c.first_excepted),
            _violation(c.second_years, sized(c.second_value, c.kind), c.second_excepted),
        ]
        for c in difference.violations
    ]
    what = CONTINGENCY, Column("kind", "Kind"), Column("element", "Element")
    return {
        "inputs": Table("Inputs", [Column("key", "Key"), CHANGE, *sides], inputs),
        "builds": Table("Builds", [Column("name", "Corridor or project"), CHANGE, *sides], builds),
        "costs": _costs(difference),
        "violations": Table("Violations", [*what, CHANGE, *sides], violations),
    }


def _years(years: Sequence[int]) -> str | None:
    counts = Counter(years).items()
    return ", ".join(f"year {year}" + (f" (x{n})" if n > 1 else "") for year, n in counts) or None


def _violation(years: Sequence[int], value: str | None, excepted: bool | None) -> str | None:
    if not years:
        return None
    return ", ".join(filter(None, [value, "excepted" if excepted else "fails", in_years(years)]))


def _costs(difference: Difference) -> Table:
    first, second, rows = difference.first, difference.second, list[list[Cell]]()
    for each in difference.costs:
        if each.name in QUANTITIES:
            figures = f"{each.first:,.0f}", f"{each.second:,.0f}", f"{each.change:+z,.0f}"
            rows.append([QUANTITIES[each.name], *figures])
        elif each.change is None:
            rows.append(
                [MONEY[each.name], money(each.first, first.unit), money(each.second, second.unit), None]
            )
        else:
            was, now, change = (money(x, first.unit) for x in (each.first, each.second, each.change))
            rows.append([MONEY[each.name], was, now, f"+{change}" if each.change > 0 else change])
    labels = {"name": "Figure", "first": first.folder, "second": second.folder, "change": "Change"}
    columns = [Column(key, label, None if key == "name" else 0) for key, label in labels.items()]
    return Table("Costs, discounted", columns, rows)


def sentences(difference: Difference) -> list[str]:
    first, second = difference.first, difference.second
    inputs, builds = len(difference.inputs), len(difference.builds)
    lines = [
        f"The scenarios differ in {counted(inputs, 'input')}." if inputs else "The scenarios are the same.",
        f"The plans differ in {counted(builds, 'corridor or project', 'corridors or projects')}."
        if builds
        else "The plans are the same.",
    ]
    change = next(each.change for each in difference.costs if each.name == "total")
    if change is None:
        lines.append("Their currencies differ, so their costs are not compared.")
    elif change:
        more = f"{money(abs(change), first.unit)} {'more' if change > 0 else 'less'}"
        lines.append(f"In total {second.folder} costs {more} than {first.folder}.")
    if first.years != second.years:
        lines.append(
            f"Their costs are over {counted(first.years, 'year')} and {counted(second.years, 'year')}."
        )
    return [*lines, _verdict(first), _verdict(second)]


def _verdict(side: Side) -> str:
    stopped = ", which was stopped early," if side.status == "stopped" else ""
    if side.verdict is None:
        return f"{side.folder}{stopped} has no verdict, so violations are not compared."
    return f"{side.folder}{stopped} is {side.verdict.replace('_', ' ')}, {side.scope}."
