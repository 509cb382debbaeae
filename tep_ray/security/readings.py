"""The value of every element in the states of one network, from the AC power flow or from the DC one."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from tep_ray.grid.ac import PowerFlow, PowerFlowSolver
from tep_ray.grid.admittance import admittance_of
from tep_ray.grid.bus_changes import Left, demand_change_mw, rescheduled
from tep_ray.grid.case import Network
from tep_ray.grid.dc import flow_map
from tep_ray.grid.losses import dc_losses_mw
from tep_ray.grid.outage import Outage, link_mw_after
from tep_ray.grid.outage_flow import AfterOutage, OutageFlows
from tep_ray.grid.sharing import moved, surplus_mw
from tep_ray.numerics.vector_ir import LANES
from tep_ray.security.elements import Elements
from tep_ray.security.fault_levels import fault_levels_ka
from tep_ray.values import Bools, Floats

LOSSES_ROUND_OFF_MW = 0.01  # which a dispatch with its losses may leave to the slack
PACKS_REMEMBERED = 12  # a search asks for each of so many states' excesses, gradients and words in turn


class Reading(NamedTuple):
    values: Floats  # [state, element]; NaN where an element is not watched
    solved: Bools


class _Readings(ABC):
    """Identical parallel circuits are watched in the first of their rows."""

    def __init__(self, network: Network, elements: Elements) -> None:
        self._network, self._elements, branches = network, elements, network.case.branches
        first: dict[str, int] = {}
        self._alike = [first.setdefault(label, row) for row, label in enumerate(branches.labels)]
        self._circuits = np.bincount(self._alike, network.circuits, len(self._alike))
        watched = (
            (self._circuits > 0) & network.synchronous[branches.from_bus] & np.isfinite(branches.rating_mw)
        )
        self._percent = {
            intact: np.where(watched, 100 / rating_mw, np.nan)
            for intact, rating_mw in ((True, branches.rating_mw), (False, branches.outage_rating_mw))
        }

    @abstractmethod
    def after(self, points: Floats, outages: Sequence[Outage]) -> Reading:
        """Read up to a pack of outages, each at its own point or all at one."""

    def after_each(self, point: Floats, outages: Sequence[Outage]) -> Iterator[tuple[int, Floats, bool]]:
        """Yield each outage's place, its values and whether it is solved, in any order."""
        for pack in _packs(range(len(outages))):
            values, solved = self.after(point[None], [outages[k] for k in pack])
            yield from zip(pack, values, solved.tolist(), strict=True)

    def _loaded(self, circuit_mva: Floats, outages: Sequence[Outage] | None) -> Floats:
        """Return values that have only the loadings, from `[state, row]`."""
        values = np.full((len(circuit_mva), self._elements.count), np.nan)
        values[:, self._elements.rows] = circuit_mva * self._percent[outages is None]
        for state, outage in enumerate(outages or ()):
            for row in (lost := [self._alike[row] for row in outage.rows]):
                if lost.count(row) == self._circuits[row]:
                    values[state, row] = np.nan
        return values


