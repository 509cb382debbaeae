"""One year under one snapshot, as arrays. Buses are positions in `Case.bus_ids`; powers are in MW."""

from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import ClassVar, Literal, Protocol

import numpy as np

from tep_ray.grid.cost_curves import CostCurve
from tep_ray.grid.digest import digest_of
from tep_ray.scenario.contingencies import Contingency
from tep_ray.scenario.criteria import Criteria
from tep_ray.scenario.rows import Corridor
from tep_ray.scenario.schema import ModelSet
from tep_ray.scenario.settings import SimulationSettings, TtcSettings
from tep_ray.values import Bools, Floats, Ints

OUTSIDE = -1
NO_CRITERIA = Criteria()
LINK_MODELS = {"lcc": "LCCLink", "vsc": "VSCLink"}


@dataclass(frozen=True, eq=False)
class Branches:
    """A row for each kind of circuit that exists or could be built. The data are those of one circuit."""

    from_bus: Ints
    to_bus: Ints
    r_pu: Floats
    x_pu: Floats
    g_pu: Floats
    b_pu: Floats
    tap: Floats
    shift_rad: Floats
    rating_mw: Floats  # inf where there is no limit
    may_split: Bools
    existing: Ints  # circuits that are there without any plan
    never_fails: Bools | None = None
    angle_rad: Floats | None = None  # [least or most, row], of `from_bus` ahead of `to_bus`; inf for no limit
    names: tuple[str, ...] = ()  # only where a contingency names a circuit

    @property
    def can_fail(self) -> Bools:
        return np.ones(len(self.x_pu), bool) if self.never_fails is None else ~self.never_fails


@dataclass(frozen=True, eq=False)
class Plants:
    names: tuple[str, ...]
    bus: Ints
    min_mw: Floats
    max_mw: Floats  # available in this snapshot
    price: Floats
    curtailable: Bools  # G^E in (21): renewable, and in the exporting area if there is one
    mva: Floats
    voltage_pu: Floats  # nan for a plant with fixed reactive output
    q_mvar: Floats
    models: tuple[ModelSet, ...]
    cost_curves: tuple[tuple[int, CostCurve], ...] = ()  # the plants that have one in place of their price
    mvar_range: Floats | None = None  # [least or most, plant]; None if no plant has a limit or a remote bus
    regulated_bus: Ints | None = None  # given with `mvar_range`
    # Where there are projects among them: which those are, and which plants stand.
    compensates: Bools | None = None
    built: Bools | None = None

    @property
    def standing(self) -> Bools:
        return np.ones(len(self.names), bool) if self.built is None else self.built

    @property
    def supporting(self) -> Bools:
        """The compensators that stand. After an outage they hold their voltage, even if not before."""
        return self.standing & (False if self.compensates is None else self.compensates)


@dataclass(frozen=True, eq=False)
class SwitchedShunts:
    bus: Ints
    regulated_bus: Ints
    band_pu: Floats  # [least or most, shunt]
    steps_mvar: Floats  # [shunt, step], rising; a short list repeats its last
    first_step: Ints


@dataclass(frozen=True, eq=False)
class LoadMix:
    shares: Floats  # [(impedance, current, power), bus row], where a bus has a row for P and one for Q
    in_power_flow: Bools  # by bus row


@dataclass(frozen=True)
class LinkControls:
    link: int
    model: Literal["lcc", "vsc"]
    commutation_pu: float
    filter_trip_s: float
    max_current_pu: float
    rating_mw: float


@dataclass(frozen=True, eq=False)
class Links:
    names: tuple[str, ...]
    from_bus: Ints
    to_bus: Ints  # OUTSIDE for a grid that is not modelled
    min_mw: Floats
    max_mw: Floats
    loss: Floats
    reactive_ratio: Floats
    price: Floats
    cost: Floats | None = None  # per MWh sent
    controls: tuple[LinkControls, ...] = ()  # of the links that do not simply hold their power
    built: Bools | None = None  # where there are projects among them

    @property
    def standing(self) -> Bools:
        return np.ones(len(self.names), bool) if self.built is None else self.built

    @property
    def controlled(self) -> Bools:
        return np.isin(np.arange(len(self.names)), [each.link for each in self.controls])

    def drawn_mw(self, link_mw: Floats) -> tuple[Floats, Floats]:
        """The power drawn from the AC grid at `from_bus` and at `to_bus`; negative at the inverter."""
        received = link_mw * (1 - self.loss)
        return np.where(link_mw >= 0, link_mw, received), -np.where(link_mw >= 0, received, link_mw)


@dataclass(frozen=True, eq=False)
class Converters:
    """The ends of links that lie in the modelled grid: every `from_bus`, then every `to_bus`."""

    links: Links
    link: Ints
    bus: Ints

    def drawn_mw(self, link_mw: Floats) -> Floats:
        """From `[link, ...]` to `[converter, ...]`."""
        at_from, at_to = self.links.drawn_mw(link_mw.T)
        return np.concatenate([at_from.T, at_to.T[self.links.to_bus != OUTSIDE]])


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
    ac_limits: Literal["ignored", "where_possible", "required"] = "where_possible"


@dataclass(frozen=True, eq=False)
class Armed:
    """What the schemes of one contingency trip."""

    contingency: str
    plants: Bools  # by position in an operating point
    load_mw: float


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
    projects: tuple[Change | None, ...] = ()  # None while one of its buses does not exist
    max_scheme_mw: float | None = None
    armed: tuple[Armed, ...] = ()
    built_from: "tuple[Case, tuple[int, ...]] | None" = None  # the template, and the projects that stand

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
    def scheme_limits(self) -> list[tuple[Floats, float]]:
        """`weights @ point <= bound`, for each contingency whose schemes trip anything."""
        if self.max_scheme_mw is None:
            return []
        return [(each.plants.astype(float), self.max_scheme_mw - each.load_mw) for each in self.armed]

    @cached_property
    def position(self) -> dict[int, int]:
        """From the user's bus number to the bus's position."""
        return {int(bus): i for i, bus in enumerate(self.bus_ids)}

    @cached_property
    def connectable(self) -> Bools:
        """The buses that are in the slack's island once every candidate is built."""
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
        return (
            *self.plants.models,
            {name: {} for name in others + ["MixedLoad"] * (self.load_mix is not None)},
        )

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
            _with_projects(self, tuple(np.flatnonzero(projects).tolist())) if projects.any() else self,
            circuits,
        )


@lru_cache(maxsize=512)
def _with_projects(template: Case, standing: tuple[int, ...]) -> Case:
    case = replace(template, built_from=(template, standing))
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
    def island(self) -> Ints:
        """A label for each bus; buses joined by AC circuits share one."""
        built, branches = self.circuits > 0, self.case.branches
        return islands(len(self.case.bus_ids), branches.from_bus[built], branches.to_bus[built])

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


def islands(buses: int, from_bus: Ints, to_bus: Ints) -> Ints:
    """Label the connected components of a graph from 0. It runs too often to pay for SciPy's checks."""
    root = np.arange(buses)
    while ((start := root[from_bus]) != (end := root[to_bus])).any():
        np.minimum.at(root, np.maximum(start, end), np.minimum(start, end))
        while ((higher := root[root]) != root).any():
            root = higher
    return (np.cumsum(root == np.arange(buses)) - 1)[root]
