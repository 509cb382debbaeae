"""How far a study has come: for the caller, and for the run's log."""

import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from datetime import datetime, timedelta
from pathlib import Path

from tep_ray.report.result import Stats
from tep_ray.runtime.workers import Batch
from tep_ray.values import Record

TICK_S = 1.0


class Progress(Record):
    """A moment in a study. `str` gives it as one line."""

    study: str  # the scenario's name, or in a sweep the variant's
    message: str  # the step in hand
    new: bool = True  # False for an update of the figures within one step
    searching: bool = False
    ended: bool = False  # True for the study's last word
    generation: int | None = None  # the last that was completed
    generations: int = 0  # 0 if the search runs until it levels off
    front_size: int = 0
    count: str = ""  # of the work in hand, as `3 of 12 stages`
    seconds_left: float | None = None  # of the search, or else of that work
    stats: Stats = Stats()

    def __str__(self) -> str:
        parts = [self.count] if self.count else []
        if self.searching:
            parts.append(f"front {self.front_size}")
        if self.stats.stage_lookups and (self.searching or self.ended):
            parts.append(f"cache hits {self.stats.cache_hits:,} of {self.stats.stage_lookups:,}")
        if self.stats.simulations:
            parts.append(f"{self.stats.simulations:,} simulations")
        if self.seconds_left and self.seconds_left >= 1:
            parts.append(f"about {timedelta(seconds=round(self.seconds_left))} left")
        return f"{self.message} ({', '.join(parts)})" if parts else self.message


ProgressListener = Callable[[Progress], None]


class Reporter:
    def __init__(
        self, first: Progress, log_path: Path, listener: ProgressListener | None, stats: Callable[[], Stats]
    ) -> None:
        self._latest, self._log_path, self._listener, self._stats = first, log_path, listener, stats
        self._sent = time.monotonic()
        self._generation_ends: deque[float] = deque(maxlen=10)
        self._search_ends: float | None = None

    def step(self, message: str) -> None:
        self._send(message=message, new=True, searching=False, seconds_left=None)

    def end(self, message: str) -> None:
        self._send(message=message, new=True, searching=False, seconds_left=None, ended=True)

    def generation(self, number: int, front_size: int, to_come: int) -> None:
        """`to_come` is the least number of further generations."""
        ends, last = self._generation_ends, self._latest.generations
        ends.append(time.monotonic())
        left = (ends[-1] - ends[0]) / (len(ends) - 1) * to_come if len(ends) > 1 else None
        self._search_ends = None if left is None else ends[-1] + left
        message = f"Generation {number} of {last or (f'at least {number + to_come}' if to_come else number)}"
        self._send(
            message=message,
            new=True,
            searching=True,
            generation=number,
            front_size=front_size,
            seconds_left=left,
        )

    def tick(self, batch: Batch | None = None) -> None:
        if (now := time.monotonic()) - self._sent >= TICK_S:
            left = batch.seconds_left if batch else None
            if self._latest.searching and self._search_ends is not None:
                left = max(self._search_ends - now, left or 0)
            count = f"{batch.done:,} of {batch.total:,} {batch.what}" if batch else ""
            self._send(new=False, count=count, seconds_left=left)

    def log(self, line: str) -> None:
        # A full disk is reported by the next write that matters, and a log is no reason to stop.
        with suppress(OSError), self._log_path.open("a", encoding="utf-8") as log:
            log.write(f"{datetime.now().astimezone().isoformat(' ', 'seconds')} {line}\n")

    def _send(self, **changes: object) -> None:
        self._latest = self._latest.model_copy(update={"count": "", **changes, "stats": self._stats()})
        self._sent = time.monotonic()
        if self._latest.new:
            self.log(str(self._latest))
        if self._listener:
            self._listener(self._latest)
