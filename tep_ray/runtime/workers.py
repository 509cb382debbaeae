"""One study's stages, evaluated on Ray through the cache."""

import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import ray

from tep_ray.dispatch.result import Dispatch
from tep_ray.errors import InputError, TepRayError
from tep_ray.grid.horizon import Horizon
from tep_ray.planning.stage import METHOD_VERSION, Stage, StageResult, stage_key
from tep_ray.runtime.cache import StageCache
from tep_ray.runtime.pool import Pool, open_pool
from tep_ray.runtime.remote import Study, evaluate_batch, with_horizon
from tep_ray.runtime.stopping import Stop
from tep_ray.runtime.tasks import BATCH_S, Arrived, GivenUp, Scheduler

STAGE_TIMEOUT_S = 3600.0
LONGEST_S = 1e8
MOST_GIVEN_UP = 10
T = TypeVar("T")


@dataclass
class Work:
    """What a study has asked for and what that took, in this process."""

    stage_lookups: int = 0
    cache_hits: int = 0
    stages_computed: int = 0
    simulations: int = 0
    solver_failures: int = 0
    worker_seconds: float = 0
    waiting_seconds: float = 0
    nodes: set[str] = field(default_factory=set)


class Workers:
    """`on_poll` is called several times a second while tasks run.

    A run that began under an earlier `method` still uses what that stored. No other run does.
    """

    def __init__(
        self,
        pool: Pool,
        horizon: Horizon,
        timeout_s: float = STAGE_TIMEOUT_S,
        on_poll: Callable[[], None] = lambda: None,
        method: int = METHOD_VERSION,
    ) -> None:
        self.stats = Work()
        self.given_up: dict[str, str] = {}  # by key: the stage and the cause, in words
        self._pool, self._horizon, self._on_poll, self._method = pool, horizon, on_poll, method
        self._study = Study.put(horizon, timeout_s)
        self._scheduler = Scheduler(timeout_s, self._poll, self._waiting, pool.load)
        self._seconds: dict[tuple[int, str], float] = {}  # a running mean, by year and depth

    @property
    def retries(self) -> int:
        return self._scheduler.retries

    def evaluate(self, stages: Sequence[Stage]) -> list[StageResult]:
        """A `StageEvaluator`. A stage that keeps crashing is an error."""
        keys, results = self._results(stages)
        if failed := [key for key in keys if key not in results]:
            raise TepRayError(self.given_up[failed[0]])
        return [results[key] for key in keys]

    def evaluate_or_reject(self, stages: Sequence[Stage]) -> list[StageResult]:
        """For a search, which one bad stage must not end: it counts as infeasible, and is in `given_up`."""
        keys, results = self._results(stages)
        if self.given_up and not self.stats.stages_computed + self.stats.cache_hits:
            raise TepRayError(next(iter(self.given_up.values())))
        return [
            results[key] if key in results else _rejection(self._horizon, stage)
            for key, stage in zip(keys, stages, strict=True)
        ]

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """`[function(item) for item in items]`, each as a task."""
        return self._scheduler.map(function, list(items))

    def call(self, function: Callable[[Horizon], T]) -> T:
        """`function(horizon)` as one task. It must bound its own effort: no stage's timeout applies."""
        return replace(self._scheduler, timeout_s=LONGEST_S).map(
            partial(with_horizon, self._study), [function]
        )[0]

    def _results(self, stages: Sequence[Stage]) -> tuple[list[str], dict[str, StageResult]]:
        self._poll()
        key_of = {stage: stage_key(self._horizon, stage) for stage in dict.fromkeys(stages)}
        wanted = {key: stage for stage, key in key_of.items()}
        results = self._pool.cache.inherited(self._horizon, wanted, self._method)
        computed_before = self.stats.stages_computed
        while missing := [key for key in wanted if key not in results and key not in self.given_up]:
            results |= self._pool.cache.look_up(missing)
            unclaimed = {k: wanted[k] for k in missing if k not in results and k not in self._pool.claimed}
            if unclaimed:
                results |= self._compute(unclaimed)
            elif any(key not in results for key in missing):  # another study is computing them
                self._poll()
                with self._waiting():
                    time.sleep(0.02)
        keys = [key_of[stage] for stage in stages]
        self.stats.stage_lookups += len(keys)
        self.stats.cache_hits += sum(key in results for key in keys)
        self.stats.cache_hits -= self.stats.stages_computed - computed_before
        return keys, results

    def _compute(self, stages: dict[str, Stage]) -> dict[str, StageResult]:
        """The longest go first, so that few cores are idle at the end."""

        def submit(keys: Sequence[str]) -> list[ray.ObjectRef]:
            task = evaluate_batch if len(keys) == 1 else evaluate_batch.options(num_returns=len(keys))
            references = task.remote(self._study, [stages[key] for key in keys])
            return references if isinstance(references, list) else [references]

        def seconds_of(key: str) -> float:
            return self._seconds.get((stages[key].year, stages[key].depth), BATCH_S)

        results: dict[str, StageResult] = {}
        self._pool.claimed |= stages.keys()
        try:
            ordered = sorted(stages, key=seconds_of, reverse=True)
            with closing(self._scheduler.run(submit, ordered, seconds_of=seconds_of)) as tasks:
                for ended in tasks:
                    if isinstance(ended, GivenUp):
                        self._give_up(ended, stages[ended.item])
                    else:
                        results |= self._keep(ended, stages)
        finally:
            self._pool.claimed -= stages.keys()
        return results

    def _keep(self, ended: Arrived[str], stages: dict[str, Stage]) -> dict[str, StageResult]:
        results = self._pool.cache.add(list(zip(ended.items, ended.references, ended.values, strict=True)))
        for key, computed in zip(ended.items, ended.values, strict=True):
            kind = stages[key].year, stages[key].depth
            self._seconds[kind] = 0.8 * self._seconds.get(kind, computed.seconds) + 0.2 * computed.seconds
            self.stats.stages_computed += 1
            self.stats.worker_seconds += computed.seconds
            self.stats.nodes.add(computed.node)
            if limit := results[key].limit:
                self.stats.simulations += limit.simulations
                self.stats.solver_failures += limit.solver_failures
        return results

    def _give_up(self, ended: GivenUp[str], stage: Stage) -> None:
        corridors = self._horizon.candidates.corridors
        built = ", ".join(f"{n} × {a}-{b}" for (a, b), n in zip(corridors, stage.added, strict=True) if n)
        snapshot = self._horizon.scenario.snapshots[stage.snapshot].name
        place = f"year {stage.year} (snapshot {snapshot}) with {built or 'no new circuits'}"
        self.given_up[ended.item] = f"The stage of {place} could not be evaluated: {ended.cause}."
        if len(self.given_up) >= MOST_GIVEN_UP:
            raise TepRayError(f"{MOST_GIVEN_UP} stages kept failing. {self.given_up[ended.item]}")

    def _poll(self) -> None:
        self._pool.stop.check()
        self._on_poll()

    @contextmanager
    def _waiting(self) -> Iterator[None]:
        started = time.perf_counter()
        with self._pool.waiting():
            yield
        self.stats.waiting_seconds += time.perf_counter() - started


