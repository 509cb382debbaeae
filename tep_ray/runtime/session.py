"""Starting a private Ray on loopback, or joining a running cluster.

This is the one module that relies on Ray's internals, which is why Ray's minor version is pinned.
"""

import logging
import os
import secrets
import signal
import socket
import tempfile
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any
from unittest.mock import patch
from urllib.parse import urlsplit

import ray
from ray._private import ray_constants
from ray._private.node import Node
from ray._private.utils import get_num_cpus
from ray._raylet import AuthenticationTokenLoader  # type: ignore[attr-defined]
from ray.exceptions import AuthenticationError

from tep_ray.errors import InputError, TepRayError
from tep_ray.numerics.threads import allowed_cores
from tep_ray.runtime.reaper import SERVICE_LOST, reaped

ONE_THREAD = {f"{library}_NUM_THREADS": "1" for library in ("OMP", "OPENBLAS", "MKL", "NUMBA")}
TOKEN_ADVICE = (
    "the cluster wants its token. Set RAY_AUTH_TOKEN to it, or RAY_AUTH_TOKEN_PATH to the file that holds it"
)
# Ray puts sockets some 65 characters below its folder, and a socket's path may have 103.
LONGEST_TEMP_PATH = 20
OBJECT_STORE_BYTES = 512 * 2**20
START_ATTEMPTS = 3  # on a busy machine Ray's services can miss their own deadlines
_session = {"own": False}


@contextmanager
def ray_session(workers: int | None, address: str | None) -> Iterator[None]:
    """Ray for the length of the block. A session that the caller has opened is used, and left open."""
    check_placement(workers, address)
    if ray.is_initialized():
        yield
    else:
        with _private_ray(workers) if address is None else _joined(address), patch.dict(_session, own=True):
            yield


def on_own_workers(task: Any) -> Any:
    """Return the remote function so that it runs on no worker of the caller's other tasks.

    Such a worker may have loaded NumPy already, with its processor's own routines and many threads.
    """
    return task if _session["own"] else task.options(runtime_env={"env_vars": ONE_THREAD | {"TEP_RAY": "1"}})


def check_placement(workers: int | None, address: str | None) -> None:
    if address is not None and workers is not None:
        raise InputError("give workers or an address, not both: a cluster has its own number of cores")
    if workers is not None and not 1 <= workers <= (most := 4 * (os.cpu_count() or 1)):
        raise InputError(f"workers must be from 1 to {most}, four for each core here, not {workers}")


def check_services() -> None:
    """Fail if a service that this process started has died. Ray would wait for its tasks regardless."""
    node = ray._private.worker._global_node
    dead: list[tuple[str, object]] = node.dead_processes() if node else []
    for name, _ in dead:
        if name in (ray_constants.PROCESS_TYPE_RAYLET, ray_constants.PROCESS_TYPE_GCS_SERVER):
            raise TepRayError(SERVICE_LOST.format(name))


@contextmanager
def _private_ray(workers: int | None) -> Iterator[None]:
    root = tempfile.gettempdir()
    plain = len(os.fsencode(root)) <= LONGEST_TEMP_PATH and " " not in root
    for attempts_left in reversed(range(START_ATTEMPTS)):
        folder = tempfile.mkdtemp(prefix="tep-ray-", dir=root if plain else "/tmp")
        with reaped(folder) as mark, _own_token(), ExitStack() as stack:
            stack.callback(_end)
            try:
                _start(workers, folder, mark)
            except TepRayError:
                if attempts_left:
                    continue
                raise
            yield
            return


def _start(workers: int | None, folder: str, mark: dict[str, str]) -> None:
    try:
        with (
            _kept_to_loopback(),
            _deaf_to_sigterm(),
            patch.dict(os.environ, ONE_THREAD | mark, RAY_TMPDIR=folder),
        ):
            _init(
                address="local",
                num_cpus=workers or _usable_cores(),
                num_gpus=0,
                include_dashboard=False,
                object_store_memory=OBJECT_STORE_BYTES,
                _temp_dir=folder,
                # Stock ANDES takes seconds to load, so a worker that has it is worth keeping.
                _system_config={"idle_worker_killing_time_threshold_ms": 120_000},
            )
    except Exception as error:  # Ray raises plain exceptions for its time-outs
        raise TepRayError(f"Ray did not start on this machine, in {folder}: {error}") from error


