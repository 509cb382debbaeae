"""Trouble with the cache of compiled code costs only time."""

import errno

import pytest

from tep_ray.numerics.cache import fetch, store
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
    [lambda b: b"", lambda b: b[: len(b) // 2], lambda b: bytes(len(b))],
    ids=["empty", "half", "zeros"],
)
def test_a_function_whose_files_were_cut_short_is_compiled_and_kept_again(tmp_path, files, damage):
    assert [loads_from_disk(), loads_from_disk()] == [False, True]
    (path,) = tmp_path.rglob(files)
    path.write_bytes(damage(path.read_bytes()))
    assert [loads_from_disk(), loads_from_disk()] == [False, True]


def test_a_function_runs_without_a_folder(tmp_path):
    (tmp_path / "cache").write_text("a file is in the way")
    assert [loads_from_disk(), loads_from_disk()] == [False, False]


def test_a_function_runs_on_a_full_disk(monkeypatch):
    def no_room(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr("os.replace", no_room)
    assert [loads_from_disk(), loads_from_disk()] == [False, False]
