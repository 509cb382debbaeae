"""Untidy dynamic data start at rest, or are refused with the plant and the parameter."""

import pytest

from tep_ray import InputError, check_scenario, scenario_from_grid
from tep_ray.importers import import_grid
from tests.importers.conftest import DATA, FAULTS
from tests.untidy import flat_run, odd_where_unused, rests_or_is_refused_by_name, swap_limits, untidied, zero

WIND = FAULTS / "wind_type3" / "case.raw"
FREQUENCY_DEAD_BAND = "0.4 0.02 0 0 1 -1"


def test_a_loop_that_is_off_never_counts(sample):
    dyr = sample("wind_type3/case.dyr", FREQUENCY_DEAD_BAND, "0.4 -5 0.02 -0.017 -1 -2")
    assert flat_run(WIND, dyr) < 1e-6
    assert not [notice for notice in import_grid(WIND, dyr).notices if notice.code == "corrected_limits"]


@pytest.mark.parametrize("written", ["0.02 -0.017", "0.017 0.02"])
def test_a_dead_band_that_is_the_wrong_way_round_or_lacks_its_sign_is_corrected(sample, written):
    changes = FREQUENCY_DEAD_BAND, f"0.4 0.02 {written} 1 -1", "0 0 0 0 1 1 0 0.02", "0 0 0 0 1 1 1 0.02"
    grid = import_grid(WIND, sample("wind_type3/case.dyr", *changes))
    assert [grid.dynamics.models["G1"]["REPCA1"][key] for key in ("fdbd1", "fdbd2")] == [-0.017, 0.02]
    assert any("fdbd1 and fdbd2" in line and "G1 (-0.017 to 0.02)" in line for line in grid.warnings)


def test_init_and_check_name_every_plant_and_parameter_at_once(sample, tmp_path):
    """A gain of 0 is known to be wrong. That an error limit above 0 is, only a trial shows."""
    plant_controller = "0.7 0 0 1 1 -1 0 0", "0.7 0 0 1 1 0.5 0 0"
    machine = (
        "3 'GENCLS' 1 0 0 /",
        "3 'GENROU' 1 7 .03 .7 .04 4 2 1.8 1.7 .3 .55 .25 .15 0 0 /\n3 'SEXS' 1 .1 10 0 .05 -5 6 /",
    )
    dyr = sample("wind_type3/case.dyr", *plant_controller, *machine)
    with pytest.raises(InputError) as refusal:
        scenario_from_grid(WIND, tmp_path / "new", dynamics=dyr)
    first, second, _ = refusal.value.problems
    assert "plant G3: SEXS.K is 0" in first
    assert "plant G1: REPCA1 does not start at rest with REPCA1.emin = 0.5" in second
    study = import_grid(WIND, dyr)
    assert (
        check_scenario(study, overrides={"security": "dynamic", "ttc.method": "cuts"}).problems
        == refusal.value.problems
    )


@pytest.mark.parametrize("seed", range(6))
def test_values_made_untidy_at_random(tmp_path, seed):
    raw, dyr = (
        (DATA / "four_bus.raw", DATA / "four_bus.dyr") if seed % 2 else (WIND, WIND.with_suffix(".dyr"))
    )
    text, changed = untidied(dyr, (swap_limits, zero, odd_where_unused), 5, seed)
    (tmp_path / "untidy.dyr").write_text(text)
    assert changed
    rests_or_is_refused_by_name(raw, tmp_path / "untidy.dyr", changed)
