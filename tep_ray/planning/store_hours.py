"""What is kept of the stores in a year of hours: their output and energy, and one week of all dispatch."""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from tep_ray.dispatch.result import Dispatch
from tep_ray.grid.operating import DAY_H, WINDOW_H, Year
from tep_ray.values import Record


class Outputs(NamedTuple):
    """Of one hour."""

    by_kind_mw: dict[str, float]  # without the stores
    store_mw: dict[str, float]
    stored_mwh: dict[str, float]

    @staticmethod
    def of(year: Year, dispatch: Dispatch) -> "Outputs | None":
        """Return them; None where no store has a state of charge."""
        if not dispatch.stored_mwh:
            return None
        plants, by_kind_mw = year.case.plants, defaultdict[str, float](float)
        for kind, mw, is_store in zip(year.kinds, dispatch.plant_mw, plants.is_store, strict=True):
            by_kind_mw[kind] += 0 if is_store else mw
        store_mw = {name: dispatch.plant_mw[plants.names.index(name)] for name in dispatch.stored_mwh}
        return Outputs(by_kind_mw, store_mw, dispatch.stored_mwh)


class StoreHours(Record):
    name: str
    output_mw: tuple[float, ...]  # by hour; negative while it charges
    stored_mwh: tuple[float, ...]  # at each hour's end


class Week(Record):
    """The seven days in which the stores give most."""

    first_hour: int  # from 1
    output_mw: dict[str, tuple[float, ...]]  # by kind of plant, without the stores


def stores_of(hours: Sequence[Outputs]) -> list[StoreHours]:
    return [
        StoreHours(
            name=name,
            output_mw=[round(each.store_mw[name], 3) + 0.0 for each in hours],
            stored_mwh=[round(each.stored_mwh[name], 3) + 0.0 for each in hours],
        )
        for name in (hours[0].store_mw if hours else ())
    ]


def busiest_week(hours: Sequence[Outputs]) -> Week | None:
    if not hours:
        return None
    given_mw = [sum(max(mw, 0) for mw in each.store_mw.values()) for each in hours]
    by_week = np.convolve(given_mw, np.ones(min(WINDOW_H, len(hours))), "valid")[::DAY_H]
    week = hours[(first := DAY_H * int(by_week.round(3).argmax())) : first + WINDOW_H]
    output_mw = {kind: [round(each.by_kind_mw[kind], 1) for each in week] for kind in week[0].by_kind_mw}
    return Week(first_hour=first + 1, output_mw={kind: mw for kind, mw in output_mw.items() if any(mw)})