@contextmanager
def _deaf_to_sigterm() -> Iterator[None]:
    """Processes started in the block inherit its mask. Ray does the same for SIGINT.

    A scheduler signals every process of a job, and a driver that loses its raylet exits without saving.
    """
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGTERM})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _end() -> None:
    """Ray would send each of its services a SIGTERM, and wait a second for nothing."""
    kill = Node.kill_all_processes

    def kill_at_once(node: Node, **options: bool) -> None:
        kill(node, **options | {"allow_graceful": False})

    with patch.object(Node, "kill_all_processes", kill_at_once):
        ray.shutdown()


def _usable_cores() -> int:
    """Ray counts a container's share of the cores, but not the process's affinity."""
    return max(min(allowed_cores(), int(get_num_cpus(override_docker_cpu_warning=True))), 1)


@contextmanager
def _kept_to_loopback() -> Iterator[None]:
    """Make the node's address 127.0.0.1, and leave out the services that a private Ray has no use for.

    The API server matters most: even with the dashboard and usage statistics off, it asks the cloud
    metadata address which provider it runs on.
    """
    settings = {ray_constants.ENABLE_RAY_CLUSTERS_ENV_VAR: "0", "RAY_USAGE_STATS_ENABLED": "0"}
    with ExitStack() as patches:
        patches.enter_context(patch.dict(os.environ, settings))
        patches.enter_context(patch.object(ray_constants, "ENABLE_RAY_CLUSTER", False))
        for service in ("start_api_server", "start_monitor", "start_log_monitor"):
            patches.enter_context(patch.object(Node, service))
        yield


@contextmanager
def _own_token() -> Iterator[None]:
    """A token for this session alone; Ray would otherwise write one into the user's home."""
    with ExitStack() as undo:
        undo.callback(forget_token)
        undo.enter_context(patch.dict(os.environ, RAY_AUTH_TOKEN=secrets.token_hex(32)))
        forget_token()
        yield


def forget_token() -> None:
    """Make Ray read its token from the environment again."""
    AuthenticationTokenLoader.instance().reset_cache()


@contextmanager
def _joined(address: str) -> Iterator[None]:
    host = None if address == "auto" else _reachable_host(address)
    # Ray finds out its own address by opening a socket towards a public one, unless it is told not to.
    routed = ray_constants.ENABLE_RAY_CLUSTER and host not in ("127.0.0.1", "::1", "localhost")
    try:
        forget_token()
        try:
            with patch.object(ray_constants, "ENABLE_RAY_CLUSTER", routed):
                _init(address=address, runtime_env={"env_vars": ONE_THREAD})
        except AuthenticationError as error:
            raise TepRayError(f"cannot join {address}: {TOKEN_ADVICE}") from error
        except (ConnectionError, RuntimeError) as error:
            raise TepRayError(
                f"cannot join {address}: {error.__cause__ or error}\n"
                "An address works on a machine that is a node of the cluster; elsewhere use `tep-ray submit`."
            ) from error
        yield
    finally:
        ray.shutdown()


def _reachable_host(address: str) -> str:
    """Fail in seconds where Ray would retry for minutes."""
    try:
        parts = urlsplit(f"//{address}")
        host, port = parts.hostname, parts.port
    except ValueError:
        host = port = None
    if "://" in address or not host or not port:
        raise InputError(
            f"the address {address!r} should be the head's HOST:PORT, such as 10.0.0.1:6379, or `auto`. "
            "For a dashboard's http:// address use `tep-ray submit`."
        )
    try:
        socket.create_connection((host, port), timeout=10).close()
    except OSError as error:
        raise TepRayError(f"no Ray cluster answers at {address}: {error.strerror or error}") from error
    return host


def _init(**options: Any) -> None:
    with (
        # Under `uv run`, Ray would upload the working folder.
        patch.object(ray_constants, "RAY_ENABLE_UV_RUN_RUNTIME_ENV", False),
        # SIGTERM stays the caller's, to stop cleanly.
        patch.object(ray_constants, "RAY_DISABLE_FAILURE_SIGNAL_HANDLER", True),
        patch("ray._private.utils.set_sigterm_handler"),
        # Ray would tell of lost workers on stdout, which may be taken by JSON.
        patch("ray._private.worker.listen_error_messages"),
    ):
        ray.init(logging_level=logging.ERROR, log_to_driver=False, **options)
