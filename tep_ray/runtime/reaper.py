"""A process that clears up after a private Ray, however its driver ends.

Left alone, Ray's agents outlive a killed driver by minutes, and a worker may be deep in a solver.
And Ray ends a driver that has lost its raylet from C++, without a word, so the cause is told from here.
"""

import json
import os
import re
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import datetime
from pathlib import Path

import psutil

MARK = "TEP_RAY_SESSION"
SERVICE_LOST = (
    "Ray's {} on this machine has died, as when the system runs out of memory and kills it. What was saved "
    "is unharmed, and the same command continues, if need be with fewer --workers."
)
_LAST_WORDS = {  # which of them reach the log depends on the thread that notices first
    "raylet": rb"local raylet (failed|death|is dead)|its node is dead|node failure|recover \d+ lost objects",
    "gcs_server": rb"gcs may have been killed",
}
_reapers: list[subprocess.Popen[bytes]] = []


@contextmanager
def reaped(folder: str) -> Iterator[dict[str, str]]:
    """Gives an environment. What is started in it is ended, and `folder` removed, with the block."""
    reaper = subprocess.Popen(
        [sys.executable, "-P", __file__, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        bufsize=0,
        start_new_session=True,
    )
    _reapers.append(reaper)
    try:
        yield {MARK: folder, "SPT_NOENV": "1"}  # or Ray writes process titles over the environment
    finally:
        _reapers.remove(reaper)
        reaper.communicate(b"\n")


@contextmanager
def cause_of_death_in(log: Path) -> Iterator[None]:
    """If Ray ends this process before the block has succeeded, have the cause added to a run's log."""

    def toggle() -> None:
        for pipe in [reaper.stdin for reaper in _reapers if reaper.stdin]:
            with suppress(OSError):
                pipe.write(json.dumps(str(log.absolute())).encode() + b"\n")

    toggle()
    yield
    toggle()


def _tell_cause(folder: str, logs: set[str]) -> None:
    written = b"".join(path.read_bytes() for path in Path(folder).glob("session_2*/logs/*-core-driver-*.log"))
    if lost := [name for name, words in _LAST_WORDS.items() if re.search(words, written, re.IGNORECASE)]:
        cause, now = SERVICE_LOST.format(lost[-1]), datetime.now().astimezone().isoformat(" ", "seconds")
        for path in logs:
            with suppress(OSError), Path(path).open("a", encoding="utf-8") as log:
                log.write(f"{now} Failed: {cause}\n")
        print(f"error: {cause}", file=sys.stderr, flush=True)


def _marked(folder: str) -> list[psutil.Process]:
    found = []
    for process in psutil.process_iter():
        with suppress(psutil.Error):
            if process.uids().real == os.getuid() and process.environ().get(MARK) == folder:
                found.append(process)
    return found


def _reap(folder: str) -> None:
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)
    logs: set[str] = set()
    while (line := sys.stdin.readline()).strip():
        logs ^= {json.loads(line)}
    if not line:  # the end of the pipe: the driver has died
        with suppress(OSError):
            _tell_cause(folder, logs)
    for _ in range(100):  # one may start another before it is ended
        if not (processes := _marked(folder)):
            break
        for process in processes:
            with suppress(psutil.Error):
                process.kill()
        time.sleep(0.05)
    shutil.rmtree(folder, ignore_errors=True)


if __name__ == "__main__":
    _reap(sys.argv[1])
