"""A year's hours as the relaxation takes them: linear bounds and convex costs that hold under any plan."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.cluster.vq import kmeans2

from tep_ray.dispatch.segments import Segments
from tep_ray.grid.case import Case, Network
from tep_ray.grid.cost_curves import cost_per_h, segments_between
from tep_ray.grid.exceptions import exception_rows, normal_ratings_mw
from tep_ray.grid.horizon import Horizon
from tep_ray.grid.loads import drawn_pu
from tep_ray.grid.operating import Timeline
from tep_ray.grid.representative import profiles_of
from tep_ray.planning.costs import discounts
from tep_ray.scenario.exceptions import INTACT
from tep_ray.scenario.rows import Snapshot
from tep_ray.scenario.schema import Scenario
from tep_ray.values import Floats, Ints

MOST_GROUPS = 48  # of a series' hours
ANY_VOLTAGE_PU = 0.5, 1.5  # taken for a power flow whose voltages nothing limits
MOST_LOADING = 2  # of a circuit's series current in the AC power flow, against its rating


class HourBounds(NamedTuple):
    """Each is by hour first."""

    lower_mw: Floats  # by segment
    upper_mw: Floats
    demand_mw: Floats  # by bus
    least_losses_mw: Floats
    fixed_cost_per_h: Floats


@dataclass(frozen=True, eq=False)
class RelaxedHours:
    """Snapshots, representative hours, or the means of groups of a series' hours."""

    widest: Network  # with all that the year allows, but for schemes
    segments: Segments
    bounds: HourBounds
    weight: Floats  # from a cost per hour to its term of (21)
    timeline: Timeline
    are_means: bool


def hour_groups(scenario: Scenario) -> Ints:
    """Return a group for each hour of the series, by k-means. The extremes have their own."""
    assert scenario.series is not None
    if scenario.series.count <= MOST_GROUPS:
        return np.arange(scenario.series.count)
    profiles = profiles_of(scenario)
    by_net_load = np.argsort(profiles.net_load_mw, kind="stable")
    starts = profiles.features[by_net_load[np.linspace(0, len(by_net_load) - 1, MOST_GROUPS).astype(int)]]
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # of empty groups
        group = kmeans2(profiles.features, starts, minit="matrix")[1].astype(np.int64)
    group[profiles.extremes] = MOST_GROUPS + np.arange(len(profiles.extremes))
    return np.unique(group, return_inverse=True)[1]


def relaxed_hours(horizon: Horizon, t: int, most: Ints, groups: Ints | None = None) -> RelaxedHours:
    """Return the snapshots of the year at position `t` or, given `groups`, all hours of the series.

    A mean of dispatches keeps the mean of their linear limits and, as costs are convex, costs no more.
    """
    scenario, year = horizon.scenario, horizon.years[t]
    schemes = [False] * len(scenario.candidates) + [row.kind == "scheme" for row in scenario.projects]
    widest = _with_convex_costs(year.case.network(np.where(schemes, 0, most)))
    segments = Segments(widest)

    def bounds_of(snapshots: Sequence[Snapshot]) -> HourBounds:
        cases = [year.under(snapshot, widest.case) for snapshot in snapshots]
        return HourBounds(
            *segments.bounds([case.plants for case in cases]),
            np.array([case.load_mw + case.shunt_mw for case in cases]),
            _least_losses_mw(widest, cases),
            np.fromiter(_fixed_costs_per_h(widest.case, cases), float),
        )

    if groups is None:
        hours, timeline = np.array([each.hours for each in scenario.snapshots]), horizon.timeline
        bounds = bounds_of(scenario.snapshots)
    else:
        series = scenario.series
        assert series is not None
        hours, means = np.bincount(groups, series.weights), []
        for group, summed in enumerate(hours):
            own = np.flatnonzero(groups == group)
            each = bounds_of([series.snapshot(hour) for hour in own.tolist()])
            means.append([series.weights[own] @ values / (summed or 1) for values in each])
        bounds, timeline = HourBounds(*map(np.array, zip(*means, strict=True))), Timeline(hours.astype(float))
    weight = hours * discounts(horizon)[t] / scenario.prices.currency_per_unit
    return RelaxedHours(widest, segments, bounds, weight, timeline, groups is not None)


