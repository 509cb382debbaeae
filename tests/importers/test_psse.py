import math

import pytest
from pytest import approx

from tep_ray import InputError, load_scenario
from tep_ray.grid.horizon import build_horizon
from tep_ray.importers import import_grid
from tep_ray.models.catalogue import catalogue, layouts
from tep_ray.study.check.flow import compare_with_source, our_voltages

RAW, DYR = "four_bus.raw", "four_bus.dyr"
STEP_UP = "1, 20, 0,'T', 1, 2, 1, 0, 0, 2,'STEP-UP', 1, 1, 1\n0.004, 0.16, 400.0\n0.96, 0.0,"
END_OF_DC = "0 / END OF TWO-TERMINAL"


def test_the_power_flow_is_andes_s_with_a_tap_on_the_low_voltage_side(sample):
    comparison = compare_with_source(sample(RAW))
    assert comparison.tool == "ANDES"
    assert comparison.voltage_pu < 1e-6 and comparison.angle_deg < 1e-4


def test_numbers_names_and_frequency_are_kept(sample):
    grid = import_grid(sample(RAW))
    assert [(bus.bus, bus.name) for bus in grid.grid.buses] == [
        (1, "HILL, NO/1"),
        (20, "RIDGE"),
        (35, "TOWN"),
        (400, "PORT"),
    ]
    assert [plant.name for plant in grid.plants] == ["G1", "G400-A", "G400-B", "G400-C"]
    assert build_horizon(grid).cases[0][0].frequency_hz == 50


def test_unlike_circuits_share_by_reactance_and_idle_equipment_is_left_out(sample, dc_flows):
    grid = import_grid(sample(RAW))
    assert dc_flows(grid) == approx([100, -50, 0, 150])
    case = build_horizon(grid).cases[0][0]
    assert case.load_mw.sum() == 240 and case.plants.names == ("G1", "G400-A", "G400-B")
    assert case.branches.rating_mw.tolist() == [160, math.inf, 200, 400]
    assert case.branches.may_split.tolist() == [False, False, True, True]


@pytest.mark.parametrize(
    "written",
    [
        "1, 1, 1, 0, 0, 2,'', 1\n0.001, 0.04, 100.0\n0.96, 0.0,",
        "2, 2, 1, 0, 0, 2,'', 1\n0.004, 0.16, 400.0\n19.2, 0.0,",
        "3, 2, 1, 0, 0, 2,'', 1\n0.004, 0.16, 400.0\n1.0, 19.2,",
        f"1, 3, 1, 0, 0, 2,'', 1\n1.6e6, {math.hypot(0.004, 0.16)}, 400.0\n0.96, 0.0,",
    ],
)
def test_every_way_to_write_a_transformer_gives_the_same_one(sample, written):
    second = "230.0, 0.0\n0 /" if written[0] == "2" else "1.0, 0.0\n0 /"
    branch = import_grid(
        sample(RAW, STEP_UP, f"1, 20, 0,'T', {written}", "1.0, 0.0\n0 / END OF TR", second)
    ).grid.branches[-1]
    assert (branch.r_pu, branch.x_pu, branch.tap) == approx((0.001, 0.04, 0.96))


def test_a_second_ratio_is_referred_to_the_first_winding(sample):
    forward = import_grid(sample(RAW))
    turned = "20, 1, 0,'T', 1, 2, 1, 0, 0, 2,'', 1\n0.004, 0.16, 400.0\n1.0, 0.0,"
    backward = import_grid(sample(RAW, STEP_UP, turned, "1.0, 0.0\n0 / END OF TR", "0.96, 0.0\n0 /"))
    assert our_voltages(backward) == approx(our_voltages(forward))


def test_a_three_winding_transformer_is_a_star_as_in_andes(sample):
    three = (
        "20, 35, 400,'1', 1, 2, 1, 0, 0, 2,'TRIO', 1, 1, 1\n0.002, 0.2, 200, 0.002, 0.15, 100, 0.002, "
        "0.075, 50, 1, 0\n1.02, 0, 0, 200, 0, 0\n1.0, 0, 3, 100, 0, 0\n0.98, 0, 0, 50, 0, 0\n0 / END OF "
        "TRANSFORMER"
    )
    file = sample(RAW, "0 / END OF TRANSFORMER", three)
    star = import_grid(file).grid.branches[-3:]
    assert [(b.to_bus, b.x_pu, b.rating_mw) for b in star] == [
        (401, approx(0.05), 200),
        (401, approx(0.05), 100),
        (401, approx(0.1), 50),
    ]
    assert compare_with_source(file).voltage_pu < 1e-6


@pytest.mark.parametrize(("mode", "order"), [(1, 102), (1, -100), (2, 200)])
def test_a_dc_line_s_schedule_gives_its_power_and_losses(sample, mode, order):
    """0.2 kA through 50 ohms into 500 kV: 102 MW sent and 100 MW received."""
    converter = ", 2, 25, 5, 0, 10, 230, 0.9, 1.0\n"
    record = f"'SEA', {mode}, 50, {order}, 500, 0, 0\n20{converter}400{converter}{END_OF_DC}"
    [link] = import_grid(sample(RAW, END_OF_DC, record)).links
    assert (link.name, link.from_bus, link.to_bus) == ("SEA", 20, 400)
    assert (link.max_mw, link.max_mw * (1 - link.loss)) == approx((102, 100))
    no_load_kv = 2 * 1.3505 * 230 * 0.9
    assert link.reactive_ratio == approx(
        sum(math.tan(math.acos(kv / no_load_kv)) for kv in (510, 500)) / 2, 1e-3
    )


