import random

import pytest

from tep_ray.importers import import_grid

CASE = "capacity_9999/cap9999.raw"
FIRST = "3000,0,9999,-9999,1.0,0,6000,0,0.25,0,0,1,1,100,9999,0"


def first_plant(sample, p_mw, mva, max_mw, min_mw):
    record = f"{p_mw},0,9999,-9999,1.0,0,{mva},0,0.25,0,0,1,1,100,{max_mw},{min_mw}"
    return import_grid(sample(CASE, FIRST, record)).plants[0]


def test_a_placeholder_capacity_is_recognised_on_any_machine_base(sample):
    assert [plant.max_mw for plant in import_grid(sample(CASE)).plants] == [6000, 4000, 600]


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ((3000, 20000, 9999, -9999), (0, 20000)),
        ((3000, 6000, 9900, -9900), (0, 6000)),
        ((3000, 60000, 99999, -99999), (0, 60000)),
        ((3000, 100, 9999.9, -999), (0, 3750)),
        ((-300, 400, 9999, -9999), (-300, 400)),
        ((80, 100, 999, 0), (0, 100)),
        ((900, 100, 999, 0), (0, 999)),
        ((3000, 100, 9950, -500), (-500, 9950)),
        ((3000, 12613, 12613, 10), (10, 12613)),
    ],
)
def test_placeholders_are_told_from_real_limits(sample, written, expected):
    plant = first_plant(sample, *written)
    assert (plant.min_mw, plant.max_mw) == expected


def test_the_slack_s_range_is_widened_only_to_an_output_that_serves_the_load(sample):
    slack = "2100,0,9999,-9999,1.0,0,4000,0,0.25,0,0,1,1,100,9999,0"
    grid = import_grid(sample(CASE, slack, slack.replace("9999,0", "2000,500")))
    assert grid.plants[1].max_mw == 2100
    assert grid.warnings == ("The file's output lies outside its own limits, which are widened to it: G2.",)
    unsolved = import_grid(sample(CASE, slack, slack.replace("9999,0", "2000,500").replace("2100", "0")))
    assert (unsolved.plants[1].min_mw, unsolved.plants[1].p_mw, unsolved.warnings) == (500, 500, ())


def test_a_range_always_admits_the_output(sample):
    rng = random.Random(0)
    for _ in range(60):
        written = [rng.choice((-9999, -200, 0, 150, 999, 3000, 9999)) for _ in range(4)]
        plant = first_plant(sample, *written)
        assert plant.min_mw <= (0 if plant.kind == "storage" else plant.p_mw) <= plant.max_mw, written


def test_dynamic_data_rest_on_mbase_even_below_the_capacity(sample):
    case, dynamics = sample("mbase/case.m"), sample("mbase/on100.dyr")
    assert import_grid(case, dynamics).plants[0].mva == 100
    assert import_grid(case).plants[0].mva is None
