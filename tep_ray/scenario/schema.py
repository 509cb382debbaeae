"""A scenario as a whole. Once loaded it is self-contained: every file that it named has been read in."""

from collections.abc import Iterable
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, model_validator

from tep_ray.notebooks import Explorable
from tep_ray.notices import Notice, distinct
from tep_ray.scenario.contingencies import Categories, Contingency
from tep_ray.scenario.criteria import Criteria
from tep_ray.scenario.exceptions import Excepted
from tep_ray.scenario.limits import BUSES
from tep_ray.scenario.loads import Load
from tep_ray.scenario.migrations import migrated
from tep_ray.scenario.projects import Assets, Project
from tep_ray.scenario.rows import (
    Branch,
    Build,
    Bus,
    Candidate,
    Corridors,
    Expansion,
    Growth,
    Kind,
    Link,
    LoadModel,
    Plant,
    Section,
    Shunt,
    Snapshot,
    StartMw,
    SwitchedShunt,
)
from tep_ray.scenario.series import Series
from tep_ray.scenario.settings import (
    AuditSettings,
    CommitmentSettings,
    OutageSettings,
    SearchSettings,
    SimulationSettings,
    TtcSettings,
)
from tep_ray.scenario.storage import Store
from tep_ray.scenario.tightenings import Tightening

Parameters = dict[str, Annotated[float | str, Field(union_mode="left_to_right")]]
ModelSet = dict[str, Parameters]
Part = Literal["machine", "converter", "exciter", "electrical control"]
StudyYears = Annotated[
    tuple[Annotated[int, Field(ge=1)], ...],
    Field(min_length=1),
    BeforeValidator(
        lambda given: given if isinstance(given, list | tuple) else str(given).replace(",", " ").split()
    ),
]


class Grid(Section):
    """The AC network."""

    base_mva: float = Field(100, gt=0, description="Base of all per-unit network data.")
    frequency_hz: float = Field(60, gt=0, description="Nominal frequency.")
    slack_bus: int | None = Field(None, description="Covers the AC losses; left out, the largest plant's.")
    losses: Literal["slack", "shared"] = Field(
        "slack",
        description="The slack bus covers the AC losses for nothing, or they are dispatched and paid for.",
    )
    buses: tuple[Bus, ...] = Field(min_length=1, max_length=BUSES, description="The buses.")
    branches: tuple[Branch, ...] = Field((), description="Existing lines and transformers.")
    shunts: tuple[Shunt, ...] = Field((), description="Capacitors and reactors.")
    switched_shunts: tuple[SwitchedShunt, ...] = Field((), description="Those that follow a voltage.")


class Dynamics(Section):
    """Dynamic data, in ANDES's model and parameter names, per unit on each plant's `mva`."""

    models: dict[str, ModelSet] = Field(
        {},
        description="Sets of models. A plant takes the set that its `dynamics` names, "
        "overlaid with the set that bears the plant's own name.",
    )
    unread: dict[str, dict[Part, str]] = Field(
        {},
        description="By plant, the source's models that have no equations here. An import fills it. "
        "A dynamic study needs another model, or typical data, for each.",
    )


class Prices(Section):
    """Energy prices are in currency per MWh. Circuit costs and all results are in `unit`."""

    unit: str = Field("$", description="The name of the money unit, such as `thousand CNY`.")
    currency_per_unit: float = Field(1, gt=0, description="1000 if `unit` is thousands of the currency.")
    energy: dict[Kind, float] = Field({}, description="Per MWh, by kind of plant.")
    curtailment: float = Field(0, ge=0, description="Per MWh of renewable energy that is left unused.")
    carbon: float = Field(0, ge=0, description="Per tonne of CO2.")
    co2_t_per_mwh: dict[Kind, Annotated[float, Field(ge=0)]] = Field({}, description="By kind of plant.")
    renewable_kinds: tuple[Kind, ...] = Field(
        ("hydro", "wind", "solar"), description="What can be curtailed."
    )
    circuit_per_x_pu: float | None = Field(
        None, ge=0, description="The length rule: a circuit costs this times its `x_pu`."
    )


