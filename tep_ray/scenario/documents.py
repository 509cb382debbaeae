"""From a YAML file to a validated model, with every problem named by its file and line."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeVar

from pydantic import BaseModel, ValidationError

from tep_ray.errors import InputError
from tep_ray.notices import Notice
from tep_ray.scenario.limits import YAML_BYTES
from tep_ray.scenario.messages import nearest, refuse, shown
from tep_ray.scenario.places import Placed, locate, placed, plain
from tep_ray.scenario.rows import Ends, read_corridor
from tep_ray.scenario.shapes import key_of, shapes_of
from tep_ray.scenario.text import read_text
from tep_ray.scenario.yaml_reader import parse_yaml

Model = TypeVar("Model", bound=BaseModel)


def read_yaml(path: str | Path) -> Any:
    """A YAML file as ordinary dicts and lists."""
    return plain(read_placed(Path(path), None))


def read_placed(path: Path, notices: list[Notice] | None) -> Any:
    text = read_text(path, notices, YAML_BYTES)
    return placed(parse_yaml(text, lambda line: f"{path}, line {line}"), str(path))


def validate(model: type[Model], data: Any, file: str | Path) -> Model:
    """Check `data`, which was read from `file`, against a model."""
    in_file = read_placed(Path(file), []) if Path(file).is_file() else None
    document = as_mapping(in_file if in_file == data else placed(data, str(file)), file)
    problems: list[str] = []
    respell(model, document, problems)
    return build(model, document, problems)


def as_mapping(data: Any, file: str | Path) -> Placed:
    if not isinstance(data, Placed):
        found = "it is empty" if data is None else f"found {shown(data)}"
        raise InputError(f"{file}: expected lines of `key: value`, but {found}.")
    data.place = str(file)
    return data


def withdraw(data: Placed, notice: Notice) -> None:
    """Take a notice that may no longer hold out of a scenario's keys, in place."""
    for key, written in (("notices", notice.model_dump()), ("warnings", str(notice))):
        if isinstance(data.get(key), list):
            data[key] = [each for each in data[key] if each != written]


def respell(model: type[BaseModel], data: Any, problems: list[str]) -> None:
    """Give keys and choices the schema's spelling, in place. Unknown keys move to `problems`."""
    if isinstance(data, list):
        for item in data:
            respell(model, item, problems)
    if not isinstance(data, Placed):
        return
    shapes = shapes_of(model)
    for written in [key for key in data if key not in shapes]:
        key, place, value = key_of(written), data.place_of(written), data.pop(written)
        if key == "corridor" and issubclass(model, Ends):
            _split_corridor(data, value, place, problems)
        elif key not in shapes:
            problems.append(f"{place}: unknown key {shown(written)}.{_hint(written, value, model)}")
        elif key in data:
            problems.append(f"{place}: `{key}` is given twice.")
        else:
            data.put(key, value, place)
    for key, value in list(data.items()):
        shape = shapes[key]
        if shape.model and value is None and model.model_fields[key].default is not None:
            del data[key]  # a heading whose lines are all commented out
        elif shape.model:
            respell(shape.model, value, problems)
        elif shape.words and isinstance(value, str) and key_of(value) in shape.words:
            data[key] = int(value) if value.isdecimal() else key_of(value)  # `format: "1"`
        elif shape.number and isinstance(value, bool):
            data[key] = str(value).lower()  # or it would pass for 0 or 1


def _hint(written: str, value: Any, model: type[BaseModel]) -> str:
    if written.isdigit() and value is None:
        return " Is it the rest of a number? YAML takes a decimal point, not a comma."
    shapes = shapes_of(model)
    inner = [
        f"{key}.{written}"
        for key, s in shapes.items()
        if s.model and not s.depth and written in shapes_of(s.model)
    ]
    return f" Did you mean `{inner[0]}`?" if inner else nearest(written, shapes)


def _split_corridor(row: Placed, value: Any, place: str, problems: list[str]) -> None:
    if "from_bus" in row or "to_bus" in row:
        problems.append(f"{place}: give either `corridor`, or `from_bus` and `to_bus`.")
        return
    try:
        row["from_bus"], row["to_bus"] = read_corridor(value)
    except ValueError as error:
        problems.append(f"{place}: corridor: {error}.")


def build(model: type[Model], data: Placed, problems: list[str]) -> Model:
    """The model, or an InputError with the earlier `problems` and the model's own."""
    try:
        result = model.model_validate(data)
    except ValidationError as error:
        causes: dict[str, str] = {}  # a union fails once for each of its forms; the most telling is kept
        for detail in sorted(
            error.errors(), key=lambda detail: detail["type"] in ("literal_error", "tuple_type")
        ):
            if detail["type"] != "too_short" or not detail["input"]:
                causes.setdefault(locate(data, detail["loc"]), _cause(detail))
        problems = [*problems, *(f"{place}: {cause}" for place, cause in causes.items())]
    refuse(problems)
    return result


def _cause(detail: Mapping[str, Any]) -> str:
    kind, value = detail["type"], detail["input"]
    if kind == "missing":
        return "is required."
    if kind == "value_error":
        return f"{detail['ctx']['error']}."
    wanted = {
        "model_type": "should be lines of `key: value`",
        "dict_type": "should be lines of `key: value`",
        "tuple_type": "should be a list",
        "too_short": "should not be empty",
        "bool_parsing": "should be true or false",
        "int_parsing": "should be a whole number",
        "int_from_float": "should be a whole number",
        "float_parsing": "should be a number",
    }.get(kind, detail["msg"].removeprefix("Input "))
    hint = (
        " Write a decimal point, and no thousands separator."
        if kind == "float_parsing" and "," in value
        else ""
    )
    return f"{wanted}, not {'empty' if value is None else shown(value)}.{hint}"
