"""A reported year's stores: whether their outputs add up, as the ramps' must, and what each saves."""

from collections.abc import Iterator

import numpy as np

from tep_ray.dispatch.schedule import Scheduler
from tep_ray.grid.equipment import Plants
from tep_ray.grid.operating import DAY_H, Period, Timeline
from tep_ray.planning.results import YearResult
from tep_ray.transfer.rescheduling import keep_limits
from tep_ray.values import Floats

ROUNDING_MW = 0.01


def broken_links(plants: Plants, timeline: Timeline, year: YearResult) -> Iterator[str]:
    """Yield how the year's dispatches fail to follow one another. An infeasible year is passed over."""
    if any(each.dispatch.violation_mw for each in year.snapshots):
        return
    output_mw = np.array([each.dispatch.plant_mw for each in year.snapshots])
    if (stores := plants.stores) is not None:
        for k, efficiency, usable_mwh in zip(
            stores.plant, stores.efficiency, np.ptp(stores.usable_mwh, axis=0), strict=True
        ):
            if fault := _energy_fault(output_mw[:, k], timeline, efficiency, usable_mwh):
                yield f"the store {plants.names[k]} {fault}"
    if plants.ramp_mw_per_h is not None and timeline.firsts:
        runs = np.array([~np.isin(plants.names, each.dispatch.stopped) for each in year.snapshots])
        excess_mw = np.abs(np.diff(output_mw, axis=0)) - timeline.apart_h[1:, None] * plants.ramp_mw_per_h
        excess_mw = np.where(runs[1:] & runs[:-1], excess_mw, 0).max(axis=0, initial=0)
        for k in np.flatnonzero(excess_mw > ROUNDING_MW):
            yield f"{plants.names[k]} moves {excess_mw[k]:,.2f} MW more than its ramp limit allows"


def _energy_fault(mw: Floats, timeline: Timeline, efficiency: float, usable_mwh: float) -> str:
    gained_mwh = -mw * np.where(mw < 0, efficiency, 1) * timeline.hours
    for cycle in np.split(np.arange(len(mw)), timeline.firsts[1:]):
        own, hours = gained_mwh[cycle], timeline.hours[cycle].sum()
        if abs(own.sum()) > ROUNDING_MW * hours:
            return f"gives {-own.sum():,.1f} MWh more than it has taken, after its losses"
        days = 1 if timeline.firsts else hours / DAY_H
        needed_mwh = np.ptp(own.cumsum()) if timeline.firsts else own.clip(0).sum() / days
        if needed_mwh > usable_mwh + ROUNDING_MW * hours / days:
            return f"would have to hold {needed_mwh:,.1f} MWh, and may use {usable_mwh:,.1f}"
    return ""


def store_savings(period: Period, year: YearResult) -> Iterator[tuple[int, float, float | None]]:
    """Yield each standing store's plant, its energy, and what the year costs more if it is idle.

    That is in currency, under the year's reported limits; None if more hours then fall short.
    """
    plants = period.network.case.plants
    if plants.stores is None or not period.needs_schedule:
        return
    scheduler, hours = Scheduler(period), np.array([each.hours for each in year.snapshots])
    for t, (network, own) in enumerate(zip(period.hours, year.snapshots, strict=True)):
        if not (own.dispatch.violation_mw or (own.limit and own.limit.fails)):
            keep_limits(scheduler, t, network.case, own.dispatch, own.limit)
    whole = scheduler.solve()
    for k, plant in enumerate(plants.stores.plant.tolist()):
        if plants.standing[plant]:
            without = scheduler.solve(idle=[k])
            saving = round(float(hours @ (without.cost_per_h - whole.cost_per_h)), 2) + 0.0
            is_needed = without.falls_short.sum() > whole.falls_short.sum()
            yield plant, float(plants.stores.energy_mwh[k]), None if is_needed else saving
