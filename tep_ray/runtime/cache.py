"""The stage cache: results by key, the latest in Ray's object store and all of them on disk."""

import pickle
from collections import OrderedDict
from collections.abc import Hashable, Iterable, Sequence
from pathlib import Path
from typing import NamedTuple

import ray
from ray.exceptions import RayError

from tep_ray.notices import Notice
from tep_ray.numerics.rounding import rounding
from tep_ray.planning.stage import Operation, Stage
from tep_ray.planning.summary import StageSummary, Summaries
from tep_ray.runtime.store import StageStore
from tep_ray.runtime.tasks import Arrived

OBJECT_BYTES = 8 * 2**20  # of JSON; small objects live in the driver, whose memory must stay flat
MIXED_ROUNDING = Notice.note(
    "mixed_rounding",
    "Stages come from workers that round differently: on another node, before the run was continued, "
    "or in its cache. Every limit holds, but the same seed may not give this front again.",
    "See 'Different processors' in the manual's page on clusters.",
)


class Computed(NamedTuple):
    """What a task returns for one stage. The driver can store and count it without reading the result."""

    result: bytes  # an Operation as JSON, so that it reads the same from a task as from the disk
    seconds: float
    node: str
    rounding: str
    simulations: int
    solver_failures: int
    unconverged_steps: int
    summary: StageSummary | None  # None unless a search may ask for it

    @staticmethod
    def of(stage: Stage, result: Operation, summaries: Summaries, seconds: float, node: str) -> "Computed":
        limits = [hour.limit for hour in result.hours if hour.limit]
        counted = ("simulations", "solver_failures", "unconverged_steps")
        simulations, failures, unconverged = (sum(getattr(limit, key) for limit in limits) for key in counted)
        summary, encoded = (
            None if stage.hours else summaries.of(stage, result),
            result.model_dump_json().encode(),
        )
        return Computed(encoded, seconds, node, rounding(), simulations, failures, unconverged, summary)

    def plain(self) -> tuple:
        return (*self[:-1], self.summary and tuple(self.summary))


def packed(batch: Iterable[Computed]) -> bytes:
    """Ray passes bytes as they are, and its own pickling takes many times as long."""
    return pickle.dumps([computed.plain() for computed in batch])


def unpacked(batch: bytes) -> list[Computed]:
    return [
        Computed._make((*row[:-1], row[-1] and StageSummary._make(row[-1]))) for row in pickle.loads(batch)
    ]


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
        mixed = [MIXED_ROUNDING] if len(stored | self._roundings) > 1 else []
        return (*(self._store.notices if self._store else ()), *mixed)

    def look_up(self, keys: Sequence[str]) -> dict[str, Operation]:
        """Those of the results that are known."""
        encoded = self._from_objects(keys)
        if self._store:
            encoded |= self._store.read([key for key in keys if key not in encoded])
        return {key: Operation.model_validate_json(result) for key, result in encoded.items()}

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

    def read(self, keys: Sequence[str]) -> dict[str, bytes]:
        """Return those results of other tasks that are on disk."""
        return self._store.read(keys) if self._store else {}

    def write(self, rows: Sequence[tuple[str, bytes, float]]) -> None:
        """Keep results of other tasks, each as its key, its bytes and the seconds that it took."""
        if self._store and rows:
            self._store.write(rows)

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
