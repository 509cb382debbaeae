"""`kill -9` the driver of `assess --all-hours` twenty times, and then a node: the result must be the same.

python -m benchmarks.all_hours_kills [--kills N] [--at base]

The grid is `two_area`, at the costed dispatch under its own contingencies, and is judged under P1 and P2.
Every other kill comes at a random time, and the others once a few more results are on disk.
"""

import argparse
import json
import math
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.cluster import local_cluster
from benchmarks.kill_resume import stored_stages

HOURS, WHILE_DISPATCHING = 960, 4  # of the kills


def question(folder: Path) -> list[str]:
    loads = (0.85 + 0.15 * math.sin(hour / 3.8) * math.cos(hour / 50) for hour in range(HOURS))
    (series := folder / "hours.csv").write_text("load_factor\n" + "".join(f"{x:.5f}\n" for x in loads))
    settings = {"ttc.method": "cuts", "series": str(series), "representative_hours": 4}
    options = [
        "--all-hours",
        "--categories=P1,P2",
        "--worst=2",
        *(f"--set={k}={v}" for k, v in settings.items()),
    ]
    return [sys.executable, "-m", "tep_ray", "assess", "two_area", *options]


def attempt(command, folder, environment=None, is_due=lambda seconds: False, act=subprocess.Popen.kill):
    """Run it, and `act` on it once that is due. Returns whether it did, and the seconds."""
    command = [*command, f"--cache={folder}", f"--out={folder / 'assessment.json'}"]
    started, acted = time.monotonic(), False
    with (
        tempfile.TemporaryFile("w+") as messages,
        subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL, stderr=messages) as driver,
    ):
        while driver.poll() is None:
            if not acted and (acted := is_due(time.monotonic() - started)):
                act(driver)
            time.sleep(0.05)
        if driver.returncode not in (0, 3, -9):
            messages.seek(0)
            sys.exit(f"the assessment failed with status {driver.returncode}:\n{messages.read()}")
    return acted, time.monotonic() - started


def tallies_among(keys):
    """Count the results that are assessed hours, and not their dispatches."""
    return sum(" of " in key for key in keys)


def once_stored(folder, more, count=tallies_among):
    due = count(stored_stages(folder)) + more
    return lambda seconds: count(stored_stages(folder)) >= due


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--kills", type=int, default=20)
    parser.add_argument("--at", choices=["final", "base"], default="final", help="`base` is quicker")
    options, rng, kills, until_work_s = parser.parse_args(), random.Random(1), [], 0.0
    with tempfile.TemporaryDirectory() as temporary:
        command, reference, folder = (
            [*question(Path(temporary)), f"--at={options.at}"],
            Path(temporary, "calm"),
            Path(temporary, "killed"),
        )
        attempt([*command, "--workers=1"], reference)
        with local_cluster(Path(temporary, "cluster")) as cluster:
            joined = [*command, f"--address={cluster.address}"], folder, cluster.environment
            for kill in range(options.kills):
                if kill % 2:
                    after_s = rng.uniform(0.5, 1.1) * until_work_s
                    killed, _ = attempt(*joined, lambda seconds, due_s=after_s: seconds >= due_s)
                else:
                    count = len if kill < WHILE_DISPATCHING else tallies_among
                    killed, until_work_s = attempt(*joined, once_stored(folder, rng.randint(1, 3), count))
                kills += [stored_stages(folder)] if killed else []
            lost, _ = attempt(*joined, once_stored(folder, 2), lambda _: cluster.kill_last_node())
        final = stored_stages(folder)
        calm, found = (json.loads((each / "assessment.json").read_text()) for each in (reference, folder))
    repeated = {key for stored in kills for key, row in stored.items() if final.get(key) != row}
    hours = calm["all_hours"]
    print(f"{hours['cases']:,} cases in {hours['hours']:,} hours: {len(calm['violations'])} violations.")
    counts = ", ".join(str(tallies_among(each)) for each in kills)
    print(f"{len(kills)} kills, with {counts} of {tallies_among(final)} tasks assessed.")
    print(f"{len(repeated)} of those were computed again. {'A' if lost else 'NO'} node was lost on the way.")
    print(f"The assessment {'is the same' if found == calm else 'DIFFERS'}.")
    sys.exit(
        not (found == calm and calm["violations"] and len(kills) == options.kills and lost and not repeated)
    )


if __name__ == "__main__":
    main()
