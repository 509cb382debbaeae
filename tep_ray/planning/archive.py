"""The yearly networks that a search has evaluated, and the fitness of the plans that they make up."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain
from operator import attrgetter

import numpy as np

from tep_ray.grid.horizon import Horizon
from tep_ray.planning.costs import hour_weights, operation_of, stage_values, total, yearly_investment
from tep_ray.planning.plan import stages_of
from tep_ray.planning.stage import Depth, Stage, needs_limits
from tep_ray.planning.state import YearNetwork
from tep_ray.planning.summary import StageSummariser, StageSummary, Summaries
from tep_ray.planning.values.linear_dispatch import LinearDispatch
from tep_ray.planning.values.packed import Packed
from tep_ray.values import Bools, Floats, Ints

Key = tuple[int, bytes]  # the year, and a byte for each candidate's circuits


@dataclass(frozen=True, eq=False)
class Fitness:
    """Of a stack of plans."""

    objectives: Floats  # [plan, (investment, operation)]; the operation is a lower bound unless `exact`
    violation_mw: Floats
    exact: Bools

    @property
    def feasible(self) -> Bools:
        return self.exact & (self.violation_mw == 0)

    @property
    def undecided(self) -> Bools:
        """The plans that only simulation can rank."""
        return ~self.exact & (self.violation_mw == 0)

    def of(self, plans: Ints | Bools) -> "Fitness":
        return Fitness(self.objectives[plans], self.violation_mw[plans], self.exact[plans])


@dataclass(eq=False)
class Archive:
    """A generation works on a copy, so that an interruption leaves the search as it was."""

    horizon: Horizon
    evaluate: StageSummariser
    summaries: Summaries
    known: dict[Key, YearNetwork] = field(default_factory=dict)

    def copy(self) -> "Archive":
        return replace(self, known=dict(self.known))

    def restore(self, networks: Iterable[YearNetwork]) -> None:
        count = len(self.horizon.candidates.names)
        for network in networks:
            added = np.bincount(np.array(network.built, np.int64), minlength=count)
            self.known[network.year, added.astype(np.int8).tobytes()] = network

    def learn(self, plans: Ints, depth: Depth) -> None:
        """Evaluate, in one batch, whatever is not yet known of these plans at this depth."""
        keys, stages = self.unknown(plans, depth)
        for key, stage, result in zip(keys, stages, self.evaluate(stages) if keys else (), strict=True):
            self.known[key] = self._network(key, self.summaries.of(stage, result), depth)

    def linearise(self, plan: Ints) -> list[list[tuple[float, LinearDispatch]]]:
        """Measure the values of a plan's networks. Return each year's models, with their hours' weights."""
        stages, years = stages_of(plan, "values"), []
        for key, stage, result in zip(keys_in(plan), stages, self.evaluate(stages), strict=True):
            summary, weights = self.summaries.of(stage, result), hour_weights(self.horizon, stage.year)
            if summary.linearised:
                self.known[key] = self._network(key, summary, "values")
            years.append([(float(weights[model.hour]), model) for model in summary.linearised])
        return years

    def values_of(self, plans: Ints) -> Floats:
        """Return `[plan, year, change, candidate]`: the values of each network, or of the nearest measured.

        A network's own are enough where it fails, or where only ratings bind it.
        """
        values, keys = np.zeros((*plans.shape[:2], 3, plans.shape[2])), keys_of(plans)
        for t in range(plans.shape[1]):
            measured = [
                k for k, each in self.known.items() if k[0] == t + 1 and each.measured and each.usable
            ]
            places = nearest(circuits_of(measured), plans[:, t]) if measured else ()
            for i, plan in enumerate(keys):
                own = self.known.get(plan[t])
                if measured and (own is None or (own.ttc_binds and not (own.measured or own.violation_mw))):
                    own = self.known[measured[places[i]]]
                if own and own.values:
                    values[i, t] = own.values.array
        return values

    def unknown(self, plans: Ints, depth: Depth) -> tuple[list[Key], list[Stage]]:
        """Return the networks that `learn` would evaluate, and their stages."""
        keys = [
            key
            for key in dict.fromkeys(key for plan in keys_of(plans) for key in plan)
            if key not in self.known or (depth != "dispatch" and not self.known[key].exact)
        ]
        return keys, [Stage(year, tuple(added), depth) for year, added in keys]

    def _network(self, key: Key, summary: StageSummary, depth: Depth) -> YearNetwork:
        year, added = key
        congested = {*summary.congested, *(k for k in summary.connecting if not added[k])}
        return YearNetwork(
            year=year,
            built=np.arange(len(added)).repeat(np.frombuffer(added, np.int8)).tolist(),
            operation=operation_of(self.horizon, year, summary.costs_per_h),
            violation_mw=summary.violation_mw,
            exact=depth != "dispatch" or not needs_limits(self.horizon, Stage(year, ())),
            congested=tuple(sorted(congested)),
            nearby=tuple(sorted(set(summary.nearby) - congested)),
            ttc_binds=summary.ttc_binds,
            values=Packed.of(stage_values(self.horizon, year, summary.values)) if summary.values else None,
            measured=depth == "values",
        )

    def years_of(self, plans: Ints) -> list[list[YearNetwork]]:
        return [[self.known[key] for key in plan] for plan in keys_of(plans)]

    def fitness(self, plans: Ints) -> Fitness:
        years = list(map(self.known.__getitem__, chain(*keys_of(plans))))
        operation, violation_mw, exact = (
            np.fromiter(map(attrgetter(name), years), float).reshape(plans.shape[:2])
            for name in ("operation", "violation_mw", "exact")
        )
        objectives = np.column_stack([total(yearly_investment(self.horizon, plans)), total(operation)])
        return Fitness(objectives, violation_mw.sum(axis=1), exact.min(axis=1) > 0)

    def recent(self, most: int) -> tuple[list[list[Key]], list[list[Key]]]:
        """Return for each year the `most` recently useful of the usable networks, and of the others."""
        usable: list[list[Key]] = [[] for _ in self.horizon.cases]
        others: list[list[Key]] = [[] for _ in self.horizon.cases]
        for key, network in self.known.items():
            (usable if network.usable else others)[key[0] - 1].append(key)
        for keys in usable + others:
            del keys[: max(len(keys) - most, 0)]
        return usable, others

    def touch(self, plans: Ints) -> None:
        """Mark the networks of these plans as the most recently useful."""
        for plan in keys_of(plans):
            for key in plan:
                self.known[key] = self.known.pop(key)

    def forget_undecided(self, keep: set[Key]) -> None:
        """Forget the networks that were never simulated, since moves avoid known ones."""
        for key in self.known.keys() - keep:
            if self.known[key].undecided:
                del self.known[key]

    def trim(self, population: Ints, most: int) -> None:
        """Keep the population's networks, and `most` a year each of the usable ones and of the others."""
        self.touch(population)
        usable, others = self.recent(most)
        for key in self.known.keys() - set(chain(*usable, *others, *keys_of(population))):
            del self.known[key]


def keys_of(plans: Ints) -> list[list[Key]]:
    count, years, width = plans.shape
    if not width:
        return [[(t + 1, b"") for t in range(years)] for _ in range(count)]
    networks = plans.astype(np.int8, order="C").view(f"V{width}")[:, :, 0]
    return [list(enumerate(plan, 1)) for plan in networks.tolist()]


def keys_in(plan: Ints) -> list[Key]:
    """Return the keys of one plan's networks, in a third of the time."""
    packed, width = plan.astype(np.int8).tobytes(), plan.shape[1]
    return [(t + 1, packed[t * width : (t + 1) * width]) for t in range(len(plan))]


def circuits_of(keys: Sequence[Key]) -> Ints:
    """Return the networks of these keys, as [key, candidate]."""
    data = np.frombuffer(b"".join(added for _, added in keys), np.int8)
    return data.reshape(len(keys), len(keys[0][1])).astype(np.int64)


def nearest(networks: Ints, others: Ints) -> Ints:
    """Return for each of `others` the place of the network that differs by the fewest builds."""
    return np.array([np.abs(networks - each).sum(axis=1).argmin() for each in others], np.int64)
