"""The time of each row of an hourly table, from whichever columns give it."""

import re
from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from typing import Any

import numpy as np

from tep_ray.errors import InputError
from tep_ray.scenario.messages import shown, some
from tep_ray.scenario.series_cells import Column, Remarks, Table
from tep_ray.scenario.shapes import key_of
from tep_ray.scenario.tables import is_filled
from tep_ray.values import Ints

HOUR, DAY = 60, 1440  # minutes
_EPOCH, _EXCEL_EPOCH = datetime(1970, 1, 1), datetime(1899, 12, 30)
_MONTH_NAMES = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTHS = {name: number for number, name in enumerate(_MONTH_NAMES, 1)}
_DATE = re.compile(
    r"(?:(?P<y1>\d{4})[-/.](?P<m1>\d\d?)[-/.](?P<d1>\d\d?)"
    r"|(?P<first>\d\d?)(?P<mark>[-/.]) ?(?P<second>\d\d?)[-/.] ?(?P<y2>\d{4}|\d\d)"
    r"|(?P<d3>\d\d?)[-. ]*(?P<m3>[a-z]{3})[a-z]*[-., ]*(?P<y3>\d{4}|\d\d)"
    r"|(?P<m4>[a-z]{3})[a-z]*\.? (?P<d4>\d\d?),? (?P<y4>\d{4})"
    r"|(?P<y5>(?:19|20)\d\d)(?P<m5>[01]\d)(?P<d5>[0-3]\d))"
    r"(?(y5)|(?!\d))[t ,:_]*(?P<clock>.*)",
    re.ASCII,
)
_CLOCK = re.compile(
    r"(\d\d?)(?:[:.h]?([0-5]\d)(?::?([0-5]\d)(?:[.,]\d+)?)?)? ?(?:([ap])\.?m\.?)? ?"
    r"(z|utc|gmt)? ?(?:([-+])(\d\d?):?(\d\d)?)?",
    re.ASCII,
)
_ROLES = {
    "stamp": r"(utc_|local_)?(date_?time|time_?stamp|date|datum|zeitstempel)(_.*)?",
    "year": r"year|yr|jahr",
    "month": r"month|monat",
    "day": r"day|day_of_(month|year)|tag",
    "hour": r"(hour|hr|time)(_?(of_(day|year)|end(ing)?|beginning|start(ing)?|utc|local|step))?"
    r"|he|h|t|stunde|(uhr)?zeit",
    "period": r"(settlement_|trading_)?(period|interval)",
    "minute": r"minute|min",
}
_ENDING = re.compile(r"(^|_|hour)end(ing)?($|_)|^he$")


@dataclass(frozen=True)
class Stamps:
    minutes: Ints  # since 1970, at the start of each row's interval, on the clock of the earliest row
    dated: bool  # False where the table counts hours or days, but names no year
    offset: int | None = None  # of that clock from UTC, in minutes


def moment(minutes: int | np.integer) -> datetime:
    return _EPOCH + timedelta(minutes=int(minutes))


def step_of(minutes: Ints) -> int:
    """The commonest interval between rows; an hour where that is as common as any."""
    steps, counts = np.unique(np.diff(np.unique(minutes)), return_counts=True)
    return HOUR if not len(steps) or HOUR in steps[counts == counts.max()] else int(steps[counts.argmax()])


def time_role(column: Column) -> str | None:
    """What part of the time a column gives, by its heading or because it holds dates."""
    first = next(filter(is_filled, column.cells), "")
    key = key_of(column.heading)
    named = next((role for role, pattern in _ROLES.items() if re.fullmatch(pattern, key)), None)
    is_date = isinstance(first, str) and _DATE.fullmatch(_tidy(first)) and (named or not first.isdigit())
    if isinstance(first, date) or is_date:
        return "stamp"
    if re.fullmatch(r"(unnamed:_0|index)?", key) and str(first) in ("0", "1"):
        counts = all(str(cell) == str(int(first) + row) for row, cell in enumerate(column.cells))
        return "index" if counts else None
    return named


