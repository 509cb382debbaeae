"""The AC power flow (2), (3) of operating points.

Plants hold their voltage within any reactive limits, and only the slack's island is solved: other buses are
left at 1 per unit, with their plants at rest.

What an operating point leaves of the losses falls to the slack bus or, where the case shares them, to the
plants that hold a voltage, by the room that each has left.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from tep_ray.grid.ac_kernels import TOLERANCE_PU, Buses, Pattern, dc_angles, solve_power_flow
from tep_ray.grid.admittance import admittance_of
from tep_ray.grid.case import Case, Network
from tep_ray.grid.dc import flow_map, is_large
from tep_ray.grid.regulation import Regulators, ShuntSteps, sensed_entries
from tep_ray.numerics.lanes import common_or_own, fill, get, kernel, lane_array, put, put_where, where
from tep_ray.numerics.sparse_blocks import BlockLU, BlockPlan, analyse_blocks
from tep_ray.numerics.sparse_lu import Entry
from tep_ray.numerics.vector_ir import LANES
from tep_ray.values import Bools, Floats, Ints

# Newton's method can also end on the lower branch of the nose curve, where no grid operates.
COLLAPSED_PU = 0.3
# Round-off from an LP must count as 0: converter models have a case for no output, but none for almost none.
NEGLIGIBLE_MW = 1e-3
UNSHARED_MW = 1e-5
SHARING_ROUNDS = 12
SWITCHING_ROUNDS, RELEASING_ROUNDS = 80, 12  # after the latter, a plant at a limit stays there
FAR_RAD = 0.25
DEAR_FACTORS = 100_000  # products, from which a factorisation costs several iterations with old factors
ROUND_OFF_MW = 0.01  # of the losses, which the slack keeps
PACKS_REMEMBERED = 16


@dataclass(frozen=True, eq=False)
class PowerFlow:
    """A solution, by bus and by plant. In a pack, every array has a last index for the lane."""

    voltage_pu: Floats
    angle_rad: Floats
    plant_mw: Floats
    plant_mvar: Floats
    link_mw: Floats
    converter_mw: Floats  # drawn at each of the case's converters
    converter_mvar: Floats
    shunt_mvar: Floats  # of each switched shunt, at 1 per unit

    def all_shunts_mvar(self, case: Case) -> Floats:
        """Return what each bus's fixed and switched shunts supply at 1 per unit."""
        mvar = (np.zeros_like(self.voltage_pu).T + case.shunt_mvar).T
        if case.switched_shunts is not None:
            np.add.at(mvar, case.switched_shunts.bus, self.shunt_mvar)
        return mvar

    def lane(self, lane: int) -> "PowerFlow":
        return PowerFlow(*(values[:, lane].copy() for values in vars(self).values()))

    @staticmethod
    def pack(flows: Sequence["PowerFlow"]) -> "PowerFlow":
        """Spare lanes repeat the last."""
        lanes = [vars(flows[min(lane, len(flows) - 1)]).values() for lane in range(LANES)]
        return PowerFlow(*map(np.column_stack, zip(*lanes, strict=True)))


def empty_buses(count: int, mixed_loads: bool) -> Buses:
    return Buses(*(lane_array(2 * count * (mixed_loads or "load" not in name)) for name in Buses._fields))


def power_flow(network: Network, points: Floats) -> list[PowerFlow | None]:
    """Solve each row of `points`; None where there is no solution."""
    return PowerFlowSolver(network).solve(points)


@lru_cache(maxsize=64)
def structure_of(case: Case) -> tuple[Pattern, BlockPlan, dict[Entry, int]]:
    """Return the pattern of a case's Jacobian, the plan of its factors, and each pair of buses' block."""
    admittance = admittance_of(case)
    block = {pair: k for k, pair in enumerate(dict.fromkeys([*admittance.entries, *sensed_entries(case)]))}
    return admittance.block_pattern(), _analysed(len(case.bus_ids), tuple(block)), block


_analysed = lru_cache(maxsize=8)(analyse_blocks)  # as a rule the years have one pattern


def has_dear_factors(plan: BlockPlan) -> bool:
    """Return whether it pays to keep factors from one iteration to the next."""
    return plan.products > DEAR_FACTORS


