"""Feasibility restoration: a first secure dispatch, from an insecure one."""

from collections.abc import Sequence

import numpy as np

from tep_ray.dispatch.limits import Constraint, point_limit
from tep_ray.dispatch.opf import Dispatcher
from tep_ray.dynamics.criteria import GRAVITY
from tep_ray.dynamics.protocol import Outcome
from tep_ray.scenario.contingencies import Contingency
from tep_ray.transfer.cuts.line_search import Crossing, Oracle, along
from tep_ray.transfer.cuts.normals import angle_normal, normals_beyond
from tep_ray.transfer.limit import ended_s
from tep_ray.values import Floats

MOST_MOVES = 12
EASING_STEPS = 20
LEAST_GAIN = 0.05  # of the shortfall from a criterion; steps that gain less would never get there
REACH = 0.95  # of the way to the furthest dispatch, which is a vertex with nothing left to move
SHARES = np.array([0.01, 0.03, 0.07, 0.15, 0.3, 0.5, 0.75, 1])


def restore_feasibility(
    oracle: Oracle,
    dispatcher: Dispatcher,
    points: Sequence[Floats],
    contingencies: Sequence[Contingency | None],
) -> Floats | Crossing:
    """Restore from each point in turn, then from the least stressed one. Else return the mildest failure."""
    failures: list[Crossing] = []
    for point in (*points, None):
        found = restored(
            oracle,
            dispatcher,
            _least_stressed(dispatcher, points[0]) if point is None else point,
            contingencies,
        )
        if not isinstance(found, Crossing):
            return found
        failures.append(found)
    return max(failures, key=lambda each: (contingencies.index(each.contingency), mildness(each.outcome)))


def _least_stressed(dispatcher: Dispatcher, point: Floats) -> Floats:
    """Return a dispatch with small angles across all circuits, by the method of Frank and Wolfe."""
    for step in range(EASING_STEPS):
        weights = angle_normal(dispatcher.network, point)
        if weights is None or (vertex := dispatcher.point_of(dispatcher.lowest(weights))) is None:
            break
        point = point + (vertex - point) / (step + 4)
    return point


def restored(
    oracle: Oracle, dispatcher: Dispatcher, point: Floats, contingencies: Sequence[Contingency | None]
) -> Floats | Crossing:
    """Return a dispatch near this one that withstands them all, or else the failure that remains."""
    limits: list[Constraint] = []
    for moves_left in reversed(range(MOST_MOVES + 1)):
        if (failure := oracle.judge.first_failure(point, contingencies)) is None:
            return point
        contingency, outcome = failure
        normals = (
            w for w in normals_beyond(oracle, point, contingency, outcome) if w is not None and moves_left
        )
        for weights in normals:
            if (
                better := _step_back(oracle, dispatcher, point, weights, limits, contingency, outcome)
            ) is not None:
                point = better
                limits.append(
                    point_limit(oracle.network.case, weights, float(weights @ point) + oracle.precision_mw)
                )
                break
        else:
            break
    return Crossing(contingency, 0, None, point, outcome, 0 * point)


def _step_back(
    oracle: Oracle,
    dispatcher: Dispatcher,
    point: Floats,
    weights: Floats,
    limits: list[Constraint],
    contingency: Contingency | None,
    outcome: Outcome,
) -> Floats | None:
    """Step against the normal, well into the secure set or to the mildest failure. None for no gain."""
    furthest = dispatcher.point_of(dispatcher.lowest(weights, limits))
    if furthest is None or (room_mw := float(weights @ (point - furthest))) < oracle.precision_mw:
        return None
    eased = point_limit(oracle.network.case, weights, float(weights @ point) - REACH * room_mw)
    nearest = dispatcher.point_of(dispatcher.nearest(point, [*limits, eased]))
    points = along([point, furthest if nearest is None else nearest], SHARES)
    outcomes = oracle.judge.outcomes(points, contingency)
    if secure := [k for k, each in enumerate(outcomes) if each.secure]:
        return points[secure[0] + (secure[0] + 1 in secure)]
    mildest = max(range(len(points)), key=lambda k: mildness(outcomes[k]))
    stage, time_s, margin = mildness(outcome)
    enough = margin * (1 - LEAST_GAIN) if outcome.margins else margin
    return points[mildest] if mildness(outcomes[mildest]) > (stage, time_s, enough) else None


def mildness(outcome: Outcome) -> tuple[int, float, float]:
    """Rank failures: a run that gets further is nearer to secure."""
    if outcome.margins:
        return 4, 0, sum(min(margin, 0) / GRAVITY[name] for name, margin in outcome.margins.items())
    stage = {"no_power_flow": 0, "voltage": 1, "failed_initialisation": 2}.get(outcome.verdict, 3)
    return stage, ended_s(outcome), outcome.margin or 0
