"""Removing folders that tep-ray made, without harm to the processes that are at work beside it."""

import fcntl
import os
import re
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path

from tep_ray.errors import TepRayError
from tep_ray.numerics import cache as compiled

DOOMED = ".pruned-"  # before the name of a folder whose removal has begun
COMPILED_FOLDER = re.compile(r"(kernels|programs|cuts)-[0-9a-f]{16}(-highs-[\w.+]+)?")
COMPILED_FILE = re.compile(
    r"\.lock|integrator-ready|k?[0-9a-f]{32,64}(\.(o|txt|program|unit|lock|\d+\.partial))?"
    r"|\.stages\.lock|stages(\.damaged-\d+)?\.sqlite(-wal|-shm)?"  # of assessments of all hours
    r"|\w+_[0-9a-f]{40}/[^/]+\.(nb[ic](\.tmp\.\w+)?|\d+\.partial)"  # numba's
)


@dataclass(frozen=True)
class Contents:
    size_bytes: int
    written: float  # the latest time of any file, in seconds since 1970
    read: float  # the same, as far as the file system records it
    foreign: str | None  # a file that tep-ray did not make


def contents_of(folder: Path, own: re.Pattern[str]) -> Contents:
    """`own` matches the paths, from the folder, of the files that tep-ray puts there."""
    paths = sorted(path for path in folder.rglob("*") if path.is_symlink() or not path.is_dir())
    names = {path: path.relative_to(folder).as_posix() for path in paths}
    stats = [path.lstat() for path in paths if path.suffix != ".lock" and path.name != ".lock"]
    made = folder.stat().st_mtime
    return Contents(
        size_bytes=sum(stat.st_size for stat in stats),
        written=max((stat.st_mtime for stat in stats), default=made),
        read=max((stat.st_atime for stat in stats), default=made),
        foreign=next((name for p, name in names.items() if p.is_symlink() or not own.fullmatch(name)), None),
    )


def present_compiled_folders() -> set[str]:
    """The names of this installation's. Unlike `kernel_folder` and its like, this makes none."""
    return {
        f"kernels-{compiled._code_version(compiled._KERNEL_SOURCES)}",
        f"programs-{compiled._code_version(compiled._PROGRAM_SOURCES)}",
        f"cuts-{compiled.method_version()}",
    }


@cache
def hold_compiled_code() -> None:
    """Keep another installation from pruning this one's folders, for as long as the process lives."""
    for folder in (compiled.kernel_folder, compiled.program_folder, compiled.results_folder):
        with suppress(OSError, TepRayError):  # a study may need no cache, and must not fail for want of one
            fcntl.flock(os.open(folder(), os.O_RDONLY), fcntl.LOCK_SH)


@contextmanager
def claimed(folder: Path) -> Iterator[bool]:
    """Whether no process holds the folder or a lock in it. If so, none can until the block ends."""
    with ExitStack() as held:
        free = True
        for path in (folder, *folder.glob("*.lock")):
            descriptor = os.open(path, os.O_RDONLY if path is folder else os.O_RDWR)
            held.callback(os.close, descriptor)
            try:
                fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                free = False
            except OSError:  # a network file system cannot lock a folder
                free &= path is folder
        yield free


def doom(folder: Path) -> Path:
    """Rename it, so that a process that comes later finds all of the folder or none."""
    doomed = folder.with_name(DOOMED + folder.name.removeprefix(DOOMED))
    if doomed != folder:
        shutil.rmtree(doomed, ignore_errors=True)
        folder.rename(doomed)
    return doomed
