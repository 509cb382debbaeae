"""`cluster/local.sh` for the length of a benchmark."""

import os
import subprocess
import sys
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import psutil

from tests.runtime.test_cluster import SCRIPT, free_ports


class Cluster:
    def __init__(self, script: psutil.Process, folder: Path, port: int, stack: ExitStack) -> None:
        self._script, self._folder, self._stack = script, folder, stack
        self.address = f"127.0.0.1:{port}"
        self.environment = os.environ | {"RAY_AUTH_TOKEN_PATH": str(folder / "token")}  # of its clients

    def kill_last_node(self) -> None:
        raylets = [each for each in self._script.children(recursive=True) if each.name() == "raylet"]
        max(raylets, key=psutil.Process.create_time).kill()

    def add_node(self, environment: dict[str, str]) -> None:
        """Start one as the script starts its own, on loopback, with these further variables."""
        head = psutil.Process(int((self._folder / "node1.pid").read_text()))
        command, log = head.cmdline(), self._folder / "added.log"
        command = [*command[: command.index("--head")], "--address", self.address]
        with log.open("w") as file:
            node = psutil.Popen(command, env=head.environ() | environment, stdout=file, stderr=file)
        self._stack.enter_context(node)
        self._stack.callback(node.terminate)
        _wait_until(lambda: "Ray runtime started" in log.read_text(), node)


@contextmanager
def local_cluster(folder: Path, nodes: int = 2):
    """Each node has one core."""
    gcs, dashboard = free_ports(2)
    ports = {"PYTHON": sys.executable, "GCS_PORT": str(gcs), "DASHBOARD_PORT": str(dashboard)}
    with ExitStack() as stack:
        script = psutil.Popen([SCRIPT, folder, str(nodes)], env=os.environ | ports, stdout=subprocess.DEVNULL)
        stack.enter_context(script)
        stack.callback(script.terminate)
        _wait_until((folder / "env").exists, script)
        yield Cluster(script, folder, gcs, stack)


def _wait_until(is_up, process) -> None:
    while not is_up():
        if process.poll() is not None:
            raise RuntimeError("a node of the cluster did not start")
        time.sleep(0.2)
