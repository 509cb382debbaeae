"""From a table's rows to consecutive hours: order, clock changes, doubled rows, quarter-hours and gaps."""

from dataclasses import dataclass

import numpy as np

from tep_ray.errors import InputError
from tep_ray.notices import Notice
from tep_ray.scenario.limits import SERIES_HOURS
from tep_ray.scenario.messages import shown, some
from tep_ray.scenario.series import HOURS_A_LEAP_YEAR, HOURS_A_YEAR
from tep_ray.scenario.series_cells import Remarks, Table
from tep_ray.scenario.series_stamps import DAY, HOUR, Stamps, moment, step_of
from tep_ray.values import Floats, Ints

LONGEST_GAP_HOURS = 6
_MONTHS_OF_CLOCK_CHANGES = (3, 4, 9, 10, 11)


@dataclass(frozen=True)
class Hours:
    table: Table
    values: Floats  # by hour and column
    rows: Ints  # of the table, at or before each hour
    stamps: Stamps | None  # of each hour


def rows_as_given(table: Table, stamps: Stamps | None, values: Floats, headings: list[str]) -> Hours:
    """For rows that each stand for many hours, so that neighbours say nothing of each other."""
    _refuse_if_long(table, len(values))
    if len(empty := np.argwhere(np.isnan(values))):
        row, column = empty[0]
        raise InputError(f"{table.place(row)}: column {shown(headings[column])}: the cell is empty.")
    return Hours(table, values, np.arange(len(values)), stamps)


