"""A data centre drops off in a dip and comes back, against the swing equation and in both engines."""

import numpy as np
import pytest

from tep_ray import InputError, load_scenario
from tep_ray.dynamics.engines import simulator_for
from tep_ray.dynamics.protocol import Run
from tep_ray.dynamics.stock import StockSimulator
from tep_ray.grid.horizon import build_horizon
from tep_ray.scenario.contingencies import Contingency
from tests.studies import ANY_VOLTAGE, angle_difference_deg, network_of

H, MVA, MW = 50, 1000, 100
CENTRE = {"bus": 2, "name": "DC", "kind": "data_centre", "p_mw": MW}


def alone(centre, **settings):
    """A machine with no governor, and a lossless line to a data centre."""
    scenario = {
        "grid.buses": [{"bus": 1}, {"bus": 2}],
        "grid.branches": [{"from_bus": 1, "to_bus": 2, "x_pu": 0.1}],
        "grid.slack_bus": 1,
        "loads": [CENTRE | centre],
        "plants": [{"name": "G", "bus": 1, "max_mw": 900, "mva": MVA, "price": 1}],
        "dynamics.models": {"G": {"GENCLS": {"H": H, "xd1": 0.1}}},
        "security": "dynamic",
        "ttc.method": "cuts",
        "candidates": [],
        "years": 1,
    }
    return network_of(load_scenario("garver6", scenario | ANY_VOLTAGE | settings))


def fault(x_pu, duration_s=0.1, bus=2):
    return Contingency(name="fault", kind="fault", bus=bus, x_pu=x_pu, duration_s=duration_s)


def run(network, contingency, window_s=20, point=(MW,), engine=simulator_for):
    return engine(network).simulate(np.array([point], float), contingency, True, window_s)[0]


@pytest.mark.parametrize("share", [1, 0.4])
def test_the_machine_speeds_up_by_the_energy_that_is_not_drawn(share):
    curves = run(alone({"drop_share": share}), fault(0.01)).trajectory
    speed = np.interp([2, 8, 10, 16, 24], curves.time_s, curves.speed_pu[:, 0])
    per_s = share * MW / (2 * H * MVA)
    assert (speed[1] - speed[0]) / 6 == pytest.approx(per_s, rel=1e-3)
    # The fault clears at 0.2 s. The load is away until 10 s later, and for half of a ramp of 5 s.
    assert speed[3] - speed[2] == pytest.approx((0.2 + 2.5) * per_s, rel=0.02)
    assert speed[4] == pytest.approx(speed[3], abs=1e-6)
    assert curves.time_s[-1] == pytest.approx(0.2 + 10 + 5 + 10, abs=0.1)


@pytest.mark.parametrize(
    ("x_pu", "duration_s", "centre", "drops"),
    [
        (0.2, 0.1, {}, True),  # the divider leaves 0.2 / (0.2 + 0.11) = 0.65 per unit
        (0.3, 0.1, {}, False),  # and here 0.73
        (0.3, 0.1, {"drop_below_pu": 0.8}, True),
        (0.01, 0.1, {"drop_after_s": 0.15}, False),
        (0.01, 0.2, {"drop_after_s": 0.15}, True),
    ],
)
def test_it_rides_through_a_shallow_or_a_short_dip(x_pu, duration_s, centre, drops):
    curves = run(alone(centre), fault(x_pu, duration_s)).trajectory
    assert curves.dropped_mw.max() == MW * drops
    assert (curves.time_s[-1] > 21) == drops


def test_it_stays_away_if_it_never_returns_or_the_voltage_does_not():
    for centre in ({"return_after_s": None}, {"return_pu": 1.05}):
        curves = run(alone(centre), fault(0.01)).trajectory
        assert (curves.dropped_mw[-1, 0], round(curves.time_s[-1])) == (MW, 20)


def test_its_loss_counts_against_frequency_and_voltage():
    envelope = [{"after_s": 0.5, "max_pu": 1.0}]
    for criteria, verdict in (
        ({"max_frequency_hz": 60.5}, "frequency"),
        ({"voltage_recovery": envelope}, "voltage_recovery"),
    ):
        outcome = run(alone({"q_mvar": 30}, criteria=criteria), fault(0.01))
        assert (outcome.verdict, outcome.detail.endswith("(100 MW drop off: DC)")) == (verdict, True)
        assert run(alone({"q_mvar": 30, "drop_below_pu": 0}, criteria=criteria), fault(0.01)).secure


