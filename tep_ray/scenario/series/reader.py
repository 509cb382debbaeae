"""Hourly tables as one `Series`."""

from collections.abc import Sequence
from datetime import UTC
from typing import Any

import numpy as np
import pandas as pd

from tep_ray.notices import Notice
from tep_ray.scenario.documents import build
from tep_ray.scenario.limits import SERIES_CELLS
from tep_ray.scenario.messages import refuse, shown, some
from tep_ray.scenario.places import Placed
from tep_ray.scenario.schema import Scenario
from tep_ray.scenario.series.alignment import aligned
from tep_ray.scenario.series.cells import Remarks, Table, marks_of, numbers_of
from tep_ray.scenario.series.factors import Factors, Profile
from tep_ray.scenario.series.headings import Headings, Names, Target, heading_problems, match_headings
from tep_ray.scenario.series.hours import Hours, consecutive_hours, rows_as_given
from tep_ray.scenario.series.packing import HOURS_A_LEAP_YEAR, HOURS_A_YEAR, Series, packed
from tep_ray.scenario.series.stamps import HOUR, MINUTE, moment, read_stamps
from tep_ray.scenario.series.zones import zone_named
from tep_ray.values import Floats

_NAME, _HOURS = Target("name"), Target("hours")


def with_series(scenario: Scenario, tables: Sequence[Table], timezone: str | None = None) -> Scenario:
    """Return the scenario with the tables as its series, and with the remarks that they share."""
    names, remarks = Names(scenario), tables[0].remarks
    matched = [(table, match_headings(table, names)) for table in tables]
    refuse([*(problem for each in matched for problem in heading_problems(*each)), *_given_twice(matched)])
    timelines = aligned(_timelines(matched, timezone))
    profiles = {m.target: Profile(m, h, h.values[:, k]) for h in timelines for k, m in enumerate(h.matches)}
    count = len(timelines[0].values)
    if count * len(profiles) > SERIES_CELLS:
        raise tables[0].error(None, f"over the limit of {SERIES_CELLS:,} hours times columns in all.")
    fields = _calendar(timelines[0], timezone)
    if _HOURS in profiles and "start" not in fields:  # whole days with no dates are taken as in order
        fields["in_order"] = "names" not in fields and not count % 24
    if "start" not in fields:
        fields |= _row_names(matched, count)
    factors = Factors(scenario, profiles)
    columns = {"hours": _weights(profiles.get(_HOURS), count, remarks), **factors.loads()}
    columns["availability"] = factors.availability()
    factors.report(remarks)
    weather = [plant for plant in scenario.plants if plant.in_service and plant.kind in ("wind", "solar")]
    if flat := [plant.name for plant in weather if not {plant.name, plant.kind} & {*columns["availability"]}]:
        text = f"Wind and solar plants with no column can run at capacity day and night: {some(flat)}."
        remarks.notices.append(Notice.security("plant_without_column", text, "Give each, or its kind, one."))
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


def _timelines(matched: list[tuple[Table, Headings]], timezone: str | None) -> list[Hours]:
    weighted = any(match.target == _HOURS for _, headings in matched for match in headings.matches)
    read, timelines = rows_as_given if weighted else consecutive_hours, []
    for table, headings in matched:
        if not (matches := [match for match in headings.matches if match.target != _NAME]):
            table.note("unused_series_table", "it is not used, as no column gives a load or an availability.")
            continue
        stamps, marks = read_stamps(table, headings.times), marks_of(table, [m.column for m in matches])
        values = np.column_stack([numbers_of(table, match.column, marks) for match in matches])
        timelines.append(read(table, matches, values, stamps, timezone))
    if not timelines:
        found = some(shown(column.heading) for column in matched[0][0].columns)
        raise matched[0][0].error(None, f"no column gives a load or an availability. It has {found}.")
    return timelines


def _calendar(lead: Hours, timezone: str | None) -> dict[str, Any]:
    """Return `start`, or `names` for dates that are not consecutive hours."""
    minutes = lead.minutes
    if not lead.clock.dated:
        return {}
    if timezone and lead.clock.offset is not None:
        first = moment(minutes[0] - lead.clock.offset).replace(tzinfo=UTC).astimezone(zone_named(timezone))
        minutes = minutes + (first.replace(tzinfo=None) - moment(minutes[0])) // MINUTE
    if (np.diff(minutes) == HOUR).all():
        return {"start": moment(minutes[0])}
    return {"names": _distinct(lead.table, list(map(lead.clock.name, minutes)))}


def _row_names(matched: list[tuple[Table, Headings]], count: int) -> dict[str, tuple[str, ...]]:
    first: tuple[str, ...] = ()
    for table, headings in matched:
        for cells in [
            m.column.cells for m in headings.matches if m.target == _NAME and len(table.lines) == count
        ]:
            names = _distinct(
                table, [str(cell or "").strip() or f"hour {k}" for k, cell in enumerate(cells, 1)]
            )
            first = first or names
            for row in [row for row in range(count) if names[row] != first[row]]:
                raise table.error(
                    row, f"this row is named {shown(names[row])}, but {shown(first[row])} before."
                )
    return {"names": first} if first else {}


def _distinct(table: Table, names: list[str]) -> tuple[str, ...]:
    for row in np.flatnonzero(pd.Index(names).duplicated()):
        raise table.error(row, f"{shown(names[row])} is there twice.")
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
        advice = "If it counts the rows, call it `hour`."
        raise given.error(None, f"they add up to {total:,g}, which is more than a year. {advice}")
    if round(total) < HOURS_A_YEAR:
        given.hours.table.note(
            "short_year", f"its `hours` add up to {total:,g}, so other hours cost nothing."
        )
    return given.values
