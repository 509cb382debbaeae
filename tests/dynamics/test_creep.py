"""A wide spread of angles that is still opening when the window ends."""

import numpy as np
import pytest

from tep_ray.dynamics.engines import simulator_for
from tep_ray.scenario.contingencies import Contingency
from tests.studies import classical


@pytest.mark.parametrize("engine", ["compiled", "andes"])
@pytest.mark.parametrize(("lost_x_pu", "verdict"), [(6, "stable"), (0.8, "unstable")])
def test_a_creep_to_an_equilibrium_is_stable_and_a_slow_slip_is_not(engine, lost_x_pu, verdict):
    """Three machines in a row are damped too heavily to swing. Each span can carry 1 / x at 90°.

    A circuit of the first opens. That leaves it 1.09 pu for its 1 pu if the weaker does, and else 0.67.
    """
    left_x_pu = 0.9 if verdict == "stable" else 1.48
    branches = [(1, 2, 0, left_x_pu, 0), (1, 4, 0, lost_x_pu / 2, 0), (4, 2, 0, lost_x_pu / 2, 0)]
    machines = [(1, 100, 1, 3, 0.01), (2, 0, 1, 3, 0.01), (3, -100, 1, 3, 0.01)]
    settings = {f"dynamics.models.G{bus}.GENCLS.D": 2500 for bus in (1, 2, 3)}
    settings |= {"engine": engine, "simulation.step_s": 0.1, "simulation.duration_s": 3}
    network, point = classical([*branches, (2, 3, 0, 0.95, 0)], machines, slack=2, **settings)
    trip = Contingency(name="trip", kind="trip", trip="1-4")
    [outcome] = simulator_for(network).simulate(point[None], trip, record=True, window_s=12)
    spread_deg = np.degrees(np.ptp(outcome.trajectory.angle_rad, axis=1))
    assert 120 < spread_deg[-2] < spread_deg[-1]
    assert outcome.verdict == verdict
