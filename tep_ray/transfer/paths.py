"""Paths through a region, on which the boundary is sought: a dispatch for each transfer."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from tep_ray.transfer.region import Region
from tep_ray.values import Floats

Path = Callable[[Floats], Floats]  # from transfers in MW to a point for each
TIE_BREAK = 1e-5


@dataclass(frozen=True, eq=False)
class Trial:
    """A point to simulate, and the path on which to seek the boundary below it if it is insecure."""

    point: Floats
    path: Path


def distinct(tried: Sequence[Trial]) -> list[Trial]:
    """The first of each point: many directions end in one vertex."""
    first: dict[bytes, Trial] = {}
    for key, trial in zip(keys_of(tried), tried, strict=True):
        first.setdefault(key, trial)
    return list(first.values())


def keys_of(tried: Sequence[Trial]) -> list[bytes]:
    """Equal for points that agree to a kW."""
    return [point.tobytes() for point in np.array([each.point for each in tried]).round(3) + 0]


def straight_to(region: Region, point: Floats) -> Trial:
    return Trial(point, through(region, [point]))


def through(region: Region, corners: Sequence[Floats]) -> Path:
    """Straight lines from the least transfer, through points of rising transfer."""
    return partial(region.along, [region.lowest, *corners])


def base_path(region: Region) -> Path:
    """Sources, sinks and links scaled from the base dispatch."""
    return through(region, [region.base, region.highest])


def furthest(region: Region, direction: Floats, near: tuple[Floats, float] | None = None) -> Path:
    """At each transfer the vertex that is furthest in a direction: plants back down in order of merit.

    The worst case lies on such a path as a rule, and a straight line to a mild dispatch leaves it at once.
    Held `near` a point, the path goes on in a straight line once it has no more room.
    """

    return _furthest(region, _without_ties(direction), near)


def _furthest(region: Region, direction: Floats, near: tuple[Floats, float] | None = None) -> Path:
    def point_at(transfer_mw: float) -> Floats:
        if (vertex := region.extreme(direction, transfer_mw, near)) is not None:
            return vertex
        least = region.extreme(-region.weights, near=near) if near else None
        return through(region, [region.base if least is None else least, region.highest])(
            np.array([transfer_mw])
        )[0]

    return lambda transfers_mw: np.array([point_at(mw) for mw in transfers_mw.tolist()])


def vertex(region: Region, direction: Floats, transfer_mw: float, or_less: bool) -> Trial | None:
    """The furthest point in a direction at a transfer, `or_less`, on its path. None if there is none."""
    point = region.extreme(direction := _without_ties(direction), transfer_mw, or_less=or_less)
    return None if point is None else Trial(point, _furthest(region, direction))


def _without_ties(direction: Floats) -> Floats:
    """The solver's choice among equally far vertices jumps about, and a path would miss its own start."""
    return direction + TIE_BREAK * np.abs(direction).max() * np.sin(np.arange(1, len(direction) + 1))
