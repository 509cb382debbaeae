"""`kill -9` the driver at 20 random moments, and then a node: every run must end with the same front.

The study is `two_area` under cuts, with projects and a series of hours. A killed run is continued until it
ends; the next kills then fall on a new one. Its search is brief, so every other kill waits for a random
number of stored stages, and not for a random time.
"""

import argparse
import json
import math
import random
import sqlite3
import subprocess
import sys
import tempfile
import time
from contextlib import closing, suppress
from pathlib import Path

from benchmarks.cluster import local_cluster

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


def run_command(study: list[str], folder: Path) -> list[str]:
    return [sys.executable, "-m", "tep_ray", "run", *study, "--out", str(folder)]


def attempt(
    study: list[str], folder: Path, after_s: float = math.inf, after_stages: float = math.inf
) -> bool:
    """Whether the run ended by itself, before either was reached."""
    command, started = run_command(study, folder), time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE, text=True) as run:
        while True:
            with suppress(subprocess.TimeoutExpired):
                _, messages = run.communicate(timeout=0.1)
                break
            if time.monotonic() - started >= after_s or len(stored_stages(folder)) >= after_stages:
                run.kill()
                return False
    if run.returncode:
        sys.exit(f"the run failed with status {run.returncode}:\n{messages}")
    return True


def stored_stages(folder: Path) -> dict[str, int]:
    """Each stage's row. One that is computed again gets a new row."""
    existing = f"{(folder / 'stages.sqlite').as_uri()}?mode=rw"
    with suppress(sqlite3.OperationalError), closing(sqlite3.connect(existing, uri=True)) as database:
        return dict(database.execute("SELECT key, rowid FROM stages"))
    return {}


def front(folder: Path) -> list:
    """With the choice, and its cost in every hour."""
    result = json.loads((folder / "result.json").read_text())
    return [result["front"], result["selected"], result.get("all_hours")]


def moment(
    rng: random.Random, kills_left: int, whole_s: float, folder: Path, stages: int
) -> dict[str, float]:
    """Of the next kill, as arguments for `attempt`."""
    if kills_left % 2:
        return {"after_s": rng.uniform(0, whole_s)}
    return {"after_stages": len(stored_stages(folder)) + rng.randint(1, stages // 2)} if kills_left else {}


def lose_a_node(study: list[str], folder: Path, after_stages: int) -> int:
    """Run on `cluster/local.sh`, and kill its second node on the way. Returns the stages stored by then."""
    with local_cluster(folder.with_name("cluster")) as cluster:
        command = [*run_command(study, folder), f"--address={cluster.address}"]
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(command, env=cluster.environment, **quiet) as run:
            while (stored := len(stored_stages(folder))) < after_stages and run.poll() is None:
                time.sleep(0.1)
            cluster.kill_last_node()
    if run.returncode:
        sys.exit(f"the run on the cluster failed with status {run.returncode}")
    return stored


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="three kills of a small study")
    quick, rng, sound = parser.parse_args().quick, random.Random(1), True
    with tempfile.TemporaryDirectory() as temporary:
        study, kills_left = (QUICK_STUDY, 3) if quick else (whole_study(Path(temporary)), 20)
        attempt(study, Path(temporary, "compiling"))
        reference, started = Path(temporary, "reference"), time.monotonic()
        attempt(study, reference)
        whole_s, stages = time.monotonic() - started, len(stored_stages(reference))
        print(f"`{study[0]}` takes {whole_s:.0f} s and {stages} stages.\n")
        print("| Stages stored at each kill | Of those, repeated | Same front |\n|---|---|---|")
        while kills_left:
            folder, kills = Path(tempfile.mkdtemp(dir=temporary)), []
            while not attempt(study, folder, **moment(rng, kills_left, whole_s, folder, stages)):
                kills.append(stored_stages(folder))
                kills_left -= 1
            final = stored_stages(folder)
            repeated = len({key for stored in kills for key, row in stored.items() if final.get(key) != row})
            same = front(folder) == front(reference)
            sound &= same and not repeated
            counts = ", ".join(str(len(stored)) for stored in kills) or "never killed"
            print(f"| {counts} | {repeated} | {'yes' if same else 'NO'} |", flush=True)
        folder = Path(temporary, "node")
        stored, same = lose_a_node(study, folder, stages // 3), front(folder) == front(reference)
        print(f"\nA node was lost after {stored} stages: the front {'is the same' if same else 'DIFFERS'}.")
        sound &= same and stored < stages
    sys.exit(0 if sound else 1)


if __name__ == "__main__":
    main()
