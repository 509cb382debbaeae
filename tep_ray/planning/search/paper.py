"""The paper's variation (section 3.2): binary genes, a random start, crossover, mutation and repair."""

import numpy as np
from pymoo.core.population import Population
from pymoo.core.problem import Problem
from pymoo.operators.crossover.pntx import TwoPointCrossover
from pymoo.operators.mutation.bitflip import BitflipMutation

from tep_ray.planning.archive import Archive
from tep_ray.planning.space import PlanSpace
from tep_ray.values import Bools, Ints


class PaperVariation:
    """The genes are each year's count in each corridor, as a binary number (section 3.2.1)."""

    def __init__(self, space: PlanSpace) -> None:
        self.space = space
        widths = [int(most).bit_length() for most in space.room.ravel()]
        self._entry = np.repeat(np.arange(len(widths)), widths)
        self._place = np.array([1 << bit for width in widths for bit in range(width)], np.int64)
        self.genes = len(self._place)

    def encode(self, plans: Ints) -> Bools:
        own = (plans - self.space.committed).reshape(len(plans), self.space.room.size)
        return own[:, self._entry] & self._place > 0

    def decode(self, genes: Bools, rng: np.random.Generator) -> Ints:
        """Return the plans of these genes. Any genes give allowed plans."""
        own = np.zeros((self.space.room.size, len(genes)), np.int64)
        np.add.at(own, self._entry, (genes * self._place).T)
        return self.space.repair(
            own.T.reshape(len(genes), *self.space.room.shape) + self.space.committed, rng
        )

    def start(self, archive: Archive, given: Ints, count: int, rng: np.random.Generator) -> tuple[Ints, int]:
        """Return the first plans (step 3 of section 3.2.3), and how many were tried."""
        drawn = self.decode(rng.random((max(count - len(given), 0), self.genes)) < 0.5, rng)
        return np.concatenate([given, drawn]), len(given) + len(drawn)

    def breed(
        self, archive: Archive, population: Ints, pairs: Ints, rng: np.random.Generator
    ) -> tuple[Ints, int]:
        """Return a child for each pair (step 4), and how many were tried."""
        if self.genes < 3:  # too few to cut in two places
            return self.start(archive, population[:0], len(pairs), rng)
        problem = Problem(n_var=self.genes, xl=0, xu=1, vtype=bool)
        parents = Population.new(X=self.encode(population))
        children = TwoPointCrossover().do(problem, parents, pairs[: (len(pairs) + 1) // 2], random_state=rng)
        genes = BitflipMutation().do(problem, children, random_state=rng).get("X")
        return self.decode(genes[: len(pairs)], rng), len(pairs)
