"""From a finished search to the dispatch and the limits that a planner reads."""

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
from tep_ray.scenario.rows import Corridor
from tep_ray.transfer.cuts.ac_limits import AcLimit, AcLimits
from tep_ray.transfer.cuts.search import CutSearch, Plane
from tep_ray.transfer.cuts.trials import Crossing, Test, Trials, ended_s
from tep_ray.transfer.explain import CAUSES, with_coverage
from tep_ray.transfer.limit import Cut, LimitedBy, TransferLimit, Worst
from tep_ray.values import Floats

ZERO_PRICE = 1e-6
COLLAPSING_PU = 0.8  # in the run just inside the boundary, where the one beyond has no solution
MOST_CORRIDORS = 4
BINDING = 12  # margins, within which a cut counts as binding


def explained(search: CutSearch, base: Dispatch, ac: AcLimits) -> tuple[TransferLimit, Dispatch]:
    network, trials, failure = search.network, search.trials, search.failure
    case, dispatch, cuts = network.case, base, list[tuple[Cut, Crossing | None]]()
    if failure is None and (search.trail or ac.limits):
        dispatch, cuts = _dispatch_and_cuts(search, base, ac)
    crossing = failure or (cuts[0][1] if cuts else None)
    cause = _cause(trials, failure) if failure else cuts[0][0].cause if cuts else None
    watched = failure is None and case.method.ac_limits != "ignored"
    violations = tuple(map(ac.violation, ac.breaches(search.best))) if watched else ()
    if unmet := bool(violations) and case.method.ac_limits == "required":
        crossing, cause = None, violations[0].cause
    tested = () if failure else case.contingencies
    measured = {test.name: trials.judge(search.best, test, measure=True).measurements for test in tested}

    def by_name(point: Floats) -> dict[str, float]:
        return dict(zip(case.point_names, point.tolist(), strict=True))

    limit = TransferLimit(
        ttc_mw=dispatch.transfer_mw,
        limited_by=cause or ("thermal" if dispatch.congestion else "capacity"),
        contingency=(failure.test and failure.test.name)
        if failure
        else cuts[0][0].contingency
        if cuts and not unmet
        else None,
        secure=failure is None and not unmet,
        dispatch_mw={} if failure else by_name(dispatch.point),
        insecure_dispatch_mw=by_name(crossing.insecure) if crossing else {},
        critical_machines=crossing.outcome.critical_machines if crossing else (),
        steps=tuple(search.steps),
        simulations=trials.simulations,
        solver_failures=trials.solver_failures,
        cuts=tuple(cut for cut, _ in cuts),
        resolution_per_h=round(search.least_gain(), 4) if cuts else None,
        detail=_detail(crossing) if crossing else violations[0].detail if unmet else _static_detail(cuts),
        worst_at_dispatch=Worst.of(measured),
        unconverged_steps=trials.unconverged_steps,
        ac_violations=violations,
        notices=(_hopeless(failure),) if failure else _doubts(search, [cut for cut, _ in cuts]),
    )
    return with_coverage(network, limit), dispatch


def _static_detail(cuts: list[tuple[Cut, Crossing | None]]) -> str:
    return cuts[0][0].detail if cuts and cuts[0][0].contingency else ""


def _dispatch_and_cuts(
    search: CutSearch, base: Dispatch, ac: AcLimits
) -> tuple[Dispatch, list[tuple[Cut, Crossing | None]]]:
    """The confirmed dispatch itself, with the prices of the program under the cuts near it.

    The cuts share what security costs by their price, times how far the base dispatch breaks each.
    """
    network, best, dispatcher = search.network, search.best, search.dispatcher
    near = search.touching(best, BINDING * search.margin_mw) or search.planes
    priced = search.cheapest(near)
    planes: list[Plane | AcLimit] = [*near, *ac.limits]
    solution = replace(
        priced,
        values=dispatcher.columns.values(best),
        overload_mw=0,
        cost_per_h=search.cost_of(best),
        losses_mw=dispatcher.losses_at(best),
    )
    dispatch = dispatch_of(network, {INTACT: solution})
    prices = priced.limit_prices.clip(0)
    broken_mw = np.array([plane.weights @ base.point - plane.bound_mw for plane in planes]).clip(
        search.margin_mw
    )
    shares = prices * broken_mw * (prices > ZERO_PRICE)
    if planes and not shares.any():  # only a tie between plants of one price is decided, or little else
        shares[np.argmax([plane.weights @ best - plane.bound_mw for plane in planes])] = 1
    added = max(dispatch.cost_per_h - base.cost_per_h, 0)
    return dispatch, [
        _cut(search, planes[k], float(prices[k]), added * shares[k] / shares.sum())
        for k in np.argsort(-shares, kind="stable")[: np.count_nonzero(shares)]
    ]


