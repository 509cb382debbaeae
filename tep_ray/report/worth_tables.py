"""The case for each circuit and project, and what rests on the schemes."""

from collections.abc import Sequence

from tep_ray.evidence.records import SchemeFailure, Worth
from tep_ray.planning.words import VERDICTS
from tep_ray.report.columns import CONTINGENCY, SNAPSHOT, YEAR
from tep_ray.report.table import Cell, Column, Table

NONE = "none"  # a change that is within the tolerance


def worth_table(
    worth: Sequence[Worth],
    unit: str,
    tolerance_mw: float | None = None,
    added: bool = False,
    years: Sequence[int] = (),
) -> Table:
    """Without a tolerance every figure is given as it is. With one, of the TTC only its largest change.

    `years` are the evaluated ones.
    """
    ttc_columns = [
        Column(f"ttc_change_mw_year_{y}", f"TTC in year {y} (MW)", 0, signed=True) for y in years if worth
    ]
    if tolerance_mw is not None:
        ttc_columns = [Column("ttc_change_mw", "TTC, at most (MW)", 0, signed=True)]
    columns = [
        Column("corridor", "With one more" if added else "Without"),
        Column("year", "From year" if added else "Built in year"),
        Column(
            "investment" if added else "investment_saved",
            f"Investment{' saved' * (not added)} ({unit})",
            1,
            money=True,
        ),
        Column("operation_change", f"Operation ({unit})", 1, money=True, signed=True),
        Column("consequence", "Infeasible"),
        *ttc_columns,
        Column("benefit_to_cost", "Benefit to cost", 1),
        Column("curtailment_change_mw", "Curtailed (MW)", 0, signed=True),
        Column("emissions_change_t", "CO₂ (t)", 0, signed=True),
        Column("limit_change", "What then binds"),
        Column("along_with", "Also changes"),
    ]
    rows = [_row(each, tolerance_mw) for each in worth]
    places = [() if each.project else (each.from_bus or 0, each.to_bus or 0) for each in worth]
    return Table("What was not chosen" if added else "What each is worth", columns, rows, places=places)


def _row(worth: Worth, tolerance_mw: float | None) -> list[Cell]:
    judged, change = tolerance_mw is not None, worth.operation_change
    unresolved = judged and change is not None and abs(change) <= worth.resolution

    def shown(figure: float | None) -> Cell:
        return NONE if unresolved and figure is not None else figure

    harm = f"{worth.unserved_mw:,.1f} MW unserved" if worth.unserved_mw else "no secure dispatch"
    return [
        worth.name + (f" (x{worth.circuits})" if judged and worth.circuits > 1 else ""),
        worth.year,
        worth.investment,
        shown(change),
        "" if worth.feasible_without else harm,
        *(worth.ttc_change_mw if tolerance_mw is None else [_largest(worth.ttc_change_mw, tolerance_mw)]),
        *map(shown, (worth.benefit_to_cost, worth.curtailment_change_mw, worth.emissions_change_t)),
        worth.limit_change,
        ", ".join(worth.along_with),
    ]


def _largest(changes_mw: Sequence[float | None], tolerance_mw: float) -> Cell:
    largest = max((mw for mw in changes_mw if mw is not None), key=abs, default=None)
    return NONE if largest is not None and abs(largest) <= tolerance_mw else largest


def scheme_table(failures: Sequence[SchemeFailure]) -> Table:
    columns = [
        Column("scheme", "Scheme"),
        YEAR,
        SNAPSHOT,
        CONTINGENCY,
        Column("tripped_mw", "Tripped (MW)", 0),
    ]
    several = len({each.snapshot for each in failures}) > 1
    rows: list[list[Cell]] = [
        [
            each.scheme,
            each.year,
            each.snapshot if several else None,
            each.contingency,
            each.tripped_mw,
            VERDICTS[each.verdict] + f": {each.detail}" * bool(each.detail),
        ]
        for each in failures
    ]
    return Table("If a scheme fails to act", [*columns, Column("if_it_fails", "If it fails to act")], rows)
