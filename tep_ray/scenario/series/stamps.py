"""The time of each row as its table writes it, from whichever columns give it."""

import re
from dataclasses import dataclass, replace
from datetime import date, datetime, time, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from tep_ray.scenario.messages import shown, some
from tep_ray.scenario.series.cells import Column, Table
from tep_ray.scenario.series.zones import zone_in
from tep_ray.scenario.shapes import key_of
from tep_ray.scenario.tables import is_filled
from tep_ray.values import Floats, Ints

HOUR, DAY = 60, 1440  # minutes
EPOCH, MINUTE = datetime(1970, 1, 1), timedelta(minutes=1)
_FORMATS = ("%Y-%m-%d", "%Y%m%d", "%d-%b-%Y", "%d-%b-%y", "%b-%d-%Y")
_ORDERS = {"day_first": ("%d-%m-%Y", "%d-%m-%y"), "month_first": ("%m-%d-%Y", "%m-%d-%y")}
_STAMP = re.compile(  # where the date ends and the time of day begins
    r"^(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
    r"((?:\d{4}[-/.]\d\d?[-/.]\d\d?|(?:\d\d?[-/.] ?\d\d?[-/.] ?|\d\d?[-. ]*[a-z]{3,}[-., ]*)(?:\d{4}|\d\d)"
    r"|[a-z]{3,}\.? \d\d?,? \d{4})(?!\d)|(?:19|20)\d\d[01]\d[0-3]\d)[-t ,:_]*(.*)",
    re.ASCII,
)
_CLOCK = re.compile(
    r"(\d\d?)(?:[abx](?![.m]))?(?:[:.h]?([0-5]\d)(?::?([0-5]\d)(?:[.,]\d+)?)?)? ?(?:([ap])\.?m\.?)?"
    r" ?(?:dst|uhr|[*h])? ?([-+(a-z].*)?",
    re.ASCII,
)
_SERIAL = re.compile(r"[2-7]\d{4}([.,]\d+)?", re.ASCII)  # a spreadsheet's count of days
_ROLES = {
    "stamp": r"(utc_|local_)?(date_?time|time_?stamp|date|datum|zeitstempel)(_.*)?",
    "year": r"year|yr|jahr",
    "month": r"month|monat",
    "day": r"day|day_of_(month|year)|tag",
    "zone": r"time_?zone|tz",
    "hour": r"(hour|hr|time)(_?(of_(day|year)|end(ing)?|beginning|start(ing)?|local|step|number))?"
    r"|he|h|t|stunde|(uhr)?zeit",
    "period": r"(settlement_|trading_)?(period|interval)",
    "minute": r"minute|min",
    "flag": r"(dst|repeated_hour)_?flag",
}
_ENDING = re.compile(r"(^|_|hour)end(ing)?($|_)|^he($|_)|(^|_)bis$")


@dataclass(frozen=True)
class Stamps:
    minutes: Ints  # since 1970 on the table's own clock, at the start of each row's interval
    days: Ints  # since 1970; hour 25 belongs to the day that lists it
    dated: bool = True  # False where the table counts hours or days, but names no year
    offsets: Floats | None = None  # of each row from UTC in minutes, where the cells give them
    zone: tzinfo | None = None  # that a heading names
    marked: bool = False  # whether a doubled hour is labelled as such, as `02:00 DST` is


def moment(minutes: float | np.number) -> datetime:
    return EPOCH + int(minutes) * MINUTE


def step_of(minutes: Ints) -> int:
    """Return the commonest interval between rows; an hour where that is as common as any."""
    steps, counts = np.unique(np.diff(np.unique(minutes)), return_counts=True)
    return HOUR if not len(steps) or HOUR in steps[counts == counts.max()] else int(steps[counts.argmax()])