@lru_cache(maxsize=2)
def _solved_packs(case: Case, circuits: bytes) -> dict[bytes, tuple[PowerFlow, Bools]]:
    """A large network's latest, by their points. Its dispatch, trials and simulator ask for the same ones."""
    return {}


@kernel
def _subtract(drawn: Floats, given: Floats, buses: Ints, supplied: Floats) -> None:
    """Set these buses' reactive rows to what is given, less all that is supplied there."""
    for bus in buses:
        put(drawn, 2 * bus + 1, common_or_own(given, 2 * bus + 1))
    for k in range(len(buses)):
        put(drawn, 2 * buses[k] + 1, get(drawn, 2 * buses[k] + 1) - get(supplied, k))


@kernel
def _judge(held: Bools, z: Floats, residual: Floats, failed: Floats, solved: Floats) -> None:
    """Mark with 1 the lanes that have not converged, and those that have at a voltage that serves."""
    converged = upright = fill(1.0) > 0.0
    for row in range(len(held)):
        if not held[row]:
            converged &= abs(get(residual, row)) <= TOLERANCE_PU
        upright &= get(z, row | 1) > COLLAPSED_PU
    put_where(failed, 0, 1.0, ~converged)
    put(solved, 0, where(converged & upright, 1.0, 0.0))


