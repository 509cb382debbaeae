"""What holds the voltages of a power flow: plants within their reactive limits, and switched shunts.

Each lane switches by itself, between solutions of Newton's method.
"""

import numpy as np

from tep_ray.grid.ac_kernels import Regulation
from tep_ray.grid.case import Case, Network
from tep_ray.numerics.lanes import lane_array
from tep_ray.numerics.sparse_lu import Entry
from tep_ray.numerics.vector_ir import LANES
from tep_ray.values import Bools, Floats, Ints

# A droop so steep that a bus is within 1e-6 per unit of its set point for each per unit of current. It gives
# remote control, and the sharing among plants, without changing which equation belongs to which unknown.
GAIN = 1e6
SLACK_MVAR = 1e-4  # by which a limit may be passed, so that round-off switches nothing


def sensed_entries(case: Case) -> list[Entry]:
    """Return the pairs of buses whose blocks remote control adds to the Jacobian."""
    if (remote := case.plants.regulated_bus) is None:
        return []
    return list(zip(case.plants.bus.tolist(), remote.tolist(), strict=True))


class Regulators:
    """The plants that hold a voltage at a bus where any has a limit or a remote bus, but for the slack's.

    The plants that hold one bus share what it takes by their size, each up to its limit.
    """

    def __init__(self, network: Network, block: dict[Entry, int]) -> None:
        case, plants, live = network.case, network.case.plants, network.synchronous
        controlled = np.zeros(len(live), bool)
        if plants.mvar_range is not None and plants.regulated_bus is not None:
            special = (
                np.isfinite(plants.mvar_range).any(axis=0) | (plants.regulated_bus != plants.bus)
            ) & plants.standing
            controlled[plants.bus[special]] = controlled[plants.regulated_bus[special]] = True
        controlled[case.slack] = False
        holding = ~np.isnan(plants.voltage_pu)
        self.plants = np.flatnonzero(holding & (live & controlled)[plants.bus])
        self.bus = self.sensed = plants.bus[self.plants]
        if plants.regulated_bus is not None:
            remote = plants.regulated_bus[self.plants]
            self.sensed = np.where(live[remote] & (remote != case.slack), remote, self.bus)
        limits = np.zeros((2, len(plants.bus))) if plants.mvar_range is None else plants.mvar_range
        self._least, self._most = limits[:, self.plants, None]
        size, self._base_mva = plants.mva[self.plants], case.base_mva
        self._gain = (GAIN * size / np.bincount(self.sensed, size, len(live))[self.sensed])[:, None]
        rows = [
            (2 * i + 1, 2 * j + 1, 4 * block[i, j] + 3)
            for i, j in zip(self.bus.tolist(), self.sensed.tolist(), strict=True)
        ]
        indices = np.array(rows, np.uint32).reshape(-1, 3).T.copy()
        self.regulation = Regulation(*indices, lane_array(len(rows)), lane_array(len(rows)))  # type: ignore[call-arg]
        self._side = np.zeros((len(rows), LANES))  # 1 at the upper limit, -1 at the lower

    def start(self, voltage_pu: Floats) -> None:
        """Every plant holds its bus at this `[bus, lane]`."""
        self.regulation.target[:], self.regulation.gain[:], self._side[:] = (
            voltage_pu[self.sensed],
            self._gain,
            0,
        )

    def resume(self, mvar: Floats) -> None:
        """Put back at their limits those that have reached one in this solution."""
        self._side[:] = np.where(mvar == self._most, 1, -1.0 * (mvar == self._least))
        self.regulation.gain[:] = self._gain * (self._side == 0)

    @property
    def limited_mvar(self) -> Floats:
        """The output of those at a limit."""
        return np.where(self._side > 0, self._most, np.where(self._side < 0, self._least, 0))

    def output_mvar(self, voltage_pu: Floats) -> Floats:
        return np.where(self._side == 0, self._wanted_mvar(voltage_pu), self.limited_mvar)

    def slopes_pu(self, voltage_pu: Floats, mvar: Floats) -> tuple[Floats, Floats]:
        """Return how one solution's outputs follow the voltage that each holds, and that of its own bus."""
        free, own_pu = (mvar != self._least[:, 0]) & (mvar != self._most[:, 0]), voltage_pu[self.bus]
        return -self._gain[:, 0] * own_pu * free, mvar / self._base_mva / own_pu * free

    def switch(self, voltage_pu: Floats, lanes: Bools, release: Bools | bool) -> Bools:
        """Fix plants that are past a limit, and free those that no longer need it. Returns the lanes."""
        wanted, side = self._wanted_mvar(voltage_pu), self._side
        beyond = 1.0 * (wanted > self._most + SLACK_MVAR) - (wanted < self._least - SLACK_MVAR)
        eased = (side * (wanted - self.limited_mvar) < 0) & (self._most > self._least) & release
        new = np.where(side == 0, beyond, side * ~eased)
        changed = (new != side).any(axis=0) & lanes
        side[:, changed] = new[:, changed]
        self.regulation.gain[:] = self._gain * (side == 0)
        return changed

    def _wanted_mvar(self, voltage_pu: Floats) -> Floats:
        error = self.regulation.target - voltage_pu[self.sensed]
        return self._gain * error * voltage_pu[self.bus] * self._base_mva


