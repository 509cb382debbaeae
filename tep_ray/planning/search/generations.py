"""The search for the front: NSGA-II (section 3.2.3), one generation at a time."""

from collections.abc import Sequence

import numpy as np

from tep_ray.grid.horizon import Horizon
from tep_ray.planning.archive import Archive, Fitness, circuits_of, keys_of
from tep_ray.planning.conventional.solve import conventional_plan
from tep_ray.planning.costs import total, yearly_investment
from tep_ray.planning.local import StageNotice
from tep_ray.planning.pareto import front_of
from tep_ray.planning.plan import Plan, plan_from_builds
from tep_ray.planning.results import Conventional, Generation
from tep_ray.planning.rules import LEVEL
from tep_ray.planning.search.guided import GuidedVariation
from tep_ray.planning.search.nsga import Nsga2, hypervolume
from tep_ray.planning.search.paper import PaperVariation
from tep_ray.planning.space import distinct, plan_space
from tep_ray.planning.state import SearchState, WaitingOffspring
from tep_ray.planning.summary import StageSummariser, Summaries
from tep_ray.values import Floats, Ints

__all__ = ["Search", "SearchState"]

# The networks a year that the search remembers. Recombination's work grows with about their cube.
KEPT_PER_PLAN, FEWEST_KEPT, MOST_KEPT, KEPT_IN_ONE_YEAR = 2, 200, 500, 1500

HOPELESS = 3  # times the patience

Offspring = tuple[Ints, int]  # plans, and how many were tried to get them


