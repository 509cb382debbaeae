"""`prune`: free the disk of other versions' compiled code and of old jobs."""

import math
import re
import shutil
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

from tep_ray.errors import InputError, TepRayError
from tep_ray.numerics.cache import cache_root
from tep_ray.runtime import unused
from tep_ray.runtime.folder import Manifest, RunFolder, read_record
from tep_ray.runtime.jobs import Jobs
from tep_ray.study.assess.request import Request
from tep_ray.study.jobs import folder_of, folder_of_request
from tep_ray.study.jobs_head import REQUEST_FILE, jobs_folder
from tep_ray.study.report import OWN_EXPORTS, OWN_PLANS
from tep_ray.values import Record

DAY_S = 86_400
JOB_FOLDER = re.compile(r"[\w-]+-[0-9a-f]{8}")
JOB_FILE = re.compile(
    r"\.lock|(run|scenario|sources|checkpoint|result|request|assessment)\.json|run\.log|report\.html|(\w+/)?\.[0-9a-f]{12}\.partial"
    rf"|tables/[a-z_]+\.csv|plans/{OWN_PLANS.pattern}|export/{OWN_EXPORTS.pattern}"
)
Kind = Literal["compiled code", "job"]


class PrunedFolder(Record):
    path: str
    kind: Kind
    size_bytes: int
    idle_days: float
    kept: str | None = None  # why, unless it was removed or would be
    failed: bool = False  # it could not be read or removed


class Pruned(Record):
    dry_run: bool
    freed_bytes: int  # in a dry run, what would be
    folders: tuple[PrunedFolder, ...]


def prune(*, older_than_s: float = 30 * DAY_S, dry_run: bool = False, address: str | None = None) -> Pruned:
    """Remove other versions' compiled code, and jobs' run folders, that have been idle for so long.

    It acts on this machine or, with `address`, on the head of the cluster with that dashboard. A folder
    stays if a process is at work in it or it holds a file that tep-ray did not make. Stage caches stay.
    """
    if not 0 <= older_than_s < math.inf:
        raise InputError(f"an age is a number of seconds from 0 up, not {older_than_s}")
    if address is not None:
        return _on_the_head(Jobs(address), older_than_s, dry_run)
    folders = tuple(_pruned(folder, kind, older_than_s, dry_run) for folder, kind in list(_own_folders()))
    freed_bytes = sum(folder.size_bytes for folder in folders if folder.kept is None)
    return Pruned(dry_run=dry_run, freed_bytes=freed_bytes, folders=folders)


def _own_folders() -> Iterator[tuple[Path, Kind]]:
    present = unused.present_compiled_folders()
    for folder in _named(cache_root(), unused.COMPILED_FOLDER):
        if folder.name not in present:
            yield folder, "compiled code"
    for folder in _named(jobs_folder(), JOB_FOLDER):
        if folder.name.startswith(unused.DOOMED) or _is_of_a_job(folder):
            yield folder, "job"


def _named(parent: Path, name: re.Pattern[str]) -> list[Path]:
    """With those that an interrupted `prune` left."""
    named = (path for path in parent.glob("*") if name.fullmatch(path.name.removeprefix(unused.DOOMED)))
    return sorted(path for path in named if path.is_dir() and not path.is_symlink())


def _is_of_a_job(folder: Path) -> bool:
    """Only `submit` names a run's folder by the digest of its scenario."""
    try:
        if (folder / REQUEST_FILE).exists():
            return folder_of_request(read_record(folder / REQUEST_FILE, Request)) == folder.name
        return folder_of(read_record(RunFolder(folder).manifest_path, Manifest).scenario) == folder.name
    except InputError:
        return False


def _pruned(folder: Path, kind: Kind, older_than_s: float, dry_run: bool) -> PrunedFolder:
    found = PrunedFolder(path=str(folder), kind=kind, size_bytes=0, idle_days=0)
    try:
        with unused.claimed(folder) as free:
            if not free:
                return found.model_copy(update={"kept": "a process is at work in it"})
            contents = unused.contents_of(folder, JOB_FILE if kind == "job" else unused.COMPILED_FILE)
            used = contents.written if kind == "job" else max(contents.written, contents.read)
            idle_s = max(0, time.time() - used)
            figures = {"size_bytes": contents.size_bytes, "idle_days": round(idle_s / DAY_S, 2)}
            found = found.model_copy(update=figures)
            if contents.foreign:
                return found.model_copy(update={"kept": f"tep-ray did not make {contents.foreign}"})
            if idle_s < older_than_s and not folder.name.startswith(unused.DOOMED):
                return found.model_copy(update={"kept": "it was used lately"})
            if dry_run:
                return found
            doomed = unused.doom(folder)
        shutil.rmtree(doomed)
    except FileNotFoundError:
        return found.model_copy(update={"kept": "another process has changed it"})
    except OSError as error:
        return found.model_copy(update={"kept": error.strerror or str(error), "failed": True})
    return found


def _on_the_head(jobs: Jobs, older_than_s: float, dry_run: bool) -> Pruned:
    _, output = jobs.ask(["prune", "--json", "--older-than", f"{older_than_s:f}", *["--dry-run"] * dry_run])
    if not (answer := re.search(r"^\{$.*^\}$", output, re.MULTILINE | re.DOTALL)):
        raise TepRayError(f"cannot prune the head of {jobs.address}: {output.removeprefix('error: ')}")
    return Pruned.model_validate_json(answer[0])
