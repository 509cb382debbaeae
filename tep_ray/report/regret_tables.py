"""A sweep's plans under each other's futures, as tables and sentences."""

from typing import Literal

from tep_ray.evidence.regret import Future, Outcome, Regrets, RivalPlan
from tep_ray.planning.words import circuits_text, counted, listed, money
from tep_ray.report.table import Cell, Column, Table

FAILURES = {
    "infeasible": "infeasible",
    "cannot_be_built": "cannot be built",
    "verification_failed": "failed verification",
}


def rivals_table(regrets: Regrets) -> Table:
    unit = _unit(regrets)
    columns = [
        Column("plan", "Plan"),
        Column("chosen_by", "Chosen by"),
        Column("builds", "Builds (year: what)"),
        Column("expected_cost", f"Expected cost ({unit})", 1, money=True),
        Column("expected_regret", f"Expected regret ({unit})", 1, money=True),
        Column("worst_regret", f"Worst regret ({unit})", 1, money=True),
        Column("worst_future", "Worst in"),
        Column("fails_in", "Fails in"),
    ]
    rows: list[list[Cell]] = [
        [
            plan.name,
            listed(plan.chosen_by),
            _schedule(plan),
            plan.expected_cost,
            plan.expected_regret,
            plan.worst_regret,
            plan.worst_future,
            listed(plan.fails_in) or None,
        ]
        for plan in regrets.plans
    ]
    return Table("The chosen plans over all futures", columns, rows)


def matrix(regrets: Regrets, figure: Literal["regret", "total"]) -> Table:
    """A row for each future, and a column for each plan."""

    def cell(future: Future, plan: RivalPlan) -> Cell:
        if (outcome := future.outcomes.get(plan.name)) is None:
            return None
        return FAILURES.get(outcome.status) or getattr(outcome, figure)

    columns = [
        Column("future", "Future"),
        Column("probability", "Probability", 3),
        *([] if regrets.in_one_unit else [Column("unit", "Unit")]),
        *(Column(plan.name, f"Plan {plan.name}", 1, money=True) for plan in regrets.plans),
    ]
    rows = [
        [f.name, f.probability, *[f.unit] * (not regrets.in_one_unit), *(cell(f, p) for p in regrets.plans)]
        for f in regrets.futures
    ]
    what, label, last = (
        ("Regret", "Worst", [plan.worst_regret for plan in regrets.plans])
        if figure == "regret"
        else ("Total cost", "Expected", [plan.expected_cost for plan in regrets.plans])
    )
    total = [label, "", *last] if any(each is not None for each in last) else None
    return Table(f"{what} of each plan in each future ({_unit(regrets)})", columns, rows, total)


def outcomes_table(regrets: Regrets) -> Table:
    """Every figure and cause, a row for each plan in each future."""
    fields = list(Outcome.model_fields)
    rows = [
        [future.name, future.probability, future.unit, name, *(getattr(outcome, field) for field in fields)]
        for future in regrets.futures
        for name, outcome in future.outcomes.items()
    ]
    columns = [Column(key, key) for key in ("future", "probability", "unit", "plan", *fields)]
    return Table("Each plan in each future", columns, rows)


def outcome_notes(regrets: Regrets) -> list[str]:
    return [
        f"Plan {name} in {future.name}: {outcome.note}"
        for future in regrets.futures
        for name, outcome in future.outcomes.items()
        if outcome.note
    ]


def regret_sentences(regrets: Regrets) -> list[str]:
    """The recommendation or why there is none, and then what qualifies it."""
    if missing := [future for future in regrets.futures if future.status != "costed"]:
        return [
            f"No plan is recommended yet: {len(missing)} of {counted(len(regrets.futures), 'future')}, with "
            f"{_percent(sum(future.probability for future in missing))} of the probability, "
            f"{'is' if len(missing) == 1 else 'are'} not costed ({listed(f.name for f in missing)}).",
            *(f"{future.name} failed: {future.error}" for future in missing if future.error),
        ]
    if not regrets.plans:
        return ["No variant has a feasible plan, so none is recommended."]
    if not regrets.in_one_unit:
        return [
            "No plan is recommended: the futures count money in different units, so their costs cannot be "
            "added or compared. Give them the same `prices.unit` and `prices.currency_per_unit`."
        ]
    return [*_recommendation(regrets), *_beaten(regrets), *_unlike(regrets)]


def _recommendation(regrets: Regrets) -> list[str]:
    unit, lines = _unit(regrets), []
    if regrets.least_worst_regret is None:
        nearest = min(regrets.plans, key=lambda plan: (plan.failure_probability, len(plan.fails_in)))
        lines.append(
            f"No chosen plan is feasible in every future. {_named(nearest)} comes nearest: it fails in "
            f"{listed(nearest.fails_in)}, with {_percent(nearest.failure_probability)} of the probability."
        )
    else:
        plan = regrets.plan(regrets.least_worst_regret)
        where = f", in {plan.worst_future}" if plan.worst_future else ""
        lines.append(
            f"{_named(plan)} has the least worst regret: {money(plan.worst_regret or 0, unit)}{where}."
        )
        if regrets.tied:
            lines.append(f"It ties with {listed(regrets.tied)}, whose expected cost is no lower.")
        if len(regrets.plans) > 1 and sum(not each.fails_in for each in regrets.plans) == 1:
            lines.append("It is the only one that is feasible in every future.")
    if regrets.least_expected_cost is not None:
        plan = regrets.plan(regrets.least_expected_cost)
        who = "It also" if plan.name == regrets.least_worst_regret else _named(plan)
        lines.append(f"{who} has the least expected cost: {money(plan.expected_cost or 0, unit)}.")
    return lines


def _beaten(regrets: Regrets) -> list[str]:
    own = {name: plan.name for plan in regrets.plans for name in plan.chosen_by}
    beaten = [f.name for f in regrets.futures if f.name in own and f.outcomes[own[f.name]].regret]
    rescued = [
        future.name
        for future in regrets.futures
        if future.name not in own and any(each.status == "feasible" for each in future.outcomes.values())
    ]
    lines = []
    if beaten:
        lines.append(
            f"In {listed(beaten)}, another variant's plan costs less than the variant's own, and regret is "
            "measured from that. Either `choice` is not `least_total`, or the search needs more generations."
        )
    if rescued:
        lines.append(f"In {listed(rescued)}, the search found no feasible plan, but another variant's is.")
    return lines


def _unlike(regrets: Regrets) -> list[str]:
    differing = [
        words
        for field, words in (("years", "numbers of years"), ("discount_rate", "discount rates"))
        if len({getattr(future, field) for future in regrets.futures}) > 1
    ]
    if not differing:
        return []
    return [f"The futures have different {listed(differing)}, and each cost is on its own future's terms."]


def _named(plan: RivalPlan) -> str:
    return f"Plan {plan.name} (chosen by {listed(plan.chosen_by, 3)})"


def _schedule(plan: RivalPlan) -> str:
    years = sorted({build.year for build in plan.builds})
    parts = [f"{year}: {circuits_text(b for b in plan.builds if b.year == year)}" for year in years]
    return "; ".join(parts) or "nothing"


def _unit(regrets: Regrets) -> str:
    return (regrets.in_one_unit and next((future.unit for future in regrets.costed), None)) or "own unit"


def _percent(share: float) -> str:
    return f"{100 * share:.3g} %"
