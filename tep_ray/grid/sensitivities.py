"""How a quantity of a solved power flow changes with the dispatch, by the adjoint method.

With the buses' power balance R(z, u) = 0 and a quantity c'z, one solution of (dR/dz)' m = c gives m, its
change for a power injected at each bus. Plants at a reactive limit stay there, and shunts at their step.

Whatever holds an angle or a voltage is a stiff droop: it supplies `STIFF` times what that falls. So the
unknowns are the bus rows of `ac_kernels` in every state, and what is supplied is linear in them too.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.linalg import splu

from tep_ray.grid.ac import PowerFlow, structure_of
from tep_ray.grid.bus_changes import rescheduled
from tep_ray.grid.case import Network
from tep_ray.grid.outage import Outage
from tep_ray.grid.outage_flow import AfterOutage, OutageFlows
from tep_ray.grid.regulation import Regulators
from tep_ray.numerics.vector_ir import LANES
from tep_ray.values import Bools, Complexes, Floats, Ints

STIFF = 1e10
NUDGE_PU, NUDGE_MW = 1e-6, 1e-3
Entries = tuple[Ints, Ints, Floats]  # rows, columns and values, which add up


class Outputs(NamedTuple):
    """The coefficients of a quantity that is linear in what a power flow gives."""

    z: Floats  # by bus row: the angle and the voltage
    mw: float = 0  # the slack's output or, after an outage, what the plants lack
    mvar: float = 0  # supplied at the reference bus


class _Demand(NamedTuple):
    """A state's admittances, and the derivatives of what its bus rows draw by the intact solution."""

    admittance: Complexes  # by entry
    by_voltage: Floats  # of the row's own bus
    by_plant_mw: Floats  # of any one plant there
    by_link_mw: Floats  # [row, link]


class IntactSensitivity:
    """Of the intact network at one power flow. The slack takes up whatever a change leaves unbalanced."""

    def __init__(self, network: Network, flow: PowerFlow, outage_flows: OutageFlows) -> None:
        case, plants, live = network.case, network.case.plants, network.synchronous
        self.network, self.flow, self.outage_flows = network, flow, outage_flows
        self._demand = self.demand(Outage(case.slack))
        regulators = Regulators(network, structure_of(case.skeleton)[2])
        holding = ~np.isnan(plants.voltage_pu)
        holding[regulators.plants] = False
        held = np.union1d(plants.bus[holding], [case.slack])
        voltage_rows = 2 * regulators.bus + 1
        by_sensed, by_own = regulators.slopes_pu(flow.voltage_pu, flow.plant_mvar[regulators.plants])
        rows = np.arange(2 * len(live))
        self._factors = _Factors(
            len(rows),
            *_network_entries(network, self._demand.admittance, flow.voltage_pu, flow.angle_rad),
            (rows, rows | 1, self._demand.by_voltage),
            (voltage_rows, 2 * regulators.sensed + 1, -by_sensed),
            (voltage_rows, voltage_rows, -by_own),
            _stiff(2 * held + 1, np.array([2 * case.slack]), rows[np.repeat(~live, 2)]),
        )

    def gradient(self, outputs: Outputs) -> Floats:
        """Return a quantity's change for each MW of each plant and link."""
        case, by_z = self.network.case, outputs.z.copy()
        by_z[2 * case.slack + 1] -= STIFF * case.base_mva * outputs.mvar
        return self.chained(by_z, outputs.mw * (case.plants.bus == case.slack), 0)

    def chained(self, by_z: Floats, by_plant_mw: Floats, by_link_mw: Floats | float) -> Floats:
        """Return the same from a quantity's derivatives by the solution, the slack's output included."""
        case, plants, by_z = self.network.case, self.network.case.plants, by_z.copy()
        size = plants.mva * ((plants.bus == case.slack) & ~np.isnan(plants.voltage_pu))
        by_z[2 * case.slack] -= STIFF * case.base_mva * (by_plant_mw * size).sum() / (size.sum() or 1)
        injected = self._factors.adjoint(by_z)
        return np.append(
            by_plant_mw + injected[2 * plants.bus] / case.base_mva,
            by_link_mw - injected @ self._demand.by_link_mw,
        )

    def delivered(self) -> Floats:
        """Return the MW of which each MW of a plant or link relieves the slack: the loss factors."""
        plants = np.ones(len(self.flow.plant_mw))
        together = self.chained(np.zeros(2 * len(self.flow.voltage_pu)), plants, 0)
        return np.append(plants, np.zeros(len(self.flow.link_mw))) - together

    def injected(self) -> Floats:
        """Return the same without the network's losses."""
        case, live = self.network.case, self.network.synchronous
        drawn = self._demand.by_link_mw[0::2][live].sum(axis=0) * case.base_mva
        return np.append(live[case.plants.bus], -drawn)

    def demand(self, outage: Outage) -> _Demand:
        """Differentiate what is drawn after an outage. A link is nudged to the side with more room."""
        case, flow, links = self.network.case, self.flow, self.network.case.links
        link_mw = np.where(links.max_mw - flow.link_mw >= flow.link_mw - links.min_mw, NUDGE_MW, -NUDGE_MW)
        nudged = [
            flow,
            replace(flow, voltage_pu=flow.voltage_pu + NUDGE_PU),
            replace(flow, plant_mw=flow.plant_mw + NUDGE_MW),
            *(replace(flow, link_mw=flow.link_mw + each) for each in np.diag(link_mw)),
        ]
        admittance, drawn = zip(
            *(
                self.outage_flows.networks(PowerFlow.pack(nudged[first : first + LANES]), [outage] * LANES)
                for first in range(0, len(nudged), LANES)
            ),
            strict=True,
        )
        more = np.hstack(drawn)[:, 1 : len(nudged)] - drawn[0][:, :1]
        running = case.plants.standing & ~np.isin(np.arange(len(flow.plant_mw)), outage.plants)
        plants = np.bincount(case.plants.bus, running, len(flow.voltage_pu)).clip(1)
        by_plant_mw = more[:, 1] / NUDGE_MW / np.repeat(plants, 2)
        return _Demand(admittance[0][:, 0], more[:, 0] / NUDGE_PU, by_plant_mw, more[:, 2:] / link_mw)


