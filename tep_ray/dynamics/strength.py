"""The short-circuit ratio at converters, allowing for their neighbours.

    SCR_i = S_i / (P_i + sum over j of |Z_ij / Z_ii| P_j) = 1 / sum over all j of |Z_ij| P_j

Z is the impedance matrix of the series branches and of the voltage sources behind their subtransient
reactances, S_i = 1 / |Z_ii| is the fault level at 1 per unit, and P is what each converter carries.
"""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np

from tep_ray.dynamics.events import Phase
from tep_ray.dynamics.links import converter_powers
from tep_ray.grid.ac import NEGLIGIBLE_MW, PowerFlow
from tep_ray.grid.case import Case, Network, Wiring
from tep_ray.grid.equipment import Branches
from tep_ray.models.catalogue import catalogue
from tep_ray.scenario.schema import ModelSet
from tep_ray.values import Bools, Complexes, Floats, Ints

if TYPE_CHECKING:
    from scipy.sparse.linalg import SuperLU

LEAKAGE_PU = 1e-9  # to ground, so that an island with no source has an impedance
# Of the path round a branch that opens, against the branch: with less, an update of Z would lose its digits.
LEAST_BYPASS = 1e-4


def _source_reactance(models: ModelSet) -> float:
    """On the plant's base; infinite if it is no voltage source."""
    for name, given in models.items():
        if name == "REGFMA1":
            return float(given.get("Xe", 0.15))
        if catalogue()[name].group == "SynGen":
            return float(given.get("xd1", 0.302) if name == "GENCLS" else given.get("xd2", 0.3)) or 1e-6
    return np.inf


@lru_cache(maxsize=64)
def sources_of(case: Case) -> tuple[Floats, Bools]:
    """By plant: its susceptance to ground, and whether it is a converter that follows the grid."""
    reactance = np.array([_source_reactance(models) for models in case.plants.models])
    converter = [
        any(catalogue()[n].group == "RenGen" and n not in ("CSVGN1", "STATCOM") for n in m)
        for m in case.plants.models
    ]
    return case.plants.mva / case.base_mva / reactance, np.array(converter, bool) & np.isinf(reactance)


def _following(case: Case, phase: Phase) -> tuple[Ints, Ints, Ints]:
    """The plants and the links' ends that follow the grid, and the buses of both."""
    converters = case.converters
    plants = np.flatnonzero(sources_of(case.skeleton)[1] & phase.running)
    ends = np.flatnonzero(phase.live[converters.bus] & (phase.link_share[converters.link] > 0))
    return plants, ends, np.append(case.plants.bus[plants], converters.bus[ends])


