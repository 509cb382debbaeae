"""A network and its operating point as a pandapower net that `runpp` solves with its default options."""

from copy import deepcopy
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
import pandapower as pp

from tep_ray.grid.ac import power_flow
from tep_ray.grid.case import Case, Network
from tep_ray.grid.equipment import OUTSIDE
from tep_ray.grid.loads import drawn_pu
from tep_ray.values import Bools, Floats, Ints

UNKNOWN_KV = 100.0  # stands in for a nominal voltage of 0; no per-unit result depends on it
UNLIMITED_KA = UNLIMITED_MVAR = 99_999.0
ROUND_OFF_MVAR = 1e-3
LARGEST_INDEX = 10**7  # pandapower keeps an array as long as the highest bus index


@dataclass(frozen=True, eq=False)
class PandapowerGrid:
    """The net, whose buses are in the case's order, and the branch row behind each of its elements."""

    net: Any
    rows: dict[str, Ints]  # for the tables `line`, `trafo` and `shunt`; -1 for a shunt of the case itself
    circuit: dict[str, Ints]  # which of its row's circuits each element is, from 0
    regulating: Bools  # by plant: those that are rows of `gen`

    def keep(self, circuits: Ints) -> None:
        """Put so many circuits of each row in service, and the others out."""
        for table, rows in self.rows.items():
            self.net[table]["in_service"] = self.circuit[table] < np.append(circuits, 1)[rows]


def to_pandapower(network: Network, point: Floats) -> PandapowerGrid:
    """Each circuit is an element of its own, and a link is a load at each of its converters."""
    case = network.case
    net = deepcopy(_empty_net(case.frequency_hz, case.base_mva))
    numbered = case.bus_ids.min() >= 0 and case.bus_ids.max() < LARGEST_INDEX
    index = case.bus_ids if numbered else np.arange(len(case.bus_ids))
    kv = np.where(case.kv > 0, case.kv, UNKNOWN_KV)
    pp.create_buses(net, len(index), kv, index=index, name=[str(bus) for bus in case.bus_ids])

    plant_mw, link_mw = np.split(np.asarray(point, float), [len(case.plants.names)])
    network = _as_controlled(network, point)
    case = network.case
    _add_plants(net, network, index, plant_mw)
    _add_loads(net, case, index, link_mw)

    branches = case.branches
    rows = np.repeat(np.arange(len(network.circuits)), network.circuits)
    circuit = np.arange(len(rows)) - np.searchsorted(rows, rows)
    is_line = (
        (branches.tap == 1) & (branches.shift_rad == 0) & (kv[branches.from_bus] == kv[branches.to_bus])
    )[rows]
    charged = ~is_line & ((branches.g_pu != 0) | (branches.b_pu != 0))[rows]
    _add_lines(net, case, index, kv, rows[is_line])
    _add_transformers(net, case, index, kv, rows[~is_line])
    own = _add_shunts(net, case, index, rows[charged])

    def by_table(values: Any, of_own_shunts: Any) -> dict[str, Any]:
        shunts = np.concatenate([np.full(own, of_own_shunts), values[charged], values[charged]])
        return {"line": values[is_line], "trafo": values[~is_line], "shunt": shunts}

    return PandapowerGrid(net, by_table(rows, -1), by_table(circuit, 0), ~np.isnan(case.plants.voltage_pu))


@cache
def _empty_net(frequency_hz: float, base_mva: float) -> Any:
    """Making one takes as long as several power flows, and a copy does not."""
    return pp.create_empty_network(f_hz=frequency_hz, sn_mva=base_mva)


def _as_controlled(network: Network, point: Floats) -> Network:
    """pandapower has no remote control or switched shunts. Those, and loads that follow the voltage, are
    fixed where our power flow leaves them."""
    case, plants, shunts = network.case, network.case.plants, network.case.switched_shunts
    if plants.mvar_range is None and shunts is None and case.load_mix is None:
        return network
    [flow] = power_flow(network, np.array([point]))
    changes: dict[str, Any] = {}
    if shunts is not None:
        first = shunts.steps_mvar[np.arange(len(shunts.bus)), shunts.first_step]
        switched = np.bincount(shunts.bus, first if flow is None else flow.shunt_mvar, len(case.bus_ids))
        changes["shunt_mvar"] = case.shunt_mvar + switched
    if flow is not None:
        changes["load_mw"], changes["load_mvar"] = (
            (drawn_pu(case, flow.voltage_pu) * case.base_mva).reshape(-1, 2).T
        )
        solved = (~np.isnan(plants.voltage_pu) | plants.supporting) & network.synchronous[plants.bus]
        changes["plants"] = replace(
            plants, voltage_pu=np.where(solved, flow.voltage_pu[plants.bus], plants.voltage_pu)
        )
    return Network(replace(case, **changes), network.circuits)