class Search:
    """A generation depends only on the scenario and the state before it, never on `search.generations`."""

    def __init__(
        self,
        horizon: Horizon,
        evaluate: StageSummariser,
        state: SearchState | None = None,
        expect: StageNotice | None = None,
    ) -> None:
        self.state = state or SearchState()
        # Found with the start, if it is wanted as a seed or for comparison.
        self.conventional: Conventional | None = self.state.conventional
        self._horizon, self._space = horizon, plan_space(horizon)
        self._settings = settings = horizon.scenario.search
        self._starts = [
            plan_from_builds(horizon, builds, f"search.starts, plan {i}")
            for i, builds in enumerate(settings.starts, 1)
        ]
        self._guided = settings.variant == "guided"
        self._variation = (
            GuidedVariation(horizon, self._space) if self._guided else PaperVariation(self._space)
        )
        self._nsga = Nsga2(pruned=self._guided)
        kept = min(max(KEPT_PER_PLAN * settings.population, FEWEST_KEPT), MOST_KEPT)
        self._kept = 0 if not self._guided else kept if len(horizon.cases) > 1 else KEPT_IN_ONE_YEAR
        self._archive = Archive(horizon, evaluate, Summaries(horizon))
        self._archive.restore(self.state.networks)
        keys = list(self._archive.known)

        def plans_at(positions: Sequence[Sequence[int]]) -> Ints:
            return self._stack([circuits_of([keys[i] for i in plan]) for plan in positions])

        self._population = plans_at(self.state.population)
        self._waiting = [(plans_at(offspring.plans), offspring.tried) for offspring in self.state.broods]
        self._expect = expect

    @property
    def history(self) -> tuple[Generation, ...]:
        return self.state.history

    @property
    def generation(self) -> int:
        """The last whole generation: 0 is the start, and -1 comes before it."""
        return len(self.history) - 1

    @property
    def finished(self) -> bool:
        return not self.to_come

    @property
    def to_come(self) -> int:
        """The generations that are left if none gains any more."""
        left, window = max(self._settings.most_generations - self.generation, 0), self._settings.patience
        if window is None:
            return left
        if self.history and not self.history[-1].front_size and self._settings.generations is None:
            return min(max(HOPELESS * window - self.generation, 0), left)
        idle = next((k for k in range(window, 0, -1) if k <= self.generation and self._is_level(k)), 0)
        return min(window - idle + (self.generation < 0), left)

    @property
    def stalled(self) -> bool:
        """Whether it has levelled off, or has long found nothing feasible."""
        return self.finished and self.generation < self._settings.most_generations

    def _is_level(self, window: int) -> bool:
        """Return whether so many generations have gained next to nothing."""
        settings = self._settings
        if settings.generations is None and self._horizon.scenario.choice == "least_total":
            before, now = (self.history[k].least_total for k in (-window - 1, -1))
            if before is None or now is None or not len(costs := self.front_costs()):
                return False
            return bool(before - now <= LEVEL * (costs[0].sum() - now))  # against the plan that invests least
        volumes = [generation.hypervolume for generation in self.history]
        return 0 < max(volumes[-window:]) <= max(volumes[:-window]) * (1 + settings.stall_tolerance)

    @property
    def population(self) -> list[Plan]:
        return list(self._population.copy())

    def front(self) -> list[Plan]:
        """Return the non-dominated plans, cheapest first; or, while none is feasible, the least bad one."""
        if not len(self._population):
            return []
        fitness = self._archive.fitness(self._population)
        if not fitness.feasible.any():
            return [self._population[np.lexsort((fitness.objectives[:, 0], fitness.violation_mw))[0]].copy()]
        return list(self._population[fitness.feasible][front_of(fitness.objectives[fitness.feasible])])

    def front_costs(self) -> Floats:
        """Return the front as [plan, (investment, operation)], if it is feasible."""
        fitness = self._archive.fitness(self._stack(self.front()))
        return fitness.objectives[fitness.feasible]

    def begin(self) -> None:
        """Evaluate the plans that are given, so that there is a result before the first generation."""
        if self._guided and not len(self._population):
            archive, plans = self._archive.copy(), self._first_plans()
            self._learn(archive, plans)
            self._keep(archive, distinct(plans))

    def step(self) -> None:
        """Take steps 3 to 7 for one generation. If the evaluator raises, the search stays as it was."""
        settings, parents, archive = self._settings, self._population, self._archive.copy()
        rng = np.random.default_rng([settings.seed, self.generation + 1])
        if self.history:
            (children, tried), *later = self._bred(archive, rng)
        else:
            given = self._first_plans() if self._guided else self._given()
            if self._guided:
                self._learn(archive, given)
            children, tried = self._variation.start(archive, given, settings.population, rng)
            parents = parents[:0]
            later = []
        plans, recombined = self._assess(archive, distinct(np.concatenate([parents, children])))
        fitness, tried = archive.fitness(plans), tried + recombined
        survivors = self._nsga.survivors(fitness, settings.population, rng)
        if self._guided and self._horizon.scenario.choice == "least_total" and fitness.feasible.any():
            best = np.where(fitness.feasible, fitness.objectives.sum(axis=1), np.inf).argmin()
            survivors = np.union1d(survivors, [best])  # which crowding may drop
        archive.trim(np.concatenate([*(offspring for offspring, _ in later), plans[survivors]]), self._kept)
        self._advance(archive, plans[survivors], later, fitness.of(survivors), tried)

    def reevaluate(self) -> None:
        """Forget what is known of every network, and cost the population again, as a new method requires."""
        archive = Archive(self._horizon, self._archive.evaluate, self._archive.summaries)
        self._learn(archive, self._population)
        self._keep(archive, self._population)

    def _keep(self, archive: Archive, plans: Ints) -> None:
        """Make these the population, with no generation passing."""
        position = {key: i for i, key in enumerate(archive.known)}
        population = tuple(tuple(position[key] for key in plan) for plan in keys_of(plans))
        changes = {"networks": tuple(archive.known.values()), "population": population, "broods": ()}
        self.state = self.state.model_copy(update=changes | {"conventional": self.conventional})
        self._archive, self._population, self._waiting = archive, plans, []

    def _learn(self, archive: Archive, plans: Ints) -> None:
        archive.learn(plans, "dispatch")
        archive.learn(_undecided(archive, plans), "limit")

    def _first_plans(self) -> Ints:
        return np.concatenate([self._given(), self._space.committed[None]])

    def _bred(self, archive: Archive, rng: np.random.Generator) -> list[Offspring]:
        """Return this generation's offspring, and then those of the generations that overlap it.

        Each generation's offspring wait a fixed number of generations, however soon their limits are known.
        """
        settings, parents, waiting = self._settings, self._population, list(self._waiting)
        while len(waiting) <= settings.overlap:
            pairs = self._nsga.parents(archive.fitness(parents), settings.population, rng)
            waiting.append(self._variation.breed(archive, parents, pairs, rng))
            archive.learn(waiting[-1][0], "dispatch")
            if (
                self._expect
                and settings.overlap
                and self.generation + len(waiting) <= settings.most_generations
            ):
                plans = distinct(np.concatenate([parents, waiting[-1][0]]))
                self._expect(archive.unknown(_undecided(archive, plans), "limit")[1])
        return waiting

    def _given(self) -> Ints:
        """Return the user's starts and the conventional plan."""
        seeded = self._guided and self._settings.milp_seed
        if self.conventional is None and (seeded or self._horizon.scenario.compare):
            self.conventional = conventional_plan(self._horizon)
        builds = self.conventional.builds if seeded and self.conventional else None
        return self._stack(
            self._starts + ([] if builds is None else [plan_from_builds(self._horizon, builds)])
        )

    def _assess(self, archive: Archive, plans: Ints) -> tuple[Ints, int]:
        """Take step 5. Return the plans with recombination's added, and how many of those are new."""
        bred = len(plans)
        self._learn(archive, plans)
        if self._guided and len(self._horizon.cases) > 1:
            from tep_ray.planning.search.recombination import recombine  # loads numba

            recombined = recombine(archive, self._space, self._kept, self._settings.population)
            archive.touch(recombined)
            plans = distinct(np.concatenate([plans, recombined]))
        before = self._archive.known if self.history else {}
        return plans, sum(
            not all(key in before and before[key].exact for key in plan) for plan in keys_of(plans[bred:])
        )

    def _advance(
        self,
        archive: Archive,
        population: Ints,
        waiting: list[Offspring],
        fitness: Fitness,
        tried: int,
    ) -> None:
        feasible, reference = fitness.objectives[fitness.feasible], self.state.reference
        front = feasible[front_of(feasible)]
        if reference is None and len(front):
            reference = self._reference(front)
        totals = [
            *front.sum(axis=1).tolist(),
            *(k.least_total for k in self.history[-1:] if k.least_total is not None),
        ]
        record = Generation(
            least_total=min(totals, default=None),
            generation=self.generation + 1,
            evaluations=tried + (self.history[-1].evaluations if self.history else 0),
            front_size=len(front),
            hypervolume=hypervolume(front, reference) if reference else 0,
        )
        position = {key: i for i, key in enumerate(archive.known)}

        def positions(plans: Ints) -> tuple[tuple[int, ...], ...]:
            return tuple(tuple(position[key] for key in plan) for plan in keys_of(plans))

        state = SearchState(
            history=(*self.history, record),
            networks=tuple(archive.known.values()),
            population=positions(population),
            broods=tuple(WaitingOffspring(plans=positions(plans), tried=count) for plans, count in waiting),
            reference=reference,
            conventional=self.conventional,
        )
        self.state, self._archive, self._population, self._waiting = state, archive, population, waiting

    def _reference(self, front: Floats) -> tuple[float, float]:
        """Return a point a tenth beyond building everything, and the first front's dearest operation."""
        everything = float(total(yearly_investment(self._horizon, self._space.most)))
        dearest = float(front[0, 1])
        return 1.1 * everything or 1, dearest + (0.1 * abs(dearest) or 1)

    def _stack(self, plans: list[Plan]) -> Ints:
        return np.array(plans, np.int64).reshape(len(plans), *self._space.room.shape)


def _undecided(archive: Archive, plans: Ints) -> Ints:
    """Return the plans that serve their load without a limit, and lack the limit of some year."""
    return plans[archive.fitness(plans).undecided]
