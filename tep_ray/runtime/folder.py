"""The run folder: what a study needs to continue, and where its results go."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Literal, TypeVar

from filelock import FileLock, Timeout
from pydantic import BaseModel, ValidationError

from tep_ray.errors import InputError, TepRayError
from tep_ray.notices import Notice
from tep_ray.numerics.cache import method_version
from tep_ray.runtime.changes import NOTES, IsGiven, changes, corrections
from tep_ray.runtime.files import write_atomically
from tep_ray.runtime.versions import all_versions, differences
from tep_ray.scenario.schema import Scenario
from tep_ray.values import Record

FORMAT = 1
MOST_CHANGES_SHOWN = 5
Model = TypeVar("Model", bound=BaseModel)


class FolderBusyError(TepRayError):
    """Another process is at work in the folder."""


class DamagedFileError(InputError):
    """A stored file is not as it was written."""


class Manifest(Record):
    """`run.json`: what the run was started with."""

    format: Literal[1] = 1
    versions: dict[str, str]
    scenario: Scenario  # as given, before the interface was found


@dataclass(frozen=True)
class RunFolder:
    path: Path

    @property
    def manifest_path(self) -> Path:
        return self.path / "run.json"

    @property
    def scenario_path(self) -> Path:
        return self.path / "scenario.json"

    @property
    def checkpoint_path(self) -> Path:
        return self.path / "checkpoint.json"

    @property
    def result_path(self) -> Path:
        return self.path / "result.json"

    @property
    def sources_path(self) -> Path:
        return self.path / "sources.json"

    @property
    def log_path(self) -> Path:
        return self.path / "run.log"

    @cached_property
    def scenario(self) -> Scenario:
        """The resolved scenario."""
        return read_record(self.scenario_path, Scenario)

    def begin(self, given: Scenario, is_given: IsGiven = lambda _: True) -> tuple[Notice, ...]:
        """Start a run of `given` here, or see that it may continue the one that is here. Returns notices.

        A run of an earlier method keeps its own scenario where only defaults or the import differ.
        """
        if not self.manifest_path.exists():
            require_unused(self.path)
        if not (self.checkpoint_path.exists() or self.result_path.exists()):  # there is nothing to lose
            self.scenario_path.unlink(missing_ok=True)
            write_record(self.manifest_path, Manifest(versions=all_versions(), scenario=given))
            return ()
        began = read_record(self.manifest_path, Manifest)
        earlier = began.versions.get("method") != method_version()
        found = [c for c in changes(began.scenario, given) if not (earlier and c.location[0] in NOTES)]
        if edits := [str(change) for change in found if not earlier or change.is_edit(is_given)]:
            more = len(edits) - MOST_CHANGES_SHOWN
            raise InputError(
                f"{self.path} holds a run of a different scenario:",
                *edits[:MOST_CHANGES_SHOWN],
                *([f"and {more} more"] if more > 0 else []),
                f"Name another folder with --out. With --cache {self.path} it reuses what is alike.",
            )
        unlike = differences(all_versions(), began.versions, "when the run began")
        text = f"The run was continued with other versions: {unlike}."
        if earlier:
            text += " Its plans were kept and costed again, so a fresh run may give another front."
        return (*([Notice.note("other_versions", text)] if unlike else ()), *corrections(found))


def open_run(folder: str | Path) -> RunFolder:
    """An existing run, to read."""
    run = RunFolder(Path(folder))
    if not run.scenario_path.is_file():
        cause = f"it has no {run.scenario_path.name}" if run.path.is_dir() else "there is no such folder"
        raise InputError(f"{folder} is not the folder of a run: {cause}")
    return run


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Make the folder, and keep other processes out. The lock goes with the process, however that ends."""
    lock = FileLock(folder / ".lock", timeout=0, thread_local=False)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    except Timeout:
        raise FolderBusyError(f"another tep-ray process is at work in {folder}") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot use this as a folder for results: {error.strerror}") from error
    try:
        yield
    finally:
        lock.release()


def require_unused(folder: Path) -> None:
    """Refuse a folder with files that results could replace. Logs and caches are in no danger."""
    for entry in sorted(folder.iterdir()):
        if not entry.name.startswith((".", "stages.")) and entry.suffix not in (
            ".log",
            ".out",
            ".err",
            ".txt",
        ):
            raise InputError(f"{folder} holds other files, such as {entry.name}. Name a new or empty folder.")


def default_folder(name: str) -> Path:
    return Path("runs", folder_name(name))


def folder_name(name: str) -> str:
    """A name for one folder on any file system. Names that had to be changed stay distinct."""
    plain = re.sub(r"[^A-Za-z0-9_.=,+-]+", "_", name).strip("._-")[:80]
    return (
        plain if plain == name != "" else f"{plain or 'run'}-{hashlib.sha256(name.encode()).hexdigest()[:8]}"
    )


def write_record(path: Path, record: BaseModel, *, indent: int | None = None) -> None:
    write_atomically(path, record.model_dump_json(indent=indent) + "\n")


def read_record(path: Path, model: type[Model]) -> Model:
    try:
        return parse_record(path.read_bytes(), model, str(path))
    except OSError as error:
        raise InputError(f"{path}: {error.strerror}") from error


def parse_record(content: str | bytes, model: type[Model], source: str) -> Model:
    """Read what was stored, refusing what is damaged or from a newer tep-ray."""
    try:
        stored = json.loads(content)["format"]
        if stored > FORMAT:
            raise InputError(
                f"{source} has format {stored}, from a newer tep-ray; this one reads {FORMAT}. Upgrade it."
            )
        return model.model_validate_json(content)
    except ValidationError as error:
        first = error.errors()[0]
        place = ".".join(map(str, first["loc"]))
        raise DamagedFileError(f"{source} is damaged: {place}: {first['msg']}") from error
    except (ValueError, TypeError, KeyError, RecursionError) as error:
        raise DamagedFileError(f"{source} is damaged: it is not the JSON that tep-ray wrote") from error
