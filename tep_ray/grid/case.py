"""One year under one snapshot, as arrays. Buses are positions in `Case.bus_ids`; powers are in MW."""

from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import ClassVar, Literal, Protocol

import numpy as np

from tep_ray.grid.data_centres import DataCentres
from tep_ray.grid.digest import digest_of
from tep_ray.grid.equipment import OUTSIDE, Branches, Converters, Links, LoadMix, Plants, SwitchedShunts
from tep_ray.scenario.contingencies import Category, Contingency
from tep_ray.scenario.criteria import Criteria
from tep_ray.scenario.exceptions import Excepted
from tep_ray.scenario.rows import Corridor
from tep_ray.scenario.schema import ModelSet
from tep_ray.scenario.settings import CommitmentSettings, SimulationSettings, TtcSettings
from tep_ray.scenario.tightenings import Tightening
from tep_ray.values import Bools, Floats, Ints

NO_CRITERIA = Criteria()
LINK_MODELS = {"lcc": "LCCLink", "vsc": "VSCLink"}


@dataclass(frozen=True, eq=False)
class Boundary:
    """A named interface."""

    name: str
    exporting: Bools  # by bus
    limit_mw: float | None


@dataclass(frozen=True)
class Method:
    """The settings that a stage's result depends on."""

    security: Literal["dynamic", "adequacy"]
    n_minus_1: Literal["none", "preventive", "corrective"]
    engine: Literal["compiled", "andes"]
    ttc: TtcSettings
    simulation: SimulationSettings
    criteria: Criteria = NO_CRITERIA
    ac_limits: Literal["ignored", "required"] = "required"
    commitment: CommitmentSettings = field(default_factory=CommitmentSettings)


@dataclass(frozen=True, eq=False)
class Scope:
    """Which contingencies are judged, against which limits, and what is excepted."""

    listed: bool = False  # whether `Case.contingencies` has a list of the user's
    categories: tuple[Category, ...] = ("P1",)  # to generate
    exceptions: tuple[Excepted, ...] = ()
    tightenings: tuple[Tightening, ...] = ()
    outage_band_pu: tuple[float, float] | None = None  # None for that of the intact network
    max_fault_ka: tuple[tuple[int, float], ...] = ()  # the buses that have a limit, and that limit
    star_points: tuple[int, ...] = ()  # buses
    plants_that_never_fail: tuple[str, ...] = ()


EVERY_SINGLE_OUTAGE = Scope()


@dataclass(frozen=True, eq=False)
class Armed:
    """What the schemes of one contingency trip."""

    contingency: str
    plants: Bools  # by position in an operating point
    load_share: Floats  # by bus


class Change(Protocol):
    """What a project does to a case."""

    acts_last: ClassVar[bool]

    def built(self, case: "Case") -> "Case": ...


