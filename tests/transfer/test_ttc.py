import re
from dataclasses import replace

import numpy as np
import pytest

from tep_ray import load_scenario
from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.protocol import Outcome
from tep_ray.grid.horizon import build_horizon
from tep_ray.planning.stage import Stage, evaluate_stage
from tep_ray.security.judge import Judge
from tep_ray.transfer.audit import audited_limit
from tep_ray.transfer.region import Region
from tep_ray.transfer.ttc import transfer_limit
from tests.studies import REINFORCEMENT, network_of, random_feasible_stages, table_2, with_ttc


def limit_of(network, simulator=None):
    return transfer_limit(Judge(network, engine=simulator), optimal_dispatch(network).point)


class Formula:
    """An engine whose boundary is known: a point is insecure where `margin` is negative."""

    width = 8

    def __init__(self, margin, verdict="unstable"):
        self.margin, self.verdict = margin, verdict

    def run(self, runs):
        margins = (float(self.margin(*run.point)) for run in runs)
        return (Outcome("stable") if m >= 0 else Outcome(self.verdict, m, 1.0) for m in margins)


@pytest.fixture(scope="module")
def two_area():
    return network_of(load_scenario("two_area"), 1, [(7, 8), (8, 9)])


def test_blocking_limits_table_2_in_year_2_and_reinforcement_raises_the_limit():
    plain, reinforced = limit_of(table_2(2)), limit_of(table_2(2, REINFORCEMENT))
    assert (plain.limited_by, plain.contingency) == ("stability", "block HVDC19")
    assert plain.ttc_mw < optimal_dispatch(table_2(2)).transfer_mw
    assert reinforced.ttc_mw > plain.ttc_mw + 100
    assert "G33" in plain.critical_machines
    assert plain.sensitivities["G33"] < 0
    assert sum(step.simulations for step in plain.steps) == plain.simulations


@pytest.mark.parametrize(("network", "base"), list(random_feasible_stages(8, seed=1)))
def test_a_limit_is_a_secure_point_beside_an_insecure_one_and_the_worst_case_is_the_lower(network, base):
    simulator, case = simulator_for(network), network.case
    worst, directional = (limit_of(with_ttc(network, method=name)) for name in ("worst_case", "directional"))
    assert worst.ttc_mw <= directional.ttc_mw + 10
    for limit in (worst, directional):
        point = np.array([list(limit.dispatch_mw.values())])
        assert case.transfer_mw(point)[0] == pytest.approx(limit.ttc_mw)
        assert case.injection_mw(point[0]).sum() == pytest.approx(0, abs=1e-4)
        assert all(simulator.simulate(point, event)[0].secure for event in case.contingencies)
        if limit.insecure_dispatch_mw:
            beyond = np.array([list(limit.insecure_dispatch_mw.values())])
            assert 0 <= case.transfer_mw(beyond)[0] - limit.ttc_mw <= 10
            assert not all(simulator.simulate(beyond, event)[0].secure for event in case.contingencies)


def test_the_worst_case_is_within_one_percent_of_a_dense_scan_of_two_plants():
    network = network_of(
        load_scenario("two_area", {"ttc.tolerance_mw": 2, "ttc.plants": ["G1", "G2", "G3"]}), 2
    )
    base = optimal_dispatch(network, 700).point
    region, simulator = Region(network, base), simulator_for(network)
    axes = [np.linspace(region.lower[k], region.upper[k], count) for k, count in ((0, 23), (1, 90), (4, 4))]
    g1, g2, link = (axis.ravel() for axis in np.meshgrid(*axes))
    g3 = network.case.load_mw.sum() + 0.02 * link - g1 - g2 - base[3]
    points = np.column_stack([g1, g2, g3, np.full(len(g1), base[3]), link])
    points = points[(g3 >= region.lower[2]) & (g3 <= region.upper[2]) & (g1 + g2 - 967 - link <= 800)]
    secure = np.all(
        [[o.secure for o in simulator.simulate(points, c)] for c in network.case.contingencies], axis=0
    )
    scanned_mw = network.case.transfer_mw(points[~secure]).min()
    assert transfer_limit(Judge(network), base).ttc_mw == pytest.approx(scanned_mw, rel=0.01)


