"""A process that clears up after a private Ray, however its driver ends.

Left alone, Ray's agents outlive a killed driver by minutes, and a worker may be deep in a solver.
"""

import os
import shutil
import signal
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import psutil

MARK = "TEP_RAY_SESSION"


@contextmanager
def reaped(folder: str) -> Iterator[dict[str, str]]:
    """Gives an environment. What is started in it is ended, and `folder` removed, with the block."""
    reaper = subprocess.Popen(
        [sys.executable, "-P", __file__, folder],
        stdin=subprocess.PIPE,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
        start_new_session=True,
    )
    try:
        yield {MARK: folder, "SPT_NOENV": "1"}  # or Ray writes process titles over the environment
    finally:
        reaper.communicate(b"\n")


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
    sys.stdin.readline()  # a line, or the end of the pipe when the driver dies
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
