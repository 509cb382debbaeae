"""A `.sub` file: named sets of buses."""

from collections import defaultdict
from pathlib import Path

from tep_ray.errors import InputError
from tep_ray.importers.con.roster import Roster
from tep_ray.importers.con.statements import lines_of, statements_of
from tep_ray.notices import Notice
from tep_ray.scenario.messages import shown

_SINGLE = {"area": "AREA", "zone": "ZONE", "owner": "OWNER", "bus": "BUS", "kv": "KV"}
_RANGES = {"areas": "AREA", "zones": "ZONE", "owners": "OWNER", "buses": "BUS", "kvrange": "KV"}
Group = defaultdict[str, set[int]]  # by what is selected on: the buses that pass


def read_subsystems(path: Path, roster: Roster, notices: list[Notice]) -> dict[str, set[int]]:
    """Return the buses of each subsystem, by its name in upper case.

    A JOIN takes the buses that pass each of its kinds of selector. Outside one, areas, zones, owners and
    buses add up, and a voltage narrows them.
    """
    subsystems: dict[str, set[int]] = {}
    values, name, joined = _values(roster), "", set[int]()
    plain: Group | None = None
    join: Group | None = None
    for statement in statements_of(path, lines_of(path, notices), notices):
        words = statement.words[::-1]
        while words:
            word = words.pop().lower()
            if word in ("subsystem", "system") and plain is None and words:
                name, plain, joined = words.pop().upper(), defaultdict(set), set()
            elif word == "end" and join is not None:
                joined |= set.intersection(*join.values()) if join else set()
                join = None
            elif word == "end":
                if plain is not None:
                    subsystems[name], plain = joined | _united(plain), None
            elif word == "join" and plain is not None and join is None:
                join = defaultdict(set)
                if words and words[-1].lower() not in (*_SINGLE, *_RANGES, "end"):
                    words.pop()
            elif plain is not None and (key := (_SINGLE | _RANGES).get(word)):
                try:
                    chosen = _chosen(roster, key, values, [words.pop() for _ in range(1 + (word in _RANGES))])
                except IndexError:
                    raise InputError(f"{statement.place}: {word.upper()} lacks a value.") from None
                except ValueError as error:
                    raise InputError(f"{statement.place}: {word.upper()}: {error}.") from None
                (plain if join is None else join)[key] |= chosen
            else:
                raise InputError(
                    f"{statement.place}: {shown(str(statement))} is not read. A SUBSYSTEM holds AREA, ZONE, "
                    "OWNER, BUS, KV, their ranges and JOIN, and has an END."
                )
    if plain is not None:
        raise InputError(f"{path}: the subsystem {shown(name)} has no END.")
    return subsystems


def _united(group: Group) -> set[int]:
    places = [buses for key, buses in group.items() if key != "KV"]
    if "KV" not in group:
        return set().union(*places)
    return set().union(*places) & group["KV"] if places else group["KV"]


def _values(roster: Roster) -> dict[str, dict[int, float]]:
    """Return each bus's number, voltage, area, zone and owner, as far as they are known."""
    buses = roster.buses.values()
    values: dict[str, dict[int, float]] = {
        "BUS": {bus.bus: bus.bus for bus in buses},
        "KV": {bus.bus: bus.kv for bus in buses},
        "AREA": {bus.bus: int(bus.area) for bus in buses if bus.area.isdecimal()},
    }
    if roster.raw is not None:
        for key in ("AREA", "ZONE", "OWNER"):
            own = {record.bus("I"): record.number(key, 1) for record in roster.raw.sections["bus"]}
            values[key] = values.get(key, {}) | own
    return values


def _chosen(roster: Roster, key: str, values: dict[str, dict[int, float]], words: list[str]) -> set[int]:
    if key == "BUS" and len(words) == 1:
        return {roster.bus(words[0])}
    if key not in values:
        raise ValueError("only a grid from a RAW file has these")
    try:
        least, most = float(words[0]), float(words[-1])
    except ValueError:
        raise ValueError(f"{shown(' '.join(words))} should be a number") from None
    chosen = {bus for bus, value in values[key].items() if least <= value <= most}
    if not chosen and key != "KV":
        raise ValueError(f"no bus is in {' to '.join(words)}")
    return chosen