def test_the_heuristic_reaches_the_corner_of_a_linear_boundary(two_area):
    # 2 G1 + G2 = 2400 is met at the least G1 + G2 with G1 at its 850 MW; 967 MW stay in the area.
    limit = limit_of(two_area, Formula(lambda g1, g2, *_: 2400 - 2 * g1 - g2))
    assert 850 + 700 - 967 - 10 <= limit.ttc_mw <= 850 + 700 - 967
    assert [limit.sensitivities[name] for name in ("G1", "G2", "G3")] == pytest.approx([-2, -1, 0])


@pytest.mark.parametrize("method", ["worst_case", "directional"])
@pytest.mark.parametrize("foot_mw", [620, 630, 640])
def test_an_insecure_stretch_just_below_the_boundary_sets_the_limit(two_area, method, foot_mw):
    def margin(g1, g2, *_):
        return min(650 - (g1 + g2 - 967), abs(g1 + g2 - 967 - foot_mw - 2.5) - 2.5)

    limit = limit_of(with_ttc(two_area, method=method), Formula(margin))
    assert foot_mw - 10 <= limit.ttc_mw <= foot_mw


def test_a_pocket_just_past_the_transfer_that_fills_a_link_is_found_without_the_audit():
    network = table_2(3, REINFORCEMENT)
    unrated = replace(network.case.branches, rating_mw=network.case.branches.rating_mw + np.inf)
    network = replace(network, case=replace(network.case, branches=unrated))
    region = Region(network, optimal_dispatch(network).point)
    full_mw = region.transfer_mw(region.extreme(100 * np.eye(len(region.base))[-1] - region.weights))

    def margin(*point):
        return max(3900 - point[-1], abs(region.transfer_mw(np.array(point)) - full_mw - 300) - 150)

    assert limit_of(network, Formula(margin)).ttc_mw == pytest.approx(full_mw + 145, abs=5)


def test_where_only_the_link_matters_the_critical_dispatch_is_beside_the_insecure_one(two_area):
    limit = limit_of(two_area, Formula(lambda g1, g2, g3, g4, link: 2050 - g1 - g2 - link))
    assert limit.ttc_mw == pytest.approx(2050 - 450 - 967 - 5, abs=5)
    assert limit.dispatch_mw == pytest.approx(limit.insecure_dispatch_mw, abs=10.001)
    assert sum(step.action == "bracket" for step in limit.steps) <= 2


def test_a_band_narrows_the_worst_case(two_area):
    boundary = Formula(lambda g1, g2, g3, g4, link: 2490 - 2 * g1 - g2 + (g3 - g4))
    assert (
        limit_of(with_ttc(two_area, band_mw=40), boundary).ttc_mw > limit_of(two_area, boundary).ttc_mw + 50
    )


def test_with_nothing_insecure_capacity_or_a_rating_is_the_limit(two_area):
    limit = limit_of(two_area, Formula(lambda *_: 1))
    assert (limit.ttc_mw, limit.limited_by) == (pytest.approx(1700 - 967), "capacity")
    rated = replace(two_area.case.branches, rating_mw=np.where(np.arange(10) == 6, 50, np.inf))
    limit = limit_of(replace(two_area, case=replace(two_area.case, branches=rated)), Formula(lambda *_: 1))
    assert (limit.ttc_mw, limit.limited_by) == (pytest.approx(3 * 50 + 450), "thermal")


def test_a_solver_failure_is_insecure_counted_and_named(two_area):
    limit = limit_of(two_area, Formula(lambda g1, g2, *_: 1500 - g1 - g2, "solver_failure"))
    assert limit.limited_by == "solver_failure"
    assert limit.ttc_mw <= 1500 - 967
    assert limit.solver_failures > 0
    assert "not proven instability" in limit.warnings[0]


