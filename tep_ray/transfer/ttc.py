"""The total transfer capacity: section 2.2's heuristic, and the limit along one direction."""

from collections import deque
from dataclasses import replace

import numpy as np

from tep_ray.scenario.contingencies import Contingency
from tep_ray.security.judge import Judge
from tep_ray.transfer.boundary import BoundaryPoint, BoundarySearch, CounterExample
from tep_ray.transfer.limit import TransferLimit
from tep_ray.transfer.paths import Trial, base_path, furthest, straight_to
from tep_ray.transfer.region import ROUND_OFF_MW, Region
from tep_ray.transfer.ttc_result import limit_at
from tep_ray.values import Floats

MAX_ROUNDS = 8
RADII = (1, 1 / 3, 1 / 9, 1 / 27)  # of the trust regions tried at once, as shares of the widest range
DEEPER = 0.6  # of the gain that (15) predicts


def transfer_limit(judge: Judge, base_point: Floats) -> TransferLimit:
    """A transfer simulated as secure under every contingency, within the tolerance of one that is not."""
    search = BoundarySearch(Region(judge.network, base_point), judge)
    top = BoundaryPoint(search.region.transfer_mw(search.region.highest), search.region.highest)
    method = _directional if search.directional else _worst_case
    return limit_at(search, *confirmed(search, method(search, top)))


def _directional(search: BoundarySearch, boundary: BoundaryPoint) -> BoundaryPoint:
    """Scale from the base dispatch until something binds."""
    region = search.region
    for contingency in search.contingencies:
        span = (region.transfer_mw(region.base), boundary.transfer_mw)
        if found := search.first_boundary(base_path(region), contingency, span):
            boundary = found
        search.log.note(contingency, "bracket" if found else "secure", boundary.transfer_mw)
    return _descended(search, boundary)


def _worst_case(search: BoundarySearch, boundary: BoundaryPoint) -> BoundaryPoint:
    """(1): TTC = min (P_AC + P_DC), over the dispatches on the security boundary of any contingency."""
    first, *others = search.contingencies
    likeliest = furthest(search.region, search.starts.likeliest(first))
    if found := search.first_boundary(likeliest, first, (search.floor_mw, boundary.transfer_mw)):
        boundary = found
    search.log.note(first, "bracket" if found else "secure", boundary.transfer_mw)
    return _below_starts(search, boundary, [*others, first])


def _below_starts(
    search: BoundarySearch, boundary: BoundaryPoint, contingencies: list[Contingency | None]
) -> BoundaryPoint:
    """Contingencies take turns to lower the limit until their starts are secure and it falls no more."""
    waiting = deque(contingencies)
    while waiting and boundary.transfer_mw > search.floor_mw + ROUND_OFF_MW:
        contingency = waiting.popleft()
        failure = search.worst(search.starts.at(boundary.transfer_mw, contingency), contingency)
        search.log.note(contingency, "insecure start" if failure else "starts secure", boundary.transfer_mw)
        if failure:
            boundary = search.boundary_below(failure)
            search.log.note(contingency, "bracket", boundary.transfer_mw)
            waiting.append(contingency)
        elif not waiting:
            before_mw = boundary.transfer_mw
            boundary = _descended(search, boundary)
            if boundary.transfer_mw < before_mw:
                waiting.append(boundary.contingency)
    return boundary


def lowered(search: BoundarySearch, failure: CounterExample) -> BoundaryPoint:
    """From an insecure point that the search had missed to the boundary, and on from there."""
    boundary = search.boundary_below(failure)
    search.log.note(failure.contingency, "bracket", boundary.transfer_mw)
    return (
        _descended(search, boundary)
        if search.directional
        else _below_starts(search, boundary, [failure.contingency])
    )


def _descended(search: BoundarySearch, boundary: BoundaryPoint) -> BoundaryPoint:
    """Steps 3 to 5: take the sensitivities and, for the worst case, follow them down the boundary."""
    for rounds_left in reversed(range(MAX_ROUNDS + 1)):
        if boundary.probe is None or boundary.sensitivities is not None:
            break
        if (boundary := search.swept(boundary)).probe is None:
            break
        boundary = search.with_sensitivities(boundary)
        if search.directional or not rounds_left or not (steps := _linear_steps(search, boundary)):
            break
        failure = search.worst(steps, boundary.contingency)
        boundary = search.boundary_below(failure) if failure else boundary
        search.log.note(boundary.contingency, "linear step", boundary.transfer_mw)
    return boundary


def _linear_steps(search: BoundarySearch, boundary: BoundaryPoint) -> list[Trial]:
    """Points that should be insecure, from (15), (16) in trust regions of several radii r:

        min transfer(u)  subject to  S (u - u*) <= 0,  |u - u*| <= r,  u in the region

    u* is the point on the boundary, and S the margin's sensitivities there.
    """
    if boundary.sensitivities is None:
        return []
    region, steps = search.region, []
    worse = -boundary.sensitivities / np.abs(boundary.sensitivities).max()
    least_gain_mw, widest_mw = search.tolerance_mw / 2, float((region.upper - region.lower).max())
    for near in ((boundary.secure, share * widest_mw) for share in RADII):
        least = region.extreme(-region.weights, near=near, beyond=(worse, boundary.secure))
        gain_mw = (
            0 if least is None else boundary.transfer_mw - max(region.transfer_mw(least), search.floor_mw)
        )
        if gain_mw < least_gain_mw:
            break
        path = furthest(region, worse, near)
        levels = np.unique(
            boundary.transfer_mw - np.array([least_gain_mw, max(least_gain_mw, DEEPER * gain_mw)])
        )
        steps += [Trial(point, path) for point in path(levels)]
    return steps


def confirmed(search: BoundarySearch, boundary: BoundaryPoint) -> tuple[BoundaryPoint, bool]:
    """Simulate the limit's own point under every contingency, with some untried ones below it.

    Also return whether the point is secure; it is not only if no lower transfer is left to try.
    """
    region, waiting = search.region, list(search.contingencies)
    while waiting:
        contingency = waiting.pop(0)
        at_floor = boundary.transfer_mw <= search.floor_mw + ROUND_OFF_MW
        below = [] if at_floor else _lower_trials(search, boundary.transfer_mw, contingency)
        failure = search.worst([straight_to(region, boundary.secure), *below], contingency)
        search.log.note(contingency, "insecure point" if failure else "confirmed", boundary.transfer_mw)
        if failure and at_floor:
            return replace(
                boundary, insecure=failure.point, outcome=failure.outcome, contingency=contingency
            ), False
        if failure:
            boundary, waiting = lowered(search, failure), list(search.contingencies)
    return boundary, True


def _lower_trials(search: BoundarySearch, limit_mw: float, contingency: Contingency | None) -> list[Trial]:
    """The base dispatch scaled to the limit, so that the worst case never exceeds the directional limit.

    For the worst case also some starts well below it, where full links make the AC ties import.
    """
    path = base_path(search.region)
    scaled = Trial(path(np.array([limit_mw]))[0], path)
    return [scaled] if search.directional else [scaled, *search.starts.importing(limit_mw, contingency)]
