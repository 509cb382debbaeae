"""Unit commitment: for cost, against enumeration; and for security, against hand calculations."""

import itertools

import numpy as np
import pytest
from pytest import approx

import tep_ray
from tep_ray import Scenario, load_scenario
from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.protocol import Run
from tep_ray.dynamics.stock import StockSimulator
from tep_ray.grid.horizon import build_horizon
from tep_ray.grid.operating import as_dispatched, with_stopped
from tep_ray.scenario.rows import Snapshot
from tests.hours.small_years import island
from tests.studies import angle_difference_deg, network_of


def triangle(random, count, **settings):
    def plant(k):
        most, price = random.uniform(40, 150), random.uniform(10, 60)
        curve = [
            (0.3 * most, 0.5 * most * price),
            (0.7 * most, 0.8 * most * price),
            (most, 1.2 * most * price),
        ]
        cost = {"cost_curve": curve} if k % 2 else {"price": price, "no_load_cost": random.uniform(0, 900)}
        return {
            "name": f"G{k}",
            "bus": 1 + k % 3,
            "max_mw": most,
            "min_mw": 0.3 * most,
            "may_stop": True,
            **cost,
        }

    branches = [
        {"from_bus": a, "to_bus": b, "x_pu": 0.1, "rating_mw": 22 * count}
        for a, b in ((1, 2), (2, 3), (1, 3))
    ]
    scenario = Scenario(
        format=1,
        security="adequacy",
        grid={"buses": [{"bus": bus} for bus in (1, 2, 3)], "branches": branches},
        loads=[{"bus": 3, "p_mw": count * random.uniform(20, 35)}],
        plants=list(map(plant, range(count))),
        n_minus_1={"ac_limits": "ignored"},  # so no plant trips, and no reserve is kept
    )
    return network_of(load_scenario(scenario, settings))


@pytest.mark.parametrize(("seed", "count"), [*((seed, 6) for seed in range(6)), (0, 9)])
def test_the_choice_is_the_cheapest_of_all(seed, count):
    network, exact = (
        triangle(np.random.default_rng(seed), count, commitment=settings)
        for settings in ({}, {"mip_gap": 0, "mip_nodes": 2**count * 2})
    )
    every = (
        optimal_dispatch(with_stopped(network, np.array(off)))
        for off in itertools.product([False, True], repeat=count)
    )
    least = min(each.cost_per_h for each in every if not each.violation_mw)
    found = economic_dispatch(network)[1]
    assert found.stopped and not found.violation_mw
    assert found.cost_per_h == approx(least, rel=network.case.method.commitment.mip_gap)
    assert economic_dispatch(exact)[1].cost_per_h == approx(least, rel=1e-9)


def dispatch_of(scenario):
    return tep_ray.evaluate(scenario).years[0].snapshots[0]


def test_a_plant_runs_only_if_it_is_needed_and_then_pays_its_no_load_cost():
    assert dispatch_of(island(security="adequacy")).dispatch.stopped == ("dear", "spare")
    calm = dispatch_of(island(security="adequacy", snapshots=[{"availability": {"wind": 0.2}}])).dispatch
    assert (calm.stopped, calm.plant_mw) == (("dear",), (280, 0, 40, 80))
    assert calm.cost_per_h == approx(280 * 20 + 40 * 50 + 300)


def test_a_plant_with_less_available_than_its_least_output_stops():
    short = {"availability": {"wind": 0.2, "spare": 0.1}}
    assert dispatch_of(island(security="adequacy", snapshots=[short])).dispatch.stopped == ("spare",)


