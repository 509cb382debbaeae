"""Equipment in a power flow file means what it is. The costs are by hand, at 50 $/MWh for 8,760 hours."""

import numpy as np
import pandapower
import pytest
from pytest import approx

from tep_ray import evaluate, load_scenario
from tep_ray.dynamics.engines import simulator_for
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers import import_grid
from tep_ray.scenario.contingencies import Contingency
from tep_ray.study.check.flow import our_voltages
from tests.importers.conftest import FAULTS
from tests.studies import ANY_VOLTAGE, network_of

BATTERY = "2,'B1',0,0,300,-300,1.02,0,160,0,0.25,0,0,1,1,100,150,-150,1,1,0,1,0,1,0,1,1,1"


def loads_mw(study, year, **overrides):
    return build_horizon(load_scenario(study, overrides)).cases[year - 1][0].load_mw.tolist()


@pytest.mark.parametrize("name", ["v35", "v36", "v36_named"])
def test_a_switched_shunt_has_its_steps_in_version_36_too(name):
    grid = import_grid(FAULTS / "v36_shunt" / f"{name}.raw", voltage_controls=True)
    assert abs(our_voltages(grid)[2]) == approx(1.027, abs=1e-3)


@pytest.mark.parametrize(("folder", "cost"), [("load_area", 188.34e6), ("dgen_growth", 56.94e6)])
def test_a_load_grows_with_its_own_area_and_its_generation_does_not(folder, cost):
    assert evaluate(FAULTS / folder).years[1].operation == approx(cost)


def test_a_load_takes_the_factor_of_its_own_area():
    snapshots = [{"name": "cold", "hours": 8760, "area_load": {"2": 2}}]
    assert loads_mw(FAULTS / "load_area", 1, snapshots=snapshots) == approx([0, 500, 200])


def test_an_area_s_hourly_megawatts_are_those_of_its_own_loads(tmp_path):
    (tmp_path / "load.csv").write_text("hour,area 2 (MW)\n1,600\n2,600\n")
    assert loads_mw(FAULTS / "load_area", 1, series=str(tmp_path / "load.csv")) == approx([0, 500, 200])


def test_a_load_may_be_in_an_area_that_has_no_bus_or_be_marked_as_fixed(sample):
    sample(
        "load_area/case.raw",
        "2,'C',1,2,1",
        "2,'C',1,7,1",
        "3,'1',1,2,1,100,0,0,0,0,0,1,1",
        "3,'1',1,2,1,100,0,0,0,0,0,1,0",
    )
    growth = [{"area": "7", "rate": 0.5}, {"rate": 0.1}]
    assert loads_mw(sample("load_area/scenario.yaml"), 2, load_growth=growth) == approx([0, 410, 100])


def test_distributed_generation_is_not_scaled_with_its_load(hourly_cost):
    snapshots = [{"name": "hot", "hours": 8760, "load_factor": 1.5}]
    assert hourly_cost("dgen_growth", snapshots=snapshots) == approx(50 * (450 - 200))


def test_a_battery_gives_no_net_energy():
    first, second, _ = evaluate(FAULTS / "storage").years
    assert first.operation == approx(480 * 50 * 8760)
    assert second.unserved_mw == approx(528 - 510 + 10)


@pytest.mark.parametrize(
    ("unit", "dyr", "kind"),
    [
        (BATTERY, "", "storage"),
        ("2,'1',0,0,99,-99,1,0,160,0,.25,0,0,1,1,100,150,-150", "", "storage"),
        (
            "2,'1',-90,0,99,-99,1,0,160,0,.25,0,0,1,1,100,0,-90",
            "GENSAL 1 5 .05 .1 3 0 1 .6 .3 .2 .1 0 0",
            "storage",
        ),
        ("2,'1',0,0,99,-99,1,0,160,0,.25,0,0,1,1,100,150,-5", "", "thermal"),
        ("2,'1',0,0,99,-99,1,0,160,0,.25,0,0,1,1,100,150,-9999", "", "thermal"),
        ("2,'1',0,0,99,-99,1,0,160,0,.25,0,0,1,1,100,150,0,1,1,0,1,0,1,0,1,1,1", "", "wind"),
        ("2,'PV',0,0,99,-99,1,0,160,0,.25,0,0,1,1,100,150,0,1,1,0,1,0,1,0,1,1,1", "", "solar"),
        ("2,'1',0,0,99,-99,1,0,160,0,.25,0,0,1,1,100,150,0", "WT4G1 1 0.02", "wind"),
        ("2,'1',0,0,99,-99,1,0,160,0,.25,0,0,1,1,100,150,0", "CBEST 1 1", "storage"),
    ],
)
def test_a_generator_s_kind_follows_from_its_record_and_its_models(sample, tmp_path, unit, dyr, kind):
    (file := tmp_path / "case.dyr").write_text(f"2 {dyr} /")
    plant = import_grid(sample("storage/case.raw", BATTERY, unit), file if dyr else None).plants[1]
    assert (plant.kind, plant.max_mw) == (kind, 0 if kind == "storage" else 150)