def time_role(column: Column) -> str | None:
    """Return what part of the time a column gives, by its heading or because it holds dates."""
    first, key = next(filter(is_filled, column.cells), ""), key_of(column.heading)
    tail = "(_.*)?" if zone_in(column.heading) else ""
    named = next((role for role, words in _ROLES.items() if re.fullmatch(f"({words}){tail}", key)), None)
    if isinstance(first, date) or (_STAMP.match(_tidy(first)) and (named or not str(first).isdigit())):
        return "stamp"
    head = [str(cell) for cell in column.cells[:3]]
    if named == "hour" and (
        _is_unix(head) or (all(map(_SERIAL.fullmatch, head)) and _has(head, "[.,]0*[1-9]"))
    ):
        return "stamp"
    if re.fullmatch(r"(unnamed:_0|index)?", key) and str(first) in ("0", "1"):
        counts = all(str(cell) == str(int(first) + row) for row, cell in enumerate(column.cells))
        return "index" if counts else None
    return named


def read_stamps(table: Table, columns: list[Column]) -> Stamps | None:
    """Return the rows' times, or None where only their order places them."""
    roles = [(time_role(column), column) for column in columns]
    used, full = dict(reversed(roles)), [column for role, column in roles if role == "stamp"]
    if "period" in used:
        used.setdefault("hour", used["period"])
    if not used.keys() & {"stamp", "day"}:
        return _counted(table, used["hour"]) if "hour" in used else None
    if "hour" not in used and full:  # a column of days gives way to one with the time too
        most = max(len(set(column.cells)) for column in full)
        used["stamp"] = next(column for column in full if 2 * len(set(column.cells)) > most)
    stamps, read = _dated(table, used)
    for other in [column for column in full if column not in read and stamps.offsets is None]:
        if not stamps.zone and isinstance(zone := zone_in(other.heading), timezone):
            utc = _dated(table, {"stamp": other})[0].minutes - zone.utcoffset(None) / MINUTE
            if np.ptp(offsets := stamps.minutes - utc) <= HOUR and abs(offsets[0]) < DAY:  # the same times
                stamps, read = replace(stamps, offsets=offsets), [*read, other]
    if unused := [column.heading for role, column in roles if column not in read and role != "index"]:
        table.assume(f"the time is that of {some(c.heading for c in read)}, not of {some(unused)}.")
    return stamps


def _dated(table: Table, used: dict[str | None, Column]) -> tuple[Stamps, list[Column]]:
    """Return the stamps, and the columns that gave them."""
    offsets, ranged, clocks = None, False, np.zeros(len(table.lines), int)
    if stamp := used.get("stamp"):
        read, unix = [stamp], _is_unix(list(map(str, stamp.cells)))
        parts = pd.Series([_stamp_text(cell, unix) for cell in stamp.cells]).str.extract(_STAMP).fillna("")
        days = _days(table, stamp, parts[0])
        clocks, offsets, ranged = _clocks(table, stamp, parts[1].replace("", "0"), used.get("zone"))
    else:
        read, days = [used[role] for role in ("year", "month", "day") if role in used], _joined(table, used)
    hour, numbered = None if clocks.any() else used.get("hour"), False
    if hour and _is_clock(hour):
        clocks, offsets, ranged = _clocks(table, hour, pd.Series(map(_tidy, hour.cells)), used.get("zone"))
    elif hour and (minute := used.get("minute")):
        clocks, read = HOUR * _whole(table, hour, 24) + _whole(table, minute, 59), [*read, minute]
    elif hour:
        clocks, numbered = _numbered(table, hour), True
    read += [hour] if hour else []
    minutes = days * DAY + clocks
    if not numbered:
        minutes = _starts(table, read, minutes, clocks, offsets, ranged)
        days = minutes // DAY
    zone = next(filter(None, (zone_in(f"{column.heading} {column.unit}") for column in read)), None)
    read += [used["zone"]] if "zone" in used and offsets is not None else []
    marked = "flag" in used or _has(read[-1].cells, r"(?i)(dst|\*|[a-z]s?t\)?|\d[bx](:00)?)$")
    return Stamps(minutes, days, bool(stamp) or "year" in used, offsets, zone, marked), read


