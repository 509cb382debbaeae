"""`tep-ray run` as a process: what it leaves behind, what it talks to, and how it takes being killed."""

import json
import os
import re
import shutil
import signal
import sqlite3
import sys
from contextlib import closing, suppress

import psutil
import pytest

from tep_ray import StudyResult

LOOPBACK = {"127.0.0.1", "::1"}
# `tep-ray`, killed as it stores the first stages after some generation. A kill from outside could be late.
KILLED_AFTER = """
import os, pathlib, signal, sys
from tep_ray.cli.main import main
from tep_ray.runtime.cache import StageCache

def add(cache, tasks, store=StageCache.add):
    stored = store(cache, tasks)
    if stored and f"Generation {sys.argv[1]} of" in pathlib.Path(sys.argv[-1], "run.log").read_text():
        os.kill(os.getpid(), signal.SIGKILL)
    return stored

StageCache.add = add
main(sys.argv[2:])
"""
# `tep-ray`, which loses its raylet as it stores its first stages. It then goes on, or asks Ray for a worker.
LOSING_RAYLET = """
import sys, psutil, ray
from tep_ray.cli.main import main
from tep_ray.runtime.cache import StageCache

def add(cache, tasks, store=StageCache.add):
    stored = store(cache, tasks)
    for child in psutil.Process().children() if stored else ():
        if child.name() == "raylet":
            child.kill()
            child.wait()
            if sys.argv[1] == "in Ray":
                ray.get(ray.remote(lambda: 0).remote())
    return stored

StageCache.add = add
main(sys.argv[2:])
"""


def reached(folder, generation):
    log = folder / "run.log"
    return lambda: log.exists() and f"Generation {generation} of" in log.read_text()


def stored_stages(folder):
    with closing(sqlite3.connect(folder / "stages.sqlite")) as database:
        return dict(database.execute("SELECT key, rowid FROM stages"))


def test_once_killed_it_finds_the_same_front_and_repeats_no_stored_stage(
    launcher, tmp_path, small_arguments, expected_front
):
    long = tmp_path / ("a folder with spaces " * 10).strip()
    out, temp = long / "out put", long / "temp"
    temp.mkdir(parents=True)
    assert len(str(out)) > 200
    arguments = [2, "run", *small_arguments, "--workers", 2, "--out", out]
    run = launcher.start([sys.executable, "-c", KILLED_AFTER, *arguments], TMPDIR=temp)
    assert run.wait() == -signal.SIGKILL
    launcher.until(lambda: not launcher.processes(), 30)
    before = stored_stages(out)
    run = launcher.tep_ray("run", *small_arguments, "--out", out, "--workers", 1, "--json", TMPDIR=temp)
    printed, messages = run.communicate()
    assert run.returncode == 0, messages
    result, after = StudyResult.model_validate_json(printed), stored_stages(out)
    assert result.front == expected_front
    assert before.items() < after.items()  # a stage that was stored again would have a new row
    assert result.stats.stages_computed == len(after) - len(before)
    launcher.until(lambda: not launcher.processes(), 30)


@pytest.mark.parametrize("noticed", ["in Ray", pytest.param("between tasks", marks=pytest.mark.long)])
def test_a_killed_raylet_gives_the_cause_and_how_to_continue(launcher, tmp_path, small_arguments, noticed):
    arguments = [noticed, "run", *small_arguments, "--workers", 1, "--out", tmp_path]
    run = launcher.start([sys.executable, "-c", LOSING_RAYLET, *arguments])
    _, messages = run.communicate()
    assert run.returncode == 1 and "Traceback" not in messages, messages
    for text in (messages, (tmp_path / "run.log").read_text()):
        assert len(re.findall("raylet on this machine has died.*the same command continues", text)) == 1, text
    assert stored_stages(tmp_path)
    launcher.until(lambda: not launcher.processes(), 30)


@pytest.mark.parametrize(
    "number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.long)], ids=["Ctrl-C", "SIGTERM"]
)
def test_a_signal_to_the_whole_group_saves_the_front_and_leaves_nothing(
    launcher, tmp_path, small_arguments, number
):
    out, home = tmp_path / "out", tmp_path / "home"
    home.mkdir()
    run = launcher.tep_ray("run", *small_arguments, "--set=search.generations=9999", "--out", out, HOME=home)
    launcher.until(reached(out, 1))
    assert len(launcher.processes()) > 3
    assert set() < launcher.addresses() <= LOOPBACK
    os.killpg(run.pid, number)
    _, messages = run.communicate()
    assert run.returncode == 4 and "Traceback" not in messages, messages
    result = json.loads((out / "result.json").read_text())
    assert result["status"] == "stopped" and result["front"]
    launcher.until(lambda: not launcher.processes(), 30)
    assert not list(home.iterdir())


@pytest.mark.long
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM], ids=["SIGINT", "SIGTERM"])
def test_a_signal_that_reaches_the_driver_last_still_saves_the_front(
    launcher, tmp_path, small_arguments, number
):
    """Slurm and systemd signal every process of a job, in no promised order."""
    run = launcher.tep_ray("run", *small_arguments, "--set=search.generations=9999", "--out", tmp_path)
    launcher.until(reached(tmp_path, 1))
    services = psutil.Process(run.pid).children()
    for process in psutil.Process(run.pid).children(recursive=True):
        with suppress(psutil.NoSuchProcess):
            process.send_signal(number)
    later = reached(tmp_path, (tmp_path / "run.log").read_text().count("Generation") + 10)
    launcher.until(lambda: later() or run.poll() is not None)
    assert run.poll() is None, run.communicate()[1]
    assert services and all(each.status() != psutil.STATUS_ZOMBIE for each in services)
    run.send_signal(number)
    _, messages = run.communicate()
    assert run.returncode == 4 and "Traceback" not in messages, messages
    assert json.loads((tmp_path / "result.json").read_text())["front"]
    launcher.until(lambda: not launcher.processes(), 30)


@pytest.mark.skipif(not shutil.which("strace"), reason="strace is not installed")
def test_no_system_call_of_a_local_run_names_an_address_beyond_loopback(launcher, tmp_path):
    trace, home = tmp_path / "trace", tmp_path / "home"
    home.mkdir()
    strace = [
        "strace",
        "-f",
        "--seccomp-bpf",
        "-qq",
        "-etrace=bind,connect,sendto,sendmsg,sendmmsg",
        "-o",
        trace,
    ]
    arguments = ["garver6", "--set=search.generations=0", "--set=verify=none", "--out", tmp_path / "out"]
    run = launcher.tep_ray("run", *arguments, under=strace, HOME=home)
    _, messages = run.communicate()
    assert run.returncode == 0, messages
    named = re.findall(r'(?:inet_addr\(|AF_INET6, )"(?:::ffff:)?([^"]*)"', trace.read_text())
    assert set() < set(named) <= LOOPBACK
    assert not list(home.glob("*ray*"))
    assert "htons(53)" not in trace.read_text()
