"""Representative hours, and then every hour."""

import json
import shlex

import numpy as np
import pytest
from pytest import approx

import tep_ray
from tep_ray import load_scenario
from tep_ray.dynamics.engines import simulator_for
from tep_ray.errors import InputError
from tep_ray.grid.horizon import build_horizon
from tep_ray.grid.operating import as_dispatched
from tep_ray.grid.representative import profiles_of, representative_hours
from tep_ray.planning.stage import Stage, evaluate_stage, working_set
from tep_ray.report.hour_tables import replay_command
from tep_ray.runtime.session import ray_session
from tep_ray.security.judge import Judge
from tep_ray.transfer.cuts.solve import secure_dispatch
from tests.hours.small_years import island, series, with_series

NIGHT = 27  # from 0
ONE_YEAR = {"years": 1, "expansions": [], "ttc.method": "cuts", "n_minus_1.mode": "none"}


def test_representative_hours_keep_the_extremes_and_the_year_s_totals():
    scenario = load_scenario("ieee39_extended")
    (hours, weights), year = representative_hours(scenario), profiles_of(scenario)
    assert len(hours) == 12 and weights.sum() == approx(8760) and weights.min() > 0
    assert {year.net_load_mw.argmin(), year.net_load_mw.argmax(), year.load_mw.argmax()} <= set(hours)
    for values in (year.load_mw, year.renewable_mw, year.cost):
        assert weights @ values[hours] == approx(values.sum(), rel=1e-3)
    more, weights = representative_hours(scenario.model_copy(update={"extra_hours": (5,)}))
    assert set(more) == {*hours, 4} and weights.sum() == approx(8760)


@pytest.mark.parametrize("wanted", [1, 2, 3, 5, 9, 40])
def test_a_series_of_few_distinct_hours_has_no_more_representatives(wanted):
    scenario = with_series(island(), series(wind=[0.2, 0.9, 0.9, 0.5] * 5), representative_hours=wanted)
    hours, weights = representative_hours(scenario)
    assert len(hours) <= wanted and weights.sum() == approx(8760) and weights.min() > 0


def test_the_cost_of_all_hours_is_the_sum_of_theirs():
    random = np.random.default_rng(0)
    load, wind = random.uniform(0.5, 0.75, 100), random.uniform(0, 1, 100)
    scenario = with_series(
        island(), series(load=load, wind=wind), security="adequacy", representative_hours=4
    )
    found = tep_ray.evaluate(scenario, all_hours=True)
    by_hand = 20 * np.maximum(400 * (load - wind), 50)
    assert (found.hours_checked, found.hours_insecure) == (100, 0)
    assert found.all_hours.years[0].cost_per_h == approx(by_hand, abs=0.01)
    assert found.operation == approx(87.6 * by_hand.sum())
    assert found.all_hours.representative_error == approx(
        tep_ray.evaluate(scenario).operation / found.operation - 1, abs=1e-6
    )


def test_every_hour_says_what_it_keeps_running_and_which_cannot_be_served():
    load = [0.5, 1, 1, 0.5, 1, 3, 0.5, 1]
    scenario = with_series(
        island(),
        series(load=load, wind=[1] * 5 + [0, 1, 1]),
        **{"criteria.max_rocof_hz_s": 0.7, "representative_hours": 1},
    )
    found = tep_ray.evaluate(scenario, all_hours=True)
    hours = found.all_hours
    expected = {0.5: "nothing", 1: "plants kept running", 3: "load not served"}
    assert [hours.causes[k] for k in hours.years[0].binds] == [expected[each] for each in load]
    [kept] = hours.years[0].kept_running
    assert (kept.name, kept.hours, kept.cost) == ("spare", 4380, approx(4380 * 2300))
    assert (found.feasible, found.hours_insecure, hours.worst[0].hour) == (False, 1, 6)


def test_reused_cuts_are_secure_and_cost_about_what_a_search_of_each_hour_does():
    low = np.linspace(0.2, 0.8, 10)
    changes = ONE_YEAR | {"plants.G1.min_mw": 0, "plants.G2.min_mw": 0, "n_minus_1.ac_limits": "ignored"}
    changes |= {"ttc.resolves": 0, "grid.branches.7-8.rating_mw": 900, "grid.branches.8-9.rating_mw": 900}
    horizon = build_horizon(with_series("two_area", series(north=low, south=1.1 - low / 4), **changes))
    stage = Stage(1, (0,) * 4)
    together, networks = evaluate_stage(horizon, stage).hours, stage.period(horizon).hours
    reused = [k for k, each in enumerate(together) if each.limit.cuts and not each.limit.steps]
    assert len(reused) >= 6
    for k in reused[::2]:
        network, dispatch = networks[k], together[k].dispatch
        alone = secure_dispatch(Judge(network), together[k].base)
        assert together[k].cost_per_h == approx(alone.dispatch.cost_per_h, rel=0.015)
        assert together[k].limit.simulations < alone.limit.simulations / 3
        simulator = simulator_for(as_dispatched(network, dispatch.stopped))
        assert all(
            simulator.simulate(dispatch.point[None], each, window_s=20)[0].secure
            for each in network.case.contingencies
        )


