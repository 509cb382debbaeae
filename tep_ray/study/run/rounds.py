"""Search on a few, judge on all. What a plan fails joins the study, and the search goes on from its plans.

Three things can join: hours of the series, contingencies that the search did not simulate, and tightenings
against what verification rejects. Each round is a function of the scenario and of the findings before it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self

from tep_ray.evidence.records import Verification
from tep_ray.evidence.replay import Replayer
from tep_ray.evidence.tightening import tightenings_for
from tep_ray.evidence.verification import verify_plans
from tep_ray.grid.horizon import Horizon, build_horizon
from tep_ray.notices import Notice
from tep_ray.planning.all_hours import PlanHours
from tep_ray.planning.choice import Conclusion, conclude
from tep_ray.planning.conventional.solve import conventional_plan
from tep_ray.planning.costs import evaluate_plans
from tep_ray.planning.hour_results import AllHours, all_hours_of
from tep_ray.planning.plan import plan_from_builds
from tep_ray.planning.search.generations import Search, SearchState
from tep_ray.planning.words import counted, listed
from tep_ray.runtime.workers import Workers
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.tightenings import Tightening
from tep_ray.security.tightening import joined
from tep_ray.study.hours import hours_progress
from tep_ray.values import Record

MOST_ROUNDS = 8
# Once a plan withstands all, only the first rounds go to contingencies that cost other plans, or only money.
ROUNDS_FOR_LOST_PLANS, ROUNDS_FOR_COST = 3, 1


class Findings(Record):
    """What joins a study, under the names of the scenario's keys."""

    extra_hours: tuple[int, ...] = ()
    extra_contingencies: tuple[str, ...] = ()
    tightenings: tuple[Tightening, ...] = ()

    @classmethod
    def of(cls, scenario: Scenario) -> Self:
        return cls(**{key: getattr(scenario, key) for key in cls.model_fields})

    def __add__(self, other: "Findings") -> "Findings":
        return Findings(
            extra_hours=(*self.extra_hours, *other.extra_hours),
            extra_contingencies=tuple(dict.fromkeys((*self.extra_contingencies, *other.extra_contingencies))),
            tightenings=joined(self.tightenings, other.tightenings),
        )

    def __bool__(self) -> bool:
        return any(dict(self).values())

    def within(self, scenario: Scenario) -> Scenario:
        """Return the scenario with these in the place of its own."""
        return scenario.model_copy(update=dict(self))

    def words(self, scenario: Scenario) -> str:
        series = scenario.series
        hours = [series.name_of(hour - 1) for hour in self.extra_hours] if series else []
        tightened = dict.fromkeys(row.contingency for row in self.tightenings)
        parts = {
            "in {}": hours,
            "under {}": self.extra_contingencies,
            "verification under {}": tightened,
        }
        return ", and ".join(form.format(listed(names)) for form, names in parts.items() if names)


@dataclass(frozen=True)
class Outcome:
    horizon: Horizon  # with all that has joined
    conclusion: Conclusion
    all_hours: AllHours | None = None  # None without a series, or if no plan passes the representative hours
    verification: Verification | None = None
    notices: tuple[Notice, ...] = ()


