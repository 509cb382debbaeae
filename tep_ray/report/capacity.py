"""What `capacity` returns."""

from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from tep_ray.evidence.records import StageViolation
from tep_ray.notices import Noticed
from tep_ray.scenario.rows import Build
from tep_ray.scenario.schema import Scenario
from tep_ray.security.assessment import SecurityVerdict
from tep_ray.values import Record

if TYPE_CHECKING:
    from pandas import DataFrame

CapacityKind = Literal["load", "data_centre", "wind", "solar", "storage"]


class Upgrade(Record):
    """The cheapest builds that were found to make `capacity_mw` secure."""

    capacity_mw: float
    cost: float  # undiscounted, in the scenario's unit
    builds: tuple[Build, ...]  # rows to add to the plan
    words: str


class BusCapacity(Record):
    """`capacity_mw` is secure and `insecure_mw` is not, for the reason that `violation` gives."""

    bus: int
    name: str = ""
    kv: float | None = None
    capacity_mw: float
    insecure_mw: float | None = None  # None, as is `violation`, if nothing was found to limit it
    violation: StageViolation | None = None
    upgrade: Upgrade | None = None
    # That were judged secure at `capacity_mw`, by snapshot. Storage has those that charge it too.
    dispatch_mw: dict[str, dict[str, float]] = Field(default_factory=dict)


class Capacity(Noticed):
    """What each bus can take by itself. The figures of two buses do not add up."""

    format: Literal[1] = 1
    scenario: str
    kind: CapacityKind
    year: int
    snapshots: tuple[str, ...]
    at: Literal["own", "final"]
    verdict: SecurityVerdict  # of the grid with nothing added
    scope: str  # in words
    conditions: tuple[str, ...]  # what is added, the network, the dispatch and the limits, in sentences
    step_mw: float  # beyond its capacity, for which a bus's upgrade was sought; 0 if none was
    unit: str
    buses: tuple[BusCapacity, ...]
    assumptions: tuple[str, ...] = ()
    builds: tuple[Build, ...] = ()  # what stands in that year already
    study: Scenario | None = Field(None, exclude=True, repr=False)  # for the page's map

    def _frames(self) -> Iterator[tuple[str, "DataFrame"]]:
        import pandas as pd

        from tep_ray.report.capacity_tables import exact_table

        table = exact_table(self)
        yield "buses", pd.DataFrame(table.rows, columns=[column.key for column in table.columns])

    def save(self, path: str | Path) -> list[Path]:
        """Write a .csv, .html or .json file, or a folder of all three. Returns the files."""
        from tep_ray.report.capacity_page import write_capacity

        return write_capacity(self, Path(path))