def test_where_nothing_is_secure_no_limit_is_claimed(two_area):
    limit = limit_of(two_area, Formula(lambda *_: -1))
    assert (limit.secure, limit.dispatch_mw) == (False, {})
    assert "No transfer is secure" in limit.warnings[0]


def test_the_audit_finds_a_pocket_that_the_search_missed_and_lowers_the_limit(two_area):
    pocket = Formula(
        lambda g1, g2, g3, g4, link: max(abs(link - 375) - 40, 1500 - g1 - g2, abs(g3 - g4 - 150) - 90)
    )
    base, found = optimal_dispatch(two_area).point, limit_of(two_area, pocket)
    audited = audited_limit(Judge(two_area, engine=pocket), base, found, 1000)
    assert found.limited_by == "capacity"
    assert audited.ttc_mw == pytest.approx(1500 - 967, abs=15)
    assert audited.audit_lowered_mw == pytest.approx(found.ttc_mw - audited.ttc_mw)
    assert audited.audit_dispatches > 1000


def test_both_engines_find_the_same_limit_within_two_percent():
    def ttc_mw(engine):
        block = [{"name": "block", "kind": "bipole_block", "link": "HVDC"}]
        settings = {
            "engine": engine,
            "ttc.method": "directional",
            "contingencies": block,
            "simulation.step_s": 0.1,
        }
        limit = limit_of(network_of(load_scenario("two_area", settings), 2))
        assert limit.limited_by == "stability"
        return limit.ttc_mw

    assert ttc_mw("compiled") == pytest.approx(ttc_mw("andes"), rel=0.02)


def test_a_stage_keeps_the_reliability_margin_and_is_the_same_after_another():
    horizon = build_horizon(load_scenario("two_area"))
    a, b = Stage(2, (0, 0, 0, 0), "audit"), Stage(2, (1, 0, 1, 1), "audit")
    [first], _, [again] = (evaluate_stage(horizon, stage).hours for stage in (a, b, a))
    assert first == again
    assert first.dispatch.transfer_mw == pytest.approx(0.98 * first.limit.ttc_mw)
    assert first.dispatch.cost_per_h > first.base.cost_per_h


def test_a_dynamic_study_cannot_serve_load_from_an_island_that_no_simulation_covers():
    def unserved_mw(security):
        network = network_of(load_scenario("ieee39", {"security": security}), 2, [(16, 19), (20, 34)])
        return sum(shortfall.mw for shortfall in optimal_dispatch(network).shortfalls if shortfall.bus == 20)

    assert (unserved_mw("adequacy"), unserved_mw("dynamic")) == (0, pytest.approx(680))


def test_an_idle_hydro_unit_does_not_limit_a_strong_grid_with_a_full_link():
    built = """
        1-2x3 1-39x3 2-3x2 3-18x3 4-5x1 4-14x1 5-8x1 6-7x1 6-11x2 7-8x1 8-9x3 9-39x3 10-11x1 10-13x2
        13-14x2 14-15x3 15-16x3 16-17x3 16-19x3 16-21x3 16-24x3 17-18x3 17-27x3 19-20x3 20-34x1
        21-22x2 22-35x1 23-24x1 25-26x1 26-27x2
    """
    corridors = [
        (int(a), int(b)) for a, b, n in re.findall(r"(\d+)-(\d+)x(\d)", built) for _ in range(int(n))
    ]
    network = network_of(load_scenario("ieee39"), 4, corridors)
    idle_g36 = np.array([[1040, 646, 725, 2400, 600, 0, 564, 865, 2500, 2300, 0, 3924.0]])
    assert simulator_for(network).simulate(idle_g36, network.case.contingencies[0])[0].secure
    assert limit_of(network).ttc_mw > network.case.transfer_mw(idle_g36)[0]
