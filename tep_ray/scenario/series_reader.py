"""Hourly tables as one `Series`."""

from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from tep_ray.errors import InputError
from tep_ray.notices import Notice
from tep_ray.scenario.documents import build
from tep_ray.scenario.limits import SERIES_CELLS
from tep_ray.scenario.messages import refuse, shown, some
from tep_ray.scenario.places import Placed
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.series import HOURS_A_LEAP_YEAR, HOURS_A_YEAR, Series, packed
from tep_ray.scenario.series_cells import Remarks, Table, marks_of, numbers_of
from tep_ray.scenario.series_factors import Factors, Profile
from tep_ray.scenario.series_headings import Headings, Names, Target, heading_problems, match_headings
from tep_ray.scenario.series_hours import Hours, consecutive_hours, rows_as_given
from tep_ray.scenario.series_stamps import HOUR, moment, read_stamps
from tep_ray.values import Floats

_NAME, _HOURS = Target("name"), Target("hours")


def with_series(scenario: Scenario, tables: Sequence[Table], remarks: Remarks) -> Scenario:
    """The scenario with the tables as its series, and with `remarks` and those of the reading."""
    names = Names(scenario)
    matched = [(table, match_headings(table, names)) for table in tables]
    refuse([*(problem for each in matched for problem in heading_problems(*each)), *_given_twice(matched)])
    profiles, timelines = _profiles(matched, remarks)
    count = len(timelines[0].values)
    if count * len(profiles) > SERIES_CELLS:
        raise InputError(
            f"{tables[0].place()}: over the limit of {SERIES_CELLS:,} hours times columns in all."
        )
    fields = _calendar(timelines, remarks)
    if "start" not in fields:
        fields |= _row_names(matched, count)
    factors = Factors(scenario, profiles)
    columns = {"hours": _weights(profiles.get(_HOURS), count, remarks), **factors.loads()}
    columns["availability"] = factors.availability()
    factors.report(remarks)
    fields |= {key: _packed(values) for key, values in columns.items() if values is not None}
    changes = {
        "series": build(Series, Placed(tables[0].place(), {"count": count, **fields}), []),
        "assumptions": (*scenario.assumptions, *remarks.assumptions),
    }
    return scenario.model_copy(update=changes).with_notices((*scenario.notices, *remarks.notices))


def _packed(values: Floats | dict[Any, Floats]) -> str | dict[Any, str]:
    return {key: packed(each) for key, each in values.items()} if isinstance(values, dict) else packed(values)


def _given_twice(matched: list[tuple[Table, Headings]]) -> list[str]:
    first: dict[Target, str] = {}
    problems = []
    for table, headings in matched:
        for column, target, _ in headings.matches:
            if target in first and target != _NAME:
                problems.append(
                    f"{table.place()}: column {shown(column.heading)}: `{target}` is there twice, "
                    f"first as {first[target]}."
                )
            first.setdefault(target, f"{shown(column.heading)} in {table.name}")
    return problems


def _profiles(
    matched: list[tuple[Table, Headings]], remarks: Remarks
) -> tuple[dict[Target, Profile], list[Hours]]:
    weighted = any(match.target == _HOURS for _, headings in matched for match in headings.matches)
    profiles: dict[Target, Profile] = {}
    timelines = []
    for table, headings in matched:
        if not (matches := [match for match in headings.matches if match.target != _NAME]):
            remarks.notices.append(
                Notice.note(
                    "unused_series_table",
                    f"{table.name} is not used, as no column gives a load or an availability.",
                )
            )
            continue
        stamps = read_stamps(table, headings.times, remarks)
        marks = marks_of(table, [match.column for match in matches])
        values = np.column_stack([numbers_of(table, match.column, marks) for match in matches])
        titles = [match.column.heading for match in matches]
        if weighted:
            hours = rows_as_given(table, stamps, values, titles)
        else:
            hours = consecutive_hours(table, stamps, values, titles, remarks)
        timelines.append(hours)
        profiles |= {
            match.target: Profile(match, hours, hours.values[:, k]) for k, match in enumerate(matches)
        }
    if not profiles:
        table = matched[0][0]
        found = some(shown(column.heading) for column in table.columns)
        raise InputError(f"{table.place()}: no column gives a load or an availability. It has {found}.")
    return profiles, timelines


