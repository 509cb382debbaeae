"""What the hand-written simplex buys: TTC stages of ieee39 with it, and with HiGHS alone.

python -m benchmarks.small_lp [--quick]

Both take each stage in turn, and the least processor time of several counts. It must gain a fifth.
"""

import argparse
import sys
import time
from unittest.mock import patch

import numpy as np

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.numerics import small_lp
from tep_ray.security.judge import Judge
from tep_ray.transfer.methods import under_ttc
from tests.studies import random_feasible_stages

LEAST_GAIN = 0.2
AUDITED = {"as in the search": None, "audited": 1000}


def measured(network, audited, most_columns):
    """Return the processor seconds and the TTC. Programs of more columns go to HiGHS."""
    with patch.object(small_lp, "MOST_COLUMNS", most_columns):
        started = time.process_time()
        limit = under_ttc(Judge(network), optimal_dispatch(network), audited).limit
        return time.process_time() - started, limit.mw


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two stages, twice each")
    stages, repeats = (2, 2) if parser.parse_args().quick else (8, 3)
    networks = [network for network, _ in random_feasible_stages(stages, seed=7)]
    print(
        "| A stage | With the simplex (ms) | HiGHS alone (ms) | Gain | TTCs differ by (MW) |\n"
        + "|---" * 5
        + "|"
    )
    gains = []
    for name, audited in AUDITED.items():
        tried = [
            [
                [measured(network, audited, most) for most in (small_lp.MOST_COLUMNS, 0)]
                for network in networks
            ]
            for _ in range(repeats)
        ]
        seconds, ttc_mw = np.min(tried, axis=0).T  # each [solver, stage]
        own_ms, highs_ms = 1000 * seconds.mean(axis=1)
        apart_mw = np.ptp(ttc_mw, axis=0).max()
        gains.append(1 - own_ms / highs_ms)
        print(f"| {name} | {own_ms:.0f} | {highs_ms:.0f} | {gains[-1]:.0%} | {apart_mw:.1f} |")
    return max(gains) < LEAST_GAIN


if __name__ == "__main__":
    sys.exit(main())
