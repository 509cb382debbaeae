"""Ray's idle cores, lent to a long stage for its simulations."""

import io
import math
import pickle
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import ray
from ray.exceptions import RayError

from tep_ray.dynamics.spare import Item, SpareCores, T, lent
from tep_ray.grid.case import Case, with_projects
from tep_ray.runtime.cache import Recent
from tep_ray.runtime.pool import check_nodes
from tep_ray.runtime.session import ray_session
from tep_ray.runtime.tasks import STAGE_TIMEOUT_S, Scheduler, as_task, end_tasks, watchdog
from tep_ray.runtime.unused import hold_compiled_code

COUNT_S = 1.0  # between two counts of the idle cores
PATIENCE = 2.0  # a helper may take so many times as long as the caller took for its own item
REST_S = 5.0  # after one was late: it is loading the grid, or the core was not idle after all
CASES_KEPT = 8
QUIET_S = 30  # between two lines of progress
Notify = Callable[[str], None] | None

_received = Recent(CASES_KEPT)  # a helper's cases, by digest; their machine code is linked once


class IdleCores(SpareCores):
    """The caller takes a share of the work itself. `reserved` cores count as idle in Ray, but are its own."""

    def __init__(self, scheduler: Scheduler, reserved: int = 0, notify: Notify = None) -> None:
        self._notify, self._told = notify, time.monotonic()
        self.done_here = self.done_elsewhere = 0
        self._scheduler, self._reserved = scheduler, reserved
        self._sent = Recent(CASES_KEPT)
        self._begun: list[ray.ObjectRef] = []
        self._helpers, self._counted = 0, -math.inf
        self._helped, self._helped_at = 0, -math.inf

    def map(self, function: Callable[[Item], T], items: Sequence[Item]) -> list[T]:
        """Ray lends out the core of a task that waits, so none can starve."""
        results = self._scheduler.map(function, items)
        self._count(0, len(items))
        return results

    def share(self, function: Callable[[Item], T], items: Sequence[Item]) -> Iterator[T]:
        """What a helper fails to return in time is done here, so nothing is lost and no error differs."""
        waiting = list(items)
        while waiting:
            own, count = waiting.pop(0), min(self._idle(), len(waiting)) if waiting else 0
            others, waiting = waiting[:count], waiting[count:]
            tasks, started = [self._start(function, item) for item in others], time.monotonic()
            result = function(own)
            answers = self._answers(tasks, (PATIENCE - 1) * (time.monotonic() - started))
            helped = sum(answer is not None for answer in answers)
            self._count(1 + len(others) - helped, helped)
            yield result
            for item, answer in zip(others, answers, strict=True):
                yield function(item) if answer is None else pickle.loads(answer)

    def ahead(self, function: Callable[[Item], object], items: Sequence[Item]) -> None:
        """Also for cores that are taken now: as a rule a late helper has them, and will soon be done."""
        others = max(int(ray.cluster_resources().get("CPU", 0)) - self._reserved, 0)
        if begun := [self._start(function, item) for item in items[:others]]:
            self._begun += begun
            self._rest()

    def close(self) -> None:
        end_tasks(self._begun)

    def _count(self, here: int, elsewhere: int) -> None:
        self.done_here += here
        self.done_elsewhere += elsewhere
        if self._notify and time.monotonic() - self._told >= QUIET_S:
            self._told = time.monotonic()
            self._notify(
                f"Simulating: {self.done_here + self.done_elsewhere:,} batches so far, "
                f"{self.done_elsewhere:,} of them on other cores"
            )

    def _idle(self) -> int:
        """Ray shows a core as taken for a moment after its task, so those that have just helped count."""
        if (now := time.monotonic()) - self._counted > COUNT_S:
            free = int(ray.available_resources().get("CPU", 0)) - self._reserved
            self._helpers = max(free, self._helped if now - self._helped_at < 2 * COUNT_S else 0)
            self._counted = now
        return self._helpers

    def _rest(self) -> None:
        self._helpers, self._helped, self._counted = 0, 0, time.monotonic() + REST_S

    def _answers(self, tasks: list[ray.ObjectRef], timeout_s: float) -> list[bytes | None]:
        if not tasks:
            return []
        # A late one is left to run, so that its worker has the grid the next time.
        ready = ray.wait(tasks, num_returns=len(tasks), timeout=timeout_s)[0]
        answers = {}
        for task in ready:
            with suppress(RayError):
                answers[task] = ray.get(task)
        self._helped, self._helped_at = len(answers), time.monotonic()
        if len(answers) < len(tasks):
            self._rest()
        return [answers.get(task) for task in tasks]

    def _start(self, function: Callable[[Item], object], item: Item) -> ray.ObjectRef:
        packer = _Packer(job := io.BytesIO())
        packer.dump((function, item))
        for digest, case in packer.cases.items():
            if not self._sent.among([digest]):
                self._sent.keep(digest, ray.put(pickle.dumps(case)), 1)
        return _help.remote(job.getvalue(), self._sent.among(packer.cases), self._scheduler.timeout_s)


class _Packer(pickle.Pickler):
    """A case travels once, through the object store. In a job its digest stands for it."""

    def __init__(self, file: io.BytesIO) -> None:
        super().__init__(file)
        self.cases: dict[str, Case] = {}

    def persistent_id(self, value: Any) -> tuple[str, tuple[int, ...]] | None:
        if not isinstance(value, Case):
            return None
        template, projects = value.built_from or (value, ())
        self.cases[template.digest] = template
        return template.digest, projects


class _Unpacker(pickle.Unpickler):
    def __init__(self, job: bytes, cases: dict[str, ray.ObjectRef]) -> None:
        super().__init__(io.BytesIO(job))
        self._cases = cases

    def persistent_load(self, name: tuple[str, tuple[int, ...]]) -> Case:
        digest, projects = name
        if not _received.among([digest]):
            hold_compiled_code()
            _received.keep(digest, pickle.loads(ray.get(self._cases[digest])), 1)
        template: Case = _received[digest][0]
        return with_projects(template, projects) if projects else template


@as_task
def _help(job: bytes, cases: dict[str, ray.ObjectRef], timeout_s: float) -> bytes:
    """As bytes, the result's arrays stay writable and keep their layout."""
    with watchdog(timeout_s):
        function, item = _Unpacker(job, cases).load()
        return pickle.dumps(function(item))


@contextmanager
def lending(workers: int | None, address: str | None, notify: Notify = None) -> Iterator[IdleCores]:
    """Start or join Ray for stages that this process evaluates itself."""
    with ray_session(workers, address):
        if address is not None:
            check_nodes()
        cores = IdleCores(Scheduler(STAGE_TIMEOUT_S, poll=lambda: None), reserved=1, notify=notify)
        try:
            with lent(cores):
                yield cores
        finally:
            cores.close()