def two_area(**centre):
    loads = [row.model_dump() for row in load_scenario("two_area").loads]
    loads[0]["p_mw"] -= 150
    loads += [
        CENTRE | {"bus": loads[0]["bus"], "q_mvar": 20} | centre,
        CENTRE | {"bus": loads[0]["bus"], "p_mw": 50, "name": "tough", "drop_below_pu": 0.1},
    ]
    changes = {"loads": loads, "load_models": [{"p_current": 0.5, "in_power_flow": True}]}
    return network_of(load_scenario("two_area", changes), 1, [(7, 8), (8, 9)])


POINT = (630, 630, 780, 700, 400)


def test_the_engines_agree():
    network = two_area(return_after_s=1, return_ramp_s=0.5)
    events = [
        {"kind": "fault", "bus": 8, "x_pu": 0.01, "duration_s": 0.07},
        {"kind": "load_loss", "bus": 7, "share": 0.1, "at_s": 2},
    ]
    ours, theirs = (
        run(network, Contingency(name="c", events=events), 3, POINT, engine).trajectory
        for engine in (simulator_for, StockSimulator)
    )
    assert ours.dropped_mw.max(axis=0).tolist() == [MW, 0] and not ours.dropped_mw[-1].any()
    later = theirs.time_s > 0.15  # the two may take other steps in the fault
    dropped_mw = np.interp(theirs.time_s[later], ours.time_s, ours.dropped_mw[:, 0])
    assert dropped_mw == pytest.approx(theirs.dropped_mw[later, 0], abs=0.1)
    assert angle_difference_deg(ours, theirs) < 0.1


def test_stock_andes_waits_for_the_return_too():
    network = alone({"return_after_s": 2, "return_ramp_s": 0}, **{"simulation.confirm_s": 5})
    ours, theirs = (
        run(network, fault(0.01), 5, engine=each).trajectory for each in (simulator_for, StockSimulator)
    )
    assert theirs.time_s[-1] == pytest.approx(ours.time_s[-1], abs=0.04) == pytest.approx(12.2, abs=0.1)
    assert theirs.speed_pu[-1] == pytest.approx(ours.speed_pu[-1], abs=1e-5)


def test_its_return_is_not_taken_for_a_swing_that_grows():
    held = run(two_area(drop_below_pu=0), fault(0.01, 0.07, 8), 20, POINT).measurements
    for after_s, ramp_s in ((10, 5), (10, 0), (14, 1), (5, 5), (1, 0), (3, 20)):
        network = two_area(return_after_s=after_s, return_ramp_s=ramp_s)
        outcome = run(network, fault(0.01, 0.07, 8), 20, POINT)
        assert outcome.secure
        assert outcome.measurements.damping_ratio == pytest.approx(held.damping_ratio, abs=0.01)


def test_a_lane_does_not_depend_on_whether_the_others_drop_off():
    network = two_area()
    runs = [Run(network, np.array(POINT, float), fault(x, 0.07, 8), window_s=20) for x in (0.01, 1, 0.02, 2)]
    together = [each.measurements for each in simulator_for(network).run(runs)]
    assert together == [next(simulator_for(network).run([each])).measurements for each in runs]
    assert together[0].max_frequency_hz > together[1].max_frequency_hz + 0.05


def test_a_block_load_takes_no_growth_and_no_load_factor():
    loads = [
        {"bus": 2, "p_mw": 50},
        {"bus": 2, "p_mw": 30, "kind": "Block"},
        CENTRE | {"kind": "data center"},
    ]
    changes = {
        "loads": loads,
        "years": 3,
        "load_growth": [{"rate": 0.1}, {"bus": 2, "rate": 0.2}],
        "snapshots": [{"load_factor": 0.5, "bus_load": {2: 3}}],
    }
    case = network_of(load_scenario("garver6", changes), 3).case
    assert case.load_mw[case.position[2]] == pytest.approx(50 * 1.2**2 * 0.5 * 3 + 30 + MW)


def test_a_block_load_comes_on_top_of_a_series_in_mw(tmp_path):
    (tmp_path / "load.csv").write_text("load (MW)\n40\n60\n")
    loads = [{"bus": 2, "p_mw": 50}, {"bus": 2, "p_mw": 30, "kind": "block"}]
    scenario = load_scenario("garver6", {"loads": loads, "series": str(tmp_path / "load.csv")})
    assert [case.load_mw.sum() for case in build_horizon(scenario).cases[0]] == pytest.approx([70, 90])


@pytest.mark.parametrize(
    ("row", "cause"),
    [
        ({"kind": "block", "drop_share": 0.5}, "needs `kind: data_centre`"),
        ({"return_pu": 0.5}, "not be below"),
    ],
)
def test_settings_that_cannot_act_are_refused(row, cause):
    with pytest.raises(InputError, match=cause):
        load_scenario("garver6", {"loads": [CENTRE | row]})
