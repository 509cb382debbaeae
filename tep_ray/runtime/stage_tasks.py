"""The stages that one study has on the workers: sent once, stored as they arrive, and counted."""

import pickle
from collections.abc import Mapping, Sequence, Set
from dataclasses import dataclass, field

import ray

from tep_ray.errors import TepRayError
from tep_ray.grid.horizon import Horizon
from tep_ray.planning.stage import Stage
from tep_ray.runtime.cache import Computed
from tep_ray.runtime.pool import Pool
from tep_ray.runtime.remote import Study, evaluate_batch
from tep_ray.runtime.session import on_own_workers
from tep_ray.runtime.tasks import BATCH_S, Arrived, GivenUp, Scheduler, TaskLostError, TaskQueue

MOST_GIVEN_UP = 10
NO_VERDICT = (
    "That says nothing about the plan, so the run stops here, and the same command continues it. "
    "If it recurs, raise --stage-timeout, or give each worker more memory with fewer --workers."
)


@dataclass
class Work:
    """What a study has asked for and what that took, in this process."""

    stage_lookups: int = 0
    cache_hits: int = 0
    stages_computed: int = 0
    simulations: int = 0
    solver_failures: int = 0
    unconverged_steps: int = 0
    worker_seconds: float = 0
    nodes: set[str] = field(default_factory=set)


class StageTasks:
    """Everything here is by stage key. A stage is claimed in the pool from `start` until it has ended."""

    def __init__(self, pool: Pool, horizon: Horizon, study: Study, scheduler: Scheduler, stats: Work) -> None:
        self.stats = stats
        self.arrived: dict[str, Computed] = {}  # until they are taken
        self.given_up: dict[str, str] = {}  # those that raise an exception, with the cause, in words
        self._pool, self._horizon, self._study = pool, horizon, study
        self._queue: TaskQueue[str] = TaskQueue(scheduler, self._submit, self._seconds_of)
        self._open: dict[str, Stage] = {}
        self._starts: dict[str, bytes] = {}  # the JSON of their warm starts
        self._seconds: dict[tuple[int, str, bool], float] = {}  # a running mean, by `_kind_of`

    def __bool__(self) -> bool:
        return bool(self._open)

    def start(self, stages: Mapping[str, Stage], starts: Mapping[str, bytes], later: bool) -> None:
        """The longest go first, so that few cores are idle at the end."""
        self._open |= stages
        self._starts |= starts
        self._pool.claimed |= stages.keys()
        self._queue.add(sorted(stages, key=self._seconds_of, reverse=True), later)

    def collect(self, needed: Set[str] = frozenset()) -> None:
        """Wait a moment, and keep what has ended.

        A stage that was lost has no outcome. That is an error if it is `needed`; if not, it may be sent anew.
        """
        ended = self._queue.ended(needed)
        self._keep([each for each in ended if isinstance(each, Arrived)])
        for each in ended:
            if not isinstance(each, GivenUp):
                continue
            if not each.lost:
                self._give_up(each)
            elif each.item in needed:
                raise TaskLostError(f"{self._failure(each)} {NO_VERDICT}")
            else:
                self._close([each.item])

    def drop_unsent(self) -> None:
        self._close(self._queue.take_unsent())

    def cancel(self) -> None:
        self._queue.cancel()
        self._close(list(self._open))

    def _submit(self, keys: Sequence[str]) -> ray.ObjectRef:
        stages = [(tuple(self._open[key]), self._starts.get(key)) for key in keys]
        pickled = pickle.dumps(stages)  # far quicker than Ray's pickling
        return on_own_workers(evaluate_batch).remote(self._study, pickled)

    def _seconds_of(self, key: str) -> float:
        return self._seconds.get(_kind_of(self._open[key]), BATCH_S)

    def _keep(self, tasks: Sequence[Arrived[str]]) -> None:
        results = self._pool.cache.add(tasks)
        for key, computed in results.items():
            kind = _kind_of(self._open[key])
            self._seconds[kind] = 0.8 * self._seconds.get(kind, computed.seconds) + 0.2 * computed.seconds
            self.stats.stages_computed += 1
            self.stats.worker_seconds += computed.seconds
            self.stats.nodes.add(computed.node)
            self.stats.simulations += computed.simulations
            self.stats.solver_failures += computed.solver_failures
            self.stats.unconverged_steps += computed.unconverged_steps
        self.arrived |= results
        self._close(list(results))

    def _failure(self, ended: GivenUp[str]) -> str:
        stage, names = self._open[ended.item], self._horizon.candidates.names
        built = ", ".join(f"{n} × {name}" for name, n in zip(names, stage.added, strict=False) if n)
        place = f"year {self._horizon.year_number(stage.year)} with {built or 'no new circuits'}"
        return f"The stage of {place} could not be evaluated: {ended.cause}."

    def _give_up(self, ended: GivenUp[str]) -> None:
        self.given_up[ended.item] = self._failure(ended)
        self._close([ended.item])
        if len(self.given_up) >= MOST_GIVEN_UP:
            raise TepRayError(f"{MOST_GIVEN_UP} stages kept failing. {self.given_up[ended.item]}")

    def _close(self, keys: Sequence[str]) -> None:
        for key in keys:
            del self._open[key]
            self._starts.pop(key, None)
            self._pool.claimed.discard(key)


def _kind_of(stage: Stage) -> tuple[int, str, bool]:
    return stage.year, stage.depth, bool(stage.hours)
