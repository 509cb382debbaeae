"""Dominance between points of two objectives, both minimised."""

import numpy as np

from tep_ray.values import Floats, Ints


def front_of(points: Floats) -> Ints:
    """Return the non-dominated points' positions, by rising first objective; of equals, the first."""
    order = np.argsort(points[:, 0], kind="stable")
    second = points[order, 1]
    order = order[second < np.minimum.accumulate(np.append(np.inf, second))[:-1]]
    return order[np.diff(points[order, 0], append=np.inf) > 0]


def spread_over(front: Floats, count: int) -> Ints:
    """Return at most `count` positions on a sorted front: all, or its ends and even steps between."""
    if len(front) <= count:
        return np.arange(len(front))
    along = (np.abs(front - front[0]) / np.ptp(front, axis=0)).sum(axis=1)
    return np.unique(np.searchsorted(along, np.linspace(0, along[-1], count)))


def knee_of(front: Floats) -> int | None:
    """Return the point of a sorted front that lies farthest below the line between its ends, if any does."""
    if len(front) < 3:
        return None
    scaled = (front - front.min(axis=0)) / np.ptp(front, axis=0)
    distance = 1 - scaled.sum(axis=1)
    return int(distance.argmax()) if distance.max() > 1e-9 else None
