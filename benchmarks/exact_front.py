"""On a dynamic study that is small enough to enumerate, does the search return the exact front?

python -m benchmarks.exact_front [--quick]
"""

import argparse
import itertools
import sys
from unittest.mock import patch

import numpy as np

from benchmarks.search_devices import no_recombination
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers.loading import load_scenario
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.search import recombination
from tep_ray.planning.search.generations import Search

SEARCH = {"search.population": 60, "search.generations": 15, "search.milp_seed": False, "compare": False}
LARGEST_SHARE = 0.25


def every_plan(horizon):
    years, most = horizon.scenario.years, horizon.candidates.max_new
    schedules = [itertools.combinations_with_replacement(range(n + 1), years) for n in most]
    return np.array(list(itertools.product(*schedules))).transpose(0, 2, 1)


def front_points(results):
    """By the definition of dominance, apart from the search's own sorting."""
    points = np.unique([(plan.investment, plan.operation) for plan in results if plan.feasible], axis=0)
    return {tuple(point) for point in points if (points <= point).all(axis=1).sum() == 1}


def searched(study, evaluate, exact):
    """How many of the exact front are found, from which generation all are, and the plans tried."""
    horizon, first = build_horizon(load_scenario("two_area", study)), None
    search = Search(horizon, evaluate)
    while not search.finished:
        search.step()
        found = front_points(evaluate_plans(horizon, search.front(), evaluate))
        first = (first or search.history[-1]) if found == exact else None
    return len(found & exact), first.generation if first else "never", search.history[-1].evaluations


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed")
    quick = parser.parse_args().quick
    study = {"years": 4, **SEARCH}
    horizon = build_horizon(load_scenario("two_area", study))
    evaluate, plans = LocalEvaluator(horizon).evaluate, every_plan(horizon)
    exact = front_points(evaluate_plans(horizon, plans, evaluate))
    print(f"two_area over 4 years: {len(plans):,} plans, {len(exact)} on the front.\n")
    print("| Seed | Found | Exact from generation | Plans tried | Found without recombination |")
    print("|---|---|---|---|---|")
    met = len(exact) > 1
    for seed in range(1, 2 if quick else 6):
        found, first, tried = searched(study | {"search.seed": seed}, evaluate, exact)
        with patch.object(recombination, "recombine", no_recombination):
            without, *_ = searched(study | {"search.seed": seed}, evaluate, exact)
        met &= first != "never" and tried <= LARGEST_SHARE * len(plans)
        print(f"| {seed} | {found} | {first} | {tried:,} | {without} |", flush=True)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
