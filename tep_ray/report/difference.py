"""What `diff` returns."""

from typing import Literal

from tep_ray.security.assessment import SecurityVerdict
from tep_ray.values import Record

Change = Literal["added", "removed", "changed"]  # from the first run to the second


class Side(Record):
    """One of the two runs."""

    folder: str
    scenario: str
    status: str
    unit: str
    years: int
    verdict: SecurityVerdict | None  # None if its plan was not judged
    scope: str | None


class InputChange(Record):
    """A setting, a table's row or a cell, in the scenarios as they were read."""

    key: str  # such as `discount_rate` or `plants[Wind].max_mw`
    change: Change
    first: str | None
    second: str | None


class BuildChange(Record):
    """A corridor or a project, with the year of each of its circuits."""

    name: str
    change: Change
    first: tuple[int, ...]
    second: tuple[int, ...]


class FigureChange(Record):
    """Money is discounted and in the first run's unit. It has no `change` if the currencies differ."""

    name: Literal["investment", "operation", "total", "curtailment_mw", "emissions_t"]
    first: float
    second: float
    change: float | None


class ViolationChange(Record):
    """A violation, at its worst over the years. A side that lacks it has no years."""

    contingency: str
    kind: str
    element: str
    change: Change
    first_years: tuple[int, ...]
    second_years: tuple[int, ...]
    first_value: float | None
    second_value: float | None
    first_excepted: bool | None
    second_excepted: bool | None


class Difference(Record):
    """How two runs and their chosen plans differ."""

    format: Literal[1] = 1
    first: Side
    second: Side
    inputs: tuple[InputChange, ...]
    builds: tuple[BuildChange, ...]
    costs: tuple[FigureChange, ...]
    violations: tuple[ViolationChange, ...]  # empty unless both plans were judged