@dataclass(frozen=True, eq=False)
class Case:
    """Everything about a stage but the circuits that a plan adds.

    With projects built, it is a copy of its `template` in which only values differ. The template has a place
    for all their equipment, so the two share their compiled code.

    It holds no year number, hours, investment cost or discount rate, so its digest survives their sweeps.
    An *operating point* is an array of each plant's MW followed by each link's MW.
    """

    base_mva: float
    frequency_hz: float
    bus_ids: Ints
    kv: Floats
    slack: int
    load_mw: Floats
    load_mvar: Floats
    shunt_mw: Floats
    shunt_mvar: Floats
    branches: Branches
    candidate_row: Ints  # each candidate's row in `branches`; -1 while one of its buses does not exist
    plants: Plants
    links: Links
    curtailment_price: float
    exporting: Bools | None  # by bus; None without an interface
    contingencies: tuple[Contingency, ...]
    method: Method
    shares_losses: bool = False
    interfaces: tuple[Boundary, ...] = ()
    source_mw: Floats | None = None  # the operating point of the source case, where cuts start from it
    switched_shunts: SwitchedShunts | None = None
    load_mix: LoadMix | None = None  # None if every load is an impedance in simulation
    data_centres: DataCentres | None = None
    projects: tuple[Change | None, ...] = ()  # None while one of its buses does not exist
    max_scheme_mw: float | None = None
    armed: tuple[Armed, ...] = ()
    hourly: bool = False  # an hour of a series
    scope: Scope = EVERY_SINGLE_OUTAGE
    built_from: "tuple[Case, tuple[int, ...]] | None" = None  # the template, and the projects that stand
    like: "Case | None" = field(default=None, compare=False)  # with other loads, or other plants running

    @cached_property
    def digest(self) -> str:
        return (
            digest_of(self)
            if self.built_from is None
            else digest_of(self.template.digest, self.built_from[1])
        )

    @property
    def template(self) -> "Case":
        return self if self.built_from is None else self.built_from[0]

    @property
    def skeleton(self) -> "Case":
        """The case whose compiled code and matrix patterns this one shares."""
        return self.template.like.skeleton if self.template.like else self.template

    @property
    def scheme_limits(self) -> list[tuple[Floats, float]]:
        """`weights @ point <= bound`, for each contingency whose schemes trip anything."""
        if self.max_scheme_mw is None:
            return []
        return [
            (each.plants.astype(float), self.max_scheme_mw - float(each.load_share @ self.load_mw))
            for each in self.armed
        ]

    @cached_property
    def position(self) -> dict[int, int]:
        """From the user's bus number to the bus's position."""
        return {int(bus): i for i, bus in enumerate(self.bus_ids)}

    @cached_property
    def connectable(self) -> Bools:
        """The buses that are in the slack's island once every candidate is built."""
        if self.like is not None:
            return self.like.connectable
        return Network(self, np.ones_like(self.branches.existing)).synchronous

    @cached_property
    def converters(self) -> Converters:
        ends = np.concatenate([self.links.from_bus, self.links.to_bus])
        link = np.tile(np.arange(len(self.links.names)), 2)
        return Converters(self.links, link[ends != OUTSIDE], ends[ends != OUTSIDE])

    @cached_property
    def angle_limits_mw(self) -> Floats:
        """[least or most, row]: the flows of one circuit at its angle limits, `(angle - shift) / (x tap)`."""
        branches = self.branches
        angle_rad = np.array([[-np.inf], [np.inf]]) if branches.angle_rad is None else branches.angle_rad
        flow_pu = (angle_rad - branches.shift_rad) / (branches.x_pu * branches.tap)
        return np.sort(flow_pu * self.base_mva, axis=0)

    @cached_property
    def load_pu(self) -> Floats:
        """By bus row: each bus's P, then its Q."""
        return np.column_stack([self.load_mw, self.load_mvar]).ravel() / self.base_mva

    @property
    def model_sets(self) -> tuple[ModelSet, ...]:
        """Each plant's dynamic models, then those of links and loads."""
        others = [LINK_MODELS[each.model] for each in self.links.controls]
        loads = {"MixedLoad": self.load_mix, "DataCentre": self.data_centres}
        others += [name for name, given in loads.items() if given is not None]
        return *self.plants.models, {name: {} for name in others}

    def voltage_band_pu(self, intact: bool) -> tuple[float, float]:
        """The least and the most bus voltage in the steady state."""
        normal = self.method.ttc.min_voltage_pu, self.method.ttc.max_voltage_pu
        return normal if intact else self.scope.outage_band_pu or normal

    def criteria_for(self, contingency: Contingency | None) -> Criteria:
        return self.method.criteria.overlaid(contingency.criteria if contingency else None)

    @property
    def point_names(self) -> tuple[str, ...]:
        return self.plants.names + self.links.names

    @cached_property
    def point_range(self) -> tuple[Floats, Floats]:
        """The least and the most MW of each plant and link."""
        plants, links = self.plants, self.links
        return np.append(plants.min_mw, links.min_mw), np.append(plants.max_mw, links.max_mw)

    def corridor(self, row: int) -> Corridor:
        """The user's bus numbers at the ends of a branch row, lower first."""
        ends = self.bus_ids[[self.branches.from_bus[row], self.branches.to_bus[row]]]
        return int(ends.min()), int(ends.max())

    def rows_between(self, corridor: Corridor) -> Ints:
        start, end = self.bus_ids[self.branches.from_bus], self.bus_ids[self.branches.to_bus]
        a, b = corridor
        return np.flatnonzero(((start == a) & (end == b)) | ((start == b) & (end == a)))

    def injection_mw(self, point: Floats) -> Floats:
        """The net power into the AC network at each bus, shunts taken at 1 per unit."""
        plant_mw, link_mw = np.split(np.asarray(point, float), [len(self.plants.names)])
        injection = -(self.load_mw + self.shunt_mw)
        np.add.at(injection, self.plants.bus, plant_mw)
        np.subtract.at(injection, self.converters.bus, self.converters.drawn_mw(link_mw))
        return injection

    def transfer_terms(self, exporting: Bools | None = None) -> tuple[Floats, Floats, float]:
        """The left side of (26), as weights on each plant's MW and on each link's |MW|, and a constant.

        The interface is a cut-set, so in the lossless DC model its AC plus DC flow is the exporting area's
        output less its load and the losses of links that lie wholly inside it.
        """
        exporting, links = self.exporting if exporting is None else exporting, self.links
        assert exporting is not None
        internal = exporting[links.from_bus] & (links.to_bus != OUTSIDE) & exporting[links.to_bus]
        demand = float((self.load_mw + self.shunt_mw)[exporting].sum())
        return exporting[self.plants.bus].astype(float), -links.loss * internal, -demand

    def transfer_mw(self, points: Floats) -> Floats:
        """AC plus DC interface flow of an operating point, or of each row of several."""
        on_plants, on_links, constant = self.transfer_terms()
        plant_mw, link_mw = np.split(np.asarray(points, float), [len(on_plants)], axis=-1)
        return (plant_mw * on_plants).sum(axis=-1) + (np.abs(link_mw) * on_links).sum(axis=-1) + constant

    def network(self, added: Ints | tuple[int, ...]) -> "Network":
        """The network with `added[k]` new circuits in candidate k. The projects follow the candidates."""
        added, projects = np.split(np.asarray(added, np.int64), [len(self.candidate_row)])
        circuits = self.branches.existing.copy()
        buildable = self.candidate_row >= 0
        np.add.at(circuits, self.candidate_row[buildable], added[buildable])
        return Network(
            with_projects(self, tuple(np.flatnonzero(projects).tolist())) if projects.any() else self,
            circuits,
        )