def _cut(
    search: CutSearch, plane: Plane | AcLimit, price: float, cost_per_h: float
) -> tuple[Cut, Crossing | None]:
    """Its bound is the one that the dispatch keeps: for a simulated boundary, the margin inside it."""
    names = search.network.case.point_names
    weights = {names[k]: float(plane.weights[k]) for k in np.flatnonzero(plane.weights)}
    kept_mw = plane.bound_mw - search.margin_mw * isinstance(plane, Plane)
    bound_mw = float(np.ceil(max(kept_mw, float(plane.weights @ search.best)) * 10 - 1e-6) / 10)
    shared: dict[str, Any] = {
        "inequality": inequality(weights, bound_mw),
        "weights": weights,
        "bound_mw": bound_mw,
    }
    shared |= {"price_per_mwh": round(price, 4), "cost_per_h": round(cost_per_h, 4)}
    if isinstance(plane, AcLimit):
        return plane.cut(**shared), None
    crossing = plane.crossing
    cut = Cut(
        **shared,
        contingency=crossing.test.name if crossing.test else None,
        cause=_cause(search.trials, crossing),
        detail=_detail(crossing),
        critical_machines=crossing.outcome.critical_machines,
        corridors=_corridors(search.network, plane),
    )
    return cut, crossing


def inequality(weights: dict[str, float], bound_mw: float) -> str:
    """Such as `G1 + 0.4 (G2 + G3) - 0.2 HVDC ≤ 1,250.0 MW`. Its heaviest term is shown positive."""
    sign = 1 if max(weights.values()) >= -min(weights.values()) else -1
    groups: dict[float, list[str]] = {}
    for name, weight in sorted(weights.items(), key=lambda item: (sign * item[1] < 0, -abs(item[1]))):
        groups.setdefault(sign * weight, []).append(name)
    text = ""
    for weight, names in groups.items():
        summed = " + ".join(names) if len(names) == 1 or weight == 1 else f"({' + '.join(names)})"
        text += (" + " if weight > 0 else " - ") + (
            summed if abs(weight) == 1 else f"{abs(weight):g} {summed}"
        )
    return f"{text.removeprefix(' + ')} {'≤' if sign > 0 else '≥'} {sign * bound_mw:z,.1f} MW"


def _cause(trials: Trials, crossing: Crossing) -> LimitedBy:
    """A solver that gives up where voltages were already sinking has met a collapse."""
    outcome, test = crossing.outcome, crossing.test
    if outcome.verdict == "solver_failure" and test is not None and MODEL_FAILURE not in outcome.detail:
        cleared_s = phases(trials.network, test)[-1].start_s
        point = crossing.insecure if crossing.secure is None else crossing.secure
        [near] = trials.run(point[None], test, max(ended_s(outcome), cleared_s) + 0.5, record=True)
        if (run := near.trajectory) is not None:
            after = run.bus_voltage_pu[run.time_s > cleared_s][:, phases(trials.network, test)[-1].live]
            if after.min(initial=1) < COLLAPSING_PU:
                return "collapse"
    return CAUSES[outcome.verdict]


def _detail(crossing: Crossing) -> str:
    return crossing.outcome.detail or f"synchronism is lost after {ended_s(crossing.outcome):.1f} s"


def _corridors(network: Network, plane: Plane) -> tuple[Corridor, ...]:
    case, test = network.case, plane.crossing.test
    gain = reactance_removed(network, plane.weights, test)
    rows = np.argsort(-(gain / (gain.max(initial=0) or 1)).round(6), kind="stable")[:MOST_CORRIDORS]
    tripped = test.corridors if test else []
    return tuple(dict.fromkeys([*tripped, *(case.corridor(row) for row in rows if gain[row] > 0)]))


def reactance_removed(network: Network, weights: Floats, test: Test) -> Floats:
    """By a new circuit in each row, of that between the plants that a cut holds back and the rest."""
    case, plants = network.case, network.case.plants
    size = plants.mva * network.synchronous[plants.bus]
    weights = weights[: len(size)] - np.average(weights[: len(size)], weights=size)
    after = Network(case, phases(network, test)[-1].circuits)
    share = flow_map(after).ptdf @ np.bincount(plants.bus, weights * size, len(case.bus_ids))
    return share**2 * np.abs(case.branches.x_pu) / np.maximum(after.circuits * (after.circuits + 1), 1)


def _hopeless(failure: Crossing) -> Notice:
    if failure.test is None:
        return Notice.security(
            "no_steady_state",
            f"No dispatch was found with a sound steady state: {failure.outcome.detail}.",
            "Look at the plants' voltage_pu, the shunts and ttc.min_voltage_pu and max_voltage_pu, "
            "or offer candidates there.",
        )
    return Notice.security(
        "no_secure_dispatch",
        f"No dispatch was found that withstands {failure.test.name}: {_detail(failure)}.",
        "Offer candidates that strengthen the grid there, check its clearing time and the dynamic "
        "data, or take it off `contingencies`.",
    )


def _doubts(search: CutSearch, cuts: list[Cut]) -> tuple[Notice, ...]:
    doubts = [
        Notice.simulation(
            "solver_sets_limit",
            f"A solver failure, not proven instability, sets a cut under {cut.contingency}: {cut.detail}.",
        )
        for cut in cuts
        if cut.cause == "solver_failure"
    ]
    doubts += [
        Notice.simulation(
            "failed_initialisation", f"Dispatches that fail to initialise set a cut: {cut.detail}."
        )
        for cut in cuts
        if cut.cause == "initialisation"
    ]
    if search.gave_up:
        doubts.append(
            Notice.cost(
                "cuts_not_converged",
                "The cuts did not settle, so the search's secure start is costed. It may be far too dear.",
            )
        )
    elif search.unfinished:
        doubts.append(
            Notice.cost(
                "cuts_iteration_limit",
                "The cuts were still gaining when their rounds ran out: a cheaper dispatch may be secure.",
            )
        )
    return tuple(dict.fromkeys(doubts))
