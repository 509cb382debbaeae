"""Stages on a private Ray: the cache, and tasks that crash or hang."""

import faulthandler
import os
import time
from contextlib import closing, suppress
from dataclasses import replace

import numpy as np
import pytest

import tep_ray
from tep_ray.errors import InputError, TepRayError
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.keys import StageKeys
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.stage import Stage, evaluate_stage, start_of
from tep_ray.planning.summary import Summaries
from tep_ray.runtime import cache, remote
from tep_ray.runtime.pool import open_pool
from tep_ray.runtime.session import ray_session
from tep_ray.runtime.stopping import Stop, Stopped
from tep_ray.runtime.tasks import ATTEMPTS, TASKS_PER_CORE, Scheduler, TaskLostError, TaskQueue, as_task
from tep_ray.runtime.workers import Workers, start_workers
from tests.hours.small_years import series, with_series


@pytest.fixture(scope="module", autouse=True)
def private_ray():
    with ray_session(2, None):
        yield


@pytest.fixture
def stages(horizon):
    rng = np.random.default_rng(0)
    added = rng.integers(0, 2, (40, len(horizon.candidates.cost))).tolist()
    return [Stage(5, tuple(row)) for row in added]


def test_results_are_those_of_this_process_and_duplicates_are_computed_once(horizon, stages):
    with start_workers(horizon) as workers:
        results = workers.evaluate(stages[:5]) + workers.evaluate(stages + stages)
    assert results == [evaluate_stage(horizon, stage) for stage in stages[:5] + stages + stages]
    assert (workers.stats.stage_lookups, workers.stats.cache_hits, workers.stats.stages_computed) == (
        85,
        45,
        40,
    )


@pytest.mark.parametrize("of_a_series", [False, True])
def test_a_warm_started_stage_is_the_same_here_on_ray_and_from_the_cache(tmp_path, of_a_series):
    scenario = tep_ray.load_scenario("two_area", {"ttc.method": "cuts", "n_minus_1.ac_limits": "ignored"})
    chain = [Stage(2, (), "base"), Stage(2, (0, 0, 1, 0))]
    if of_a_series:
        scenario = with_series(scenario, series(south=np.linspace(0.9, 1, 5)), representative_hours=2)
        chain.append(chain[-1]._replace(hours=(1, 2, 3)))
    horizon, expected = build_horizon(scenario), None
    assert [start_of(horizon, stage) for stage in chain] == [None, *chain[:-1]]
    for stage in chain:
        expected = evaluate_stage(horizon, stage, expected)
    assert any(hour.limit.cuts for hour in expected.hours)
    assert expected != evaluate_stage(horizon, stage), "the warm start must matter here"

    assert LocalEvaluator(horizon).evaluate([stage]) == [expected]
    for computed in (len(chain), 0):
        with start_workers(horizon, cache=tmp_path) as workers:
            assert workers.evaluate([stage]) == list(workers.stream([stage])) == [expected]
        assert workers.stats.stages_computed == computed


def test_a_task_s_network_has_the_worker_s_own_case_and_not_a_copy(horizon, stages):
    def is_own(network):
        own = [case for held, _ in remote._horizons.values() for year in held.cases for case in year]
        return network.case in own, network.case.digest, network.circuits.tolist()

    networks = [stage.period(horizon).hours[0] for stage in (stages[0], stages[1]._replace(year=2))]
    other = replace(networks[0].case, curtailment_price=1).network(stages[0].added)
    with start_workers(horizon) as workers:
        assert workers.map(is_own, [*networks, other]) == [
            (each is not other, each.case.digest, each.circuits.tolist()) for each in (*networks, other)
        ]


@pytest.mark.parametrize("remembered_bytes", [0, 2**20])
def test_summaries_are_those_of_the_whole_results_wherever_they_come_from(
    horizon, stages, monkeypatch, remembered_bytes
):
    monkeypatch.setattr("tep_ray.runtime.workers.SUMMARY_BYTES", remembered_bytes)
    summaries, asked = Summaries(horizon), stages[:5] + stages + stages
    with start_workers(horizon) as workers:
        answers = workers.summarise(stages[:5]) + workers.summarise(stages + stages)
    expected = [summaries.of(stage, evaluate_stage(horizon, stage)) for stage in asked]
    assert list(map(summaries.of, asked, answers)) == expected
    assert any(summary.congested for summary in expected)
    stats = workers.stats
    assert (stats.stage_lookups, stats.cache_hits, stats.stages_computed) == (85, 45, 40)


