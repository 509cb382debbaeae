"""The hours that stand for a series in the search, and their weights.

The extreme hours are kept. The others are clustered by k-means on the MW of load in each area and of each
area's plants of a kind, and on a rough cost. One real hour stands for each cluster. The clusters' sizes are
then adjusted, as little as will do, so that the year's load, renewable energy and rough cost come out right.
"""

import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from tep_ray.errors import InputError
from tep_ray.grid.cost_curves import cost_per_h, segments_between
from tep_ray.grid.demand import growth_rates
from tep_ray.grid.storage import possible_stores
from tep_ray.scenario.rows import Plant
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.series import Series, unpacked
from tep_ray.values import Floats, Ints

STARTS, ITERATIONS = 4, 30  # of k-means
HOURS_PER_EXTREME = 4  # so that few representative hours are not all extremes
PRICE_OF_ERROR = 100  # of a yearly mean, in standard deviations, against a weight's relative change


@dataclass(frozen=True, eq=False)
class Profiles:
    """By hour, in the last year."""

    features: Floats  # [hour, feature], in MW
    load_mw: Floats
    renewable_mw: Floats
    cost: Floats  # of the merit order, with no network
    offers: list[tuple[float, Floats]]  # the price and the MW of each segment of each plant

    @property
    def price(self) -> Floats:
        """That of the marginal segment, with no network."""
        price, unmet_mw = np.zeros(len(self.load_mw)), self.load_mw.copy()
        for own, mw in sorted(self.offers, key=lambda offer: offer[0]):
            price[(unmet_mw > 0) & (mw > 0)] = own
            unmet_mw -= mw
        return price

    @property
    def net_load_mw(self) -> Floats:
        return self.load_mw - self.renewable_mw

    @property
    def extremes(self) -> list[int]:
        """The hours of the highest and the lowest net load, and of the highest load."""
        hours = self.net_load_mw.argmax(), self.net_load_mw.argmin(), self.load_mw.argmax()
        return list(dict.fromkeys(map(int, hours)))

    @property
    def totals(self) -> tuple[Floats, ...]:
        """What representatives should add up to."""
        return self.load_mw, self.renewable_mw, self.cost


def require_extra_hours(scenario: Scenario) -> None:
    assert scenario.series is not None
    if late := [hour for hour in scenario.extra_hours if hour > scenario.series.count]:
        raise InputError(f"extra_hours: there is no hour {late[0]}; the series has {scenario.series.count}.")


