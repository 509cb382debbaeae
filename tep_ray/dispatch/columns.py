"""The variables of a dispatch: their bounds (27), (28), their cost (21), and what they inject."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from scipy.sparse import csr_array

from tep_ray.grid.case import Case
from tep_ray.grid.cost_curves import segments_between
from tep_ray.grid.equipment import OUTSIDE, Plants
from tep_ray.values import Floats, Ints


@dataclass(frozen=True, eq=False)
class Steps:
    """The segments of cost curves, but for each plant's first.

    A plant's column pays the first segment's price for all its output, and a step pays the surcharge on the
    part of it that lies in its own segment. Prices rise, so the cheapest dispatch fills steps in order.
    """

    plant: Ints
    start_mw: Floats
    width_mw: Floats
    surcharge: Floats  # per MWh

    def filled_mw(self, plant_mw: Floats) -> Floats:
        return (plant_mw[self.plant] - self.start_mw).clip(0, self.width_mw)


@dataclass(frozen=True, eq=False)
class Columns:
    """Plants, links forwards and in reverse, steps; then the slacks: unserved load and trapped output."""

    plants: slice
    forward: slice
    reverse: slice
    stepped: slice
    slacks: slice
    steps: Steps
    lower: Floats
    upper: Floats
    cost: Floats  # per MWh
    fixed_cost: float  # per hour: the curtailment if nothing ran, and the cost curves at no load
    injects: csr_array  # [column, bus]
    by_bus: csr_array  # its transpose
    demand_mw: Floats
    slack_bus: Ints
    slack_sign: Floats  # 1 for unserved load, -1 for trapped output
    transfer: Floats  # the left side of (26), but for `fixed_transfer_mw`
    fixed_transfer_mw: float
    two_way: Ints  # links that could burn energy by running both ways at once

    def link_mw(self, values: Floats) -> Floats:
        return values[self.forward] - values[self.reverse]

    def point(self, values: Floats) -> Floats:
        return np.append(values[self.plants], self.link_mw(values))

    def values(self, point: Floats) -> Floats:
        """Return the columns of an operating point, which sheds nothing."""
        values, link_mw = np.zeros(len(self.cost)), point[self.plants.stop :]
        values[self.plants] = point[self.plants]
        values[self.forward], values[self.reverse] = link_mw.clip(0), (-link_mw).clip(0)
        return self._with_steps(values)

    def cost_per_h(self, values: Floats) -> float:
        return float(self.cost @ self._with_steps(values)) + self.fixed_cost

    @property
    def price_spread(self) -> float:
        """From the cheapest MWh to the dearest."""
        of_steps = self.cost[self.steps.plant] + self.steps.surcharge
        return float(np.ptp(np.append(self.cost[: self.reverse.stop], of_steps)))

    def _with_steps(self, values: Floats) -> Floats:
        values = values.copy()
        values[self.stepped] = self.steps.filled_mw(values[self.plants])
        return values


@lru_cache(maxsize=256)
def columns_of(case: Case) -> Columns:
    plants, links, buses = case.plants, case.links, len(case.bus_ids)
    at_from, at_to = (1.0 * (bus[:, None] == np.arange(buses)) for bus in (links.from_bus, links.to_bus))
    kept = (1 - links.loss)[:, None]
    of_links = [kept * at_to - at_from, kept * at_from - at_to]
    least_mw, most_mw = plants.dispatch_range
    lower = np.concatenate([least_mw, links.min_mw.clip(0), (-links.max_mw).clip(0)])
    upper = np.concatenate([most_mw, links.max_mw.clip(0), (-links.min_mw).clip(0)])
    earned = links.price * (links.to_bus == OUTSIDE)
    paid = 0 if links.cost is None else links.cost
    price, no_load_cost, steps = _plant_costs(plants)
    cost = np.concatenate([price - case.curtailment_price * plants.curtailable, paid - earned, paid + earned])

    # The slacks can cancel whatever a bus must draw or inject, so that no network lacks a solution.
    demand_mw = case.load_mw + case.shunt_mw
    of_link, link_bus = np.nonzero(np.vstack(of_links))
    column = np.append(np.arange(len(plants.bus)), len(plants.bus) + of_link)
    bus, per_mw = (
        np.append(plants.bus, link_bus),
        np.append(np.ones(len(plants.bus)), np.vstack(of_links)[of_link, link_bus]),
    )
    forced_mw, forced_bus = (
        np.append(per_mw * np.clip(0, lower, upper)[column], -demand_mw),
        np.append(bus, np.arange(buses)),
    )
    room = np.concatenate([np.bincount(forced_bus, (sign * forced_mw).clip(0), buses) for sign in (-1, 1)])
    slack = np.flatnonzero(room)
    slack_bus, slack_sign, none = slack % buses, np.where(slack < buses, 1.0, -1.0), np.zeros(len(slack))

    idle, first_slack = np.zeros(len(steps.plant)), len(cost) + len(steps.plant)
    transfer, fixed_transfer_mw = np.zeros(first_slack + len(slack)), 0.0
    if case.exporting is not None:
        on_plants, on_links, fixed_transfer_mw = case.transfer_terms()
        transfer = np.concatenate(
            [on_plants, on_links, on_links, idle, slack_sign * case.exporting[slack_bus]]
        )
    places = np.append(column, first_slack + np.arange(len(slack))), np.append(bus, slack_bus)
    by_column = csr_array((np.append(per_mw, slack_sign), places), (first_slack + len(slack), buses))
    first_link, count = len(plants.names), len(links.names)
    return Columns(
        plants=slice(0, first_link),
        forward=slice(first_link, first_link + count),
        reverse=slice(first_link + count, len(cost)),
        stepped=slice(len(cost), first_slack),
        slacks=slice(first_slack, first_slack + len(slack)),
        steps=steps,
        lower=np.concatenate([lower, idle, none]),
        upper=np.concatenate([upper, steps.width_mw, room[slack]]),
        cost=np.concatenate([cost, steps.surcharge, none]),
        fixed_cost=case.curtailment_price * float(plants.available_mw[plants.curtailable].sum())
        + no_load_cost,
        injects=by_column,
        by_bus=by_column.T.tocsr(),
        demand_mw=demand_mw,
        slack_bus=slack_bus,
        slack_sign=slack_sign,
        transfer=transfer,
        fixed_transfer_mw=fixed_transfer_mw,
        two_way=np.flatnonzero((links.loss > 0) & (links.min_mw < 0) & (links.max_mw > 0)),
    )


def _plant_costs(plants: Plants) -> tuple[Floats, float, Steps]:
    """Return each plant's first price, their lines' total cost at 0 MW, and the steps above them."""
    first_price, no_load_cost, steps = plants.price.copy(), 0.0, [np.zeros((4, 0))]
    for plant, curve in plants.cost_curves:
        edge_mw, price, at_zero = segments_between(curve, plants.min_mw[plant], plants.max_mw[plant])
        first_price[plant] = price[0]
        no_load_cost += float(at_zero[0])
        steps.append(
            np.array([np.full(len(price), plant), edge_mw[:-1], np.diff(edge_mw), price - price[0]])[:, 1:]
        )
    if plants.no_load_cost is not None:
        no_load_cost += float(plants.no_load_cost @ (plants.standing & (plants.max_mw > 0)))
    owner, start_mw, width_mw, surcharge = np.hstack(steps)
    return first_price, no_load_cost, Steps(owner.astype(np.int64), start_mw, width_mw, surcharge)
