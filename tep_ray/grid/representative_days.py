"""The days that stand for a series where stores or ramp limits link its hours, and their weights.

The days with an extreme hour are kept. The others are clustered as hours are, on all their hours and on an
estimate of what each store would save in them, at its bus. Each day is cut into steps of like hours, and one
real hour stands for each step. An extreme hour is a step by itself. The clusters' days are chosen, and their
weights then adjusted, to give the year's load, renewable energy, estimated cost and each store's saving.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tep_ray.dispatch.arbitrage import Arbitrage, arbitrage_of
from tep_ray.grid.operating import DAY_H, Timeline, Year
from tep_ray.grid.representative import (
    Profiles,
    adjusted,
    medoids,
    profiles_of,
    relative_errors,
    representative_hours,
    require_extra_hours,
)
from tep_ray.grid.storage import links_hours, possible_stores
from tep_ray.scenario.schema import Scenario
from tep_ray.values import Floats, Ints

SPREAD_OF_SAVINGS = 2  # in the clustering, against that of all else
PRIORITY_OF_SAVINGS = 0.2  # where no weights give every mean, the energies and the cost come first
PRICE_OF_IMBALANCE, SWEEPS = 20, 3


class Representatives(NamedTuple):
    hours: Ints  # rows of the series from 0, in order
    weights: Floats  # the hours a year that each stands for
    timeline: Timeline


def representatives(scenario: Scenario, last_year: Callable[[], Year]) -> Representatives:
    """Return days if the series' hours depend on one another, and otherwise single hours."""
    series = scenario.series
    assert series is not None
    if not (series.is_chronological and links_hours(scenario)):
        hours, weights = representative_hours(scenario)
        return Representatives(hours, weights, Timeline(weights))
    require_extra_hours(scenario)
    if series.count <= max(
        scenario.representative_days * scenario.steps_per_day, scenario.representative_hours
    ):
        return Representatives(np.arange(series.count), series.weights, Timeline(np.ones(series.count), (0,)))
    buses = {bus.bus for bus in scenario.grid.buses if bus.year <= scenario.years}
    stores = tuple(row for row in possible_stores(scenario) if row.bus in buses)
    return _days(scenario, arbitrage_of(last_year(), series, stores) if stores else [])


