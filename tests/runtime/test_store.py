import errno
import os
import sqlite3
from contextlib import closing

import pytest
from hypothesis import given
from hypothesis import strategies as st

from tep_ray.errors import InputError, TepRayError
from tep_ray.runtime.cache import Recent
from tep_ray.runtime.files import write_atomically
from tep_ray.runtime.store import StageStore

ROWS = [(f"key {i}", b'{"value": %d}' % i * 20, 0.1) for i in range(1200)]
KEYS = [key for key, *_ in ROWS]


@pytest.fixture
def stored(tmp_path):
    with closing(StageStore(tmp_path)) as store:
        store.write(ROWS)
    return store.path


def execute(path, statement):
    with closing(sqlite3.connect(path)) as database, database:
        database.execute(statement)


def test_another_process_reads_what_was_written(stored):
    with closing(StageStore(stored.parent)) as store:
        assert store.read([*KEYS, "absent"]) == {key: result for key, result, _ in ROWS}
        assert not store.notices


def test_an_altered_result_is_a_miss_with_a_warning(stored):
    execute(stored, "UPDATE stages SET result = replace(result, '7', '8') WHERE key = 'key 7'")
    with closing(StageStore(stored.parent)) as store:
        assert set(store.read(KEYS)) == set(KEYS) - {"key 7"}
        assert "damaged" in store.notices[0].text


@pytest.mark.parametrize(
    "damage",
    [lambda b: b"not a database" * 99, lambda b: b[: len(b) // 2], lambda b: b[:8192] + bytes(len(b) - 8192)],
    ids=["replaced", "cut short", "zeroed"],
)
def test_a_damaged_file_is_set_aside_and_a_new_one_begun(stored, damage):
    damaged = damage(stored.read_bytes())
    stored.write_bytes(damaged)
    with closing(StageStore(stored.parent)) as store:
        assert store.read(KEYS) == {}
        store.write(ROWS[:1])
        assert list(store.read(KEYS)) == KEYS[:1]
    (kept,) = stored.parent.glob("stages.damaged-*.sqlite")
    assert kept.name in store.notices[0].text and kept.stat().st_size == len(damaged)


def test_a_newer_format_is_refused_and_left_alone(stored):
    execute(stored, "PRAGMA user_version = 2")
    before = stored.read_bytes()
    with pytest.raises(InputError, match="newer tep-ray"):
        StageStore(stored.parent)
    assert stored.read_bytes() == before


def test_a_full_disk_is_named_and_harms_no_earlier_result(stored):
    with closing(StageStore(stored.parent)) as store:
        store._connection.execute("PRAGMA max_page_count = 1")  # SQLite's own way to be out of room
        with pytest.raises(TepRayError, match="disk is full"):
            store.write([("large", bytes(10**6), 0)])
    with closing(StageStore(stored.parent)) as store:
        assert set(store.read([*KEYS, "large"])) == set(KEYS)


def test_a_failed_write_leaves_the_old_file_and_no_other(tmp_path, monkeypatch):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    write_atomically(tmp_path / "result.json", "old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(TepRayError, match=r"result\.json: No space left"):
        write_atomically(tmp_path / "result.json", "new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


@given(st.lists(st.tuples(st.sampled_from("abcdefgh"), st.integers(1, 10)), min_size=1))
def test_recent_keeps_the_latest_within_its_capacity(entries):
    recent = Recent(capacity=20)
    for key, size in entries:
        recent.keep(key, size, size)
    latest_first = list(dict.fromkeys(key for key, _ in reversed(entries)))
    kept = recent.among(latest_first)
    assert list(kept) == latest_first[: len(kept)]
    assert 0 < sum(kept.values()) <= 20
