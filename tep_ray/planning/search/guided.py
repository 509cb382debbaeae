"""The guided variation: steps that the values steer, moves that they weigh, and growth where flows bind."""

from itertools import product

import numpy as np

from tep_ray.grid.horizon import Horizon
from tep_ray.planning.archive import Archive, Key, keys_in, keys_of
from tep_ray.planning.pareto import front_of
from tep_ray.planning.search.forecast import promise
from tep_ray.planning.search.moves import Draft, Moves
from tep_ray.planning.search.steering import Steering
from tep_ray.planning.space import PlanSpace
from tep_ray.planning.stage import Stage, needs_limits
from tep_ray.values import Bools, Floats, Ints

# The share of each move: in a study of several years, and of one.
SHARES = {
    "add": (0.22, 0.10),
    "drop": (0.12, 0.25),
    "swap": (0.06, 0.25),
    "rebuild": (0.02, 0.20),
    "advance": (0.22, 0),
    "delay": (0.18, 0),
    "cross_corridors": (0.03, 0.20),
    "cross_years": (0.15, 0),
}
# A child of known networks alone is of no use. Its move is drawn anew, then further ones are piled on,
# and where all around is known it jumps away.
TRIES, FRESH_TRIES = 5, (0, 1, 2)
START_ROUNDS, CHILD_ROUNDS = 40, 2  # of growth; each is one batch of dispatches
DRAFTS = 3  # for each pair, where a forecast chooses among them
AT_RANDOM = 0.2  # of the choice
SHORTLIST = 1.5  # times the allowance is dispatched, since some of it will shed load
WITH_PROJECT = 0.3  # of every other start have each
BESIDE_FRONT = 0.25  # of the drafts, at most, differ from a plan of the front by one project
SEEDS = 3  # of the start are steered, and half of it where networks are dear
MOST_EXTRA = 12  # circuits that a start may add to lower its operating cost


