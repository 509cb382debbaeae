"""Machines and exciters for which no PSS/E run is compared, against what their diagrams say."""

import numpy as np
import pytest
from pytest import approx

from tep_ray.dynamics.engines import simulator_for
from tep_ray.scenario.contingencies import Contingency
from tests.models.rig import INFINITE, Rig, record, small_grid, star

ROTOR = "6 0.04 0.6 0.06 4 1 1.8 1.7 0.32 0.55 0.24"
LINEAR = "0 0 0 0"
# The field voltage under a reference that cannot be met, at the terminal voltage v. KE is 1.1.
CEILINGS = {
    "SCRX": ("0.2 1 100 0.05 -4 3 0 0", lambda v: 3 * v),
    "IEEET2": (f"0.02 200 0.05 4 -4 1.1 0.2 0.03 1 0.5 {LINEAR}", lambda v: 4 / 1.1),
    "DC4B": (f"1 1 0.02 40 15 0 0.03 4 -4 1 0.05 1.1 0.2 0 1 0 {LINEAR}", lambda v: 4 * v / 1.1),
    "ESAC6A": (
        f"0.02 200 0.1 0 0.2 0.1 30 -30 4 -4 0.2 9 0 30 0.1 0 0 0 1.1 {LINEAR}",
        lambda v: 4 * v / 1.1,
    ),
    "EXPIC1": (f"0.02 4 2 2 -2 0 0 0 0.8 -1 0 1 0 9 -9 1.1 0.2 {LINEAR} 5 0 0", lambda v: 0.8 * 5 * v / 1.1),
}


@pytest.fixture(scope="module")
def forced():
    plants = [(0.5, {"GENROU": {"H": 4}} | record(name, values)) for name, (values, _) in CEILINGS.items()]
    changes = [(0.1, name, plant, "vref0", 1.5) for plant, name in enumerate(CEILINGS)]
    return Rig(*star(plants, **{"simulation.duration_s": 6}), changes=changes).run()


@pytest.mark.parametrize("name", CEILINGS)
def test_an_exciter_settles_at_its_ceiling(forced, name, record_property):
    plant = list(CEILINGS).index(name)
    field, terminal = (forced.curve(name, plant, variable)[-1] for variable in ("vout", "vbus"))
    record_property(
        "error", (name, "ceiling", error := float(abs(field - CEILINGS[name][1](terminal))), "pu")
    )
    assert error < 0.02


@pytest.mark.parametrize("name", ["GENTPJ", "GENTPJ1"])
def test_unsaturated_type_j_swings_as_genrou_with_no_leakage_beyond_its_damper(name, record_property):
    """With Xl = X'' the two models' equations are the same."""
    machines = [record("GENROU", f"{ROTOR} 0.23999 0 0"), record(name, f"{ROTOR} 0.24 0.15 0 0 0")]
    network, point = star([(0.8, models) for models in machines])
    fault = Contingency(name="fault", kind="fault", bus=3, duration_s=0.15, x_pu=1e-5)
    [outcome] = simulator_for(network).simulate(point[None], fault, record=True)
    genrou, type_j, _ = np.degrees(outcome.trajectory.angle_rad).T
    record_property("error", (name, "GENROU", error := float(abs(genrou - type_j).max()), "deg"))
    assert np.ptp(genrou) > 20 and error < 0.05


@pytest.mark.parametrize(("voltage_pu", "saturation"), [(1, 0.1), (1.2, 0.4)])
def test_type_j_follows_its_open_circuit_curve(voltage_pu, saturation):
    machine = record("GENTPJ", f"{ROTOR} 0.24 0.15 0.1 0.4 0.05")
    plants = [(1, 0, voltage_pu, 100, machine), (2, 0, voltage_pu, 100, INFINITE)]
    system = Rig(*small_grid([(1, 2, 0, 0.1)], plants, slack=2)).system
    assert system.GENTPJ.vf.v[0] == approx(voltage_pu * (1 + saturation), abs=1e-4)
