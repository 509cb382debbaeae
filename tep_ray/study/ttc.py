"""One transfer limit, and what explains it."""

import time
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from tep_ray.dispatch.result import Dispatch, KeptRunning
from tep_ray.errors import InputError
from tep_ray.evidence.reported import transfer_of
from tep_ray.grid.case import Network
from tep_ray.grid.operating import as_dispatched
from tep_ray.notices import Notice
from tep_ray.numerics.threads import one_thread
from tep_ray.planning.costs import with_yearly_costs
from tep_ray.planning.stage import HourOperation
from tep_ray.planning.unusual import unusual_in_limit
from tep_ray.scenario.schema import Scenario
from tep_ray.security.judge import Judge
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
from tep_ray.transfer.methods import under_ttc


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

    Under `ttc.method: cuts` it gives the binding cuts, of the snapshot in which they cost most. It is
    found on `workers` or the cluster at `address`, if either is given.
    """
    placement = Placement(workers, address)
    subject = open_subject(dynamic_scenario(scenario, overrides), plan, notify, year)
    limits = explained_limits(subject, year, subject.snapshots(snapshot), placement)
    return min(limits, key=lambda limit: limit.tightness)


def explained_limits(
    subject: Subject, year: int, snapshots: Sequence[int], placement: Placement
) -> list[ExplainedLimit]:
    horizon, stage, limits = subject.horizon, subject.stage(year), []
    scenario, networks = horizon.scenario, stage.period(horizon).hours
    with placement.evaluator(horizon) as evaluator:
        started = time.perf_counter()
        [operation] = evaluator.evaluate([stage])
        seconds = time.perf_counter() - started
    for k in snapshots:
        network, result = networks[k], operation.hours[k]
        base, (limit, final) = result.base, _limited(scenario, year, network, result)
        limit = with_yearly_costs(horizon, scenario.snapshots[k].hours, limit)
        notices = (
            *shortfall_notice(base),
            *limit.notices,
            *limit.ac_notices,
            *unusual_in_limit(scenario, limit),
        )
        limits.append(
            ExplainedLimit(
                **dict(limit) | subject.notes(*notices),
                **subject.place(year, k),
                method=scenario.ttc.method,
                base_dispatch_mw=dict(zip(network.case.point_names, base.point, strict=True)),
                base_transfer_mw=transfer_of(network, base.point),
                unserved_mw=base.unserved_mw,
                seconds=seconds,
                unit=scenario.prices.unit,
                window_s=scenario.simulation.long_s,
                losses_mw=final.losses_mw,
                interface_mw=final.interface_mw,
                stopped=final.stopped,
                kept_running=final.kept_running,
            )
        )
    return limits


def _limited(
    scenario: Scenario, year: int, network: Network, result: HourOperation
) -> tuple[TransferLimit, Dispatch]:
    """Return the limit and the final dispatch. A TTC is found even where the load cannot be served."""
    if result.limit is not None:
        return result.limit, result.dispatch
    if scenario.ttc.method == "cuts":
        raise InputError(
            f"In year {year} no dispatch keeps the ratings ({result.base.violation_mw:,.1f} MW "
            "short), so there is none to make secure. Give a plan that reinforces the network."
        )
    judge = Judge(as_dispatched(network, result.base.stopped))
    return under_ttc(judge, result.base, scenario.audit.dispatches)[:2]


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
