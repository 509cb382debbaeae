"""From the times that a table writes to instants, on a clock that does not change."""

from dataclasses import dataclass
from datetime import UTC, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from tep_ray.scenario.messages import some
from tep_ray.scenario.series.cells import Table
from tep_ray.scenario.series.stamps import DAY, HOUR, MINUTE, Stamps, moment, step_of
from tep_ray.scenario.series.zones import COMMON_ZONES, zone_named
from tep_ray.values import Bools, Floats, Ints


@dataclass(frozen=True)
class Clock:
    """The clock of a table's earliest row, which names all its hours."""

    dated: bool
    offset: int | None = None  # from UTC in minutes, where it is known
    is_utc: bool = False  # which, unlike a local time, says nothing of the clocks of other tables

    def name(self, minutes: int | np.integer) -> str:
        if self.dated:
            return f"{moment(minutes):%Y-%m-%d %H:%M}"
        return f"{moment(minutes):%d %b %H:%M}" if moment(minutes).year >= 2000 else f"hour {minutes // HOUR}"

    def __str__(self) -> str:
        return "" if self.offset is None else str(timezone(self.offset * MINUTE))


def offset_at(zone: tzinfo, minutes: float | np.number, fold: int = 0) -> int:
    """Return the minutes that a wall-clock time is ahead of UTC; with `fold`, the second time it shows."""
    return (zone.utcoffset(moment(minutes).replace(fold=fold)) or timedelta()) // MINUTE


def on_one_clock(
    table: Table, stamps: Stamps, values: Floats, series_zone: str | None
) -> tuple[Ints, Ints, Clock]:
    """Return the rows that are an interval of real time, the start of each, and the clock of those."""
    wall, empty, blank = (
        stamps.minutes,
        np.isnan(values).min(axis=1),
        ~np.nan_to_num(values).astype(bool).max(axis=1),
    )
    if not stamps.dated:
        return np.arange(len(wall)), wall, Clock(dated=False)
    zone = zone_named(table.entry.timezone) if table.entry.timezone else stamps.zone
    if zone and zone is stamps.zone and stamps.offsets is None:
        table.assume(f"by its heading, its clock is {zone}. If it is not, give the table a `timezone`.")
    zone = zone or (zone_named(series_zone) if series_zone else None)
    if stamps.offsets is not None:
        offsets = stamps.offsets
    elif zone and zone.utcoffset(None) is None:
        offsets = _offsets(stamps, zone, empty)
    else:
        changes = 1 if stamps.marked or zone else 2
        offsets = _summer_time(table, stamps, empty, blank, changes) + (offset_at(zone, 0) if zone else 0)
    skipped = np.isnan(offsets)
    for row in np.flatnonzero(skipped & ~blank | skipped.all()):
        standard = timezone(offset_at(zone or UTC, wall[row]) * MINUTE)
        raise table.error(
            row,
            f"{moment(wall[row]):%Y-%m-%d %H:%M} does not exist in {zone}, where clocks skip it. Delete "
            f"the row or, if the table keeps standard time all year, give its entry `timezone: {standard}`.",
        )
    if skipped.any():
        lines = some(table.lines[row] for row in np.flatnonzero(skipped))
        table.assume(f"rows without values for the hour that clocks skip are left out: line {lines}.")
    rows = np.flatnonzero(~skipped)
    utc = (wall - offsets)[rows].astype(int)
    first, stated = int(offsets[rows][utc.argmin()]), bool(zone) or stamps.offsets is not None
    is_utc = stated and not offsets[rows].any() and not table.entry.timezone
    return rows, utc + first, Clock(True, first if stated else None, is_utc)


def _offsets(stamps: Stamps, zone: tzinfo, empty: Bools) -> Floats:
    """Return each row's offset from UTC, or NaN for a time that the zone skips.

    Operators label the hours of a day of 23 or 25 in many ways. Where such a day has just that many rows,
    they follow one another from midnight whatever their labels.
    """
    wall, (days, day_of) = stamps.minutes, np.unique(stamps.days, return_inverse=True)
    before, after = (np.array([offset_at(zone, day * DAY) for day in days + later]) for later in (0, 1))
    offsets, direction = before[day_of].astype(float), 1 if wall[0] <= wall[-1] else -1
    for k in np.flatnonzero(before != after):
        rows, length = np.flatnonzero(day_of == k)[::direction], DAY + before[k] - after[k]
        again, step = pd.Index(wall[rows]).duplicated(), step_of(wall[rows])
        for row, fold in zip(rows, again.tolist(), strict=True):
            skips = offset_at(zone, wall[row], 0) < offset_at(zone, wall[row], 1)
            offsets[row] = np.nan if skips else offset_at(zone, wall[row], fold)
        later = again | (wall[rows] > wall[rows][again].max(initial=wall[rows].min()))
        ordered = rows[np.argsort(wall[rows] + HOUR * later, kind="stable")]
        if len(rows) * step > length:
            ordered = ordered[~empty[ordered]]
        if len(ordered) * step == length:
            offsets[rows], start = np.nan, days[k] * DAY + wall[rows].min() % step - before[k]
            offsets[ordered] = wall[ordered] - (start + step * np.arange(len(ordered)))
    return offsets


def _summer_time(table: Table, stamps: Stamps, empty: Bools, blank: Bools, changes: int) -> Floats:
    """Return the minutes that each row is ahead of standard time, if a zone explains so many `changes`."""
    wall, fitting = stamps.minutes, []
    doubled = len(wall) - len(np.unique(wall))
    for name in COMMON_ZONES if doubled and np.ptp(wall) <= 400 * DAY else ():
        offsets = _offsets(stamps, zone := ZoneInfo(name), empty)
        steps = np.diff(np.sort((wall - offsets)[~np.isnan(offsets)]))
        seasons = [offset_at(zone, day * DAY) for day in range(stamps.days.min(), stamps.days.max() + 2)]
        if np.count_nonzero(np.diff(seasons)) >= changes and blank[np.isnan(offsets)].all():
            fitting.append(((steps == 0).sum(), (steps > HOUR).sum(), name, offsets - min(seasons)))
    best = min(fitting, key=lambda each: each[:2], default=None)
    if best is None or best[0] >= doubled:
        return np.zeros(len(wall))
    table.assume(f"its clock changes are those of {best[2]}. All hours are named by the clock of the first.")
    return best[3]