def _starts(
    table: Table, read: list[Column], minutes: Ints, clocks: Ints, offsets: Floats | None, ranged: bool
) -> Ints:
    """Return the start of each row's interval, where the table may give its end."""
    step, first = step_of(minutes), minutes.argmin()
    utc_days = offsets is not None and (minutes[first] - offsets[first]) % DAY == 0
    ends = (
        any(_ENDING.search(key_of(column.heading)) for column in read)
        or (clocks.max() == DAY and clocks.min() > 0)
        or (minutes[first] % DAY == step and minutes.max() % DAY == 0 and not utc_days)
    )
    if table.entry.stamps == "end" or (ends and not ranged and not table.entry.stamps):
        table.assume("each time is taken as the end of its row's interval.")
        return minutes - step
    return minutes


def _tidy(cell: Any) -> str:
    if isinstance(cell, datetime):  # in a column of times, a spreadsheet's 24:00
        cell = timedelta(days=1, hours=cell.hour, minutes=cell.minute)
    if isinstance(cell, timedelta):
        return "{}:{:02}".format(*divmod(round(cell / MINUTE), HOUR))
    return " ".join(str(cell).lower().split())


def _has(cells: Any, pattern: str) -> bool:
    return any(re.search(pattern, str(cell)) for cell in cells)


def _is_clock(column: Column) -> bool:
    return isinstance(column.cells[0], time | timedelta) or _has(column.cells[:2], r"(?i)\d ?([-–:]|[ap]m)")


def _is_unix(texts: list[str]) -> bool:
    return len(texts) > 1 and all(
        re.fullmatch(r"[12]\d{9}(000)?", t) and int(t[:10]) % 60 == 0 for t in texts
    )


def _stamp_text(cell: Any, unix: bool) -> str:
    if unix:
        return f"{moment(int(str(cell)[:10]) // 60)}z"
    if _SERIAL.fullmatch(str(cell)):
        cell = datetime(1899, 12, 30) + timedelta(days=float(str(cell).replace(",", ".")))
    return _tidy(str(cell))


def _check(table: Table, column: Column, wrong: Any, wanted: str) -> None:
    if np.any(wrong):
        cell = column.cells[row := int(np.argmax(wrong))]
        raise table.error(
            row, f"{shown(str(cell)) if is_filled(cell) else 'an empty cell'} is not {wanted}.", column
        )


def _since_1970(dates: Any) -> Floats:
    """Return days, and NaN for a date that no study has."""
    return (dates.where(dates.between("1800", "2250")) - EPOCH).dt.days.to_numpy(float)


def _days(table: Table, column: Column, texts: pd.Series) -> Ints:
    codes, written = pd.factorize(texts)
    plain = pd.Series(["-".join(re.findall(r"\d+|(?<![a-z])[a-z]{3}", text)) for text in written])
    readings = [
        np.fmin.reduce(
            [_since_1970(pd.to_datetime(plain, format=f, errors="coerce")) for f in _FORMATS + forms]
        )
        for order, forms in _ORDERS.items()
        if table.entry.dates in (None, order)
    ]
    days, *other = sorted((each[codes] for each in readings), key=lambda each: np.isnan(each).sum())
    _check(table, column, np.isnan(days), "a date and time such as 2030-01-31 23:00")
    if other and not np.isnan(other[0]).any():
        for row in np.flatnonzero((days != other[0]) & ~texts.str.contains(".", regex=False)):
            raise table.error(
                row,
                f"{shown(column.cells[row])} is ambiguous: it may have the day or the month first, and no "
                "date in the column tells. Write dates as 2030-01-31, or give the table's entry under "
                "`series` `dates: day_first` or `dates: month_first`.",
            )
    return days.astype(int)


@lru_cache(maxsize=4096)
def _clock(text: str) -> tuple[float, float]:
    """Return the minute of the day and the offset from UTC, or NaN for either."""
    if not (parts := _CLOCK.fullmatch(text)):
        return np.nan, np.nan
    hour, minute, second, half, tail = parts.groups()
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    minutes, zone = HOUR * hours + int(minute or 0) + (int(second or 0) >= 30), zone_in(tail or "")
    if minutes > DAY or (half and int(hour) > 12) or (tail and not isinstance(zone, timezone)):
        return np.nan, np.nan
    return minutes, zone.utcoffset(None) / MINUTE if isinstance(zone, timezone) else np.nan