def test_stages_that_were_expected_are_computed_once_and_are_no_cache_hits(horizon, stages):
    with start_workers(horizon) as workers, workers.working_ahead() as expect:
        expect(stages[:20])
        expect(stages[10:30])
        results = workers.evaluate(stages[25:]) + workers.evaluate(stages[:25])
    assert results == [evaluate_stage(horizon, stage) for stage in stages[25:] + stages[:25]]
    assert (workers.stats.stages_computed, workers.stats.cache_hits) == (len(stages), 0)


@pytest.mark.parametrize("stopped", [False, True])
def test_expected_stages_that_are_not_needed_leave_no_claim_and_no_task(horizon, stages, stopped):
    with open_pool(cache.StageCache(None), Stop(), None, None) as pool:
        workers = Workers(pool, horizon)
        with suppress(Stopped), workers.working_ahead() as expect:
            expect(stages)
            assert len(pool.claimed) == len(stages)
            if stopped:
                raise Stopped
        assert (pool.claimed, pool.load.in_flight) == (set(), 0)
        assert workers.stats.stages_computed < len(stages)
        assert workers.evaluate(stages[:3]) == [evaluate_stage(horizon, stage) for stage in stages[:3]]


def test_the_disk_answers_what_the_object_store_has_let_go(horizon, stages, tmp_path, monkeypatch):
    monkeypatch.setattr(cache, "OBJECT_BYTES", 5000)
    with start_workers(horizon, cache=tmp_path) as workers:
        assert workers.evaluate(stages) == workers.evaluate(stages)
    assert workers.stats.stages_computed == len(stages)


@pytest.mark.parametrize(
    ("change", "reused"),
    [
        ({"discount_rate": 0.11}, True),
        ({"prices.circuit_per_x_pu": 7}, True),
        ({"grid.branches.16-17.rating_mw": 777}, False),
        ({"loads.20.p_mw": 1}, False),
    ],
    ids=str,
)
def test_the_disk_cache_is_hit_only_where_the_stage_is_the_same(horizon, stages, tmp_path, change, reused):
    with start_workers(horizon, cache=tmp_path) as workers:
        workers.evaluate(stages[:3])
    with start_workers(
        build_horizon(tep_ray.load_scenario(horizon.scenario, change)), cache=tmp_path
    ) as workers:
        workers.evaluate(stages[:3])
    assert workers.stats.cache_hits == (3 if reused else 0)


def test_a_machines_data_is_part_of_the_key(stages):
    changes = ({}, {"dynamics.models.G33.GENROU.xd1": 0.31415})
    assert (
        len({StageKeys(build_horizon(tep_ray.load_scenario("ieee39", c)))(stages[0]) for c in changes}) == 2
    )


def test_tasks_in_flight_are_bounded(horizon):
    seen = []
    with open_pool(cache.StageCache(None), Stop(), None, None) as pool:
        workers = Workers(pool, horizon, on_poll=lambda: seen.append(pool.load.in_flight))
        assert workers.map(abs, range(-60, 0)) == list(range(60, 0, -1))
    assert 0 < max(seen) <= TASKS_PER_CORE * 2


def test_a_worker_uses_one_thread(horizon):
    with start_workers(horizon) as workers:
        assert workers.map(os.getenv, ["OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS"]) == ["1", "1"]


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        (lambda: os._exit(1), "worker was lost"),
        (lambda: sum(range(10**15)), "within 2 s"),
        (lambda: bytearray(2**62), "MemoryError"),
    ],
    ids=["die", "hang", "memory"],
)
def test_a_stage_that_is_lost_at_every_attempt_gets_no_verdict(
    horizon, stages, tmp_path, sabotage, fault, cause
):
    bad, attempts, mended = stages[20], tmp_path / "attempts", tmp_path / "mended"

    def act(stage):
        if stage != bad or mended.exists():
            faulthandler.cancel_dump_traceback_later()  # a busy machine must not make it look hung
        else:
            with attempts.open("a") as file:
                file.write("x")
            fault()

    sabotage(act)
    with open_pool(cache.StageCache(None), Stop(), None, None) as pool:
        workers = Workers(pool, horizon, timeout_s=2 if "within" in cause else 600)
        with pytest.raises(TaskLostError, match=f"year 5.*{cause}.*the same command continues"):
            workers.summarise([bad])
        assert (attempts.read_text(), workers.given_up, pool.claimed) == ("x" * ATTEMPTS, {}, set())
        mended.touch()
        assert workers.evaluate_or_reject([bad]) == [evaluate_stage(horizon, bad)]


