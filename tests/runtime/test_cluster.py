"""Jobs and faults on a real cluster of two nodes, as `cluster/local.sh` starts it."""

import json
import os
import re
import signal
import socket
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest
import ray

import tep_ray
from tep_ray.cli.main import main
from tep_ray.errors import InputError, TepRayError
from tep_ray.runtime import kept, pool, remote, tasks
from tep_ray.runtime.session import ray_session
from tep_ray.runtime.workers import start_workers
from tep_ray.study.assess import all_hours
from tests.hours.test_assess_all_hours import feeder

SCRIPT = Path(__file__).parents[2] / "cluster" / "local.sh"


def free_ports(count):
    sockets = [socket.create_server(("127.0.0.1", 0)) for _ in range(count)]
    ports = [server.getsockname()[1] for server in sockets]
    for server in sockets:
        server.close()
    return ports


@pytest.fixture(scope="module")
def cluster(launcher, tmp_path_factory):
    folder, (gcs, dashboard) = tmp_path_factory.mktemp("cluster") / "with space", free_ports(2)
    script = launcher.start([SCRIPT, folder], PYTHON=sys.executable, GCS_PORT=gcs, DASHBOARD_PORT=dashboard)
    launcher.until(lambda: (folder / "env").exists() or script.poll() is not None)
    assert script.poll() is None, script.communicate()
    with pytest.MonkeyPatch.context() as patch:
        patch.delenv("RAY_AUTH_TOKEN", raising=False)
        patch.setenv("RAY_AUTH_TOKEN_PATH", str(folder / "token"))
        patch.setenv("RAY_API_SERVER_ADDRESS", f"http://127.0.0.1:{dashboard}")
        yield SimpleNamespace(address=f"127.0.0.1:{gcs}", script=script, folder=folder)
    script.terminate()
    script.communicate()
    launcher.until(lambda: not launcher.processes(), 60)


@pytest.mark.long
def test_a_job_is_stopped_and_another_is_followed_and_fetched(
    cluster, launcher, tmp_path, small, expected_front, capsys
):
    endless = tep_ray.submit("ieee39", overrides=small | {"search.generations": 9999, "search.seed": 5})
    launcher.until(lambda: re.search("Generation 1 of|[Ee]rror", tep_ray.job_logs(endless.id)), every_s=0.5)
    assert tep_ray.job_status(endless.id).state == "running", tep_ray.job_logs(endless.id)
    assert set() < launcher.addresses() <= {"127.0.0.1", "::1"}
    with pytest.raises(TepRayError, match="has not ended"):
        tep_ray.fetch(endless.id, tmp_path / "early")
    assert tep_ray.stop_job(endless.id).state == "stopped"
    stopped = tep_ray.fetch(endless.id, tmp_path / "stopped")
    assert stopped.status == "stopped" and stopped.front

    job = tep_ray.submit("ieee39", overrides=small)
    with pytest.raises(SystemExit) as ended:
        main(["logs", job.id, "--follow"])
    assert ended.value.code == 0, capsys.readouterr().out
    result = tep_ray.fetch(job.id, tmp_path / "done")
    assert result.front == expected_front
    assert (tmp_path / "done" / "report.html").exists()
    assert [(j.id, j.state) for j in tep_ray.list_jobs()] == [(endless.id, "stopped"), (job.id, "done")]


@pytest.mark.long
def test_an_assessment_of_all_hours_is_submitted_and_fetched(cluster, tmp_path, capsys, monkeypatch):
    job = tep_ray.submit_assessment(feeder(), at="own")
    for command in (["logs", job.id, "--follow"], ["fetch", job.id, "--out", str(tmp_path)]):
        with pytest.raises(SystemExit) as ended:
            main(command)
        assert "in 3 of 6 hours" in (printed := capsys.readouterr().out) and ended.value.code == 3, printed
    assert json.loads((tmp_path / "assessment.json").read_text())["all_hours"]["insecure"] == [2, 3, 4]
    monkeypatch.setenv("TEP_RAY_JOBS", str(cluster.folder / "jobs"))
    pruned = tep_ray.prune(older_than_s=0, dry_run=True).folders
    assert [each.kept for each in pruned if "-hours-" in each.path] == [None]