def read_stamps(table: Table, columns: list[Column], remarks: Remarks) -> Stamps | None:
    """None where only their order places the rows."""
    by_role: dict[str | None, Column] = {}
    for column in columns:
        by_role.setdefault(time_role(column), column)
    stamp, within = by_role.get("stamp"), by_role.get("hour") or by_role.get("period")
    offsets: list[int | None] = [None]
    if stamp:
        days, clocks, offsets = _read_dates(table, stamp)
        used = [stamp]
    else:
        used = [by_role[role] for role in ("year", "month", "day") if role in by_role and "day" in by_role]
        if not used:
            return _counted(table, within) if within else None
        days, clocks = _joined_dates(table, by_role), np.zeros(len(table.lines), int)
    timed = not within or bool(clocks.any())  # by a clock, whose times may be the intervals' ends
    if within and not timed:
        used.append(within)
        if timed := any(isinstance(c, time | timedelta) or ":" in str(c) for c in within.cells[:2]):
            clocks, offsets = _read_clocks(table, within)
        elif minute := by_role.get("minute"):
            used.append(minute)
            clocks, timed = HOUR * _whole(table, within, 24) + _whole(table, minute, 59), True
        else:
            clocks = _numbered(table, within, remarks)
    if unused := [c.heading for c in columns if not any(c is u for u in used) and time_role(c) != "index"]:
        remarks.assumptions.append(
            f"{table.name}: the time is that of {some(c.heading for c in used)}, not of {some(unused)}."
        )
    minutes, offset = _on_one_clock(table, days * DAY + clocks, offsets)
    if timed and _are_ends(table, used, minutes, clocks):
        minutes = minutes - step_of(minutes)
        remarks.assumptions.append(f"{table.name}: each time is taken as the end of its row's interval.")
    return Stamps(minutes, bool(stamp) or "year" in by_role, offset)


def _are_ends(table: Table, used: list[Column], minutes: Ints, clocks: Ints) -> bool:
    if table.entry.stamps:
        return table.entry.stamps == "end"
    if any(_ENDING.search(key_of(column.heading)) for column in used):
        return True
    from_one_to_midnight = minutes.min() % DAY == step_of(minutes) and minutes.max() % DAY == 0
    return bool(from_one_to_midnight or (clocks.max() == DAY and clocks.min() > 0))


def _on_one_clock(table: Table, minutes: Ints, offsets: list[int | None]) -> tuple[Ints, int | None]:
    if set(offsets) == {None}:
        return minutes, None
    if None in offsets:
        raise InputError(
            f"{table.place(offsets.index(None))}: this time has no offset from UTC, but others do."
        )
    utc = minutes - np.array(offsets)
    first = offsets[utc.argmin()] or 0
    return utc + first, first


def _tidy(cell: Any) -> str:
    """Of a range such as `00:00 - 01:00`, its start."""
    return " ".join(str(cell).lower().split()).partition(" - ")[0]


def _unreadable(table: Table, row: int, column: Column, wanted: str) -> InputError:
    cell = shown(str(column.cells[row])) if is_filled(column.cells[row]) else "an empty cell"
    return InputError(f"{table.place(row)}: column {shown(column.heading)}: {cell} is not {wanted}.")


def _read_dates(table: Table, column: Column) -> tuple[Ints, Ints, list[int | None]]:
    """Each row's day since 1970, its minute of that day, and its offset from UTC."""
    found = [_DATE.fullmatch(_tidy(_as_date(cell))) for cell in column.cells]
    day_first = _is_day_first(table, column, found)
    days, clocks, offsets = [], [], []
    for row, parts in enumerate(found):
        try:
            if parts is None:
                raise ValueError
            days.append((_day(parts, day_first) - _EPOCH).days)
            minute, offset = _clock(parts["clock"] or "0")
        except (KeyError, ValueError):
            raise _unreadable(table, row, column, "a date and time such as 2030-01-31 23:00") from None
        clocks.append(minute)
        offsets.append(offset)
    return np.array(days), np.array(clocks), offsets


def _as_date(cell: Any) -> Any:
    """A spreadsheet's count of days as a date, and its times to the nearest minute."""
    if re.fullmatch(r"[2-7]\d{4}([.,]\d+)?", str(cell), re.ASCII):
        cell = _EXCEL_EPOCH + timedelta(days=float(str(cell).replace(",", ".")))
    if isinstance(cell, datetime) and cell.year < datetime.max.year:
        return f"{cell + timedelta(seconds=30):%Y-%m-%d %H:%M}"
    return cell


def _is_day_first(table: Table, column: Column, found: list[re.Match[str] | None]) -> bool:
    either = {row: parts for row, parts in enumerate(found) if parts and parts["mark"]}
    if table.entry.dates or not either:
        return table.entry.dates == "day_first"
    for parts in either.values():
        if max(int(parts["first"]), int(parts["second"])) > 12:
            return int(parts["first"]) > 12
    for row, parts in either.items():
        if parts["mark"] != "." and int(parts["first"]) != int(parts["second"]):
            raise InputError(
                f"{table.place(row)}: {shown(column.cells[row])} is ambiguous: it may have the day or the "
                "month first, and no date in the column tells. Write dates as 2030-01-31, or give the "
                "table's entry under `series` `dates: day_first` or `dates: month_first`."
            )
    return True


def _day(parts: re.Match[str], day_first: bool) -> datetime:
    if parts["mark"]:
        year, month, day = parts.group("y2", *(("second", "first") if day_first else ("first", "second")))
    else:
        year, month, day = next(parts.group(f"y{k}", f"m{k}", f"d{k}") for k in "1345" if parts[f"y{k}"])
    century = 0 if len(year) == 4 else 2000 if int(year) < 70 else 1900
    return _date(century + int(year), int(month) if month.isdigit() else _MONTHS[month], int(day))