class OutageSensitivity:
    """Of the state that an outage leaves, which is the first lane of `after`, by the dispatch before it."""

    def __init__(self, intact: IntactSensitivity, outage: Outage, after: AfterOutage) -> None:
        network, plants = intact.network, intact.network.case.plants
        self._intact, self._reference, self._demand = intact, outage.reference, intact.demand(outage)
        self._running = plants.standing & network.synchronous[plants.bus]
        self._running[list(outage.plants)] = False
        moving = self._running & ~rescheduled(network.case, outage.changes)
        self._with_room = moving & ~plants.is_store
        self._shares, self._used = self._sharing(moving, float(after.taken_mw[0]))
        voltage_pu, dark = after.voltage_pu[:, 0], np.isnan(after.voltage_pu[:, 0])
        holds = np.zeros(len(dark), bool)
        holds[plants.bus[self._running & intact.outage_flows.holding[:, 0]]] = True
        holds[outage.reference] |= after.unlimited[0]
        self._held = 2 * np.flatnonzero(holds & (after.side[:, 0] == 0)) + 1
        self._factors = _Factors(
            2 * len(dark),
            *_network_entries(
                network, self._demand.admittance, np.where(dark, 1, voltage_pu), after.angle_rad[:, 0]
            ),
            (2 * plants.bus, np.full(len(moving), 2 * outage.reference), STIFF * self._shares),
            _stiff(self._held, np.flatnonzero(np.repeat(dark, 2))),
        )

    def gradient(self, outputs: Outputs) -> Floats:
        """Return a quantity's change for each MW of each plant and link."""
        case, demand, row = self._intact.network.case, self._demand, 2 * self._reference
        supplied = STIFF * case.base_mva * np.array([outputs.mw, outputs.mvar])
        by_z = outputs.z.copy()
        by_z[row : row + 2] -= supplied
        injected = self._factors.adjoint(by_z)
        before = np.zeros_like(by_z)  # by the intact voltages, which loads follow and plants then hold
        before[1::2] = -(injected * demand.by_voltage).reshape(-1, 2).sum(axis=1)
        before[self._held] += STIFF * injected[self._held]
        before[row + 1] += supplied[1]
        own = injected[2 * case.plants.bus] / case.base_mva
        # A plant that gives more has less room, and leaves some of its share to the others.
        by_room = outputs.mw - self._used * (own - own @ self._shares)
        changed = own * case.base_mva * demand.by_plant_mw[2 * case.plants.bus]
        by_plant_mw = (own - changed) * self._running + by_room * self._with_room
        return self._intact.chained(before, by_plant_mw, -injected @ demand.by_link_mw)

    def _sharing(self, moving: Bools, taken_mw: float) -> tuple[Floats, float]:
        """Return each plant's share of one more MW to take up, and how much of their room is used."""
        plants, mw = self._intact.network.case.plants, self._intact.flow.plant_mw
        size = self._intact.outage_flows.fleet.size
        room = (plants.max_mw - mw if taken_mw >= 0 else mw - plants.min_mw).clip(0) * self._with_room
        if abs(taken_mw) < room.sum():
            return room / room.sum(), abs(taken_mw) / room.sum()
        rest = moving * (size if taken_mw >= 0 else np.minimum(mw, plants.min_mw).clip(0) + 1e-9 * size)
        return rest / (rest.sum() or 1), 1


class _Factors:
    def __init__(self, size: int, *entries: Entries) -> None:
        rows, columns, values = map(np.concatenate, zip(*entries, strict=True))
        try:
            self._lu = splu(coo_array((values, (rows, columns)), (size, size)).tocsc())
        except RuntimeError:  # singular, as where no plant can take up a change
            self._lu = None

    def adjoint(self, by_z: Floats) -> Floats:
        """Return a quantity's change for each per unit injected into a bus row; NaN if it has none."""
        return np.full(len(by_z), np.nan) if self._lu is None else self._lu.solve(by_z, "T")


def _stiff(*rows: Ints) -> Entries:
    every = np.concatenate(rows)
    return every, every, np.full(len(every), STIFF)


def _network_entries(
    network: Network, admittance: Complexes, voltage_pu: Floats, angle_rad: Floats
) -> Iterator[Entries]:
    """Yield the derivatives of the power that leaves each bus, S_i = sum of V_i conj(Y_ij V_j)."""
    pattern, phasor = structure_of(network.case.skeleton)[0], voltage_pu * np.exp(1j * angle_rad)
    i, j = np.repeat(np.arange(len(phasor)), np.diff(pattern.start)), pattern.column.astype(np.int64)
    term = phasor[i] * np.conj(admittance * phasor[j])
    for bus, turning in ((i, 1j), (j, -1j)):
        for column, slope in ((2 * bus, turning * term), (2 * bus + 1, term / voltage_pu[bus])):
            yield 2 * i, column, slope.real
            yield 2 * i + 1, column, slope.imag
