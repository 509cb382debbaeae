"""The AC power flow of the state that a contingency leaves, before slow controls act.

Plants hold the voltage that their own bus had, within their reactive limits. Shunts stay as they were and
loads keep their power. What is lost of output, load and link power, and the change in losses, is shared among
the running plants by the room that each has left.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tep_ray.grid.ac import COLLAPSED_PU, PowerFlow, empty_buses, has_dear_factors, structure_of
from tep_ray.grid.admittance import admittance_of
from tep_ray.grid.bus_changes import Left, effect_of, rescheduled
from tep_ray.grid.case import Network
from tep_ray.grid.loads import drawn_pu
from tep_ray.grid.outage import Outage, link_mw_after
from tep_ray.grid.outage_kernels import Fleet, Sites, State, circuit_powers, set_sites, solve_outages
from tep_ray.numerics.lanes import lane_array
from tep_ray.numerics.sparse_blocks import BlockLU
from tep_ray.numerics.vector_ir import LANES
from tep_ray.values import Bools, Complexes, Floats, Ints

DOUBTFUL_PU = 0.7  # one leap may end below this on the lower branch of the nose curve
STEPS = 6  # in which an outage is then applied
QUICK = 0.1  # of the mismatch before: a large grid's leap keeps its factors for as long as they leave less


class AfterOutage(NamedTuple):
    """A pack of solutions. Every array has a last index for the lane."""

    solved: Bools
    voltage_pu: Floats  # NaN at buses that are not in the grid
    angle_rad: Floats
    circuit_mva: Floats  # by row: of one circuit, at the end that has more
    taken_mw: Floats  # by the plants together
    room_mw: Floats  # what they had left to give
    bus_mvar: Floats  # from the plants that hold each bus's voltage
    side: Floats  # by bus: 1 where those are at their upper limit, -1 at their lower
    unlimited: Bools  # the reference bus had to hold its voltage whatever that took


class OutageFlows:
    """One network, ready to solve packs of outages. A lane's result does not depend on the others."""

    def __init__(self, network: Network) -> None:
        case, plants, count = network.case, network.case.plants, len(network.case.bus_ids)
        self._network, self._admittance = network, admittance_of(case)
        self._pattern, self._plan, _ = structure_of(case.skeleton)
        self._intact = self._admittance.values(network.circuits)[:, :, None]
        self._changed: Ints | slice = slice(None)  # the entries that are not the intact network's
        self._buses = empty_buses(count, mixed_loads=False)
        site_bus, site = np.unique(np.append(plants.bus, case.slack), return_inverse=True)
        self._sites = Sites(*(lane_array(len(site_bus)) for _ in Sites._fields))
        self._state = State(
            lane_array(2 * len(self._intact)),
            site_bus.astype(np.uint32),
            lane_array(count),
            np.zeros(0, np.uint32),
            *map(lane_array, (2, 1, 1, *(2 * count,) * 5)),
        )
        self._outside = np.flatnonzero(~network.synchronous).tolist()
        self._running = (plants.standing & network.synchronous[plants.bus])[:, None]
        self.holding = (~np.isnan(plants.voltage_pu) | plants.supporting)[:, None] & self._running
        size = np.where((plants.max_mw > 0) & ~plants.is_store, plants.mva, plants.mva * 1e-9)
        limits = np.array([plants.min_mw, plants.max_mw, *plants.reactive_range, size], float)
        flags = np.array([plants.is_store, self.holding[:, 0]], bool)
        self.fleet = Fleet(site[:-1].astype(np.uint32), *limits, *flags)
        self._ends = np.column_stack([case.branches.from_bus, case.branches.to_bus]).astype(np.uint32)
        self._is_large = has_dear_factors(self._plan)

    @cached_property
    def _factors(self) -> BlockLU:
        return BlockLU.empty(self._plan)

    @cached_property
    def _rough_factors(self) -> BlockLU:
        return BlockLU.empty(self._plan, single=True)

    def solve(
        self,
        flow: PowerFlow,
        outages: Sequence[Outage],
        sharing: Bools | None = None,
        leap: bool = True,
        in_steps: bool = True,
    ) -> AfterOutage:
        """Solve each lane of a pack after its outage. `sharing` may leave out some plants.

        A lane that fails in one `leap` is tried `in_steps`, and then with no reactive limits at the
        reference bus.
        """
        with np.errstate(all="ignore"):
            self._set_networks(flow, outages)
            self._set_plants(flow, outages, sharing)
            sites, waiting = self._sites, np.arange(LANES) < len(outages)
            unlimited: Bools = sites.holds.sum(axis=0) == 0
            solved = self._attempt(flow, waiting, unlimited, 1) if leap else np.zeros(LANES, bool)
            if in_steps and (waiting := waiting & ~solved).any():
                solved |= self._attempt(flow, waiting, unlimited, STEPS)
                limited = np.isfinite(sites.least) | np.isfinite(sites.most)
                if (waiting := waiting & ~solved & (limited * sites.reference).any(axis=0)).any():
                    unlimited |= waiting
                    solved |= self._attempt(flow, waiting, unlimited, STEPS)
            return self._solution(solved, unlimited)

    def networks(self, flow: PowerFlow, outages: Sequence[Outage]) -> tuple[Complexes, Floats]:
        """Return each lane's admittances by entry, with its shunts, and what its bus rows draw beside."""
        self._set_networks(flow, outages)
        parts, shunts = self._state.admittance, self._buses.impedance
        admittance = parts[0::2] + 1j * parts[1::2]
        admittance[self._admittance.diagonal] += shunts[0::2] - 1j * shunts[1::2]
        return admittance, self._buses.power.copy()

    def _solution(self, solved: Bools, unlimited: Bools) -> AfterOutage:
        sites, state, base_mva = self._sites, self._state, self._network.case.base_mva
        voltage, power = state.z[1::2].copy(), np.empty((len(self._ends), LANES))
        voltage[state.dark] = np.where(state.live[state.dark] > 0, voltage[state.dark], np.nan)
        circuit_powers(self._ends, self._admittance.by_end, self._buses.phasor, state.live, power)
        bus_mvar, side = np.zeros((2, *voltage.shape))
        at_limit = np.where(sites.side > 0, sites.most, sites.least)
        bus_mvar[state.site_bus] = np.where(sites.side, at_limit, sites.holding_q) * base_mva
        side[state.site_bus] = sites.side
        taken_mw, room_mw = state.taken[0] * base_mva, state.room[0] * base_mva
        angle = state.z[0::2].copy()
        return AfterOutage(
            solved, voltage, angle, power * base_mva, taken_mw, room_mw, bus_mvar, side, unlimited
        )

    def _set_networks(self, flow: PowerFlow, outages: Sequence[Outage]) -> None:
        """Write each lane's admittances, and what its loads and converters draw."""
        case, state, drawn = self._network.case, self._state, self._buses.power
        self._open(outages)
        state.live[:] = 1
        state.live[self._outside] = self._sites.reference[:] = self._buses.impedance[:] = 0
        references = state.site_bus.searchsorted([outage.reference for outage in outages])
        self._sites.reference[references, np.arange(len(outages))] = 1
        dark = {*self._outside, *(bus for outage in outages for bus in outage.dark)}
        self._state = state._replace(dark=np.fromiter(dark, np.uint32, len(dark)))
        drawn[:] = case.load_pu[:, None] if case.load_mix is None else drawn_pu(case, flow.voltage_pu)
        shunts = self._buses.impedance.reshape(-1, 2, LANES)
        if case.switched_shunts is not None:
            np.subtract.at(shunts[:, 1], case.switched_shunts.bus, flow.shunt_mvar / case.base_mva)
        link_mw = flow.link_mw.copy()
        for lane, outage in enumerate(outages):
            if outage.dark:
                state.live[outage.dark, lane] = 0
            for bus in outage.shunts:
                shunts[bus, :, lane] = (
                    -case.shunt_mw[bus] / case.base_mva,
                    case.shunt_mvar[bus] / case.base_mva,
                )
            for bus, share in outage.loads:
                drawn[2 * bus : 2 * bus + 2, lane] *= 1 - share
            if outage.changes:
                running = ~np.isin(np.arange(len(flow.plant_mw)), outage.plants)
                effect = effect_of(
                    case, outage.changes, flow.lane(lane), Left(drawn[:, lane], running, outage.shunts)
                )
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

    def _open(self, outages: Sequence[Outage]) -> None:
        """Restore the intact admittances, and take out each lane's circuits."""
        admittance = self._state.admittance.reshape(-1, 2, LANES)
        admittance[self._changed] = self._intact[self._changed]
        opened = [(row, lane) for lane, outage in enumerate(outages) for row in outage.rows]
        rows, lanes = np.array(opened, np.int64).reshape(-1, 2).T
        entries, values = self._admittance.of_one_circuit(rows)
        np.subtract.at(admittance[:, 0], (entries, lanes), values.real)
        np.subtract.at(admittance[:, 1], (entries, lanes), values.imag)
        self._changed = entries.ravel()

    def _set_plants(self, flow: PowerFlow, outages: Sequence[Outage], sharing: Bools | None) -> None:
        """Write each lane's output, shares and reactive limits."""
        case, running = self._network.case, self._running + np.zeros(LANES)
        moving = running * (1 if sharing is None else sharing[:, None])
        for lane, outage in enumerate(outages):
            if outage.plants:
                running[outage.plants, lane] = moving[outage.plants, lane] = 0
            if outage.changes:
                moving[rescheduled(case, outage.changes), lane] = 0
        mw, mvar = map(np.ascontiguousarray, (flow.plant_mw, flow.plant_mvar))
        pack = self._buses, self._sites, self._state
        set_sites(self.fleet, mw, mvar, running, moving, float(case.base_mva), *pack)

    def _attempt(self, flow: PowerFlow, lanes: Bools, unlimited: Bools, steps: int) -> Bools:
        """Solve these lanes from the intact solution, removing its mismatch in so many steps.

        A large grid's leap has factors in single precision. The residuals, and so the solution, are double.
        """
        sites, rough = self._sites, self._is_large and steps == 1
        if unlimited.any():
            free = (sites.reference > 0) & unlimited
            sites.holds[free], sites.least[free], sites.most[free] = 1, -np.inf, np.inf
        self._state.solved[0] = lanes
        solve_outages(
            self._pattern,
            self._plan,
            self._rough_factors if rough else self._factors,
            self._buses,
            sites,
            self._state,
            *map(np.ascontiguousarray, (flow.voltage_pu, flow.angle_rad)),
            steps,
            DOUBTFUL_PU if steps == 1 else COLLAPSED_PU,
            QUICK if rough else 0.0,
        )
        return self._state.solved[0] > 0
