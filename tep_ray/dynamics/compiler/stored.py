"""Programs are kept on disk, so that later runs need no ANDES."""

import json
from dataclasses import asdict
from functools import lru_cache
from typing import Any

from tep_ray.dynamics.compiler.program import Kernel, Program, Unit
from tep_ray.grid.case import Case
from tep_ray.grid.digest import digest_of
from tep_ray.models.catalogue import fingerprints
from tep_ray.numerics.cache import fetch, locked, program_folder, store


def _key(case: Case) -> str:
    plants, branches, links = case.plants, case.branches, case.links
    monitors_lines = any("line" in parameters for models in plants.models for parameters in models.values())
    columns = ("from_bus", "to_bus", "r_pu", "x_pu", "g_pu", "b_pu", "tap", "shift_rad")
    lines = tuple(getattr(branches, column) for column in columns) if monitors_lines else ()
    return digest_of(
        case.base_mva,
        case.frequency_hz,
        case.bus_ids,
        plants.names,
        plants.bus,
        plants.mva,
        plants.models,
        lines,
        fingerprints(case.model_sets),
        (links.from_bus, links.to_bus, links.loss, links.controls) * bool(links.controls),
    )


def is_compiled(case: Case) -> bool:
    return (program_folder() / f"{_key(case.skeleton)}.program").exists()


def program_of(case: Case) -> Program:
    return _program_of(case.skeleton)


@lru_cache(maxsize=64)
def _program_of(case: Case) -> Program:
    path = program_folder() / f"{_key(case)}.program"
    if (stored := fetch(path)) is None:
        with locked(path.parent):
            if (stored := fetch(path)) is None:
                from tep_ray.dynamics.compiler.passes import compile_plants

                stored = json.dumps(asdict(compile_plants(case))).encode()
                store(path, stored)
    data = _frozen(json.loads(stored))
    kernels = ("start", "residual", "jacobian", "memory")
    units = tuple(Unit(**unit | {name: Kernel(**unit[name]) for name in kernels}) for unit in data["units"])
    return Program(**data | {"units": units})


def _frozen(data: Any) -> Any:
    if isinstance(data, dict):
        return {key: _frozen(value) for key, value in data.items()}
    return tuple(map(_frozen, data)) if isinstance(data, list) else data
