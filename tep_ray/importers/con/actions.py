"""What each statement within a contingency does, as events."""

import re
from typing import Any, NamedTuple

from tep_ray.importers.con.roster import Roster
from tep_ray.scenario.messages import shown

Event = dict[str, Any]

# The words of a statement are joined by tabs, which no word holds.
_PARTS = {
    "OPEN": "(?:open|trip|disconnect)",
    "REMOVE": "(?:remove|open|trip|disconnect)",
    "BUS": r"(?:bus )?([^\t]+)",
    "ID": r"([^\t]+)",
    "CKT": r"(?: (?:ckt|circuits?) ([^\t]*))?",
    "AMOUNT": r"([-+]?(?:\d{1,15}\.?\d*|\.\d+)) ?(percent|%|mw)",
}


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(re.sub("[A-Z]+", lambda part: _PARTS[part[0]], text).replace(" ", "\t"), re.IGNORECASE)


_BRANCH = _pattern("OPEN (?:line|branch|threewinding) from BUS to BUS(?: to BUS)?CKT")
_WINDING = _pattern("OPEN threewinding at BUS to BUS to (?:BUS)CKT")
_BUS = _pattern("OPEN bus ID")
_EQUIPMENT = _pattern("REMOVE (unit|machine|load|shunt|swshunt|switched shunt)(?: ID)? (?:from|at) BUS")
_CHANGE = _pattern(
    "(set|change|alter|modify|increase|raise|decrease|reduce) bus ID (load|generation) (to|by) AMOUNT"
)
_MOVE = _pattern("move AMOUNT load from BUS to BUS")
_BLOCK = _pattern("block (?:twotermdc|vscdc|dcline) ID")
_READ = (
    "OPEN BRANCH, THREEWINDING or BUS; REMOVE UNIT, LOAD, SHUNT or SWSHUNT; SET, INCREASE or DECREASE BUS "
    "LOAD or GENERATION; MOVE LOAD; and BLOCK TWOTERMDC or VSCDC"
)


class Action(NamedTuple):
    bus: int | None  # the first that it names, where a fault would be
    events: list[Event]  # none for equipment that is out of service already


def action_of(words: list[str], roster: Roster) -> Action:
    """Return what a statement does. A ValueError says why it cannot be read."""
    text = "\t".join(word.replace("\t", " ") for word in words)
    if found := _BRANCH.fullmatch(text):
        buses = [roster.bus(word) for word in found.groups()[:3] if word]
        if len(buses) == 2:
            return open_line(roster, buses[0], buses[1], found[4] or "1")
        return Action(buses[0], [{"kind": "bus_trip", "bus": roster.star_point(buses, found[4] or "1")}])
    if found := _WINDING.fullmatch(text):
        buses = [roster.bus(word) for word in found.groups()[:3]]
        star = roster.star_point(buses, found[4] or "1")
        return Action(buses[0], [{"kind": "trip", "trip": [[buses[0], star]]}])
    if found := _BUS.fullmatch(text):
        return Action(bus := roster.bus(found[1]), [{"kind": "bus_trip", "bus": bus}])
    if found := _EQUIPMENT.fullmatch(text):
        bus = roster.bus(found[3])
        return Action(bus, _removal(roster, found[1].lower(), found[2] or "", bus))
    if found := _CHANGE.fullmatch(text):
        verb, what, how, unit = (found[k].lower() for k in (1, 3, 4, 6))
        bus, amount = roster.bus(found[2]), float(found[5])
        amount = -amount if how == "by" and verb in ("decrease", "reduce") else amount
        kept = float(how == "by")
        factor, mw = (kept, amount) if unit == "mw" else (kept + amount / 100, 0.0)
        if factor < 0 or (how == "to" and mw < 0):
            raise ValueError(f"bus {bus} can lose no more than all its {what}")
        return Action(bus, (_load_change if what == "load" else _generation_change)(roster, bus, factor, mw))
    if found := _MOVE.fullmatch(text):
        bus, amount = roster.bus(found[3]), float(found[1])
        factor, mw = (1.0, -amount) if found[2].lower() == "mw" else (1 - amount / 100, 0.0)
        if amount < 0 or factor < 0:
            raise ValueError(f"bus {bus} can only give up some or all of its load")
        return Action(bus, _load_change(roster, bus, factor, mw, roster.bus(found[4])))
    if found := _BLOCK.fullmatch(text):
        name, rectifier = roster.link(found[1])
        return Action(rectifier, [{"kind": "bipole_block", "link": name}])
    if words[0].lower() in ("close", "add"):
        raise ValueError(
            f"{shown(' '.join(words))} is not read, as no contingency puts equipment into service"
        )
    raise ValueError(f"{shown(' '.join(words))} is not read. These are: {_READ}")


