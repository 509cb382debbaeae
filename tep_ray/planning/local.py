"""Stages evaluated in this process."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

from tep_ray.grid.horizon import Horizon
from tep_ray.numerics.cache import kept_result
from tep_ray.planning.keys import StageKeys
from tep_ray.planning.stage import Operation, Stage, evaluate_stage, start_of

StageEvaluator = Callable[[Sequence[Stage]], list[Operation]]
StageStream = Callable[[Sequence[Stage]], Iterable[Operation]]  # the same, one result at a time
# Tells of stages that will probably be asked for, so that workers can begin. No result depends on it.
StageNotice = Callable[[Sequence[Stage]], None]


def compute(horizon: Horizon, stage: Stage, start: Operation | None) -> Operation:
    """Evaluate a stage. A base case is kept on this machine, so that `init`, `check` and `run` share it."""
    if stage.depth != "base":
        return evaluate_stage(horizon, stage, start)
    key = StageKeys(horizon)(stage)
    return Operation.model_validate_json(
        kept_result(key, lambda: evaluate_stage(horizon, stage).model_dump_json().encode())
    )


class LocalEvaluator:
    """Does without workers, and computes each distinct stage once."""

    def __init__(self, horizon: Horizon) -> None:
        self._results: dict[str, Operation] = {}
        self.take(horizon)

    def take(self, horizon: Horizon) -> None:
        """Work on this horizon from now on."""
        self._horizon, self._key_of = horizon, StageKeys(horizon)

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]:
        return [function(item) for item in items]

    def each(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterable[tuple[int, Any]]:
        return enumerate(map(function, items))

    def evaluate(self, stages: Sequence[Stage]) -> list[Operation]:
        for stage in stages:
            if (key := self._key_of(stage)) not in self._results:
                self._results[key] = self._computed(stage)
        return [self._results[self._key_of(stage)] for stage in stages]

    def stream(self, stages: Sequence[Stage]) -> Iterable[Operation]:
        """Compute them as they are asked for, and keep only their warm starts."""
        return (self._results.get(self._key_of(stage)) or self._computed(stage) for stage in stages)

    def _computed(self, stage: Stage) -> Operation:
        start = start_of(self._horizon, stage)
        return compute(self._horizon, stage, self.evaluate([start])[0] if start else None)
