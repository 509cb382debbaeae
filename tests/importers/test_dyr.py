"""DYR records as utilities keep them: wrapped, repeated, for loads, or of models that we lack."""

import pytest
from pytest import approx

from tep_ray import InputError, load_scenario, scenario_from_grid, ttc
from tep_ray.dynamics.engines import simulator_for
from tep_ray.importers import import_grid
from tep_ray.scenario.contingencies import Contingency
from tests.importers.conftest import FAULTS
from tests.studies import ANY_VOLTAGE, with_own_dispatch
from tests.untidy import flat_run

WIND = FAULTS / "wind_type3"
CONVERTER, CONTROL, PLANT, AERODYNAMICS, GRID = (WIND / "case.dyr").read_text().splitlines()
PITCH = "1 'WTPTA1' 1 25 150 30 3 0 0.3 27 0 10 -10 /"
TORQUE = "1 'WTTQA1' 1 0 3 0.6 0.05 30 1.2 0 0.2 0.58 0.4 0.72 0.6 0.86 0.8 1 0 /"
OTHERS = "3 'GENCLS' 1 6 2 /\n7 'GENCLS' A 3 2 /\n"
GENROU = "1 'GENROU' 1 6 0.04 0.6 0.06 3.5 2 1.8 1.7 0.3 0.5 0.25 0.15 0.1 0.4 /\n"


@pytest.fixture
def study(sample, tmp_path):
    """A dynamic study whose plant G1-1 has these records."""

    def write(records):
        sample("usrmdl/case.raw")
        (tmp_path / "case.dyr").write_text(records + OTHERS)
        return sample("usrmdl/scenario.yaml")

    return write


@pytest.fixture
def wind_farm(tmp_path):
    def write(*records):
        (tmp_path / "wind.dyr").write_text("\n".join([*records, GRID]))
        return WIND / "case.raw", tmp_path / "wind.dyr"

    return write


def codes(scenario):
    return {notice.code for notice in scenario.notices}


def test_a_wrapped_machine_is_the_library_s():
    wrapped = load_scenario(FAULTS / "usrmdl")
    plain = load_scenario(FAULTS / "usrmdl", {"dynamics.source": str(FAULTS / "usrmdl" / "reference.dyr")})
    assert wrapped.dynamics == plain.dynamics
    assert ttc(wrapped, overrides={"contingencies.f.x_pu": 0.01}).ttc_mw == approx(264, rel=0.02)


def test_wrapped_converter_models_are_the_library_s(wind_farm):
    wrapped = wind_farm(
        CONVERTER.replace("'REGCA1' 1", "'USRMDL' 1 'REGCAU1' 101 1 1 14 3 4"),
        CONTROL.replace("'REECA1' 1", "'USRMDL' 1 'REECAU1' 102 0 6 45 6 9"),
        PLANT.replace("'REPCTA1' 1", "'USRMDL' 1 'REPCTAU1' 107 0 7 27 7 9"),
        AERODYNAMICS.replace("'WTARA1' 1", "'USRMDL' 1 'WTARAU1' 105 0 0 2 0 1"),
    )
    assert import_grid(*wrapped).dynamics == import_grid(WIND / "case.raw", WIND / "case.dyr").dynamics


@pytest.mark.parametrize(
    ("records", "named", "given"),
    [
        ("1 'GENQEC' 1 6 0.04 /\n", "GENQEC, the machine", {"GENCLS": {"H": 3}}),
        ("1 'USRMDL' 1 'ACME' 1 1 0 2 0 0 6 1 /\n", "ACME, the machine", {"GENCLS": {"H": 3}}),
        ("1 'ACME' 1 6 1 /\n", "ACME, the machine", {"GENCLS": {"H": 3}}),
        (GENROU + "1 'ST6B' 1 1 2 /\n", "ST6B, the exciter", {"SEXS": {}}),
        (GENROU + "1 'USRMDL' 1 'ACME' 4 0 0 1 0 0 6 /\n", "ACME, the exciter", {"SEXS": {}}),
        ("1 'WT4G1' 1 0.02 /\n1 'WT4E1' 1 0 /\n", "WT4G1, the converter", None),
        (CONVERTER + "\n1 'REECD1' 1 0 /\n", "REECD1, the electrical control", None),
    ],
)
def test_a_model_that_we_lack_stops_a_dynamic_study_until_another_is_given(study, records, named, given):
    file = study(records)
    with pytest.raises(InputError, match=f"no model {named} of G1-1"):
        load_scenario(file)
    assert load_scenario(file, {"security": "adequacy"}).plants
    typical = load_scenario(file, {"dynamics.typical": True})
    assert "TYPICAL" in typical.assumptions[0] and "G1-1" in typical.assumptions[0]
    assert typical.dynamics.models["G1-1"].keys() & {"GENROU", "REGCA1"}
    assert load_scenario(typical).dynamics == typical.dynamics
    if given:
        assert (
            given.keys()
            <= load_scenario(file, {"dynamics.models.G1-1": given}).dynamics.models["G1-1"].keys()
        )