def checked_timeout(stage_timeout_s: float | None) -> float:
    if stage_timeout_s is not None and not 0 < stage_timeout_s <= LONGEST_S:
        raise InputError(f"a stage's timeout is a number of seconds above 0, not {stage_timeout_s}")
    return stage_timeout_s or STAGE_TIMEOUT_S


def _rejection(horizon: Horizon, stage: Stage) -> StageResult:
    """A stage that serves no load, and so ranks behind any that was evaluated."""
    case = stage.network(horizon).case
    nothing = Dispatch(
        plant_mw=(0,) * len(case.plants.names),
        link_mw=(0,) * len(case.links.names),
        cost_per_h=0,
        curtailment_mw=0,
        unserved_mw=float(abs(case.load_mw).sum()) + 1,
        trapped_mw=0,
        transfer_mw=None if case.exporting is None else 0,
    )
    return StageResult(base=nothing, dispatch=nothing)


@contextmanager
def start_workers(
    horizon: Horizon, workers: int | None = None, address: str | None = None, cache: Path | None = None
) -> Iterator[Workers]:
    """Ray for one study: a private one on this machine or the cluster at `address`. `cache` is a folder."""
    with closing(StageCache(cache)) as stages, open_pool(stages, Stop(), workers, address) as pool:
        yield Workers(pool, horizon)
