"""The AC power flow of the state that a contingency leaves, before slow controls act.

Plants hold the voltage that their own bus had, within their reactive limits. Shunts stay as they were and
loads keep their power. What is lost of output, load and link power, and the change in losses, is shared among
the running plants by the room that each has left.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from tep_ray.grid.ac import COLLAPSED_PU, PowerFlow, empty_buses, structure_of
from tep_ray.grid.ac_kernels import network_residual
from tep_ray.grid.admittance import admittance_of
from tep_ray.grid.bus_changes import effect_of, rescheduled
from tep_ray.grid.case import Network
from tep_ray.grid.loads import drawn_pu
from tep_ray.grid.outage import Outage, link_mw_after
from tep_ray.grid.outage_kernels import Controls, Sharing, Work, solve_outages
from tep_ray.numerics.lanes import lane_array
from tep_ray.numerics.vector_ir import LANES
from tep_ray.values import Bools, Floats

DOUBTFUL_PU = 0.7  # one leap may end below this on the lower branch of the nose curve
STEPS = 6  # in which an outage is then applied
AT_LIMIT_PU = 1e-6


class AfterOutage(NamedTuple):
    """A pack of solutions. Every array has a last index for the lane."""

    solved: Bools
    voltage_pu: Floats  # NaN at buses that are not in the grid
    angle_rad: Floats
    taken_mw: Floats  # by the plants together
    room_mw: Floats  # what they had left to give
    bus_mvar: Floats  # from the plants that hold each bus's voltage
    side: Floats  # by bus: 1 where those are at their upper limit, -1 at their lower
    unlimited: Bools  # the reference bus had to hold its voltage whatever that took


class OutageFlows:
    """One network, ready to solve packs of outages. A lane's result does not depend on the others."""

    def __init__(self, network: Network) -> None:
        case, plants, count = network.case, network.case.plants, len(network.case.bus_ids)
        self._network, self._circuit = network, admittance_of(case).of_one_circuit
        self._pattern, self._plan, _ = structure_of(case.skeleton)
        self._intact = admittance_of(case).values(network.circuits).reshape(-1, 1)
        self._admittance, self._solved = lane_array(len(self._intact)), lane_array(1)
        self._buses = empty_buses(count, mixed_loads=False)
        self._sharing = Sharing(*map(lane_array, (count,) * 4 + (2, 1)))
        self._controls = Controls(*map(lane_array, (count,) * len(Controls._fields)))
        self._work = Work(*map(lane_array, (2 * count,) * 6 + (self._plan.entries,) * 2))
        each = np.arange(len(plants.bus))
        self._by_bus = csr_array((np.ones(len(each)), (plants.bus, each)), (count, len(each)))
        self._running = (plants.standing & network.synchronous[plants.bus])[:, None]
        self.holding = (~np.isnan(plants.voltage_pu) | plants.supporting)[:, None] & self._running
        self._mvar_range = plants.reactive_range[:, :, None]
        self._size = np.where((plants.max_mw > 0) & ~plants.is_store, plants.mva, plants.mva * 1e-9)[:, None]

    def solve(self, flow: PowerFlow, outages: Sequence[Outage], sharing: Bools | None = None) -> AfterOutage:
        """Solve each lane of a pack after its outage. `sharing` may leave out some plants.

        A lane that fails is tried again in steps, and then with no reactive limits at the reference bus.
        """
        with np.errstate(all="ignore"):
            self._set_networks(flow, outages)
            supplied = self._set_plants(flow, outages, sharing)
            controls, waiting = self._controls, np.arange(LANES) < len(outages)
            unlimited: Bools = controls.holds.sum(axis=0) == 0
            solved = self._attempt(flow, supplied, waiting, unlimited, 1, DOUBTFUL_PU)
            if (waiting := waiting & ~solved).any():
                solved |= self._attempt(flow, supplied, waiting, unlimited, STEPS, COLLAPSED_PU)
                limited = np.isfinite(controls.least) | np.isfinite(controls.most)
                if (waiting := waiting & ~solved & (limited * controls.reference).any(axis=0)).any():
                    unlimited |= waiting
                    solved |= self._attempt(flow, supplied, waiting, unlimited, STEPS, COLLAPSED_PU)
            voltage, base_mva = self._work.z[1::2], self._network.case.base_mva
            at_limit = np.where(controls.side > 0, controls.most, controls.least)
            return AfterOutage(
                solved=solved,
                voltage_pu=np.where(controls.live > 0, voltage, np.nan),
                angle_rad=self._work.z[0::2].copy(),
                taken_mw=self._sharing.taken[0] * base_mva,
                room_mw=self._sharing.room[0] * base_mva,
                bus_mvar=np.where(controls.side, at_limit, self._work.residual[1::2] * voltage) * base_mva,
                side=controls.side.copy(),
                unlimited=unlimited,
            )

    def _set_networks(self, flow: PowerFlow, outages: Sequence[Outage]) -> None:
        """Write each lane's admittances, and what its loads and converters draw."""
        case, controls, drawn = self._network.case, self._controls, self._work.drawn
        self._admittance[:], controls.live[:] = self._intact, self._network.synchronous[:, None]
        controls.reference[:] = self._buses.impedance[:] = 0
        drawn[:] = case.load_pu[:, None] if case.load_mix is None else drawn_pu(case, flow.voltage_pu)
        admittance, shunts = (
            self._admittance.reshape(-1, 2, LANES),
            self._buses.impedance.reshape(-1, 2, LANES),
        )
        if case.switched_shunts is not None:
            np.subtract.at(shunts[:, 1], case.switched_shunts.bus, flow.shunt_mvar / case.base_mva)
        link_mw = flow.link_mw.copy()
        for lane, outage in enumerate(outages):
            controls.reference[outage.reference, lane] = 1
            for row in outage.rows:
                entries, values = self._circuit(row)
                admittance[entries, 0, lane] -= values.real
                admittance[entries, 1, lane] -= values.imag
            if outage.dark:
                controls.live[outage.dark, lane] = 0
            for bus in outage.shunts:
                shunts[bus, :, lane] = (
                    -case.shunt_mw[bus] / case.base_mva,
                    case.shunt_mvar[bus] / case.base_mva,
                )
            for bus, share in outage.loads:
                drawn[2 * bus : 2 * bus + 2, lane] *= 1 - share
            if outage.changes:
                effect = effect_of(case, outage.changes, flow.lane(lane), drawn[:, lane])
                drawn[:, lane] += np.repeat(effect.load_share, 2) * drawn[:, lane] + effect.power_pu
                self._buses.impedance[:, lane] += effect.shunt_pu
            if outage.links or outage.link_changes:
                link_mw[:, lane] = link_mw_after(case.links, link_mw[:, lane], outage)
        if len(link_mw):
            converters = case.converters
            mw = converters.drawn_mw(link_mw) / case.base_mva
            np.add.at(drawn[0::2], converters.bus, mw)
            np.add.at(
                drawn[1::2], converters.bus, np.abs(mw) * case.links.reactive_ratio[converters.link, None]
            )

    def _set_plants(self, flow: PowerFlow, outages: Sequence[Outage], sharing: Bools | None) -> Floats:
        """Write each lane's output, shares and reactive limits. Return each bus's Mvar before."""
        plants, controls, shares = self._network.case.plants, self._controls, self._sharing
        running = np.repeat(self._running, LANES, axis=1)
        for lane, outage in enumerate(outages):
            if outage.plants:
                running[outage.plants, lane] = False
        holding, mw = running & self.holding, flow.plant_mw
        moving = running if sharing is None else running & sharing[:, None]
        for lane, outage in enumerate(outages):
            if outage.changes:
                moving = moving & ~np.outer(
                    rescheduled(self._network.case, outage.changes), np.arange(LANES) == lane
                )
        with_room = moving & ~plants.is_store[:, None]
        by_plant = (
            (plants.max_mw[:, None] - mw).clip(0) * with_room,
            self._size * moving,
            (mw - plants.min_mw[:, None]).clip(0) * with_room,
            (np.minimum(mw, plants.min_mw[:, None]).clip(0) + 1e-9 * self._size) * moving,
            mw * running,
            flow.plant_mvar * (running & ~holding),
            flow.plant_mvar * holding,
            *np.where(holding, self._mvar_range, 0),
            holding,
        )
        by_bus = self._by_bus @ np.hstack(by_plant) / self._network.case.base_mva
        *stretches, p, fixed_q, q, least, most, holds = by_bus.reshape(len(by_bus), -1, LANES).swapaxes(0, 1)
        totals = [stretch.sum(axis=0) for stretch in stretches]
        for share, stretch, total in zip(shares[:4], stretches, totals, strict=True):
            np.divide(stretch, np.maximum(total, 1e-300), out=share)
        shares.room[:] = totals[0::2]
        self._work.drawn[0::2] -= p
        self._work.drawn[1::2] -= fixed_q
        controls.least[:], controls.most[:] = least, most
        controls.holds[:], controls.target[:] = holds > 0, flow.voltage_pu
        return q

    def _attempt(
        self, flow: PowerFlow, supplied: Floats, lanes: Bools, unlimited: Bools, steps: int, least_pu: float
    ) -> Bools:
        """Solve these lanes from the intact solution, removing its mismatch in so many steps."""
        controls, work, buses = self._controls, self._work, self._buses
        if unlimited.any():
            free = (controls.reference > 0) & unlimited
            controls.holds[free], controls.least[free], controls.most[free] = 1, -np.inf, np.inf
        side = 1.0 * (supplied > controls.most - AT_LIMIT_PU)
        side[(supplied < controls.least + AT_LIMIT_PU)] = -1
        np.copyto(controls.side, side * controls.holds * (1 - controls.reference), where=lanes)
        np.copyto(work.z[0::2], flow.angle_rad, where=lanes)
        np.copyto(work.z[1::2], flow.voltage_pu, where=lanes)
        self._sharing.taken[0, lanes], self._solved[0] = 0, lanes
        work.offset[:] = 0
        if steps > 1:
            buses.power[:] = work.drawn
            buses.power[1::2] -= supplied
            network_residual(self._pattern, self._admittance, buses, work.z, work.offset)
            work.offset[:, ~lanes] = 0
        system = self._pattern, self._plan, self._admittance, buses, self._sharing, controls, work
        for left in range(steps - 1, -1, -1):
            solve_outages(*system, left / steps, self._solved)
        held = ((controls.holds * controls.live > 0) & (controls.side == 0)).any(
            axis=0
        )  # or any voltage would do
        return (self._solved[0] > 0) & held & (work.z[1::2] > least_pu).all(axis=0)
