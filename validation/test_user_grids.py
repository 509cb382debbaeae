"""PSS/E files as people have them, and the bundled example on an imported grid."""

import pytest

import tep_ray
from tep_ray import InputError, check_scenario, scenario_from_grid
from tep_ray.dynamics.compiler.stored import program_of
from tep_ray.dynamics.engines import simulator_for
from tep_ray.importers import import_grid
from tests.studies import ANY_VOLTAGE, with_own_dispatch


@pytest.fixture
def init(reference_data, tmp_path):
    def write(name, dynamic=True):
        folder = reference_data / "user_grids" / name
        dynamics = next(folder.glob("*.dyr")) if dynamic else None
        return scenario_from_grid(next(folder.glob("*.[rR][aA][wW]")), tmp_path, dynamics=dynamics).folder

    return write


def sound(scenario, **overrides):
    result = check_scenario(scenario, overrides=overrides)
    assert not result.problems and result.power_flow.agrees
    assert result.flat_runs and all(run.flat for run in result.flat_runs)
    assert not any("no secure dispatch" in warning for warning in result.warnings)
    return result


def test_activsg200_takes_an_added_link(init):
    study = init("activsg200")
    changes = {
        "links": [{"name": "DC", "from_bus": 187, "to_bus": 14, "max_mw": 150}],
        "audit.dispatches": 0,
        "years": 1,
    }
    assert sound(study, **changes).counts["links"] == 1
    plan = tep_ray.evaluate(study, None, overrides=changes)
    assert plan.feasible and plan.years[0].snapshots[0].limit.secure


def test_ieee39_tamu_warns_of_its_stabilisers_and_excepts_a_frequency_that_runs_away(init):
    """It has neither exciters nor governors."""
    scenario = tep_ray.load_scenario(init("ieee39_tamu"))
    assert any("stabiliser IEEEST is dropped" in warning for warning in scenario.warnings)
    assert "frequency_runaway" in {row.kind for row in scenario.exceptions}


def test_hawaii40_starts_at_rest(init):
    sound(init("hawaii40"))


def test_ieee145_s_machines_are_refused_and_its_network_is_read(init):
    with pytest.raises(InputError, match=r"line 188: plants: G131 gives 28,300 MW on a base of 100 MVA"):
        init("ieee145_v23")
    assert check_scenario(init("ieee145_v23", dynamic=False)).power_flow.angle_deg < 0.1


@pytest.mark.parametrize("name", ["wecc240", "nordic44", "hawaii40", "activsg2000"])
def test_every_model_is_kept_and_the_grid_runs_flat(reference_data, name):
    folder = reference_data / "user_grids" / name
    scenario = import_grid(next(folder.glob("*.[rR][aA][wW]")), next(folder.glob("*.dyr")))
    assert not [line for line in scenario.warnings if ".dyr" in line or " is dropped at " in line]
    network, point, _ = with_own_dispatch(tep_ray.load_scenario(scenario, ANY_VOLTAGE))
    assert not program_of(network.case).unsupported
    [outcome] = simulator_for(network).simulate(point[None], None, record=True)
    assert outcome.secure, outcome.detail
    assert abs(outcome.trajectory.speed_pu - 1).max() < 1e-6


def test_npcc_has_a_limit_in_each_snapshot():
    plan = tep_ray.evaluate("npcc", None, overrides={"audit.dispatches": 0})
    assert (
        plan.feasible
        and [snapshot.limit.limited_by for snapshot in plan.years[1].snapshots] == ["stability"] * 2
    )