def test_the_jobs_api_wants_the_token(cluster, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", "not the token")
    with pytest.raises(TepRayError, match="RAY_AUTH_TOKEN"):
        tep_ray.list_jobs()


def test_an_unknown_job_is_bad_input(cluster):
    with pytest.raises(InputError, match="no study with the id"):
        tep_ray.job_status("../../version")


def test_another_version_is_named_before_a_job_starts(cluster, monkeypatch):
    before = tep_ray.list_jobs()
    monkeypatch.setattr("tep_ray.study.jobs.__version__", "99.0")
    with pytest.raises(TepRayError, match=f"99.0 here and {tep_ray.__version__} at"):
        tep_ray.submit("garver6")
    assert tep_ray.list_jobs() == before


def test_an_address_where_nothing_answers_fails_at_once(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{closed.getsockname()[1]}"
        with pytest.raises(TepRayError, match="no Ray cluster answers"):
            tep_ray.run("garver6", tmp_path, address=address)
        with pytest.raises(TepRayError, match="no Ray jobs API answers"):
            tep_ray.list_jobs(address=address)
        with pytest.raises(InputError, match="tep-ray submit"):
            tep_ray.run("garver6", tmp_path, address=f"http://{address}")


@pytest.fixture(scope="class")
def joined(cluster):
    with ray_session(None, cluster.address):
        yield


@pytest.mark.usefixtures("joined")
class TestAsADriver:
    def test_nodes_with_other_versions_are_named_before_work_starts(self, cluster, horizon, monkeypatch):
        ours = pool.stage_versions() | {"highspy": "0.1"}
        monkeypatch.setattr(pool, "stage_versions", lambda: ours)
        with (
            pytest.raises(TepRayError, match=r"node 127.0.0.1: highspy is 0\.1 here"),
            start_workers(horizon, address=cluster.address),
        ):
            pass

    def test_a_study_uses_both_nodes(self, cluster, tmp_path, small, sabotage, hold):
        nodes = [node["NodeID"] for node in ray.nodes()]

        def wait_for_the_other_node(stage):
            (tmp_path / f".{ray.get_runtime_context().get_node_id()}").touch()
            for node in nodes:
                hold(tmp_path / f".{node}")

        sabotage(wait_for_the_other_node)
        settings = small | {"search.generations": 0}
        assert tep_ray.run("ieee39", tmp_path, overrides=settings, address=cluster.address).stats.nodes == 2

    @pytest.mark.parametrize("victim", ["worker", "node"])
    def test_a_kill_in_the_middle_of_a_stage_leaves_the_front_unchanged(
        self, cluster, tmp_path, small, expected_front, sabotage, hold, victim, capfd
    ):
        done, head = tmp_path / ".killed", ray.get_runtime_context().get_node_id()

        def kill_once(stage):
            if ray.get_runtime_context().get_node_id() == head:
                hold(done)  # the head has one core, so the next stage can only go to the other node
            elif not done.exists():
                done.touch()
                if victim == "node":
                    os.kill(int(os.environ["RAY_RAYLET_PID"]), signal.SIGKILL)
                os.kill(os.getpid(), signal.SIGKILL)

        sabotage(kill_once)
        result = tep_ray.run("ieee39", tmp_path, overrides=small, address=cluster.address)
        assert not capfd.readouterr().out
        assert done.exists() and result.stats.retries
        assert result.front == expected_front

    def test_a_node_that_joins_is_used(self, cluster, horizon, tmp_path, hold):
        known = {node["NodeID"] for node in ray.nodes()}

        def node_of(_item):
            if (node := ray.get_runtime_context().get_node_id()) not in known:
                (tmp_path / "joined").touch()
            hold(tmp_path / "joined")
            return node

        with start_workers(horizon, address=cluster.address) as workers:
            cluster.script.send_signal(signal.SIGUSR1)
            assert set(workers.map(node_of, range(20))) - known

    @pytest.mark.long
    def test_a_node_lost_in_an_assessment_of_all_hours_leaves_it_unchanged(
        self, cluster, tmp_path, hold, monkeypatch
    ):
        done, head = tmp_path / "killed", ray.get_runtime_context().get_node_id()

        def assessed(folder):
            return tep_ray.assess(feeder(), all_hours=True, at="own", address=cluster.address, cache=folder)

        def kill_once(study, call):
            if ray.get_runtime_context().get_node_id() == head:
                hold(done)
            elif not done.exists():
                done.touch()
                os.kill(int(os.environ["RAY_RAYLET_PID"]), signal.SIGKILL)
                os.kill(os.getpid(), signal.SIGKILL)
            return remote.call_timed(study, call)

        calm = assessed(tmp_path / "calm")
        monkeypatch.setattr(all_hours, "task_size", lambda *_: (1, 1))
        monkeypatch.setattr(kept, "timed_task", tasks.as_task(kill_once))
        assert assessed(tmp_path / "lost") == calm and calm.violations and done.exists()
