"""What `assess` returns."""

from pathlib import Path
from typing import Literal

from pydantic import Field, computed_field

from tep_ray.evidence.records import StageViolation, UnderP1
from tep_ray.notices import Noticed
from tep_ray.security.assessment import SecurityVerdict, verdict_of
from tep_ray.security.clearing import CriticalClearing
from tep_ray.values import Record


class RankedContingency(Record):
    """A contingency in one snapshot, or the intact network. `severity` is positive if it has a violation."""

    contingency: str
    category: str
    snapshot: str
    severity: float
    violations: int = 0
    excepted: bool = False  # all of its violations are
    detail: str = ""  # the worst of them
    clearing: CriticalClearing | None = None  # where it was searched for


class FaultLevel(Record):
    """Of a bolted three-phase fault, in the snapshot in which it is highest."""

    bus: int
    kv: float | None
    mva: float
    ka: float | None
    limit_ka: float | None


class HourViolation(StageViolation):
    """A violation of many hours, in the one in which it is worst."""

    hour: int  # of the series, from 1
    hours: int  # in how many it occurs


class HoursAssessed(Record):
    hours: int
    cases: int  # the contingencies of each hour, summed
    simulations: int
    insecure: tuple[int, ...]  # the hours, from 1, that have a violation which is not excepted


class GridAssessment(Noticed):
    """Every violation of one year's dispatch, the worst first."""

    format: Literal[1] = 1
    scenario: str
    year: int
    snapshots: tuple[str, ...]  # of all hours, only those of the worst cases
    at: Literal["own", "base", "final"]
    scope: str  # in words
    conditions: tuple[str, ...]  # the network, the dispatch and the limits, in sentences
    contingencies: int  # how many were assessed
    simulated: int  # how many of those in the time domain too
    in_ac: bool
    violations: tuple[HourViolation | StageViolation, ...]
    worst: tuple[RankedContingency, ...]  # all that have a violation, and the simulations nearest to one
    all_hours: HoursAssessed | None = None
    p1: UnderP1 | None = None
    fault_levels: tuple[FaultLevel, ...] = ()
    dispatch_mw: dict[str, dict[str, float]] = Field(default_factory=dict)  # by snapshot
    assumptions: tuple[str, ...] = ()

    @computed_field  # type: ignore[prop-decorator]
    @property
    def verdict(self) -> SecurityVerdict:
        return verdict_of(self.violations)

    def save(self, path: str | Path) -> list[Path]:
        """Write a .csv file of violations, a .html or .json file, or a folder of all. Returns the files."""
        from tep_ray.report.assessment_page import write_assessment

        return write_assessment(self, Path(path))
