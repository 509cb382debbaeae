"""What `capacity` found, in sentences and as a table."""

from collections import Counter

from tep_ray.planning.money import money
from tep_ray.planning.words import counted, listed
from tep_ray.report.capacity import BusCapacity, Capacity
from tep_ray.report.table import Cell, Column, Table

NOUNS = {
    "load": "load",
    "data_centre": "data centre",
    "wind": "wind",
    "solar": "solar",
    "storage": "storage",
}
MOST_SPELT_OUT = 3  # buses


def sentences(result: Capacity) -> list[str]:
    """Return the answer, with its headline first."""
    noun, first = NOUNS[result.kind], result.buses[0]
    if result.verdict == "insecure":
        assert first.violation is not None
        return [
            f"No {noun} can be added, as year {result.year} is insecure without it.",
            f"{_capitalised(first.violation.detail)}.",
            "`tep-ray assess` lists every violation. Mend those with a plan, or allow them as exceptions.",
        ]
    excepted = ", with the study's exceptions" if result.verdict == "secure_with_exceptions" else ""
    scope = f"Security is judged {result.scope}{excepted}."
    if len(result.buses) == 1:
        headline = f"{_capitalised(_place(first))} can take {_amount(first)} of {noun} in year {result.year}."
        return [headline, *explanation(result, first), scope]
    ranked = sorted(result.buses, key=lambda each: -each.capacity_mw)
    least, most = ranked[-1], ranked[0]
    span = (
        _amount(most)
        if least.capacity_mw == most.capacity_mw
        else f"{_mw(least.capacity_mw)} to {_amount(most)}"
    )
    kinds = Counter(each.violation.kind.replace("_", " ") for each in ranked if each.violation)
    limits = listed(f"{kind} at {counted(count, 'bus', 'buses')}" for kind, count in kinds.most_common())
    best = [each for each in ranked if each.capacity_mw == most.capacity_mw]
    return [
        f"Each of {len(ranked):,} buses can take {span} of {noun} in year {result.year}.",
        *(
            [f"The most is at {listed(map(_place, best), MOST_SPELT_OUT)}."]
            if len(best) < len(ranked)
            else []
        ),
        *([f"What limits them: {limits}."] if kinds else []),
        f"{scope} Each figure holds for its bus alone, so they do not add up.",
    ]


def explanation(result: Capacity, bus: BusCapacity) -> list[str]:
    """Return what limits a bus, and what would let it take more."""
    if bus.violation is None or bus.insecure_mw is None:
        return []
    lines = [f"At {_mw(bus.insecure_mw)} MW, {_limit(result, bus)}."]
    if upgrade := bus.upgrade:
        cost = money(upgrade.cost, result.unit)
        lines.append(
            f"The cheapest upgrade found for {_mw(upgrade.capacity_mw)} MW costs {cost}: {upgrade.words}."
        )
    elif result.step_mw:
        lines.append(f"No candidates were found that let it take {_mw(result.step_mw)} MW more.")
    return lines


def capacity_table(result: Capacity) -> Table:
    """Return the buses for reading, the one that takes most first."""
    digits = 0 if all(float(each.capacity_mw).is_integer() for each in result.buses) else 2
    columns = [
        Column("bus", "Bus"),
        Column("name", "Name"),
        Column("kv", "kV", 0),
        Column("capacity_mw", "Capacity (MW)", digits),
        Column("limit", "Just beyond it"),
        Column("upgrade_cost", f"+{_mw(result.step_mw)} MW ({result.unit})", 1, money=True),
        Column("upgrade", "Cheapest upgrade"),
    ]
    ranked = sorted(result.buses, key=lambda each: -each.capacity_mw)
    rows: list[list[Cell]] = [
        [
            each.bus,
            each.name if each.name != str(each.bus) else "",
            each.kv,
            each.capacity_mw,
            _limit(result, each),
            each.upgrade.cost if each.upgrade else None,
            each.upgrade.words
            if each.upgrade
            else "none found"
            if result.step_mw and each.violation
            else None,
        ]
        for each in ranked
    ]
    title = f"Capacity for {NOUNS[result.kind]}"
    return Table(title, columns, rows, places=[(each.bus,) for each in ranked])


def exact_table(result: Capacity) -> Table:
    """Return them for CSV, with each part of the violation in a column of its own."""
    own = ("bus", "name", "kv", "capacity_mw", "insecure_mw")
    of_violation = ("snapshot", "contingency", "kind", "element", "value", "limit", "detail")
    of_upgrade = {"upgrade_mw": "capacity_mw", "upgrade_cost": "cost", "upgrade": "words"}
    rows = [
        [
            *(getattr(each, key) for key in own),
            *(getattr(each.violation, key, None) for key in of_violation),
            *(getattr(each.upgrade, key, None) for key in of_upgrade.values()),
        ]
        for each in result.buses
    ]
    return Table("Capacity", [Column(key, key) for key in (*own, *of_violation, *of_upgrade)], rows)


def _limit(result: Capacity, bus: BusCapacity) -> str | None:
    if (violation := bus.violation) is None:
        return None
    return violation.detail + (
        "" if (violation.snapshot,) == result.snapshots else f" ({violation.snapshot})"
    )


def _place(bus: BusCapacity) -> str:
    return f"bus {bus.bus}" + (f" ({bus.name})" if bus.name not in ("", str(bus.bus)) else "")


def _amount(bus: BusCapacity) -> str:
    return f"{'' if bus.violation else 'at least '}{_mw(bus.capacity_mw)} MW"


def _mw(mw: float) -> str:
    return f"{mw:,.8g}"


def _capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]
