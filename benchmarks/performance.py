"""Every figure of docs/performance.md, side by side in one run on a quiet machine.

python -m benchmarks.performance [--only PART ...] [--out DIR]

Each part has a process of its own. They share a new cache, so nothing is left from an earlier run.
"""

import argparse
import json
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

from benchmarks import engines, full_study, public_grids, secure_dispatch
from tep_ray.planning.search.nsga import hypervolume

COMMAND = [sys.executable, "-m", "tep_ray"]
FOR_A_CLUSTER = (
    "search.population=300",
    "search.generations=33",
    "search.overlap=2",
    "search.new_networks=2",
)
SEARCH_ALONE = ("audit.dispatches=0", "verify=none", "compare=false")
MOST_S = {"First compilation": 60, "`ttc ieee39 --year 2`": 10, "`--help`": 0.5}
MOST_DEFAULT_S, LEAST_HYPERVOLUME = 360, 0.95


def timed(command, **options):
    started = time.perf_counter()
    status = subprocess.run(command, check=False, **options).returncode
    return time.perf_counter() - started, status


def start_up(_):
    compiles = (
        "import tep_ray; from tep_ray.dynamics.engines import prepare; from tep_ray.grid.horizon import *;"
        "prepare(year[0] for year in build_horizon(tep_ray.load_scenario('ieee39')).cases)"
    )
    commands = [
        [sys.executable, "-c", compiles],
        [*COMMAND, "ttc", "ieee39", "--year", "2"],
        [*COMMAND, "--help"],
    ]
    missed = []
    print("| Whole process | Seconds |\n|---|---|")
    with tempfile.TemporaryDirectory() as empty:
        for (name, most_s), command in zip(MOST_S.items(), commands, strict=True):
            seconds, status = timed(command, env=os.environ | {"TEP_RAY_CACHE": empty}, capture_output=True)
            print(f"| {name} | {seconds:.2f} |", flush=True)
            missed += [f"{name} within {most_s} s"] * (status != 0 or seconds > most_s)
    return missed


def hypervolume_shares(default, full):
    """One run's over the other's: up to a tenth beyond both fronts, and up to the search's own reference."""
    plans = [json.loads((folder / "result.json").read_text())["front"] for folder in (default, full)]
    fronts = [np.array([(plan["investment"], plan["operation"]) for plan in front]) for front in plans]
    both = np.vstack(fronts)
    near = both.max(axis=0) + 0.1 * np.ptp(both, axis=0)
    far = json.loads((full / "checkpoint.json").read_text())["search"]["reference"]
    return [hypervolume(fronts[0], tuple(at)) / hypervolume(fronts[1], tuple(at)) for at in (near, far)]


def studies(out):
    """The default study with an empty kernel cache, then the paper's budget with an empty stage cache."""
    os.environ["TEP_RAY_CACHE"] = str(out / "kernels")
    default_s, failed = timed([*COMMAND, "run", "ieee39", "--out", str(out / "default")], capture_output=True)
    print(f"\nThe default study: {default_s:.0f} s.", flush=True)
    missed = full_study.measure(out / "full")
    results = [json.loads((out / name / "result.json").read_text()) for name in ("default", "full")]
    near, far = hypervolume_shares(out / "default", out / "full")
    rows = {
        "Hypervolume to the nadir (%)": (100 * near, 100),
        "Hypervolume to the search's reference (%)": (100 * far, 100),
        "Plans on the front": (len(result["front"]) for result in results),
        "Plans tried": (result["history"][-1]["evaluations"] for result in results),
        **{key: [result["stats"][key] for result in results] for key in results[0]["stats"]},
    }
    del rows["seconds"]  # the full study's include its pauses
    print("\n| | Default | 100 × 100 |\n|---|---|---|")
    for name, values in rows.items():
        print(f"| {name} | {' | '.join(f'{value:,.1f}'.removesuffix('.0') for value in values)} |")
    targets = {
        "the default study in about 5 minutes": failed or default_s > MOST_DEFAULT_S,
        f"{LEAST_HYPERVOLUME:.0%} of the full hypervolume": min(near, far) < LEAST_HYPERVOLUME,
    }
    return missed + [target for target, is_missed in targets.items() if is_missed]


def scaling(out):
    """A search as a cluster should run it, and the projections of that and of the full study."""
    settings = [f"--set={setting}" for setting in (*FOR_A_CLUSTER, *SEARCH_ALONE)]
    _, failed = timed(
        [*COMMAND, "run", "ieee39", *settings, "--out", str(out / "cluster")], capture_output=True
    )
    runs = [f"--run={folder}" for folder in (out / "full", out / "cluster") if folder.exists()]
    return ["scaling"] * bool(failed or timed([sys.executable, "-m", "benchmarks.scaling", *runs])[1])


def script(name, *arguments):
    command = [sys.executable, "-m", f"benchmarks.{name}", *arguments]
    return [f"the targets of {name}"] * bool(timed(command)[1])


PARTS = {
    "engines": lambda _: engines.measure(quick=False),
    "start-up": start_up,
    "dispatch": lambda _: secure_dispatch.measure() + script("large_dispatch"),
    "stage": public_grids.stage,
    "studies": studies,
    "large-study": public_grids.whole,
    "kills": lambda _: script("kill_resume"),
    "scaling": scaling,
}


def missed_by(name, out):
    return PARTS[name](out)


def apart(name, out):
    """A part that fails counts as missed, and the hour's work of the others is kept."""
    print(f"\n## {name}\n", flush=True)
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        part = process.submit(missed_by, name, out)
    if error := part.exception():
        traceback.print_exception(error)
        return [f"all of {name}, which failed"]
    return part.result()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=PARTS, default=list(PARTS))
    parser.add_argument("--out", type=Path, help="keep the studies in this new folder")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as temporary:
        out = options.out or Path(temporary)
        os.environ["TEP_RAY_CACHE"] = str(out / "cache")
        missed = [target for name in options.only for target in apart(name, out)]
    return f"missed: {'; '.join(missed)}" if missed else 0


if __name__ == "__main__":
    sys.exit(main())