def test_a_lost_stage_that_was_only_expected_stops_nothing(horizon, stages, sabotage):
    sabotage(lambda stage: bytearray(2**62))
    with open_pool(cache.StageCache(None), Stop(), None, None) as pool:
        workers = Workers(pool, horizon)
        with workers.working_ahead() as expect:
            expect(stages[:1])
        assert (workers.retries, workers.given_up, pool.claimed) == (ATTEMPTS - 1, {}, set())


def test_a_stage_whose_own_task_is_lost_gets_no_verdict(horizon, stages, sabotage):
    """As a simulation in stock ANDES may be."""
    sabotage(lambda stage: Scheduler(600, poll=lambda: None).map(bytearray, [2**62]))
    with start_workers(horizon) as workers, pytest.raises(TaskLostError, match=r"year 5.*MemoryError"):
        workers.evaluate_or_reject(stages[:1])


def test_a_stage_that_keeps_raising_is_bounded_reported_and_never_cached(horizon, stages, tmp_path, sabotage):
    bad, attempts = stages[20], tmp_path / "attempts"

    def act(stage):
        if stage == bad:
            with attempts.open("a") as file:
                file.write("x")
            raise ZeroDivisionError

    sabotage(act)
    with closing(cache.StageCache(tmp_path)) as kept, open_pool(kept, Stop(), None, None) as pool:
        workers = Workers(pool, horizon)
        workers.evaluate(stages[:4])  # now that it knows them to be cheap, it sends them in batches
        results = workers.evaluate_or_reject(stages)
        with pytest.raises(TepRayError, match=r"year 5.*ZeroDivisionError"):
            workers.evaluate([bad])
        stored = kept.look_up([StageKeys(horizon)(stage) for stage in stages])
    assert attempts.read_text() == "x" * ATTEMPTS
    assert results[20].violation_mw > max(result.violation_mw for result in stored.values())
    assert len(stored) == len(stages) - 1 and StageKeys(horizon)(bad) not in stored


def test_when_every_stage_fails_the_search_is_not_told_they_are_infeasible(horizon, stages, sabotage):
    sabotage(lambda stage: 1 / 0)
    for count in (2, 40):
        with start_workers(horizon) as workers, pytest.raises(TepRayError, match="ZeroDivisionError"):
            workers.evaluate_or_reject(stages[:count])


def test_an_error_for_the_user_arrives_as_it_is(horizon):
    def refuse(_item):
        raise InputError("plants.csv, row 3: no", "and another")

    with start_workers(horizon) as workers, pytest.raises(InputError) as raised:
        workers.map(refuse, [1])
    assert raised.value.problems == ("plants.csv, row 3: no", "and another")


def test_a_worker_with_other_versions_computes_nothing(horizon, stages, monkeypatch):
    newer = remote.stage_versions() | {"andes": "9.9"}
    monkeypatch.setattr(remote, "stage_versions", lambda: newer)
    with (
        start_workers(horizon) as workers,
        pytest.raises(TepRayError, match=r"andes is .* 9\.9 on the driver"),
    ):
        workers.evaluate(stages)
    assert workers.stats.stages_computed == 0


def test_a_stop_frees_the_workers_of_tasks_that_are_running(horizon, tmp_path):
    def occupy(item):
        (tmp_path / str(item)).touch()
        time.sleep(3600)

    def stop_once_both_cores_are_taken():
        if len(list(tmp_path.iterdir())) == 2:
            pool.stop.request("the test")

    with (
        open_pool(cache.StageCache(None), Stop(120), None, None) as pool,
        pytest.raises(Stopped, match="test"),
    ):
        Workers(pool, horizon, on_poll=stop_once_both_cores_are_taken).map(occupy, range(8))
    with open_pool(cache.StageCache(None), Stop(120), None, None) as pool:
        assert Workers(pool, horizon).map(abs, [-1]) == [1]


def test_short_tasks_are_left_to_end_since_cancelling_one_as_it_ends_aborts_the_driver(tmp_path, monkeypatch):
    monkeypatch.setattr("tep_ray.runtime.tasks.GRACE_S", 120)
    touch = as_task(lambda item: (tmp_path / str(item)).touch())
    queue = TaskQueue(Scheduler(600, poll=lambda: None), lambda batch: touch.remote(batch[0]))
    queue.add(range(20))
    queue.cancel()
    assert len(list(tmp_path.iterdir())) == TASKS_PER_CORE * 2


def test_workers_that_round_differently_are_warned_of(horizon, stages, tmp_path):
    with start_workers(horizon, cache=tmp_path) as workers:
        workers.evaluate(stages)
        assert not workers._pool.cache.notices
        workers._pool.cache._store.add_rounding("an ARM node's")
        assert workers._pool.cache.notices == (cache.MIXED_ROUNDING,)
