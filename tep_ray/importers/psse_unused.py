"""Name what a RAW file holds and a study does not use.

Owners, metered ends, lengths, the names of areas and zones, and solver settings are harmless, and pass
in silence.
"""

from pathlib import Path

from tep_ray.importers.draft import (
    REACTIVE_LIMITS,
    SHUNT_CONTROL,
    VOLTAGE_LIMITS,
    Draft,
    limits_reactive_output,
)
from tep_ray.importers.psse_file import RawFile
from tep_ray.importers.psse_records import Record
from tep_ray.notices import Notice

_DROPPED = {
    "multi_terminal": "multi-terminal DC lines",
    "FACTS": "FACTS devices",
    "GNE": "GNE devices",
    "induction": "induction machines",
}
_UNUSED = {
    "droop": "voltage droop controls are not used",
    "multi_section": "multi-section lines are not grouped, so each section fails by itself",
    "transfer": "scheduled transfers between areas are not used",
    "rest": "substations, load types and interfaces are not used",
}
_USUAL_VOLTAGES_PU = {"NVHI": 1.1, "NVLO": 0.9, "EVHI": 1.1, "EVLO": 0.9}


def name_unused(draft: Draft, raw: RawFile, path: Path) -> None:
    sections, unused = raw.sections, draft.unused
    for bus in sections["bus"]:
        if any(bus.number(key, usual) != usual for key, usual in _USUAL_VOLTAGES_PU.items()):
            draft.ignored.add(VOLTAGE_LIMITS, bus.bus("I"))
    for load in [load for load in sections["load"] if load.live]:
        if not load.whole("SCALE", 1):
            draft.assumptions.add(
                "Loads that are marked as fixed (SCALE = 0) do not grow: buses {}.", load.bus("I")
            )
        if load.whole("INTRPT"):
            unused("Marks of interruptible loads (INTRPT)", load.bus("I"))
    for unit in [unit for unit in sections["generator"] if unit.live]:
        if limits_reactive_output(unit.number("QB", -9999), unit.number("QT", 9999)):
            draft.ignored.add(REACTIVE_LIMITS, unit.bus("I"))
        if unit.whole("BASLOD"):
            unused("Base load flags (BASLOD)", unit.bus("I"), "set min_mw and max_mw to hold a plant")
    for branch in sections["branch"]:
        if branch.whole("BP"):
            draft.ignored.add(
                Notice.note("unused_bypass", "Bypass flags (BP) are not used: branches {}."),
                corridor_of(branch),
            )
    for shunt in sections["switched_shunt"]:
        if shunt.live and shunt.whole("MODSW", 1):
            draft.ignored.add(SHUNT_CONTROL, shunt.bus("I"))
    for area in sections["area"]:
        if area.number("PDES"):
            draft.ignored.add(
                Notice.note("unused_interchange", "Scheduled interchanges (PDES) are not held: areas {}."),
                area.text("I"),
            )
    dropped = {
        key: f"{what} are dropped. Put loads or shunts in their place" for key, what in _DROPPED.items()
    }
    for section, what in (dropped | _UNUSED).items():
        if sections[section]:
            line = sections[section][0].place.rpartition(" ")[2]
            draft.ignored.add(
                Notice.note(f"unused_{section.lower()}", f"{what}.", place=f"{path.name}, line {line}")
            )


def corridor_of(record: Record) -> str:
    return f"{record.bus('I')}-{record.bus('J')}"


def ratings_of(draft: Draft, record: Record, corridor: str) -> dict[str, float]:
    """Return RATE1 and RATE2 as a branch's columns."""
    return draft.ratings(corridor, [record.number(f"RATE{k}") for k in range(1, 13)])
