"""One transfer limit, and what explains it."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from tep_ray.dispatch.result import Dispatch, KeptRunning
from tep_ray.dynamics.engines import simulator_for
from tep_ray.errors import InputError
from tep_ray.evidence.reported import transfer_of
from tep_ray.grid.operating import as_dispatched
from tep_ray.notices import Notice
from tep_ray.numerics.threads import one_thread
from tep_ray.planning.costs import with_yearly_costs
from tep_ray.planning.stage import Stage, StageResult, evaluate_stage, under_ttc
from tep_ray.planning.unusual import unusual_in_limit
from tep_ray.scenario.schema import Scenario
from tep_ray.study.opening import open_subject
from tep_ray.study.subject import (
    Notes,
    Notify,
    Placement,
    PlanSource,
    Subject,
    dynamic_scenario,
)
from tep_ray.transfer.limit import TransferLimit


class ExplainedLimit(Notes, TransferLimit):
    """A stage's limit. `simulations` and `seconds` count the audit too, and leave out start-up."""

    year: int
    snapshot: str
    method: Literal["worst_case", "directional", "cuts"]
    base_dispatch_mw: dict[str, float]
    base_transfer_mw: float | None  # None without an interface
    unserved_mw: float  # by the base dispatch
    seconds: float
    unit: str = ""  # of the cuts' `cost_per_year`
    window_s: float | None = None  # for which `dispatch_mw` was simulated
    # Of the final dispatch:
    losses_mw: float | None = None  # None unless they are dispatched
    interface_mw: dict[str, float] = Field(default_factory=dict)
    stopped: tuple[str, ...] = ()
    kept_running: KeptRunning | None = None


@one_thread()
def ttc(
    scenario: str | Path | Scenario,
    year: int = 1,
    *,
    plan: PlanSource = None,
    snapshot: str | None = None,
    overrides: Mapping[str, Any] | None = None,
    workers: int | None = None,
    address: str | None = None,
    notify: Notify = None,
) -> ExplainedLimit:
    """The audited TTC of a year, as `run` reports it: that of `snapshot`, or else the lowest of all.

    Under `ttc.method: cuts` it gives the binding cuts, of the snapshot in which they cost most. On a large
    grid, or if they are given, `workers` or the cluster at `address` share the simulations.
    """
    placement = Placement(workers, address, notify)
    subject = open_subject(dynamic_scenario(scenario, overrides), plan, notify, year)
    limits = explained_limits(subject, subject.stages(year, snapshot), placement)
    return min(limits, key=lambda limit: limit.tightness)


def explained_limits(subject: Subject, stages: Sequence[Stage], placement: Placement) -> list[ExplainedLimit]:
    scenario, limits = subject.horizon.scenario, []
    with placement.spare_cores(subject.cases):
        for stage in stages:
            network = stage.network(subject.horizon)
            started = time.perf_counter()
            result = _limited(subject, stage)
            base, limit, final = result.base, result.limit, result.dispatch
            assert limit is not None
            limit = with_yearly_costs(subject.horizon, scenario.snapshots[stage.snapshot].hours, limit)
            limits.append(
                ExplainedLimit(
                    **dict(limit)
                    | subject.notes(
                        *shortfall_notice(base),
                        *limit.notices,
                        *limit.ac_notices,
                        *unusual_in_limit(scenario, limit),
                    ),
                    **subject.place(stage),
                    method=scenario.ttc.method,
                    base_dispatch_mw=dict(zip(network.case.point_names, base.point, strict=True)),
                    base_transfer_mw=transfer_of(network, base.point),
                    unserved_mw=base.unserved_mw,
                    seconds=time.perf_counter() - started,
                    unit=scenario.prices.unit,
                    window_s=scenario.simulation.long_s,
                    losses_mw=final.losses_mw,
                    interface_mw=final.interface_mw,
                    stopped=final.stopped,
                    kept_running=final.kept_running,
                )
            )
    return limits


def _limited(subject: Subject, stage: Stage) -> StageResult:
    """A TTC is found even for a network that cannot serve its load."""
    horizon = subject.horizon
    if (result := evaluate_stage(horizon, stage)).limit is not None:
        return result
    if horizon.scenario.ttc.method == "cuts":
        raise InputError(
            f"In year {stage.year} no dispatch keeps the ratings ({result.base.violation_mw:,.1f} MW "
            "short), so there is none to make secure. Give a plan that reinforces the network."
        )
    network = as_dispatched(stage.network(horizon), result.base.stopped)
    limit, final = under_ttc(network, result.base, simulator_for(network), horizon.scenario.audit.dispatches)
    return StageResult(base=result.base, limit=limit, dispatch=final)


def shortfall_notice(base: Dispatch) -> list[Notice]:
    if not base.violation_mw:
        return []
    trapped = f" and {base.trapped_mw:,.1f} MW of must-run output is trapped" if base.trapped_mw else ""
    text = (
        f"This network is infeasible: {base.unserved_mw:,.1f} MW of load cannot be served{trapped}. "
        "The answer starts from its least bad dispatch: buses that are not connected are left out, "
        "and the slack covers the rest."
    )
    return [Notice.security("infeasible_network", text, "Give a plan that reinforces the network.")]
