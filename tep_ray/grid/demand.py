"""A year's loads, in groups that grow and are scaled alike."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from tep_ray.scenario.loads import Load
from tep_ray.scenario.rows import Bus, Growth, Snapshot
from tep_ray.values import Bools, Floats, Ints


@dataclass(frozen=True, eq=False)
class Demand:
    """Each bus is a group. Its loads that belong to another area, or vary otherwise, are further ones."""

    bus: Ints  # its position
    places: tuple[tuple[int, str], ...]  # its bus's number, and its area
    first_load: Floats  # [(MW, Mvar), group], before any growth
    growth: Floats
    is_block: Bools  # so that no snapshot scales it
    group: Ints  # of each load

    def factors(self, snapshot: Snapshot) -> Floats:
        """Return what each group's first load is multiplied by."""
        scale = snapshot.load_factor * self.growth
        if snapshot.area_load or snapshot.bus_load:
            scale = scale * [snapshot.bus_load.get(b, snapshot.area_load.get(a, 1)) for b, a in self.places]
        return np.where(self.is_block, 1, scale)

    def under(self, snapshot: Snapshot) -> Floats:
        """Return [(MW, Mvar), bus]."""
        return np.array([np.bincount(self.bus, power) for power in self.first_load * self.factors(snapshot)])


def growth_rates(rows: Iterable[Growth], loads: Iterable[Load], buses: Iterable[Bus]) -> list[float]:
    """Return each load's. One that does not grow with the rest follows only a row for its bus."""
    rates, area_of = {(row.bus, row.area): row.rate for row in rows}, {bus.bus: bus.area for bus in buses}

    def rate_of(load: Load) -> float:
        usual = rates.get((None, load.area or area_of[load.bus]), rates.get((None, None), 0))
        return rates.get((load.bus, None), load.grows * usual)

    return [0 if load.is_block else rate_of(load) for load in loads]


def demand_of(loads: Sequence[Load], buses: Sequence[Bus], rows: Sequence[Growth], year: int) -> Demand:
    at = {bus.bus: k for k, bus in enumerate(buses)}
    every = [*(Load(bus=bus.bus, p_mw=0) for bus in buses), *loads]
    groups: dict[tuple[int, str, float, bool], int] = {}
    group = [
        groups.setdefault((load.bus, load.area or buses[at[load.bus]].area, rate, load.is_block), len(groups))
        for load, rate in zip(every, growth_rates(rows, every, buses), strict=True)
    ]
    powers = np.array([(load.p_mw, load.q_mvar) for load in every], float).T
    return Demand(
        bus=np.array([at[bus] for bus, *_ in groups], np.int64),
        places=tuple((bus, area) for bus, area, *_ in groups),
        first_load=np.array([np.bincount(group, power) for power in powers]),
        growth=(1 + np.array([rate for _, _, rate, _ in groups], float)) ** (year - 1),
        is_block=np.array([is_block for *_, is_block in groups], bool),
        group=np.array(group[len(buses) :], np.int64),
    )
