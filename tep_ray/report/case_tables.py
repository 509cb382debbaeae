"""The case for a plan: what it builds and why, and its benefits against the baseline."""

from collections.abc import Sequence

from tep_ray.evidence.records import Benefit, BenefitKind, Benefits, Need
from tep_ray.planning.money import decimals_for, money
from tep_ray.planning.words import counted, listed
from tep_ray.report.builds import NamedBuild
from tep_ray.report.columns import YEAR
from tep_ray.report.result import StudyResult
from tep_ray.report.table import Cell, Column, Table

# Each with its number among the seven benefits of FERC Order 1920, if it is one, and what its quantity is.
BENEFITS: dict[BenefitKind, tuple[str, int | None, str]] = {
    "avoided_projects": ("Reliability projects avoided or deferred", 1, ""),
    "production_cost": ("Production cost", 3, ""),
    "losses": ("Energy losses", 4, "MWh"),
    "peak_losses": ("Losses at the peak", 7, "MW"),
    "stability_limits": ("Cost of stability and AC limits", None, ""),
    "curtailment": ("Curtailment", None, "MWh"),
    "emissions": ("Emissions", None, "t of CO₂"),
}
NOT_COVERED = (
    "Of the seven benefits of FERC Order 1920, these are not covered: a lower loss of load probability or "
    "planning reserve margin (2), less congestion during transmission outages (5), and extreme weather and "
    "unexpected conditions (6). Nor is the replacement of ageing assets (part of 1), or the cost of the "
    "capacity that peak losses take (7)."
)


def builds_table(builds: Sequence[NamedBuild], needs: Sequence[Need], unit: str) -> Table:
    columns = [
        YEAR,
        Column("what", "What"),
        Column("where", "Where"),
        Column("cost", f"Cost ({unit})", 1, money=True),
        Column("need", "Need"),
    ]
    rows: list[list[Cell]] = [
        [
            each.year,
            _what(each),
            each.where,
            each.cost,
            need_text(need) if (need := need_of(each, needs)) else None,
        ]
        for each in builds
    ]
    total: list[Cell] = ["", f"All {len(rows):,}", "", sum(each.cost for each in builds), ""]
    places = [each.buses for each in builds]
    return Table("What to build", columns, rows, total if len(rows) > 1 else None, places)


def _what(build: NamedBuild) -> str:
    if "-".join(map(str, build.buses)) != build.name:
        return f"{build.name}: {build.what}"
    about = "about " if build.length_is_estimated else ""
    return build.what + (f", {about}{build.length_km:,g} km" if build.length_km else "")


def whole_builds_table(builds: Sequence[NamedBuild], needs: Sequence[Need]) -> Table:
    """Return the same for CSV, with a column for each figure."""
    keys = ["year", "name", "what", "where", "circuits", "kv", "length_km", "length_is_estimated", "cost"]
    rows = [
        [
            *(getattr(each, key) for key in keys),
            *((need.kind, need.from_year, need.detail) if (need := need_of(each, needs)) else (None,) * 3),
        ]
        for each in builds
    ]
    return Table(
        "Builds", [Column(key, key) for key in (*keys, "need", "need_from_year", "need_detail")], rows
    )


def need_of(build: NamedBuild, needs: Sequence[Need]) -> Need | None:
    """Return that of the first evaluated year in which it stands."""
    return next((need for need in needs if need.name == build.name and need.year >= build.year), None)


def need_text(need: Need) -> str:
    since = f"from year {need.from_year}"
    return {
        "cures": f"Cures a violation {since}: {need.detail}.",
        "connects": f"Connects {need.detail} {since}.",
        "eases": f"Eases a limit {since}: {need.detail}.",
        "saves": f"Eases no limit. It saves {need.detail} in the study.",
        "none": "No limit was found to need it, and any saving is too small to resolve.",
        "unexamined": "No limit was found to need it. Its saving was not costed in full.",
    }[need.kind]


