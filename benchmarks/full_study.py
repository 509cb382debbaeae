"""The paper's budget as a whole process: its time in stock ANDES simulations, and its memory.

python -m benchmarks.full_study [--quick] [--out DIR]

A machine's speed drifts, so the stock simulations are spread through the study. It pauses for them between
its steps and generations, when its workers are idle, and the pauses do not count.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil

from benchmarks import engines
from benchmarks.memory import MemoryWatch
from tep_ray.dispatch.opf import optimal_dispatch
from tests.studies import table_2

MOST_STOCK_SIMULATIONS = 250  # of the fastest
MOST_DRIVER_MB, MOST_WORKER_MB = 2048, 1024
MOST_GROWTH = 1.15  # from the search's second quarter to its last
PARTS = ("1st quarter", "2nd quarter", "3rd quarter", "4th quarter", "Audit, verification, report")
PROBE_EVERY_S = 12
STUDY = """
import json, sys, tep_ray

def pause(progress):
    if progress.new:
        print("paused", progress.generation or 0, flush=True)
        input()

scenario, out, settings = sys.argv[1:]
sys.exit(tep_ray.run(scenario, out, overrides=json.loads(settings), progress=pause).status != "done")
"""


class StockProbe:
    """`TDS.run()` as ANDES comes and at its fastest, under each contingency of years 2 and 5 in turn."""

    def __init__(self) -> None:
        self.runs = [
            (network, optimal_dispatch(network, transfer_mw).point, event)
            for network, transfer_mw in ((table_2(2), 1400), (table_2(5), 2300))
            for event in network.case.contingencies
        ]
        self.seconds: list[list[float]] = []

    def take(self) -> None:
        run = self.runs[len(self.seconds) % len(self.runs)]
        plain, *_, fastest = engines.CONFIGURATIONS.values()
        self.seconds.append([engines.stock_s(*run, settings, 1) for settings in (plain, fastest)])

    def means(self) -> np.ndarray:
        """Each contingency counts alike."""
        count = len(self.runs)
        while len(self.seconds) < count:
            self.take()
        return np.mean([np.mean(self.seconds[k::count], axis=0) for k in range(count)], axis=0)


def measure(out: Path, quick: bool = False) -> list[str]:
    """Print the tables, and return the targets that were missed."""
    scenario, population, generations = ("two_area", 16, 20) if quick else ("ieee39", 100, 100)
    settings = {"search.population": population, "search.generations": generations, "audit.dispatches": 1000}
    command = [sys.executable, "-c", STUDY, scenario, str(out), json.dumps(settings)]
    probe, started = StockProbe(), time.perf_counter()
    with psutil.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as driver:
        watch = MemoryWatch(driver, 0.1 if quick else 1, len(PARTS))
        watch.start()
        for line in driver.stdout:
            if line.startswith("paused "):
                with watch.looking:
                    watch.part, paused = 4 * int(line.split()[1]) // generations, time.perf_counter()
                    while len(probe.seconds) * PROBE_EVERY_S < paused - started:
                        probe.take()
                    started += time.perf_counter() - paused
                print(file=driver.stdin, flush=True)
    seconds = time.perf_counter() - started
    if driver.returncode:
        return [f"a full study that is verified (it ended with status {driver.returncode})"]

    print(f"\n`{scenario}`, {population} × {generations}: {seconds:.0f} s.\n")
    print("| ANDES | Runs | Mean (s) | Range (s) | The study in those |\n|---|---|---|---|---|")
    means = probe.means()
    for name, mean_s, each_s in zip(
        ("as it comes", "fastest"), means, np.transpose(probe.seconds), strict=True
    ):
        spread = f"{each_s.min():.2f} to {each_s.max():.2f}"
        print(f"| {name} | {len(each_s)} | {mean_s:.2f} | {spread} | {seconds / mean_s:.0f} |")
    print("\n| Part | Driver (MB) | Largest worker (MB) |\n|---|---|---|")
    for name, (driver_mb, worker_mb) in zip(PARTS, watch.peaks, strict=True):
        print(f"| {name} | {driver_mb:.0f} | {worker_mb:.0f} |", flush=True)
    driver_mb, worker_mb = watch.peaks.max(axis=0)
    targets = {
        f"the full study within {MOST_STOCK_SIMULATIONS} stock simulations": (
            seconds > MOST_STOCK_SIMULATIONS * means.min()
        ),
        f"the driver under {MOST_DRIVER_MB} MB": driver_mb > MOST_DRIVER_MB,
        f"workers under {MOST_WORKER_MB} MB": worker_mb > MOST_WORKER_MB,
        "flat memory": not quick and (watch.peaks[3] > MOST_GROWTH * watch.peaks[1]).any(),
    }
    return [target for target, is_missed in targets.items() if is_missed]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a small study")
    parser.add_argument("--out", type=Path, help="keep the run in this new folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit("; ".join(measure(options.out or Path(temporary), options.quick)) or 0)
