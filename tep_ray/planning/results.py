"""A costed plan, as it appears in JSON. Money is discounted and in the scenario's unit."""

from collections.abc import Iterable

from pydantic import field_validator

from tep_ray.dispatch.result import Dispatch
from tep_ray.notices import StoredNotice
from tep_ray.scenario.rows import Build
from tep_ray.security.assessment import Assessment
from tep_ray.transfer.limit import TransferLimit
from tep_ray.values import Record


class SnapshotResult(Record):
    """One stage of a plan."""

    name: str
    hours: float
    dispatch: Dispatch
    limit: TransferLimit | None = None
    security: Assessment | None = None  # of a reported plan's dispatch, under the whole scope


class YearResult(Record):
    """One year of a plan. Curtailment is an hourly mean; transfer and TTC are the tightest snapshot's."""

    year: int
    investment: float
    operation: float
    curtailment_mw: float
    unserved_mw: float
    transfer_mw: float | None
    ttc_mw: float | None
    snapshots: tuple[SnapshotResult, ...]
    emissions_t: float | None = None  # of CO2; None if no plant has a rate
    stands_for: int = 1  # years, from this one on; `investment` and `operation` are those of them all

    @property
    def span(self) -> range:
        return range(self.year, self.year + self.stands_for)


class BuiltProject(Record):
    year: int
    name: str


class PlanResult(Record):
    """A plan, its objectives (20) and (21), and how each year fares."""

    investment: float
    operation: float
    feasible: bool
    circuits: tuple[Build, ...]
    years: tuple[YearResult, ...]
    projects: tuple[BuiltProject, ...] = ()

    @property
    def builds(self) -> tuple[Build, ...]:
        """The circuits and the projects, as rows of `plan.csv`."""
        return (*self.circuits, *(Build(year=each.year, project=each.name) for each in self.projects))

    def summed(self, by_year: Iterable[float]) -> float:
        """Return the sum over the whole study of a yearly figure, given for each of `years`."""
        return sum(year.stands_for * each for year, each in zip(self.years, by_year, strict=True))

    def mean(self, by_year: Iterable[float]) -> float:
        """Return its mean over the whole study."""
        return self.summed(by_year) / self.years[-1].span[-1]


class Generation(Record):
    """The search after one generation."""

    generation: int  # 0 is the start
    evaluations: int  # plans tried so far: bred, grown or recombined
    front_size: int
    hypervolume: float  # in the square of the money unit, against `SearchState.reference`
    least_total: float | None = None  # investment plus operation, of any plan so far


class Conventional(Record):
    """What the conventional model's MILP found."""

    builds: tuple[Build, ...] | None  # None if it found no plan that serves all load
    lower_bound: float | None  # on the investment of every feasible plan; None if there is none
    proven: bool  # the plan is optimal or, without one, none exists
    note: StoredNotice | None = None  # for the user, unless there is a proven plan

    @field_validator("note", mode="before")
    @classmethod
    def _none_if_empty(cls, note: object) -> object:
        return note or None  # as checkpoints with bare sentences have it
