"""What the commands that explain a result look at: a scenario, a plan, and perhaps one of its stages."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from difflib import get_close_matches
from pathlib import Path
from typing import Any, Literal, Protocol

from tep_ray.errors import InputError
from tep_ray.grid.case import Case
from tep_ray.grid.dc import is_large
from tep_ray.grid.horizon import Horizon
from tep_ray.importers.loading import load_scenario
from tep_ray.notices import Notice, Noticed, distinct
from tep_ray.planning.local import LocalEvaluator
from tep_ray.planning.plan import Plan, plan_from_builds, schedule_of, scheduled_builds, stages_of
from tep_ray.planning.results import BuiltProject
from tep_ray.planning.stage import Operation, Stage
from tep_ray.planning.words import listed
from tep_ray.scenario.plan_file import read_plan
from tep_ray.scenario.rows import Build
from tep_ray.scenario.schema import Scenario

PlanSource = str | Path | Iterable[Build | BuiltProject] | None
Notify = Callable[[str], None] | None


class Notes(Noticed):
    """What every answer carries."""

    format: Literal[1] = 1
    assumptions: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Subject:
    horizon: Horizon
    plan: Plan
    cases: Sequence[Case]  # those that will be looked at
    notices: tuple[Notice, ...]
    builds: Sequence[Build] = ()  # the plan as it was given

    def stage(self, year: int) -> Stage:
        return stages_of(self.plan, "audit")[self.horizon.stage_year(year) - 1]

    def snapshots(self, name: str | None) -> list[int]:
        """Return the positions of all snapshots, or of the named one."""
        names = [each.name for each in self.horizon.scenario.snapshots]
        return list(range(len(names))) if name is None else [index_of("snapshot", name, names)]

    def place(self, year: int, snapshot: int) -> dict[str, Any]:
        return {"year": year, "snapshot": self.horizon.scenario.snapshots[snapshot].name}

    def notes(self, *notices: Notice) -> dict[str, Any]:
        """The fields of `Notes`."""
        scenario = self.horizon.scenario
        every = distinct((*scenario.notices, *self.notices, *notices))
        return {"assumptions": scenario.assumptions, "notices": every}


def dynamic_scenario(
    source: str | Path | Scenario, overrides: Mapping[str, Any] | None, **changes: Any
) -> Scenario:
    """A question about stability is answered even if the scenario itself plans for adequacy alone."""
    try:
        return load_scenario(source, {**(overrides or {}), **changes, "security": "dynamic"})
    except InputError as error:
        if load_scenario(source, overrides).security == "dynamic":
            raise
        needs = (problem.replace(", or set `security: adequacy`", "") for problem in error.problems)
        raise InputError("this adequacy study lacks what a simulation needs:", *needs) from None


def plan_of(horizon: Horizon, plan: PlanSource) -> Plan:
    return plan_from_builds(horizon, given_builds(horizon, plan))


def given_builds(horizon: Horizon, plan: PlanSource) -> tuple[Build, ...]:
    """Return the rows of a user's plan, checked, with the committed ones among them."""
    if isinstance(plan, str | Path):
        projects = [row.name for row in horizon.scenario.projects]
        return scheduled_builds(horizon, schedule_of(horizon, read_plan(plan, projects), str(plan)))
    rows = [
        Build(year=row.year, project=row.name) if isinstance(row, BuiltProject) else row for row in plan or ()
    ]
    return scheduled_builds(horizon, schedule_of(horizon, rows))


def check_year(scenario: Scenario, year: int | None) -> None:
    if year is not None and not 1 <= year <= scenario.years:
        years = "only year 1" if scenario.years == 1 else f"years 1 to {scenario.years}"
        raise InputError(f"year {year}: scenario {scenario.name} has {years}")


def index_of(kind: str, name: str, names: Sequence[str]) -> int:
    if name in names:
        return names.index(name)
    hint = "".join(f" Did you mean {close!r}?" for close in get_close_matches(name, names, 1))
    raise InputError(
        f"there is no {kind} {name!r}.{hint} There are: {listed(map(repr, names), 20) or 'none'}."
    )


def prepare_engine(cases: Sequence[Case], notify: Notify) -> tuple[Notice, ...]:
    from tep_ray.dynamics.engines import prepare

    return prepare(cases, notify)


def is_slow(cases: Sequence[Case]) -> bool:
    """Whether a stage takes longer than the start of Ray: on a large grid, or in stock ANDES."""
    if not cases or cases[0].method.security != "dynamic":
        return False
    from tep_ray.dynamics.engines import uses_stock_andes

    return any(is_large(case) or uses_stock_andes(case) for case in cases)


class Evaluator(Protocol):
    """This process, or Ray's workers."""

    def take(self, horizon: Horizon) -> None: ...

    def evaluate(self, stages: Sequence[Stage]) -> list[Operation]: ...

    def stream(self, stages: Sequence[Stage]) -> Iterable[Operation]: ...

    def map(self, function: Callable[[Any], Any], items: Sequence[Any]) -> list[Any]: ...

    def each(self, function: Callable[[Any], Any], items: Sequence[Any]) -> Iterable[tuple[int, Any]]: ...


@dataclass(frozen=True)
class Placement:
    """Where a command evaluates its stages."""

    workers: int | None = None
    address: str | None = None
    cache: Path | None = None

    def __post_init__(self) -> None:
        if self._is_given:
            from tep_ray.runtime.session import check_placement

            check_placement(self.workers, self.address)

    @contextmanager
    def evaluator(
        self, horizon: Horizon, slow: bool = False, is_bounded: bool = False
    ) -> Iterator[Evaluator]:
        """Give Ray's workers if they were asked for or the work is `slow`, and otherwise this process.

        Tasks whose effort `is_bounded` by themselves get no stage's timeout.
        """
        if not (self._is_given or slow):
            yield LocalEvaluator(horizon)
            return
        from tep_ray.runtime.workers import start_workers

        with start_workers(horizon, self.workers, self.address, self.cache, is_bounded) as workers:
            yield workers

    @property
    def _is_given(self) -> bool:
        return (self.workers, self.address, self.cache) != (None, None, None)