class AcReadings(_Readings):
    def __init__(self, network: Network, elements: Elements, flows: PowerFlowSolver) -> None:
        super().__init__(network, elements)
        self._flows, self.outage_flows = flows, OutageFlows(network)
        self._latest: tuple[bytes, PowerFlow, Bools] | None = None
        self._after: dict[tuple[Outage, ...], AfterOutage] = {}  # the latest packs, at those points

    def intact(self, points: Floats) -> Reading:
        """Read up to a pack of points."""
        case, plants, elements = self._network.case, self._network.case.plants, self._elements
        flow, solved = self.intact_flows(points)
        live = np.where(self._network.synchronous[:, None], flow.voltage_pu, np.nan)
        with np.errstate(all="ignore"):
            circuit_mva = admittance_of(case).circuit_mva(case, (live * np.exp(1j * flow.angle_rad)).T)
        values = self._electrical(live, circuit_mva, None)
        at_slack = np.flatnonzero((plants.bus == case.slack) & plants.standing)
        holding = at_slack[~np.isnan(plants.voltage_pu[at_slack])]
        mw_range = np.array([plants.min_mw, plants.max_mw])[:, at_slack]
        output_mw = flow.plant_mw[at_slack].sum(axis=0)
        within_mw = output_mw.clip(*mw_range.sum(axis=1))
        output_mw = np.where(np.abs(output_mw - within_mw) > LOSSES_ROUND_OFF_MW, output_mw, within_mw)
        values[:, elements.plant_mw.start + at_slack] = _apportioned(
            output_mw, mw_range, plants.mva[at_slack]
        )
        values[:, elements.plant_mvar.start + holding] = _apportioned(
            flow.plant_mvar[holding].sum(axis=0), plants.reactive_range[:, holding], plants.mva[holding]
        )
        values[:, elements.fault_currents] = self._fault_ka
        return Reading(values[: len(points)], solved[: len(points)])

    def after(self, points: Floats, outages: Sequence[Outage]) -> Reading:
        return self._reading(self.power_flows(points, outages), outages)

    def after_each(self, point: Floats, outages: Sequence[Outage]) -> Iterator[tuple[int, Floats, bool]]:
        """The few outages that must be applied in steps come last, so that they fill packs of their own."""
        (flow, has_flow), hard = self.intact_flows(point[None]), list[int]()
        for leap, places in ((True, range(len(outages))), (False, hard)):
            for pack in _packs(places):
                own = [outages[k] for k in pack]
                after = self.outage_flows.solve(flow, own, leap=leap, in_steps=not leap)
                values, solved = self._reading(after, own)
                for k, row, is_solved in zip(pack, values, solved.tolist(), strict=True):
                    if leap and not is_solved:
                        hard.append(k)
                    else:
                        yield k, row, is_solved and bool(has_flow[0])

    def _reading(self, after: AfterOutage, outages: Sequence[Outage]) -> Reading:
        plants, elements = self._network.case.plants, self._elements
        values = self._electrical(after.voltage_pu, after.circuit_mva.T, outages)
        values[:, elements.deficit.start] = after.taken_mw - after.room_mw - LOSSES_ROUND_OFF_MW
        for lane in np.flatnonzero((after.unlimited & after.solved)[: len(outages)]).tolist():
            outage, holding = outages[lane], self.outage_flows.holding[:, 0]
            there = np.setdiff1d(
                np.flatnonzero((plants.bus == outage.reference) & plants.standing), outage.plants
            )
            there = there[holding[there]] if holding[there].any() else there
            limits = plants.reactive_range[:, there]
            mvar = after.bus_mvar[outage.reference, lane : lane + 1] + limits[0, ~holding[there]].sum()
            values[lane, elements.plant_mvar.start + there] = _apportioned(mvar, limits, plants.mva[there])[0]
        return Reading(values[: len(outages)], after.solved[: len(outages)])

    def power_flows(self, points: Floats, outages: Sequence[Outage]) -> AfterOutage:
        """Solve such a pack. A point with no power flow of its own has none after an outage."""
        flow, solved = self.intact_flows(points)
        if (after := self._after.pop(key := tuple(outages), None)) is None:
            after = self.outage_flows.solve(flow, outages)
        self._after = dict([*self._after.items(), (key, after)][-PACKS_REMEMBERED:])
        return after._replace(solved=after.solved & solved)

    @cached_property
    def _fault_ka(self) -> Floats:
        buses = self._elements.fault_buses
        return fault_levels_ka(self._network, buses) if len(buses) else np.zeros(0)

    def _electrical(
        self, voltage_pu: Floats, circuit_mva: Floats, outages: Sequence[Outage] | None
    ) -> Floats:
        """Return a pack's values with loadings and voltages. A star point's voltage is no real one."""
        case = self._network.case
        with np.errstate(all="ignore"):
            values = self._loaded(circuit_mva, outages)
        values[:, self._elements.buses] = voltage_pu.T
        if case.scope.star_points:
            values[:, self._elements.buses][:, case.scope.star_points] = np.nan
        return values

    def intact_flows(self, points: Floats) -> tuple[PowerFlow, Bools]:
        if self._latest is None or self._latest[0] != points.tobytes():
            flow, solved = self._flows.solve_pack(points)
            if not solved.all():
                other, found = self._from_a_flat_start(points, flow)
                pairs = zip(vars(flow).values(), vars(other).values(), strict=True)
                flow, solved = PowerFlow(*(np.where(solved, *pair) for pair in pairs)), solved | found
            self._latest, self._after = (points.tobytes(), flow, solved), {}
        return self._latest[1:]

    def _from_a_flat_start(self, points: Floats, failed: PowerFlow) -> tuple[PowerFlow, Bools]:
        """Solve a pack again by the sturdier method for outages, with each plant holding its own bus.

        This also finds the flow of a dispatch that leaves no room for its losses, which the slack is given.
        """
        network, case, plants = self._network, self._network.case, self._network.case.plants
        holding, at_slack = ~np.isnan(plants.voltage_pu), plants.bus == case.slack
        set_point, live = np.ones((len(case.bus_ids), LANES)), network.synchronous[plants.bus, None]
        set_point[plants.bus[holding][::-1]] = plants.voltage_pu[holding][::-1, None]
        shunts, lanes = case.switched_shunts, points[np.minimum(np.arange(LANES), len(points) - 1)].T
        first = (
            np.zeros(0)
            if shunts is None
            else shunts.steps_mvar[np.arange(len(shunts.bus)), shunts.first_step]
        )
        flat = replace(
            failed,
            voltage_pu=set_point,
            angle_rad=flow_map(network).no_load_rad[:, None] + np.zeros(LANES),
            plant_mw=lanes[: len(holding)] * live,
            plant_mvar=np.clip(0, *plants.reactive_range)[:, None] * live + np.zeros(LANES),
            shunt_mvar=first[:, None] + np.zeros(LANES),
        )
        sharing = holding if case.shares_losses else at_slack
        after = self.outage_flows.solve(flat, [Outage(case.slack)] * LANES, sharing)
        return self._as_flow(flat, after, sharing), after.solved

    def _as_flow(self, start: PowerFlow, after: AfterOutage, sharing: Bools) -> PowerFlow:
        case, plants = self._network.case, self._network.case.plants
        mw, holding = start.plant_mw, self.outage_flows.holding[:, 0]
        size = plants.mva * holding
        share = (size / np.maximum(np.bincount(plants.bus, size)[plants.bus], 1e-300))[:, None]
        room = np.where(after.taken_mw > 0, plants.max_mw[:, None] - mw, mw - plants.min_mw[:, None])
        room = room.clip(0) * (sharing & ~plants.is_store & self._network.synchronous[plants.bus])[:, None]
        with np.errstate(all="ignore"):
            given = room * (after.taken_mw / np.maximum(room.sum(axis=0), 1e-300)).clip(-1, 1)
            rest = share * (plants.bus == case.slack)[:, None] * (after.taken_mw - given.sum(axis=0))
            mvar = np.where(holding[:, None], share * after.bus_mvar[plants.bus], start.plant_mvar)
        voltage_pu = np.where(self._network.synchronous[:, None], after.voltage_pu, 1)
        return replace(
            start,
            voltage_pu=voltage_pu,
            angle_rad=after.angle_rad,
            plant_mw=mw + given + rest,
            plant_mvar=mvar,
        )


