"""The table of docs/performance.md, side by side in one run on a quiet machine.

python -m benchmarks.performance [--only PART ...] [--whole [PART ...]]

A long row is projected from a sample, and says so, unless its part is `--whole`. Each part has a process of
its own, and shows its rows on stderr as it ends. The grids are in `user_grids` under TEP_RAY_REFERENCE_DATA.
"""

import argparse
import multiprocessing
import sys
import time
import traceback
from concurrent.futures import ProcessPoolExecutor
from importlib import import_module

import tep_ray  # noqa: F401  # before NumPy, as in the command
from benchmarks.table import Row, shown

PARTS = {  # each module has `rows(whole)`
    "assessment": "whole_assessment",
    "steady-state": "steady_state",
    "all-hours": "all_hours",
    "utility": "utility_size",
    "start-up": "start_up",
    "verdicts": "same_verdicts",
}
ONLY_IF_NAMED = ("start-up", "verdicts")


def rows_of(part, whole):
    return list(import_module(f"benchmarks.{PARTS[part]}").rows(whole))


def apart(part, whole):
    """A part that fails counts as missed, and the others' rows are kept."""
    started = time.monotonic()
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as process:
        future = process.submit(rows_of, part, whole)
    if error := future.exception():
        traceback.print_exception(error)
    rows = [Row(part, f"failed with {type(error).__name__}", "a result", False)] if error else future.result()
    print(f"{part}, in {(time.monotonic() - started) / 60:.1f} minutes:", *rows, sep="\n", file=sys.stderr)
    return rows


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument(
        "--only", nargs="+", choices=PARTS, default=[k for k in PARTS if k not in ONLY_IF_NAMED]
    )
    parser.add_argument("--whole", nargs="*", choices=PARTS, help="sample nothing in these parts, or in any")
    options = parser.parse_args()
    whole = () if options.whole is None else options.whole or PARTS
    return not shown([row for part in options.only for row in apart(part, part in whole)])


if __name__ == "__main__":
    sys.exit(main())
