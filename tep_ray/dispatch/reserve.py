"""Spinning reserve: the units that run must be able to take up what any contingency in scope takes away.

    sum over the plants j that are left of most_j u_j  +  what the links still bring
        >=  the load that is left  +  losses  -  what an exception lets the plants lack

The room above each plant's output is what the judge shares lost output by. A store has none, and counts with
its scheduled output. Under P3 another unit is out too.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, lil_array

from tep_ray.dispatch.columns import columns_of
from tep_ray.dispatch.outages import TOLERANCE_MW
from tep_ray.grid.case import Case, Method, Network, Scope, Wiring
from tep_ray.grid.exceptions import exception_rows
from tep_ray.grid.generated import equivalents, generated, is_tested_steady
from tep_ray.grid.outage import Outage, Outages
from tep_ray.grid.slack import with_main_slack
from tep_ray.values import Bools, Floats

AT_ONCE = 4  # rows


class ReserveRow(NamedTuple):
    """`by_column @ x + by_status @ u >= least_mw`, with a status u for each plant that may stop."""

    by_column: Floats
    by_status: Floats
    least_mw: float


class SupplyLosses(NamedTuple):
    """A row for each distinct loss of plants or links from the grid, whose buses are the `live` ones."""

    live: Bools
    plants_left: Bools
    links_left: Floats  # a share of each
    load_lost: csr_array  # a share at each bus
    excepted_mw: Floats
    first_out: Bools  # [loss, plant]: the units that may have tripped before it


class SpinningReserve:
    """Of one hour. It gives a row only once a solution has broken it."""

    def __init__(self, network: Network, losses_mw: float) -> None:
        case, columns = network.case, columns_of(network.case)
        self._plants, self._given = case.plants, set[tuple[int, int]]()
        self._most_mw = np.where(case.plants.is_store, columns.upper[columns.plants], case.plants.max_mw)
        self._losses = losses = _supply_losses(network.wiring, case.like or case, case.scope, case.method)
        into_grid = columns.injects @ losses.live.astype(float)
        self._links = slice(columns.forward.start, columns.reverse.stop)
        self._by_link, self._width = np.tile(losses.links_left, 2) * into_grid[self._links], len(into_grid)
        demand_mw = columns.demand_mw @ losses.live - losses.load_lost @ columns.demand_mw
        self._needed_mw = demand_mw + losses_mw - losses.excepted_mw

    def broken(self, values: Floats, status: Floats) -> list[ReserveRow]:
        """Return the worst few rows that these columns and statuses break, each only once."""
        plants, losses, rows = self._plants, self._losses, list[ReserveRow]()
        running_mw = self._most_mw.copy()
        running_mw[plants.may_stop] *= status
        first_mw = losses.first_out * running_mw
        short_mw = self._needed_mw - losses.plants_left @ running_mw - self._by_link @ values[self._links]
        short_mw += first_mw.max(axis=1, initial=0)
        for loss in np.argsort(-short_mw.round(6), kind="stable").tolist():
            if short_mw[loss] <= TOLERANCE_MW or len(rows) == AT_ONCE:
                break
            first = int(first_mw[loss].round(6).argmax()) if first_mw[loss].any() else -1
            if (loss, first) not in self._given:
                self._given.add((loss, first))
                left_mw = self._most_mw * (losses.plants_left[loss] & (np.arange(len(running_mw)) != first))
                by_column = np.zeros(self._width)
                by_column[self._links] = self._by_link[loss]
                least_mw = self._needed_mw[loss] - left_mw[~plants.may_stop].sum()
                rows.append(ReserveRow(by_column, left_mw[plants.may_stop], float(least_mw)))
        return rows


@lru_cache(maxsize=4)
def _supply_losses(wiring: Wiring, whole: Case, scope: Scope, method: Method) -> SupplyLosses:
    """The hours of a network share them: `whole` is its case with every plant and all load."""
    case, network = wiring.network.case, with_main_slack(Network(whole, wiring.network.circuits))
    plants, outages, exceptions = whole.plants, Outages(network), exception_rows(scope)
    paired = "P3" in scope.categories
    categories = {"P1" if each == "P3" else each for each in scope.categories if each != "P6"}
    if not paired and (method.n_minus_1 == "none" or method.ac_limits == "ignored"):
        categories.discard("P1")
    found: dict[tuple[Outage, bool], float] = {}
    for each in (*whole.contingencies, *generated(network, categories)):
        follows = paired and each.category == "P1"
        if (follows or is_tested_steady(case, each)) and not exceptions.covers(each.name, "steady_state"):
            outage = outages.after(each)._replace(rows=(), shunts=())
            rows = [row for row in exceptions.rows(each.name, "plant_limit") if not row.element]
            excepted_mw = max((np.inf if row.value is None else row.value for row in rows), default=0)
            if outage.plants or outage.links:
                found[outage, follows] = min(found.get((outage, follows), np.inf), excepted_mw)
    left = np.tile(network.synchronous[plants.bus], (len(found), 1))
    links_left, load_lost = (
        np.ones((len(found), len(whole.links.names))),
        lil_array((len(found), len(whole.kv))),
    )
    for k, (outage, _) in enumerate(found):
        left[k, list(outage.plants)] = False
        for link, share in outage.links:
            links_left[k, link] -= share
        for bus, share in (*outage.loads, *((bus, 1.0) for bus in outage.dark)):
            load_lost[k, bus] = share
    first_out = left & ~equivalents(whole) & np.array([follows for _, follows in found], bool)[:, None]
    excepted = np.array(list(found.values()), float)
    return SupplyLosses(network.synchronous, left, links_left, load_lost.tocsr(), excepted, first_out)
