"""Run the compiler's passes on a case's plants. The result is kept on disk, so later runs need no ANDES."""

import json
from dataclasses import asdict, dataclass
from functools import lru_cache
from typing import Any

from tep_ray.grid.case import Case, digest_of
from tep_ray.numerics.cache import fetch, kernel_folder, locked, store

Name = tuple[Any, ...]


@dataclass(frozen=True)
class Kernel:
    listing: str
    places: tuple[Name, ...]
    constants: tuple[float, ...]


@dataclass(frozen=True)
class Unit:
    """Devices that are coupled other than through the network: as a rule, one plant's."""

    start: Kernel
    residual: Kernel
    jacobian: Kernel
    memory: Kernel
    states: tuple[Name, ...]
    algebraics: tuple[Name, ...]


@dataclass(frozen=True)
class Program:
    """The plants of a case, compiled; or, in `unsupported`, why they cannot be."""

    units: tuple[Unit, ...] = ()
    plant_of: tuple[tuple[str, int], ...] = ()  # each device and static generator, with its plant
    machines: tuple[tuple[str, float], ...] = ()  # each synchronous machine, with its inertia in MW s
    unsupported: tuple[str, ...] = ()


def _key(case: Case) -> str:
    plants, branches = case.plants, case.branches
    monitors_lines = any("line" in parameters for models in plants.models for parameters in models.values())
    lines = (branches.from_bus, branches.to_bus, branches.r_pu, branches.x_pu) if monitors_lines else ()
    return digest_of(
        case.base_mva,
        case.frequency_hz,
        case.bus_ids,
        plants.names,
        plants.bus,
        plants.mva,
        plants.models,
        lines,
    )


def is_compiled(case: Case) -> bool:
    return (kernel_folder() / f"{_key(case)}.program").exists()


@lru_cache(maxsize=64)
def program_of(case: Case) -> Program:
    path = kernel_folder() / f"{_key(case)}.program"
    if (stored := fetch(path)) is None:
        with locked(path.parent):
            if (stored := fetch(path)) is None:
                from tep_ray.dynamics.compiled.compiler import compile_plants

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
