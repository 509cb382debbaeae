"""Running many items as Ray tasks: bounded in flight, batched where they are cheap, retried where lost."""

import faulthandler
import math
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any, Generic, TypeVar

import ray
from ray.exceptions import RayError, RayTaskError

from tep_ray.errors import TepRayError
from tep_ray.runtime.session import check_services, on_own_workers

ATTEMPTS = 3
STAGE_TIMEOUT_S = 3600.0
TASK_S = 0.0004  # what a task costs the driver
BATCH_S, LATER_BATCH_S = 0.1, 0.3
LATER_SHARE = 2 / 3  # of the cores take one lot of `later` items; the others stay free for what is awaited
LARGEST_BATCH = 64
POLL_S = 0.2
GRACE_S = 1.0  # for tasks that are no longer wanted to end by themselves
TASKS_PER_CORE = 2
OF_THE_MACHINE = (MemoryError, OSError, RayError)  # errors that say nothing about the item
Item = TypeVar("Item")

# The scheduler retries, and counts. Ray's default placement prefers the driver's node, and after a short
# burst of tasks leaves the others idle for seconds.
as_task = ray.remote(max_retries=0, scheduling_strategy="SPREAD")


class TaskFailedError(TepRayError):
    """A task crashed or hung at every attempt."""


class TaskLostError(TaskFailedError):
    """The last attempt ran out of time or memory, or lost its worker. Another time it may succeed."""


@dataclass(frozen=True)
class Arrived(Generic[Item]):
    items: Sequence[Item]
    reference: ray.ObjectRef
    value: Any


@dataclass(frozen=True)
class GivenUp(Generic[Item]):
    item: Item
    cause: str
    lost: bool  # as in `TaskLostError`; otherwise the item itself raises an exception


@dataclass(frozen=True)
class _Task(Generic[Item]):
    items: Sequence[Item]
    attempt: int
    submitted: float = field(default_factory=time.monotonic)


@dataclass
class Load:
    """The cluster's cores, and the tasks that this process has in flight on them."""

    in_flight: int = 0
    _cores: int = 1
    _counted: float = -math.inf

    @property
    def cores(self) -> int:
        """Counted again every few seconds, so that nodes that join get work."""
        if time.monotonic() - self._counted > 2:
            self._cores = max(1, int(ray.cluster_resources().get("CPU", 0)))
            self._counted = time.monotonic()
        return self._cores

    @property
    def full(self) -> bool:
        """Two tasks a core hide the driver's latency, and show an autoscaler that there is more to do."""
        return self.in_flight >= TASKS_PER_CORE * self.cores


