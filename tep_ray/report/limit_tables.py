"""One transfer limit, explained."""

from tep_ray.dynamics.protocol import CRITERIA
from tep_ray.planning.unusual import measurement_words
from tep_ray.planning.words import counted, listed, what_binds
from tep_ray.report.table import Cell, Column, Table
from tep_ray.transfer.limit import TransferLimit

MOST_STEPS = 12  # of a search for cuts


def limit_sentences(limit: TransferLimit) -> list[str]:
    if limit.secure:
        lines = [f"TTC: {limit.ttc_mw:,.0f} MW, set by {what_binds(limit)}."]
    elif limit.untested:
        lines = [f"The most that can be transferred is {limit.ttc_mw:,.0f} MW, set by {what_binds(limit)}."]
    else:
        lines = [f"There is no limit to rely on, as there is {what_binds(limit)}."]
    if limit.limited_by in CRITERIA:
        lines.append(f"Just beyond it, {limit.detail}.")
    if limit.critical_machines:
        lines.append(f"Critical machines: {listed(limit.critical_machines, 20)}.")
    if limit.audit_dispatches:
        effect = (
            f"lowered the limit by {limit.audit_lowered_mw:,.0f} MW"
            if limit.audit_lowered_mw
            else "left the limit as it was"
        )
        lines.append(
            f"The audit tried {counted(limit.audit_dispatches, 'dispatch', 'dispatches')} and {effect}."
        )
    else:
        lines.append("The limit was not audited with random dispatches.")
    return [*lines, solver_failures_sentence(limit)]


def solver_failures_sentence(limit: TransferLimit) -> str:
    failures = limit.solver_failures
    said = f"Solver failures: {failures:,}, each counted as insecure." if failures else "No solver failures."
    steps = limit.unconverged_steps
    return said + f" {counted(steps, 'step was', 'steps were')} accepted without converging." * bool(steps)


def worst_sentences(limit: TransferLimit) -> list[str]:
    named = {"final dispatch": limit.worst_at_dispatch, "TTC": limit.worst_at_limit}
    return [f"The worst at the {name}: {measurement_words(worst)}." for name, worst in named.items() if worst]


def critical_dispatch_table(limit: TransferLimit, base_mw: dict[str, float]) -> Table:
    columns = [
        Column("name", "Plant or link"),
        Column("base_mw", "Base (MW)", 0),
        Column("critical_mw", "At the TTC (MW)", 0),
        Column("insecure_mw", "Insecure (MW)", 0),
        Column("sensitivity", "Sensitivity (margin per MW)", 4, signed=True),
    ]
    others = (limit.dispatch_mw, limit.insecure_dispatch_mw, limit.sensitivities)
    rows: list[list[Cell]] = [
        [name, mw, *(values.get(name) for values in others)] for name, mw in base_mw.items()
    ]
    return Table("The critical dispatch", columns, rows)


def steps_table(limit: TransferLimit) -> Table:
    columns = [
        Column("contingency", "Contingency"),
        Column("action", "Step"),
        Column("transfer_mw", "Transfer (MW)", 0),
        Column("cost_per_h", "Cost (per hour)", 0),
        Column("simulations", "Simulations", 0),
    ]
    steps = limit.steps if limit.cuts is None else limit.steps[-MOST_STEPS:]
    title = "Steps" if steps == limit.steps else f"The last {len(steps)} of {len(limit.steps)} steps"
    return Table(title, columns, [[getattr(step, column.key) for column in columns] for step in steps])


def flow_sentences(losses_mw: float | None, interface_mw: dict[str, float]) -> list[str]:
    flows = [f"exports {mw:,.0f} MW over {name}" for name, mw in interface_mw.items()]
    flows += [] if losses_mw is None else [f"has {losses_mw:,.1f} MW of losses"]
    return [f"The final dispatch {listed(flows, len(flows))}."] if flows else []
