"""An hour's columns in a schedule: each plant's output as a sum of segments, with one price for each."""

from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array

from tep_ray.dispatch.columns import columns_of
from tep_ray.grid.case import Network
from tep_ray.grid.cost_curves import segments_between
from tep_ray.grid.equipment import NO_STORES, Plants
from tep_ray.values import Floats


class Segments:
    """The plants and links of a dispatch, the steps of cost curves, and then what each store takes.

    A store's own column is what it gives. What it takes is negative.
    """

    def __init__(self, network: Network) -> None:
        self._columns = columns = columns_of(network.case)
        self._plants = plants = network.case.plants
        self._stores, self._stranded, steps = (
            plants.stores or NO_STORES,
            network.stranded_plants,
            columns.steps,
        )
        self.originals = columns.reverse.stop  # the number of a dispatch's columns that inject power
        self.original = np.concatenate([np.arange(self.originals), steps.plant, self._stores.plant])
        self.discharging = self._stores.plant
        self.charging = columns.stepped.stop + np.arange(len(self._stores.plant))
        self.price = columns.cost[self.original]
        self.price[columns.stepped] += steps.surcharge
        self._relax_commitment()
        count = len(self.original)
        self._sum = csr_array((np.ones(count), (np.arange(count), self.original)), (count, self.originals))

    def summed(self, x: Floats) -> Floats:
        """From [hour, segment] to [hour, column of a dispatch]."""
        return x @ self._sum

    def bounds(self, hours: Sequence[Plants]) -> tuple[Floats, Floats]:
        """Return the least and the most of each [hour, segment], given the plants as each hour has them."""
        return self.bounds_between(np.array([k.min_mw for k in hours]), np.array([k.max_mw for k in hours]))

    def bounds_between(self, least_mw: Floats, most_mw: Floats) -> tuple[Floats, Floats]:
        """Return the same, given the range of each [hour, plant]."""
        columns, steps, stores = self._columns, self._columns.steps, self._stores
        most_mw = np.where(self._stranded, np.clip(0, least_mw, most_mw), most_mw)
        if (stable_mw := self._plants.least_stable_mw) is not None:
            most_mw[most_mw < stable_mw] = 0
        first_mw = np.full(len(self._stranded), np.inf)
        np.minimum.at(first_mw, steps.plant, steps.start_mw)
        lower, upper = np.zeros((2, len(most_mw), len(self.original)))
        lower[:, : self.originals] = columns.lower[: self.originals]
        upper[:, : self.originals] = columns.upper[: self.originals]
        lower[:, columns.plants], upper[:, columns.plants] = least_mw, np.minimum(most_mw, first_mw)
        upper[:, columns.stepped] = (most_mw[:, steps.plant] - steps.start_mw).clip(0, steps.width_mw)
        lower[:, self.charging] = (least_mw[:, stores.plant] + stores.reserved_mw[0]).clip(None, 0)
        lower[:, self.discharging] = 0
        upper[:, self.discharging] = (most_mw[:, stores.plant] - stores.reserved_mw[1]).clip(0)
        return lower, upper

    def _relax_commitment(self) -> None:
        """Price no MWh of a unit that may stop below its least average cost: its cost's convex hull."""
        plants, curves = self._plants, dict(self._plants.cost_curves)
        for k in np.flatnonzero(plants.may_stop & (plants.max_mw > 0)).tolist():
            own, edge_mw = self.original == k, np.array([0, plants.max_mw[k]])
            no_load = 0.0 if plants.no_load_cost is None else plants.no_load_cost[k]
            if k in curves:
                edge_mw, _, at_zero = segments_between(curves[k], plants.min_mw[k], plants.max_mw[k])
                no_load += at_zero[0]
            average = (no_load + np.cumsum(self.price[own] * np.diff(edge_mw))) / edge_mw[1:]
            self.price[own] = np.maximum(self.price[own], average.min())