@dataclass
class Scheduler:
    """One caller's tasks. Callers that share a `load` share its bound."""

    timeout_s: float
    poll: Callable[[], None]  # called several times a second; it may raise to end the work
    waiting: Callable[[], AbstractContextManager[Any]] = nullcontext  # entered while blocked on Ray
    load: Load = field(default_factory=Load)
    retries: int = 0

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        """`[function(item) for item in items]`, a task for each."""
        results = dict(self.each(function, items))
        return [results[k] for k in range(len(items))]

    def each(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterator[tuple[int, Any]]:
        """The same as they arrive, each with its item's position."""
        queue: TaskQueue[int] = TaskQueue(
            self, lambda batch: on_own_workers(_call).remote(function, items[batch[0]], self.timeout_s)
        )
        try:
            queue.add(range(len(items)))
            while queue:
                for ended in queue.ended():
                    arrived = arrived_or_raise(ended, function)
                    yield arrived.items[0], arrived.value
        finally:
            queue.cancel()


class TaskQueue(Generic[Item]):
    """Items on their way through the workers. `submit` starts a task for some of them."""

    def __init__(
        self,
        scheduler: Scheduler,
        submit: Callable[[Sequence[Item]], ray.ObjectRef],
        seconds_of: Callable[[Item], float] = lambda item: BATCH_S,
    ) -> None:
        self._scheduler, self._load, self._submit, self._seconds_of = (
            scheduler,
            scheduler.load,
            submit,
            seconds_of,
        )
        self._again: deque[tuple[Sequence[Item], int]] = deque()
        self._now: deque[Item] = deque()
        self._later: deque[Item] = deque()
        self._running: dict[ray.ObjectRef, _Task[Item]] = {}
        self._shortest_s = self._later_s = 0.0

    def __bool__(self) -> bool:
        return bool(self._again or self._now or self._later or self._running)

    def add(self, items: Iterable[Item], later: bool = False) -> None:
        """Nobody waits for `later` items yet: they give way, and go in fewer tasks to spare the driver."""
        waiting = self._later if later else self._now
        waiting.extend(items)
        work_s = sum(map(self._seconds_of, waiting))
        if later:
            self._later_s = min(LATER_BATCH_S, work_s / (LATER_SHARE * self._load.cores))
        elif waiting:
            # With cores to spare, the wait is least if sending all the tasks takes as long as running one.
            self._shortest_s = math.sqrt(TASK_S * work_s)
        self._send()

    def ended(self, needed: Set[Item] = frozenset()) -> list[Arrived[Item] | GivenUp[Item]]:
        """Wait a moment for tasks to end, or for all those with `needed` items. Each item comes back once."""
        self._scheduler.poll()
        check_services()
        self._send()
        ended: list[Arrived[Item] | GivenUp[Item]] = []
        for reference in self._ready(needed):
            task = self._running.pop(reference)
            self._load.in_flight -= 1
            try:
                ended.append(Arrived(task.items, reference, ray.get(reference)))
            except RayError as error:
                cause = self._cause(error, task)
                if task.attempt == ATTEMPTS:
                    ended.append(GivenUp(task.items[0], f"{cause} ({ATTEMPTS} attempts)", _is_lost(error)))
                else:  # one by one, so that a bad item takes no others with it
                    self._again.extend(([item], task.attempt + 1) for item in task.items)
                    self._scheduler.retries += 1
        self._send()
        return ended

    def take_unsent(self) -> list[Item]:
        unsent = [*self._now, *self._later, *(item for items, _ in self._again for item in items)]
        for waiting in (self._again, self._now, self._later):
            waiting.clear()
        return unsent

    def cancel(self) -> None:
        self.take_unsent()
        self._load.in_flight -= len(self._running)
        running, self._running = self._running, {}
        end_tasks(list(running))

    def _send(self) -> None:
        while (self._again or self._now or self._later) and not (self._running and self._load.full):
            batch, attempt = (
                self._again.popleft() if self._again else (self._batch(self._now or self._later), 1)
            )
            self._running[self._submit(batch)] = _Task(batch, attempt)
            self._load.in_flight += 1

    def _batch(self, waiting: deque[Item]) -> list[Item]:
        """About BATCH_S of work, and less towards the end, so that all cores finish together."""
        share_s = self._seconds_of(waiting[0]) * len(waiting) / self._load.cores / 2
        most_s = self._later_s if waiting is self._later else min(BATCH_S, max(self._shortest_s, share_s))
        batch = [waiting.popleft()]
        seconds = self._seconds_of(batch[0])
        while waiting and len(batch) < LARGEST_BATCH:
            if (seconds := seconds + self._seconds_of(waiting[0])) > most_s:
                break
            batch.append(waiting.popleft())
        return batch

    def _ready(self, needed: Set[Item]) -> list[ray.ObjectRef]:
        """Waking for each task would take much of the driver's time, and helps only if others wait to go."""
        awaited = [each for each, task in self._running.items() if not needed.isdisjoint(task.items)]
        count = len(awaited)
        if not awaited or self._load.full:
            awaited, count = list(self._running), max(1, len(self._running) // 4)
        elif others := self._ready_besides(awaited):  # better dealt with now than after the wait
            return others
        with self._scheduler.waiting():
            ready = ray.wait(awaited, num_returns=count, timeout=POLL_S)[0]
        return ready if len(ready) == len(awaited) else ready + self._ready_besides(ready)

    def _ready_besides(self, these: list[ray.ObjectRef]) -> list[ray.ObjectRef]:
        left_out = set(these)
        others = [reference for reference in self._running if reference not in left_out]
        return ray.wait(others, num_returns=len(others), timeout=0)[0] if others else []

    def _cause(self, error: RayError, task: _Task[Item]) -> str:
        """Why a task failed. An error that is meant for the user would only recur, and is raised."""
        if isinstance(error, RayTaskError):
            if isinstance(error.cause, TepRayError) and not isinstance(error.cause, TaskFailedError):
                raise error.cause from None
            places = [line.strip() for line in str(error).splitlines() if line.startswith("  File ")]
            return f"{type(error.cause).__name__}: {error.cause}" + "".join(f" [{p}]" for p in places[-1:])
        if time.monotonic() - task.submitted >= (timeout_s := self._scheduler.timeout_s):
            return f"it did not end within {timeout_s:g} s"
        return f"its worker was lost ({type(error).__name__})"


def end_tasks(tasks: list[ray.ObjectRef]) -> None:
    """Kill those that do not end soon. They are in the order in which they were sent.

    `ray.cancel` can miss a task that is just starting, and aborts this process if one is just ending. So
    short tasks are left to end, and those that wait go first, before a core comes free for them.
    """
    if tasks:
        for task in reversed(ray.wait(tasks, num_returns=len(tasks), timeout=GRACE_S, fetch_local=False)[1]):
            ray.cancel(task, force=True)


def arrived_or_raise(ended: Arrived[Item] | GivenUp[Item], function: Callable[..., Any]) -> Arrived[Item]:
    if isinstance(ended, GivenUp):
        error = TaskLostError if ended.lost else TaskFailedError
        raise error(f"a task of {_name_of(function)} failed: {ended.cause}")
    return ended


def _name_of(function: Callable[..., Any]) -> str:
    named = function if hasattr(function, "__name__") else getattr(function, "func", None)
    return getattr(named, "__name__", "a function")


def _is_lost(error: RayError) -> bool:
    return not isinstance(error, RayTaskError) or isinstance(error.cause, (TaskLostError, *OF_THE_MACHINE))


@contextmanager
def watchdog(timeout_s: float) -> Iterator[None]:
    """End this worker if the block hangs. The timer is a C thread, so it fires inside a solver too."""
    faulthandler.dump_traceback_later(timeout_s, exit=True, file=2)
    try:
        yield
    finally:
        faulthandler.cancel_dump_traceback_later()


@as_task
def _call(function: Callable[[Any], Any], item: Any, timeout_s: float) -> Any:
    with watchdog(timeout_s):
        return function(item)
