"""The reference part of docs/scenario.md. `python -m tep_ray.scenario.reference` prints it."""

import json
from collections.abc import Iterator

from pydantic import BaseModel
from pydantic.fields import FieldInfo

from tep_ray.scenario.file_format import ScenarioFile
from tep_ray.scenario.shapes import Shape, shapes_of

Paths = dict[type[BaseModel], str]  # each model's section is named by the first key that holds it


def reference() -> str:
    """Return a section for each model. Keys that one shares with an earlier section refer to that."""
    paths = dict(_walk(ScenarioFile, "", set()))
    earlier: dict[str, dict[str, str]] = {}
    lines = []
    for model, path in paths.items():
        shapes, fields = shapes_of(model), model.model_fields
        entries = {key: _entry(key, field, shapes[key], paths) for key, field in fields.items()}
        optional = {key: entry for key, entry in entries.items() if not fields[key].is_required()}
        like, shared = _most_alike(optional, earlier)
        lines += [f"### `{path}`" if path else "### Top level", "", (model.__doc__ or "").split("\n")[0], ""]
        lines += [entry for key, entry in entries.items() if key not in shared]
        if shared:
            lines.append(f"- {_listed(shared)}: as in {_link(like, like)}.")
        lines.append("")
        earlier[path] = entries
    return "\n".join(lines)


def _walk(
    model: type[BaseModel], path: str, seen: set[type[BaseModel]]
) -> Iterator[tuple[type[BaseModel], str]]:
    seen.add(model)
    yield model, path
    for key, shape in shapes_of(model).items():
        if shape.model and shape.model not in seen:
            yield from _walk(shape.model, f"{path}.{key}".lstrip("."), seen)


def _most_alike(entries: dict[str, str], earlier: dict[str, dict[str, str]]) -> tuple[str, list[str]]:
    """Return the earlier section with the most of these entries, and their keys if there are several."""
    shared = {
        path: [key for key in entries if each.get(key) == entries[key]] for path, each in earlier.items()
    }
    like, keys = max(shared.items(), key=lambda item: len(item[1]), default=("", []))
    return like, keys if len(keys) > 1 else []


def _entry(key: str, field: FieldInfo, shape: Shape, paths: Paths) -> str:
    entry = f"- {_link(key, paths[shape.model])}" if shape.model else f"- `{key}`"
    if marks := ", ".join(filter(None, (("", "table", "tables")[shape.depth], _default(field, shape)))):
        entry += f" ({marks})"
    choices = f"One of {_listed(list(shape.words))}." if len(shape.words) > 1 else ""
    if meaning := " ".join(filter(None, (field.description, choices))):
        entry += f": {meaning}"
    return entry


def _default(field: FieldInfo, shape: Shape) -> str:
    value = field.default
    if field.is_required():
        return "required"
    if shape.model or value in (None, "", (), {}):
        return ""
    return f"`{value:.4g}`" if isinstance(value, float) else f"`{json.dumps(value).replace(chr(34), '')}`"


def _link(text: str, path: str) -> str:
    return f"[`{text}`](#{path.replace('.', '')})"


def _listed(words: list[str]) -> str:
    return ", ".join(f"`{word}`" for word in words)


if __name__ == "__main__":
    print(reference(), end="")
