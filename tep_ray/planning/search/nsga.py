"""NSGA-II's selection and survival, from pymoo.

They are called one by one, with a generator seeded for the generation, so no pymoo object has to be stored.
"""

import numpy as np
from pymoo.algorithms.moo.nsga2 import NSGA2
from pymoo.core.individual import Individual
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.indicators.hv import HV
from pymoo.operators.survival.rank_and_crowding import RankAndCrowding

from tep_ray.planning.archive import Fitness
from tep_ray.values import Floats, Ints


class Nsga2:
    """`pruned` recomputes the crowding after each removal, which keeps a long front evenly covered."""

    def __init__(self, pruned: bool) -> None:
        self._algorithm = NSGA2(survival=RankAndCrowding(crowding_func="pcd" if pruned else "cd"))
        self._problem = Problem(n_obj=2, n_ieq_constr=1)

    def survivors(self, fitness: Fitness, count: int, rng: np.random.Generator) -> Ints:
        """Select the next population: steps 6 and 7 of section 3.2.3."""
        return np.sort(self._survive(_population(fitness), count, rng))

    def parents(self, fitness: Fitness, pairs: int, rng: np.random.Generator) -> Ints:
        """Draw [pair, 2] parents by binary tournament."""
        population, algorithm = _population(fitness), self._algorithm
        self._survive(population, len(population), rng)  # sets the crowding distances
        algorithm.random_state = rng
        return algorithm.mating.selection.do(
            self._problem, population, pairs, 2, to_pop=False, algorithm=algorithm, random_state=rng
        )

    def _survive(self, population: Population, count: int, rng: np.random.Generator) -> list[int]:
        return self._algorithm.survival.do(
            self._problem, population, n_survive=count, random_state=rng, return_indices=True
        )


def _population(fitness: Fitness) -> Population:
    rows = zip(fitness.objectives, fitness.violation_mw[:, None], strict=True)
    return Population([Individual(F=objectives, CV=violation) for objectives, violation in rows])


def hypervolume(objectives: Floats, reference: tuple[float, float]) -> float:
    """Return the area that these points dominate, up to `reference`."""
    return float(HV(ref_point=np.array(reference))(objectives)) if len(objectives) else 0.0