def _date(year: int, month: int, day: int) -> datetime:
    if not 1800 <= year <= 2500:
        raise ValueError
    return datetime(year, month, day)


def _clock(text: str) -> tuple[int, int | None]:
    """The minute of the day, and the offset from UTC."""
    if not (parts := _CLOCK.fullmatch(text)):
        raise ValueError
    hour, minute, second, half, utc, sign, offset_hours, offset_minutes = parts.groups()
    hours = int(hour) % 12 + 12 * (half == "p") if half else int(hour)
    minutes = HOUR * hours + int(minute or 0) + (int(second or 0) >= 30)
    if minutes > DAY or (half and int(hour) > 12):
        raise ValueError
    if sign:
        return minutes, int(f"{sign}1") * (HOUR * int(offset_hours) + int(offset_minutes or 0))
    return minutes, 0 if utc else None


def _read_clocks(table: Table, column: Column) -> tuple[Ints, list[int | None]]:
    read = []
    for row, cell in enumerate(column.cells):
        try:
            if isinstance(cell, datetime):  # a spreadsheet's 24:00, which is its first day
                cell = timedelta(days=1, hours=cell.hour, minutes=cell.minute)
            is_span = isinstance(cell, timedelta)
            read.append((round(cell.total_seconds() / 60), None) if is_span else _clock(_tidy(cell)))
        except ValueError:
            raise _unreadable(table, row, column, "a time of day such as 23:00") from None
    return np.array([minute for minute, _ in read]), [offset for _, offset in read]


def _whole(table: Table, column: Column, most: int) -> Ints:
    read = dict(_MONTHS) if time_role(column) == "month" else {}
    numbers = []
    for row, cell in enumerate(column.cells):
        digits = re.fullmatch(r"(\d{1,9})([.,]0*)?", text := str(cell).strip(), re.ASCII)
        numbers.append(int(digits[1]) if digits else read.get(text[:3].lower(), -1))
        if not 0 <= numbers[-1] <= most:
            raise _unreadable(table, row, column, f"a whole number up to {most:,}")
    return np.array(numbers)


def _joined_dates(table: Table, by_role: dict[str | None, Column]) -> Ints:
    """Days since 1970. Without a year, 29 February says whether it is a leap year."""
    day = _whole(table, by_role["day"], 31 if "month" in by_role else 366)
    month = _whole(table, by_role["month"], 12) if "month" in by_role else np.ones_like(day)
    unnamed = np.full_like(day, 2000 if ((month == 2) & (day == 29)).any() else 2001)
    year = _whole(table, by_role["year"], 9999) if "year" in by_role else unnamed
    days = []
    for row, (y, m, d) in enumerate(zip(year.tolist(), month.tolist(), day.tolist(), strict=True)):
        try:
            first = _date(y, m, d) if "month" in by_role else _date(y, 1, 1) + timedelta(days=d - 1)
        except ValueError:
            raise InputError(f"{table.place(row)}: there is no day {d} in month {m} of {y}.") from None
        days.append((first - _EPOCH).days)
    return np.array(days)


def _numbered(table: Table, column: Column, remarks: Remarks) -> Ints:
    """Minutes of the day from hours or periods that count from 0 or 1. A clock change may add an hour."""
    is_period = time_role(column) == "period"
    numbers = _whole(table, column, 300 if is_period else 25)
    if table.entry.stamps:
        first = int(table.entry.stamps == "end" or (is_period and numbers.min() > 0))
    else:
        ending = is_period or numbers.max() >= 24 or _ENDING.search(key_of(column.heading))
        first = int(numbers.min() == 1 or (numbers.min() > 0 and bool(ending)))
    length = next(m for m in (HOUR, 30, 15, 10, 5) if numbers.max() * m <= DAY + HOUR)
    if first and not is_period:
        remarks.assumptions.append(f"{table.name}: hour 1 is taken as the one that ends at 01:00.")
    return (numbers - first) * length


def _counted(table: Table, column: Column) -> Stamps | None:
    """Hours of the year, or of days that follow one another."""
    if any(isinstance(cell, time | timedelta) or ":" in str(cell) for cell in column.cells[:2]):
        clocks = _read_clocks(table, column)[0]
        minutes = clocks + DAY * np.cumsum(np.diff(clocks, prepend=clocks[0]) < 0)
        return Stamps(minutes - step_of(minutes) * _are_ends(table, [column], minutes, clocks), False)
    numbers = _whole(table, column, 10**6)
    return (
        None if numbers.max() <= 24 and (np.diff(numbers) % 24 == 1).all() else Stamps(HOUR * numbers, False)
    )