def test_storage_in_other_formats_gives_no_net_energy(sample, tmp_path):
    case = sample("piecewise_cost/case.m", "mpc.gencost", "mpc.genfuel = {'coal'; 'ess'};\nmpc.gencost")
    assert [(p.kind, p.max_mw) for p in import_grid(case).plants] == [("coal", 100), ("storage", 0)]
    net = pandapower.from_json(FAULTS / "fixed_sgen" / "net.json")
    pandapower.create_storage(net, net.bus.index[-1], p_mw=-20, max_e_mwh=40)
    pandapower.to_json(net, tmp_path / "net.json")
    store = import_grid(tmp_path / "net.json").plants[-1]
    assert (store.kind, store.min_mw, store.max_mw, store.p_mw) == ("storage", 0, 0, 20)


def test_a_renewable_machine_s_reactive_limits_follow_its_power_factor(sample):
    unit = "2,'W',80,0,300,-300,1.02,0,160,0,0.25,0,0,1,1,100,150,0,1,1,0,1,0,1,0,1,2,0.8"
    plant = import_grid(sample("storage/case.raw", BATTERY, unit), voltage_controls=True).plants[1]
    assert (plant.kind, plant.min_mvar, plant.max_mvar) == ("wind", approx(-60), approx(60))


def test_reactive_limits_of_nan_are_none(sample):
    case = sample("piecewise_cost/case.m", "100 -100", "NaN NaN")
    assert {(p.min_mvar, p.max_mvar) for p in import_grid(case, voltage_controls=True).plants} == {
        (None, None)
    }


@pytest.mark.parametrize("controls", [False, True])
def test_a_vsc_converter_holds_its_voltage(controls):
    grid = import_grid(FAULTS / "vsc_voltage" / "case.raw", voltage_controls=controls)
    assert abs(our_voltages(grid)[2]) == approx(1)


@pytest.mark.parametrize(
    ("converter", "lowest", "highest"),
    [("2,2,2,100,1.0,0,0,0,150,0,1,100", 0.77, 0.772), ("2,2,1,100,1.0,0,0,0,150,0,1,35", 0.9, 0.91)],
)
def test_but_not_at_a_fixed_power_factor_or_past_its_reactive_limit(sample, converter, lowest, highest):
    raw = sample("vsc_voltage/case.raw", "2,2,1,100,1.0,0,0,0,150,0,1,100", converter)
    assert lowest < abs(our_voltages(import_grid(raw, voltage_controls=True))[2]) < highest


@pytest.mark.parametrize("engine", ["compiled", "andes"])
def test_a_blocked_link_s_converter_holds_no_voltage(engine):
    """The machine's bus then feeds the load, an impedance, through 0.25 per unit."""
    changes = {"dynamics.models": {"G1": {"GENCLS": {"H": 0, "xd1": 0.001}}}, "engine": engine}
    changes |= ANY_VOLTAGE | {"simulation.duration_s": 1.5}
    network = network_of(load_scenario(import_grid(FAULTS / "vsc_voltage" / "case.raw"), changes))
    block = Contingency(name="block", kind="bipole_block", link="VSC1")
    [outcome] = simulator_for(network).simulate(np.array([[20.0, 0, 100]]), block, record=True)
    voltages = outcome.trajectory.bus_voltage_pu[[0, -1], 1]
    assert voltages == approx([1, 1 / abs(1 + 0.25j * (1.2 - 0.7j))], abs=2e-3)


def test_two_set_points_for_one_bus_are_named():
    [notice] = [n for n in load_scenario(FAULTS / "two_targets").notices if n.code == "rival_set_points"]
    assert "bus 3 (G2 at 1.01, G4 at 1.015)" in notice.text
