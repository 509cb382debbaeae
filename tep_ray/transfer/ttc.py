"""The total transfer capacity: section 2.2's heuristic, and the limit along one direction."""

from collections import deque
from dataclasses import replace

import numpy as np

from tep_ray.dynamics.protocol import Simulator
from tep_ray.grid.case import Network
from tep_ray.scenario.contingencies import Contingency
from tep_ray.transfer.boundary import BoundaryPoint, Failure, Trials
from tep_ray.transfer.explain import explained
from tep_ray.transfer.limit import TransferLimit
from tep_ray.transfer.paths import Trial, base_path, furthest, straight_to
from tep_ray.transfer.region import ROUND_OFF_MW, Region
from tep_ray.values import Floats

MAX_ROUNDS = 8
RADII = (1, 1 / 3, 1 / 9, 1 / 27)  # of the trust regions tried at once, as shares of the widest range
DEEPER = 0.6  # of the gain that (15) predicts


def transfer_limit(network: Network, base_point: Floats, simulator: Simulator) -> TransferLimit:
    """A transfer simulated as secure under every contingency, within the tolerance of one that is not."""
    trials = Trials(Region(network, base_point), simulator)
    top = BoundaryPoint(trials.region.transfer_mw(trials.region.highest), trials.region.highest)
    search = _directional if trials.directional else _worst_case
    return explained(trials, *confirmed(trials, search(trials, top)))


def _directional(trials: Trials, boundary: BoundaryPoint) -> BoundaryPoint:
    """Scale from the base dispatch until something binds."""
    region = trials.region
    for contingency in trials.contingencies:
        span = (region.transfer_mw(region.base), boundary.transfer_mw)
        if found := trials.first_boundary(base_path(region), contingency, span):
            boundary = found
        trials.note(contingency, "bracket" if found else "secure", boundary.transfer_mw)
    return _descended(trials, boundary)


def _worst_case(trials: Trials, boundary: BoundaryPoint) -> BoundaryPoint:
    """(1): TTC = min (P_AC + P_DC), over the dispatches on the security boundary of any contingency."""
    first, *others = trials.contingencies
    likeliest = furthest(trials.region, trials.starts.likeliest(first))
    if found := trials.first_boundary(likeliest, first, (trials.floor_mw, boundary.transfer_mw)):
        boundary = found
    trials.note(first, "bracket" if found else "secure", boundary.transfer_mw)
    return _below_starts(trials, boundary, [*others, first])


def _below_starts(
    trials: Trials, boundary: BoundaryPoint, contingencies: list[Contingency | None]
) -> BoundaryPoint:
    """Contingencies take turns to lower the limit until their starts are secure and it falls no more."""
    waiting = deque(contingencies)
    while waiting and boundary.transfer_mw > trials.floor_mw + ROUND_OFF_MW:
        contingency = waiting.popleft()
        failure = trials.worst(trials.starts.at(boundary.transfer_mw, contingency), contingency)
        trials.note(contingency, "insecure start" if failure else "starts secure", boundary.transfer_mw)
        if failure:
            boundary = trials.boundary_below(failure)
            trials.note(contingency, "bracket", boundary.transfer_mw)
            waiting.append(contingency)
        elif not waiting:
            before_mw = boundary.transfer_mw
            boundary = _descended(trials, boundary)
            if boundary.transfer_mw < before_mw:
                waiting.append(boundary.contingency)
    return boundary


def lowered(trials: Trials, failure: Failure) -> BoundaryPoint:
    """From an insecure point that the search had missed to the boundary, and on from there."""
    boundary = trials.boundary_below(failure)
    trials.note(failure.contingency, "bracket", boundary.transfer_mw)
    return (
        _descended(trials, boundary)
        if trials.directional
        else _below_starts(trials, boundary, [failure.contingency])
    )


def _descended(trials: Trials, boundary: BoundaryPoint) -> BoundaryPoint:
    """Steps 3 to 5: take the sensitivities and, for the worst case, follow them down the boundary."""
    for rounds_left in reversed(range(MAX_ROUNDS + 1)):
        if boundary.probe is None or boundary.sensitivities is not None:
            break
        if (boundary := trials.swept(boundary)).probe is None:
            break
        boundary = trials.with_sensitivities(boundary)
        if trials.directional or not rounds_left or not (steps := _linear_steps(trials, boundary)):
            break
        failure = trials.worst(steps, boundary.contingency)
        boundary = trials.boundary_below(failure) if failure else boundary
        trials.note(boundary.contingency, "linear step", boundary.transfer_mw)
    return boundary


def _linear_steps(trials: Trials, boundary: BoundaryPoint) -> list[Trial]:
    """Points that should be insecure, from (15), (16) in trust regions of several radii r:

        min transfer(u)  subject to  S (u - u*) <= 0,  |u - u*| <= r,  u in the region

    u* is the point on the boundary, and S the margin's sensitivities there.
    """
    if boundary.sensitivities is None:
        return []
    region, steps = trials.region, []
    worse = -boundary.sensitivities / np.abs(boundary.sensitivities).max()
    least_gain_mw, widest_mw = trials.tolerance_mw / 2, float((region.upper - region.lower).max())
    for near in ((boundary.secure, share * widest_mw) for share in RADII):
        least = region.extreme(-region.weights, near=near, beyond=(worse, boundary.secure))
        gain_mw = (
            0 if least is None else boundary.transfer_mw - max(region.transfer_mw(least), trials.floor_mw)
        )
        if gain_mw < least_gain_mw:
            break
        path = furthest(region, worse, near)
        levels = np.unique(
            boundary.transfer_mw - np.array([least_gain_mw, max(least_gain_mw, DEEPER * gain_mw)])
        )
        steps += [Trial(point, path) for point in path(levels)]
    return steps


def confirmed(trials: Trials, boundary: BoundaryPoint) -> tuple[BoundaryPoint, bool]:
    """Simulate the limit's own point under every contingency, with some untried ones below it.

    Also return whether the point is secure; it is not only if no lower transfer is left to try.
    """
    region, waiting = trials.region, list(trials.contingencies)
    while waiting:
        contingency = waiting.pop(0)
        at_floor = boundary.transfer_mw <= trials.floor_mw + ROUND_OFF_MW
        below = [] if at_floor else _lower_trials(trials, boundary.transfer_mw, contingency)
        failure = trials.worst([straight_to(region, boundary.secure), *below], contingency)
        trials.note(contingency, "insecure point" if failure else "confirmed", boundary.transfer_mw)
        if failure and at_floor:
            return replace(
                boundary, insecure=failure.point, outcome=failure.outcome, contingency=contingency
            ), False
        if failure:
            boundary, waiting = lowered(trials, failure), list(trials.contingencies)
    return boundary, True


def _lower_trials(trials: Trials, limit_mw: float, contingency: Contingency | None) -> list[Trial]:
    """The base dispatch scaled to the limit, so that the worst case never exceeds the directional limit.

    For the worst case also some starts well below it, where full links make the AC ties import.
    """
    path = base_path(trials.region)
    scaled = Trial(path(np.array([limit_mw]))[0], path)
    return [scaled] if trials.directional else [scaled, *trials.starts.importing(limit_mw, contingency)]
