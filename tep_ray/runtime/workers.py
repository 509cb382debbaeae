"""One study's stages, evaluated on Ray through the cache."""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass, field, replace
from functools import partial, update_wrapper
from pathlib import Path
from typing import Any, TypeVar

from tep_ray.dispatch.result import Dispatch
from tep_ray.errors import InputError, StageError, TepRayError
from tep_ray.grid.horizon import Horizon
from tep_ray.numerics.garbage import seldom_collecting
from tep_ray.planning.keys import StageKeys
from tep_ray.planning.local import StageNotice
from tep_ray.planning.stage import HourOperation, Operation, Stage, start_of
from tep_ray.planning.summary import StageSummary
from tep_ray.runtime.cache import Computed, Recent, StageCache
from tep_ray.runtime.kept import Kept, kept_results
from tep_ray.runtime.parcels import packed_for
from tep_ray.runtime.pool import Pool, open_pool
from tep_ray.runtime.remote import Study, with_horizon, with_parcel
from tep_ray.runtime.stage_tasks import StageTasks, Work
from tep_ray.runtime.stopping import Stop
from tep_ray.runtime.tasks import STAGE_TIMEOUT_S, Scheduler

LONGEST_S = 1e8
BUSES_IN_TIMEOUT = 500  # beyond, the default grows with the contingencies times the size of each
STAGES_AHEAD = 16  # for each core, while results are taken in order
SUMMARY_BYTES = START_BYTES = 16 * 2**20
T = TypeVar("T")


@dataclass(eq=False)
class Batch:
    """Work that was sent together, for showing progress."""

    what: str
    total: int
    done: int = 0
    started: float = field(default_factory=time.monotonic)

    @property
    def seconds_left(self) -> float | None:
        return (time.monotonic() - self.started) / self.done * (self.total - self.done) if self.done else None


