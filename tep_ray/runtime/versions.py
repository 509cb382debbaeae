"""The versions that a result depends on."""

import platform
from collections.abc import Mapping
from functools import cache
from importlib.metadata import version

from tep_ray.numerics.cache import method_version
from tep_ray.version import __version__

# Where these differ between two nodes, a stage's result could depend on the node that ran it.
STAGE_PACKAGES = ("andes", "highspy", "numba", "numpy", "scipy")


@cache
def stage_versions() -> dict[str, str]:
    """What every node of a cluster must have alike."""
    return {"tep-ray": __version__, "method": method_version()} | {p: version(p) for p in STAGE_PACKAGES}


def all_versions() -> dict[str, str]:
    """What a run records."""
    others = {package: version(package) for package in ("pandapower", "pymoo", "ray")}
    return stage_versions() | others | {"python": platform.python_version()}


def differences(ours: Mapping[str, str], theirs: Mapping[str, str], where: str) -> str:
    """Each of `ours` that `theirs` has otherwise, in words; empty if there is none."""
    return "; ".join(
        f"{name} is {value} here and {theirs.get(name, 'absent')} {where}"
        for name, value in ours.items()
        if theirs.get(name) != value
    )