def representative_hours(scenario: Scenario) -> tuple[Ints, Floats]:
    """Rows of the series from 0, in order, and the hours a year that each stands for."""
    series, wanted = scenario.series, scenario.representative_hours
    assert series is not None
    require_extra_hours(scenario)
    if wanted >= series.count:
        return np.arange(series.count), series.weights
    year, weights = profiles_of(scenario), series.weights
    kept = year.extremes[: wanted // HOURS_PER_EXTREME]
    stands_for = medoids(year.features, weights, wanted - len(kept), kept)
    alone = np.array([*kept, *(hour - 1 for hour in scenario.extra_hours)], np.int64)
    alone = alone[~np.isin(alone, stands_for)]
    stands_for[alone] = alone
    hours, cluster = np.unique(stands_for, return_inverse=True)
    totals = [(each[hours], each) for each in year.totals]
    return hours, adjusted(np.bincount(cluster, weights).astype(float), relative_errors(totals, weights))


def profiles_of(scenario: Scenario) -> Profiles:
    series = scenario.series
    assert series is not None
    area_of = {bus.bus: bus.area for bus in scenario.grid.buses}
    groups: dict[tuple[str | None, str], Floats] = defaultdict(lambda: np.zeros(series.count))
    loads = [row for row in scenario.loads if row.in_service and not row.is_block]
    for load, rate in zip(loads, growth_rates(scenario.load_growth, loads, scenario.grid.buses), strict=True):
        area = load.area or area_of[load.bus]
        own = _column(series, series.bus_load.get(load.bus, series.area_load.get(area or "")))
        groups[area, ""] += load.p_mw * (1 + rate) ** (scenario.years - 1) * own
    for key in groups:
        groups[key] *= _column(series, series.load_factor)
    block_mw = sum(row.p_mw for row in scenario.loads if row.in_service and row.is_block)
    load_mw, renewable_mw = sum(groups.values(), np.zeros(series.count)) + block_mw, np.zeros(series.count)

    cost, unmet_mw, prices = np.zeros(series.count), load_mw.copy(), scenario.prices
    offers, stores = list[tuple[float, Floats]](), {row.name for row in possible_stores(scenario)}
    for plant in sorted(
        (p for p in scenario.plants if p.in_service and p.name not in stores),
        key=lambda p: _price(scenario, p),
    ):
        size_mw = max([plant.max_mw, *(e.max_mw for e in scenario.expansions if e.plant == plant.name)])
        share = series.availability.get(plant.name, series.availability.get(plant.kind))
        available_mw = max(size_mw, 0) * _column(series, share)
        groups[area_of[plant.bus], plant.kind] += available_mw
        used_mw = unmet_mw.clip(0, available_mw)
        cost += _price(scenario, plant) * used_mw
        offers += ((price, share * available_mw) for price, share in _segments(scenario, plant))
        unmet_mw -= used_mw
        renewable_mw += available_mw * (plant.kind in prices.renewable_kinds)
    net_mw = load_mw - renewable_mw
    as_mw = cost * (net_mw.std() / (cost.std() or 1))
    varying = [mw for mw in (*groups.values(), net_mw, as_mw) if np.ptp(mw) > 1e-6]
    features = np.column_stack(varying or [net_mw]).round(3)
    return Profiles(features, load_mw, renewable_mw, cost, offers)


def _column(series: Series, column: str | None) -> Floats:
    return np.ones(series.count) if column is None else unpacked(column)


def _price(scenario: Scenario, plant: Plant) -> float:
    """At full output."""
    if plant.cost_curve and plant.max_mw > 0:
        return cost_per_h(plant.cost_curve, plant.max_mw) / plant.max_mw
    return scenario.prices.energy.get(plant.kind, 0) if plant.price is None else plant.price


def _segments(scenario: Scenario, plant: Plant) -> Iterator[tuple[float, float]]:
    """Yield the price of each, and its share of the capacity. A unit that may stop pays for running."""
    prices, rate = scenario.prices, plant.co2_t_per_mwh
    carbon = prices.carbon * (prices.co2_t_per_mwh.get(plant.kind, 0) if rate is None else rate)
    extra = carbon - prices.curtailment * (plant.kind in prices.renewable_kinds)
    if plant.max_mw > 0:
        curve = plant.cost_curve or ((0, 0), (plant.max_mw, _price(scenario, plant) * plant.max_mw))
        edge_mw, price, at_zero = segments_between(curve, 0, plant.max_mw)
        if plant.may_stop:
            price = np.maximum(price, (price + (at_zero + plant.no_load_cost) / edge_mw[1:]).min())
        yield from zip((price + extra).tolist(), (np.diff(edge_mw) / plant.max_mw).tolist(), strict=True)


def medoids(features: Floats, weights: Floats, count: int, kept: list[int]) -> Ints:
    """For each hour, the one nearest the centre of its cluster. Like hours may give fewer clusters."""
    from scipy.cluster.vq import kmeans2

    rest = np.setdiff1d(np.arange(len(features)), kept)
    points, tries = features[rest], []
    count = min(count, len(np.unique(points, axis=0)))
    for seed in range(STARTS):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # an empty cluster is left out
            centres, labels = kmeans2(points, count, ITERATIONS, minit="++", seed=seed)
        distance = ((points - centres[labels]) ** 2).sum(axis=1).round(3)
        tries.append((float(distance @ weights[rest]), labels, distance))
    _, labels, distance = min(tries, key=lambda each: each[0])
    stands_for = np.full(len(features), -1)
    for label in np.unique(labels):
        members = rest[labels == label]
        stands_for[members] = members[distance[labels == label].argmin()]
    return stands_for


def relative_errors(totals: Sequence[tuple[Floats, Floats]], weights: Floats) -> list[Floats]:
    """Return how far clusters lie from each total's mean, given its values by cluster, and then by hour."""
    varying = [(own, each) for own, each in totals if np.ptp(each) > 1e-6]
    return [(own - np.average(each, weights=weights)) / each.std() for own, each in varying]


def adjusted(sizes: Floats, errors: Sequence[Floats]) -> Floats:
    """Return the clusters' weights, under which each of the errors by cluster adds up to nearly nothing."""
    from scipy.optimize import lsq_linear

    shares = sizes / sizes.sum()
    rows = np.vstack([np.diag(np.sqrt(shares)), *(PRICE_OF_ERROR * error * shares for error in errors)])
    factors = lsq_linear(rows, np.append(np.sqrt(shares), np.zeros(len(errors))), (0.5, 2), "bvls").x
    return np.round(sizes * factors / (shares @ factors), 6)