class PowerFlowSolver:
    """One network, ready to solve packs of points. Each starts from its own DC angles."""

    def __init__(self, network: Network) -> None:
        case, live = network.case, network.synchronous
        plants, count = case.plants, len(case.bus_ids)
        self._network, self._map = network, flow_map(network)
        self._pattern, self._plan, block = structure_of(case.skeleton)
        self._admittance = admittance_of(case).values(network.circuits).reshape(-1, 1)
        regulating = ~np.isnan(plants.voltage_pu) & live[plants.bus]
        self._regulators, self._shunts = Regulators(network, block), ShuntSteps(network)
        sensed, unlimited = plants.bus.copy(), regulating.copy()
        sensed[self._regulators.plants], unlimited[self._regulators.plants] = self._regulators.sensed, False
        self._set_point = np.ones(count)
        for buses in (plants.bus, sensed):  # of plants that hold one bus, the first sets its voltage
            self._set_point[buses[regulating][::-1]] = plants.voltage_pu[regulating][::-1]
        held = np.repeat(~live[:, None], 2, axis=1)
        held[plants.bus[unlimited], 1] = held[case.slack] = True
        self._held = held.ravel()
        # The plants that hold a bus's voltage share what it takes by their size.
        size = plants.mva * unlimited
        self._share = (size / np.maximum(np.bincount(plants.bus, size, count)[plants.bus], 1e-300))[:, None]
        self._regulating = regulating[:, None]
        self._at_slack = (plants.bus == case.slack)[:, None]
        self._load = np.array([case.load_mw, case.load_mvar])
        self._fixed_mvar = (plants.q_mvar * ~regulating * live[plants.bus])[:, None]
        self._buses = empty_buses(count, case.load_mix is not None)
        self._load_impedance = np.zeros((2 * count, 1))
        if (mix := case.load_mix) is not None:
            impedance, current, _ = mix.shares * mix.in_power_flow
            self._load *= (1 - impedance - current).reshape(-1, 2).T
            self._load_impedance = (impedance * case.load_pu)[:, None]
            self._buses.load_current[:] = (current * case.load_pu)[:, None]
        self._work = [lane_array(2 * count) for _ in range(3)]
        self._factors = BlockLU.empty(self._plan)
        self._stale, self._reuse = lane_array(1), has_dear_factors(self._plan)
        self._failed = lane_array(1)  # or a lane would diverge anew each time that another's controls switch

    def solve(self, points: Floats) -> list[PowerFlow | None]:
        flows: list[PowerFlow | None] = []
        for first in range(0, len(points), LANES):
            pack = np.asarray(points[first : first + LANES], float)
            flow, solved = self.solve_pack(pack)
            flows += [flow.lane(lane) if solved[lane] else None for lane in range(len(pack))]
        return flows

    def solve_near(self, point: Floats, near: PowerFlow | None) -> PowerFlow | None:
        """Solve one point of a sequence that converges, given the solution of the one before.

        A large network starts from that and keeps its shunts' steps, which saves the rounds of switching.
        The result serves for losses. No dispatch is judged by it, since it depends on `near`.
        """
        if near is not None and is_large(self._network.case):
            flow, solved = self._solved(point[None], near=PowerFlow.pack([near]))
            if solved[0]:
                return flow.lane(0)
        return self.solve(point[None])[0]

    def solve_pack(self, points: Floats) -> tuple[PowerFlow, Bools]:
        """Up to `LANES` points, and which of them have a solution. Spare lanes repeat the last point."""
        if not is_large(self._network.case):
            return self._solve_pack(points)
        known = _solved_packs(self._network.case, self._network.circuits.tobytes())
        key = np.asarray(points, float).tobytes()
        known[key] = solution = known.pop(key, None) or self._solve_pack(points)
        for oldest in list(known)[:-PACKS_REMEMBERED]:
            known.pop(oldest, None)
        return solution

    def _solve_pack(self, points: Floats) -> tuple[PowerFlow, Bools]:
        """A lane that has no solution with the projects' capacitors out starts again with them in."""
        flow, solved = self._solved(points)
        if self._shunts.has_capacitors and not solved.all():
            return self._solved(points, capacitors_in=~solved)
        return flow, solved

    def _solved(
        self, points: Floats, capacitors_in: Bools | None = None, near: PowerFlow | None = None
    ) -> tuple[PowerFlow, Bools]:
        """Solve a pack from its DC angles, or from a pack of solutions."""
        case, live = self._network.case, self._network.synchronous
        plants, converters = case.plants, case.converters
        lanes = points[np.minimum(np.arange(LANES), len(points) - 1)].T
        lanes = lanes * (np.abs(lanes) >= NEGLIGIBLE_MW)
        plant_mw = lanes[: len(plants.bus)] * live[plants.bus, None]
        drawn_mw = converters.drawn_mw(lanes[len(plants.bus) :]) * live[converters.bus, None]
        drawn_mvar = np.abs(drawn_mw) * case.links.reactive_ratio[converters.link, None]
        self._set_powers(self._load[:, :, None], plant_mw, drawn_mw, drawn_mvar)
        z, residual = self._work[:2]
        varying_mw = case.shunt_mw + (case.load_mw - self._load[0])
        injection_mw = self._less_losses(-self._buses.power[0::2] - varying_mw[:, None])
        if isinstance(rad_per_mw := self._map.rad_per_mw, np.ndarray):
            dc_angles(rad_per_mw, self._map.no_load_rad, injection_mw, z)
        else:
            z[0::2] = rad_per_mw @ injection_mw + self._map.no_load_rad[:, None]
        z[0::2] *= live[:, None]
        z[1::2] = self._set_point[:, None]
        self._buses.power[:] /= case.base_mva
        self._drawn = self._buses.power.copy()
        self._regulators.start(z[1::2])
        self._shunts.start(capacitors_in)
        if near is not None:
            z[0::2], z[1::2] = near.angle_rad, near.voltage_pu
            self._regulators.resume(near.plant_mvar[self._regulators.plants])
            self._shunts.lock(near.shunt_mvar)
        self._stale[:], self._failed[:] = 1, 0
        solved = self._solve(np.ones(LANES, bool))
        if case.shares_losses:
            with np.errstate(all="ignore"):
                plant_mw, solved = self._share_losses(plant_mw, solved)
        voltage = z[1::2].copy()
        with np.errstate(all="ignore"):
            supplied = self._share * voltage[plants.bus] * case.base_mva
            plant_mvar = self._fixed_mvar + supplied * residual[2 * plants.bus + 1]
            plant_mvar[self._regulators.plants] = self._regulators.output_mvar(voltage)
            flow = PowerFlow(
                voltage_pu=voltage,
                angle_rad=z[0::2].copy(),
                plant_mw=plant_mw + supplied * residual[2 * plants.bus] * self._at_slack,
                plant_mvar=plant_mvar,
                link_mw=lanes[len(plants.bus) :],
                converter_mw=drawn_mw,
                converter_mvar=drawn_mvar,
                shunt_mvar=self._shunts.mvar,
            )
        return flow, solved

    def _less_losses(self, injection_mw: Floats) -> Floats:
        """What plants give beyond the load is lost on the way, but the DC model would send it to the slack.

        Where that turns the slack's angle far, Newton's method can go on to a solution of low voltage.
        """
        share, rad_per_mw = self._load_shares
        surplus_mw = injection_mw[self._network.synchronous].sum(axis=0)
        return injection_mw - np.outer(share, surplus_mw * (surplus_mw * rad_per_mw > FAR_RAD))

    @cached_property
    def _load_shares(self) -> tuple[Floats, float]:
        """By bus; and the mean angle from the slack to the loads, for each MW between them."""
        load_mw = self._network.case.load_mw.clip(0) * self._network.synchronous
        share = load_mw / (load_mw.sum() or 1)
        return share, float(share @ (self._map.rad_per_mw @ share))

    def _set_powers(self, load: Floats, plant_mw: Floats, drawn_mw: Floats, drawn_mvar: Floats) -> None:
        """What each bus draws, in MW and Mvar."""
        case = self._network.case
        for part, supplied, drawn in ((0, plant_mw, drawn_mw), (1, self._fixed_mvar, drawn_mvar)):
            power = self._buses.power[part::2]
            power[:] = load[part]
            np.subtract.at(power, case.plants.bus, supplied)
            np.add.at(power, case.converters.bus, drawn)

    def _solve(self, lanes: Bools) -> Bools:
        """Until the controls of these lanes rest. Shunts switch only once the plants have."""
        voltage, regulators, shunts = self._work[0][1::2], self._regulators, self._shunts
        self._buses.impedance[:] = self._load_impedance
        if not len(regulators.plants) + len(shunts.bus):
            return self._newton()
        solved, releases, base_mva = np.ones(LANES, bool), np.zeros(LANES), self._network.case.base_mva
        with np.errstate(all="ignore"):
            for _ in range(SWITCHING_ROUNDS):
                _subtract(self._buses.impedance, self._load_impedance, shunts.bus, shunts.mvar / base_mva)
                solved &= self._newton()
                changed = regulators.switch(voltage, lanes & solved, releases < RELEASING_ROUNDS)
                self._stale[0, changed] = 1
                releases = (releases + 1) * changed
                if not (lanes := changed | shunts.switch(voltage, lanes & solved & ~changed)).any():
                    break
        return solved & ~lanes

    def _newton(self) -> Bools:
        (z, residual), buses, regulators = self._work[:2], self._buses, self._regulators
        limited_pu = regulators.limited_mvar / self._network.case.base_mva
        _subtract(buses.power, self._drawn, regulators.bus, limited_pu)
        solve_power_flow(
            self._pattern,
            self._plan,
            self._admittance,
            self._held,
            buses,
            regulators.regulation,
            *self._work,
            self._factors,
            self._stale,
            self._failed,
            self._reuse,
        )
        _judge(self._held, z, residual, self._failed, solved := np.empty((1, LANES)))
        return solved[0] > 0

    def _share_losses(self, plant_mw: Floats, solved: Bools) -> tuple[Floats, Bools]:
        """Hand the slack's excess to the plants, by the secant method. It fails if they lack the room."""
        case, (z, residual) = self._network.case, self._work[:2]
        plants, row, drawn = case.plants, 2 * case.slack, self._buses.power[0::2].copy()
        excess_mw = residual[row] * z[row + 1] * case.base_mva
        room = np.where(excess_mw > 0, plants.max_mw[:, None] - plant_mw, plant_mw - plants.min_mw[:, None])
        room = room.clip(0) * self._regulating * ~plants.is_store[:, None]
        room_mw = room.sum(axis=0)
        share, shared_mw, relief = room / np.maximum(room_mw, 1e-300), np.zeros(LANES), np.ones(LANES)
        for _ in range(SHARING_ROUNDS):
            if not (waiting := solved & (np.abs(excess_mw) > UNSHARED_MW)).any():
                break
            step_mw = np.where(waiting, excess_mw / relief, 0)
            shared_mw += step_mw
            self._buses.power[0::2] = drawn
            np.subtract.at(self._buses.power[0::2], plants.bus, share * shared_mw / case.base_mva)
            solved = solved & self._solve(waiting)
            before_mw, excess_mw = excess_mw, residual[row] * z[row + 1] * case.base_mva
            relief = np.where(waiting, (before_mw - excess_mw) / step_mw, 1).clip(0.1, 10)
        covered = (np.abs(excess_mw) <= ROUND_OFF_MW) & (np.abs(shared_mw) <= room_mw + ROUND_OFF_MW)
        return plant_mw + share * shared_mw, solved & covered
