"""Stage results on disk, in SQLite, for later runs. Several processes of one machine may share the file."""

import sqlite3
import time
import zlib
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar

from filelock import FileLock

from tep_ray.errors import InputError, TepRayError
from tep_ray.notices import Notice

FORMAT = 1
FILE_NAME = "stages.sqlite"
KEYS_PER_QUERY = 500
T = TypeVar("T")


class StageStore:
    """JSON by stage key. Anything here can be computed again, so damage costs time and never an answer."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / FILE_NAME
        self.notices: list[Notice] = []
        self._connection: sqlite3.Connection | None = None
        try:
            folder.mkdir(mode=0o700, parents=True, exist_ok=True)
        except OSError as error:
            raise InputError(f"{folder}: cannot keep the stage cache here: {error.strerror}") from error
        self._use(lambda database: None)

    def read(self, keys: Sequence[str]) -> dict[str, bytes]:
        """Those of the results that are stored and sound."""
        found = {}
        for start in range(0, len(keys), KEYS_PER_QUERY):
            for key, result, checksum in self._rows(keys[start : start + KEYS_PER_QUERY]):
                if isinstance(result, bytes) and _checksum(key, result) == checksum:
                    found[key] = result
                else:
                    self._warn(
                        Notice.note(
                            "damaged_stage", f"{self.path} held damaged results, which were computed again."
                        )
                    )
        return found

    def write(self, rows: Sequence[tuple[str, bytes, float]]) -> None:
        """Commit results, each as its key, its JSON and the seconds that it took."""
        checked = [(key, result, _checksum(key, result), seconds) for key, result, seconds in rows]
        self._use(lambda db: db.executemany("INSERT OR REPLACE INTO stages VALUES (?, ?, ?, ?)", checked))

    def roundings(self) -> set[str]:
        """How the processes that computed these results rounded."""
        return self._use(lambda db: {name for (name,) in db.execute("SELECT name FROM roundings")})

    def add_rounding(self, name: str) -> None:
        self._use(lambda db: db.execute("INSERT OR IGNORE INTO roundings VALUES (?)", (name,)))

    def close(self) -> None:
        if self._connection is not None:
            self._connection.close()
            self._connection = None

    def _rows(self, keys: Sequence[str]) -> list[tuple[str, bytes, int]]:
        marks = ",".join("?" * len(keys))
        query = f"SELECT key, CAST(result AS BLOB), checksum FROM stages WHERE key IN ({marks})"
        return self._use(lambda database: database.execute(query, keys).fetchall())

    def _use(self, action: Callable[[sqlite3.Connection], T], *, mend: bool = True) -> T:
        """Run one transaction. A damaged file is set aside and replaced, once."""
        try:
            self._connection = self._connection or self._open()
            with self._connection:
                return action(self._connection)
        except sqlite3.DatabaseError as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_CORRUPT) & 0xFF  # none: text is no UTF-8
            if not mend or code not in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR):
                raise TepRayError(
                    f"cannot use the stage cache {self.path}: {error}. What was saved before is unharmed. "
                    "See that the disk has room and can be written; the same command then continues."
                ) from error
            self._set_aside(str(error))
        return self._use(action, mend=False)

    def _open(self) -> sqlite3.Connection:
        database = sqlite3.connect(self.path, timeout=60, check_same_thread=False)
        try:
            with FileLock(self.path.with_name(".stages.lock")):  # SQLite does not wait to change the journal
                (stored,) = database.execute("PRAGMA user_version").fetchone()
                if stored > FORMAT:
                    raise InputError(
                        f"{self.path} has format {stored}, from a newer tep-ray; this one reads {FORMAT}. "
                        "Upgrade tep-ray, or name another folder with --cache."
                    )
                database.executescript(f"""
                    PRAGMA journal_mode = WAL;
                    PRAGMA synchronous = NORMAL;
                    CREATE TABLE IF NOT EXISTS stages (
                        key TEXT PRIMARY KEY, result BLOB NOT NULL, checksum INTEGER NOT NULL, seconds REAL
                    );
                    CREATE TABLE IF NOT EXISTS roundings (name TEXT PRIMARY KEY);
                    PRAGMA user_version = {FORMAT};
                """)
        except BaseException:
            database.close()
            raise
        return database

    def _set_aside(self, cause: str) -> None:
        self.close()
        kept = self.path.with_name(f"stages.damaged-{time.time_ns()}.sqlite")
        for suffix in ("", "-wal", "-shm"):
            if (part := Path(f"{self.path}{suffix}")).exists():
                part.rename(f"{kept}{suffix}")
        self._warn(
            Notice.note(
                "damaged_cache",
                f"{self.path} was damaged ({cause}). It is kept as {kept.name}, and a new cache was begun.",
            )
        )

    def _warn(self, notice: Notice) -> None:
        if notice not in self.notices:
            self.notices.append(notice)


def _checksum(key: str, result: bytes) -> int:
    return zlib.crc32(result, zlib.crc32(key.encode()))
