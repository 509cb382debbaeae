"""What is known of each model, kept in the cache so that loading a scenario need not import ANDES."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass
from functools import cache
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from tep_ray.models.fingerprint import fingerprint
from tep_ray.models.registry import Layout, broken, classes, layout_of, package_of, plugins
from tep_ray.numerics.cache import cache_folder, fetch, store


@dataclass(frozen=True)
class Entry:
    group: str  # ANDES's: SynGen, Exciter, TurbineGov, PSS...
    package: str  # andes, tep_ray, or the user's
    parameters: dict[str, bool]  # and whether each is the model's own: ANDES copies the others from elsewhere
    mandatory: list[str]
    signs: dict[str, list[str]]  # the parameters that are `non_zero`, `non_negative` and `non_positive`
    fingerprint: str  # empty for ANDES's models, which its version stands for
    layout: Layout | None


@cache
def catalogue() -> dict[str, Entry]:
    path = cache_folder("models") / f"catalogue-{_source_version()}"
    if (stored := fetch(path)) is None:
        stored = json.dumps({name: asdict(_entry(cls)) for name, cls in classes().items()}).encode()
        store(path, stored)
    return {
        name: Entry(**entry | {"layout": entry["layout"] and Layout(**entry["layout"])})
        for name, entry in json.loads(stored).items()
    }


def layouts() -> dict[str, Layout]:
    """The models that a DYR file can name."""
    return {name: entry.layout for name, entry in catalogue().items() if entry.layout}


def beyond_andes(names: Iterable[str]) -> list[str]:
    """Those of the models that ANDES lacks, or has with other equations."""
    return sorted({name for name in names if name in catalogue() and catalogue()[name].package != "andes"})


def fingerprints(model_sets: Iterable[Mapping[str, Any]]) -> str:
    """Text that changes with the equations of any of these plants' models, but for ANDES's own."""
    used = beyond_andes({name for models in model_sets for name in models})
    return "".join(f" {name}={catalogue()[name].fingerprint}" for name in used)


def _entry(cls: Any) -> Entry:
    model = cls(None, None)
    return Entry(
        group=model.group,
        package=package_of(cls),
        parameters={key: key not in model.params_ext for key in model.params},
        mandatory=[key for key, parameter in model.params.items() if parameter.get_property("mandatory")],
        signs={
            sign: [key for key, parameter in model.num_params.items() if parameter.get_property(sign)]
            for sign in ("non_zero", "non_negative", "non_positive")
        },
        fingerprint="" if package_of(cls) == "andes" else fingerprint(model),
        layout=layout_of(cls),
    )


def _source_version() -> str:
    """A hash of every file that a model may come from, found without importing any."""
    digest = hashlib.sha256(version("andes").encode())
    files = sorted(Path(__file__).parent.rglob("*.py"))
    for entry in plugins():
        digest.update(entry.value.encode())
        if (spec := find_spec(entry.module.partition(".")[0])) is None:
            raise broken(entry, "its module is missing")
        folders = spec.submodule_search_locations
        files += (
            sorted(f for d in folders for f in Path(d).rglob("*.py")) if folders else [Path(str(spec.origin))]
        )
    for file in files:
        digest.update(file.read_bytes() if file.is_file() else b"")
    return digest.hexdigest()[:16]
