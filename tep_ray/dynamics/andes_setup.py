"""Start ANDES quietly, with its generated code in our cache and none of the user's ANDES settings."""

import compileall
import logging
import shutil
import sys
from functools import cache
from importlib.metadata import version
from py_compile import PycInvalidationMode
from typing import Any

from tep_ray.models.catalogue import catalogue
from tep_ray.models.system import install
from tep_ray.numerics.cache import cache_folder, keep_whole

AndesCase = dict[str, list[dict[str, Any]]]  # ANDES's JSON format: rows by model


@cache
def _generated_code() -> str:
    import andes

    # Failures are read from the system's state and reported in our own words.
    logging.getLogger("andes").addHandler(logging.NullHandler())
    logging.getLogger("andes").propagate = False
    folder = cache_folder(f"andes-code-{version('andes')}")

    def generate() -> None:
        shutil.rmtree(folder / "__pycache__", ignore_errors=True)
        system = andes.System(pycode_path=str(folder), default_config=True, no_output=True, no_undill=True)
        system.prepare(quick=True, nomp=True)

    def byte_compile() -> None:  # ANDES imports it all again for every system
        compileall.compile_dir(folder, quiet=2, invalidation_mode=PycInvalidationMode.CHECKED_HASH)

    python = sys.implementation.cache_tag
    keep_whole(folder, "*.py", "checksum", generate)
    keep_whole(folder, f"__pycache__/*.{python}*.pyc", f"checksum-{python}", byte_compile)
    return str(folder)


def andes_options() -> dict[str, Any]:
    """Keyword arguments for `andes.System` and `andes.load`."""
    return {
        "pycode_path": _generated_code(),
        "default_config": True,
        "no_output": True,
        "autogen_stale": False,
    }


def new_system(case: AndesCase | None = None) -> Any:
    """An `andes.System` with the rows and settings of a case, not yet set up."""
    import andes

    rows = dict(case or {})
    options = [f"{row['section']}.{row['key']}={row['value']}" for row in rows.pop("_config", [])]
    system = andes.System(config_option=options, **andes_options())
    install(system, rows)
    for model, devices in rows.items():
        for device in devices:
            system.add(model, dict(device))
    return system


@cache
def model_catalogue() -> dict[str, Any]:
    """Every model by name, empty, to read its parameters from."""
    system = new_system()
    install(system, catalogue(), with_code=False)
    return dict(system.models)
