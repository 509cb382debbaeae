"""Data that remember where they were written, so that an error can point there."""

from collections.abc import Sequence
from typing import Any

Location = Sequence[str | int]


class Placed(dict[str, Any]):
    """A mapping or a table's row. `place` is its file and line, and `places` those of single keys."""

    def __init__(self, place: str, items: Any = ()) -> None:
        super().__init__(items)
        self.place = place
        self.places: dict[str, str] = {}

    def place_of(self, key: str) -> str:
        return self.places.get(key, self.place)

    def put(self, key: str, value: Any, place: str) -> None:
        self[key], self.places[key] = value, place


def placed(value: Any, place: str) -> Any:
    """A deep copy in which every mapping has a place: its own, or else the given one."""
    if isinstance(value, dict):
        copy = Placed(getattr(value, "place", place), ((str(k), placed(v, place)) for k, v in value.items()))
        copy.places = dict(getattr(value, "places", {}))
        return copy
    return [placed(item, place) for item in value] if isinstance(value, list | tuple) else value


def plain(value: Any) -> Any:
    """A deep copy made of ordinary dicts and lists."""
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, list) else value


def places_in(value: Any) -> set[str]:
    if isinstance(value, Placed):
        return {value.place, *value.places.values()}.union(*map(places_in, value.values()))
    return set().union(*map(places_in, value)) if isinstance(value, list) else set()


def locate(data: Placed, location: Location) -> str:
    """The start of a message about a value: `file, line: section.key`. A row is known by its line."""
    place, names = whereabouts(data, location)
    return f"{place}: {'.'.join(names)}" if names else place


def whereabouts(data: Placed, location: Location) -> tuple[str, list[str]]:
    """Where a value was written, and the keys that lead to it."""
    place, names = data.place, []
    node: Any = data
    for step in location:
        if isinstance(node, list) and isinstance(step, int) and step < len(node):
            node = node[step]
            place = getattr(node, "place", place)
        elif isinstance(node, Placed):
            names.append(str(step))
            place = node.places.get(str(step), place)
            node = node.get(str(step))
    return place, names


def is_written(data: Any, location: Location) -> bool:
    for step in location:
        if step not in (
            range(len(data)) if isinstance(data, list) else data if isinstance(data, dict) else ()
        ):
            return not isinstance(data, list | dict)  # a short form, such as a corridor, stands for its parts
        data = data[step]
    return True
