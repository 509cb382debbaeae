"""`tep-ray assess` on 6,000 buses, from their files and an empty cache.

python -m benchmarks.utility_size [--whole]

Unless it is `--whole`, the command is stopped after a share of the contingencies, and the rest is projected.
That leaves out the clearing times of the worst cases.
"""

import argparse
import os
import re
import signal
import sys
import tempfile
import time
from itertools import pairwise
from pathlib import Path
from subprocess import DEVNULL, PIPE
from typing import NamedTuple

import psutil

from benchmarks.memory import MemoryWatch
from benchmarks.public_grids import files_of
from benchmarks.table import Row, shown
from benchmarks.tripled_grid import write_tripled

MOST_MINUTES, MOST_GB, MOST_SILENT_S = 45, 3, 120
SHARE = 0.02
COUNT = re.compile(r"Assessed ([\d,]+) of ([\d,]+)")
INSECURE = 3  # the exit status


class Figures(NamedTuple):
    assessed: int
    contingencies: int
    set_up_s: float  # until the first contingency is handed out
    seconds: float  # for all contingencies
    largest_gb: float  # of any process
    silent_s: float  # the longest time without a line


def watch_assess(arguments, env, share):
    """Run the command until it has assessed that share, and return its figures."""
    command, lines_s, counts = [sys.executable, "-m", "tep_ray", "assess", *arguments], [0.0], []
    started, is_stopped = time.perf_counter(), False
    with psutil.Popen(command, env=env, stdout=DEVNULL, stderr=PIPE, text=True) as driver:
        (watch := MemoryWatch(driver, 1)).start()
        for line in driver.stderr:
            print(line, end="", file=sys.stderr)
            lines_s.append(time.perf_counter() - started)
            if (found := COUNT.search(line)) and not is_stopped:
                done, total = (int(number.replace(",", "")) for number in found.groups())
                counts.append((lines_s[-1], done))
                if is_stopped := share * total <= done < total and len(counts) > 2:
                    driver.send_signal(signal.SIGINT)
    seconds = time.perf_counter() - started
    if is_stopped:  # the first tasks include the workers' start
        (first_s, first), (last_s, last) = counts[1], counts[-1]
        seconds = last_s + (last_s - first_s) / (last - first) * (total - last)
    elif driver.returncode not in (0, INSECURE):
        raise RuntimeError(f"`assess` ended with status {driver.returncode}")
    silent_s = max(after - before for before, after in pairwise(lines_s))
    return Figures(counts[-1][1], total, counts[0][0], seconds, watch.peaks.max() / 1024, silent_s)


def rows(whole):
    with tempfile.TemporaryDirectory() as folder:
        raw, dyr = write_tripled(*files_of("activsg2000"), Path(folder))
        env = os.environ | {"TEP_RAY_CACHE": f"{folder}/cache"}
        found = watch_assess([raw, "--dynamics", dyr], env, 1 if whole else SHARE)
    minutes, set_up = found.seconds / 60, found.set_up_s / 60
    return [
        Row(
            f"6,000 buses from their files, under {found.contingencies:,} contingencies",
            f"{minutes:.0f} min, of which {set_up:.0f} to import and compile",
            f"{MOST_MINUTES} min",
            minutes <= MOST_MINUTES,
            "" if whole else f"{found.assessed:,} contingencies",
        ),
        Row(
            "its largest process", f"{found.largest_gb:.1f} GB", f"{MOST_GB} GB", found.largest_gb <= MOST_GB
        ),
        Row(
            "its longest silence",
            f"{found.silent_s:.0f} s",
            f"{MOST_SILENT_S} s",
            found.silent_s <= MOST_SILENT_S,
        ),
    ]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--whole", action="store_true")
    sys.exit(not shown(rows(parser.parse_args().whole)))
