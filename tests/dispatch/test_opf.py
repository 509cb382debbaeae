"""The dispatch on grids whose answer can be worked out by hand."""

import highspy
import numpy as np
import pytest

from tep_ray.dispatch import solver
from tep_ray.dispatch.limits import point_limit
from tep_ray.dispatch.opf import Dispatcher, optimal_dispatch
from tep_ray.dispatch.result import Congestion, Shortfall
from tep_ray.grid.sharing import most_relief_mw
from tests.dispatch.grids import line, network_of, plant

CHEAP_AND_DEAR = [plant(1, 500, 10), plant(2, 500, 50)]
EXPORT = {"interface": {"areas": ["first"]}}


@pytest.mark.parametrize(("mode", "cheap_mw"), [("none", 300), ("preventive", 200), ("corrective", 300)])
def test_an_outage_takes_one_circuit_of_three(mode, cheap_mw):
    dispatch = optimal_dispatch(network_of(2, [line(1, 2, 100, circuits=3)], {2: 400}, CHEAP_AND_DEAR, mode))
    assert dispatch.plant_mw == (cheap_mw, 400 - cheap_mw)
    assert dispatch.cost_per_h == 10 * cheap_mw + 50 * (400 - cheap_mw)
    assert dispatch.violation_mw == 0.0
    assert dispatch.congestion == (
        Congestion(corridor=(1, 2), outage=(1, 2) if mode == "preventive" else None),
    )


def test_unlike_circuits_share_by_their_reactance():
    lines = [line(1, 2, 100, 0.1), line(2, 1, 100, 0.4)]
    assert optimal_dispatch(network_of(2, lines, {2: 400}, CHEAP_AND_DEAR)).plant_mw == (125, 275)


@pytest.mark.parametrize("mode", ["preventive", "corrective"])
def test_a_radial_load_is_lost_with_its_line_unless_that_may_split(mode):
    def dispatch(may_split):
        lines = [line(1, 2, circuits=2), line(2, 3, may_split=may_split)]
        return optimal_dispatch(network_of(3, lines, {2: 50, 3: 30}, [plant(1, 100)], mode))

    assert dispatch(False).shortfalls == (Shortfall(bus=3, mw=30, outage="2-3"),)
    assert dispatch(False).unserved_mw == 30
    assert dispatch(True).violation_mw == 0.0


def test_may_split_excuses_only_an_outage_that_splits():
    lines = [line(1, 2, 100, circuits=2, may_split=True)]
    assert optimal_dispatch(network_of(2, lines, {2: 150}, [plant(1, 500)], "preventive")).unserved_mw == 50


def test_each_island_balances_by_itself():
    plants = [plant(1, 500), plant(3, 80, min_mw=60)]
    dispatch = optimal_dispatch(network_of(4, [line(1, 2)], {2: 100, 4: 25}, plants))
    assert set(dispatch.shortfalls) == {Shortfall(bus=4, mw=25), Shortfall(bus=3, mw=-60)}
    assert (dispatch.unserved_mw, dispatch.trapped_mw, dispatch.violation_mw) == (25, 60, 85)


@pytest.mark.parametrize("mode", ["none", "preventive", "corrective"])
def test_a_grid_without_branches_or_plants_has_a_dispatch(mode):
    assert optimal_dispatch(network_of(1, [], {1: 40}, [plant(1, 50, 2)], mode)).cost_per_h == 80
    assert optimal_dispatch(network_of(2, [line(1, 2)], {1: 40}, [], mode)).unserved_mw == 40


def test_plants_with_one_price_are_loaded_equally_as_far_as_the_lines_allow():
    plants = [plant(1, 100, 20), plant(2, 350, 20, min_mw=50), plant(3, 400, 20)]
    free = network_of(3, [line(1, 2), line(2, 3)], {1: 450}, plants)
    assert optimal_dispatch(free).plant_mw == pytest.approx((50, 200, 200))
    tight = network_of(3, [line(1, 2), line(2, 3, 100)], {1: 450}, plants)
    assert optimal_dispatch(tight).plant_mw == pytest.approx((75, 275, 100))


def test_the_transfer_limit_covers_lines_and_links_and_its_curtailment_is_paid_for():
    plants = [plant(1, 500, 10, kind="wind"), plant(2, 500, 50)]
    link = {"name": "DC", "from_bus": 1, "to_bus": 2, "max_mw": 300}
    network = network_of(
        2, [line(1, 2, 150)], {1: 20, 2: 600}, plants, links=[link], prices={"curtailment": 7}, **EXPORT
    )
    assert optimal_dispatch(network).transfer_mw == pytest.approx(450)
    limited = optimal_dispatch(network, 200)
    assert limited.plant_mw == pytest.approx((220, 400))
    assert limited.transfer_mw == pytest.approx(200) == network.case.transfer_mw(limited.point)
    assert (limited.curtailment_mw, limited.cost_per_h) == (280, 220 * 10 + 400 * 50 + 280 * 7)


