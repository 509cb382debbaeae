"""All that a program can depend on: functions, records and commands, each with its parts.

`python tests/study/surface.py > tests/study/released_surface.json`, at a release, records that release's.
"""

import dataclasses
import inspect
import json
import typing

from pydantic import BaseModel
from typer.main import get_command

import tep_ray
from tep_ray.cli.main import build_app


def parameters(function):
    """Each with its place if it has one, and its default."""
    return [
        f"{'*' if each.kind == each.KEYWORD_ONLY else place} {each.name}"
        + ("" if each.default is each.empty else f"={each.default!r}")
        for place, each in enumerate(inspect.signature(function).parameters.values())
    ]


def records_in(annotation):
    if inspect.isclass(annotation) and not typing.get_args(annotation) and issubclass(annotation, BaseModel):
        yield annotation
    for inner in typing.get_args(annotation):
        yield from records_in(inner)


def members(kind, path):
    """Of a class, and of the records within it, by their path of fields: their classes' names are private."""
    fields = getattr(kind, "model_fields", {})
    names = [each.name for each in dataclasses.fields(kind)] if dataclasses.is_dataclass(kind) else fields
    own = {name for name in dir(kind) if name[0] != "_"} - {*dir(BaseModel), *dir(Exception)}
    yield path, sorted({*names, *getattr(kind, "model_computed_fields", ()), *own})
    for name, field in fields.items():
        for inner in records_in(field.annotation):
            if inner is not kind and inner.__name__ not in tep_ray.__all__:
                yield from members(inner, f"{path}.{name}")


def surface():
    found = {}
    for name in tep_ray.__all__:
        if inspect.isclass(item := getattr(tep_ray, name)):
            for path, parts in members(item, name):
                found[path] = sorted({*found.get(path, ()), *parts})
        elif callable(item):
            found[f"{name}()"] = parameters(item)
    for name, command in get_command(build_app()).commands.items():
        found[f"tep-ray {name}"] = [flag for each in command.params for flag in each.opts]
    return found


if __name__ == "__main__":
    print("{", ",\n".join(f" {json.dumps(k)}: {json.dumps(v)}" for k, v in surface().items()), "}", sep="\n")