def _add_plants(net: Any, network: Network, index: Ints, plant_mw: Floats) -> None:
    """The first plant at a bus sets its voltage. Every island with such a plant gets a slack."""
    plants, slack = network.case.plants, network.case.slack
    names, regulating = np.array(plants.names, object), ~np.isnan(plants.voltage_pu)
    voltage_pu: dict[int, float] = {}
    slacks: dict[int, int] = {}
    for k in np.flatnonzero(regulating).tolist():
        voltage_pu.setdefault(plants.bus[k], plants.voltage_pu[k])
    for k in sorted(
        np.flatnonzero(regulating).tolist(), key=lambda k: (plants.bus[k] != slack, -plants.mva[k])
    ):
        slacks.setdefault(network.island[plants.bus[k]], k)
    if regulating.any():
        pp.create_gens(
            net,
            index[plants.bus[regulating]],
            plant_mw[regulating],
            vm_pu=[voltage_pu[bus] for bus in plants.bus[regulating]],
            sn_mva=plants.mva[regulating],
            name=names[regulating],
            slack=np.isin(np.flatnonzero(regulating), list(slacks.values())),
        )
    if regulating.any() and plants.mvar_range is not None:
        limited = (plants.bus != slack)[regulating]
        least, most = np.where(limited, plants.mvar_range[:, regulating], [[-np.inf], [np.inf]])
        net.gen["min_q_mvar"] = least.clip(-UNLIMITED_MVAR) - ROUND_OFF_MVAR
        net.gen["max_q_mvar"] = most.clip(None, UNLIMITED_MVAR) + ROUND_OFF_MVAR
        pp.set_user_pf_options(net, enforce_q_lims=True)
    if (fixed := ~regulating & plants.standing).any():
        pp.create_sgens(
            net, index[plants.bus[fixed]], plant_mw[fixed], plants.q_mvar[fixed], name=names[fixed]
        )


def _add_loads(net: Any, case: Case, index: Ints, link_mw: Floats) -> None:
    if (loaded := (case.load_mw != 0) | (case.load_mvar != 0)).any():
        names = [f"load {bus}" for bus in case.bus_ids[loaded]]
        pp.create_loads(net, index[loaded], case.load_mw[loaded], case.load_mvar[loaded], name=names)
    links = case.links
    for buses, drawn_mw in zip((links.from_bus, links.to_bus), links.drawn_mw(link_mw), strict=True):
        for name, bus, mw, ratio in zip(links.names, buses, drawn_mw, links.reactive_ratio, strict=True):
            if bus != OUTSIDE and links.standing[links.names.index(name)]:
                pp.create_load(net, index[bus], mw, ratio * abs(mw), name=name)


def _names(case: Case, rows: Ints) -> list[str]:
    return ["{}-{}".format(*case.corridor(row)) for row in rows]


def _add_lines(net: Any, case: Case, index: Ints, kv: Floats, rows: Ints) -> None:
    if not len(rows):
        return
    branches = case.branches
    line_kv = kv[branches.from_bus[rows]]
    base_ohm = line_kv**2 / case.base_mva
    pp.create_lines_from_parameters(
        net,
        index[branches.from_bus[rows]],
        index[branches.to_bus[rows]],
        length_km=1.0,
        r_ohm_per_km=branches.r_pu[rows] * base_ohm,
        x_ohm_per_km=branches.x_pu[rows] * base_ohm,
        c_nf_per_km=branches.b_pu[rows] / base_ohm / (2 * np.pi * case.frequency_hz) * 1e9,
        g_us_per_km=branches.g_pu[rows] / base_ohm * 1e6,
        max_i_ka=np.minimum(branches.rating_mw[rows] / (np.sqrt(3) * line_kv), UNLIMITED_KA),
        name=_names(case, rows),
    )


def _add_transformers(net: Any, case: Case, index: Ints, kv: Floats, rows: Ints) -> None:
    """The tap becomes a winding's rated voltage, which holds whichever side is the high-voltage one."""
    if not len(rows):
        return
    branches = case.branches
    start, end = branches.from_bus[rows], branches.to_bus[rows]
    down = kv[start] >= kv[end]
    start_kv, end_kv = kv[start] * branches.tap[rows], kv[end]
    mva = np.where(np.isfinite(branches.rating_mw[rows]), branches.rating_mw[rows], case.base_mva)
    r_percent, x_percent = (100 * pu[rows] * mva / case.base_mva for pu in (branches.r_pu, branches.x_pu))
    pp.create_transformers_from_parameters(
        net,
        index[np.where(down, start, end)],
        index[np.where(down, end, start)],
        sn_mva=mva,
        vn_hv_kv=np.where(down, start_kv, end_kv),
        vn_lv_kv=np.where(down, end_kv, start_kv),
        vkr_percent=r_percent,
        vk_percent=np.sign(x_percent) * np.hypot(r_percent, x_percent),
        pfe_kw=0.0,
        i0_percent=0.0,
        shift_degree=np.degrees(branches.shift_rad[rows]) * np.where(down, 1, -1),
        name=_names(case, rows),
    )


def _add_shunts(net: Any, case: Case, index: Ints, rows: Ints) -> int:
    """The case's shunts, whose number is returned, then the halves of each transformer's shunt admittance.

    pandapower's own magnetising branch cannot be capacitive, and by default is not a pi section.
    """
    branches = case.branches
    own = np.flatnonzero((case.shunt_mw != 0) | (case.shunt_mvar != 0))
    half_mva = (branches.g_pu + 1j * branches.b_pu)[rows] * case.base_mva / 2
    buses = np.concatenate([own, branches.from_bus[rows], branches.to_bus[rows]])
    mva = np.concatenate(
        [(case.shunt_mw + 1j * case.shunt_mvar)[own], half_mva / branches.tap[rows] ** 2, half_mva]
    )
    names = [f"shunt {bus}" for bus in case.bus_ids[own]] + 2 * [f"of {name}" for name in _names(case, rows)]
    if len(buses):
        rated_kv = net.bus.vn_kv.to_numpy()[buses]
        pp.create_shunts(net, index[buses], q_mvar=-mva.imag, p_mw=mva.real, vn_kv=rated_kv, name=names)
    return len(own)
