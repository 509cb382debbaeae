"""From a finished search to its dispatch, the cuts that bind, and a warm start for others."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from tep_ray.dispatch.opf import dispatch_of
from tep_ray.dispatch.outages import INTACT
from tep_ray.dispatch.result import Dispatch
from tep_ray.dynamics.events import phases
from tep_ray.dynamics.verdicts import MODEL_FAILURE
from tep_ray.grid.case import Network
from tep_ray.grid.dc import flow_map
from tep_ray.notices import Notice
from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.judge import Judge
from tep_ray.transfer.cuts.line_search import Crossing
from tep_ray.transfer.cuts.search import CuttingPlanes
from tep_ray.transfer.cuts.steady_limits import SteadyLimits
from tep_ray.transfer.explain import explained, priced_cuts
from tep_ray.transfer.limit import Cut, Failure, Limit, Worst
from tep_ray.transfer.warm_start import Secured, WarmStart, conditions_of
from tep_ray.values import Floats

COLLAPSING_PU = 0.8  # in the run just inside the boundary, where the one beyond has no solution
MOVED_MW = 0.05
MOST_CORRIDORS = 4
BINDING = 12  # margins, within which a cut is priced


def result_of(
    search: CuttingPlanes, steady: SteadyLimits, unconstrained: Dispatch, by_descent: bool = False
) -> Secured:
    """Report the confirmed dispatch itself, with the prices of the master problem under the cuts near it."""
    master, judge, case = search.master, search.master.judge, search.master.judge.network.case
    if search.infeasible:
        return _infeasible(search, search.infeasible, unconstrained)
    dispatch, standing = unconstrained, steady.limits
    near, limits, cuts = list[Limit](), list[Limit](), dict[int, Cut]()
    if search.iterates.feasible or standing or np.abs(master.incumbent - dispatch.point).max() > MOVED_MW:
        near = master.active(master.incumbent, BINDING * master.margin_mw) or master.cuts
        solution = replace(
            master.solve_under(near),
            values=master.dispatcher.columns.values(master.incumbent),
            overload_mw=0,
            cost_per_h=master.upper_bound,
            losses_mw=master.dispatcher.losses_at(master.incumbent),
        )
        dispatch = dispatch_of(judge.network, {INTACT: solution})
        limits = [*(_as_reported(judge, cut, master.margin_mw) for cut in near), *standing]
        cuts = priced_cuts(case, limits, solution.limit_prices[: len(limits)], dispatch, unconstrained)
    dearest = limits[next(iter(cuts))] if cuts else None
    failure, insecure = (dearest.failure, dearest.insecure) if dearest else (None, None)
    stalled = bool(cuts) and master.has_stalled()
    outcomes = judge.under_each(master.incumbent, judge.contingencies, measure=True)
    worst = Worst.of({each.name: outcome.measurements for each, outcome in outcomes if each})
    limit = explained(
        judge,
        dispatch.transfer_mw,
        dispatch.point,
        failure,
        insecure,
        bool(dispatch.congestion),
        tuple(dict.fromkeys(_doubts(search, list(cuts.values()), stalled))),
        steps=search.log.steps,
        cuts=tuple(cuts.values()),
        resolution_per_h=round(master.least_gain, 4) if cuts else None,
        worst_at_dispatch=worst,
    )
    feasible = search.iterates.feasible or [master.incumbent] * stalled
    tangents = [cut for cut in master.cuts if cut.tangent]
    of_runs = [*tangents, *(cut for cut in near if not cut.tangent)]
    start = WarmStart(
        conditions=conditions_of(case),
        dispatch=master.incumbent,
        gradients=steady.gradients(),
        limits=[
            *(cut.kept_by(master.incumbent, master.margin_mw) for cut in of_runs),
            *(limit.kept_by(master.incumbent) for limit in standing),
        ],
        stalled=stalled,
        by_descent=by_descent,
        cuts=tangents,
        binding=[limits[k] for k in cuts if k < len(near)],
        critical=[each.name for each in search.critical],
        iterates=[feasible[0], feasible[-1], master.incumbent] if feasible else [],
        radius_mw=master.radius_mw if np.isfinite(master.radius_mw) else None,
    )
    return Secured(limit, dispatch, start)


def unsteady_result(
    search: CuttingPlanes, steady: SteadyLimits, point: Floats, unconstrained: Dispatch
) -> Secured:
    """Report that no dispatch was found to keep the steady state, with what the least bad one breaks."""
    violations = steady.violations(point)
    failure = Failure(**violations[0].model_dump(exclude={"outage"}))
    fields: dict[str, Any] = {"steps": search.log.steps, "cuts": (), "ac_violations": violations}
    limit = explained(search.master.judge, unconstrained.transfer_mw, None, failure, point, False, **fields)
    return Secured(limit, unconstrained)


def _infeasible(search: CuttingPlanes, crossing: Crossing, unconstrained: Dispatch) -> Secured:
    judge = search.master.judge
    failure = _diagnosed(judge, Failure.of(crossing.contingency, crossing.outcome), crossing.insecure)
    if failure.contingency is None:
        notice = Notice.security(
            "no_steady_state",
            f"No dispatch was found with a sound steady state: {failure.detail}.",
            "Look at the plants' voltage_pu, the shunts and ttc.min_voltage_pu and max_voltage_pu, "
            "or offer candidates there.",
        )
    else:
        notice = Notice.security(
            "no_secure_dispatch",
            f"No dispatch was found that withstands {failure.contingency}: {failure.detail}.",
            "Offer candidates that strengthen the grid there, or check its clearing time and dynamic data.",
        )
    transfer_mw, steps = unconstrained.transfer_mw, search.log.steps
    limit = explained(
        judge, transfer_mw, None, failure, crossing.insecure, False, [notice], steps=steps, cuts=()
    )
    return Secured(limit, unconstrained)


def _as_reported(judge: Judge, cut: Limit, margin_mw: float) -> Limit:
    """Give a cut the bound that the dispatch keeps, its true cause, and the corridors that would ease it."""
    assert cut.secure is not None
    network, contingency = judge.network, _named(judge, cut.failure)
    gain = reactance_removed(network, cut.weights, contingency)
    rows = np.argsort(-(gain / (gain.max(initial=0) or 1)).round(6), kind="stable")[:MOST_CORRIDORS]
    tripped = contingency.corridors if contingency else []
    corridors = tuple(
        dict.fromkeys([*tripped, *(network.case.corridor(row) for row in rows if gain[row] > 0)])
    )
    failure = _diagnosed(judge, cut.failure, cut.secure).model_copy(update={"corridors": corridors})
    return replace(cut, bound_mw=cut.bound_mw - margin_mw, failure=failure)


def _named(judge: Judge, failure: Failure) -> Contingency | None:
    return judge.by_name.get(failure.contingency) if failure.contingency else None


def _diagnosed(judge: Judge, failure: Failure, near: Floats) -> Failure:
    """Call it a collapse if the solver gave up where voltages were already sinking."""
    contingency = _named(judge, failure)
    if failure.cause != "solver_failure" or contingency is None or MODEL_FAILURE in failure.detail:
        return failure
    last = phases(judge.network, contingency)[-1]
    [outcome] = judge.outcomes(near[None], contingency, max(failure.ended_s, last.start_s) + 0.5, record=True)
    run = outcome.trajectory
    if run and run.bus_voltage_pu[run.time_s > last.start_s][:, last.live].min(initial=1) < COLLAPSING_PU:
        return failure.model_copy(update={"cause": "collapse"})
    return failure


def reactance_removed(network: Network, weights: Floats, contingency: Contingency | None) -> Floats:
    """Return what a new circuit in each row takes off the reactance behind a cut's plants."""
    case, plants = network.case, network.case.plants
    size = plants.mva * network.synchronous[plants.bus]
    weights = weights[: len(size)] - np.average(weights[: len(size)], weights=size)
    after = Network(case, phases(network, contingency)[-1].circuits)
    share = flow_map(after).ptdf @ np.bincount(plants.bus, weights * size, len(case.bus_ids))
    return share**2 * np.abs(case.branches.x_pu) / np.maximum(after.circuits * (after.circuits + 1), 1)


def _doubts(search: CuttingPlanes, cuts: Sequence[Cut], stalled: bool) -> Iterator[Notice]:
    for cut in cuts:
        if cut.cause == "solver_failure":
            text = (
                f"A solver failure, not proven instability, sets a cut under {cut.contingency}: {cut.detail}."
            )
            yield Notice.simulation("solver_sets_limit", text)
        if cut.cause == "initialisation":
            text = f"Dispatches that fail to initialise set a cut: {cut.detail}."
            yield Notice.simulation("failed_initialisation", text)
    if not search.converged:
        text = "The cuts did not settle, so the search's secure start is costed. It may be far too dear."
        yield Notice.cost("cuts_not_converged", text)
    elif stalled:
        text = (
            "The search for a secure dispatch stalled far above what its own cuts allow, so operation may be "
            "much cheaper than it is costed. Networks that differ a little are still compared fairly."
        )
        yield Notice.cost(
            "cuts_stalled", text, "Exceptions with no room beyond today's values can cause that."
        )
    elif search.out_of_rounds:
        text = "The cuts were still gaining when their rounds ran out: a cheaper dispatch may be secure."
        yield Notice.cost("cuts_iteration_limit", text)
