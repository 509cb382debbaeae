"""Put the models that ANDES lacks, or has otherwise, into an ANDES system."""

from collections.abc import Iterable, Sequence
from functools import cache
from importlib.metadata import version
from types import ModuleType, SimpleNamespace
from typing import Any

import numpy as np

from tep_ray.errors import TepRayError
from tep_ray.models.catalogue import beyond_andes, catalogue
from tep_ray.models.registry import classes
from tep_ray.numerics.cache import cache_folder, fetch, locked, store


def install(system: Any, names: Iterable[str], with_code: bool = True) -> None:
    """Before any device is added. Without their code, the models can only be read."""
    names = beyond_andes(names)
    for name in names:
        instance = classes()[name](system=system, config=system._config_object)
        order = list(system.models)
        if name not in order:
            # ANDES initialises models in order, so a new one follows the others of its group.
            peers = [k for k, other in enumerate(order) if system.models[other].group == instance.group]
            system.models[name] = instance
            for later in order[peers[-1] + 1 :] if peers else []:
                system.models.move_to_end(later)
        system.models[name] = system.__dict__[name] = system.groups[instance.group].models[name] = instance
    if with_code:
        system.codegen._expand_pycode(SimpleNamespace(**{name: _generated_code(name) for name in names}))


@cache
def _generated_code(name: str) -> ModuleType:
    """ANDES's numerical code for one model, generated when a case first uses those equations."""
    folder = cache_folder(f"models/andes-{version('andes')}")
    path = folder / f"{name}-{catalogue()[name].fingerprint}"
    if (source := fetch(path)) is None:
        with locked(folder):
            if (source := fetch(path)) is None:
                (folder / f"{name}.py").unlink(missing_ok=True)  # ANDES would read it first
                try:
                    classes()[name](None, None).prepare(quick=True, pycode_path=str(folder))
                except Exception as error:
                    raise TepRayError(f"ANDES cannot read the equations of {name}: {error}") from None
                store(path, source := (folder / f"{name}.py").read_bytes())
    module = ModuleType(name)
    exec(compile(source, str(path), "exec"), vars(module))
    vars(module)["select"] = _select
    return module


def _select(conditions: Sequence[Any], choices: Sequence[Any], default: Any) -> Any:
    """`numpy.select`, whose checks would take nearly half of a simulation."""
    for condition, chosen in zip(conditions[::-1], choices[::-1], strict=True):
        default = np.where(condition, chosen, default)
    return default