class Workers:
    """`on_poll` is called several times a second while tasks run."""

    def __init__(
        self,
        pool: Pool,
        horizon: Horizon,
        timeout_s: float | None = None,
        on_poll: Callable[[], None] = lambda: None,
    ) -> None:
        self._pool, self._on_poll = pool, on_poll
        self._scheduler = Scheduler(
            timeout_s or _usual_timeout_s(horizon), self._poll, pool.waiting, pool.load
        )
        self.stats = Work()
        self.given_up: dict[str, str] = {}
        self._batches: list[Batch] = []  # that are being waited for; a warm start's comes last
        self.take(horizon)

    def take(self, horizon: Horizon) -> None:
        """Work on this horizon from now on. No stage may be under way."""
        self._horizon, self._study = horizon, Study.put(horizon, self._scheduler.timeout_s)
        self._tasks = StageTasks(self._pool, horizon, self._study, self._scheduler, self.stats)
        self._key_of, self._starts = StageKeys(horizon), Recent(START_BYTES)
        self._tasks.given_up, self._summaries = self.given_up, Recent(SUMMARY_BYTES)

    @property
    def retries(self) -> int:
        return self._scheduler.retries

    @property
    def batch(self) -> Batch | None:
        """What is being waited for."""
        return self._batches[-1] if self._batches else None

    def evaluate(self, stages: Sequence[Stage]) -> list[Operation]:
        """A `StageEvaluator`. A stage that keeps crashing is an error."""
        keys, results = self._results(stages)
        if failed := [key for key in keys if key not in results]:
            raise StageError(self.given_up[failed[0]])
        return [_whole(results[key]) for key in keys]

    def evaluate_or_reject(self, stages: Sequence[Stage]) -> list[Operation]:
        """A stage that raises an exception must not end a search: it is infeasible, and in `given_up`.

        One that runs out of time or loses its worker at every attempt raises `TaskLostError` here too.
        """
        return [_whole(result) for result in self._or_rejected(stages)]

    def summarise(self, stages: Sequence[Stage]) -> list[Operation | StageSummary]:
        """The same as a `StageSummariser`. A search often returns to a stage, so it remembers the latest."""
        found = self._summaries.among(stages)
        new = [stage for stage in stages if stage not in found]
        for stage, result in zip(new, self._or_rejected(new), strict=True):
            if isinstance(result, Computed) and result.summary:
                found[stage] = result.summary
                self._summaries.keep(stage, result.summary, _bytes(stage, result.summary))
            else:
                found[stage] = result
        self.stats.stage_lookups += len(stages) - len(new)
        self.stats.cache_hits += len(stages) - len(new)
        return [found[stage] for stage in stages]

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """`[function(item) for item in items]`, each as a task."""
        results = dict(self.each(function, items))
        return [results[k] for k in range(len(items))]

    def each(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """The same as they arrive, each with its item's position."""
        task = update_wrapper(partial(with_parcel, function, self._study), function)
        with self._counted("tasks", len(items)) as batch:
            for arrived in self._scheduler.each(task, [packed_for(self._horizon, item) for item in items]):
                batch.done += 1
                yield arrived

    def kept(
        self, function: Callable[[Horizon, T], bytes], items: Iterable[tuple[str, T]]
    ) -> Iterator[Kept[T]]:
        """Yield `function(horizon, item)` for each key and item: from the disk, or as a task's result."""
        return kept_results(self._scheduler, self._pool.cache, self._study, function, items)

    def stream(self, stages: Sequence[Stage]) -> Iterator[Operation]:
        """A `StageStream`. Each result is stored as it arrives, so an interrupted check continues."""
        with self._cancelled_on_error():
            for k, stage in enumerate(stages):
                ahead = STAGES_AHEAD * self._pool.load.cores
                if k % max(ahead // 2, 1) == 0:
                    self._start(self._by_key(stages[k : k + ahead])[1])
                yield self.evaluate([stage])[0]

    def call(self, function: Callable[[Horizon], T]) -> T:
        """`function(horizon)` as one task. It must bound its own effort: no stage's timeout applies."""
        return replace(self._scheduler, timeout_s=LONGEST_S).map(
            partial(with_horizon, self._study), [function]
        )[0]

    @contextmanager
    def working_ahead(self) -> Iterator[StageNotice]:
        """Give a function that starts stages without waiting. What is left at the end is not computed."""
        with self._cancelled_on_error(), seldom_collecting():
            yield self._expect
            self._tasks.drop_unsent()
            while self._tasks:
                self._tasks.collect()
        self._tasks.arrived.clear()

    def _expect(self, stages: Sequence[Stage]) -> None:
        self._start(self._by_key([s for s in stages if s not in self._summaries])[1], later=True)

    def _or_rejected(self, stages: Sequence[Stage]) -> list[Operation | Computed]:
        keys, results = self._results(stages)
        if self.given_up and not self.stats.stages_computed + self.stats.cache_hits:
            raise TepRayError(next(iter(self.given_up.values())))
        return [
            results[key] if key in results else _rejection(self._horizon, stage)
            for key, stage in zip(keys, stages, strict=True)
        ]

    def _results(self, stages: Sequence[Stage]) -> tuple[list[str], dict[str, Operation | Computed]]:
        tasks, (keys, missing), computed = self._tasks, self._by_key(stages), 0
        results: dict[str, Operation | Computed] = {}
        what = "base cases" if stages and stages[0].depth == "base" else "stages"
        with self._cancelled_on_error(), self._counted(what, len(missing)) as batch:
            self._poll()
            while True:
                results |= self._start(missing)
                own = {key: tasks.arrived.pop(key) for key in missing if key in tasks.arrived}
                results, computed = results | own, computed + len(own)
                missing = {k: s for k, s in missing.items() if k not in results and k not in self.given_up}
                if not missing:
                    break
                batch.total = computed + len(missing)
                self._wait_for(set(missing), batch)
        self.stats.stage_lookups += len(keys)
        self.stats.cache_hits += sum(key in results for key in keys) - computed
        return keys, results

    def _by_key(self, stages: Sequence[Stage]) -> tuple[list[str], dict[str, Stage]]:
        key_of = {stage: self._key_of(stage) for stage in dict.fromkeys(stages)}
        return [key_of[stage] for stage in stages], {key: stage for stage, key in key_of.items()}

    def _start(self, stages: dict[str, Stage], later: bool = False) -> dict[str, Operation]:
        """Of the stages that no study has in hand, return those in the cache and send off the others."""
        stored = self._pool.cache.look_up(list(self._unclaimed(stages)))
        new = {key: stage for key, stage in self._unclaimed(stages).items() if key not in stored}
        starts = {key: start for key, stage in new.items() if (start := start_of(self._horizon, stage))}
        wanted = list(dict.fromkeys(starts.values()))
        known = self._starts.among(wanted)
        if missing := [start for start in wanted if start not in known]:
            for start, result in zip(missing, self.evaluate(missing), strict=True):
                known[start] = result.model_copy(update={"hours": ()}).model_dump_json().encode()
                self._starts.keep(start, known[start], len(known[start]))
            stored |= self._pool.cache.look_up(list(self._unclaimed(new)))  # another study had its turn
            new = {key: stage for key, stage in self._unclaimed(new).items() if key not in stored}
        self._tasks.start(new, {key: known[starts[key]] for key in new if key in starts}, later)
        return stored

    def _unclaimed(self, stages: dict[str, Stage]) -> dict[str, Stage]:
        taken = self._pool.claimed, self._tasks.arrived, self.given_up
        return {key: stage for key, stage in stages.items() if not any(key in keys for keys in taken)}

    def _wait_for(self, keys: set[str], batch: Batch) -> None:
        """Until no study is computing any of them."""
        while left := keys & self._pool.claimed:
            batch.done = batch.total - len(left)
            if self._tasks:
                self._tasks.collect(keys)
            else:
                self._poll()
                with self._pool.waiting():
                    time.sleep(0.02)

    @contextmanager
    def _counted(self, what: str, total: int) -> Iterator[Batch]:
        self._batches.append(batch := Batch(what, total))
        try:
            yield batch
        finally:
            self._batches.remove(batch)

    def _poll(self) -> None:
        self._pool.stop.check()
        self._on_poll()

    @contextmanager
    def _cancelled_on_error(self) -> Iterator[None]:
        try:
            yield
        except BaseException:
            self._tasks.cancel()
            raise


def checked_timeout(stage_timeout_s: float | None) -> float | None:
    if stage_timeout_s is not None and not 0 < stage_timeout_s <= LONGEST_S:
        raise InputError(f"a stage's timeout is a number of seconds above 0, not {stage_timeout_s}")
    return stage_timeout_s


def _usual_timeout_s(horizon: Horizon) -> float:
    """Allow for a stage that is judged on all contingencies several times."""
    return STAGE_TIMEOUT_S * max(len(horizon.scenario.grid.buses) / BUSES_IN_TIMEOUT, 1) ** 2


def _bytes(stage: Stage, summary: StageSummary) -> int:
    """Roughly what it takes to remember them."""
    arrays = [
        *summary.values,
        *(each for model in summary.linearised for each in (model.rows, model.eased_mw)),
    ]
    counts = len(stage.added) + len(summary.congested) + len(summary.nearby)
    return 600 + 8 * counts + sum(300 + len(each.data) for each in arrays)


def _whole(result: Operation | Computed) -> Operation:
    return Operation.model_validate_json(result.result) if isinstance(result, Computed) else result


def _rejection(horizon: Horizon, stage: Stage) -> Operation:
    """A stage that serves no load, and so ranks behind any that was evaluated."""
    case = horizon.years[stage.year - 1].case
    nothing = Dispatch(
        plant_mw=(0,) * len(case.plants.names),
        link_mw=(0,) * len(case.links.names),
        cost_per_h=0,
        curtailment_mw=0,
        unserved_mw=float(abs(case.load_mw).sum()) + 1,
        trapped_mw=0,
        transfer_mw=None if case.exporting is None else 0,
    )
    return Operation(hours=[HourOperation(base=nothing, dispatch=nothing)] * len(horizon.scenario.snapshots))


@contextmanager
def start_workers(
    horizon: Horizon,
    workers: int | None = None,
    address: str | None = None,
    cache: Path | None = None,
    is_bounded: bool = False,
) -> Iterator[Workers]:
    """Ray for one study: a private one on this machine or the cluster at `address`. `cache` is a folder."""
    with closing(StageCache(cache)) as stages, open_pool(stages, Stop(), workers, address) as pool:
        yield Workers(pool, horizon, LONGEST_S if is_bounded else None)
