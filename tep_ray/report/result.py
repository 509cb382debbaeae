"""A study's result: `result.json`."""

from collections.abc import Iterator
from typing import TYPE_CHECKING, Literal

from pydantic import Field

from tep_ray.evidence.records import Evidence
from tep_ray.evidence.verdict import Security
from tep_ray.grid.horizon import Horizon
from tep_ray.notices import Noticed
from tep_ray.planning.hour_results import AllHours
from tep_ray.planning.results import Generation, PlanResult
from tep_ray.report.builds import NamedBuild, named_builds
from tep_ray.values import Record

if TYPE_CHECKING:
    from pandas import DataFrame


class Stats(Record):
    """The work of the invocation that wrote the result. It alone depends on the cache and the machine."""

    stage_lookups: int = 0
    cache_hits: int = 0
    simulations: int = 0
    seconds: float = 0
    solver_failures: int = 0
    stages_computed: int = 0
    retries: int = 0  # tasks that crashed or were lost, and were sent again
    nodes: int = 0  # that computed a stage
    worker_seconds: float = 0  # spent on stages, summed over the workers
    unconverged_steps: int = 0  # accepted although Newton's method went to and fro


class StudyResult(Noticed):
    """What `run` found, or what `evaluate` found of a given plan."""

    format: Literal[1] = 1
    scenario: str
    unit: str
    seed: int
    status: Literal["done", "stopped", "infeasible", "verification_failed"]
    front: tuple[PlanResult, ...]  # cheapest first; only the least bad plan if none is feasible
    selected: int | None  # None only if the run was stopped before any plan was evaluated
    selection: str  # why that plan, in words
    security: Security | None = None  # of the chosen plan; None unless it was judged under the whole scope
    searched: bool = True  # False if `front` has only a plan that the user gave
    knee: int | None = None
    whole_cost: float | None = None  # of the chosen plan, where `investment` is only the study's share
    builds: tuple[NamedBuild, ...] = ()  # of the chosen plan
    conventional: PlanResult | None = None  # the adequacy model's plan, costed under its true TTC
    investment_lower_bound: float | None = None
    total_lower_bound: float | None = None  # no feasible plan's investment plus operation is less
    history: tuple[Generation, ...] = ()
    all_hours: AllHours | None = None  # with a series, the chosen plan in every hour
    evidence: Evidence = Evidence()
    assumptions: tuple[str, ...] = ()
    versions: dict[str, str] = Field(default_factory=dict)
    stats: Stats = Stats()

    def _frames(self) -> Iterator[tuple[str, "DataFrame"]]:
        from tep_ray.report.frames import study_frames

        return study_frames(self)


def with_builds(horizon: Horizon, result: StudyResult) -> StudyResult:
    """Return it with the chosen plan's rows described."""
    if result.selected is None:
        return result
    return result.model_copy(update={"builds": named_builds(horizon, result.front[result.selected].builds)})