class GuidedVariation:
    def __init__(self, horizon: Horizon, space: PlanSpace) -> None:
        self.space, scenario = space, horizon.scenario
        self.projects = range(len(horizon.candidates.corridors), len(space.cost))
        self.has_limits = needs_limits(horizon, Stage(1, ()))
        # Only where networks are dear, and where recombination makes further plans of them for nothing.
        limited = self.has_limits and len(space.room) > 1
        self.new_networks = np.inf
        if limited and scenario.search.new_networks:
            self.new_networks = scenario.search.new_networks

    def start(self, archive: Archive, given: Ints, count: int, rng: np.random.Generator) -> tuple[Ints, int]:
        """Return seeds from the `given` plans, others grown from them, and how many were tried in all.

        The given plans have been evaluated, and the last builds only what is committed.
        """
        moves, space = Moves(self.space, rng), self.space
        wanted = min(count - 1, max(SEEDS, count // 2 * self.has_limits))
        first, given = given, given[:-1]
        seeds = Steering(archive, space, rng).seeds(first, wanted) if space.room.any() else []
        count = max(count - len(seeds), 1)
        plans = np.repeat(space.committed[None], count, axis=0)
        for i, plan in enumerate(plans[1:], 1):
            if len(given) and i % 3:
                plan[:] = given[rng.integers(len(given))]
            elif plan.size:
                for k in rng.integers(plan.shape[1], size=rng.integers(3)):
                    plan[rng.integers(len(plan)) :, k] += 1
            for k in self.projects:
                if i % 2:  # circuits alone must get their chance
                    plan[:, k] = space.committed[:, k]
                else:
                    plan[rng.integers(len(plan)) :, k] |= rng.random() < WITH_PROJECT
        extra = rng.integers(MOST_EXTRA, size=count) * (np.arange(count) % 4 > 0)
        barred = np.zeros((count, len(space.cost)), bool)
        grown, tried = self._grow(archive, moves, space.repair(plans, rng), barred, extra, START_ROUNDS)
        return np.stack([*given, *seeds, *grown]), len(given) + len(seeds) + tried

    def breed(
        self, archive: Archive, population: Ints, pairs: Ints, rng: np.random.Generator
    ) -> tuple[Ints, int]:
        """Return the steered children and the others, and how many plans were tried."""
        steering = Steering(archive, self.space, rng)
        steered = steering.children(population, len(pairs)) if self.space.room.any() else []
        children, tried = self._varied(archive, population, pairs[len(steered) :], rng)
        return np.stack([*steered, *children]), len(steered) + tried

    def _varied(
        self, archive: Archive, population: Ints, pairs: Ints, rng: np.random.Generator
    ) -> tuple[Ints, int]:
        """Return a child for each pair or, under an allowance of networks, the most promising of several."""
        moves, fitness = Moves(self.space, rng), archive.fitness(population)
        rivals, allowance = fitness.objectives[fitness.feasible], self.new_networks * len(pairs)
        forecast = allowance < np.inf and len(rivals) > 0

        def best(plans: Ints, networks: float) -> Ints:
            order = (
                _ranked_with_some_at_random(promise(archive, plans, rivals), rng)
                if forecast
                else np.arange(len(plans))
            )
            return select_within_budget(archive, plans, order, networks, len(pairs))

        known_before = set(archive.known)
        drafts = self._drafts(archive, moves, population, np.tile(pairs, (DRAFTS if forecast else 1, 1)))
        if self.projects and len(rivals):
            front = population[fitness.feasible][front_of(rivals)]
            near = self._with_a_project_changed(archive, front, int(BESIDE_FRONT * len(drafts)), rng)
            drafts[: len(near)] = near
        children = self.space.repair(np.array([draft.plan for draft in drafts]), rng)
        chosen = best(children, SHORTLIST * allowance)
        barred, extra = np.array([drafts[i].barred for i in chosen]), np.zeros(len(chosen), np.int64)
        children, tried = self._grow(archive, moves, children[chosen], barred, extra, CHILD_ROUNDS)
        children = children[best(children, allowance)]
        archive.forget_undecided(keep=known_before.union(*keys_of(children)))
        return children, tried

    def _drafts(self, archive: Archive, moves: Moves, population: Ints, pairs: Ints) -> list[Draft]:
        shares = np.array([share[population.shape[1] == 1] for share in SHARES.values()])
        kinds = moves.rng.choice(list(SHARES), (len(pairs), TRIES), p=shares).tolist()
        years, drafts, seen = archive.years_of(population), [], set(archive.known)
        values = archive.values_of(population)
        for (parent, mate), tries in zip(pairs.tolist(), kinds, strict=True):
            for attempt, kind in enumerate([*tries, "redraw"]):
                if attempt in FRESH_TRIES:
                    unbarred = np.zeros(population.shape[2], bool)
                    draft = Draft(
                        population[parent].copy(), years[parent], values[parent], unbarred, population[mate]
                    )
                getattr(moves, kind)(draft)
                keys = keys_in(draft.plan)
                if not seen.issuperset(keys):
                    break
            drafts.append(draft)
            seen.update(keys)
        return drafts

    def _with_a_project_changed(
        self, archive: Archive, front: Ints, most: int, rng: np.random.Generator
    ) -> list[Draft]:
        """Return plans of the front with one project put in or taken out, and a new network."""
        years, drafts = archive.years_of(front), list[Draft]()
        seen = {key for key, known in archive.known.items() if not known.undecided}
        for i, k in rng.permutation(list(product(range(len(front)), self.projects))).tolist():
            if len(drafts) == most:
                break
            plan, built = front[i].copy(), front[i, -1, k] > self.space.committed[-1, k]
            first = 0 if built else rng.integers(len(plan))
            plan[first:, k] = (self.space.committed if built else self.space.most)[first:, k]
            if not seen.issuperset(keys := keys_in(plan)):
                drafts.append(Draft(plan, years[i], np.zeros(0), (np.arange(plan.shape[1]) == k) & built))
                seen.update(keys)
        return drafts

    def _grow(
        self, archive: Archive, moves: Moves, plans: Ints, barred: Bools, extra: Ints, rounds: int
    ) -> tuple[Ints, int]:
        """Add circuits where flows bind: until a plan serves its load, and then `extra` more.

        Nothing is simulated. Each plan ends as its last version that was no less feasible than any before.
        """
        archive.learn(plans, "dispatch")
        best, least_mw, tried = plans.copy(), archive.fitness(plans).violation_mw, len(plans)
        growing = np.flatnonzero((least_mw > 0) | (extra > 0))
        for _ in range(rounds):
            drafts = zip(
                growing, archive.years_of(plans[growing]), archive.values_of(plans[growing]), strict=True
            )
            growing = growing[[_relieve(Draft(plans[i], ys, vs, barred[i]), moves) for i, ys, vs in drafts]]
            if not len(growing):
                break
            plans[growing] = self.space.repair(plans[growing], moves.rng)
            archive.learn(plans[growing], "dispatch")
            violation_mw = archive.fitness(plans[growing]).violation_mw
            kept = violation_mw <= least_mw[growing]
            best[growing[kept]], least_mw[growing[kept]] = plans[growing[kept]], violation_mw[kept]
            tried += len(growing)
            extra[growing] -= violation_mw == 0
            growing = growing[(violation_mw > 0) | (extra[growing] > 0)]
        return best, tried


def _ranked_with_some_at_random(promise: Floats, rng: np.random.Generator) -> Ints:
    """Rank by promise, with some drawn at random between: a wrong forecast must bar no network."""
    by_promise = np.argsort(np.argsort(-promise, kind="stable")) / (1 - AT_RANDOM)
    return np.argsort(
        np.minimum(by_promise, (rng.permutation(len(promise)) + 0.5) / AT_RANDOM), kind="stable"
    )


def select_within_budget(
    archive: Archive, plans: Ints, ranked: Ints, max_new_networks: float, max_plans: int
) -> Ints:
    """Return the best plans, until they have so many networks to simulate. Those with none come last."""
    new_networks: set[Key] = set()
    with_new, without_new = [], []
    for i, keys in zip(ranked.tolist(), keys_of(plans[ranked]), strict=True):
        unknown = {key for key in keys if key not in archive.known or archive.known[key].undecided}
        if unknown - new_networks:
            with_new.append(i)
        else:
            without_new.append(i)
        new_networks |= unknown
        if len(new_networks) >= max_new_networks:
            break
    return np.sort((with_new + without_new)[:max_plans])


def _relieve(draft: Draft, moves: Moves) -> bool:
    """Build in the first year that fails, or else in one that is congested. False if nothing can be."""
    failing = [t for t, year in enumerate(draft.years) if year.violation_mw]
    t = failing[0] if failing else moves.draw(np.array([len(year.congested) for year in draft.years], float))
    if t is None:
        return False
    circuits = 1 + len(draft.years[t].congested) // 8  # a large grid has many bottlenecks, far apart
    return sum(moves.build(draft, t, moves.appeal(draft, t)) for _ in range(circuits)) > 0
