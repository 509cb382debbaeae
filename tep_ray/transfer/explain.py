"""From what a search ended on to the limit that a planner reads, for the TTC and for cuts."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from tep_ray.dispatch.result import Dispatch
from tep_ray.dynamics.events import disturbs
from tep_ray.grid.case import Case
from tep_ray.notices import Notice
from tep_ray.scenario.messages import some
from tep_ray.security.judge import Judge
from tep_ray.transfer.limit import Cut, Failure, Limit, TransferLimit
from tep_ray.values import Floats

ZERO_PRICE = 1e-6
TIGHT_MW = 1e-3


def explained(
    judge: Judge,
    transfer_mw: float | None,
    secure: Floats | None,
    failure: Failure | None,
    insecure: Floats | None,
    ratings_bind: bool,
    notices: Sequence[Notice] = (),
    **fields: Any,
) -> TransferLimit:
    """Word a limit from the dispatches on both sides of it. `secure` is None if none was found.

    Without a `failure`, only ratings or the plants' capacity limit the dispatch.
    """
    case, tally = judge.network.case, judge.tally
    own = case.contingencies if judge.simulates else ()
    idle = [each.name for each in own if not disturbs(judge.network, each)]
    tested = (
        len(idle) < len(own) or not judge.simulates or any(disturbs(judge.network, k) for k in judge.scope)
    )
    untested = secure is not None and not tested
    return TransferLimit(
        ttc_mw=transfer_mw,
        limited_by=failure.cause if failure else "thermal" if ratings_bind else "capacity",
        contingency=failure.contingency if failure else None,
        critical_machines=failure.critical_machines if failure else (),
        detail=failure.detail if failure else "",
        secure=secure is not None and not untested,
        untested=untested,
        dispatch_mw=by_name(case, secure),
        insecure_dispatch_mw=by_name(case, insecure),
        simulations=tally.simulations,
        solver_failures=tally.solver_failures,
        unconverged_steps=tally.unconverged_steps,
        notices=(*notices, *_coverage(idle, untested)),
        **fields,
    )


def by_name(case: Case, values: Floats | None) -> dict[str, float]:
    return {} if values is None else dict(zip(case.point_names, values.tolist(), strict=True))


def _coverage(idle: list[str], untested: bool) -> list[Notice]:
    """Name the contingencies that disturb nothing here. With no others, the stage is untested."""
    notices = []
    if idle:
        text = f"Not tested, as they disturb nothing that is joined to the main grid: {some(idle)}."
        notices.append(Notice.security("idle_contingency", text))
    if untested:
        text = "No contingency applies in a year, so its stability was not tested."
        notices.append(Notice.security("untested", text, "List one that does."))
    return notices


def priced_cuts(
    case: Case, limits: Sequence[Limit], prices: Floats, dispatch: Dispatch, unconstrained: Dispatch
) -> dict[int, Cut]:
    """Return the limits that bind by their position, the dearest first.

    They share what security costs by their price, times how far the unconstrained dispatch breaks each.
    """
    if not limits:
        return {}
    point, prices = dispatch.point, prices.clip(0)
    rows, bound_mw = np.array([k.weights for k in limits]), np.array([k.bound_mw for k in limits])
    excess_mw = rows @ point - bound_mw
    binds = prices > ZERO_PRICE
    if not binds.any() and np.abs(point - unconstrained.point).max() > TIGHT_MW:
        binds[excess_mw.argmax()] = True  # it only decides between plants of one price
    shares = (prices + ZERO_PRICE) * (rows @ unconstrained.point - bound_mw).clip(1) * binds
    added_per_h = max(dispatch.cost_per_h - unconstrained.cost_per_h, 0)

    def cut(k: int) -> Cut:
        weights = {case.point_names[i]: float(rows[k, i]) for i in np.flatnonzero(rows[k])}
        shown_mw = float(np.ceil((bound_mw[k] + max(excess_mw[k], 0)) * 10 - 1e-6) / 10)
        return Cut(
            inequality=inequality(weights, shown_mw),
            weights=weights,
            bound_mw=shown_mw,
            price_per_mwh=round(float(prices[k]), 4),
            cost_per_h=round(float(added_per_h * shares[k] / shares.sum()), 4),
            **limits[k].failure.model_dump(exclude={"ended_s"}),
        )

    return {k: cut(k) for k in np.argsort(-shares, kind="stable")[: np.count_nonzero(binds)].tolist()}


def inequality(weights: dict[str, float], bound_mw: float) -> str:
    """Write a cut such as `G1 + 0.4 (G2 + G3) - 0.2 HVDC ≤ 1,250.0 MW`, its heaviest term positive."""
    sign = 1 if max(weights.values()) >= -min(weights.values()) else -1
    groups: dict[float, list[str]] = {}
    for name, weight in sorted(weights.items(), key=lambda item: (sign * item[1] < 0, -abs(item[1]))):
        groups.setdefault(sign * weight, []).append(name)
    text = ""
    for weight, names in groups.items():
        summed = " + ".join(names) if len(names) == 1 or weight == 1 else f"({' + '.join(names)})"
        text += " + " if weight > 0 else " - "
        text += summed if abs(weight) == 1 else f"{abs(weight):g} {summed}"
    return f"{text.removeprefix(' + ')} {'≤' if sign > 0 else '≥'} {sign * bound_mw:z,.1f} MW"
