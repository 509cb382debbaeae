"""The limits of governors, stabilisers and converters, against what their diagrams say."""

import numpy as np
import pytest
from pytest import approx

from tep_ray import load_scenario
from tep_ray.dynamics.engines import simulator_for
from tep_ray.scenario.contingencies import DISTURBANCE_S, Contingency
from tests.models.rig import BASE, EXCITED, INFINITE, MACHINE, Rig, record, star
from tests.models.test_controls import HYDRO

STEPS = {"simulation.step_s": 1 / 30, "simulation.duration_s": 30}
# A governor on a shaft of fixed speed, and the step in its reference for speed.
GOVERNORS = {
    "opening gate": ({"HYGOV": {"r": 0.3, "VELM": 0.1, "GMAX": 0.9, "At": 1.2, "qNL": 0.08}}, 0.1),
    "closing gate": ({"HYGOV": {"r": 0.3, "VELM": 0.1, "At": 1.2, "qNL": 0.08}}, -0.1),
    "steam valve": ({"IEEEG1": {"T1": 0, "T2": 0, "UO": 0.1, "PMAX": 0.9}}, 0.1),
    "opening fuel": ({"GGOV1": {"Rselect": 0, "Ropen": 0.05, "Vmax": 0.75}}, 0.1),
    "closing fuel": ({"GGOV1": {"Rselect": 0, "Rclose": -0.07}}, -0.1),
    "load limit": ({"GGOV1": {"Rselect": 0, "Ldref": 0.7, "Tfload": 0.5}}, 0.1),
    "acceleration": ({"GGOV1": {"Rselect": 0, "Aset": 0.002, "Ka": 10}}, 0.1),
    "exhaust": ({"GAST": {"AT": 0.8, "KT": 2, "T3": 3}}, 0.1),
}


@pytest.fixture(scope="module")
def governor():
    plants = [(0.5, INFINITE | {"GENCLS": {"H": 0, "xd1": 0.3}} | model) for model, _ in GOVERNORS.values()]
    changes = [(0.1, *model, k, "wref0", 1 + step) for k, (model, step) in enumerate(GOVERNORS.values())]
    rig = Rig(*star(plants, **STEPS), changes=changes).run()
    return lambda case, variable, at_s=None: rig.curve(
        *GOVERNORS[case][0], list(GOVERNORS).index(case), variable, at_s
    )


@pytest.mark.parametrize(
    ("case", "variable", "per_s"),
    [
        ("opening gate", "c", 0.1),
        ("closing gate", "c", -0.1),
        ("steam valve", "IAW_y", 0.1 * BASE),
        ("opening fuel", "valve", 0.05),
        ("closing fuel", "valve", -0.07),
        ("acceleration", "fsr", 10 * 0.002),
    ],
)
def test_a_governor_moves_at_its_rate_limit(governor, case, variable, per_s):
    assert np.diff(governor(case, variable, [1, 2])) == approx([per_s], rel=1e-3)


@pytest.mark.parametrize(
    ("case", "power_pu"),
    [
        ("opening gate", 1.2 * (0.9 - 0.08)),
        ("closing gate", -1.2 * 0.08),
        ("opening fuel", 1.5 * (0.75 - 0.2)),
        ("closing fuel", 1.5 * (0.15 - 0.2)),
        ("load limit", 0.7),
        ("exhaust", 0.8),
    ],
)
def test_a_governor_settles_at_its_limit(governor, case, power_pu):
    assert governor(case, "pout")[-1] / BASE == approx(power_pu, abs=1e-3)


def test_a_gate_never_passes_through_zero(governor):
    assert governor("closing gate", "g").min() > -1e-4
    assert governor("closing gate", "w").max() < 1.1


CONVERTER = {"REGCA1": {"Tg": 0.02, "Lvplsw": 0, "Iqrmax": 0, "Iqrmin": 0, "Lvpnt0": 0, "Lvpnt1": 0.1}}
FLAGS = {
    "PFFLAG": 0,
    "VFLAG": 0,
    "QFLAG": 0,
    "PQFLAG": 0,
    "Imax": 1.1,
    "Kqv": 2,
    "dbd1": 0,
    "dbd2": 0,
    "Vref0": 0,
}
WIND = FLAGS | {"PFLAG": 0}
FLAT_TABLE = {f"Iq{k}": 0.3 for k in range(1, 5)}
FAULTED = {
    "reactive first": (0.9, CONVERTER | {"REECC1": FLAGS}),
    "active first": (0.5, CONVERTER | {"REECC1": FLAGS | {"PQFLAG": 1}}),
    "charging": (-0.9, CONVERTER | {"REECC1": FLAGS}),
    "empty": (0.5, CONVERTER | {"REECC1": FLAGS | {"Kqv": 0, "T": 5, "SOCini": 0.3, "SOCmin": 0.2}}),
    "full": (-0.5, CONVERTER | {"REECC1": FLAGS | {"Kqv": 0, "T": 5, "SOCini": 0.7, "SOCmax": 0.8}}),
    "table": (0.5, CONVERTER | {"REECA1": WIND | FLAT_TABLE}),
    "held": (0.9, CONVERTER | {"REECA1": WIND | {"Thld": 0.5, "Iqfrz": 0.2, "Thld2": 0.5}}),
    "ramp": (0.9, {"REGCA1": CONVERTER["REGCA1"] | {"Lvplsw": 1, "Brkpt": 0.9, "Zerox": 0.7, "Rrpwr": 0.5}}),
    "forming": (0.5, {"REGFMA1": {"Imax": 1.2}}),
    "svc": (0, record("CSVGN1", "50 0 0 0.1 0 0.02 20 1 0 120")),
    "PSS2B": (0.8, EXCITED | {"PSS2B": {"Ks1": 50, "VSTMAX": 0.04, "VSTMIN": -0.02}}),
    "STAB2A": (0.8, EXCITED | {"STAB2A": {"HLIM": 0.03}}),
}
IN_FAULT_S, CLEARED_S = DISTURBANCE_S + 0.19, DISTURBANCE_S + 0.2