def test_dynamic_records_find_their_units(sample):
    grid = import_grid(sample(RAW), sample(DYR))
    models = grid.dynamics.models
    assert models["G400-A"] == {"GENCLS": {"H": 0, "D": 0, "ra": 0, "xd1": 0.3}}
    assert (models["G1"]["GENROU"]["xq1"], models["G1"]["SEXS"]["K"]) == (0.55, 100)
    assert grid.plants[0].max_mw == 0.8 * 400
    assert "A machine with H = 0 is an infinite bus: buses 400." in grid.assumptions


def test_esst1a_is_read_in_psse_s_order(sample):
    record = "'ESST1A' 1 1 1 0.01 9 -9 1 10 2 20 200 0.02 8 -8 7 -7 0.1 0.03 1.5 4 3"
    exciter = import_grid(sample(RAW), sample(DYR, "'SEXS' 1 0.1 10 100 0.05 -5 6", record)).dynamics.models[
        "G1"
    ]["ESST1A"]
    assert [exciter[key] for key in ("TC", "TB", "KA", "TA", "VRMAX", "KF", "ILR")] == [
        1,
        10,
        200,
        0.02,
        7,
        0.03,
        3,
    ]


def test_every_dyr_layout_fills_parameters_that_andes_has():
    for name, layout in layouts().items():
        assert set(layout.sources) <= {"H", *catalogue()[name].parameters}
        assert set(layout.sources.values()) <= set(layout.columns)


@pytest.mark.parametrize(
    ("record", "warning"),
    [
        ("400 'IEEEST' B" + " 1" * 19, "stabiliser IEEEST is dropped at G400-B: there is no exciter"),
        ("400 'PSS9Z' B 1 2 3", "there is no model PSS9Z"),
        ("35 'GENCLS' 1 3 0", "bus 35 unit 1"),
    ],
)
def test_each_model_that_is_replaced_or_dropped_is_named(sample, record, warning):
    [found] = import_grid(sample(RAW), sample(DYR, "3.0, 2.0 /", f"3.0, 2.0 /\n{record} /")).warnings
    assert warning in found


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        (RAW, "0.010, 0.10", "0.010, 0.1O", "line 20: field 5 should be a number, but is '0.1O'"),
        (RAW, "35, 400,'1'", "35, 401,'1'", "line 22: grid.branches.to_bus: bus 401 is not in grid.buses"),
        (RAW, "100.0, 33", "100.0, 26", "version 26 is not read. Export the case as version 33"),
        (DYR, "-5 6 /", "-5 /", "line 3: SEXS takes 6 values, not 5"),
        (DYR, "3.0, 2.0 /", "3.0, 2.0", "line 6: the record does not end"),
    ],
)
def test_a_bad_record_is_named(sample, name, old, new, message):
    files = {RAW: sample(RAW), DYR: sample(DYR)} | {name: sample(name, old, new)}
    with pytest.raises(InputError, match=message):
        import_grid(files[RAW], files[DYR])


def test_a_file_cut_short_is_refused(sample):
    file = sample(RAW)
    file.write_text(file.read_text().partition("35, 400")[0])
    with pytest.raises(InputError, match="ends within its branch data"):
        import_grid(file)


@pytest.fixture
def overlaid(sample, tmp_path):
    def load(**overrides):
        sample(RAW), sample(DYR)
        (tmp_path / "scenario.yaml").write_text(
            f"format: 1\nsecurity: adequacy\nprices: {{energy: {{thermal: 30}}}}\n"
            f"grid: {{source: {RAW}}}\ndynamics: {{source: {DYR}}}\n"
        )
        return load_scenario(tmp_path, {key.replace("__", "."): value for key, value in overrides.items()})

    return load


def test_own_rows_change_or_add_to_imported_ones(overlaid):
    scenario = overlaid(
        plants=[{"name": "G1", "price": 9}, {"name": "New", "bus": 35, "max_mw": 5}],
        grid__branches=[
            {"corridor": "35-20", "rating_mw": 70},
            {"corridor": "400-20", "name": "1", "in_service": True},
        ],
        dynamics__models={"G1": {"SEXS": {"K": 50}}},
        loads__400__p_mw=1,
    )
    assert [(p.name, p.price, p.max_mw) for p in scenario.plants[::4]] == [("G1", 9, 320), ("New", None, 5)]
    assert [(b.rating_mw, b.in_service) for b in scenario.grid.branches[:4]] == [
        (70, True),
        (70, True),
        (200, True),
        (200, True),
    ]
    assert (scenario.dynamics.models["G1"]["SEXS"]["K"], scenario.dynamics.models["G1"]["SEXS"]["TB"]) == (
        50,
        10,
    )
    assert scenario.loads[-1].p_mw == 1 and load_scenario(scenario) == scenario


def test_a_row_that_could_change_or_add_must_say_which(overlaid):
    with pytest.raises(InputError, match="Give `name`: '1', '2' to change it"):
        overlaid(grid__branches=[{"corridor": "20-35", "x_pu": 0.3}])


def test_a_candidate_written_in_reverse_copies_the_transformer_the_right_way_round(overlaid):
    case = build_horizon(overlaid(candidates=[{"corridor": "20-1", "cost": 1}])).cases[0][0]
    row = case.candidate_row[0]
    assert (case.bus_ids[case.branches.from_bus[row]], case.branches.tap[row]) == (1, 0.96)
    assert case.network([1]).circuits[row] == 2