class Interface(Section):
    """The boundary of the exporting area. Links that leave the area belong to it."""

    corridors: Corridors | Literal["auto"] | None = Field(
        None, description="The AC cut-set, or `auto` to find the critical one before the search."
    )
    areas: tuple[str, ...] | None = Field(None, description="The exporting areas, in place of `corridors`.")
    exporting_bus: int | None = Field(
        None, description="A bus on the exporting side; left out, the side with the first link's rectifier."
    )


class NamedInterface(Interface):
    """A boundary whose AC plus DC flow is reported, and may have a fixed limit."""

    name: str = Field(min_length=1, description="Unique among interfaces.")
    corridors: Corridors | None = Field(None, description="The AC cut-set.")
    exporting_bus: int | None = Field(
        None, description="A bus on the exporting side; left out, the first that `corridors` names."
    )
    limit_mw: float | None = Field(None, description="Most export, in every year and under every plan.")


class Scenario(Section, Explorable):
    """One planning study."""

    format: Literal[1] = Field(description="The version of this file format.")
    name: str = Field("scenario", description="Shown in results.")
    description: str = Field("", description="Shown in the report.")
    assumptions: tuple[str, ...] = Field((), description="Data that had to be assumed; shown in results.")
    notices: tuple[Notice, ...] = Field((), description="What was replaced or left out; shown in results.")
    warnings: tuple[str, ...] = Field(
        (), description="The same as bare sentences. One that is not among `notices` counts as the gravest."
    )

    years: int = Field(1, ge=1, le=50, description="Length of the horizon.")
    study_years: StudyYears | None = Field(
        None,
        description="The years that are evaluated, such as `[1, 5, 10, 20]`. Each stands for those up to "
        "the next. Left out, all.",
    )
    grid: Grid
    loads: tuple[Load, ...] = Field((), description="Demand.")
    load_growth: tuple[Growth, ...] = Field((), description="Growth of demand.")
    load_models: tuple[LoadModel, ...] = Field((), description="Left out, loads are simulated as impedances.")
    plants: tuple[Plant, ...] = Field((), description="Power plants.")
    expansions: tuple[Expansion, ...] = Field((), description="Growth of plants.")
    storage: tuple[Store, ...] = Field((), description="Batteries and pumped storage.")
    links: tuple[Link, ...] = Field((), description="HVDC links.")
    snapshots: tuple[Snapshot, ...] = Field((Snapshot(),), min_length=1, description="Operating conditions.")
    series: Series | None = Field(None, description="A year of hours, in place of `snapshots`.")
    representative_hours: int = Field(12, ge=1, le=500, description="Stand for `series` in the search.")
    representative_days: int = Field(
        12, ge=1, le=366, description="Take their place where stores or ramp limits link the hours."
    )
    steps_per_day: int = Field(8, ge=2, le=24, description="The hours that stand for each of those days.")
    extra_hours: tuple[Annotated[int, Field(ge=1)], ...] = Field(
        (), description="Hours of `series`, from 1, that join them. A run adds those that its plan fails."
    )
    dynamics: Dynamics = Dynamics()

    candidates: tuple[Candidate, ...] = Field((), description="Where circuits may be built.")
    projects: tuple[Project, ...] = Field((), description="What else may be built.")
    max_scheme_mw: float | None = Field(None, ge=0, description="The most that schemes may trip at once.")
    committed: tuple[Build, ...] = Field(
        (), description="Circuits and projects in every plan, at their cost."
    )
    baseline: tuple[Build, ...] | None = Field(
        None,
        description="The plan that benefits are counted against; `[]` has only what is committed. "
        "Left out, the secure plan of least investment that connects the same plants.",
    )
    assets: Assets = Assets()
    budget: tuple[float, ...] | float | None = Field(
        None, description="Most undiscounted investment in a year: one figure, or one for each year."
    )
    prices: Prices = Prices()
    discount_rate: float = Field(0.05, ge=0, le=1, description="r in (20) and (21).")

    interface: Interface | None = Field(None, description="The one that the TTC limits.")
    interfaces: tuple[NamedInterface, ...] = Field(
        (), description="Further ones. Without `interface`, a TTC limits the first."
    )
    contingencies: tuple[Contingency, ...] = Field(
        (), description="The scope of the study; left out, `categories`."
    )
    categories: Categories = Field(
        None,
        description="The contingencies to generate: any of `P1`, `P2`, `P3`, `P6` and `P7`. "
        "Left out, `P1`, unless `contingencies` are listed.",
    )
    extra_contingencies: tuple[str, ...] = Field(
        (),
        description="Names that the search simulates from the start. A run adds those that its plans fail.",
    )
    start_dispatch: tuple[StartMw, ...] = Field(
        (), description="Where `cuts` start their search. Left out, from the plants' and links' `p_mw`."
    )
    exceptions: tuple[Excepted, ...] = Field((), description="Violations that are allowed.")
    tightenings: tuple[Tightening, ...] = Field(
        (), description="Margins that the search keeps. A run adds them where verification rejects its plan."
    )

    criteria: Criteria = Criteria()
    security: Literal["dynamic", "adequacy"] = Field("dynamic", description="With or without the TTC.")
    engine: Literal["compiled", "andes"] = Field("compiled", description="The simulator.")
    ttc: TtcSettings = TtcSettings()
    simulation: SimulationSettings = SimulationSettings()
    n_minus_1: OutageSettings = OutageSettings()
    commitment: CommitmentSettings = CommitmentSettings()
    search: SearchSettings = SearchSettings()
    audit: AuditSettings = AuditSettings()
    choice: Literal["least_curtailment", "least_total", "knee"] = Field(
        "least_curtailment", description="Which plan of the front is recommended."
    )
    verify: Literal["chosen", "front", "none"] = Field("chosen", description="Plans that `run` verifies.")
    verify_sample: Literal["all"] | Annotated[int, Field(ge=0)] | None = Field(
        None,
        description="Stock ANDES replays the cases that bind, so many of the worst, and so many at random. "
        "Left out, 10. Above 300 outages, pandapower solves five times as many.",
    )
    compare: bool = Field(True, description="Also find and cost the conventional plan.")

    def with_notices(self, notices: Iterable[Notice]) -> Self:
        """Return it with these in place of its own."""
        return self.model_copy(update=_notice_fields(notices))

    @model_validator(mode="before")
    @classmethod
    def _migrated(cls, data: Any) -> Any:
        return migrated(data) if isinstance(data, dict) else data

    @model_validator(mode="after")
    def _take_in_warnings(self) -> Self:
        vars(self).update(_notice_fields([*map(Notice.stored, self.warnings), *self.notices]))
        return self

    @property
    def store_names(self) -> list[str]:
        """Of the stores, and of the batteries that may be built."""
        return [row.name for row in self.storage] + [p.name for p in self.projects if p.kind == "battery"]

    @property
    def evaluated_years(self) -> tuple[int, ...]:
        """The `study_years`, or else every year."""
        return self.study_years or tuple(range(1, self.years + 1))

    @property
    def outage_band_pu(self) -> tuple[float, float]:
        """The least and the most bus voltage after a contingency."""
        least, most = self.n_minus_1.min_voltage_pu, self.n_minus_1.max_voltage_pu
        return self.ttc.min_voltage_pu if least is None else least, most or self.ttc.max_voltage_pu


def _notice_fields(notices: Iterable[Notice]) -> dict[str, tuple]:
    notices = distinct(notices)
    return {"notices": notices, "warnings": tuple(map(str, notices))}