def _span(hours: Hours) -> str:
    span = f"{len(hours.values):,} hours"
    if hours.stamps is None or not hours.stamps.dated:
        return span
    zone = "" if hours.stamps.offset is None else f" UTC{hours.stamps.offset / HOUR:+g}"
    first, last = (f"{moment(minutes):%Y-%m-%d %H:%M}" for minutes in hours.stamps.minutes[[0, -1]])
    return f"{span} from {first} to {last}{zone}"


def _calendar(timelines: list[Hours], remarks: Remarks) -> dict[str, Any]:
    """`start`, or `names` for dates that are not consecutive hours. All tables must cover the same hours."""
    dated = [(hours, hours.stamps) for hours in timelines if hours.stamps and hours.stamps.dated]
    zoned = all(stamps.offset is not None for _, stamps in dated)
    times = [stamps.minutes - (stamps.offset or 0) * zoned for _, stamps in dated]
    lead = dated[0][0] if dated else timelines[0]
    differing = [hours for hours in timelines if len(hours.values) != len(lead.values)] or [
        hours for (hours, _), each in zip(dated, times, strict=True) if not np.array_equal(each, times[0])
    ]
    refuse(
        f"{hours.table.place()}: the table has {_span(hours)}, but {lead.table.name} has {_span(lead)}. "
        "All tables of a series must cover the same hours."
        for hours in differing
    )
    if not dated:
        return {}
    if undated := [h.table.name for h in timelines if not (h.stamps and h.stamps.dated)]:
        remarks.assumptions.append(f"Rows without dates take those of {lead.table.name}: {some(undated)}.")
    if not zoned and any(stamps.offset is not None for _, stamps in dated):
        remarks.assumptions.append(
            "Only some hourly tables give an offset from UTC; all are taken to share a clock."
        )
    minutes = dated[0][1].minutes
    if (np.diff(minutes) == HOUR).all():
        return {"start": moment(minutes[0])}
    return {"names": _distinct(lead.table, [f"{moment(each):%Y-%m-%d %H:%M}" for each in minutes])}


def _row_names(matched: list[tuple[Table, Headings]], count: int) -> dict[str, tuple[str, ...]]:
    named = [
        (
            table,
            _distinct(
                table, [str(cell or "").strip() or f"hour {k}" for k, cell in enumerate(column.cells, 1)]
            ),
        )
        for table, headings in matched
        for column, target, _ in headings.matches
        if target == _NAME and len(column.cells) == count
    ]
    for table, names in named:
        if other := [row for row in range(count) if names[row] != named[0][1][row]]:
            raise InputError(
                f"{table.place(other[0])}: this row is named {shown(names[other[0]])}, but "
                f"{shown(named[0][1][other[0]])} in {named[0][0].name}."
            )
    return {"names": named[0][1]} if named else {}


def _distinct(table: Table, names: list[str]) -> tuple[str, ...]:
    name, times = Counter(names).most_common(1)[0]
    if times > 1:
        raise InputError(
            f"{table.place(names.index(name, names.index(name) + 1))}: {shown(name)} is there twice."
        )
    return tuple(names)


def _weights(given: Profile | None, count: int, remarks: Remarks) -> Floats | None:
    if given is None:
        if count in (HOURS_A_YEAR, HOURS_A_LEAP_YEAR):
            return None
        remarks.assumptions.append(
            f"The series has {count:,} hours, so each stands for {HOURS_A_YEAR / count:.4g} of a year's "
            f"{HOURS_A_YEAR:,}."
        )
        return np.full(count, HOURS_A_YEAR / count)
    if given.values.min() <= 0:
        raise given.error(given.values.argmin(), "the hours a year that a row stands for must be above 0.")
    if (total := given.values.sum()) > HOURS_A_LEAP_YEAR + 1e-6:
        raise given.error(
            None,
            f"they add up to {total:,g}, which is more than a year. If it counts the rows, call it `hour`.",
        )
    if round(total) < HOURS_A_YEAR:
        remarks.notices.append(
            Notice.note(
                "short_year",
                f"its `hours` add up to {total:,g}, so other hours cost nothing.",
                place=given.hours.table.name,
            )
        )
    return given.values
