"""From a power flow and a run to an outcome, by the same rules in both engines."""

from typing import Literal

import numpy as np

from tep_ray.dynamics.events import Phase
from tep_ray.dynamics.protocol import Outcome, Reading, Trajectory
from tep_ray.dynamics.sime import unstable_margin
from tep_ray.grid.case import Case, Network
from tep_ray.grid.dc import flow_map
from tep_ray.scenario.exceptions import INTACT
from tep_ray.values import Floats, Ints

NO_POWER_FLOW = Outcome("no_power_flow", detail="the AC power flow has no solution")
Ending = Literal["unstable", "solver_failure"]
MODEL_FAILURE = "a model failed"  # how the detail of such a `solver_failure` begins
MOST_TIMES_RATING = 10
MOST_ACCELERATION_PU_S = 1


def voltage_outcomes(network: Network, voltage_pu: Floats) -> list[Outcome | None]:
    """For each column of `[bus, point]`, its outcome if its steady-state voltages break (5), else None."""
    limits = network.case.method.ttc
    outcomes: list[Outcome | None] = [None] * voltage_pu.shape[1]
    if limits.min_voltage_pu <= voltage_pu.min() and voltage_pu.max() <= limits.max_voltage_pu:
        return outcomes
    least, most = _allowed_pu(network.case)
    room = np.minimum(voltage_pu - least[:, None], most[:, None] - voltage_pu)
    room[~network.synchronous] = room[list(network.case.scope.star_points)] = np.inf
    for k in np.flatnonzero(room.min(axis=0) < 0):
        bus = np.argmin(room[:, k])
        name, pu = str(network.case.bus_ids[bus]), float(voltage_pu[bus, k])
        is_upper, detail = pu > limits.max_voltage_pu, f"bus {name} is at {pu:.3f} per unit"
        limit = limits.max_voltage_pu if is_upper else limits.min_voltage_pu
        reading = Reading("voltage", name, pu, limit, is_upper, detail)
        outcomes[k] = Outcome("voltage", margin=float(room[bus, k]), detail=detail, readings=(reading,))
    return outcomes


def _allowed_pu(case: Case) -> tuple[Floats, Floats]:
    """Return each bus's band with its exceptions: an excepted voltage must still be simulated."""
    band = case.method.ttc.min_voltage_pu, case.method.ttc.max_voltage_pu
    least, most = (np.full(len(case.bus_ids), float(pu)) for pu in band)
    for row in case.scope.exceptions:
        if (row.contingency, row.kind) == (INTACT, "voltage"):
            at = case.bus_ids.astype(str) == row.element if row.element else slice(None)
            least[at] = np.minimum(least[at], -np.inf if row.value is None else row.value)
            most[at] = np.maximum(most[at], np.inf if row.value is None else row.value)
    least[list(case.scope.star_points)], most[list(case.scope.star_points)] = -np.inf, np.inf  # no real buses
    return least, most


def relief_pu(case: Case, start_pu: Floats) -> Floats:
    """Return what brings each voltage at the start into the steady-state band.

    A bus starts outside it only by an exception. Its limits in simulation then move out by as much, so that
    it has the room of a bus at the edge of the band.
    """
    limits = case.method.ttc
    return start_pu.clip(limits.min_voltage_pu, limits.max_voltage_pu) - start_pu


def angle_offsets(network: Network, plants: Ints, rotor_rad: Floats, bus_rad: Floats) -> Floats:
    """What to take off each `[machine, point]` angle before machines are compared.

    That is the shift of transformers such as delta-star ones, and the whole turns by which a model's initial
    angle, which it wraps, lies from its bus's.
    """
    buses = network.case.plants.bus[plants]
    turns = np.rint((rotor_rad - bus_rad[buses]) / (2 * np.pi))
    return flow_map(network).no_load_rad[buses, None] + 2 * np.pi * turns


def credible_mw(case: Case, plants: Ints, inertia_mws: Floats) -> Floats:
    """The most accelerating power that each machine can have.

    An equivalent of many machines may have a nominal rating, so its inertia counts too.
    """
    rating = np.maximum(case.plants.mva[plants], case.plants.max_mw[plants])
    return np.maximum(MOST_TIMES_RATING * rating, MOST_ACCELERATION_PU_S * inertia_mws)


def model_failure(case: Case, trajectory: Trajectory) -> Outcome | None:
    """The outcome of a run in which a machine's power is beyond all reason, however the run ended."""
    size_mw = np.abs(trajectory.accelerating_mw)
    if not (size_mw > MOST_ACCELERATION_PU_S * trajectory.inertia_mws).any():
        return None
    plants = np.array([case.plants.names.index(name) for name in trajectory.machines])
    excess = size_mw / credible_mw(case, plants, trajectory.inertia_mws)
    if not len(steps := np.flatnonzero(excess.max(axis=1) > 1)):
        return None
    step, machine = steps[0], np.argmax(excess[steps[0]])
    time_s = float(trajectory.time_s[step])
    detail = (
        f"{MODEL_FAILURE}: {trajectory.machines[machine]} has an impossible accelerating power of "
        f"{trajectory.accelerating_mw[step, machine]:,.0f} MW at {time_s:.3f} s"
    )
    return Outcome("solver_failure", None, time_s, (), trajectory, detail)


def insecure_outcome(network: Network, ending: Ending, trajectory: Trajectory, last: Phase) -> Outcome:
    """A run that lost synchronism, or whose solver gave up. The latter's margin only steers the search."""
    if failure := model_failure(network.case, trajectory):
        return failure
    end_s = float(trajectory.time_s[-1])
    found = (
        unstable_margin(trajectory, last.start_s, network.case.frequency_hz) if trajectory.machines else None
    )
    margin, time_s, critical = found or (None, end_s, ())
    if ending == "unstable":
        return Outcome(ending, margin, time_s, critical, trajectory)
    return Outcome(ending, margin, end_s, (), trajectory, f"the solver did not converge after {end_s:.3f} s")