def needs_sentence(needs: Sequence[Need]) -> list[str]:
    forms = {
        "cures": ("cures a violation", "cure violations"),
        "connects": ("connects a plant", "connect plants"),
        "eases": ("eases a limit that costs money", "ease limits that cost money"),
        "saves": ("only lowers losses or running costs", "only lower losses or running costs"),
        "none": ("saves too little to resolve", "save too little to resolve"),
        "unexamined": ("was not costed in full", "were not costed in full"),
    }
    counts = {kind: sum(need.kind == kind for need in needs) for kind in forms}
    parts = [counted(count, *forms[kind]) for kind, count in counts.items() if count]
    return [f"Of its {len(needs):,} builds, {listed(parts)}."] if len(needs) > 1 else []


def benefits_table(benefits: Benefits | None, unit: str, last_year: int) -> Table:
    """Return the rows that have a value or a quantity, so that the values add up to the total."""
    columns = [
        Column("benefit", "Benefit"),
        Column("value", f"Saved ({unit})", 1, money=True),
        Column("quantity", f"In year {last_year}"),
        Column("order_1920", "Order 1920 (benefit no.)"),
    ]
    rows: list[list[Cell]] = [
        [BENEFITS[part.kind][0], _value(part), _quantity(part), BENEFITS[part.kind][1] or ""]
        for part in (benefits.parts if benefits else ())
        if part.value is not None or part.quantity
    ]
    return Table(
        "Benefits, discounted", columns, rows, ["Total", benefits.total, "", ""] if benefits else None
    )


def _value(part: Benefit) -> Cell:
    return "not priced" if part.value is None else part.value


def _quantity(part: Benefit) -> str:
    if not part.quantity:
        return ""
    decimals = decimals_for(part.quantity)
    figure = f"{round(abs(part.quantity), decimals):,.{max(decimals, 0)}f}"
    return f"{figure} {BENEFITS[part.kind][2]} {'less' if part.quantity > 0 else 'more'}"


def whole_benefits_table(benefits: Benefits | None) -> Table:
    columns = [Column(key, key) for key in ("kind", "value", "quantity", "quantity_unit", "order_1920")]
    rows: list[list[Cell]] = [
        [part.kind, part.value, part.quantity, BENEFITS[part.kind][2] or None, BENEFITS[part.kind][1]]
        for part in (benefits.parts if benefits else ())
    ]
    return Table("Benefits", columns, rows)


def is_its_own_baseline(result: StudyResult) -> bool:
    baseline = result.evidence.baseline
    return bool(baseline and set(baseline.plan.builds) == set(result.front[result.selected or 0].builds))


def baseline_words(result: StudyResult) -> str:
    baseline = result.evidence.baseline
    assert baseline is not None
    if not baseline.plan.builds:
        return "building nothing"
    return "the scenario's baseline" if baseline.given else "the secure plan that invests least"


def gain_sentences(result: StudyResult) -> list[str]:
    """Say what the plan gains on its baseline, and how sure that is."""
    benefits, unit = result.evidence.benefits, result.unit
    if benefits is None:
        return ["Its baseline is infeasible, so no benefit is counted."] if result.evidence.baseline else []
    if is_its_own_baseline(result):
        given = result.evidence.baseline and result.evidence.baseline.given
        why = (
            "It is the scenario's baseline."
            if given
            else "No secure plan that connects as much was found to invest less."
        )
        return ["No gain is claimed.", why] if result.builds else []
    outcome = f"Net {'gain' if benefits.net >= 0 else 'loss'}: {money(abs(benefits.net), unit)}."
    ratio = "" if benefits.benefit_to_cost is None else f": a ratio of {ratio_text(benefits.benefit_to_cost)}"
    years = counted(result.front[0].years[-1].span[-1], "year")
    lines = [
        outcome,
        f"Against {baseline_words(result)}, within the study's {years} and discounted, it saves "
        f"{money(benefits.total, unit)} and bears {money(benefits.cost, unit)} more of investment{ratio}.",
    ]
    if abs(benefits.net) <= benefits.resolution:
        resolved = money(benefits.resolution, unit)
        lines.append(f"The gain is uncertain, as operating cost is resolved only to about {resolved}.")
    return lines


def ratio_text(ratio: float) -> str:
    return f"{ratio:z,.{2 if abs(ratio) < 10 else 1 if abs(ratio) < 100 else 0}f}"
