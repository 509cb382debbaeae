"""Limits under `ttc.method: cuts`: short enough to read in the terminal and the page, and whole in CSV."""

from collections.abc import Iterator, Mapping, Sequence

from tep_ray.dynamics.protocol import CRITERIA
from tep_ray.planning.money import money
from tep_ray.planning.results import PlanResult, SnapshotResult, YearResult
from tep_ray.planning.words import LIMITS, corridor_name, counted, listed, what_binds
from tep_ray.report.columns import CONTINGENCY, CURTAILMENT, SNAPSHOT, TRANSFER, YEAR
from tep_ray.report.network import Places
from tep_ray.report.table import Cell, Column, Table
from tep_ray.transfer.limit import Cut, TransferLimit

MOST_TERMS = 6
MOST_NAMES = 3  # in one term
MOST_MACHINES = 4
MOST_SHOWN = 12  # cuts of one plan


def under_cuts(plan: PlanResult) -> bool:
    return any(s.limit and s.limit.cuts is not None for year in plan.years for s in year.snapshots)


def cuts_of(snapshot: SnapshotResult) -> tuple[Cut, ...]:
    return (snapshot.limit and snapshot.limit.cuts) or ()


def weighed(plan: PlanResult) -> list[str]:
    """Return the plants and links that its cuts have a weight for."""
    return [name for year in plan.years for s in year.snapshots for cut in cuts_of(s) for name in cut.weights]


def yearly_cost(year: YearResult) -> float:
    """What the year's cuts add to its operating cost, undiscounted."""
    return sum(cut.cost_per_year or 0 for snapshot in year.snapshots for cut in cuts_of(snapshot))


def summed(names: Sequence[str]) -> str:
    """`G1 + G2 + 12 more`"""
    if len(names) > MOST_NAMES:
        names = [*names[: MOST_NAMES - 1], f"{len(names) - MOST_NAMES + 1:,} more"]
    return " + ".join(names)


def short_inequality(cut: Cut, dispatch_mw: Mapping[str, float]) -> str:
    """The cut's heaviest terms, each with its largest plants. One that is short enough is left as it is."""
    groups: dict[float, list[str]] = {}
    for name in sorted(cut.weights, key=lambda name: -abs(dispatch_mw.get(name, 0))):
        groups.setdefault(cut.weights[name], []).append(name)
    if len(groups) <= MOST_TERMS and all(len(names) <= MOST_NAMES for names in groups.values()):
        return cut.inequality
    sign = 1 if max(groups) >= -min(groups) else -1
    heaviest = sorted(groups, key=lambda weight: -abs(weight))
    text = ""
    for weight in sorted(heaviest[:MOST_TERMS], key=lambda weight: sign * weight < 0):
        factor = "" if abs(weight) == 1 else f"{abs(weight):g} "
        term = summed(groups[weight]) if len(groups[weight]) == 1 else f"({summed(groups[weight])})"
        text += f" {'+' if sign * weight > 0 else '-'} {factor}{term}"
    if lighter := heaviest[MOST_TERMS:]:
        count = sum(len(groups[weight]) for weight in lighter)
        text += f" + … ({count:,} more, with weights up to {abs(lighter[0]):g})"
    return f"{text.removeprefix(' + ').strip()} {'≤' if sign > 0 else '≥'} {sign * cut.bound_mw:z,.1f} MW"


def _cut_columns(unit: str) -> list[Column]:
    return [
        Column("cut", "Cut"),
        Column("inequality", "Limit"),
        CONTINGENCY,
        Column("cause", "Cause"),
        Column("cost_per_year", f"Cost ({unit} a year)", 1, money=True),
        Column("price_per_mwh", "Price (per MWh)", 2),
    ]


def _cut_rows(limit: TransferLimit, whole: bool = False) -> list[list[Cell]]:
    return [
        [
            number,
            cut.inequality if whole else short_inequality(cut, limit.dispatch_mw),
            cut.contingency or "none",
            cause_of(cut, whole),
            cut.cost_per_year,
            cut.price_per_mwh,
        ]
        for number, cut in enumerate(limit.cuts or (), 1)
    ]


def cause_of(cut: Cut, bare: bool = False) -> str:
    if cut.cause in ("voltage", "overload", "outage_voltage", *CRITERIA) and cut.detail and not bare:
        return f"{LIMITS[cut.cause]} ({cut.detail})"
    if cut.cause != "stability" or bare:
        return LIMITS[cut.cause]
    machines = listed(cut.critical_machines, MOST_MACHINES)
    return f"loss of synchronism of {machines}" if machines else "loss of synchronism"


def _stages(plan: PlanResult) -> Iterator[tuple[list[Cell], SnapshotResult, TransferLimit]]:
    for year in plan.years:
        for snapshot in year.snapshots:
            if snapshot.limit is not None:
                yield (
                    [year.year, snapshot.name if len(year.snapshots) > 1 else None],
                    snapshot,
                    snapshot.limit,
                )


def cuts_table(plan: PlanResult, unit: str, places: Places | None = None) -> Table:
    rows = [[*where, *row] for where, _, limit in _stages(plan) for row in _cut_rows(limit)]
    at = [places.of_cut(cut) for *_, limit in _stages(plan) for cut in limit.cuts or ()] if places else []
    return Table("Binding cuts", [YEAR, SNAPSHOT, *_cut_columns(unit)], rows, places=at)


