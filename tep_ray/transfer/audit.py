"""Confirm a limit over the long window, and against dispatches that its search never saw.

It is lowered wherever one of them is insecure.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.dynamics.protocol import Simulator
from tep_ray.grid.case import Network
from tep_ray.notices import Notice
from tep_ray.transfer.boundary import Failure, Trials
from tep_ray.transfer.explain import explained
from tep_ray.transfer.limit import TransferLimit, Worst, usable_mw
from tep_ray.transfer.paths import Trial, base_path, keys_of, straight_to, through, vertex
from tep_ray.transfer.region import ROUND_OFF_MW, Region
from tep_ray.transfer.ttc import confirmed, lowered
from tep_ray.values import Floats

BATCH = 64
MOST_TOGETHER = 256
STOCK_SHARE = 100  # stock ANDES tries one in so many of the dispatches asked for
MAX_RESTARTS = 40
LONGER = 1.5


def audited_limit(
    network: Network, base_point: Floats, simulator: Simulator, limit: TransferLimit, dispatches: int
) -> TransferLimit:
    """The limit once its own dispatches, and then `dispatches` random ones in a row, have all been secure."""
    if limit.fails:
        return limit
    trials, current, tried = Trials(Region(network, base_point), simulator, confirming=True), limit, 0
    wanted = dispatches if simulator.width > 1 else -(-dispatches // STOCK_SHARE)
    random = np.random.default_rng([int(network.case.digest[:16], 16), *network.circuits.tolist()])
    unsettled: tuple[Notice, ...] = ()
    held: set[bytes] = set()  # vertices come up again and again
    for _ in range(MAX_RESTARTS):
        own = _own_dispatches(trials, current)
        failure = _counter_example(trials, list(own.values())) or _late_loss(trials, current)
        for points in () if failure or not wanted else _batches(trials, current, wanted, random):
            tried += len(points)
            keys = keys_of(points)
            if failure := _counter_example(trials, list(compress(points, [k not in held for k in keys]))):
                break
            held.update(keys)
        if failure is None:
            failure, worst = _measured(trials, own)
            current = current.model_copy(update=worst)
        trials.note(
            failure.contingency if failure else None,
            "audit: counter-example" if failure else "audit: all secure",
            current.mw,
        )
        if failure is None:
            break
        if trials.directional:
            corners = [*_planned_below(trials, failure.point), failure.point]
            failure = replace(failure, path=through(trials.region, corners))
        boundary, secure = confirmed(trials, lowered(trials, failure))
        current = explained(trials, boundary, secure and boundary.transfer_mw < current.mw)
        if current.fails:
            break
    else:
        unsettled = (
            Notice.security(
                "audit_not_converged",
                f"The audit still found insecure dispatches after lowering the limit {MAX_RESTARTS} times.",
            ),
        )
    return current.model_copy(
        update={
            "steps": limit.steps + tuple(trials.steps),
            "simulations": limit.simulations + trials.simulations,
            "solver_failures": limit.solver_failures + trials.solver_failures,
            "unconverged_steps": limit.unconverged_steps + trials.unconverged_steps,
            "secure": current.secure and not unsettled,
            "audit_dispatches": tried,
            "audit_lowered_mw": limit.mw - current.mw,
            "notices": current.notices + unsettled,
        }
    )


def _own_dispatches(trials: Trials, limit: TransferLimit) -> dict[str, Trial]:
    """The critical dispatch and the one that would be run, by the field that holds their measurements."""
    region, case = trials.region, trials.region.network.case
    points = (
        {"worst_at_limit": np.array([limit.dispatch_mw[name] for name in case.point_names])}
        if limit.dispatch_mw
        else {}
    )
    if not (planned := optimal_dispatch(region.network, usable_mw(case, limit))).violation_mw:
        points["worst_at_dispatch"] = planned.point
    return {field: straight_to(region, point) for field, point in points.items()}


def _late_loss(trials: Trials, limit: TransferLimit) -> Failure | None:
    """The reliability margin must buy time: with it, the critical dispatch holds for half as long again.

    Otherwise a swing that grows slowly would pass only because the window ends.
    """
    region, case = trials.region, trials.region.network.case
    if not limit.dispatch_mw or (usable := usable_mw(case, limit)) >= limit.mw:
        return None
    point = region.at_transfer(np.array([limit.dispatch_mw[name] for name in case.point_names]), usable)
    for contingency in () if point is None else trials.contingencies:
        assert point is not None
        outcomes = trials.run(point[None], contingency, LONGER * case.method.simulation.long_s)
        if outcomes[0].verdict in ("unstable", "solver_failure"):
            return trials.worst_of([straight_to(region, point)], outcomes, contingency)
    return None


def _measured(trials: Trials, own: dict[str, Trial]) -> tuple[Failure | None, dict[str, Worst | None]]:
    """Over the whole window, with no early end."""
    tried, runs = list(own.values()), {}
    for contingency in trials.contingencies if own else ():
        outcomes = trials.run(np.array([each.point for each in tried]), contingency, measure=True)
        if failure := trials.worst_of(tried, outcomes, contingency):
            return failure, {}
        if contingency is not None:
            runs[contingency.name] = outcomes
    return None, {
        field: Worst.of({name: outcomes[k].measurements for name, outcomes in runs.items()})
        for k, field in enumerate(own)
    }


def _planned_below(trials: Trials, point: Floats) -> list[Floats]:
    """Step 3's dispatches at lower transfers: a limit that they fail must be sought among them."""
    region, top_mw = trials.region, trials.region.transfer_mw(point)
    planned = [optimal_dispatch(region.network, mw) for mw in np.linspace(trials.floor_mw, top_mw, 10)[1:-1]]
    by_transfer = {round(region.transfer_mw(d.point), 3): d.point for d in planned if not d.violation_mw}
    return [by_transfer[mw] for mw in sorted(by_transfer) if trials.floor_mw < mw < top_mw - 1e-3]


