"""From a table's rows to consecutive hours: order, doubled rows, energy, quarter-hours and gaps."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from tep_ray.scenario.limits import SERIES_HOURS
from tep_ray.scenario.messages import shown, some
from tep_ray.scenario.series.cells import ENERGY, Table
from tep_ray.scenario.series.clocks import Clock, on_one_clock
from tep_ray.scenario.series.headings import Match
from tep_ray.scenario.series.packing import HOURS_A_LEAP_YEAR, HOURS_A_YEAR
from tep_ray.scenario.series.stamps import HOUR, Stamps, moment, step_of
from tep_ray.values import Floats, Ints

LONGEST_GAP_HOURS = 6


@dataclass(frozen=True)
class Hours:
    table: Table
    matches: list[Match]
    values: Floats  # by hour and match; energy has become power
    rows: Ints  # of the table, at or before each hour
    minutes: Ints  # since 1970, at the start of each hour
    clock: Clock


def rows_as_given(
    table: Table, matches: list[Match], values: Floats, stamps: Stamps | None, timezone: str | None
) -> Hours:
    """Return rows that each stand for many hours, so that neighbours say nothing of each other."""
    _refuse_if_long(table, len(values))
    for row, column in np.argwhere(np.isnan(values)):
        raise table.error(row, "the cell is empty.", matches[column].column)
    for match in [match for match in matches if match.unit in ENERGY]:
        cause = "beside `hours`, energy could be that of one hour or of all. Give its `unit` in MW."
        raise table.error(None, cause, match.column)
    rows = np.arange(len(values))
    if stamps is None:
        return Hours(table, matches, values, rows, rows * HOUR, Clock(dated=False))
    return Hours(table, matches, values, *on_one_clock(table, stamps, np.ones_like(values), timezone))


def consecutive_hours(
    table: Table, matches: list[Match], values: Floats, stamps: Stamps | None, timezone: str | None
) -> Hours:
    """Return the mean of each hour from the table's first to its last."""
    if stamps is None:
        _refuse_if_long(table, len(values), " Rows shorter than an hour need timestamps.")
        rows, skipped = np.arange(len(values)), np.flatnonzero(np.diff(table.lines) > 1) + 1
        if len(skipped) and len(rows) not in (HOURS_A_YEAR, HOURS_A_LEAP_YEAR):
            cause = "rows without values count as no hour, and the table has no times to show whether"
            lines = some(table.lines[row] for row in skipped)
            table.note("empty_rows", f"{cause} one is missing: above line {lines}.")
        return _filled(Hours(table, matches, values, rows, rows * HOUR, Clock(dated=False)), rows)
    rows, minutes, clock = on_one_clock(table, stamps, values, timezone)
    if (step := step_of(minutes)) > HOUR and len(rows) > 2:
        advice = "Give one an hour, or an `hours` column with the hours a year that each stands for."
        raise table.error(1, f"the rows are {step / HOUR:g} hours apart. {advice}")
    rows, minutes = _in_order(table, clock, rows, minutes, values)
    hour = minutes // HOUR - minutes[0] // HOUR
    _refuse_if_long(table, hour[-1] + 1, f" It runs from {table.place(rows[0])} to {table.lines[rows[-1]]}.")
    if step < HOUR and (named := re.search(r"(?i)\b[kmg]wh\b", table.title)):
        for match in [match for match in matches if not match.unit]:
            cause = f"it names no unit, and the title has {named[0]}, which in {step} minutes are not MW."
            advice = f"Give the table's entry `unit: {named[0].lower()}` or `unit: mw`."
            raise table.error(None, f"{cause} {advice}", match.column)
    energy = [match.unit in ENERGY for match in matches]
    power = values[rows] * np.where(energy, HOUR / _lengths(minutes, min(step, HOUR))[:, None], 1)
    by_hour, every = pd.DataFrame(power).groupby(hour), np.arange(hour[-1] + 1)
    starts = (minutes[0] // HOUR + every) * HOUR
    present, first_rows = np.unique(hour, return_index=True)
    if (minutes % HOUR).any():
        table.assume(f"rows of {step} minutes are averaged over the clock hour in which they start.")
        if len(partial := present[by_hour.count().min(axis=1) < HOUR // step]):
            cause = "some values are missing in these hours, and the others are averaged"
            table.note("partial_hours", f"{cause}: {some(map(clock.name, starts[partial]))}.")
    means = by_hour.mean().reindex(every).to_numpy(copy=True)
    row_of_hour = rows[first_rows][np.searchsorted(present, every, "right") - 1]
    return _filled(Hours(table, matches, means, row_of_hour, starts, clock), present)


def _refuse_if_long(table: Table, hours: int, advice: str = "") -> None:
    if hours > SERIES_HOURS:
        limit = f"a series is one year, and at most {SERIES_HOURS:,} hours"
        raise table.error(None, f"the table spans {hours:,} hours, but {limit}.{advice}")


def _lengths(minutes: Ints, usual: int) -> Ints:
    """Return each row's minutes. Four rows at another pace are a change of resolution; fewer are gaps."""
    gaps = pd.Series(np.diff(minutes))
    run = gaps.groupby((gaps != gaps.shift()).cumsum()).transform("size")
    lengths = np.where((run >= 4) & gaps.between(1, HOUR), gaps, usual)
    return np.append(lengths, lengths[-1] if len(lengths) else usual)


def _may_be_clock_change(clock: Clock, minutes: int) -> bool:
    """Clocks change in the night before a Sunday. With numbered periods, that shows at its end."""
    when = moment(minutes + 2 * HOUR)
    in_the_night = (when.weekday() == 6 and when.hour < 6) or (when.weekday() == 0 and when.hour < 3)
    return clock.dated and when.month in (3, 4, 9, 10, 11) and in_the_night


def _in_order(table: Table, clock: Clock, rows: Ints, minutes: Ints, values: Floats) -> tuple[Ints, Ints]:
    """Return the rows by time, without those that repeat another, and their times."""
    back = np.flatnonzero(np.diff(minutes) < 0) + 1
    if (k := next((k for k in back if not _may_be_clock_change(clock, minutes[k])), None)) is not None:
        line = table.lines[rows[k]]
        table.note(
            "unsorted_rows", f"the rows are not in order of time, first at line {line}, and are sorted."
        )
    rows, minutes = rows[np.argsort(minutes, kind="stable")], np.sort(minutes)
    repeated, averaged = [], []
    for k in np.flatnonzero(np.diff(minutes) == 0) + 1:
        if np.array_equal(values[rows[k]], values[rows[k - 1]], equal_nan=True):
            repeated.append(k)
        elif clock.offset is None and _may_be_clock_change(clock, minutes[k]):
            averaged.append(clock.name(minutes[k]))
        else:
            raise table.error(
                rows[k],
                f"{clock.name(minutes[k])} is there twice, with other values at line "
                f"{table.lines[rows[k - 1]]}. Delete one or, if clocks change then, give the `timezone`.",
            )
    if lines := some(table.lines[rows[k]] for k in repeated):
        table.note("repeated_rows", f"rows that repeat another are left out: line {lines}.")
    if averaged:
        text = f"{some(averaged)} is there twice, as at a clock change, and is averaged."
        table.note("repeated_hour", text, "With a `timezone`, both hours count.")
    return np.delete(rows, repeated), np.delete(minutes, repeated)


def _filled(hours: Hours, present: Ints) -> Hours:
    """Fill a missing 29 February, short gaps between the `present` hours and empty cells, in place."""
    table, values, clock, absent, found = hours.table, hours.values, hours.clock, list[int](), []
    for k in np.flatnonzero(np.diff(present) > 1):
        first, after = present[k] + 1, present[k + 1]
        if after - first == 24 <= first and f"{moment(hours.minutes[first] + 12 * HOUR):%m-%d}" == "02-29":
            values[first:after] = values[first - 24 : first]
            table.note("missing_leap_day", "29 February is missing, and repeats the day before.")
        elif after - first > LONGEST_GAP_HOURS:
            raise table.error(
                hours.rows[after],
                f"a gap of {after - first:,} hours is missing before this row, from "
                f"{clock.name(hours.minutes[first])}. At most {LONGEST_GAP_HOURS} are interpolated. "
                "Fill it, or say in an `hours` column what each row stands for.",
            )
        else:
            absent += range(first, after)
    if absent:
        changes = any(_may_be_clock_change(clock, minutes) for minutes in hours.minutes[absent])
        text = f"gaps of missing hours are interpolated: {some(map(clock.name, hours.minutes[absent]))}."
        table.note(
            "missing_hours", text, "If that is a clock change, give the `timezone`." if changes else ""
        )
    for column in np.flatnonzero(np.isnan(values).any(axis=0)):
        empty, heading = np.isnan(values[:, column]), shown(hours.matches[column].column.heading)
        starts, ends = np.flatnonzero(np.diff(empty, prepend=False, append=False)).reshape(-1, 2).T
        if empty.all():
            raise table.error(hours.rows[0], f"column {heading} has no values. Fill it, or delete it.")
        if (longest := (ends - starts).max()) > LONGEST_GAP_HOURS:
            raise table.error(
                hours.rows[starts[(ends - starts).argmax()]],
                f"column {heading} is empty for {longest:,} hours from here. At most {LONGEST_GAP_HOURS} "
                "are interpolated.",
            )
        gaps = np.flatnonzero(empty)
        values[gaps, column] = np.interp(gaps, np.flatnonzero(~empty), values[~empty, column])
        found += [f"{heading} at line {table.lines[hours.rows[k]]}" for k in gaps if k not in absent]
    if found:
        table.note("empty_cells", f"empty cells are interpolated: {some(found)}.")
    return hours
