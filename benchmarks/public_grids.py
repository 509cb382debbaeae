"""The large public grids: a stage of WECC 240, and ACTIVSg2000 from its files to a plan.

python -m benchmarks.public_grids stage | whole | tripled [--out DIR]

The grids are read from the folder `user_grids` under TEP_RAY_REFERENCE_DATA.
"""

import argparse
import os
import sys
import tempfile
import time
from pathlib import Path
from subprocess import DEVNULL

import psutil

import tep_ray
from benchmarks.engines import CONFIGURATIONS, stock_s
from benchmarks.memory import MemoryWatch
from benchmarks.tripled_grid import write_tripled
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.local import LocalEvaluator
from tep_ray.study.check.trials import serving_stage, try_stage

MOST_STOCK_SIMULATIONS = 3
MOST_FIRST_MINUTES, MOST_RUN_MINUTES, MOST_WORKER_GB = 3, 90, 2


def files_of(grid):
    data = Path(os.environ.get("TEP_RAY_REFERENCE_DATA", "data"), "user_grids", grid)
    return next(data.glob("*.[rR][aA][wW]")), next(data.glob("*.dyr"))


def first_study(grid, folder):
    if not (folder / "scenario.yaml").exists():
        raw, dyr = files_of(grid)
        tep_ray.scenario_from_grid(raw, folder, dynamics=dyr)
    return folder


def stage(out):
    """One of the last year, which starts from that year's base case as those of a search do."""
    folder = first_study("wecc240", out / "wecc240")
    horizon = build_horizon(scenario := tep_ray.load_scenario(folder))
    trial = try_stage(horizon, serving_stage(horizon, scenario.years)[0], LocalEvaluator(horizon))
    print(f"A stage of WECC 240 takes {trial.seconds:.1f} s, for {trial.simulations:.0f} simulations.")
    ratios = []
    for window_s in (scenario.simulation.duration_s, scenario.simulation.long_s):
        same = build_horizon(tep_ray.load_scenario(folder, {"simulation.duration_s": window_s}))
        network, point = trial.network(same), trial.result.dispatch.point
        fastest_s = min(
            stock_s(network, point, network.case.contingencies[0], CONFIGURATIONS[name], 1)
            for name in ("default", "no line search")
        )
        ratios.append(trial.seconds / fastest_s)
        print(
            f"That is {ratios[-1]:.1f} stock simulations of {window_s:g} s, at {fastest_s:.1f} s.", flush=True
        )
    return [f"a stage within {MOST_STOCK_SIMULATIONS} stock simulations"] * (
        ratios[-1] > MOST_STOCK_SIMULATIONS
    )


def whole(out):
    """The three commands, from an empty cache."""
    (raw, dyr), study, run = files_of("activsg2000"), out / "activsg2000", out / "activsg2000-run"
    commands = {
        "init": ["--from", raw, "--dynamics", dyr, study],
        "check": [study],
        "run": [study, "--out", run],
    }
    minutes, worker_gb = {}, 0
    print("| ACTIVSg2000 | Minutes | Driver (GB) | Largest worker (GB) |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as empty:
        for name, arguments in commands.items():
            command, started = [sys.executable, "-m", "tep_ray", name, *arguments], time.perf_counter()
            with psutil.Popen(command, env=os.environ | {"TEP_RAY_CACHE": empty}, stdout=DEVNULL) as driver:
                (watch := MemoryWatch(driver, 1)).start()
            if driver.returncode:
                return [f"a verified plan of ACTIVSg2000 (`{name}` ended with status {driver.returncode})"]
            minutes[name] = (time.perf_counter() - started) / 60
            driver_gb, largest_gb = watch.peaks[0] / 1024
            worker_gb = max(worker_gb, largest_gb)
            print(f"| `{name}` | {minutes[name]:.1f} | {driver_gb:.1f} | {largest_gb:.1f} |", flush=True)
    targets = {
        f"`init` and `check` within {MOST_FIRST_MINUTES} minutes": (
            minutes["init"] + minutes["check"] > MOST_FIRST_MINUTES
        ),
        f"`run` within {MOST_RUN_MINUTES} minutes": minutes["run"] > MOST_RUN_MINUTES,
        f"workers under {MOST_WORKER_GB} GB": not 0 < worker_gb < MOST_WORKER_GB,
    }
    return [target for target, is_missed in targets.items() if is_missed]


def tripled(out):
    """`init` and `check` on 6,000 buses."""
    raw, dyr = write_tripled(*files_of("activsg2000"), out / "tripled")
    started = time.perf_counter()
    tep_ray.scenario_from_grid(raw, out / "tripled-study", dynamics=dyr)
    result = tep_ray.check_scenario(out / "tripled-study")
    print(f"{result.counts['buses']:,} buses: {(time.perf_counter() - started) / 60:.1f} minutes.")
    return [*result.problems, *["the file's power flow"] * (not result.power_flow.agrees)]


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parts = {"stage": stage, "whole": whole, "tripled": tripled}
    parser.add_argument("part", choices=parts)
    parser.add_argument("--out", type=Path, help="keep the studies in this folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit("; ".join(parts[options.part](options.out or Path(temporary))) or 0)