def test_under_a_ttc_every_hour_has_its_own_and_is_simulated():
    changes = ONE_YEAR | {"ttc.method": "directional", "representative_hours": 1, "audit.dispatches": 0}
    scenario = with_series("two_area", series(north=[0.8, 0.9, 1]), **changes)
    hours = tep_ray.evaluate(scenario, all_hours=True).all_hours
    lightest = {"series": None, "snapshots": [{"area_load": {"1": 0.8}}]}
    [alone] = tep_ray.evaluate(load_scenario(scenario, lightest)).years[0].snapshots
    assert hours.years[0].cost_per_h[0] == approx(alone.dispatch.cost_per_h, rel=0.02)
    assert not hours.hours_insecure and "stability" in hours.causes


def test_all_hours_simulate_the_contingencies_that_come_nearest_in_the_representative_ones():
    changes = {"categories": ["P1"], "representative_hours": 1}
    horizon = build_horizon(with_series(island(), series(wind=[0.1, 0.15], load=[0.5, 0.55]), **changes))
    stage = Stage(1, (), "audit")
    start, hours = evaluate_stage(horizon, stage), stage._replace(hours=(0, 1))
    searched, checked = (
        set(working_set(horizon, each, each.period(horizon), start.warm_starts)) for each in (stage, hours)
    )
    passing = [name for name in start.hours[0].security.severity if name not in searched]
    assert passing and checked - searched == set(passing[:4])


def test_hours_that_do_not_exist_are_refused():
    with pytest.raises(InputError, match="has no `series`"):
        tep_ray.evaluate("two_area", all_hours=True)
    scenario = with_series(island(), series(wind=[0.2, 0.9]))
    with pytest.raises(InputError, match="hours 1 to 2"):
        tep_ray.simulate(scenario, 1, "lose load", hour=3)
    with pytest.raises(InputError, match="no hour 3"):
        tep_ray.evaluate(scenario, overrides={"extra_hours": [3]})


@pytest.fixture(scope="module")
def night(tmp_path_factory):
    """In one night the north has so little load that its must-run hydro is too much for the tie."""
    south = 1 + 0.15 * np.sin(np.arange(72) * np.pi / 12)
    north = np.where(np.arange(72) == NIGHT, 0.3, 1)
    changes = ONE_YEAR | {
        "representative_hours": 2,
        "choice": "least_total",
        "prices.circuit_per_x_pu": 4000,
        "search.population": 6,
        "search.generations": 2,
        "simulation.confirm_s": 8,
        "verify_sample": 1,
        "compare": False,
    }
    scenario, folder = (
        with_series("two_area", series(north=north, south=south), **changes),
        tmp_path_factory.mktemp("night"),
    )
    with ray_session(2, None):
        yield scenario, folder, tep_ray.run(scenario, folder)


def test_a_run_finds_the_night_that_its_first_plan_fails_and_ends_with_one_that_passes(night):
    scenario, _, result = night
    unbuilt = tep_ray.evaluate(scenario, all_hours=True)
    assert tep_ray.evaluate(scenario).feasible and unbuilt.hours_insecure == 1
    assert (unbuilt.all_hours.worst[0].hour, unbuilt.all_hours.worst[0].binds) == (
        NIGHT + 1,
        "no secure dispatch",
    )
    chosen, hours = result.front[result.selected], result.all_hours
    assert (result.status, hours.extra_hours, hours.hours_checked, hours.hours_insecure) == (
        "done",
        (NIGHT + 1,),
        72,
        0,
    )
    assert chosen.circuits and tep_ray.evaluate(scenario, chosen.builds, all_hours=True).hours_insecure == 0
    replays = sum(len(stage.replays) for stage in result.evidence.verification.stages)
    assert 0 < replays < result.evidence.verification.cases == 6


def test_an_interrupted_check_continues_from_the_store_to_the_same_result(night):
    scenario, folder, result = night
    checkpoint = json.loads((folder / "checkpoint.json").read_text())
    (folder / "checkpoint.json").write_text(json.dumps(checkpoint | {"finished_at": None}))
    steps = []
    again = tep_ray.run(scenario, folder, progress=lambda progress: steps.append(progress.message))
    assert (again.front, again.all_hours, again.stats.stages_computed) == (result.front, result.all_hours, 0)
    assert any(step.startswith("Checked") for step in steps)


def test_the_worst_hour_is_replayed_by_the_report_s_command(night, monkeypatch):
    from typer.testing import CliRunner

    from tep_ray.cli.main import build_app

    _, folder, result = night
    worst = result.all_hours.worst[1]
    command = replay_command(worst, ["block HVDC"])
    assert f"--hour {worst.hour} " in (folder / "report.html").read_text()
    monkeypatch.chdir(folder)
    run = json.loads(CliRunner().invoke(build_app(), [*shlex.split(command)[1:], "--json"]).stdout)
    assert (run["verdict"], run["snapshot"]) == ("stable", worst.name)
    assert run["transfer_mw"] == approx(worst.transfer_mw)
    assert len((folder / "tables" / "hours.csv").read_text().splitlines()) == 1 + 72
