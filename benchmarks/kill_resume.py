"""`kill -9` the driver at 20 random moments, and then a node: every run must end with the same front.

The study is `two_area` under cuts, with projects and a series of hours. A killed run is continued until it
ends; the next kills then fall on a new one.
"""

import argparse
import json
import math
import os
import random
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

import psutil

from tests.runtime.test_cluster import SCRIPT, free_ports

HOURS = 400
PROJECTS = [
    {"name": "capacitor", "kind": "series_capacitor", "corridor": "7-8", "share": 0.4, "cost": 15},
    {"name": "condenser", "kind": "condenser", "bus": 8, "mvar": 300, "cost": 20},
]
QUICK_STUDY = ["garver6", "--set=search.generations=10"]


def whole_study(folder: Path) -> list[str]:
    """Its arguments for `run`."""
    loads = (0.9 + 0.1 * math.sin(hour / 3.8) * math.cos(hour / 50) for hour in range(HOURS))
    (series := folder / "hours.csv").write_text("load_factor\n" + "".join(f"{x:.3f}\n" for x in loads))
    settings = {"ttc.method": "cuts", "projects": PROJECTS, "series": str(series), "representative_hours": 4}
    settings |= {
        "years": 2,
        "search.population": 8,
        "search.generations": 4,
        "verify": "none",
        "compare": False,
    }
    return ["two_area", *(f"--set={key}={json.dumps(value)}" for key, value in settings.items())]


def attempt(study: list[str], folder: Path, kill_after_s: float | None) -> bool:
    """Whether the run ended by itself."""
    command = [sys.executable, "-m", "tep_ray", "run", *study, "--out", str(folder)]
    try:
        ended = subprocess.run(command, timeout=kill_after_s, capture_output=True, text=True)
    except subprocess.TimeoutExpired:  # which sends SIGKILL
        return False
    if ended.returncode:
        sys.exit(f"the run failed with status {ended.returncode}:\n{ended.stderr}")
    return True


def stored_stages(folder: Path) -> dict[str, int]:
    """Each stage's row. One that is computed again gets a new row."""
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(folder / "stages.sqlite")) as database:
        return dict(database.execute("SELECT key, rowid FROM stages"))
    return {}


def front(folder: Path) -> list:
    """With the choice, and its cost in every hour."""
    result = json.loads((folder / "result.json").read_text())
    return [result["front"], result["selected"], result.get("all_hours")]


def lose_a_node(study: list[str], folder: Path, after_stages: int) -> int:
    """Run on `cluster/local.sh`, and kill its second node on the way. Returns the stages stored by then."""
    (gcs, dashboard), home = free_ports(2), folder.with_name("cluster")
    ports = {"PYTHON": sys.executable, "GCS_PORT": str(gcs), "DASHBOARD_PORT": str(dashboard)}
    with psutil.Popen([SCRIPT, home], env=os.environ | ports, stdout=subprocess.DEVNULL) as cluster:
        try:
            while not (home / "env").exists() and cluster.poll() is None:
                time.sleep(0.2)
            raylets = [each for each in cluster.children(recursive=True) if each.name() == "raylet"]
            _, second = sorted(raylets, key=psutil.Process.create_time)
            command = [sys.executable, "-m", "tep_ray", "run", *study, "--out", str(folder)]
            token = os.environ | {"RAY_AUTH_TOKEN_PATH": str(home / "token")}
            quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
            with subprocess.Popen([*command, f"--address=127.0.0.1:{gcs}"], env=token, **quiet) as run:
                while (stored := len(stored_stages(folder))) < after_stages and run.poll() is None:
                    time.sleep(0.1)
                second.kill()
            if run.returncode:
                sys.exit(f"the run on the cluster failed with status {run.returncode}")
            return stored
        finally:
            cluster.terminate()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="three kills of a small study")
    quick, rng, sound = parser.parse_args().quick, random.Random(1), True
    with tempfile.TemporaryDirectory() as temporary:
        study, kills_left = (QUICK_STUDY, 3) if quick else (whole_study(Path(temporary)), 20)
        attempt(study, Path(temporary, "compiling"), None)
        reference, started = Path(temporary, "reference"), time.monotonic()
        attempt(study, reference, None)
        whole_s = time.monotonic() - started
        print(f"`{study[0]}` takes {whole_s:.0f} s and {len(stored_stages(reference))} stages.\n")
        print("| Killed after (s) | Stages stored at each kill | Of those, repeated | Same front |")
        print("|---|---|---|---|")
        while kills_left:
            folder, kills = Path(tempfile.mkdtemp(dir=temporary)), []
            while not attempt(study, folder, moment := rng.uniform(0, whole_s) if kills_left else None):
                kills.append((moment, stored_stages(folder)))
                kills_left -= 1
            final = stored_stages(folder)
            repeated = len(
                {key for _, stored in kills for key, row in stored.items() if final.get(key) != row}
            )
            same = front(folder) == front(reference)
            sound &= same and not repeated
            moments = ", ".join(f"{moment:.1f}" for moment, _ in kills) or "never"
            counts = ", ".join(str(len(stored)) for _, stored in kills)
            print(f"| {moments} | {counts} | {repeated} | {'yes' if same else 'NO'} |", flush=True)
        stages, folder = len(stored_stages(reference)), Path(temporary, "node")
        stored, same = lose_a_node(study, folder, stages // 3), front(folder) == front(reference)
        print(f"\nA node was lost after {stored} stages: the front {'is the same' if same else 'DIFFERS'}.")
        sound &= same and stored < stages
    sys.exit(0 if sound else 1)


if __name__ == "__main__":
    main()