def _days(scenario: Scenario, stores: Sequence[Arbitrage]) -> Representatives:
    series, year, wanted = scenario.series, profiles_of(scenario), scenario.representative_days
    assert series is not None
    days = np.array_split(np.arange(series.count), range(DAY_H, series.count - 1, DAY_H))
    lengths = np.array([len(day) for day in days], float)
    padded = np.array([np.resize(day, DAY_H) for day in days])
    day_of = np.repeat(np.arange(len(days)), lengths.astype(int))
    extremes = year.extremes[: wanted // 2]
    alone = [*extremes, *(hour - 1 for hour in scenario.extra_hours)]
    count = max(scenario.steps_per_day, wanted * scenario.steps_per_day // len(days))
    prices = np.transpose([store.price for store in stores] or [year.price])
    by_hour = np.column_stack([year.features, prices * _scale(prices, year.net_load_mw.std())]).round(3)
    savings = _savings(stores, padded)

    stands_for = np.arange(len(days))
    if wanted < len(days):
        features = year.features[padded].reshape(len(days), -1)
        scale = _scale(savings, SPREAD_OF_SAVINGS * np.sqrt(features.var(axis=0).sum()))
        kept = list(dict.fromkeys(day_of[extremes].tolist()))
        whole = np.column_stack([features, scale * savings]).round(3)
        stands_for = medoids(whole, lengths, wanted - len(kept), kept)
        if stores:
            stepped = _as_stepped([_steps(day, by_hour, count, extremes) for day in days])
            errors = _errors(year, stores, savings, stepped, series.weights)
            stands_for = _balanced(stands_for, whole, np.transpose(errors), lengths / series.count)
        own = day_of[alone][~np.isin(day_of[alone], stands_for)]
        stands_for[own] = own
    chosen, cluster = np.unique(stands_for, return_inverse=True)
    steps = [_steps(days[day], by_hour, count, alone) for day in chosen]

    errors = _errors(year, stores, savings, _as_stepped(steps), series.weights)
    sizes = adjusted(np.bincount(cluster, lengths) * series.weights[0], errors)
    hours, lasting = (np.concatenate(each) for each in zip(*steps, strict=True))
    counts = [len(each[0]) for each in steps]
    weights = (np.repeat(sizes / lengths[chosen], counts) * lasting).round(6)
    return Representatives(hours, weights, Timeline(1.0 * lasting, (0, *np.cumsum(counts)[:-1].tolist())))


def _savings(stores: Sequence[Arbitrage], days: Ints) -> Floats:
    """Return them by [day, store], given each day's hours."""
    return np.reshape([store.of_cycles(days) for store in stores], (len(stores), len(days))).T


def _scale(columns: Floats, spread: float) -> Floats:
    """Return the factors under which columns vary alike, and together by that standard deviation."""
    deviation = columns.std(axis=0)
    return spread / np.where(deviation > 1e-6, deviation, np.inf) / np.sqrt(len(deviation))


def _balanced(stands_for: Ints, features: Floats, errors: Floats, shares: Floats) -> Ints:
    """Return for each day one of its cluster: near the centre, and such that the clusters' errors cancel.

    Each cluster in turn takes the day that minimises `distance^2 + |PRICE_OF_IMBALANCE sum of errors|^2`.
    """
    stands_for = np.where(stands_for < 0, np.arange(len(shares)), stands_for)
    clusters = [np.flatnonzero(stands_for == day) for day in np.unique(stands_for)]
    variance = features.var(axis=0).sum() or 1
    for members in clusters * SWEEPS:
        share, own = shares[members].sum(), features[members]
        distance = share * ((own - own.mean(axis=0)) ** 2).sum(axis=1) / variance
        imbalance = shares @ errors[stands_for] + share * (errors[members] - errors[stands_for[members]])
        loss = distance + ((PRICE_OF_IMBALANCE * imbalance) ** 2).sum(axis=1)
        stands_for[members] = members[loss.round(6).argmin()]
    return stands_for


def _errors(
    year: Profiles, stores: Sequence[Arbitrage], savings: Floats, days: Ints, weights: Floats
) -> list[Floats]:
    """Return by how much each of these days misses each of the year's means."""
    costs = [store.idle_cost for store in stores[:1]]  # the same for all
    errors = relative_errors([(each[days].mean(axis=1), each) for each in (*year.totals, *costs)], weights)
    for store, scale in zip(stores, _scale(savings, PRIORITY_OF_SAVINGS), strict=True):
        [yearly] = store.of_cycles(np.arange(len(weights))[None])
        errors.append(scale * (store.of_cycles(days) - yearly * DAY_H / len(weights)))
    return errors


def _as_stepped(steps: Sequence[tuple[Ints, Ints]]) -> Ints:
    """Return the hour that stands for each [day, hour]."""
    return np.array([np.resize(np.repeat(*each), DAY_H) for each in steps])


def _steps(day: Ints, features: Floats, count: int, alone: list[int]) -> tuple[Ints, Ints]:
    """Return the hour that stands for each step of a day, and each step's length.

    Dynamic programming finds the `count` steps in which hours lie nearest to the one that stands for them.
    """
    own, size = features[day], len(day)
    distance = np.sqrt(((own[:, None] - own) ** 2).sum(axis=2)).round(3) ** 2
    sums = np.vstack([np.zeros(size), distance.cumsum(axis=0)])
    first, end, middle = np.ogrid[: size + 1, : size + 1, :size]
    error = np.where((first <= middle) & (middle < end), sums - sums[:, None], np.inf).min(axis=2)
    least, before = np.append(0, np.full(size, np.inf)), []
    for _ in range(min(count, size)):
        tried = (least[:, None] + error).round(3)
        least = tried.min(axis=0)
        before.append(tried.argmin(axis=0))
    edges = [size]
    for each in reversed(before):
        edges.append(int(each[edges[-1]]))
    edges = sorted({*edges, *(hour - int(day[0]) + k for hour in alone if hour in day for k in (0, 1))})
    middles = [a + (sums[b, a:b] - sums[a, a:b]).round(3).argmin() for a, b in pairwise(edges)]
    return day[middles], np.diff(edges)
