"""What each store would save by itself in any sequence of a series' hours, by a quick estimate of costs."""

from dataclasses import dataclass, field
from functools import lru_cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from tep_ray.dispatch.hourly_costs import hourly_costs
from tep_ray.grid.digest import digest_of
from tep_ray.grid.operating import DAY_H, Year
from tep_ray.grid.storage import charge_mw
from tep_ray.numerics.threads import one_thread
from tep_ray.scenario.series import Series
from tep_ray.scenario.storage import Store
from tep_ray.values import Floats, Ints

LEVELS = 6  # of a store's power, to each side


@dataclass(frozen=True, eq=False)
class Arbitrage:
    """One store, whose energy is counted in whole units."""

    units: int  # that it holds when full
    given: Ints  # the units that it may give in an hour, rising; negative while it charges
    saving: Floats  # [hour, given]
    idle_cost: Floats  # by hour

    @property
    def price(self) -> Floats:
        """By hour: what a unit is worth at its bus, on average over its range of power."""
        return (self.saving[:, -1] - self.saving[:, 0]) / np.ptp(self.given)

    def of_cycles(self, hours: Ints) -> Floats:
        """Return the saving in each row of hours, were it repeated without end.

        By dynamic programming, best_t(e) = max over g of best_(t-1)(e + g) + saving_t(g). The first pass
        only brings the store to the energy with which it begins.
        """
        padded = np.full((len(hours), self.units + len(self.given)), -np.inf)
        best = padded[:, -self.given[0] :][:, : self.units + 1]
        before, totals = sliding_window_view(padded, len(self.given), axis=1), []
        best[:, 0] = 0
        for _ in range(2):
            for saving in self.saving[hours.T]:
                best[:] = (before + saving[:, None]).max(axis=2)
            totals.append(best[:, 0].copy())
        return (totals[1] - totals[0]).round(2)


@dataclass(frozen=True)
class _Data:
    digest: str
    year: Year = field(compare=False)
    series: Series = field(compare=False)
    stores: tuple[Store, ...] = field(compare=False)


def arbitrage_of(year: Year, series: Series, stores: tuple[Store, ...]) -> list[Arbitrage]:
    """Return that of each store. Their buses must exist in that year."""
    return _arbitrage_of(_Data(digest_of(year, series, stores), year, series, stores))


@lru_cache(maxsize=2)  # a run builds its horizon many times
def _arbitrage_of(data: _Data) -> list[Arbitrage]:
    year, sizes, injections = data.year, [], []
    for store in data.stores:
        taken_mwh = charge_mw(store) * store.efficiency
        energy_mwh = min(store.energy_mwh, DAY_H * min(store.max_mw, taken_mwh))
        units = int(np.ceil(LEVELS * energy_mwh / min(store.max_mw, taken_mwh, energy_mwh)))
        unit_mwh = energy_mwh / units
        least, most = (min(round(mwh / unit_mwh), units) for mwh in (taken_mwh, store.max_mw))
        given = np.arange(-least, most + 1)
        sizes.append((units, given))
        injections.append(
            (year.case.position[store.bus], given * unit_mwh / np.where(given < 0, store.efficiency, 1))
        )
    with one_thread():
        costs = hourly_costs(year, data.series, injections)
    return [
        Arbitrage(units, given, cost[:, given == 0] - cost, cost[:, -given[0]])
        for (units, given), cost in zip(sizes, costs, strict=True)
    ]
