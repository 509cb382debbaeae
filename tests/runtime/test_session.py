import pytest
import ray

from tep_ray import TepRayError
from tep_ray.runtime import session


@pytest.mark.long
def test_a_start_that_times_out_is_tried_again_and_then_reported(monkeypatch):
    start, failures = session._init, [1]

    def unreliable(**options):
        failures[0] -= 1
        if failures[0] >= 0:
            raise TimeoutError("timed out")
        start(**options)

    monkeypatch.setattr(session, "_init", unreliable)
    with session.ray_session(1, None):
        assert ray.get(ray.put(7)) == 7
    failures[0] = session.START_ATTEMPTS
    with pytest.raises(TepRayError, match=r"Ray did not start.*timed out"), session.ray_session(1, None):
        pass
    assert (failures, ray.is_initialized()) == ([0], False)


def test_a_process_that_is_held_to_one_core_gets_one_worker(monkeypatch):
    monkeypatch.setattr("os.sched_getaffinity", lambda process: {0}, raising=False)
    with session.ray_session(None, None):
        assert ray.cluster_resources()["CPU"] == 1
