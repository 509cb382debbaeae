"""Do the dynamics stay at rest, and is there a secure dispatch, if need be with circuits built?"""

from dataclasses import dataclass, field, replace

from tep_ray.dispatch.commitment import economic_dispatch
from tep_ray.dispatch.opf import Dispatcher
from tep_ray.dispatch.result import Dispatch
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.operating import as_dispatched
from tep_ray.grid.sharing import usual_point
from tep_ray.notices import Notice
from tep_ray.planning.stage import Depth, Stage, first_network
from tep_ray.planning.words import counted
from tep_ray.scenario.messages import some
from tep_ray.study.check.stages import Findings, FlatRun, run_flat
from tep_ray.study.check.trials import (
    Trial,
    beside,
    cause_of,
    mended,
    serving_stage,
    try_stage,
)
from tep_ray.study.subject import Evaluator

MOST_NAMED = 6
TIMED: tuple[Depth, ...] = ("limit", "audit")
AUDITED = 64  # dispatches, of those that the scenario asks for


@dataclass
class SecurityTrials:
    horizon: Horizon
    findings: Findings
    evaluator: Evaluator
    flat_runs: list[FlatRun] = field(default_factory=list)
    seconds: list[float] = field(default_factory=list)  # of a stage of the search, and of a reported one

    def run(self) -> None:
        """In the first year, the last, and each in which the plants change."""
        cases = self.horizon.cases
        names = [None, *(year[0].plants.names for year in cases)]
        years = [y for y in range(1, len(names)) if names[y] != names[y - 1] or y == len(cases)]
        for year in years:
            self._examine(*serving_stage(self.horizon, year, tuple(first_network(self.horizon, year))))

    def _examine(self, stage: Stage, worst: Dispatch) -> None:
        from tep_ray.dynamics.engines import uses_stock_andes

        networks, known = stage.networks(self.horizon), len(self.findings.problems)
        peak = max(range(len(networks)), key=lambda k: networks[k].case.load_mw.sum())
        network, cheapest = economic_dispatch(networks[peak])
        dispatcher = Dispatcher(network)
        points = [dispatcher.tidy_point(dispatcher.nearest(usual_point(network))), cheapest.point]
        cuts = network.case.method.ttc.method == "cuts"
        year = self.horizon.year_number(stage.year)
        flat = run_flat(network, year, self._name(peak), points if cuts else points[::-1], self.findings)
        if uses_stock_andes(network.case):
            self._note_untried()
        elif len(self.findings.problems) == known and not worst.violation_mw:
            secure = self._secure(stage)
            if secure and flat.speed_drift_pu is None:
                final = secure.result.dispatch
                network = as_dispatched(secure.network(self.horizon), final.stopped)
                flat = run_flat(network, year, self._name(secure.snapshot), [final.point], self.findings)
        if flat.speed_drift_pu is None and not self.findings.problems:
            self.findings.problems.append(
                f"Year {year}, snapshot {self._name(peak)}: nothing could be simulated, as no "
                "dispatch that was tried has an AC power flow within the voltage limits. Look at the plants' "
                "voltage_pu, the shunts, and ttc.min_voltage_pu and max_voltage_pu."
            )
        self.flat_runs.append(flat)

    def _note_untried(self) -> None:
        self.findings.notices.append(
            Notice.security(
                "security_not_tried",
                "Whether a secure dispatch exists was not tried, as that takes minutes in stock ANDES.",
                "`tep-ray ttc` finds out.",
            )
        )

    def _secure(self, stage: Stage) -> Trial | None:
        trial = try_stage(self.horizon, stage, self.evaluator)
        if trial.feasible and (stage.year == len(self.horizon.cases) or self._takes_cuts):
            trial = self._audited(trial)
        found = trial if trial.feasible else mended(self._brief_audits(), trial, self.evaluator, True)
        if found is None:
            self._refuse(trial if trial.result.security else self._audited(trial))
            return None
        if stage.year == len(self.horizon.cases):
            other = beside(self.horizon, found)
            self.seconds = [
                try_stage(self._brief_audits(), other._replace(depth=depth), self.evaluator).seconds
                for depth in TIMED
            ]
        limit = found.result.limit
        self.findings.notices += limit.notices if limit and not self.findings.problems else ()
        if found is not trial:
            self.findings.notices.append(
                Notice.security(
                    "insecure_unless_built",
                    f"{_failure(trial)}, unless more is built. A trial with "
                    f"{counted(sum(found.stage.added), 'build')} is feasible.",
                    place=self._place(trial),
                )
            )
        return found

    def _brief_audits(self) -> Horizon:
        scenario = self.horizon.scenario
        audit = scenario.audit.model_copy(update={"dispatches": min(scenario.audit.dispatches, AUDITED)})
        return replace(self.horizon, scenario=scenario.model_copy(update={"audit": audit}))

    @property
    def _takes_cuts(self) -> bool:
        return self.horizon.scenario.ttc.method == "cuts"

    def _audited(self, trial: Trial) -> Trial:
        """Judge it on all contingencies. An audit can also take a TTC away."""
        return try_stage(self._brief_audits(), trial.stage._replace(depth="audit"), self.evaluator)

    def _refuse(self, trial: Trial) -> None:
        limit, security = trial.result.limit, trial.result.security
        advice = f"`tep-ray ttc --year {self.horizon.year_number(trial.stage.year)}` shows what sets it."
        if limit and limit.fails:
            left = [each.detail for each in security.unexcepted] if security else []
            advice = (
                f"The least bad dispatch has these violations: {some(left, MOST_NAMED)}. " if left else ""
            )
            advice += "Check the data there, offer candidates or projects, or add rows to `exceptions`."
        if not self._takes_cuts:
            advice += " A TTC must hold for many dispatches; `ttc.method: cuts` needs only one."
        self.findings.problems.append(
            f"{self._place(trial)}: {_failure(trial)}. Trials with a few circuits more, and with every "
            f"candidate built, failed too. {advice}"
        )

    def _place(self, trial: Trial) -> str:
        return f"Year {self.horizon.year_number(trial.stage.year)}, snapshot {self._name(trial.snapshot)}"

    def _name(self, snapshot: int) -> str:
        return self.horizon.scenario.snapshots[snapshot].name


def _failure(trial: Trial) -> str:
    if (limit := trial.result.limit) is None:
        return "the load cannot be served"
    if not limit.fails:
        return f"the stability limit ({limit.mw:,.0f} MW) leaves no secure dispatch"
    what = f"that withstands {limit.contingency}" if limit.contingency else "with a sound steady state"
    return f"no dispatch was found {what} ({cause_of(limit)})"
