"""The total transfer capacity: section 2.2's heuristic, and the limit along one direction."""

from collections import deque
from dataclasses import replace

import numpy as np

from tep_ray.dynamics.protocol import Simulator
from tep_ray.grid.case import Network
from tep_ray.scenario.contingencies import Contingency
from tep_ray.transfer.boundary import Edge, Failure, Trials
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
    top = Edge(trials.region.transfer_mw(trials.region.highest), trials.region.highest)
    search = _directional if trials.directional else _worst_case
    return explained(trials, *confirmed(trials, search(trials, top)))


def _directional(trials: Trials, edge: Edge) -> Edge:
    """Scale from the base dispatch until something binds."""
    region = trials.region
    for contingency in trials.contingencies:
        span = (region.transfer_mw(region.base), edge.transfer_mw)
        if found := trials.first_edge(base_path(region), contingency, span):
            edge = found
        trials.note(contingency, "bracket" if found else "secure", edge.transfer_mw)
    return _descended(trials, edge)


def _worst_case(trials: Trials, edge: Edge) -> Edge:
    """(1): the least transfer on the boundary."""
    first, *others = trials.contingencies
    likeliest = furthest(trials.region, trials.starts.likeliest(first))
    if found := trials.first_edge(likeliest, first, (trials.floor_mw, edge.transfer_mw)):
        edge = found
    trials.note(first, "bracket" if found else "secure", edge.transfer_mw)
    return _below_starts(trials, edge, [*others, first])


def _below_starts(trials: Trials, edge: Edge, contingencies: list[Contingency | None]) -> Edge:
    """Contingencies take turns to lower the edge until their starts are secure and it descends no more."""
    waiting = deque(contingencies)
    while waiting and edge.transfer_mw > trials.floor_mw + ROUND_OFF_MW:
        contingency = waiting.popleft()
        failure = trials.worst(trials.starts.at(edge.transfer_mw, contingency), contingency)
        trials.note(contingency, "insecure start" if failure else "starts secure", edge.transfer_mw)
        if failure:
            edge = trials.edge_below(failure)
            trials.note(contingency, "bracket", edge.transfer_mw)
            waiting.append(contingency)
        elif not waiting:
            edge, before_mw = _descended(trials, edge), edge.transfer_mw
            waiting.extend([edge.contingency] * (edge.transfer_mw < before_mw))
    return edge


def lowered(trials: Trials, failure: Failure) -> Edge:
    """From an insecure point that the search had missed to the boundary, and on from there."""
    edge = trials.edge_below(failure)
    trials.note(failure.contingency, "bracket", edge.transfer_mw)
    return (
        _descended(trials, edge) if trials.directional else _below_starts(trials, edge, [failure.contingency])
    )


def _descended(trials: Trials, edge: Edge) -> Edge:
    """Steps 3 to 5: take the sensitivities and, for the worst case, follow them down the boundary."""
    for rounds_left in reversed(range(MAX_ROUNDS + 1)):
        if edge.probe is None or edge.sensitivities is not None:
            break
        if (edge := trials.swept(edge)).probe is None:
            break
        edge = trials.with_sensitivities(edge)
        if trials.directional or not rounds_left or not (steps := _linear_steps(trials, edge)):
            break
        failure = trials.worst(steps, edge.contingency)
        edge = trials.edge_below(failure) if failure else edge
        trials.note(edge.contingency, "linear step", edge.transfer_mw)
    return edge


def _linear_steps(trials: Trials, edge: Edge) -> list[Trial]:
    """Solve (15), (16) in trust regions of several sizes. Give points that should be insecure."""
    if edge.sensitivities is None:
        return []
    region, steps = trials.region, []
    worse = -edge.sensitivities / np.abs(edge.sensitivities).max()
    least_gain_mw, widest_mw = trials.tolerance_mw / 2, float((region.upper - region.lower).max())
    for near in ((edge.secure, share * widest_mw) for share in RADII):
        least = region.extreme(-region.weights, near=near, beyond=(worse, edge.secure))
        gain_mw = 0 if least is None else edge.transfer_mw - max(region.transfer_mw(least), trials.floor_mw)
        if gain_mw < least_gain_mw:
            break
        path = furthest(region, worse, near)
        levels = np.unique(edge.transfer_mw - np.array([least_gain_mw, max(least_gain_mw, DEEPER * gain_mw)]))
        steps += [Trial(point, path) for point in path(levels)]
    return steps


def confirmed(trials: Trials, edge: Edge) -> tuple[Edge, bool]:
    """Simulate the limit's own point under every contingency, with some below it that the search passed over.

    Also return whether the point is secure; it is not only if no lower transfer is left to try.
    """
    region, waiting = trials.region, list(trials.contingencies)
    while waiting:
        contingency = waiting.pop(0)
        at_floor = edge.transfer_mw <= trials.floor_mw + ROUND_OFF_MW
        below = [] if at_floor else _passed_over(trials, edge.transfer_mw, contingency)
        failure = trials.worst([straight_to(region, edge.secure), *below], contingency)
        trials.note(contingency, "insecure point" if failure else "confirmed", edge.transfer_mw)
        if failure and at_floor:
            return replace(
                edge, insecure=failure.point, outcome=failure.outcome, contingency=contingency
            ), False
        if failure:
            edge, waiting = lowered(trials, failure), list(trials.contingencies)
    return edge, True


def _passed_over(trials: Trials, limit_mw: float, contingency: Contingency | None) -> list[Trial]:
    """The base dispatch scaled to the limit, so that the worst case never exceeds the directional limit.

    For the worst case also some starts well below it, where full links make the AC ties import.
    """
    path = base_path(trials.region)
    scaled = Trial(path(np.array([limit_mw]))[0], path)
    return [scaled] if trials.directional else [scaled, *trials.starts.importing(limit_mw, contingency)]
