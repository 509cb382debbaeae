"""How much of what the worst-case TTC costs do cuts win back, and how long does a stage take?

python -m benchmarks.cuts runs/ieee39

It reads the cheapest, the knee and the chosen plan from a finished `make run`. The TTC's cost is the
audited one, as reported. Its time is without the audit, and each stage is timed by both methods side by side.
"""

import argparse
import sys
import time
from pathlib import Path

import numpy as np

from tep_ray import StudyResult
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.plan import plan_from_builds, stages_of
from tep_ray.planning.stage import Stage
from tep_ray.runtime.folder import open_run, read_record

LEAST_WON = 0.7


def measured(evaluate, stage):
    """The cost an hour with no limit, under the TTC and under cuts; then the seconds of the last two."""
    cost, seconds = {}, {}
    for depth in ("dispatch", "audit", "limit", "cuts"):  # the audit also loads the compiled code
        started = time.thread_time()
        cost[depth] = sum(hour.cost_per_h for hour in evaluate([stage._replace(depth=depth)])[0].hours)
        seconds[depth] = time.thread_time() - started
    return cost["dispatch"], cost["audit"], cost["cuts"], seconds["limit"], seconds["cuts"]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    run = open_run(parser.parse_args().folder)
    horizon, result = build_horizon(run.scenario), read_record(run.result_path, StudyResult)
    print("| Plan | Circuits | No limit | Worst-case TTC | Cuts | Won back | Time, cuts to TTC |")
    print("|---" * 7 + "|")
    met, seconds = True, np.zeros(2)
    for name, index in {"cheapest": 0, "knee": result.knee, "chosen": result.selected}.items():
        plan = plan_from_builds(horizon, result.front[index].circuits)
        stages = stages_of(plan, "limit")
        evaluate = LocalEvaluator(horizon).evaluate
        evaluate([Stage(stage.year, (), "base") for stage in stages])  # a study searches these once
        free, ttc, cuts, ttc_s, cuts_s = np.sum([measured(evaluate, stage) for stage in stages], axis=0)
        won = (ttc - cuts) / (ttc - free) if ttc > free else float(cuts <= ttc)
        met, seconds = met and won >= LEAST_WON, np.add(seconds, (ttc_s, cuts_s))
        costs = " | ".join(f"{cost / 1000:,.0f}" for cost in (free, ttc, cuts))
        print(f"| {name} | {plan[-1].sum()} | {costs} | {100 * won:.0f} % | {cuts_s / ttc_s:.2f} |")
    print(f"All stages: {seconds[1]:.2f} s under cuts, {seconds[0]:.2f} s under the TTC")
    return 0 if met and seconds[1] <= seconds[0] else 1


if __name__ == "__main__":
    sys.exit(main())
