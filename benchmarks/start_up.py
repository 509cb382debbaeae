"""Whole processes from an empty cache: the first compilation, a first limit, and `--help`.

python -m benchmarks.start_up
"""

import os
import subprocess
import sys
import tempfile
import time

from benchmarks.table import Row, shown

COMPILES = (
    "import tep_ray; from tep_ray.dynamics.engines import prepare; from tep_ray.grid.horizon import *;"
    "prepare(year[0] for year in build_horizon(tep_ray.load_scenario('ieee39')).cases)"
)
COMMANDS = {  # each with its most seconds
    "First compilation of `ieee39`": (["-c", COMPILES], 60),
    "`ttc ieee39 --year 2`": (["-m", "tep_ray", "ttc", "ieee39", "--year", "2"], 10),
    "`--help`": (["-m", "tep_ray", "--help"], 0.5),
}


def rows(_whole):
    with tempfile.TemporaryDirectory() as empty:
        environment = os.environ | {"TEP_RAY_CACHE": empty}
        for what, (arguments, most_s) in COMMANDS.items():
            started = time.perf_counter()
            subprocess.run([sys.executable, *arguments], env=environment, capture_output=True, check=True)
            seconds = time.perf_counter() - started
            yield Row(what, f"{seconds:.1f} s", f"{most_s} s", seconds <= most_s)


if __name__ == "__main__":
    sys.exit(not shown(rows(True)))
