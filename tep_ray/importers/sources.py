"""Where a grid comes from: a file, one of ANDES's cases, or one of pandapower's."""

from importlib.util import find_spec
from pathlib import Path

from tep_ray.errors import InputError
from tep_ray.scenario.messages import nearest

ANDES, PANDAPOWER = "andes:", "pandapower:"
_CASE_SUFFIXES = (".xlsx", ".json", ".raw", ".m", ".dyr")


def andes_folder() -> Path:
    """Found without importing ANDES, which takes seconds."""
    spec = find_spec("andes")
    assert spec is not None and spec.origin is not None
    return Path(spec.origin).parent


def is_built_in(source: str | Path) -> bool:
    return str(source).startswith((ANDES, PANDAPOWER))


def raw_file_of(source: str | Path | None) -> Path | None:
    """Return the path of a source that is a PSS/E RAW file; None for any other."""
    path = None if source is None else file_of(source)
    return path if path and path.suffix.lower() == ".raw" else None


def file_of(source: str | Path) -> Path:
    """The path of a source. `andes:npcc/npcc.xlsx` may be shortened to `andes:npcc`."""
    if not str(source).startswith(ANDES):
        return Path(source)
    name, root = str(source).removeprefix(ANDES), andes_folder() / "cases"
    files = [file for suffix in _CASE_SUFFIXES for file in sorted(root.glob(f"**/*{suffix}"))]
    for file in files:
        if name in (file.relative_to(root).as_posix(), file.name, file.stem):
            return file
    raise InputError(
        f"{source}: ANDES has no such case.{nearest(Path(name).name, (file.name for file in files))}"
    )
