"""A plan that serves its load, made by greedy steps from one that does not."""

import numpy as np

from tep_ray.planning.archive import Archive, Fitness
from tep_ray.planning.plan import Plan, newly_built
from tep_ray.planning.space import PlanSpace
from tep_ray.values import Ints

# Where work is short, a step tries only its likeliest options and leaves enough for the steps ahead.
STEPS_AHEAD, FEWEST_OPTIONS = 8, 4


def complete(archive: Archive, space: PlanSpace, plan: Plan, most_networks: int) -> Plan | None:
    """Add what relieves most for its cost, then delay or drop what is not needed. None if that fails.

    It stops once the archive holds `most_networks`.
    """
    rng = np.random.default_rng(0)
    while (violation_mw := _fitness(archive, plan[None]).violation_mw[0]) > 0:
        options = space.repair(_additions(archive, space, plan), rng)
        options = options[(options >= plan).all(axis=(1, 2)) & (options > plan).any(axis=(1, 2))]
        options = options[
            : max((most_networks - len(archive.known)) // (STEPS_AHEAD * len(plan)), FEWEST_OPTIONS)
        ]
        if not len(options) or len(archive.known) + options[..., 0].size > most_networks:
            return None
        cost = (options[:, -1] * space.cost).sum(axis=1) - plan[-1] @ space.cost
        relief = violation_mw - _fitness(archive, options).violation_mw
        plan = options[np.argmax(relief / np.maximum(cost, 0.1 * cost.max() or 1))]
    while len(options := _delays(space, plan)) and len(archive.known) + len(options) <= most_networks:
        fitness = _fitness(archive, options)
        if fitness.violation_mw.all():
            break
        plan = options[np.lexsort((fitness.objectives[:, 0], fitness.violation_mw))[0]]
    return plan


def _fitness(archive: Archive, plans: Ints) -> Fitness:
    archive.learn(plans, "dispatch")
    return archive.fitness(plans)


def _additions(archive: Archive, space: PlanSpace, plan: Plan) -> Ints:
    """Return plans with one or two more circuits in the first failing year: N-1 may need both."""
    t, year = next((t, year) for t, year in enumerate(archive.years_of(plan[None])[0]) if year.violation_mw)
    steps = [(k, 1) for k in year.congested + year.nearby] + [(k, 2) for k in year.congested]
    options = np.repeat(plan[None], len(steps), axis=0)
    own = plan - space.committed
    for option, (k, circuits) in zip(options, steps, strict=True):
        option[t:, k] = space.committed[t:, k] + np.maximum(own[t:, k], own[t, k] + circuits)
        option[:] = space.with_needs(option)
    return options


def _delays(space: PlanSpace, plan: Plan) -> Ints:
    """Return plans with one circuit a year later (from the last year, never), within the budget."""
    builds = np.argwhere(newly_built(plan - space.committed))
    options = np.repeat(plan[None], len(builds), axis=0)
    options[np.arange(len(builds)), builds[:, 0], builds[:, 1]] -= 1
    options = np.array([space.within_rules(option) for option in options], np.int64).reshape(options.shape)
    affordable = (newly_built(options - space.committed) @ space.cost <= space.budget).all(axis=1)
    return options[affordable & (options >= space.committed).all(axis=(1, 2))]