@lru_cache(maxsize=512)
def with_projects(template: Case, standing: tuple[int, ...]) -> Case:
    case = replace(template, built_from=(template, standing), like=None)
    changes = filter(None, (template.projects[k] for k in standing))
    for change in sorted(changes, key=lambda change: change.acts_last):
        case = change.built(case)
    return case


@dataclass(frozen=True, eq=False)
class Network:
    """A stage's grid: a case, and the number of circuits in each of its branch rows."""

    case: Case
    circuits: Ints

    @cached_property
    def wiring(self) -> "Wiring":
        case = self.case
        return Wiring(case.branches, self.circuits.tobytes(), case.slack, case.method.n_minus_1, self)

    @cached_property
    def island(self) -> Ints:
        """A label for each bus; buses joined by AC circuits share one."""
        return _islands_of(self.wiring)

    @cached_property
    def synchronous(self) -> Bools:
        """The buses in the slack's island: the part that the AC power flow and the simulations cover."""
        return self.island == self.island[self.case.slack]

    @property
    def angle_limits_mw(self) -> Floats:
        """[least or most, row]: the same as the case's, over all circuits. A row with none has no limit."""
        limits_mw = self.case.angle_limits_mw * np.maximum(self.circuits, 1)
        return np.where(self.circuits > 0, limits_mw, [[-np.inf], [np.inf]])

    @property
    def stranded_plants(self) -> Bools:
        """Plants that a dynamic study does not dispatch until a circuit connects them.

        No simulation covers their island, so a plan could escape its transfer limit by leaving them apart.
        """
        waiting = self.case.connectable & ~self.synchronous
        return waiting[self.case.plants.bus] & (self.case.method.security == "dynamic")


@dataclass(frozen=True)
class Wiring:
    """Equal for networks that differ only in loads and plants, so that caches serve all of a year's hours."""

    branches: Branches
    circuits: bytes
    slack: int
    n_minus_1: str
    network: Network = field(compare=False)


@lru_cache(maxsize=8)
def _islands_of(wiring: Wiring) -> Ints:
    built, branches = wiring.network.circuits > 0, wiring.branches
    return islands(len(wiring.network.case.bus_ids), branches.from_bus[built], branches.to_bus[built])


def islands(buses: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """Label the connected components of a graph from 0. It runs too often to pay for SciPy's checks."""
    root = np.arange(buses)
    while ((start := root[from_bus]) != (end := root[to_bus])).any():
        np.minimum.at(root, np.maximum(start, end), np.minimum(start, end))
        while ((higher := root[root]) != root).any():
            root = higher
    return (np.cumsum(root == np.arange(buses)) - 1)[root]