def consecutive_hours(
    table: Table, stamps: Stamps | None, values: Floats, headings: list[str], remarks: Remarks
) -> Hours:
    rows = np.arange(len(values))
    if stamps is None:
        _refuse_if_long(table, len(values), " Rows shorter than an hour need timestamps.")
        skipped = np.flatnonzero(np.diff(table.lines) > 1) + 1
        if len(skipped) and len(rows) not in (HOURS_A_YEAR, HOURS_A_LEAP_YEAR):
            remarks.notices.append(
                Notice.note(
                    "empty_rows",
                    "rows without values count as no hour, and the table has no times to show whether "
                    f"one is missing: above line {some(table.lines[row] for row in skipped)}.",
                    place=table.name,
                )
            )
        return Hours(table, _filled(table, values.copy(), rows, headings, remarks), rows, None)
    if (step := step_of(stamps.minutes)) > HOUR and len(rows) > 2:
        raise InputError(
            f"{table.place(1)}: the rows are {step / HOUR:g} hours apart. Give one an hour, or an `hours` "
            "column with the hours a year that each stands for."
        )
    minutes, rows = _in_order(table, stamps, min(step, HOUR), remarks)
    minutes, rows = _without_doubles(table, stamps, minutes, rows, values, remarks)
    first = minutes[0] // HOUR
    hour = minutes // HOUR - first
    _refuse_if_long(table, hour[-1] + 1, f" It runs from {table.place(rows[0])} to {table.lines[rows[-1]]}.")
    hourly = Stamps((first + np.arange(hour[-1] + 1)) * HOUR, stamps.dated, stamps.offset)
    present, starts, counts = np.unique(hour, return_index=True, return_counts=True)
    means = np.full((hour[-1] + 1, values.shape[1]), np.nan)
    known = ~np.isnan(values[rows])
    with np.errstate(invalid="ignore"):
        means[present] = np.add.reduceat(np.nan_to_num(values[rows]), starts) / np.add.reduceat(known, starts)
    if step < HOUR or (minutes % HOUR).any():
        remarks.assumptions.append(
            f"{table.name}: rows of {step} minutes are averaged over the clock hour in which they start."
        )
        partial = (counts < HOUR // step) | (np.add.reduceat(~known.all(axis=1), starts) > 0)
        if step < HOUR and partial.any():
            names = [_named(hourly, minutes) for minutes in hourly.minutes[present[partial]].tolist()]
            remarks.notices.append(
                Notice.note(
                    "partial_hours",
                    f"some values are missing in these hours, and the others are averaged: {some(names)}.",
                    place=table.name,
                )
            )
    row_of_hour = rows[starts][np.searchsorted(present, np.arange(len(means)), "right") - 1]
    absent = _fill_gaps(table, hourly, present, means, row_of_hour, remarks)
    return Hours(table, _filled(table, means, row_of_hour, headings, remarks, absent), row_of_hour, hourly)


def _refuse_if_long(table: Table, hours: int, advice: str = "") -> None:
    if hours > SERIES_HOURS:
        raise InputError(
            f"{table.place()}: the table spans {hours:,} hours, but a series is one year, and at most "
            f"{SERIES_HOURS:,} hours.{advice}"
        )


def _named(stamps: Stamps, minutes: int) -> str:
    if stamps.dated:
        return f"{moment(minutes):%Y-%m-%d %H:%M}"
    return f"{moment(minutes):%d %b %H:%M}" if moment(minutes).year >= 2000 else f"hour {minutes // HOUR}"


def _may_be_clock_change(stamps: Stamps, minutes: int) -> bool:
    """Clocks change in the night before a Sunday. With numbered periods, that shows at its end."""
    when = moment(minutes + 2 * HOUR)
    in_the_night = (when.weekday() == 6 and when.hour < 6) or (when.weekday() == 0 and when.hour < 3)
    return stamps.dated and stamps.offset is None and when.month in _MONTHS_OF_CLOCK_CHANGES and in_the_night


def _in_order(table: Table, stamps: Stamps, step: int, remarks: Remarks) -> tuple[Ints, Ints]:
    """Rising times, on one clock if the table shows both of a year's changes, and the row of each."""

    def changes(minutes: Ints, by: int) -> list[int]:
        jumps = np.flatnonzero(np.diff(minutes) == step + by) + 1
        return [k for k in jumps.tolist() if _may_be_clock_change(stamps, minutes[k])]

    minutes, rows = stamps.minutes.copy(), np.arange(len(stamps.minutes))
    if back := sorted({*(np.flatnonzero(np.diff(minutes) < 0) + 1).tolist()} - {*changes(minutes, -HOUR)}):
        remarks.notices.append(
            Notice.note(
                "unsorted_rows",
                f"the rows are not in order of time, first at line {table.lines[back[0]]}, and are sorted.",
                place=table.name,
            )
        )
        rows = np.argsort(minutes, kind="stable")
        minutes = minutes[rows]
    forward, backward = changes(minutes, HOUR), changes(minutes, -HOUR)
    if len(forward) == len(backward) == 1 and abs(minutes[forward[0]] - minutes[backward[0]]) > 90 * DAY:
        remarks.assumptions.append(
            f"{table.name}: the hour missing before {_named(stamps, minutes[forward[0]])} and the doubled "
            f"one at {_named(stamps, minutes[backward[0]])} are taken as clock changes. All hours are named "
            "by the clock of the first."
        )
        minutes[forward[0] :] -= HOUR
        minutes[backward[0] :] += HOUR
    order = np.argsort(minutes, kind="stable")
    return minutes[order], rows[order]


def _without_doubles(
    table: Table, stamps: Stamps, minutes: Ints, rows: Ints, values: Floats, remarks: Remarks
) -> tuple[Ints, Ints]:
    repeated, averaged = [], []
    for k in np.flatnonzero(np.diff(minutes) == 0) + 1:
        if np.array_equal(values[rows[k]], values[rows[k - 1]], equal_nan=True):
            repeated.append(k)
        elif _may_be_clock_change(stamps, minutes[k]):
            averaged.append(_named(stamps, minutes[k]))
        else:
            raise InputError(
                f"{table.place(rows[k])}: {_named(stamps, minutes[k])} is there twice, with other values "
                f"at line {table.lines[rows[k - 1]]}. Delete one of them."
            )
    if repeated:
        lines = some(table.lines[rows[k]] for k in repeated)
        remarks.notices.append(
            Notice.note(
                "repeated_rows", f"rows that repeat another are left out: line {lines}.", place=table.name
            )
        )
    if averaged:
        remarks.notices.append(
            Notice.note(
                "repeated_hour",
                f"{some(averaged)} is there twice, as at a clock change, and is averaged.",
                place=table.name,
            )
        )
    return np.delete(minutes, repeated), np.delete(rows, repeated)


def _fill_gaps(
    table: Table, hourly: Stamps, present: Ints, means: Floats, rows: Ints, remarks: Remarks
) -> list[int]:
    """Fills a missing 29 February in place. Returns the other hours that no row gives."""
    absent: list[int] = []
    for k in np.flatnonzero(np.diff(present) > 1):
        first, after = present[k] + 1, present[k + 1]
        if after - first == 24 <= first and f"{moment(hourly.minutes[first]):%m-%d %H}" == "02-29 00":
            means[first:after] = means[first - 24 : first]
            remarks.notices.append(
                Notice.note(
                    "missing_leap_day",
                    "29 February is missing, and repeats the day before.",
                    place=table.name,
                )
            )
        elif after - first > LONGEST_GAP_HOURS:
            raise InputError(
                f"{table.place(rows[after])}: a gap of {after - first:,} hours is missing before this row, "
                f"from {_named(hourly, hourly.minutes[first])}. At most {LONGEST_GAP_HOURS} are "
                "interpolated. Fill it, or say in an `hours` column what each row stands for."
            )
        else:
            absent += range(first, after)
    if absent:
        names = [
            _named(hourly, minutes) + (" (a clock change?)" if _may_be_clock_change(hourly, minutes) else "")
            for minutes in hourly.minutes[absent]
        ]
        remarks.notices.append(
            Notice.note(
                "missing_hours", f"gaps of missing hours are interpolated: {some(names)}.", place=table.name
            )
        )
    return absent


def _filled(
    table: Table,
    values: Floats,
    rows: Ints,
    headings: list[str],
    remarks: Remarks,
    absent: list[int] | None = None,
) -> Floats:
    """With straight lines across short runs of empty cells. Those of `absent` hours are reported already."""
    found = []
    for column in np.flatnonzero(np.isnan(values).any(axis=0)):
        empty, heading = np.isnan(values[:, column]), shown(headings[column])
        starts, ends = np.flatnonzero(np.diff(empty, prepend=False, append=False)).reshape(-1, 2).T
        if (longest := (ends - starts).max()) > LONGEST_GAP_HOURS or empty.all():
            raise InputError(
                f"{table.place(rows[starts[(ends - starts).argmax()]])}: column {heading} is empty for "
                f"{longest:,} hours from here. At most {LONGEST_GAP_HOURS} are interpolated."
            )
        hours = np.flatnonzero(empty)
        values[hours, column] = np.interp(hours, np.flatnonzero(~empty), values[~empty, column])
        found += [
            f"{heading} at line {table.lines[rows[k]]}" for k in np.setdiff1d(hours, absent or []).tolist()
        ]
    if found:
        remarks.notices.append(
            Notice.note("empty_cells", f"empty cells are interpolated: {some(found)}.", place=table.name)
        )
    return values