def _counter_example(trials: Trials, points: list[Trial]) -> Failure | None:
    for contingency in trials.contingencies if points else ():
        if failure := trials.worst(points, contingency):
            return failure
    return None


def _batches(
    trials: Trials, limit: TransferLimit, wanted: int, random: np.random.Generator
) -> Iterator[list[Trial]]:
    """Random dispatches. A directional limit vouches only for its own path."""
    region = trials.region
    if limit.mw <= trials.floor_mw + ROUND_OFF_MW:
        return
    if trials.directional:
        path, levels = base_path(region), random.uniform(trials.floor_mw, limit.mw, min(wanted, BATCH))
        yield [Trial(point, path) for point in path(levels)]
        return
    worse = -np.array(list(limit.sensitivities.values()) or 0 * region.base)
    # A counter-example comes early as a rule. Larger batches fill the packs of the few runs that last long.
    drawn = 0
    while count := min(max(drawn, BATCH), MOST_TOGETHER, wanted - drawn):
        yield _random_points(trials, limit.mw, worse, count, random)
        drawn += count


def _random_points(
    trials: Trials, ttc_mw: float, worse: Floats, count: int, random: np.random.Generator
) -> list[Trial]:
    """Half are vertices, most at the limit itself and some near the critical one; half lie between."""
    region, vertices = trials.region, []
    for k in range(-(-count // 2)):
        direction = random.normal(size=len(worse)) + (k % 4 == 1) * 10 * worse / (np.abs(worse).max() or 1)
        level_mw = random.uniform(trials.floor_mw, ttc_mw) if k % 4 == 3 else ttc_mw
        found = vertex(region, direction, level_mw, or_less=k % 4 == 2)
        vertices.append(found or straight_to(region, base_path(region)(np.array([level_mw]))[0]))
    corners = np.array([corner.point for corner in vertices])
    first, second = corners[random.integers(len(corners), size=(2, count // 2))]
    between = first + random.uniform(size=(count // 2, 1)) * (second - first)
    return vertices + [straight_to(region, point) for point in between]