@pytest.fixture(scope="module")
def faulted():
    """A dip to about 0.5 per unit."""
    grid = star(list(FAULTED.values()), **{"simulation.step_s": 1 / 120, "simulation.duration_s": 2})
    rig = Rig(
        *grid, Contingency(name="f", kind="fault", bus=len(FAULTED) + 1, duration_s=0.2, x_pu=1e-4)
    ).run()
    return lambda case, model, variable, at_s=None: rig.curve(
        model, list(FAULTED).index(case), variable, at_s
    )


@pytest.mark.parametrize(("case", "sign"), [("reactive first", 1), ("charging", -1)])
def test_reactive_current_follows_the_dip_and_active_current_takes_the_rest(faulted, case, sign):
    before, during = faulted(case, "REGCA1", "v", [0, IN_FAULT_S])
    initial, reactive = faulted(case, "REGCA1", "Iq", [0, IN_FAULT_S])
    assert reactive == approx(initial + 2 * (before - during), abs=0.02)
    assert faulted(case, "REGCA1", "Ip", IN_FAULT_S) == approx(sign * np.sqrt(1.1**2 - reactive**2), abs=0.01)


def test_active_current_can_come_first(faulted):
    v, active, reactive = (faulted("active first", "REGCA1", name, IN_FAULT_S) for name in ("v", "Ip", "Iq"))
    assert (v * active, np.hypot(active, reactive)) == approx((0.5, 1.1), abs=0.005)


@pytest.mark.parametrize(("case", "limit"), [("empty", 0.2), ("full", 0.8)])
def test_a_battery_stops_at_its_state_of_charge(faulted, case, limit):
    assert abs(faulted(case, "REGCA1", "Pe", 0.9)) == approx(0.5 * BASE, abs=0.01)
    assert faulted(case, "REECC1", "SOC")[-1] == approx(limit, abs=0.005)
    assert faulted(case, "REGCA1", "Pe")[-1] == approx(0, abs=1e-4)


def test_reeca1_obeys_its_table_and_holds_its_currents(faulted):
    assert faulted("table", "REGCA1", "Iq", IN_FAULT_S) == approx(0.3, abs=1e-3)
    assert faulted("held", "REECA1", "Iqinj", [CLEARED_S + 0.47, CLEARED_S + 0.53]) == approx([0.2, 0])
    during, held, after = faulted("held", "REGCA1", "Ip", [IN_FAULT_S, CLEARED_S + 0.47, CLEARED_S + 0.9])
    assert held == approx(during, abs=0.03) and during < 0.7 < after


def test_regca1_recovers_at_rrpwr(faulted):
    assert faulted("ramp", "REGCA1", "Ip", CLEARED_S) < 0.1
    assert np.diff(faulted("ramp", "REGCA1", "Ip", [0.8, 1.8])) == approx([0.5], rel=1e-3)


def test_a_grid_forming_converter_keeps_to_imax(faulted):
    v, p, q = (faulted("forming", "REGFMA1", name) for name in ("v", "Pe", "Qe"))
    assert (np.hypot(p, q) / v / BASE).max() == approx(1.2, abs=1e-3)


def test_an_svc_in_a_dip_is_its_capacitor_less_its_least_reactor(faulted):
    v, q = (faulted("svc", "CSVGN1", name, IN_FAULT_S) for name in ("v", "Qe"))
    assert 100 * q / v**2 == approx(120 - 20, abs=0.5)


@pytest.mark.parametrize(("model", "limits"), [("PSS2B", (-0.02, 0.04)), ("STAB2A", (-0.03, 0.03))])
def test_a_stabiliser_keeps_to_its_limits(faulted, model, limits):
    output = faulted(model, model, "vsout")
    assert (output.min(), output.max()) == approx(limits, abs=1e-4)


def test_controls_start_at_rest_at_any_output_even_beyond_their_limits():
    plants = [
        MACHINE | HYDRO,
        MACHINE | {"HYGOV": {"qNL": 0}},
        *(MACHINE | {name: {}} for name in ("GGOV1", "GAST", "IEESGO", "IEEEG1", "HYGOVDB")),
        EXCITED | {"PSS2B": {}},
        CONVERTER | {"REECC1": FLAGS | {"PFFLAG": 1, "Imax": 1}},
        CONVERTER
        | {"REECB1": FLAGS | {"VFLAG": 1, "QFLAG": 1, "PQFLAG": 1, "Imax": 1, "PMAX": 1, "QMax": 0}},
        load_scenario("ieee39").dynamics.models["wind"],
        {"REGFMA1": {"Imax": 1}},
        {"CSVGN1": {}},
    ]
    network, point = star([(1, models) for models in plants])
    outputs = np.outer([-0.05, 0, 1e-6, 0.05, 0.5, 1, 1.3], point)
    for outcome in simulator_for(network).simulate(outputs, None, record=True):
        assert outcome.secure, outcome.detail
        assert np.ptp(outcome.trajectory.bus_angle_rad, axis=0).max() < 1e-6
        assert np.ptp(outcome.trajectory.bus_voltage_pu, axis=0).max() < 1e-6