@dataclass(frozen=True)
class Rounds:
    """`keep` stores the findings so far. Given back as `known`, they spare a continued run its checks."""

    workers: Workers
    replayer: Replayer
    notify: Callable[[str], None]
    keep: Callable[[tuple[Findings, ...]], None]

    def conduct(self, first: Outcome, known: Sequence[Findings] = ()) -> Outcome:
        outcome, rounds = first, list[Findings]()
        while True:
            if len(rounds) < len(known):
                findings = known[len(rounds)]
            else:
                outcome, findings = self._judged(outcome, len(rounds))
                if not findings:
                    break
                self.keep((*rounds, findings))
            self.notify(f"A plan fails {findings.words(outcome.horizon.scenario)}; the search goes on")
            following = self._searched_again(outcome, findings)
            if findings.tightenings and following.conclusion.chosen is None:
                # What verification has found says more than that nothing keeps the margin against it.
                self.workers.take(outcome.horizon)
                outcome, _ = self._judged(outcome, MOST_ROUNDS)
                break
            outcome, rounds = following, [*rounds, findings]
        return replace(outcome, notices=_notices(outcome, rounds))

    def _judged(self, outcome: Outcome, done: int) -> tuple[Outcome, Findings]:
        """Check the chosen plan until something is found that may join, after so many rounds."""
        horizon, conclusion, may_join = outcome.horizon, outcome.conclusion, done < MOST_ROUNDS
        scenario, chosen, progress = horizon.scenario, conclusion.chosen, hours_progress(self.notify)
        missed = Findings(extra_contingencies=tuple(dict.fromkeys((*conclusion.fatal, *conclusion.costly))))
        if chosen is None:
            return outcome, missed if may_join else Findings()
        if (conclusion.fatal and done < ROUNDS_FOR_LOST_PLANS) or (missed and done < ROUNDS_FOR_COST):
            return outcome, missed
        if scenario.series is not None:
            self.notify("Checking the chosen plan in every hour")
            hours = PlanHours(horizon, plan_from_builds(horizon, chosen.builds), self.workers.stream)
            if may_join and (failed := hours.failures(progress)):
                return outcome, missed + Findings(extra_hours=[hour + 1 for hour in failed])
            outcome = replace(outcome, all_hours=all_hours_of(horizon, chosen, hours.results(progress)))
        if scenario.verify == "none":
            return outcome, Findings()
        self.notify("Verifying the front" if scenario.verify == "front" else "Verifying the chosen plan")
        plans = {
            index: plan
            for index, plan in enumerate(conclusion.front)
            if scenario.verify == "front" or plan is chosen
        }
        verification = verify_plans(horizon, plans, self.replayer)
        rows = tightenings_for(horizon, plans, verification) if may_join and not verification.passed else ()
        return replace(outcome, verification=verification), Findings(tightenings=rows)

    def _searched_again(self, before: Outcome, findings: Findings) -> Outcome:
        """Go on from the plans so far. A margin that the chosen plan can keep needs only new dispatches."""
        scenario, workers, earlier = before.horizon.scenario, self.workers, before.conclusion
        horizon = build_horizon((Findings.of(scenario) + findings).within(scenario))
        workers.take(horizon)
        conventional = earlier.conventional
        if conventional and findings.extra_hours:
            conventional = workers.call(conventional_plan)
        plans = [plan_from_builds(horizon, plan.builds) for plan in earlier.front]
        suffices = findings.tightenings and earlier.selected is not None
        if suffices:
            chosen = plans[earlier.selected or 0]
            suffices = evaluate_plans(horizon, [chosen], workers.evaluate_or_reject, "audit")[0].feasible
        if not suffices:
            search = self._search(horizon, earlier, SearchState(conventional=conventional))
            plans, conventional = [*search.front(), *plans], search.conventional
        conclusion = conclude(horizon, plans, workers.evaluate_or_reject, True, conventional, self.notify)
        return Outcome(horizon, conclusion)

    def _search(self, horizon: Horizon, earlier: Conclusion, state: SearchState) -> Search:
        """Search for half as many generations as at first, or with half the patience."""
        scenario, settings = horizon.scenario, horizon.scenario.search
        starts = dict.fromkeys((*(plan.builds for plan in earlier.front), *earlier.lost, *settings.starts))
        halved = {"generations": settings.generations, "stall_generations": settings.patience}
        halved = {key: count and -(-count // 2) for key, count in halved.items()}
        settings = settings.model_copy(update={"starts": tuple(starts), **halved})
        again = replace(horizon, scenario=scenario.model_copy(update={"search": settings}))
        search = Search(again, self.workers.summarise, state)
        while not search.finished:
            search.step()
            self.notify(f"Searching again: generation {search.generation}")
        return search


def _notices(outcome: Outcome, rounds: Sequence[Findings]) -> tuple[Notice, ...]:
    notices = list(outcome.all_hours.notices if outcome.all_hours else ())
    if outcome.all_hours and (failing := outcome.all_hours.hours_insecure):
        notices.append(
            Notice.security(
                "insecure_hours",
                f"The chosen plan still fails in {counted(failing, 'hour')} after "
                f"{counted(len(rounds), 'further search', 'further searches')}.",
                "Name the worst in extra_hours, offer more candidates, or search for longer.",
            )
        )
    if every := sum(rounds, Findings()):
        notices.append(
            Notice.note(
                "findings_joined",
                f"Earlier plans failed {every.words(outcome.horizon.scenario)}. The search went on with "
                f"that, {counted(len(rounds), 'time')}, and the run's scenario.json holds what joined it.",
            )
        )
    return tuple(notices)
