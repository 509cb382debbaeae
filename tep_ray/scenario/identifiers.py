"""The ids by which PSS/E's files tell equipment at one place apart. They depend on no year and no plan."""

import re
from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from itertools import count, product
from string import ascii_uppercase, digits
from typing import NamedTuple

from tep_ray.scenario.schema import Scenario

_ID = re.compile(r"[^\s'\",/]{1,2}")


class CircuitIds(NamedTuple):
    existing: list[tuple[str, ...]]  # by row of `grid.branches`: one for each of its circuits
    planned: list[tuple[str, ...]]  # by candidate, in the order in which they are built


def is_id(text: str) -> bool:
    """Return whether a RAW file can hold this as an id: one or two plain characters."""
    return bool(_ID.fullmatch(text)) and text.isascii()


def free_ids(taken: Iterable[str]) -> Iterator[str]:
    """Yield the ids that are not taken: 1 to 99, and then A0 to ZZ."""
    used = {each.upper() for each in taken}
    lettered = map("".join, product(ascii_uppercase, digits + ascii_uppercase))
    for ids in (map(str, range(1, 100)), lettered, map(str, count(100))):
        yield from (each for each in ids if each not in used)


def assigned(wishes: Sequence[tuple[Hashable, str]]) -> list[str]:
    """Return an id for each place and wish: the wish, if it is a valid id and new, else a free one."""
    taken: defaultdict[Hashable, set[str]] = defaultdict(set)
    granted = []
    for place, wish in wishes:
        granted.append(wish if is_id(wish) and wish.upper() not in taken[place] else "")
        taken[place].add(wish.upper())
    free = {place: free_ids(ids) for place, ids in taken.items()}
    return [own or next(free[place]) for own, (place, _) in zip(granted, wishes, strict=True)]


def circuit_ids(scenario: Scenario) -> CircuitIds:
    """Return every circuit's id. A planned one has that of its candidate's `ids`, or the next free number."""
    groups: list[tuple[Hashable, tuple[str, ...], int]]
    groups = [(row.corridor, (row.id or row.name,), row.circuits) for row in scenario.grid.branches]
    groups += [(row.corridor, row.ids, row.max_new) for row in scenario.candidates]
    ids = iter(assigned([(at, own[k] if k < len(own) else "") for at, own, n in groups for k in range(n)]))
    by_row = [tuple(next(ids) for _ in range(circuits)) for _, _, circuits in groups]
    return CircuitIds(by_row[: len(scenario.grid.branches)], by_row[len(scenario.grid.branches) :])


def unit_ids(scenario: Scenario) -> dict[str, str]:
    """Return each plant's id at its bus: its `id`, the end of a name such as `G39-2`, or a free number."""
    wishes = []
    for plant in scenario.plants:
        imported = re.fullmatch(r"G\d+-(.+)", plant.name)
        wishes.append((plant.bus, plant.id or (imported[1] if imported else "")))
    return dict(zip((plant.name for plant in scenario.plants), assigned(wishes), strict=True))


def load_ids(scenario: Scenario) -> list[str]:
    """Return the id of each row of `loads`."""
    return assigned([(load.bus, load.name) for load in scenario.loads])
