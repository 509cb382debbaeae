"""The state that a contingency leaves, as pandapower solves it.

pandapower cannot share a slack among plants that may reach a reactive limit, and never frees one that has. So
each state is solved again until the slack is idle, and every plant keeps its voltage or is at a limit.
"""

import warnings
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import Any, NamedTuple

import numpy as np
import pandapower as pp
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from tep_ray.dynamics.events import POLES_LEFT, phases
from tep_ray.grid.ac import COLLAPSED_PU
from tep_ray.grid.case import Network
from tep_ray.grid.to_pandapower import PandapowerGrid, to_pandapower
from tep_ray.scenario.contingencies import Contingency, Event
from tep_ray.values import Bools, Floats, Ints

ROUNDS, RELEASING_ROUNDS = 30, 15
IDLE_MW, PAST_MVAR, PAST_PU = 1e-3, 1e-2, 1e-5


class Guess(NamedTuple):
    """Where the rounds begin. It saves time, and has no say in where they end."""

    taken_mw: float
    side: Floats  # by bus: 1 at the upper reactive limit, -1 at the lower
    voltage_pu: Floats
    angle_rad: Floats


class Solved(NamedTuple):
    circuit_mva: Floats  # by row, of the circuit that has most; NaN with none
    voltage_pu: Floats  # NaN at a bus that is cut off
    plant_mw: Floats  # NaN for a plant within its limits
    plant_mvar: Floats
    lacking_mw: float = np.nan


@dataclass(frozen=True, eq=False)
class _State:
    circuits: Ints
    live: Bools
    running: Bools
    tripped_mva: np.ndarray  # by bus: what the shunts that trip drew at 1 per unit
    relief_mva: np.ndarray  # by bus: what loads and converters no longer draw
    rescheduled: Bools  # by plant: its bus's generation is changed, so it takes no share of the balance