def dearest_first(cuts: Table) -> Table:
    """Unless they are so few that all are shown."""
    if len(cuts.rows) <= MOST_SHOWN:
        return cuts
    cost = [column.key for column in cuts.columns].index("cost_per_year")
    order = sorted(range(len(cuts.rows)), key=lambda k: -float(cuts.rows[k][cost] or 0))
    rows, places = [cuts.rows[k] for k in order], [cuts.places[k] for k in order if cuts.places]
    return Table(f"{cuts.title}, the dearest first", cuts.columns, rows, places=places)


def whole_cuts_table(plan: PlanResult, unit: str, names: Sequence[str]) -> Table:
    """With a column for the weight of each of `names`: the weighted sum is at most `bound_mw`."""
    more = ["detail", "critical_machines", "bound_mw", *(f"weight {name}" for name in names)]
    rows: list[list[Cell]] = [
        [
            *where,
            *row,
            cut.detail,
            ", ".join(cut.critical_machines),
            cut.bound_mw,
            *(cut.weights.get(name, 0) for name in names),
        ]
        for where, _, limit in _stages(plan)
        for cut, row in zip(limit.cuts or (), _cut_rows(limit, whole=True), strict=True)
    ]
    columns = [YEAR, SNAPSHOT, *_cut_columns(unit), *(Column(key, key) for key in more)]
    return Table("Binding cuts", columns, rows)


def security_table(plan: PlanResult) -> Table:
    """Whether each stage has a secure dispatch, and what holds it back."""
    columns = [
        YEAR,
        SNAPSHOT,
        Column("secure", "Secure"),
        TRANSFER,
        CURTAILMENT,
        Column("limited_by", "Limited by"),
        Column("cuts", "Binding cuts", 0),
        Column("simulations", "Simulations", 0),
        Column("solver_failures", "Solver failures", 0),
    ]
    rows: list[list[Cell]] = [
        [
            *where,
            "not tested" if limit.untested else "yes" if limit.secure else "no",
            snapshot.dispatch.transfer_mw,
            snapshot.dispatch.curtailment_mw,
            what_binds(limit),
            len(cuts_of(snapshot)),
            limit.simulations,
            limit.solver_failures,
        ]
        for where, snapshot, limit in _stages(plan)
    ]
    return Table("Security of each dispatch", columns, rows)


def cut_sentences(limit: TransferLimit, unit: str, window_s: float) -> list[str]:
    if limit.untested:
        return ["Stability was not tested: no contingency disturbs this network."]
    if limit.fails:
        return [f"There is {what_binds(limit)}."]
    holds = f"holds for {window_s:g} s under every contingency"
    if not limit.cuts:
        return [f"No cut binds: the cheapest dispatch {holds}."]
    cost = sum(cut.cost_per_year or 0 for cut in limit.cuts)
    return [
        f"The cheapest secure dispatch found {holds}.",
        f"It lies on {counted(len(limit.cuts), 'cut')}, at a cost of {money(cost, unit)} a year.",
    ]


def cut_paragraphs(limit: TransferLimit, unit: str) -> Iterator[str]:
    for number, cut in enumerate(limit.cuts or (), 1):
        under = f"under {cut.contingency}" if cut.contingency else "in the steady state"
        detail = f" ({cut.detail})" if cut.detail not in cause_of(cut) else ""
        yield f"\nCut {number}: {short_inequality(cut, limit.dispatch_mw)}"
        yield f"  Beyond it, {under}: {cause_of(cut)}{detail}."
        yield (
            f"  It costs {money(cut.cost_per_year or 0, unit)} a year. "
            f"One more MW would save {cut.price_per_mwh:,.2f} an hour."
        )
        if cut.corridors:
            corridors = listed(corridor_name(*ends) for ends in cut.corridors)
            yield f"  A new circuit is likeliest to ease it on {corridors.replace(' and ', ' or ')}."


def redispatch_table(limit: TransferLimit, base_mw: Mapping[str, float], most: int = 25) -> Table:
    """The plants and links that security moves most, with their weights in the dearest cuts."""
    cuts, secure_mw = (limit.cuts or ())[:MOST_TERMS], limit.dispatch_mw
    change_mw = {name: mw - base_mw[name] for name, mw in secure_mw.items()}
    shown = sorted(change_mw, key=lambda name: (-round(abs(change_mw[name])), -abs(secure_mw[name])))[:most]
    columns = [
        Column("name", "Plant or link"),
        Column("base_mw", "Without cuts (MW)", 0),
        Column("dispatch_mw", "Dispatch (MW)", 0),
        Column("change_mw", "Change (MW)", 0, signed=True),
        *(Column(f"cut_{k}", f"Weight in cut\N{NO-BREAK SPACE}{k}", 3) for k in range(1, len(cuts) + 1)),
    ]
    rows: list[list[Cell]] = [
        [name, base_mw[name], mw, change_mw[name], *(cut.weights.get(name, 0) for cut in cuts)]
        for name, mw in secure_mw.items()
        if name in shown
    ]
    part = f": the {most} of {len(secure_mw):,} that move most (--json has all)" * (len(secure_mw) > most)
    return Table(f"The dispatch{part}", columns, rows)