class ShuntSteps:
    """A shunt never turns back, so one whose step is wider than its band ends just beyond that.

    A project's bank does turn back, to take out a step that carried the voltage past its band.
    """

    def __init__(self, network: Network) -> None:
        self._shunts, self._live = network.case.switched_shunts, network.synchronous
        self.bus: Ints = np.zeros(0, np.int64) if self._shunts is None else self._shunts.bus
        self._moved = np.zeros((len(self.bus), LANES), np.int64)
        self._last = np.zeros_like(self._moved)  # the direction of each one's latest step
        self.mvar, self._are_locked = self._at(self._moved), False  # [shunt, lane], at 1 per unit
        sign = None if self._shunts is None else self._shunts.bank_sign
        self._bank_sign = (np.zeros_like(self.bus) if sign is None else sign)[:, None]
        self.has_capacitors = bool((self._bank_sign > 0).any())

    def start(self, capacitors_in: Bools | None = None) -> None:
        """Put each at its first step, but the projects' capacitors at their last in these lanes."""
        self._moved[:] = self._last[:] = 0
        if self._shunts is not None and capacitors_in is not None:
            last = self._shunts.steps_mvar.argmax(axis=1)[:, None]
            self._moved[:] = last * ((self._bank_sign > 0) & capacitors_in)
        self.mvar, self._are_locked = self._at(self._moved), False

    def lock(self, mvar: Floats) -> None:
        """Keep them as they are in this solution, until the next start."""
        self.mvar, self._are_locked = mvar, True

    def switch(self, voltage_pu: Floats, lanes: Bools) -> Bools:
        if (shunts := self._shunts) is None or self._are_locked or not lanes.any():
            return np.zeros(LANES, bool)
        sensed, (least, most) = voltage_pu[shunts.regulated_bus], shunts.band_pu[:, :, None]
        step = 1 * (sensed < least) - (sensed > most)
        onward = (step * self._last >= 0) | (step * self._bank_sign < 0)
        step *= onward & (self._at(self._moved + step) != self.mvar) & lanes
        step *= (self._live[shunts.bus] & self._live[shunts.regulated_bus])[:, None]
        self._moved += step
        self.mvar = self._at(self._moved)
        np.copyto(self._last, step, where=step != 0)
        return np.asarray(step.any(axis=0))

    def _at(self, moved: Ints) -> Floats:
        if (shunts := self._shunts) is None:
            return np.zeros((0, LANES))
        steps = (shunts.first_step[:, None] + moved).clip(0, shunts.steps_mvar.shape[1] - 1)
        return np.take_along_axis(shunts.steps_mvar, steps, axis=1)
