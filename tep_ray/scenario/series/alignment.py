"""Several tables on the hours of the first that has dates."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from tep_ray.errors import InputError
from tep_ray.scenario.series.hours import Hours
from tep_ray.scenario.series.stamps import DAY, EPOCH, HOUR, MINUTE, time_role


def aligned(timelines: list[Hours]) -> list[Hours]:
    """Return the tables row for row on the same hours, with the one that names them first."""
    lead, *others = sorted(_on_stated_clocks(timelines), key=lambda hours: not hours.clock.dated)
    return [lead, *(_laid_over(lead, hours) for hours in others)]


def _on_stated_clocks(timelines: list[Hours]) -> list[Hours]:
    """Give dated tables that state no clock the local time of the others."""
    stated = [hours for hours in timelines if hours.clock.offset is not None]
    local = [hours for hours in stated if not hours.clock.is_utc]
    found, dated = [], [hours for hours in timelines if hours.clock.dated]
    if stated or len(set(map(_named_clock, dated))) > 1:
        for hours in [hours for hours in dated if hours.clock.offset is None and _named_clock(hours)]:
            cause = f"its times may be in {_named_clock(hours)}, and those of other tables on another clock"
            raise hours.table.error(None, f"{cause}. Give each entry under `series` its `timezone`.")
    for hours in timelines:
        if stated and hours.clock.dated and hours.clock.offset is None:
            source, advice = (local or stated)[0], "Give its entry under `series` a `timezone`"
            cause = f"its times name no clock, and those of {source.table.name} are in {source.clock}"
            if len({each.clock.offset for each in local}) != 1:
                raise hours.table.error(None, f"{cause}. {advice}, such as UTC or America/Chicago.")
            hours.table.note("assumed_clock", f"{cause}, so they are taken to be too.", f"{advice} if not.")
            hours = replace(hours, clock=source.clock)
        found.append(hours)
    return found


def _named_clock(hours: Hours) -> str:
    """Return what looks like a clock's name, such as IST, in the title or in a heading of the time."""
    headings = [column.heading for column in hours.table.columns if time_role(column)]
    named = re.search(r"\b(?:UTC|MSK|[A-Z]{1,3}[SD]T)\b|(?<=[(\[])[A-Z]{2,3}T(?=[)\]])", " ".join(headings))
    named = named or re.search(r"\b(?:UTC|GMT|CES?T|[ECMP][SDP]T)\b", hours.table.title)
    return named[0] if named else ""


def _laid_over(lead: Hours, hours: Hours) -> Hours:
    """Return a table's values at the instants of `lead` or, in another year, at the same dates."""
    table, count = hours.table, len(hours.values)
    if not hours.clock.dated:
        if count != len(lead.values):
            raise _mismatch(lead, hours)
        if lead.clock.dated:
            table.assume(f"its rows have no dates, and take those of {lead.table.name}.")
        return hours
    years = round((hours.minutes[0] - lead.minutes[0]) / (365.25 * DAY))
    later = pd.DateOffset(years=years)  # which makes 29 February the 28th
    dates = pd.DatetimeIndex(lead.minutes.astype("M8[m]")) + later
    ahead = (hours.clock.offset or 0) - (lead.clock.offset or 0)
    wanted = ((dates - EPOCH) // MINUTE).to_numpy() + ahead
    if years:
        text = f"it is of another year than {lead.table.name}, and is laid over it date by date."
        table.note("other_year", text)
    if np.array_equal(wanted, hours.minutes):
        return hours
    shift, at = wanted[0] - hours.minutes[0], (wanted - hours.minutes[0]) / HOUR
    # Whole days on two clocks begin some hours apart. Any other difference is a mistake.
    midnights = {0, ahead, hours.clock.offset or 0}
    whole_days = count % 24 == 0 and {wanted[0] % DAY, hours.minutes[0] % DAY} <= {m % DAY for m in midnights}
    consecutive = (np.diff(hours.minutes) == HOUR).all() and (np.diff(lead.minutes) == HOUR).all()
    if (
        not consecutive
        or wanted[-1] - hours.minutes[-1] != shift
        or (shift and not whole_days)
        or abs(shift) >= DAY
    ):
        raise _mismatch(lead, hours)
    if shift:
        text = f"it has {_span(hours)}, and {lead.table.name} has {_span(lead)}. They are matched as instants"
        table.note(
            "wrapped_hours", f"{text}; the {abs(shift) / HOUR:g} h that it lacks come from its other end."
        )
    before, part = np.floor(at).astype(int) % count, (at % 1)[:, None]  # some clocks are half an hour apart
    values = (1 - part) * hours.values[before] + part * hours.values[(before + 1) % count]
    return replace(hours, values=values, rows=hours.rows[before], minutes=lead.minutes, clock=lead.clock)


def _span(hours: Hours) -> str:
    first, last = map(hours.clock.name, hours.minutes[[0, -1]])
    dates = f" from {first} to {last} {hours.clock}" if hours.clock.dated else ""
    return f"{len(hours.values):,} hours{dates}".rstrip()


def _mismatch(lead: Hours, hours: Hours) -> InputError:
    return hours.table.error(
        None,
        f"the table has {_span(hours)}, but {lead.table.name} has {_span(lead)}. All tables of a series must "
        "cover the same hours, in any year. If their clocks differ, give each its `timezone` or `stamps`.",
    )
