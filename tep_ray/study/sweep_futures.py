"""Each variant's chosen plan, costed with every variant as the future."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from string import ascii_uppercase

from tep_ray.errors import InputError, TepRayError
from tep_ray.evidence.regret import Future, Outcome, Regrets, RivalPlan, regrets_of
from tep_ray.grid.horizon import Horizon, build_horizon
from tep_ray.planning.costs import as_dated, evaluate_plans
from tep_ray.planning.keys import StageKeys
from tep_ray.planning.local import StageEvaluator
from tep_ray.planning.plan import Plan, plan_from_builds
from tep_ray.planning.results import PlanResult
from tep_ray.planning.rules import total_cost
from tep_ray.planning.stage import Operation, Stage
from tep_ray.planning.words import counted, shortcomings
from tep_ray.report.result import StudyResult
from tep_ray.report.sweep import finished_plan
from tep_ray.runtime.cache import StageCache
from tep_ray.runtime.folder import RunFolder
from tep_ray.runtime.pool import Pool
from tep_ray.runtime.stopping import Stopped
from tep_ray.runtime.together import run_together
from tep_ray.runtime.workers import Workers
from tep_ray.scenario.rows import Build
from tep_ray.study.run.progress import Progress, ProgressListener


@dataclass(frozen=True)
class Weighted:
    """A variant with a probability, and how its run ended."""

    name: str
    probability: float
    folder: RunFolder
    result: StudyResult | None
    error: str | None


class _NotStoredError(Exception):
    """The cache lacks a stage."""


class Futures:
    """Only the stages are kept on disk: from them the table is made again at every start."""

    def __init__(self, variants: Sequence[Weighted], listener: ProgressListener | None) -> None:
        self._variants, self._listener = variants, listener
        self._plans = rival_plans({each.name: each.result for each in variants})
        self._futures = {
            each.name: Future(
                name=each.name,
                probability=each.probability,
                status="failed" if each.error else "waiting",
                error=each.error,
            )
            for each in variants
        }

    @property
    def to_do(self) -> list[Weighted]:
        finished = [each for each in self._variants if each.result and each.result.status != "stopped"]
        return [each for each in finished if self._futures[each.name].status == "waiting"]

    def cost_from(self, cache: StageCache) -> None:
        """Those futures whose stages are all stored, which needs no workers."""
        for variant in self.to_do:
            self._cost(variant, lambda horizon: partial(_stored, cache, horizon))

    def cost_in(self, pool: Pool, timeout_s: float | None) -> None:
        def cost(variant: Weighted) -> None:
            self._say(variant, f"Costing {counted(len(self._plans), 'plan')} in this future")
            self._cost(variant, lambda horizon: Workers(pool, horizon, timeout_s).evaluate)
            future = self._futures[variant.name]
            endings = {"costed": "The plans are costed", "waiting": "Stopped early"}
            self._say(variant, endings.get(future.status, f"Failed: {future.error}"), ended=True)

        run_together(pool, [partial(cost, variant) for variant in self.to_do])

    def regrets(self) -> Regrets:
        return regrets_of(list(self._futures.values()), self._plans)

    def _cost(self, variant: Weighted, evaluator_for: Callable[[Horizon], StageEvaluator]) -> None:
        found: dict[str, object] = {}
        try:
            with suppress(Stopped, _NotStoredError):
                scenario = variant.folder.scenario
                horizon = build_horizon(scenario)
                outcomes = outcomes_in(horizon, self._plans, evaluator_for(horizon))
                found = {
                    "status": "costed",
                    "outcomes": outcomes | self._refuted(variant),
                    "unit": scenario.prices.unit,
                    "currency_per_unit": scenario.prices.currency_per_unit,
                    "years": scenario.years,
                    "discount_rate": scenario.discount_rate,
                }
        except Exception as error:
            cause = str(error) if isinstance(error, TepRayError) else repr(error)
            found = {"status": "failed", "error": cause}
        self._futures[variant.name] = self._futures[variant.name].model_copy(update=found)

    def _refuted(self, variant: Weighted) -> dict[str, Outcome]:
        """The variant's own plan, if stock ANDES found it insecure there."""
        if variant.result is None or variant.result.status != "verification_failed":
            return {}
        outcome = Outcome(status="verification_failed", note="The variant's run failed verification.")
        return {plan.name: outcome for plan in self._plans if variant.name in plan.chosen_by}

    def _say(self, variant: Weighted, message: str, ended: bool = False) -> None:
        if self._listener:
            self._listener(Progress(study=variant.name, message=message, ended=ended))


def rival_plans(results: Mapping[str, StudyResult | None]) -> list[RivalPlan]:
    """The distinct chosen plans, lettered in the order of the variants."""
    choosers: dict[tuple[Build, ...], list[str]] = {}
    for name, result in results.items():
        if plan := finished_plan(result):
            builds = tuple(sorted(plan.builds, key=lambda build: (build.year, build.name)))
            choosers.setdefault(builds, []).append(name)
    return [
        RivalPlan(name=_letters(k), chosen_by=tuple(names), builds=builds)
        for k, (builds, names) in enumerate(choosers.items())
    ]


def outcomes_in(
    horizon: Horizon, rivals: Sequence[RivalPlan], evaluate: StageEvaluator
) -> dict[str, Outcome]:
    """Each plan as it would be reported in this future, whether it was chosen there or not."""
    outcomes: dict[str, Outcome] = {}
    plans: dict[RivalPlan, Plan] = {}
    within = {
        rival: [build for build in rival.builds if build.year <= horizon.scenario.years] for rival in rivals
    }
    for rival in rivals:
        try:
            plans[rival] = plan_from_builds(horizon, within[rival], source="")
        except InputError as error:
            causes = (
                "; ".join(problem.removeprefix(": ").removesuffix(".") for problem in error.problems) + "."
            )
            outcomes[rival.name] = Outcome(status="cannot_be_built", note=causes)
    results = evaluate_plans(horizon, list(plans.values()), evaluate, "audit")
    outcomes |= {
        rival.name: _outcome(rival, as_dated(horizon, result, within[rival]))
        for rival, result in zip(plans, results, strict=True)
    }
    return {rival.name: outcomes[rival.name] for rival in rivals}


def _outcome(rival: RivalPlan, result: PlanResult) -> Outcome:
    if not result.feasible:
        return Outcome(status="infeasible", note=next(iter(shortcomings(result)), "A circuit is overloaded."))
    notes, last = [], result.years[-1].span[-1]
    if any(build.year > last for build in rival.builds):
        notes.append(f"What it builds after year {last}, the last of this future, is left out.")
    if set(result.builds) - set(rival.builds):
        notes.append("This future's committed circuits are added.")
    return Outcome(
        status="feasible",
        investment=result.investment,
        operation=result.operation,
        total=total_cost(result),
        note=" ".join(notes),
    )


def _stored(cache: StageCache, horizon: Horizon, stages: Sequence[Stage]) -> list[Operation]:
    keys = list(map(StageKeys(horizon), stages))
    found = cache.look_up(keys)
    if not found.keys() >= set(keys):
        raise _NotStoredError
    return [found[key] for key in keys]


def _letters(position: int) -> str:
    """A to Z, then AA, AB and so on."""
    before, last = divmod(position, len(ascii_uppercase))
    return (_letters(before - 1) if before else "") + ascii_uppercase[last]
