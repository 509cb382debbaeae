"""How well the values rank the candidates of a study, and how good the plan is that they steer to.

python -m benchmarks.steering [--only values|search] [--seeds N] [--workers N] [--cache DIR] SCENARIO ...

`values` builds the 20 best and 20 random candidates singly in the last year's base case. `search` runs the
search with each seed, tries the 30 likeliest single changes of the first's plan, and sets a greedy rule
beside it. All plans are costed as the search costs them. Shares are of the net benefit: the total cost of the
front's cheapest plan, less the least. `--cache` may name that of a run, whose stages then serve.
"""

import argparse
import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.stats import spearmanr

from tep_ray.dynamics.engines import prepare
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers.loading import load_scenario
from tep_ray.planning.archive import Archive
from tep_ray.planning.costs import holding_costs, plan_values
from tep_ray.planning.search.generations import Search
from tep_ray.planning.space import plan_space
from tep_ray.planning.stage import Stage, base_network
from tep_ray.planning.summary import Summaries
from tep_ray.planning.values import LESS, MORE
from tep_ray.runtime.workers import start_workers

EACH, LIKELIEST, GREEDY_TRIALS, STEPS_AT_A_LOSS = 20, 30, 5, 3


def rank_correlation(horizon, evaluate):
    year = len(horizon.cases)
    added = np.array(base_network(horizon, year))
    [valued] = evaluate([Stage(year, tuple(added.tolist()), "values")])
    predicted = sum(each.array[MORE] for each in valued.values)
    ranked = [k for k in np.argsort(-predicted, kind="stable") if added[k] < horizon.candidates.max_new[k]]
    tried = [*ranked[:EACH], *np.random.default_rng(0).permutation(ranked[EACH:])[:EACH]]
    results = evaluate([Stage(year, tuple((added + (np.arange(len(added)) == k)).tolist())) for k in tried])
    costs = [np.inf if each.violation_mw else sum(k.cost_per_h for k in each.hours) for each in results]
    return spearmanr(predicted[tried], -np.array(costs)).statistic


def totals(archive, plans, depth="limit"):
    archive.learn(plans := np.array(plans), depth)
    fitness = archive.fitness(plans)
    return np.where(fitness.violation_mw > 0, np.inf, fitness.objectives.sum(axis=1))


def single_changes(horizon, plan, values, count, changes=(MORE, LESS)):
    """Return so many plans with one build more from some year on, or one less: those that promise most."""
    space, holding, options = plan_space(horizon), holding_costs(horizon), []
    for k in range(plan.shape[1]):
        gains = (values[:, MORE, k] - holding[:, k])[::-1].cumsum()[::-1]
        if MORE in changes and plan[-1, k] < space.most[-1, k]:
            first = int(np.where(space.room[:, k] > 0, gains, -np.inf).argmax())
            options.append((gains[first], k, np.arange(len(plan)) >= first))
        if LESS in changes and plan[-1, k] > space.committed[-1, k]:
            years = plan[:, k] == plan[-1, k]
            options.append(((values[:, LESS, k] + holding[:, k]) @ years, k, -1 * years))
    options.sort(key=lambda option: -option[0])
    plans = [plan + np.outer(step, np.arange(plan.shape[1]) == k) for _, k, step in options[:count]]
    return [space.within_rules(space.with_needs(each)) for each in plans]


def greedy_plan(horizon, evaluate, plan):
    """Add the best of the five that the ratings' prices rank highest, with a few steps at a loss."""
    archive = Archive(horizon, evaluate, Summaries(horizon))
    best, least, losses = plan, totals(archive, [plan], "dispatch")[0], 0
    while losses < STEPS_AT_A_LOSS:
        values = archive.values_of(plan[None])[0]
        if not (options := single_changes(horizon, plan, values, GREEDY_TRIALS, [MORE])):
            break
        costs = totals(archive, options, "dispatch")
        plan, losses = options[costs.argmin()], losses + 1
        if costs.min() < least:
            best, least, losses = plan, costs.min(), 0
    return best


def search_figures(horizon, evaluate, seeds):
    found = []
    for seed in range(1, seeds + 1):
        settings = horizon.scenario.search.model_copy(update={"seed": seed})
        scenario = horizon.scenario.model_copy(update={"search": settings})
        search = Search(replace(horizon, scenario=scenario), evaluate)
        while not search.finished:
            search.step()
        found.append((search.front(), search.front_costs().sum(axis=1)))
        print(f"seed {seed}: {found[-1][1].min():,.0f} after generation {search.generation}", file=sys.stderr)
    (front, costs), least = found[0], [costs.min() for _, costs in found]
    plan, benefit = front[costs.argmin()], costs[0] - min(least)
    archive = Archive(horizon, evaluate, Summaries(horizon))
    near = single_changes(horizon, plan, plan_values(horizon, plan, evaluate), LIKELIEST)
    [greedy] = totals(archive, [greedy_plan(horizon, evaluate, front[0])])
    shares = np.ptp(least), max(least[0] - totals(archive, near).min(), 0), greedy - least[0]
    return f"{benefit:,.0f} {horizon.scenario.prices.unit}", *(f"{k / benefit:.1%}" for k in shares)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scenarios", nargs="+")
    parser.add_argument("--only", choices=["values", "search"])
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--workers", type=int)
    parser.add_argument("--cache", type=Path)
    options = parser.parse_args()
    print(
        "| Study | Rank correlation | Net benefit | Seeds differ | Best single change | Greedy rule, dearer |"
    )
    print("|---" * 6 + "|")
    for name in options.scenarios:
        study = build_horizon(load_scenario(name))
        prepare(case for cases in study.cases for case in cases)
        with start_workers(study, options.workers, cache=options.cache) as workers:
            stages = workers.evaluate_or_reject
            rank = "" if options.only == "search" else f"{rank_correlation(study, stages):.2f}"
            others = [""] * 4 if options.only == "values" else search_figures(study, stages, options.seeds)
        print(f"| {' | '.join([study.scenario.name, rank, *others])} |", flush=True)
