import pytest

from tep_ray import InputError, load_scenario, scenario_from_grid
from tep_ray.cli.main import main
from tep_ray.importers import import_grid

CASE = """\
mpc.baseMVA = 100;
mpc.bus = [
1 3 0 0 0 0 7 1 0 230 1 1.1 0.9
2 2 100 10 0 0 8 1 0 230 1 1.1 0.9
3 1 50 10 0 0 8 1 0 230 1 1.1 0.9
];
mpc.gen = [
1 150 0 99 -99 1.02 300 1 300 40
2 0 0 50 -50 1.03 50 1 0 0
2 0 0 5 -5 1 50 0 50 0
3 20 0 0 0 1 80 0 80 0
3 0 0 0 0 1 80 0 80 10
];
mpc.branch = [
1 2 0.01 0.1 0 300 0 0 0 0 1
2 3 0.01 0.1 0 300 0 0 0 0 1
1 3 0.01 0.1 0 300 0 0 0 0 1
];
mpc.gen_name = {
'Steam' 'ST' 'Coal';
'Condenser' 'SC' 'None';
'Roof' 'RTPV' 'Solar';
'3_WIND_1' 'WT' 'None';
'Spare' 'CT' 'Oil';
};
"""


@pytest.fixture
def tried(tmp_path, monkeypatch):
    """The scenarios that the trials were given."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "case.m").write_text(CASE)
    (tmp_path / "load.csv").write_text("Year,Month,Day,Period,8\n2030,1,1,1,75\n2030,1,1,2,150\n")
    (tmp_path / "plants.csv").write_text("Roof;3_WIND_1;Price: €\n0;40,0;1\n25;20,0;2\n", encoding="utf-8")
    given = []
    monkeypatch.setattr("tep_ray.study.init.trials.choose_by_trial", lambda grid, *_: given.append(grid))
    return given


def test_columns_are_matched_and_the_plants_made_ready(tried, tmp_path):
    new = scenario_from_grid("case.m", "study", typical_dynamics=True, series=["load.csv", "plants.csv"])
    scenario = load_scenario(new.folder)
    assert (new.folder / "series_plants.csv").read_bytes() == (tmp_path / "plants.csv").read_bytes()
    hour = scenario.series.snapshot(1)
    assert (hour.area_load, hour.availability) == ({"8": 1}, {"Roof": 0.5, "3_WIND_1": 0.25})
    assert [(p.name, p.kind, p.in_service, p.may_stop, p.dynamics) for p in scenario.plants] == [
        ("Steam", "coal", True, True, "typical thermal"),
        ("Condenser", "thermal", True, False, "typical thermal"),
        ("Roof", "solar", True, False, "typical converter"),
        ("3_WIND_1", "wind", True, False, "typical converter"),
        ("Spare", "thermal", False, False, None),
    ]
    roof, wind = scenario.plants[2:4]
    assert (roof.voltage_pu, roof.max_mvar, wind.p_mw) == (1.03, 5, 0)
    assert any("IGNORED: 'Price: €'" in line for line in new.warnings)
    assert any("put into service (plants.csv): Roof, 3_WIND_1" in line for line in new.assumptions)
    assert tried[0].series == scenario.series


def test_the_file_s_names_count_only_where_they_are_asked_for_or_fit(tried, tmp_path):
    assert [plant.name for plant in import_grid("case.m").plants] == ["G1", "G2-1", "G2-2", "G3-1", "G3-2"]
    (tmp_path / "usual.csv").write_text("G2-2\n25\n")
    scenario = load_scenario(scenario_from_grid("case.m", "study", series="usual.csv").folder)
    assert scenario.series.snapshot(0).availability == {"G2-2": 0.5}


@pytest.mark.parametrize(
    "arguments",
    [
        "--series load.csv plants.csv study",
        "--series load.csv --series plants.csv study",
        "study --series load.csv plants.csv",
    ],
)
def test_the_command_takes_several_tables(tried, arguments):
    with pytest.raises(SystemExit) as stop:
        main(["init", "--from", "case.m", *arguments.split()])
    series = load_scenario("study").series
    assert (stop.value.code, list(series.area_load), len(series.availability)) == (0, ["8"], 2)


def test_tables_that_match_nothing_write_nothing(tried, tmp_path):
    (tmp_path / "other.csv").write_text("Rooof\n25\n")
    with pytest.raises(InputError, match=r"other\.csv, line 1: column 'Rooof'.*Did you mean `Roof`"):
        scenario_from_grid("case.m", "study", series=["other.csv"])
    assert not (tmp_path / "study").exists()
