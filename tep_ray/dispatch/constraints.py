"""The constraints of a dispatch, each as rows of its linear program. Numbers are the paper's equations.

x holds the columns: plants, links, steps of cost curves and slacks. A bus injects
P = injects' x - demand - losses.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from tep_ray.dispatch.columns import columns_of
from tep_ray.dispatch.limits import Constraint, fixed_limits, step_limits
from tep_ray.dispatch.outages import FlowLimits
from tep_ray.grid.case import Case, Network
from tep_ray.values import Floats


class Rows(NamedTuple):
    """`by_column @ x <= bound_mw + by_loss @ losses`, or equal to it."""

    by_column: Floats
    bound_mw: Floats
    by_loss: Floats  # [row, bus]
    equality: bool = False


def output_bounds(network: Network, within: tuple[Floats, Floats] | None) -> tuple[Floats, Floats]:
    """Bound plants and links, (27), (28): min_mw <= x <= max_mw, narrowed to lie `within` two points.

    A plant that is not yet connected gives nothing, and no load is shed.
    """
    columns = columns_of(network.case)
    lower, upper = columns.lower.copy(), columns.upper.copy()
    stranded = np.flatnonzero(network.stranded_plants)
    upper[stranded] = np.clip(0, lower[stranded], upper[stranded])
    if within is not None:
        ends = np.array([columns.values(point) for point in within])
        lower, upper = ends.min(axis=0).clip(lower, upper), ends.max(axis=0).clip(lower, upper)
    upper[columns.slacks] = 0
    return lower, upper


def power_balance(network: Network) -> Rows:
    """Balance each island, (22), (24): the sum of P over its buses is 0."""
    columns = columns_of(network.case)
    member = (np.arange(network.island.max() + 1)[:, None] == network.island).astype(float)
    return Rows((columns.injects @ member.T).T, member @ columns.demand_mw, member, equality=True)


def branch_ratings(case: Case, limits: FlowLimits) -> Rows:
    """(23), (25): |PTDF_l P + LODF_lk PTDF_k P| <= n_l rating_l, for branch l after the outage of k."""
    columns = columns_of(case)
    by_column = (columns.injects @ limits.by_bus.T).T
    return Rows(by_column, limits.bound_mw + limits.by_bus @ columns.demand_mw, limits.by_bus)


def stability_limits(case: Case, limits: Sequence[Constraint]) -> Rows:
    """Limit the dispatch by (26), P_AC + P_DC <= TTC, or by cuts, sum_i w_i x_i <= b."""
    return _stacked(case, limits)


def interface_and_scheme_limits(case: Case) -> Rows:
    """An interface's export <= its `limit_mw`, and what a contingency's schemes trip <= `max_scheme_mw`."""
    return _stacked(case, fixed_limits(case))


def cost_curve_segments(case: Case) -> Rows:
    """output - sum of its steps <= the end of the curve's first segment"""
    return _stacked(case, step_limits(case))


def unit_commitment(case: Case, first_binary: int) -> csr_array:
    """least_k u_k <= P_k <= most_k u_k for each plant k that may stop, as rows that are at most 0.

    A cost curve's steps open with their plant, which keeps the relaxation tight.
    """
    plants, columns, rows = case.plants, columns_of(case), list[dict[int, float]]()
    assert plants.least_stable_mw is not None
    least_mw = plants.least_stable_mw
    if plants.scheduled_mw is not None:
        least_mw = np.maximum(least_mw, plants.scheduled_mw[0])
    for u, k in enumerate(np.flatnonzero(plants.may_stop).tolist(), first_binary):
        own = np.flatnonzero(columns.steps.plant == k)
        stepped = (columns.stepped.start + own).tolist()
        first_mw = columns.steps.start_mw[own[0]] if len(own) else plants.max_mw[k]
        rows.append({k: -1, u: min(least_mw[k], plants.max_mw[k])})
        rows.append({k: 1, u: -first_mw} | dict.fromkeys(stepped, -1))
        rows += [{step: 1, u: -mw} for step, mw in zip(stepped, columns.steps.width_mw[own], strict=True)]
    entries = np.array([(i, j, value) for i, row in enumerate(rows) for j, value in row.items()])
    return coo_array((entries[:, 2], tuple(entries[:, :2].T.astype(np.int32)))).tocsr()


def _stacked(case: Case, limits: Sequence[Constraint]) -> Rows:
    return Rows(
        np.array([limit.by_column for limit in limits]).reshape(len(limits), len(columns_of(case).cost)),
        np.array([limit.bound_mw for limit in limits]),
        np.array([limit.by_loss for limit in limits]).reshape(len(limits), len(case.bus_ids)),
    )
