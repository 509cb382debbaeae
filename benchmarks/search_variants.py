"""On ieee39: `guided` on a tenth of the budget against `paper`.

python -m benchmarks.search_variants [--quick] [--cache DIR]

The tenth holds both for the plans tried and for the stages simulated. `guided` gets no plan from the MILP.
"""

import argparse
import sys
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from tep_ray.dynamics.engines import prepare
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers.loading import load_scenario
from tep_ray.planning.choice import conclude
from tep_ray.planning.search.generations import Search
from tep_ray.planning.search.nsga import hypervolume
from tep_ray.runtime.workers import start_workers

GUIDED_POPULATION = 6  # so small that a tenth of the budget leaves some generations after the start


class Metered:
    """A search on ieee39 and the work that it has asked for, whatever the cache holds."""

    def __init__(self, evaluate, **settings):
        overrides = {f"search.{key}": value for key, value in {"milp_seed": False, **settings}.items()}
        self.horizon = build_horizon(load_scenario("ieee39", overrides | {"compare": False}))
        self.evaluate, self.simulations = evaluate, {}
        self.search = Search(self.horizon, self._evaluate)

    def _evaluate(self, stages):
        results = self.evaluate(stages)
        pairs = zip(stages, results, strict=True)
        self.simulations.update({stage: result.limit.simulations for stage, result in pairs if result.limit})
        return results

    def step(self):
        self.search.step()
        return Progress(self.search.history[-1].evaluations, len(self.simulations), self.search.front())


@dataclass
class Progress:
    plans: int
    stages: int
    front: list


def compare(evaluate, seed, generations):
    """Each variant's work and conclusion; None for `guided` if even its start is over the tenth."""
    paper = Metered(evaluate, variant="paper", population=30, generations=generations, seed=seed)
    while not paper.search.finished:
        full = paper.step()
    guided, tenth = Metered(evaluate, population=GUIDED_POPULATION, seed=seed), None
    while (now := guided.step()).plans <= full.plans / 10 and now.stages <= full.stages / 10:
        tenth = now
    runs = {"paper": full, "guided": tenth}
    return {
        name: (run, conclude(paper.horizon, run.front, evaluate, False)) for name, run in runs.items() if run
    }


def variants(evaluate, quick):
    seeds = {seed: compare(evaluate, seed, 24) for seed in range(1, 2 if quick else 6)}
    points = {
        (seed, name): np.array([(p.investment, p.operation) for p in found.front if p.feasible]).reshape(
            -1, 2
        )
        for seed, runs in seeds.items()
        for name, (_, found) in runs.items()
    }
    everything = np.vstack(list(points.values()))
    reference = tuple(everything.max(axis=0) + 0.1 * np.ptp(everything, axis=0))
    share = {
        key: hypervolume(own, reference) / hypervolume(everything, reference) for key, own in points.items()
    }
    print(
        "| Seed | Variant | Plans tried | Stages simulated | Hypervolume | Chosen: investment | operation |"
    )
    print("|---|---|---|---|---|---|---|")
    for seed, name in share:
        run, found = seeds[seed][name]
        chosen = found.front[found.selected]
        print(
            f"| {seed} | {name} | {run.plans:,} | {run.stages:,} | {share[seed, name]:.1%} "
            f"| {chosen.investment:,.0f} | {chosen.operation:,.0f} |"
        )
    print("\nHypervolume is a share of that of all fronts together, up to a tenth beyond their nadir.\n")
    return all(share.get((seed, "guided"), 0) > share[seed, "paper"] for seed in seeds)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one seed")
    parser.add_argument("--cache", type=Path, help="keep stage results in this folder")
    options = parser.parse_args()
    horizon = build_horizon(load_scenario("ieee39"))
    prepare(case for cases in horizon.cases for case in cases)
    with start_workers(horizon, cache=options.cache) as workers:
        return 0 if variants(workers.evaluate, options.quick) else "missed: `guided` ahead with every seed"


if __name__ == "__main__":
    sys.exit(main())
