"""Confirm a limit over the long window, and against dispatches that its search never saw.

It is lowered wherever one of them is insecure.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress

import numpy as np

from tep_ray.dispatch.opf import optimal_dispatch
from tep_ray.notices import Notice
from tep_ray.security.judge import Judge
from tep_ray.transfer.boundary import BoundarySearch, CounterExample
from tep_ray.transfer.limit import TransferLimit, Worst, usable_mw
from tep_ray.transfer.paths import Trial, base_path, keys_of, straight_to, through, vertex
from tep_ray.transfer.region import ROUND_OFF_MW, Region
from tep_ray.transfer.ttc import confirmed, lowered
from tep_ray.transfer.ttc_result import limit_at
from tep_ray.values import Floats

BATCH = 64
MOST_TOGETHER = 256
STOCK_SHARE = 100  # stock ANDES tries one in so many of the dispatches asked for
MAX_RESTARTS = 40
LONGER = 1.5


def audited_limit(judge: Judge, base_point: Floats, limit: TransferLimit, dispatches: int) -> TransferLimit:
    """The limit once its own dispatches, and then `dispatches` random ones in a row, have all been secure."""
    if limit.fails:
        return limit
    network, current, tried = judge.network, limit, 0
    search = BoundarySearch(Region(network, base_point), judge, confirming=True)
    wanted = dispatches if search.width > 1 else -(-dispatches // STOCK_SHARE)
    random = np.random.default_rng([round(abs(network.case.load_mw.sum())), *network.circuits.tolist()])
    unsettled: tuple[Notice, ...] = ()
    held: set[bytes] = set()  # vertices come up again and again
    for _ in range(MAX_RESTARTS):
        own = _own_dispatches(search, current)
        failure = _counter_example(search, list(own.values())) or _late_loss(search, current)
        for points in () if failure or not wanted else _batches(search, current, wanted, random):
            tried += len(points)
            keys = keys_of(points)
            if failure := _counter_example(search, list(compress(points, [k not in held for k in keys]))):
                break
            held.update(keys)
        if failure is None:
            failure, worst = _measured(search, own)
            current = current.model_copy(update=worst)
        search.log.note(
            failure.contingency if failure else None,
            "audit: counter-example" if failure else "audit: all secure",
            current.mw,
        )
        if failure is None:
            break
        if search.directional:
            corners = [*_planned_below(search, failure.point), failure.point]
            failure = replace(failure, path=through(search.region, corners))
        boundary, secure = confirmed(search, lowered(search, failure))
        current = limit_at(search, boundary, secure and boundary.transfer_mw < current.mw)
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
            "steps": limit.steps + tuple(search.log.steps),
            "simulations": judge.tally.simulations,
            "solver_failures": judge.tally.solver_failures,
            "unconverged_steps": judge.tally.unconverged_steps,
            "secure": current.secure and not unsettled,
            "audit_dispatches": tried,
            "audit_lowered_mw": limit.mw - current.mw,
            "notices": current.notices + unsettled,
        }
    )


def _own_dispatches(search: BoundarySearch, limit: TransferLimit) -> dict[str, Trial]:
    """The critical dispatch and the one that would be run, by the field that holds their measurements."""
    region, case = search.region, search.region.network.case
    points = (
        {"worst_at_limit": np.array([limit.dispatch_mw[name] for name in case.point_names])}
        if limit.dispatch_mw
        else {}
    )
    if not (planned := optimal_dispatch(region.network, usable_mw(case, limit))).violation_mw:
        points["worst_at_dispatch"] = planned.point
    return {field: straight_to(region, point) for field, point in points.items()}


def _late_loss(search: BoundarySearch, limit: TransferLimit) -> CounterExample | None:
    """The reliability margin must buy time: with it, the critical dispatch holds for half as long again.

    Otherwise a swing that grows slowly would pass only because the window ends.
    """
    region, case = search.region, search.region.network.case
    if not limit.dispatch_mw or (usable := usable_mw(case, limit)) >= limit.mw:
        return None
    point = region.at_transfer(np.array([limit.dispatch_mw[name] for name in case.point_names]), usable)
    for contingency in () if point is None else search.contingencies:
        assert point is not None
        outcomes = search.judge.outcomes(point[None], contingency, LONGER * search.judge.long_s)
        if outcomes[0].verdict in ("unstable", "solver_failure"):
            return search.worst_of([straight_to(region, point)], outcomes, contingency)
    return None


def _measured(
    search: BoundarySearch, own: dict[str, Trial]
) -> tuple[CounterExample | None, dict[str, Worst | None]]:
    """Over the whole window, with no early end."""
    tried, runs = list(own.values()), {}
    for contingency in search.contingencies if own else ():
        outcomes = search.judge.outcomes(np.array([each.point for each in tried]), contingency, measure=True)
        if failure := search.worst_of(tried, outcomes, contingency):
            return failure, {}
        if contingency is not None:
            runs[contingency.name] = outcomes
    return None, {
        field: Worst.of({name: outcomes[k].measurements for name, outcomes in runs.items()})
        for k, field in enumerate(own)
    }


def _planned_below(search: BoundarySearch, point: Floats) -> list[Floats]:
    """Step 3's dispatches at lower transfers: a limit that they fail must be sought among them."""
    region, top_mw = search.region, search.region.transfer_mw(point)
    planned = [optimal_dispatch(region.network, mw) for mw in np.linspace(search.floor_mw, top_mw, 10)[1:-1]]
    by_transfer = {round(region.transfer_mw(d.point), 3): d.point for d in planned if not d.violation_mw}
    return [by_transfer[mw] for mw in sorted(by_transfer) if search.floor_mw < mw < top_mw - 1e-3]