class Strength:
    """Of one network in one phase. `places` and `buses` are those of its converters: plants, then links.

    Given that of the `intact` network, it updates those impedances, and so needs no factors of its own.
    """

    def __init__(self, case: Case, phase: Phase, intact: "Strength | None" = None) -> None:
        self._case, self._phase = case, phase
        self._plants, self._ends, self.buses = _following(case, phase)
        links = case.converters.link[self._ends]
        self._positions = np.append(self._plants, len(case.plants.names) + links)
        self._shares = np.append(np.ones(len(self._plants)), phase.link_share[links])
        updated = intact._updated(phase, self.buses) if intact and len(self.buses) else None
        self.impedance_pu = np.abs(self._between(self.buses) if updated is None else updated)

    @cached_property
    def places(self) -> list[str]:
        names, buses = self._case.point_names, self._case.bus_ids[self.buses].tolist()
        return [f"{names[k]} at bus {bus}" for k, bus in zip(self._positions.tolist(), buses, strict=True)]

    def ratios(self, flow: PowerFlow) -> Floats:
        """By converter; infinite while none carries anything."""
        link_mw = converter_powers(self._case, self._phase, flow)[0][self._ends]
        mw = np.abs(np.append(flow.plant_mw[self._plants], link_mw))
        with np.errstate(divide="ignore"):
            return self._case.base_mva / (self.impedance_pu @ (mw * (mw > NEGLIGIBLE_MW)))

    def rows(self, point: Floats) -> Floats:
        """[converter, plant or link]: 1 / SCR is `rows @ point`, while the links keep their directions."""
        rows = np.zeros((len(point), len(self.buses)))
        per_mw = self._shares * np.where(point[self._positions] < 0, -1, 1) / self._case.base_mva
        np.add.at(rows, self._positions, (self.impedance_pu * per_mw).T)
        return rows.T

    def strengthening(self, point: Floats, least: float, costs: dict[int, float]) -> list[int]:
        """Of these stopped plants, those that lift every ratio to `least`: each the best for its cost.

        A source of admittance y at bus b takes `Z_ib Z_bj / (Z_bb + 1 / y)` off each `Z_ij`.
        """
        case, admittance = self._case, sources_of(self._case.skeleton)[0]
        left = [k for k in costs if admittance[k] and self._phase.live[case.plants.bus[k]]]
        buses, place = np.unique(np.append(self.buses, case.plants.bus[left]), return_inverse=True)
        mw = np.bincount(place[: len(self.buses)], np.abs(point[self._positions]) * self._shares, len(buses))
        own, at = np.unique(place[: len(self.buses)]), dict(zip(left, place[len(self.buses) :], strict=True))
        z, order = self._between(buses), list[int]()

        def excess(impedance: Complexes) -> Floats:
            return (np.abs(impedance) @ mw[own] / case.base_mva - 1 / least).clip(0).sum(axis=-1)

        while left and (before := excess(z[np.ix_(own, own)])) > 0:
            b = np.array([at[k] for k in left])
            scale = 1 / (z[b, b] + 1j / admittance[left])
            taken = z[np.ix_(b, own)][:, :, None] * (scale[:, None] * z[np.ix_(b, own)])[:, None]
            gain = (before - excess(z[np.ix_(own, own)] - taken)) / [costs[k] for k in left]
            best = int((gain / (gain.max() or 1)).round(9).argmax())
            z = z - scale[best] * np.outer(z[b[best]], z[b[best]])
            order.append(left.pop(best))
        return order

    @cached_property
    def _sources(self) -> tuple[Wiring, bytes, Case]:
        wiring = Network(self._case, self._phase.circuits).wiring
        return wiring, self._phase.running.tobytes(), self._case.skeleton

    def _between(self, buses: Ints) -> Complexes:
        return _impedances(*self._sources, buses.tobytes())

    def _updated(self, phase: Phase, buses: Ints) -> Complexes | None:
        """Return Z between these buses in a later phase; None if a part is all but cut off.

        Admittances y that are added along the columns of U take Z U (1 + y U'Z U)^-1 y U'Z off Z.
        """
        case, branches, before = self._case, self._case.branches, self._phase
        rows, plants = (
            (phase.circuits != before.circuits).nonzero()[0],
            (phase.running != before.running).nonzero()[0],
        )
        if not (count := len(rows) + len(plants)):
            return self._between(buses)
        along, each = np.zeros((len(case.bus_ids), count), complex), np.arange(count)
        along[branches.from_bus[rows], each[: len(rows)]] = 1 / branches.tap[rows]
        along[branches.to_bus[rows], each[: len(rows)]] -= 1
        along[case.plants.bus[plants], each[len(rows) :]] = 1
        series = (phase.circuits - before.circuits)[rows] / (branches.r_pu[rows] + 1j * branches.x_pu[rows])
        ground = np.where(phase.running[plants], -1j, 1j) * sources_of(case.skeleton)[0][plants]
        added, response = np.append(series, ground)[:, None], _factors(*self._sources).solve(along)
        loop = np.eye(count) + added * (along.T @ response)
        if abs(np.linalg.det(loop)) < LEAST_BYPASS:
            return None
        distinct, place = np.unique(buses, return_inverse=True)  # converters at one bus get the same bits
        taken = response[distinct] @ np.linalg.solve(loop, added * response[distinct].T)
        return self._between(buses) - taken[place][:, place]


@lru_cache(maxsize=512)
def strength_of(case: Case, phase: Phase, intact: Strength | None = None) -> Strength:
    return Strength(case, phase, intact)


def factorised_admittance(branches: Branches, circuits: Ints, ground_pu: np.ndarray) -> "SuperLU":
    """Return the factors of the series admittances, with these susceptances from each bus to ground."""
    from scipy.sparse import coo_array
    from scipy.sparse.linalg import splu

    series, ground = circuits / (branches.r_pu + 1j * branches.x_pu), ground_pu + LEAKAGE_PU
    start, end, every = branches.from_bus, branches.to_bus, np.arange(len(ground))
    values = [series / branches.tap**2, series, -series / branches.tap, -series / branches.tap, -1j * ground]
    places = np.concatenate([start, end, start, end, every]), np.concatenate([start, end, end, start, every])
    return splu(coo_array((np.concatenate(values), places), (len(ground),) * 2).tocsc())


@lru_cache(maxsize=16)
def _factors(wiring: Wiring, running: bytes, case: Case) -> "SuperLU":
    susceptance = sources_of(case)[0] * np.frombuffer(running, bool)
    ground = np.bincount(case.plants.bus, susceptance, len(case.bus_ids))
    return factorised_admittance(wiring.branches, wiring.network.circuits, ground)


@lru_cache(maxsize=256)
def _impedances(wiring: Wiring, running: bytes, case: Case, between: bytes) -> Complexes:
    """Z between some buses. Hours with the same plants running share it."""
    if not len(buses := np.frombuffer(between, np.int64)):
        return np.zeros((0, 0), complex)
    factors, every = _factors(wiring, running, case), np.arange(len(case.bus_ids))
    distinct, place = np.unique(buses, return_inverse=True)
    return factors.solve((every[:, None] == distinct).astype(complex))[np.ix_(buses, place)]
