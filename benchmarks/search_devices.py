"""The guided search with each of its devices off in turn, on two grids and five seeds.

python -m benchmarks.search_devices [--seeds N] [GRID ...]

Every run gets the simulations that the whole search uses. A device's worth is the hypervolume that is lost
without it, and the simulations that the whole search spares in reaching what the other ends with.
"""

import argparse
from contextlib import nullcontext
from unittest.mock import patch

import numpy as np

from tep_ray.dynamics.engines import prepare
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers.loading import load_scenario
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.search import generations, guided, recombination, steering
from tep_ray.planning.search.nsga import hypervolume

POPULATION, GENERATIONS = 12, 14
WHOLE = "nothing"


def no_promise(archive, plans, rivals):
    return np.zeros(len(plans))


def no_recombination(archive, space, most, count):
    return np.zeros((0, *space.room.shape), np.int64)


# The settings and the patch that take each away. Overlap is off by default, so its row has it on.
WITHOUT = {
    WHOLE: ({}, nullcontext),
    "the forecast": ({}, lambda: patch.object(guided, "promise", no_promise)),
    "steering": ({}, lambda: patch.object(steering.Steering, "_linearised", lambda *_: None)),
    "recombination": ({}, lambda: patch.object(recombination, "recombine", no_recombination)),
    "waiting (overlap 2)": ({"overlap": 2}, nullcontext),
}


def progress(grid, known, settings, most_simulations):
    """The simulations so far and the front, after each generation. `known` spares repeating a stage."""
    settings = {"milp_seed": False, "population": POPULATION, "generations": 3 * GENERATIONS, **settings}
    overrides = {f"search.{key}": value for key, value in settings.items()}
    horizon = build_horizon(load_scenario(grid, overrides | {"compare": False}))
    compute, simulations, history = LocalEvaluator(horizon).evaluate, {}, []

    def evaluate(stages):
        new = [stage for stage in dict.fromkeys(stages) if stage not in known]
        known.update(zip(new, compute(new), strict=True))
        for stage in stages:
            simulations[stage] = sum(hour.limit.simulations for hour in known[stage].hours if hour.limit)
        return [known[stage] for stage in stages]

    search = generations.Search(horizon, evaluate)
    while not search.finished:
        search.step()
        front = [plan for plan in evaluate_plans(horizon, search.front(), evaluate) if plan.feasible]
        history.append((sum(simulations.values()), [(plan.investment, plan.operation) for plan in front]))
        if history[-1][0] >= most_simulations if most_simulations else search.generation == GENERATIONS:
            break
    return history


def measure(grid, seeds):
    prepare(case for cases in build_horizon(load_scenario(grid)).cases for case in cases)
    known, runs = {}, {}
    for seed in seeds:
        for device, (settings, patched) in WITHOUT.items():
            budget = runs[seed, WHOLE][-1][0] if device != WHOLE else None
            with patched():
                runs[seed, device] = progress(grid, known, settings | {"seed": seed}, budget)
    ends = np.array([point for history in runs.values() for point in history[-1][1]])
    reference = tuple(ends.max(axis=0) + 0.1 * np.ptp(ends, axis=0))

    def curve(history):
        volumes = [hypervolume(np.array(front).reshape(-1, 2), reference) for _, front in history]
        return np.array([count for count, _ in history]), np.maximum.accumulate(volumes)

    for device in list(WITHOUT)[1:]:
        lost, spared = [], []
        for seed in seeds:
            (work, volume), (other_work, other_volume) = curve(runs[seed, WHOLE]), curve(runs[seed, device])
            reached = np.interp(work[-1], other_work, other_volume)
            goal = min(reached, volume[-1])
            lost.append(1 - reached / volume[-1])
            spared.append(1 - _work_for(goal, work, volume) / _work_for(goal, other_work, other_volume))
        print(f"| {grid} | {device} | {_spread(lost)} | {_spread(spared)} |", flush=True)


def _work_for(goal, work, volume):
    first = int(np.argmax(volume >= goal))
    before = max(first - 1, 0)
    return np.interp(goal, volume[[before, first]], work[[before, first]])


def _spread(shares):
    low, middle, high = 100 * np.quantile(shares, [0, 0.5, 1])
    return f"{middle:z.1f} ({low:z.1f} to {high:z.1f})"


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("grids", nargs="*", default=["ieee39", "npcc"])
    parser.add_argument("--seeds", type=int, default=5)
    options = parser.parse_args()
    print("| Grid | Without | Hypervolume lost (%) | Simulations that it spares (%) |\n|---|---|---|---|")
    for name in options.grids:
        measure(name, range(1, options.seeds + 1))
