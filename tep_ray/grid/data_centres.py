"""Loads that hold their power, drop off when their voltage dips, and come back later."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from tep_ray.scenario.loads import RIDE_THROUGH, Load
from tep_ray.values import Floats, Ints


@dataclass(frozen=True, eq=False)
class DataCentres:
    """They are block loads, so these hold in every hour. A case's `load_mw` includes them."""

    names: tuple[str, ...]
    bus: Ints
    power_mva: Floats  # [centre, (MW, Mvar)]
    settings: Floats  # [centre, RIDE_THROUGH]; a `return_after_s` of never is inf

    @property
    def rows(self) -> Ints:
        """The bus rows of each one's P and Q."""
        return np.column_stack([2 * self.bus, 2 * self.bus + 1]).ravel()

    def setting(self, name: str) -> Floats:
        return self.settings[:, RIDE_THROUGH.index(name)]

    def scaled(self, share: Floats) -> "DataCentres":
        """Return them with this share, by bus, of their load."""
        return replace(self, power_mva=self.power_mva * share[self.bus, None])


def data_centres_of(loads: Sequence[Load], at: dict[int, int]) -> DataCentres | None:
    if not (rows := [load for load in loads if load.kind == "data_centre"]):
        return None
    settings = [[getattr(row, key) for key in RIDE_THROUGH] for row in rows]
    return DataCentres(
        names=tuple(row.name or f"the data centre at bus {row.bus}" for row in rows),
        bus=np.array([at[row.bus] for row in rows], np.int64),
        power_mva=np.array([(row.p_mw, row.q_mvar) for row in rows], float),
        settings=np.array([[np.inf if each is None else each for each in own] for own in settings], float),
    )
