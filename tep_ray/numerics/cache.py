"""Where compiled code is kept between runs."""

import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock

from tep_ray.errors import TepRayError

_PACKAGE = Path(__file__).parents[1]
_KERNEL_SOURCES = (
    *(f"numerics/{name}.py" for name in ("jit", "lanes", "s*", "vector_ir")),
    "grid/ac_kernels.py",
    "dispatch/screening.py",
    "dynamics/sime.py",
    "dynamics/settling.py",
    "dynamics/engine/[!rs]*.py",  # `runs` and `simulator` only call the kernels
    "dynamics/engine/system.py",
)
_PROGRAM_SOURCES = (
    "dynamics/devices.py",
    "dynamics/links.py",
    "dynamics/andes_*.py",
    "dynamics/compiler/*.py",
    "models/limiters.py",
    "models/system.py",
)
_METHOD_SOURCES = (
    *(f"{package}/**/*.py" for package in ("numerics", "models", "grid", "dispatch", "dynamics")),
    *(f"{package}/**/*.py" for package in ("security", "transfer")),
    *(f"scenario/{name}.py" for name in ("contingencies", "criteria", "settings", "series", "series/*")),
    "planning/stage.py",
)


def cache_folder(name: str) -> Path:
    """A folder under `TEP_RAY_CACHE`, or else under the user's cache folder."""
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    folder = Path(os.environ.get("TEP_RAY_CACHE") or user_cache / "tep-ray").absolute() / name
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise TepRayError(
            f"{folder}: cannot keep compiled code there ({error.strerror}). "
            "Set TEP_RAY_CACHE to another folder."
        ) from None
    return folder


@cache
def _code_version(sources: tuple[str, ...]) -> str:
    """A hash of all that compiled code depends on. A new version gets a new folder, so none is ever stale."""
    digest = hashlib.sha256(" ".join(version(name) for name in ("andes", "llvmlite", "numba")).encode())
    for pattern in sources:
        for path in sorted(_PACKAGE.glob(pattern)):
            digest.update(path.read_bytes())
    return digest.hexdigest()[:16]


def kernel_folder() -> Path:
    return cache_folder(f"kernels-{_code_version(_KERNEL_SOURCES)}")


def program_folder() -> Path:
    return cache_folder(f"programs-{_code_version(_PROGRAM_SOURCES)}")


@cache
def method_version() -> str:
    """Hash the source and the tools that compute a stage, so that no result outlives a change to them."""
    return hashlib.sha256(f"{_code_version(_METHOD_SOURCES)} {version('highspy')}".encode()).hexdigest()[:16]


def results_folder() -> Path:
    return cache_folder(f"cuts-{method_version()}")


def kept_result(digest: str, compute: Callable[[], bytes]) -> bytes:
    """Compute it once on this machine. A process that comes meanwhile waits for it."""
    path = results_folder() / digest
    with FileLock(path.with_suffix(".lock")):
        if (stored := fetch(path)) is None:
            store(path, stored := compute())
    return stored


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Let one process of this machine at a time fill a cache folder."""
    with FileLock(folder / ".lock", is_singleton=True):
        yield


def store(path: Path, content: bytes) -> None:
    """Write an entry whole or not at all, with a checksum."""
    partial = path.with_suffix(f".{os.getpid()}.partial")
    try:
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise TepRayError(f"{path}: cannot store compiled code ({error.strerror}).") from None


def fetch(path: Path) -> bytes | None:
    """An entry; None if it is absent or damaged, so that it is made again."""
    stored = path.read_bytes() if path.is_file() else b""
    return stored[32:] if hashlib.sha256(stored[32:]).digest() == stored[:32] else None