def _counter_example(search: BoundarySearch, points: list[Trial]) -> CounterExample | None:
    for contingency in search.contingencies if points else ():
        if failure := search.worst(points, contingency):
            return failure
    return None


def _batches(
    search: BoundarySearch, limit: TransferLimit, wanted: int, random: np.random.Generator
) -> Iterator[list[Trial]]:
    """Random dispatches. A directional limit vouches only for its own path."""
    region = search.region
    if limit.mw <= search.floor_mw + ROUND_OFF_MW:
        return
    if search.directional:
        path, levels = base_path(region), random.uniform(search.floor_mw, limit.mw, min(wanted, BATCH))
        yield [Trial(point, path) for point in path(levels)]
        return
    worse = -np.array(list(limit.sensitivities.values()) or 0 * region.base)
    # A counter-example comes early as a rule. Larger batches fill the packs of the few runs that last long.
    drawn = 0
    while count := min(max(drawn, BATCH), MOST_TOGETHER, wanted - drawn):
        yield _random_points(search, limit.mw, worse, count, random)
        drawn += count


def _random_points(
    search: BoundarySearch, ttc_mw: float, worse: Floats, count: int, random: np.random.Generator
) -> list[Trial]:
    """Half are vertices, most at the limit itself and some near the critical one; half lie between."""
    region, vertices = search.region, []
    for k in range(-(-count // 2)):
        direction = random.normal(size=len(worse)) + (k % 4 == 1) * 10 * worse / (np.abs(worse).max() or 1)
        level_mw = random.uniform(search.floor_mw, ttc_mw) if k % 4 == 3 else ttc_mw
        found = vertex(region, direction, level_mw, or_less=k % 4 == 2)
        vertices.append(found or straight_to(region, base_path(region)(np.array([level_mw]))[0]))
    corners = np.array([corner.point for corner in vertices])
    first, second = corners[random.integers(len(corners), size=(2, count // 2))]
    between = first + random.uniform(size=(count // 2, 1)) * (second - first)
    return vertices + [straight_to(region, point) for point in between]
