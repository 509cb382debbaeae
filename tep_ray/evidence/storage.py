"""A reported year's stores and ramps, worked out again from the outputs alone."""

from collections.abc import Iterator

import numpy as np

from tep_ray.grid.equipment import Plants
from tep_ray.grid.operating import DAY_H, Timeline
from tep_ray.planning.results import YearResult
from tep_ray.values import Floats

ROUNDING_MW = 0.01


def broken_links(plants: Plants, timeline: Timeline, year: YearResult) -> Iterator[str]:
    """Yield how the year's dispatches fail to follow one another. One that is infeasible anyway is not."""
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
