"""Lines that say how far an assessment is, and how long the rest will take."""

from collections.abc import Callable, Sequence
from datetime import timedelta
from time import monotonic
from typing import Any, TypeVar

from tep_ray.counting import LONGEST_QUIET_S, QUIET_S
from tep_ray.study.assess.tasks import Task
from tep_ray.study.subject import Evaluator, Notify

T = TypeVar("T")


class Countdown:
    """`line` has places for what is done, and for the total."""

    def __init__(self, line: str, total: int, notify: Notify) -> None:
        self._line, self._total, self._notify = line, total, notify if total else None
        self._done = self._new = 0.0
        self._started = self._shown = monotonic()
        if self._notify:
            self._notify(line.format(0, total))

    def add(self, amount: float, is_new: bool = True) -> None:
        """Work that was only read from a cache says nothing about the time left."""
        self._done, self._new = self._done + amount, self._new + amount * is_new
        taken_s, left = (now := monotonic()) - self._started, round(self._total - self._done, 4)
        is_due = now - self._shown >= max(QUIET_S, min(taken_s / 5, LONGEST_QUIET_S))
        if self._notify and amount and (is_due or not left):
            done = self._total - left
            line = self._line.format(int(done) if done >= 10 or not done % 1 else round(done, 2), self._total)
            if left and self._new:
                line += f", about {timedelta(seconds=round(taken_s * left / self._new))} left"
            self._notify(line)
            self._shown = now


def with_progress(
    evaluator: Evaluator, function: Callable[[Task], T], tasks: Sequence[Task], line: str, notify: Notify
) -> list[T]:
    """Return `[function(task) for task in tasks]`, counting their contingencies."""
    results: dict[int, Any] = {}
    countdown = Countdown(line, sum(len(task.contingencies) for task in tasks), notify)
    for k, result in evaluator.each(function, tasks):
        results[k] = result
        countdown.add(len(tasks[k].contingencies))
    return [results[k] for k in range(len(tasks))]
