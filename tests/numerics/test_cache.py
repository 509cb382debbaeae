"""Trouble with the cache of compiled code costs only time."""

import errno
import os

import pytest

from tep_ray.errors import TepRayError
from tep_ray.numerics.cache import cache_folder, fetch, keep_whole, store
from tep_ray.numerics.jit import compiled


def square(x):
    return x * x


def loads_from_disk():
    """What a new process would do."""
    function = compiled(square)
    assert function(7) == 49
    return bool(function.stats.cache_hits)


@pytest.fixture(autouse=True)
def empty_cache(tmp_path, monkeypatch):
    monkeypatch.setenv("TEP_RAY_CACHE", str(tmp_path / "cache"))


def test_a_damaged_entry_reads_as_absent(tmp_path):
    path = tmp_path / "entry.o"
    store(path, b"machine code")
    assert fetch(path) == b"machine code"
    path.write_bytes(path.read_bytes()[:-1])
    assert fetch(path) is None


@pytest.mark.parametrize("files", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage",
    [
        lambda b: b"",
        lambda b: b[: len(b) // 2],
        lambda b: bytes(len(b)),
        lambda b: b[: len(b) // 20] + bytes(len(b) // 4) + b[len(b) // 20 + len(b) // 4 :],
    ],
    ids=["empty", "half", "zeros", "a hole"],
)
def test_a_function_whose_files_were_damaged_is_compiled_and_kept_again(tmp_path, files, damage):
    assert [loads_from_disk(), loads_from_disk()] == [False, True]
    (path,) = tmp_path.rglob(files)
    path.write_bytes(damage(path.read_bytes()))
    assert [loads_from_disk(), loads_from_disk()] == [False, True]


@pytest.mark.parametrize(
    "damage", [os.remove, lambda path: path.write_text("x = 2")], ids=["gone", "changed"]
)
def test_a_library_makes_its_files_again_only_if_they_are_damaged(damage):
    folder, made = cache_folder("generated"), []

    def make():
        made.append([(folder / name).write_text("x = 1") for name in ("a.py", "b.py")])

    for _ in range(2):
        keep_whole(folder, "*.py", "checksum", make)
    damage(folder / "b.py")
    for _ in range(2):
        keep_whole(folder, "*.py", "checksum", make)
    assert (len(made), (folder / "b.py").read_text()) == (2, "x = 1")


def test_only_its_user_can_enter_the_cache(tmp_path):
    inner = cache_folder("models/andes")
    inner.chmod(0o777)
    cache_folder("models/andes")
    assert {folder.stat().st_mode & 0o777 for folder in (inner, inner.parent, tmp_path / "cache")} == {0o700}


def test_what_another_user_made_is_never_loaded(monkeypatch):
    store(path := cache_folder("models") / "entry", b"code")
    assert [loads_from_disk(), loads_from_disk()] == [False, True]
    monkeypatch.setattr("os.geteuid", lambda: os.getuid() + 1)
    assert fetch(path) is None and not loads_from_disk()
    with pytest.raises(TepRayError, match=r"belongs to another user.*Set TEP_RAY_CACHE"):
        cache_folder("models")


def test_a_function_runs_without_a_folder(tmp_path):
    (tmp_path / "cache").write_text("a file is in the way")
    assert [loads_from_disk(), loads_from_disk()] == [False, False]


def test_a_function_runs_on_a_full_disk(monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.replace", no_room)
    assert [loads_from_disk(), loads_from_disk()] == [False, False]