def _clocks(
    table: Table, column: Column, texts: pd.Series, zones: Column | None
) -> tuple[Ints, Floats | None, bool]:
    """Return each row's minute of the day, its offset from UTC, and whether it is the start of a range."""
    starts = texts.str.replace(r"( - | to | bis | ?–).*", "", regex=True)
    halves = starts.str.partition("-")  # in `00:00-01:00` the end moves with the start; an offset does not
    if (ends := halves[2][halves[1] == "-"].nunique()) > max(halves[0].nunique() / 2, 1) and (
        ends > 2 or time_role(column) != "stamp"
    ):
        starts = halves[0]
    clocks, offsets = np.array([_clock(text) for text in starts]).T
    _check(table, column, np.isnan(clocks), "a date and time such as 2030-01-31 23:00, or a time of day")
    if zones and np.isnan(offsets).all():
        offsets = np.array([_clock(f"0 {_tidy(cell)}")[1] for cell in zones.cells])
        _check(table, zones, np.isnan(offsets), "an offset from UTC. Ignore the column, and give `timezone`")
    bare = np.isnan(offsets)
    if bare.any() and _has(starts[~bare], r"[-+]|z$|utc"):  # `CEST` may mark the rows at a change alone
        raise table.error(bare.argmax(), "this time has no offset from UTC, but others do.")
    return clocks.astype(int), None if bare.any() else offsets, bool((starts != texts).all())


def _whole(table: Table, column: Column, most: int) -> Ints:
    texts = pd.Series(map(_tidy, column.cells))
    numbers = texts.str.extract(r"^([0-9]{1,9})(?:[.,]0*|[abx*]| dst)?$")[0].astype(float)
    if time_role(column) == "month":
        numbers = numbers.fillna(pd.to_datetime(texts.str[:3], format="%b", errors="coerce").dt.month)
    _check(table, column, ~(numbers <= most), f"a whole number up to {most:,}")
    return numbers.to_numpy(int)


def _joined(table: Table, used: dict[str | None, Column]) -> Ints:
    """Return days since 1970 from their parts. Without a year, 29 February says whether it is a leap year."""
    day = _whole(table, used["day"], 31 if "month" in used else 366)
    month = _whole(table, used["month"], 12) if "month" in used else 1
    year = _whole(table, used["year"], 9999) if "year" in used else 2001 - ((month == 2) & (day == 29)).any()
    later = np.zeros_like(day) if "month" in used else day - 1
    parts = pd.DataFrame({"year": year, "month": month, "day": day - later}).astype(str)
    days = _since_1970(pd.to_datetime(parts.agg("-".join, axis=1), format=_FORMATS[0], errors="coerce"))
    _check(table, used["day"], np.isnan(days), "a day of that month and year")
    return days.astype(int) + later


def _numbered(table: Table, column: Column) -> Ints:
    """Return minutes of the day from hours or periods that count from 0 or 1, in days of up to 25 hours."""
    is_period = time_role(column) == "period"
    numbers = _whole(table, column, 300 if is_period else 25)
    if table.entry.stamps:
        first = int(table.entry.stamps == "end" or (is_period and numbers.min() > 0))
    else:
        ending = is_period or numbers.max() >= 24 or _ENDING.search(key_of(column.heading))
        first = int(numbers.min() == 1 or (numbers.min() > 0 and bool(ending)))
    length = next(m for m in (HOUR, 30, 15, 10, 5) if numbers.max() * m <= DAY + HOUR)
    if first and not is_period:
        table.assume("hour 1 is taken as the one that ends at 01:00.")
    return (numbers - first) * length


def _counted(table: Table, column: Column) -> Stamps | None:
    """Return hours of the year, or of days that follow one another."""
    if _is_clock(column):
        clocks, _, ranged = _clocks(table, column, pd.Series(map(_tidy, column.cells)), None)
        minutes = clocks + DAY * np.cumsum(np.diff(clocks, prepend=clocks[0]) < 0)
        minutes = _starts(table, [column], minutes, clocks, None, ranged)
    elif (minutes := HOUR * _whole(table, column, 10**6)).max() <= DAY and (
        np.diff(minutes) % DAY == HOUR
    ).all():
        return None
    return Stamps(minutes, minutes // DAY, dated=False)
