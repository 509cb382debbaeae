"""Do the dynamics stay at rest, and is there a secure dispatch, if need be with circuits built?"""

import time
from dataclasses import dataclass, field, replace
from itertools import product

import numpy as np

from tep_ray.dispatch.opf import Dispatcher
from tep_ray.dispatch.result import Dispatch
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.sharing import usual_point
from tep_ray.notices import Notice
from tep_ray.planning.stage import Stage
from tep_ray.planning.words import counted
from tep_ray.study.check.duration import replay_seconds
from tep_ray.study.check.stages import Findings, FlatRun, run_flat
from tep_ray.study.check.trials import (
    Trial,
    begin_brief_trials,
    begin_first_searches,
    cause_of,
    first_search_seconds,
    is_tried_briefly,
    mended,
    serving_stage,
    try_stage,
    typical_of,
    without,
)
from tep_ray.transfer.cuts.stage import any_secure_dispatch

AUDITED = 64  # dispatches, of those that the scenario asks for
STOCK_SIMULATIONS_PER_LIMIT = 70  # of a binding contingency
BRIEF_TRIALS_PER_STAGE, BRIEF_TRIALS_PER_FIRST_SEARCH = 3, 15  # about as on ACTIVSg2000


@dataclass
class SecurityTrials:
    """Each contingency that is found hopeless is left out of the later trials, so that all are named."""

    horizon: Horizon
    findings: Findings
    flat_runs: list[FlatRun] = field(default_factory=list)
    limit_seconds: list[float] = field(default_factory=list)
    first_seconds: list[float] = field(default_factory=list)  # of the first searches
    searched: int = 0  # of those, the ones that were made, and that a run reuses
    audit_seconds: float = 0

    def run(self) -> None:
        """In the first year, the last, and each in which the plants change."""
        cases = self.horizon.cases
        names = [None, *(year[0].plants.names for year in cases)]
        years = [y for y in range(1, len(names)) if names[y] != names[y - 1] or y == len(cases)]
        snapshots = range(1 if cases[0][0].hourly else len(cases[0]))  # a trial takes all hours
        places = list(product(years, snapshots))
        begin_first_searches([cases[year - 1][snapshot] for year, snapshot in reversed(places[1:])])
        serving = [serving_stage(self.horizon, year, snapshot) for year, snapshot in places]
        begin_brief_trials(self.horizon, [stage for stage, _ in reversed(serving[1:])], any_secure_dispatch)
        for stage, cheapest in serving:
            self._examine(stage, cheapest)

    def _examine(self, stage: Stage, cheapest: Dispatch) -> None:
        from tep_ray.dynamics.engines import uses_stock_andes

        network, known = stage.network(self.horizon), len(self.findings.problems)
        dispatcher = Dispatcher(network)
        points = [dispatcher.tidy_point(dispatcher.nearest(usual_point(network))), cheapest.point]
        cuts = network.case.method.ttc.method == "cuts"
        flat = run_flat(self.horizon, stage, points if cuts else points[::-1], self.findings)
        if uses_stock_andes(network.case):
            self._note_untried(stage)
        elif len(self.findings.problems) == known and not cheapest.violation_mw:
            secure = self._secure(stage)
            if secure and flat.speed_drift_pu is None:
                flat = run_flat(self.horizon, secure.stage, [secure.result.dispatch.point], self.findings)
        if flat.speed_drift_pu is None and not self.findings.problems:
            self.findings.problems.append(
                f"{self._place(stage)}: nothing could be simulated, as no dispatch that was tried has an AC "
                "power flow within the voltage limits. Look at the plants' voltage_pu, the shunts, and "
                "ttc.min_voltage_pu and max_voltage_pu."
            )
        self.flat_runs.append(flat)

    def _note_untried(self, stage: Stage) -> None:
        case = stage.network(self.horizon).case
        simulations = STOCK_SIMULATIONS_PER_LIMIT + len(case.contingencies)
        self.limit_seconds.append(simulations * replay_seconds(case, case.method.simulation.duration_s))
        self.findings.notices.append(
            Notice.security(
                "security_not_tried",
                "Whether a secure dispatch exists was not tried, as that takes minutes in stock ANDES.",
                "`tep-ray ttc` finds out.",
            )
        )

    def _secure(self, stage: Stage) -> Trial | None:
        while True:
            first = trial = try_stage(self.horizon, stage)
            if trial.feasible and stage.year == len(self.horizon.cases) and not self.audit_seconds:
                trial = self._audited(trial)
            if trial.feasible or (better := mended(self._brief_audits(), trial, everywhere=True)):
                break
            self._refuse(trial)
            if trial.defeated_by is None:
                return None
            self.horizon = without(self.horizon, trial.defeated_by)
        found = trial if trial.feasible or better is None else better
        self._time(first if first.feasible else found)
        limit = found.result.limit
        self.findings.notices += limit.notices if limit and not self.findings.problems else ()
        if found is not trial:
            self.findings.notices.append(
                Notice.security(
                    "insecure_unless_built",
                    f"{_failure(trial)}, unless circuits are built. A trial with "
                    f"{counted(sum(found.stage.added), 'new circuit')} is feasible.",
                    place=self._place(stage),
                )
            )
        return found

    def _time(self, trial: Trial) -> None:
        if is_tried_briefly(case := trial.stage.network(self.horizon).case):
            binds = trial.result.cost_per_h > trial.result.base.cost_per_h
            self.limit_seconds.append(trial.cpu_seconds * (BRIEF_TRIALS_PER_STAGE if binds else 1))
            self.first_seconds.append(trial.cpu_seconds * (BRIEF_TRIALS_PER_FIRST_SEARCH if binds else 1))
        else:
            self.limit_seconds.append(typical_of(self.horizon, trial).cpu_seconds)
            self.first_seconds.append(first_search_seconds(case))
            self.searched += 1

    def _brief_audits(self) -> Horizon:
        scenario = self.horizon.scenario
        audit = scenario.audit.model_copy(update={"dispatches": min(scenario.audit.dispatches, AUDITED)})
        return replace(self.horizon, scenario=scenario.model_copy(update={"audit": audit}))

    def _audited(self, trial: Trial) -> Trial:
        """An audit can take a TTC away."""
        from tep_ray.dynamics.engines import simulator_for

        scenario, network = self.horizon.scenario, trial.stage.network(self.horizon)
        if scenario.ttc.method == "cuts":
            return trial
        audited = try_stage(self._brief_audits(), trial.stage._replace(depth="audit"))
        simulator, started = simulator_for(network), time.thread_time()
        for contingency in network.case.contingencies:
            simulator.simulate(np.tile(trial.result.dispatch.point, (simulator.width, 1)), contingency)
        each_s = (time.thread_time() - started) / simulator.width
        self.audit_seconds = audited.cpu_seconds + max(scenario.audit.dispatches - AUDITED, 0) * each_s
        return audited

    def _refuse(self, trial: Trial) -> None:
        if trial.defeated_by:
            advice = (
                "Check its clearing time and the dynamic data there, offer candidates that strengthen the "
                "grid, or take it off `contingencies`."
            )
        elif trial.result.limit and trial.result.limit.fails:
            advice = "Look at the plants' voltage_pu, the shunts, and ttc.min_voltage_pu and max_voltage_pu."
        else:
            advice = f"`tep-ray ttc --year {trial.stage.year}` shows what sets it."
        if self.horizon.scenario.ttc.method != "cuts":
            advice += " A TTC must hold for many dispatches; `ttc.method: cuts` needs only one."
        self.findings.problems.append(
            f"{self._place(trial.stage)}: {_failure(trial)}, even with every candidate built. {advice}"
        )

    def _place(self, stage: Stage) -> str:
        return f"Year {stage.year}, snapshot {self.horizon.scenario.snapshots[stage.snapshot].name}"


def _failure(trial: Trial) -> str:
    if (limit := trial.result.limit) is None:
        return "the load cannot be served"
    if not limit.fails:
        return f"the stability limit ({limit.mw:,.0f} MW) leaves no secure dispatch"
    what = f"that withstands {limit.contingency}" if limit.contingency else "with a sound steady state"
    return f"no dispatch was found {what} ({cause_of(limit)})"
