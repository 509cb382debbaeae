"""The default study of `ieee39` against the paper's budget: its time, and how much of the front it finds.

python -m benchmarks.default_study
"""

import json
import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from benchmarks import full_study
from tep_ray.planning.search.nsga import hypervolume

MOST_DEFAULT_S, LEAST_HYPERVOLUME = 360, 0.95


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
    command, started = [sys.executable, "-m", "tep_ray", "run", "ieee39"], time.perf_counter()
    failed = subprocess.run([*command, "--out", out / "default"], capture_output=True, check=False).returncode
    default_s = time.perf_counter() - started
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


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        sys.exit("; ".join(studies(Path(temporary))) or 0)