def test_a_plant_is_kept_running_for_its_inertia():
    """Losing 80 MW against 2 H S = 4,000 MWs is 1.2 Hz/s at first, and half that with a second machine."""
    assert dispatch_of(island(**{"criteria.max_rocof_hz_s": 1.3})).dispatch.kept_running is None
    found = dispatch_of(island(**{"criteria.max_rocof_hz_s": 0.7}))
    kept = found.dispatch.kept_running
    assert (kept.plants, kept.contingency, found.dispatch.stopped) == (("spare",), "lose load", ("dear",))
    assert kept.cost_per_h == approx(40 * 50 + 300) and "Hz/s" in kept.detail
    assert dispatch_of(island(**{"criteria.max_rocof_hz_s": 0.4})).dispatch.stopped == ()
    assert dispatch_of(island(**{"criteria.max_rocof_hz_s": 0.1})).limit.fails


@pytest.mark.parametrize(("curtailment", "kept"), [(0, ()), (100, ("spare",))])
def test_strength_is_bought_by_the_cheaper_of_curtailing_and_starting(curtailment, kept):
    """The fault level at the wind farm is 100 / (0.02 + 0.0825) = 976 MVA, or 1,633 with a second machine."""
    found = dispatch_of(island(**{"criteria.min_short_circuit_ratio": 4, "prices.curtailment": curtailment}))
    plants = found.dispatch.kept_running.plants if found.dispatch.kept_running else ()
    assert (plants, found.dispatch.plant_mw[3]) == (kept, approx(310 if kept else 976 / 4, abs=3))


def test_a_stopped_plant_is_as_if_it_were_not_there_in_both_engines():
    scenario, point = island(), np.array([100.0, 0, 60, 240])
    stopped = as_dispatched(network_of(scenario), ("dear",))
    absent = network_of(load_scenario(scenario, {"plants.dear.in_service": False}))
    contingency = stopped.case.contingencies[0]
    [expected] = simulator_for(absent).simulate(np.delete(point, 1)[None], contingency, True)
    for engine, tolerance in ((simulator_for, 1e-5), (StockSimulator, 2e-3)):
        [run] = engine(stopped).simulate(point[None], contingency, True)
        assert run.trajectory.machines == ("base", "spare")
        assert angle_difference_deg(expected.trajectory, run.trajectory) < 100 * tolerance
        assert run.measurements.max_frequency_hz == approx(
            expected.measurements.max_frequency_hz, abs=5 * tolerance
        )


def hour_network(horizon, added, snapshot):
    return horizon.years[0].period(added, [snapshot]).hours[0]


def test_hours_that_share_a_pack_fare_as_they_do_alone():
    horizon, random = build_horizon(island(**{"criteria.max_rocof_hz_s": 0.7})), np.random.default_rng(1)
    hours = []
    for stopped in [(), ("dear",), ("spare",), ("dear", "spare")] * 3:
        network = hour_network(horizon, (), Snapshot(load_factor=random.uniform(0.5, 1.1)))
        network = as_dispatched(network, stopped)
        hours.append((network, optimal_dispatch(network).point))
    contingency = hours[0][0].case.contingencies[0]
    runs = [Run(network, point, contingency, may_settle=True) for network, point in hours]
    together = list(simulator_for(horizon.years[0].case.network(())).run(runs))
    alone = [simulator_for(network).simulate(point[None], contingency)[0] for network, point in hours]
    assert [(each.verdict, each.margins) for each in together] == [
        (each.verdict, each.margins) for each in alone
    ]
    assert {each.verdict for each in alone} == {"stable", "rocof"}


def test_a_project_counts_in_every_hour_however_its_network_is_made():
    """The fault level at the wind farm rises from 976 MVA by a condenser's 100 / 0.2."""
    condenser = {"name": "C", "kind": "condenser", "bus": 3, "mvar": 100, "cost": 1}
    horizon, point = build_horizon(island(projects=[condenser])), np.array([[200.0, 0, 0, 200, 0]])
    for network in (horizon.cases[0][0].network((1,)), hour_network(horizon, (1,), Snapshot())):
        network = as_dispatched(network, ("dear", "spare"))
        [run] = simulator_for(network).simulate(point, network.case.contingencies[0], measure=True)
        assert run.measurements.short_circuit_ratio == approx((976 + 500) / 200, rel=1e-3)