class PandapowerStates:
    """One network at one dispatch. `intact` is None if it has no power flow, and nothing follows then."""

    def __init__(self, network: Network, point: Floats, numba: bool) -> None:
        self._network, self._point, self._numba = network, np.asarray(point, float), numba
        self._grid = grid = _with_spare_shunts(to_pandapower(network, point))
        self._net = net = grid.net
        # Neither is set, and looking through them takes a quarter of a power flow.
        del net.trafo["tap_pos"], net.shunt["step_dependency_table"]
        net.bus["in_service"] = network.synchronous
        self.intact: Solved | None = None
        if net.gen.slack.any() and (self._run(init="dc") or self._run(init="flat")):
            self.intact = self._take_over_plants()

    def after(self, contingency: Contingency | None, guess: Guess | None = None) -> Solved | None:
        """Solve the state that a contingency leaves; None if no power flow is found."""
        state = self._state(contingency)
        if not state.running.any():
            return None
        self._switch(state)
        plain = Guess(self._lost_mw(state), np.zeros(len(state.live)), self._voltage_pu, self._angle_rad)
        tries = product((False, True), filter(None, (guess, plain)))
        return next(filter(None, (self._settle(state, start, unlimited) for unlimited, start in tries)), None)

    def _run(self, **options: Any) -> bool:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # a diverging Newton overflows, and is reported as unsolved
            try:
                pp.runpp(self._net, max_iteration=20, numba=self._numba, lightsim2grid=False, **options)
            except pp.LoadflowNotConverged:
                return False
        return bool(self._net.res_bus.vm_pu.min() > COLLAPSED_PU)

    def _take_over_plants(self) -> Solved:
        """Read the intact solution. From then on each bus has one injection, and one voltage to hold."""
        net, case, plants = self._net, self._network.case, self._network.case.plants
        holding, live = self._grid.regulating, self._network.synchronous
        self._mw, self._mvar = self._point[: len(holding)].copy(), plants.q_mvar.copy()
        self._mw[holding], self._mvar[holding] = net.res_gen.p_mw.fillna(0), net.res_gen.q_mvar.fillna(0)
        self.slack_excess_mw = float((self._mw - self._point[: len(holding)])[live[plants.bus]].sum())
        at_slack = (plants.bus == case.slack) & plants.standing
        weight = plants.mva * (at_slack & holding)
        self._mw[at_slack] = (self._point[: len(holding)] + self.slack_excess_mw * weight / weight.sum())[
            at_slack
        ]
        self._results = net.res_bus.fillna({"vm_pu": 1, "va_degree": 0})
        self._voltage_pu = self._results.vm_pu.to_numpy()
        self._angle_rad = np.radians(self._results.va_degree.to_numpy())
        loads = net.load[net.load.name.isin([f"load {bus}" for bus in case.bus_ids])]
        self._load_mva = np.zeros(len(live), complex)
        self._load_mva[net.bus.index.get_indexer(loads.bus)] = loads.p_mw + 1j * loads.q_mvar
        mw_range = np.array([plants.min_mw, plants.max_mw])
        intact = self._read(
            _past_limits(self._mw[at_slack].sum(), mw_range, plants.mva, at_slack),
            _past_limits(
                self._mvar[at_slack & holding].sum(), plants.reactive_range, plants.mva, at_slack & holding
            ),
        )
        net.gen, net.sgen, net.user_pf_options = net.gen.iloc[:0], net.sgen.iloc[:0], {}
        pp.create_gens(net, net.bus.index, 0.0, vm_pu=self._voltage_pu)
        pp.create_sgens(net, net.bus.index, 0.0)
        return intact

    def _state(self, contingency: Contingency | None) -> _State:
        network, case, plants, links = (
            self._network,
            self._network.case,
            self._network.case.plants,
            self._network.case.links,
        )
        events = contingency.sequence if contingency else ()

        def struck(kind: str) -> Bools:
            return np.isin(case.bus_ids, [event.bus or 0 for event in events if event.kind == kind])

        circuits, live = phases(network, contingency)[-1].circuits, network.synchronous & ~struck("bus_trip")
        running = plants.standing & live[plants.bus] & ~np.isin(plants.names, [e.plant or "" for e in events])
        live &= self._main_island(circuits, running)
        before_mw = self._point[len(running) :]
        link_mw, left, lost = before_mw.copy(), np.ones(len(before_mw)), np.zeros(len(live))
        for event in events:
            named = np.array([name == event.link for name in links.names], bool)
            link_mw += named * event.change_mw
            left -= named * (1 - POLES_LEFT.get(event.kind, 1))
            lost += (case.bus_ids == event.bus) * event.share * (event.kind == "load_loss")
        left[case.converters.link[(network.synchronous & ~live)[case.converters.bus]]] = 0
        link_mw = link_mw.clip(np.minimum(before_mw, links.min_mw), np.maximum(before_mw, links.max_mw))
        relief_mva = self._load_mva * lost.clip(0, 1)
        for sign, mw in ((1, before_mw), (-1, link_mw * left.clip(0))):
            drawn = case.converters.drawn_mw(mw)
            mvar = np.abs(drawn) * links.reactive_ratio[case.converters.link]
            np.add.at(relief_mva, case.converters.bus, sign * (drawn + 1j * mvar))
        relief_mva += self._changed_mva(events, self._load_mva * (1 - lost).clip(0), running)
        rescheduled = struck("generation_change")[plants.bus]
        tripped_mva = self._tripped_mva([event for event in events if event.kind == "shunt_trip"])
        return _State(circuits, live, running & live[plants.bus], tripped_mva, relief_mva, rescheduled)

    def _tripped_mva(self, trips: Sequence[Event]) -> np.ndarray:
        """Return what each bus loses: all its shunts, the switched ones, or so much of the fixed ones."""
        case, net = self._network.case, self._net
        own, all_mva = net.shunt[self._grid.rows["shunt"] < 0].iloc[: -len(net.bus)], 0j * case.shunt_mw
        all_mva[net.bus.index.get_indexer(own.bus)] = own.p_mw + 1j * own.q_mvar
        fixed_mva, (switched, whole) = 0 * all_mva, np.zeros((2, len(all_mva)), bool)
        for event in trips:
            there = case.bus_ids == event.bus
            if event.switched:
                switched |= there
            elif event.mw or event.mvar:
                fixed_mva += there * (event.mw - 1j * event.mvar)
            else:
                whole |= there
        switched_mva = all_mva - (case.shunt_mw - 1j * case.shunt_mvar)
        return np.where(whole, all_mva, fixed_mva + switched * switched_mva)

    def _changed_mva(self, events: Sequence[Event], left_mva: np.ndarray, running: Bools) -> np.ndarray:
        """Return what each bus gains where events change the load or the generation that is left."""
        case, load_mva = self._network.case, left_mva.copy()
        gained_mw = np.zeros(len(load_mva))
        for event in sorted(events, key=lambda event: event.at_s):
            if event.kind not in ("load_change", "generation_change") or event.bus not in case.position:
                continue
            there = (case.plants.bus == (bus := case.position[event.bus])) & running
            mw = load_mva[bus].real if event.kind == "load_change" else self._mw[there].sum()
            more_mw = max(event.factor * mw + event.change_mw, min(mw, 0)) - mw
            if event.kind == "generation_change":
                gained_mw[bus] += more_mw * there.any()
                continue
            more_mva = load_mva[bus] * more_mw / mw if mw else more_mw + load_mva[bus] * (event.factor - 1)
            load_mva[bus] += more_mva
            if event.to_bus in case.position:
                load_mva[case.position[event.to_bus]] -= more_mva
        return gained_mw + left_mva - load_mva

    def _main_island(self, circuits: Ints, running: Bools) -> Bools:
        """The one with a running plant and the most load."""
        case, plants, closed = self._network.case, self._network.case.plants, circuits > 0
        ends = case.branches.from_bus[closed], case.branches.to_bus[closed]
        graph = coo_array((circuits[closed], ends), (len(case.bus_ids),) * 2)
        island = connected_components(graph, directed=False)[1]
        sources = running & (plants.max_mw > 0) if (plants.max_mw[running] > 0).any() else running

        def rank(label: int) -> tuple[float, float, bool]:
            within = island == label
            return (
                case.load_mw[within].clip(0).sum(),
                plants.mva @ (sources & within[plants.bus]),
                within[case.slack],
            )

        return island == max(set(island[plants.bus[sources]].tolist()), key=rank, default=-1)

    def _switch(self, state: _State) -> None:
        net = self._net
        net.bus["in_service"] = state.live
        self._grid.keep(state.circuits)
        for column, tripped in (("p_mw", state.tripped_mva.real), ("q_mvar", state.tripped_mva.imag)):
            net.shunt[column] = np.append(net.shunt[column].to_numpy()[: -len(tripped)], -tripped)

    def _lost_mw(self, state: _State) -> float:
        """What the running plants must take up, losses aside."""
        case, dark = self._network.case, self._network.synchronous & ~state.live
        stopped = self._network.synchronous[case.plants.bus] & ~state.running
        return float(
            self._mw[stopped].sum() - case.load_mw[dark].sum() - state.relief_mva.real[state.live].sum()
        )

    def _output_mw(self, state: _State, taken_mw: float) -> tuple[Floats, float]:
        """Return each plant's output once so much is shared by room, and the MW that they lack."""
        plants, mw = self._network.case.plants, self._mw
        kept_mw, running = mw * state.running, state.running & ~state.rescheduled
        with_room = running & ~plants.is_store
        above, below = (plants.max_mw - mw).clip(0) * with_room, (mw - plants.min_mw).clip(0) * with_room
        size = plants.mva * np.where((plants.max_mw > 0) & with_room, 1, 1e-9) * running
        room, rest = (
            (above, size)
            if taken_mw > 0
            else (below, np.minimum(mw, plants.min_mw).clip(0) * running + 1e-9 * size)
        )
        within = min(abs(taken_mw), room.sum())
        change = within * room / (room.sum() or 1) + (abs(taken_mw) - within) * rest / (rest.sum() or 1)
        return kept_mw + np.sign(taken_mw) * change, taken_mw - above.sum()

    def _settle(self, state: _State, guess: Guess, unlimited: bool) -> Solved | None:
        """`unlimited` lets the slack, or the largest plant in its place, go beyond its reactive limits."""
        net, case, plants, count = self._net, self._network.case, self._network.case.plants, len(state.live)
        holding = state.running & self._grid.regulating
        holds = np.bincount(plants.bus, holding, count) > 0
        least, most = (
            np.bincount(plants.bus, np.where(holding, each, 0), count) for each in plants.reactive_range
        )
        candidates = holding if holding.any() else state.running
        main = case.slack if holds[case.slack] else int(plants.bus[np.argmax(plants.mva * candidates)])
        taken_mw, side, relief, earlier = guess.taken_mw, guess.side * holds, 1.0, None
        if unlimited := unlimited or not holds.any():
            holds[main], least[main], most[main], side[main] = True, -np.inf, np.inf, 0
        fixed_mvar = np.bincount(plants.bus, plants.q_mvar * (state.running & ~holding), count)
        start = np.nan_to_num(guess.voltage_pu, nan=1), np.degrees(guess.angle_rad)
        for rounds in range(ROUNDS):
            if not (held := holds & (side == 0)).any():
                return None
            slack = (
                main
                if held[main]
                else int(np.argmax(np.bincount(plants.bus, plants.mva * holding, count) * held))
            )
            output_mw, lacking_mw = self._output_mw(state, taken_mw)
            net.sgen["p_mw"] = np.bincount(plants.bus, output_mw, count) + state.relief_mva.real
            limited_mvar = np.where(side > 0, most, np.where(side < 0, least, 0))
            net.sgen["q_mvar"] = fixed_mvar + limited_mvar + state.relief_mva.imag
            net.gen["in_service"], net.gen["slack"] = held, np.arange(count) == slack
            # From any start but its results, pandapower makes all its result tables anew.
            net.res_bus = self._results.assign(vm_pu=start[0], va_degree=start[1] - start[1][slack])
            if not self._run(init="results"):
                return None
            start = net.res_bus.vm_pu.fillna(1).to_numpy(), net.res_bus.va_degree.fillna(0).to_numpy()
            idle_mw, mvar = float(net.res_gen.p_mw.iloc[slack]), net.res_gen.q_mvar.fillna(0).to_numpy()
            new = np.where(held, 1.0 * (mvar > most + PAST_MVAR) - (mvar < least - PAST_MVAR), side)
            if rounds < RELEASING_ROUNDS:
                new[(side * (start[0] - self._voltage_pu) > PAST_PU) & (most > least)] = 0
            if (same := np.array_equal(new, side)) and abs(idle_mw) <= IDLE_MW:
                there = (plants.bus == main) & candidates & unlimited
                total_mvar = mvar[main] + plants.q_mvar[there & ~holding].sum()
                beyond = _past_limits(total_mvar, plants.reactive_range, plants.mva, there)
                return self._read(np.full(len(there), np.nan), beyond)._replace(lacking_mw=lacking_mw)
            if earlier is not None and abs(taken_mw - earlier[0]) > IDLE_MW:
                relief = float(np.clip((earlier[1] - idle_mw) / (taken_mw - earlier[0]), 0.3, 3))
            earlier, side = (taken_mw, idle_mw) if same else None, new
            taken_mw += idle_mw / relief
        return None

    def _read(self, plant_mw: Floats, plant_mvar: Floats) -> Solved:
        net, mva = self._net, np.full(len(self._network.circuits), np.nan)
        for table, ends in (("line", ("from", "to")), ("trafo", ("hv", "lv"))):
            flows, closed = net[f"res_{table}"], net[table].in_service.to_numpy(bool)
            closed = closed & net.bus.in_service.loc[net[table][f"{ends[0]}_bus"]].to_numpy(bool)
            for end in ends:
                apparent = np.hypot(
                    flows[f"p_{end}_mw"].to_numpy(float), flows[f"q_{end}_mvar"].to_numpy(float)
                )
                np.fmax.at(mva, self._grid.rows[table][closed], apparent[closed])
        return Solved(mva, net.res_bus.vm_pu.to_numpy(float), plant_mw, plant_mvar)


def _with_spare_shunts(grid: PandapowerGrid) -> PandapowerGrid:
    """Add an idle shunt at each bus, after all others, with which to cancel those that trip."""
    count = len(grid.net.bus)
    pp.create_shunts(grid.net, grid.net.bus.index, q_mvar=0.0, vn_kv=grid.net.bus.vn_kv.to_numpy())
    rows, circuit = (
        each | {"shunt": np.append(each["shunt"], np.full(count, value))}
        for each, value in ((grid.rows, -1), (grid.circuit, 0))
    )
    return replace(grid, rows=rows, circuit=circuit)


def _past_limits(total: float, limits: Floats, mva: Floats, members: Bools) -> Floats:
    """Return each member's limit and its share of what their total exceeds them by; NaN if it does not."""
    least, most = limits[:, members].sum(axis=1)
    if least - PAST_MVAR <= total <= most + PAST_MVAR or not members.any():
        return np.full(len(members), np.nan)
    limit = limits[int(total > most)]
    return np.where(members, limit + (total - limit[members].sum()) * mva / mva[members].sum(), np.nan)
