"""A scenario's own keys and tables, laid over an imported grid."""

from collections.abc import Hashable, Mapping
from typing import Any

from tep_ray.scenario.messages import some
from tep_ray.scenario.places import Placed

# The columns by which an own row is recognised as a change to an imported one.
_KEYS = {
    "buses": ("bus",),
    "shunts": ("bus",),
    "switched_shunts": ("bus",),
    "loads": ("bus",),
    "plants": ("name",),
    "storage": ("name",),
    "links": ("name",),
    "branches": ("from_bus", "to_bus"),
    "candidates": ("from_bus", "to_bus"),
}
# Several of these can share a key. A row with this column could be a new one, so it must give a name.
_COMPLETE_WITH = {"branches": "x_pu", "loads": "p_mw"}


def overlay(own: Placed, imported: Placed, problems: list[str]) -> None:
    """Fill `own` from `imported`, in place."""
    for key, theirs in imported.items():
        if key not in own:
            own.put(key, theirs, imported.place)
        elif isinstance(own[key], Placed) and isinstance(theirs, Placed):
            overlay(own[key], theirs, problems)
        elif isinstance(own[key], list) and isinstance(theirs, list):
            own[key] = _merge_rows(key, own[key], theirs, problems) if key in _KEYS else own[key] + theirs


def _merge_rows(table: str, own: list[Any], rows: list[Placed], problems: list[str]) -> list[Any]:
    by_key: dict[Hashable, list[Placed]] = {}
    for row in rows:
        by_key.setdefault(_key(table, row), []).append(row)
    added = []
    for row in own:
        alike = by_key.get(_key(table, row), []) if isinstance(row, Placed) else []
        if alike and table in _COMPLETE_WITH and "name" in row:
            alike = [other for other in alike if str(row["name"]) in _names_of(other)]
        elif alike and _COMPLETE_WITH.get(table) in row:
            problems.append(
                f"{row.place}: {table}: the imported grid has one here already. Give `name`: "
                f"{some(repr(other.get('name', '')) for other in alike)} to change it, "
                "or a new one to add another."
            )
            continue
        for other in alike:
            _change(other, row, table, problems)
        added += [] if alike else [row]
    return rows + added


def _names_of(row: Placed) -> set[str]:
    """An imported switch is named `coupler`, and also answers to its file's id."""
    return {str(row[column]) for column in ("name", "id") if column in row}


def _key(table: str, row: Placed) -> Hashable:
    return frozenset(str(row.get(column)) for column in _KEYS[table])


def give_way(plant: Placed, change: Mapping[str, Any]) -> None:
    """A new price takes the place of a cost curve, and a fixed output falls with a new capacity."""
    if "price" in change:
        plant.pop("cost_curve", None)
    fixed, capacity = plant.get("min_mw"), change.get("max_mw")
    if isinstance(fixed, int | float) and isinstance(capacity, int | float) and fixed == plant.get("max_mw"):
        plant["min_mw"] = min(fixed, capacity)


def _change(row: Placed, change: Placed, table: str, problems: list[str]) -> None:
    turned = len(_KEYS[table]) == 2 and str(row["from_bus"]) != str(change.get("from_bus"))
    if turned and change.keys() & {"tap", "shift_deg", "min_angle_deg", "max_angle_deg"}:
        problems.append(
            f"{change.place}: {table}: the imported one runs from {row['from_bus']} to {row['to_bus']}. "
            "Write it that way round to change its tap, shift or angle limits."
        )
    if table == "plants":
        give_way(row, change)
    if "rating_mw" in change:
        row.pop("emergency_rating_mw", None)
    for column, value in change.items():
        if column not in (*_KEYS[table], "name"):
            row.put(column, value, change.place_of(column))
