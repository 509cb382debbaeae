"""The tables of the evidence: verification, the comparison of section 4.3, and each circuit's worth."""

from collections.abc import Sequence

from tep_ray.evidence.records import Comparison, StageCheck, Swing, Verification
from tep_ray.planning.words import VERDICTS
from tep_ray.report.columns import CONTINGENCY, SNAPSHOT, TRANSFER, TTC, YEAR
from tep_ray.report.table import Cell, Column, Table

STAGE = (Column("plan", "Plan"), YEAR, SNAPSHOT)
SPREAD = Column("angle_spread_deg", "Widest swing (°)", 1)
DIFFERENCE = Column("engine_difference_deg", "Engines differ (°)", 2)
OUTAGE = Column("outage", "Outage")


def _stage_cells(verification: Verification) -> list[tuple[list[Cell], StageCheck]]:
    """Each stage with its plan, year and snapshot; a plan or snapshot that never varies is left blank."""
    plans, snapshots = len(verification.plans) > 1, len({s.snapshot for s in verification.stages}) > 1
    return [
        ([s.plan if plans else None, s.year, s.snapshot if snapshots else None], s)
        for s in verification.stages
    ]


def _most(values: Sequence[float | None]) -> float | None:
    return max((value for value in values if value is not None), default=None)


def verification_table(verification: Verification) -> Table:
    """A row for each stage."""
    columns = [
        *STAGE,
        TTC,
        Column("stable", "Replays that pass"),
        SPREAD,
        DIFFERENCE,
        Column("ac_solved", "AC cases solved"),
        Column("highest_loading_percent", "Highest loading (%)", 0),
        Column("lowest_voltage_pu", "Lowest voltage (pu)", 3),
        Column("highest_voltage_pu", "Highest voltage (pu)", 3),
    ]
    rows: list[list[Cell]] = []
    for where, stage in _stage_cells(verification):
        replays, ac = stage.replays, stage.ac
        stable = (
            f"{sum(r.verdict == 'stable' or r.excepted for r in replays)} of {len(replays)}"
            if replays
            else None
        )
        rows.append(
            [
                *where,
                stage.ttc_mw,
                "not tested" if stage.untested else stable,
                _most([replay.angle_spread_deg for replay in replays]),
                _most([replay.engine_difference_deg for replay in replays]),
                f"{ac.solved + ac.outages - len(ac.unsolved_outages)} of {1 + ac.outages}",
                ac.highest_loading_percent,
                ac.lowest_voltage_pu,
                ac.highest_voltage_pu,
            ]
        )
    return Table("Verification", columns, rows)


def replay_table(verification: Verification) -> Table:
    columns = [
        *STAGE,
        Column("point", "Point"),
        TRANSFER,
        CONTINGENCY,
        Column("verdict", "Stock ANDES"),
        Column("margin", "Margin", 3),
        SPREAD,
        Column("compiled_verdict", "Compiled engine"),
        DIFFERENCE,
    ]
    rows: list[list[Cell]] = [
        [
            *where,
            replay.point,
            replay.transfer_mw,
            replay.contingency,
            VERDICTS[replay.verdict] + (" (excepted)" if replay.excepted else ""),
            replay.margin,
            replay.angle_spread_deg,
            VERDICTS[replay.compiled_verdict] if replay.compiled_verdict else None,
            replay.engine_difference_deg,
        ]
        for where, stage in _stage_cells(verification)
        for replay in stage.replays
    ]
    return Table("Replays in stock ANDES", columns, rows)


def overload_table(verification: Verification, worst_first: bool = False) -> Table:
    columns = [
        *STAGE,
        Column("corridor", "Corridor"),
        OUTAGE,
        Column("loading_percent", "Loading (%)", 1),
        Column("excess_mva", "Above rating (MVA)", 1),
    ]
    found = [(where, o) for where, stage in _stage_cells(verification) for o in stage.ac.overloads]
    if worst_first:
        found.sort(key=lambda each: -each[1].loading_percent)
    rows: list[list[Cell]] = [
        [*where, o.corridor, o.outage or "none", o.loading_percent, o.excess_mva] for where, o in found
    ]
    return Table("AC overloads", columns, rows)


def voltage_table(verification: Verification, worst_first: bool = False) -> Table:
    columns = [*STAGE, Column("bus", "Bus"), OUTAGE, Column("voltage_pu", "Voltage (pu)", 3)]
    found = [(where, v) for where, stage in _stage_cells(verification) for v in stage.ac.voltages]
    if worst_first:
        found.sort(key=lambda each: -abs(each[1].voltage_pu - 1))
    rows: list[list[Cell]] = [[*where, v.bus, v.outage or "none", v.voltage_pu] for where, v in found]
    return Table("AC voltages out of limits", columns, rows)


def fate(swing: Swing) -> str:
    return VERDICTS[swing.verdict] + ("" if swing.lost_at_s is None else f" at {swing.lost_at_s:.2f} s")


def comparison_table(comparisons: Sequence[Comparison], under_cuts: bool = False) -> Table:
    if under_cuts:
        return _comparison_of_dispatches(comparisons)
    columns = [
        YEAR,
        Column("chosen", "Chosen plan"),
        Column("conventional", "Conventional plan"),
        CONTINGENCY,
        TRANSFER,
        Column("dispatch", "Dispatch"),
    ]
    rows: list[list[Cell]] = [
        [
            c.year,
            fate(c.chosen),
            fate(c.conventional) if c.conventional else None,
            c.contingency,
            c.transfer_mw,
            None if c.conventional is None else "the same" if c.same_dispatch else "each its own",
        ]
        for c in comparisons
    ]
    return Table("Simulated in stock ANDES", columns, rows)


def _comparison_of_dispatches(comparisons: Sequence[Comparison]) -> Table:
    columns = [
        YEAR,
        CONTINGENCY,
        Column("chosen", "Chosen plan, as dispatched"),
        TRANSFER,
        Column("conventional", "Conventional plan, without stability limits"),
        Column("conventional_transfer_mw", "Its transfer (MW)", 0),
    ]
    rows: list[list[Cell]] = [
        [
            c.year,
            c.contingency,
            fate(c.chosen),
            c.transfer_mw,
            fate(c.conventional) if c.conventional else None,
            c.conventional_transfer_mw,
        ]
        for c in comparisons
    ]
    return Table("Simulated in stock ANDES", columns, rows)
