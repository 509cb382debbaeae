"""The days that stand for a series where stores or ramp limits link its hours, and their weights.

The days with an extreme hour are kept. The others are clustered as hours are, on all their hours and on what
a store could roughly earn in them. Each day is then cut into steps of like hours, and one real hour stands
for each step. An extreme hour is a step by itself. The weights are adjusted so that the year's load,
renewable energy, rough cost and rough earnings of a store come out right.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from tep_ray.grid.operating import DAY_H, Timeline
from tep_ray.grid.representative import (
    adjusted,
    medoids,
    profiles_of,
    representative_hours,
    require_extra_hours,
)
from tep_ray.grid.storage import links_hours, possible_stores
from tep_ray.scenario.schema import Scenario
from tep_ray.values import Floats, Ints


class Representatives(NamedTuple):
    hours: Ints  # rows of the series from 0, in order
    weights: Floats  # the hours a year that each stands for
    timeline: Timeline


def representatives(scenario: Scenario) -> Representatives:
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
    return _days(scenario)


def _days(scenario: Scenario) -> Representatives:
    series, year, wanted = scenario.series, profiles_of(scenario), scenario.representative_days
    assert series is not None
    days = np.array_split(np.arange(series.count), range(DAY_H, series.count - 1, DAY_H))
    lengths = np.array([len(day) for day in days], float)
    padded = np.array([np.resize(day, DAY_H) for day in days])
    day_of = np.repeat(np.arange(len(days)), lengths.astype(int))
    extremes = year.extremes[: wanted // 2]
    alone = [*extremes, *(hour - 1 for hour in scenario.extra_hours)]
    earnings = _earnings(scenario, (price := year.price)[padded])

    stands_for = np.arange(len(days))
    if wanted < len(days):
        features = year.features[padded].reshape(len(days), -1)
        spread = np.sqrt(features.var(axis=0).sum()) / (earnings.std() or 1)
        kept = list(dict.fromkeys(day_of[extremes].tolist()))
        features = np.column_stack([features, spread * earnings]).round(3)
        stands_for = medoids(features, lengths, wanted - len(kept), kept)
        own = day_of[alone][~np.isin(day_of[alone], stands_for)]
        stands_for[own] = own
    chosen, cluster = np.unique(stands_for, return_inverse=True)
    count = max(scenario.steps_per_day, wanted * scenario.steps_per_day // len(days))
    features = np.column_stack([year.features, price * year.net_load_mw.std() / (price.std() or 1)])
    steps = [_steps(days[day], features.round(3), count, alone) for day in chosen]

    as_stepped = np.array([np.resize(np.repeat(*each), DAY_H) for each in steps])
    totals = [(each[as_stepped].mean(axis=1), each) for each in year.totals]
    totals.append((_earnings(scenario, price[as_stepped]), earnings[day_of]))
    sizes = adjusted(np.bincount(cluster, lengths) * series.weights[0], totals, series.weights)
    hours, lasting = (np.concatenate(each) for each in zip(*steps, strict=True))
    counts = [len(each[0]) for each in steps]
    weights = (np.repeat(sizes / lengths[chosen], counts) * lasting).round(6)
    return Representatives(hours, weights, Timeline(1.0 * lasting, (0, *np.cumsum(counts)[:-1].tolist())))


def _earnings(scenario: Scenario, price: Floats) -> Floats:
    """Return what the stores would earn in each day at these [day, hour] prices, in one cycle."""
    rising, earnings = np.sort(price, axis=1), np.zeros(len(price))
    for store in possible_stores(scenario):
        share = (store.energy_mwh / store.max_mw - np.arange(DAY_H)).clip(0, 1)
        earnings += (
            store.max_mw
            * (rising[:, ::-1] - rising / store.efficiency).clip(0)[:, : DAY_H // 2]
            @ share[: DAY_H // 2]
        )
    return earnings


def _steps(day: Ints, features: Floats, count: int, alone: list[int]) -> tuple[Ints, Ints]:
    """Return the hour that stands for each step of a day, and each step's length.

    Dynamic programming finds the `count` steps in which hours lie nearest to the one that stands for them.
    """
    own, size = features[day], len(day)
    distance = np.sqrt(((own[:, None] - own) ** 2).sum(axis=2)).round(3) ** 2
    sums = np.vstack([np.zeros(size), distance.cumsum(axis=0)])
    error = np.full((size + 1, size + 1), np.inf)  # [first hour, end]
    for first in range(size):
        for end in range(first + 1, size + 1):
            error[first, end] = (sums[end, first:end] - sums[first, first:end]).min()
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
