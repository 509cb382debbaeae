"""The steps of one study, in a folder that the caller has locked."""

import time
from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, suppress
from traceback import format_exc
from typing import Literal

from tep_ray.errors import InputError, TepRayError
from tep_ray.evidence.replay import Replayer
from tep_ray.grid.horizon import Horizon, build_horizon
from tep_ray.importers.loading import Loaded
from tep_ray.notices import Notice
from tep_ray.numerics.cache import method_version
from tep_ray.planning.choice import conclude
from tep_ray.planning.conventional.solve import conventional_plan
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.keys import StageKeys
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.search.generations import Search, SearchState
from tep_ray.planning.stage import Operation, Stage
from tep_ray.planning.words import counted, money
from tep_ray.report.result import Stats, StudyResult
from tep_ray.report.summary import chosen_plan
from tep_ray.runtime.cache import StageCache
from tep_ray.runtime.folder import DamagedFileError, RunFolder, read_record, write_record
from tep_ray.runtime.pool import Pool
from tep_ray.runtime.reaper import cause_of_death_in
from tep_ray.runtime.stopping import Stop, Stopped
from tep_ray.runtime.workers import Workers
from tep_ray.scenario.schema import Scenario
from tep_ray.study.evidence import gather_evidence, with_verdict
from tep_ray.study.interface import resolve_interface
from tep_ray.study.report import keep_sources, write_outputs
from tep_ray.study.run.bound import with_lower_bound
from tep_ray.study.run.progress import Progress, ProgressListener, Reporter
from tep_ray.study.run.result import (
    concluded_result,
    empty_result,
    judged_result,
    limit_notices,
    stats_of,
    warned,
)
from tep_ray.study.run.rounds import Findings, Outcome, Rounds
from tep_ray.values import Floats, Record

MANY_CORES = 16
ENDINGS = {
    "done": "Done",
    "infeasible": "No plan is feasible",
    "verification_failed": "The chosen plan is insecure",
    "stopped": "Stopped early",
}


class Checkpoint(Record):
    """`checkpoint.json`: the search after its latest generation."""

    format: Literal[1] = 1
    search: SearchState
    given_up: tuple[str, ...] = ()  # stages that kept failing, in words
    method: str = ""  # the version that costed its networks
    finished_at: int | None = None  # the `search.generations` for which every output has been written
    findings: tuple[Findings, ...] = ()  # of each round after the search
    found_with: tuple[str, int] | None = None  # the method and the `search.generations` of those rounds

    @property
    def generation(self) -> int:
        return len(self.search.history) - 1


