"""A Ray session with its stage cache, shared by the studies that run in it."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

import ray
from ray.exceptions import RayError
from ray.util.scheduling_strategies import NodeAffinitySchedulingStrategy

from tep_ray.errors import TepRayError
from tep_ray.runtime.cache import StageCache
from tep_ray.runtime.session import check_services, ray_session
from tep_ray.runtime.stopping import Stop
from tep_ray.runtime.tasks import Load
from tep_ray.runtime.versions import differences, stage_versions

VERSION_CHECK_S = 120


@dataclass
class Pool:
    """Studies in threads of their own take turns: each holds `turn` except while it waits for tasks.

    So the driver's code, and the libraries that it calls, need not be thread-safe.
    """

    cache: StageCache
    stop: Stop
    load: Load = field(default_factory=Load)
    claimed: set[str] = field(default_factory=set)  # keys of the stages that some study is computing
    turn: threading.Lock = field(default_factory=threading.Lock)

    @contextmanager
    def waiting(self) -> Iterator[None]:
        self.turn.release()
        try:
            yield
        finally:
            self.turn.acquire()


@contextmanager
def open_pool(cache: StageCache, stop: Stop, workers: int | None, address: str | None) -> Iterator[Pool]:
    """Start or join Ray. The calling thread has the turn."""
    with ray_session(workers, address):
        if address is not None:
            check_nodes()
        pool = Pool(cache, stop)
        try:
            with pool.turn:
                yield pool
        except RayError:
            check_services()
            raise
        finally:
            cache.drop_objects()


def check_nodes() -> None:
    """Name any node whose packages differ from the driver's. Nodes that join later check themselves."""

    def versions() -> dict[str, str]:  # nested, so that it travels by value to a node without tep-ray
        try:
            from tep_ray.runtime import versions
        except ImportError:
            return {}
        return versions.stage_versions()

    probe = ray.remote(num_cpus=0)(versions)
    asked = {
        probe.options(
            scheduling_strategy=NodeAffinitySchedulingStrategy(node["NodeID"], False)
        ).remote(): node
        for node in ray.nodes()
        if node["Alive"] and node["Resources"].get("CPU")
    }
    problems = []
    for answer in ray.wait(list(asked), num_returns=len(asked), timeout=VERSION_CHECK_S)[0] if asked else ():
        try:
            theirs = ray.get(answer)
        except RayError:  # the node has left
            continue
        if unlike := differences(stage_versions(), theirs, "there"):
            problems.append(f"node {asked[answer]['NodeManagerAddress']}: {unlike}")
    if problems:
        raise TepRayError("\n".join(["the cluster's versions differ from this machine's", *problems]))
