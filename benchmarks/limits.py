"""Do dispatches at a TTC of ieee39 hold over the long window, and would a higher TTC be found out?

python -m benchmarks.limits [--quick]

Each is a vertex at the transfer itself: half in random directions, half round the critical dispatch, and
their seed is not the audit's. No run ends early. The same runs are repeated with leave to.
"""

import argparse
import sys
from collections import Counter

import numpy as np

from tep_ray.dynamics.engines import simulator_for
from tep_ray.scenario.settings import AuditSettings
from tep_ray.security.judge import Judge
from tep_ray.transfer.audit import audited_limit
from tep_ray.transfer.limit import usable_mw
from tep_ray.transfer.region import Region
from tep_ray.transfer.ttc import transfer_limit
from tests.studies import random_feasible_stages

DISPATCHES, RAISED = 64, 1.03
LEAST_SECURE, LEAST_REJECTED = 0.995, 0.8


def dispatches_at(region, critical, transfer_mw, random):
    span = np.maximum(region.upper - region.lower, 1)
    leaning = (critical - (region.lower + region.upper) / 2) / span
    near = region.at_transfer(critical, transfer_mw)
    directions = [random.normal(size=len(span)) + (k % 2) * 10 * leaning for k in range(DISPATCHES - 1)]
    points = [near, *(region.extreme(direction, transfer_mw) for direction in directions)]
    return np.array([point for point in points if point is not None]).reshape(-1, len(span))


def insecure(network, points, counts):
    simulator, window_s, failed = simulator_for(network), network.case.method.simulation.long_s, False
    for contingency in network.case.contingencies:
        whole, early = (
            simulator.simulate(points, contingency, False, window_s, full) for full in (True, False)
        )
        counts["runs"] += len(points)
        counts["lost"] += sum(not outcome.secure for outcome in whole)
        counts["changed"] += sum(a.verdict != b.verdict for a, b in zip(whole, early, strict=True))
        counts["unconverged"] += sum(outcome.unconverged_steps for outcome in whole)
        failed |= np.array([not outcome.secure for outcome in whole], bool)
    return int(np.sum(failed))


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="4 stages in place of 20")
    stages, random = 4 if parser.parse_args().quick else 20, np.random.default_rng(2023)
    counts, lowered = Counter(), []
    for network, base in random_feasible_stages(stages, seed=7):
        judge, region = Judge(network), Region(network, base)
        found = transfer_limit(judge, base)
        limit = audited_limit(judge, base, found, AuditSettings().dispatches)
        if limit.limited_by in ("thermal", "capacity") or not limit.secure:
            continue
        lowered.append(limit.audit_lowered_mw / found.mw)
        critical = np.array(list(limit.dispatch_mw.values()))
        levels = {"usable": usable_mw(network.case, limit), "TTC": limit.mw, "raised": RAISED * limit.mw}
        for name, transfer_mw in levels.items():
            points = dispatches_at(region, critical, transfer_mw, random)
            failures = insecure(network, points, counts)
            counts.update({name: len(points), f"{name} secure": len(points) - failures})
            counts[f"{name} rejected"] += failures > 0
    print(f"| At | Secure dispatches | Limits rejected, of {len(lowered)} |\n|---|---|---|")
    for name, label in (
        ("usable", "the usable limit"),
        ("TTC", "the TTC"),
        ("raised", "the TTC raised by 3 %"),
    ):
        print(
            f"| {label} | {counts[f'{name} secure']:,} of {counts[name]:,} | {counts[f'{name} rejected']} |"
        )
    print(f"\nThe audit lowered {np.count_nonzero(lowered)} limits, by at most {max(lowered):.1%}.")
    print(
        "Ending early changed {changed} of {runs:,} verdicts, of which {lost:,} are insecure.".format(
            **counts
        )
    )
    print(f"Steps accepted without converging: {counts['unconverged']:,}.")
    holds = counts["usable secure"] >= LEAST_SECURE * counts["usable"]
    return (
        0
        if holds and counts["raised rejected"] >= LEAST_REJECTED * len(lowered) and not counts["changed"]
        else 1
    )


if __name__ == "__main__":
    sys.exit(main())
