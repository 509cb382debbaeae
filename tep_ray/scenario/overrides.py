"""`--set key=value`: changes to a scenario by dotted keys, such as `search.seed` or `links.HVDC19.year`."""

import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from pydantic import BaseModel

from tep_ray.errors import InputError
from tep_ray.scenario.loads import Load
from tep_ray.scenario.messages import nearest, refuse, shown
from tep_ray.scenario.overlay import give_way
from tep_ray.scenario.places import Placed, placed, plain
from tep_ray.scenario.rows import Bus, Ends, Expansion, Growth, Plant, Shunt
from tep_ray.scenario.shapes import key_of, shapes_of
from tep_ray.scenario.yaml_reader import parse_yaml

_LABELS: dict[Any, str] = {Bus: "bus", Load: "bus", Shunt: "bus", Growth: "area", Expansion: "plant"}


def parse_overrides(settings: Iterable[str] | None) -> dict[str, Any]:
    """Split each `key=value`. Values are YAML, and the last one for a key wins."""
    overrides, problems = {}, []
    for setting in settings or ():
        key, equals, value = setting.partition("=")
        if equals and key.strip():
            overrides[key.strip()] = _read_value(key, value)
        else:
            problems.append(f"--set {shown(setting)}: expected key=value, such as search.seed=2.")
    refuse(problems)
    return overrides


def _read_value(key: str, text: str) -> Any:
    return plain(parse_yaml(text, lambda _: f"--set {key}"))


def names_a_row(model: type[BaseModel], dotted: str) -> bool:
    """Whether a key leads into a table, which must then be read before it is applied."""
    first, *rest = _steps(dotted)
    shape = shapes_of(model).get(key_of(first))
    if shape is None or shape.model is None or not rest:
        return False
    return shape.depth > 0 or names_a_row(shape.model, ".".join(rest))


def apply_override(model: type[BaseModel], data: Placed, dotted: str, value: Any) -> None:
    place = f"--set {dotted}"
    value = value.model_dump() if isinstance(value, BaseModel) else value
    _assign(
        model, data, _steps(dotted), placed(str(value) if isinstance(value, Path) else value, place), place
    )


def _steps(dotted: str) -> list[str]:
    return re.sub(r"\[(\d+)\]", r".\1", dotted).split(".")


def _assign(model: type[BaseModel] | None, node: Any, steps: list[str], value: Any, place: str) -> None:
    key, *rest = steps
    if isinstance(node, list):
        for position in _rows_named(model, node, key, place):
            if rest:
                _assign(model, node[position], rest, placed(value, place), place)
            else:
                node[position] = placed(value, place)
        return
    if not isinstance(node, Placed):
        raise InputError(f"{place}: there is no `{key}` inside {shown(node)}.")
    default, inner = None, None
    if model is not None:
        shapes, key = shapes_of(model), key_of(key)
        if key not in shapes:
            raise InputError(f"{place}: unknown key {shown(steps[0])}.{nearest(key, shapes)}")
        default, inner = model.model_fields[key].default, shapes[key].model
    if not rest:
        if model is Plant:
            give_way(node, {key: value})
        if key == "rating_mw" and not node.place_of("emergency_rating_mw").startswith("--set"):
            node.pop("emergency_rating_mw", None)  # it went with the rating that is replaced
        node.put(key, value, place)
        return
    if node.get(key) is None:
        rows = [row.model_dump() for row in default] if inner and isinstance(default, tuple) else None
        node.put(key, Placed(place) if rows is None else placed(rows, place), place)
    _assign(inner, node[key], rest, value, place)


def _rows_named(model: type[BaseModel] | None, rows: list[Any], wanted: str, place: str) -> list[int]:
    """Rows by their label or, where that cannot be taken for a bus number, by position from 0."""
    labels = [_labels(model, row) for row in rows]
    if found := [position for position, names in enumerate(labels) if wanted in names]:
        return found
    if re.fullmatch(r"[0-9]{1,9}", wanted) and int(wanted) < len(rows) and _LABELS.get(model) != "bus":
        return [int(wanted)]
    known = [names[0] if names else str(position) for position, names in enumerate(labels)]
    raise InputError(
        f"{place}: no row is called {shown(wanted)}.{nearest(wanted, known) or ' There are none.'}"
    )


def _labels(model: type[BaseModel] | None, row: Any) -> list[str]:
    if model is None or not isinstance(row, dict):
        return []
    if row.get("project") is not None:
        return [str(row["project"])]
    if issubclass(model, Ends):
        ends = [str(row.get("from_bus")), str(row.get("to_bus"))]
        return ["-".join(ends), "-".join(reversed(ends))]
    label = row.get(_LABELS.get(model, "name"))
    return [] if label is None else [str(label)]