def test_a_transfer_limit_that_nothing_meets_is_a_violation():
    network = network_of(2, [line(1, 2)], {1: 20, 2: 100}, CHEAP_AND_DEAR, **EXPORT)
    assert optimal_dispatch(network, -20).violation_mw == 0.0
    assert optimal_dispatch(network, -50).overload_mw == pytest.approx(30)


@pytest.mark.parametrize(("ends", "link_mw"), [((1, 2), 100), ((2, 1), -100)])
def test_a_link_loses_power_either_way_and_never_burns_surplus(ends, link_mw):
    link = {"name": "DC", "from_bus": ends[0], "to_bus": ends[1], "min_mw": -900, "max_mw": 900, "loss": 0.1}
    network = network_of(
        2, [], {2: 90}, [plant(1, 500, kind="wind")], links=[link], prices={"curtailment": 50}
    )
    dispatch = optimal_dispatch(network)
    assert dispatch.link_mw == pytest.approx((link_mw,))
    assert dispatch.curtailment_mw == 400
    assert network.case.injection_mw(dispatch.point) == pytest.approx([0, 0], abs=1e-5)


def test_must_run_output_is_trapped_rather_than_burnt_in_a_link():
    link = {"name": "DC", "from_bus": 1, "to_bus": 2, "min_mw": -900, "max_mw": 900, "loss": 0.1}
    network = network_of(2, [], {2: 90}, [plant(1, 130, min_mw=130)], links=[link])
    assert optimal_dispatch(network).trapped_mw == pytest.approx(30)


@pytest.mark.parametrize(("price", "link_mw", "cost"), [(30, 80, 1800 - 2400), (4, -60, 400 + 240)])
def test_a_link_to_the_outside_trades_at_its_price(price, link_mw, cost):
    link = {"name": "DC", "from_bus": 1, "min_mw": -60, "max_mw": 80, "price": price}
    dispatch = optimal_dispatch(network_of(1, [], {1: 100}, [plant(1, 500, 10)], links=[link]))
    assert (dispatch.link_mw, dispatch.cost_per_h) == ((link_mw,), cost)


def test_a_phase_shifter_that_overloads_its_loop_is_a_violation():
    lines = [line(1, 2, 50, shift_deg=9), line(1, 2, 50)]
    circulating_mw = 100 * 0.15707963 / 0.2
    dispatch = optimal_dispatch(network_of(2, lines, {}, [plant(1, 100)]))
    assert dispatch.violation_mw == pytest.approx(circulating_mw - 50, abs=1e-4)


def test_a_dispatch_runs_after_another_model_has_started_more_threads():
    highspy.Highs.resetGlobalScheduler(True)
    other = highspy.Highs()
    other.setOptionValue("output_flag", False)
    other.setOptionValue("threads", 2)
    other.addVar(0, 1)
    other.run()
    assert optimal_dispatch(network_of(1, [], {1: 40}, [plant(1, 50)])).plant_mw == (40,)


def test_a_dispatch_is_found_where_the_dual_simplex_method_gives_no_answer(monkeypatch):
    def run(highs):
        is_primal = highs.getOptionValue("simplex_strategy")[1] == solver.PRIMAL
        return real(highs) if is_primal else highspy.HighsModelStatus.kNotset

    real = solver.run
    monkeypatch.setattr(solver, "run", run)
    network = network_of(2, [line(1, 2, 60)], {2: 100}, [plant(1, 200, 10), plant(2, 30, 20)])
    dispatch = optimal_dispatch(network)
    assert (*dispatch.plant_mw, dispatch.unserved_mw) == pytest.approx((60, 30, 10))


@pytest.mark.parametrize("seed", range(5))
def test_the_quick_tests_of_a_limit_agree_with_the_whole_program(seed):
    rng = np.random.default_rng(seed)
    plants = [plant(bus, 150, min_mw=10) for bus in (1, 2, 3, 4)]
    free, rated = (
        network_of(4, [line(1, 2, mw), line(2, 3, mw), line(3, 4, mw), line(4, 1, mw)], {1: 200}, plants)
        for mw in (0, 80)
    )
    point, weights = np.full(4, 50.0), rng.normal(size=4)
    lowest = (dispatcher := Dispatcher(free)).point_of(dispatcher.lowest(weights))
    relief_mw = most_relief_mw(free, point, weights)
    assert relief_mw == pytest.approx(weights @ (point - lowest))
    for share in (0.1, 0.5, 0.99, 1.01):
        limits = [point_limit(rated.case, weights, weights @ point - share * relief_mw)]
        whole = (dispatcher := Dispatcher(rated)).point_of(dispatcher.nearest(point, limits))
        assert Dispatcher(rated).nearest_point(point, limits) == pytest.approx(whole)
    assert whole is None
