"""The verdict in words, and its violations as tables."""

from collections import defaultdict
from collections.abc import Sequence

from tep_ray.evidence.records import Cure, StageViolation, UnderP1
from tep_ray.evidence.verdict import TRAPPED_OUTPUT, UNSERVED_LOAD, Security
from tep_ray.planning.words import counted, listed
from tep_ray.report.columns import CONTINGENCY, SNAPSHOT, YEAR
from tep_ray.report.network import Places
from tep_ray.report.table import Cell, Column, Table
from tep_ray.scenario.exceptions import KINDS

UNJUDGED = "No verdict: this plan was not judged under every contingency."
FINDERS = {"pandapower": "pandapower", "andes": "stock ANDES", "half_step": "half the step"}
UNITS = {name: kind.unit for name, kind in KINDS.items()} | dict.fromkeys(
    (UNSERVED_LOAD, TRAPPED_OUTPUT), "MW"
)
SHORT_UNITS = UNITS | {"overload": "%", "plant_limit": "", "damping": "", "short_circuit_ratio": ""}
MOST_NAMED = 3


def sentences(security: Security | None) -> list[str]:
    """Return the verdict with its scope, and then what fails outside that."""
    if security is None:
        return [UNJUDGED]
    alike = _alike(security)
    failing, excepted = (sum(key[0] == flag for key in alike) for flag in (False, True))
    return [verdict_sentence(security.scope, failing, excepted), *p1_sentence(security.p1)]


def verdict_sentence(scope: str, failing: int, excepted: int) -> str:
    """Give the verdict on so many violations that are not excepted, and so many that are."""
    if failing:
        return f"Insecure, with {counted(failing, 'violation')}, {scope}."
    return f"Secure with {counted(excepted, 'exception')}, {scope}." if excepted else f"Secure {scope}."


def p1_sentence(p1: UnderP1 | None) -> list[str]:
    if p1 is None or not p1.contingencies:
        return []
    every = counted(p1.contingencies, "contingency", "contingencies")
    fail = f"{p1.failing:,} {'fails' if p1.failing == 1 else 'fail'}" if p1.failing else "none fails"
    names = f": {listed(p1.failed, MOST_NAMED)}" if p1.failing else ""
    where = "" if p1.simulated else " in the steady state"
    return [f"Outside that scope, of the {every} of P1 {fail}{where}{names}."]


def tone(security: Security | None) -> str:
    """Return the class of the verdict's box in the page."""
    if security is None:
        return "none"
    if security.verdict == "insecure":
        return "failed"
    return "warned" if security.violations or (security.p1 and security.p1.failing) else "passed"


def violations_table(security: Security | None, places: Places | None = None) -> Table:
    """Return a row for each violation, at its worst over the years. The excepted ones come last."""
    columns = [
        Column("status", "Status"),
        Column("years", "Years"),
        CONTINGENCY,
        Column("kind", "Kind"),
        Column("element", "Element"),
        Column("value", "Worst value"),
        Column("limit", "Limit"),
        Column("found_by", "Found by"),
        Column("detail", "Detail"),
    ]
    worst = [(min(some, key=rank), some) for some in _alike(security).values()] if security else []
    worst.sort(key=lambda pair: rank(pair[0]))
    rows: list[list[Cell]] = [
        [
            "excepted" if each.excepted else "fails",
            ", ".join(map(str, sorted({one.year for one in some}))),
            each.contingency,
            each.kind.replace("_", " "),
            each.element or None,
            sized(each.value, each.kind),
            sized(each.limit, each.kind),
            FINDERS.get(each.found_by),
            None if each.kind in UNITS else each.detail,
        ]
        for each, some in worst
    ]
    at = [places.of_violation(each) for each, _ in worst] if places else []
    return Table("Violations and exceptions", columns, rows, places=at)


def cures_table(cures: Sequence[Cure], unit: str) -> Table:
    """Return a row for each exception: what would cure it, the cheapest first, or why nothing is named."""
    columns = [
        CONTINGENCY,
        Column("kind", "Kind"),
        Column("element", "Element"),
        Column("year", "Worst in year", 0),
        Column("value", "Worst value"),
        Column("cure", "Cure"),
        Column("cost", f"Cost ({unit})", 0, money=True),
        Column("reason", "Reason"),
    ]
    rows: list[list[Cell]] = [
        [
            each.contingency,
            each.kind.replace("_", " "),
            each.element or None,
            each.year,
            sized(each.value, each.kind),
            "; ".join(each.builds) or None,
            each.cost,
            each.reason or None,
        ]
        for each in sorted(cures, key=lambda each: (each.year is None, each.cost is None, each.cost or 0))
    ]
    return Table("What would cure each exception", columns, rows)


def whole_table(security: Security | None) -> Table:
    """Return a row for each violation in each stage, for CSV."""
    keys = "contingency", "category", "kind", "element", "value", "limit", "excepted", "found_by", "detail"
    columns = [YEAR, SNAPSHOT, *(Column(key, key) for key in keys)]
    violations = security.violations if security else ()
    return Table("Violations", columns, [[getattr(each, c.key) for c in columns] for each in violations])


def _alike(security: Security) -> dict[tuple[bool, str, str, str, str], list[StageViolation]]:
    groups = defaultdict[tuple[bool, str, str, str, str], list[StageViolation]](list)
    for each in security.violations:
        what = each.element if each.kind in UNITS else each.detail
        groups[each.excepted, each.contingency, each.kind, what, each.found_by].append(each)
    return groups


def rank(violation: StageViolation) -> tuple[bool, bool, float]:
    """Those with no size, such as lost synchronism, come before the rest, and those by their share."""
    sized = violation.value is not None and violation.margin is not None
    share = (violation.margin or 0) / (abs(violation.limit or 0) or 1) if sized else 0
    return violation.excepted, sized, share


def sized(value: float | None, kind: str) -> str | None:
    if value is None:
        return None
    figure = f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"
    return f"{figure} {SHORT_UNITS.get(kind, '')}".rstrip()