def open_line(roster: Roster, near: int, far: int, circuit: str) -> Action:
    sections = roster.sections(near, far, circuit)
    return Action(
        near, [{"kind": "trip", "trip": [list(each.ends)], "circuit": each.id} for each in sections]
    )


def _removal(roster: Roster, what: str, name: str, bus: int) -> list[Event]:
    if what in ("unit", "machine"):
        if not name:
            raise ValueError(f"give the id of the unit at bus {bus}")
        return [{"kind": "plant_trip", "plant": roster.plant(bus, name).name}]
    if what == "load":
        return _load_removal(roster, bus, name)
    banks = roster.shunts(bus, what != "shunt", name)
    if banks[0].alone and len(banks) == 1:
        return [{"kind": "shunt_trip", "bus": bus}]
    if what != "shunt" and any(row.bus == bus for row in roster.scenario.grid.switched_shunts):
        if len(roster.shunts(bus, True, "")) > len(banks):
            raise ValueError(f"the switched shunts at bus {bus} can only trip together. Leave out the id")
        return [{"kind": "shunt_trip", "bus": bus, "switched": True}]
    return [
        {"kind": "shunt_trip", "bus": bus, "mw": bank.mva.real, "mvar": bank.mva.imag}
        for bank in banks
        if bank.mva
    ]


def _load_removal(roster: Roster, bus: int, name: str) -> list[Event]:
    if link := roster.link_as_load(bus, name):
        return [{"kind": "bipole_block", "link": link.name}]
    others = [load for _, load in roster.loads[bus] if load.in_service]
    if not name:
        return _load_change(roster, bus, 0, 0)
    load = roster.load(bus, name)
    if not load.in_service or not (load.p_mw or load.q_mvar):
        return []
    if len(others) == 1:
        return [{"kind": "load_loss", "bus": bus}]
    total_mw = sum(each.p_mw for each in others)
    if 0 < load.p_mw <= total_mw:
        return [{"kind": "load_loss", "bus": bus, "share": load.p_mw / total_mw}]
    if load.p_mw < 0 < total_mw:  # it nets generation
        return [{"kind": "load_change", "bus": bus, "factor": 1 - load.p_mw / total_mw}]
    raise ValueError(f"load {shown(name)} is no share of the power that bus {bus} draws")


def _load_change(
    roster: Roster, bus: int, factor: float, mw: float, to_bus: int | None = None
) -> list[Event]:
    if not roster.loads[bus] and mw <= 0:
        raise ValueError(f"bus {bus} has no load")
    if (factor, mw) == (1, 0):
        return []
    if factor < 1 and not mw and to_bus is None:
        return [{"kind": "load_loss", "bus": bus, "share": 1 - factor}]
    return [{"kind": "load_change", "bus": bus, "factor": factor, "change_mw": mw, "to_bus": to_bus}]


def _generation_change(roster: Roster, bus: int, factor: float, mw: float) -> list[Event]:
    """Generation that falls to nothing trips."""
    if not (plants := roster.plants[bus]):
        raise ValueError(f"bus {bus} has no unit")
    if (factor, mw) == (0, 0):
        return [{"kind": "plant_trip", "plant": plant.name} for plant in plants]
    if (factor, mw) == (1, 0):
        return []
    capacity: dict[int, float] = {}  # units behind step-up transformers have a bus each
    for plant in [plant for plant in plants if plant.in_service] or plants:
        capacity[plant.bus] = capacity.get(plant.bus, 0) + max(plant.max_mw, 1)
    return [
        {
            "kind": "generation_change",
            "bus": at,
            "factor": factor,
            "change_mw": mw * size / sum(capacity.values()),
        }
        for at, size in capacity.items()
    ]
