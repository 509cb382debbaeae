"""With every kind of project, does the search find the exact front while simulating few of the networks?

python -m benchmarks.projects_front [--quick]
"""

import argparse
import itertools
import sys

import numpy as np

from benchmarks.exact_front import front_points
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers.loading import load_scenario
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.search.generations import Search
from tests.studies import EVERY_KIND

STUDY = {"years": 1, "projects": EVERY_KIND, "ttc.method": "directional", "expansions.G2.year": 1}
SEARCH = {"search.population": 24, "search.generations": 30, "search.milp_seed": False, "compare": False}
LARGEST_SHARE = 0.25


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed")
    seeds = range(1, 2 if parser.parse_args().quick else 6)
    horizon = build_horizon(load_scenario("two_area", STUDY | SEARCH))
    plans = np.array(list(itertools.product(*(range(n + 1) for n in horizon.candidates.max_new))))[:, None]
    evaluate = LocalEvaluator(horizon).evaluate
    results = evaluate_plans(horizon, plans, evaluate)
    exact = front_points(results)
    built = {p.name for plan in results if (plan.investment, plan.operation) in exact for p in plan.projects}
    print(f"{len(plans):,} networks, {len(exact)} on the front, which has the projects {sorted(built)}.\n")
    print("| Seed | Front found | Networks simulated |\n|---|---|---|")
    met = len(exact) > 1
    for seed in seeds:
        simulated = set()

        def counting(stages, simulated=simulated):
            simulated.update(stage for stage in stages if stage.depth != "dispatch")
            return evaluate(stages)

        search = Search(
            build_horizon(load_scenario("two_area", STUDY | SEARCH | {"search.seed": seed})), counting
        )
        while not search.finished:
            search.step()
        found = front_points(evaluate_plans(horizon, search.front(), evaluate))
        met &= found == exact and len(simulated) < LARGEST_SHARE * len(plans)
        print(f"| {seed} | {len(found & exact)} of {len(exact)} | {len(simulated):,} |", flush=True)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
