"""The stores' energy in one year of the MILP.

A store may charge and discharge at once here, and ramp limits are left out, so the MILP's bound holds.
"""

import numpy as np

from tep_ray.grid.case import Case
from tep_ray.grid.equipment import NO_STORES
from tep_ray.grid.operating import DAY_H, Timeline
from tep_ray.planning.conventional.linear_model import LinearModel
from tep_ray.values import Ints


class StoreTerms:
    """What each store takes and gives in every snapshot, in per unit. One that is not required is free."""

    def __init__(self, model: LinearModel, case: Case, timeline: Timeline) -> None:
        self._model, self._stores = model, (stores := case.plants.stores or NO_STORES)
        hours, energy = timeline.hours[:, None], stores.energy_mwh / case.base_mva
        none = np.zeros((len(hours), len(stores.plant)))
        self._takes, self._gives = takes, gives = model.columns(none, np.inf), model.columns(none, np.inf)
        if timeline.previous is not None:
            stored = model.columns(none, energy)
            flows = (takes, -hours * stores.efficiency), (gives, hours)
            model.rows(0, 0, (stored, 1), (stored[timeline.previous], -1), *flows)
            return
        share = hours / hours.sum()
        net, given = model.rows(0 * energy, 0), model.rows(0, energy / DAY_H)
        for rows, columns, factor in ((net, takes, -stores.efficiency), (net, gives, 1), (given, gives, 1)):
            model.enter(rows, columns, share * factor)

    def keep(self, snapshot: int, dispatch: Ints) -> None:
        """Tie a dispatch of that snapshot to them."""
        own = (self._takes[snapshot], 1), (self._gives[snapshot], -1)
        self._model.rows(0, 0, (dispatch[self._stores.plant], 1), *own)
