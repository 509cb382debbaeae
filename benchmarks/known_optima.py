"""Does the search, without the MILP's plan, reach the known optima of the static benchmarks?

python -m benchmarks.known_optima [--quick]
"""

import argparse
import statistics
import sys

from tep_ray.grid.horizon import build_horizon
from tep_ray.importers.loading import load_scenario
from tep_ray.planning.conventional.solve import conventional_plan
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.search.generations import Search

# The scenario, its overrides, the target, and whether that is a proven optimum.
CASES = {
    "garver6": ("garver6", {}, 110, True),
    "garver6, fixed dispatch": ("garver6", {"plants": "plants_fixed.csv"}, 200, True),
    "garver6, preventive N-1": ("garver6", {"n_minus_1.mode": "preventive"}, 180, True),
    "ieee24": ("ieee24", {}, 152, True),
    "ieee24, corrective N-1": ("ieee24", {"n_minus_1.mode": "corrective"}, 441, False),
}


def search_until(name, overrides, seed, target, evaluate):
    """The least investment and the plans tried, on reaching the target or the scenario's last generation."""
    settings = {"search.milp_seed": False, "compare": False, "search.seed": seed}
    horizon = build_horizon(load_scenario(name, overrides | settings))
    search, investment = Search(horizon, evaluate), float("inf")
    while not search.finished and investment > target:
        search.step()
        best = evaluate_plans(horizon, search.front(), evaluate)[0]
        investment = best.investment if best.feasible else investment
    return investment, search.history[-1].evaluations


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="two seeds, and no corrective case")
    quick = parser.parse_args().quick
    print("| Case | Target | Seeds that reach it | Best | Median plans tried | MILP |")
    print("|---|---|---|---|---|---|")
    met = True
    for label, (name, overrides, target, optimal) in CASES.items():
        if quick and not optimal:
            continue
        horizon = build_horizon(load_scenario(name, overrides))
        evaluate, seeds = LocalEvaluator(horizon).evaluate, range(1, 3 if quick else 11 if optimal else 4)
        found, tried = zip(*(search_until(name, overrides, s, target, evaluate) for s in seeds), strict=True)
        reached, verdict = sum(investment <= target for investment in found), "not run"
        if optimal:
            milp = conventional_plan(horizon)
            verdict = f"{milp.lower_bound:g}, proven" if milp.proven else f"at least {milp.lower_bound:g}"
            met &= reached >= 0.9 * len(seeds) and min(found) == target == milp.lower_bound and milp.proven
        else:
            met &= reached > len(seeds) / 2
        cells = (
            label,
            target,
            f"{reached} of {len(seeds)}",
            f"{min(found):g}",
            f"{statistics.median(tried):,.0f}",
        )
        print("|", " | ".join(map(str, (*cells, verdict))), "|", flush=True)
    return 0 if met else 1


if __name__ == "__main__":
    sys.exit(main())
