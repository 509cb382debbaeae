"""The stage cache: results by key, the latest in Ray's object store and all of them on disk."""

from collections import OrderedDict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import ray
from ray.exceptions import RayError

from tep_ray.grid.horizon import Horizon
from tep_ray.planning.stage import METHOD_VERSION, Stage, StageResult, stage_key
from tep_ray.runtime.store import StageStore

OBJECT_BYTES = 8 * 2**20  # of JSON; small objects live in the driver, whose memory must stay flat


@dataclass(frozen=True)
class Computed:
    """What a task returns for one stage."""

    result: bytes  # a StageResult as JSON, so that it reads the same from a task as from the disk
    seconds: float
    node: str

    def packed(self) -> bytes:
        """Ray passes bytes as they are, which spares the driver a pickle for every stage."""
        return f"{self.seconds} {self.node} ".encode() + self.result

    @staticmethod
    def unpacked(packed: bytes) -> "Computed":
        seconds, node, result = packed.split(b" ", 2)
        return Computed(result, float(seconds), node.decode())


class Recent(OrderedDict):
    """Values by key, up to a total size; the least recently used go first."""

    def __init__(self, capacity: int) -> None:
        super().__init__()
        self._room = capacity

    def keep(self, key: str, value: object, size: int) -> None:
        self._room += self.pop(key, (None, 0))[1] - size
        self[key] = value, size
        while self._room < 0:
            self._room += self.popitem(last=False)[1][1]

    def among(self, keys: Iterable[str]) -> dict:
        found = {key: self[key][0] for key in keys if key in self}
        for key in found:
            self.move_to_end(key)
        return found


class StageCache:
    """Without a folder, results last only as long as the Ray session."""

    def __init__(self, folder: Path | None) -> None:
        self._store = None if folder is None else StageStore(folder)
        self._objects = Recent(OBJECT_BYTES)

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._store.warnings) if self._store else ()

    def look_up(self, keys: Sequence[str]) -> dict[str, StageResult]:
        """Those of the results that are known."""
        encoded = self._from_objects(keys)
        if self._store:
            encoded |= self._store.read([key for key in keys if key not in encoded])
        return {key: StageResult.model_validate_json(result) for key, result in encoded.items()}

    def look_up_since(
        self, method: int, horizon: Horizon, stages: Mapping[str, Stage]
    ) -> dict[str, StageResult]:
        """The same, by present keys, also among what earlier methods stored. The earliest result counts."""
        found = self.look_up(list(stages))
        for earlier in reversed(range(method, METHOD_VERSION)):
            present = {stage_key(horizon, stage, earlier): key for key, stage in stages.items()}
            found |= {present[key]: result for key, result in self.look_up(list(present)).items()}
        return found

    def add(self, arrived: Sequence[tuple[str, ray.ObjectRef, Computed]]) -> dict[str, StageResult]:
        """Keep what a task has returned, on disk before anything else."""
        if self._store:
            self._store.write([(key, computed.result, computed.seconds) for key, _, computed in arrived])
        for key, reference, computed in arrived:
            self._objects.keep(key, reference, len(computed.result))
        return {key: StageResult.model_validate_json(computed.result) for key, _, computed in arrived}

    def drop_objects(self) -> None:
        """Objects die with their Ray session."""
        self._objects = Recent(OBJECT_BYTES)

    def close(self) -> None:
        if self._store:
            self._store.close()

    def _from_objects(self, keys: Sequence[str]) -> dict[str, bytes]:
        references = self._objects.among(keys)
        try:
            values = ray.get(list(references.values()), timeout=10) if references else []
        except RayError:  # large objects are lost with their node
            return {}
        return {key: Computed.unpacked(value).result for key, value in zip(references, values, strict=True)}
