"""Programs are kept on disk, so that later runs need no ANDES.

So is each unit. A plant that is edited or added is then the only one to be compiled.
"""

import hashlib
import json
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from functools import lru_cache, partial
from pathlib import Path
from typing import Any, cast
from weakref import WeakValueDictionary

from filelock import FileLock

from tep_ray.dynamics.compiler.program import Kernel, Program, Unit
from tep_ray.grid.case import Case
from tep_ray.grid.digest import digest_of
from tep_ray.models.catalogue import fingerprints
from tep_ray.numerics.cache import fetch, program_folder, store

_in_use = WeakValueDictionary[Path, Program]()
_keeping = ContextVar("keeping", default=True)


@contextmanager
def not_kept() -> Iterator[None]:
    """Store no program meanwhile. A search over a plant's size would fill the disk with them."""
    token = _keeping.set(False)
    try:
        yield
    finally:
        _keeping.reset(token)


def _key_of_plants(case: Case, members: Sequence[int]) -> str:
    plants, branches = case.plants, case.branches
    own = [plants.models[k] for k in members]
    monitors_lines = any("line" in parameters for models in own for parameters in models.values())
    columns = ("from_bus", "to_bus", "r_pu", "x_pu", "g_pu", "b_pu", "tap", "shift_rad")
    return digest_of(
        case.base_mva,
        case.frequency_hz,
        hashlib.sha256(case.bus_ids.tobytes()).hexdigest(),
        [(k, plants.names[k], int(plants.bus[k]), float(plants.mva[k])) for k in members],
        own,
        tuple(getattr(branches, column) for column in columns) if monitors_lines else (),
        fingerprints(own),
    )


def _key(case: Case) -> str:
    links = case.links
    return digest_of(
        _key_of_plants(case, range(len(case.plants.names))),
        fingerprints(case.model_sets),
        (links.from_bus, links.to_bus, links.loss, links.controls) * bool(links.controls),
    )


def is_compiled(case: Case) -> bool:
    return (program_folder() / f"{_key(case.skeleton)}.program").exists()


def program_of(case: Case) -> Program:
    return _program_of(case.skeleton)


@lru_cache(maxsize=64)
def _program_of(case: Case) -> Program:
    """As a rule, a study's years have one program, and that of a large grid is worth holding only once."""
    path = program_folder() / f"{_key(case)}.program"
    if (program := _in_use.get(path)) is None:
        program = _in_use[path] = _read(case, path)
    return program


def _read(case: Case, path: Path) -> Program:
    if (stored := fetch(path)) is None:
        if not _keeping.get():
            return _compiled(case)
        with FileLock(path.with_suffix(".lock")):  # its own, so that a large grid holds up no other
            if (stored := fetch(path)) is None:
                store(path, stored := _as_json(_compiled(case)))
    return cast(Program, _from_json(stored))


def _compiled(case: Case) -> Program:
    from tep_ray.dynamics.compiler.passes import compile_plants

    return compile_plants(case, partial(_recalled, case))


def _recalled(case: Case, members: Sequence[int], compile_unit: Callable[[], Unit]) -> Unit:
    """Links, which follow the plants in their numbering, are few and always compiled."""
    if max(members) >= len(case.plants.names):
        return compile_unit()
    path = program_folder() / f"{_key_of_plants(case, members)}.unit"
    if (stored := fetch(path)) is None:
        stored = _as_json(compile_unit())
        if _keeping.get():
            store(path, stored)
    return cast(Unit, _from_json(stored))


def _as_json(compiled: Program | Unit) -> bytes:
    return json.dumps(compiled, default=vars).encode()


def _from_json(stored: bytes) -> Any:
    """Return a program or a unit, in which equal names and listings are one object."""
    known: dict[Any, Any] = {}

    def shared(value: Any) -> Any:
        if isinstance(value, list):
            value = tuple(map(shared, value))
            is_name = value and isinstance(value[0], str) and not isinstance(value[-1], float)
            return known.setdefault(value, value) if is_name else value
        return known.setdefault(value, value) if isinstance(value, str) else value

    def made(fields: dict[str, Any]) -> Any:
        kind = Kernel if "listing" in fields else Unit if "variables" in fields else Program
        return kind(**{name: shared(value) for name, value in fields.items()})

    return json.loads(stored, object_hook=made)
