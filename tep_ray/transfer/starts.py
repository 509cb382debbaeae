"""Dispatches that stress a contingency: the worst case's starts. They depend on the stage alone."""

from itertools import chain, cycle

import numpy as np
from numpy.typing import ArrayLike

from tep_ray.grid.dc import flow_map
from tep_ray.scenario.contingencies import Contingency
from tep_ray.transfer.paths import Trial, vertex
from tep_ray.transfer.region import Region
from tep_ray.values import Bools, Floats

PER_FAMILY = 8
GENERAL, LONE_MACHINES = 3, 3  # a family begins with so many general starts, then those with one idle machine
# Priorities in a start's objective: links outrank the export, which outranks the choice among plants.
LINK, EXPORT = 30.0, 6.0
# A link's priority, as a share of LINK. One that comes last takes what the plants leave.
LINK_AT_MAX, LINK_LAST, LINK_IDLE = 1, 1e-3, -1
AROUND_FULL = (-0.05, 0.2)  # of the transfer that fills a link


class Starts:
    """Vertices of the region at up to a given transfer, in families of lopsided dispatches."""

    def __init__(self, region: Region) -> None:
        self._region, (self._plants, self._likeliest) = region, _plant_priorities(region)
        self._fuller = np.where(region.upper >= -region.lower, LINK, -LINK)[self._plants.shape[1] :]
        self._known: dict[tuple[float, bytes, bytes], list[Trial]] = {}

    def likeliest(self, contingency: Contingency | None) -> Floats:
        """The direction to try first."""
        return np.concatenate([self._likeliest, self._fuller * self._families(contingency)[-1]])

    def at(self, transfer_mw: float, contingency: Contingency | None) -> list[Trial]:
        families = (self._vertices(transfer_mw, self._plants, links) for links in self._families(contingency))
        return list(chain(*families))

    def importing(self, transfer_mw: float, contingency: Contingency | None) -> list[Trial]:
        """Starts in which the AC ties feed the links: near the least transfer, and as soon as they can.

        Once a link is full, more export can make its loss milder. If that comes below the given transfer,
        there are further starts around it.
        """
        region, hit = self._region, self._hit(contingency)
        links, floor_mw = self._families(contingency)[0], region.transfer_mw(region.lowest)
        lopsided = self._plants[GENERAL:]
        sparing = lopsided[:LONE_MACHINES] - 2 * EXPORT * region.weights[: lopsided.shape[1]]
        near_floor = self._vertices(floor_mw + (transfer_mw - floor_mw) / 20, self._plants[:GENERAL], links)
        filled = self._vertices(transfer_mw, sparing, links)
        full_mw = max((region.transfer_mw(start.point) for start in filled), default=transfer_mw)
        if not hit.any() or full_mw > transfer_mw - 1e-3:
            return near_floor + filled
        low_mw, high_mw = np.clip(full_mw + abs(full_mw) * np.array(AROUND_FULL), floor_mw, transfer_mw)
        levels = zip(np.linspace(low_mw, high_mw, PER_FAMILY).tolist(), cycle(lopsided[::-1]))
        return [
            *near_floor,
            *filled,
            *chain(*(self._vertices(mw, plants[None], links) for mw, plants in levels)),
        ]

    def _families(self, contingency: Contingency | None) -> list[ArrayLike]:
        """The links' priorities in each family of starts."""
        blocked = self._hit(contingency)
        if not blocked.any():
            return [LINK_AT_MAX, LINK_IDLE]
        return [np.where(blocked, LINK_AT_MAX, LINK_IDLE), np.where(blocked, LINK_LAST, LINK_IDLE)]

    def _hit(self, contingency: Contingency | None) -> Bools:
        names = self._region.network.case.links.names
        return np.array([contingency is not None and name in contingency.links for name in names], bool)

    def _vertices(self, transfer_mw: float, plants: Floats, link_shares: ArrayLike) -> list[Trial]:
        links = self._fuller * np.asarray(link_shares)
        key = (transfer_mw, plants.tobytes(), links.tobytes())
        if key not in self._known:
            found = (
                vertex(self._region, np.append(each, links), transfer_mw, or_less=True) for each in plants
            )
            self._known[key] = [start for start in found if start is not None]
        return self._known[key]


def _plant_priorities(region: Region) -> tuple[Floats, Floats]:
    """[start, plant]: how much each start wants each plant's output. Also those of the likeliest start."""
    case, plants = region.network.case, region.network.case.plants
    assert case.exporting is not None
    exporting = case.exporting[plants.bus]
    machine = np.array([any(name.startswith("GEN") for name in models) for models in plants.models])
    # How far each MW opens the angle between the two areas' plants, in the DC model.
    size = plants.mva / np.where(exporting, plants.mva[exporting].sum(), -plants.mva[~exporting].sum())
    opening = (size @ flow_map(region.network).rad_per_mw[plants.bus] @ region.injection)[: len(size)]
    opening /= np.abs(opening).max() or 1
    # Loaded machines swing; converters do not. The largest importer is what they swing against.
    senders = EXPORT + 2 * machine + opening / 2
    receivers = np.where(np.arange(len(size)) == np.argmin(size), -1, 1) + opening / 2
    usual = np.where(exporting, senders, receivers)
    starts = [usual, usual - exporting * opening, np.where(exporting, senders, -receivers)]
    # An idle machine among loaded ones is left behind, and a loaded one among idle ones runs ahead.
    lone = np.flatnonzero(exporting & machine & (region.upper > region.lower)[: len(size)])
    lone = lone[np.argsort(-plants.mva[lone], kind="stable")][:LONE_MACHINES]
    starts += [np.where(np.arange(len(size)) == plant, -2 * LINK, usual) for plant in lone]
    ahead = [usual - 4 * exporting * machine * (np.arange(len(size)) != plant) for plant in lone]
    shuffled = EXPORT * exporting + np.random.default_rng(0).normal(size=(PER_FAMILY, len(size)))
    return np.vstack([*starts, *ahead, shuffled])[:PER_FAMILY], (ahead or starts)[0]
