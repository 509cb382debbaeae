"""Every problem in a scenario, a summary of it, and how long its study will take."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from tep_ray.errors import InputError
from tep_ray.grid.case import Case
from tep_ray.grid.horizon import Horizon, build_horizon, planned_circuits
from tep_ray.importers.loading import load
from tep_ray.notices import Notice, Noticed, distinct
from tep_ray.numerics.threads import allowed_cores, one_thread
from tep_ray.planning.plan import plan_from_builds
from tep_ray.scenario.checks import label
from tep_ray.scenario.schema import Scenario
from tep_ray.security.contingencies import contingencies_of
from tep_ray.study.check.duration import run_seconds
from tep_ray.study.check.flow import FlowComparison, compare_with_source
from tep_ray.study.check.own_dispatch import OwnRun, own_runs
from tep_ray.study.check.security import SecurityTrials
from tep_ray.study.check.stages import (
    Findings,
    FlatRun,
    YearSummary,
    check_supply,
    summarise_years,
)
from tep_ray.study.check.trials import serving_stage, try_stage
from tep_ray.study.interface import resolve_interface
from tep_ray.study.subject import Placement, prepare_engine


class CheckResult(Noticed):
    """A scenario can be run if `problems` is empty. One that cannot be read has nothing but problems."""

    format: Literal[1] = 1
    problems: tuple[str, ...] = ()
    assumptions: tuple[str, ...] = ()
    name: str | None = None
    counts: dict[str, int] = Field(default_factory=dict)  # of buses, circuits, plants and so on
    years: tuple[YearSummary, ...] = ()
    may_split: tuple[str, ...] = ()  # corridors whose outage is not studied where it splits the network
    power_flow: FlowComparison | None = None
    flat_runs: tuple[FlatRun, ...] = ()
    own_dispatch: tuple[OwnRun, ...] = ()  # empty if the plants have no `p_mw`
    estimated_seconds: float | None = None  # of the search on this machine, roughly


@one_thread()
def check_scenario(
    scenario: str | Path | Scenario,
    *,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    address: str | None = None,
    notify: Callable[[str], None] | None = None,
) -> CheckResult:
    """Read a scenario and try its physics. Bad input is returned in `problems`, not raised.

    Its trials run on `workers` or the cluster at `address`, if either is given.
    """
    try:
        placement = Placement(workers, address)
        loaded = load(scenario, overrides or {})
    except InputError as error:
        return CheckResult(problems=error.problems)
    findings, horizon = Findings(notices=list(loaded.scenario.notices)), build_horizon(loaded.scenario)
    found: dict[str, Any] = {"power_flow": _compare(loaded.grid_source, findings)}
    try:
        for number, builds in enumerate(horizon.scenario.search.starts, 1):
            plan_from_builds(horizon, builds, f"search.starts, plan {number}")
        found["years"] = tuple(summarise_years(horizon))
        check_supply(horizon, found["years"], findings)
        if dynamic := horizon.scenario.security == "dynamic":
            findings.notices += prepare_engine([case for cases in horizon.cases for case in cases], notify)
            if (resolved := resolve_interface(horizon.scenario, notify=notify)) is not horizon.scenario:
                horizon = build_horizon(resolved)
            _require_contingencies(horizon)
            found["own_dispatch"] = tuple(own_runs(horizon))
        with placement.evaluator(horizon) as evaluator:
            if dynamic:
                (trials := SecurityTrials(horizon, findings, evaluator)).run()
                found["flat_runs"], seconds = tuple(trials.flat_runs), trials.seconds
            else:
                seconds = [
                    try_stage(horizon, serving_stage(horizon, len(horizon.years))[0], evaluator).seconds
                ]
        if seconds and not findings.problems:
            estimate = run_seconds(horizon, seconds[0], seconds[-1], allowed_cores())
            found["estimated_seconds"] = float(f"{estimate:.2g}")
    except InputError as error:
        findings.problems += error.problems
    return CheckResult(
        problems=tuple(findings.problems),
        notices=distinct(findings.notices),
        assumptions=horizon.scenario.assumptions,
        name=horizon.scenario.name,
        counts=_counts(horizon),
        may_split=tuple(
            dict.fromkeys(
                label(b.corridor)
                for b in (*horizon.scenario.grid.branches, *planned_circuits(horizon.scenario))
                if b.may_split
            )
        ),
        **found,
    )


def _contingencies(horizon: Horizon) -> set[str]:
    """Name those of any year, with what is committed."""
    networks = map(Case.network, (year.case for year in horizon.years), plan_from_builds(horizon, ()))
    return {each.name for network in networks for each in contingencies_of(network)}


def _require_contingencies(horizon: Horizon) -> None:
    if not _contingencies(horizon):
        raise InputError(
            "contingencies: none applies in any year, so stability would not be tested. List some, or set "
            "`security: adequacy`."
        )


def _compare(source: str | Path | None, findings: Findings) -> FlowComparison | None:
    if source is None:
        return None
    try:
        comparison = compare_with_source(source)
    except InputError as error:  # the scenario's own tables mend what the source alone gets wrong
        comparison = (
            f"The power flow is not compared, as the source is unusable by itself: {error.problems[0]}"
        )
    if isinstance(comparison, str):
        findings.notices.append(Notice.note("power_flow_not_compared", comparison))
        return None
    if not comparison.agrees:
        findings.notices.append(
            Notice.simulation(
                "power_flow_differs",
                f"Our power flow differs from {comparison.tool} by up to {comparison.voltage_pu:.3g} per "
                f"unit (bus {comparison.voltage_bus}) and {comparison.angle_deg:.3g}° (bus "
                f"{comparison.angle_bus}).",
                "Look there for equipment that the warnings and assumptions name, or solve the case in "
                "its own tool and save it.",
            )
        )
    return comparison


def _counts(horizon: Horizon) -> dict[str, int]:
    scenario = horizon.scenario
    return (
        {
            "buses": len(scenario.grid.buses),
            "circuits": sum(branch.circuits for branch in scenario.grid.branches if branch.in_service),
            "plants": sum(plant.in_service for plant in scenario.plants),
            "links": sum(link.in_service for link in scenario.links),
            "candidates": len(scenario.candidates),
            "snapshots": len(scenario.snapshots),
            "contingencies": len(_contingencies(horizon)),
        }
        | ({"projects": len(scenario.projects)} if scenario.projects else {})
        | ({"hours": scenario.series.count} if scenario.series else {})
    )