class DcReadings(_Readings):
    """Loadings in MW after an outage, and the deficit. The intact network is the dispatch's own concern."""

    def intact(self, points: Floats) -> Reading:
        return Reading(np.full((len(points), self._elements.count), np.nan), np.ones(len(points), bool))

    def after(self, points: Floats, outages: Sequence[Outage]) -> Reading:
        each = np.broadcast_to(points, (len(outages), points.shape[1]))
        flows_mw, deficits_mw = zip(*map(self._after, each, outages), strict=True)
        values = self._loaded(np.abs(flows_mw), outages)
        values[:, self._elements.deficit.start] = deficits_mw
        return Reading(values, np.ones(len(outages), bool))

    def _after(self, point: Floats, outage: Outage) -> tuple[Floats, float]:
        """Return the flow of one circuit in each row, and the MW that the plants lack."""
        network, case, plants = self._network, self._network.case, self._network.case.plants
        live, running = network.synchronous.copy(), network.synchronous[plants.bus] & plants.standing
        live[list(outage.dark)] = running[list(outage.plants)] = False
        losses_mw = dc_losses_mw(network, case.injection_mw(point))
        demand_mw = losses_mw * surplus_mw(network, point) / (losses_mw.sum() or 1)
        load_pu = case.load_pu.copy()
        for bus, share in outage.loads:
            demand_mw[bus] -= share * case.load_mw[bus]
            load_pu[2 * bus : 2 * bus + 2] *= 1 - share
        demand_mw[list(outage.shunts)] -= case.shunt_mw[list(outage.shunts)]
        plant_mw, link_mw = np.split(point, [len(running)])
        point = np.append(plant_mw * running, link_mw_after(case.links, link_mw, outage))
        if outage.changes:
            demand_mw += demand_change_mw(
                case, outage.changes, plant_mw, Left(load_pu, running, outage.shunts)
            )
            running &= ~rescheduled(case, outage.changes)
        running &= ~plants.is_store
        lacking_mw = -float((case.injection_mw(point) - demand_mw)[live].sum())
        room_mw = float((plants.max_mw - plant_mw).clip(0) @ running)
        point = moved(network, point, np.append(running, np.zeros(len(link_mw), bool)), lacking_mw)
        injection_mw = (case.injection_mw(point) - demand_mw) * live
        left_mw = point[: len(running)].clip(0) + 1e-9 * running
        np.subtract.at(injection_mw, plants.bus, injection_mw.sum() * left_mw / (left_mw.sum() or 1))
        flows_mw = self._circuit_flows_mw(injection_mw, outage)
        return np.where(live[case.branches.from_bus], flows_mw, np.nan), lacking_mw - room_mw

    def _circuit_flows_mw(self, injection_mw: Floats, outage: Outage) -> Floats:
        """A lost circuit stays in, with a transfer between its ends that equals what it then carries."""
        network, branches, flows = self._network, self._network.case.branches, flow_map(self._network)
        flow_mw = flows.flows_mw(injection_mw)
        if outage.rows:
            rows, lost = np.unique(outage.rows, return_counts=True)
            buses = np.arange(len(injection_mw))[:, None]
            per_mw = flows.ptdf @ (
                1.0 * (buses == branches.from_bus[rows]) - (buses == branches.to_bus[rows])
            )
            share = lost / network.circuits[rows]
            matrix = np.eye(len(rows)) - share[:, None] * per_mw[rows]
            left, size, right = np.linalg.svd(matrix)
            inverse = np.divide(1, size, out=np.zeros_like(size), where=size > 1e-9)  # 0 for a part cut off
            flow_mw = flow_mw + per_mw @ (right.T @ (inverse * (left.T @ (share * flow_mw[rows]))))
        return np.bincount(self._alike, flow_mw * self._direction, len(flow_mw)) / np.maximum(
            self._circuits, 1
        )

    @cached_property
    def _direction(self) -> Floats:
        """1 for a row that runs as the first of its kind does, and else -1."""
        start = self._network.case.branches.from_bus
        return np.where(start == start[self._alike], 1.0, -1.0)


def readings_of(
    network: Network, elements: Elements, flows: PowerFlowSolver | None = None
) -> AcReadings | DcReadings:
    """Return those of the model that the study asks for."""
    if network.case.method.ac_limits == "ignored":
        return DcReadings(network, elements)
    return AcReadings(network, elements, flows or PowerFlowSolver(network))


def _packs(places: Sequence[int]) -> Iterator[Sequence[int]]:
    return (places[first : first + LANES] for first in range(0, len(places), LANES))


def _apportioned(total: Floats, limits: Floats, mva: Floats) -> Floats:
    """Return a bus's output as `[lane, plant]`, so that its plants reach their limits together."""
    (least, most), total = limits, total[:, None]
    with np.errstate(invalid="ignore"):
        nearer = np.where(total - most.sum() >= least.sum() - total, most, least)
        shared = nearer + (total - nearer.sum(axis=1, keepdims=True)) * mva / mva.sum()
        return np.where((least.sum() <= total) & (total <= most.sum()), shared.clip(least, most), shared)
