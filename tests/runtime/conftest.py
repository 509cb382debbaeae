"""A small study, its front as found without Ray, and `tep-ray` as a process that can be watched."""

import os
import subprocess
import sys
import time
import uuid
from contextlib import suppress

import psutil
import pytest

import tep_ray
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.choice import conclude
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.search.generations import Search

SMALL = {
    "security": "adequacy",
    "n_minus_1.ac_limits": "ignored",
    "contingencies": [],
    "categories": [],
    "search.population": 8,
    "search.generations": 6,
    "search.milp_seed": False,
    "compare": False,
    "verify": "none",
}


@pytest.fixture(scope="session")
def small():
    """The overrides that make `ieee39` a study of a few seconds."""
    return SMALL


@pytest.fixture(scope="session")
def small_arguments():
    return ["ieee39", *(f"--set={key}={value}" for key, value in SMALL.items())]


@pytest.fixture(scope="session")
def horizon():
    return build_horizon(tep_ray.load_scenario("ieee39", SMALL))


@pytest.fixture(scope="session")
def expected_front(horizon):
    evaluate = LocalEvaluator(horizon).evaluate
    search = Search(horizon, evaluate)
    while not search.finished:
        search.step()
    front = conclude(horizon, search.front(), evaluate, audit=True).front
    assert len(front) > 1 and all(plan.feasible for plan in front)
    return front


class Launcher:
    """Starts processes with a mark in their environment, by which all their descendants are known."""

    def __init__(self):
        self.mark = uuid.uuid4().hex
        unaided = {name: value for name, value in os.environ.items() if not name.startswith("RAY_")}
        self.environment = unaided | {"TEP_RAY_TEST": self.mark, "SPT_NOENV": "1"}

    def start(self, command, **environment):
        return subprocess.Popen(
            list(map(str, command)),
            env=self.environment | {name: str(value) for name, value in environment.items()},
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            text=True,
            start_new_session=True,
        )

    def tep_ray(self, *arguments, under=(), **environment):
        return self.start([*under, sys.executable, "-m", "tep_ray", *arguments], **environment)

    def processes(self):
        found = []
        for process in psutil.process_iter():
            with suppress(psutil.Error):
                if process.environ().get("TEP_RAY_TEST") == self.mark:
                    found.append(process)
        return found

    def addresses(self):
        """Every IP address that they listen on or are connected to."""
        found = set()
        for process in self.processes():
            with suppress(psutil.Error):
                found |= {
                    end.ip for link in process.net_connections() for end in (link.laddr, link.raddr) if end
                }
        return {address.removeprefix("::ffff:") for address in found}

    def end(self):
        for process in self.processes():
            with suppress(psutil.Error):
                process.kill()

    @staticmethod
    def until(condition, timeout_s=180, every_s=0.02):
        deadline = time.monotonic() + timeout_s
        while not condition():
            assert time.monotonic() < deadline, "waited too long"
            time.sleep(every_s)


@pytest.fixture(scope="module")
def launcher():
    launcher = Launcher()
    yield launcher
    launcher.end()


@pytest.fixture
def hold():
    """`hold(path)` keeps a task on its core until that file exists: the test decides what runs where."""

    def wait_for(path):  # nested, so that it travels to the workers by value
        deadline = time.monotonic() + 180
        while not path.exists():
            assert time.monotonic() < deadline, f"nothing made {path}"
            time.sleep(0.02)

    return wait_for


@pytest.fixture
def sabotage(monkeypatch):
    """Have workers call `act(stage)` before each stage."""
    from tep_ray.runtime import stage_tasks, tasks

    def install(act):
        def sabotaged(study, stages):
            from unittest.mock import patch

            from tep_ray.runtime import remote

            def compute(horizon, stage, start, sound=remote.compute):
                act(stage)
                return sound(horizon, stage, start)

            with patch.object(remote, "compute", compute):
                return remote.evaluate_stages(study, stages)

        monkeypatch.setattr(stage_tasks, "evaluate_batch", tasks.as_task(sabotaged))

    return install