def _with_convex_costs(network: Network) -> Network:
    """Return it with each unit that may stop always running, from 0 MW, at the convex hull of its cost."""
    case, plants = network.case, network.case.plants
    if plants.least_stable_mw is None:
        return network
    curves = dict(plants.cost_curves)
    no_load = np.zeros(len(plants.names)) if plants.no_load_cost is None else plants.no_load_cost
    for k in np.flatnonzero(plants.may_stop & (plants.max_mw > 0)).tolist():
        curve, most_mw = curves.get(k, ((0, 0), (1, plants.price[k]))), plants.max_mw[k]
        # The slack's unit must run, even with less available than its least stable output.
        least_mw = 0 if plants.bus[k] == case.slack else min(plants.least_stable_mw[k], most_mw)
        edges_mw = np.unique(segments_between(curve, least_mw, most_mw)[0]).tolist()
        running = [(mw, no_load[k] + cost_per_h(curve, mw)) for mw in edges_mw]
        start = 0.0, min(0.0, running[0][1] if least_mw == 0 else 0)
        running = [point for point in running if point[0] > 0]
        first = np.argmin([(cost - start[1]) / mw for mw, cost in running])
        curves[k] = (start, *running[first:])
    plants = replace(
        plants,
        cost_curves=tuple(sorted(curves.items())),
        no_load_cost=np.where(plants.may_stop, 0, no_load),
        least_stable_mw=None,
    )
    return Network(replace(case, plants=plants, built_from=None, like=case), network.circuits)


def _fixed_costs_per_h(whole: Case, hours: Sequence[Case]) -> Iterator[float]:
    """Yield each hour's cost at no output."""
    plants = whole.plants
    at_zero = np.zeros(len(plants.names))
    for k, curve in plants.cost_curves:
        at_zero[k] = segments_between(curve, plants.min_mw[k], plants.max_mw[k])[2][0]
    for case in hours:
        own = case.plants
        no_load = at_zero * np.isin(np.arange(len(at_zero)), [k for k, _ in own.cost_curves])
        if own.no_load_cost is not None:
            no_load = no_load + own.no_load_cost * (own.max_mw > 0)
        yield no_load.sum() + case.curtailment_price * own.max_mw[own.curtailable].sum()


def _least_losses_mw(widest: Network, hours: Sequence[Case]) -> Floats:
    """Return by [hour, bus] the least that `grid.losses` can give: 0, but where something can be negative.

    Shunts and voltage-dependent loads draw less at a low voltage, and a resistance may be negative.
    """
    case, branches = widest.case, widest.case.branches
    least_mw = np.zeros((len(hours), len(case.bus_ids)))
    if not case.shares_losses:
        return least_mw
    low_pu, high_pu = _voltage_range_pu(case)
    least_mw += np.minimum(*(case.shunt_mw * (pu**2 - 1) for pu in (low_pu, high_pu)))
    if case.load_mix is not None:
        for own_mw, hour in zip(least_mw, hours, strict=True):
            drawn = [drawn_pu(hour, np.full(len(own_mw), pu))[0::2] for pu in (low_pu, 1, high_pu)]
            own_mw += np.min(drawn, axis=0) * case.base_mva - hour.load_mw
    sending_pu = high_pu / np.minimum(branches.tap, 1)
    rating_mw = np.minimum(normal_ratings_mw(case), np.abs(case.point_range).max(axis=0).sum())
    current_pu = MOST_LOADING * rating_mw / case.base_mva / low_pu
    each_pu = branches.r_pu.clip(None, 0) * current_pu**2 + branches.g_pu.clip(None, 0) * sending_pu**2
    for ends in (branches.from_bus, branches.to_bus):
        least_mw += np.bincount(ends, each_pu * widest.circuits * case.base_mva / 2, len(case.bus_ids))
    return least_mw


def _voltage_range_pu(case: Case) -> tuple[float, float]:
    """Return the intact network's band, as far as any exception widens it."""
    excepted = [row.value for row in exception_rows(case.scope).rows(INTACT, "voltage")]
    if case.method.ac_limits == "ignored" or None in excepted:
        return ANY_VOLTAGE_PU
    allowed = np.clip([1, *case.voltage_band_pu(intact=True), *filter(None, excepted)], *ANY_VOLTAGE_PU)
    return float(allowed.min()), float(allowed.max())