class Study:
    def __init__(
        self,
        name: str,
        loaded: Loaded,
        folder: RunFolder,
        stop: Stop,
        stage_timeout_s: float | None,
        listener: ProgressListener | None,
    ) -> None:
        self._started, given = time.monotonic(), loaded.scenario
        self._scenario, self._folder, self._stop, self._timeout_s = given, folder, stop, stage_timeout_s
        self._notices = list(folder.begin(given, loaded.is_given))
        keep_sources(folder, loaded)
        self._checkpoint = self._read_checkpoint()
        first = Progress(study=name, message="", generations=given.search.generations or 0)
        self._reporter = Reporter(first, folder.log_path, listener, self._stats)
        self._workers: Workers | None = None
        self._audited: StudyResult | None = None
        self._joined = Findings.of(given)  # behind the result that will be saved

    def conduct(
        self, cache: StageCache, open_pool: Callable[[], AbstractContextManager[Pool]], alone: bool = False
    ) -> StudyResult:
        """A study that is `alone` has no others to fill the cores that it leaves idle."""
        if result := self.finished_result():
            self._reporter.end(f"The run in {self._folder.path} is already finished")
            return result.model_copy(update={"stats": self._stats()})
        try:
            try:
                horizon = self._prepare()
                self._reporter.step("Starting the workers")
                with open_pool() as pool, cause_of_death_in(self._folder.log_path):
                    if alone:
                        self._advise(pool.load.cores)
                    self._workers = Workers(pool, horizon, self._timeout_s, self._tick)
                    result = self._plan(horizon, self._workers)
            except Stopped:
                self._reporter.step(f"Stopped by {self._stop.reason}; saving the best front so far")
                result = self._best_so_far(cache)
            result = self._save(warned(result, cache.notices))
        except Exception as error:
            self._reporter.log(f"Failed: {error if isinstance(error, TepRayError) else format_exc()}")
            raise
        self._reporter.end(f"{ENDINGS[result.status]}; the results are in {self._folder.path}")
        return result

    def finished_result(self) -> StudyResult | None:
        """The stored result, if there is nothing left to do."""
        done = self._checkpoint and self._checkpoint.finished_at == self._scenario.search.most_generations
        try:
            path = self._folder.result_path
            return read_record(path, StudyResult) if done and path.exists() else None
        except DamagedFileError:
            return None

    def _advise(self, cores: int) -> None:
        """The front must not depend on the cores, so only the user can suit the search to them."""
        in_step = self._dynamic and self._scenario.engine != "andes" and not self._scenario.search.overlap
        if in_step and cores > MANY_CORES:
            self._reporter.step(
                f"Many of these {cores} cores will wait for each generation's slowest stage. A run with "
                "search.overlap=2, search.new_networks=2 and a larger search.population keeps them busy"
            )

    def _plan(self, horizon: Horizon, workers: Workers) -> StudyResult:
        search = self._search(horizon, workers)
        self._reporter.step("Auditing the front" if self._dynamic else "Choosing a plan")
        conclusion = conclude(
            horizon,
            search.front(),
            workers.evaluate_or_reject,
            audit=True,
            conventional=search.conventional,
            notify=self._reporter.step,
        )
        self._audited = concluded_result(horizon, search, conclusion)
        replayer = Replayer(workers.map)
        rounds = Rounds(workers, replayer, self._reporter.step, self._keep_findings)
        outcome = rounds.conduct(Outcome(horizon, conclusion), self._known_findings())
        horizon, conclusion = outcome.horizon, outcome.conclusion
        self._audited, self._joined = judged_result(search, outcome), Findings.of(horizon.scenario)
        if conclusion.chosen and "P1" not in horizon.cases[0][0].scope.categories:
            self._reporter.step("Counting what fails of P1")
        result = self._audited = with_verdict(horizon, self._audited, workers.map)
        if self._scenario.compare and conclusion.conventional and conclusion.conventional.builds is not None:
            self._reporter.step("Costing the conventional plan")
            plan = plan_from_builds(horizon, conclusion.conventional.builds)
            (conventional,) = evaluate_plans(horizon, [plan], workers.evaluate, "audit")
            result = result.model_copy(update={"conventional": conventional})
            doubts = limit_notices([conventional], "the conventional plan", chosen_plan(result))
            result = self._audited = warned(result, doubts)
        self._reporter.step("Bounding the total cost from below")
        result = self._audited = with_lower_bound(result, workers)
        return gather_evidence(horizon, result, workers.evaluate, replayer, self._reporter.step)

    def _known_findings(self) -> tuple[Findings, ...]:
        checkpoint = self._checkpoint
        key = method_version(), self._scenario.search.most_generations
        return checkpoint.findings if checkpoint and checkpoint.found_with == key else ()

    def _keep_findings(self, findings: tuple[Findings, ...]) -> None:
        assert self._checkpoint is not None
        key = method_version(), self._scenario.search.most_generations
        self._keep(self._checkpoint.model_copy(update={"findings": findings, "found_with": key}))

    def _prepare(self) -> Horizon:
        """Find the interface, once for the whole run, and compile the models."""
        with self._stop.at_once():
            if self._folder.scenario_path.exists():
                resolved = self._folder.scenario.model_copy(update={"search": self._scenario.search})
            else:
                if self._scenario.interface and self._scenario.interface.corridors == "auto":
                    self._reporter.step("Finding the critical cut-set")
                resolved = resolve_interface(self._scenario, notify=self._reporter.step)
            write_record(self._folder.scenario_path, resolved, indent=1)
            self._scenario = self._with_its_findings(resolved)
            horizon = build_horizon(self._scenario)
            if self._dynamic:
                from tep_ray.dynamics.engines import prepare  # an adequacy study needs no engine

                cases = [case for year in horizon.cases for case in year]
                self._notices += prepare(cases, self._reporter.step)
        return horizon

    def _search(self, horizon: Horizon, workers: Workers) -> Search:
        state = self._checkpoint.search if self._checkpoint else self._first_state(workers)
        with workers.working_ahead() as expect:
            search = Search(horizon, workers.summarise, state, expect)
            self._reporter.step(
                f"Continuing after generation {search.generation}" if state.history else "Searching"
            )
            if self._checkpoint and self._checkpoint.method != method_version() and state.population:
                self._reporter.step("Costing the stored plans again")
                search.reevaluate()
                self._keep(Checkpoint(search=search.state, method=method_version()))
            if not state.population:
                search.begin()
                self._keep(
                    Checkpoint(search=search.state, given_up=self._given_up(), method=method_version())
                )
            while not search.finished:
                self._stop.check()
                search.step()
                self._keep(
                    Checkpoint(search=search.state, given_up=self._given_up(), method=method_version())
                )
                if search.generation == 0 and len(front := search.front_costs()):
                    self._reporter.step(_first_front(front, self._scenario.prices.unit))
                self._reporter.generation(search.generation, search.history[-1].front_size, search.to_come)
        return search

    def _first_state(self, workers: Workers) -> SearchState:
        """The search would find the conventional plan itself, but in a worker that can be stopped."""
        settings = self._scenario.search
        if not (self._scenario.compare or (settings.variant == "guided" and settings.milp_seed)):
            return SearchState()
        self._reporter.step("Solving the conventional model")
        state = SearchState(conventional=workers.call(conventional_plan))
        self._keep(Checkpoint(search=state))
        return state

    def _best_so_far(self, cache: StageCache) -> StudyResult:
        """From the checkpoint and the cache alone: Ray has gone by now."""
        horizon = build_horizon(self._scenario)

        def stored(stages: Sequence[Stage]) -> list[Operation]:
            keys = list(map(StageKeys(horizon), stages))
            if (found := cache.look_up(keys)).keys() != set(keys):
                raise Stopped
            return [found[key] for key in keys]

        result, undone = self._audited or empty_result(self._scenario), "its plan was not verified"
        if result.evidence.verification is not None:
            undone = "its plan was not examined"
        elif self._scenario.series is not None and result.all_hours is None:
            undone = "its plan was neither checked in every hour nor verified"
        if self._checkpoint and not self._audited and self._folder.scenario_path.exists():
            undone = "its front is the best so far, neither audited nor verified"
            horizon = build_horizon(self._with_its_findings(self._folder.scenario))
            with suppress(Stopped):
                search = Search(horizon, stored, self._checkpoint.search)
                conclusion = conclude(
                    horizon, search.front(), stored, audit=False, conventional=search.conventional
                )
                result = concluded_result(horizon, search, conclusion)
        note = f"The run was stopped by {self._stop.reason}" + (f", so {undone}" if result.front else "")
        rated = Notice.security if result.front else Notice.note  # a front that is shown is not verified
        stopped = rated("stopped", f"{note}.", "The same command continues it.")
        return warned(result.model_copy(update={"status": "stopped"}), [stopped])

    def _save(self, result: StudyResult) -> StudyResult:
        given_up = (Notice.cost("stage_given_up", stage) for stage in self._given_up())
        result = warned(result, (*self._notices, *given_up))
        result = result.model_copy(update={"stats": self._stats()})
        if not result.front and self._folder.result_path.exists():
            return result  # it has nothing to put in the place of the earlier one
        if self._checkpoint and self._checkpoint.finished_at is not None:
            self._keep(self._checkpoint.model_copy(update={"finished_at": None}))
        write_record(self._folder.result_path, result, indent=1)
        if result.front:
            stored = read_record(self._folder.scenario_path, Scenario)
            scenario = self._with_its_findings(stored)
            if Findings.of(stored) != self._joined:
                write_record(self._folder.scenario_path, scenario, indent=1)
            self._reporter.step("Writing the report")
            write_outputs(self._folder.path, scenario, result)
        if self._checkpoint and result.status != "stopped":
            self._keep(
                self._checkpoint.model_copy(update={"finished_at": self._scenario.search.most_generations})
            )
        for warning in result.warnings:
            self._reporter.log(f"Warning: {warning}")
        return result

    def _with_its_findings(self, stored: Scenario) -> Scenario:
        """`scenario.json` has the findings behind the stored result, which a continued run makes anew."""
        return self._joined.within(stored)

    def _read_checkpoint(self) -> Checkpoint | None:
        path, wanted = self._folder.checkpoint_path, self._scenario.search.most_generations
        try:
            checkpoint = read_record(path, Checkpoint) if path.exists() else None
        except DamagedFileError as error:
            self._notices.append(
                Notice.note(
                    "damaged_checkpoint",
                    f"{error}. The search was repeated from its start, with the cached stages.",
                )
            )
            return None
        if checkpoint and checkpoint.generation > wanted:
            raise InputError(
                f"{self._folder.path} has already reached generation {checkpoint.generation}, and "
                f"search.generations is {wanted}. Raise that, or name another folder with --out."
            )
        return checkpoint

    def _keep(self, checkpoint: Checkpoint) -> None:
        write_record(self._folder.checkpoint_path, checkpoint)
        self._checkpoint = checkpoint

    def _given_up(self) -> tuple[str, ...]:
        now = self._workers.given_up.values() if self._workers else ()
        earlier = self._checkpoint.given_up if self._checkpoint else ()
        return tuple(
            dict.fromkeys((*earlier, *(f"{s} Plans that need it counted as infeasible." for s in now)))
        )

    def _tick(self) -> None:
        self._reporter.tick(self._workers.batch if self._workers else None)

    def _stats(self) -> Stats:
        return stats_of(self._workers, time.monotonic() - self._started)

    @property
    def _dynamic(self) -> bool:
        return self._scenario.security == "dynamic"


def _first_front(costs: Floats, unit: str) -> str:
    """The dearest plan is given by its saving: a large grid's operating costs all round alike."""
    (least, operation), (most, least_operation) = costs[0], costs[-1]
    ends = f"{money(least)} to build and {money(operation)} to operate"
    if len(costs) > 1:
        saving = operation - least_operation
        ends = f"from {ends}, to {money(most)} to build and {money(saving)} less to operate"
    return f"A first front of {counted(len(costs), 'plan')}, in {unit}: {ends}"
