"""The stage cache: results by key, the latest in Ray's object store and all of them on disk."""

import pickle
from collections import OrderedDict
from collections.abc import Hashable, Iterable, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import ray
from ray.exceptions import RayError

from tep_ray.grid.horizon import Horizon
from tep_ray.notices import Notice
from tep_ray.numerics.rounding import rounding
from tep_ray.planning.keys import cache_key
from tep_ray.planning.stage import METHOD_VERSION, Stage, StageResult, stage_key
from tep_ray.planning.summary import StageSummary, Summaries
from tep_ray.runtime.store import StageStore
from tep_ray.runtime.tasks import Arrived

OBJECT_BYTES = 8 * 2**20  # of JSON; small objects live in the driver, whose memory must stay flat
MIXED_ROUNDING = Notice.note(
    "mixed_rounding",
    "Stages come from processors, or versions of NumPy, that round differently: on another node, "
    "before the run was continued, or in its cache. Every limit holds, but the same seed may not "
    "give this front again.",
    "See 'Different processors' in the manual's page on clusters.",
)


class Computed(NamedTuple):
    """What a task returns for one stage. The driver can store and count it without reading the result."""

    result: bytes  # a StageResult as JSON, so that it reads the same from a task as from the disk
    seconds: float
    node: str
    rounding: str
    simulations: int
    solver_failures: int
    unconverged_steps: int
    summary: StageSummary

    @staticmethod
    def of(stage: Stage, result: StageResult, summaries: Summaries, seconds: float, node: str) -> "Computed":
        limit = result.limit
        counts = (limit.simulations, limit.solver_failures, limit.unconverged_steps) if limit else (0, 0, 0)
        encoded = result.model_dump_json().encode()
        return Computed(encoded, seconds, node, rounding(), *counts, summaries.of(stage, result))

    def plain(self) -> tuple:
        return (*self[:-1], tuple(self.summary))


def packed(batch: Iterable[Computed]) -> bytes:
    """Ray passes bytes as they are, and its own pickling takes many times as long."""
    return pickle.dumps([computed.plain() for computed in batch])


def unpacked(batch: bytes) -> list[Computed]:
    return [Computed._make((*row[:-1], StageSummary._make(row[-1]))) for row in pickle.loads(batch)]


class Recent(OrderedDict):
    """Values by key, up to a total size; the least recently used go first."""

    def __init__(self, capacity: int) -> None:
        super().__init__()
        self._room = capacity

    def keep(self, key: Hashable, value: object, size: int) -> None:
        self._room += self.pop(key, (None, 0))[1] - size
        self[key] = value, size
        while self._room < 0:
            self._room += self.popitem(last=False)[1][1]

    def among(self, keys: Iterable[Hashable]) -> dict:
        found = {key: self[key][0] for key in keys if key in self}
        for key in found:
            self.move_to_end(key)
        return found


class StageCache:
    """Without a folder, results last only as long as the Ray session."""

    def __init__(self, folder: Path | None) -> None:
        self._store = None if folder is None else StageStore(folder)
        self._objects = Recent(OBJECT_BYTES)
        self._roundings: set[str] = set()  # of the stages that were added here

    @property
    def notices(self) -> tuple[Notice, ...]:
        stored = self._store.roundings() if self._store else set()
        mixed = (stored | self._roundings) - {rounding()}
        return (*(self._store.notices if self._store else ()), *[MIXED_ROUNDING] * bool(mixed))

    def look_up(self, keys: Sequence[str]) -> dict[str, StageResult]:
        """Those of the results that are known."""
        encoded = self._from_objects(keys)
        if self._store:
            encoded |= self._store.read([key for key in keys if key not in encoded])
        return {key: StageResult.model_validate_json(result) for key, result in encoded.items()}

    def look_up_since(
        self, method: int, horizon: Horizon, stages: Mapping[str, Stage]
    ) -> dict[str, StageResult]:
        """The same, by the caller's names, also among what earlier releases and methods stored.

        The earliest method's result counts.
        """

        def stored(keys: dict[str, str]) -> dict[str, StageResult]:
            results = self.look_up(list(set(keys.values())))
            return {name: results[key] for name, key in keys.items() if key in results}

        found: dict[str, StageResult] = {}
        for each in range(method, METHOD_VERSION + 1):
            for key_of in (cache_key, stage_key) if self._store else (cache_key,):
                found |= stored({k: key_of(horizon, s, each) for k, s in stages.items() if k not in found})
        return found

    def add(self, tasks: Sequence[Arrived[str]]) -> dict[str, Computed]:
        """Keep what these tasks have returned, on disk before anything else."""
        arrived = {
            key: computed
            for task in tasks
            for key, computed in zip(task.items, unpacked(task.value), strict=True)
        }
        for name in {computed.rounding for computed in arrived.values()} - self._roundings:
            if self._store:
                self._store.add_rounding(name)
            self._roundings.add(name)
        if self._store and arrived:
            self._store.write([(key, computed.result, computed.seconds) for key, computed in arrived.items()])
        for task in tasks:
            for position, key in enumerate(task.items):
                self._objects.keep(key, (task.reference, position), len(arrived[key].result))
        return arrived

    def stored_text(self, key: str) -> bytes | None:
        """JSON that is no stage's. It is kept on disk only."""
        return self._store.read([key]).get(key) if self._store else None

    def store_text(self, key: str, text: bytes) -> None:
        if self._store:
            self._store.write([(key, text, 0)])

    def drop_objects(self) -> None:
        """Objects die with their Ray session."""
        self._objects = Recent(OBJECT_BYTES)

    def close(self) -> None:
        if self._store:
            self._store.close()

    def _from_objects(self, keys: Sequence[str]) -> dict[str, bytes]:
        """A task's results are one object. Use does not renew them, so that they also expire together."""
        places = {key: self._objects[key][0] for key in keys if key in self._objects}
        references = list({reference for reference, _ in places.values()})
        try:
            values = ray.get(references, timeout=10) if references else []
        except RayError:  # large objects are lost with their node
            return {}
        batches = dict(zip(references, map(unpacked, values), strict=True))
        return {key: batches[reference][position].result for key, (reference, position) in places.items()}