def test_init_stops_there_too_and_writes_nothing(study, tmp_path):
    study(GENROU + "1 'ST6B' 1 1 2 /\n")
    with pytest.raises(InputError, match=r"ST6B, the exciter of G1-1.*--typical-dynamics"):
        scenario_from_grid(tmp_path / "case.raw", tmp_path / "new", dynamics=tmp_path / "case.dyr")
    assert not (tmp_path / "new").exists()


def test_a_governor_or_relay_that_we_lack_or_a_stopped_unit_s_machine_does_not(study):
    scenario = load_scenario(study(GENROU + "1 'WEHGOV' 1 1 /\n1 'GENQEC' 2 1 /\n11 'VTGTPAT' 1 1 1 0.9 /\n"))
    assert "no model WEHGOV, so it is dropped at buses 1" in " ".join(scenario.warnings)


def test_only_a_classical_machine_with_no_inertia_is_an_infinite_bus(study):
    with pytest.raises(InputError, match=r"plant G1-1: GENROU\.H is 0"):
        load_scenario(study(GENROU.replace("3.5", "0")))


def test_of_two_records_the_later_stands(study):
    assert "replaced_record" in codes(load_scenario(FAULTS / "dyr_duplicate"))
    assert load_scenario(study(GENROU + "1 'GENCLS' 1 9 2 /\n")).dynamics.models["G1-1"].keys() == {"GENCLS"}


def test_regfma1_s_first_release_lacks_a_flag():
    folder = FAULTS / "regfma1_19"
    read = import_grid(folder / "case.raw", folder / "case.dyr").dynamics.models["G1"]["REGFMA1"]
    assert (read["Vflag"], read["TPf"], read["Imax"], read["kiv"]) == (1, 0.01, 2, 6)


def test_ieel_records_become_load_models_and_the_narrowest_holds(study):
    """Bus 4 has 500 MW of load 1 and 300 MW of load 2. Bus 9 is in area 2."""
    records = (
        "0 'IEELAL' * 1 0 0 1 0 0 0 0 1 0 0 2 0 0 /\n"
        "4 'IEELBL' 2 0.5 0.5 0 1 0 0 0 0 0 2 0 2 0 0 /\n"
        "2 'IEELAR' * 1 0 0 1 0 0 0 0 1.5 0 0 2 0 0 /\n"
        "0 'CLODAL' * 1 2 /\n"
    )
    scenario = load_scenario(file := study(GENROU + records))
    shares = {row.bus: (row.p_current, row.p_power, row.q_current) for row in scenario.load_models}
    assert shares == {None: (1, 0, 0), 4: approx((0.5 * 5 / 8, 0.5 * 3 / 8, 0)), 9: (0.5, 0, 0)}
    assert "no load model CLODAL, so it is dropped for all loads" in " ".join(scenario.warnings)
    assert [row.p_power for row in load_scenario(file, {"load_models": [{"p_power": 1}]}).load_models] == [1]


def test_a_wind_farm_without_a_drive_train_keeps_its_models(wind_farm):
    grid = import_grid(WIND / "case.raw", WIND / "case.dyr")
    assert grid.plants[0].kind == "wind" and "REPCA1" in grid.dynamics.models["G1"]
    files = wind_farm(CONVERTER, CONTROL, PLANT, AERODYNAMICS, PITCH, TORQUE)
    assert {"WTARA1", "WTPTA1", "WTTQA1"} < import_grid(*files).dynamics.models["G1"].keys()
    assert "steady_rotor" in codes(import_grid(*files))
    assert flat_run(*files) < 1e-6


def test_a_shared_plant_controller_with_one_unit_acts_as_repca1(wind_farm):
    """On the unit's base, with a weight of 1, no lag and no limit reached, their diagrams are the same."""
    settings = "2 0 0 0 1 1 1 0.02 10 2 0 1 0.7 0 0 1 1 -1 0 0 9 -9 0.2 0.4 0.02 0 0 1 -1 9 -9 0.1 20 20"

    def voltages(*records):
        grid = import_grid(*wind_farm(CONVERTER, CONTROL, *records))
        network, point, _ = with_own_dispatch(load_scenario(grid, ANY_VOLTAGE | {"simulation.duration_s": 3}))
        trip = Contingency(name="trip", kind="trip", trip=[(2, 3)])
        return (
            simulator_for(network).simulate(point[None], trip, record=True)[0].trajectory.bus_voltage_pu[:, 0]
        )

    shared = voltages(
        "1 'USRMDL' 1 'REAX4BU1' 107 0 1 7 2 4 2 0 1 1 9 -9 9 -9 /",
        f"2 'USRBUS' 'PLNTBU1' 504 0 7 28 7 15 {settings} 4000 /",
    )
    assert shared == approx(voltages(f"1 'REPCA1' 1 {settings} /"), abs=1e-5)
    assert abs(shared[-1] - voltages()[-1]) > 1e-3
