"""Where compiled code is kept between runs. What is there gets executed, so it is private to its user."""

import errno
import hashlib
import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock

from tep_ray.errors import TepRayError
from tep_ray.numerics.rounding import rounding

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
    "planning/values/*.py",
    *(
        f"study/assess/{name}.py"
        for name in ("dispatches", "scope", "tasks", "hour_tasks", "operated", "tally")
    ),
)


def cache_root() -> Path:
    user_cache = Path(os.environ.get("XDG_CACHE_HOME") or Path.home() / ".cache")
    return Path(os.environ.get("TEP_RAY_CACHE") or user_cache / "tep-ray").absolute()


def cache_folder(name: str) -> Path:
    """Return a folder of the cache that only this user can enter, and make it if need be."""
    folder = cache_root()
    try:
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)  # one that exists may hold other things too
        for part in Path(name).parts:
            (folder := folder / part).mkdir(mode=0o700, exist_ok=True)
            if folder.lstat().st_uid != os.geteuid():
                raise PermissionError(errno.EPERM, "it belongs to another user")
            if folder.stat().st_mode & 0o077:
                folder.chmod(0o700)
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
    """Compute it once on this machine. A process that comes meanwhile waits for it.

    One that rounds otherwise, as after loading NumPy before tep-ray, must not answer for a worker.
    """
    path = results_folder() / hashlib.sha256(f"{digest} {rounding()}".encode()).hexdigest()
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
        partial.touch(mode=0o600)
        partial.write_bytes(hashlib.sha256(content).digest() + content)
        partial.replace(path)
    except OSError as error:
        partial.unlink(missing_ok=True)
        raise TepRayError(f"{path}: cannot store compiled code ({error.strerror}).") from None


def fetch(path: Path) -> bytes | None:
    """Return an entry, or None if it is absent, damaged or another user's, so that it is made again."""
    stored = _own_bytes(path)
    return stored[32:] if hashlib.sha256(stored[32:]).digest() == stored[:32] else None


def keep_whole(folder: Path, pattern: str, record: str, make: Callable[[], object]) -> None:
    """Have a library `make` the files that match `pattern`, unless they are as it last left them."""

    def checksum() -> bytes:
        return hashlib.sha256(b"\0".join(map(_own_bytes, sorted(folder.glob(pattern))))).digest()

    with locked(folder):
        if fetch(folder / record) != checksum():
            for path in folder.glob(pattern):
                path.unlink()
            make()
            store(folder / record, checksum())


def _own_bytes(path: Path) -> bytes:
    with suppress(OSError), path.open("rb") as file:
        if os.fstat(file.fileno()).st_uid == os.geteuid():
            return file.read()
    return b""
