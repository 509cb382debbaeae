"""The workers' side: the study's data, and the task that evaluates stages."""

import pickle
import time
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import dataclass
from typing import Any

import ray

from tep_ray.dynamics.engines import uses_stock_andes
from tep_ray.errors import TepRayError
from tep_ray.grid.horizon import Horizon, build_horizon
from tep_ray.planning.local import compute
from tep_ray.planning.stage import Operation, Stage
from tep_ray.planning.summary import Summaries
from tep_ray.runtime.cache import Computed, Recent, packed
from tep_ray.runtime.parcels import unpacked_in
from tep_ray.runtime.tasks import as_task, watchdog
from tep_ray.runtime.unused import hold_compiled_code
from tep_ray.runtime.versions import differences, stage_versions

# A worker's explicit cache. Cases keep their matrices and kernels on themselves, so each is unpacked once.
_horizons = Recent(capacity=16)


@dataclass(frozen=True)
class Study:
    """A horizon in the object store. Wrapped like this, Ray hands a task the reference and not a copy."""

    reference: ray.ObjectRef
    timeout_s: float

    @staticmethod
    def put(horizon: Horizon, timeout_s: float) -> "Study":
        hold_compiled_code()
        # Built anew, it carries nothing that the driver has cached; as bytes, its arrays stay writable.
        pickled = pickle.dumps(build_horizon(horizon.scenario))
        return Study(ray.put((stage_versions(), pickled)), timeout_s)

    def horizon(self) -> Horizon:
        key = self.reference.hex()
        if not _horizons.among([key]):
            hold_compiled_code()
            versions, pickled = ray.get(self.reference)
            if unlike := differences(stage_versions(), versions, "on the driver"):
                raise TepRayError(f"on the node {ray.util.get_node_ip_address()}, {unlike}")
            _horizons.keep(key, pickle.loads(pickled), 1)
        return _horizons[key][0]


def evaluate_stages(study: Study, stages: bytes) -> bytes:
    """Evaluate the driver's pickle of stages, each a tuple with its start's JSON, and pack the results."""
    summaries = Summaries(study.horizon())
    return packed(_evaluate(study, Stage(*stage), start, summaries) for stage, start in pickle.loads(stages))


evaluate_batch = as_task(evaluate_stages)


def call_timed(study: Study, call: bytes) -> tuple[bytes, float]:
    """Return `function(horizon, item)` for the driver's pickle of the two, and the seconds that it took."""
    horizon, (function, item) = study.horizon(), pickle.loads(call)
    started = time.perf_counter()
    with watchdog(study.timeout_s):
        return function(horizon, item), time.perf_counter() - started


timed_task = as_task(call_timed)


def with_horizon(study: Study, function: Callable[[Horizon], object]) -> object:
    return function(study.horizon())


def with_parcel(function: Callable[[Any], object], study: Study, parcel: bytes) -> object:
    return function(unpacked_in(study.horizon(), parcel))


def _evaluate(study: Study, stage: Stage, start: bytes | None, summaries: Summaries) -> Computed:
    horizon = study.horizon()
    started = time.perf_counter()
    may_take_hours = uses_stock_andes(horizon.cases[stage.year - 1][0])
    with nullcontext() if may_take_hours else watchdog(study.timeout_s):
        result = compute(horizon, stage, Operation.model_validate_json(start) if start else None)
    node = ray.get_runtime_context().get_node_id()
    return Computed.of(stage, result, summaries, time.perf_counter() - started, node)
